#pragma once

// From the values of a table to a potential in units of kT.

#include <stolarsky/io/landscape/columns.hpp>

namespace stolarsky::detail::landscape {

inline std::string unit_of(const TableColumn& column) {
  const std::string unit = unit_in(column.name);
  return unit.empty() ? column.unit : unit;
}

/// The shortest text that reads back as a number.
inline std::string exact_text(double number) {
  std::string text;
  append_number(text, number);
  return text;
}

/// What a column holds by its name, and what to do about it.
inline const char* remedy_for(Meaning meaning) {
  switch (meaning) {
    case Meaning::energy:
      return "an energy; read it so, or choose another column with the option values";
    case Meaning::density:
      return "a histogram or density; read it with the option quantity = density, or choose "
             "another column with the option values";
    case Meaning::bias:
      return "a bias, which is the free energy upside down; read it with the option quantity = "
             "bias, or choose another column with the option values";
    case Meaning::bin_edge:
      return "the edge of a bin; choose another column with the option values";
    case Meaning::gradient:
      return "a gradient; integrate it, or choose another column with the option values";
    default:
      return "an uncertainty; choose another column with the option values";
  }
}

/// Checks the column of values against its name. If it was not chosen by the user and holds
/// something else, the only one that fits takes its place.
inline void check_meaning(const Source& source, Table& table, ColumnRoles& roles,
                          const LandscapeOptions& options) {
  for (const Index c : roles.coordinates) {
    if (meaning_of(table.columns[c].name) != Meaning::bin_edge) continue;
    table.warn(
        source, table.lines[0],
        {name_of(table, c), " holds edges, so the points lie half a bin off; give both edges ",
         "of each bin in neighbouring columns, or its middle"});
  }
  const Meaning wanted = options.quantity == Tabulated::energy    ? Meaning::energy
                         : options.quantity == Tabulated::density ? Meaning::density
                                                                  : Meaning::bias;
  const Meaning found = meaning_of(table.columns[roles.values].name);
  if (found == wanted || found == Meaning::unknown) return;
  const std::string doubt =
      joined({"by its name, ", excerpt(name_of(table, roles.values)), " is "});
  if (options.values.is_given())
    return table.warn(source, table.lines[0], {doubt, remedy_for(found)});
  std::vector<Index> fitting = usable_columns(table);
  std::erase_if(fitting, [&](Index c) {
    return meaning_of(table.columns[c].name) != wanted ||
           std::ranges::count(roles.coordinates, c) > 0;
  });
  if (fitting.size() == 1) {
    table.warn(source, table.lines[0],
               {"the values are taken from ", excerpt(name_of(table, fitting[0])), " and not from ",
                excerpt(name_of(table, roles.values)), "; the option values chooses a column"});
    roles.values = fitting[0];
  } else if (found == Meaning::energy) {  // the option quantity was set on purpose
    table.warn(source, table.lines[0], {doubt, remedy_for(found)});
  } else {
    source.fail(table.lines[0],
                {doubt, remedy_for(found), ". Naming this one there reads it as it is"});
  }
}

/// The unit of the energies, if it is known, and kT in it.
struct EnergyScale {
  std::string unit;
  double kT;
};

inline EnergyScale energy_scale(const Source& source, Table& table, Index column,
                                const LandscapeOptions& options) {
  const Index line = table.lines[0];
  const bool is_density = options.quantity == Tabulated::density;
  const auto stated = find_unit(unit_of(table.columns[column]));
  std::string unit = stated && stated->measure == Measure::energy ? stated->name : "";
  if (!options.energy_unit.empty()) {
    thermal_energy(1, options.energy_unit);  // refuses any other unit
    const std::string given = find_unit(options.energy_unit)->name;
    if (!unit.empty() && unit != given) {
      table.warn(source, line,
                 {"the header says ", unit, ", but the option energy_unit says ", given});
    }
    unit = given;
  }
  if (options.temperature && !unit.empty())
    return {unit, thermal_energy(*options.temperature, unit)};
  if (options.temperature && !is_density) {
    source.fail(line,
                {"the file does not give its unit of energy, which a temperature needs; set the ",
                 "option energy_unit, such as to kJ/mol or kcal/mol"});
  }
  if (!is_density && !unit.empty() && (unit == "kT") != (options.kT == 1)) {
    table.warn(source, line,
               {"the energies are in ", unit, ", but kT is taken as ", options.kT,
                "; set the option temperature, or the option kT"});
  }
  return {unit, options.kT};
}

/// Whether a number looks like one that programs write for a bin without samples: a row of nines,
/// a power of ten, or one near the end of the range of floating point. An energy must also be far
/// beyond `kT`. Another field has no such scale, so there it takes more nines.
inline bool looks_like_marker(double value, std::optional<double> kT) {
  constexpr double beyond_any_energy = 1e30;
  const double size = std::abs(value);
  const double power = std::pow(10, std::round(std::log10(size)));
  if (size >= beyond_any_energy) return true;
  if (size > power || size < power - 1) return false;
  return kT ? size >= std::max(999.0, 100 * *kT) : size >= 9999 && size < power;
}

/// Replaces the highest and the lowest value by NaN where they are markers, far from all others.
inline void remove_markers(const Source& source, Table& table, Index column,
                           std::optional<double> kT = {}) {
  constexpr double least_gap = 5;  // times the range of the other values
  std::vector<double>& values = table.columns[column].values;
  for (const double sign : {1, -1}) {
    double marker = -infinity<double>();
    for (const double value : values) {
      if (std::isfinite(value)) marker = std::max(marker, sign * value);
    }
    if (!(marker > 0 && looks_like_marker(marker, kT))) continue;
    double low = infinity<double>();
    double high = -low;
    for (const double value : values) {
      if (!std::isfinite(value) || sign * value == marker) continue;
      low = std::min(low, sign * value);
      high = std::max(high, sign * value);
    }
    if (!(low <= high && marker - high > least_gap * std::max(high - low, 1.0))) continue;
    marker *= sign;
    const auto first = std::ranges::find(values, marker) - values.begin();
    table.warn(
        source, table.lines[first],
        {exact_text(marker), " is taken to mark a bin without samples, and such bins (",
         std::ranges::count(values, marker), ") are left out; nan or inf says so for certain"});
    std::ranges::replace(values, marker, std::numeric_limits<double>::quiet_NaN());
  }
}

/// The factor that turns a tabulated energy or bias into the free energy.
inline double energy_factor(const LandscapeOptions& options) {
  if (options.quantity != Tabulated::bias) return 1;
  return -1 / (1 - 1 / options.bias_factor.value_or(infinity<double>()));
}

/// The potential of each row.
inline std::vector<double> potentials_of(const Source& source, Table& table, Index column,
                                         double kT, const LandscapeOptions& options) {
  const bool is_density = options.quantity == Tabulated::density;
  if (!is_density) remove_markers(source, table, column, kT);
  if (options.quantity == Tabulated::bias && !options.bias_factor) {
    table.warn(source, table.lines[0],
               {"the free energy is taken as minus the bias; if that is well-tempered, the ",
                "barriers are too low until the option bias_factor is set"});
  }
  std::vector<double> potentials = table.columns[column].values;
  for (Index row = 0; row < table.rows(); ++row) {
    const double value = potentials[row];
    const double energy = is_density ? -kT * std::log(value) : energy_factor(options) * value;
    if (std::isnan(value) || energy >= options.cutoff.value_or(infinity<double>())) {
      potentials[row] = infinity<double>();
      continue;
    }
    potentials[row] = is_density ? -std::log(value) : energy / kT;
    if (potentials[row] > -infinity<double>()) continue;
    source.fail(table.lines[row], {is_density ? "a density" : "an energy", " of ", value,
                                   " gives no potential; nan marks a point as unreachable"});
  }
  return potentials;
}

/// The standard error of each row's potential, NaN where there is none. Empty if the table has
/// none.
inline std::vector<double> uncertainties_of(const Source& source, const Table& table, Index values,
                                            double kT, const LandscapeOptions& options) {
  const bool given = options.uncertainties.is_given();
  const Index column = given ? find_column(source, table, options.uncertainties) : values + 1;
  if (!given && (column == std::ssize(table.columns) ||
                 meaning_of(table.columns[column].name) != Meaning::uncertainty)) {
    return {};
  }
  std::vector<double> errors = table.columns[column].values;
  const auto negative = std::ranges::find_if(errors, [](double error) { return error < 0; });
  if (given) require_numbers(source, table, column);
  if (given && negative != errors.end()) {
    source.fail(table.lines[negative - errors.begin()], {"an uncertainty cannot be ", *negative});
  }
  // Without a bootstrap, WHAM fills the column with zeros or NaN.
  const bool any = std::ranges::any_of(errors, [](double error) { return error > 0; });
  if (!given && (!any || negative != errors.end())) return {};
  for (Index row = 0; row < table.rows(); ++row) {
    errors[row] *= options.quantity == Tabulated::density ? 1 / table.columns[values].values[row]
                                                          : std::abs(energy_factor(options)) / kT;
  }
  return errors;
}

}  // namespace stolarsky::detail::landscape
