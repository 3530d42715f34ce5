#pragma once

#include <stolarsky/means/mean.hpp>
#include <utility>

namespace stolarsky {

/// The mean S(x, y) = inverse((f(x) + f(y)) / 2) of a strictly monotone function f.
///
/// Only powers and the logarithm give a mean that scales with its arguments. So that an offset of
/// the potential never matters, the weight takes the mean of two values whose product is one.
template <class F, class Inverse>
class FMean {
 public:
  /// From the function and its inverse.
  FMean(F f, Inverse inverse) : f_(std::move(f)), inverse_(std::move(inverse)) {}

  /// S(x, y).
  template <class X, class Y>
  detail::RealOf<X, Y> operator()(const X& x, const Y& y) const {
    using Scalar = detail::RealOf<X, Y>;
    return static_cast<Scalar>(inverse_(Scalar((f_(Scalar(x)) + f_(Scalar(y))) / 2)));
  }

  /// B(x) = e^(-x/2) S(e^(x/2), e^(-x/2)).
  template <class T>
  detail::RealOf<T> weight(const T& x) const {
    using std::exp;
    const detail::RealOf<T> root = exp(-detail::RealOf<T>(x) / 2);
    return root * (*this)(1 / root, root);
  }

 private:
  F f_;
  Inverse inverse_;
};

}  // namespace stolarsky
