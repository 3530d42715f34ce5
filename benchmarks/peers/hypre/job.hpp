#pragma once

// What all of hypre's solvers are given, and what they return.

#include <HYPRE_utilities.h>
#include <mpi.h>

#include <numeric>
#include <sstream>
#include <string>
#include <support/peer_system.hpp>
#include <vector>

namespace hypre_peer {

/// This rank's rows: whole planes of a grid.
struct OwnRows {
  int rank = 0, ranks = 1, first = 0, count = 0;

  explicit OwnRows(const peer::System& system) {
    MPI_Comm_rank(MPI_COMM_WORLD, &rank);
    MPI_Comm_size(MPI_COMM_WORLD, &ranks);
    const long size = static_cast<long>(system.rhs.size());
    const long planes = system.extent.empty() ? size : system.extent.back();
    first = static_cast<int>(planes * rank / ranks * (size / planes));
    count = static_cast<int>(planes * (rank + 1) / ranks * (size / planes)) - first;
  }
};

/// The time once all ranks have arrived.
inline double now() {
  MPI_Barrier(MPI_COMM_WORLD);
  return MPI_Wtime();
}

/// The count of iterations as the protocol has it: -1 if they ended short of the tolerance. A
/// breakdown shows only in hypre's error flag, which this clears.
inline int iterations_if_converged(int iterations, double residual, double tolerance) {
  const bool converged = HYPRE_GetError() == 0 && residual <= tolerance;
  HYPRE_ClearAllErrors();
  return converged ? iterations : -1;
}

struct Result {
  double seconds;
  double functional;  ///< See `peer::System`.
  int iterations;
};

/// The functional of a solution, of which `x` is this rank's part.
inline double functional(const peer::System& system, const OwnRows& own,
                         const std::vector<double>& x) {
  const auto sum = [&](const std::vector<double>& weights) {
    double total = std::inner_product(x.begin(), x.end(), &weights[own.first], 0.0);
    MPI_Allreduce(MPI_IN_PLACE, &total, 1, MPI_DOUBLE, MPI_SUM, MPI_COMM_WORLD);
    return total;
  };
  return system.moment.empty() ? sum(system.mass) : sum(system.moment) / sum(system.mass);
}

/// The parts, printed one after the other.
template <class... Parts>
std::string join(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

}  // namespace hypre_peer
