#pragma once

// Tells the formats apart by their contents, and brings each into the form of a table.

#include <stolarsky/io/landscape/bin_edges.hpp>
#include <stolarsky/io/landscape/colvars.hpp>
#include <stolarsky/io/landscape/cube.hpp>
#include <stolarsky/io/landscape/matrix.hpp>
#include <stolarsky/io/landscape/opendx.hpp>
#include <stolarsky/io/landscape/wham.hpp>
#include <stolarsky/io/landscape/xpm.hpp>

namespace stolarsky::detail::landscape {

/// Names the formats that are often tried, but cannot be read.
inline void refuse_other_formats(const Source& source) {
  struct Signature {
    std::size_t place;
    std::string_view bytes;
    const char* format;
  };
  static constexpr std::array<Signature, 12> signatures{{
      {0, "\x93NUMPY", "a NumPy array"},
      {0, "\x89HDF", "HDF5"},
      {0, "CDF\x01", "NetCDF"},
      {0, "CDF\x02", "NetCDF"},
      {208, "MAP ", "an MRC or CCP4 map"},
      {0, "\x89PNG", "a picture"},
      {0, "%PDF", "PDF"},
      {0, "$MeshFormat", "a Gmsh mesh"},
      {0, "# vtk DataFile", "VTK"},
      {0, "<?xml", "XML"},
      {0, "<!DOCTYPE", "a web page"},
      {0, "{", "JSON"},
  }};
  const std::string_view bytes = source.bytes;
  for (const auto& [place, start, format] : signatures) {
    if (bytes.size() <= place || !bytes.substr(place).starts_with(start)) continue;
    if (place > 0 && !contains(bytes.substr(0, place), std::string_view("\0", 1))) continue;
    source.fail(1, {"this is ", format, ", an unknown format for landscapes; ", known_formats});
  }
}

/// The place of the data set that the options ask for.
inline std::size_t choose_data_set(const Source& source, const std::vector<Table>& tables,
                                   int wanted) {
  const Index count = std::ssize(tables);
  if (wanted == 0 && count > 1) {
    source.fail(tables[1].lines[0], {"the second of ", count, " data sets starts here; choose one ",
                                     "with the option data_set (1 is the first, -1 the last)"});
  }
  const Index set = wanted < 0 ? count + wanted : std::max(wanted, 1) - 1;
  if (set < 0 || set >= count) {
    source.fail(tables.back().lines.back(),
                {"there is no data set ", wanted, "; the file has ", count});
  }
  return set;
}

/// Drops each row that only repeats the one before, as where two halves of a profile were joined.
inline void drop_repeated_rows(Table& table) {
  std::vector<bool> kept(table.rows(), true);
  for (Index row = 1; row < table.rows(); ++row) {
    kept[row] = std::ranges::any_of(table.columns, [&](const TableColumn& column) {
      return !column.is_empty && column.values[row] != column.values[row - 1];
    });
  }
  table.keep_rows(kept);
}

inline Table read_columns(const Source& source, const LandscapeOptions& options) {
  std::vector<Table> tables = TableReader(source).read();
  const std::size_t set = choose_data_set(source, tables, options.data_set);
  Table table = std::move(tables[set]);
  if (set > 0) {  // xvg files have one heading for all sets
    std::vector<Line> shared = std::move(tables[0].heading);
    std::erase_if(shared, [](const Line& line) { return !line.text.starts_with('@'); });
    table.heading.insert(table.heading.begin(), shared.begin(), shared.end());
  }
  name_columns(source, table, set);
  if (!options.matrix.empty()) return table_of_matrix(source, table, options.matrix);
  drop_repeated_rows(table);
  apply_colvars_heading(source, table);
  apply_wham_heading(source, table);
  if (!declared_axes(table).empty()) return table;
  merge_bin_edges(source, table, [&](Index c) {
    const auto is_it = [&](const Column& column) {
      return column.number == c + 1 || (!column.name.empty() && column.name == name_of(table, c));
    };
    return is_it(options.values) || std::ranges::any_of(options.coordinates, is_it);
  });
  return table;
}

/// Decodes the source and gives the data set that the options ask for, with named columns.
inline Table read_table(Source& source, const LandscapeOptions& options) {
  refuse_other_formats(source);
  decode(source);
  normalize(source.bytes);
  std::vector<Table> tables;
  if (is_xpm(source.bytes)) {
    tables = read_xpm(source);
  } else if (is_opendx(source.bytes)) {
    tables.push_back(read_opendx(source));
  } else if (const auto cube = options.matrix.empty() ? find_cube_grid(source) : std::nullopt) {
    tables.push_back(read_cube(source, *cube));
  } else {
    return read_columns(source, options);
  }
  if (!options.matrix.empty()) {
    source.fail(1, {"this ", tables[0].format, " has its own axes; leave out the option matrix"});
  }
  return std::move(tables[choose_data_set(source, tables, options.data_set)]);
}

}  // namespace stolarsky::detail::landscape
