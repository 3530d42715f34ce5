#pragma once

#include <stolarsky/io/landscape/grace.hpp>
#include <stolarsky/io/landscape/names.hpp>
#include <stolarsky/io/landscape/table.hpp>

namespace stolarsky::detail::landscape {

/// The words of a line "#! KEYWORD ..." of PLUMED after the keyword; none for any other line.
inline Words plumed_words(const Table& table, const Line& line, std::string_view keyword) {
  if (!line.text.starts_with("#!")) return {};
  std::string_view text = line.text.substr(2);
  while (text.ends_with(table.separator)) text.remove_suffix(1);
  const Words words = split(text, ' ');
  if (words.empty() || words[0] != keyword) return {};
  return {words.begin() + 1, words.end()};
}

/// The value in the line "#! SET key value".
inline Line plumed_setting(const Table& table, const std::string& key) {
  for (const Line& line : table.heading) {
    const Words words = plumed_words(table, line, "SET");
    if (words.size() == 2 && as_utf8(words[0]) == key) return {words[1], line.number};
  }
  return {};
}

/// A number as PLUMED's headers give it, which may be a multiple of pi.
inline double plumed_number(const Source& source, const Line& setting) {
  const std::optional<double> value = number_with_pi(setting.text);
  if (!value) source.fail(setting.number, {excerpt(setting.text), " is not a finite number"});
  return *value;
}

/// Whether a column counts the rows.
inline bool counts_up(const TableColumn& column) {
  const auto& values = column.values;
  return (values[0] == 0 || values[0] == 1) &&
         std::adjacent_find(values.begin(), values.end(),
                            [](double a, double b) { return b != a + 1; }) == values.end();
}

/// Whether a word in the first column makes its line one of units, not of names.
inline bool is_unit(std::string_view word) {
  for (const char* unit : {"-", "nm", "\xC3\x85", "rad", "deg", "degrees"}) {
    if (word == unit) return true;
  }
  return word.starts_with('(') || word.starts_with('[');
}

/// Splits a line at tabs and at runs of blanks, so that a name may hold single blanks.
inline Words split_at_gaps(std::string_view line) {
  Words words;
  for (line = trimmed(line); !line.empty();) {
    const std::size_t end = std::min({line.find("  "), line.find('\t'), line.size()});
    words.push_back(trimmed(line.substr(0, end)));
    line = trimmed(line.substr(end));
  }
  return words;
}

/// The names in a line such as "# r (nm)  F (kJ/mol)", if there is one for each column.
inline std::vector<std::string> names_in(std::string_view line, const Table& table) {
  const bool commented = is_comment(line);
  if (commented) line.remove_prefix(std::min(line.find_first_not_of("#%!/"), line.size()));
  constexpr char gap = 0;
  for (const char separator : {table.separator, '\t', ' ', ',', gap}) {
    std::vector<std::string> names;
    for (const std::string_view word :
         separator == gap ? split_at_gaps(line) : split(line, separator)) {
      if (names.empty() && (is_unit(word) || field_value(word))) return {};
      if (separator == ' ' && (word.starts_with('(') || word.starts_with('['))) {
        names.back().append(" ").append(as_utf8(word));
      } else {
        names.push_back(as_utf8(word));
      }
    }
    const std::size_t width = table.columns.size();
    while (names.size() > width && names.back().empty()) names.pop_back();
    while (names.size() < width && table.columns[names.size()].is_empty) names.emplace_back();
    // R and pandas give their row numbers no name.
    if (!commented && width > 2 && names.size() + 1 == width && counts_up(table.columns[0])) {
      names.insert(names.begin(), "");
    }
    if (names.size() == width) return names;
  }
  return {};
}

/// Takes the units from a line below the names, such as "(nm), (kJ/mol)".
inline void take_units(Table& table, std::string_view line) {
  const Words words = split(line, table.separator);
  if (words.size() != table.columns.size()) return;
  for (std::size_t c = 0; c < words.size(); ++c) {
    const auto unit = find_unit(words[c]);
    table.columns[c].unit = unit ? unit->name : unit_in(words[c]);
  }
}

/// An xvg file has labels for two columns. A comment that starts with the same may name them all.
inline void complete_xvg_names(Table& table) {
  table.format = "xvg table";
  for (const Line& line : table.heading) {
    if (!line.text.starts_with('#')) continue;
    const auto names = names_in(line.text, table);
    if (names.empty() || names[0] != table.columns[0].name) continue;
    for (std::size_t c = 0; c < names.size(); ++c) {
      if (table.columns[c].name.empty()) table.columns[c].name = names[c];
    }
  }
}

/// Names the columns of data set number `set`, from 0, as far as its heading does.
inline void name_columns(const Source& source, Table& table, std::size_t set) {
  bool is_xvg = false;
  for (const Line& line : table.heading) {
    is_xvg = is_xvg || line.text.starts_with('@');
    if (line.text.starts_with('@')) apply_grace_line(table, line.text, set);
    const Words fields = plumed_words(table, line, "FIELDS");
    if (fields.empty()) continue;
    if (fields.size() != table.columns.size()) {
      source.fail(table.lines[0], {"this row has ", table.columns.size(), " columns, but line ",
                                   line.number, " lists ", fields.size(), " fields"});
    }
    for (std::size_t c = 0; c < fields.size(); ++c) table.columns[c].name = as_utf8(fields[c]);
    table.format = "PLUMED grid";
    return;
  }
  for (const Line& line : table.heading) {
    if (plumed_words(table, line, "SET").empty()) continue;
    source.fail(line.number, {"the PLUMED header lacks its first line, \"#! FIELDS ...\""});
  }
  if (is_xvg) return complete_xvg_names(table);
  // Take the nearest line with one name per column. A comment counts only directly above the rows.
  for (auto line = table.heading.rbegin(); line != table.heading.rend(); ++line) {
    if (is_comment(line->text) && line != table.heading.rbegin()) continue;
    const auto names = names_in(line->text, table);
    for (std::size_t c = 0; c < names.size(); ++c) table.columns[c].name = names[c];
    if (names.empty()) continue;
    if (line != table.heading.rbegin()) take_units(table, table.heading.back().text);
    return;
  }
}

}  // namespace stolarsky::detail::landscape
