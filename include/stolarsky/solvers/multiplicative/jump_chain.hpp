#pragma once

// A level of multiplicative multigrid: the embedded jump chain of a network.
//
// The unknown of a cell is its throughput x = diag(A) u, the flow out of it, and a rate becomes the
// probability of a jump. Then A u = b reads x = b + P x. A Gauss-Seidel sweep on that adds only
// positive terms, so it keeps the relative accuracy of every cell.
//
// A link is stored once, in the row of its upper cell, the one with the higher number. Blocks of
// cells are swept in parallel. Each sees the others through ghosts, as in graph_level.hpp.
//
// The cells of other processes, the halo, are numbered after the own ones and have no rows. A link
// between two processes is stored on both, each time with the cell of the halo as the lower one.

#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>

namespace stolarsky::detail::multiplicative {

using Processes = Communicator<double>;

class JumpChain {
 public:
  /// The links in compressed rows, with the lower cell of each. The blocks are merged while they
  /// are small, or too many links join them. The values are left uninitialised.
  [[gnu::noinline]] JumpChain(Vector<CellIndex> row_starts, Vector<CellIndex> lower_cells,
                              std::vector<Index> starts, std::shared_ptr<const Processes> processes)
      : first_link(std::move(row_starts)),
        lower(std::move(lower_cells)),
        starts_(std::move(starts)),
        processes_(std::move(processes)),
        size_with_halo_(size() + processes_->ghost_count()),
        total_size_(processes_->total(size())),
        total_links_(processes_->total(link_count())) {
    for (find_crossings(); is_split_too_finely(); find_crossings()) {
      const Index halved = (block_count() + 1) / 2;
      for (Index k = 1; k <= halved; ++k) starts_[k] = starts_[std::min(2 * k, block_count())];
      starts_.resize(halved + 1);
    }
    for (Index k = 0; k < std::ssize(crossings_); ++k) {
      lower[crossings_[k].link] = static_cast<CellIndex>(size_with_halo_ + k);
    }
    arriving_ = AdjacencyList<>(block_count(), [&](const auto& add) {
      for (CellIndex k = 0; k < std::ssize(crossings_); ++k) {
        if (crossings_[k].lower >= size()) continue;
        add(std::ranges::upper_bound(starts_, crossings_[k].lower) - starts_.begin() - 1, k);
      }
    });
    jumps = uninitialized<double>(2 * link_count());
    leak = uninitialized<double>(size());
    source = uninitialized<double>(size());
    x = uninitialized<double>(size_with_halo_ + std::ssize(crossings_));
    sums_ = uninitialized<double>(x.size());
    falling_ = uninitialized<double>(std::ssize(crossings_));
  }

  Index size() const { return first_link.size() - 1; }
  Index link_count() const { return lower.size(); }
  Index block_count() const { return std::ssize(starts_) - 1; }

  const Processes& processes() const { return *processes_; }
  Index size_with_halo() const { return size_with_halo_; }
  Index total_size() const { return total_size_; }  // on all processes
  Index total_links() const { return total_links_; }

  /// The cell that an entry of `lower` stands for.
  Index cell_of(Index entry) const {
    return entry < size() ? entry : Index{crossings_[entry - size_with_halo_].lower};
  }

  /// Calls body(block, first cell, end) for every block, on all threads.
  template <class Body>
  void for_each_block(const Body& body) const {
    parallel_for(block_count(), 1,
                 [&](Index block, Index) { body(block, starts_[block], starts_[block + 1]); });
  }

  /// Calls visit(link, lower cell, upper cell) for the links from a block to later ones.
  template <class Visit>
  void for_each_link_to_later_blocks(Index block, const Visit& visit) const {
    for (const CellIndex k : arriving_[block]) {
      visit(Index{crossings_[k].link}, Index{crossings_[k].lower}, Index{crossings_[k].upper});
    }
  }

  /// Copies values of cells to the halo and the ghosts that follow them.
  void update_ghosts(Vector<double>& values) const {
    processes_->update_ghosts(values);
    for_each_index(std::ssize(crossings_),
                   [&](Index k) { values[size_with_halo_ + k] = values[crossings_[k].lower]; });
  }

  /// Turns rates in `jumps` and `leak` into probabilities, and leaves their sums in `x`.
  [[gnu::noinline]] void normalize() {
    std::fill(x.begin() + size(), x.end(), 0.0);
    for_each_block([&](Index, Index first, Index end) {
      for (Index i = first; i < end; ++i) {
        double sum = leak[i];
        for (Index link = first_link[i]; link < first_link[i + 1]; ++link) {
          sum += jumps[2 * link + 1];
          x[lower[link]] += jumps[2 * link];
        }
        x[i] = sum;
      }
    });
    for_each_block([&](Index block, Index first, Index end) {
      for_each_link_to_later_blocks(block,
                                    [&](Index link, Index i, Index) { x[i] += jumps[2 * link]; });
      for (Index i = first; i < end; ++i) {
        x[i] = std::max(x[i], std::numeric_limits<double>::min());
        sums_[i] = 1 / x[i];
        leak[i] *= sums_[i];
      }
    });
    update_ghosts(sums_);
    for_each_block([&](Index, Index first, Index end) {
      for (Index i = first; i < end; ++i) {
        for (Index link = first_link[i]; link < first_link[i + 1]; ++link) {
          jumps[2 * link] *= sums_[lower[link]];
          jumps[2 * link + 1] *= sums_[i];
        }
      }
    });
  }

  /// A backward and a forward sweep of Gauss-Seidel. The first collects each cell's inflow from
  /// upper cells, which the second needs too.
  [[gnu::noinline]] void smooth() {
    processes_->update_ghosts(x);
    for_each_index(std::ssize(crossings_), [&](Index k) {
      const Crossing& crossing = crossings_[k];
      x[size_with_halo_ + k] = x[crossing.lower];
      sums_[size_with_halo_ + k] = 0;
      falling_[k] = jumps[2 * Index{crossing.link} + 1] * x[crossing.upper];
    });
    for_each_block([&](Index block, Index first, Index end) {
      const CellIndex* __restrict row = first_link.data();
      const CellIndex* __restrict other = lower.data();
      const double* __restrict jump = jumps.data();
      double* __restrict value = x.data();
      double* __restrict from_above = sums_.data();
      std::copy(source.data() + first, source.data() + end, from_above + first);
      for (const CellIndex k : arriving_[block]) from_above[crossings_[k].lower] += falling_[k];
      for (Index i = end; i-- > first;) {
        double sum = 0;
        for (Index e = row[i]; e < row[i + 1]; ++e) sum += jump[2 * e] * value[other[e]];
        sum += from_above[i];
        for (Index e = row[i + 1]; e-- > row[i];) from_above[other[e]] += jump[2 * e + 1] * sum;
      }
      for (Index i = first; i < end; ++i) {
        double sum = from_above[i];
        for (Index e = row[i]; e < row[i + 1]; ++e) sum += jump[2 * e] * value[other[e]];
        value[i] = sum;
      }
    });
  }

  Vector<CellIndex> first_link;  // per cell, and then their number
  Vector<CellIndex> lower;       // per link: a cell of the same block, or a ghost
  Vector<double> jumps;          // per link, from its lower cell and from its upper
  Vector<double> leak;           // per cell, the probability of leaving the network
  Vector<double> source;
  Vector<double> x;  // per cell, then per cell of the halo, and then per ghost

 private:
  // A link between two blocks. Its number among these is that of its ghost.
  struct Crossing {
    CellIndex link, lower, upper;
  };

  // Smoothing and aggregation are weaker across the border of a block.
  bool is_split_too_finely() const {
    constexpr Index min_block_size = 2000;
    constexpr Index links_per_crossing = 16;
    if (block_count() > 1 && size() < min_block_size * block_count()) return true;
    return block_count() > 2 && links_per_crossing * std::ssize(crossings_) > link_count();
  }

  [[gnu::noinline]] void find_crossings() {
    std::vector<std::vector<Crossing>> found(block_count());
    for_each_block([&](Index block, Index first, Index end) {
      for (auto i = static_cast<CellIndex>(first); i < end; ++i) {
        for (CellIndex link = first_link[i]; link < first_link[i + 1]; ++link) {
          if (lower[link] < first || lower[link] >= end)
            found[block].push_back({link, lower[link], i});
        }
      }
    });
    crossings_.clear();
    for (const auto& some : found) crossings_.insert(crossings_.end(), some.begin(), some.end());
  }

  std::vector<Index> starts_;  // of the blocks, and then the size
  std::shared_ptr<const Processes> processes_;
  Index size_with_halo_, total_size_, total_links_;
  std::vector<Crossing> crossings_;
  AdjacencyList<> arriving_;  // per block, the crossings whose lower cell it holds
  Vector<double> sums_;       // workspace per cell and ghost
  Vector<double> falling_;    // per crossing, the flow from its upper cell
};

}  // namespace stolarsky::detail::multiplicative
