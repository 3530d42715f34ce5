#pragma once

// The connected components of a distributed network. Each rank finds those of its own part, and
// label propagation joins them: every component takes the lowest label that it sees in a ghost,
// until nothing changes.

#include <algorithm>
#include <stolarsky/ext/distributed/mpi_communicator.hpp>
#include <stolarsky/solvers/components/connected_components.hpp>

namespace stolarsky::detail::distributed {

/// One in each cell that has a link, and zero in the others.
inline Vector<double> linked_cells(const Network<double>& network, const MpiCommunicator& ranks) {
  Vector<double> linked = Vector<double>::Zero(network.size());
  network.for_each_link([&](Index link, Index from, Index to) {
    if (network.forward()[link] > 0 || network.backward()[link] > 0) linked[from] = linked[to] = 1;
  });
  ranks.update_ghosts(linked);
  return linked;
}

/// Per cell, a label that is the same in all cells of a component, on all ranks. A ghost has its
/// owner's label, since the links that join it to its component may be missing here.
inline Vector<double> propagated_labels(const ComponentLabels& local,
                                        const MpiCommunicator& ranks) {
  const Index size = std::ssize(local.component);
  std::vector<double> lowest(local.count);
  std::iota(lowest.begin(), lowest.end(), static_cast<double>(ranks.exclusive_sum(local.count)));
  Vector<double> labels(size);
  for (bool changed = true; ranks.any(std::exchange(changed, false));) {
    for (Index i = 0; i < size; ++i) labels[i] = lowest[local.component[i]];
    ranks.update_ghosts(labels);
    for (Index i = 0; i < size; ++i) {
      double& own = lowest[local.component[i]];
      if (labels[i] < own) own = labels[i], changed = true;
    }
  }
  return labels;
}

/// The components over all ranks, from those of this rank's part. Those with links are numbered
/// alike on all ranks. Cells without links, such as all Dirichlet cells, may be very many and are
/// numbered locally.
inline ComponentLabels merged_components(ComponentLabels labels, const Network<double>& network,
                                         const MpiCommunicator& ranks) {
  const Index size = network.size();
  labels.component.resize(size);
  const Vector<double> linked = linked_cells(network, ranks);
  const Vector<double> label = propagated_labels(labels, ranks);
  std::vector<double> in_use;
  for (Index i = 0; i < size; ++i) {
    if (linked[i] == 0 || !ranks.owns(i)) continue;
    if (in_use.empty() || in_use.back() != label[i]) in_use.push_back(label[i]);
  }
  in_use = sorted_distinct(ranks.all_gather(sorted_distinct(std::move(in_use))));
  labels.count = labels.global_count = std::ssize(in_use);
  for (Index i = 0; i < size; ++i) {
    const auto place = std::lower_bound(in_use.begin(), in_use.end(), label[i]) - in_use.begin();
    labels.component[i] = static_cast<CellIndex>(linked[i] > 0 ? place : labels.count++);
  }
  return labels;
}

/// The components without a leak. Unlike the serial `closed_components`, it does not examine
/// one-way links.
inline ConnectedComponents<double> leak_free_components(const Network<double>& network,
                                                        const MpiCommunicator& ranks) {
  ComponentLabels all = merged_components(label_components(network), network, ranks);
  const Vector<double> leaks =
      ConnectedComponents<double>(all, network.size(), ranks).sums(network.leak().cwiseAbs());
  ComponentLabels closed{.component = std::move(all.component)};
  std::vector<CellIndex> renumbered(all.count, -1);
  for (Index c = 0; c < all.count; ++c) {
    if (leaks[c] > 0) continue;
    renumbered[c] = static_cast<CellIndex>(closed.count++);
    if (c < all.global_count) closed.global_count = closed.count;
  }
  for (CellIndex& component : closed.component) component = renumbered[component];
  return {closed, network.size(), ranks};
}

}  // namespace stolarsky::detail::distributed
