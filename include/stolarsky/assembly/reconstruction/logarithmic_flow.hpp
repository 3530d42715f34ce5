#pragma once

// The flow through a face, from a polynomial for log u along the edge. That is exact for a
// Gaussian, and keeps its relative accuracy in tails. With the edge's drift v and conductance g,
// the flow is the density on the face times the force v - g Δlog u. So it has the sign of
// Scharfetter-Gummel's flow, and vanishes with it. The rule is our own.

#include <stolarsky/assembly/reconstruction/limiters.hpp>

namespace stolarsky::detail::reconstruction {

template <class Scalar>
struct LogarithmicFlow {
  Scalar factor;  // over the flow of Scharfetter-Gummel
  Scalar gross;   // the sum of the flows in both directions, over the density in the upwind cell
  Range<Scalar> slack;  // the relative changes of the flow that the limiter would still allow
};

/// `rise` and `curvature` are those of log u.
template <class Scalar>
LogarithmicFlow<Scalar> logarithmic_flow(FittedEdge<Scalar> edge, Scalar rise,
                                         Curvatures<Scalar> curvature, bool limited) {
  // Beyond it e^-x is lost beside one, at least to the accuracy of the scheme.
  const Scalar max_exponent = 40;
  if (edge.velocity() < 0) {
    std::swap(edge.forward, edge.backward);
    std::swap(curvature.from, curvature.to);
    edge.fraction = 1 - edge.fraction;
    rise = -rise;
  }
  // With the affinity A = Pe - Δlog u, Scharfetter-Gummel's flow is a u (1 - e^-A).
  const Scalar force = edge.velocity() - edge.conductance * rise;
  Scalar per_density = (force == 0 ? edge.conductance : force) / edge.forward;
  if (force != 0 && force < max_exponent * edge.conductance) {
    per_density /= -expm1(-force / edge.conductance);
  }

  // As far as the drift dominates, the mean curvature leans upwind: with the weights that make the
  // value on the face of fifth order, or failing a third cell, of third.
  const Scalar rates = edge.forward + edge.backward;
  const Scalar central = (curvature.from + curvature.to) / 2;
  const Scalar upwind =
      isfinite(curvature.further_upwind)
          ? Scalar((14 * curvature.from + 5 * curvature.to - 3 * curvature.further_upwind) / 16)
          : curvature.from;
  const Scalar bend = central + edge.velocity() / rates * (upwind - central);
  const Scalar on_face = edge.fraction * (rise - (1 - edge.fraction) * bend / 2);
  const Scalar density = exp(std::min(on_face, max_exponent));
  Scalar factor = per_density * density;
  const Range<Scalar> allowed = monotonicity_preserving(rise, curvature);
  const Scalar bound = allowed.nearest(on_face);
  // The limiter leads back towards Scharfetter-Gummel, and never past it.
  if (limited && bound != on_face)
    factor = median<Scalar>(factor, per_density * exp(std::min(bound, max_exponent)), 1);
  return {factor, rates * density, {allowed.low - bound, allowed.high - bound}};
}

}  // namespace stolarsky::detail::reconstruction
