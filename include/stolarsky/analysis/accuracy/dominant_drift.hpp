#pragma once

// Whether refining Scharfetter-Gummel is hopeless: it stays of first order until the cell Péclet
// numbers are below about one.

#include <stolarsky/assembly/system.hpp>

namespace stolarsky::detail::accuracy {

/// Differences between levels that fall by less than this show an order below 1.5.
inline constexpr double first_order_ratio = 0.35;

/// Whether a noticeable part of a density's flows would still be above that, on a grid that is
/// refined as far as is quickly solved.
template <class Scalar>
[[gnu::noinline]] bool drift_dominates(const System<Scalar>& system, const Vector<Scalar>& density,
                                       int dimension) {
  constexpr double quick_size = 1e5;
  constexpr int noticeable_part = 10;
  const double refinement =
      std::pow(quick_size / static_cast<double>(system.size()), 1.0 / dimension);
  const Scalar min_ratio = exp(Scalar(-std::max(refinement, 1.0)));  // of a link's rates, e^-Pe
  const Network<Scalar>& network = system.network();
  Scalar total = 0;
  Scalar drifting = 0;
  network.for_each_link([&](Index link, Index from, Index to) {
    const Scalar& forward = network.forward()[link];
    const Scalar& backward = network.backward()[link];
    const Scalar out = forward * density[from];
    const Scalar flow = abs(out - backward * density[to]);
    if (!(flow > sqrt(epsilon<Scalar>()) * abs(out))) return;  // equilibrium is exact
    total += flow;
    if (std::min(forward, backward) <= min_ratio * std::max(forward, backward)) drifting += flow;
  });
  return noticeable_part * drifting > total;
}

}  // namespace stolarsky::detail::accuracy
