#pragma once

// From the files and the options to a surface.

#include <kinetics/surface.hpp>

namespace kinetics {

inline st::Landscape<2> mueller_brown(double kT) {
  const auto grid = st::grid(st::nodes(-1.5, 1.2, 181), st::nodes(-0.5, 2.0, 168));
  const st::Vector<> potential = st::sample(grid, [=](const st::Point<2>& point) {
    const auto term = [&](double height, double a, double b, double c, double x0, double y0) {
      const double x = point[0] - x0;
      const double y = point[1] - y0;
      return height / kT * std::exp(a * x * x + b * x * y + c * y * y);
    };
    return term(-200, -1, 0, -10, 1, 0) + term(-100, -1, 0, -10, 0, 0.5) +
           term(-170, -6.5, 11, -6.5, -0.5, 1.5) + term(15, 0.7, 0.6, 0.7, -1, 1);
  });
  return {.grid = grid,
          .potential = potential,
          .axis_names = {"x", "y"},
          .value_name = "Müller-Brown",
          .format = "formula",
          .kT = kT};
}

/// The units of the options take the place of those of the header.
inline void set_axis_units(Surface& surface, const Options& options) {
  const Texts given = per_axis(options.axis_units, surface.dimension(), "--axis-unit");
  for (std::size_t a = 0; a < given.size(); ++a) {
    Coordinate& x = surface.coordinates[a];
    const st::Unit unit = unit_of(given[a], "--axis-unit", "nm, A, rad or deg", st::Measure::length,
                                  st::Measure::angle);
    if (!x.unit.empty() && x.unit != unit.name) {
      surface.warn(
          message("the header has ", x.name, " in ", x.unit, ", but --axis-unit says ", unit.name));
    }
    x.unit = unit.name;
  }
}

/// Makes the axis a radius.
inline void make_radial(Surface& surface, const Options& options) {
  if (surface.dimension() != 1) refuse("--radial and --jacobian need a profile of one dimension");
  const st::Axis<>& axis = surface.coordinates[0].axis;
  if (axis.edge(0) < 0 || axis.kind() == st::AxisKind::periodic) {
    refuse(surface.coordinates[0].name, " is negative or periodic, so it is no distance");
  }
  surface.geometry = st::Geometry::spherical;
  for (Index i = 0; i < axis.size() && options.jacobian; ++i) {
    surface.potential[i] += axis.point(i) > 0 ? 2 * std::log(axis.point(i)) : infinity;
  }
}

template <int Dim>
Surface surface_of(const st::Landscape<Dim>& landscape, const Options& options) {
  using st::detail::landscape::without_unit;
  Surface surface{.title = without_unit(landscape.value_name),
                  .format = landscape.format,
                  .potential = landscape.potential,
                  .uncertainty = landscape.uncertainty,
                  .kT = landscape.kT,
                  .temperature = options.temperature,
                  .energy_unit = landscape.energy_unit};
  if (surface.energy_unit.empty() && !options.kT && surface.kT == 1) surface.energy_unit = "kT";
  if (options.density && !options.kT && !options.temperature) surface.energy_unit = "kT";
  for (int a = 0; a < Dim; ++a) {
    surface.coordinates.push_back(
        {landscape.grid.axis(a), without_unit(landscape.axis_names[a]), landscape.axis_units[a]});
  }
  for (const std::string& warning : landscape.warnings) surface.warn(with_flags(warning));
  set_axis_units(surface, options);
  return surface;
}

/// Values of another file on the grid of the surface.
template <int Dim>
st::Vector<> on_grid(const st::Grid<Dim>& from, const st::Vector<>& values, const st::Grid<Dim>& to,
                     const std::string& file, const st::ResampleOptions& options = {}) try {
  return st::resample(from, values, to, options);
} catch (const st::InputError& error) {
  refuse(file, ": ", error.what());
}

inline void require_unit(const Coordinate& x, const std::string& unit, const std::string& file) {
  if (unit.empty() || x.unit.empty() || unit == x.unit) return;
  refuse(file, " has ", x.name, " in ", unit, ", but the landscape has it in ", x.unit);
}

template <int Dim>
st::LandscapeOptions reader_options_for(const Options& options) {
  st::LandscapeOptions reading = reader_options(options);
  for (const std::string& period : per_axis(options.periods, Dim, "--period")) {
    reading.periods.push_back(number(period, "--period"));
  }
  return reading;
}

/// The points of an axis from `low` to `high`, which on a ring may lie across its seam.
inline st::Axis<> part_of(const st::Axis<>& axis, double low, double high,
                          const std::string& name) {
  const double period = st::detail::period_of(axis);
  const double slack = 1e-6 * axis.step(0);
  if (high < low) high += period;
  if (period > 0 && high - low >= period - slack) return axis;
  std::vector<double> points;
  for (Index i = 0; i < axis.size(); ++i) {
    double x = axis.point(i);
    if (period > 0) x -= period * std::floor((x - low + slack) / period);
    if (x >= low - slack && x <= high + slack) points.push_back(x);
  }
  if (points.size() < 2) refuse("fewer than two points of ", name, " are left; see --range");
  std::ranges::sort(points);
  return st::nodes(points);
}

/// The part of a landscape within --range. Where its ends are the bulk, empty layers there go too.
/// An axis without a unit gets that of its period.
template <int Dim>
st::Landscape<Dim> cropped(st::Landscape<Dim> landscape, const Options& options) {
  const st::Grid<Dim> whole = landscape.grid;
  const Texts ranges = per_axis(options.ranges, Dim, "--range");
  const auto part = [&](int a) {
    const st::Axis<>& axis = whole.axis(a);
    const double period = st::detail::period_of(axis);
    auto [low, high] = ends_of_range(ranges.empty() ? ":" : ranges[a], axis, "--range");
    for (const auto& [turn, unit] : {std::pair{2 * std::numbers::pi, "rad"}, {360.0, "deg"}}) {
      const bool is_open = landscape.axis_units[a].empty() && options.axis_units.empty();
      if (is_open && std::abs(period / turn - 1) < 1e-3) landscape.axis_units[a] = unit;
    }
    if (period == 0 && (options.binding || (options.permeability && a == 0))) {
      double first = infinity;
      double last = -infinity;
      for (Index i = 0; i < whole.size(); ++i) {
        if (std::isinf(landscape.potential[i])) continue;
        first = std::min(first, whole.point(i)[a]);
        last = std::max(last, whole.point(i)[a]);
      }
      const bool has_one_bulk = options.half || (options.binding && Dim == 1);
      const bool is_upper = std::abs(high) >= std::abs(low);
      if (!has_one_bulk || !is_upper) low = std::max(low, first);
      if (!has_one_bulk || is_upper) high = std::min(high, last);
    }
    return part_of(axis, low, high, landscape.axis_names[a]);
  };
  landscape.grid = [&]<int... a>(std::integer_sequence<int, a...>) {
    return st::Grid<Dim>({part(a)...});
  }(std::make_integer_sequence<int, Dim>{});
  for (st::Vector<>* values : {&landscape.potential, &landscape.uncertainty}) {
    if (values->size() > 0) *values = st::resample(whole, *values, landscape.grid);
  }
  if (std::isinf(landscape.potential.minCoeff())) refuse("no bin within --range has an energy");
  return landscape;
}

/// The potential of a further file on the grid of the first, infinite beyond its own.
template <int Dim>
st::Vector<> read_replica(const std::string& file, Surface& surface,
                          const st::Landscape<Dim>& first, const Options& options) {
  const auto replica = st::read_landscape<Dim>(file, reader_options_for<Dim>(options));
  for (const std::string& warning : replica.warnings) surface.warn(with_flags(warning));
  for (int a = 0; a < Dim; ++a) require_unit(surface.coordinates[a], replica.axis_units[a], file);
  if (!options.temperature && !replica.energy_unit.empty() && !first.energy_unit.empty() &&
      replica.energy_unit != first.energy_unit) {
    refuse(file, " is in ", replica.energy_unit, ", but the first file in ", first.energy_unit,
           "; give --temperature");
  }
  st::Vector<> potential =
      on_grid(replica.grid, replica.potential, first.grid, file, {.outside = infinity});
  const auto shared = (potential + first.potential).array().isFinite().eval();
  const double own = span_of(shared.select(potential, infinity));
  const double usual = span_of(shared.select(first.potential, infinity));
  if (std::max(own, usual) > 2 * std::min(own, usual) + 2) {
    surface.warn(message(file, " spans ", rounded(own), " kT where the first file spans ",
                         rounded(usual), ", and yet is taken as a replica of it"));
  }
  return potential;
}

/// The landscape of the files. That of several replicas is their mean, on the grid of the first.
template <int Dim>
Surface read_surface(const Options& options) {
  const auto first =
      cropped(st::read_landscape<Dim>(options.files[0], reader_options_for<Dim>(options)), options);
  Surface surface = surface_of(first, options);
  if (!options.kT && !options.temperature && !options.density && first.energy_unit.empty()) {
    surface.warn("without --temperature or --kT, the energies are taken to be in units of kT");
  }
  std::vector<st::Vector<>> potentials{first.potential};
  for (const std::string& file : std::span(options.files).subspan(1)) {
    potentials.push_back(read_replica(file, surface, first, options));
  }
  if (potentials.size() > 1) {
    surface.replicas.emplace(std::move(potentials), /*shift=*/!options.bulk);
    surface.potential = surface.replicas->mean();
    surface.uncertainty = surface.replicas->errors();
  }
  if (options.radial || options.jacobian || (options.binding && Dim == 1)) {
    make_radial(surface, options);
  }
  return surface;
}

}  // namespace kinetics
