#pragma once

// The balance of one species alone, with φ, the excess potentials and the other species as they
// are. It is a network with a non-negative load, so its solution has all its digits in every node,
// also behind a barrier. That is half of Gummel's iteration, and the test of any answer.

#include <stolarsky/coupled/discrete/conservation_laws.hpp>
#include <stolarsky/coupled/discrete/networks.hpp>

namespace stolarsky::detail::coupled {

/// Gives a leak to the densest node of each pool of a species that has none. Calls
/// pinned(node, leak) for each.
template <class Scalar, class Pinned>
void pin_closed_pools(const Pools<Scalar>& pools, const State<Scalar>& state, Index k,
                      NetworkDraft<Scalar>& network, const Pinned& pinned) {
  if (pools.count() == 0) return;
  const std::vector<Scalar> leaks = pools.sums(
      [&](Index species, Index i) { return species == k ? network.leak[i] : Scalar(0); });
  const std::vector<Index> densest = pools.densest_nodes(state);
  const Scalar rate = std::max(max_norm(network.forward), max_norm(network.backward));
  for (Index p = 0; p < pools.count(); ++p) {
    if (pools[p].species != k || leaks[p] > 0) continue;
    pinned(densest[p], network.leak[densest[p]] = rate > 0 ? rate : Scalar(1));
  }
}

template <class Scalar>
class SpeciesBalance {
 public:
  /// Prepares the solver, which must outlive it, as must the state. A closed pool keeps its density
  /// at one node.
  [[gnu::noinline]] SpeciesBalance(const Model<Scalar>& model, const Pools<Scalar>& pools,
                                   const State<Scalar>& state, const Storage<Scalar>& storage,
                                   Index k, bool with_reactions, NetworkSolver<Scalar>& solver)
      : species_(model.species[k]), density_(state.density[k]), solver_(solver) {
    OpenNetwork<Scalar> open(model, state, k);
    Vector<Scalar>& leak = open.draft.leak;
    supply_ = species_.source;
    for (const Terminal<Scalar>& terminal : species_.terminals)
      supply_[terminal.node] += terminal.inflow;
    for (const CutLink<Scalar>& link : open.cut) {
      supply_[link.from] += link.backward * species_.value[link.to];
      supply_[link.to] += link.forward * species_.value[link.from];
    }
    if (storage.rate > 0) {
      for_each_index(model.size(), [&](Index i) {
        leak[i] += storage.rate * species_.volume[i];
        supply_[i] += storage.rate * species_.volume[i] * storage.start[k][i];
      });
    }
    if (with_reactions && !model.reactions.empty()) {
      ReactionTerms<Scalar> reactions(model, state, k);
      for_each_index(model.size(), [&](Index i) { leak[i] += reactions.loss[i]; });
      gain_ = std::move(reactions.gain);
    }
    pin_closed_pools(pools, state, k, open.draft, [&](Index node, const Scalar& rate) {
      supply_[node] += rate * density_[node];
    });
    solver.prepare(std::move(open.draft).finish());
  }

  SpeciesBalance(const SpeciesBalance&) = delete;
  SpeciesBalance& operator=(const SpeciesBalance&) = delete;
  ~SpeciesBalance() { solver_.release(); }

  /// The density that balances.
  Vector<Scalar> density() const { return solve(gain_.size() > 0); }

  /// The part of it that no reaction has made.
  Vector<Scalar> supplied_density() const { return solve(false); }

 private:
  [[gnu::noinline]] Vector<Scalar> solve(bool with_gain) const {
    const Index size = supply_.size();
    const auto load = tabulated<Scalar>(size, [&](Index i) -> Scalar {
      if (!species_.is_free(i)) return 0;
      return with_gain ? Scalar(supply_[i] + gain_[i]) : supply_[i];
    });
    if (!isfinite(max_norm(load))) fail<SolveError>("the supply of ", species_.name, " overflows");
    Vector<Scalar> found = solver_.solve(load, tabulated<Scalar>(size, [&](Index i) {
                                           return species_.is_free(i) ? density_[i] : Scalar(0);
                                         }));
    for_each_index(size, [&](Index i) {
      if (!species_.is_free(i)) found[i] = species_.value[i];
    });
    return found;
  }

  const Equation<Scalar>& species_;
  const Vector<Scalar>& density_;
  NetworkSolver<Scalar>& solver_;
  Vector<Scalar> supply_, gain_;  // from outside, and from the reactions
};

}  // namespace stolarsky::detail::coupled
