// Drift and diffusion in a cube with absorbing walls, on two million cells.

#include <chrono>
#include <cstdio>
#include <iostream>
#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/arguments.hpp>
#include <support/progress_bar.hpp>

namespace st = stolarsky;

int main(int argc, char** argv) try {
  st::Index count = 128;
  examples::parse(argc, argv, "Solves a steady drift-diffusion problem in the unit cube.",
                  {{"N", count, "cells along each side"}});

  const auto side = st::cells(0.0, 1.0, count);
  const auto mesh = st::grid(side, side, side);
  const st::Problem<3> problem{
      .potential =
          [](auto x) { return 2 * (2 * std::numbers::pi * x).array().sin().prod() + 5 * x[0]; },
      .source = 1.0,
      .boundary = {{st::all_sides, st::dirichlet(0.0)}},
  };

  using Clock = std::chrono::steady_clock;
  const auto seconds = [](auto span) { return std::chrono::duration<double>(span).count(); };
  const auto start = Clock::now();
  const auto system = st::assemble(mesh, problem);
  const auto assembled = Clock::now();
  const auto solution =
      st::solve(system, st::Automatic{.progress = examples::ProgressBar("solving")});
  const auto solved = Clock::now();

  std::printf("%td^3 = %td cells, assembled in %.2f s\n", count, mesh.size(),
              seconds(assembled - start));
  std::printf("%s: %.2f s, %d iterations, residual %.1e\n", solution.solver.c_str(),
              seconds(solved - assembled), solution.iterations, solution.residual);
  std::printf("total mass %.12f\n", st::total_mass(mesh, solution.density));
  const auto flux = st::fluxes(mesh, system, solution.density);
  for (const std::string& name : mesh.boundary_names()) {
    std::printf("flux through %s: %.6f\n", name.c_str(), flux.through(name));
  }
  std::cout << st::diagnose(mesh, problem, solution.density);
} catch (const std::exception& error) {
  return examples::report(error);
}
