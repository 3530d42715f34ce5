#pragma once

// Takes values from one grid to another, by Lagrange interpolation along one axis after the other.

#include <algorithm>
#include <optional>
#include <stolarsky/mesh/grid.hpp>
#include <vector>

namespace stolarsky {

/// Options of `resample`.
struct ResampleOptions {
  /// 1 for linear interpolation, which stays between the values; 3 for cubic, which is smoother.
  int degree = 1;
  /// The value more than a step beyond the first grid. Without it, that is an error.
  std::optional<double> outside{};
};

namespace detail {

/// The points of an axis from which one value is interpolated, with their weights.
template <class Scalar>
struct AxisStencil {
  std::vector<std::pair<Index, Scalar>> terms{};
  Index nearest = 0;

  Scalar of(const Scalar* values, Index stride) const {
    Scalar sum = 0;
    for (const auto& [j, weight] : terms) sum += weight * values[j * stride];
    return isfinite(sum) ? sum : values[nearest * stride];
  }
};

/// The length of a periodic axis, or zero.
template <class Scalar>
Scalar period_of(const Axis<Scalar>& axis) {
  return axis.kind() == AxisKind::periodic ? Scalar(axis.edge(axis.size()) - axis.edge(0)) : 0;
}

/// `period` may be that of the other grid. The table is then continued across its gap, if that is
/// no wider than the steps at its ends allow.
template <class Scalar>
std::optional<AxisStencil<Scalar>> stencil_at(const Axis<Scalar>& axis, Scalar period, Scalar x,
                                              int degree) {
  using std::floor;
  const Index count = axis.size();
  const Scalar& first = axis.point(0);
  const Scalar& last = axis.point(count - 1);
  const Scalar slack(1.001);  // for coordinates that were rounded in a file
  const Scalar before = slack * axis.step(0);
  const Scalar after = slack * axis.step(std::max<Index>(count - 2, 0));
  if (period > 0 && (x < first || x > last)) {
    x -= period * floor((x - first) / period);
    if (x - last > first + period - x) x -= period;
  }
  if (x < first - before || x > last + after) return {};
  const Scalar gap = first + period - last;
  const bool closes = gap > (slack - 1) * before && gap <= before + after;
  if (!closes) x = std::clamp(x, first, last);
  const auto wrapped = [&](Index i) { return (i % count + count) % count; };
  const auto point = [&](Index i) -> Scalar {
    const Index turns = (i - wrapped(i)) / count;
    return axis.point(wrapped(i)) + period * Scalar(turns);
  };
  Index below = -1;
  for (Index end = count; end - below > 1;) {
    const Index middle = (below + end) / 2;
    (axis.point(middle) <= x ? below : end) = middle;
  }
  const Index size = std::min<Index>(degree + 1, count);
  Index start = below - (size - 1) / 2;
  if (!closes) start = std::clamp<Index>(start, 0, count - size);
  const bool is_nearer =
      (!closes && below == count - 1) || x - point(below) <= point(below + 1) - x;
  AxisStencil<Scalar> stencil{.nearest = wrapped(is_nearer ? below : below + 1)};
  for (Index i = start; i < start + size; ++i) {
    Scalar weight = 1;
    for (Index j = start; j < start + size; ++j) {
      if (j != i) weight *= (x - point(j)) / (point(i) - point(j));
    }
    if (weight != 0) stencil.terms.emplace_back(wrapped(i), weight);
  }
  return stencil;
}

}  // namespace detail

/// Values per cell of one grid, at the points of another. Up to one step beyond the first grid its
/// last value holds, and farther out is an error. An axis wraps if it is periodic in either grid.
/// Beside a value that is infinite or NaN, the result is that of the nearest point.
template <int Dim, class Scalar>
Vector<Scalar> resample(const Grid<Dim, Scalar>& from, Vector<Scalar> values,
                        const Grid<Dim, Scalar>& to, const ResampleOptions& options = {}) {
  using std::abs;
  detail::require_length("the vector to resample", values.size(), from.size());
  if (options.degree < 1) detail::fail("the degree must be 1 or more, but is ", options.degree);
  Index stride = 1;
  for (int a = 0; a < Dim; stride *= to.axis(a++).size()) {
    const Axis<Scalar>& axis = from.axis(a);
    const Index count = to.axis(a).size();
    const Index layers = values.size() / (stride * axis.size());
    const Scalar period = detail::period_of(axis.kind() == AxisKind::periodic ? axis : to.axis(a));
    if (const Scalar other = detail::period_of(to.axis(a));
        other > 0 && abs(other - period) > period / 1000) {
      detail::fail("axis ", a + 1, " has the period ", period, " in the table, but ", other,
                   " on the grid");
    }
    Vector<Scalar> result(stride * count * layers);
    for (Index i = 0; i < count; ++i) {
      const auto stencil = detail::stencil_at(axis, period, to.axis(a).point(i), options.degree);
      if (!stencil && !options.outside) {
        detail::fail("the table covers ", axis.point(0), " to ", axis.point(axis.size() - 1),
                     " on axis ", a + 1, ", which is more than a step short of ",
                     to.axis(a).point(i));
      }
      for (Index line = 0; line < stride * layers; ++line) {
        const Scalar* old = &values[line % stride + line / stride * stride * axis.size()];
        result[line % stride + (line / stride * count + i) * stride] =
            stencil ? stencil->of(old, stride) : Scalar(options.outside.value_or(0));
      }
    }
    values = std::move(result);
  }
  return values;
}

/// A grid over the same domain with about twice the steps, to estimate the error of a result. An
/// axis of `nodes` keeps every second point and its last. Axes of fewer than four cells stay.
template <int Dim, class Scalar>
Grid<Dim, Scalar> coarsened(const Grid<Dim, Scalar>& grid) {
  const auto halved = [](const Axis<Scalar>& axis) {
    constexpr Index fewest_cells = 4;
    if (axis.size() < fewest_cells) return axis;
    if (axis.kind() == AxisKind::periodic) {  // it keeps its first point, and stays even
      const Index count = (axis.size() + 1) / 2;
      const Scalar period = detail::period_of(axis);
      const Scalar low = axis.point(0) - period / Scalar(2 * count);
      return periodic(low, Scalar(low + period), count);
    }
    const bool has_nodes = axis.kind() == AxisKind::nodes;
    const Index last = has_nodes ? axis.size() - 1 : axis.size();
    std::vector<Scalar> coordinates;
    for (Index i = 0; i < last + 2; i += 2) {
      coordinates.push_back(has_nodes ? axis.point(std::min(i, last))
                                      : axis.edge(std::min(i, last)));
    }
    return Axis<Scalar>(axis.kind(), std::move(coordinates));
  };
  return [&]<int... a>(std::integer_sequence<int, a...>) {
    return Grid<Dim, Scalar>({halved(grid.axis(a))...}, grid.geometry());
  }(std::make_integer_sequence<int, Dim>{});
}

}  // namespace stolarsky
