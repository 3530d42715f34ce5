#pragma once

// The multiplicative W-cycle: the multilevel aggregation of Horton and Leutenegger (1994), "A
// multi-level solution algorithm for steady-state Markov chains", ACM SIGMETRICS Perform. Eval.
// Rev. 22. It coarsens until no link is left, where smoothing is exact.

#include <deque>
#include <optional>
#include <stolarsky/solvers/multiplicative/gathered_chain.hpp>

namespace stolarsky::detail::multiplicative {

class ChainHierarchy {
 public:
  bool is_built() const { return !levels_.empty(); }

  /// One cycle on a chain's iterate. With `rebuild` it chooses new aggregates on its way down. The
  /// first coarse level is visited only once: a further smoothing gains as much, and costs less.
  void cycle(JumpChain& finest, bool rebuild) {
    if (rebuild) *this = {};
    visit(finest, 0, finest.total_links(), std::numeric_limits<Index>::max());
    finest.smooth();
  }

 private:
  // A level is visited twice if it has this many times fewer links than the last one that is. Any
  // factor above 2 makes the cycle linear in the links.
  static constexpr double two_visit_coarsening = 2.3;
  // Aggregation stalls only if shares underflow, and then smoothing has to do.
  static constexpr std::size_t max_levels = 64;

  // Whether a distributed level is too small to be worth its messages, or has hardly fewer cells
  // than the one before, because the strong links cross the borders.
  static bool is_to_gather(const JumpChain& chain, Index size_before) {
    constexpr Index min_size = 4000;
    constexpr Index min_size_per_process = 250;
    constexpr double min_coarsening = 1.3;
    if (chain.processes().size() == 1 || chain.total_links() == 0) return false;
    return chain.total_size() < min_size + min_size_per_process * chain.processes().size() ||
           min_coarsening * double(chain.total_size()) > double(size_before);
  }

  // A second visit finds the level smooth from the first.
  [[gnu::noinline]] void visit(JumpChain& chain, std::size_t depth, Index reference,
                               Index size_before, bool is_smooth = false) {
    if (is_to_gather(chain, size_before)) {
      if (!gathered_) gathered_.emplace(chain);
      gathered_->restrict_from(chain);
      visit(gathered_->chain(), depth, reference, size_before, is_smooth);
      return gathered_->prolong_to(chain);
    }
    if (!is_smooth) chain.smooth();
    if (chain.total_links() == 0 || depth == max_levels) return;
    if (depth == levels_.size()) levels_.emplace_back(chain);
    CoarseChain& coarse = levels_[depth];
    const Index links = coarse.chain().total_links();
    const bool twice =
        depth > 0 && links > 0 && two_visit_coarsening * double(links) <= double(reference);
    coarse.restrict_from(chain);
    for (int k = 0; k < (twice ? 2 : 1); ++k)
      visit(coarse.chain(), depth + 1, twice ? links : reference, chain.total_size(), k > 0);
    coarse.prolong_to(chain);
    chain.smooth();
  }

  std::deque<CoarseChain> levels_;
  std::optional<GatheredChain> gathered_;
};

}  // namespace stolarsky::detail::multiplicative
