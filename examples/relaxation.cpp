// A density that starts on the slope of a tilted ring-shaped valley, falls into it and spreads
// round it. Writes relaxation.pvd, a time series for ParaView.

#include <cstdio>
#include <iostream>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/analysis/energy.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <stolarsky/io/vtk.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/arguments.hpp>
#include <support/progress_bar.hpp>

namespace st = stolarsky;

int main(int argc, char** argv) try {
  int cells = 96;
  int frames = 40;
  double until = 4;
  examples::parse(argc, argv, "Relaxes a density in a ring-shaped valley, and writes each frame.",
                  {{"--cells N", cells, "cells along each side"},
                   {"--frames N", frames, "frames after the first"},
                   {"--until T", until, "the length of the run"}});
  if (frames < 1 || !(until > 0)) throw st::InputError("--frames and --until must be positive");

  const auto mesh = st::grid(st::cells(-2.0, 2.0, cells), st::cells(-2.0, 2.0, cells));
  const st::Problem<2> problem{
      .potential = [](auto x) { return 4 * std::pow(x.squaredNorm() - 1, 2) + 1.5 * x[0]; }};
  const auto blob = [](auto x) {
    return std::exp(-20 * (x - st::Point<2>(1.2, 0.6)).squaredNorm());
  };
  st::Vector<> start = st::sample(mesh, blob);
  start /= st::total_mass(mesh, start);

  std::vector<double> times;
  for (int frame = 0; frame <= frames; ++frame) times.push_back(until * frame / frames);
  st::VtkSeries series("relaxation.pvd", mesh);
  const auto write_frame = [&](const st::Instant<>& now) {
    if (now.requested) series.write(now.time, {{"density", now.density}});
    return true;
  };
  const auto run = st::evolve(mesh, problem, start,
                              {.times = times,
                               .keep_densities = false,
                               .observer = write_frame,
                               .progress = examples::ProgressBar("Relaxing")});

  const auto system = st::assemble(mesh, problem);
  std::printf("%td steps and %td set-ups of %s\n", run.steps, run.setups, run.solver.c_str());
  std::printf("mass at the end:    %.15f\n", st::total_mass(mesh, run.density));
  const double least = st::free_energy(system, st::solve(system).density);
  std::printf("excess free energy: from %.4g to %.4g kT\n", st::free_energy(system, start) - least,
              st::free_energy(system, run.density) - least);
  std::cout << st::diagnose(mesh, problem, run.density);
  std::printf("wrote %td frames; open relaxation.pvd in ParaView\n", series.size());
} catch (const std::exception& error) {
  return examples::report(error);
}
