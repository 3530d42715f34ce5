#pragma once

// Whether a step lowers the free energy of a closed system. That is convex, so it has fallen if the
// step runs against the electrochemical potentials at its end. This needs no integral of the user's
// excess potentials. A step of implicit Euler always passes.

#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/coupled/discrete/mass_action.hpp>

namespace stolarsky::detail::coupled {

/// Whether nothing enters, leaves or drives any species.
template <class Scalar>
bool is_closed(const Model<Scalar>& model) {
  return std::ranges::all_of(model.species, [](const Equation<Scalar>& species) {
    return species.potential.size() > 0 && species.terminals.empty() &&
           max_norm(species.source) == 0 && max_norm(species.decay) == 0 &&
           std::ranges::max(species.contact) < 0;
  });
}

/// Adds to the potentials of a node the least standard potentials that make each reaction run down
/// them. Returns false if one runs only one way, so that there is no free energy. Sets `is_patchy`
/// if one does not run here although its species are here, so that their potentials are unknown.
template <class Scalar>
bool add_standard_potentials(const Model<Scalar>& model, const Mixture<Scalar>& mixture,
                             std::vector<Scalar>& potentials, bool& is_patchy) {
  const Index count = std::ssize(model.reactions);
  SmallSystem<Scalar> normal;
  normal.reset(count, 1);
  for (Index r = 0; r < count; ++r) {
    const MassAction<Scalar>& reaction = model.reactions[r];
    const Scalar forward = OneWayReaction<Scalar>(model, reaction, 1, mixture).coefficient();
    const Scalar backward = OneWayReaction<Scalar>(model, reaction, -1, mixture).coefficient();
    if ((forward > 0) != (backward > 0)) return false;
    normal.matrix(r, r) = sqrt(epsilon<Scalar>());  // reactions may depend on each other
    if (forward == 0) {
      for (Index k = 0; k < model.species_count(); ++k)
        is_patchy = is_patchy || (reaction.yield(k) != 0 && mixture.density(k) > 0);
      continue;
    }
    normal.right(r) = log(backward) - log(forward);
    for (Index k = 0; k < model.species_count(); ++k) {
      normal.right(r) -= reaction.yield(k) * potentials[k];
      for (Index s = 0; s < count; ++s)
        normal.matrix(r, s) += reaction.yield(k) * model.reactions[s].yield(k);
    }
  }
  normal.solve();
  for (Index k = 0; k < model.species_count(); ++k) {
    for (Index r = 0; r < count; ++r)
      potentials[k] += model.reactions[r].yield(k) * normal.right(r);
  }
  return true;
}

/// For a closed model.
template <class Scalar>
[[gnu::noinline]] bool may_raise_free_energy(const Model<Scalar>& model, const State<Scalar>& from,
                                             const State<Scalar>& to) {
  constexpr int roundings = 16;
  Mixture<Scalar> mixture(model);
  std::vector<Scalar> potentials(model.species_count());
  bool is_patchy = false;
  Scalar rise = 0;
  Scalar gross = 0;
  for (Index i = 0; i < model.size(); ++i) {
    mixture.read(to, i);
    for (Index k = 0; k < model.species_count(); ++k)
      potentials[k] = model.species[k].potential[i] + model.species[k].valence * to.potential[i];
    if (!model.reactions.empty() && !add_standard_potentials(model, mixture, potentials, is_patchy))
      return false;
    for (Index k = 0; k < model.species_count(); ++k) {
      const Scalar& u = to.density[k][i];
      if (u == 0) continue;
      const Scalar level = log(u) + mixture.excess(k) + potentials[k];
      rise += model.species[k].volume[i] * level * (u - from.density[k][i]);
      gross += model.species[k].volume[i] * (1 + abs(level)) * u;
    }
  }
  return is_patchy || rise > roundings * epsilon<Scalar>() * gross;
}

}  // namespace stolarsky::detail::coupled
