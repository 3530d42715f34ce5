#pragma once

// A conservative limiter, our own, for the extrapolation between the two Runge-Kutta stages. It
// clips negative values to zero, and takes the mass that this adds from other cells of the same
// connected component. It is meant for small undershoots, as in a tail that drains.

#include <stolarsky/dynamics/evolution/mass_correction.hpp>
#include <stolarsky/dynamics/evolution/state.hpp>

namespace stolarsky::detail::evolution {

/// Makes `extrapolated` non-negative with the same masses, or leaves it as it is if that would
/// change it too much.
template <class Scalar>
void limit_undershoots(Vector<Scalar>& extrapolated, const State<Scalar>& first_stage,
                       const ConnectedComponents<Scalar>& components,
                       const DensityNorms<Scalar>& norm, const Scalar& tolerance) {
  // The mass that is moved must be this many times below the tolerance, so that it adds little to
  // the error of the step.
  constexpr int tolerance_margin = 16;
  // The cells must be able to give this many times what is taken, so that rounding cannot make one
  // of them negative.
  constexpr int capacity_margin = 2;

  const Index size = extrapolated.size();
  Vector<Scalar> clipped = uninitialized<Scalar>(size);
  Vector<Scalar> added = uninitialized<Scalar>(size);
  // A cell gives no more than it has, nor than the extrapolation changed it. So cells that are at
  // rest stay at rest.
  Vector<Scalar> capacity = uninitialized<Scalar>(size);
  for (Index i = 0; i < size; ++i) {
    clipped[i] = std::max<Scalar>(extrapolated[i], 0);
    added[i] = clipped[i] - extrapolated[i];
    capacity[i] = std::min<Scalar>(clipped[i], abs(extrapolated[i] - first_stage.u[i]));
  }
  if (norm.l1(added) > tolerance / tolerance_margin * norm.l1(first_stage.u)) return;

  const Vector<Scalar>& volumes = first_stage.system.volumes();
  const Vector<Scalar> added_mass = components.weighted_sums(volumes, added);
  const Vector<Scalar> available = components.weighted_sums(volumes, capacity);
  Vector<Scalar> correction = uninitialized<Scalar>(components.count());
  bool lacks_capacity = false;
  for (Index c = 0; c < components.count(); ++c) {
    lacks_capacity = lacks_capacity || available[c] < capacity_margin * added_mass[c];
    correction[c] = -added_mass[c];
  }
  if (components.communicator().any(lacks_capacity)) return;
  correct_along(components, volumes, correction, capacity, clipped);
  extrapolated = std::move(clipped);
}

}  // namespace stolarsky::detail::evolution
