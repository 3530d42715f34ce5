#pragma once

#include <stolarsky/solvers/multigrid/aggregation.hpp>

namespace stolarsky::detail::multigrid {

/// Gauss-Seidel within blocks of cells, forward on the way down and backward on the way up. Between
/// blocks it reads the values from before the sweep.
template <class Real>
class GraphLevel final : public Level<Real> {
 public:
  GraphLevel(Graph<Real> graph, Vector<Real> diagonal, Aggregation<Real>& aggregation)
      : graph_(std::move(graph)),
        inverse_(std::move(diagonal)),
        group_(std::move(aggregation.group)),
        coarse_blocks_(aggregation.blocks),
        block_(block_length(graph_.size())),
        earlier_end_(uninitialized<CellIndex>(graph_.size())),
        later_begin_(uninitialized<CellIndex>(graph_.size())) {
    graph_.outward_if_unequal = {};
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) {
        inverse_[i] = inverse_or_one(inverse_[i]);
        sort_entries(i, first, last);
      }
    });
  }

  void descend(const Real* b, Real* x, Real* coarse_b) override {
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) {
        x[i] = gain(b[i], graph_.begin[i], earlier_end_[i], x) * inverse_[i];
      }
    });
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      const Index block = first / block_;
      std::fill(coarse_b + coarse_blocks_[block], coarse_b + coarse_blocks_[block + 1], Real(0));
      // The residual is what the sweep had not yet seen.
      for (Index i = first; i < last; ++i) {
        if (group_[i] >= 0) coarse_b[group_[i]] += gain(0, earlier_end_[i], graph_.end[i], x);
      }
    });
  }

  void ascend(const Real* b, Real* x, const Real* coarse_x, Real* z, Real* image) override {
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      for (Index i = first; i < last; ++i) {
        if (group_[i] >= 0) x[i] += coarse_x[group_[i]];
      }
    });
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      for (Index i = last - 1; i >= first; --i) {
        const Real from_old = gain(b[i], graph_.begin[i], later_begin_[i], x);
        z[i] = gain(from_old, later_begin_[i], graph_.end[i], z) * inverse_[i];
      }
    });
    if (image == nullptr) return;
    parallel_for(graph_.size(), block_, [&](Index first, Index last) {
      const CellIndex* neighbour = graph_.neighbour.data();
      const Real* rate = graph_.inward.data();
      for (Index i = first; i < last && graph_.symmetric; ++i) {
        // Differences keep the leak of a nearly constant U.
        const Real own = z[i];
        Real loss = graph_.leak[i] * own;
        for (Index e = graph_.begin[i]; e < graph_.end[i]; ++e)
          loss += rate[e] * (own - z[neighbour[e]]);
        image[i] = loss;
      }
      for (Index i = first; i < last && !graph_.symmetric; ++i) {
        image[i] = z[i] / inverse_[i] - gain(0, graph_.begin[i], graph_.end[i], z);
      }
    });
  }

 private:
  [[gnu::always_inline]] Real gain(Real sum, Index begin, Index end, const Real* x) const {
    const CellIndex* neighbour = graph_.neighbour.data();
    const Real* rate = graph_.inward.data();

    for (Index e = begin; e < end; ++e) sum += rate[e] * x[neighbour[e]];
    return sum;
  }

  // Earlier cells of the block first, then cells of other blocks, then later cells of the block.
  void sort_entries(Index cell, Index first, Index last) {
    CellIndex low = graph_.begin[cell];
    CellIndex high = graph_.end[cell];
    const auto swap = [&](CellIndex a, CellIndex b) {
      std::swap(graph_.neighbour[a], graph_.neighbour[b]);
      std::swap(graph_.inward[a], graph_.inward[b]);
    };
    for (CellIndex e = low; e < high;) {
      const CellIndex other = graph_.neighbour[e];
      if (other < first || other >= last) {
        ++e;
      } else if (other < cell) {
        swap(low++, e++);
      } else {
        swap(e, --high);
      }
    }
    earlier_end_[cell] = low;
    later_begin_[cell] = high;
  }

  Graph<Real> graph_;
  Vector<Real> inverse_;  // of the diagonal
  Vector<CellIndex> group_;
  std::vector<Index> coarse_blocks_;
  Index block_;
  Vector<CellIndex> earlier_end_, later_begin_;
};

}  // namespace stolarsky::detail::multigrid
