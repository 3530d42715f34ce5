#pragma once

// The geometry of the pieces into which the lines through its point cut a grid's cell.

#include <stolarsky/mesh/grid.hpp>

namespace stolarsky::detail {

/// A piece of a cell, or of one of its faces.
template <int Dim, class Scalar>
struct Orthant {
  int number;                 // as in GridRegions
  Scalar fraction;            // of the volume or the area; zero beyond the end of an axis
  Point<Dim, Scalar> offset;  // from the middle of the cell or face to its own
};

/// Calls visit(orthant) for the pieces of a cell that halving some axes gives. With a `normal` axis
/// they are those of the cell's faces across that axis, and its bit is left zero.
template <int Dim, class Scalar, class Visit>
void for_each_orthant(const Grid<Dim, Scalar>& grid, Index cell, int halved_axes, int normal,
                      const Visit& visit) {
  const Metric<Scalar> metric{grid.geometry()};
  const auto at = grid.indices(cell);
  if (normal >= 0) halved_axes &= ~(1 << normal);
  for (int number = 0; number <= halved_axes; ++number) {
    if ((number & ~halved_axes) != 0) continue;
    Orthant<Dim, Scalar> piece{number, 1, Point<Dim, Scalar>::Zero()};
    for (int a = 0; a < Dim; ++a) {
      if (((halved_axes >> a) & 1) == 0) continue;
      const Scalar& low = grid.axis(a).edge(at[a]);
      const Scalar& high = grid.axis(a).edge(at[a] + 1);
      const bool upper = ((number >> a) & 1) != 0;
      const Scalar& from = upper ? grid.axis(a).point(at[a]) : low;
      const Scalar& to = upper ? high : grid.axis(a).point(at[a]);
      const int power = metric.power(a) - (normal >= 0 && metric.stretches(a, normal) ? 1 : 0);
      piece.fraction *= metric.integral(a, power, from, to) / metric.integral(a, power, low, high);
      piece.offset[a] = ((from - low) + (to - high)) / 2;
    }
    if (piece.fraction > 0) visit(piece);
  }
}

}  // namespace stolarsky::detail
