#pragma once

// Estimates the second derivative of V along each edge from the values in the cells, and corrects
// the Scharfetter-Gummel weight for it. The correction is our own expansion of the exact edge
// integral. The estimates are combined by the monotonized central (MC) limiter of van Leer (1977),
// "Towards the ultimate conservative difference scheme IV", J. Comput. Phys. 23.

#include <optional>
#include <stolarsky/assembly/schemes/edge_weights.hpp>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <Eigen/Cholesky>

namespace stolarsky::detail::schemes {

/// The mean of two estimates, but at most twice either, and zero if they differ in sign. A jump in
/// the data thus does not spoil the edges beside it.
template <class Scalar>
Scalar monotonized_central(const Scalar& a, const Scalar& b) {
  if (!((a > 0 && b > 0) || (a < 0 && b < 0))) return 0;
  const Scalar size = std::min<Scalar>(abs(a / 2 + b / 2), 2 * std::min<Scalar>(abs(a), abs(b)));
  return a > 0 ? size : Scalar(-size);
}

/// The Hessian of values per cell. On a grid only its diagonal is kept, and it is zero beside an
/// unreachable cell.
template <int Dim, class Scalar>
class Curvature {
 public:
  /// From second differences along the axes. The two ends of an axis that is not periodic take the
  /// limited mean of the two nearest ones.
  template <class GridScalar>
  Curvature(const Grid<Dim, GridScalar>& grid, const Vector<Scalar>& values)
      : hessians_(Table::Zero(Dim, grid.size())) {
    for (int a = 0; a < Dim; ++a) {
      const Axis<GridScalar>& axis = grid.axis(a);
      const Index count = axis.size();
      const Index stride = lattice_of(grid).stride(a);
      const auto at = [&](Index line, Index i) {
        const Index before = (i + count - 1) % count;
        const auto left = static_cast<Scalar>(axis.step(before));
        const auto right = static_cast<Scalar>(axis.step(i));
        const Scalar& here = values[line + i * stride];
        const Scalar slope_jump = (values[line + (i + 1) % count * stride] - here) / right +
                                  (values[line + before * stride] - here) / left;
        return isfinite(slope_jump) ? Scalar(2 * slope_jump / (left + right)) : Scalar(0);
      };
      parallel_for(count < 3 ? 0 : grid.size(), light_grain, [&](Index begin, Index end) {
        for (Index cell = begin; cell < end; ++cell) {
          const Index i = cell / stride % count;
          const Index line = cell - i * stride;
          const auto inner = [&](Index k) { return at(line, std::clamp<Index>(k, 1, count - 2)); };
          hessians_(a, cell) = axis.kind() == AxisKind::periodic || (i > 0 && i + 1 < count)
                                   ? at(line, i)
                                   : monotonized_central(inner(i), inner(i == 0 ? 2 : i - 2));
        }
      });
    }
  }

  /// From a least-squares fit of a quadratic to the neighbours of a cell and their neighbours.
  template <Mesh M>
  Curvature(const M& mesh, const Vector<Scalar>& values)
      : hessians_(Table::Zero(hessian_size, mesh.size())) {
    Neighbours neighbours(mesh.size());
    for (Index f = 0; f < mesh.face_count(); ++f) {
      const auto edge = inner_edge<Scalar>(mesh, f);
      if (isinf(values[edge.from]) || isinf(values[edge.to])) continue;
      neighbours[edge.from].push_back({edge.to, edge.step, edge.rotation, true});
      neighbours[edge.to].push_back({edge.from, -edge.step_at_end(), edge.rotation, false});
    }
    parallel_for(mesh.size(), block_size, [&](Index begin, Index end) {
      for (Index cell = begin; cell < end; ++cell) fit_quadratic(cell, neighbours, values);
    });
  }

  /// h² V'' along an edge.
  Scalar along(const Edge<Dim, Scalar>& edge) const {
    const auto in = [&](Index cell, const Point<Dim, Scalar>& step) -> Scalar {
      const Eigen::Matrix<Scalar, hessian_size, 1> monomials = monomials_of(step);
      Scalar sum = 0;
      for (Index k = 0; k < std::min<Index>(hessian_size, hessians_.rows()); ++k)
        sum += hessians_(k, cell) * monomials[k];
      return sum;
    };
    return monotonized_central(in(edge.from, edge.step),
                               in(edge.on_boundary() ? edge.from : edge.to, edge.step_at_end()));
  }

 private:
  static constexpr int hessian_size = Dim * (Dim + 1) / 2;
  using Table = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  struct Neighbour {
    Index cell;
    Point<Dim, Scalar> step;
    const Rotation<Dim>* rotation;  // of the edge
    bool is_end;                    // of that
  };
  using Neighbours = std::vector<std::vector<Neighbour>>;

  // The quadratic monomials of a step. The squares come first, since a grid needs only those.
  static Eigen::Matrix<Scalar, hessian_size, 1> monomials_of(const Point<Dim, Scalar>& step) {
    Eigen::Matrix<Scalar, hessian_size, 1> result;
    for (int gap = 0, k = 0; gap < Dim; ++gap) {
      for (int a = 0; a + gap < Dim; ++a) result[k++] = step[a] * step[a + gap];
    }
    return result;
  }

  void fit_quadratic(Index cell, const Neighbours& neighbours, const Vector<Scalar>& values) {
    Scalar radius = 0;
    for (const auto& neighbour : neighbours[cell])
      radius = std::max<Scalar>(radius, neighbour.step.norm());
    if (radius == 0) return;
    using Row = Eigen::Matrix<Scalar, Dim + hessian_size, 1>;
    Eigen::Matrix<Scalar, Dim + hessian_size, Dim + hessian_size> normal_matrix;
    normal_matrix.setZero();
    Row normal_rhs = Row::Zero();
    const auto add = [&](Index other, const Point<Dim, Scalar>& step) {
      Row row;
      row << step / radius, monomials_of(step / radius) / 2;
      normal_matrix += row.lazyProduct(row.transpose());
      normal_rhs += (values[other] - values[cell]) * row;
    };
    for (const Neighbour& first : neighbours[cell]) {
      add(first.cell, first.step);
      for (const Neighbour& second : neighbours[first.cell])
        add(second.cell, first.step + turned(first.rotation, second.step, first.is_end));
    }
    // Tikhonov regularisation, far stronger on the Hessian than on the gradient: where the points
    // leave the fit underdetermined, the data are explained by a slope and not by a curvature.
    const Scalar size = normal_matrix.trace();
    normal_matrix.diagonal().head(Dim).array() += epsilon<Scalar>() * size;
    normal_matrix.diagonal().tail(hessian_size).array() += sqrt(epsilon<Scalar>()) * size;
    hessians_.col(cell) =
        normal_matrix.ldlt().solve(normal_rhs).tail(hessian_size) / (radius * radius);
  }

  Table hessians_;  // a column per cell
};

/// h² V'' along the edges of a problem. A V by region is read within the edge's material, since
/// differences between cells would reach across its jumps.
template <int Dim, class Scalar>
class PotentialCurvature {
 public:
  template <Mesh M>
  PotentialCurvature(const M& mesh, const Problem<Dim, Scalar>& problem,
                     const Vector<Scalar>& potential)
      : time_(problem.time) {
    if (problem.potential.regions()) {
      in_regions_ = fields_by_region(mesh, problem.potential, "the potential");
    } else {
      of_cells_.emplace(mesh, potential);
    }
  }

  Scalar along(const Edge<Dim, Scalar>& edge) const {
    if (of_cells_) return of_cells_->along(edge);
    const Scalar middle = in_regions_[edge.material].at(edge.start + edge.step / 2, time_);
    const Scalar curvature = 4 * ((edge.start_potential - middle) + (edge.end_potential - middle));
    return isfinite(curvature) ? curvature : Scalar(0);
  }

 private:
  Scalar time_;
  std::optional<Curvature<Dim, Scalar>> of_cells_;
  std::vector<Field<Dim, Scalar>> in_regions_;
};

/// The downhill weight for a potential that rises by x along an edge and has h² V'' = c.
///
/// To first order, c multiplies the Scharfetter-Gummel weight by exp(c m), where the sensitivity m
/// is the mean of s (1 - s) / 2 under the density e^(x s) on [0, 1]: 1/12 at x = 0. Across a valley
/// (c > 0) the true factor grows only linearly, so there exp is replaced by a rational function
/// that agrees with it to second order and also grows linearly.
template <class Scalar>
Scalar corrected_downhill(const Scalar& rise, const Scalar& curvature) {
  const Scalar x = abs(rise);
  const Scalar bernoulli = bernoulli_downhill(x);
  // The closed form cancels for small x. Below this limit the series is good to 1e-8.
  constexpr double series_limit = 0.25;
  const Scalar sensitivity = x < Scalar(series_limit)
                                 ? Scalar((1 - x * x / 60 * (1 - x * x / 42)) / 12)
                                 : Scalar((bernoulli - 1 - x / 2) / x / x);
  const Scalar y = curvature * sensitivity;
  return bernoulli * (y > 0 ? Scalar(1 + y + y * (y / (2 + y))) : Scalar(exp(y)));
}

}  // namespace stolarsky::detail::schemes
