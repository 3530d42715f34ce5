#pragma once

// The iterate of iterative refinement, and the step that improves it.
//
// Over a barrier, the residual that an error bound needs is smaller than the residual of the exact
// solution once that is rounded. So small corrections are collected in a second vector, and the
// iterate is the unevaluated sum high + low, as in double-word arithmetic.

#include <stolarsky/solvers/refinement/compensated_residual.hpp>
#include <stolarsky/solvers/refinement/refinement_run.hpp>
#include <stolarsky/solvers/refinement/residual.hpp>

namespace stolarsky::detail {

/// An approximate solution of A u = b with its residual. It starts as zero, or as a guess.
template <class Scalar>
class RefinementIterate {
 public:
  /// `b` must outlive it.
  explicit RefinementIterate(const Vector<Scalar>& b) : b_(b) {}

  /// Takes a first iterate, unless its residual is larger than that of zero.
  [[gnu::noinline]] void start_from(const RefinementRun<Scalar>& run, const Vector<Scalar>& guess) {
    residual_ = uninitialized<Scalar>(b_.size());
    write_residual(run.network, b_, guess, residual_);
    run.communicator.update_ghosts(residual_);
    if (run.communicator.norm(residual_) < run.communicator.norm(b_)) high_ = guess;
  }

  const Vector<Scalar>& rhs() const { return b_; }
  const Vector<Scalar>& residual() const { return high_.size() == 0 ? b_ : residual_; }

  /// The leading word of u. It is empty before the first step.
  const Vector<Scalar>& values() const { return high_; }

  /// Adds the correction for r, which is the residual or a part of it, and recomputes the residual.
  [[gnu::noinline]] void refine(RefinementRun<Scalar>& run, const Vector<Scalar>& r,
                                const Scalar& reduction) {
    if (high_.size() == 0) {
      run.solve_correction(r, reduction, high_);
      residual_ = uninitialized<Scalar>(r.size());
    } else {
      run.solve_correction(r, reduction, run.correction);
      add(run.correction, run.communicator);
    }
    // Under a circulation even the net flows of a well are large. The rounding of their sum in a
    // cell acts like a source, to which the low word would be fitted.
    if (low_.size() > 0 && !run.network.reversible()) {
      residual_ = compensated_residual(run.network, b_, high_).value;
    } else {
      write_residual(run.network, b_, high_, residual_);
    }
    if (low_.size() > 0) write_residual(run.network, residual_, low_, residual_);
    run.communicator.update_ghosts(residual_);
  }

  /// Rounds u to one word. `sign` is that of b, or zero if b has both. The exact solution has that
  /// sign too, so an entry of the other sign is improved by setting it to zero.
  Vector<Scalar> rounded(int sign) && {
    for_each_index(high_.size(), [&](Index i) {
      if (low_.size() > 0) high_[i] += low_[i];
      if (sign * high_[i] < 0) high_[i] = 0;
    });
    return std::move(high_);
  }

 private:
  // The largest ratio of the low to the high word. A correction this small would keep at most 16
  // bits if it were added to the high word. A larger ratio would leave the sum fewer digits.
  static Scalar max_low_ratio() {
    constexpr int roundings = 1 << 16;
    return std::min<Scalar>(roundings * epsilon<Scalar>(), sqrt(epsilon<Scalar>()));
  }

  // The low word starts with the first small correction. From then on the high word changes only
  // where the low one outgrows its ratio, so the rounding in its residual mostly stays the same.
  [[gnu::noinline]] void add(const Vector<Scalar>& correction,
                             const Communicator<Scalar>& communicator) {
    const Scalar ratio = max_low_ratio();
    if (low_.size() == 0 &&
        communicator.max_norm(correction) <= ratio * communicator.max_norm(high_)) {
      low_ = filled(correction.size(), Scalar(0));
    }
    for_each_index(correction.size(), [&, ratio, two_words = low_.size() > 0](Index i) {
      (two_words ? low_ : high_)[i] += correction[i];
      if (two_words && abs(low_[i]) > ratio * abs(high_[i])) high_[i] += std::exchange(low_[i], 0);
    });
  }

  const Vector<Scalar>& b_;
  Vector<Scalar> high_, low_, residual_;
};

}  // namespace stolarsky::detail
