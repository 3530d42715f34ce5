#pragma once

// Chooses the aggregates of a jump chain by the flows of its present iterate.
//
// The relative error of a cell is the mean of those of the cells that feed it, weighted by their
// shares of its inflow. So a cell joins an aggregate that feeds it, or that it feeds. These shares
// are the jump probabilities of the time-reversed chain. Two wells exchange a
// tiny share of their flows, so they stay apart until each has become one cell, whatever makes the
// barrier between them. This measure, the greedy growth and its thresholds are our own.

#include <stolarsky/solvers/multiplicative/jump_chain.hpp>

namespace stolarsky::detail::multiplicative {

/// Aggregates the cells of one block, which are numbered from its first here.
class FlowAggregation {
 public:
  /// Writes the aggregate of each cell, and returns their number. They are numbered in the order of
  /// their first cells. The chain's ghosts must be up to date.
  [[gnu::noinline]] static Index run(const JumpChain& chain, Index block, Index first, Index end,
                                     CellIndex* aggregate_of) {
    FlowAggregation self(chain, block, first, end, aggregate_of + first);
    for (CellIndex i = 0; i < end - first; ++i) {
      if (self.aggregate_of_[i] < 0) self.grow_from(i);
    }
    for (CellIndex i = 0; i < end - first; ++i) {
      if (self.aggregate_of_[i] < 0) self.attach(i);
    }
    return self.renumber();
  }

 private:
  static constexpr int target_size = 4;
  // A connection must have this fraction of the strength that a cell's main inflow would give.
  static constexpr float threshold = 0.3F;
  // A later candidate must be this much stronger than the best so far. Near ties then go to the
  // first, which makes regular aggregates on regular meshes.
  static constexpr float tie_margin = 1.15F;
  static constexpr float least_supply = 0.01F;  // a smaller share of a source is left out

  // A neighbour's share of a cell's inflow, and the cell's share of the neighbour's.
  struct Neighbour {
    CellIndex cell;
    float drawn, fed;
  };

  // A cell beside the growing aggregate, with the flow into that, and the share that it gets back.
  struct Candidate {
    CellIndex cell;
    float fed;
    double flow;
  };

  struct Aggregate {
    double throughput = 0;
    Index size = 0;
    double source = 0;
    float main_share = 0;  // the largest of its cells
    float strength = 0;    // of its connection to the cell that is being attached
  };

  FlowAggregation(const JumpChain& chain, Index block, Index first, Index end,
                  CellIndex* aggregate_of)
      : x_(chain.x.data() + first),
        source_(chain.source.data() + first),
        aggregate_of_(aggregate_of),
        main_share_(end - first, -1),
        place_(end - first) {
    std::fill_n(aggregate_of_, end - first, -1);
    const auto share = [&](Index jump, Index from, Index to) {
      return static_cast<float>(std::min(chain.jumps[jump] * chain.x[from] / chain.x[to], 1.0));
    };
    const auto offer = [&](Index cell, float part) {
      main_share_[cell - first] = std::max(main_share_[cell - first], part);
    };
    // A counting sort, in which each row's own links come before those of later rows.
    start_.assign(end - first + 2, 0);
    for (Index i = first; i < end; ++i) {
      for (Index link = chain.first_link[i]; link < chain.first_link[i + 1]; ++link) {
        if (chain.lower[link] >= end) continue;
        ++start_[i - first + 2];
        ++start_[chain.lower[link] - first + 2];
      }
    }
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    neighbours_ = uninitialized<Neighbour>(start_.back());
    for (Index i = first; i < end; ++i) {
      for (Index link = chain.first_link[i]; link < chain.first_link[i + 1]; ++link) {
        const Index j = chain.lower[link];
        const float drawn = share(2 * link, j, i);
        offer(i, drawn);
        if (j >= end) continue;
        const float fed = share(2 * link + 1, i, j);
        offer(j, fed);
        neighbours_[start_[i - first + 1]++] = {static_cast<CellIndex>(j - first), drawn, fed};
        neighbours_[start_[j - first + 1]++] = {static_cast<CellIndex>(i - first), fed, drawn};
      }
    }
    chain.for_each_link_to_later_blocks(
        block, [&](Index link, Index i, Index j) { offer(i, share(2 * link + 1, j, i)); });
    for (Index i = first; i < end; ++i) {
      if (main_share_[i - first] >= 0) offer(i, source_share(i - first));
    }
  }

  float source_share(Index cell) const { return float(std::min(source_[cell] / x_[cell], 1.0)); }

  void join(CellIndex cell, CellIndex number, Aggregate& aggregate) {
    aggregate_of_[cell] = number;
    aggregate.throughput += x_[cell];
    aggregate.source += source_[cell];
    aggregate.main_share = std::max(aggregate.main_share, main_share_[cell]);
    ++aggregate.size;
  }

  std::span<const Neighbour> neighbours(Index cell) const {
    return {neighbours_.data() + start_[cell], neighbours_.data() + start_[cell + 1]};
  }

  // A seed that finds no partner stays free.
  void grow_from(CellIndex seed) {
    const auto number = static_cast<CellIndex>(aggregates_.size());
    Aggregate grown;
    candidates_.clear();
    for (CellIndex cell = seed; cell >= 0; cell = strongest_candidate(grown)) {
      join(cell, number, grown);
      if (grown.size == target_size) break;
      for (const Neighbour& next : neighbours(cell)) {
        if (aggregate_of_[next.cell] >= 0) continue;
        CellIndex& place = place_[next.cell];
        if (place >= std::ssize(candidates_) || candidates_[place].cell != next.cell) {
          place = static_cast<CellIndex>(candidates_.size());
          candidates_.push_back({next.cell, 0, 0});
        }
        Candidate& candidate = candidates_[place];
        candidate.fed += next.fed;
        candidate.flow += next.drawn * x_[cell];
      }
    }
    grown.size > 1 ? aggregates_.push_back(grown) : void(aggregate_of_[seed] = -1);
  }

  CellIndex strongest_candidate(const Aggregate& grown) const {
    const double per_flow = 1 / grown.throughput;
    const auto supplied = static_cast<float>(std::min(grown.source * per_flow, 1.0));
    CellIndex best = -1;
    float to_beat = 0;
    for (const Candidate& candidate : candidates_) {
      float strength = candidate.fed + static_cast<float>(candidate.flow * per_flow);
      // Smoothing alone serves cells that their sources feed, so two of them may always join.
      if (supplied > least_supply) strength += std::min(supplied, source_share(candidate.cell));
      const float least = 2 * threshold * std::min(grown.main_share, main_share_[candidate.cell]);
      if (strength < to_beat || strength < least || aggregate_of_[candidate.cell] >= 0) continue;
      best = candidate.cell;
      to_beat = tie_margin * strength + std::numeric_limits<float>::min();
    }
    return best;
  }

  // A free cell joins the aggregate that it is most strongly connected to. A full one still takes
  // cells of little throughput, or a well would shed its many satellites only slowly. Cells without
  // links, which smoothing solves exactly, all go into one aggregate.
  void attach(CellIndex cell) {
    CellIndex best = main_share_[cell] < 0 ? of_isolated_ : -1;
    double to_beat = threshold * main_share_[cell];
    for (const Neighbour& next : neighbours(cell)) {
      if (aggregate_of_[next.cell] < 0) continue;
      Aggregate& other = aggregates_[aggregate_of_[next.cell]];
      other.strength +=
          next.drawn + next.fed * static_cast<float>(x_[next.cell] / other.throughput);
    }
    for (const Neighbour& next : neighbours(cell)) {
      const CellIndex number = aggregate_of_[next.cell];
      if (number < 0) continue;
      Aggregate& other = aggregates_[number];
      const float strength = std::exchange(other.strength, 0);
      const bool is_light = target_size * x_[cell] < other.throughput / double(other.size);
      if (other.size >= 2 * target_size && !is_light) continue;
      if (strength >= to_beat) best = number, to_beat = strength;
    }
    if (best < 0) {
      best = static_cast<CellIndex>(aggregates_.size());
      aggregates_.emplace_back();
      if (main_share_[cell] < 0) of_isolated_ = best;
    }
    join(cell, best, aggregates_[best]);
  }

  Index renumber() {
    std::vector<CellIndex> numbers(aggregates_.size(), -1);
    CellIndex count = 0;
    for (Index i = 0; i < std::ssize(main_share_); ++i) {
      CellIndex& number = numbers[aggregate_of_[i]];
      if (number < 0) number = count++;
      aggregate_of_[i] = number;
    }
    return count;
  }

  const double* x_;
  const double* source_;
  CellIndex* aggregate_of_;        // -1 while a cell is free
  std::vector<float> main_share_;  // the largest in a cell's inflow; -1 if it has no links
  std::vector<CellIndex> place_;   // of a cell among the candidates, if it is one
  std::vector<CellIndex> start_;   // of each cell's neighbours within the block
  Vector<Neighbour> neighbours_;
  std::vector<Candidate> candidates_;
  std::vector<Aggregate> aggregates_;
  CellIndex of_isolated_ = -1;
};

}  // namespace stolarsky::detail::multiplicative
