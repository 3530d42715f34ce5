#pragma once

// A landscape of any dimension with its units and its diffusion.

#include <kinetics/options.hpp>
#include <stolarsky/dynamics/uncertainty.hpp>
#include <stolarsky/mesh/resample.hpp>

namespace kinetics {

using st::Index;
inline constexpr double infinity = std::numeric_limits<double>::infinity();

inline double span_of(const st::Vector<>& potential) {
  return potential.array().isFinite().select(potential, -infinity).maxCoeff() -
         potential.minCoeff();
}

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

  /// The highest energy less the lowest, in kT.
  double span() const { return span_of(potential); }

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

}  // namespace kinetics
