#pragma once

// Regular grids in the text form of OpenDX, as VMD, APBS, Colvars and MDAnalysis write them. The
// origin is the first point, and the last axis counts fastest.

#include <stolarsky/io/landscape/value_grid.hpp>

namespace stolarsky::detail::landscape {

inline bool declares_positions(std::string_view line) {
  return line.starts_with("object") && contains(line, "gridpositions");
}

inline bool is_opendx(std::string_view text) {
  for (LineReader lines(text); !lines.at_end();) {
    const std::string_view line = lines.next().text;
    if (declares_positions(line)) return true;
    if (!line.empty() && (is_digit(line[0]) || line[0] == '-')) break;
  }
  return false;
}

/// The place after a keyword among some words; their number if it is not there.
inline std::size_t place_after(const Words& words, std::string_view keyword) {
  const auto found = std::find(words.begin(), words.end(), keyword);
  return found == words.end() ? words.size() : found - words.begin() + 1;
}

/// The axes, from the line of the positions on.
inline std::vector<DeclaredAxis> opendx_axes(const Source& source, LineReader& lines) {
  Line line = lines.next_filled();
  while (!declares_positions(line.text)) line = lines.next_filled();
  const Words words = split(line.text, ' ');
  std::vector<DeclaredAxis> axes;
  for (const double count : numbers_from(source, line, words, place_after(words, "counts"))) {
    axes.push_back({.count = checked_count(source, line.number, count, "points on an axis")});
  }
  if (axes.empty()) source.fail(line.number, {excerpt(line.text), " lacks its counts"});
  const auto vector_after = [&](const char* keyword) {
    for (line = lines.next_filled(); line.text.starts_with('#');) line = lines.next_filled();
    const Words parts = split(line.text, ' ');
    if (parts.size() != axes.size() + 1 || parts[0] != keyword) {
      source.fail(line.number, {excerpt(line.text), " stands where \"", keyword, "\" with ",
                                axes.size(), " numbers is due"});
    }
    return numbers_from(source, line, parts, 1);
  };
  const std::vector<double> origin = vector_after("origin");
  for (std::size_t a = 0; a < axes.size(); ++a) {
    const std::vector<double> delta = vector_after("delta");
    axes[a].first = origin[a];
    axes[a].step = step_along(source, line, delta, a);
    axes[a].line = line.number;
  }
  return axes;
}

/// Checks the line that announces the values.
inline void check_opendx_array(const Source& source, const Line& line, std::size_t points) {
  const Words words = split(line.text, ' ');
  const auto number_after = [&](std::string_view keyword) {
    const std::size_t at = place_after(words, keyword);
    return at < words.size() ? to_number(words[at]) : std::nullopt;
  };
  if (contains(line.text, "binary") || contains(line.text, "ieee")) {
    source.fail(line.number, {"the values are binary; save the map as text"});
  }
  if (!contains(line.text, "follows")) {
    source.fail(line.number, {"the values are not in this file, which lacks \"data follows\""});
  }
  if (number_after("rank").value_or(0) != 0 && number_after("shape").value_or(0) != 1) {
    source.fail(line.number, {"the values are vectors, but a landscape has one number per point"});
  }
  if (number_after("items") != static_cast<double>(points)) {
    source.fail(line.number, {excerpt(line.text), " does not have the grid's ", points, " items"});
  }
}

inline Table read_opendx(const Source& source) {
  LineReader lines(source.bytes);
  const std::vector<DeclaredAxis> axes = opendx_axes(source, lines);
  Table table = table_of_grid(source, axes);
  table.format = "OpenDX map";
  Line line = lines.next_filled();
  while (!line.text.starts_with("object") || !contains(line.text, "array")) {
    if (line.text.empty()) source.fail(line.number, {"the file ends before its values"});
    line = lines.next_filled();
  }
  check_opendx_array(source, line, table.columns[0].values.size());
  read_values(source, lines, axes.size(), table);
  table.columns.back().name = "value";
  for (line = lines.next_filled(); !line.text.empty(); line = lines.next_filled()) {
    const Words words = split(line.text, ' ');
    if (to_number(words[0])) source.fail(line.number, {"there are more values than points"});
    // Most writers give every field the same name, which tells nothing.
    if (words.size() == 4 && words[0] == "object" && words[3] == "field" &&
        !contains(words[1], "regular") && !contains(words[1], "scalar field") &&
        words[1] != "density") {
      table.columns.back().name = as_utf8(words[1]);
    }
  }
  // VMD and APBS work in ångströms, and say who they are in the first comments.
  constexpr std::size_t comment_bytes = 200;
  const std::string_view comments = std::string_view(source.bytes).substr(0, comment_bytes);
  if (contains(comments, "VMD") || contains(comments, "APBS")) {
    for (std::size_t a = 0; a < axes.size(); ++a) table.columns[a].unit = "Å";
  }
  return table;
}

}  // namespace stolarsky::detail::landscape
