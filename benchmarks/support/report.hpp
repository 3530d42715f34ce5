#pragma once

// Results are printed as Markdown tables, with the columns of docs/benchmarks.md.

#include <iomanip>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

namespace report {

/// Three significant digits, or all digits before the point.
inline std::string number(double value) {
  std::ostringstream text;
  const int decimals = value >= 100 ? 0 : value >= 10 ? 1 : value >= 1 ? 2 : 3;
  text << std::fixed << std::setprecision(decimals) << value;
  return text.str();
}

/// An error or a difference, such as 4.6e-03.
inline std::string scientific(double value) {
  std::ostringstream text;
  text << std::scientific << std::setprecision(1) << value;
  return text.str();
}

inline std::string duration(double seconds) {
  if (seconds >= 0.1) return number(seconds) + " s";
  if (seconds >= 1e-4) return number(1e3 * seconds) + " ms";
  if (seconds >= 1e-6) return number(1e6 * seconds) + " µs";
  return number(1e9 * seconds) + " ns";
}

inline std::string megabytes(double bytes) { return number(bytes / 1e6) + " MB"; }

/// The size of a grid with equal sides, such as 128³.
inline std::string grid_size(long side, int dimension) {
  return std::to_string(side) + (dimension == 2 ? "²" : dimension == 3 ? "³" : "⁴");
}

struct Cell {
  std::string heading, text;
};

/// Prints a row, and begins a new table if its headings are not those of the row before.
inline void row(const std::vector<Cell>& cells) {
  static std::string previous_headings;
  std::string headings = "|";
  std::string rule = "|";
  std::string texts = "|";
  for (const Cell& cell : cells) {
    headings += ' ' + cell.heading + " |";
    rule += "---|";
    texts += ' ' + cell.text + " |";
  }
  if (headings != previous_headings) std::cout << '\n' << headings << '\n' << rule << '\n';
  previous_headings = headings;
  std::cout << texts << '\n' << std::flush;
}

/// The lines that follow the tables, so as not to interrupt them.
inline std::string notes;

/// Joins the parts to one more of those lines.
inline void note(const std::vector<std::string>& parts) {
  for (const std::string& part : parts) notes += part;
  notes += '\n';
}

}  // namespace report
