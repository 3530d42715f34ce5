// Time stepping beside FiPy. FIPY_PYTHON names a python that has it; EVOLUTION_STEPS shortens the
// run.

#include <cstdio>
#include <cstdlib>
#include <numbers>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <support/measure.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

using std::numbers::pi;

struct Peer {
  double seconds = 0;
  double error = 0;
  std::string setting = "FiPy did not run: set FIPY_PYTHON to a python that has it";
};

Peer run_fipy(int cells, int steps, double step) {
  if (std::getenv("FIPY_PYTHON") == nullptr) return {};
  setenv("FIPY_SCRIPT", STOLARSKY_SOURCE_DIR "/benchmarks/peers/fipy_peer.py", 1);
  const std::string command =
      st::detail::message(R"("$FIPY_PYTHON" "$FIPY_SCRIPT" )", cells, ' ', steps, ' ', step);
  std::FILE* const pipe = popen(command.c_str(), "r");
  if (pipe == nullptr) return {};
  std::array<char, 256> line{};
  const bool answered = std::fgets(line.data(), line.size(), pipe) != nullptr;
  if (pclose(pipe) != 0 || !answered) return {};
  Peer peer;
  std::istringstream(line.data()) >> peer.seconds >> peer.error >> peer.setting;
  return peer;
}

// The Ornstein-Uhlenbeck process on 512² cells by implicit Euler, so that both make the same error.
void implicit_steps(benchmark::State& state) {
  const int cells = 512;
  const char* const wanted = std::getenv("EVOLUTION_STEPS");
  const int steps = wanted != nullptr ? std::stoi(wanted) : 100;
  const double step = 0.01;
  const auto mesh = st::grid(st::cells(-6.0, 6.0, cells), st::cells(-6.0, 6.0, cells));
  const st::Problem<2> problem{.potential = [](auto x) { return x.squaredNorm() / 2; }};
  const auto exact = [](auto x, double t) {
    const double variance = 1 - 0.75 * std::exp(-2 * t);
    const st::Point<2> middle(2 * std::exp(-t), 0);
    return std::exp(-(x - middle).squaredNorm() / (2 * variance)) / (2 * pi * variance);
  };
  for ([[maybe_unused]] auto _ : state) {
    st::Evolution<> run;
    const double ours = measure::best_of(2, [&] {
      run = st::evolve(
          mesh, problem, exact,
          {.until = steps * step, .method = st::TimeMethod::implicit_euler, .step = step});
    });
    state.counters["error"] = st::l1_norm(mesh, run.density - st::sample(mesh, exact, run.time));
    const Peer peer = run_fipy(cells, steps, step);
    state.SetLabel(peer.setting);
    if (peer.seconds == 0) {
      state.SetIterationTime(ours);
      continue;
    }
    measure::report(state, ours, peer.seconds);
    state.counters["peer_error"] = peer.error;
  }
}
BENCHMARK(implicit_steps)->Apply(measure::once);

// 100 second-order steps of the lowest mode on 50³ cells, with the default solver.
void cube_steps(benchmark::State& state) {
  const auto mesh = speed::box<3>(50);
  const st::Problem<3> problem{.boundary = {{st::all_sides, st::dirichlet(0)}}};
  const auto mode = [](auto x, double t) {
    return std::exp(-3 * pi * pi * t) * (pi * x).array().sin().prod();
  };
  for ([[maybe_unused]] auto _ : state) {
    st::Evolution<> run;
    state.SetIterationTime(measure::seconds(
        [&] { run = st::evolve(mesh, problem, mode, {.until = 0.1, .step = 1e-3}); }));
    const st::Vector<> exact = st::sample(mesh, mode, run.time);
    state.counters["error"] = st::l1_norm(mesh, run.density - exact) / st::l1_norm(mesh, exact);
    state.SetLabel(run.solver);
  }
}
BENCHMARK(cube_steps)->Apply(measure::once);

}  // namespace

BENCHMARK_MAIN();
