#pragma once

// The diffusion coefficient of each axis, from a number, a column or a file, in consistent units.

#include <kinetics/input.hpp>

namespace kinetics {

/// D as it was given.
struct GivenDiffusion {
  st::Vector<> values;
  std::string unit, origin;
};

/// A number with any unit after it, or nothing if the text does not start like one.
inline std::optional<GivenDiffusion> constant_diffusion(const std::string& text, Index cells) {
  for (std::size_t length = text.size(); length > 0; --length) {
    const auto value = st::detail::to_number(text.substr(0, length));
    const std::string unit(st::detail::trimmed(std::string_view(text).substr(length)));
    if (!value || !(unit.empty() || st::find_unit(unit))) continue;
    return GivenDiffusion{st::Vector<>::Constant(cells, *value), unit, {}};
  }
  return {};
}

/// From a table over all axes, or over axis a alone.
template <int Dim>
GivenDiffusion tabulated_diffusion(Surface& surface, int a, const std::string& file,
                                   const st::LandscapeOptions& reading, bool may_be_profile) {
  const auto read = [&]<int Axes>(const st::Grid<Axes>& grid, int first_axis) {
    const auto table = st::read_field<Axes>(file, reading);
    for (const std::string& warning : table.warnings) surface.warn(with_flags(warning));
    using namespace st::detail::landscape;
    if (!reading.values.is_given() && meaning_of(table.value_name) == Meaning::energy) {
      refuse(table.value_name, " of ", file,
             " is an energy; name the column of D by --diffusion-column");
    }
    const auto length = [](const st::Axis<>& axis) {
      return axis.edge(axis.size()) - axis.edge(0);
    };
    for (int b = 0; b < Axes; ++b) {
      if (length(table.grid.axis(b)) > 5 * length(grid.axis(b))) {
        surface.warn(message(file, " covers far more of ", surface.coordinates[first_axis + b].name,
                             " than the landscape does; check that both have it in the same unit"));
      }
      require_unit(surface.coordinates[first_axis + b], table.axis_units[b], file);
    }
    return GivenDiffusion{on_grid(table.grid, table.values, grid, file), table.value_unit,
                          message(", from ", table.value_name, " of ", file)};
  };
  if (Dim == 1 || !may_be_profile || st::landscape_dimension(file, reading) != 1) {
    return read(surface.grid<Dim>(), 0);
  }
  GivenDiffusion profile = read(st::grid(surface.coordinates[a].axis), a);
  st::Vector<> values(surface.potential.size());
  for (Index i = 0; i < values.size(); ++i) values[i] = profile.values[surface.index(i, a)];
  profile.values = values;
  return profile;
}

/// Checks D, describes it, and converts it to the units of its axis and of time.
inline st::Vector<> converted(GivenDiffusion given, Surface& surface, int a,
                              const Options& options) {
  Coordinate& x = surface.coordinates[a];
  double low = infinity;
  double high = 0;
  for (Index i = 0; i < given.values.size(); ++i) {
    double& value = given.values[i];
    if (std::isinf(surface.potential[i])) continue;
    if (!(value > 0 && value < infinity)) {
      refuse("--diffusion must be positive, but is ", value,
             given.origin.empty() ? "" : " at " + surface.place(i), given.origin);
    }
    low = std::min(low, value);
    high = std::max(high, value);
  }
  given.values = surface.potential.array().isInf().select(low, given.values);
  x.diffusion = low == high ? message(low) : message(low, " to ", high);
  if (given.unit.empty() && options.diffusion_unit.empty()) {
    x.diffusion +=
        message(' ', x.unit.empty() ? "(its unit)" : x.unit, "² per ",
                options.time_unit.empty() ? "time unit" : surface.time_unit, given.origin);
    return given.values;
  }
  const auto unit_named = [](const std::string& text) {
    return unit_of(text, "the diffusion", "cm2/s or rad2/ps", st::Measure::diffusion);
  };
  const st::Unit unit = unit_named(given.unit.empty() ? options.diffusion_unit : given.unit);
  if (!options.diffusion_unit.empty() && unit_named(options.diffusion_unit).name != unit.name) {
    refuse("D is given in ", unit.name, given.origin, ", but --diffusion-unit says otherwise");
  }
  if (x.unit.empty()) refuse("D is in ", unit.name, ", so ", x.name, " needs an --axis-unit");
  const st::Unit step = st::find_unit(x.unit).value();
  if (step.is_angular != unit.is_angular) {
    refuse("D is in ", unit.name, ", which does not fit ", x.name, " in ", x.unit);
  }
  x.diffusion += message(' ', unit.name, given.origin);
  if (surface.time_unit.empty()) surface.time_unit = "s";
  return given.values *
         (unit.in_si * st::find_unit(surface.time_unit).value().in_si / (step.in_si * step.in_si));
}

template <int Dim>
void set_diffusion(Surface& surface, const Options& options) {
  if (!options.time_unit.empty()) {
    surface.time_unit =
        unit_of(options.time_unit, "--time-unit", "s, ns or ps", st::Measure::time).name;
  }
  const Texts texts = per_axis(options.diffusion, Dim, "--diffusion");
  const Texts columns = per_axis(options.diffusion_columns, Dim, "--diffusion-column");
  const Index cells = surface.potential.size();
  if (texts.empty() && columns.empty() && !(options.time_unit + options.diffusion_unit).empty()) {
    refuse("times in real units need a --diffusion");
  }
  int with_unit = 0;
  for (int a = 0; a < Dim; ++a) {
    const st::Column named = columns.empty() ? st::Column() : column(columns[a]);
    auto given = constant_diffusion(texts.empty() ? "1" : texts[a], cells);
    if (texts.empty() && named.is_given()) {
      if (options.files.empty()) refuse("--diffusion-column needs a file");
      st::LandscapeOptions reading = reader_options_for<Dim>(options);
      reading.values = named;
      given = tabulated_diffusion<Dim>(surface, a, options.files[0], reading, false);
    } else if (!given) {
      if (!std::filesystem::exists(texts[a])) {
        refuse("--diffusion needs a number, perhaps with a unit, or a file, not \"", texts[a], '"');
      }
      given = tabulated_diffusion<Dim>(surface, a, texts[a], {.values = named},
                                       items(options.diffusion).size() > 1);
    } else if (named.is_given() && items(options.diffusion).size() == 1) {
      refuse("give D either as a number or by --diffusion-column, not both");
    }
    with_unit += given->unit.empty() ? 0 : 1;
    surface.diffusion.push_back(converted(*given, surface, a, options));
  }
  if (with_unit % Dim != 0 && options.diffusion_unit.empty()) {
    refuse("D has a unit on some axes only");
  }
}

}  // namespace kinetics
