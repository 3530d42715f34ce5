#pragma once

// The multiplicative W-cycle: the multilevel aggregation of Horton and Leutenegger (1994), "A
// multi-level solution algorithm for steady-state Markov chains", ACM SIGMETRICS Perform. Eval.
// Rev. 22. It coarsens until no link is left, where smoothing is exact.

#include <deque>
#include <stolarsky/solvers/multiplicative/coarse_chain.hpp>

namespace stolarsky::detail::multiplicative {

class ChainHierarchy {
 public:
  bool is_built() const { return !levels_.empty(); }

  /// One cycle on a chain's iterate. With `rebuild` it chooses new aggregates on its way down.
  void cycle(JumpChain& finest, bool rebuild) {
    if (rebuild) levels_.clear();
    visit(finest, 0, finest.link_count());
  }

 private:
  // A level is visited twice if it has this many times fewer links than the last one that is. Any
  // factor above 2 makes the cycle linear in the links.
  static constexpr double two_visit_coarsening = 2.3;
  // Aggregation stalls only if shares underflow, and then smoothing has to do.
  static constexpr std::size_t max_levels = 64;

  // A second visit finds the level smooth from the first.
  [[gnu::noinline]] void visit(JumpChain& chain, std::size_t depth, Index reference,
                               bool is_smooth = false) {
    if (!is_smooth) chain.smooth();
    if (chain.link_count() == 0 || depth == max_levels) return;
    if (depth == levels_.size()) levels_.emplace_back(chain);
    CoarseChain& coarse = levels_[depth];
    const Index links = coarse.chain().link_count();
    const bool twice = links > 0 && two_visit_coarsening * double(links) <= double(reference);
    coarse.restrict_from(chain);
    for (int k = 0; k < (twice ? 2 : 1); ++k)
      visit(coarse.chain(), depth + 1, twice ? links : reference, k > 0);
    coarse.prolong_to(chain);
    chain.smooth();
  }

  std::deque<CoarseChain> levels_;
};

}  // namespace stolarsky::detail::multiplicative
