#pragma once

#include <stolarsky/solvers/multigrid/graph.hpp>

namespace stolarsky::detail::multigrid {

/// A coarse graph, and where each fine cell went.
template <class Real>
struct Aggregation {
  Graph<Real> coarse;
  Vector<CellIndex> group;    // -1 for a cell that smoothing alone settles
  std::vector<Index> blocks;  // where the groups of each block of fine cells start, then the size
  Vector<Real> mass;          // per group, the diagonals of its finest cells, added up
};

/// One round of pairing, within blocks.
///
/// Each cell takes the free neighbour with the best chance of a jump between the two, counted
/// against all jumps of their finest cells. Pairs below a least chance are left apart: that bounds
/// the error of the coarse level, and never bridges a barrier or a weak direction.
template <class Real>
class Pairing {
 public:
  Pairing(const Graph<Real>& graph, const Vector<Real>& mass, const std::vector<Index>& blocks,
          Real least_chance)
      : graph_(graph),
        mass_(mass),
        blocks_(blocks),
        leader_(filled<CellIndex>(graph.size(), free)),
        next_(filled<CellIndex>(graph.size(), -1)),
        inverse_(uninitialized<Real>(graph.size())),
        group_(uninitialized<CellIndex>(graph.size())),
        groups_(blocks.size()),
        entries_(blocks.size()) {
    for_each_block([&](Index block) { match(block, least_chance); });
    std::partial_sum(groups_.begin(), groups_.end(), groups_.begin());
    std::partial_sum(entries_.begin(), entries_.end(), entries_.begin());
    for_each_block([&](Index block) {
      auto next = static_cast<CellIndex>(groups_[block]);
      for (Index i = blocks_[block]; i < blocks_[block + 1]; ++i) {
        group_[i] = leader_[i] == i ? next++ : -1;
      }
      for (Index i = blocks_[block]; i < blocks_[block + 1]; ++i) {
        if (leader_[i] >= 0) group_[i] = group_[leader_[i]];
      }
    });
  }

  Aggregation<Real> contract() && {
    Graph<Real> coarse(groups_.back(), entries_.back(), graph_.symmetric);
    Vector<Real> mass = uninitialized<Real>(groups_.back());
    for_each_block([&](Index block) { contract(block, coarse, mass); });
    return {std::move(coarse), std::move(group_), groups_, std::move(mass)};
  }

 private:
  static constexpr CellIndex free = -1;
  static constexpr CellIndex dropped = -2;

  template <class Body>
  void for_each_block(const Body& body) const {
    parallel_for(std::ssize(blocks_) - 1, 1, [&](Index block, Index) { body(block); });
  }

  // The neighbour of a cell in its block that is most firmly joined to it, or -1.
  template <class Admits>
  Index best_neighbour(Index i, Index block, Real least_chance, const Admits& admits) const {
    const Real* outward = graph_.outward();
    Real to_beat = least_chance - std::min(graph_.leak[i] * inverse_[i], least_chance / 2);
    const Index first = blocks_[block];
    const auto length = static_cast<std::size_t>(blocks_[block + 1] - first);
    Index best = -1;
    for (Index e = graph_.begin[i]; e < graph_.end[i]; ++e) {
      const Index j = graph_.neighbour[e];
      if (static_cast<std::size_t>(j - first) >= length) continue;
      const Real chance = outward[e] * inverse_[i] + graph_.inward[e] * inverse_[j];
      // A later neighbour must be clearly better, which makes regular pairs on regular meshes.
      if (chance < to_beat || !admits(j)) continue;
      best = j;
      to_beat = Real(1.15) * chance;
    }
    return best;
  }

  void match(Index block, Real least_chance) {
    const auto first = static_cast<CellIndex>(blocks_[block]);
    const Index last = blocks_[block + 1];
    for (Index i = first; i < last; ++i) {
      inverse_[i] = inverse_or_one(mass_[i]);
      if (graph_.leak[i] >= Real(0.75) * mass_[i]) leader_[i] = dropped;
    }
    // Firm pairs go first, so that no weaker one takes a cell from them.
    for (const Real least : {Real(0.4), least_chance}) {
      for (CellIndex i = first; i < last; ++i) {
        if (leader_[i] != free) continue;
        const Index j =
            best_neighbour(i, block, least, [&](Index k) { return leader_[k] == free; });
        if (j < 0) continue;
        leader_[i] = leader_[j] = i;
        next_[i] = static_cast<CellIndex>(j);
        inverse_[i] = inverse_[j] = inverse_or_one(mass_[i] + mass_[j]);
      }
    }
    // A cell that is left over may join a pair.
    const auto in_pair = [&](Index k) {
      return leader_[k] >= 0 && next_[leader_[k]] >= 0 && next_[next_[leader_[k]]] < 0;
    };
    for (CellIndex i = first; i < last; ++i) {
      if (leader_[i] == free) {
        const Index j = best_neighbour(i, block, 2 * least_chance, in_pair);
        leader_[i] = j < 0 ? i : leader_[j];
        if (j >= 0) next_[next_[leader_[i]]] = i;
      }
    }
    Index groups = 0;
    Index entries = 0;
    for (Index i = first; i < last; ++i) {
      groups += leader_[i] == i ? 1 : 0;
      entries += graph_.end[i] - graph_.begin[i];
    }
    groups_[block + 1] = groups;
    entries_[block + 1] = entries;
  }

  void contract(Index block, Graph<Real>& coarse, Vector<Real>& mass) const {
    const Real* outward = graph_.outward();
    const Index first_group = groups_[block];
    // Per group of this block, its latest entry; groups of other blocks are searched for.
    std::vector<CellIndex> latest(groups_[block + 1] - first_group, -1);
    auto next = static_cast<CellIndex>(entries_[block]);
    for (Index i = blocks_[block]; i < blocks_[block + 1]; ++i) {
      if (leader_[i] != i) continue;
      const CellIndex group = group_[i];
      const CellIndex start = next;
      Real leak = 0;
      Real total = 0;
      for (Index member = i; member >= 0; member = next_[member]) {
        leak += graph_.leak[member];
        total += mass_[member];
        for (Index e = graph_.begin[member]; e < graph_.end[member]; ++e) {
          const CellIndex other = group_[graph_.neighbour[e]];
          if (other == group) continue;
          const Real out = outward[e];
          if (other < 0) {
            leak += out;
            continue;
          }
          CellIndex entry = start;
          if (const auto local = static_cast<std::size_t>(other - first_group);
              local < latest.size()) {
            const CellIndex known = latest[local];
            entry = latest[local] = known + ((next - known) & -CellIndex{known < start});
          } else {
            while (entry < next && coarse.neighbour[entry] != other) ++entry;
          }
          // The next entry is made whether it is needed or not, to spare an unpredictable branch.
          coarse.set(next, other, 0, 0);
          next += CellIndex{entry == next};
          coarse.inward[entry] += graph_.inward[e];
          if (!graph_.symmetric) coarse.outward_if_unequal[entry] += out;
        }
      }
      coarse.begin[group] = start;
      coarse.end[group] = next;
      coarse.leak[group] = leak;
      mass[group] = total;
    }
  }

  const Graph<Real>& graph_;
  const Vector<Real>& mass_;
  const std::vector<Index>& blocks_;
  Vector<CellIndex> leader_;  // the first cell of the group
  Vector<CellIndex> next_;    // in the group
  Vector<Real> inverse_;
  Vector<CellIndex> group_;
  std::vector<Index> groups_, entries_;  // the first of each block
};

/// Weakens the coarse links for the longer distances between groups. In any dimension, the share
/// of a group's rates that lead out of it is about the ratio of the fine to the coarse spacing. A
/// far smaller share means a jump in the material instead, where the plain sum is right. Only half
/// of the extra length is taken, since irregular groups make a full correction overshoot.
template <class Real>
void lengthen_links(Graph<Real>& coarse, const Vector<Real>& mass) {
  Vector<Real> extra = coarse.diagonal();
  parallel_for(coarse.size(), light_grain, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const Real share = std::clamp(extra[i] / mass[i], std::numeric_limits<Real>::min(), Real(1));
      extra[i] = std::min({1 / share - 1, Real(1), 8 * share}) / 4;
    }
  });
  parallel_for(coarse.size(), light_grain, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      for (Index e = coarse.begin[i]; e < coarse.end[i]; ++e) {
        const Real longer = extra[i] + extra[coarse.neighbour[e]];
        const Real in = coarse.inward[e];
        coarse.inward[e] = lengthened(in, coarse.outward_if_unequal[e], longer);
        coarse.outward_if_unequal[e] = lengthened(coarse.outward_if_unequal[e], in, longer);
      }
    }
  });
}

/// Pairs cells, then pairs of them, until the graph has shrunk enough or no longer does.
template <class Real>
Aggregation<Real> aggregate(const Graph<Real>& graph, const Vector<Real>& diagonal) {
  std::vector<Index> blocks;
  for (Index i = 0; i < graph.size(); i += block_length(graph.size())) blocks.push_back(i);
  blocks.push_back(graph.size());
  auto least_chance = Real(0.18);
  Aggregation<Real> result = Pairing<Real>(graph, diagonal, blocks, least_chance).contract();
  for (int round = 1; round < 6 && 2.6 * double(result.coarse.size()) > double(graph.size());
       ++round) {
    if (round > 1) least_chance *= Real(0.8);
    Aggregation<Real> next =
        Pairing<Real>(result.coarse, result.mass, result.blocks, least_chance).contract();
    parallel_for(graph.size(), light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const CellIndex middle = result.group[i];
        if (middle < 0) continue;
        result.group[i] = next.group[middle];
      }
    });
    result.coarse = std::move(next.coarse);
    result.blocks = std::move(next.blocks);
    result.mass = std::move(next.mass);
  }
  // In symmetric form the Krylov steps on each level find the right scale by themselves.
  if (!graph.symmetric) lengthen_links(result.coarse, result.mass);
  return result;
}

}  // namespace stolarsky::detail::multigrid
