#pragma once

#include <stolarsky/dynamics/kinetics/absorbing.hpp>
#include <stolarsky/dynamics/kinetics/two_way.hpp>
#include <stolarsky/solvers/elimination.hpp>
#include <vector>

namespace stolarsky {
namespace detail {

/// The moments 0 to `order` of the time until a process stops: Aᵀ T_k = k m T_(k-1).
template <class Scalar, class S>
std::vector<Vector<Scalar>> stopping_moments(const System<Scalar>& system,
                                             const std::vector<NamedSet>& sets, int order,
                                             const S& solver) {
  using Process = Absorbing<Scalar>;
  if (order < 0) fail("the order of a moment cannot be ", order);
  const Process process(system, sets);
  const Vector<Scalar> to_traps = process.rates_into(Process::trapped);
  std::vector<bool> endless(system.size());
  if (to_traps.maxCoeff() > 0)
    endless = process.upstream_of([&](Index i) { return to_traps[i] > 0; });

  TwoWay<Scalar, S> solves(process.network(), solver);
  std::vector<Vector<Scalar>> moments{Vector<Scalar>::Ones(system.size())};
  for (int k = 1; k <= order; ++k) {
    Vector<Scalar> b = Vector<Scalar>::Zero(system.size());
    for (Index i = 0; i < b.size(); ++i) {
      if (process.role(i) != Process::free || endless[i]) continue;
      b[i] = k * system.volumes()[i] * moments.back()[i];
      if (isinf(b[i])) fail<SolveError>("moment ", k, " is beyond the range of the scalar type");
    }
    moments.push_back(solves.backward(b));
    for (Index i = 0; i < b.size(); ++i) {
      if (process.role(i) == Process::trapped || endless[i]) moments.back()[i] = infinity<Scalar>();
    }
  }
  return moments;
}

}  // namespace detail

/// Per cell, the mean time until a particle there reaches `target` or leaves the system. It is
/// infinite where neither need ever happen: in a piece apart, or in an unreachable cell.
template <class Scalar, Solver<Scalar> S = Elimination>
Vector<Scalar> mean_first_passage_time(const System<Scalar>& system, const Selection& target,
                                       const S& solver = {}) {
  return std::move(detail::stopping_moments(system, {{target, "the target"}}, 1, solver)[1]);
}

/// The moments of that time T: entry k holds the mean of T^k per cell, for k from 0 to `order`.
template <class Scalar, Solver<Scalar> S = Elimination>
std::vector<Vector<Scalar>> passage_time_moments(const System<Scalar>& system,
                                                 const Selection& target, int order,
                                                 const S& solver = {}) {
  return detail::stopping_moments(system, {{target, "the target"}}, order, solver);
}

/// Per cell, the mean time until a particle there leaves through a boundary or by a reaction.
template <class Scalar, Solver<Scalar> S = Elimination>
Vector<Scalar> mean_exit_time(const System<Scalar>& system, const S& solver = {}) {
  return std::move(detail::stopping_moments(system, {}, 1, solver)[1]);
}

}  // namespace stolarsky
