#pragma once

// Accepts or rejects adaptive steps, and proposes the next length. It is the elementary controller
// of Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I", section II.4, for an
// error estimate that goes with h²:
//
//     h_next = h · clamp(safety / √(error / allowed)).
//
// runge_kutta.hpp makes the estimate. It must be small beside the whole density, in L¹, and beside
// the part of it that moves (transient_scale.hpp). These references and the first step are our own.

#include <stolarsky/dynamics/evolution/transient_scale.hpp>

namespace stolarsky::detail::evolution {

template <class Scalar>
class StepSizeController {
 public:
  StepSizeController(const Scalar& tolerance, const DensityNorms<Scalar>& norm, bool forced)
      : tolerance_(tolerance), norm_(norm), transient_(tolerance, norm, forced) {}

  /// The length for the next step, or for the next try at a rejected one.
  const Scalar& proposal() const { return proposal_; }

  /// How many steps were accepted over the tolerance.
  Index forced_steps() const { return forced_steps_; }

  /// Proposes a first step into an interval. If the density changes on a time scale τ, a step h has
  /// a relative error of about (h / τ)².
  [[gnu::noinline]] void restart(const State<Scalar>& now, const TimeStep<Scalar>& interval) {
    transient_.restart(interval.from, now.u);
    const Scalar time_scale = norm_.l1(now.u) / norm_.l1(now.slope);
    proposal_ = interval.length;
    if (time_scale > 0) proposal_ = std::min<Scalar>(sqrt(tolerance_) * time_scale, proposal_);
  }

  /// Whether to accept a trial step; it also sets the proposal. A step that cannot be shortened is
  /// accepted whatever its error: it crosses a jump, which the time cannot locate any better.
  [[gnu::noinline]] bool accepts(const TimeStep<Scalar>& step, const State<Scalar>& now,
                                 const State<Scalar>& trial, const Scalar& stop, bool can_shorten) {
    if (!isfinite(trial.error.l1) || !isfinite(norm_.l1(trial.u))) {
      fail<SolveError>("the density changes too fast for the scalar; choose a larger unit for it");
    }
    const Scalar density_ratio = error_ratio(trial, reference_norm(step, now, trial));
    const Scalar ratio = std::max(density_ratio, transient_.error_ratio(step, trial, stop));
    const Scalar factor =
        std::clamp<Scalar>(Scalar(safety) / sqrt(ratio), Scalar(min_factor), max_factor);
    if (ratio <= 1) {
      proposal_ = step.length * std::max<Scalar>(factor, 1);  // a shorter one would cost a set-up
      forced_in_a_row_ = 0;
      transient_.advance(step, trial);
      return true;
    }
    proposal_ = step.length * factor;
    if (can_shorten) return false;
    ++forced_steps_;
    if (++forced_in_a_row_ > max_forced_steps) {
      fail<SolveError>("the tolerance needs shorter steps than the scalar resolves at this time (",
                       step.length, " long); count the time from a nearer origin");
    }
    return true;
  }

 private:
  // The customary margin, which makes it unlikely that the next step is rejected.
  static constexpr double safety = 0.9;
  // Bounds on the change of the step, since the h² law holds only nearby. The upper one is large
  // because a metastable run must cross many decades of time, and each new length costs a set-up.
  static constexpr double min_factor = 0.125;
  static constexpr int max_factor = 64;
  // A step that lost positivity counts as at least this far over the tolerance. It is then tried
  // again shorter, which keeps both the sign and the second order.
  static constexpr int lost_positivity_ratio = 2;
  // A jump forces only a few steps in a row. This many mean that the tolerance is out of reach.
  static constexpr int max_forced_steps = 200;

  // The norm of the density, or the largest norm that a trial has shown for a time still ahead. A
  // density that starts from zero has no small relative error however short the step, so it is
  // measured by what a longer, rejected trial showed that it will become.
  Scalar reference_norm(const TimeStep<Scalar>& step, const State<Scalar>& now,
                        const State<Scalar>& trial) {
    if (step.from >= predicted_time_) predicted_norm_ = 0;
    if (const Scalar trial_norm = norm_.l1(trial.u); trial_norm > predicted_norm_) {
      predicted_norm_ = trial_norm;
      predicted_time_ = step.to;
    }
    const Scalar reference = std::max(norm_.l1(now.u), predicted_norm_);
    largest_reference_ = std::max(largest_reference_, reference);
    return reference;
  }

  // The estimated error over the allowed one. A density that dies out is followed only until it is
  // lost in the rounding of its largest norm.
  Scalar error_ratio(const State<Scalar>& trial, const Scalar& reference) const {
    const Scalar negligible = epsilon<Scalar>() * largest_reference_;
    const Scalar allowed = tolerance_ * std::max(reference, negligible);
    const Scalar ratio = trial.error.l1 == 0 ? Scalar(0) : Scalar(trial.error.l1 / allowed);
    const bool sign_matters = trial.lost_positivity && reference > negligible;
    return sign_matters ? std::max<Scalar>(ratio, lost_positivity_ratio) : ratio;
  }

  Scalar tolerance_;
  const DensityNorms<Scalar>& norm_;
  TransientScale<Scalar> transient_;
  Scalar proposal_ = 0;
  Scalar predicted_norm_ = 0, predicted_time_ = 0;
  Scalar largest_reference_ = 0;
  Index forced_steps_ = 0;
  int forced_in_a_row_ = 0;
};

}  // namespace stolarsky::detail::evolution
