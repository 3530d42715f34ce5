#pragma once

// Growth, a negative reaction, is a negative leak. The matrix then still has no positive entry off
// its diagonal. Such a matrix is an M-matrix exactly if all pivots of elimination are positive, and
// exactly if A w > 0 for some w > 0: Berman and Plemmons (1979), "Nonnegative Matrices in the
// Mathematical Sciences", chapter 6. That is the subcritical case, in which every mode decays. The
// solvers take the network as it is, and check one of these two conditions.

#include <stolarsky/assembly/network.hpp>

namespace stolarsky::detail {

template <class Scalar>
[[gnu::noinline]] bool has_growth(const Network<Scalar>& network) {
  const Vector<Scalar>& leak = network.leak();
  return std::any_of(leak.data(), leak.data() + leak.size(), [](auto& x) { return x < 0; });
}

/// The largest net rate of growth per particle in any cell, or zero.
template <class Scalar>
[[gnu::noinline]] Scalar fastest_growth(const Network<Scalar>& network,
                                        const Vector<Scalar>& volumes) {
  Scalar rate = 0;
  for (Index i = 0; i < network.size(); ++i) {
    if (network.leak()[i] < 0) rate = std::max<Scalar>(rate, -network.leak()[i] / volumes[i]);
  }
  return rate;
}

[[noreturn]] inline void fail_supercritical(Index cell) {
  fail<SolveError>("no steady state exists: the growth (a negative reaction) in the part around ",
                   "cell ", cell, " is supercritical, so the density would rise without bound; ",
                   "evolve follows it in time");
}

}  // namespace stolarsky::detail
