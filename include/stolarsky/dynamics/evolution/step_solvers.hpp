#pragma once

// Chooses the linear solvers of a run. One set-up serves many solves here, so the rule for
// `Automatic`, a heuristic of our own, favours elimination more than in a steady solve.

#include <functional>
#include <stolarsky/dynamics/evolution/time_dependent_system.hpp>
#include <stolarsky/solvers/automatic.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>

namespace stolarsky::detail::evolution {

/// The relative error that rounding alone leaves in the density of a stage, with a wide margin.
template <class Scalar>
Scalar stage_rounding() {
  return 256 * epsilon<Scalar>();
}

/// What a linear solver vouches for.
template <class Scalar>
struct SolverAccuracy {
  Scalar error = 0;  // relative to the largest entry of its answer, or to each
  // Whether it is relative to each, which then has the right sign too.
  bool componentwise = false;
  // Whether the library has only a user's word for it.
  bool on_trust = false;
};

template <class Scalar, class S>
SolverAccuracy<Scalar> accuracy_of(const S& solver) {
  SolverAccuracy<Scalar> accuracy{proven_error<Scalar>(), false, ChecksAccuracy<S>};
  if constexpr (std::same_as<S, Elimination> || std::same_as<S, AnalyzedElimination>) {
    accuracy = {0, true};
  } else if constexpr (ChecksAccuracy<S> && requires { solver.tolerance, solver.cell_tolerance; }) {
    const bool componentwise = solver.cell_tolerance > 0;
    accuracy = {Scalar(componentwise ? solver.cell_tolerance : std::sqrt(solver.tolerance)),
                componentwise};
  }
  accuracy.error = std::max(accuracy.error, stage_rounding<Scalar>());
  return accuracy;
}

/// Makes instances of a linear solver: one for each step length that is kept prepared.
template <class Scalar>
struct StageSolverFactory {
  std::function<std::unique_ptr<AnySolver<Scalar>>()> make{};
  SolverAccuracy<Scalar> accuracy{};
  // If given, a variant that proves `cell_tolerance` in each cell, for steps that span a deep trap.
  std::function<std::unique_ptr<AnySolver<Scalar>>()> make_componentwise{};
  Scalar cell_tolerance = 0;
};

template <class Scalar>
struct StepSolvers {
  StageSolverFactory<Scalar> preferred;
  // If given, it takes over for good once the preferred one fails.
  StageSolverFactory<Scalar> fallback{};
  bool relaxes = false;  // whether a short stage that comes with a guess needs neither
};

/// How many step lengths are kept prepared at once. Without time dependence the steps mostly grow,
/// so an earlier length is rarely needed again. A changing load makes them go up and down, and
/// then a few set-ups are worth their memory.
constexpr int kept_step_lengths(TimeDependence dependence) {
  return dependence == TimeDependence::none ? 1 : 3;
}

template <class Scalar, class S>
StageSolverFactory<Scalar> solver_factory(const S& solver) {
  StageSolverFactory<Scalar> factory{[solver] { return make_any_solver<Scalar>(solver); },
                                     accuracy_of<Scalar>(solver)};
  if constexpr (crosses_barriers<S>) {
    const S strict = proving_each_cell<WorkingType<Scalar>>(solver);
    factory.make_componentwise = [strict] { return make_any_solver<Scalar>(strict); };
    factory.cell_tolerance = accuracy_of<Scalar>(strict).error;
  }
  return factory;
}

/// Whether a factorisation that serves many solves beats multigrid, and fits into `memory` bytes.
template <class Scalar>
[[gnu::noinline]] bool pays_to_factor(const Network<Scalar>& network, int dimension,
                                      double memory) {
  // A substitution reads the factor once, which past about this fill takes longer than iterating
  // to the tolerance. Planar grids stay below it, and large ones in three dimensions do not.
  constexpr double max_fill_per_cell = 150;
  // Off a grid the fill is not known before an ordering. This is a generous guess for the plane.
  constexpr double planar_fill_per_cell = 200;
  const Topology& topology = *data_of(network).topology;
  const auto cells = static_cast<double>(network.size());
  // The long links of a tensor thicken the separators. The factor may have two triangles.
  if (topology.crossings > 0 &&
      2 * expected_fill(topology).values * sizeof(WorkingType<Scalar>) >= memory) {
    return false;
  }
  if (!topology.is_lattice()) {
    return dimension <= 2 && planar_fill_per_cell * sizeof(Scalar) * cells < memory;
  }
  return lattice_fill(topology.lattice).values < max_fill_per_cell * cells &&
         elimination_cost(network).bytes < memory;
}

/// What `Automatic` means in a run. It is not inline, so that an explicit instantiation can compile
/// it once.
template <class Scalar>
[[gnu::noinline]] StepSolvers<Scalar> automatic_step_solvers(const Automatic& solver,
                                                             const Network<Scalar>& network,
                                                             TimeDependence dependence,
                                                             int dimension) {
  auto direct = solver_factory<Scalar>(Elimination{.memory_limit = solver.memory_limit});
  const double memory = solver.memory_limit / kept_step_lengths(dependence);
  if (is_cheap_to_eliminate(network, memory) ||
      (dependence != TimeDependence::rates && pays_to_factor(network, dimension, memory))) {
    return {std::move(direct)};
  }
  // Half the digits suffice, since the tolerance is relative to the change in a step. It is a
  // double, and must not underflow for a very precise scalar.
  constexpr double min_tolerance = 1e-280;
  const double tolerance = std::sqrt(static_cast<double>(epsilon<WorkingType<Scalar>>()));
  return {solver_factory<Scalar>(Multigrid{.tolerance = std::max(tolerance, min_tolerance),
                                           .memory_limit = solver.memory_limit}),
          std::move(direct)};
}

#ifdef STOLARSKY_COMPILED
extern template StepSolvers<double> automatic_step_solvers(const Automatic&, const Network<double>&,
                                                           TimeDependence, int);
#endif

}  // namespace stolarsky::detail::evolution
