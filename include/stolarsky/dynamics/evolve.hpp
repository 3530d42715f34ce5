#pragma once

#include <stolarsky/dynamics/evolution/run.hpp>

namespace stolarsky {

/// Follows a density from the problem's `time` on, as in `evolve(mesh, problem, u, {.until = 1})`.
///
/// Mass is conserved to round-off. Non-negative data keep the density non-negative, and the free
/// energy of a closed system without drift or time dependence does not rise. Cells that a Dirichlet
/// condition fixes take its value at once, and those that cannot be reached start empty.
///
/// `Automatic` chooses for many solves here: Elimination in one and two dimensions, Multigrid in
/// large problems of more, with errors that are small beside the largest density.
template <Mesh M, int Dim, class Scalar, Scheme<Scalar> F = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Evolution<Scalar> evolve(const M& mesh, const Problem<Dim, Scalar>& problem,
                         const std::type_identity_t<Field<Dim, Scalar>>& initial,
                         const std::type_identity_t<EvolveOptions<Scalar>>& options,
                         const F& mean = {}, const S& solver = {}) {
  namespace evolution = detail::evolution;
  const EvolveOptions<Scalar> settings = evolution::checked(options, problem.time);
  evolution::TimelineOn<M, Scalar, F> timeline(mesh, problem, mean);
  auto strategy =
      evolution::strategy_for(solver, timeline.at(problem.time).network(), timeline.change(), Dim);
  Vector<Scalar> density = detail::sample_cells(mesh, initial, problem.time, "the initial density",
                                                detail::Admit::finite);
  return evolution::Run<Scalar>(timeline, std::move(strategy), settings, problem.time,
                                std::move(density), mesh.boundary_names())
      .finish();
}

/// Takes the calls with a wrong type, to say in one line which it is.
template <class M, int Dim, class Scalar, class F = ScharfetterGummel, class S = Automatic>
  requires(!(Mesh<M> && Scheme<F, Scalar> && Solver<S, Scalar>))
Evolution<Scalar> evolve(const M& /*mesh*/, const Problem<Dim, Scalar>& /*problem*/,
                         const std::type_identity_t<Field<Dim, Scalar>>& /*initial*/,
                         const std::type_identity_t<EvolveOptions<Scalar>>& /*options*/,
                         const F& /*mean*/ = {}, const S& /*solver*/ = {}) {
  detail::explain_mesh_and_mean<M, F, Scalar>();
  detail::explain_solver<S, Scalar>();
  return {};
}

/// A mass of one in the cell whose point is nearest to a place. On a grid, the place must be
/// inside.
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
  Vector<Scalar> density(mesh.size());
  for (Index i = 0; i < mesh.size(); ++i) density[i] = (mesh.point(i) - place).squaredNorm();
  Index nearest = 0;
  density.minCoeff(&nearest);
  return Vector<Scalar>::Unit(mesh.size(), nearest) / mesh.volume(nearest);
}

}  // namespace stolarsky
