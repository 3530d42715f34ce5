#pragma once

// Type erasure for solvers, so that the code which calls them is compiled once for all. A solver
// that does not check its own accuracy is wrapped in iterative refinement here.

#include <memory>
#include <mutex>
#include <optional>
#include <stolarsky/core/simd/quartet.hpp>
#include <stolarsky/solvers/multigrid/difficulty.hpp>
#include <stolarsky/solvers/refinement/iterative_refinement.hpp>
#include <stolarsky/solvers/solver.hpp>

namespace stolarsky::detail {

/// Any solver, prepared for one network at a time, whose answers can be trusted.
template <class Scalar>
class AnySolver {
 public:
  virtual ~AnySolver() = default;

  /// Takes a first network, or new rates. An analysis is kept where the solver can.
  virtual void prepare(const Network<Scalar>& network) = 0;
  /// The guess may be empty, and a solver may ignore it.
  virtual LinearSolution<Scalar> solve(const Vector<Scalar>& b,
                                       const Vector<Scalar>& guess = {}) const = 0;

  /// Solves for four right-hand sides in place, if it has a faster way than one by one.
  virtual bool solve(Block<Scalar>& /*b*/) const { return false; }

  /// The orders of magnitude of a network's stationary density, from a solver that has a quick way
  /// to them; otherwise no values. It must be prepared again afterwards.
  virtual LinearSolution<Scalar> estimate_stationary(const Network<Scalar>& /*network*/,
                                                     const Vector<Scalar>& /*guess*/) {
    return {};
  }

  /// A positive guess after a cycle of multiplicative multigrid on another network, with no proof;
  /// or no values if that is not its method. It must be prepared again afterwards.
  virtual LinearSolution<Scalar> cycle(const Network<Scalar>& /*network*/,
                                       const Vector<Scalar>& /*b*/,
                                       const Vector<Scalar>& /*guess*/) {
    return {};
  }

  /// Whether it is expected to solve a network by one of the library's multigrid methods.
  virtual bool iterates(const Network<Scalar>& /*network*/) const { return false; }

  /// Whether the network has a trap so deep that this solver needs a right-hand side of one sign.
  virtual bool is_trapped() const { return false; }
};

template <class S>
concept ChecksAccuracy = requires { requires S::checks_accuracy; };

/// The normwise relative error that is proven for a solver that does not check its own.
template <class Scalar>
Scalar proven_error() {
  // A little under half the digits: 5e-7 in double, as for Automatic. Float would get fewer than
  // three digits by that rule, so there is a cap.
  constexpr int factor = 32;
  constexpr double cap = 1e-3;
  return std::min<Scalar>(factor * sqrt(epsilon<Scalar>()), Scalar(cap));
}

/// Whether a solver is built on MultigridMethods, and so proves its `cell_tolerance` at any
/// barrier.
template <class S>
inline constexpr bool crosses_barriers = false;

/// Such a solver, set to prove every cell. The scalar is the one that it works in.
template <class Scalar, class S>
S proving_each_cell(S solver) {
  const double wanted =
      solver.cell_tolerance > 0 ? solver.cell_tolerance : std::sqrt(solver.tolerance);
  solver.cell_tolerance = std::min(wanted, static_cast<double>(proven_error<Scalar>()));
  return solver;
}

template <class Scalar, class S>
class SolverAdapter final : public AnySolver<Scalar> {
 public:
  explicit SolverAdapter(S solver) : solver_(std::move(solver)) {}

  void prepare(const Network<Scalar>& network) override {
    if constexpr (!ChecksAccuracy<S>) refinement_.emplace(network);
    if constexpr (requires { prepared_->refactor(network); }) {
      // `refactor` is promised the same links, but those of a diffusion tensor can change.
      const bool same = prepared_ && topology_->same_links(*data_of(network).topology);
      topology_ = data_of(network).topology;
      if (same) return static_cast<void>(prepared_->refactor(network));
    }
    prepared_.reset();
    // Built in place, since Eigen's solvers and their like cannot be moved.
    prepared_.reset(new Prepared(solver_.prepare(network)));
  }

  bool solve([[maybe_unused]] Block<Scalar>& b) const override {
    if constexpr (ChecksAccuracy<S> && requires { solve_block(*prepared_, b); })
      return solve_block(*prepared_, b);
    return false;
  }

  bool iterates([[maybe_unused]] const Network<Scalar>& network) const override {
    if constexpr (requires { iterates_on(solver_, network); }) return iterates_on(solver_, network);
    return false;
  }

  bool is_trapped() const override {
    if constexpr (requires { prepared_->is_trapped(); }) return prepared_->is_trapped();
    return false;
  }

  LinearSolution<Scalar> estimate_stationary(
      [[maybe_unused]] const Network<Scalar>& network,
      [[maybe_unused]] const Vector<Scalar>& guess) override {
    if constexpr (requires {
                    iterates_on(solver_, network);
                    prepared_->estimate_stationary(guess);
                  }) {
      if (!iterates_on(solver_, network) || has_growth(network)) return {};
      // Otherwise it has no quick way, and Automatic might try to factor the singular network.
      if (!multigrid::difficulty_of(network).strong_drift) return {};
      prepare(network);
      try {
        return prepared_->estimate_stationary(guess);
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): the caller has a slower way
      }
    }
    return {};
  }

  LinearSolution<Scalar> cycle([[maybe_unused]] const Network<Scalar>& network,
                               [[maybe_unused]] const Vector<Scalar>& b,
                               [[maybe_unused]] const Vector<Scalar>& guess) override {
    if constexpr (requires { cycle_on(*prepared_, network, b, guess); }) {
      try {
        if (prepared_) return cycle_on(*prepared_, network, b, guess);
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): a full solve has other ways
      }
    }
    return {};
  }

  LinearSolution<Scalar> solve(const Vector<Scalar>& b,
                               [[maybe_unused]] const Vector<Scalar>& guess) const override {
    if constexpr (ChecksAccuracy<S>) {
      if constexpr (requires { prepared_->solve(b, guess); }) {
        if (guess.size() > 0) return prepared_->solve(b, guess);
      }
      return prepared_->solve(b);
    } else {
      const std::lock_guard lock(mutex_);
      std::string name = "the solver";
      const auto correct = [&](const Vector<Scalar>& r, const Scalar&, Vector<Scalar>& correction) {
        // Scaled, so that no absolute tolerance of a solver can matter.
        const Scalar scale = std::max(max_norm(r), std::numeric_limits<Scalar>::min());
        const LinearSolution<Scalar> found = prepared_->solve(Vector<Scalar>(r / scale));
        if (!found.solver.empty()) name = found.solver;
        require_length("the result of " + name, found.values.size(), r.size());
        correction = found.values * scale;
        return found.iterations;
      };
      // The solver has its own tolerance and iteration limit, so only the error is prescribed.
      const AccuracyTarget<Scalar> target{.residual = infinity<Scalar>(),
                                          .error = proven_error<Scalar>(),
                                          .componentwise = false,
                                          .max_iterations = std::numeric_limits<int>::max()};
      return refinement_->solve(b, correct, target, name, guess);
    }
  }

 private:
  using Prepared = decltype(std::declval<const S&>().prepare(std::declval<Network<Scalar>&>()));

  S solver_;
  std::unique_ptr<Prepared> prepared_;
  std::shared_ptr<const Topology> topology_;  // of the last network, if the solver can refactor
  mutable std::optional<IterativeRefinement<Scalar>> refinement_;
  mutable std::mutex mutex_;
};

template <class Scalar, Solver<Scalar> S>
std::unique_ptr<AnySolver<Scalar>> make_any_solver(const S& solver) {
  return std::make_unique<SolverAdapter<Scalar, S>>(solver);
}

}  // namespace stolarsky::detail
