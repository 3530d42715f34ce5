#pragma once

// Imposes the boundary conditions on a network. Dirichlet values are eliminated, not penalised: a
// cell whose density is given is cut off, and what it sends to its neighbours joins their load. A
// cell that cannot be reached is treated as one with the value zero.

#include <algorithm>
#include <stolarsky/assembly/constraints/reset.hpp>
#include <vector>

namespace stolarsky::detail {

/// Sets the values of the fixed cells, and completes the load, which so far holds the source alone,
/// by what flows in through the boundary and from those cells. Every cell that a boundary term
/// fixes must be listed in `system.fixed`.
template <class Scalar>
[[gnu::noinline]] void impose_boundary_values(SystemData<Scalar>& system) {
  std::vector<FixedCell<Scalar>>& fixed = system.fixed;
  Vector<Scalar>& load = system.load;
  const auto find = [&](Index cell) -> FixedCell<Scalar>* {
    const auto before = [&](const FixedCell<Scalar>& other) { return other.cell < cell; };
    const auto found = std::partition_point(fixed.begin(), fixed.end(), before);
    return found != fixed.end() && found->cell == cell ? &*found : nullptr;
  };
  for (InteriorTerms<Scalar>& terms : system.beside_boundary) terms.source = load[terms.cell];
  std::vector<BoundaryTerm<Scalar>*> winners(fixed.size());
  for (BoundaryTerm<Scalar>& term : system.boundary) {
    if (!term.fixes_cell()) {
      load[term.cell] += term.inflow;
      continue;
    }
    FixedCell<Scalar>* cell = find(term.cell);
    BoundaryTerm<Scalar>*& winner = winners[cell - fixed.data()];
    BoundaryTerm<Scalar>* loser = &term;
    if (!winner || term.outranks(*winner)) loser = std::exchange(winner, &term);
    // So the same term wins when the values are changed, and the solution is linear in them.
    if (loser) loser->rank = BoundaryTerm<Scalar>::outranked;
    cell->value = winner->inflow;
  }
  for (FixedCell<Scalar>& cell : fixed) {
    cell.load = load[cell.cell];
    if (isinf((*system.potential)[cell.cell])) cell.value = cell.load = 0;
  }
  for (const CutLink<Scalar>& link : system.cut) {
    if (const auto* to = find(link.to)) load[link.from] += link.backward * to->value;
    if (const auto* from = find(link.from)) load[link.to] += link.forward * from->value;
  }
  for_each_reset_of_fixed_cell(
      system, [&](Index from, Index to, const Scalar& share) { load[to] += share * load[from]; });
  for (const ResetTarget<Scalar>& target : system.resets.targets) {
    // A scheme may count a part of the source as leaving at once, by a negative inflow.
    load[target.to] -= target.share * system.boundary[target.face].inflow;
  }
  for (const FixedCell<Scalar>& cell : fixed) load[cell.cell] = 0;
}

/// The system of a network that so far has its inner rates and its reactions alone. `source` is the
/// amount per cell, and `network.landscape` the potential. `cut` are the links that `resets`
/// replace.
template <class Scalar>
[[gnu::noinline]] System<Scalar> impose_boundary_conditions(
    NetworkDraft<Scalar> network, std::vector<BoundaryTerm<Scalar>> boundary,
    const std::vector<Index>& unreachable, Vector<Scalar> volumes, Vector<Scalar> source,
    const Scalar& mass, Resets<Scalar> resets, std::vector<CutLink<Scalar>> cut,
    std::shared_ptr<const tensor::TensorLinks<Scalar>> tensor = nullptr) {
  for (const Index cell : unreachable) network.leak[cell] = 0;
  std::vector<InteriorTerms<Scalar>> interior;
  const auto remember = [&](Index cell) { interior.push_back({cell, 0, network.leak[cell]}); };
  std::vector<Index> given = unreachable;
  for (const BoundaryTerm<Scalar>& term : boundary) {
    if (term.fixes_cell()) given.push_back(term.cell);
  }
  std::vector<char> marked(given.empty() && network.topology->is_lattice() ? 0 : source.size());
  for (const Index cell : given) marked[cell] = 1, remember(cell);
  if (!given.empty()) {
    network.topology->for_each_link([&](Index /*link*/, Index from, Index to) {
      if (marked[from] != marked[to]) remember(marked[from] != 0 ? to : from);
    });
  }
  for (const ResetTarget<Scalar>& target : resets.targets) remember(target.to);
  for (const BoundaryTerm<Scalar>& term : boundary) remember(term.cell);
  for (const BoundaryTerm<Scalar>& term : boundary) {
    if (!term.fixes_cell() && !term.resets) network.leak[term.cell] += term.rate;
  }

  std::vector<FixedCell<Scalar>> fixed;
  // Listed links may join a cell to itself, and those are cut in any case.
  if (!marked.empty()) {
    for (Index i = 0; i < source.size(); ++i) {
      if (marked[i]) fixed.push_back({.cell = i, .value = 0, .leak = network.leak[i], .load = 0});
    }
    for (const CutLink<Scalar>& link : network.cut_off(marked)) cut.push_back(link);
  }
  const auto potential = network.landscape;
  SystemData<Scalar> system{.network = std::move(network).finish(),
                            .volumes = std::move(volumes),
                            .load = std::move(source),
                            .potential = potential,
                            .mass = mass,
                            .boundary = std::move(boundary),
                            .fixed = std::move(fixed),
                            .cut = std::move(cut),
                            .resets = std::move(resets),
                            .beside_boundary = std::move(interior),
                            .tensor = std::move(tensor)};
  impose_boundary_values(system);
  return System<Scalar>(std::move(system));
}

/// The same network with another source and other boundary values. The new terms must have the same
/// rates and fix the same cells as the old.
template <class Scalar>
[[gnu::noinline]] System<Scalar> with_loads(const System<Scalar>& system, Vector<Scalar> source,
                                            std::vector<BoundaryTerm<Scalar>> boundary) {
  SystemData<Scalar> data = data_of(system);
  data.load = std::move(source);
  data.boundary = std::move(boundary);
  impose_boundary_values(data);
  return System<Scalar>(std::move(data));
}

/// The load without what the boundary and the fixed cells add to it.
template <class Scalar>
Vector<Scalar> interior_source(const SystemData<Scalar>& data) {
  Vector<Scalar> source = data.load;
  for (const InteriorTerms<Scalar>& terms : data.beside_boundary) source[terms.cell] = terms.source;
  return source;
}

/// The leak without what the boundary and the fixed cells add to it.
template <class Scalar>
Vector<Scalar> interior_reaction(const SystemData<Scalar>& data) {
  Vector<Scalar> reaction = data.network.leak();
  for (const auto& terms : data.beside_boundary) reaction[terms.cell] = terms.reaction;
  return reaction;
}

/// A system that keeps only some of its data: the boundary values of the faces that are `kept`, and
/// perhaps the source.
template <class Scalar>
System<Scalar> with_some_data(const System<Scalar>& system, const std::vector<bool>& kept,
                              bool keeps_source) {
  const SystemData<Scalar>& data = data_of(system);
  Vector<Scalar> source = keeps_source ? interior_source(data) : filled(system.size(), Scalar(0));
  std::vector<BoundaryTerm<Scalar>> boundary = data.boundary;
  for (std::size_t f = 0; f < boundary.size(); ++f) {
    if (!kept[f]) boundary[f].inflow = 0;
  }
  return with_loads(system, std::move(source), std::move(boundary));
}

}  // namespace stolarsky::detail
