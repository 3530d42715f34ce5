#pragma once

// Poisson's equation at given densities.

#include <array>
#include <map>
#include <stolarsky/core/numerics/compensated_sum.hpp>
#include <stolarsky/coupled/discrete/networks.hpp>

namespace stolarsky::detail::coupled {

/// What leaves each node by the field, less its charge: zero where Gauss's law holds.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> gauss_defect(const Model<Scalar>& model,
                                              const State<Scalar>& state) {
  const Equation<Scalar>& poisson = model.poisson;
  Vector<Scalar> defect = tabulated<Scalar>(model.size(), [&](Index i) {
    Scalar charge = poisson.source[i];
    for (Index k = 0; k < model.species_count(); ++k)
      charge += model.species[k].valence * model.species[k].volume[i] * state.density[k][i];
    return Scalar(-charge);
  });
  model.topology->for_each_link([&](Index link, Index from, Index to) {
    const Scalar flow = poisson.forward[link] * (state.potential[from] - state.potential[to]);
    defect[from] += flow;
    defect[to] -= flow;
  });
  for (const auto& [boundary, node, rate, inflow] : poisson.terminals)
    defect[node] += rate * state.potential[node] - inflow;
  return defect;
}

/// Poisson's operator, with a further capacitance per node.
template <class Scalar>
Network<Scalar> field_network(const Model<Scalar>& model, const Vector<Scalar>& capacitance) {
  OpenNetwork<Scalar> open(model, model.poisson, {model.poisson.forward, model.poisson.backward});
  for_each_index(capacitance.size(), [&](Index i) { open.draft.leak[i] += capacitance[i]; });
  return std::move(open.draft).finish();
}

/// Sets φ where a boundary gives it.
template <class Scalar>
void impose_potential(const Model<Scalar>& model, State<Scalar>& state) {
  for_each_index(model.size(), [&](Index i) {
    if (!model.poisson.is_free(i)) state.potential[i] = model.poisson.value[i];
  });
}

/// The response of φ to charges on the free nodes, by a solver that is prepared.
template <class Scalar>
Vector<Scalar> field_of(const Model<Scalar>& model, Vector<Scalar> charges,
                        NetworkSolver<Scalar>& solver) {
  for_each_index(model.size(), [&](Index i) {
    if (!model.poisson.is_free(i)) charges[i] = 0;
  });
  if (!isfinite(max_norm(charges))) fail<SolveError>("the charge overflows");
  return solver.solve(charges);
}

/// Solves for φ at fixed densities.
template <class Scalar>
[[gnu::noinline]] void solve_poisson(const Model<Scalar>& model, State<Scalar>& state,
                                     NetworkSolver<Scalar>& solver) {
  impose_potential(model, state);
  solver.prepare(field_network(model, Vector<Scalar>()));
  const Vector<Scalar> excess = field_of(model, gauss_defect(model, state), solver);
  for_each_index(model.size(), [&](Index i) { state.potential[i] -= excess[i]; });
  solver.release();
}

/// Refuses a net charge in a part of the mesh that no field can leave.
template <class Scalar>
[[gnu::noinline]] void require_neutral(const Model<Scalar>& model, const State<Scalar>& state,
                                       const Scalar& tolerance) {
  std::map<Index, std::array<CompensatedSum<Scalar>, 2>> parts;  // the net and the gross charge
  const auto add = [&](Index node, const Scalar& charge) {
    if (model.ungrounded_part[node] < 0) return;
    auto& [net, gross] = parts[model.ungrounded_part[node]];
    net += charge;
    gross += abs(charge);
  };
  if (model.ungrounded_part.empty()) return;
  for (const Terminal<Scalar>& terminal : model.poisson.terminals)
    add(terminal.node, terminal.inflow);
  for (Index i = 0; i < model.size(); ++i) {
    add(i, model.poisson.source[i]);
    for (Index k = 0; k < model.species_count(); ++k)
      add(i, model.species[k].valence * model.species[k].volume[i] * state.density[k][i]);
  }
  for (const auto& [node, sums] : parts) {
    if (abs(sums[0].value()) <= tolerance * sums[1].value()) continue;
    fail("no boundary gives φ a reference in the part around ", model.place(node),
         ", so that must be neutral, but the fixed charges and the species ", model.species_names,
         " add up to ", Scalar(sums[0].value() * model.unit_charge),
         " there. Give φ a dirichlet or stern condition");
  }
}

}  // namespace stolarsky::detail::coupled
