#pragma once

// The steps of assembly that differ under a full diffusion tensor.

#include <stolarsky/assembly/tensor/link_assembler.hpp>
#include <stolarsky/assembly/tensor/wall_terms.hpp>
#include <stolarsky/core/numerics/kronecker_sequence.hpp>

namespace stolarsky::detail::tensor {

template <class M>
inline constexpr bool takes_tensors = is_grid<M> && (dimension_of<M> == 2 || dimension_of<M> == 3);

/// Refuses what does not go together with a full tensor.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] void require_supported([[maybe_unused]] const M& mesh,
                                         const Problem<Dim, Scalar>& problem,
                                         const SampledTensor<Dim, Scalar>& sampled) {
  bool cartesian = false;
  if constexpr (takes_tensors<M>) cartesian = mesh.geometry() == Geometry::cartesian;
  if (!cartesian) {
    const auto is_full = [](const auto& d) { return !TensorField<Dim, Scalar>::is_diagonal(d); };
    const auto found = std::find_if(sampled.values.begin(), sampled.values.end(), is_full);
    const Index cell = found == sampled.values.end() ? 0 : found - sampled.values.begin();
    fail("a full diffusion tensor, as in ", describe_cell(mesh, cell),
         ", needs a Cartesian grid in 2-D or 3-D, but this ",
         !is_grid<M> ? "mesh is no grid"
         : Dim > 3   ? "grid has more axes"
                     : "grid is curved",
         "; use such a grid, or coordinates in which the tensor is diagonal");
  }
  bool by_region = problem.potential.regions() != nullptr;
  for (int a = 0; a < Dim; ++a) by_region = by_region || problem.drift[a].regions() != nullptr;
  if (by_region || !problem.membranes.empty()) {
    fail("a full diffusion tensor cannot go with membranes, or with a potential or a drift by ",
         "region, since its links jump over interfaces; give those as callables");
  }
  for (const auto& [name, condition] : problem.boundary) {
    if (!condition.reset_place) continue;
    fail("a full diffusion tensor cannot go with the reset on \"", name,
         "\"; make that boundary absorb, and return its outflow as a source");
  }
}

/// The links of a network with their rates, and its boundary terms.
template <class Scalar>
struct TensorTerms {
  Topology topology;
  Weights<Vector<Scalar>> rates;
  std::vector<BoundaryTerm<Scalar>> boundary;
  std::shared_ptr<const TensorLinks<Scalar>> geometry;
  bool reversible = false;
};

/// The places of the cells, for the orderings of the solvers.
inline Eigen::MatrixXf index_points(const GridShape& shape) {
  Eigen::MatrixXf points(shape.dimension, shape.size());
  prefer_huge_pages(points.data(), sizeof(float) * static_cast<std::size_t>(points.size()));
  const auto longest = static_cast<float>(std::ranges::max(shape.extent));
  parallel_for(shape.size(), light_grain, [&](Index begin, Index end) {
    Offset at = shape.place(begin);
    for (Index i = begin; i < end; ++i, shape.advance(at)) {
      for (int a = 0; a < shape.dimension; ++a) points(a, i) = static_cast<float>(at[a]) / longest;
    }
  });
  return points;
}

/// How many links cross a face on average, from a sample.
inline double mean_crossings(const GridShape& shape, const Vector<Jump>& jumps) {
  constexpr Index samples = 1024;
  if (jumps.size() == 0) return 1;
  double length = 0;
  for (Index k = 0; k < samples; ++k) {
    const auto link = static_cast<Index>(kronecker_sequence(k) * double(jumps.size()));
    for (const int cells : jumps[link]) length += std::abs(cells);
  }
  return 1 + length / samples * double(jumps.size()) / double(shape.face_count());
}

template <int Dim, class GridScalar, class Scalar>
[[gnu::noinline]] TensorTerms<Scalar> tensor_terms(
    const Grid<Dim, GridScalar>& grid, const Problem<Dim, Scalar>& problem,
    SampledTensor<Dim, Scalar> sampled, const MeshEdges<Grid<Dim, GridScalar>, Scalar>& mesh_edges,
    const Vector<Scalar>& potential, bool all_reachable, const BoundScheme<Dim, Scalar>& scheme) {
  if (!scheme.of_rises) {
    fail("a full diffusion tensor needs a mean, such as ScharfetterGummel; schemes that look ",
         "along the edges between faces do not take one");
  }
  check_conditions(problem, grid.size());
  const TensorCoefficients<Dim, Scalar> coefficients(grid, problem, std::move(sampled));
  const WallConditions<Dim, Scalar> conditions(grid, problem);
  WallLayer<Dim, Scalar> layer(coefficients, conditions.open_walls());

  TensorLinks<Scalar> geometry;
  geometry.shape = coefficients.space.shape;
  std::ranges::copy(coefficients.in_cells.coupled, geometry.coupled.begin());
  TensorTerms<Scalar> terms;
  terms.reversible = !coefficients.has_drift();
  terms.topology.size = grid.size();
  terms.topology.points = index_points(geometry.shape);
  LinkList<Scalar> list =
      LinkAssembler<Dim, Scalar>({coefficients, layer, potential, all_reachable, scheme.of_rises})
          .assemble();
  terms.topology.links = std::move(list.links);
  terms.rates = std::move(list.rates);
  geometry.jumps = std::move(list.jumps);
  geometry.facets = std::move(list.facets);
  terms.topology.crossings = mean_crossings(geometry.shape, geometry.jumps);
  geometry.wall_edges =
      WallEdgeAssembler<Dim, GridScalar, Scalar>(grid, problem, coefficients, conditions, potential)
          .edges(layer, all_reachable, scheme.of_rises);
  const auto is_outflow = [](const auto& side) {
    return side.condition.kind == ConditionKind::free_outflow;
  };
  if (std::ranges::any_of(problem.boundary, is_outflow)) {
    set_outward_drift(grid, problem, coefficients.space, mesh_edges,
                      Coefficients<Dim, Scalar>(grid, problem), conditions, potential,
                      geometry.wall_edges);
  }
  terms.boundary = wall_terms(grid, problem, potential, geometry.wall_edges);
  geometry.in_layer = std::move(layer.in_layer);
  terms.geometry = to_shared(std::move(geometry));
  return terms;
}

}  // namespace stolarsky::detail::tensor
