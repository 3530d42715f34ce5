#pragma once

#include <array>
#include <filesystem>
#include <stolarsky/io/landscape/reader.hpp>
#include <stolarsky/io/landscape_options.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <string>
#include <utility>

namespace stolarsky {
namespace detail {

/// As a member's default, a plain {} would crash GCC 12 in some aggregate initialisations.
template <int Dim>
std::array<std::string, Dim> no_texts() {
  return {};
}

}  // namespace detail

/// A tabulated potential.
template <int Dim>
struct Landscape {
  Grid<Dim> grid;      ///< Its points are the file's coordinates, in ascending order.
  Vector<> potential;  ///< Per cell, in units of kT; +inf where a cell is unreachable.
  std::array<std::string, Dim> axis_names;  ///< From the header, or "column 1", "column 2", ...
  std::string value_name;                   ///< The same for the column of values.
  /// What the reader assumed or doubts, each with its line and the remedy. Show these to the user.
  std::vector<std::string> warnings{};
  std::string format{};  ///< Such as "PLUMED grid" or "OpenDX map".
  std::array<std::string, Dim> axis_units =
      detail::no_texts<Dim>();  ///< As `find_unit` names them; empty if unknown.
  std::string energy_unit{};    ///< The same for the file's energies.
  double kT = 1;                ///< In that unit.
  /// The standard error of the potential, NaN where a cell has none. Empty if the file has none.
  Vector<> uncertainty{};
};

/// Any other tabulated field, such as a diffusion coefficient. `resample` takes it to another grid.
template <int Dim>
struct FieldTable {
  Grid<Dim> grid;   ///< Its points are the file's coordinates, in ascending order.
  Vector<> values;  ///< Per cell, as the file has them; NaN where it has none.
  std::array<std::string, Dim> axis_names = detail::no_texts<Dim>();  ///< As in a Landscape.
  std::string value_name{};                                           ///< As in a Landscape.
  std::vector<std::string> warnings{};                                ///< As in a Landscape.
  std::array<std::string, Dim> axis_units = detail::no_texts<Dim>();  ///< As in a Landscape.
  std::string value_unit{};  ///< As `find_unit` names it; empty if unknown.
};

namespace detail::landscape {

template <int Dim, class Item>
std::array<Item, Dim> to_array(std::vector<Item>& items) {
  return [&]<std::size_t... a>(std::index_sequence<a...>) {
    return std::array<Item, Dim>{std::move(items[a])...};
  }(std::make_index_sequence<Dim>{});
}

}  // namespace detail::landscape

/// Reads the grids of PLUMED and Colvars, the tables of WHAM, GROMACS .xvg and .xpm files, OpenDX
/// maps, cube files, plain columns or CSV, told apart by their contents. The rows of a table may
/// come in any order. Periodic axes become `periodic`, all others `nodes`.
template <int Dim>
Landscape<Dim> read_landscape(const std::filesystem::path& path,
                              const LandscapeOptions& options = {}) {
  using detail::landscape::to_array;
  auto table = detail::landscape::read_gridded(detail::load(path), Dim, options);
  return {Grid<Dim>(to_array<Dim>(table.axes)),
          std::move(table.values),
          to_array<Dim>(table.axis_names),
          std::move(table.value_name),
          std::move(table.warnings),
          std::move(table.format),
          to_array<Dim>(table.axis_units),
          std::move(table.value_unit),
          table.kT,
          std::move(table.uncertainty)};
}

/// Reads any field from the same formats. The options that concern energies have no effect.
template <int Dim>
FieldTable<Dim> read_field(const std::filesystem::path& path,
                           const LandscapeOptions& options = {}) {
  using detail::landscape::to_array;
  auto table = detail::landscape::read_gridded(detail::load(path), Dim, options,
                                               detail::landscape::Reading::field);
  return {Grid<Dim>(to_array<Dim>(table.axes)),
          std::move(table.values),
          to_array<Dim>(table.axis_names),
          std::move(table.value_name),
          std::move(table.warnings),
          to_array<Dim>(table.axis_units),
          std::move(table.value_unit)};
}

/// The number of axes of the landscape in a file: as the options or the header give it, or else the
/// number of leading columns that it takes to tell all rows apart.
inline int landscape_dimension(const std::filesystem::path& path,
                               const LandscapeOptions& options = {}) {
  if (!options.coordinates.empty()) return static_cast<int>(options.coordinates.size());
  return detail::landscape::read_dimension(detail::load(path), options);
}

}  // namespace stolarsky
