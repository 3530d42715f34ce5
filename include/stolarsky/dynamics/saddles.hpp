#pragma once

// The passes between sets of cells. The landscape is flooded from the sets, lowest cells first, as
// in Barnes, Lehman and Mulla (2014), "Priority-flood", Comput. Geosci. 62. Where two floods meet
// is a ridge, and the saddles are the minima along the ridges.

#include <queue>
#include <set>
#include <stolarsky/dynamics/basins.hpp>
#include <stolarsky/dynamics/kinetics/absorbing_chain.hpp>
#include <vector>

namespace stolarsky {

/// The highest cell of a locally lowest way between two sets. Energies are in units of kT.
template <class Scalar = double>
struct Saddle {
  Index cell = 0;               ///< Where it is.
  int from = 0;                 ///< The set on one side, by its place in the list.
  int to = 0;                   ///< The set on the other, which comes later in the list.
  Scalar forward_barrier = 0;   ///< Its height above the lowest cell of `from`.
  Scalar backward_barrier = 0;  ///< Its height above the lowest cell of `to`.
};

namespace detail {

/// Per cell, the set whose flood arrives first, or -1, and the highest cell on its way there.
struct Flood {
  std::vector<int> set;
  std::vector<Index> summit;
};

template <class Scalar>
Flood flood_from(const std::vector<Selection>& sets, const Vector<Scalar>& height,
                 const AdjacencyList<>& neighbours) {
  Flood flood{std::vector<int>(height.size(), -1), std::vector<Index>(height.size())};
  using Entry = std::tuple<Scalar, Scalar, Index>;  // the level of the flood, the height, the cell
  std::priority_queue<Entry, std::vector<Entry>, std::greater<>> front;
  const auto reach = [&](Index cell, int set, Index summit) {
    if (flood.set[cell] >= 0 || !isfinite(height[cell])) return;
    flood.set[cell] = set;
    flood.summit[cell] = height[cell] > height[summit] ? cell : summit;
    front.emplace(height[flood.summit[cell]], height[cell], cell);
  };
  for (int k = 0; k < std::ssize(sets); ++k) {
    for (const Index cell : sets[k]) {
      if (flood.set[cell] >= 0)
        fail("cell ", cell, " is in both set ", flood.set[cell], " and ", k);
      reach(cell, k, cell);
    }
  }
  while (!front.empty()) {
    const Index cell = std::get<2>(front.top());
    front.pop();
    for (const Index next : neighbours[cell]) reach(next, flood.set[cell], flood.summit[cell]);
  }
  return flood;
}

}  // namespace detail

/// The saddles between disjoint sets, such as the cores of basins, the lowest first. They are those
/// that it takes to connect the sets, and any other from which the ridge rises by `min_depth`
/// before it leads to a lower one. The landscape is that of `basins`.
template <class Scalar>
std::vector<Saddle<Scalar>> saddles(const System<Scalar>& system,
                                    const std::vector<Selection>& sets, double min_depth = 1) {
  if (!(min_depth >= 0)) detail::fail("min_depth cannot be ", min_depth);
  for (const detail::NamedSet& set : detail::numbered(sets)) require_cells(set, system.size());
  const Vector<Scalar> height = detail::landscape_of(system);
  const auto neighbours = detail::Watershed<Scalar>::neighbours_in(system);
  const detail::Flood flood = detail::flood_from(sets, height, neighbours);

  std::vector<std::tuple<Scalar, Index, Index, Index>> crossings;  // level, summit and two cells
  Vector<Scalar> ridge = detail::filled(system.size(), detail::infinity<Scalar>());
  for (Index i = 0; i < system.size(); ++i) {
    for (const Index j : neighbours[i]) {
      if (flood.set[i] < 0 || flood.set[i] >= flood.set[j]) continue;
      const Index summit = flood.summit[height[flood.summit[i]] < height[flood.summit[j]] ? j : i];
      crossings.emplace_back(height[summit], summit, i, j);
      for (const Index cell : {i, j}) ridge[cell] = std::min(ridge[cell], height[summit]);
    }
  }
  std::sort(crossings.begin(), crossings.end());
  std::vector<Index> dip(system.size());  // per cell of a ridge, the minimum that it belongs to
  std::set<Index> open_dips;
  for (const auto& basin : detail::Watershed<Scalar>::run(system, ridge, Scalar(min_depth))) {
    for (const Index cell : basin.cells) dip[cell] = basin.minimum;
    open_dips.insert(basin.minimum);
  }

  std::vector<Scalar> bottom(sets.size(), detail::infinity<Scalar>());
  for (std::size_t k = 0; k < sets.size(); ++k) {
    for (const Index cell : sets[k]) bottom[k] = std::min(bottom[k], height[cell]);
  }
  std::vector<Saddle<Scalar>> result;
  std::set<std::tuple<Index, int, int>> listed;
  detail::DisjointSets connected(std::ssize(sets));
  for (const auto& [level, summit, i, j] : crossings) {
    const int from = flood.set[i];
    const int to = flood.set[j];
    const bool opens_dip = open_dips.erase(dip[i]) + open_dips.erase(dip[j]) > 0;
    if (!opens_dip && connected.find(from) == connected.find(to)) continue;
    connected.join(from, to);
    if (!listed.emplace(summit, from, to).second) continue;
    result.push_back({summit, from, to, level - bottom[from], level - bottom[to]});
  }
  return result;
}

#ifdef STOLARSKY_COMPILED
extern template std::vector<Saddle<double>> saddles(const System<double>&,
                                                    const std::vector<Selection>&, double);
#endif

}  // namespace stolarsky
