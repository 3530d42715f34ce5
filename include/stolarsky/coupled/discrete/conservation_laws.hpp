#pragma once

// What a steady state inherits from its start. A pool is a connected part of one species that
// nothing but reactions can take from. The weighted sums of pools that no reaction changes are
// conserved. They are the left null space of the stoichiometric matrix, which we find by Gaussian
// elimination.

#include <map>
#include <set>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/core/numerics/compensated_sum.hpp>
#include <stolarsky/coupled/discrete/mass_action.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
struct Pool {
  Index species;
  Index first_node;
  Index cells = 0;
  Scalar volume = 0;
  Scalar mass = 0;  // its share of the problem's
  bool reacts = false;

  bool is_mobile() const { return cells > 1; }
};

/// A sum of pools that is conserved.
template <class Scalar>
struct ConservationLaw {
  Index pool;  // whose balance follows from the others, and so may give way to this law
  std::map<Index, Scalar> weights{};
  bool is_local = true;  // whether all its pools are one and the same node

  /// Its value for an amount per pool.
  Scalar total(const std::vector<Scalar>& amounts) const {
    CompensatedSum<Scalar> sum;
    for (const auto& [each, weight] : weights) sum += weight * amounts[each];
    return sum.value();
  }

  /// The same with no cancellation.
  Scalar gross_total(const std::vector<Scalar>& amounts) const {
    Scalar sum = 0;
    for (const auto& [each, weight] : weights) sum += abs(weight * amounts[each]);
    return sum;
  }
};

template <class Scalar>
class Pools {
 public:
  [[gnu::noinline]] explicit Pools(const Model<Scalar>& model) : cells_(model.cell_volumes.size()) {
    for (Index k = 0; k < model.species_count(); ++k) label(model, k);
  }

  /// The pool of a species at a node, or -1.
  Index of(Index species, Index node) const {
    return labels_[species].empty() ? -1 : labels_[species][node];
  }

  Index count() const { return std::ssize(pools_); }
  const Pool<Scalar>& operator[](Index pool) const { return pools_[pool]; }
  const std::vector<ConservationLaw<Scalar>>& laws() const { return laws_; }

  /// Per pool, the sum of term(species, node).
  template <class Term>
  std::vector<Scalar> sums(const Term& term) const {
    if (pools_.empty()) return {};
    std::vector<CompensatedSum<Scalar>> sums(static_cast<CellIndex>(count()));
    for (Index k = 0; k < std::ssize(labels_); ++k) {
      for (Index i = 0; i < std::ssize(labels_[k]); ++i) {
        if (labels_[k][i] >= 0) sums[labels_[k][i]] += term(k, i);
      }
    }
    std::vector<Scalar> values(sums.size());
    std::ranges::transform(sums, values.begin(), [](const auto& sum) { return sum.value(); });
    return values;
  }

  /// What each holds at a state.
  std::vector<Scalar> amounts(const Model<Scalar>& model, const State<Scalar>& state) const {
    return sums([&](Index k, Index i) -> Scalar {
      return model.species[k].volume[i] * state.density[k][i];
    });
  }

  /// Per pool, the cell of its largest density.
  [[gnu::noinline]] std::vector<Index> densest_nodes(const State<Scalar>& state) const {
    std::vector<Index> nodes(pools_.size());
    std::ranges::transform(pools_, nodes.begin(), &Pool<Scalar>::first_node);
    for (Index k = 0; k < std::ssize(labels_); ++k) {
      for (Index i = 0; i < std::min(cells_, std::ssize(labels_[k])); ++i) {
        const Index pool = labels_[k][i];
        if (pool >= 0 && state.density[k][i] > state.density[k][nodes[pool]]) nodes[pool] = i;
      }
    }
    return nodes;
  }

  /// A reaction counts where one of its coefficients is positive at the state. `in_time`, a
  /// callable counts in any case, since it may not stay zero.
  [[gnu::noinline]] void find_laws(const Model<Scalar>& model, const State<Scalar>& state,
                                   bool in_time = false) {
    std::vector<std::pair<Index, Row>> pivots;  // each is a sum of pools that were free then
    std::vector<Index> pivot_of(pools_.size(), -1);
    for (const auto& yields : reactions_between_pools(model, state, in_time)) {
      Row row(yields.begin(), yields.end());
      for (const auto& [pool, yield] : yields) pools_[pool].reacts = true;
      substitute(row, pivots, pivot_of);
      if (row.empty()) continue;
      // A product stays free, since a one-way reaction leads there, and so does a mobile pool.
      const auto [pool, weight] = *std::ranges::min_element(row, {}, [&](const auto& entry) {
        return std::pair(pools_[entry.first].is_mobile(), entry.second > 0);
      });
      row.erase(pool);
      for (auto& entry : row) entry.second /= -weight;
      pivot_of[pool] = std::ssize(pivots);
      pivots.emplace_back(pool, std::move(row));
    }
    laws_.clear();
    std::vector<Index> law_of(pools_.size());
    for (Index pool = 0; pool < count(); ++pool) {
      if (pivot_of[pool] >= 0) continue;
      law_of[pool] = std::ssize(laws_);
      laws_.push_back({pool, {{pool, Scalar(1)}}, !pools_[pool].is_mobile()});
    }
    for (auto& [pool, row] : pivots) {
      substitute(row, pivots, pivot_of);
      for (const auto& [other, weight] : row) {
        ConservationLaw<Scalar>& law = laws_[law_of[other]];
        law.weights[pool] = weight;
        law.is_local = law.is_local && !pools_[pool].is_mobile() &&
                       pools_[pool].first_node == pools_[other].first_node;
      }
    }
  }

  bool reacts(const ConservationLaw<Scalar>& law) const { return pools_[law.pool].reacts; }

 private:
  using Row = std::map<Index, Scalar>;

  [[gnu::noinline]] void label(const Model<Scalar>& model, Index k) {
    const Equation<Scalar>& species = model.species[k];
    DisjointSets sets(model.size());
    std::vector<char> leaks(model.size());
    bool moves = false;
    model.topology->for_each_link([&](Index link, Index from, Index to) {
      if (species.forward[link] == 0 && species.backward[link] == 0) return;
      moves = moves || to < model.cell_volumes.size();
      if (species.is_free(from) && species.is_free(to)) return sets.join(from, to);
      if (species.forward[link] > 0) leaks[from] = 1;
      if (species.backward[link] > 0) leaks[to] = 1;
    });
    for (const Terminal<Scalar>& terminal : species.terminals) {
      if (terminal.rate > 0) leaks[terminal.node] = 1;
    }
    for (Index i = 0; i < model.size(); ++i) {
      if (leaks[i] || species.decay[i] != 0 || !species.is_free(i)) leaks[sets.find(i)] = 1;
    }
    const Index first = count();
    std::vector<CellIndex> labels(model.size(), -1);
    for (Index i = 0; i < model.size(); ++i) {
      const Index root = sets.find(i);
      if (leaks[root]) continue;
      labels[i] = root == i ? static_cast<CellIndex>(count()) : labels[root];
      if (root == i) pools_.push_back({k, i});
      if (species.volume[i] > 0) ++pools_[labels[i]].cells;
      pools_[labels[i]].volume += species.volume[i];
    }
    // A species that moves nowhere, such as a trap, has its mass spread evenly.
    const Scalar whole = species.volume.sum();
    for (Index pool = first; pool < count(); ++pool)
      pools_[pool].mass = moves ? species.mass : species.mass * (pools_[pool].volume / whole);
    labels_.push_back(count() > first ? std::move(labels) : std::vector<CellIndex>());
  }

  // The distinct rows of the stoichiometric matrix. A species that is in no pool has no column.
  [[gnu::noinline]] std::set<std::vector<std::pair<Index, int>>> reactions_between_pools(
      const Model<Scalar>& model, const State<Scalar>& state, bool in_time) const {
    std::set<std::vector<std::pair<Index, int>>> rows;
    std::vector<std::pair<Index, int>> row;
    Mixture<Scalar> mixture(model);
    for (Index i = 0; i < model.size() && !pools_.empty() && !model.reactions.empty(); ++i) {
      mixture.read(state, i);
      for (const MassAction<Scalar>& reaction : model.reactions) {
        const auto runs = [&](int sign) {
          if (in_time && (sign > 0 ? reaction.forward : reaction.backward).function)
            return reacting_volume(model, reaction, i) > 0;
          return OneWayReaction<Scalar>(model, reaction, sign, mixture).coefficient() > 0;
        };
        const int sign = runs(1) ? 1 : runs(-1) ? -1 : 0;
        row.clear();
        for (Index k = 0; k < model.species_count() && sign != 0; ++k) {
          if (reaction.yield(k) != 0 && of(k, i) >= 0)
            row.emplace_back(of(k, i), sign * reaction.yield(k));
        }
        if (!row.empty()) rows.insert(row);
      }
    }
    return rows;
  }

  // Writes a row in terms of pools that are no pivots.
  [[gnu::noinline]] static void substitute(Row& row,
                                           const std::vector<std::pair<Index, Row>>& pivots,
                                           const std::vector<Index>& pivot_of) {
    const Scalar negligible = sqrt(epsilon<Scalar>());  // the entries are ratios of small integers
    for (auto entry = row.begin(); entry != row.end();) {
      if (pivot_of[entry->first] < 0) {
        ++entry;
        continue;
      }
      const auto [pool, weight] = *entry;
      row.erase(entry);
      for (const auto& [other, share] : pivots[pivot_of[pool]].second) row[other] += weight * share;
      std::erase_if(row, [&](const auto& each) { return abs(each.second) < negligible; });
      entry = row.begin();
    }
  }

  Index cells_;
  std::vector<std::vector<CellIndex>> labels_;  // per species; empty if it has no pool
  std::vector<Pool<Scalar>> pools_;
  std::vector<ConservationLaw<Scalar>> laws_;
};

/// Throws if sources change a sum that nothing else does, so that there is no steady state.
template <class Scalar>
[[gnu::noinline]] void require_balanced_sources(const Model<Scalar>& model,
                                                const Pools<Scalar>& pools) {
  constexpr int roundings = 1024;  // of sampled sources
  const auto inflows = [&](const auto& of) {
    auto sums = pools.sums([&](Index k, Index i) { return of(model.species[k].source[i]); });
    for (Index k = 0; k < model.species_count(); ++k) {
      for (const Terminal<Scalar>& terminal : model.species[k].terminals) {
        if (pools.of(k, terminal.node) >= 0)
          sums[pools.of(k, terminal.node)] += of(terminal.inflow);
      }
    }
    return sums;
  };
  const std::vector<Scalar> net = inflows([](const Scalar& amount) { return amount; });
  const std::vector<Scalar> gross =
      inflows([](const Scalar& amount) -> Scalar { return abs(amount); });
  for (const ConservationLaw<Scalar>& law : pools.laws()) {
    if (abs(law.total(net)) <= roundings * epsilon<Scalar>() * law.gross_total(gross)) continue;
    fail<SolveError>(
        "no steady state exists: nothing takes ", model.species[pools[law.pool].species].name,
        " from the part around ", model.place(pools[law.pool].first_node),
        ", and the sources and given fluxes add up to ", law.total(net), " instead of zero");
  }
}

}  // namespace stolarsky::detail::coupled
