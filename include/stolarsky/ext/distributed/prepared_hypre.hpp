#pragma once

#include <memory>
#include <stolarsky/ext/distributed/hypre_inverse.hpp>
#include <stolarsky/solvers/multigrid/method_choice.hpp>

namespace stolarsky::detail::distributed {

/// The solvers of a distributed network: hypre inside the iterative refinement that proves its
/// answers, and multiplicative multigrid for what is beyond that.
class PreparedHypre {
 public:
  PreparedHypre(const Network<double>& network, std::shared_ptr<const MpiCommunicator> ranks,
                const AccuracyTarget<double>& goal)
      : ranks_(std::move(ranks)), goal_(goal) {
    // On one process a user has chosen hypre over Multigrid, and gets it as far as it reaches.
    const bool alone = ranks_->size() == 1;
    const auto set_up = [&ranks = *ranks_, alone](const Network<double>& of) {
      return std::make_unique<HypreInverse>(of, ranks, /*tries_both=*/alone);
    };
    const HypreScope scope;
    methods_ = std::make_unique<MultigridMethods<double>>(
        LinearMultigrid{"Hypre", set_up, /*keeps_strong_drifts=*/alone}, *ranks_);
    methods_->refactor(network);
    size_ = network.size();
  }

  LinearSolution<double> solve(const Vector<double>& b) const {
    const HypreScope scope;
    ranks_->run_collectively([&] {
      require_length("the right-hand side", b.size(), size_);
      if (!isfinite(max_norm(b))) require_finite("the right-hand side", b, size_);
    });
    return methods_->solve(b, {}, goal_);
  }

  /// Whether it has a trap so deep that only a right-hand side of one sign is solved well.
  bool is_trapped() const {
    const HypreScope scope;
    return methods_->is_trapped();
  }

 private:
  std::shared_ptr<const MpiCommunicator> ranks_;
  AccuracyTarget<double> goal_;
  Index size_ = 0;
  std::unique_ptr<MultigridMethods<double>> methods_;
};

}  // namespace stolarsky::detail::distributed
