#pragma once

#include <benchmark/benchmark.h>
#include <malloc.h>

#include <algorithm>
#include <chrono>
#include <fstream>
#include <limits>
#include <string>

namespace measure {

/// The wall-clock time of an action.
template <class Action>
double seconds(const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// The shortest time of several runs: noise only ever adds.
template <class Action>
double best_of(int runs, const Action& action) {
  double best = std::numeric_limits<double>::infinity();
  for (int run = 0; run < runs; ++run) best = std::min(best, seconds(action));
  return best;
}

/// The most resident memory that an action adds to the process, in bytes. Linux only.
template <class Action>
double peak_bytes(const Action& action) {
  const auto status = [](const std::string& key) {
    std::ifstream file("/proc/self/status");
    std::string word;
    while (file >> word && word != key) continue;
    double kilobytes = 0;
    file >> kilobytes;
    return 1024 * kilobytes;
  };
  malloc_trim(0);
  std::ofstream("/proc/self/clear_refs") << 5;  // restarts the high-water mark
  const double before = status("VmRSS:");
  action();
  return status("VmHWM:") - before;
}

/// Reports our time as the benchmark's, with the peer's time and the ratio beside it.
inline void report(benchmark::State& state, double ours, double peer) {
  state.SetIterationTime(ours);
  state.counters["peer_ms"] = 1000 * peer;
  state.counters["speedup"] = peer / ours;
}

/// For benchmarks that time themselves, once: `BENCHMARK(f)->Apply(measure::once)`.
inline void once(benchmark::internal::Benchmark* benchmark) {
  benchmark->Iterations(1)->UseManualTime()->Unit(benchmark::kMillisecond);
}

}  // namespace measure
