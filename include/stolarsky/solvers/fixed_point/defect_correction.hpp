#pragma once

// A linear equation (A + C) x = b of second order, by solves with the M-matrix A alone:
// x ← A⁻¹ b - A⁻¹ C x. See Stetter (1978), "The defect correction principle and discretization
// methods", Numer. Math. 29.

#include <stolarsky/solvers/fixed_point/picard_iteration.hpp>

namespace stolarsky::detail {

/// `first_order` is A⁻¹ b, and `response(x)` is A⁻¹ C x.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> correct_defect(
    const Vector<Scalar>& first_order,
    const std::function<Vector<Scalar>(const Vector<Scalar>&)>& response,
    const Vector<Scalar>& volumes, const HighResolution& settings) {
  const Scalar peak = max_norm(first_order);
  if (peak == 0) return first_order;
  FixedPointIteration<Scalar> iteration("HighResolution", settings.max_iterations,
                                        settings.progress.get());
  const Scalar largest_volume = max_norm(volumes);
  iteration.accelerate(Variables::values, tabulated<Scalar>(volumes.size(), [&](Index i) -> Scalar {
                         return sqrt(volumes[i] / largest_volume) / peak;
                       }));
  for (Vector<Scalar> x = first_order;;) {
    Vector<Scalar> next = response(x);
    for_each_index(x.size(), [&](Index i) { next[i] = first_order[i] - next[i]; });
    if (iteration.has_converged(relative_distance(next, x, volumes), goal_of<Scalar>(settings)))
      return next;
    iteration.advance(x, next);
  }
}

}  // namespace stolarsky::detail
