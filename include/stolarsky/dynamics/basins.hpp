#pragma once

// The basins of a landscape, by a watershed segmentation in which shallow minima are merged; see
// kinetics/watershed.hpp for the method. The depth of a basin is the persistence of its minimum.

#include <algorithm>
#include <stolarsky/dynamics/kinetics/steady_density.hpp>
#include <stolarsky/dynamics/kinetics/watershed.hpp>
#include <stolarsky/dynamics/selection.hpp>
#include <stolarsky/solvers/automatic.hpp>
#include <tuple>
#include <vector>

namespace stolarsky {

/// The cells from which steepest descent leads to one minimum. Energies are in units of kT.
template <class Scalar = double>
struct Basin {
  Index minimum = 0;  ///< Its lowest cell.
  /// The lowest barrier from the minimum to a lower one; infinite if its component has none.
  Scalar depth = 0;
  Scalar population = 0;   ///< Its fraction of the mass of all basins.
  Scalar free_energy = 0;  ///< -ln population, relative to the first basin.
  Selection cells{};       ///< All its cells.
  Selection core{};        ///< Its cells near the level of the minimum: the set to use for rates.
};

/// How to divide a landscape. Energies are in units of kT.
struct BasinOptions {
  /// A shallower minimum is merged into the basin across its lowest saddle.
  double min_depth = 1;
  /// How far a core rises above the minimum; at most half way to a saddle.
  double core_height = 1;
};

namespace detail {

/// V under detailed balance, otherwise -ln of the steady density. Infinite in cells that are fixed.
template <class Scalar>
Vector<Scalar> landscape_of(const System<Scalar>& system) {
  Vector<Scalar> height = system.potential();
  if (!system.network().reversible()) {
    height = steady_density(system, make_any_solver<Scalar>(AutomaticFor{{}, kinetics_workload}));
    for (Scalar& value : height) value = -log(value);
  }
  for (const auto& fixed : data_of(system).fixed) height[fixed.cell] = infinity<Scalar>();
  return height;
}

/// Sorts by free energy, counts that from the first basin, and derives the populations from it.
template <class Scalar>
void rank_by_population(std::vector<Basin<Scalar>>& basins) {
  std::sort(basins.begin(), basins.end(), [](const auto& a, const auto& b) {
    return std::tie(a.free_energy, a.minimum) < std::tie(b.free_energy, b.minimum);
  });
  const Scalar least = basins.empty() ? Scalar(0) : basins[0].free_energy;
  Scalar total = 0;
  for (Basin<Scalar>& basin : basins) {
    basin.free_energy -= least;
    total += exp(-basin.free_energy);
  }
  for (Basin<Scalar>& basin : basins) basin.population = exp(-basin.free_energy) / total;
}

}  // namespace detail

/// The basins of the potential, the most populated first. Where there is a drift, the landscape is
/// -ln of the steady density. Dirichlet cells and unreachable ones are in no basin.
template <class Scalar>
std::vector<Basin<Scalar>> basins(const System<Scalar>& system, const BasinOptions& options = {}) {
  using std::exp, std::log;
  if (!(options.min_depth >= 0)) detail::fail("min_depth cannot be ", options.min_depth);
  if (!(options.core_height >= 0)) detail::fail("core_height cannot be ", options.core_height);
  const Vector<Scalar> height = detail::landscape_of(system);
  const auto catchments = detail::Watershed<Scalar>::run(system, height, Scalar(options.min_depth));

  std::vector<Basin<Scalar>> result;
  for (const auto& catchment : catchments) {
    const Scalar& bottom = height[catchment.minimum];
    const Scalar core_height =
        std::min<Scalar>(Scalar(options.core_height), (catchment.lowest_saddle - bottom) / 2);
    detail::CompensatedSum<Scalar> partition_sum;  // relative to the bottom, against underflow
    std::vector<Index> core;
    for (const Index cell : catchment.cells) {
      partition_sum += system.volumes()[cell] * exp(bottom - height[cell]);
      if (height[cell] - bottom <= core_height) core.push_back(cell);
    }
    result.push_back(
        {.minimum = catchment.minimum,
         .depth = catchment.persistence,
         .free_energy = bottom - height[catchments[0].minimum] - log(partition_sum.value()),
         .cells = {system.size(), catchment.cells},
         .core = {system.size(), std::move(core)}});
  }
  detail::rank_by_population(result);
  return result;
}

#ifdef STOLARSKY_COMPILED
extern template std::vector<Basin<double>> basins(const System<double>&, const BasinOptions&);
#endif

}  // namespace stolarsky
