#pragma once

// Corrections that restore a balance Σ weight · u = target in each connected component, by adding
// a multiple of one vector to u. They are applied
// - after every linear solve, to that solve's own balance (stage_solver.hpp);
// - after every step of a closed system, to its initial mass (closed_system.hpp);
// - after the positivity limiter, to take back the mass that it adds (positivity_limiter.hpp).
//
// The first two could hide a solver that leaks, so `require_small_defects` bounds them.

#include <stolarsky/solvers/components/connected_components.hpp>

namespace stolarsky::detail::evolution {

/// target - Σ weight · u, per component.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> balance_defects(const ConnectedComponents<Scalar>& components,
                                                 const Vector<Scalar>& weight,
                                                 const Vector<Scalar>& target,
                                                 const Vector<Scalar>& u) {
  Vector<Scalar> defects = components.weighted_sums(weight, u);
  for (Index c = 0; c < defects.size(); ++c) defects[c] = target[c] - defects[c];
  return defects;
}

/// Throws if the defect of a component is more than the error `allowed` in its balance can explain.
/// Returns the largest defect, relative to the `size` of its balance.
template <class Scalar>
[[gnu::noinline]] Scalar require_small_defects(const ConnectedComponents<Scalar>& components,
                                               const Vector<Scalar>& defects,
                                               const Vector<Scalar>& size,
                                               const Vector<Scalar>& allowed) {
  // The bound on the error of Elimination is only observed, and a Jacobi sweep may add to
  // another's.
  constexpr int margin = 16;
  Scalar largest = 0;
  components.communicator().run_collectively([&] {
    for (const auto& segment : components.segments()) {
      const Index c = segment.component;
      if (!(abs(defects[c]) <= margin * allowed[c])) {
        fail<SolveError>("the solver does not conserve mass: in the part around cell ",
                         segment.begin, " its answer misses the balance by ",
                         Scalar(abs(defects[c]) / size[c]), " of it, where its accuracy allows ",
                         Scalar(margin * allowed[c] / size[c]));
      }
      // A balance among the subnormal numbers has no relative accuracy.
      if (size[c] * epsilon<Scalar>() < std::numeric_limits<Scalar>::min()) continue;
      largest = std::max<Scalar>(largest, abs(defects[c]) / size[c]);
    }
  });
  return components.communicator().max(largest);
}

/// Adds (amount / unit) · direction(cell) to u in each component whose unit is positive.
template <class Scalar, class Direction>
void add_per_component(const ConnectedComponents<Scalar>& components, const Vector<Scalar>& amount,
                       const Vector<Scalar>& unit, const Direction& direction, Vector<Scalar>& u) {
  for (const auto& segment : components.segments()) {
    const Index c = segment.component;
    const Scalar factor = unit[c] > 0 ? Scalar(amount[c] / unit[c]) : Scalar(0);
    for (Index i = segment.begin; i < segment.end; ++i) u[i] += factor * direction(i);
  }
}

/// Raises Σ weight · u by `amount` in each component, by adding a multiple of `direction`, which
/// may be u itself. A component in which the direction has no weight is left as it is.
template <class Scalar>
[[gnu::noinline]] void correct_along(const ConnectedComponents<Scalar>& components,
                                     const Vector<Scalar>& weight, const Vector<Scalar>& amount,
                                     const Vector<Scalar>& direction, Vector<Scalar>& u) {
  const Vector<Scalar> unit = components.weighted_sums(weight, direction);
  add_per_component(components, amount, unit, [&](Index i) { return direction[i]; }, u);
}

/// Removes the defects by adding a multiple of |u|, where `size` is Σ weight · |u|. For a density
/// of one sign that is a scaling, which keeps the sign and the relative accuracy of every cell.
template <class Scalar>
[[gnu::noinline]] void rescale(const ConnectedComponents<Scalar>& components,
                               const Vector<Scalar>& defects, const Vector<Scalar>& size,
                               Vector<Scalar>& u) {
  add_per_component(components, defects, size, [&](Index i) -> Scalar { return abs(u[i]); }, u);
}

}  // namespace stolarsky::detail::evolution
