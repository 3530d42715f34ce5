#pragma once

// Coarsens an unstructured level by double pairwise aggregation: cells are paired, and then the
// pairs, which gives aggregates of about four. See Notay (2010), "An aggregation-based algebraic
// multigrid method", Electron. Trans. Numer. Anal. 37. Further passes follow, with a lower
// threshold, if two do not coarsen enough. The rescaling of nonsymmetric rates is our own
// heuristic.

#include <stolarsky/solvers/multigrid/level.hpp>
#include <stolarsky/solvers/multigrid/pairwise_matching.hpp>

namespace stolarsky::detail::multigrid {

/// How much an aggregate lengthens each of its links, in lengths of the fine link.
///
/// `outgoing` is the fraction of its cells' diagonals that leads out of it. In any dimension that
/// is about the ratio of the fine to the coarse spacing, so a link grows by 1 / outgoing - 1.
template <class Real>
Real aggregate_extra_length(Real outgoing) {
  // No more than for a doubled spacing.
  constexpr Real max_growth = 1;
  // A far smaller fraction means a jump in the coefficient, where the Galerkin sum is right. So the
  // correction fades out linearly below 1 / fade_slope.
  constexpr Real fade_slope = 8;
  // Each end of a link gives half of its growth. Of that only half is taken, since irregular
  // aggregates make the full correction overshoot.
  constexpr Real damping = 4;
  return std::min({1 / outgoing - 1, max_growth, fade_slope * outgoing}) / damping;
}

/// Corrects the Galerkin rates of a nonsymmetric graph for the longer distances between aggregates.
template <class Real>
[[gnu::noinline]] void lengthen_links(Graph<Real>& coarse, const Vector<Real>& fine_diagonal) {
  Vector<Real> extra = coarse.diagonal();
  for_each_index(coarse.size(), [&](Index i) {
    extra[i] = aggregate_extra_length(
        std::clamp(extra[i] / fine_diagonal[i], std::numeric_limits<Real>::min(), Real(1)));
  });
  Vector<Real>& outward = coarse.outward_if_nonsymmetric;
  for_each_index(coarse.size(), [&](Index i) {
    for (Index e = coarse.begin[i]; e < coarse.end[i]; ++e) {
      const Real both_ends = extra[i] + extra[coarse.neighbour[e]];
      const Real in = coarse.inward[e];
      coarse.inward[e] = lengthened_rate(in, outward[e], both_ends);
      outward[e] = lengthened_rate(outward[e], in, both_ends);
    }
  });
}

struct AggregateShape {
  bool large = false;   // about eight cells instead of four
  bool triples = true;  // whether a cell without a partner may join a pair
};

/// The next coarser level of a graph. It may be hardly smaller, if few connections are strong.
template <class Real>
[[gnu::noinline]] Aggregation<Real> aggregate(const Graph<Real>& graph,
                                              const Vector<Real>& diagonal,
                                              AggregateShape shape = {}) {
  // The least strength of connection for a pair. A higher one gives better aggregates but slower
  // coarsening. On an isotropic 3-D grid, two pairs side by side have 1/3 and end to end 1/6.
  constexpr Real strength_threshold = Real(0.18);
  // The passes end once the cells have fallen by this factor, a little more than the K-cycle asks
  // for before it visits a level twice.
  const double target_coarsening = shape.large ? 2 * 2.6 : 2.6;
  // Each pass after the second lowers the threshold, and a limit keeps it from getting too low.
  constexpr Real threshold_decay = Real(0.8);
  constexpr int max_passes = 6;

  std::vector<Index> block_starts;
  for (Index i = 0; i < graph.size(); i += block_length(graph.size())) block_starts.push_back(i);
  block_starts.push_back(graph.size());

  Real threshold = strength_threshold;
  Aggregation<Real> result =
      PairwiseMatching<Real>::run(graph, diagonal, block_starts, threshold, shape.triples);
  for (int pass = 2; pass <= max_passes; ++pass) {
    if (target_coarsening * double(result.coarse.size()) <= double(graph.size())) break;
    if (pass > 2) threshold *= threshold_decay;
    Aggregation<Real> next = PairwiseMatching<Real>::run(
        result.coarse, result.fine_diagonal, result.block_starts, threshold, shape.triples);
    for_each_index(graph.size(), [&](Index i) {
      CellIndex& number = result.aggregate_of[i];
      if (number >= 0) number = next.aggregate_of[number];
    });
    result.coarse = std::move(next.coarse);
    result.block_starts = std::move(next.block_starts);
    result.fine_diagonal = std::move(next.fine_diagonal);
  }
  // A symmetric level stays Galerkin: the step lengths of the K-cycle scale its correction.
  if (!graph.symmetric) lengthen_links(result.coarse, result.fine_diagonal);
  return result;
}

}  // namespace stolarsky::detail::multigrid
