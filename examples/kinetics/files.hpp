#pragma once

// The results as tables, which are written to one JSON file, and each to a CSV file.

#include <kinetics/results.hpp>
#include <stolarsky/io/csv.hpp>
#include <variant>

namespace kinetics {

using Entry = std::variant<double, std::string>;
using Record = std::vector<std::pair<std::string, Entry>>;

struct Table {
  std::string name;
  std::vector<Record> rows{};
};

inline Record with_place(Record record, const Surface& surface, Index cell) {
  for (int a = 0; a < surface.dimension(); ++a)
    record.emplace_back(message('x', a + 1), surface.point(cell, a));
  return record;
}

/// Energies are in kT, and count from the lowest bin or the first state.
inline std::vector<Table> tables_of(const Surface& surface, const Results& results) {
  const auto name = [&](Index k) { return results.states[k].name; };
  Table states{"states"};
  for (const auto& [title, basin, start] : results.states) {
    states.rows.push_back(with_place({{"name", title},
                                      {"free_energy_kT", basin.free_energy},
                                      {"population", basin.population},
                                      {"depth_kT", basin.depth},
                                      {"bins", double(basin.core.size())}},
                                     surface, basin.minimum));
  }
  Table saddles{"saddles"};
  for (const st::Saddle<>& saddle : results.saddles) {
    saddles.rows.push_back(with_place({{"from", name(saddle.from)},
                                       {"to", name(saddle.to)},
                                       {"forward_barrier_kT", saddle.forward_barrier},
                                       {"backward_barrier_kT", saddle.backward_barrier}},
                                      surface, saddle.cell));
  }
  Table rates{"rates"};
  for (Index i = 0; i < results.rates.rows(); ++i) {
    for (Index j = 0; j < results.rates.cols(); ++j) {
      if (i == j) continue;
      rates.rows.push_back({{"from", name(i)},
                            {"to", name(j)},
                            {"direct_rate", results.rates(i, j)},
                            {"passage_time", results.times(i, j)}});
    }
  }
  Table relaxation{"relaxation"};
  for (const double time : results.relaxation_times) relaxation.rows.push_back({{"time", time}});
  Table estimates{"estimates"};
  for (const Estimate& estimate : results.estimates) {
    const auto of_bins = estimate.of_bins.value_or(st::PropagatedError<>{NAN, NAN, NAN});
    estimates.rows.push_back({{"name", estimate.name},
                              {"value", estimate.value()},
                              {"unit", estimate.unit},
                              {"log_error_independent", of_bins.independent},
                              {"log_error_correlated", of_bins.correlated},
                              {"log_error_replicas", estimate.of_replicas},
                              {"log_error_bin_width", estimate.of_bin_width},
                              {"share_without_error", of_bins.uncovered},
                              {"bulk_kT", results.estimates[0].bulk}});
  }
  Table pathway{"pathway"};
  if (const auto& transition = results.transition) {
    const double lowest = surface.potential.minCoeff();
    for (const Index cell : transition->pathway) {
      pathway.rows.push_back(with_place({{"free_energy_kT", surface.potential[cell] - lowest},
                                         {"committor", transition->committor[cell]}},
                                        surface, cell));
    }
  }
  return {states, saddles, rates, relaxation, estimates, pathway};
}

/// JSON has no infinity and no NaN; both become null.
inline std::string json(const Entry& entry) {
  std::string text;
  if (const double* number = std::get_if<double>(&entry)) {
    st::detail::append_number(text, *number);
    return std::isfinite(*number) ? text : "null";
  }
  text += '"';
  for (const char c : st::detail::as_utf8(std::get<std::string>(entry))) {
    if (c == '"' || c == '\\') text += '\\';
    text += static_cast<unsigned char>(c) < ' ' ? ' ' : c;
  }
  return text + '"';
}

inline std::string json_members(const Record& record, const char* separator) {
  std::string text;
  for (const auto& [key, entry] : record) {
    text += message(text.empty() ? "" : separator, '"', key, "\": ", json(entry));
  }
  return text;
}

inline void write_text(const std::string& path, const std::string& text) {
  st::detail::OutputFile file(path);
  file.write(text);
  file.commit();
}

inline void write_json(const Surface& surface, std::vector<Table> tables, const Options& options) {
  Table axes{"axes"};
  for (const Coordinate& x : surface.coordinates) {
    axes.rows.push_back({{"name", x.name},
                         {"unit", x.unit},
                         {"points", double(x.axis.size())},
                         {"first", x.axis.point(0)},
                         {"last", x.axis.point(x.axis.size() - 1)},
                         {"period", x.period()},
                         {"diffusion", x.diffusion}});
  }
  tables.insert(tables.begin(), axes);
  std::string text = "{\n  ";
  text += json_members({{"format_version", 1.0},
                        {"format", surface.format},
                        {"kT", surface.kT},
                        {"temperature", surface.temperature.value_or(NAN)},
                        {"energy_unit", surface.energy_unit},
                        {"time_unit", surface.time_unit},
                        {"bins_left_out", double(surface.potential.array().isInf().count())}},
                       ",\n  ");
  const auto append_list = [&](const std::string& name, const auto& list, const auto& to_text) {
    text += message(",\n  \"", name, "\": [");
    for (const auto& item : list)
      text += message(text.back() == '[' ? "\n    " : ",\n    ", to_text(item));
    text += list.empty() ? "]" : "\n  ]";
  };
  append_list("arguments", options.arguments, json);
  append_list("files", options.files, json);
  append_list("warnings", surface.warnings, json);
  for (const Table& table : tables) {
    append_list(table.name, table.rows,
                [](const Record& row) { return message('{', json_members(row, ", "), '}'); });
  }
  write_text(options.output + ".json", text + "\n}\n");
}

inline void write_table(const std::string& path, const Table& table) {
  std::string text;
  for (const auto& [key, entry] : table.rows[0]) text.append(key).append(",");
  for (const Record& row : table.rows) {
    text.back() = '\n';
    for (const auto& [key, entry] : row) {
      const double* number = std::get_if<double>(&entry);
      if (number == nullptr) text += st::detail::csv_text(std::get<std::string>(entry));
      if (number != nullptr && !std::isnan(*number)) st::detail::append_number(text, *number);
      text += ',';
    }
  }
  text.back() = '\n';
  write_text(path, text);
}

/// A row for each bin, with the derivatives of the logarithm of the first estimate.
inline void write_bins(const std::string& path, const Surface& surface, const Results& results) {
  std::vector<st::NamedField> columns;
  st::Vector<> values(surface.potential.size());
  for (int a = 0; a < surface.dimension(); ++a) {
    for (Index i = 0; i < values.size(); ++i) values[i] = surface.point(i, a);
    columns.emplace_back(message('x', a + 1), values);
  }
  values = surface.potential.array() - surface.potential.minCoeff();
  columns.emplace_back("free_energy_kT", values);
  values.setZero();
  for (std::size_t k = 0; k < results.states.size(); ++k) {
    for (const Index cell : results.states[k].basin.core) values[cell] = double(k + 1);
  }
  columns.emplace_back("state", values);
  if (surface.uncertainty.size() > 0) columns.emplace_back("uncertainty_kT", surface.uncertainty);
  if (results.transition) {
    values = surface.potential.array().isInf().select(NAN, results.transition->committor);
    columns.emplace_back("committor", values);
  }
  if (!results.estimates.empty()) {
    const st::Sensitivity<>& first = results.estimates[0].result;
    columns.emplace_back("sensitivity_to_energy", st::Vector<>(first.potential / first.value));
    columns.emplace_back("sensitivity_to_log_diffusion",
                         st::Vector<>(first.log_diffusion / first.value));
  }
  st::write_csv(path, columns);
}

inline void write_files(const Surface& surface, const Results& results, const Options& options) {
  const std::vector<Table> tables = tables_of(surface, results);
  write_json(surface, tables, options);
  write_bins(options.output + "_bins.csv", surface, results);
  std::string names = "bins";
  for (const Table& table : tables) {
    const std::string path = options.output + '_' + table.name + ".csv";
    if (table.rows.empty()) {
      std::filesystem::remove(path);  // or that of an earlier run would pass for this one's
      continue;
    }
    write_table(path, table);
    names += ',' + table.name;
  }
  std::cout << "\nWrote " << options.output << ".json and " << options.output << "_{" << names
            << "}.csv.\n";
}

}  // namespace kinetics
