#pragma once

// All that the rest of the library sees of multiplicative multigrid. It works in double whatever
// the system's scalar, so programs that link stolarsky::compiled never read its headers.

#include <memory>
#include <stolarsky/solvers/refinement/refinement_run.hpp>
#include <stolarsky/solvers/solver.hpp>

namespace stolarsky::detail::multiplicative {

/// Solves A u = b for a network without growth and a b without negative entries.
class PositiveSolver {
 public:
  virtual ~PositiveSolver() = default;

  /// Takes new rates. The aggregates are kept if the same links have any.
  virtual void refactor(const Network<double>& network) = 0;

  /// Proves the target's error in every cell, or throws SolveError. An infinite error asks only for
  /// the orders of magnitude, or with one iteration for a single cycle. The guess may be empty.
  virtual LinearSolution<double> solve(const Vector<double>& b, const Vector<double>& guess,
                                       const AccuracyTarget<double>& target) = 0;
};

/// See multiplicative_solver.hpp. It is a template only so that a program which does not use it
/// does not compile it. The communicator must outlive the solver.
template <class = void>
std::unique_ptr<PositiveSolver> make_positive_solver(
    const Network<double>& network,
    const Communicator<double>& processes = Communicator<double>::serial());

}  // namespace stolarsky::detail::multiplicative
