#pragma once

// Iterative refinement with a forward error bound: it turns an approximate solver into one whose
// error is proven small, or throws.
//
// A step solves A d = r roughly for the residual r, and adds d to u. The solver may work in a lower
// precision: see Carson and Higham (2018), "Accelerating the solution of linear systems by
// iterative refinement in three precisions", SIAM J. Sci. Comput. 40.
//
// Over a barrier a small residual does not imply a small error, so the stopping rule is our own. It
// rests on A⁻¹ >= 0 for an M-matrix, which gives |error| <= A⁻¹ |r| componentwise:
//
// - If b has one sign and |r| <= δ |b|, then |error| <= δ |exact solution|, at no further cost.
// - Otherwise let D be the diagonal of A, and s > 0 the weights that errors are measured against:
//   ones for a normwise bound, |u| for a componentwise one. A rough second solve gives a condition
//   number c with A⁻¹ D s <= c s. Then |r| <= (δ / c) D s implies |error| <= δ s.
//
// c is about the number of jumps that a particle makes before it leaks. The bounds take the
// computed residual as exact; see `write_residual` and `require_moderate_condition` for its
// rounding.

#include <numeric>
#include <optional>
#include <stolarsky/core/numerics/scalar_range.hpp>
#include <stolarsky/solvers/components/growth.hpp>
#include <stolarsky/solvers/refinement/iterate.hpp>
#include <stolarsky/solvers/solver.hpp>

namespace stolarsky::detail {

template <class Scalar>
class IterativeRefinement {
 public:
  /// The communicator must outlive it.
  explicit IterativeRefinement(Network<Scalar> network, const Communicator<Scalar>& communicator =
                                                            Communicator<Scalar>::serial())
      : network_(std::move(network)), communicator_(&communicator) {}

  const Network<Scalar>& network() const { return network_; }

  /// Solves A u = b to the target, or throws SolveError. `solver_name` is read only after the
  /// solver has run, so the solver may still set it. The guess may be empty.
  [[gnu::noinline]] LinearSolution<Scalar> solve(const Vector<Scalar>& b,
                                                 const CorrectionSolver<Scalar>& solver,
                                                 const AccuracyTarget<Scalar>& target,
                                                 const std::string& solver_name,
                                                 const Vector<Scalar>& guess = {}) {
    require_length("the right-hand side", b.size(), network_.size());
    const Scalar rhs_norm = communicator_->norm(b);
    if (!isfinite(rhs_norm)) {
      communicator_->run_collectively([&] { require_finite("the right-hand side", b, b.size()); });
    }
    if (rhs_norm == 0) return {Vector<Scalar>::Zero(b.size()), solver_name, 0};

    Run run{network_, *communicator_, solver, target, solver_name};
    if (!is_m_matrix_) prove_m_matrix(run);
    Iterate u(b);
    if (guess.size() > 0) u.start_from(run, guess);
    reduce_residual_norm(run, u, rhs_norm);
    const int sign = sign_of(b);
    if (sign == 0 || !residual_is_within_rhs(u, target.error)) {
      (target.componentwise && sign != 0) ? prove_componentwise(run, u) : prove_normwise(run, u);
    }
    return {std::move(u).rounded(sign), solver_name, run.iterations};
  }

 private:
  using Run = RefinementRun<Scalar>;
  using Iterate = RefinementIterate<Scalar>;

  // Rounding the exact solution leaves a residual of about epsilon |D u|. A residual within this
  // factor of that, on either side, is taken to be rounding.
  static constexpr int rounding_band = 16;
  // Most solves are done after this many steps, so only later ones pay for finding |D u|.
  static constexpr int steps_before_rounding_check = 2;

  // The solver reduces a norm of the residual, not every entry, so it is asked for this factor more
  // than the worst entry needs.
  static constexpr int reduction_margin = 8;
  // Residuals this much larger than any that is still too large are left out of a correction. They
  // belong to cells that are done, and would drown out the small residuals in the tails.
  static constexpr int masking_ratio = 64;

  // The first componentwise refinement only has a guess at the condition number, and allows for it
  // to be this much too low. Each miss costs a further estimate.
  static constexpr int guess_margin = 16;
  // How often the weights of the componentwise bound may be taken anew from u.
  static constexpr int max_weight_updates = 3;

  // All bounds rest on A⁻¹ >= 0, which growth can break. It holds if A w > 0 for some w > 0, and
  // then for every such w.
  [[gnu::noinline]] void prove_m_matrix(Run& run) {
    if (communicator_->has_negative(network_.leak())) {
      const auto require_positive = [&](const Vector<Scalar>& values) {
        communicator_->run_collectively([&] {
          for (Index i = 0; i < values.size(); ++i) {
            if (!(values[i] > 0)) fail_supercritical(i);
          }
        });
      };
      const Vector<Scalar> ones = filled(network_.size(), Scalar(1));
      const Vector<Scalar> rhs = times_diagonal(ones);
      require_positive(rhs);
      Iterate w(rhs);
      reduce_residual_entries(run, w, Scalar(0.5), &ones);
      require_positive(w.values());
    }
    is_m_matrix_ = true;
  }

  // Refines until the residual meets the target or is below the rounding of u.
  [[gnu::noinline]] void reduce_residual_norm(Run& run, Iterate& u, const Scalar& rhs_norm) {
    StagnationCheck<Scalar> stagnation;
    Scalar norm = u.values().size() > 0 ? communicator_->norm(u.residual()) : rhs_norm;
    for (int step = 0; u.values().size() == 0 || norm > run.target.residual * rhs_norm; ++step) {
      if (step >= steps_before_rounding_check) {
        const Scalar outflow = communicator_->norm(times_diagonal(u.values()));
        if (norm < epsilon<Scalar>() / rounding_band * outflow) break;
        if (norm < rounding_band * epsilon<Scalar>() * outflow) {
          run.require_moderate_condition(outflow / rhs_norm);
        }
      }
      u.refine(run, u.residual(), run.target.residual * rhs_norm / norm);
      norm = communicator_->norm(u.residual());
      stagnation.observe(run, norm);
      if (run.target.progress && norm < rhs_norm) {  // the proof is taken for the last third
        const auto part = static_cast<double>(log(norm / rhs_norm) / log(run.target.residual));
        run.target.progress(std::min(part, 1.0) * 2 / 3);
      }
    }
  }

  // Whether |r| <= fraction * |b| in every cell.
  bool residual_is_within_rhs(const Iterate& u, const Scalar& fraction) const {
    const Vector<Scalar>& r = u.residual();
    const Vector<Scalar>& b = u.rhs();
    const Index unchecked =
        parallel_reduce(b.size(), light_grain, Index{0}, [&](Index i, Index end) {
          while (i < end && abs(r[i]) <= fraction * abs(b[i])) ++i;
          return end - i;
        });
    return communicator_->all(unchecked == 0);
  }

  // Refines until |error| <= target * max |u|. Refining changes that maximum, so the bound has a
  // factor of 2 to spare, and is set again if the maximum falls by more.
  [[gnu::noinline]] void prove_normwise(Run& run, Iterate& u) {
    const Vector<Scalar> ones = filled(u.rhs().size(), Scalar(1));
    if (!normwise_condition_) normwise_condition_ = bound_condition(run, ones);
    for (Scalar peak = infinity<Scalar>(); communicator_->max_norm(u.values()) < peak / 2;) {
      peak = communicator_->max_norm(u.values());
      reduce_residual_entries(run, u, run.target.error * peak / (2 * *normwise_condition_), &ones);
    }
  }

  // Refines until |error| <= target * |u| in every cell. The weights are a copy of |u|, so again
  // there is a factor of 2 to spare, and they are taken anew if any entry falls by more.
  [[gnu::noinline]] void prove_componentwise(Run& run, Iterate& u) {
    // The first guess is the mean number of jumps: the total outflow over the total inflow.
    Scalar condition = 1 + abs(total(times_diagonal(u.values())) / total(u.rhs()));
    run.require_moderate_condition(condition);
    const Vector<Scalar>& values = u.values();
    for (int attempt = 0; attempt < max_weight_updates; ++attempt) {
      reduce_residual_entries(run, u, run.target.error / (guess_margin * condition), nullptr);
      const auto weights =
          tabulated<Scalar>(values.size(), [&](Index i) { return abs(values[i]); });
      condition = bound_condition(run, weights);
      reduce_residual_entries(run, u, run.target.error / (2 * condition), &weights);
      Index i = 0;
      while (i < weights.size() && weights[i] <= 2 * abs(values[i]) + underflow_limit<Scalar>())
        ++i;
      if (communicator_->all(i == weights.size())) return;
    }
    run.give_up("its smallest densities do not settle");
  }

  // A number c with A⁻¹ D s <= c s, for the weights s. It solves A w = D s until the residual is at
  // most D s / 2. Then A (2 w) >= D s, and so A⁻¹ D s <= 2 w.
  [[gnu::noinline]] Scalar bound_condition(Run& run, const Vector<Scalar>& weights) {
    const Vector<Scalar> rhs = times_diagonal(weights);
    Iterate w(rhs);
    reduce_residual_entries(run, w, Scalar(0.5), &weights);
    Scalar condition = 1;
    for (Index i = 0; i < w.values().size(); ++i) {
      if (weights[i] * epsilon<Scalar>() > underflow_limit<Scalar>()) {
        condition = std::max<Scalar>(condition, 2 * w.values()[i] / weights[i]);
      }
    }
    condition = communicator_->max(condition);
    run.require_moderate_condition(condition);
    return condition;
  }

  // Refines until |r| <= fraction * D s in every cell. Without weights, s is the current |u|.
  // `times_diagonal` must have been called before.
  void reduce_residual_entries(Run& run, Iterate& u, const Scalar& fraction,
                               const Vector<Scalar>* weights) const {
    Vector<Scalar> masked(u.rhs().size());
    for (StagnationCheck<Scalar> stagnation;;) {
      const Vector<Scalar>& r = u.residual();
      const Vector<Scalar>& s = weights ? *weights : u.values();
      const Scalar floor = underflow_limit<Scalar>();
      const auto allowed = [&](Index i) -> Scalar {
        return std::max<Scalar>(diagonal_[i] * (fraction * abs(s[i]) + floor), floor);
      };
      Scalar largest = 0;  // of the residuals that are too large
      Scalar reduction = 1;
      for (Index i = 0; i < r.size(); ++i) {
        if (abs(r[i]) <= allowed(i)) continue;
        largest = isnan(r[i]) ? infinity<Scalar>() : std::max<Scalar>(largest, abs(r[i]));
        reduction = std::min<Scalar>(reduction, allowed(i) / abs(r[i]));
      }
      largest = communicator_->max(largest);
      if (largest == 0) return;
      stagnation.observe(run, largest);
      for (Index i = 0; i < r.size(); ++i) {
        masked[i] = abs(r[i]) > masking_ratio * largest ? Scalar(0) : r[i];
      }
      u.refine(run, masked, communicator_->min(reduction) / reduction_margin);
    }
  }

  [[gnu::noinline]] Vector<Scalar> times_diagonal(const Vector<Scalar>& values) {
    if (diagonal_.size() == 0) communicator_->update_ghosts(diagonal_ = network_.diagonal());
    return tabulated<Scalar>(values.size(), [&](Index i) { return diagonal_[i] * values[i]; });
  }

  Scalar total(const Vector<Scalar>& values) const {
    return communicator_->sum(std::accumulate(values.begin(), values.end(), Scalar(0)));
  }

  // 1 or -1, or zero if b has entries of both signs.
  int sign_of(const Vector<Scalar>& b) const {
    if (!communicator_->has_negative(b)) return 1;
    const bool positive = std::any_of(b.begin(), b.end(), [](const Scalar& x) { return x > 0; });
    return communicator_->any(positive) ? 0 : -1;
  }

  Network<Scalar> network_;
  const Communicator<Scalar>* communicator_;
  bool is_m_matrix_ = false;  // whether that is proven
  // Both are made when first needed, and serve all later right-hand sides.
  Vector<Scalar> diagonal_;
  std::optional<Scalar> normwise_condition_;
};

}  // namespace stolarsky::detail
