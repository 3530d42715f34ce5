#pragma once

// Least-squares reconstruction of a vector in a cell, such as a gradient or a flux, from its normal
// components on the faces.

#include <array>
#include <numeric>
#include <stolarsky/mesh/periodic/rotation.hpp>
#include <vector>

namespace stolarsky::detail {

/// The vector g that best fits given components g·n along unit directions n, by least squares.
/// If the directions do not span the space, it is the solution of least norm.
template <int Dim, class Scalar>
class VectorFit {
 public:
  void add(const Point<Dim, Scalar>& direction, const Scalar& component, const Scalar& weight) {
    for (int a = 0; a < Dim; ++a) {
      for (int b = 0; b < Dim; ++b) normal_matrix_[a][b] += weight * direction[a] * direction[b];
      normal_rhs_[a] += weight * component * direction[a];
    }
    total_weight_ += weight;
  }

  /// Adds all that another fit was given, with its weights times a factor.
  void add(const VectorFit& other, const Scalar& factor) {
    for (int a = 0; a < Dim; ++a) {
      for (int b = 0; b < Dim; ++b) normal_matrix_[a][b] += factor * other.normal_matrix_[a][b];
      normal_rhs_[a] += factor * other.normal_rhs_[a];
    }
    total_weight_ += factor * other.total_weight_;
  }

  /// Admits only multiples of a unit vector, or of zero. On an axis of rotation, that is the fit to
  /// all sectors from the components in one.
  void confine(const Point<Dim>& axis) {
    Row unit;
    for (int a = 0; a < Dim; ++a) unit[a] = static_cast<Scalar>(axis[a]);
    Scalar weight = 0;
    for (int a = 0; a < Dim; ++a) weight += unit[a] * dot(normal_matrix_[a], unit);
    const Scalar sum = dot(normal_rhs_, unit);
    *this = {};
    if (weight > 0) add(axis.template cast<Scalar>(), sum / weight, weight);
  }

  Point<Dim, Scalar> vector() const { return solve_in_span(normal_rhs_); }

  /// The pseudo-inverse of the normal matrix N, times any vector: N⁺ N⁺ N rhs.
  Point<Dim, Scalar> solve(const Point<Dim, Scalar>& rhs) const {
    const auto as_row = [](const Point<Dim, Scalar>& x) {
      Row row;
      std::copy_n(x.data(), Dim, row.begin());
      return row;
    };
    Row in_span;
    for (int a = 0; a < Dim; ++a) in_span[a] = dot(normal_matrix_[a], as_row(rhs));
    return solve_in_span(as_row(solve_in_span(in_span)));
  }

 private:
  using Row = std::array<Scalar, Dim>;

  // Solves the normal equations by conjugate gradients from zero, which stay within the span of
  // the directions and so cope with a singular matrix. They end after Dim steps in exact
  // arithmetic; as many again make up for rounding.
  Point<Dim, Scalar> solve_in_span(const Row& rhs) const {
    // The matrix is scaled to unit trace, so a curvature of a few roundings marks its null space.
    constexpr int null_space_roundings = 16;
    Point<Dim, Scalar> g = Point<Dim, Scalar>::Zero();
    Scalar scale = 0;
    for (const Scalar& value : rhs) scale += abs(value);
    if (scale == 0) return g;
    Row residual;
    for (int a = 0; a < Dim; ++a) residual[a] = rhs[a] / scale;
    Row direction = residual;
    for (int step = 0; step < 2 * Dim; ++step) {
      Row product;
      for (int a = 0; a < Dim; ++a) product[a] = dot(normal_matrix_[a], direction) / total_weight_;
      const Scalar residual_squared = dot(residual, residual);
      const Scalar curvature = dot(direction, product);
      if (sqrt(residual_squared) < epsilon<Scalar>() ||
          curvature <= null_space_roundings * epsilon<Scalar>() * dot(direction, direction))
        break;
      for (int a = 0; a < Dim; ++a) {
        g[a] += residual_squared / curvature * direction[a] * (scale / total_weight_);
        residual[a] -= residual_squared / curvature * product[a];
      }
      const Scalar beta = dot(residual, residual) / residual_squared;
      for (int a = 0; a < Dim; ++a) direction[a] = residual[a] + beta * direction[a];
    }
    return g;
  }

  static Scalar dot(const Row& x, const Row& y) {
    return std::inner_product(x.begin(), x.end(), y.begin(), Scalar(0));
  }

  std::array<Row, Dim> normal_matrix_{};
  Row normal_rhs_{};
  Scalar total_weight_ = 0;
};

/// The least-squares gradients of values per cell, in the cells behind the boundary.
template <Mesh M, class Scalar>
class WallGradients {
  using Direction = Point<dimension_of<M>, Scalar>;

 public:
  /// The arguments must outlive it.
  WallGradients(const M& mesh, const Vector<Scalar>& values)
      : mesh_(mesh), values_(values), slot_(mesh.size(), -1) {
    CellIndex count = 0;
    for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
      CellIndex& place = slot_[mesh.boundary_face(f).cell];
      if (place < 0) place = count++;
    }
    fits_.resize(count);
    for_each_quotient([&](Index cell, const Quotient& q) {
      fits_[slot_[cell]].add(q.direction, (values[q.to] - values[q.from]) / q.length, q.weight);
    });
  }

  Direction in_cell(Index cell) const { return fits_[slot_[cell]].vector(); }

  /// The derivative of Σ factors[cell] · in_cell(cell) by the value in each cell.
  Vector<Scalar> transposed(const std::vector<Direction>& factors) const {
    Vector<Scalar> result = Vector<Scalar>::Zero(mesh_.size());
    for_each_quotient([&](Index cell, const Quotient& q) {
      const Scalar by_difference =
          q.weight / q.length * q.direction.dot(fits_[slot_[cell]].solve(factors[cell]));
      result[q.to] += by_difference;
      result[q.from] -= by_difference;
    });
    return result;
  }

 private:
  // A difference quotient across a face.
  struct Quotient {
    Index from, to;
    Direction direction;
    Scalar length, weight;
  };

  template <class Visit>
  void for_each_quotient(const Visit& visit) const {
    const auto on_face = [&](Index f, Index from, Index to) {
      if (slot_[from] < 0 && slot_[to] < 0) return;
      if (!isfinite(values_[to] - values_[from])) return;
      const FaceOf<M> face = mesh_.face(f);
      const Direction step = step_of(mesh_, face).template cast<Scalar>();
      const Scalar length = step.norm();
      if (length == 0) return;
      Quotient quotient{from, to, step / length, length,
                        static_cast<Scalar>(face.area * face.distance)};
      for (const Index cell : {from, to}) {
        if (slot_[cell] >= 0) visit(cell, quotient);
        quotient.direction = turned(rotation_across(mesh_, f), quotient.direction);
      }
    };
    if constexpr (requires { lattice_of(mesh_); }) {
      lattice_of(mesh_).for_each_face(on_face);
    } else {
      for (Index f = 0; f < mesh_.face_count(); ++f)
        on_face(f, mesh_.face(f).from, mesh_.face(f).to);
    }
  }

  const M& mesh_;
  const Vector<Scalar>& values_;
  std::vector<CellIndex> slot_;  // per cell, its place among the fits, or -1
  std::vector<VectorFit<dimension_of<M>, Scalar>> fits_;
};

/// For each boundary face, that gradient in the cell behind it.
template <Mesh M, class Scalar>
[[gnu::noinline]] std::vector<Point<dimension_of<M>, Scalar>> boundary_gradients(
    const M& mesh, const Vector<Scalar>& values) {
  const WallGradients<M, Scalar> gradients(mesh, values);
  std::vector<Point<dimension_of<M>, Scalar>> result(mesh.boundary_face_count());
  for (Index f = 0; f < std::ssize(result); ++f) {
    result[f] = gradients.in_cell(mesh.boundary_face(f).cell);
  }
  return result;
}

/// Extrapolates values per cell linearly to the projection of the cell's point on each boundary
/// face.
template <Mesh M, class Scalar>
[[gnu::noinline]] Vector<Scalar> extrapolate_to_boundary(const M& mesh,
                                                         const Vector<Scalar>& values) {
  const auto gradients = boundary_gradients(mesh, values);
  Vector<Scalar> result(mesh.boundary_face_count());
  for (Index f = 0; f < result.size(); ++f) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    const PointOf<M> step = foot_of(mesh, face) - mesh.point(face.cell);
    result[f] = values[face.cell] + gradients[f].dot(step.template cast<Scalar>());
  }
  return result;
}

}  // namespace stolarsky::detail
