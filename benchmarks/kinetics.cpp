// Committors, reactive flux, rate and the five slowest modes of a closed double well on 1024²
// cells, in units of one solve of the speed problem by Elimination.

#include <stolarsky/dynamics/transitions.hpp>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/solvers/solve.hpp>

#include <support/measure.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

void kinetics(benchmark::State& state) {
  const auto mesh = speed::box<2>(1024);
  const auto open = st::assemble(mesh, speed::problem<2>());
  const auto height = static_cast<double>(state.range(0));
  const auto wells =
      st::assemble(mesh, st::Problem<2>{.potential = speed::double_well<2>(height).potential});
  for ([[maybe_unused]] auto _ : state) {
    const double one_solve = measure::best_of(3, [&] { st::solve(open, st::Elimination{}); });
    const double all = measure::best_of(2, [&] {
      const auto solver = st::Elimination{}.analyze(wells.network());
      const auto a = st::select(mesh, [](auto x) { return x[0] < 1.0 / 6; });
      const auto b = st::select(mesh, [](auto x) { return x[0] > 5.0 / 6; });
      const double rate = st::transition_paths(wells, a, b, solver).rate;
      // Two equal wells relax at twice the rate.
      state.counters["relaxation/rate"] = st::slowest_modes(wells, 5, solver).rates[1] / rate;
    });
    state.SetIterationTime(all);
    state.counters["one_solve_ms"] = 1000 * one_solve;
    state.counters["solves"] = all / one_solve;
  }
}

BENCHMARK(kinetics)->ArgName("barrier")->Arg(15)->Arg(60)->Apply(measure::once);

}  // namespace

BENCHMARK_MAIN();
