#pragma once

#include <stolarsky/io/landscape/columns.hpp>
#include <stolarsky/mesh/axis.hpp>

namespace stolarsky::detail::landscape {

/// The points of one axis, and the place of each row among them. Points that a header or a period
/// prescribes are not stored, so a wrong count in a header allocates nothing.
struct AxisPoints {
  Index count = 0;
  std::vector<double> points{};  ///< Empty if they are first + i * step.
  double first = 0;
  double step = 0;
  bool periodic = false;
  std::vector<Index> of_row{};  ///< `count` for a row that repeats the first point one period on.

  double point(Index i) const {
    return points.empty() ? first + step * static_cast<double>(i) : points[i];
  }

  bool is_even() const {
    constexpr double step_tolerance = 0.25;  // relative; allows for coarsely printed coordinates
    const double mean_step = (point(count - 1) - point(0)) / static_cast<double>(count - 1);
    for (Index i = 1; i < count; ++i) {
      if (!(std::abs((point(i) - point(i - 1)) / mean_step - 1) < step_tolerance)) return false;
    }
    return true;
  }

  Axis<> axis() const {
    std::vector<double> coordinates(count + (periodic ? 1 : 0));
    for (Index i = 0; i < std::ssize(coordinates); ++i) {
      coordinates[i] = periodic ? point(i) - step / 2 : point(i);
    }
    return {periodic ? AxisKind::periodic : AxisKind::nodes, std::move(coordinates)};
  }
};

/// The distinct values of a column. Those closer than `noise` times their range count as one.
inline AxisPoints distinct_points(const std::vector<double>& values, double noise) {
  AxisPoints along{.points = values};
  auto& points = along.points;
  for (double& x : points) x = std::isnan(x) ? 0 : x;
  std::sort(points.begin(), points.end());
  const double least = noise * points.back() - noise * points.front();
  points.erase(std::unique(points.begin(), points.end(),
                           [&](double low, double high) { return !(high - low > least); }),
               points.end());
  along.count = static_cast<Index>(points.size());
  for (const double x : values) {
    along.of_row.push_back(std::upper_bound(points.begin(), points.end(), x) - points.begin() - 1);
  }
  return along;
}

/// The round-off by which the same coordinate may differ between the rows of a computed grid.
inline constexpr double coordinate_noise = 1e-10;

/// How sparse a table may be. It keeps the memory in proportion to the size of the file.
inline constexpr double most_cells_per_row = 1000;

/// Places the rows on evenly spaced points. Returns the first row that is off them by more than
/// its printed digits explain, or -1.
inline Index snap_rows(AxisPoints& along, const TableColumn& column) {
  // The tolerance is just over one unit of the last printed digit, in steps. The lower limit allows
  // for writers that print more digits than they have; the upper keeps a row from fitting two
  // points.
  constexpr double least_tolerance = 0.01;
  constexpr double largest_tolerance = 0.3;
  const double last_digit = std::pow(10.0, -column.most_decimals);
  const double tolerance =
      std::max(least_tolerance, std::min(1.01 * last_digit / along.step, largest_tolerance));
  const auto last = static_cast<double>(along.count - (along.periodic ? 0 : 1));
  along.of_row.clear();
  for (const double x : column.values) {
    const double place = (x - along.first) / along.step;
    const double nearest = std::round(place);
    if (!(std::abs(place - nearest) <= tolerance && nearest >= 0 && nearest <= last)) {
      return static_cast<Index>(along.of_row.size());
    }
    along.of_row.push_back(static_cast<Index>(nearest));
  }
  return -1;
}

/// The axis that a PLUMED header describes. Its exact ends undo the rounding of the rows.
inline AxisPoints declared_points(const Source& source, const Table& table,
                                  const TableColumn& column, bool periodic) {
  const Line size = plumed_setting(table, "nbins_" + column.name);
  const auto setting = [&](const std::string& key) {
    const Line line = plumed_setting(table, key + column.name);
    if (line.number == 0) source.fail(size.number, {"the header lacks ", key, column.name});
    return plumed_number(source, line);
  };
  const double low = setting("min_");
  const double high = setting("max_");
  const double bins = setting("nbins_");
  if (!(low < high && bins >= 1 && bins <= max_cells && bins == std::floor(bins))) {
    source.fail(size.number, {"no axis has ", bins, " bins from ", low, " to ", high});
  }
  if (bins > most_cells_per_row * static_cast<double>(table.rows())) {
    source.fail(size.number, {"the header has ", static_cast<Index>(bins),
                              " bins, but the table has only ", table.rows(), " rows"});
  }
  // Writers differ in whether nbins counts points or intervals, and some give the bins' middles.
  // The first reading is PLUMED's own.
  const double usual = periodic ? bins : bins - 1;
  Index first_misfit = 0;
  for (const auto& [steps, shift] :
       {std::pair{usual, 0.0}, {2 * bins - 1 - usual, 0}, {bins, 0.5}}) {
    if (steps < 1) continue;
    const double step = (high - low) / steps;
    AxisPoints along{.count = static_cast<Index>(steps) + (periodic || shift > 0 ? 0 : 1),
                     .first = low + shift * step,
                     .step = step,
                     .periodic = periodic};
    const Index row = snap_rows(along, column);
    if (row < 0) return along;
    first_misfit = std::max(first_misfit, row);
  }
  source.fail(table.lines[first_misfit],
              {column.name, " = ", column.values[first_misfit], " is not on the header's grid of ",
               bins, " bins from ", low, " to ", high});
}

/// The axis that any other header describes.
inline AxisPoints declared_points(const Source& source, const Table& table, Index column,
                                  bool periodic) {
  const TableColumn& data = table.columns[column];
  const DeclaredAxis& axis = *data.declared;
  AxisPoints along{
      .count = axis.count, .first = axis.first, .step = axis.step, .periodic = periodic};
  const Index row = snap_rows(along, data);
  if (row < 0) return along;
  source.fail(table.lines[row],
              {name_of(table, column), " = ", data.values[row], " is not among the ", axis.count,
               " points from ", axis.first, " in steps of ", axis.step, " that line ", axis.line,
               " declares"});
}

/// A periodic axis with the given period, on which the rows must be evenly spaced.
inline AxisPoints periodic_points(const Source& source, const Table& table, Index column,
                                  double period) {
  const AxisPoints seen = distinct_points(table.columns[column].values, coordinate_noise);
  const double span = seen.points.back() - seen.points.front();
  const double steps = seen.count > 1 ? period / span * static_cast<double>(seen.count - 1) : 1;
  const double count = std::clamp(std::round(steps), 1.0, static_cast<double>(max_cells));
  AxisPoints along{.count = static_cast<Index>(count),
                   .first = seen.points.front(),
                   .step = period / count,
                   .periodic = true};
  const Index row = snap_rows(along, table.columns[column]);
  if (row < 0) return along;
  source.fail(table.lines[row],
              {"a periodic axis needs evenly spaced points within one period, but ",
               name_of(table, column), " = ", table.columns[column].values[row], " is not among ",
               count, " such points from ", along.first, " with period ", period});
}

/// The axis of a column. `period` is the user's choice: 0 for none, negative if left to the file.
inline AxisPoints axis_points_of(const Source& source, const Table& table, Index column,
                                 double period, double noise) {
  const TableColumn& data = table.columns[column];
  if (period < 0 && data.period > 0) period = data.period;
  if (period > 0) return periodic_points(source, table, column, period);
  if (data.declared) {
    return declared_points(source, table, column, data.declared->periodic && period < 0);
  }
  if (plumed_setting(table, "nbins_" + data.name).number == 0) {
    return distinct_points(data.values, noise);
  }
  const Line periodic = plumed_setting(table, "periodic_" + data.name);
  const std::string answer = lowercase(periodic.text);
  if (periodic.number != 0 && answer != "true" && answer != "false") {
    source.fail(periodic.number, {excerpt(periodic.text), " is neither true nor false"});
  }
  if (answer == "true" && period == 0) return distinct_points(data.values, noise);
  return declared_points(source, table, data, answer == "true");
}

}  // namespace stolarsky::detail::landscape
