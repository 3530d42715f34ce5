#pragma once

// Signs in a landscape that its file means something other than it says. Each gives a warning.

#include <stolarsky/io/landscape/energies.hpp>
#include <stolarsky/io/landscape/gridding.hpp>

namespace stolarsky::detail::landscape {

/// The distance between the numbers of neighbouring cells along an axis.
inline Index stride_of(const RowGrid& grid, std::size_t a) {
  Index stride = 1;
  for (std::size_t b = 0; b < a; ++b) stride *= grid.axes[b].size();
  return stride;
}

/// Programs often give all bins with few samples the same, highest energy. Particles would cross
/// such a plateau, however high the true barrier is. Three such bins in a row are no mere symmetry.
inline void warn_of_plateau(const Source& source, Table& table, const RowGrid& grid, Index column,
                            const Vector<>& potential) {
  Index highest = 0;
  const double top =
      (potential.array().isFinite()).select(potential, -infinity<double>()).maxCoeff(&highest);
  if (top == potential.minCoeff()) return;
  bool in_a_row = false;
  for (std::size_t a = 0; a < grid.axes.size(); ++a) {
    const Index stride = stride_of(grid, a);
    for (Index i = 0; i < potential.size() && !in_a_row; ++i) {
      in_a_row = potential[i] == top &&
                 i / stride % grid.axes[a].size() + 2 < grid.axes[a].size() &&
                 potential[i + stride] == top && potential[i + 2 * stride] == top;
    }
  }
  if (!in_a_row) return;
  const Index row = grid.row_of_cell[highest];
  const std::string value = exact_text(table.columns[column].values[row]);
  table.warn(
      source, table.lines[row],
      {(potential.array() == top).count(), " of ", potential.size(), " bins have exactly the ",
       "highest value, ", value, ". If that is a cap on bins with few samples, set the option ",
       "cutoff to ", value, " to leave them out"});
}

/// Whether the potential steps from the last layer of an axis to the first as it does nearby.
inline bool ends_match(const RowGrid& grid, std::size_t a, const Vector<>& potential) {
  constexpr double tolerated_ratio = 3;
  const Index stride = stride_of(grid, a);
  const Index count = grid.axes[a].size();
  double across = 0;
  double nearby = 0;
  double pairs = 0;
  for (Index first = 0; first < potential.size(); ++first) {
    const Index last = first + (count - 1) * stride;
    if (first / stride % count != 0 || !std::isfinite(potential[first] + potential[last])) continue;
    ++pairs;
    across += std::abs(potential[first] - potential[last]);
    for (const double step : {potential[first + stride] - potential[first],
                              potential[last - stride] - potential[last]}) {
      if (std::isfinite(step)) nearby += std::abs(step) / 2;
    }
  }
  return pairs > 0 && across <= std::max(pairs, tolerated_ratio * nearby);  // or within kT
}

/// An axis that covers a full turn, and whose ends match, is probably an angle.
inline void warn_of_open_ring(const Source& source, Table& table, const RowGrid& grid,
                              const ColumnRoles& roles, const Vector<>& potential) {
  for (std::size_t a = 0; a < grid.axes.size(); ++a) {
    const Axis<>& axis = grid.axes[a];
    if (axis.kind() == AxisKind::periodic) continue;
    const double span = axis.point(axis.size() - 1) - axis.point(0);
    const double step = span / static_cast<double>(axis.size() - 1);
    for (const auto& [turn, text] : {std::pair{2 * pi<double>(), "2pi"}, {360.0, "360"}}) {
      // The last point may repeat the first, or lie a step before that. Users type 3.14 for π.
      constexpr double tolerance = 1e-3;
      const double miss = std::min(std::abs(span - turn), std::abs(span + step - turn));
      if (miss > tolerance * turn || !ends_match(grid, a, potential)) continue;
      table.warn(
          source, table.lines[0],
          {name_of(table, roles.coordinates[a]), " spans ", text, " and its ends match, but ",
           "it is read with walls there; set the option periods to ", text,
           " if it is periodic, or to 0 if not"});
    }
  }
}

}  // namespace stolarsky::detail::landscape
