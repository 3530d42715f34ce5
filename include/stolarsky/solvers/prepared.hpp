#pragma once

#include <stolarsky/solvers/components/steady_state_solver.hpp>
#include <stolarsky/solvers/solution.hpp>

namespace stolarsky {

/// A system with its solver's set-up done, for many right-hand sides. Made by `prepare`.
/// It keeps the system alive, and its `solve` may be called from several threads.
template <class Scalar = double>
class PreparedSolver {
 public:
  /// For `prepare` and `solve`. With `own_load_only`, work that the system's own load does not need
  /// is left out.
  PreparedSolver(System<Scalar> system, std::unique_ptr<detail::AnySolver<Scalar>> engine,
                 bool own_load_only)
      : system_(std::move(system)), solver_(std::move(engine)) {
    solver_.prepare(system_, own_load_only);
  }

  /// Takes a system with new coefficients, and keeps what the solver can of its analysis.
  void refactor(System<Scalar> system) {
    system_ = std::move(system);
    solver_.prepare(system_, false);
  }

  /// The steady state of the system as it was assembled.
  Solution<Scalar> solve() const { return solve(system_.load()); }

  /// The steady state for another load: the inflow per cell, as in `system.load() + more`.
  /// Cells with a given density keep it, and their entries of the load are ignored.
  Solution<Scalar> solve(const Vector<Scalar>& load) const { return solver_.solve(load); }

  /// The same from a guess of the density, such as the last of a sequence of similar systems. It
  /// saves iterations, and a poor one does no harm. `Elimination` ignores it.
  Solution<Scalar> solve(const Vector<Scalar>& load, const Vector<Scalar>& guess) const {
    detail::require_length("the guess", guess.size(), system_.size());
    return solver_.solve(load, guess);
  }

 private:
  System<Scalar> system_;
  detail::SteadyStateSolver<Scalar> solver_;
};

}  // namespace stolarsky
