// Solves a drift-diffusion problem on N³ cells, each MPI rank on its own block. Start it with
// mpirun.

#include <cstdio>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/ext/distributed.hpp>
#include <support/arguments.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

int main(int argc, char** argv) {
  st::Index count = 32;
  std::string output;
  examples::parse(argc, argv, "Solves for a steady state in the unit cube on all MPI ranks.",
                  {{"N", count, "cells along each side"},
                   {"--output FILE", output, "a .pvtu file to write the density to"}});
  MPI_Init(&argc, &argv);
  int rank = 0;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  int status = 0;
  try {
    const auto side = st::cells(0.0, 1.0, count);
    const auto part = st::split(std::array{side, side, side});
    const auto problem = speed::problem<3>();
    const auto system = st::assemble(part, problem);
    const auto solution = st::solve(system);
    const double mass = st::total_mass(part, solution.density);
    const double outflow = st::fluxes(part, system, solution.density).boundary.sum();
    if (rank == 0) {
      std::printf("cells: %td\nranks: %d\n", part.whole_size(), part.rank_count());
      std::printf("iterations: %d\nresidual: %.1e\n", solution.iterations, solution.residual);
      std::printf("outflow: %.10f\ntotal mass: %#.10g\n", outflow, mass);
    }
    for (const st::Finding& finding : st::diagnose(part.mesh(), problem, solution.density)) {
      std::printf("Warning on rank %d: %s\n", rank, finding.message.c_str());
    }
    if (!output.empty()) st::write_vtk(output, part, {{"density", solution.density}});
  } catch (const st::Error& error) {
    // The library throws on all ranks, so all of them reach MPI_Finalize.
    status = rank == 0 ? examples::report(error) : 1;
  }
  MPI_Finalize();
  return status;
}
