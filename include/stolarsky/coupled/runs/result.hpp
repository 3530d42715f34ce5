#pragma once

// From the unknowns on the nodes to what the user gets.

#include <stolarsky/coupled/nonlinear/nonlinear_solver.hpp>
#include <stolarsky/coupled/runs/outflows.hpp>
#include <stolarsky/coupled/runs/weighted_currents.hpp>
#include <stolarsky/coupled/state.hpp>

namespace stolarsky::detail::coupled {

/// Per boundary, in the user's units.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> boundary_charges(const Model<Scalar>& model,
                                                  const State<Scalar>& state) {
  Vector<Scalar> charges = filled(std::ssize(model.boundary_names), Scalar(0));
  for (const auto& [boundary, node, rate, inflow] : model.poisson.terminals)
    charges[boundary] += model.unit_charge * (inflow - rate * state.potential[node]);
  const Vector<Scalar> defect = gauss_defect(model, state);
  for (Index i = 0; i < model.size(); ++i) {
    if (model.poisson.contact[i] >= 0)
      charges[model.poisson.contact[i]] += model.unit_charge * defect[i];
  }
  return charges;
}

/// All but the currents, which are NaN.
template <class Scalar>
[[gnu::noinline]] CoupledState<Scalar> fields_of(const Model<Scalar>& model,
                                                 const State<Scalar>& state) {
  const Index cells = model.cell_volumes.size();
  const Vector<Scalar> unknown =
      filled(std::ssize(model.boundary_names), std::numeric_limits<Scalar>::quiet_NaN());
  CoupledState<Scalar> result{.time = model.time,
                              .species_names = model.species_names,
                              .boundary_names = model.boundary_names,
                              .species_charges = model.charges,
                              .outflows = std::vector(model.species.size(), unknown),
                              .boundary_charges = boundary_charges(model, state),
                              .displacement_currents = unknown,
                              .currents = unknown};
  for (Index k = 0; k < model.species_count(); ++k) {
    result.densities.push_back(tabulated<Scalar>(cells, [&](Index i) -> Scalar {
      return state.density[k][i] * (model.species[k].volume[i] / model.cell_volumes[i]);
    }));
  }
  std::map<Index, std::array<Scalar, 2>> levels;  // per ungrounded part, ∫φ and the volume
  const auto part = [&](Index i) {
    return model.ungrounded_part.empty() ? -1 : model.ungrounded_part[i];
  };
  for (Index i = 0; i < cells; ++i) {
    if (part(i) < 0) continue;
    levels[part(i)][0] += model.cell_volumes[i] * state.potential[i];
    levels[part(i)][1] += model.cell_volumes[i];
  }
  result.potential = tabulated<Scalar>(cells, [&](Index i) -> Scalar {
    const Scalar mean =
        part(i) < 0 ? Scalar(0) : Scalar(levels.at(part(i))[0] / levels.at(part(i))[1]);
    return model.unit_potential * (state.potential[i] - mean);
  });
  return result;
}

/// A state that the solver has just found, without displacement currents.
template <class Scalar>
[[gnu::noinline]] CoupledState<Scalar> result_of(const PooledModel<Scalar>& model,
                                                 const State<Scalar>& state,
                                                 const Storage<Scalar>& storage,
                                                 NonlinearSolver<Scalar>& solver) {
  require_neutral(model, state, solver.neutrality());
  CoupledState<Scalar> result = fields_of(model, state);
  result.displacement_currents.setZero();
  result.currents.setZero();
  Scalar gross = 0;
  for (Index k = 0; k < model.species_count(); ++k) {
    Outflows<Scalar> flows(model, state, storage, k);
    result.outflows[k] = flows.by_boundary(model.pools, solver.solvers().species[k]);
    for (Index b = 0; b < result.currents.size(); ++b)
      result.currents[b] += model.charges[k] * result.outflows[k][b];
    gross += abs(model.charges[k]) * flows.gross_made();
  }
  constexpr int tolerated_cancellation = 16;
  const auto cancels = [&](const Scalar& current) {
    return current != 0 && tolerated_cancellation * abs(current) < gross;
  };
  if (storage.rate == 0 && std::ranges::any_of(result.currents, cancels))
    WeightedCurrents<Scalar>(model, state).improve(result.currents, gross, solver.solvers().field);
  result.imbalance = solver.report().imbalance;
  result.gummel_iterations = solver.report().gummel_iterations;
  result.newton_iterations = solver.report().newton_iterations;
  solver.start_count();
  return result;
}

}  // namespace stolarsky::detail::coupled
