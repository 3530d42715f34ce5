#pragma once

// Aggregation-based multigrid with Krylov acceleration, after Notay (2010), "An aggregation-based
// algebraic multigrid method", Electron. Trans. Numer. Anal. 37, inside iterative refinement.
// High barriers and strong drifts get a multiplicative kind instead.
// multigrid/prepared_multigrid.hpp lists the parts.

#include <optional>
#include <stolarsky/core/runtime/memory_limit.hpp>
#include <stolarsky/core/runtime/progress.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>
#include <stolarsky/solvers/multigrid/prepared_multigrid.hpp>

namespace stolarsky {

/// Aggregation multigrid, for large systems on any mesh, at any barrier and any drift. Time and
/// memory are linear in the cells. It proves a bound on its error, and throws SolveError where it
/// cannot. What `prepare` returns has all the optional members of the Solver concept.
struct Multigrid {
  /// The relative residual to reach. The error is also proven to be below the square root of this,
  /// relative to the largest density.
  double tolerance = 1e-10;
  /// If positive, the componentwise error to prove instead: relative to each cell's own density.
  /// That takes a load of one sign; with both signs it is relative to the largest density.
  double cell_tolerance = 0;
  int max_iterations = 500;  ///< It gives up at the first check after this many.
  /// The most bytes for eliminating the coarsest level, which is large only if coarsening stalls.
  /// By default it is that of Elimination.
  std::optional<double> memory_limit{};
  detail::OptionalProgress progress{};  ///< A Progress, told how far each solve is.

  /// It proves its own error bound, so the library adds no check.
  static constexpr bool checks_accuracy = true;

  /// See the Solver concept.
  template <class Scalar>
  detail::PreparedMultigrid<Scalar> prepare(const Network<Scalar>& network) const {
    if (!(tolerance > 0 && tolerance < 1 && cell_tolerance >= 0 && cell_tolerance < 1)) {
      detail::fail("Multigrid needs a tolerance in (0, 1) and a cell_tolerance in [0, 1), not ",
                   tolerance, " and ", cell_tolerance);
    }
    using Working = detail::WorkingType<Scalar>;
    // Targets are raised to a few roundings, since the answer itself is rounded.
    constexpr int min_roundings = 16;
    const Working least = min_roundings * detail::epsilon<Working>();
    const Working error(cell_tolerance > 0 ? cell_tolerance : std::sqrt(tolerance));
    return {network,
            {.residual = std::max(Working(tolerance), least),
             .error = std::max(error, least),
             .componentwise = cell_tolerance > 0,
             .max_iterations = max_iterations,
             .progress = progress.get()},
            memory_limit ? *memory_limit : detail::default_memory_limit()};
  }

  /// For the library's own use: whether it iterates on a network.
  template <class Scalar>
  friend bool iterates_on(const Multigrid& /*solver*/, const Network<Scalar>& /*network*/) {
    return true;
  }
};

template <>
inline constexpr bool detail::crosses_barriers<Multigrid> = true;

}  // namespace stolarsky
