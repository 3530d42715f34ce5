#pragma once

#include <stolarsky/io/landscape/heading.hpp>
#include <stolarsky/io/landscape_options.hpp>

namespace stolarsky::detail::landscape {

inline Index find_column(const Source& source, const Table& table, const Column& wanted) {
  const auto width = static_cast<Index>(table.columns.size());
  if (wanted.number >= 1 && wanted.number <= width) return wanted.number - 1;
  std::vector<std::string> names(width);
  for (Index c = 0; c < width; ++c) names[c] = name_of(table, c);
  std::vector<Index> found;
  for (const bool exact : {true, false}) {
    for (Index c = 0; c < width && !wanted.name.empty(); ++c) {
      const bool matches = exact ? names[c] == wanted.name || table.columns[c].alias == wanted.name
                                 : without_unit(names[c]) == wanted.name;
      if (matches) found.push_back(c);
    }
    if (!found.empty()) break;
  }
  if (found.size() == 1) return found[0];
  source.fail(table.lines[0],
              {found.empty() ? "there is no column " : "there is more than one column ",
               wanted.number != 0 ? std::to_string(wanted.number) : excerpt(wanted.name),
               "; the columns are ", message(names)});
}

/// Whether a column holds the row numbers that pandas and R put before a table.
inline bool is_row_counter(const Table& table, Index column) {
  const TableColumn& counter = table.columns[column];
  if (column != 0 || table.columns.size() < 3 || table.columns[1].name.empty()) return false;
  const bool is_xvg = std::any_of(table.heading.begin(), table.heading.end(),
                                  [](const Line& line) { return line.text.starts_with('@'); });
  const std::string name = lowercase(counter.name);
  if ((name.empty() && !table.columns[2].name.empty()) || name == "unnamed: 0") return !is_xvg;
  return (name == "index" || name == "id" || name == "row") && counts_up(counter);
}

/// The columns that defaults may choose, in order.
inline std::vector<Index> usable_columns(const Table& table) {
  std::vector<Index> usable;
  for (Index c = 0; c < static_cast<Index>(table.columns.size()); ++c) {
    if (!table.columns[c].is_empty && !is_row_counter(table, c)) usable.push_back(c);
  }
  return usable;
}

/// The columns that the header describes as axes.
inline std::vector<Index> declared_axes(const Table& table) {
  std::vector<Index> axes;
  for (Index c = 0; c < std::ssize(table.columns) && table.columns[c].declared; ++c) {
    axes.push_back(c);
  }
  if (!axes.empty() || std::none_of(table.heading.begin(), table.heading.end(),
                                    [](const Line& line) { return line.text.starts_with("#!"); })) {
    return axes;
  }
  for (const Index c : usable_columns(table)) {
    if (plumed_setting(table, "nbins_" + table.columns[c].name).number == 0) break;
    axes.push_back(c);
  }
  return axes;
}

/// Which columns hold what.
struct ColumnRoles {
  std::vector<Index> coordinates{};
  Index values = -1;
};

inline void require_numbers(const Source& source, const Table& table, Index column) {
  const Line& field = table.columns[column].not_a_number;
  if (field.number == 0) return;
  source.fail(field.number,
              {excerpt(field.text), " in ", name_of(table, column), " is not a number"});
}

/// Refuses to take the first columns as axes if the header speaks against it.
inline void check_default_axes(const Source& source, const Table& table, int declared,
                               int dimension) {
  if (declared != 0 && declared != dimension) {
    source.fail(table.lines[0], {"the header declares a landscape of dimension ", declared,
                                 ", but dimension ", dimension, " was asked for"});
  }
  if (declared == 0 && table.columns[0].name == "time") {
    source.fail(table.lines[0],
                {"the first column is the time, so this is a trajectory or a list of ",
                 "hills, not a landscape; the option coordinates overrides this"});
  }
}

/// The columns that the options name. The first free ones fill the remaining roles.
inline ColumnRoles choose_columns(const Source& source, const Table& table, int dimension,
                                  const LandscapeOptions& options) {
  ColumnRoles roles;
  if (options.values.is_given()) {
    roles.values = find_column(source, table, options.values);
  }
  for (const Column& column : options.coordinates) {
    roles.coordinates.push_back(find_column(source, table, column));
  }
  const auto declared = static_cast<int>(declared_axes(table).size());
  if (options.coordinates.empty()) check_default_axes(source, table, declared, dimension);
  auto& axes = roles.coordinates;
  const auto uses = [&](Index c) {
    return std::count(axes.begin(), axes.end(), c) + (c == roles.values ? 1 : 0);
  };
  for (const Index c : usable_columns(table)) {
    if (uses(c) > 0) continue;
    if (static_cast<int>(axes.size()) < dimension) {
      axes.push_back(c);
    } else if (roles.values < 0 && c >= declared &&
               c > *std::max_element(axes.begin(), axes.end())) {
      roles.values = c;
    }
  }
  if (static_cast<int>(axes.size()) < dimension || roles.values < 0) {
    source.fail(table.lines[0],
                {"a landscape of dimension ", dimension, " needs a column for each ",
                 "axis, and one for the values after them or named in the options"});
  }
  for (const Index c : axes) {
    if (uses(c) > 1) fail(joined({"the options use ", name_of(table, c), " twice"}));
    require_numbers(source, table, c);
    for (Index row = 0; row < table.rows(); ++row) {
      if (std::isfinite(table.columns[c].values[row])) continue;
      source.fail(table.lines[row], {"the coordinate in ", name_of(table, c), " is not finite"});
    }
  }
  return roles;
}

}  // namespace stolarsky::detail::landscape
