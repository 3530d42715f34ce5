#pragma once

// A whole copy of a distributed jump chain on every process. Aggregates end at the border of a
// process, so the coarsest levels are made from this copy, and each process cycles on them alone.
// It is restricted and prolonged like a CoarseChain whose aggregates are single cells.

#include <stolarsky/solvers/multiplicative/coarse_chain.hpp>

namespace stolarsky::detail::multiplicative {

class GatheredChain {
 public:
  [[gnu::noinline]] explicit GatheredChain(const JumpChain& part)
      : numbers_(global_numbers(part.processes(), part.size())),
        chain_(link_cells(part)),
        restricted_(chain_.size()) {}

  JumpChain& chain() { return chain_; }

  [[gnu::noinline]] void restrict_from(JumpChain& part) {
    part.update_ghosts(part.x);
    std::vector<double> flows;
    for (Index i = 0; i < part.size(); ++i) {
      flows.insert(flows.end(), {part.leak[i] * part.x[i], part.source[i]});
      for_each_link(part, i, [&](Index link) {
        flows.insert(flows.end(), {part.jumps[2 * link] * part.x[part.lower[link]],
                                   part.jumps[2 * link + 1] * part.x[i]});
      });
    }
    flows = part.processes().all_gather(flows);
    const double* next = flows.data();
    for (Index i = 0; i < chain_.size(); ++i) {
      chain_.leak[i] = *next++;
      chain_.source[i] = *next++;
      for (Index jump = 2 * chain_.first_link[i]; jump < 2 * chain_.first_link[i + 1]; ++jump)
        chain_.jumps[jump] = *next++;
    }
    chain_.normalize();
    std::copy_n(chain_.x.begin(), chain_.size(), restricted_.begin());
  }

  [[gnu::noinline]] void prolong_to(JumpChain& part) {
    write_corrections(chain_, restricted_);
    for (Index i = 0; i < part.size(); ++i) {
      part.x[i] = std::min(part.x[i] * restricted_[Index(numbers_[i])], max_throughput);
    }
  }

 private:
  // Those of a cell's links whose other cell has the lower number in the whole.
  template <class Visit>
  void for_each_link(const JumpChain& part, Index cell, const Visit& visit) const {
    for (Index link = part.first_link[cell]; link < part.first_link[cell + 1]; ++link) {
      if (numbers_[part.cell_of(part.lower[link])] < numbers_[cell]) visit(link);
    }
  }

  [[gnu::noinline]] JumpChain link_cells(const JumpChain& part) const {
    std::vector<double> lengths(part.size());
    std::vector<double> others;
    for (Index i = 0; i < part.size(); ++i) {
      for_each_link(part, i, [&](Index link) {
        others.push_back(numbers_[part.cell_of(part.lower[link])]);
        ++lengths[i];
      });
    }
    lengths = part.processes().all_gather(lengths);
    others = part.processes().all_gather(others);
    Vector<CellIndex> first_link = filled<CellIndex>(part.total_size() + 1, 0);
    for (Index i = 0; i < part.total_size(); ++i)
      first_link[i + 1] = first_link[i] + static_cast<CellIndex>(lengths[i]);
    return {std::move(first_link),
            tabulated<CellIndex>(std::ssize(others), [&](Index k) { return CellIndex(others[k]); }),
            {0, part.total_size()},
            std::make_shared<const Processes>()};
  }

  Vector<double> numbers_;  // in the whole, of this process's cells and its halo
  JumpChain chain_;
  Vector<double> restricted_;
};

}  // namespace stolarsky::detail::multiplicative
