#pragma once

// The steps of assembly: sample the coefficients, form the rates of the inner faces and the terms
// of the boundary faces, integrate the reaction and the source, and eliminate the Dirichlet cells.

#include <optional>
#include <stolarsky/assembly/constraints/dirichlet.hpp>
#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/tensor/tensor_assembler.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/assembly/terms/cell_average.hpp>
#include <stolarsky/assembly/terms/degenerate_walls.hpp>
#include <stolarsky/assembly/terms/face_rates.hpp>
#include <stolarsky/assembly/terms/mesh_topology.hpp>
#include <stolarsky/assembly/terms/reset_targets.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>

namespace stolarsky::detail {

/// A density per volume, as an amount per cell.
template <class Scalar>
Vector<Scalar> times_volume(Vector<Scalar> values, const Vector<Scalar>& volumes) {
  for_each_index(values.size(), [&](Index i) { values[i] *= volumes[i]; });
  return values;
}

/// The average of the source in each cell, by the problem's rule.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] Vector<Scalar> source_of(const M& mesh, const Problem<Dim, Scalar>& problem,
                                           const Materials<M, Scalar>& materials) {
  const Field<Dim, Scalar>& source = problem.source;
  const bool averaged = problem.source_rule == SourceRule::quadrature && !source.constant() &&
                        !source.table() && (MeshWithRegions<M> || !source.regions());
  Vector<Scalar> means =
      sample_cells(mesh, averaged ? cell_averages(mesh, source, problem.time) : source,
                   problem.time, "the source", Admit::finite);
  materials.weigh(means, source, /*per_particle=*/false);
  return means;
}

/// What the reaction takes from each cell, per time and unit of density.
template <Mesh M, int Dim, class Scalar>
Vector<Scalar> reaction_leak(const M& mesh, const Problem<Dim, Scalar>& problem,
                             const Materials<M, Scalar>& materials, const Vector<Scalar>& volumes) {
  Vector<Scalar> leak =
      sample_cells(mesh, problem.reaction, problem.time, "the reaction", Admit::finite);
  materials.weigh(leak, problem.reaction, /*per_particle=*/true);
  if (!problem.reaction.is_zero()) leak = times_volume(std::move(leak), volumes);
  return leak;
}

/// The cells where V is infinite. A parallel scan first settles the usual case that there are none.
template <class Scalar>
[[gnu::noinline]] std::vector<Index> unreachable_cells(const Vector<Scalar>& potential) {
  std::vector<Index> cells;
  const auto in_block = [&](Index i, Index end) {
    while (i < end && !isinf(potential[i])) ++i;
    return end - i;
  };
  const bool any = parallel_reduce(potential.size(), light_grain, Index{0}, in_block) > 0;
  for (Index i = 0; any && i < potential.size(); ++i) {
    if (isinf(potential[i])) cells.push_back(i);
  }
  return cells;
}

/// All of assembly that does not depend on the type of the mean. The functions are defined outside
/// the class, so that they are not inline and stolarsky::compiled can hold them.
template <Mesh M, class Scalar>
struct Assembler {
  static constexpr int dim = dimension_of<M>;
  using Bind = std::function<BoundScheme<dim, Scalar>(const Vector<Scalar>&)>;

  /// Assembles with the scheme that `bind` makes from the potential in the cells. An existing
  /// `topology` is reused if it has the links of the mesh.
  static System<Scalar> system(const M& mesh, const Problem<dim, Scalar>& problem, const Bind& bind,
                               std::shared_ptr<const Topology> topology);

  /// A system with its source and boundary values at the problem's time, and the same rates. The
  /// `coefficients` are sampled on the first call, and kept for later ones.
  static System<Scalar> with_current_load(const M& mesh, const Problem<dim, Scalar>& problem,
                                          const System<Scalar>& system,
                                          const BoundScheme<dim, Scalar>& scheme,
                                          std::optional<Coefficients<dim, Scalar>>& coefficients);
};

template <Mesh M, class Scalar>
[[gnu::noinline]] System<Scalar> Assembler<M, Scalar>::system(
    const M& mesh, const Problem<dim, Scalar>& problem, const Bind& bind,
    std::shared_ptr<const Topology> topology) {
  if (mesh.size() < 1 || mesh.size() > max_cells) {
    fail("a mesh needs between 1 and ", max_cells, " cells, but has ", mesh.size());
  }
  if (!admits(Admit::non_negative, problem.mass))
    fail("the mass must be finite and non-negative, but is ", problem.mass);
  auto full_tensor = tensor::full_tensor(mesh, problem);
  if (full_tensor) tensor::require_supported(mesh, problem, *full_tensor);
  Vector<Scalar> volumes = volumes_of<Scalar>(mesh);
  const Materials<M, Scalar> materials(mesh, problem);
  const auto potential = to_shared(materials.cell_potentials(problem.potential));
  const std::vector<Index> unreachable = unreachable_cells(*potential);
  const MeshEdges<M, Scalar> edges(mesh, problem, materials, *potential, !problem.boundary.empty());
  if constexpr (tensor::takes_tensors<M>) {
    if (full_tensor) {
      auto terms = tensor_steps(mesh, problem)
                       .terms(mesh, problem, std::move(*full_tensor), edges, *potential,
                              unreachable.empty(), bind(*potential));
      if (!topology || !topology->same_links(terms.topology))
        topology = to_shared(std::move(terms.topology));
      NetworkDraft<Scalar> network{.topology = std::move(topology),
                                   .forward = std::move(terms.rates.forward),
                                   .backward = std::move(terms.rates.backward),
                                   .leak = reaction_leak(mesh, problem, materials, volumes),
                                   .potential = terms.reversible ? potential : nullptr,
                                   .landscape = potential};
      Vector<Scalar> source = times_volume(source_of(mesh, problem, materials), volumes);
      return impose_boundary_conditions(std::move(network), std::move(terms.boundary), unreachable,
                                        std::move(volumes), std::move(source), problem.mass, {}, {},
                                        std::move(terms.geometry));
    }
  }
  const Coefficients<dim, Scalar> coefficients(mesh, problem);
  const BoundScheme<dim, Scalar> scheme = bind(*potential);

  auto rates =
      face_rates(mesh, problem, edges, coefficients, *potential, unreachable.empty(), scheme);
  auto boundary = BoundaryAssembler<M, Scalar>(mesh, problem, edges, coefficients).terms(scheme);
  if constexpr (is_grid<M>) {
    if (coefficients.has_ito_drift())
      correct_degenerate_walls(mesh, problem, materials, *potential, boundary, rates);
  }
  Vector<Scalar> leak = reaction_leak(mesh, problem, materials, volumes);
  auto [load, escaping] =
      scheme.source_loads
          ? scheme.source_loads()
          : SourceLoads<Scalar>{times_volume(source_of(mesh, problem, materials), volumes), {}};
  for (Index f = 0; f < escaping.size(); ++f) boundary[f].inflow -= escaping[f];

  const bool resetting = has_reset(problem);
  Topology links = resetting ? listed_topology_of(mesh) : topology_of(mesh);
  Resets<Scalar> resets;
  std::vector<CutLink<Scalar>> cut;
  if (resetting) {
    close_outranked_faces(boundary);
    resets = link_resets(reset_targets(mesh, problem, *potential, boundary), boundary, links.links,
                         rates, cut);
  }
  if (!topology || !topology->same_links(links)) topology = to_shared(std::move(links));
  NetworkDraft<Scalar> network{
      .topology = std::move(topology),
      .forward = std::move(rates.forward),
      .backward = std::move(rates.backward),
      .leak = std::move(leak),
      .potential = coefficients.reversible() && !resetting ? potential : nullptr,
      .landscape = potential};
  return impose_boundary_conditions(std::move(network), std::move(boundary), unreachable,
                                    std::move(volumes), std::move(load), problem.mass,
                                    std::move(resets), std::move(cut));
}

template <Mesh M, class Scalar>
[[gnu::noinline]] System<Scalar> Assembler<M, Scalar>::with_current_load(
    const M& mesh, const Problem<dim, Scalar>& problem, const System<Scalar>& system,
    const BoundScheme<dim, Scalar>& scheme,
    std::optional<Coefficients<dim, Scalar>>& coefficients) {
  const Materials<M, Scalar> materials(mesh, problem);
  if constexpr (tensor::takes_tensors<M>) {
    if (const auto& links = data_of(system).tensor) {
      return with_loads(system, times_volume(source_of(mesh, problem, materials), system.volumes()),
                        tensor_steps(mesh, problem)
                            .wall_terms(mesh, problem, system.potential(), links->wall_edges));
    }
  }
  if (!coefficients) coefficients.emplace(mesh, problem);
  const MeshEdges<M, Scalar> edges(mesh, problem, materials, system.potential(),
                                   !problem.boundary.empty());
  auto boundary = BoundaryAssembler<M, Scalar>(mesh, problem, edges, *coefficients).terms(scheme);
  if (has_reset(problem)) close_outranked_faces(boundary);
  return with_loads(system, times_volume(source_of(mesh, problem, materials), system.volumes()),
                    std::move(boundary));
}

#ifdef STOLARSKY_COMPILED
extern template struct Assembler<Grid<1>, double>;
extern template struct Assembler<Grid<2>, double>;
extern template struct Assembler<Grid<3>, double>;
extern template struct Assembler<CellMesh<2>, double>;
extern template struct Assembler<CellMesh<3>, double>;
#endif

/// Erases the type of a mean or scheme, and assembles.
template <Mesh M, int Dim, class Scalar, class S>
System<Scalar> assemble_with(const M& mesh, const Problem<Dim, Scalar>& problem, const S& mean,
                             std::shared_ptr<const Topology> topology) {
  const auto bind = [&]([[maybe_unused]] const Vector<Scalar>& potential) {
    if constexpr (Mean<S, Scalar>) {
      check_mean<Scalar>(mean);
      return BoundScheme<Dim, Scalar>{.of_rises = weight_evaluator<S, Scalar>(mean)};
    } else {
      return bind_scheme(mean, mesh, problem, potential);
    }
  };
  return Assembler<M, Scalar>::system(mesh, problem, bind, std::move(topology));
}

template <Mesh M, int Dim, class Scalar, class S>
  requires(dimension_of<M> != Dim)
System<Scalar> assemble_with(const M& /*mesh*/, const Problem<Dim, Scalar>& /*problem*/,
                             const S& /*mean*/, std::shared_ptr<const Topology> /*topology*/) {
  static_assert(dimension_of<M> == Dim, "the mesh and the problem differ in dimension");
  fail("unreachable");
}

/// Says at compile time which argument has a wrong type. The concepts are first stored as plain
/// truth values, so that the compiler does not print their whole definitions.
template <class M, class S, class Scalar>
void explain_mesh_and_mean() {
  constexpr bool is_mesh = Mesh<M>;
  static_assert(is_mesh,
                "the mesh is no stolarsky::Mesh: it needs size, point, volume, face_count, "
                "face, boundary_face_count, boundary_face and boundary_names, all const");
  constexpr bool is_mean = Scheme<S, Scalar>;
  static_assert(is_mean,
                "the mean is no stolarsky::Mean: it needs a const member weight(x); a solver comes "
                "after the mean");
}

}  // namespace stolarsky::detail
