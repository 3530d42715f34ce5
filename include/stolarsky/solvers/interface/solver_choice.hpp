#pragma once

// Predicts whether Elimination or Multigrid is faster. The model is our own, and the benchmark
// `choice` checks it. Its times are in seconds on two cores, but only their ratios matter.

#include <stolarsky/core/runtime/memory_limit.hpp>
#include <stolarsky/solvers/elimination/cost.hpp>
#include <stolarsky/solvers/multigrid/difficulty.hpp>

namespace stolarsky::detail {

/// What a prepared solver is for.
struct Workload {
  double solves = 1;
  // Elimination gives twice the digits, so it may always take this long, in space and in the plane.
  double allowance = 0.004;
  double planar_allowance = 0.013;
  double widest_range = HUGE_VAL;  // of the flows, in kT, on which multigrid is quick
};

/// Committors, passage times and rates. Planar and small problems keep twelve digits.
inline constexpr Workload kinetics_workload{.solves = 2, .allowance = 0.25, .planar_allowance = 60};

/// The slowest modes and defect correction, which take a solve for each step of a Krylov method.
/// Their right-hand sides have both signs, which between high walls can slow multigrid fiftyfold.
inline constexpr Workload modes_workload{
    .solves = 100, .allowance = 0.25, .planar_allowance = 600, .widest_range = 80};

enum class Preference { elimination, elimination_if_trapped, multigrid };

/// How the separators of a nested dissection compare with those of a plain grid.
struct Separators {
  int dimension = 2;  // of that grid
  double thickness = 1;
  double time_per_cell = 4e-7;  // to find them
};

/// Off a grid an ordering would cost as much as iterating, so they are guessed from the links.
inline Separators expected_separators(const Topology& topology) {
  constexpr double max_planar_links_per_cell = 3.2;  // a planar graph has at most three
  constexpr double time_among_long_links = 2e-6;
  if (topology.is_lattice()) return {.dimension = static_cast<int>(long_axes(topology.lattice))};
  const auto axes = static_cast<int>(topology.points.rows());
  const double links_per_cell = double(topology.link_count()) / double(topology.size);
  // More links per cell make thicker separators.
  const auto in_dimension = [&](int dimension) {
    return Separators{dimension, std::sqrt(std::max<double>(links_per_cell, dimension))};
  };
  // The long links of a tensor cross each other, and yet a planar grid keeps planar separators.
  if (topology.crossings > 0) {
    return {axes, axes == 2 ? topology.crossings : in_dimension(axes).thickness,
            time_among_long_links};
  }
  return in_dimension(links_per_cell <= max_planar_links_per_cell && axes < 3 ? 2
                                                                              : std::max(3, axes));
}

inline bool is_planar(const Topology& topology) {
  return expected_separators(topology).dimension <= 2;
}

/// The size of one triangle of a factor. Off a grid it is that of a cube with as many cells.
inline FillEstimate expected_fill(const Topology& topology) {
  if (topology.is_lattice()) return lattice_fill(topology.lattice);
  const auto cells = static_cast<double>(topology.size);
  // A chain or a tree.
  if (topology.link_count() <= topology.size || topology.points.rows() == 1)
    return {cells, cells, 1};
  const Separators separators = expected_separators(topology);
  const int dimension = separators.dimension;
  const auto side = static_cast<Index>(std::ceil(std::pow(cells, 1.0 / dimension)));
  FillEstimate fill =
      lattice_fill({std::vector<Index>(dimension, side), std::vector<bool>(dimension)});
  fill.values *= separators.thickness;
  fill.flops *= separators.thickness * std::sqrt(separators.thickness);
  return fill;
}

template <class Scalar>
[[gnu::noinline]] Preference preferred_solver(const Network<Scalar>& network, const Workload& work,
                                              double memory_limit) {
  // Per operation of a factorisation, and per entry of the factor in a solve.
  constexpr double per_flop = 1e-11;
  constexpr double per_value = 1e-9;
  // Per link and solve.
  constexpr double linear_on_grid = 1.2e-7;
  constexpr double linear_off_grid = 5e-7;
  constexpr double multiplicative = 1.2e-6;

  if (network.link_count() == 0) return Preference::elimination;
  const Topology& topology = *data_of(network).topology;
  const FillEstimate fill = expected_fill(topology);
  const auto cells = static_cast<double>(network.size());
  if (fill.largest_front <= 2 || long_axes(topology.lattice) == 1) return Preference::elimination;
  const int triangles = network.reversible() ? 1 : 2;
  const double per_cell = expected_separators(topology).time_per_cell;
  const double eliminating =
      per_cell * cells + triangles * per_flop * fill.flops + work.solves * per_value * fill.values;
  if (triangles * fill.values * sizeof(WorkingType<Scalar>) > memory_limit)
    return Preference::multigrid;
  if (eliminating < (is_planar(topology) ? work.planar_allowance : work.allowance))
    return Preference::elimination;
  const double links = work.solves * static_cast<double>(network.link_count());
  if (eliminating < links * (topology.is_lattice() ? linear_on_grid : linear_off_grid))
    return Preference::elimination;
  if (eliminating > links * multiplicative) return Preference::multigrid;
  const multigrid::Difficulty difficulty = multigrid::difficulty_of(network);
  if (difficulty.strong_drift || difficulty.range > work.widest_range)
    return Preference::elimination;
  return difficulty.may_trap ? Preference::elimination_if_trapped : Preference::multigrid;
}

/// Whether elimination takes about as long as one solve by multigrid, or less.
template <class Scalar>
bool is_cheap_to_eliminate(const Network<Scalar>& network,
                           double memory_limit = default_memory_limit()) {
  return preferred_solver(network, {}, memory_limit) == Preference::elimination;
}

}  // namespace stolarsky::detail
