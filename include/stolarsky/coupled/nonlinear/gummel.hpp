#pragma once

// The iteration of Gummel (1964), "A self-consistent iterative scheme for one-dimensional steady
// state transistor calculations", IEEE Trans. Electron Devices 11: the balance of each species in
// turn, then Poisson's equation at fixed electrochemical potentials. φ is accelerated.

#include <stolarsky/coupled/nonlinear/masses.hpp>
#include <stolarsky/coupled/nonlinear/poisson_boltzmann.hpp>
#include <stolarsky/coupled/nonlinear/species_balance.hpp>

namespace stolarsky::detail::coupled {

/// One for each equation, so that each keeps its ordering.
template <class Scalar>
struct NetworkSolvers {
  NetworkSolver<Scalar> field;
  std::vector<NetworkSolver<Scalar>> species;

  NetworkSolvers(Index count, double memory_limit) : field(memory_limit) {
    for (Index k = 0; k < count; ++k) species.emplace_back(memory_limit);
  }

  /// The relative error of the densities that they give, beyond rounding.
  Scalar error() const {
    Scalar largest = 0;
    for (const auto& solver : species) largest = std::max(largest, solver.error());
    return largest;
  }
};

/// Replaces each density in turn by the one that balances, and returns the largest change. A sink
/// may ask for a negative one, which then only falls.
template <class Scalar>
[[gnu::noinline]] Change<Scalar> balance_species(const Model<Scalar>& model,
                                                 const Pools<Scalar>& pools, State<Scalar>& state,
                                                 const Storage<Scalar>& storage,
                                                 bool with_reactions,
                                                 NetworkSolvers<Scalar>& solvers) {
  constexpr int fall = 10;
  Change<Scalar> change;
  for (Index k = 0; k < model.species_count(); ++k) {
    const Vector<Scalar> found =
        SpeciesBalance<Scalar>(model, pools, state, storage, k, with_reactions, solvers.species[k])
            .density();
    Vector<Scalar>& density = state.density[k];
    change.include_densities(found, density, k);
    for_each_index(model.size(),
                   [&](Index i) { density[i] = found[i] >= 0 ? found[i] : density[i] / fall; });
  }
  return change;
}

/// How much an error of Gummel's iteration may exceed its last change. Two species that reactions
/// make from each other pass an error back and forth, until what comes from outside has replaced
/// it. So this is one over the second least share of a density that no reaction has made.
template <class Scalar>
[[gnu::noinline]] Scalar reaction_lag(const Model<Scalar>& model, const Pools<Scalar>& pools,
                                      const State<Scalar>& state, NetworkSolvers<Scalar>& solvers) {
  if (model.reactions.empty() || model.species_count() < 2) return 1;
  Vector<Scalar> least = filled(model.size(), Scalar(1));
  Vector<Scalar> second = least;
  for (Index k = 0; k < model.species_count(); ++k) {
    const Vector<Scalar> supplied =
        SpeciesBalance<Scalar>(model, pools, state, {}, k, true, solvers.species[k])
            .supplied_density();
    for_each_index(model.size(), [&](Index i) {
      if (state.density[k][i] == 0) return;
      const Scalar share = abs(supplied[i]) / state.density[k][i];
      second[i] = std::min(second[i], std::max(least[i], share));
      least[i] = std::min(least[i], share);
    });
  }
  return 1 / finite_range(second).first;
}

/// Moves φ at fixed electrochemical potentials.
template <class Scalar>
[[gnu::noinline]] void move_potential(const Model<Scalar>& model, State<Scalar>& state,
                                      Vector<Scalar> potential) {
  for (Index k = 0; k < model.species_count(); ++k) {
    for_each_index(model.size(), [&](Index i) {
      const Scalar factor = exp(model.species[k].valence * (state.potential[i] - potential[i]));
      if (isfinite(factor)) state.density[k][i] *= factor;
    });
  }
  state.potential = std::move(potential);
  settle(model, state);
}

}  // namespace stolarsky::detail::coupled
