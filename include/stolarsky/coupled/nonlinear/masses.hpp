#pragma once

// The masses that a state must have.

#include <stolarsky/coupled/discrete/conservation_laws.hpp>
#include <stolarsky/coupled/nonlinear/change.hpp>

namespace stolarsky::detail::coupled {

/// What each pool would hold without reactions: its mass in a steady state, and in a time step what
/// it starts with and gains.
template <class Scalar>
std::vector<Scalar> amounts_of(const Model<Scalar>& model, const Pools<Scalar>& pools,
                               const Storage<Scalar>& storage) {
  std::vector<Scalar> amounts(pools.count());
  for (Index p = 0; p < pools.count(); ++p) amounts[p] = pools[p].mass;
  if (storage.rate == 0) return amounts;
  amounts = pools.sums([&](Index k, Index i) -> Scalar {
    return model.species[k].volume[i] * storage.start[k][i] +
           model.species[k].source[i] / storage.rate;
  });
  for (Index k = 0; k < model.species_count(); ++k) {
    for (const Terminal<Scalar>& terminal : model.species[k].terminals) {
      const Index pool = pools.of(k, terminal.node);
      if (pool >= 0) amounts[pool] += terminal.inflow / storage.rate;
    }
  }
  return amounts;
}

/// Gives each pool that is `held`, and is one cell or empty, its mass.
template <class Scalar>
[[gnu::noinline]] void fill_resting_pools(const Pools<Scalar>& pools, const std::vector<char>& held,
                                          State<Scalar>& state) {
  for (Index k = 0; k < std::ssize(state.density) && pools.count() > 0; ++k) {
    for_each_index(state.density[k].size(), [&](Index i) {
      const Index p = pools.of(k, i);
      if (p < 0 || !held[p] || (pools[p].is_mobile() && pools[p].mass > 0)) return;
      state.density[k][i] = pools[p].mass / pools[p].volume;
    });
  }
}

/// How far a state is from the masses that it must conserve.
template <class Scalar>
[[gnu::noinline]] Change<Scalar> mass_defect(const Model<Scalar>& model, const Pools<Scalar>& pools,
                                             const State<Scalar>& state,
                                             const Storage<Scalar>& storage) {
  const std::vector<Scalar> present = pools.amounts(model, state);
  const std::vector<Scalar> wanted = amounts_of(model, pools, storage);
  Change<Scalar> defect;
  for (const ConservationLaw<Scalar>& law : pools.laws()) {
    const Scalar gross = std::max(law.gross_total(present), law.gross_total(wanted));
    if (gross == 0) continue;
    defect.include(abs(law.total(present) - law.total(wanted)) / gross, pools[law.pool].species,
                   pools[law.pool].first_node);
  }
  return defect;
}

/// Scales the pools so that a small `mass_defect` vanishes, and does not add up over a run.
template <class Scalar>
[[gnu::noinline]] void remove_mass_defect(const Model<Scalar>& model, const Pools<Scalar>& pools,
                                          State<Scalar>& state, const Storage<Scalar>& storage) {
  constexpr int sweeps = 8;      // of Kaczmarz's method, since laws may share pools
  constexpr int roundings = 16;  // scaling would only add to so small a defect
  if (mass_defect(model, pools, state, storage).size <= roundings * epsilon<Scalar>()) return;
  const std::vector<Scalar> wanted = amounts_of(model, pools, storage);
  const std::vector<Scalar> present = pools.amounts(model, state);
  std::vector<Scalar> scaled = present;
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    for (const ConservationLaw<Scalar>& law : pools.laws()) {
      Scalar norm = 0;
      for (const auto& [pool, weight] : law.weights) norm += weight * weight * scaled[pool];
      if (norm == 0) continue;
      const Scalar share = (law.total(wanted) - law.total(scaled)) / norm;
      for (const auto& [pool, weight] : law.weights) scaled[pool] *= 1 + weight * share;
    }
  }
  for (Index k = 0; k < model.species_count() && pools.count() > 0; ++k) {
    for_each_index(model.size(), [&](Index i) {
      const Index p = pools.of(k, i);
      if (p >= 0 && present[p] > 0) state.density[k][i] *= scaled[p] / present[p];
    });
  }
}

}  // namespace stolarsky::detail::coupled
