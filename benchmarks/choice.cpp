// The default solver beside the better of Elimination and Multigrid, over a seeded sweep of sizes,
// dimensions, meshes, barriers and drifts. Multigrid proves what the default does.

#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/hard_problems.hpp>

namespace st = stolarsky;

namespace {

void compare(const std::string& name, const st::System<>& system) {
  std::array<st::Solution<>, 3> found;
  const auto times = measure::interleave(
      measure::long_job,
      {measure::timed(found[0], [&] { return st::solve(system); }),
       measure::timed(found[1], [&] { return st::solve(system, st::Elimination{}); }),
       measure::timed(found[2],
                      [&] { return st::solve(system, st::Multigrid{.cell_tolerance = 5e-7}); })});
  for (const int k : {0, 2}) check::agree("the density", found[k].density, found[1].density, 1e-6);
  report::row({{"Problem", name},
               {"Cells", std::to_string(system.size())},
               {"Elimination", report::duration(times[1].seconds)},
               {"Multigrid", report::duration(times[2].seconds)},
               {"Default", found[0].solver},
               {"Over the better",
                report::number(times[0].seconds / std::min(times[1].seconds, times[2].seconds))},
               measure::long_job.cell()});
}

// The sizes rise evenly in their logarithm, and the kinds of problem take turns.
template <int Dim>
void sweep(double fewest, double most, bool on_grid) {
  constexpr int trials = 12;
  std::mt19937_64 engine(Dim);
  const auto uniform = [&] { return static_cast<double>(engine() >> 11) * 0x1p-53; };
  for (int trial = 0; trial < trials; ++trial) {
    const double cells = fewest * std::pow(most / fewest, (trial + uniform()) / trials);
    const auto side = std::lround(std::pow(cells, 1.0 / Dim));
    const double height = std::array{1.0, 25.0, 1.0, 5.0}[trial % 4] * (0.5 + uniform());
    const double peclet = trial % 4 == 2 ? std::pow(100, uniform()) : 0;
    auto [mesh, problem] = hard::rugged<Dim>(side, height, engine(), 2);
    if (peclet > 0) {
      const double speed = peclet * static_cast<double>(side);
      using std::numbers::pi;
      problem.drift[0] = [=](const st::Point<Dim>& x) {
        return speed * std::sin(pi * x[0]) * std::cos(pi * x[1]);
      };
      problem.drift[1] = [=](const st::Point<Dim>& x) {
        return -speed * std::cos(pi * x[0]) * std::sin(pi * x[1]);
      };
    }
    const std::string name = std::to_string(Dim) + (on_grid ? "-D grid, " : "-D Voronoi, ") +
                             report::number(height) + " kT, Péclet " + report::number(peclet);
    if (on_grid) compare(name, st::assemble(mesh, problem));
    if constexpr (Dim <= 3) {
      std::vector<st::Point<Dim>> points(on_grid ? 0 : mesh.size());
      for (auto& point : points) {
        for (double& x : point) x = uniform();
      }
      if (!on_grid) compare(name, st::assemble(st::voronoi(points, st::Box<Dim>{}), problem));
    }
  }
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(argc, argv,
                            {{"grid/2d", [] { sweep<2>(3e3, 1e6, true); }},
                             {"grid/3d", [] { sweep<3>(1e3, 2e5, true); }},
                             {"grid/4d", [] { sweep<4>(1e3, 5e4, true); }},
                             {"voronoi/2d", [] { sweep<2>(3e3, 3e5, false); }},
                             {"voronoi/3d", [] { sweep<3>(1e3, 5e4, false); }}});
}
