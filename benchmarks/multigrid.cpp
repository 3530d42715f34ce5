// Multigrid beside hypre on two ranks: set-up plus solve, to a relative residual of 1e-8.
// With HYPRE_SCAN set in the environment, hypre tries all its settings.

#include <algorithm>
#include <cstdint>
#include <random>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/hypre.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

const st::Multigrid multigrid{.tolerance = 1e-8};

double mass_of(const st::System<>& system, const st::Solution<>& solution) {
  return solution.density.dot(system.volumes());
}

// hypre takes PFMG if it is given the extent of a grid, and BoomerAMG if that is empty.
void beside_hypre(const std::string& name, const st::System<>& system,
                  const std::vector<int>& extent = {}) {
  const measure::Repeats& repeats = extent.empty() ? measure::long_job : measure::short_job;
  const std::string method = extent.empty() ? "BoomerAMG" : "PFMG";
  peer::Hypre hypre(peer::symmetric_system(system, extent));

  // This warms our side up, as the trials do hypre.
  st::Solution<> solution = st::solve(system, multigrid);
  const peer::HypreChoice best = hypre.fastest(repeats, method + " on " + name, multigrid.tolerance,
                                               {mass_of(system, solution), check::mass_tolerance});

  peer::HypreRun theirs;
  const auto times = measure::interleave(
      repeats, {measure::timed(solution, [&] { return st::solve(system, multigrid); }),
                hypre.contender(best, theirs)});
  hypre.finish();

  check::agree("the mass", mass_of(system, solution), theirs.functional, check::mass_tolerance);
  report::row({{"Cells", name},
               {"Ours", report::duration(times[0].seconds)},
               {method, report::duration(times[1].seconds)},
               {"Faster by", report::number(times[1].seconds / times[0].seconds)},
               {"Iterations: ours, hypre",
                std::to_string(solution.iterations) + ", " + std::to_string(theirs.iterations)},
               repeats.cell()});
}

template <int Dim>
void grid(int side) {
  beside_hypre(report::grid_size(side, Dim),
               st::assemble(speed::box<Dim>(side), speed::problem<Dim>()),
               std::vector<int>(Dim, side));
}

// A grid that the library only knows as some Mesh.
template <int Dim>
struct GridAsGeneralMesh : st::Grid<Dim> {};

enum class Potential { speed_problem, double_well };

template <int Dim, class Mesh>
void beside_boomeramg(const std::string& name, const Mesh& mesh, Potential potential) {
  const bool wells = potential == Potential::double_well;
  beside_hypre(name + (wells ? ", double well" : ""),
               st::assemble(mesh, wells ? speed::double_well<Dim>() : speed::problem<Dim>()));
}

template <int Dim>
void no_grid_known(int side, Potential potential = Potential::speed_problem) {
  beside_boomeramg<Dim>(report::grid_size(side, Dim) + ", with no grid known",
                        GridAsGeneralMesh<Dim>{speed::box<Dim>(side)}, potential);
}

// The place of a point of the unit box on the Z-order (Morton) curve: the leading bits of its
// coordinates, interleaved.
template <int Dim>
std::uint64_t morton_key(const st::Point<Dim>& point) {
  constexpr int bits = 16;
  std::uint64_t key = 0;
  for (int bit = bits - 1; bit >= 0; --bit) {
    for (const double x : point) {
      key = 2 * key + ((static_cast<std::uint64_t>(x * (1 << bits)) >> bit) & 1);
    }
  }
  return key;
}

// Random points in Z-order, so that hypre's ranks get compact parts.
template <int Dim>
std::vector<st::Point<Dim>> random_points(int count) {
  std::mt19937_64 engine(1);
  std::uniform_real_distribution<float> uniform(0.001F, 0.999F);
  std::vector<std::pair<std::uint64_t, st::Point<Dim>>> keyed(count);
  for (auto& [key, point] : keyed) {
    for (double& x : point) x = uniform(engine);
    key = morton_key<Dim>(point);
  }
  std::ranges::sort(keyed, [](const auto& a, const auto& b) { return a.first < b.first; });
  std::vector<st::Point<Dim>> points(count);
  for (int i = 0; i < count; ++i) points[i] = keyed[i].second;
  return points;
}

template <int Dim>
void voronoi_cells(int count, Potential potential = Potential::speed_problem) {
  beside_boomeramg<Dim>(std::to_string(count) + " Voronoi, " + std::to_string(Dim) + "-D",
                        st::voronoi(random_points<Dim>(count), st::Box<Dim>{}), potential);
}

// The whole of `st::solve` with its defaults, assembly included.
void whole_solve() {
  const auto mesh = speed::box<3>(128);
  st::Solution<> solution;
  const auto solve = measure::timed(solution, [&] { return st::solve(mesh, speed::problem<3>()); });
  const auto median =
      measure::interleave(measure::short_job, {measure::with_peak_memory(solve)}).front();
  check::agree("the mass", st::total_mass(mesh, solution.density), check::speed_mass_128_cubed,
               check::mass_tolerance);
  const double bytes_per_cell = median.details.at("bytes") / static_cast<double>(mesh.size());
  report::row({{"Default `solve`", "128³"},
               {"Time", report::duration(median.seconds)},
               {"Peak bytes per cell", report::number(bytes_per_cell)},
               measure::short_job.cell()});
}

template <int Dim>
void scaling(int small_side, int large_side) {
  const auto small = st::assemble(speed::box<Dim>(small_side), speed::problem<Dim>());
  const auto large = st::assemble(speed::box<Dim>(large_side), speed::problem<Dim>());
  st::Solution<> on_small;
  st::Solution<> on_large;
  const auto times = measure::interleave(
      measure::long_job, {measure::timed(on_small, [&] { return st::solve(small, multigrid); }),
                          measure::timed(on_large, [&] { return st::solve(large, multigrid); })});

  // The two differ by the error of the coarser grid, which is of second order.
  constexpr double error_constant = 50;
  check::agree("the mass on the two grids", mass_of(small, on_small), mass_of(large, on_large),
               error_constant / small_side / small_side);
  const double per_small_cell = times[0].seconds / static_cast<double>(small.size());
  const double per_large_cell = times[1].seconds / static_cast<double>(large.size());
  report::row(
      {{"Grids", report::grid_size(small_side, Dim) + ", " + report::grid_size(large_side, Dim)},
       {"Time per cell",
        report::duration(per_small_cell) + ", " + report::duration(per_large_cell)},
       {"Growth", report::number(per_large_cell / per_small_cell)},
       measure::long_job.cell()});
}

}  // namespace

int main(int argc, char** argv) {
  constexpr Potential wells = Potential::double_well;
  return measure::run_cases(
      argc, argv,
      {{"pfmg/1024^2", [] { grid<2>(1024); }},
       {"pfmg/1001^2", [] { grid<2>(1001); }},
       {"pfmg/128^3", [] { grid<3>(128); }},
       {"pfmg/115^3", [] { grid<3>(115); }},
       {"extra/squares", [] { no_grid_known<2>(1000); }},
       {"extra/cubes", [] { no_grid_known<3>(100); }},
       {"boomeramg/voronoi_2d", [] { voronoi_cells<2>(1'000'000); }},
       {"boomeramg/voronoi_3d", [] { voronoi_cells<3>(1'000'000); }},
       {"whole_solve", whole_solve},
       {"scaling/2d", [] { scaling<2>(1024, 3238); }},
       {"scaling/3d", [] { scaling<3>(100, 215); }},
       {"extra/double_well/squares", [] { no_grid_known<2>(1000, wells); }},
       {"extra/double_well/cubes", [] { no_grid_known<3>(100, wells); }},
       {"extra/double_well/voronoi_2d", [] { voronoi_cells<2>(1'000'000, wells); }},
       {"extra/double_well/voronoi_3d", [] { voronoi_cells<3>(1'000'000, wells); }}});
}
