#pragma once

// The symbolic phase of elimination: the choice of a fill-reducing ordering, the assembly tree and
// the schedule. It depends on which links carry a rate, but not on the rates.

#include <memory>
#include <stolarsky/assembly/network.hpp>
#include <stolarsky/solvers/elimination/geometric_dissection.hpp>
#include <stolarsky/solvers/elimination/lattice_dissection.hpp>
#include <stolarsky/solvers/elimination/minimum_degree.hpp>
#include <stolarsky/solvers/elimination/schedule.hpp>

namespace stolarsky::detail {

/// The links with a rate in either direction, and the cells that they touch.
template <class Scalar>
[[gnu::noinline]] SparsityPattern pattern_of(const Network<Scalar>& network) {
  SparsityPattern used{std::vector<char>(network.link_count()), std::vector<char>(network.size())};
  const Scalar* const forward = network.forward().data();
  const Scalar* const backward = network.backward().data();
  char* const link_used = used.link.data();
  char* const cell_used = used.cell.data();
  for_each_link(*data_of(network).topology, [=](Index link, Index from, Index to) {
    if (from == to || (forward[link] == 0 && backward[link] == 0)) return;
    link_used[link] = cell_used[from] = cell_used[to] = 1;
  });
  return used;
}

/// The number of axes along which a lattice has more than one cell.
inline int long_axes(const Lattice& lattice) {
  int count = 0;
  for (const Index extent : lattice.extent) count += extent > 1 ? 1 : 0;
  return count;
}

/// Nested dissection where the cells have coordinates, and minimum degree where they have none.
///
/// The orderings are templates only so that they are compiled where they are used, and not in every
/// file that includes them.
template <class = void>
[[gnu::noinline]] Ordering fill_reducing_order(const Topology& topology,
                                               const SparsityPattern& used) {
  if (topology.link_count() > Index{std::numeric_limits<std::uint32_t>::max()}) {
    fail<SolveError>("a network of ", topology.link_count(), " links is too large to eliminate");
  }
  if (topology.link_count() == 0) {
    std::vector<CellIndex> cells;
    for (CellIndex i = 0; i < topology.size; ++i) {
      if (used.cell[i] != 0) cells.push_back(i);
    }
    const auto count = static_cast<CellIndex>(cells.size());
    return {.cells = std::move(cells), .supernodes = {{count, 0}}};
  }
  if (topology.is_lattice() && long_axes(topology.lattice) <= LatticeDissection<>::max_axes) {
    return LatticeDissection<>::order(topology.lattice, used);
  }
  if (topology.points.size() > 0) return GeometricDissection<>::order(topology, used);
  return minimum_degree_order(topology, used);
}

/// The part of a factorisation that depends only on which links carry a rate.
struct SymbolicAnalysis {
  std::shared_ptr<const Topology> topology;
  SparsityPattern used;
  AssemblyTree tree;
  TreeSchedule schedule;

  template <class Scalar>
  [[gnu::noinline]] SymbolicAnalysis(const Network<Scalar>& network, SparsityPattern pattern)
      : topology(data_of(network).topology),
        used(std::move(pattern)),
        tree(*topology, used, fill_reducing_order(*topology, used)),
        schedule(tree) {}

  /// Whether it also serves another network: one with the same links, and no rate on an unused one.
  [[gnu::noinline]] bool covers(const Topology& other, const SparsityPattern& pattern) const {
    if (!topology->same_links(other)) return false;
    for (std::size_t link = 0; link < used.link.size(); ++link) {
      if (pattern.link[link] > used.link[link]) return false;
    }
    return true;
  }

  /// The memory that it holds itself, and that a factor needs beside its values.
  double index_bytes() const {
    constexpr std::size_t per_row = 8;     // `rows` and `rows_in_parent`
    constexpr std::size_t per_entry = 9;   // an Entry and the link's flag
    constexpr std::size_t per_front = 56;  // a Front and its offsets
    constexpr std::size_t per_cell = 32;   // its position and first entry, and work vectors
    return static_cast<double>(per_row * tree.rows.size() + per_entry * tree.entries.size() +
                               per_front * tree.fronts.size() + per_cell * used.cell.size());
  }

  /// The peak memory of a factor with one or two triangles.
  double factor_bytes(int triangles, std::size_t scalar_bytes) const {
    return (static_cast<double>(tree.values) + schedule.matrix_space) * triangles *
           static_cast<double>(scalar_bytes);
  }
};

}  // namespace stolarsky::detail
