#pragma once

// hypre as an approximate inverse of a network's matrix. PFMG is several times as fast as BoomerAMG
// on a grid, but may converge slowly where the coefficients jump. It is then dropped for good. The
// rules are our own heuristic.

#include <stolarsky/ext/distributed/boomer_amg.hpp>
#include <stolarsky/ext/distributed/pfmg.hpp>
#include <stolarsky/solvers/multigrid/approximate_inverse.hpp>
#include <stolarsky/solvers/refinement/refinement_run.hpp>
#include <stolarsky/solvers/refinement/residual.hpp>

namespace stolarsky::detail::distributed {

/// It must be made and used within a HypreScope.
class HypreInverse final : public multigrid::ApproximateInverse {
 public:
  /// If it `tries_both`, BoomerAMG follows PFMG before it calls a network beyond its reach.
  HypreInverse(const Network<double>& network, const MpiCommunicator& ranks, bool tries_both)
      : ranks_(ranks), network_(network), scaling_(network, ranks), tries_both_(tries_both) {
    if (ranks.max_norm(scaling_.scale) == 0) return;
    const Lattice& lattice = data_of(network).topology->lattice;
    const Placement placement = ranks.size() == 1 ? whole_placement(lattice) : ranks.placement();
    HYPRE_ClearAllErrors();
    is_structured_ = ranks.all(PfmgKrylov::takes(lattice, placement));
    if (is_structured_) {
      require_indexable(0,
                        ranks.max(static_cast<double>(network.size() + 2 * network.link_count())));
      krylov_ = std::make_unique<PfmgKrylov>(network, scaling_, placement, ranks.handle());
    }
    if (!is_structured_ || has_error()) set_up_boomer_amg();
  }

  int solve(const Vector<double>& r, double reduction, Vector<double>& x) override {
    const double tolerance = std::clamp(reduction / reduction_margin, min_tolerance, max_tolerance);
    int iterations = 0;
    if (is_structured_) {
      const HypreKrylov::Attempt trial = attempt(r, tolerance, trial_iterations, x);
      iterations = trial.iterations;
      if (!has_error() && trial.reduction <= std::max(tolerance, trial_reduction))
        return iterations;
      set_up_boomer_amg();
    }
    iterations += attempt(r, tolerance, iterations_per_call, x).iterations;
    require_no_error("its iteration");
    return iterations;
  }

  // hypre's diagonal is a rounded sum, so it cannot see a leak below that rounding. A deeper trap
  // shows only as a rough solve that overshoots or does not converge.
  multigrid::Jumps estimate_jumps() override {
    constexpr double max_jumps = 1e13;
    constexpr multigrid::Jumps beyond_reach{1e20, 1e20};
    Vector<double> r = network_.diagonal();
    ranks_.update_ghosts(r);
    Vector<double> x = uninitialized<double>(r.size());
    for (;; set_up_boomer_amg()) {
      const double reduction = attempt(r, max_tolerance, rough_iterations, x).reduction;
      const double most = ranks_.max_norm(x);
      if (!has_error() && reduction <= max_tolerance && most < max_jumps)
        return {most, ranks_.sum(r.dot(x)) / ranks_.sum(r.sum())};
      if (!(most < max_jumps && is_structured_ && tries_both_)) return beyond_reach;
    }
  }

 private:
  // hypre's recursively updated residual differs from the true one, so it is asked for more.
  static constexpr double reduction_margin = 2;
  // Below the first, one call would iterate on rounding errors; the caller's refinement gets
  // further digits instead. Above the second, a call would not repay its overhead.
  static constexpr double min_tolerance = 1e-12;
  static constexpr double max_tolerance = 0.01;
  // After so many iterations the caller looks at the true residual, and so notices a stall.
  static constexpr int iterations_per_call = 100;
  // At a slower pace than this, PFMG takes longer than BoomerAMG.
  static constexpr int trial_iterations = 40;
  static constexpr double trial_reduction = 1e-5;
  static constexpr int rough_iterations = 15;

  // Takes hypre's flag from all ranks, and clears it.
  HYPRE_Int take_error() const {
    const auto flag = static_cast<HYPRE_Int>(ranks_.max(HYPRE_GetError()));
    HYPRE_ClearAllErrors();
    return flag;
  }

  bool has_error() const { return take_error() != 0; }

  void require_no_error(const char* during) const {
    const HYPRE_Int flag = take_error();
    if (flag == 0) return;
    std::array<char, 256> text{};
    HYPRE_DescribeError(flag, text.data());
    fail_untrusted("Hypre", "in ", during, " it reported ", text.data(), "(flag ", flag, ")");
  }

  void set_up_boomer_amg() {
    is_structured_ = false;
    krylov_.reset();
    HYPRE_ClearAllErrors();
    auto made = std::make_unique<BoomerAmgKrylov>(network_, scaling_, ranks_);
    require_no_error("its set-up");
    krylov_ = std::move(made);
  }

  HypreKrylov::Attempt attempt(const Vector<double>& r, double tolerance, int max_iterations,
                               Vector<double>& x) {
    HYPRE_ClearAllErrors();
    for_each_index(r.size(), [&](Index i) { x[i] = scaling_.is_linked(i) ? r[i] : 0; });
    const double scale = ranks_.max_norm(x);
    HypreKrylov::Attempt result{0, 0};
    if (scale > 0) {
      if (!krylov_) fail_untrusted("Hypre", "its set-up failed");
      for_each_index(r.size(), [&](Index i) { x[i] /= scale; });
      result = krylov_->solve(x, tolerance, max_iterations);
    }
    // The equation of a cell without links is its leak alone.
    for_each_index(r.size(), [&](Index i) {
      x[i] = scaling_.is_linked(i) ? x[i] * scaling_.scale[i] * scale : r[i] / network_.leak()[i];
    });
    ranks_.update_ghosts(x);
    return result;
  }

  const MpiCommunicator& ranks_;
  Network<double> network_;
  ColumnScaling scaling_;
  bool tries_both_;
  bool is_structured_ = false;
  std::unique_ptr<HypreKrylov> krylov_;  // null if no cell has a link
};

}  // namespace stolarsky::detail::distributed
