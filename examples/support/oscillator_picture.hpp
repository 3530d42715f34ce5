#pragma once

// Draws the two densities of oscillator.csv side by side with gnuplot, on one colour scale.

#include <sstream>
#include <support/plot.hpp>

namespace examples {

inline constexpr const char* oscillator_plot = R"(
set multiplot layout 1,2 margins 0.07,0.88,0.11,0.86 spacing 0.08 title heading
set autoscale xfix; set autoscale yfix; set tics out nomirror; unset key
set xlabel 'position x'; set ylabel 'velocity v'; set cblabel 'density'; set cbrange [0:top]
set palette defined (0 '#ffffff', 1 '#a1dab4', 2 '#41b6c4', 3 '#2c7fb8', 4 '#253494')
set title 'Scharfetter-Gummel'; unset colorbox
plot 'oscillator.csv' skip 1 using 1:2:3 with image
set title 'HighResolution'; set colorbox
plot 'oscillator.csv' skip 1 using 1:2:4 with image
unset multiplot
)";

/// Makes oscillator.png.
inline void draw_oscillator(int cells, double damping, double diffusion, double highest_density) {
  std::ostringstream out;
  out << "heading = 'Stationary density of the van der Pol oscillator: μ = " << damping
      << ", D = " << diffusion << ", " << cells << " × " << cells
      << " cells'\ntop = " << highest_density << oscillator_plot;
  plot("oscillator", 1000, 580, out.str());
}

}  // namespace examples
