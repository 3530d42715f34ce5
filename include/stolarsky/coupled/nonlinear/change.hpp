#pragma once

// How far two states are apart, and where.

#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/coupled/discrete/mixture.hpp>

namespace stolarsky::detail::coupled {

/// The largest of several relative changes. One that is NaN counts as infinite.
template <class Scalar>
struct Change {
  Scalar size = 0;
  Index species = -1;  // or φ
  Index node = 0;

  void include(const Scalar& other, Index k, Index i) {
    if (!(other <= size)) *this = {isnan(other) ? infinity<Scalar>() : other, k, i};
  }

  void include(const Change& other) { include(other.size, other.species, other.node); }

  /// Relative to each node's own density, down to where products of them would underflow.
  [[gnu::noinline]] void include_densities(const Vector<Scalar>& a, const Vector<Scalar>& b,
                                           Index k) {
    const Scalar tiny = std::numeric_limits<Scalar>::min() / epsilon<Scalar>();
    const Scalar floor = max_norm(a) * pow(tiny, Scalar(2) / 3) + tiny;
    for (Index i = 0; i < a.size(); ++i)
      include(abs(a[i] - b[i]) / (std::max<Scalar>(abs(a[i]), abs(b[i])) + floor), k, i);
  }

  void include_potentials(const Vector<Scalar>& a, const Vector<Scalar>& b) {
    for (Index i = 0; i < a.size(); ++i) include(abs(a[i] - b[i]), -1, i);
  }

  std::string describe(const Model<Scalar>& model) const {
    return species < 0 ? message("φ is off by ", size, " kT per charge at ", model.place(node))
                       : message("the density of ", model.species[species].name,
                                 " is off by a part of ", size, " at ", model.place(node));
  }
};

template <class Scalar>
Change<Scalar> distance(const State<Scalar>& a, const State<Scalar>& b) {
  Change<Scalar> change;
  change.include_potentials(a.potential, b.potential);
  for (Index k = 0; k < std::ssize(a.density); ++k)
    change.include_densities(a.density[k], b.density[k], k);
  return change;
}

/// The straight line through two states, at so many times their distance beyond the later. It is
/// straight in φ and in the logarithms of the activities, so an equilibrium stays one.
template <class Scalar>
[[gnu::noinline]] State<Scalar> extrapolated(const Model<Scalar>& model,
                                             const State<Scalar>& earlier, State<Scalar> later,
                                             const Scalar& ratio) {
  const Scalar max_gain = 10;  // of a logarithm; more is likelier a front than a trend
  for_each_index(model.size(), [&](Index i) {
    later.potential[i] += ratio * (later.potential[i] - earlier.potential[i]);
    for (Index k = 0; k < model.species_count(); ++k) {
      const Scalar gain = log(later.density[k][i] / earlier.density[k][i]) +
                          (later.excess_of(k, i) - earlier.excess_of(k, i));
      if (isfinite(gain)) later.density[k][i] *= exp(std::min<Scalar>(ratio * gain, max_gain));
    }
  });
  settle(model, later);
  return later;
}

}  // namespace stolarsky::detail::coupled
