#pragma once

#include <array>
#include <stolarsky/core/types.hpp>

namespace stolarsky::detail::schemes {

inline constexpr int panel_points = 8;

/// A function's values at the Lobatto points of an interval. They include its ends, so that no
/// jump can hide beyond the last.
template <class Scalar>
using Samples = Eigen::Array<Scalar, panel_points, 1>;

/// Integrals over [0, 1] of the polynomial through samples.
template <class Scalar>
class PanelRule {
 public:
  static const PanelRule& get() {
    static const PanelRule rule;
    return rule;
  }

  const Samples<Scalar>& nodes() const { return nodes_; }

  Scalar integral(const Samples<Scalar>& values) const { return (weights_ * values).sum(); }

  /// From 0 to each node.
  Samples<Scalar> running(const Samples<Scalar>& values) const {
    return running_.lazyProduct(values.matrix()).array();
  }

  /// The size of the two highest Legendre terms. For a smooth function the error of the integrals
  /// is about its square.
  Scalar tail(const Samples<Scalar>& values) const {
    return abs((highest_[0] * values).sum()) + abs((highest_[1] * values).sum());
  }

 private:
  // The Legendre polynomials up to degree `panel_points`.
  static std::array<Samples<Scalar>, panel_points + 1> legendre(const Samples<Scalar>& x) {
    std::array<Samples<Scalar>, panel_points + 1> p{Samples<Scalar>::Ones(), x};
    for (int n = 1; n < panel_points; ++n) {
      p[n + 1] = (Scalar(2 * n + 1) * x * p[n] - Scalar(n) * p[n - 1]) / Scalar(n + 1);
    }
    return p;
  }

  PanelRule() {
    constexpr int last = panel_points - 1;
    Samples<Scalar> x;
    for (int k = 0; k <= last; ++k) x[k] = -cos(pi<Scalar>() * k / last);
    auto p = legendre(x);
    // Newton's method doubles the digits, so twelve steps serve any precision in use.
    for (int step = 0; step < 12; ++step) {
      x -= (x * p[last] - p[last - 1]) / (Scalar(panel_points) * p[last]);
      p = legendre(x);
    }
    nodes_ = (x + 1) / 2;
    weights_ = (Scalar(panel_points * last) * p[last].square()).inverse();
    running_ = nodes_.matrix().lazyProduct(weights_.matrix().transpose());
    for (int n = 1; n <= last; ++n) {
      const Samples<Scalar> projection = weights_ * p[n];
      running_ += ((p[n + 1] - p[n - 1]) / 2).matrix().lazyProduct(projection.matrix().transpose());
      highest_[n % 2] = Scalar(2 * n + 1) * projection;
    }
  }

  Samples<Scalar> nodes_, weights_;
  std::array<Samples<Scalar>, 2> highest_;
  Eigen::Matrix<Scalar, panel_points, panel_points> running_;
};

/// A stretch of an edge, as its two ends see it. W is the potential less the work of the drift.
template <class Scalar>
struct Stretch {
  Scalar log_resistance = 0;  // of ∫ e^W / κ
  Scalar work = 0;            // of the drift, over κ
  Scalar to_start = 0;        // the source that reaches the start before the end
  Scalar to_end = 0;
};

/// Two stretches in series. What reached the point between them takes the easier way.
template <class Scalar>
Stretch<Scalar> in_series(const Stretch<Scalar>& first, const Stretch<Scalar>& second) {
  const Scalar gap = second.log_resistance - first.log_resistance;
  const Scalar ratio = exp(-abs(gap));
  const Scalar between = (first.to_end + second.to_start) / (1 + ratio);
  return {std::max(first.log_resistance, second.log_resistance) + log1p(ratio),
          first.work + second.work, first.to_start + (gap > 0 ? between : Scalar(between * ratio)),
          second.to_end + (gap > 0 ? Scalar(between * ratio) : between)};
}

}  // namespace stolarsky::detail::schemes
