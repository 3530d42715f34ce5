#pragma once

// The watershed segmentation of a landscape, simplified by topological persistence. See Chazal,
// Guibas, Oudot and Skraba (2013), "Persistence-based clustering in Riemannian manifolds", J. ACM
// 60, who cluster the peaks of a density in this way.
//
// Cells are visited from the lowest up, and each joins the basin of its lowest neighbour. Where two
// components of the sublevel set meet at a saddle, the one with the higher minimum ends. Its
// persistence is the rise from that minimum to the saddle. If that is small, the basin of the
// minimum is merged into the one across the saddle.

#include <algorithm>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/solvers/elimination/analysis.hpp>
#include <vector>

namespace stolarsky::detail {

template <class Scalar>
class Watershed {
 public:
  struct CatchmentBasin {
    Index minimum;
    Scalar persistence;
    Scalar lowest_saddle = infinity<Scalar>();  // the height of the way to any other basin
    std::vector<Index> cells{};
  };

  /// The basins, by the height of their minimum. Cells of infinite height are in none.
  static std::vector<CatchmentBasin> run(const System<Scalar>& system, const Vector<Scalar>& height,
                                         const Scalar& min_persistence) {
    Watershed watershed(system, height);
    for (Index r = 0; r < std::ssize(watershed.order_); ++r) watershed.flood(r, min_persistence);
    return watershed.collect_basins();
  }

  /// The cells to which a flood spreads from each.
  static AdjacencyList<> neighbours_in(const System<Scalar>& system) {
    return neighbours_of(*data_of(system.network()).topology, flooded_links(system));
  }

 private:
  Watershed(const System<Scalar>& system, const Vector<Scalar>& height)
      : height_(height),
        neighbours_(neighbours_in(system)),
        rank_(system.size(), system.size()),
        components_(system.size()),
        basins_(system.size()) {
    for (Index i = 0; i < system.size(); ++i) {
      if (isfinite(height[i])) order_.push_back(i);
    }
    std::sort(order_.begin(), order_.end(),
              [&](Index a, Index b) { return std::pair(height[a], a) < std::pair(height[b], b); });
    for (Index r = 0; r < std::ssize(order_); ++r) rank_[order_[r]] = r;
    persistence_.assign(order_.size(), infinity<Scalar>());
  }

  // The long links of a tensor step over minima, so the grid's faces take their place.
  static SparsityPattern flooded_links(const System<Scalar>& system) {
    SparsityPattern used = pattern_of(system.network());
    const auto& tensor = data_of(system).tensor;
    if (!tensor) return used;
    const std::vector<Link>& links = data_of(system.network()).topology->links;
    const auto& first_face = tensor->shape.first_face;
    std::fill(used.link.begin() + tensor->shape.face_count(), used.link.end(), 0);
    for (int a = 0; a < tensor->shape.dimension; ++a) {
      for (Index f = first_face[a]; tensor->coupled[a] && f < first_face[a + 1]; ++f) {
        used.link[f] = used.cell[links[f].from] = used.cell[links[f].to] = 1;
      }
    }
    return used;
  }

  bool is_left_out(Index cell) const { return rank_[cell] == std::ssize(rank_); }

  // Adds the cell of rank r to the sublevel set.
  void flood(Index r, const Scalar& min_persistence) {
    const Index cell = order_[r];
    Index lowest = r;
    for (const Index next : neighbours_[cell]) lowest = std::min(lowest, rank_[next]);
    components_.join(r, lowest);
    basins_.join(r, lowest);
    for (const Index next : neighbours_[cell]) {
      const Index other = rank_[next];
      if (other > r || components_.find(other) == components_.find(r)) continue;
      const Index higher = std::max(components_.find(other), components_.find(r));
      persistence_[higher] = height_[cell] - height_[order_[higher]];
      // A plateau is merged even if the threshold is zero.
      if (persistence_[higher] < min_persistence || persistence_[higher] == 0) {
        const Index across_saddle = components_.find(other) == higher ? r : other;
        basins_.join(higher, across_saddle);
      }
      components_.join(other, r);
    }
  }

  std::vector<CatchmentBasin> collect_basins() {
    std::vector<CatchmentBasin> result;
    std::vector<Index> number(order_.size());  // per rank of a minimum, its place in the result
    for (Index r = 0; r < std::ssize(order_); ++r) {
      if (basins_.find(r) != r) continue;
      number[r] = std::ssize(result);
      result.push_back({order_[r], persistence_[r]});
    }
    const auto basin_of = [&](Index cell) { return number[basins_.find(rank_[cell])]; };
    for (Index i = 0; i < std::ssize(rank_); ++i) {
      if (is_left_out(i)) continue;
      const Index own = basin_of(i);
      CatchmentBasin& basin = result[own];
      basin.cells.push_back(i);
      for (const Index next : neighbours_[i]) {
        if (is_left_out(next) || basin_of(next) == own) continue;
        basin.lowest_saddle = std::min(basin.lowest_saddle, std::max(height_[i], height_[next]));
      }
    }
    return result;
  }

  const Vector<Scalar>& height_;
  AdjacencyList<> neighbours_;
  std::vector<Index> order_;  // the cells by ascending height
  std::vector<Index> rank_;   // per cell, its place in that order
  // These three are indexed by rank, so each set is named by its minimum.
  DisjointSets components_;  // of the sublevel set
  DisjointSets basins_;
  std::vector<Scalar> persistence_;
};

}  // namespace stolarsky::detail
