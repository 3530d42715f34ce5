#pragma once

// What `Multigrid::prepare` returns. It works in the system's scalar, or in double if that is
// float. multiplicative_solver.hpp lists the parts of the multiplicative kind. Those of the linear
// kind are, from the outside in:
//
//   IterativeRefinement    repeats rough solves until it has proven a bound on the error
//   MixedPrecisionInverse  chooses the unknown and the precision of the hierarchy
//   CycleSolver            FlexibleKrylov iterations, preconditioned by K- or W-cycles
//   Hierarchy              builds the levels, by `pair_slabs` and `coarsen`, or by `aggregate`
//   Level                  smooths and transfers, as a StencilLevel, BandedLevel or GraphLevel

#include <memory>
#include <mutex>
#include <stolarsky/solvers/components/extra_leak.hpp>
#include <stolarsky/solvers/components/time_reversal.hpp>
#include <stolarsky/solvers/elimination/balance.hpp>
#include <stolarsky/solvers/elimination/cost.hpp>
#include <stolarsky/solvers/multigrid/method_choice.hpp>

namespace stolarsky::detail {

template <class Scalar>
class PreparedMultigrid {
 public:
  using Working = WorkingType<Scalar>;

  [[gnu::noinline]] PreparedMultigrid(const Network<Scalar>& network,
                                      AccuracyTarget<Working> target, double memory_limit)
      : progress_(target.progress),
        target_(std::move(target)),
        state_(std::make_unique<State>(aggregation_multigrid(memory_limit))) {
    refactor(network);
    if (!target_.progress) return;
    // A change of method starts anew, but the progress of a solve never goes back.
    target_.progress = [tell = target_.progress, &told = state_->told](double share) {
      if (share > told && share < 1) tell(told = share);
    };
  }

  /// Takes new rates, and keeps the multiplicative kind's aggregates. Each equation is set up when
  /// it is first solved.
  [[gnu::noinline]] void refactor(const Network<Scalar>& network) {
    state_->network = network_cast<Working>(network);
    state_->has_forward = state_->has_backward = false;
  }

  /// Solves A u = b. A guess near the answer saves iterations, and a poor one does no harm.
  [[gnu::noinline]] LinearSolution<Scalar> solve(const Vector<Scalar>& b,
                                                 const Vector<Scalar>& guess = {}) const {
    return finished(checked(b, guess, [&](const auto& rhs, const auto& start) {
      return forward().solve(rhs, start, target_);
    }));
  }

  /// Solves Aᵀ q = b, the backward equation.
  [[gnu::noinline]] LinearSolution<Scalar> solve_transposed(
      const Vector<Scalar>& b, const Vector<Scalar>& guess = {}) const {
    return finished(checked(b, guess, [&](const auto& rhs, const auto& start) {
      const int iterations = state_->has_backward ? 0 : reverse();
      AccuracyTarget<Working> target = target_;
      // The weights' error enters twice: by the rates that they are exact for, and by the reversal.
      if (!state_->is_balanced) target.error *= 1 - 2 * Working(reversal_share);
      const Working scale = state_->reversal->scale_for(rhs);
      const Vector<Working> weighted = state_->reversal->weighted(rhs, scale);
      auto found = state_->backward.solve(
          weighted,
          tabulated<Working>(start.size(), [&](Index i) -> Working { return start[i] / scale; }),
          target);
      for_each_index(rhs.size(), [&](Index i) { found.values[i] *= scale; });
      if (!isfinite(max_norm(found.values)))
        fail<SolveError>("the solution is beyond the range of the scalar type");
      found.iterations += iterations;
      return found;
    }));
  }

  /// The orders of magnitude of the stationary density, with no proof, or no values unless the
  /// drift is strong. The network may be closed.
  [[gnu::noinline]] LinearSolution<Scalar> estimate_stationary(const Vector<Scalar>& guess) const {
    constexpr double restarts_per_jump = 1e-250;  // a particle leaks, and starts anywhere
    const Network<Working> network = *state_->network;
    if (!multigrid::difficulty_of(network).strong_drift) return {};
    const Vector<Working> diagonal = network.diagonal();
    const Working scale = std::max(max_norm(diagonal), std::numeric_limits<Working>::min());
    const auto leak = tabulated<Working>(network.size(), [&](Index i) -> Working {
      return std::max<Working>(Working(restarts_per_jump) * (diagonal[i] > 0 ? diagonal[i] : scale),
                               std::numeric_limits<double>::min());
    });
    return orders_of_magnitude(with_extra_leak(network, leak), leak, guess, target_.max_iterations);
  }

  /// For the library's own use: see AnySolver.
  friend LinearSolution<Scalar> cycle_on(PreparedMultigrid& self, const Network<Scalar>& network,
                                         const Vector<Scalar>& b, const Vector<Scalar>& guess) {
    if (!multigrid::difficulty_of(network).strong_drift) return {};
    return self.orders_of_magnitude(network_cast<Working>(network), b.template cast<Working>(),
                                    guess, 1);
  }

  /// Whether it has a trap so deep that only a right-hand side of one sign is solved well.
  bool is_trapped() const {
    const std::lock_guard lock(state_->mutex);
    return forward().is_trapped();
  }

 private:
  // The part of the error that is allowed to the weights of the time reversal.
  static constexpr double reversal_share = 0.25;

  // All that a solve changes, so solves take turns.
  struct State {
    explicit State(const LinearMultigrid& kind) : forward(kind), backward(kind) {}

    std::optional<Network<Working>> network;
    MultigridMethods<Working> forward, backward;  // the second for the reversed network
    bool has_forward = false, has_backward = false;
    std::optional<TimeReversal<Working>> reversal;
    bool is_balanced = false;  // whether its weights are the Boltzmann ones
    double told = 0;           // the progress of the present solve
    std::mutex mutex;
  };

  template <class Solve>
  LinearSolution<Scalar> checked(const Vector<Scalar>& b, const Vector<Scalar>& guess,
                                 const Solve& solve) const {
    const std::lock_guard lock(state_->mutex);
    state_->told = 0;
    const Index size = state_->network->size();
    require_length("the right-hand side", b.size(), size);
    if (!isfinite(max_norm(b))) require_finite("the right-hand side", b, size);
    if (guess.size() > 0) require_finite("the guess", guess, size);
    if constexpr (std::is_same_v<Scalar, Working>) {
      return solve(b, guess);
    } else {
      return rounded(solve(Vector<Working>(b.template cast<Working>()),
                           Vector<Working>(guess.template cast<Working>())));
    }
  }

  // Cycles until no density changes by a large factor, but at most so often.
  [[gnu::noinline]] LinearSolution<Scalar> orders_of_magnitude(const Network<Working>& network,
                                                               const Vector<Working>& b,
                                                               const Vector<Scalar>& guess,
                                                               int max_cycles) const {
    const std::lock_guard lock(state_->mutex);
    state_->has_forward = false;
    state_->forward.refactor(network);
    return rounded(state_->forward.solve_multiplicative(
        b, guess.template cast<Working>(),
        {infinity<Working>(), infinity<Working>(), true, max_cycles}));
  }

  static LinearSolution<Scalar> rounded(LinearSolution<Working> found) {
    if constexpr (std::is_same_v<Scalar, Working>) {
      return found;
    } else {
      if (max_norm(found.values) > std::numeric_limits<Scalar>::max()) {
        fail<SolveError>("the result is beyond the range of the scalar");
      }
      return {found.values.template cast<Scalar>(), found.solver, found.iterations};
    }
  }

  LinearSolution<Scalar> finished(LinearSolution<Scalar> found) const {
    if (progress_) progress_(1);
    return found;
  }

  MultigridMethods<Working>& forward() const {
    if (!state_->has_forward) state_->forward.refactor(*state_->network);
    state_->has_forward = true;
    return state_->forward;
  }

  // Sets up the reversed network, and returns the iterations that this took. Without Boltzmann
  // weights it solves for a source in every cell, whose solution has no tail that could underflow.
  [[gnu::noinline]] int reverse() const {
    constexpr double max_boltzmann_range = 600;  // kT, which leaves room for the rates
    const Network<Working>& network = *state_->network;
    Vector<Working> weights =
        network.reversible()
            ? balancing_weights<Working>(network, pattern_of(network), max_boltzmann_range)
            : Vector<Working>();
    state_->is_balanced = weights.size() > 0;
    int iterations = 0;
    if (!state_->is_balanced) {
      AccuracyTarget<Working> target = target_;
      target.error *= Working(reversal_share);
      target.residual = infinity<Working>();
      target.progress = {};
      auto found = forward().solve_multiplicative(network.diagonal(), {}, target);
      weights = std::move(found.values);
      iterations = found.iterations;
    }
    state_->reversal.emplace(network, std::move(weights), state_->is_balanced);
    state_->backward.refactor(state_->reversal->network());
    state_->has_backward = true;
    return iterations;
  }

  Progress progress_;
  AccuracyTarget<Working> target_;
  std::unique_ptr<State> state_;
};

}  // namespace stolarsky::detail
