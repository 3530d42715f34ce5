#pragma once

#include <stolarsky/dynamics/kinetics/traffic.hpp>
#include <stolarsky/solvers/elimination.hpp>

namespace stolarsky {

/// Per cell, the probability that a particle there reaches `b` before it reaches `a` or leaves the
/// system: 0 in `a`, 1 in `b`, and 0 wherever no path leads to `b`.
///
/// Small values are accurate. For 1 - q near one in a closed system, exchange `a` and `b`.
template <class Scalar, Solver<Scalar> S = Elimination>
Vector<Scalar> committor(const System<Scalar>& system, const Selection& a, const Selection& b,
                         const S& solver = {}) {
  const detail::Absorbing<Scalar> process(system, {{a, "set a"}, {b, "set b"}});
  detail::TwoWay<Scalar, S> solves(process.network(), solver);
  return process.probability_of(1, solves);
}

/// Per cell, the share of the steady density that came from `a` without visiting `b` since: 1 in
/// `a`, 0 in `b`. In equilibrium it is `committor(system, b, a)`.
template <class Scalar, Solver<Scalar> S = Elimination>
Vector<Scalar> backward_committor(const System<Scalar>& system, const Selection& a,
                                  const Selection& b, const S& solver = {}) {
  return detail::Traffic<Scalar, S>(system, {{a, "set a"}, {b, "set b"}}, solver).origin(0).share;
}

}  // namespace stolarsky
