#pragma once

// What `Automatic::prepare` returns: the choice between Elimination and Multigrid, and the fallback
// from the second to the first.

#include <memory>
#include <mutex>
#include <optional>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/interface/solver_choice.hpp>
#include <stolarsky/solvers/multigrid.hpp>

namespace stolarsky::detail {

template <class Scalar>
class PreparedAutomatic {
 public:
  PreparedAutomatic(const Network<Scalar>& network, Elimination elimination, const Workload& work)
      : elimination_(std::move(elimination)), work_(work) {
    refactor(network);
  }

  [[gnu::noinline]] void refactor(const Network<Scalar>& network) {
    network_ = network;
    fell_back_ = false;
    const Preference preference = preferred_solver(network, work_, elimination_.memory_limit);
    bool eliminates = preference == Preference::elimination;
    if (!eliminates) {
      iterate();
      eliminates = preference == Preference::elimination_if_trapped && multigrid_->is_trapped();
    }
    if (!eliminates) return factors_.reset();
    multigrid_.reset();
    try {
      factor();
    } catch (const FactorTooLarge&) {
      factors_.reset();
      iterate();
    }
  }

  LinearSolution<Scalar> solve(const Vector<Scalar>& b, const Vector<Scalar>& guess = {}) const {
    return solve(b, guess, false);
  }

  LinearSolution<Scalar> solve_transposed(const Vector<Scalar>& b,
                                          const Vector<Scalar>& guess = {}) const {
    return solve(b, guess, true);
  }

  friend bool solve_block(const PreparedAutomatic& self, Block<Scalar>& b) {
    if (const std::lock_guard lock(*self.mutex_); !self.factors_) return false;
    return solve_block(*self.factors_, b);
  }

  LinearSolution<Scalar> estimate_stationary(const Vector<Scalar>& guess) const {
    return multigrid_ ? multigrid_->estimate_stationary(guess) : LinearSolution<Scalar>{};
  }

  friend LinearSolution<Scalar> cycle_on(PreparedAutomatic& self, const Network<Scalar>& network,
                                         const Vector<Scalar>& b, const Vector<Scalar>& guess) {
    return self.multigrid_ ? cycle_on(*self.multigrid_, network, b, guess)
                           : LinearSolution<Scalar>{};
  }

 private:
  [[gnu::noinline]] LinearSolution<Scalar> solve(const Vector<Scalar>& b,
                                                 const Vector<Scalar>& guess,
                                                 bool transposed) const {
    // The lock covers multigrid and the fallback. Solves with a factor run side by side.
    if (const std::lock_guard lock(*mutex_); !factors_) {
      if (!multigrid_) fail<SolveError>("there is no solver, because refactor failed");
      try {
        return transposed ? multigrid_->solve_transposed(b, guess) : multigrid_->solve(b, guess);
      } catch (const SolveError& error) {
        fall_back(error);
      }
    }
    LinearSolution<Scalar> result = transposed ? factors_->solve_transposed(b) : factors_->solve(b);
    if (fell_back_) result.solver += ", since iteration could not be trusted";
    return result;
  }

  // The documented accuracy in double. A wider scalar gets as many more digits as it has, as far as
  // a tolerance of type double can say so.
  Multigrid multigrid_settings() const {
    constexpr double residual_tolerance = 1e-10;
    constexpr double cell_tolerance = 5e-7;
    constexpr double min_ratio = 1e-280;
    const double ratio =
        std::clamp(static_cast<double>(epsilon<Scalar>()) / epsilon<double>(), min_ratio, 1.0);
    return {.tolerance = residual_tolerance * ratio,
            .cell_tolerance = cell_tolerance * ratio,
            .memory_limit = elimination_.memory_limit,
            .progress = elimination_.progress};
  }

  void iterate() {
    multigrid_ ? multigrid_->refactor(*network_)
               : void(multigrid_ = multigrid_settings().prepare(*network_));
  }

  [[gnu::noinline]] void factor() const {
    factors_ ? factors_->refactor(*network_) : void(factors_ = elimination_.prepare(*network_));
  }

  [[gnu::noinline]] void fall_back(const SolveError& reason) const {
    try {
      factor();
    } catch (const SolveError& error) {
      if (has_growth(*network_)) fail<SolveError>(error.what(), "; before that, ", reason.what());
      fail<SolveError>(reason.what(), "; and Elimination failed: ", error.what());
    }
    multigrid_.reset();
    fell_back_ = true;
  }

  Elimination elimination_;
  Workload work_;
  std::optional<Network<Scalar>> network_;
  mutable std::optional<PreparedMultigrid<Scalar>> multigrid_;
  mutable std::optional<Factorization<Scalar>> factors_;
  mutable bool fell_back_ = false;
  std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
};

}  // namespace stolarsky::detail
