#pragma once

// The linear solve on one level. Its error must stay well below the discretisation error that is to
// be measured, but only in the L² norm, and not in every cell.

#include <stolarsky/solvers/error_bound.hpp>
#include <stolarsky/solvers/solve.hpp>

namespace stolarsky::detail::accuracy {

/// A load that meets the compatibility condition: it adds up to zero in each closed component.
template <class Scalar>
struct CompatibleLoad {
  Vector<Scalar> load;
  Scalar imbalance = 0;  // Σ load / Σ |load| before the correction, in the worst component
};

/// Subtracts a constant source from each closed component, so that its load adds up to zero.
template <class Scalar>
CompatibleLoad<Scalar> make_compatible(const ClosedComponents& closed,
                                       const Vector<Scalar>& volumes, Vector<Scalar> load) {
  Scalar imbalance = 0;
  // The second pass takes out the rounding of the first.
  for (int pass = 0; pass < 2 && closed.count > 0; ++pass) {
    std::vector<std::array<CompensatedSum<Scalar>, 3>> sums(closed.count);
    for (Index i = 0; i < load.size(); ++i) {
      if (closed.part[i] < 0) continue;
      auto& [net, gross, volume] = sums[closed.part[i]];
      net += load[i];
      gross += abs(load[i]);
      volume += volumes[i];
    }
    for (Index i = 0; i < load.size(); ++i) {
      if (closed.part[i] < 0) continue;
      const auto& [net, gross, volume] = sums[closed.part[i]];
      load[i] -= net.value() * (volumes[i] / volume.value());
      if (pass == 0 && abs(net.value()) > abs(imbalance) * gross.value()) {
        imbalance = net.value() / gross.value();
      }
    }
  }
  return {std::move(load), imbalance};
}

template <class Scalar>
struct LevelSolution {
  Vector<Scalar> density;
  bool non_negative = false;  // apart from the solver's error
  Scalar imbalance = 0;       // as in CompatibleLoad
};

/// The steady state, with a solver's error well below `tolerance` in the L² norm.
///
/// Sources that balance in a closed system do so on a grid only up to the discretisation error. The
/// remainder is subtracted, and reported.
template <class Scalar>
LevelSolution<Scalar> solve_level(const System<Scalar>& system, double tolerance) {
  // One multigrid solve serves down to a tolerance four digits above its relative residual, which
  // leaves room for the condition number. Below that, iterative refinement with a compensated
  // residual follows, and each solve may be looser. The values are judgements.
  constexpr double single_solve_limit = 1e-6;
  constexpr double single_solve_residual = 1e-10;
  constexpr double refined_solve_residual = 1e-8;
  constexpr int digits_per_extra_solve = 14;  // beyond two solves; matters only past double

  const ClosedComponents closed = closed_components(system.network());
  const CompatibleLoad<Scalar> compatible =
      make_compatible(closed, system.volumes(), system.load());
  const auto solve_with = [&](const auto& solver, int solves) -> LevelSolution<Scalar> {
    const PreparedSolver<Scalar> prepared(system, make_any_solver<Scalar>(solver), true);
    Solution<Scalar> found = prepared.solve(compatible.load);
    for (int k = 1; k < solves && found.iterations > 0; ++k) {
      Vector<Scalar> residual =
          compensated_residual(system.network(), compatible.load, found.density).value;
      // Every solution includes the Dirichlet values and the mass, which a correction must not.
      found.density +=
          prepared.solve(make_compatible(closed, system.volumes(), residual).load).density -
          prepared.solve(Vector<Scalar>::Zero(system.size())).density;
    }
    const bool non_negative = found.density.minCoeff() >= 0 || has_non_negative_data(system);
    return {std::move(found.density), non_negative, compatible.imbalance};
  };
  const int solves = tolerance >= single_solve_limit
                         ? 1
                         : 2 + static_cast<int>(-std::log10(tolerance) / digits_per_extra_solve);
  if (!is_cheap_to_eliminate(system.network())) {
    // Automatic would insist on the digits of densities that are too small to count here.
    try {
      return solve_with(
          Multigrid{.tolerance = solves == 1 ? single_solve_residual : refined_solve_residual},
          solves);
    } catch (const SolveError&) {
      return solve_with(Elimination{}, 1);
    }
  }
  return solve_with(Elimination{}, 1);
}

/// The same by the high-resolution scheme.
template <class Scalar>
LevelSolution<Scalar> solve_level(reconstruction::Discretization<Scalar> discretization,
                                  double tolerance) {
  // The error of the iteration may be a hundred times its last change, under weak damping. No
  // grid that fits in memory gets the scheme's own error below the second number.
  constexpr int margin = 1000;
  constexpr double least_tolerance = 1e-10;
  const bool non_negative = has_non_negative_data(discretization.system);
  const HighResolution scheme{.tolerance = std::max(tolerance / margin, least_tolerance)};
  return {high_resolution_steady_state(std::move(discretization), scheme,
                                       make_any_solver<Scalar>(Automatic{}))
              .density,
          non_negative};
}

}  // namespace stolarsky::detail::accuracy
