#pragma once

// Needs hypre and MPI.

#include <stolarsky/ext/distributed/prepared_hypre.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>

namespace stolarsky {

/// hypre's multigrid, PFMG on grids and BoomerAMG elsewhere, inside conjugate gradients under
/// detailed balance and GMRES otherwise. A barrier or drift that is beyond hypre gets the
/// multiplicative kind of Multigrid, and the solution says so. It proves a bound on its error as
/// Multigrid does, and throws SolveError where it cannot.
///
/// On a mesh or system it runs in this process alone, and starts MPI if that has not been done.
/// On a MeshPart it runs on all ranks. It works in double only, and on the host also with a GPU
/// build of hypre.
struct Hypre {
  /// The relative residual to reach. The error is also proven to be below the square root of this,
  /// relative to the largest density.
  double tolerance = 1e-12;
  /// If positive, the error to prove instead, relative to each cell's own density. That takes a
  /// load of one sign; with both signs it is relative to the largest density.
  double cell_tolerance = 0;
  int max_iterations = 1000;  ///< It gives up at the first check after this many.

  /// It vouches for its answers.
  static constexpr bool checks_accuracy = true;

  /// See the Solver concept.
  detail::distributed::PreparedHypre prepare(const Network<double>& network) const;

  /// For the library's own use: whether it iterates on a network.
  friend bool iterates_on(const Hypre& /*solver*/, const Network<double>& /*network*/) {
    return true;
  }
};

namespace detail::distributed {

/// Hypre as a Solver on given ranks.
struct HypreOnRanks : Hypre {
  std::shared_ptr<const MpiCommunicator> ranks;

  PreparedHypre prepare(const Network<double>& network) const {
    if (!ranks->all(tolerance > 0 && tolerance < 1 && cell_tolerance >= 0 && cell_tolerance < 1)) {
      fail("Hypre needs a tolerance in (0, 1) and a cell_tolerance in [0, 1), not ", tolerance,
           " and ", cell_tolerance);
    }
    const double least = 16 * epsilon<double>();  // a residual cannot be computed much better
    return {network,
            ranks,
            {.residual = std::max(tolerance, least),
             .error = std::max(cell_tolerance > 0 ? cell_tolerance : std::sqrt(tolerance), least),
             .componentwise = cell_tolerance > 0,
             .max_iterations = max_iterations}};
  }
};

}  // namespace detail::distributed

template <>
inline constexpr bool detail::crosses_barriers<Hypre> = true;
template <>
inline constexpr bool detail::crosses_barriers<detail::distributed::HypreOnRanks> = true;

inline detail::distributed::PreparedHypre Hypre::prepare(const Network<double>& network) const {
  using detail::distributed::HypreOnRanks, detail::distributed::MpiCommunicator;
  const auto this_process = std::make_shared<const MpiCommunicator>(MPI_COMM_SELF);
  return HypreOnRanks{*this, this_process}.prepare(network);
}

}  // namespace stolarsky
