#pragma once

// The output of Grossfield's wham and wham-2d: plain tables, in which a periodic axis may be padded
// on both sides with copies of the bins from its other end.

#include <stolarsky/io/landscape/axes.hpp>

namespace stolarsky::detail::landscape {

/// The number of axes, if the names are those of WHAM; otherwise 0.
inline int wham_dimension(const Table& table) {
  std::string names;
  for (const TableColumn& column : table.columns) names.append(column.name).append(" ");
  return names == "Coor Free +/- Prob +/- " ? 1 : names == "X Y Free Pro " ? 2 : 0;
}

/// The number of bins on each side of an axis that repeat those of the other side.
inline Index wham_padding(const AxisPoints& along, const std::vector<double>& energies) {
  constexpr double unsampled = 9999999;
  std::vector<std::vector<double>> slices(along.count);
  for (std::size_t row = 0; row < energies.size(); ++row) {
    slices[along.of_row[row]].push_back(energies[row] < unsampled ? energies[row] : unsampled);
  }
  for (Index pad = along.count / 3; pad > 0; --pad) {
    if (!std::equal(slices.begin(), slices.begin() + 2 * pad, slices.end() - 2 * pad)) continue;
    // Ends that are level, or were never sampled, agree by themselves.
    if (slices[pad - 1] != slices[pad] || slices[0] != slices[2 * pad - 1]) return pad;
  }
  return 0;
}

/// Drops the padding, which shows that an axis is periodic.
inline void apply_wham_heading(const Source& source, Table& table) {
  const int dimension = wham_dimension(table);
  if (dimension > 0) table.format = "WHAM table";
  for (int a = 0; a < dimension; ++a) {
    const AxisPoints along = distinct_points(table.columns[a].values, coordinate_noise);
    const Index pad = wham_padding(along, table.columns[dimension].values);
    if (pad == 0 || !along.is_even()) continue;
    const Index count = along.count - 2 * pad;
    const double period = along.point(count) - along.point(0);
    std::vector<bool> kept(table.rows());
    for (Index row = 0; row < table.rows(); ++row) {
      kept[row] = along.of_row[row] >= pad && along.of_row[row] < pad + count;
    }
    table.warn(
        source, table.lines[0],
        {name_of(table, a), " is padded with ", pad, " repeated bins on each side. They are ",
         "dropped, and it has the period ", period, " unless the option periods gives another"});
    table.columns[a].period = period;
    table.keep_rows(kept);
  }
}

}  // namespace stolarsky::detail::landscape
