#pragma once

// The next coarser level of a jump chain, with the transfers to it and back.
//
// Restriction keeps the shape of the iterate within each aggregate, and adds up the flows between
// aggregates. Prolongation multiplies each aggregate by the factor that the coarse level found.
// A flow within an aggregate never enters a sum, so its rounding cannot drown the small flows over
// a barrier.

#include <stolarsky/core/simd/pack.hpp>
#include <stolarsky/solvers/multiplicative/flow_aggregation.hpp>

namespace stolarsky::detail::multiplicative {

/// Throughputs are kept below this, which leaves room for their sums.
inline constexpr double max_throughput = 1e296;

/// The chain's iterate over the one that it was given, which is then overwritten with that factor.
inline void write_corrections(const JumpChain& chain, Vector<double>& given) {
  constexpr double max_factor = 1e200;
  for_each_index(chain.size(),
                 [&](Index i) { given[i] = std::min(chain.x[i] / given[i], max_factor); });
}

class CoarseChain {
 public:
  /// Aggregates a chain by the flows of its iterate.
  [[gnu::noinline]] explicit CoarseChain(JumpChain& fine)
      : aggregate_of_(uninitialized<CellIndex>(fine.size_with_halo())),
        slot_(uninitialized<CellIndex>(fine.link_count())),
        starts_(fine.block_count() + 1),
        chain_(link_aggregates(fine)),
        restricted_(uninitialized<double>(chain_.size())) {
    measure_links(fine);
  }

  JumpChain& chain() { return chain_; }

  [[gnu::noinline]] void restrict_from(JumpChain& fine) {
    fine.update_ghosts(fine.x);
    fine.for_each_block([&](Index block, Index first, Index end) {
      const Index low = starts_[block];
      const Index high = starts_[block + 1];
      double* const flow = chain_.jumps.data();
      std::array<double, 2 * dummies> dummy{};
      const std::array targets{flow, dummy.data() + dummy.size()};
      std::fill(flow + 2 * Index{chain_.first_link[low]}, flow + 2 * Index{chain_.first_link[high]},
                0.0);
      std::fill(chain_.leak.data() + low, chain_.leak.data() + high, 0.0);
      std::fill(chain_.source.data() + low, chain_.source.data() + high, 0.0);
      const double* __restrict x = fine.x.data();
      const double* __restrict jump = fine.jumps.data();
      const CellIndex* __restrict row = fine.first_link.data();
      const CellIndex* __restrict other = fine.lower.data();
      const CellIndex* __restrict slots = slot_.data();
      for (Index i = first; i < end; ++i) {
        const double own = x[i];
        for (Index link = row[i]; link < row[i + 1]; ++link) {
          // Which links lie within an aggregate cannot be predicted, so they go to a dummy.
          const CellIndex slot = slots[link];
          double* const pair = targets[slot < 0 ? 1 : 0];
          pair[slot] += jump[2 * link] * x[other[link]];
          pair[slot ^ 1] += jump[2 * link + 1] * own;
        }
        chain_.leak[aggregate_of_[i]] += fine.leak[i] * own;
        chain_.source[aggregate_of_[i]] += fine.source[i];
      }
      const Index begin = chain_.first_link[low];
      lengthen(chain_.first_link[high] - begin, extra_length_.data() + begin, flow + 2 * begin);
    });
    chain_.normalize();
    for_each_index(chain_.size(), [&](Index i) { restricted_[i] = chain_.x[i]; });
  }

  [[gnu::noinline]] void prolong_to(JumpChain& fine) {
    write_corrections(chain_, restricted_);
    for_each_index(fine.size(), [&](Index i) {
      fine.x[i] = std::min(fine.x[i] * restricted_[aggregate_of_[i]], max_throughput);
    });
  }

 private:
  // A link is made at most this much longer. More would overshoot where the estimate is poor.
  static constexpr double max_extra_length = 3;

  // Pairs of flows that take turns, so that no addition waits for the one before.
  static constexpr int dummies = 8;

  // As `lengthened_rate`, for both flows of each link and without a branch. They fall alike, which
  // keeps the net flow and so the solution.
  static void lengthen(Index links, const float* __restrict extra, double* __restrict flow) {
    for (Index link = 0; link < links; ++link) {
      const double one = flow[2 * link];
      const double other = flow[2 * link + 1];
      const double low = one < other ? one : other;
      const double high = (one - low) + other;
      const double length = low + extra[link] * high + std::numeric_limits<double>::min();
      const double kept = low * at_least(low / length, 1 / (1 + max_extra_length));
      flow[2 * link] = (one - low) + kept;
      flow[2 * link + 1] = (other - low) + kept;
    }
  }

  [[gnu::noinline]] JumpChain link_aggregates(JumpChain& fine) {
    fine.update_ghosts(fine.x);
    fine.for_each_block([&](Index block, Index first, Index end) {
      starts_[block + 1] = FlowAggregation::run(fine, block, first, end, aggregate_of_.data());
    });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    fine.for_each_block([&](Index block, Index first, Index end) {
      for (Index i = first; i < end; ++i)
        aggregate_of_[i] += static_cast<CellIndex>(starts_[block]);
    });
    auto processes = fine.processes().of_groups(aggregate_of_.data(), starts_.back());
    Vector<CellIndex> row_starts = uninitialized<CellIndex>(starts_.back() + 1);
    std::vector<std::vector<CellIndex>> found(fine.block_count());
    fine.for_each_block([&](Index block, Index first, Index end) {
      found[block] = link_block(fine, block, first, end, row_starts);
    });
    std::vector<CellIndex> offsets{0};
    for (const auto& some : found) offsets.push_back(offsets.back() + CellIndex(some.size()));
    Vector<CellIndex> lower = uninitialized<CellIndex>(offsets.back());
    fine.for_each_block([&](Index block, Index first, Index end) {
      std::ranges::copy(found[block], lower.data() + offsets[block]);
      for (Index i = starts_[block]; i < starts_[block + 1]; ++i) row_starts[i] += offsets[block];
      for (Index link = fine.first_link[first]; link < fine.first_link[end]; ++link) {
        slot_[link] += slot_[link] < 0 ? 0 : 2 * offsets[block];
      }
    });
    row_starts[starts_.back()] = offsets.back();
    return {std::move(row_starts), std::move(lower), starts_, std::move(processes)};
  }

  // The lower cells of the coarse links in a block's rows. Rows and slots count from its first.
  std::vector<CellIndex> link_block(const JumpChain& fine, Index block, Index first, Index end,
                                    Vector<CellIndex>& row_starts) {
    struct Part {
      CellIndex jump, lower;  // the fine jump that leads up, and the aggregate that it leaves
    };
    constexpr std::size_t long_row = 256;
    const Index low = starts_[block];
    AdjacencyList<Part> parts(starts_[block + 1] - low, [&](const auto& add) {
      for (Index i = first; i < end; ++i) {
        for (CellIndex link = fine.first_link[i]; link < fine.first_link[i + 1]; ++link) {
          const CellIndex a = aggregate_of_[fine.cell_of(fine.lower[link])];
          const CellIndex b = aggregate_of_[i];
          const bool turned = a > b && a < starts_.back();  // the halo stays below
          if (a != b) add((turned ? a : b) - low, Part{2 * link + int{turned}, turned ? b : a});
        }
      }
    });
    for (CellIndex link = fine.first_link[first]; link < fine.first_link[end]; ++link)
      slot_[link] = -1 - 2 * (link % dummies);
    std::vector<CellIndex> lower;
    lower.reserve(parts.item_count());
    for (Index row = 0; row < parts.key_count(); ++row) {
      const CellIndex begin = row_starts[low + row] = static_cast<CellIndex>(lower.size());
      // A search through the row of a hub, such as the target of a reset, would be quadratic.
      const bool sorted = parts[row].size() > long_row;
      if (sorted) std::ranges::sort(parts[row], {}, &Part::lower);
      for (const Part& part : parts[row]) {
        CellIndex link = sorted ? std::max(begin, CellIndex(lower.size()) - 1) : begin;
        while (link < std::ssize(lower) && lower[link] != part.lower) ++link;
        if (link == std::ssize(lower)) lower.push_back(part.lower);
        slot_[part.jump / 2] = 2 * link + part.jump % 2;
      }
    }
    return lower;
  }

  // The sum of the flows makes a coarse link conduct too well, since it ignores the resistance
  // within the two aggregates. Let a flow start in the cells by their weights w, and leave them by
  // their shares p of the link. With the conductance S of each to the rest of its aggregate, that
  // resistance is about Σ (w - p)² / S. The estimate is our own, and exact for pairs in a line.
  [[gnu::noinline]] void measure_links(const JumpChain& fine) {
    constexpr double gain = 1.3;  // since it is too low for larger aggregates
    // Added to S, in throughputs of the cell, so that the expanded square does not cancel.
    constexpr double least_conductance = 0.02;
    const auto for_each_link = [&](Index first, Index end, const auto& visit) {
      for (Index i = first; i < end; ++i) {
        for (Index link = fine.first_link[i]; link < fine.first_link[i + 1]; ++link) {
          const Index j = fine.lower[link];
          const double both =
              fine.jumps[2 * link] * fine.x[j] + fine.jumps[2 * link + 1] * fine.x[i];
          visit(slot_[link], fine.cell_of(j), i, both / 2);
        }
      }
    };
    Vector<double> resistance = filled(fine.size_with_halo(), 0.0);  // 1 / S
    Vector<double> throughput = filled(chain_.size_with_halo(), 0.0);
    Vector<double> spread = filled(chain_.size_with_halo(), 0.0);  // Σ w² / S
    fine.for_each_block([&](Index, Index first, Index end) {
      for_each_link(first, end, [&](CellIndex slot, Index j, Index i, double conductance) {
        if (slot < 0) resistance[i] += conductance, resistance[j] += conductance;
      });
      for (Index i = first; i < end; ++i) throughput[aggregate_of_[i]] += fine.x[i];
      for (Index i = first; i < end; ++i) {
        const double weight = fine.x[i] / throughput[aggregate_of_[i]];
        if (resistance[i] > 0) resistance[i] = 1 / (resistance[i] + least_conductance * fine.x[i]);
        spread[aggregate_of_[i]] += weight * weight * resistance[i];
      }
    });
    fine.processes().update_ghosts(resistance);
    chain_.processes().update_ghosts(throughput);
    chain_.processes().update_ghosts(spread);
    extra_length_ = uninitialized<float>(chain_.link_count());
    fine.for_each_block([&](Index block, Index first, Index end) {
      struct Sums {
        double conductance = 0, squares = 0, rest = 0;
      };
      const Index offset = chain_.first_link[starts_[block]];
      std::vector<Sums> all(chain_.first_link[starts_[block + 1]] - offset);
      for_each_link(first, end, [&](CellIndex slot, Index j, Index i, double conductance) {
        if (slot < 0) return;
        Sums& sums = all[slot / 2 - offset];
        sums.conductance += conductance;
        for (const Index cell : {i, j}) {
          const CellIndex a = aggregate_of_[cell];
          const double relative = conductance * resistance[cell];
          sums.squares += conductance * relative;
          sums.rest += conductance * spread[a] - 2 * relative * (fine.x[cell] / throughput[a]);
        }
      });
      for (Index k = 0; k < std::ssize(all); ++k) {
        const double extra = gain * (all[k].squares / all[k].conductance + all[k].rest);
        extra_length_[offset + k] = extra > 0 ? float(std::min(extra, max_extra_length)) : 0;
      }
    });
  }

  Vector<CellIndex> aggregate_of_;
  // Per fine link, the coarse jump that its first jump adds to, or a negative dummy within an
  // aggregate.
  Vector<CellIndex> slot_;
  std::vector<Index> starts_;  // per fine block, its first aggregate
  JumpChain chain_;
  Vector<double> restricted_;   // the coarse iterate as it was restricted
  Vector<float> extra_length_;  // per coarse link; see `lengthened_rate`
};

}  // namespace stolarsky::detail::multiplicative
