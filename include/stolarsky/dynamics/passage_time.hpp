#pragma once

// Mean first passage times and their higher moments. With the cells' volumes m, the moments solve
// the backward Kolmogorov equations Aᵀ T_k = k m T_(k-1), from T_0 = 1, and vanish in the target.

#include <stolarsky/dynamics/kinetics/backward_correction.hpp>
#include <vector>

namespace stolarsky {
namespace detail {

/// The moments 0 to `order` of the time until a particle enters one of the sets or leaves. If
/// `corrected` is given, the system is its own, and they are those of its scheme.
template <class Scalar>
[[gnu::noinline]] std::vector<Vector<Scalar>> absorption_time_moments(
    const System<Scalar>& system, const std::vector<NamedSet>& sets, int order,
    const SolverFactory<Scalar>& solvers,
    const HighResolutionProblem<Scalar>* corrected = nullptr) {
  using Chain = AbsorbingChain<Scalar>;
  if (order < 0) fail("the order of a moment cannot be ", order);
  const Chain chain(system, sets);
  // Any chance of being trapped makes the mean infinite.
  const Vector<Scalar> into_traps = chain.rates_into(Chain::trapped);
  std::vector<bool> may_be_trapped(system.size());
  if (into_traps.maxCoeff() > 0) {
    may_be_trapped = chain.cells_that_reach([&](Index i) { return into_traps[i] > 0; });
  }

  const auto solver = solvers.make_kolmogorov_solver(chain.network());
  std::vector<Vector<Scalar>> moments{Vector<Scalar>::Ones(system.size())};
  for (int k = 1; k <= order; ++k) {
    Vector<Scalar> b = Vector<Scalar>::Zero(system.size());
    for (Index i = 0; i < b.size(); ++i) {
      if (!chain.is_transient(i) || may_be_trapped[i]) continue;
      b[i] = k * system.volumes()[i] * moments.back()[i];
      if (isinf(b[i])) fail<SolveError>("moment ", k, " is beyond the range of the scalar type");
    }
    moments.push_back(solver->solve_backward(b));
    for (Index i = 0; i < b.size(); ++i) {
      if (chain.label(i) == Chain::trapped || may_be_trapped[i]) {
        moments.back()[i] = infinity<Scalar>();
      }
    }
    chain.follow_resets(moments.back());
    if (corrected)
      correct_backward_solution(moments.back(), infinity<Scalar>(), *corrected, chain, *solver);
  }
  return moments;
}

#ifdef STOLARSKY_COMPILED
extern template std::vector<Vector<double>> absorption_time_moments(
    const System<double>&, const std::vector<NamedSet>&, int, const SolverFactory<double>&,
    const HighResolutionProblem<double>*);
#endif

/// The same from a problem.
template <Mesh M, int Dim, class Scalar, class S>
std::vector<Vector<Scalar>> absorption_time_moments(const M& mesh,
                                                    const Problem<Dim, Scalar>& problem,
                                                    const std::vector<NamedSet>& sets, int order,
                                                    const HighResolution& scheme, const S& solver) {
  const HighResolutionProblem<Scalar> corrected(mesh, problem, scheme);
  return absorption_time_moments(corrected.system(), sets, order,
                                 FactoryOf<Scalar, S>(solver, modes_workload), &corrected);
}

}  // namespace detail

/// Per cell, the mean time until a particle there reaches `target` or leaves the system. It is
/// infinite where the particle may never do either, as in a disconnected or unreachable cell.
template <class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> mean_first_passage_time(const System<Scalar>& system, const Selection& target,
                                       const S& solver = {}) {
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return std::move(
      detail::absorption_time_moments(system, {{target, "the target"}}, 1, solvers)[1]);
}

/// The moments of that time T: entry k holds the mean of T^k per cell, for k from 0 to `order`.
template <class Scalar, Solver<Scalar> S = Automatic>
std::vector<Vector<Scalar>> passage_time_moments(const System<Scalar>& system,
                                                 const Selection& target, int order,
                                                 const S& solver = {}) {
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return detail::absorption_time_moments(system, {{target, "the target"}}, order, solvers);
}

/// Per cell, the mean time until a particle there leaves through a boundary or by a reaction.
template <class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> mean_exit_time(const System<Scalar>& system, const S& solver = {}) {
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return std::move(detail::absorption_time_moments(system, {}, 1, solvers)[1]);
}

/// The mean first passage time, to second order under any drift.
template <Mesh M, int Dim, class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> mean_first_passage_time(const M& mesh, const Problem<Dim, Scalar>& problem,
                                       const Selection& target, const HighResolution& scheme,
                                       const S& solver = {}) {
  return std::move(detail::absorption_time_moments(mesh, problem, {{target, "the target"}}, 1,
                                                   scheme, solver)[1]);
}

/// Its moments, likewise.
template <Mesh M, int Dim, class Scalar, Solver<Scalar> S = Automatic>
std::vector<Vector<Scalar>> passage_time_moments(const M& mesh, const Problem<Dim, Scalar>& problem,
                                                 const Selection& target, int order,
                                                 const HighResolution& scheme,
                                                 const S& solver = {}) {
  return detail::absorption_time_moments(mesh, problem, {{target, "the target"}}, order, scheme,
                                         solver);
}

/// The mean exit time, likewise.
template <Mesh M, int Dim, class Scalar, Solver<Scalar> S = Automatic>
Vector<Scalar> mean_exit_time(const M& mesh, const Problem<Dim, Scalar>& problem,
                              const HighResolution& scheme, const S& solver = {}) {
  return std::move(detail::absorption_time_moments(mesh, problem, {}, 1, scheme, solver)[1]);
}

}  // namespace stolarsky
