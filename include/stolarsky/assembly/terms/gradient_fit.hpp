#pragma once

// Least-squares reconstruction of a vector in a cell, such as a gradient or a flux, from its normal
// components on the faces.

#include <array>
#include <numeric>
#include <stolarsky/mesh/mesh.hpp>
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

  /// Solves the normal equations by conjugate gradients from zero, which stay within the span of
  /// the directions and so cope with a singular matrix. They end after Dim steps in exact
  /// arithmetic; as many again make up for rounding.
  Point<Dim, Scalar> vector() const {
    // The matrix is scaled to unit trace, so a curvature of a few roundings marks its null space.
    constexpr int null_space_roundings = 16;
    Point<Dim, Scalar> g = Point<Dim, Scalar>::Zero();
    Scalar scale = 0;
    for (const Scalar& value : normal_rhs_) scale += abs(value);
    if (scale == 0) return g;
    Row residual;
    for (int a = 0; a < Dim; ++a) residual[a] = normal_rhs_[a] / scale;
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

 private:
  using Row = std::array<Scalar, Dim>;

  static Scalar dot(const Row& x, const Row& y) {
    return std::inner_product(x.begin(), x.end(), y.begin(), Scalar(0));
  }

  std::array<Row, Dim> normal_matrix_{};
  Row normal_rhs_{};
  Scalar total_weight_ = 0;
};

/// For each boundary face, the least-squares gradient of values per cell in the cell behind it.
template <Mesh M, class Scalar>
[[gnu::noinline]] std::vector<Point<dimension_of<M>, Scalar>> boundary_gradients(
    const M& mesh, const Vector<Scalar>& values) {
  std::vector<CellIndex> slot(mesh.size(), -1);
  CellIndex count = 0;
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    CellIndex& place = slot[mesh.boundary_face(f).cell];
    if (place < 0) place = count++;
  }
  std::vector<VectorFit<dimension_of<M>, Scalar>> fits(count);
  const auto visit = [&](Index f, Index from, Index to) {
    if (slot[from] < 0 && slot[to] < 0) return;
    if (!isfinite(values[to] - values[from])) return;
    const FaceOf<M> face = mesh.face(f);
    const Point<dimension_of<M>, Scalar> step = step_of(mesh, face).template cast<Scalar>();
    const Scalar length = step.norm();
    if (length == 0) return;
    for (const Index cell : {from, to}) {
      if (slot[cell] < 0) continue;
      fits[slot[cell]].add(step / length, (values[to] - values[from]) / length,
                           static_cast<Scalar>(face.area * face.distance));
    }
  };
  if constexpr (requires { lattice_of(mesh); }) {
    lattice_of(mesh).for_each_face(visit);
  } else {
    for (Index f = 0; f < mesh.face_count(); ++f) visit(f, mesh.face(f).from, mesh.face(f).to);
  }
  std::vector<Point<dimension_of<M>, Scalar>> result(mesh.boundary_face_count());
  for (Index f = 0; f < std::ssize(result); ++f) {
    result[f] = fits[slot[mesh.boundary_face(f).cell]].vector();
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
