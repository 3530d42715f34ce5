#pragma once

// What the formats share that list values without their coordinates. Each becomes a table with a
// row per point, so that all formats have the same options and checks.

#include <stolarsky/io/landscape/table.hpp>

namespace stolarsky::detail::landscape {

/// The words of a line from `first` on, as finite numbers.
inline std::vector<double> numbers_from(const Source& source, const Line& line, const Words& words,
                                        std::size_t first) {
  std::vector<double> numbers;
  for (std::size_t k = first; k < words.size(); ++k) {
    const auto value = to_number(words[k]);
    if (!value || !std::isfinite(*value)) {
      source.fail(line.number, {excerpt(words[k]), " is not a finite number"});
    }
    numbers.push_back(*value);
  }
  return numbers;
}

/// A count from a header. Each item takes a byte at least, so a file cannot hold more than its
/// size.
inline Index checked_count(const Source& source, Index line, double count, const char* items) {
  if (!(count >= 1 && count == std::floor(count))) {
    source.fail(line, {"there cannot be ", count, " ", items});
  }
  if (count > static_cast<double>(std::min(std::ssize(source.bytes), max_cells))) {
    source.fail(line, {"the header declares ", count, " ", items, ", more than a file of ",
                       source.bytes.size(), " bytes holds"});
  }
  return static_cast<Index>(count);
}

/// The step of axis `a` from its vector, which must point along that axis.
inline double step_along(const Source& source, const Line& line, const std::vector<double>& vector,
                         std::size_t a) {
  constexpr double skew_tolerance = 1e-6;  // for zeros that were computed in single precision
  for (std::size_t b = 0; b < vector.size(); ++b) {
    if (b == a || std::abs(vector[b]) < skew_tolerance * std::abs(vector[a])) continue;
    source.fail(line.number, {excerpt(line.text), " is no step along axis ", a + 1,
                              "; sheared or rotated grids cannot be read"});
  }
  return vector[a];
}

/// A table of the points of a grid, last axis fastest, with `fields` empty columns for values.
/// A step may be negative.
inline Table table_of_grid(const Source& source, const std::vector<DeclaredAxis>& axes,
                           Index fields = 1) {
  auto size = static_cast<double>(fields);
  for (const DeclaredAxis& axis : axes) size *= static_cast<double>(axis.count);
  const Index points = checked_count(source, axes.back().line, size, "values") / fields;
  Table table;
  table.columns.resize(axes.size() + fields);
  Index stride = points;
  for (std::size_t a = 0; a < axes.size(); ++a) {
    DeclaredAxis axis = axes[a];
    const double last = axis.first + axis.step * static_cast<double>(axis.count - 1);
    if (axis.step == 0 || !std::isfinite(last)) {
      source.fail(axis.line, {"an axis cannot have steps of ", axis.step});
    }
    TableColumn& column = table.columns[a];
    stride /= axis.count;
    column.values.resize(points);
    for (Index row = 0; row < points; ++row) {
      column.values[row] = axis.first + axis.step * static_cast<double>(row / stride % axis.count);
    }
    column.name = axes.size() <= 3 ? std::string(1, "xyz"[a]) : joined({"x", a + 1});
    column.most_decimals = std::numeric_limits<double>::max_digits10;
    if (axis.step < 0) axis.first = last, axis.step = -axis.step;
    column.declared = axis;
  }
  for (TableColumn& column : table.columns) column.is_empty = false;
  return table;
}

/// Fills such a table with the numbers of the next lines, however many each has.
inline void read_values(const Source& source, LineReader& lines, std::size_t axes, Table& table) {
  const std::size_t fields = table.columns.size() - axes;
  const std::size_t total = table.columns[0].values.size() * fields;
  std::string_view before;  // the previous number
  bool same_length = true;  // whether all so far had equally many characters after their point
  const auto tail = [](std::string_view word) { return word.size() - word.find('.'); };
  for (std::size_t count = 0; count < total;) {
    const Line line = lines.next_filled();
    if (line.text.empty()) {
      source.fail(line.number, {"the file ends after ", count, " of its ", total, " values"});
    }
    if (line.text.starts_with('#')) continue;
    for (const std::string_view word : split(line.text, ' ')) {
      const auto value = to_number(word);
      if (!value) {
        source.fail(line.number,
                    {excerpt(word), " stands where value ", count + 1, " of ", total, " is due"});
      }
      if (count == total) source.fail(line.number, {"there are more than ", total, " values"});
      if (count % fields == 0) table.lines.push_back(line.number);
      table.columns[axes + count++ % fields].values.push_back(*value);
      constexpr std::size_t least_tail = 4;  // shorter numbers may agree in length by chance
      if (count == total && count > 1 && !lines.had_line_end() && same_length &&
          contains(before, ".") && tail(before) >= least_tail &&
          (!contains(word, ".") || tail(word) < tail(before))) {
        source.fail(line.number, {"the file ends in the middle of ", excerpt(line.text)});
      }
      same_length = same_length && (before.empty() || tail(word) == tail(before));
      before = word;
    }
  }
}

}  // namespace stolarsky::detail::landscape
