#pragma once

#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/solvers/automatic.hpp>
#include <stolarsky/solvers/fixed_point/high_resolution_steady_state.hpp>
#include <stolarsky/solvers/prepared.hpp>

namespace stolarsky {

/// Does a solver's set-up for a system once, for many right-hand sides.
template <class Scalar, Solver<Scalar> S = Automatic>
PreparedSolver<Scalar> prepare(const System<Scalar>& system, const S& solver = {}) {
  return {system, detail::make_any_solver<Scalar>(solver), false};
}

/// The steady state of a system. Each connected part that nothing can leave gets the problem's
/// mass. Throws SolveError if there is no steady state, or if the answer cannot be trusted.
template <class Scalar, Solver<Scalar> S = Automatic>
Solution<Scalar> solve(const System<Scalar>& system, const S& solver = {}) {
  return PreparedSolver<Scalar>(system, detail::make_any_solver<Scalar>(solver), true).solve();
}

/// Assembles and solves.
template <Mesh M, int Dim, class Scalar, Scheme<Scalar> F = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Solution<Scalar> solve(const M& mesh, const Problem<Dim, Scalar>& problem, const F& mean = {},
                       const S& solver = {}) {
  if constexpr (std::is_same_v<S, Automatic> && Dim == 1 && detail::is_grid<M>) {
    // Automatic would choose Elimination anyway, and this way multigrid is not compiled.
    return solve(assemble(mesh, problem, mean), Elimination{.memory_limit = solver.memory_limit});
  } else {
    return solve(assemble(mesh, problem, mean), solver);
  }
}

/// The steady state by the high-resolution scheme. Throws SolveError if its iteration does not
/// converge.
template <Mesh M, int Dim, class Scalar, std::same_as<HighResolution> F,
          Solver<Scalar> S = Automatic>
NonlinearSolution<Scalar> solve(const M& mesh, const Problem<Dim, Scalar>& problem, const F& scheme,
                                const S& solver = {}) {
  return detail::high_resolution_steady_state(
      detail::reconstruction::discretize(mesh, problem, assemble(mesh, problem)), scheme,
      detail::make_any_solver<Scalar>(solver));
}

/// Catches a call with a wrong mesh, mean or solver, so that the compiler names it in one line.
template <class M, int Dim, class Scalar, class F = ScharfetterGummel, class S = Automatic>
  requires(!(Mesh<M> && detail::AnyScheme<F, Scalar> && Solver<S, Scalar>))
Solution<Scalar> solve(const M& /*mesh*/, const Problem<Dim, Scalar>& /*problem*/,
                       const F& /*mean*/ = {}, const S& /*solver*/ = {}) {
  detail::explain_mesh_and_mean<M, detail::LinearPart<F>, Scalar>();
  detail::explain_solver<S, Scalar>();
  return {};
}

/// The same for a system.
template <class Scalar, class S>
  requires(!Solver<S, Scalar>)
Solution<Scalar> solve(const System<Scalar>& /*system*/, const S& /*solver*/) {
  detail::explain_solver<S, Scalar>();
  return {};
}

}  // namespace stolarsky
