#pragma once

// What permeability and binding share: the level of a bulk, and a flux that ends in a leak.

#include <stolarsky/dynamics/sensitivity.hpp>

namespace stolarsky::detail {

/// -ln of a weighted mean of exp(-V), and its derivatives by V.
template <class Scalar>
struct BulkLevel {
  Scalar value;
  Vector<Scalar> shares;
};

/// Some reachable cell must have a weight.
template <class Scalar>
BulkLevel<Scalar> bulk_level(const Vector<Scalar>& potential, const Vector<Scalar>& weights) {
  const Scalar lowest = (weights.array() > 0).select(potential, infinity<Scalar>()).minCoeff();
  const auto terms = tabulated<Scalar>(weights.size(), [&](Index i) {
    return weights[i] > 0 ? Scalar(weights[i] * exp(lowest - potential[i])) : Scalar(0);
  });
  return {lowest - log(terms.sum() / weights.sum()), terms / terms.sum()};
}

/// The volumes of the cells within a distance of one end of an axis, and zero for the others.
template <int Dim, class Scalar>
Vector<Scalar> volumes_near_end(const Grid<Dim, Scalar>& grid, int a, bool upper, double share) {
  if (!(share >= 0 && share <= 0.5)) fail("bulk_share must lie in [0, 0.5], but is ", share);
  const Axis<Scalar>& axis = grid.axis(a);
  const Scalar& end = axis.point(upper ? axis.size() - 1 : 0);
  const Scalar reach = Scalar(share * (1 + 1e-6)) * (axis.point(axis.size() - 1) - axis.point(0));
  return tabulated<Scalar>(grid.size(), [&](Index i) {
    return abs(grid.point(i)[a] - end) <= reach ? grid.volume(i) : Scalar(0);
  });
}

/// A capacity with its derivatives.
template <class Scalar>
struct Escape {
  Sensitivity<Scalar> flux;
  Vector<Scalar> by_leak;  // per cell, by the logarithm of its leak
};

/// The flux of `capacity_gradient` for a closed problem with a further leak per cell, which is
/// proportional to the diffusion there.
template <int Dim, class Scalar>
Escape<Scalar> escape_flux(const Grid<Dim, Scalar>& grid, Problem<Dim, Scalar> problem,
                           const Vector<Scalar>& leak, const std::vector<NamedSet>& sets,
                           const Scalar& level, const SolverFactory<Scalar>& solvers) {
  problem.reaction = Vector<Scalar>(leak.cwiseQuotient(volumes_of<Scalar>(grid)));
  const System<Scalar> system = assemble(grid, problem);
  const Capacity<Scalar> capacity = capacity_gradient(system, sets, level, solvers);
  Escape<Scalar> result{in_cells(grid, problem, system, ScharfetterGummel{}, capacity.gradient),
                        leak};
  for (Index i = 0; i < grid.size(); ++i) {
    const Scalar& density = capacity.density[i];
    // A particle that leaks counts for sure, and otherwise would have returned with this chance.
    const Scalar chance =
        density > 0 ? Scalar(exp(log(density) + system.potential()[i] - level)) : Scalar(0);
    result.by_leak[i] *= density * chance;
  }
  result.flux.log_diffusion += result.by_leak;
  return result;
}

}  // namespace stolarsky::detail
