#pragma once

// The multicolumn grids of Colvars, as NAMD, LAMMPS and GROMACS write them: a line "# dimension",
// then per axis "# lower-boundary width bins periodic". The rows give the middles of the bins.

#include <filesystem>
#include <stolarsky/io/landscape/axes.hpp>

namespace stolarsky::detail::landscape {

/// The numbers of a comment that has nothing else.
inline std::vector<double> numbers_in_comment(const Table& table, const Line& line) {
  if (!line.text.starts_with('#')) return {};
  std::string text(line.text.substr(1));
  std::replace(text.begin(), text.end(), table.separator, ' ');
  std::vector<double> numbers;
  for (const std::string_view word : split(text, ' ')) {
    const auto value = field_value(word);
    if (!value) return {};
    numbers.push_back(*value);
  }
  return numbers;
}

/// These files have no names for their columns, but the name of the file tells what they hold.
inline std::string colvars_value_name(const std::string& path) {
  const std::string name = std::filesystem::path(path).filename().string();
  const std::string ending = std::filesystem::path(name).extension().string();
  for (const std::string& part : {ending, name}) {
    if (has_word(part, " grad zgrad force ")) return "gradient";
    if (has_word(part, " count zcount ")) return "count";
    if (has_word(part, " pmf ")) return "PMF";
  }
  return has_word(name, " hist histo histogram ") ? "count" : "";
}

/// Declares the axes of a table, if its heading is that of Colvars.
inline void apply_colvars_heading(const Source& source, Table& table) {
  const auto& heading = table.heading;
  const auto is_axis = [&](const Line& line) {
    return numbers_in_comment(table, line).size() == 4;
  };
  const auto first = std::find_if(heading.begin(), heading.end(), is_axis);
  if (first == heading.begin() || first == heading.end()) return;
  const std::vector<double> dimension = numbers_in_comment(table, first[-1]);
  if (dimension.size() != 1) return;
  const Index axes = std::find_if_not(first, heading.end(), is_axis) - first;
  if (dimension[0] != static_cast<double>(axes) || axes >= std::ssize(table.columns)) {
    source.fail(first[-1].number, {"this Colvars header declares ", dimension[0], " axes, but ",
                                   "describes ", axes, ", for rows of ", table.columns.size()});
  }
  for (Index a = 0; a < axes; ++a) {
    const std::vector<double> numbers = numbers_in_comment(table, first[a]);
    const double width = numbers[1];
    const double bins = numbers[2];
    if (!(std::isfinite(numbers[0] + width * bins) && width > 0 && bins >= 1 &&
          bins == std::floor(bins) && (numbers[3] == 0 || numbers[3] == 1))) {
      source.fail(first[a].number, {excerpt(first[a].text), " is no axis of Colvars: the lower ",
                                    "boundary, the width, the bins, and 1 or 0 for periodic"});
    }
    if (bins > most_cells_per_row * static_cast<double>(table.rows())) {
      source.fail(first[a].number, {"the header has ", bins, " bins, but the table has only ",
                                    table.rows(), " rows"});
    }
    table.columns[a].declared = {numbers[0] + width / 2, width, static_cast<Index>(bins),
                                 numbers[3] == 1, first[a].number};
  }
  table.format = "Colvars grid";
  if (table.columns[axes].name.empty()) table.columns[axes].name = colvars_value_name(source.name);
}

}  // namespace stolarsky::detail::landscape
