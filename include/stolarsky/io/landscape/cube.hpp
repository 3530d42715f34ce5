#pragma once

// Gaussian's cube files: two titles, the number of atoms with the origin, a count and a step for
// each axis, the atoms, and then the values with the last axis fastest.

#include <stolarsky/io/landscape/names.hpp>
#include <stolarsky/io/landscape/value_grid.hpp>

namespace stolarsky::detail::landscape {

/// Whether the next four lines are those of the origin and of three axes. Unless `by_name`, the
/// axes must be orthogonal, or a table of four columns could pass for them.
inline bool starts_cube_grid(LineReader lines, bool by_name) {
  for (std::size_t k = 0; k < 4; ++k) {
    const Words words = split(lines.next_filled().text, ' ');
    if (words.size() != 4 && (k > 0 || words.size() != 5)) return false;
    for (std::size_t w = 0; w < words.size(); ++w) {
      const auto value = to_number(words[w]);
      if (!value || (w == 0 && *value != std::floor(*value))) return false;
      if (k > 0 && !by_name && (w == 0 ? std::abs(*value) < 2 : (*value != 0) != (w == k))) {
        return false;
      }
    }
  }
  return true;
}

/// The lines from that of the origin on, if the file is a cube.
inline std::optional<LineReader> find_cube_grid(const Source& source) {
  constexpr int most_titles = 4;
  const std::string name = lowercase(source.name);
  const bool by_name = name.ends_with(".cube") || name.ends_with(".cub");
  LineReader lines(source.bytes);
  for (int titles = 0; titles <= most_titles; ++titles, lines.next_filled()) {
    if (starts_cube_grid(lines, by_name)) return lines;
  }
  return {};
}

/// Skips the list of orbitals that a negative number of atoms announces, and gives its length.
inline Index skip_orbitals(const Source& source, LineReader& lines) {
  Index count = 0;
  for (Index seen = 0; seen <= count;) {
    const Line line = lines.next_filled();
    const std::vector<double> numbers = numbers_from(source, line, split(line.text, ' '), 0);
    if (numbers.empty()) source.fail(line.number, {"the file ends in its list of orbitals"});
    if (seen == 0) count = checked_count(source, line.number, numbers[0], "orbitals");
    seen += std::ssize(numbers);
  }
  return count;
}

inline Table read_cube(const Source& source, LineReader lines) {
  const std::string_view titles =
      std::string_view(source.bytes).substr(0, source.bytes.size() - lines.bytes_left());
  Line line;
  const auto next_numbers = [&] {
    line = lines.next_filled();
    return numbers_from(source, line, split(line.text, ' '), 0);
  };
  const std::vector<double> origin = next_numbers();
  const Index origin_line = line.number;
  Index fields = origin.size() > 4 ? checked_count(source, line.number, origin[4], "fields") : 1;
  std::vector<DeclaredAxis> axes;
  bool in_angstrom = false;
  for (std::size_t a = 0; a < 3; ++a) {
    const std::vector<double> numbers = next_numbers();
    in_angstrom = in_angstrom || numbers[0] < 0;
    const Index count =
        checked_count(source, line.number, std::abs(numbers[0]), "points on an axis");
    const double step = step_along(source, line, {numbers.begin() + 1, numbers.end()}, a);
    axes.push_back({origin[a + 1], step, count, false, line.number});
  }
  for (Index atom = 0; static_cast<double>(atom) < std::abs(origin[0]); ++atom) {
    const std::size_t size = next_numbers().size();  // PLUMED leaves out the charge
    if (size == 4 || size == 5) continue;
    source.fail(line.number, {excerpt(line.text), " stands where atom ", atom + 1, " is due"});
  }
  if (origin[0] < 0) fields = skip_orbitals(source, lines);

  Table table = table_of_grid(source, axes, fields);
  table.format = "cube file";
  read_values(source, lines, axes.size(), table);
  if (line = lines.next_filled(); !line.text.empty()) {
    source.fail(line.number, {excerpt(line.text), " follows the last value"});
  }
  if (fields == 1) table.columns.back().name = "value";
  if (contains(titles, "PLUMED")) {
    table.warn(
        source, origin_line,
        {"PLUMED centres a cube on zero, and writes distances in bohr but other variables as ",
         "they are; a grid from DUMPGRID has the true coordinates, and their periods"});
  } else {
    for (std::size_t a = 0; a < 3; ++a) table.columns[a].unit = in_angstrom ? "Å" : "bohr";
  }
  return table;
}

}  // namespace stolarsky::detail::landscape
