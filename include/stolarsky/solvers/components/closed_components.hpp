#pragma once

// Finds the closed components of a network: the connected components without a leak, on which its
// matrix is singular. In the terms of Markov chains, each must hold exactly one recurrent class, or
// the steady state is not unique. That can only fail where links are one-way, as under a drift
// without diffusion, and only then are directed searches made.

#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/solvers/components/directed_graph.hpp>
#include <stolarsky/solvers/components/traps.hpp>
#include <stolarsky/solvers/components/zero_rates.hpp>
#include <vector>

namespace stolarsky::detail {

/// The connected components of a network that have no leak. Without any, both lists are empty.
struct ClosedComponents {
  Index count = 0;
  std::vector<CellIndex> part{};  // the component of each cell, or -1 if it is in an open one
  std::vector<bool> recurrent{};  // whether every cell of its component leads to this cell
};

/// Marks the cells of the recurrent class of each closed component. Throws unless every cell leads
/// to that class or to a leak.
///
/// Cells that two-way links join form a cluster, and `cluster` gives the representative cell of
/// each. The links in `one_way` join representatives.
[[gnu::noinline]] inline std::vector<bool> recurrent_cells(const std::vector<Link>& one_way,
                                                           const std::vector<CellIndex>& cluster,
                                                           const ClosedComponents& closed,
                                                           const std::vector<bool>& has_leak) {
  const auto size = static_cast<CellIndex>(cluster.size());
  const DirectedGraph upstream(size, one_way, true);
  // Search upstream from each cluster that no earlier search has seen. If there are clusters that
  // the whole component leads to, the last search starts in one of them.
  std::vector<bool> seen(size);
  std::vector<CellIndex> sinks(closed.count);
  for (CellIndex i = 0; i < size; ++i) {
    if (closed.part[i] < 0 || seen[cluster[i]]) continue;
    sinks[closed.part[i]] = cluster[i];
    upstream.mark_from(cluster[i], seen);
  }

  std::vector<bool> drains(size);  // to one of those sinks, or to a leak
  for (const CellIndex sink : sinks) upstream.mark_from(sink, drains);
  for (CellIndex i = 0; i < size; ++i) {
    if (has_leak[i]) upstream.mark_from(cluster[i], drains);
  }
  for (CellIndex i = 0; i < size; ++i) {
    if (drains[cluster[i]]) continue;
    fail<SolveError>("there is no single steady state: without diffusion against the drift, what ",
                     "starts in cell ", i, " is trapped apart from the rest. ", trap_remedy);
  }

  const DirectedGraph downstream(size, one_way, false);
  std::vector<bool> recurrent(size);
  for (const CellIndex sink : sinks) downstream.mark_from(sink, recurrent);
  for (CellIndex i = 0; i < size; ++i) recurrent[i] = recurrent[cluster[i]];
  return recurrent;
}

/// The closed components of a network in one process. Throws if its steady state is not unique.
template <class Scalar>
[[gnu::noinline]] ClosedComponents closed_components(const Network<Scalar>& network) {
  const Index size = network.size();
  const Vector<Scalar>& forward = network.forward();
  const Vector<Scalar>& backward = network.backward();
  // A lattice with all its rates is strongly connected.
  if (data_of(network).topology->is_lattice() && !has_zero_rate(network)) {
    for (Index i = 0; i < size; ++i) {
      if (network.leak()[i] != 0) return {};
    }
    return {1, std::vector<CellIndex>(size, 0), std::vector<bool>(size, true)};
  }

  // Two-way links join the cells into clusters, and one-way links the clusters into components.
  DisjointSets sets(size);
  std::vector<Link> one_way;
  network.for_each_link([&](Index link, Index from, Index to) {
    const bool ahead = forward[link] > 0;
    if (ahead != (backward[link] > 0) && !network.reversible()) {
      one_way.push_back({static_cast<int>(ahead ? from : to), static_cast<int>(ahead ? to : from)});
    } else if (ahead || backward[link] > 0) {
      sets.join(from, to);  // under detailed balance, a rate that is zero alone has underflowed
    }
  });
  std::vector<CellIndex> cluster(one_way.empty() ? 0 : size);
  for (Index i = 0; i < std::ssize(cluster); ++i) cluster[i] = sets.find(i);
  for (Link& link : one_way) {
    link = {cluster[link.from], cluster[link.to]};
    sets.join(link.from, link.to);
  }

  std::vector<bool> has_leak(size);
  std::vector<bool> open(size);  // at the root of each component
  for (Index i = 0; i < size; ++i) {
    if (network.leak()[i] != 0) has_leak[i] = open[sets.find(i)] = true;
  }
  ClosedComponents closed{0, std::vector<CellIndex>(size, -1), std::vector<bool>(size, true)};
  for (Index i = 0; i < size; ++i) {
    const CellIndex root = sets.find(i);
    if (open[root]) continue;
    closed.part[i] = root == i ? static_cast<CellIndex>(closed.count++) : closed.part[root];
  }
  if (!one_way.empty()) closed.recurrent = recurrent_cells(one_way, cluster, closed, has_leak);
  if (closed.count == 0) return {};
  return closed;
}

}  // namespace stolarsky::detail
