#pragma once

#include <stolarsky/dynamics/evolution/stepper.hpp>

namespace stolarsky::detail::evolution {

/// Divides the way to the next stop into steps that end exactly there. Their length changes only by
/// halving and doubling, so that few different ones occur and their factors are reused.
template <class Scalar>
class Ladder {
 public:
  /// Equal steps of at most `longest`, in any number.
  void divide(const Scalar& from, const Scalar& to, const Scalar& longest) {
    using std::ceil;
    begin(from, to);
    count_ = std::max<Scalar>(1, ceil((to - from - rounding()) / longest));
  }

  /// The longest steps up to `wanted` that halving gives.
  void halve(const Scalar& from, const Scalar& to, const Scalar& wanted) {
    begin(from, to);
    shorten(wanted + rounding() * (wanted / (to - from)));
  }

  bool arrived() const { return done_ == count_; }

  /// Whether the time resolves no shorter step.
  bool at_bottom() const {
    return length() <= std::max<Scalar>(32 * epsilon<Scalar>() * (abs(from_) + abs(time(done_))),
                                        sqrt(std::numeric_limits<Scalar>::min()));
  }

  Span<Scalar> next() const { return {time(done_), time(done_ + 1), length()}; }

  void advance() { ++done_; }

  void shorten(const Scalar& wanted) {
    while (length() > wanted && !at_bottom()) done_ *= 2, count_ *= 2;
  }

  void lengthen(const Scalar& wanted) {
    using std::floor;
    // Doubling must wait for a multiple of the longer step. A leap starts a new ladder instead.
    if (wanted >= 16 * length() && count_ - done_ > 16) return halve(time(done_), to_, wanted);
    while (2 * length() <= wanted && count_ > 1 && floor(done_ / 2) * 2 == done_) {
      done_ /= 2, count_ /= 2;
    }
  }

 private:
  void begin(const Scalar& from, const Scalar& to) {
    from_ = from, to_ = to, done_ = 0, count_ = 1;
    // Evenly spaced stops differ in their rounding, which must not cost a factorisation.
    const Scalar width = to - from;
    if (abs(width - width_) > std::min<Scalar>(rounding(), width / 1024)) width_ = width;
  }

  Scalar rounding() const { return 4 * epsilon<Scalar>() * (abs(from_) + abs(to_)); }
  Scalar length() const { return width_ / count_; }
  Scalar time(const Scalar& steps) const {
    return steps == count_ ? to_ : Scalar(from_ + (to_ - from_) * (steps / count_));
  }

  Scalar from_ = 0, to_ = 0, width_ = 0;
  Scalar done_ = 0, count_ = 0;  // whole numbers, beyond the range of any integer
};

}  // namespace stolarsky::detail::evolution
