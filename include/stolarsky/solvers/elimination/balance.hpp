#pragma once

// Symmetrises a network in detailed balance. With the Boltzmann weights π, the matrix A diag(π) is
// symmetric: it is the operator in the Slotboom variable u / π, and needs only one triangle.

#include <algorithm>
#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/solvers/elimination/ordering.hpp>

namespace stolarsky::detail {

/// The weights π = exp(min V - V) that make A diag(π) symmetric, in type T. Empty if there are
/// none, if V spans more than `max_range`, by default half of T's range, or if the rates balance
/// less well than to rounding, so that symmetry would change the answer.
template <class T, class Scalar>
[[gnu::noinline]] Vector<T> balancing_weights(const Network<Scalar>& network,
                                              const SparsityPattern& used,
                                              const T& max_range = max_exponent<T>() / 2) {
  if (!network.reversible()) return {};
  const Vector<Scalar>& potential = network.potential();
  const std::pair<T, T> range = finite_range<T>(
      network.size(), [&](Index i) { return used.cell[i] != 0 ? T(potential[i]) : infinity<T>(); });
  const T lowest = range.first;
  if (isinf(lowest) || !(range.second - lowest < max_range)) return {};

  Vector<T> weights = uninitialized<T>(network.size());
  parallel_for(network.size(), light_grain, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      // TwoSum recovers the rounding error of the difference, which grows with the barrier.
      const T value = used.cell[i] != 0 ? T(potential[i]) : lowest;
      const T drop = lowest - value;
      const T shift = drop - lowest;
      weights[i] = exp(drop) * (1 + ((lowest - (drop - shift)) - (value + shift)));
    }
  });

  bool balanced = true;
  // A few rounding errors in each rate, and more over a step in V, whose rounding exp magnifies.
  const T tolerance = 16 * T(epsilon<Scalar>());
  const Scalar* const forward = network.forward().data();
  const Scalar* const backward = network.backward().data();
  for_each_used_link(*data_of(network).topology, used, [&](Index link, Index from, Index to) {
    const T forward_flow = T(forward[link]) * weights[from];
    const T backward_flow = T(backward[link]) * weights[to];
    const T rise = abs(T(potential[to] - potential[from]));
    if (!(abs(forward_flow - backward_flow) < tolerance * (1 + rise) * forward_flow))
      balanced = false;
  });
  return balanced ? std::move(weights) : Vector<T>();
}

}  // namespace stolarsky::detail
