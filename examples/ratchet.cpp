// A flashing ratchet: a sawtooth potential on a ring, switched on and off. No force acts on
// average, yet the particles move.

#include <cstdio>
#include <iostream>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <support/arguments.hpp>

namespace st = stolarsky;

int main(int argc, char** argv) try {
  double height = 10;
  double peak = 0.2;
  double period = 0.1;
  examples::parse(argc, argv,
                  "Finds the mean current of a flashing ratchet with length 1 and κ = 1.",
                  {{"--height H", height, "of the teeth, in kT"},
                   {"--peak X", peak, "where a tooth is highest; 0.5 makes it symmetric"},
                   {"--period T", period, "the potential is on for the first half of it"}});
  if (!(peak > 0 && peak < 1)) throw st::InputError("--peak must lie between 0 and 1");
  if (!(period > 0)) throw st::InputError("--period must be positive");

  const auto ring = st::grid(st::periodic(0.0, 1.0, 400));
  const st::Problem<1> problem{.potential = [=](auto x, double t) {
    return t < period / 2 ? height * std::min(x[0] / peak, (1 - x[0]) / (1 - peak)) : 0;
  }};

  // Period after period, until the density repeats itself.
  st::Vector<> density = st::Vector<>::Ones(ring.size());
  for (int count = 1; count <= 10000; ++count) {
    // The flux averaged over the ring is the mean velocity. Without the potential it is zero.
    const auto switched_on = st::assemble(ring, problem);
    double shift = 0;
    double time = 0;
    double velocity = 0;
    const auto integrate = [&](const st::Instant<>& now) {
      if (now.time > period / 2) return true;
      const double next = st::fluxes(ring, switched_on, now.density).face.mean();
      shift += (now.time - time) * (velocity + next) / 2;
      time = now.time, velocity = next;
      return true;
    };
    const auto run = st::evolve(
        ring, problem, density,
        {.until = period, .tolerance = 1e-5, .breakpoints = {period / 2}, .observer = integrate});
    const double change = st::l1_norm(ring, run.density - density);
    density = run.density;
    if (change > 1e-5 * std::min(period, 1.0)) continue;
    std::printf("periodic after %d periods\n", count);
    std::printf("mean current: %.4f, or %.5f teeth per period\n", shift / period, shift);
    st::Problem<1> at_end = problem;
    at_end.time = period;
    std::cout << st::diagnose(ring, at_end, density);
    return 0;
  }
  throw st::SolveError("the density does not become periodic; try a longer --period");
} catch (const std::exception& error) {
  return examples::report(error);
}
