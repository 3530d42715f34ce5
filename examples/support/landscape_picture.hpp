#pragma once

// Draws a landscape and a committor with gnuplot. Three dimensions are projected onto two.

#include <algorithm>
#include <cstdlib>
#include <fstream>
#include <stolarsky/dynamics/basins.hpp>
#include <stolarsky/io/landscape.hpp>
#include <string>
#include <vector>

namespace examples {

namespace st = stolarsky;

/// A name from a file, as a gnuplot string that stays text.
inline std::string plot_text(std::string text) {
  std::erase_if(text, [](unsigned char c) { return c < ' ' || c == '\'' || c == '`' || c == '@'; });
  return '\'' + text + '\'';
}

/// Writes the data block $field: x, y, -ln ∫exp(-V) and the Boltzmann mean of the committor, both
/// over the axis that is not shown. Returns the highest free energy.
template <int Dim>
double write_field(std::ostream& out, const st::Landscape<Dim>& landscape,
                   const st::Vector<>& committor, int x, int y) {
  const st::Grid<Dim>& grid = landscape.grid;
  const st::Index columns = grid.axis(x).size();
  const st::Index rows = Dim > 1 ? grid.axis(y).size() : 1;
  Eigen::ArrayXXd weight = Eigen::ArrayXXd::Zero(columns, rows);
  Eigen::ArrayXXd arrived = weight;
  const double lowest = landscape.potential.minCoeff();
  for (st::Index cell = 0; cell < grid.size(); ++cell) {
    if (std::isinf(landscape.potential[cell])) continue;
    const auto at = grid.indices(cell);
    double share = std::exp(std::max(lowest - landscape.potential[cell], -600.0));
    if constexpr (Dim == 3) {
      const auto& depth = grid.axis(3 - x - y);
      share *= depth.edge(at[3 - x - y] + 1) - depth.edge(at[3 - x - y]);
    }
    weight(at[x], Dim > 1 ? at[y] : 0) += share;
    arrived(at[x], Dim > 1 ? at[y] : 0) += share * committor[cell];
  }
  const double most = weight.maxCoeff();
  const st::Index finest = Dim > 1 ? 400 : 4000;
  out << "$field << END\n";
  for (st::Index j = 0; j < rows; j += 1 + rows / finest) {
    for (st::Index i = 0; i < columns; i += 1 + columns / finest) {
      out << grid.axis(x).point(i) << ' ' << (Dim > 1 ? grid.axis(y).point(j) : 0) << ' ';
      if (weight(i, j) > 0) {
        out << std::log(most / weight(i, j)) << ' ' << arrived(i, j) / weight(i, j) << '\n';
      } else {
        out << "NaN NaN\n";
      }
    }
    out << '\n';
  }
  out << "END\n";
  return std::log(most / (weight > 0).select(weight, most).minCoeff());
}

inline constexpr const char* curve_plot = R"(
set terminal pngcairo size 900,540 noenhanced
set ylabel 'free energy / kT'; set yrange [0:1.1*top]; set ytics nomirror
set y2label 'committor'; set y2range [-0.02:1.02]; set y2tics 0.25
set key above
plot $field using 1:3 with lines linewidth 2 linecolor '#303030' title 'free energy', \
     $field using 1:4 axes x1y2 with lines linewidth 2 linecolor '#d6604d' title committor, \
     $basins using 1:4:3 with labels offset 0,1.2 point pointtype 7 notitle
)";

inline constexpr const char* map_plot = R"(
set view map; set cntrparam levels incremental top/8,top/8,top; set contour; unset surface
set table $lines; splot $field using 1:2:3; unset table; unset contour; set surface explicit
set terminal pngcairo size 1400,620 noenhanced
set multiplot layout 1,2 margins 0.08,0.91,0.17,0.91 spacing 0.17
set pm3d explicit corners2color mean; unset key; set tics out nomirror
set style textbox opaque
layers = "with pm3d, $lines using 1:2:(0) with lines linecolor '#90000000'," \
       . "$basins using 1:2:(0):3 with labels boxed"
set title 'free energy / kT' . projection; set cbrange [0:top]
set palette defined (0 '#253494', 1 '#2c7fb8', 2 '#41b6c4', 3 '#a1dab4', 4 '#ffffcc')
splot $field using 1:2:(0):3 @layers
set title committor . projection; set cbrange [0:1]
set palette defined (0 '#4393c3', 1 '#f0f0f0', 2 '#d6604d')
splot $field using 1:2:(0):4 @layers
unset multiplot
)";

/// Writes kinetics.gp and runs gnuplot on it to make kinetics.png; false if that fails.
template <int Dim>
bool draw_landscape(const st::Landscape<Dim>& landscape, const std::vector<st::Basin<>>& basins,
                    const st::Vector<>& committor) {
  const st::Grid<Dim>& grid = landscape.grid;
  int x = 0;
  int y = Dim > 1 ? 1 : 0;
  std::string projection;
  if constexpr (Dim == 3) {
    // Looks along the axis in which the first two basins differ least.
    const auto from = grid.indices(basins.front().minimum);
    const auto to = grid.indices(basins[basins.size() > 1 ? 1 : 0].minimum);
    int hidden = 2;
    for (const int a : {1, 0})
      hidden = std::abs(from[a] - to[a]) < std::abs(from[hidden] - to[hidden]) ? a : hidden;
    x = hidden == 0 ? 1 : 0;
    y = hidden == 2 ? 1 : 2;
    projection = ", averaged over " + landscape.axis_names[hidden];
  }

  std::ofstream out("kinetics.gp");
  out.precision(12);
  const double highest = write_field(out, landscape, committor, x, y);
  const double lowest = landscape.potential.minCoeff();
  double pass = 0;
  out << "$basins << END\n";
  for (std::size_t k = 0; k < basins.size(); ++k) {
    const auto point = grid.point(basins[k].minimum);
    const double level = landscape.potential[basins[k].minimum] - lowest;
    pass = std::max(pass, level + (std::isinf(basins[k].depth) ? 0 : basins[k].depth));
    out << point[x] << ' ' << point[y] << ' ' << k + 1 << ' ' << level << '\n';
  }
  out << "END\ntop = " << std::showpoint << std::clamp(highest, 1.0, 1.5 * pass + 5)
      << "\nprojection = " << plot_text(projection) << "\ncommittor = "
      << (basins.size() > 1 ? "'committor from basin 1 to 2'" : "'no committor: one basin'")
      << "\nset output 'kinetics.png'; set autoscale xfix; set autoscale yfix"
      << "\nset xlabel " << plot_text(landscape.axis_names[x]) << "\nset ylabel "
      << plot_text(landscape.axis_names[y]) << (Dim == 1 ? curve_plot : map_plot);
  out.close();
  return out.good() && std::system("gnuplot kinetics.gp") == 0;  // NOLINT(cert-env33-c)
}

}  // namespace examples
