#pragma once

// The jump chain of a network, which is the finest level, with the way from the network's cells and
// units to the chain's.

#include <atomic>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/multigrid/reordering.hpp>
#include <stolarsky/solvers/multiplicative/jump_chain.hpp>

namespace stolarsky::detail::multiplicative {

class NetworkChain {
 public:
  /// The communicator, which is that of the network's cells, must outlive it.
  [[gnu::noinline]] NetworkChain(const Network<double>& network, const Processes& processes)
      : processes_(&processes),
        size_(network.size() - processes.ghost_count()),
        permutation_(data_of(network).topology->is_lattice()
                         ? std::vector<CellIndex>()
                         : multigrid::locality_permutation<float>(network)),
        chain_(link_cells(network)),
        diagonal_(uninitialized<double>(network.size())) {
    take_rates(network);
  }

  /// Takes those of a network with the same cells. Returns false, and is then of no further use,
  /// unless the same links have rates.
  [[gnu::noinline]] bool take_rates(const Network<double>& network) {
    Vector<CellIndex> next = chain_.first_link;
    std::atomic<bool> fits = true;
    for_each_link(network, [&](Index lower, Index upper, double up, double down) {
      const Index link = --next[upper + 1];
      if (link < chain_.first_link[upper] || chain_.cell_of(chain_.lower[link]) != lower) {
        return fits.store(false, std::memory_order_relaxed);
      }
      chain_.jumps[2 * link] = up;
      chain_.jumps[2 * link + 1] = down;
    });
    if (!processes_->all(fits &&
                         std::equal(next.begin() + 1, next.end(), chain_.first_link.begin())))
      return false;
    for_each_cell([&](Index i, Index k) { chain_.leak[k] = network.leak()[i]; });
    chain_.normalize();
    chain_.update_ghosts(chain_.x);
    for_each_index(network.size(), [&](Index i) { diagonal_[i] = chain_.x[place(i)]; });
    find_subnormal_jumps(network);
    return true;
  }

  JumpChain& chain() { return chain_; }

  /// The number that a cell of the network has in the chain.
  Index place(Index cell) const { return permutation_.empty() ? cell : Index{permutation_[cell]}; }

  /// Calls body(cell of the network, cell of the chain) for those that this process owns.
  template <class Body>
  void for_each_cell(const Body& body) const {
    for_each_index(diagonal_.size(), [&](Index i) {
      if (place(i) < size_) body(i, place(i));
    });
  }

  /// The sum of term(cell of the network, cell of the chain) over the cells of all processes.
  template <class Term>
  double sum(const Term& term) const {
    return processes_->sum(
        parallel_reduce(diagonal_.size(), light_grain, 0.0, [&](Index i, Index end) {
          double total = 0;
          for (; i < end; ++i) total += place(i) < size_ ? term(i, place(i)) : 0;
          return total;
        }));
  }

  /// That of the network's cells.
  const Processes& processes() const { return *processes_; }

  /// The throughput per density, by the network's numbers.
  const Vector<double>& diagonal() const { return diagonal_; }

  /// For each probability that has lost digits to underflow, the cell that it leaves.
  const std::vector<Index>& subnormal_jumps() const { return subnormal_jumps_; }

 private:
  [[gnu::noinline]] void find_subnormal_jumps(const Network<double>& network) {
    constexpr double least_normal = std::numeric_limits<double>::min();
    subnormal_jumps_.clear();
    double least = infinity<double>();
    for (const Vector<double>* rates : {&network.forward(), &network.backward(), &network.leak()}) {
      const auto if_positive = [&](Index k) {
        return (*rates)[k] > 0 ? (*rates)[k] : infinity<double>();
      };
      least = std::min(least, finite_range<double>(rates->size(), if_positive).first);
    }
    if (least / max_norm(diagonal_) >= least_normal) return;
    const auto check = [&](double rate, Index cell) {
      if (rate > 0 && rate / diagonal_[cell] < least_normal && place(cell) < size_)
        subnormal_jumps_.push_back(place(cell));
    };
    network.for_each_link([&](Index link, Index from, Index to) {
      check(network.forward()[link], from);
      check(network.backward()[link], to);
    });
    for (Index i = 0; i < network.size(); ++i) check(network.leak()[i], i);
  }

  // Calls visit(lower, upper, rate up, rate down) for each link with a rate. Every thread reads all
  // links, and takes those whose upper cell lies in its own range.
  template <class Visit>
  void for_each_link(const Network<double>& network, const Visit& visit) const {
    const Index grain = size_ / std::min<Index>(thread_count(), 1 + size_ / light_grain) + 1;
    const double* forward = network.forward().data();
    const double* backward = network.backward().data();
    parallel_for(size_, grain, [&](Index first, Index end) {
      network.for_each_link([&](Index link, Index from, Index to) {
        const Index a = place(from);
        const Index b = place(to);
        const bool rises = std::max(a, b) < size_ ? a < b : a > b;  // the halo is below
        if ((rises ? b : a) < first || (rises ? b : a) >= end) return;
        if (a == b || (forward[link] == 0 && backward[link] == 0)) return;
        rises ? visit(a, b, forward[link], backward[link])
              : visit(b, a, backward[link], forward[link]);
      });
    });
  }

  // Closes the gaps that the ghosts leave among the own cells, and numbers the ghosts after those.
  [[gnu::noinline]] std::shared_ptr<const Processes> move_ghosts_to_end(Index cells) {
    if (processes_->size() > 1) {
      std::vector<CellIndex> order(cells);
      for (CellIndex i = 0; i < cells; ++i) order[place(i)] = i;
      permutation_.resize(cells);
      for (CellIndex next = 0; const CellIndex i : order) {
        if (processes_->owns(i)) permutation_[i] = next++;
      }
    }
    return processes_->of_groups(permutation_.data(), size_);
  }

  [[gnu::noinline]] JumpChain link_cells(const Network<double>& network) {
    if (const double links = processes_->max(double(network.link_count())); 2 * links > max_cells) {
      fail<SolveError>("over a barrier or under a drift, Multigrid takes at most ", max_cells / 2,
                       " links in one process, not ", Index(links));
    }
    auto processes = move_ghosts_to_end(network.size());
    const Index size = size_;
    Vector<CellIndex> first_link = filled<CellIndex>(size + 1, 0);
    for_each_link(network, [&](Index, Index upper, double, double) { ++first_link[upper + 1]; });
    std::partial_sum(first_link.begin(), first_link.end(), first_link.begin());
    Vector<CellIndex> lower = uninitialized<CellIndex>(first_link[size]);
    // Rows fill from their ends. On a grid a sweep then waits only for the last term of each sum,
    // which is that of the cell just before.
    Vector<CellIndex> next = first_link;
    for_each_link(network, [&](Index cell, Index upper, double, double) {
      lower[--next[upper + 1]] = static_cast<CellIndex>(cell);
    });
    const Index length = multigrid::block_length(size);
    std::vector<Index> starts{0};
    for (Index i = length; i < size; i += length) starts.push_back(i);
    starts.push_back(size);
    return {std::move(first_link), std::move(lower), std::move(starts), std::move(processes)};
  }

  const Processes* processes_;
  Index size_;  // without ghosts
  std::vector<CellIndex> permutation_;
  JumpChain chain_;
  Vector<double> diagonal_;
  std::vector<Index> subnormal_jumps_;
};

}  // namespace stolarsky::detail::multiplicative
