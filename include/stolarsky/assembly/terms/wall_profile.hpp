#pragma once

#include <stolarsky/assembly/terms/sampling.hpp>
#include <stolarsky/mesh/grid.hpp>

namespace stolarsky::detail {

/// The axis that a grid's boundary face is normal to.
template <class Face>
int axis_across(const Face& wall) {
  int axis = 0;
  while (wall.normal[axis] == 0) ++axis;
  return axis;
}

/// A field that can be read at points on the way from a wall into a grid, however it was given. A
/// table becomes the parabola through its first three cells, which the axis must have. It
/// vanishes on the wall if it comes as near to zero there as its own error.
template <int Dim, class GridScalar, class Scalar, class Face>
[[gnu::noinline]] Field<Dim, Scalar> wall_profile(const Grid<Dim, GridScalar>& grid,
                                                  const Face& wall,
                                                  const Field<Dim, Scalar>& field) {
  if (field.is_pointwise()) return field;
  const int a = axis_across(wall);
  const bool upper = wall.normal[a] > 0;
  if (field.regions()) {
    const int region = regions_of(grid)->of(wall.cell, upper ? 0 : 1 << a);
    return fields_by_region(grid, field, "a field")[region];
  }
  const int count = grid.axis(a).size() > 3 ? 4 : 3;
  std::array<Scalar, 4> x;
  std::array<Scalar, 4> y;
  for (int k = 0; k < count; ++k) {
    const Index cell = wall.cell + (upper ? -k : k) * lattice_of(grid).stride(a);
    x[k] = static_cast<Scalar>(grid.point(cell)[a]);
    y[k] = (*field.table())[cell];
  }
  const Scalar slope = (y[1] - y[0]) / (x[1] - x[0]);
  const Scalar bend = ((y[2] - y[1]) / (x[2] - x[1]) - slope) / (x[2] - x[0]);
  const auto end = static_cast<Scalar>((*wall.foot)[a]);
  const auto parabola = [&](const Scalar& at) -> Scalar {
    return y[0] + (at - x[0]) * (slope + (at - x[1]) * bend);
  };
  Scalar value = parabola(end);
  if (count == 4) {
    Scalar cubic_term = y[3] - parabola(x[3]);
    for (int k = 0; k < 3; ++k) cubic_term *= (end - x[k]) / (x[3] - x[k]);
    if (abs(value) < 2 * abs(cubic_term)) value = 0;
  }
  const Scalar slope_at_end = slope + (2 * end - x[0] - x[1]) * bend;
  return [=](const Point<Dim, Scalar>& at) -> Scalar {
    return value + (at[a] - end) * (slope_at_end + (at[a] - end) * bend);
  };
}

}  // namespace stolarsky::detail
