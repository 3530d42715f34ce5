#pragma once

// The error that a step may have beside the transient, the part of the density that moves. A steady
// background adds nothing to the time derivatives, so it cannot hide an error from this test.
//
// In a step h the density moves by h |u′|, and the error estimate e goes with h² |u″|. So the
// amplitude of the transient, |u′|² / |u″|, is about (h |u′|)² / 2e. That is exact for an
// exponential under implicit Euler. The use of it is our own. The error is held against it
// - in L¹ at the tolerance, since errors add up while a pulse travels or a forcing oscillates;
// - in the maximum norm at a looser one, which a large domain cannot dilute.

#include <stolarsky/dynamics/evolution/state.hpp>
#include <stolarsky/dynamics/evolution/step_schedule.hpp>

namespace stolarsky::detail::evolution {

template <class Scalar>
class TransientScale {
 public:
  /// `forced` says whether a field depends on the time.
  TransientScale(const Scalar& tolerance, const DensityNorms<Scalar>& norm, bool forced)
      : tolerance_(tolerance), norm_(norm), forced_(forced) {}

  /// A transient begins: at the start of the run, or at a breakpoint.
  void restart(const Scalar& time, const Vector<Scalar>& density) {
    start_time_ = foreseen_time_ = time;
    start_ = density;
    largest_change_ = {};
    travelled_ = 0;
    lowest_floor_ = highest_floor_ = norm_.range(density).first;
  }

  /// The estimated error of a trial step over the allowed one. `stop` is the next time at which a
  /// step must end.
  [[gnu::noinline]] Scalar error_ratio(const TimeStep<Scalar>& step, const State<Scalar>& trial,
                                       const Scalar& stop) {
    // Rejected trials count too: they show how much is about to happen.
    largest_change_ = larger(largest_change_, norm_.distance(trial.u, start_));
    const Size<Scalar>& error = trial.error;
    if (error.l1 == 0) return 0;
    const Size<Scalar> moved = step.length * norm_.of(trial.slope);
    // A change that spreads by diffusion grows like the root of the time, and dwarfs early errors.
    const Scalar growth = sqrt((stop - start_time_) / (step.to - start_time_));
    const Scalar l1_scale =
        growth * std::max<Scalar>(amplitude(moved.l1, error.l1), l1_slack() * largest_change_.l1);
    const Scalar max_scale = std::max<Scalar>(max_norm_slack * amplitude(moved.max, error.max),
                                              least_max_scale(height(step, trial.u)));
    const Size<Scalar> noise = trial.noise * norm_.of(trial.u);
    return std::max<Scalar>(error.l1 / (tolerance_ * l1_scale + noise.l1),
                            error.max / (tolerance_ * max_scale + noise.max));
  }

  /// Takes note of a step that was accepted.
  void advance(const TimeStep<Scalar>& step, const State<Scalar>& reached) {
    travelled_ += step.length * norm_.l1(reached.slope);
    const Scalar floor = norm_.range(reached.u).first;
    lowest_floor_ = std::min(lowest_floor_, floor);
    highest_floor_ = std::max(highest_floor_, floor);
  }

 private:
  // A density that moves straight away from its start, as when a step spreads, has had no time to
  // add up errors. It gets this much slack, which is used up by a path as many times as long.
  static constexpr int straight_slack = 6;
  // At the default tolerance this makes a step a sixth of the transient's time scale, which loses
  // 0.1% of it per factor e. Less would more than double the steps after a jump in the data.
  static constexpr int max_norm_slack = 24;
  // A transient that dies out is let go once the error is below this many times the squared
  // tolerance of the largest change: by default, when 2e-5 of it is left.
  static constexpr int remnant_factor = 10;

  // Data that depend on the time are often rounded, to float or to a few digits, and each of their
  // small jumps would be followed as a transient. Those below this many tolerances are not.
  static constexpr int forcing_factor = 5;

  // How far a trial stands over the lowest that the density has been, or how far a longer, rejected
  // trial showed that it will.
  Scalar height(const TimeStep<Scalar>& step, const Vector<Scalar>& density) {
    const auto [floor, peak] = norm_.range(density);
    const Scalar own = std::max(peak, highest_floor_) - std::min(floor, lowest_floor_);
    if (step.to >= foreseen_time_) {
      foreseen_time_ = step.to;
      foreseen_height_ = own;
    }
    return std::max(own, foreseen_height_);
  }

  // The spike of a point mass is a change too, but once it has spread it says nothing of the rest.
  // So the change counts only up to the present height.
  Scalar least_max_scale(const Scalar& height) const {
    const Scalar change = std::min(largest_change_.max, height);
    return (forced_ ? forcing_factor * change : Scalar(remnant_factor * tolerance_ * change)) +
           epsilon<Scalar>() * largest_change_.max;
  }

  static Scalar amplitude(const Scalar& moved, const Scalar& error) {
    return moved / 2 * (moved / error);
  }

  Scalar l1_slack() const {
    const Scalar& change = largest_change_.l1;
    return travelled_ > change ? std::max<Scalar>(straight_slack * change / travelled_, 1)
                               : Scalar(straight_slack);
  }

  Scalar tolerance_;
  const DensityNorms<Scalar>& norm_;
  bool forced_;
  Scalar start_time_ = 0;
  Vector<Scalar> start_;
  Size<Scalar> largest_change_;  // the farthest that any trial has been from `start_`
  Scalar travelled_ = 0;         // the length of the path since then, in L¹
  Scalar lowest_floor_ = 0, highest_floor_ = 0;     // the range of the least density since then
  Scalar foreseen_time_ = 0, foreseen_height_ = 0;  // of the trial that has reached farthest
};

}  // namespace stolarsky::detail::evolution
