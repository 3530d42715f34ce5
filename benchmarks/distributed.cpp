// Memory per rank and time for the speed problem on N³ cells. Run it under mpirun on 1, 2, ...
// ranks.

#include <cstdio>
#include <stolarsky/ext/distributed.hpp>
#include <support/arguments.hpp>
#include <support/measure.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

int main(int argc, char** argv) try {
  st::Index count = 128;
  examples::parse(argc, argv, "Measures a distributed solve.",
                  {{"N", count, "cells along each side"}});
  st::split(speed::box<3>(1));  // starts MPI, whose own memory is not the solve's

  int rank = 0;
  int ranks = 0;
  int iterations = 0;
  double mass = 0;
  double seconds = 0;
  const double bytes = measure::peak_bytes([&] {
    seconds = measure::seconds([&] {
      const auto part = st::split(speed::box<3>(count));
      const auto solution = st::solve(part, speed::problem<3>());
      mass = st::total_mass(part, solution.density);
      rank = part.rank(), ranks = part.rank_count(), iterations = solution.iterations;
    });
  });
  double most = 0;
  double all = 0;
  MPI_Reduce(&bytes, &most, 1, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_WORLD);
  MPI_Reduce(&bytes, &all, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
  if (rank > 0) return 0;
  std::printf("%td^3 cells, %d ranks: peak %.0f MB per rank, %.0f bytes per cell, ", count, ranks,
              most / 1e6, all / std::pow(count, 3));
  std::printf("%.2f s, %d iterations, mass %.12f\n", seconds, iterations, mass);
} catch (const std::exception& error) {
  return examples::report(error);
}
