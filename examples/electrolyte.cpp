// A salt solution between two blocking electrodes, after a voltage is switched on. The double
// layers charge through the resistance of the bulk, and take up salt from it. The ions have a
// finite size, by Bikerman's lattice model. Writes electrolyte.csv, electrolyte_current.csv and
// electrolyte.png.
//
// Lengths are in gaps, times in gap² / D, densities in that of the salt, and φ in kT / e.

#include <cmath>
#include <cstdio>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>
#include <support/plot.hpp>
#include <support/progress_bar.hpp>

namespace st = stolarsky;

namespace {

constexpr const char* picture = R"(
set multiplot layout 1,3 title 'A double layer charges'
set logscale xy; set format xy '%g'; set grid; set for [i=1:4] linetype i linewidth 2
set xlabel 'time / RC time'; set ylabel 'current / initial current'
set yrange [1e-4:2]; set xrange [1e-2:1e3]; unset key
plot 'electrolyte_current.csv' skip 1 using 1:2 with lines
set xlabel 'distance from the anode / Debye length'; set xrange [1e-2:middle]; set yrange [*:*]
set key bottom right; set ylabel 'density at the end / density of the salt'
plot 'electrolyte.csv' skip 1 using 1:2 with lines title 'cations', \
     '' skip 1 using 1:3 with lines title 'anions'
unset logscale y; set key top right; set offsets 0, 0, graph 0.25, graph 0.03
set ylabel 'potential / (kT/e)'
plot 'electrolyte.csv' skip 1 using 1:4 with lines title 'after 0.3 RC times', \
     '' skip 1 using 1:5 with lines title 'after 3', '' skip 1 using 1:6 with lines title 'at the end'
unset multiplot
)";

// Nodes that crowd towards both ends, where they are a fiftieth of `layer` apart.
st::Axis<> graded_nodes(double layer) {
  constexpr double growth = 1.05;
  std::vector<double> points{0};
  for (double step = layer / 50; points.back() + 1.5 * step < 0.5; step *= growth)
    points.push_back(points.back() + step);
  points.push_back(0.5);
  for (auto i = std::ssize(points) - 2; i >= 0; --i) points.push_back(1 - points[i]);
  return st::nodes(points);
}

}  // namespace

int main(int argc, char** argv) try {
  double voltage = 16;
  double debye_length = 1e-3;
  double packing = 0.02;
  examples::parse(argc, argv, "Charges the double layers of a salt between two electrodes.",
                  {{"--voltage V", voltage, "between the electrodes, in kT/e"},
                   {"--debye L", debye_length, "the Debye length over the gap"},
                   {"--packing NU", packing, "the volume fraction of the ions in the bulk"}});
  if (!(voltage > 0 && debye_length >= 1e-6 && debye_length <= 1 && packing >= 0 && packing < 1)) {
    throw st::InputError(
        "--voltage must be positive, --debye in [1e-6, 1], and --packing in [0, 1)");
  }

  const auto mesh = st::grid(graded_nodes(debye_length));
  const auto crowding = [=](auto /*x*/, auto /*densities*/, auto activities) {
    return std::log1p(packing / 2 * (activities[0] + activities[1]));
  };
  const st::Coupled<1> cell{
      .species = {{.name = "cation", .charge = 1, .excess_potential = crowding},
                  {.name = "anion", .charge = -1, .excess_potential = crowding}},
      .poisson = {.permittivity = 2 * debye_length * debye_length,
                  .boundary = {{"xmin", st::dirichlet(voltage / 2)},
                               {"xmax", st::dirichlet(-voltage / 2)}}}};

  const double rc_time = debye_length / 2;
  const double end = 1 + 30 * rc_time;
  const auto run = st::evolve(mesh, cell, {1.0, 1.0},
                              {.times = {0.3 * rc_time, 3 * rc_time, end},
                               .tolerance = 1e-3,
                               .progress = examples::ProgressBar("Charging")});
  const auto steady = st::solve(mesh, cell);
  std::printf("%td steps; the charge of the anode is %.6g, and %.6g in the steady state.\n",
              run.steps, run.state.charge("xmin"), steady.charge("xmin"));
  std::printf("The salt in the middle has fallen to %.6g.\n",
              run.state.density("anion")[mesh.size() / 2]);

  std::vector<double> times = run.step_times;
  std::vector<double> currents = run.current("xmax");
  for (double& time : times) time /= rc_time;
  for (double& current : currents) current /= 2 * voltage;
  const st::Vector<> distances = st::sample(mesh, [=](auto x) { return x[0] / debye_length; });
  st::write_csv("electrolyte_current.csv", {{"time", times}, {"current", currents}});
  st::write_csv("electrolyte.csv", {{"distance", distances},
                                    {"cation", run.state.density("cation")},
                                    {"anion", run.state.density("anion")},
                                    {"early_potential", run.states[0].potential},
                                    {"later_potential", run.states[1].potential},
                                    {"potential", run.state.potential}});
  std::puts("Wrote electrolyte.csv and electrolyte_current.csv.");
  examples::plot("electrolyte", 1400, 480,
                 "middle = " + std::to_string(0.5 / debye_length) + picture);
} catch (const std::exception& error) {
  return examples::report(error);
}
