#pragma once

// A short implicit step by Jacobi's method, for rates that change with every solve. Its matrix is
// nearly diagonal, so a few sweeps cost less than any set-up. They add only terms of the data's
// sign. The columns of the matrix add up to the leak, so the L¹ norm of the residual bounds the
// error in the mass of the cells.

#include <optional>
#include <stolarsky/dynamics/evolution/step_solvers.hpp>

namespace stolarsky::detail::evolution {

/// The solution of (M / k + A) u = (M / k) start + b to rounding, or nothing if that takes longer
/// than a set-up would.
template <class Scalar>
[[gnu::noinline]] std::optional<StageSolution<Scalar>> relax(const System<Scalar>& system,
                                                             const Scalar& k,
                                                             const Vector<Scalar>& start,
                                                             Vector<Scalar> u) {
  constexpr int max_sweeps = 80;  // about as long as a factorisation in the plane
  constexpr int roundings = 8;
  const Network<Scalar>& network = system.network();
  const Index size = u.size();
  Vector<Scalar> diagonal = network.diagonal();
  Vector<Scalar> b = uninitialized<Scalar>(size);
  Scalar supply = 0;
  for (Index i = 0; i < size; ++i) {
    const Scalar storage = system.volumes()[i] / k;
    diagonal[i] += storage;
    b[i] = storage * start[i] + system.load()[i];
    supply += abs(b[i]);
  }
  const Scalar goal = roundings * epsilon<Scalar>() * supply;
  const Scalar* const forward = network.forward().data();
  const Scalar* const backward = network.backward().data();
  Vector<Scalar> inflow = b;
  Scalar before = infinity<Scalar>();
  for (int sweep = 1; sweep <= max_sweeps; ++sweep) {
    network.for_each_link([&](Index link, Index from, Index to) {
      inflow[to] += forward[link] * u[from];
      inflow[from] += backward[link] * u[to];
    });
    Scalar residual = 0;
    for (Index i = 0; i < size; ++i) {
      residual += abs(inflow[i] - diagonal[i] * u[i]);
      u[i] = inflow[i] / diagonal[i];
      inflow[i] = b[i];
    }
    if (residual <= goal) return StageSolution<Scalar>{std::move(u), stage_rounding<Scalar>()};
    // At the rate of this sweep, would the rest of them do?
    if (!(residual * pow(Scalar(residual / before), max_sweeps - sweep) <= goal)) break;
    before = residual;
  }
  return {};
}

}  // namespace stolarsky::detail::evolution
