#pragma once

#include <stolarsky/dynamics/evolution/high_resolution_stages.hpp>
#include <stolarsky/dynamics/evolution/integrate.hpp>
#include <stolarsky/dynamics/evolution/problem_on_mesh.hpp>
#include <stolarsky/dynamics/evolve_options.hpp>
#include <stolarsky/dynamics/evolve_result.hpp>

namespace stolarsky {

/// Follows a density from the problem's `time` on, as in `evolve(mesh, problem, u, {.until = 1})`.
///
/// The default method is SDIRK2, an L-stable implicit Runge-Kutta method, with adaptive steps.
/// Mass is conserved to round-off. Non-negative data keep the density non-negative, and the free
/// energy of a closed system without drift or time dependence does not rise. Cells that a Dirichlet
/// condition fixes take its value at once, and those that cannot be reached start empty.
///
/// One set-up serves many solves here, so `Automatic` takes Elimination in one and two dimensions.
/// For large problems in more it takes Multigrid, with errors relative to the largest density.
template <Mesh M, int Dim, class Scalar, detail::AnyScheme<Scalar> F = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Evolution<Scalar> evolve(const M& mesh, const Problem<Dim, Scalar>& problem,
                         const std::type_identity_t<Field<Dim, Scalar>>& initial,
                         const std::type_identity_t<EvolveOptions<Scalar>>& options,
                         const F& mean = {}, const S& solver = {}) {
  namespace evolution = detail::evolution;
  std::conditional_t<std::same_as<F, HighResolution>, evolution::HighResolutionOnMesh<M, Scalar>,
                     evolution::ProblemOnMesh<M, Scalar, F>>
      system(mesh, problem, mean);
  const auto solvers = [&]() -> evolution::StepSolvers<Scalar> {
    if constexpr (std::same_as<S, Automatic>) {
      auto chosen = evolution::automatic_step_solvers(solver, system.at(problem.time).network(),
                                                      system.dependence(), Dim);
      chosen.relaxes = !system.is_linear();
      return chosen;
    } else {
      return {evolution::solver_factory<Scalar>(solver)};
    }
  }();
  Vector<Scalar> density = detail::sample_cells(mesh, initial, problem.time, "the initial density",
                                                detail::Admit::finite);
  return evolution::integrate<Scalar>(system, solvers, options, problem.time, std::move(density),
                                      mesh.boundary_names());
}

/// Takes the calls with a wrong type, to say in one line which it is.
template <class M, int Dim, class Scalar, class F = ScharfetterGummel, class S = Automatic>
  requires(!(Mesh<M> && detail::AnyScheme<F, Scalar> && Solver<S, Scalar>))
Evolution<Scalar> evolve(const M& /*mesh*/, const Problem<Dim, Scalar>& /*problem*/,
                         const std::type_identity_t<Field<Dim, Scalar>>& /*initial*/,
                         const std::type_identity_t<EvolveOptions<Scalar>>& /*options*/,
                         const F& /*mean*/ = {}, const S& /*solver*/ = {}) {
  detail::explain_mesh_and_mean<M, detail::LinearPart<F>, Scalar>();
  detail::explain_solver<S, Scalar>();
  return {};
}

/// A mass of one in the cell whose point is nearest to a place. On a grid, the place must be
/// inside. `dirac_delta` keeps the place itself.
template <Mesh M>
Vector<detail::ScalarOf<M>> point_mass(const M& mesh, const detail::PointOf<M>& place) {
  using Scalar = detail::ScalarOf<M>;
  if (!place.allFinite()) detail::fail("a point mass cannot be at ", place);
  if constexpr (detail::is_grid<M>) {
    for (int a = 0; a < detail::dimension_of<M>; ++a) {
      const auto& axis = mesh.axis(a);
      if (place[a] >= axis.edge(0) && place[a] <= axis.edge(axis.size())) continue;
      detail::fail("a point mass at ", place, " lies outside the grid");
    }
  }
  const Index nearest = detail::nearest_cell(mesh, place);
  Vector<Scalar> density = detail::filled(mesh.size(), Scalar(0));
  density[nearest] = 1 / mesh.volume(nearest);
  return density;
}

}  // namespace stolarsky
