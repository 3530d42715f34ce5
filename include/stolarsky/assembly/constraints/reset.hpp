#pragma once

// Boundaries whose outflow returns inside the domain, as in the integrate-and-fire neuron: Brunel
// and Hakim (1999), "Fast global oscillations in networks of integrate-and-fire neurons with low
// firing rates", Neural Comput. 11. What would be a leak becomes one-way links to the cells of
// return. So the mass is conserved by construction, and the matrix stays an M-matrix.

#include <map>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/means/weights.hpp>

namespace stolarsky::detail {

/// A cell on several Dirichlet boundaries resets all that reaches it or nothing, as the condition
/// that fixes it does. Its faces of the other kind are closed.
template <class Scalar>
void close_outranked_faces(std::vector<BoundaryTerm<Scalar>>& terms) {
  std::map<Index, BoundaryTerm<Scalar>> winner;
  for (const BoundaryTerm<Scalar>& term : terms) {
    if (!term.fixes_cell()) continue;
    BoundaryTerm<Scalar>& best = winner.emplace(term.cell, term).first->second;
    if (term.rank < best.rank) best = term;
  }
  for (BoundaryTerm<Scalar>& term : terms) {
    if (term.fixes_cell() && term.resets != winner[term.cell].resets) term = {.cell = term.cell};
  }
}

/// Appends the links of the resets to listed links and their rates. The links into a cell that a
/// reset fixes go to its targets instead, and are appended to `cut`.
template <class Scalar>
[[gnu::noinline]] Resets<Scalar> link_resets(std::vector<ResetTarget<Scalar>> targets,
                                             const std::vector<BoundaryTerm<Scalar>>& terms,
                                             std::vector<Link>& links,
                                             Weights<Vector<Scalar>>& rates,
                                             std::vector<CutLink<Scalar>>& cut) {
  // What is shared out: the outflow of a fixed cell through all its faces, or that of one face.
  const auto source_of = [&](const ResetTarget<Scalar>& target) {
    return terms[target.face].fixes_cell() ? -1 - target.from : target.face;
  };
  std::map<Index, Scalar> totals;
  for (const auto& target : targets) totals[source_of(target)] += target.share;
  for (auto& target : targets) target.share /= totals[source_of(target)];

  Resets<Scalar> resets;
  std::vector<Scalar> added;
  const auto add = [&](Index from, const ResetTarget<Scalar>& target, const Scalar& rate,
                       const Detour& via) {
    if (from == target.to) return;
    links.push_back({static_cast<int>(from), static_cast<int>(target.to)});
    added.push_back(rate * target.share);
    resets.via.push_back(via);
  };
  const auto faces = std::ssize(links);
  std::map<Index, std::vector<ResetTarget<Scalar>>> of_fixed;  // empty if the cell does not reset
  for (const auto& term : terms) {
    if (term.fixes_cell()) of_fixed[term.cell];
  }
  for (const auto& target : targets) {
    if (terms[target.face].fixes_cell()) {
      of_fixed[target.from].push_back(target);
    } else {
      add(target.from, target, terms[target.face].rate, {});
    }
  }
  for (Index f = 0; f < faces && !of_fixed.empty(); ++f) {
    const Link link = links[f];
    const bool ahead = of_fixed.contains(link.to);
    if (ahead == of_fixed.contains(link.from)) continue;
    const Index fixed = ahead ? link.to : link.from;
    if (of_fixed[fixed].empty()) continue;
    for (const auto& target : of_fixed[fixed]) {
      add(ahead ? link.from : link.to, target, ahead ? rates.forward[f] : rates.backward[f],
          {fixed, f, ahead});
    }
    if (rates.forward[f] == 0 && rates.backward[f] == 0) continue;
    cut.push_back({f, link.from, link.to, rates.forward[f], rates.backward[f]});
    rates.forward[f] = rates.backward[f] = 0;
  }
  for (Vector<Scalar>* values : {&rates.forward, &rates.backward}) {
    Vector<Scalar> longer = filled(std::ssize(links), Scalar(0));
    std::copy_n(values->data(), faces, longer.data());
    *values = std::move(longer);
  }
  std::copy(added.begin(), added.end(), rates.forward.data() + faces);
  resets.targets = std::move(targets);
  return resets;
}

/// Calls visit(from, to, share) for each target of each cell that a reset fixes.
template <class Scalar, class Visit>
void for_each_reset_of_fixed_cell(const SystemData<Scalar>& system, const Visit& visit) {
  for (const ResetTarget<Scalar>& target : system.resets.targets) {
    if (system.boundary[target.face].fixes_cell()) visit(target.from, target.to, target.share);
  }
}

}  // namespace stolarsky::detail
