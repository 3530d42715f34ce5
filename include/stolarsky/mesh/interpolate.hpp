#pragma once

#include <algorithm>
#include <array>
#include <optional>
#include <stolarsky/core/runtime/parallel.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <vector>

namespace stolarsky {

/// Options of `interpolate`.
struct InterpolateOptions {
  /// The result for points outside the mesh, such as NaN. By default they are an error.
  std::optional<double> outside{};
};

namespace detail {

/// Two points of an axis, and how far a coordinate has come from the first to the second.
template <class Scalar>
struct AxisBracket {
  std::array<Index, 2> ends{};
  Scalar fraction = 0;
};

/// Nothing if x lies outside the axis. Between an outermost point and the wall, the fraction is
/// below 0 or above 1.
template <class Scalar>
std::optional<AxisBracket<Scalar>> bracket_on(const Axis<Scalar>& axis, Scalar x) {
  using std::floor;
  const Index last = axis.size() - 1;
  const Scalar& low = axis.edge(0);
  const Scalar& high = axis.edge(last + 1);
  const bool is_periodic = axis.kind() == AxisKind::periodic;
  const Scalar rounding = 4 * epsilon<Scalar>() * std::max<Scalar>(-low, high);
  if (is_periodic) {
    x -= (high - low) * floor((x - axis.point(0)) / (high - low));
  } else if (x < low - rounding || x > high + rounding) {
    return {};
  }
  if (last == 0) return AxisBracket<Scalar>{};
  Index i = 0;
  for (Index end = is_periodic ? last + 1 : last; end - i > 1;) {
    const Index middle = (i + end) / 2;
    (axis.point(middle) <= x ? i : end) = middle;
  }
  return AxisBracket<Scalar>{{i, i < last ? i + 1 : 0}, (x - axis.point(i)) / axis.step(i)};
}

/// Calls visit(cell, weight) for the multilinear weights of a point that are not zero. Returns
/// false if it lies outside the grid.
template <int Dim, class Scalar, class Visit>
bool for_each_corner(const Grid<Dim, Scalar>& grid, const Point<Dim, Scalar>& x, bool extrapolate,
                     const Visit& visit) {
  std::array<AxisBracket<Scalar>, Dim> brackets;
  for (int a = 0; a < Dim; ++a) {
    const auto found = bracket_on(grid.axis(a), x[a]);
    if (!found) return false;
    brackets[a] = *found;
    if (!extrapolate) brackets[a].fraction = std::clamp<Scalar>(found->fraction, 0, 1);
  }
  for (int corner = 0; corner < 1 << Dim; ++corner) {
    typename Grid<Dim, Scalar>::Indices at{};
    Scalar weight = 1;
    for (int a = 0; a < Dim; ++a) {
      const int end = (corner >> a) & 1;
      at[a] = brackets[a].ends[end];
      weight *= end == 1 ? brackets[a].fraction : Scalar(1 - brackets[a].fraction);
    }
    if (weight != 0) visit(grid.cell(at), weight);
  }
  return true;
}

/// A function of a point that gives the value there, or nothing outside the mesh.
template <int Dim, class Scalar>
auto interpolant(const Grid<Dim, Scalar>& grid, const Vector<Scalar>& values) {
  return [&](const Point<Dim, Scalar>& x) -> std::optional<Scalar> {
    Scalar sum = 0;
    const auto add = [&](Index cell, const Scalar& weight) { sum += weight * values[cell]; };
    if (!for_each_corner(grid, x, /*extrapolate=*/true, add)) return {};
    return sum;
  };
}

template <int Dim>
auto interpolant(const CellMesh<Dim>& mesh, const Vector<>& values) {
  return [&locate = locator_of(mesh), &values](const Point<Dim>& x) -> std::optional<double> {
    const CellWeights weights = locate(x);
    if (weights.empty()) return {};
    double sum = 0;
    for (const CellWeight& at : weights) sum += at.weight != 0 ? at.weight * values[at.cell] : 0;
    return sum;
  };
}

template <class M>
concept Interpolable = Mesh<M> && requires(const M& mesh, const Vector<ScalarOf<M>>& values) {
  detail::interpolant(mesh, values);
};

template <class Sampler, int Dim, class Scalar>
Scalar interpolate_at(const Sampler& sample, const Point<Dim, Scalar>& x,
                      const InterpolateOptions& options) {
  for (const Scalar& coordinate : x) {
    if (!isfinite(coordinate)) fail("cannot interpolate at the point ", x);
  }
  if (const std::optional<Scalar> value = sample(x)) return *value;
  if (!options.outside) fail("the point ", x, " lies outside the mesh; see the option `outside`");
  return static_cast<Scalar>(*options.outside);
}

}  // namespace detail

/// The value at any point of a Grid or CellMesh, from one value per cell. It takes each cell's
/// value at that cell's point, and is exact for linear functions. A CellMesh builds its search
/// tree on the first call and keeps it.
template <detail::Interpolable M>
detail::ScalarOf<M> interpolate(const M& mesh, const Vector<detail::ScalarOf<M>>& values,
                                const detail::PointOf<M>& point,
                                const InterpolateOptions& options = {}) {
  detail::require_length("the vector to interpolate", values.size(), mesh.size());
  return detail::interpolate_at(detail::interpolant(mesh, values), point, options);
}

/// The values at many points, on all threads.
template <detail::Interpolable M, std::same_as<detail::PointOf<M>> Position>
Vector<detail::ScalarOf<M>> interpolate(const M& mesh, const Vector<detail::ScalarOf<M>>& values,
                                        const std::vector<Position>& points,
                                        const InterpolateOptions& options = {}) {
  detail::require_length("the vector to interpolate", values.size(), mesh.size());
  const auto sample = detail::interpolant(mesh, values);
  Vector<detail::ScalarOf<M>> result(std::ssize(points));
  detail::parallel_for(result.size(), 256, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k)
      result[k] = detail::interpolate_at(sample, points[k], options);
  });
  return result;
}

}  // namespace stolarsky
