#pragma once

// A bare matrix of values, as numpy.savetxt writes it. Its coordinates come from the options.

#include <stolarsky/io/landscape/axes.hpp>
#include <stolarsky/io/landscape/value_grid.hpp>

namespace stolarsky::detail::landscape {

/// Whether the corner is empty, and the rest of the first row and of the first column ascends.
inline bool has_labels(const Table& matrix, const std::vector<Index>& columns) {
  const std::vector<double>& down = matrix.columns[columns[0]].values;
  std::vector<double> along(columns.size());
  std::ranges::transform(columns, along.begin(),
                         [&](Index c) { return matrix.columns[c].values[0]; });
  const auto ascends = [](const std::vector<double>& labels) {
    return std::adjacent_find(labels.begin() + 1, labels.end(), std::not_fn(std::less<>())) ==
           labels.end();
  };
  return std::isnan(down[0]) && ascends(down) && ascends(along);
}

/// A matrix as a table with a row per entry.
inline Table table_of_matrix(const Source& source, const Table& matrix,
                             const std::vector<MatrixAxis>& ranges) {
  const std::vector<Index> columns = usable_columns(matrix);
  if (!columns.empty() && has_labels(matrix, columns)) {
    source.fail(matrix.lines[0],
                {"the first row and column of this matrix look like labels; save it without them"});
  }
  if (matrix.rows() < 2 || columns.size() < 2) {
    source.fail(matrix.lines[0], {"a matrix needs two rows and two columns, or more"});
  }
  std::vector<DeclaredAxis> axes;
  for (const Index count : {matrix.rows(), std::ssize(columns)}) {
    const auto [first, last, at_edges] = ranges[axes.size()];
    const double step = (last - first) / static_cast<double>(at_edges ? count : count - 1);
    axes.push_back({at_edges ? first + step / 2 : first, step, count, false, matrix.lines[0]});
  }
  for (const Index c : columns) require_numbers(source, matrix, c);
  Table table = table_of_grid(source, axes);
  table.format = "matrix";
  table.columns[2].name = "value";
  for (Index row = 0; row < matrix.rows(); ++row) {
    for (const Index c : columns) {
      table.lines.push_back(matrix.lines[row]);
      table.columns[2].values.push_back(matrix.columns[c].values[row]);
    }
  }
  return table;
}

inline constexpr const char* matrix_remedy =
    "if the file is a matrix of values, give its ranges in the option matrix";

/// Whether a table may be a matrix: it is wide, without names, and its first column is no even
/// axis.
inline bool may_be_matrix(const Table& table) {
  constexpr std::size_t least_width = 4;
  const auto is_named = [](const TableColumn& column) { return !column.name.empty(); };
  if (table.columns.size() < least_width || std::ranges::any_of(table.columns, is_named) ||
      table.columns[0].declared) {
    return false;
  }
  const AxisPoints along = distinct_points(table.columns[0].values, coordinate_noise);
  return along.count < 2 || !along.is_even();
}

/// Refuses such a table as a curve if it has the proportions of a matrix, and otherwise warns.
inline void question_curve(const Source& source, Table& table) {
  constexpr Index widest_curve = 7;
  const Index width = std::ssize(table.columns);
  const std::string doubt =
      joined({"these ", table.rows(), " rows of ", width, " numbers may be a matrix, or a curve ",
              "over an uneven first column; ", matrix_remedy,
              ", and otherwise name that column in the option coordinates"});
  const std::vector<double>& x = table.columns[0].values;
  const bool is_sorted = std::ranges::is_sorted(x) || std::ranges::is_sorted(x, std::greater<>());
  if ((width > widest_curve && !is_sorted) || table.rows() <= 2 * width)
    source.fail(table.lines[0], {doubt});
  table.warn(source, table.lines[0], {doubt});
}

}  // namespace stolarsky::detail::landscape
