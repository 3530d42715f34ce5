#pragma once

// A glance at a sample of a network's rates, which tells whether linear multigrid may be slow on it
// or fail. The thresholds are our own, from timing both kinds.

#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/numerics/kronecker_sequence.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>
#include <tuple>

namespace stolarsky::detail::multigrid {

/// The widest range of V, in kT, for the Slotboom variable in double. e^500 is 1e217, which leaves
/// part of the exponent range to the rates and the solution. Beyond it, V is a drift like any
/// other.
inline constexpr double max_slotboom_range = 500;

struct Difficulty {
  bool may_trap = false;      // its flows span enough for a high barrier, or nothing tells
  bool strong_drift = false;  // beyond what the potential explains, and over many jumps
  double range = 0;           // of its flows, in kT
};

template <class Real>
[[gnu::noinline]] Difficulty difficulty_of(
    const Network<Real>& network,
    const Communicator<Real>& processes = Communicator<Real>::serial()) {
  constexpr Index samples = 257;
  constexpr Index run = 8;               // of consecutive links or cells in each sample
  constexpr double harmless_range = 25;  // kT
  constexpr double strong_peclet = 2;
  constexpr Index samples_per_strong = 10;
  constexpr double short_life = 1000;  // jumps

  const NetworkData<Real>& data = data_of(network);
  const Vector<Real>* potential = data.potential ? data.potential.get() : data.landscape.get();
  const auto [low, high] = processes.span(
      potential ? finite_range(*potential) : std::pair(infinity<Real>(), Real(-infinity<Real>())));
  double range = low < high ? static_cast<double>(high - low) : 0;
  if (!(range < max_slotboom_range)) potential = nullptr;
  Real least = infinity<Real>();
  Real largest = 0;
  Index seen = 0;
  Index strong = 0;
  Index long_lived = 0;
  const auto visit = [&](Index link, Index from, Index to) {
    const Real& forward = network.forward()[link];
    const Real& backward = network.backward()[link];
    const Real rate = std::max(forward, backward);
    if (rate == 0) return;
    ++seen;
    least = std::min(least, rate);
    largest = std::max(largest, rate);
    const Real rise = potential ? Real((*potential)[to] - (*potential)[from]) : Real(0);
    strong += Index{!(abs(log(forward / backward) + rise) < Real(strong_peclet))};
    long_lived += Index{rate > Real(short_life) * network.leak()[from]};
  };
  for (Index k = 0; k < samples; ++k) {
    const auto first = static_cast<Index>(kronecker_sequence(k) * double(network.link_count()));
    data.topology->for_each_link(visit, first, first + run);
  }
  for (Index* count : {&seen, &strong, &long_lived}) *count = processes.total(*count);
  if (seen == 0) return {};
  std::tie(least, largest) = processes.span({least, largest});
  range += static_cast<double>(log(largest) - log(least));
  return {
      .may_trap =
          long_lived > 0 && (!processes.all(network.reversible()) || range > harmless_range),
      .strong_drift = samples_per_strong * strong > seen && samples_per_strong * long_lived > seen,
      .range = range};
}

}  // namespace stolarsky::detail::multigrid
