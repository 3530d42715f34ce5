#pragma once

#include <optional>
#include <stolarsky/core/error.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// A column of a table, by its name in the header or by its number, counted from 1.
struct Column {
  /// The reader's default.
  Column() = default;

  /// By number, from 1.
  Column(int place) : number(place) {
    if (place < 1) detail::fail("columns count from 1, so there is no column ", place);
  }

  /// By name.
  Column(std::string heading) : name(std::move(heading)) {}

  /// By name.
  Column(const char* heading) : name(heading) {}

  /// Whether it is given at all.
  bool is_given() const { return number != 0 || !name.empty(); }

  std::string name{};  ///< Empty unless given by name.
  int number = 0;      ///< Zero unless given by number.
};

/// What the values of a table are.
enum class Tabulated {
  energy,   ///< E, in the unit of kT. The potential is E / kT.
  density,  ///< A histogram, a probability density or g(r). The potential is -ln g, whatever kT.
  bias  ///< The bias B of metadynamics. The potential is -B / kT, times γ / (γ - 1) if tempered.
};

/// The stretch of an axis that the rows or the columns of a bare matrix cover.
struct MatrixAxis {
  double first = 0;       ///< The coordinate of the first row or column.
  double last = 0;        ///< That of the last.
  bool at_edges = false;  ///< Whether these are instead the outer edges of the first and last bin.
};

/// How to read a landscape.
struct LandscapeOptions {
  double kT = 1;                           ///< The thermal energy, in the file's unit of energy.
  Tabulated quantity = Tabulated::energy;  ///< What the values are.
  std::vector<Column> coordinates{};       ///< One per axis. By default, the first columns.
  Column values{};                         ///< By default, the first column after the coordinates.
  /// The period of each axis, 0 for none. By default, as the header says, or else none.
  std::vector<double> periods{};
  int data_set = 0;  ///< Which of several in one file: 1 is the first, -1 the last.
  /// Whether grid points that have no row are unreachable. Otherwise they are an error, because
  /// a file that was cut short looks the same.
  bool allow_missing_rows = false;
  std::optional<double> temperature{};  ///< In kelvin. It gives kT, by the unit of energy.
  std::string energy_unit{};            ///< Such as "kJ/mol". By default, as the header says.
  std::optional<double> cutoff{};       ///< Points of this energy or more are unreachable.
  std::optional<double> bias_factor{};  ///< γ of a well-tempered bias; infinite for a plain one.
  /// The standard errors of the values. By default the next column, if its name says so.
  Column uncertainties{};
  /// For a file that is a bare matrix of values: the axis down its rows, and that along them.
  std::vector<MatrixAxis> matrix{};
};

}  // namespace stolarsky
