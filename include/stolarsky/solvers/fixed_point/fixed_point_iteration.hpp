#pragma once

// The bookkeeping of an iteration u ← g(u), each step of which solves a network: acceleration,
// progress, and giving up. The caller writes the loop, and says when it has converged.

#include <stolarsky/core/error.hpp>
#include <stolarsky/solvers/fixed_point/anderson_mixing.hpp>

namespace stolarsky::detail {

/// What the acceleration combines. Logarithms keep a density positive, and its tails in proportion.
enum class Variables { values, logarithms };

template <class Scalar>
class FixedPointIteration {
 public:
  /// The name is for messages.
  FixedPointIteration(const char* name, int max_iterations, Progress progress = {})
      : name_(name), max_iterations_(max_iterations), progress_(std::move(progress)) {}

  int iterations() const { return iterations_; }
  int stalls() const { return stalls_; }

  /// Counts a step, and tells whether its relative change meets the goal. If it `goes_on`, only the
  /// last step that is allowed does. Throws if that one does not.
  [[gnu::noinline]] bool has_converged(const Scalar& change, const Scalar& goal,
                                       bool goes_on = false) {
    ++iterations_;
    previous_ = std::exchange(change_, change);
    if (change <= goal && (!goes_on || iterations_ >= max_iterations_)) {
      if (progress_) progress_(1);
      return true;
    }
    if (iterations_ >= max_iterations_ || !isfinite(change)) {
      fail<SolveError>(name_, " did not converge: step ", iterations_,
                       " still changes the result by ", change, ", and the goal is ", goal,
                       ". A finer mesh helps if this one does not resolve the solution");
    }
    if (2 * change < best_) best_ = change, last_gain_ = iterations_;
    if (progress_ && change < 1) {
      constexpr double max_unfinished = 0.99;
      done_ = std::clamp(static_cast<double>(log(change) / log(goal)), done_, max_unfinished);
      progress_(done_);
    }
    return false;
  }

  /// Whether the change has not halved for longer than the acceleration remembers.
  bool has_stalled() const {
    constexpr int patience = 30;
    return iterations_ - last_gain_ >= patience;
  }

  void count_stall() { ++stalls_; }

  /// Whether the last step was too far off for the acceleration to learn from: its change has
  /// doubled, or is large and among the first.
  bool is_far_off() const {
    constexpr int first_steps = 8;
    const Scalar large_change(0.05);
    return change_ > 2 * previous_ || (iterations_ < first_steps && change_ > large_change);
  }

  /// For a map that has changed: earlier changes no longer count as progress.
  void start_anew() {
    best_ = change_;
    last_gain_ = iterations_;
  }

  /// Starts the acceleration, or starts it again. The change in each variable counts with its
  /// weight.
  void accelerate(Variables variables, Vector<Scalar> weights) {
    variables_ = variables;
    weights_ = std::move(weights);
    mixing_.restart();
  }

  /// Replaces an input by the next one, given its output.
  [[gnu::noinline]] void advance(Vector<Scalar>& input, const Vector<Scalar>& output) {
    const bool logarithms = variables_ == Variables::logarithms;
    const auto variable = [&](const Scalar& value) -> Scalar {
      return logarithms ? Scalar(log(std::max(value, std::numeric_limits<Scalar>::min()))) : value;
    };
    auto after = tabulated<Scalar>(input.size(), [&](Index i) { return variable(output[i]); });
    auto residual = tabulated<Scalar>(input.size(), [&](Index i) -> Scalar {
      return weights_[i] * (after[i] - variable(input[i]));
    });
    const Vector<Scalar> step = mixing_.extrapolation(std::move(after), std::move(residual));
    // A longer step in a logarithm has left the range in which the map is nearly linear.
    const Scalar max_step = 1;
    for_each_index(input.size(), [&](Index i) {
      input[i] = logarithms
                     ? Scalar(output[i] * exp(std::clamp<Scalar>(step[i], -max_step, max_step)))
                     : Scalar(output[i] + step[i]);
    });
  }

 private:
  const char* name_;
  int max_iterations_;
  Progress progress_;
  Variables variables_ = Variables::values;
  Vector<Scalar> weights_;
  AndersonMixing<Scalar> mixing_;
  int iterations_ = 0, last_gain_ = 0, stalls_ = 0;
  Scalar best_ = infinity<Scalar>();  // the change at the last gain
  Scalar change_ = infinity<Scalar>(), previous_ = infinity<Scalar>();
  double done_ = 0;
};

}  // namespace stolarsky::detail
