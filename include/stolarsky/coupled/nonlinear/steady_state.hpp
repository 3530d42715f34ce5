#pragma once

// A steady state from no guess. The start is the equilibrium without bias. If the whole bias at
// once is too much, it is applied in steps.

#include <stolarsky/coupled/nonlinear/bias_ramp.hpp>
#include <stolarsky/coupled/nonlinear/continuation.hpp>

namespace stolarsky::detail::coupled {

/// Closed pools spread evenly, and any other species at the mean of its given densities.
template <class Scalar>
[[gnu::noinline]] State<Scalar> uniform_state(const Model<Scalar>& model,
                                              const Pools<Scalar>& pools) {
  State<Scalar> state{filled(model.size(), Scalar(0))};
  for (Index k = 0; k < model.species_count(); ++k) {
    const Equation<Scalar>& species = model.species[k];
    const auto contacts = std::ranges::count_if(species.contact, [](int b) { return b >= 0; });
    const Scalar mean = contacts > 0 ? Scalar(species.value.sum() / Scalar(contacts)) : Scalar(0);
    state.density.push_back(tabulated<Scalar>(model.size(), [&](Index i) -> Scalar {
      const Index pool = pools.of(k, i);
      return pool < 0 ? mean : Scalar(pools[pool].mass / pools[pool].volume);
    }));
  }
  settle(model, state, Held::densities);
  return state;
}

/// Whether the charge of each part is known beforehand.
template <class Scalar>
bool has_only_pools(const PooledModel<Scalar>& model) {
  for (Index k = 0; k < model.species_count() && !model.ungrounded_part.empty(); ++k) {
    for (Index i = 0; i < model.size() && model.species[k].valence != 0; ++i) {
      if (model.species[k].contact[i] != absent_node && model.pools.of(k, i) < 0) return false;
    }
  }
  return true;
}

/// The answer itself in an equilibrium without reactions: the species balance in a flat φ, which
/// gives their electrochemical potentials, and φ follows from those.
template <class Scalar>
[[gnu::noinline]] void first_guess(const PooledModel<Scalar>& model, State<Scalar>& state,
                                   NetworkSolvers<Scalar>& solvers) {
  impose_potential(model, state);
  balance_species(model, model.pools, state, {}, false, solvers);
  settle(model, state);
  const std::vector<char> all(model.pools.count(), 1);
  PoissonBoltzmann<Scalar>(model, model.pools, all, state, solvers.field).solve(Scalar(1));
}

/// Throws SolveError if it finds none.
template <class Scalar>
[[gnu::noinline]] State<Scalar> steady_state(PooledModel<Scalar>& model,
                                             NonlinearSolver<Scalar>& solver) {
  State<Scalar> start = uniform_state(model, model.pools);
  if (has_only_pools(model)) require_neutral(model, start, solver.neutrality());

  const BiasRamp<Scalar> ramp(model, start);
  const auto biased = [&](const Scalar& share) -> const PooledModel<Scalar>& {
    ramp.apply(model, share);
    return model;
  };
  start.potential = filled(model.size(), ramp.level());
  State<Scalar> state = start;
  const bool guessed = solver.attempt([&] { first_guess(biased(0), state, solver.solvers()); });
  if (guessed) start = state;
  if (!guessed) solve_poisson(model, start, solver.solvers().field);
  require_valid_coefficients(model, start);
  model.pools.find_laws(model, start);
  require_balanced_sources(model, model.pools);
  if (guessed && solver.correct(biased(1), state, true)) return state;
  state = start;
  if (!solver.correct(biased(0), state, true)) {
    state = start;
    solver.relax(model, state, {});
  }
  Continuation<Scalar> path(biased, solver, 0, std::move(state));
  path.go_to(Scalar(0.5));
  path.go_to(1);
  return path.state();
}

}  // namespace stolarsky::detail::coupled
