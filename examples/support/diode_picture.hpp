#pragma once

#include <sstream>
#include <support/plot.hpp>

namespace examples {

/// Draws diode_profile.csv, which is at this voltage, and for a sweep diode.csv. The cells of a
/// mesh in more dimensions are dots.
inline void draw_diode(double voltage, bool is_sweep, bool is_line) {
  const int panels = is_sweep ? 3 : 2;
  const char* const style =
      is_line ? " with lines linewidth 2" : " with points pointtype 7 pointsize 0.4";
  std::ostringstream out;
  out << "set multiplot layout 1," << panels << "; set grid; set logscale y; set format y '%.0e'\n";
  if (is_sweep) {
    out << "set title 'Current'; set xlabel 'voltage / V'; set ylabel '|j| / (A/cm²)'; unset key\n"
           "plot 'diode.csv' skip 1 using 1:($1 == 0 ? NaN : abs($2)) with linespoints pointtype "
           "7\n";
  }
  out << "set title 'Densities at " << voltage << " V'; set key bottom center\n"
      << "set xlabel 'distance from the anode / µm'; set ylabel 'density / cm⁻³'\n"
      << "plot 'diode_profile.csv' skip 1 using 1:3" << style << " title 'electrons', "
      << "'' skip 1 using 1:4" << style << " title 'holes'\n"
      << "set title 'Potential at " << voltage << " V'; unset logscale y; set format y '%g'\n"
      << "set ylabel 'φ / V'; unset key\nplot 'diode_profile.csv' skip 1 using 1:2" << style
      << "\nunset multiplot\n";
  plot("diode", 470 * panels, 480, out.str());
}

}  // namespace examples
