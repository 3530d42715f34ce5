#pragma once

// Solves and time steps on several MPI ranks. Needs hypre and MPI.
//
// Each function is its serial namesake with a MeshPart for the mesh. All ranks must call it, and it
// throws on all of them or on none. Vectors are over the part's `mesh()`, and totals and norms are
// those of the whole mesh.

#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <stolarsky/ext/distributed/distributed_problem.hpp>
#include <stolarsky/ext/distributed_mesh.hpp>
#include <stolarsky/ext/distributed_split.hpp>
#include <stolarsky/ext/distributed_system.hpp>
#include <stolarsky/ext/distributed_vtk.hpp>
#include <stolarsky/ext/hypre.hpp>
#include <stolarsky/solvers/prepared.hpp>

namespace stolarsky {
namespace detail::distributed {

/// A serial norm or total, applied to this rank's own cells.
template <Mesh M, class Measure>
double measure_own(const MeshPart<M>& part, const Vector<double>& values, const Measure& measure) {
  double result = 0;
  ranks_of(part)->run_collectively([&] {
    require_length("the vector", values.size(), part.mesh().size());
    result = measure(ranks_of(part)->without_ghosts(values));
  });
  return result;
}

[[noreturn]] inline void refuse_high_resolution() {
  fail(
      "HighResolution needs two layers of ghost cells, which a distributed mesh lacks; solve in "
      "one process, ",
      "or use ScharfetterGummel");
}

}  // namespace detail::distributed

/// The steady state. The density of each ghost is its owner's.
inline Solution<double> solve(const SystemPart& system, const Hypre& solver = {}) {
  namespace distributed = detail::distributed;
  const System<double>& local = system.local();
  const auto& ranks = ranks_of(system);
  detail::SteadyStateSolver<double> steady(
      detail::make_any_solver<double>(distributed::HypreOnRanks{solver, ranks}));
  steady.prepare(local, /*own_load_only=*/true,
                 distributed::leak_free_components(local.network(), *ranks), /*recurrent=*/{});
  return steady.solve(local.load());
}

/// Assembles and solves.
template <Mesh M, int Dim, Mean<double> F = ScharfetterGummel>
Solution<double> solve(const MeshPart<M>& part, const Problem<Dim>& problem, const F& mean = {},
                       const Hypre& solver = {}) {
  return solve(assemble(part, problem, mean), solver);
}

/// Follows a density in time, with the methods and guarantees of the serial `evolve`. All ranks
/// pass the same options. The observer runs on each, and any of them can end the run.
template <Mesh M, int Dim, Mean<double> F = ScharfetterGummel>
Evolution<double> evolve(const MeshPart<M>& part, const Problem<Dim>& problem,
                         const std::type_identity_t<Field<Dim>>& initial,
                         const EvolveOptions<double>& options, const F& mean = {},
                         const Hypre& solver = {}) {
  namespace distributed = detail::distributed;
  namespace evolution = detail::evolution;
  const auto& ranks = ranks_of(part);
  const Problem<Dim> local = distributed::restricted(part, problem);
  const Field<Dim> start = distributed::restricted(part, initial, "the initial density");
  std::unique_ptr<evolution::TimeDependentSystem<double>> own;
  Vector<double> density;
  ranks->run_collectively([&] {
    own = std::make_unique<evolution::ProblemOnMesh<M, double, F>>(part.mesh(), local, mean);
    density = detail::sample_cells(part.mesh(), start, problem.time, "the initial density",
                                   detail::Admit::finite);
  });
  ranks->update_ghosts(density);
  distributed::DistributedProblem whole(std::move(own), ranks);
  const evolution::StepSolvers<double> solvers{
      evolution::solver_factory<double>(distributed::HypreOnRanks{solver, ranks})};
  return evolution::integrate<double>(whole, solvers, options, problem.time, std::move(density),
                                      part.mesh().boundary_names());
}

/// Throws InputError: the high-resolution scheme runs in one process only.
template <Mesh M, int Dim, std::same_as<HighResolution> F>
Solution<double> solve(const MeshPart<M>& /*part*/, const Problem<Dim>& /*problem*/,
                       const F& /*scheme*/, const Hypre& /*solver*/ = {}) {
  detail::distributed::refuse_high_resolution();
}

/// Throws likewise.
template <Mesh M, int Dim, std::same_as<HighResolution> F>
Evolution<double> evolve(const MeshPart<M>& /*part*/, const Problem<Dim>& /*problem*/,
                         const std::type_identity_t<Field<Dim>>& /*initial*/,
                         const EvolveOptions<double>& /*options*/, const F& /*scheme*/,
                         const Hypre& /*solver*/ = {}) {
  detail::distributed::refuse_high_resolution();
}

/// The fluxes on this rank's faces, and through the whole of each boundary. The boundary faces of
/// ghosts have zero.
template <Mesh M>
Fluxes<double> fluxes(const MeshPart<M>& part, const SystemPart& system, Vector<double> density) {
  const auto& ranks = *ranks_of(part);
  ranks.run_collectively(
      [&] { detail::require_length("the density", density.size(), part.mesh().size()); });
  ranks.update_ghosts(density);
  Fluxes<double> result;
  ranks.run_collectively([&] { result = fluxes(part.mesh(), system.local(), density); });
  result.boundary = detail::distributed::summed_over_ranks(result.boundary, ranks);
  result.boundary_rounding =
      detail::distributed::summed_over_ranks(result.boundary_rounding, ranks);
  return result;
}

/// ∫u over the whole mesh.
template <Mesh M>
double total_mass(const MeshPart<M>& part, const Vector<double>& density) {
  const auto mass = [&](const Vector<double>& own) { return total_mass(part.mesh(), own); };
  return ranks_of(part)->sum(detail::distributed::measure_own(part, density, mass));
}

/// Σ m_i |v_i| over the whole mesh.
template <Mesh M>
double l1_norm(const MeshPart<M>& part, const Vector<double>& values) {
  return total_mass(part, values.cwiseAbs());
}

/// sqrt(Σ m_i v_i²) over the whole mesh.
template <Mesh M>
double l2_norm(const MeshPart<M>& part, const Vector<double>& values) {
  const auto norm = [&](const Vector<double>& own) { return l2_norm(part.mesh(), own); };
  return ranks_of(part)->hypot(detail::distributed::measure_own(part, values, norm));
}

/// max |v_i| over the whole mesh.
template <Mesh M>
double max_norm(const MeshPart<M>& part, const Vector<double>& values) {
  return ranks_of(part)->max(
      detail::distributed::measure_own(part, values, detail::max_norm<double>));
}

}  // namespace stolarsky
