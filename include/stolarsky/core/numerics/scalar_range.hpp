#pragma once

// The ends of a scalar's range, and exact scaling within it.

#include <stolarsky/core/simd/quartet.hpp>

namespace stolarsky::detail {

using std::frexp, std::ldexp;

/// Densities below this have lost digits to underflow, and count as zero.
template <class Scalar>
Scalar underflow_limit() {
  return std::numeric_limits<Scalar>::min() / epsilon<Scalar>();
}

/// Multiplies exactly by a power of two that may itself be out of range.
template <class T>
class PowerOfTwo {
 public:
  explicit PowerOfTwo(int exponent = 0)
      : first_(ldexp(T(1), exponent / 2)), second_(ldexp(T(1), exponent - exponent / 2)) {}

  T operator()(const T& value) const { return value * first_ * second_; }
  Quartet<T> operator()(const Quartet<T>& values) const { return second_ * (first_ * values); }

 private:
  T first_;
  T second_;
};

}  // namespace stolarsky::detail
