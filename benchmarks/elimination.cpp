// Elimination beside CHOLMOD's supernodal factorisation: set-up and one solve, time and memory.
// CHOLMOD gets the better of its orderings, and of one thread and all for OpenBLAS.

#include <dlfcn.h>

#include <stolarsky/ext/cholmod.hpp>
#include <stolarsky/solvers/solve.hpp>

#include <support/measure.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

struct Run {
  double seconds = st::detail::infinity<double>();
  double bytes = 0;
  st::Vector<> values{};
};

template <class Solver>
Run run(const st::System<>& system, const Solver& solver) {
  Run result;
  result.bytes = measure::peak_bytes([&] {
    result.seconds = measure::seconds(
        [&] { result.values = solver.prepare(system.network()).solve(system.load()).values; });
  });
  return result;
}

void keep_faster(Run& best, Run other) {
  if (other.seconds < best.seconds) best = std::move(other);
}

Run best_cholmod(const st::System<>& system) {
  using Ordering = st::Cholmod::Ordering;
  auto* const set_threads =
      reinterpret_cast<void (*)(int)>(dlsym(RTLD_DEFAULT, "openblas_set_num_threads"));
  const int cores = st::detail::thread_count();
  Run best;
  for (const Ordering ordering : {Ordering::minimum_degree, Ordering::nested_dissection}) {
    for (const int threads : {1, cores}) {
      if (set_threads != nullptr) set_threads(threads);
      keep_faster(best, run(system, st::Cholmod{ordering}));
    }
  }
  return best;
}

template <int Dim, int Side, bool Wells>
void elimination(benchmark::State& state) {
  const auto system = st::assemble(speed::box<Dim>(Side),
                                   Wells ? speed::double_well<Dim>() : speed::problem<Dim>());
  for ([[maybe_unused]] auto _ : state) {
    Run ours;
    for (int repeat = 0; repeat < 3; ++repeat) keep_faster(ours, run(system, st::Elimination{}));
    const Run peer = best_cholmod(system);
    measure::report(state, ours.seconds, peer.seconds);
    state.counters["MB"] = ours.bytes / 1e6;
    state.counters["peer_MB"] = peer.bytes / 1e6;
    state.counters["difference"] = (peer.values.array() / ours.values.array() - 1).abs().maxCoeff();
  }
}

/// What one more right-hand side, and new rates, cost once the analysis is done.
template <int Dim, int Side>
void reuse(benchmark::State& state) {
  const auto system = st::assemble(speed::box<Dim>(Side), speed::problem<Dim>());
  auto factor = st::Elimination{}.prepare(system.network());
  for ([[maybe_unused]] auto _ : state) {
    state.SetIterationTime(measure::best_of(10, [&] { factor.solve(system.load()); }));
    state.counters["refactor_ms"] =
        1000 * measure::best_of(2, [&] { factor.refactor(system.network()); });
  }
}

BENCHMARK(elimination<2, 1024, false>)->Name("elimination/1024^2")->Apply(measure::once);
BENCHMARK(elimination<2, 1024, true>)->Name("elimination/1024^2/wells")->Apply(measure::once);
BENCHMARK(elimination<3, 48, false>)->Name("elimination/48^3")->Apply(measure::once);
BENCHMARK(elimination<3, 48, true>)->Name("elimination/48^3/wells")->Apply(measure::once);
BENCHMARK(reuse<1, 1'000'000>)->Name("further_solve/10^6")->Apply(measure::once);
BENCHMARK(reuse<2, 1024>)->Name("further_solve/1024^2")->Apply(measure::once);
BENCHMARK(reuse<3, 48>)->Name("further_solve/48^3")->Apply(measure::once);

}  // namespace

BENCHMARK_MAIN();
