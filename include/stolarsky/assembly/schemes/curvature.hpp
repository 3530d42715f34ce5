#pragma once

#include <Eigen/Cholesky>
#include <stolarsky/assembly/schemes/edges.hpp>

namespace stolarsky::detail::schemes {

/// The mean of two estimates, but at most twice either, and zero if they differ in sign. A cliff in
/// the data thus bends no edge beside it.
template <class Scalar>
Scalar limited_mean(const Scalar& a, const Scalar& b) {
  if (!((a > 0 && b > 0) || (a < 0 && b < 0))) return 0;
  const Scalar size = std::min<Scalar>(abs(a / 2 + b / 2), 2 * std::min<Scalar>(abs(a), abs(b)));
  return a > 0 ? size : Scalar(-size);
}

/// The second derivatives of values per cell; zero beside an unreachable cell of a grid.
template <int Dim, class Scalar>
class Curvature {
 public:
  /// From second differences along the axes.
  template <class GridScalar>
  Curvature(const Grid<Dim, GridScalar>& grid, const Vector<Scalar>& values)
      : terms_(Table::Zero(Dim, grid.size())) {
    for (int a = 0; a < Dim; ++a) {
      const Axis<GridScalar>& axis = grid.axis(a);
      const Index count = axis.size();
      const Index stride = lattice_of(grid).stride(a);
      const auto at = [&](Index line, Index i) {
        const Index before = (i + count - 1) % count;
        const auto left = static_cast<Scalar>(axis.step(before));
        const auto right = static_cast<Scalar>(axis.step(i));
        const Scalar& here = values[line + i * stride];
        const Scalar bend = (values[line + (i + 1) % count * stride] - here) / right +
                            (values[line + before * stride] - here) / left;
        return isfinite(bend) ? Scalar(2 * bend / (left + right)) : Scalar(0);
      };
      parallel_for(count < 3 ? 0 : grid.size(), light_grain, [&](Index begin, Index end) {
        for (Index cell = begin; cell < end; ++cell) {
          const Index i = cell / stride % count;
          const Index line = cell - i * stride;
          const auto inner = [&](Index k) { return at(line, std::clamp<Index>(k, 1, count - 2)); };
          terms_(a, cell) = axis.kind() == AxisKind::periodic || (i > 0 && i + 1 < count)
                                ? at(line, i)
                                : limited_mean(inner(i), inner(i == 0 ? 2 : i - 2));
        }
      });
    }
  }

  /// From the quadratic that best fits two rings of neighbours.
  template <Mesh M>
  Curvature(const M& mesh, const Vector<Scalar>& values) : terms_(Table::Zero(pairs, mesh.size())) {
    Neighbours neighbours(mesh.size());
    for (Index f = 0; f < mesh.face_count(); ++f) {
      const auto edge = inner_edge<Scalar>(mesh, f);
      if (isinf(values[edge.from]) || isinf(values[edge.to])) continue;
      neighbours[edge.from].emplace_back(edge.to, edge.step);
      neighbours[edge.to].emplace_back(edge.from, -edge.step);
    }
    parallel_for(mesh.size(), block_size, [&](Index begin, Index end) {
      for (Index cell = begin; cell < end; ++cell) fit(cell, neighbours, values);
    });
  }

  /// h² V'' along an edge.
  Scalar along(const Edge<Dim, Scalar>& edge) const {
    const Eigen::Matrix<Scalar, pairs, 1> products = products_of(edge.step);
    const auto in = [&](Index cell) -> Scalar {
      Scalar sum = 0;
      for (Index k = 0; k < std::min<Index>(pairs, terms_.rows()); ++k)
        sum += terms_(k, cell) * products[k];
      return sum;
    };
    return limited_mean(in(edge.from), in(edge.on_boundary() ? edge.from : edge.to));
  }

 private:
  static constexpr int pairs = Dim * (Dim + 1) / 2;
  using Table = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
  using Neighbours = std::vector<std::vector<std::pair<Index, Point<Dim, Scalar>>>>;

  // The squares first, which are all that a grid needs.
  static Eigen::Matrix<Scalar, pairs, 1> products_of(const Point<Dim, Scalar>& step) {
    Eigen::Matrix<Scalar, pairs, 1> result;
    for (int gap = 0, k = 0; gap < Dim; ++gap) {
      for (int a = 0; a + gap < Dim; ++a) result[k++] = step[a] * step[a + gap];
    }
    return result;
  }

  void fit(Index cell, const Neighbours& neighbours, const Vector<Scalar>& values) {
    Scalar reach = 0;
    for (const auto& near : neighbours[cell]) reach = std::max<Scalar>(reach, near.second.norm());
    if (reach == 0) return;
    using Row = Eigen::Matrix<Scalar, Dim + pairs, 1>;
    Eigen::Matrix<Scalar, Dim + pairs, Dim + pairs> normal;
    normal.setZero();
    Row moment = Row::Zero();
    const auto add = [&](Index other, const Point<Dim, Scalar>& step) {
      Row row;
      row << step / reach, products_of(step / reach) / 2;
      normal += row.lazyProduct(row.transpose());
      moment += (values[other] - values[cell]) * row;
    };
    for (const auto& [near, step] : neighbours[cell]) {
      add(near, step);
      for (const auto& [far, onward] : neighbours[near]) add(far, step + onward);
    }
    // Where the points leave the fit open, it takes a slope sooner than a bend.
    const Scalar size = normal.trace();
    normal.diagonal().head(Dim).array() += epsilon<Scalar>() * size;
    normal.diagonal().tail(pairs).array() += sqrt(epsilon<Scalar>()) * size;
    terms_.col(cell) = normal.ldlt().solve(moment).tail(pairs) / (reach * reach);
  }

  Table terms_;  // a column per cell
};

/// The downhill weight for a potential that rises by x along an edge and bends by c = h² V''.
///
/// To first order the bend multiplies the weight by exp(c m), where m is the mean of s (1 - s) / 2
/// under the density e^(x s): 1/12 at x = 0. Across a valley the true factor grows only linearly.
template <class Scalar>
Scalar bent_downhill(const Scalar& rise, const Scalar& bend) {
  const Scalar x = abs(rise);
  const Scalar linear = linear_downhill(x);
  const Scalar spread = x < Scalar(0.25) ? Scalar((1 - x * x / 60 * (1 - x * x / 42)) / 12)
                                         : Scalar((linear - 1 - x / 2) / x / x);
  const Scalar y = bend * spread;
  return linear * (y > 0 ? Scalar(1 + y + y * (y / (2 + y))) : Scalar(exp(y)));
}

}  // namespace stolarsky::detail::schemes
