#pragma once

// Limiters, which keep a reconstruction from overshooting at a jump.

#include <algorithm>
#include <stolarsky/assembly/reconstruction/stencils.hpp>

namespace stolarsky::detail::reconstruction {

/// The smaller in magnitude if both have one sign, and otherwise zero.
template <class Scalar>
Scalar minmod(const Scalar& a, const Scalar& b) {
  return std::max<Scalar>(std::min(a, b), 0) + std::min<Scalar>(std::max(a, b), 0);
}

template <class Scalar>
Scalar median(const Scalar& a, const Scalar& b, const Scalar& c) {
  return std::clamp(a, std::min(b, c), std::max(b, c));
}

/// The values that a limiter allows.
template <class Scalar>
struct Range {
  Scalar low, high;

  static Range between(const Scalar& a, const Scalar& b) {
    return {std::min(a, b), std::max(a, b)};
  }
  Scalar nearest(const Scalar& value) const { return std::clamp(value, low, high); }
};

/// The corrections up to twice each of the one-sided estimates. That is the total variation
/// diminishing region of Sweby (1984), SIAM J. Numer. Anal. 21.
template <class Scalar>
Range<Scalar> tvd_region(const Sides<Scalar>& estimates) {
  return Range<Scalar>::between(0, 2 * minmod(estimates.from, estimates.to));
}

/// The curvature between two cells if both have nearly the same, and otherwise less or none.
template <class Scalar>
Scalar smooth_curvature(const Scalar& a, const Scalar& b) {
  return minmod(minmod<Scalar>(4 * a - b, 4 * b - a), minmod(a, b));
}

/// The values on a face, less that in the upwind cell `from`, that make no new extremum but keep a
/// smooth one. The bounds are those of Suresh and Huynh (1997), "Accurate monotonicity-preserving
/// schemes with Runge-Kutta time stepping", J. Comput. Phys. 136. The two extrapolations go only as
/// far as the TVD region, since wider bounds make the iteration unstable where they act.
template <class Scalar>
Range<Scalar> monotonicity_preserving(const Scalar& rise, const Curvatures<Scalar>& curvature) {
  const Scalar middle = (rise - smooth_curvature(curvature.from, curvature.to)) / 2;
  const Scalar straight = rise - curvature.from;
  Scalar curved = straight / 2;
  if (isfinite(curvature.further_upwind))
    curved += 3 * smooth_curvature(curvature.further_upwind, curvature.from) / 4;
  const Scalar zero = 0;
  const Scalar low = std::max(std::min({zero, rise, middle}), std::min({zero, straight, curved}));
  const Scalar high = std::min(std::max({zero, rise, middle}), std::max({zero, straight, curved}));
  return {low, high};
}

}  // namespace stolarsky::detail::reconstruction
