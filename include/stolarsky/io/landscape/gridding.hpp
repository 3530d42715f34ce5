#pragma once

#include <stolarsky/io/landscape/axes.hpp>

namespace stolarsky::detail::landscape {

/// The number of leading columns that it takes to tell all rows apart.
inline int dimension_of_table(const Table& table) {
  if (const auto axes = declared_axes(table); !axes.empty()) return static_cast<int>(axes.size());
  const std::vector<Index> usable = usable_columns(table);
  std::vector<double> keys(table.rows(), 0.0);
  for (std::size_t k = 0; k + 1 < usable.size(); ++k) {
    const AxisPoints along =
        distinct_points(table.columns[usable[k]].values, k == 0 ? 0 : coordinate_noise);
    // A column that never repeats, after one that does, holds values: the rows are duplicates.
    if (k > 0 && along.count == table.rows()) return static_cast<int>(k);
    for (Index row = 0; row < table.rows(); ++row) {
      keys[row] =
          keys[row] * static_cast<double>(along.count) + static_cast<double>(along.of_row[row]);
    }
    const AxisPoints places = distinct_points(keys, 0);
    if (places.count == table.rows()) return static_cast<int>(k + 1);
    keys.assign(places.of_row.begin(), places.of_row.end());
  }
  return std::max(1, static_cast<int>(usable.size()) - 1);
}

/// The grid that the rows of a table span.
struct RowGrid {
  std::vector<Axis<>> axes{};
  std::vector<Index> row_of_cell{};  ///< -1 where there is none.
  /// Pairs of rows for the same cell, the second one period after the first.
  std::vector<std::array<Index, 2>> repeats{};

  /// Values per row as values per cell.
  Vector<> in_cells(const std::vector<double>& values, double missing) const {
    Vector<> result(std::ssize(row_of_cell));
    for (Index cell = 0; cell < result.size(); ++cell) {
      result[cell] = row_of_cell[cell] < 0 ? missing : values[row_of_cell[cell]];
    }
    return result;
  }
};

/// Puts the rows of a table on the grid that their coordinates span.
class TableGridder {
 public:
  TableGridder(const Source& source, const Table& table, const ColumnRoles& roles,
               const LandscapeOptions& options)
      : source_(source), table_(table), options_(options), roles_(roles) {
    const auto dimension = std::ssize(roles.coordinates);
    for (Index a = 0; a < dimension; ++a) {
      const Index column = roles_.coordinates[a];
      axes_.push_back(axis_points_of(source, table, column,
                                     options.periods.empty() ? -1 : options.periods[a],
                                     dimension > 1 ? coordinate_noise : 0));
      if (axes_[a].count > 1) continue;
      source.fail(table.lines.back(), {"an axis needs two points or more, but ",
                                       name_of(table, column), " is always ", axes_[a].point(0)});
    }
  }

  RowGrid run() const {
    RowGrid result = placed_rows();
    if (axes_.size() == 1 && options_.coordinates.empty()) require_order(axes_[0]);
    for (std::size_t a = 0; a < axes_.size(); ++a) {
      try {
        result.axes.push_back(axes_[a].axis());
      } catch (const InputError& error) {
        source_.fail(table_.lines[0], {name_of(table_, roles_.coordinates[a]), ": ", error.what()});
      }
    }
    return result;
  }

 private:
  // Refuses a first column that is neither sorted nor evenly spaced. It probably holds energies,
  // which would otherwise be read as an uneven axis.
  void require_order(const AxisPoints& along) const {
    const bool even = along.is_even();
    const auto& at = along.of_row;
    for (Index row = 2; row < table_.rows() && !even; ++row) {
      if ((at[row] > at[row - 1]) == (at[1] > at[0])) continue;
      source_.fail(table_.lines[row],
                   {name_of(table_, roles_.coordinates[0]),
                    " is neither sorted nor evenly spaced; if it is the axis all ",
                    "the same, name it in the option coordinates"});
    }
  }

  std::string describe(Index cell) const {
    std::string text;
    for (std::size_t a = 0; a < axes_.size(); ++a) {
      text += joined({a == 0 ? "" : ", ", name_of(table_, roles_.coordinates[a]), " = ",
                      axes_[a].point(cell % axes_[a].count)});
      cell /= axes_[a].count;
    }
    return text;
  }

  [[noreturn]] void fail_on_gaps(const std::string& detail) const {
    std::string shape;
    for (const AxisPoints& along : axes_)
      shape += joined({shape.empty() ? "" : " x ", along.count});
    source_.fail(table_.lines.back(), {"the table ends after ", table_.rows(),
                                       " rows, but its grid has ", shape, " points", detail});
  }

  RowGrid placed_rows() const {
    double size = 1;
    for (const AxisPoints& along : axes_) size *= static_cast<double>(along.count);
    if (size >
        std::min<double>(most_cells_per_row * static_cast<double>(table_.rows()), max_cells)) {
      fail_on_gaps("; it is cut short, or its coordinates are not those of such a grid");
    }
    // Rows are sorted by cell, and within it by the periodic axes on whose far end they lie.
    std::vector<std::array<Index, 3>> order;
    for (Index row = 0; row < table_.rows(); ++row) {
      Index cell = 0;
      Index ends = 0;
      for (auto along = axes_.rbegin(); along != axes_.rend(); ++along) {
        cell = cell * along->count + along->of_row[row] % along->count;
        ends = 2 * ends + along->of_row[row] / along->count;
      }
      order.push_back({cell, ends, row});
    }
    std::sort(order.begin(), order.end());
    RowGrid result{.row_of_cell = std::vector<Index>(static_cast<std::size_t>(size), -1)};
    std::size_t next = 0;
    for (Index cell = 0; cell < std::ssize(result.row_of_cell); ++cell) {
      const std::size_t first = next;
      while (next < order.size() && order[next][0] == cell) ++next;
      if (next == first && !options_.allow_missing_rows) {
        fail_on_gaps(joined({" and no row has ", describe(cell), "; if the file is whole and ",
                             "such points are unreachable, set the option allow_missing_rows"}));
      }
      if (next > first) result.row_of_cell[cell] = order[first][2];
      for (std::size_t k = first + 1; k < next; ++k) {
        check_repeat(order[k - 1], order[k]);
        result.repeats.push_back({order[k - 1][2], order[k][2]});
      }
    }
    return result;
  }

  // Two rows for one cell must be the two ends of a periodic axis.
  void check_repeat(const std::array<Index, 3>& first, const std::array<Index, 3>& second) const {
    if (first[1] != second[1]) return;
    source_.fail(table_.lines[second[2]],
                 {describe(first[0]), " was already in line ", table_.lines[first[2]],
                  "; the table has more than ", axes_.size(),
                  " coordinates, or several data sets that need a line \"&\" between them"});
  }

  const Source& source_;
  const Table& table_;
  const LandscapeOptions& options_;
  const ColumnRoles& roles_;
  std::vector<AxisPoints> axes_;
};

}  // namespace stolarsky::detail::landscape
