#pragma once

#include <filesystem>
#include <stolarsky/io/named_field.hpp>
#include <stolarsky/io/text/output_file.hpp>
#include <stolarsky/mesh/geometry.hpp>
#include <stolarsky/mesh/mesh.hpp>
#include <string>
#include <vector>

namespace stolarsky {
namespace detail {

/// A name as a CSV field that spreadsheets show as text, never as a formula.
inline std::string csv_text(const std::string& name) {
  std::string text = as_utf8(name);
  if (text.find_first_of("=+-@") == text.find_first_not_of(' ')) text.insert(text.begin(), '\'');
  if (text.find_first_of(",;\"# ") == std::string::npos) return text;
  std::string result = "\"";
  for (const char c : text) result.append(c == '"' ? 2 : 1, c);
  return result + '"';
}

/// Vectors with one component per axis take the axes' names; others are numbered from 0.
inline void write_columns(const std::filesystem::path& path, const std::vector<NamedField>& columns,
                          const std::vector<std::string>& axes) {
  std::vector<std::string> names;
  for (const NamedField& column : columns) {
    for (Index k = 0; k < column.components; ++k) {
      const std::string part = column.components == std::ssize(axes) ? axes[k] : std::to_string(k);
      names.push_back(column.is_vector ? column.name + '_' + part : column.name);
    }
  }
  check_names(names);
  OutputFile file(path);
  std::string line;
  for (const std::string& name : names) line.append(csv_text(name)).append(",");
  for (Index row = 0;; ++row) {
    line.back() = '\n';
    file.write(line);
    if (row == columns[0].size()) break;
    line.clear();
    for (const NamedField& column : columns) {
      for (Index k = 0; k < column.components; ++k) {
        append_number(line, column.values[row * column.components + k]);
        line += ',';
      }
    }
  }
  file.commit();
}

}  // namespace detail

/// Writes a table with a header, as in `write_csv("errors.csv", {{"h", steps}, {"error",
/// errors}})`. Numbers read back exactly.
inline void write_csv(const std::filesystem::path& path, const std::vector<NamedField>& columns) {
  if (columns.empty() || columns[0].components == 0) detail::fail("a table needs a column");
  detail::check_lengths(columns, columns[0].size(), "rows");
  detail::write_columns(path, columns, {});
}

/// Writes one row per cell: the coordinates of its point, then the fields. Any dimension works.
template <Mesh M>
void write_csv(const std::filesystem::path& path, const M& mesh,
               const std::vector<NamedField>& fields = {}) {
  detail::check_lengths(fields, mesh.size());
  detail::Metric<double> metric{Geometry::cartesian};
  if constexpr (requires { metric.geometry = mesh.geometry(); }) metric.geometry = mesh.geometry();
  if constexpr (requires { mesh.axisymmetric(); }) {
    if (mesh.axisymmetric()) metric.geometry = Geometry::cylindrical;
  }
  std::vector<std::string> axes;
  std::vector<NamedField> columns;
  for (int a = 0; a < detail::dimension_of<M>; ++a) {
    std::vector<double> coordinates(mesh.size());
    for (Index i = 0; i < mesh.size(); ++i) coordinates[i] = static_cast<double>(mesh.point(i)[a]);
    axes.push_back(metric.name(a));
    columns.emplace_back(axes.back(), coordinates);
  }
  columns.insert(columns.end(), fields.begin(), fields.end());
  detail::write_columns(path, columns, axes);
}

}  // namespace stolarsky
