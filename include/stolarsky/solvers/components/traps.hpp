#pragma once

// Explains a steady state that does not exist, or that no number can hold, by the place where the
// mass gathers.

#include <stolarsky/assembly/network.hpp>
#include <vector>

namespace stolarsky::detail {

inline constexpr const char* trap_remedy =
    "If the drift carries mass against a boundary that should be open, give that free_outflow()";

/// The cell in which steepest descent from another ends. Each step takes the link whose rate most
/// exceeds its reverse.
template <class Scalar>
[[gnu::noinline]] Index downstream_end(const Network<Scalar>& network, Index cell) {
  std::vector<Index> next(network.size(), -1);
  Vector<Scalar> excess = filled(network.size(), Scalar(0));
  network.for_each_link([&](Index link, Index from, Index to) {
    const Scalar net = network.forward()[link] - network.backward()[link];
    if (net > excess[from]) excess[from] = net, next[from] = to;
    if (-net > excess[to]) excess[to] = -net, next[to] = from;
  });
  while (next[cell] >= 0) cell = std::exchange(next[cell], -1);  // so a cycle ends too
  return cell;
}

template <class Scalar>
[[noreturn]] void fail_trapped(const Network<Scalar>& network, Index cell) {
  fail<SolveError>("no steady state can be reached: mass gathers around cell ",
                   downstream_end(network, cell), ", and leaves so rarely that its density would ",
                   "have to exceed ", std::numeric_limits<Scalar>::max(), ". ", trap_remedy);
}

}  // namespace stolarsky::detail
