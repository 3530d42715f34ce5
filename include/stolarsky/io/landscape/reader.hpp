#pragma once

// The steps from a file to a landscape or a field of any dimension: read a table, choose its
// columns, put its rows on a grid, and convert its values.

#include <stolarsky/io/landscape/formats.hpp>
#include <stolarsky/io/landscape/suspicions.hpp>

namespace stolarsky::detail::landscape {

/// A landscape or a field of any dimension.
struct GriddedTable {
  std::vector<Axis<>> axes{};
  std::vector<std::string> axis_names{};
  std::vector<std::string> axis_units{};
  std::string value_name{};
  std::string value_unit{};
  Vector<> values{};  ///< Of a landscape, its potential.
  Vector<> uncertainty{};
  double kT = 1;
  std::string format{};
  std::vector<std::string> warnings{};
};

enum class Reading { landscape, field };

inline void check_options(const LandscapeOptions& options) {
  if (!(options.kT > 0 && std::isfinite(options.kT))) {
    fail(joined({"kT must be positive and finite, but is ", options.kT}));
  }
  if (options.temperature) thermal_energy(*options.temperature, "kT");  // refuses a wrong one
  if (options.temperature && options.kT != 1) fail("give either kT or the temperature, not both");
  if (options.cutoff && std::isnan(*options.cutoff)) fail("the cut-off cannot be NaN");
  if (options.bias_factor && !(*options.bias_factor > 1)) {
    fail(joined({"a bias factor must exceed 1, but is ", *options.bias_factor}));
  }
  for (const double period : options.periods) {
    if (period >= 0 && std::isfinite(period)) continue;
    fail(joined({"a period must be finite and not negative, but is ", period}));
  }
  if (!options.matrix.empty() && options.matrix.size() != 2) {
    fail(joined({"a matrix has two axes, but the option matrix lists ", options.matrix.size()}));
  }
  for (const MatrixAxis& axis : options.matrix) {
    if (std::isfinite(axis.last - axis.first) && axis.first != axis.last) continue;
    fail(joined({"an axis of a matrix cannot run from ", axis.first, " to ", axis.last}));
  }
}

/// The number of axes of the table in a file.
inline int read_dimension(Source source, const LandscapeOptions& options) {
  check_options(options);
  const Table table = read_table(source, options);
  const int dimension = dimension_of_table(table);
  // In a matrix with a symmetry, no number of columns tells the rows apart.
  if (dimension + 1 == std::ssize(table.columns) && may_be_matrix(table)) {
    const ColumnRoles roles = choose_columns(source, table, dimension, options);
    try {
      TableGridder(source, table, roles, options).run();
    } catch (const FileError& error) {
      fail<FileError>(error.what(), ". Or, ", matrix_remedy);
    }
  }
  return dimension;
}

inline RowGrid grid_of_rows(const Source& source, Table& table, const ColumnRoles& roles,
                            const LandscapeOptions& options) {
  const bool in_doubt = options.coordinates.empty() && may_be_matrix(table);
  if (in_doubt && roles.coordinates.size() == 1 && !options.values.is_given()) {
    question_curve(source, table);
  }
  try {
    return TableGridder(source, table, roles, options).run();
  } catch (const FileError& error) {
    if (!in_doubt) throw;
    fail<FileError>(error.what(), ". Or, ", matrix_remedy);
  }
}

inline void fill_landscape(const Source& source, Table& table, const ColumnRoles& roles,
                           const RowGrid& grid, const LandscapeOptions& options,
                           GriddedTable& result) {
  const auto [unit, kT] = energy_scale(source, table, roles.values, options);
  const std::vector<double> potentials = potentials_of(source, table, roles.values, kT, options);
  for (const auto& [first, second] : grid.repeats) {
    if (!(std::abs(potentials[first] - potentials[second]) > 1)) continue;
    source.fail(table.lines[second], {"this point is that of line ", table.lines[first],
                                      " one period on, but their values differ by more than kT"});
  }
  result.value_unit = unit;
  result.kT = kT;
  result.values = grid.in_cells(potentials, infinity<double>());
  if (std::isinf(result.values.minCoeff())) {
    source.fail(table.lines.back(), {name_of(table, roles.values), " has no reachable point"});
  }
  const std::vector<double> errors = uncertainties_of(source, table, roles.values, kT, options);
  if (!errors.empty()) result.uncertainty = grid.in_cells(errors, std::nan(""));
  if (options.quantity == Tabulated::energy && !options.cutoff) {
    warn_of_plateau(source, table, grid, roles.values, result.values);
  }
  if (options.periods.empty()) warn_of_open_ring(source, table, grid, roles, result.values);
}

inline GriddedTable read_gridded(Source source, int dimension, const LandscapeOptions& options,
                                 Reading reading = Reading::landscape) {
  check_options(options);
  for (const std::size_t count : {options.coordinates.size(), options.periods.size()}) {
    if (count == 0 || count == static_cast<std::size_t>(dimension)) continue;
    fail(joined({"the options list ", count, " coordinates or periods for ", dimension, " axes"}));
  }
  Table table = read_table(source, options);
  ColumnRoles roles = choose_columns(source, table, dimension, options);
  if (reading == Reading::landscape) check_meaning(source, table, roles, options);
  require_numbers(source, table, roles.values);
  const RowGrid grid = grid_of_rows(source, table, roles, options);

  GriddedTable result{.axes = grid.axes, .value_name = name_of(table, roles.values)};
  for (const Index c : roles.coordinates) {
    result.axis_names.push_back(name_of(table, c));
    const auto unit = find_unit(unit_of(table.columns[c]));
    const bool fits = unit && (unit->measure == Measure::length || unit->measure == Measure::angle);
    result.axis_units.push_back(fits ? unit->name : "");
  }
  if (reading == Reading::landscape) {
    fill_landscape(source, table, roles, grid, options, result);
  } else {
    remove_markers(source, table, roles.values);
    result.value_unit = unit_of(table.columns[roles.values]);
    result.values = grid.in_cells(table.columns[roles.values].values, std::nan(""));
  }
  result.format = std::move(table.format);
  result.warnings = std::move(table.warnings);
  return result;
}

}  // namespace stolarsky::detail::landscape
