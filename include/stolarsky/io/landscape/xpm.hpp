#pragma once

// The matrices that GROMACS writes as X PixMaps, such as those of gmx sham. Comments hold the
// labels and the coordinates, each colour stands for a value, and the top row comes first.

#include <map>
#include <stolarsky/io/landscape/grace.hpp>
#include <stolarsky/io/landscape/value_grid.hpp>

namespace stolarsky::detail::landscape {

inline bool is_xpm(std::string_view text) {
  constexpr std::size_t room_for_a_title = 400;
  return contains(text.substr(0, room_for_a_title), "/* XPM */");
}

/// Reads one matrix, line by line.
class XpmMatrix {
 public:
  explicit XpmMatrix(const Source& source) : source_(source) {}

  void take(const Line& line) {
    if (line.text.starts_with("/*")) return take_comment(line);
    if (!line.text.starts_with('"')) return;
    const std::size_t end = line.text.find('"', 1);
    if (end == std::string_view::npos) {
      source_.fail(line.number, {excerpt(line.text), " lacks its closing quote"});
    }
    const Line quoted{line.text.substr(1, end - 1), line.number};
    if (size_.empty()) return take_size(quoted);
    if (std::ssize(levels_) == size_[2]) return rows_.push_back(quoted);
    const auto value = to_number(in_quotes(line.text.substr(end + 1)));
    if (!value || !levels_.emplace(quoted.text.substr(0, size_[3]), *value).second) {
      source_.fail(line.number, {excerpt(line.text), " gives no new colour with a number, so this ",
                                 "is a picture or a map of categories, not a landscape"});
    }
  }

  Table finish(Index last_line) const {
    if (size_.empty() || std::ssize(rows_) != size_[1]) {
      source_.fail(last_line, {"the matrix ends after ", rows_.size(), " rows",
                               size_.empty() ? "" : joined({" of ", size_[1]})});
    }
    Table table{.format = "GROMACS xpm matrix"};
    table.columns = {column_of("x-label"), column_of("y-label"), column_of("legend")};
    if (table.columns[2].name.empty()) table.columns[2] = column_of("title");
    const std::array<std::vector<double>, 2> points{points_of(0), points_of(1)};
    for (Index j = 0; j < size_[1]; ++j) {
      const Line& row = rows_[size_[1] - 1 - j];
      if (std::ssize(row.text) != size_[0] * size_[3]) {
        source_.fail(row.number,
                     {"this row has ", row.text.size(), " characters, not ", size_[0] * size_[3]});
      }
      for (Index i = 0; i < size_[0]; ++i) {
        const std::string_view code = row.text.substr(i * size_[3], size_[3]);
        const auto level = levels_.find(code);
        if (level == levels_.end()) source_.fail(row.number, {excerpt(code), " is no colour"});
        table.lines.push_back(row.number);
        table.columns[0].values.push_back(points[0][i]);
        table.columns[1].values.push_back(points[1][j]);
        table.columns[2].values.push_back(level->second);
      }
    }
    const auto [low, high] = std::ranges::minmax_element(
        levels_, [](const auto& a, const auto& b) { return a.second < b.second; });
    table.warn(source_, size_line_,
               {"the values are rounded to ", size_[2], " levels from ", low->second, " to ",
                high->second, "; for finer ones, raise -nlevels of the program that wrote them"});
    return table;
  }

 private:
  static std::string_view in_quotes(std::string_view text) {
    const std::size_t first = text.find('"');
    const std::size_t last = text.rfind('"');
    return first == last ? std::string_view() : trimmed(text.substr(first + 1, last - first - 1));
  }

  void take_comment(const Line& line) {
    const std::size_t colon = line.text.find(':');
    if (colon == std::string_view::npos) return;
    const std::string_view key = trimmed(line.text.substr(2, colon - 2));
    const std::string_view rest = line.text.substr(colon + 1);
    if (key != "x-axis" && key != "y-axis") return void(labels_[key] = in_quotes(rest));
    const Words words = split(rest.substr(0, rest.rfind("*/")), ' ');
    auto& ticks = ticks_[key[0] - 'x'];
    for (const double x : numbers_from(source_, line, words, 0)) ticks.push_back(x);
  }

  void take_size(const Line& line) {
    const std::vector<double> numbers = numbers_from(source_, line, split(line.text, ' '), 0);
    if (numbers.size() != 4) {
      source_.fail(line.number, {excerpt(line.text), " stands where the width, the height, the ",
                                 "colours and the characters of each are due"});
    }
    for (const double count : numbers) {
      size_.push_back(checked_count(source_, line.number, count, "rows, columns or colours"));
    }
    checked_count(source_, line.number, numbers[0] * numbers[1], "values");
    size_line_ = line.number;
  }

  TableColumn column_of(std::string_view key) const {
    TableColumn column{.most_decimals = std::numeric_limits<double>::digits10, .is_empty = false};
    if (labels_.contains(key)) set_label(column, labels_.at(key));
    return column;
  }

  // An axis lists either its points or, with one number more, the edges of its bins.
  std::vector<double> points_of(int a) const {
    std::vector<double> points = ticks_[a];
    if (std::ssize(points) == size_[a]) return points;
    if (std::ssize(points) != size_[a] + 1) {
      source_.fail(size_line_, {"the matrix has ", size_[a], " points along ", "xy"[a], ", but ",
                                points.size(), " coordinates for them"});
    }
    for (Index i = 0; i < size_[a]; ++i) points[i] = points[i] / 2 + points[i + 1] / 2;
    points.pop_back();
    return points;
  }

  const Source& source_;
  std::map<std::string_view, std::string_view> labels_;
  std::vector<Index> size_;  // the width, the height, the colours, and the characters of each
  Index size_line_ = 0;
  std::map<std::string_view, double> levels_;
  std::array<std::vector<double>, 2> ticks_;
  std::vector<Line> rows_;
};

/// All matrices of a file.
inline std::vector<Table> read_xpm(const Source& source) {
  std::vector<Table> tables;
  std::optional<XpmMatrix> matrix;
  LineReader lines(source.bytes);
  while (!lines.at_end()) {
    const Line line = lines.next();
    if (contains(line.text, "/* XPM */")) {
      if (matrix) tables.push_back(matrix->finish(line.number));
      matrix.emplace(source);
    } else if (matrix) {
      matrix->take(line);
    }
  }
  if (matrix) tables.push_back(matrix->finish(lines.number()));
  return tables;
}

}  // namespace stolarsky::detail::landscape
