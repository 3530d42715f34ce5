#pragma once

#include <algorithm>
#include <stolarsky/io/landscape/row.hpp>
#include <stolarsky/io/text/encoding.hpp>
#include <vector>

namespace stolarsky::detail::landscape {

/// A piece of the source and its line number; line 0 means none.
struct Line {
  std::string_view text{};
  Index number = 0;
};

/// Evenly spaced points that a header prescribes for a column.
struct DeclaredAxis {
  double first = 0;
  double step = 0;
  Index count = 0;
  bool periodic = false;
  Index line = 0;
};

struct TableColumn {
  std::string name{};
  std::string alias{};  ///< The name as the file has it, if `name` spells it otherwise.
  std::string unit{};   ///< If the header gives one apart from the name.
  std::optional<DeclaredAxis> declared{};
  double period = 0;  ///< If the rows themselves show one.
  std::vector<double> values{};
  Line not_a_number{};  ///< The first such field: an error only if the column is used.
  int most_decimals = 0;
  int fewest_decimals = std::numeric_limits<int>::max();
  bool is_empty = true;
};

/// One data set of a file. It refers to the text of its source.
struct Table {
  std::vector<Line> heading{};  ///< The comments and titles above the rows.
  std::vector<Index> lines{};   ///< Of each row.
  std::vector<TableColumn> columns{};
  char separator = ' ';
  std::string format = "table";
  std::vector<std::string> warnings{};

  Index rows() const { return static_cast<Index>(lines.size()); }

  void warn(const Source& source, Index line, MessageParts text) {
    warnings.push_back(joined({source.name, ":", line, ": ", joined(text)}));
  }

  /// Keeps the rows that are marked.
  void keep_rows(const std::vector<bool>& kept) {
    const auto filter = [&](auto& items) {
      std::size_t count = 0;
      for (std::size_t row = 0; row < kept.size(); ++row) {
        if (kept[row]) items[count++] = items[row];
      }
      items.resize(count);
    };
    filter(lines);
    for (TableColumn& column : columns) filter(column.values);
  }
};

/// The name of a column, or "column 3" if it has none.
inline std::string name_of(const Table& table, Index column) {
  const std::string& name = table.columns[column].name;
  return name.empty() ? joined({"column ", column + 1}) : name;
}

/// Reads a text line by line, without the blanks around each.
class LineReader {
 public:
  explicit LineReader(std::string_view text) : rest_(text) {}

  bool at_end() const { return rest_.empty(); }
  bool had_line_end() const { return had_line_end_; }
  Index number() const { return std::max<Index>(number_, 1); }
  Index bytes_left() const { return std::ssize(rest_); }

  Line next() {
    const std::size_t end = std::min(rest_.find('\n'), rest_.size());
    const Line line{trimmed(rest_.substr(0, end)), ++number_};
    had_line_end_ = end < rest_.size();
    rest_.remove_prefix(std::min(end + 1, rest_.size()));
    return line;
  }

  /// The next line that is not blank. At the end, its text is empty.
  Line next_filled() {
    while (!at_end()) {
      if (const Line line = next(); !line.text.empty()) return line;
    }
    return {{}, number()};
  }

 private:
  std::string_view rest_;
  Index number_ = 0;
  bool had_line_end_ = true;
};

/// What ends every message about a format that is not known.
inline constexpr const char* known_formats =
    "known are columns of text (PLUMED, Colvars, WHAM, .xvg, CSV), .xpm, OpenDX and cube files";

inline bool is_comment(std::string_view line) {
  for (const char* error : {"#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"}) {
    if (line.starts_with(error)) return false;  // a spreadsheet's failed cell
  }
  return line.find_first_of("#@%!") == 0 || line.starts_with("//");
}

/// Splits a text into its data sets. A set ends at "&" (xvg), and where a heading starts again.
class TableReader {
 public:
  explicit TableReader(const Source& source) : source_(source) {}

  std::vector<Table> read() {
    LineReader lines(source_.bytes);
    while (!lines.at_end()) {
      const Line line = lines.next();
      take(line, lines.had_line_end());
    }
    finish_table();
    if (tables_.empty()) {
      source_.fail(lines.number(), {"the file has no rows of two or more numbers, so its format ",
                                    "is unknown; ", known_formats});
    }
    marks_.check(source_);
    return std::move(tables_);
  }

 private:
  void take(Line line, bool has_line_end) {
    if (line.text.find('\0') != std::string_view::npos) {
      source_.fail(line.number, {"this is binary data of an unknown format; ", known_formats});
    }
    if (line.text.find_first_not_of(",;|\" \t") == std::string_view::npos) return;
    if (line.text == "&") return finish_table();
    if (table_.rows() > 0 && starts_heading(line.text)) finish_table();
    if (is_comment(line.text)) {
      if (table_.rows() == 0) table_.heading.push_back(line);
      return;
    }
    const std::string_view row =
        line.text.substr(0, std::min(line.text.find(" #"), line.text.find("\t# ")));
    if (table_.rows() == 0) {
      table_.separator = separator_of_row(row);
      if (table_.separator == 0) return table_.heading.push_back(line);
    }
    add_row(split(row, table_.separator), line, has_line_end);
  }

  bool starts_heading(std::string_view text) const {
    if (text.starts_with("#!")) return trimmed(text.substr(2)).starts_with("FIELDS");
    return !first_title_.empty() && text == first_title_;
  }

  // Fixes the number of columns. Refuses a title that looks like a damaged first row.
  void start_rows(std::size_t width) {
    first_title_ = {};
    for (const Line& line : table_.heading) {  // the histories of Colvars repeat their line "# 2"
      const bool is_count = line.text.starts_with('#') && to_number(trimmed(line.text.substr(1)));
      if (is_count && table_.heading.size() > 1 && first_title_.empty()) first_title_ = line.text;
    }
    for (const Line& line : table_.heading) {
      if (is_comment(line.text)) continue;
      if (first_title_.empty()) first_title_ = line.text;
      const bool has_tabs = table_.separator == ' ' && split(line.text, '\t').size() == width;
      const Words words = split(line.text, has_tabs ? '\t' : table_.separator);
      std::size_t numbers = 0;
      for (const std::string_view word : words) numbers += field_value(word) ? 1 : 0;
      if (numbers == words.size() || (words.size() == width && numbers + 1 >= width)) {
        source_.fail(line.number, {excerpt(line.text), " is no row of ", width,
                                   " numbers; if it is a title, put # before it"});
      }
    }
    table_.columns.resize(width);
  }

  void add_row(Words words, const Line& line, bool has_line_end) {
    if (table_.rows() == 0) start_rows(words.size());
    const std::size_t width = table_.columns.size();
    while (words.size() > width && words.back().empty()) words.pop_back();
    while (words.size() < width && table_.columns[words.size()].is_empty && has_line_end) {
      words.emplace_back();
    }
    if (words.size() != width) {
      constexpr Index rows_of_a_header = 5;
      source_.fail(
          line.number,
          {excerpt(line.text), " has ", words.size(), " columns, but line ", table_.lines[0],
           " has ", width,
           table_.rows() > rows_of_a_header
               ? std::string()
               : joined({". If this is no table, its format is unknown; ", known_formats})});
    }
    if (!has_line_end && is_cut_short(words.back())) {
      source_.fail(line.number, {"the file ends in the middle of ", excerpt(line.text)});
    }
    for (std::size_t c = 0; c < width; ++c) add_field(table_.columns[c], {words[c], line.number});
    table_.lines.push_back(line.number);
  }

  // Whether a last field without a line end is truncated: it has fewer decimals than all above it.
  bool is_cut_short(std::string_view word) const {
    // With fewer rows or decimals, numbers typed by hand may have equal lengths by chance.
    constexpr Index least_rows = 8;
    constexpr int least_decimals = 4;
    const TableColumn& column = table_.columns.back();
    if (word.empty()) return !column.is_empty;
    return table_.rows() >= least_rows && column.most_decimals >= least_decimals &&
           column.fewest_decimals == column.most_decimals &&
           decimals_of(word) < column.most_decimals && std::isfinite(field_value(word).value_or(0));
  }

  void add_field(TableColumn& column, const Line& field) {
    const auto value = field_value(field.text);
    column.values.push_back(value.value_or(std::numeric_limits<double>::quiet_NaN()));
    if (field.text.empty()) return;
    column.is_empty = false;
    if (!value && column.not_a_number.number == 0) column.not_a_number = field;
    if (!value || !std::isfinite(*value)) return;
    marks_.note(field.text, field.number);
    const int decimals = decimals_of(field.text);
    column.most_decimals = std::max(column.most_decimals, decimals);
    column.fewest_decimals = std::min(column.fewest_decimals, decimals);
  }

  void finish_table() {
    if (table_.rows() == 0) return;
    tables_.push_back(std::move(table_));
    table_ = {};
  }

  const Source& source_;
  std::vector<Table> tables_;
  Table table_;
  std::string_view first_title_;
  DecimalMarks marks_;
};

}  // namespace stolarsky::detail::landscape
