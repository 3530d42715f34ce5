#pragma once

// The map between a Cartesian grid and index space, where its points are the integer lattice.

#include <stolarsky/assembly/tensor/grid_shape.hpp>
#include <stolarsky/mesh/grid.hpp>

namespace stolarsky::detail::tensor {

/// Links have their middles at half-integer places. A `middle` is twice such a place, within the
/// grid.
template <int Dim, class Scalar>
class IndexSpace {
 public:
  using X = Point<Dim, Scalar>;

  template <class GridScalar>
  [[gnu::noinline]] explicit IndexSpace(const Grid<Dim, GridScalar>& grid)
      : lattice(lattice_of(grid)) {
    std::array<bool, 3> nodal{};
    for (int a = 0; a < Dim; ++a) {
      nodal[a] = grid.axis(a).kind() == AxisKind::nodes;
      lay_out(a, grid.axis(a));
    }
    shape = GridShape(lattice, nodal);
  }

  Lattice lattice;
  GridShape shape;

  /// Whether every axis has equal steps.
  bool is_uniform() const { return uniform_; }

  /// The coordinate of the lower or the upper end of an axis.
  const Scalar& wall(int axis, bool upper) const { return ends_[axis][upper ? 1 : 0]; }

  /// The middle of the link from a place along an offset.
  Offset middle(const Offset& at, const Offset& offset = {}) const {
    Offset result{};
    for (int a = 0; a < Dim; ++a) {
      const int count = 2 * shape.extent[a];
      result[a] = 2 * at[a] + offset[a];
      if (result[a] < 0 || result[a] >= count) result[a] = (result[a] % count + count) % count;
    }
    return result;
  }

  X position(const Offset& middle) const {
    X x;
    for (int a = 0; a < Dim; ++a) x[a] = position_[a][middle[a]];
    return x;
  }

  /// The length of a unit of index space along an axis.
  const Scalar& spacing(int axis, const Offset& middle) const {
    return spacing_[axis][middle[axis]];
  }

  const Scalar& inverse_spacing(int axis, const Offset& middle) const {
    return inverse_spacing_[axis][middle[axis]];
  }

  /// The coordinate of point i of an axis, or of its periodic image.
  Scalar coordinate(int axis, int i) const {
    const int inside = shape.wrapped(axis, i);
    if (inside == i) return position_[axis][2 * i];
    const int periods = (i - inside) / shape.extent[axis];
    return position_[axis][2 * inside] + periods * (wall(axis, true) - wall(axis, false));
  }

  /// The image of a point within the periodic axes.
  X wrapped(X x) const {
    using std::floor;
    for (int a = 0; a < Dim; ++a) {
      if (!shape.periodic[a]) continue;
      const Scalar period = wall(a, true) - wall(a, false);
      x[a] -= period * floor((x[a] - wall(a, false)) / period);
    }
    return x;
  }

  /// Calls visit(cell) for the cells around a middle, and says how many they are.
  template <class Visit>
  int for_each_around(const Offset& middle, const Visit& visit) const {
    const int odd = (middle[0] & 1) | (middle[1] & 1) << 1 | (middle[2] & 1) << 2;
    int count = 0;
    for (int corner = 0; corner <= odd; ++corner) {
      if ((corner & ~odd) != 0) continue;
      visit(shape.cell({middle[0] / 2 + (corner & 1), middle[1] / 2 + (corner >> 1 & 1),
                        middle[2] / 2 + (corner >> 2)}));
      ++count;
    }
    return count;
  }

  /// The mean of value(cell) over the cells around a middle.
  template <class Value>
  Scalar mean_around(const Offset& middle, const Value& value) const {
    Scalar sum = 0;
    const int count = for_each_around(middle, [&](Index cell) { sum += value(cell); });
    return sum / Scalar(count);
  }

  /// The derivative of value(cell) along an axis: a central difference, or a one-sided one beside a
  /// wall or an infinite value.
  template <class Value>
  Scalar derivative(int axis, const Offset& at, const Value& value) const {
    std::array<Offset, 2> ends{at, at};
    for (int side = 0; side < 2; ++side) {
      ends[side][axis] += 2 * side - 1;
      const CellIndex cell = shape.cell(ends[side]);
      if (cell < 0 || isinf(value(cell))) ends[side] = at;
    }
    if (ends[0][axis] == ends[1][axis]) return 0;
    return (value(shape.cell(ends[1])) - value(shape.cell(ends[0]))) /
           (coordinate(axis, ends[1][axis]) - coordinate(axis, ends[0][axis]));
  }

  /// Values per cell at a point of a wall: multilinear between the cells behind that wall, and
  /// constant beyond the last of them.
  [[gnu::noinline]] Scalar on_wall(const Vector<Scalar>& values, int axis, const X& x) const {
    Offset first{};
    std::array<Scalar, Dim> fraction{};
    for (int a = 0; a < Dim; ++a) {
      const auto beyond = std::upper_bound(position_[a].begin(), position_[a].end(), x[a]);
      const auto before = static_cast<int>(beyond - position_[a].begin()) - 1;
      first[a] = before >= 0 ? before / 2 : shape.periodic[a] ? -1 : 0;
      fraction[a] = 0;
      if (a == axis || shape.wrapped(a, first[a] + 1) < 0) continue;
      const Scalar low = coordinate(a, first[a]);
      fraction[a] = std::max<Scalar>((x[a] - low) / (coordinate(a, first[a] + 1) - low), 0);
    }
    Scalar sum = 0;
    for (int corner = 0; corner < 1 << Dim; ++corner) {
      Offset at = first;
      Scalar weight = 1;
      for (int a = 0; a < Dim; ++a) {
        at[a] += corner >> a & 1;
        weight *= (corner >> a & 1) != 0 ? fraction[a] : Scalar(1 - fraction[a]);
      }
      if (weight > 0) sum += weight * values[shape.cell(at)];
    }
    return sum;
  }

 private:
  template <class GridScalar>
  void lay_out(int a, const Axis<GridScalar>& axis) {
    const Index count = axis.size();
    ends_[a] = {static_cast<Scalar>(axis.edge(0)), static_cast<Scalar>(axis.edge(count))};
    for (Index i = 0; i < count; ++i) {
      const bool is_half = axis.kind() == AxisKind::nodes && (i == 0 || i + 1 == count);
      position_[a].push_back(static_cast<Scalar>(axis.point(i)));
      spacing_[a].push_back(static_cast<Scalar>(axis.edge(i + 1) - axis.edge(i)) *
                            (is_half ? 2 : 1));
      if (i + 1 == count && axis.kind() != AxisKind::periodic) break;
      position_[a].push_back(i + 1 < count ? static_cast<Scalar>(axis.point(i) + axis.step(i) / 2)
                                           : wall(a, true));
      spacing_[a].push_back(static_cast<Scalar>(axis.step(i)));
    }
    // Equal steps differ by the rounding of their ends.
    constexpr int roundings = 8;
    const Scalar noise = roundings * static_cast<Scalar>(epsilon<GridScalar>()) *
                         (abs(wall(a, false)) + abs(wall(a, true)));
    const Scalar mean = (wall(a, true) - wall(a, false)) /
                        Scalar(axis.kind() == AxisKind::nodes ? count - 1 : count);
    const auto is_mean = [&](const Scalar& step) { return abs(step - mean) <= noise; };
    if (std::all_of(spacing_[a].begin(), spacing_[a].end(), is_mean)) {
      std::fill(spacing_[a].begin(), spacing_[a].end(), mean);
    } else {
      uniform_ = false;
    }
    for (const Scalar& step : spacing_[a]) inverse_spacing_[a].push_back(1 / step);
  }

  std::array<std::vector<Scalar>, Dim> position_, spacing_, inverse_spacing_;  // per middle
  std::array<std::array<Scalar, 2>, Dim> ends_;
  bool uniform_ = true;
};

}  // namespace stolarsky::detail::tensor
