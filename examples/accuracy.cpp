// How wrong is a solution, and how do I get a better one? Particles are made all over a square and
// cross a rippled landscape to the absorbing wall on its right.

#include <cstdio>
#include <iostream>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/analysis/tune.hpp>
#include <stolarsky/assembly/edge_integral.hpp>

namespace st = stolarsky;

int main() {
  const auto grid = st::grid(st::cells(0.0, 1.0, 32), st::cells(0.0, 1.0, 32));
  const st::Problem<2> problem{
      .potential = [](auto x) { return 3 * std::sin(7 * x[0]) + x[0] * std::cos(3 * x[1]); },
      .source = 1.0,
      .boundary = {{"xmax", st::dirichlet(0.0)}, {st::all_sides, st::no_flux()}},
  };

  std::cout << st::diagnose(grid, problem, st::solve(grid, problem).density);

  const st::TunedMean tuned = st::tune_mean(grid, problem);
  std::printf("Relative error of the density on 32 x 32 cells, with no exact solution given\n");
  std::printf("  Scharfetter-Gummel       %.1e\n",
              st::estimate_error(grid, problem).relative_error);
  std::printf("  best mean, sum = %+5.2f   %.1e\n", tuned.sum,
              st::estimate_error(grid, problem, tuned.mean).relative_error);
  std::printf("  edge integral            %.1e\n",
              st::estimate_error(grid, problem, st::EdgeIntegral{}).relative_error);

  // One particle is made per time, so the mass is the mean time that each stays.
  const auto lifetime = [](const auto& mesh, const auto& /*system*/, const auto& density) {
    return st::total_mass(mesh, density);
  };
  const auto time = st::estimate_error(grid, problem, lifetime);
  std::printf("Mean lifetime %.5f, off by %+.1e\n", time.value, time.error);

  const auto fine = st::solve_to_accuracy(grid, problem, 1e-6);
  std::printf("Six digits: an error of %.1e on %td cells, at order %.1f\n", fine.error_estimate,
              fine.mesh.size(), fine.order);
}
