#pragma once

// One pass of pairwise aggregation: a greedy matching of cells along their strongest connections,
// and the Galerkin operator of the pairs. See Notay (2010), "An aggregation-based algebraic
// multigrid method", Electron. Trans. Numer. Anal. 37.
//
// The strength of the connection between i and j is rate(i→j) / d[i] + rate(j→i) / d[j]. In the
// first pass d is the diagonal, and this is the sum of the two jump probabilities. In later passes
// d is the sum of the diagonals of the original cells, since those are what the smoother works on.
// Weakly connected cells stay apart, so no aggregate bridges a barrier or a weak direction. Napov
// and Notay (2012), "An algebraic multigrid method with guaranteed convergence rate", SIAM J. Sci.
// Comput. 34, control the quality of aggregates rigorously. Our measure and its thresholds are
// heuristic.

#include <stolarsky/solvers/multigrid/graph.hpp>
#include <stolarsky/solvers/multigrid/level.hpp>

namespace stolarsky::detail::multigrid {

/// The aggregates of a graph's cells, and the coarse graph that they form.
template <class Real>
struct Aggregation {
  Graph<Real> coarse;
  Vector<CellIndex> aggregate_of;   // per fine cell; -1 if it is left to the smoother
  std::vector<Index> block_starts;  // the first aggregate of each block of cells, then their number
  Vector<Real> fine_diagonal;       // per aggregate, the d of the strength of connection
};

/// Matches cells within each block, with the blocks in parallel.
template <class Real>
class PairwiseMatching {
 public:
  /// One pass. Cells whose connection is weaker than `threshold` are not paired. With
  /// `triples`, a cell that is left over may join a pair.
  [[gnu::noinline]] static Aggregation<Real> run(const Graph<Real>& graph,
                                                 const Vector<Real>& fine_diagonal,
                                                 const std::vector<Index>& block_starts,
                                                 Real threshold, bool triples) {
    PairwiseMatching pass(graph, fine_diagonal, block_starts);
    const auto for_each_block = [&](const auto& body) {
      parallel_for(std::ssize(block_starts) - 1, 1, [&](Index block, Index) { body(block); });
    };
    for_each_block([&](Index block) { pass.match(block, threshold, triples); });
    std::vector<Index>& aggregates = pass.first_aggregate_;
    std::vector<Index>& entries = pass.first_entry_;
    std::partial_sum(aggregates.begin(), aggregates.end(), aggregates.begin());
    std::partial_sum(entries.begin(), entries.end(), entries.begin());
    for_each_block([&](Index block) { pass.number_aggregates(block); });

    Graph<Real> coarse(aggregates.back(), entries.back(), graph.symmetric);
    Vector<Real> summed_diagonal = uninitialized<Real>(aggregates.back());
    for_each_block([&](Index block) { pass.galerkin_product(block, coarse, summed_diagonal); });
    return {std::move(coarse), std::move(pass.aggregate_of_), std::move(aggregates),
            std::move(summed_diagonal)};
  }

 private:
  // A cell that leaks this fraction of its diagonal is so diagonally dominant that the smoother
  // alone removes its error. It joins no aggregate.
  static constexpr Real dominant_leak = Real(0.75);
  // Connections this strong are matched first, so that no weaker one takes a cell from them. For
  // scale, isotropic diffusion on a grid has a strength of 1/2 in 2-D and 1/3 in 3-D.
  static constexpr Real very_strong = Real(0.4);
  // A later neighbour must be this much stronger than the best so far. Near ties then go to the
  // first, which makes regular aggregates on regular meshes.
  static constexpr Real tie_margin = Real(1.15);
  // A third cell makes an aggregate worse, so it needs this multiple of the threshold.
  static constexpr Real third_cell_factor = 2;

  // Values of root_ that are not cells.
  static constexpr CellIndex unmatched = -1;
  static constexpr CellIndex excluded = -2;

  [[gnu::noinline]] PairwiseMatching(const Graph<Real>& graph, const Vector<Real>& fine_diagonal,
                                     const std::vector<Index>& block_starts)
      : graph_(graph),
        fine_diagonal_(fine_diagonal),
        block_starts_(block_starts),
        root_(filled<CellIndex>(graph.size(), unmatched)),
        next_member_(filled<CellIndex>(graph.size(), -1)),
        inverse_diagonal_(uninitialized<Real>(graph.size())),
        aggregate_of_(uninitialized<CellIndex>(graph.size())),
        first_aggregate_(block_starts.size()),
        first_entry_(block_starts.size()) {}

  void match(Index block, Real threshold, bool triples) {
    exclude_dominant_cells(block);
    for (const Real least : {very_strong, threshold}) form_pairs(block, least);
    attach_leftovers(block, triples ? third_cell_factor * threshold : infinity<Real>());
    count_aggregates(block);
  }

  void exclude_dominant_cells(Index block) {
    for (Index i = block_starts_[block], last = block_starts_[block + 1]; i < last; ++i) {
      inverse_diagonal_[i] = inverse_or_one(fine_diagonal_[i]);
      if (graph_.leak[i] >= dominant_leak * fine_diagonal_[i]) root_[i] = excluded;
    }
  }

  void form_pairs(Index block, Real threshold) {
    const auto is_unmatched = [&](Index k) { return root_[k] == unmatched; };
    const Index last = block_starts_[block + 1];
    for (auto i = static_cast<CellIndex>(block_starts_[block]); i < last; ++i) {
      if (!is_unmatched(i)) continue;
      const Index j = strongest_neighbour(i, block, threshold, is_unmatched);
      if (j < 0) continue;
      root_[i] = root_[j] = i;
      next_member_[i] = static_cast<CellIndex>(j);
      inverse_diagonal_[i] = inverse_diagonal_[j] =
          inverse_or_one(fine_diagonal_[i] + fine_diagonal_[j]);
    }
  }

  // A cell without a partner becomes the third of a pair, or else an aggregate by itself.
  void attach_leftovers(Index block, Real threshold) {
    const auto is_in_pair = [&](Index k) {
      return root_[k] >= 0 && next_member_[root_[k]] >= 0 &&
             next_member_[next_member_[root_[k]]] < 0;
    };
    const Index last = block_starts_[block + 1];
    for (auto i = static_cast<CellIndex>(block_starts_[block]); i < last; ++i) {
      if (root_[i] != unmatched) continue;
      const Index j = strongest_neighbour(i, block, threshold, is_in_pair);
      root_[i] = j < 0 ? i : root_[j];
      if (j >= 0) next_member_[next_member_[root_[i]]] = i;
    }
  }

  // Among the eligible neighbours of i in its block; -1 if none reaches the threshold.
  template <class Eligible>
  Index strongest_neighbour(Index i, Index block, Real threshold,
                            const Eligible& is_eligible) const {
    const Real* outward = graph_.outward();
    // A leak helps the smoother, so it may stand in for up to half of the strength.
    Real to_beat = threshold - std::min(graph_.leak[i] * inverse_diagonal_[i], threshold / 2);
    const Index first = block_starts_[block];
    const auto length = static_cast<std::size_t>(block_starts_[block + 1] - first);
    Index best = -1;
    for (Index e = graph_.begin[i]; e < graph_.end[i]; ++e) {
      const Index j = graph_.neighbour[e];
      if (static_cast<std::size_t>(j - first) >= length) continue;
      const Real strength =
          outward[e] * inverse_diagonal_[i] + graph_.inward[e] * inverse_diagonal_[j];
      if (strength < to_beat || !is_eligible(j)) continue;
      best = j;
      to_beat = tie_margin * strength;
    }
    return best;
  }

  // The block's aggregates get room for as many entries as its cells have.
  void count_aggregates(Index block) {
    Index aggregates = 0;
    Index entries = 0;
    for (Index i = block_starts_[block], last = block_starts_[block + 1]; i < last; ++i) {
      aggregates += root_[i] == i ? 1 : 0;
      entries += graph_.end[i] - graph_.begin[i];
    }
    first_aggregate_[block + 1] = aggregates;
    first_entry_[block + 1] = entries;
  }

  void number_aggregates(Index block) {
    auto next = static_cast<CellIndex>(first_aggregate_[block]);
    for (Index i = block_starts_[block]; i < block_starts_[block + 1]; ++i) {
      aggregate_of_[i] = root_[i] == i ? next++ : -1;
    }
    for (Index i = block_starts_[block]; i < block_starts_[block + 1]; ++i) {
      if (root_[i] >= 0) aggregate_of_[i] = aggregate_of_[root_[i]];
    }
  }

  // Writes the block's rows of Pᵀ A P. Rates within an aggregate drop out, those to another are
  // added up, and those to an excluded cell become leak.
  void galerkin_product(Index block, Graph<Real>& coarse, Vector<Real>& summed_diagonal) const {
    const Real* outward = graph_.outward();
    // Per aggregate of this block and the two beside it, the latest entry that leads to it. An
    // entry that leads further is searched for instead.
    const Index first_aggregate = first_aggregate_[std::max<Index>(block - 1, 0)];
    const Index last_block = std::min(block + 2, std::ssize(first_aggregate_) - 1);
    std::vector<CellIndex> latest(first_aggregate_[last_block] - first_aggregate, -1);
    auto row_end = static_cast<CellIndex>(first_entry_[block]);
    for (Index i = block_starts_[block]; i < block_starts_[block + 1]; ++i) {
      if (root_[i] != i) continue;
      const CellIndex row = aggregate_of_[i];
      const CellIndex row_begin = row_end;
      Real leak = 0;
      Real diagonal = 0;
      for (Index member = i; member >= 0; member = next_member_[member]) {
        leak += graph_.leak[member];
        diagonal += fine_diagonal_[member];
        for (Index e = graph_.begin[member], end = graph_.end[member]; e < end; ++e) {
          const CellIndex column = aggregate_of_[graph_.neighbour[e]];
          if (column == row) continue;
          const Real out = outward[e];
          if (column < 0) {
            leak += out;
            continue;
          }
          // The row's entry for this column, or row_end if it has none yet. Which it is cannot be
          // predicted, so it is chosen by a mask, and a new entry is prepared in either case.
          CellIndex entry = row_begin;
          if (const auto local = static_cast<std::size_t>(column - first_aggregate);
              local < latest.size()) {
            const CellIndex known = latest[local];
            entry = latest[local] = known + ((row_end - known) & -CellIndex{known < row_begin});
          } else {
            while (entry < row_end && coarse.neighbour[entry] != column) ++entry;
          }
          coarse.set(row_end, column, 0, 0);
          row_end += CellIndex{entry == row_end};
          coarse.inward[entry] += graph_.inward[e];
          if (!graph_.symmetric) coarse.outward_if_nonsymmetric[entry] += out;
        }
      }
      coarse.begin[row] = row_begin;
      coarse.end[row] = row_end;
      coarse.leak[row] = leak;
      summed_diagonal[row] = diagonal;
    }
  }

  const Graph<Real>& graph_;
  const Vector<Real>& fine_diagonal_;
  const std::vector<Index>& block_starts_;
  // An aggregate is a linked list of cells, which starts at its root and ends with -1.
  Vector<CellIndex> root_;
  Vector<CellIndex> next_member_;
  Vector<Real> inverse_diagonal_;  // 1 / d of the cell, or of its pair once it has one
  Vector<CellIndex> aggregate_of_;
  std::vector<Index> first_aggregate_, first_entry_;  // per block, in the coarse graph
};

}  // namespace stolarsky::detail::multigrid
