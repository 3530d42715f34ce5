#pragma once

// The committor, also called the splitting probability. It solves the backward Kolmogorov equation
// Aᵀ q = 0 outside two sets, with the values 0 and 1 in them.

#include <stolarsky/dynamics/kinetics/backward_correction.hpp>
#include <stolarsky/dynamics/kinetics/transition_path_solver.hpp>

namespace stolarsky {
namespace detail {

template <class Scalar>
Vector<Scalar> compute_committor(const System<Scalar>& system, const Selection& a,
                                 const Selection& b, const SolverFactory<Scalar>& solvers) {
  const AbsorbingChain<Scalar> chain(system, {{a, "set a"}, {b, "set b"}});
  return chain.committor_to(1, *solvers.make_kolmogorov_solver(chain.network()));
}

template <class Scalar>
Vector<Scalar> compute_committor(const HighResolutionProblem<Scalar>& problem, const Selection& a,
                                 const Selection& b, const SolverFactory<Scalar>& solvers) {
  const AbsorbingChain<Scalar> chain(problem.system(), {{a, "set a"}, {b, "set b"}});
  const auto solver = solvers.make_kolmogorov_solver(chain.network());
  Vector<Scalar> result = chain.committor_to(1, *solver);
  correct_backward_solution(result, chain.largest_committor(), problem, chain, *solver);
  return result;
}

template <class Scalar>
Vector<Scalar> compute_backward_committor(const System<Scalar>& system, const Selection& a,
                                          const Selection& b,
                                          const SolverFactory<Scalar>& solvers) {
  TransitionPathSolver<Scalar> solver(system, {{a, "set a"}, {b, "set b"}}, solvers);
  return solver.last_in(0).backward_committor;
}

#ifdef STOLARSKY_COMPILED
extern template Vector<double> compute_committor(const System<double>&, const Selection&,
                                                 const Selection&, const SolverFactory<double>&);
extern template Vector<double> compute_backward_committor(const System<double>&, const Selection&,
                                                          const Selection&,
                                                          const SolverFactory<double>&);
#endif

}  // namespace detail

/// Per cell, the probability that a particle there reaches `b` before it reaches `a` or leaves the
/// system: 0 in `a`, 1 in `b`, and 0 wherever no path leads to `b`.
///
/// Small values keep their relative accuracy. To get 1 - q as accurately in a closed system,
/// exchange `a` and `b`.
template <class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> committor(const System<Scalar>& system, const Selection& a, const Selection& b,
                         const S& solver = {}) {
  return detail::compute_committor(system, a, b, detail::FactoryOf<Scalar, S>(solver));
}

/// The committor, to second order under any drift. Its error is relative to one.
template <Mesh M, int Dim, class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> committor(const M& mesh, const Problem<Dim, Scalar>& problem, const Selection& a,
                         const Selection& b, const HighResolution& scheme, const S& solver = {}) {
  return detail::compute_committor(detail::HighResolutionProblem<Scalar>(mesh, problem, scheme), a,
                                   b, detail::FactoryOf<Scalar, S>(solver, detail::modes_workload));
}

/// Per cell, the fraction of the steady density that came from `a` without visiting `b` since: 1 in
/// `a`, 0 in `b`. In equilibrium it is `committor(system, b, a)`.
template <class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> backward_committor(const System<Scalar>& system, const Selection& a,
                                  const Selection& b, const S& solver = {}) {
  return detail::compute_backward_committor(system, a, b, detail::FactoryOf<Scalar, S>(solver));
}

}  // namespace stolarsky
