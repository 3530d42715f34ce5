#pragma once

// A landscape of any dimension with its units and its diffusion, as the files and options give it.

#include <kinetics/options.hpp>
#include <stolarsky/dynamics/uncertainty.hpp>
#include <stolarsky/mesh/resample.hpp>

namespace kinetics {

using st::Index;
inline constexpr double infinity = std::numeric_limits<double>::infinity();

struct Coordinate {
  st::Axis<> axis;
  std::string name, unit;
  std::string diffusion{};  // in words

  double period() const { return st::detail::period_of(axis); }
  std::string label() const { return unit.empty() ? name : name + " (" + unit + ')'; }
};

struct Surface {
  std::string title, format;
  std::vector<Coordinate> coordinates{};
  st::Geometry geometry = st::Geometry::cartesian;
  st::Vector<> potential{}, uncertainty{};  // in kT
  std::optional<st::Replicas<>> replicas{};
  std::vector<st::Vector<>> diffusion{};  // per axis and cell, in the units of the axis and of time
  double kT = 1;
  std::optional<double> temperature{};
  std::string energy_unit{}, time_unit{};  // empty if unknown
  Texts warnings{};

  int dimension() const { return static_cast<int>(coordinates.size()); }

  /// The place of a cell along an axis.
  Index index(Index cell, int a) const {
    for (int b = 0; b < a; ++b) cell /= coordinates[b].axis.size();
    return cell % coordinates[a].axis.size();
  }

  double point(Index cell, int a) const { return coordinates[a].axis.point(index(cell, a)); }

  /// Such as "phi = -1.2, psi = 2.6".
  std::string place(Index cell) const {
    std::ostringstream text;
    text.precision(4);
    for (int a = 0; a < dimension(); ++a) {
      const st::Axis<>& axis = coordinates[a].axis;
      const bool is_zero = std::abs(point(cell, a)) < 1e-9 * axis.step(0);  // but for rounding
      text << (a > 0 ? ", " : "") << coordinates[a].name << " = " << (is_zero ? 0 : point(cell, a));
    }
    return text.str();
  }

  template <int Dim>
  st::Grid<Dim> grid() const {
    return [&]<int... a>(std::integer_sequence<int, a...>) {
      return st::Grid<Dim>({coordinates[a].axis...}, geometry);
    }(std::make_integer_sequence<int, Dim>{});
  }

  template <int Dim>
  st::Problem<Dim> problem() const {
    st::VectorField<Dim> per_axis;
    for (int a = 0; a < Dim; ++a) per_axis[a] = diffusion[a];
    if (std::ranges::count(diffusion, diffusion[0]) < Dim) return {potential, per_axis};
    return {potential, diffusion[0]};
  }

  void warn(const std::string& text) {
    if (std::ranges::count(warnings, text) == 0) warnings.push_back(text);
  }
};

/// The unit that an option names, which must be one of these two measures.
inline st::Unit unit_of(const std::string& text, const char* flag, const char* examples,
                        st::Measure measure, std::optional<st::Measure> other = {}) {
  const auto unit = st::find_unit(text);
  if (unit && (unit->measure == measure || unit->measure == other)) return *unit;
  refuse(flag, " needs a unit such as ", examples, ", not \"", text, '"');
}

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

/// Gives each axis the unit of the options, else that of the header, else that of its period.
inline void set_axis_units(Surface& surface, const Options& options) {
  const Texts given = per_axis(options.axis_units, surface.dimension(), "--axis-unit");
  for (int a = 0; a < surface.dimension(); ++a) {
    Coordinate& x = surface.coordinates[a];
    if (!given.empty()) {
      const std::string unit = unit_of(given[a], "--axis-unit", "nm, A, rad or deg",
                                       st::Measure::length, st::Measure::angle)
                                   .name;
      if (!x.unit.empty() && x.unit != unit) {
        surface.warn(
            message("the header has ", x.name, " in ", x.unit, ", but --axis-unit says ", unit));
      }
      x.unit = unit;
    }
    for (const auto& [turn, unit] : {std::pair{2 * std::numbers::pi, "rad"}, {360.0, "deg"}}) {
      if (x.unit.empty() && std::abs(x.period() / turn - 1) < 1e-3) x.unit = unit;
    }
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
  for (Index i = 0; i < axis.size() && options.jacobian; ++i) {  // the outer end keeps its level
    const double ratio = axis.point(i) / axis.point(axis.size() - 1);
    surface.potential[i] += ratio > 0 ? 2 * std::log(ratio) : infinity;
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
                     const std::string& file) try {
  return st::resample(from, values, to);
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

/// The landscape of the files. That of several replicas is their mean, on the grid of the first.
template <int Dim>
Surface read_surface(const Options& options) {
  const st::LandscapeOptions reading = reader_options_for<Dim>(options);
  const auto first = st::read_landscape<Dim>(options.files[0], reading);
  Surface surface = surface_of(first, options);
  if (!options.kT && !options.temperature && !options.density && first.energy_unit.empty()) {
    surface.warn("without --temperature or --kT, the energies are taken to be in units of kT");
  }
  std::vector<st::Vector<>> potentials{first.potential};
  for (const std::string& file : std::span(options.files).subspan(1)) {
    const auto replica = st::read_landscape<Dim>(file, reading);
    for (const std::string& warning : replica.warnings) surface.warn(with_flags(warning));
    for (int a = 0; a < Dim; ++a) require_unit(surface.coordinates[a], replica.axis_units[a], file);
    potentials.push_back(on_grid(replica.grid, replica.potential, first.grid, file));
  }
  if (potentials.size() > 1) {
    surface.replicas.emplace(std::move(potentials));
    surface.potential = surface.replicas->mean();
    surface.uncertainty = surface.replicas->errors();
  }
  if (options.radial || options.jacobian || (options.binding && Dim == 1)) {
    make_radial(surface, options);
  }
  return surface;
}

}  // namespace kinetics
