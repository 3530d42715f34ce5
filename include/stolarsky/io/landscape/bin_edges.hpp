#pragma once

// Bins that a table gives by their two edges.

#include <stolarsky/io/landscape/axes.hpp>

namespace stolarsky::detail::landscape {

/// Whether most bins from `low` to `high` end where the next begins, and none later. It takes a few
/// bins to tell that from chance.
inline bool bins_adjoin(const TableColumn& low, const TableColumn& high) {
  constexpr Index least_bins = 4;
  const AxisPoints along = distinct_points(low.values, coordinate_noise);
  if (along.count < least_bins) return false;
  const double noise = coordinate_noise * (along.point(along.count - 1) - along.point(0));
  Index balance = 0;  // the bins that adjoin the next, less those before a gap
  for (std::size_t row = 0; row < low.values.size(); ++row) {
    const Index next = along.of_row[row] + 1;
    if (next == along.count) continue;
    const double gap = along.point(next) - high.values[row];
    if (!(gap >= -noise)) return false;
    balance += gap <= noise ? 1 : -1;
  }
  return balance >= least_bins - 1;
}

/// What two names such as "x_min" and "x_max" have in common; "bin" if nothing.
inline std::string common_name(const std::string& low, const std::string& high) {
  const auto is_joint = [](char c) { return c == '_' || c == '-' || c == ' ' || c == '.'; };
  auto end = std::mismatch(low.begin(), low.end(), high.begin(), high.end()).first;
  while (end != low.begin() && !is_joint(end[-1])) --end;
  return end - low.begin() > 1 ? std::string(low.begin(), end - 1) : "bin";
}

/// Replaces each pair of columns of edges by the middles of the bins. The second stays in its
/// place, empty, so that the columns keep their numbers. `is_chosen(column)` protects a column.
template <class IsChosen>
void merge_bin_edges(const Source& source, Table& table, const IsChosen& is_chosen) {
  for (Index c = 0; c + 2 < std::ssize(table.columns); ++c) {
    TableColumn& low = table.columns[c];
    TableColumn& high = table.columns[c + 1];
    if (low.is_empty || low.declared || is_chosen(c + 1)) continue;
    if (!std::equal(low.values.begin(), low.values.end(), high.values.begin(), std::less<>())) {
      continue;
    }
    const bool named =
        has_word(low.name, lower_edge_words) && has_word(high.name, upper_edge_words);
    const bool unnamed = meaning_of(high.name) != Meaning::energy;
    // Further right, "F_min" and "F_max" are more likely the bounds of a value.
    const bool leads = c == 0 || table.columns[c - 1].is_empty || is_row_counter(table, c - 1);
    if (!leads || !(named || (unnamed && bins_adjoin(low, high)))) continue;
    table.warn(
        source, table.lines[0],
        {name_of(table, c), " and ", name_of(table, c + 1), " are taken as the edges of ",
         "bins, whose middles are the points; the options coordinates and values choose others"});
    for (std::size_t row = 0; row < low.values.size(); ++row) {
      low.values[row] = low.values[row] / 2 + high.values[row] / 2;
    }
    low.alias = low.name;
    if (low.unit.empty()) low.unit = unit_in(low.name);
    if (!low.name.empty()) low.name = common_name(low.name, high.name);
    high.is_empty = true;
  }
}

}  // namespace stolarsky::detail::landscape
