// Time and memory per rank for the speed problem on N³ cells. Run it under mpirun on 1, 2, ...
// ranks of one machine. On two it also times plain PFMG, which has as many ranks.

#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/ext/distributed.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/arguments.hpp>
#include <support/check.hpp>
#include <support/hypre.hpp>
#include <support/speed_problem.hpp>
#include <thread>

namespace st = stolarsky;

namespace {

// MPI_Barrier would spin, and take a core from the work that it waits for.
void sleep_until_all_are_here() {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(MPI_COMM_WORLD, &request);
  for (int done = 0; done == 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

// The default solve from the split on, whose mass the first rank checks by a serial solve.
void whole_solve(int count) {
  const auto mesh = speed::box<3>(count);
  const auto first_part = st::split(speed::box<3>(1));  // starts MPI, whose memory does not count
  double mass = 0;
  const measure::Contender solve = [&] {
    MPI_Barrier(MPI_COMM_WORLD);
    measure::Stopwatch watch;
    const auto part = st::split(mesh);
    const auto solution = st::solve(part, speed::problem<3>());
    mass = st::total_mass(part, solution.density);  // waits for all ranks
    return measure::Sample{watch.lap(), {{"iterations", solution.iterations}}};
  };
  const measure::Sample median =
      measure::interleave(measure::long_job, {measure::with_peak_memory(solve)}).front();

  const double bytes = median.details.at("bytes");
  double most_bytes = 0;
  double all_bytes = 0;
  MPI_Reduce(&bytes, &most_bytes, 1, MPI_DOUBLE, MPI_MAX, 0, MPI_COMM_WORLD);
  MPI_Reduce(&bytes, &all_bytes, 1, MPI_DOUBLE, MPI_SUM, 0, MPI_COMM_WORLD);
  if (first_part.rank() > 0) return;

  const auto serial = st::solve(mesh, speed::problem<3>());
  check::agree("the mass", mass, st::total_mass(mesh, serial.density), check::mass_tolerance);
  report::row({{"Ranks, " + report::grid_size(count, 3), std::to_string(first_part.rank_count())},
               {"Peak per rank", report::megabytes(most_bytes)},
               {"Bytes per cell", report::number(all_bytes / static_cast<double>(mesh.size()))},
               {"Time", report::duration(median.seconds)},
               {"Iterations", std::to_string(std::lround(median.details.at("iterations")))},
               measure::long_job.cell()});
}

// Set-up plus solve to the same relative residual. Ours includes the proof.
void beside_pfmg(int count, double tolerance) {
  const auto mesh = speed::box<3>(count);
  const auto part = st::split(mesh);
  if (part.rank_count() != 2) return;
  const auto system = st::assemble(part, speed::problem<3>());
  st::Solution<> solution = st::solve(system, st::Hypre{.tolerance = tolerance});
  const double mass = st::total_mass(part, solution.density);

  std::optional<peer::Hypre> hypre;
  peer::HypreChoice best{};
  if (part.rank() == 0) {
    hypre.emplace(peer::symmetric_system(st::assemble(mesh, speed::problem<3>()),
                                         std::vector<int>(3, count)));
    best = hypre->fastest(measure::short_job, "PFMG", tolerance, {mass, check::mass_tolerance});
  }
  sleep_until_all_are_here();

  peer::HypreRun theirs;
  const measure::Contender ours = [&] {
    MPI_Barrier(MPI_COMM_WORLD);
    measure::Stopwatch watch;
    solution = st::solve(system, st::Hypre{.tolerance = tolerance});
    return measure::Sample{watch.lap()};
  };
  const measure::Contender plain = [&] {
    if (hypre) theirs = hypre->run(best);
    sleep_until_all_are_here();
    return measure::Sample{theirs.seconds};
  };
  const auto times = measure::interleave(measure::short_job, {ours, plain});
  if (!hypre) return;
  hypre->finish();

  check::agree("the mass", mass, theirs.functional, check::mass_tolerance);
  report::row({{"Tolerance, " + report::grid_size(count, 3), report::scientific(tolerance)},
               {"Ours", report::duration(times[0].seconds)},
               {"Plain PFMG", report::duration(times[1].seconds)},
               {"Times as long", report::number(times[0].seconds / times[1].seconds)},
               {"Iterations: ours, hypre",
                std::to_string(solution.iterations) + ", " + std::to_string(theirs.iterations)},
               measure::short_job.cell()});
}

}  // namespace

int main(int argc, char** argv) try {
  st::Index count = 128;
  examples::parse(argc, argv, "Measures a distributed solve.",
                  {{"N", count, "cells along each side"}});
  whole_solve(static_cast<int>(count));
  sleep_until_all_are_here();
  for (const double tolerance : {1e-8, st::Hypre{}.tolerance})
    beside_pfmg(static_cast<int>(count), tolerance);
  return 0;
} catch (const std::exception& error) {
  const int status = examples::report(error);
  int started = 0;
  MPI_Initialized(&started);
  if (started != 0) MPI_Abort(MPI_COMM_WORLD, status);  // or the other ranks would wait for ever
  return status;
}
