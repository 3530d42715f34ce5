#pragma once

// Gmsh places the nodes of a structured mesh by numerical integration along each curve, so a row of
// them is straight only to about 1e-11. That would give each cell of the dual slanted faces, and
// tiny ones towards its diagonal neighbours.

#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/io/gmsh/content.hpp>
#include <stolarsky/mesh/cells/kd_tree.hpp>

namespace stolarsky::detail::gmsh {

/// If all elements are rectangles or bricks along the axes, gives the nodes of each row or layer
/// the very same coordinate: that of the first, which is a point of the geometry if any is.
inline void align_bricks(Content& content) {
  constexpr double tolerance = 1e-6;  // of an element's width along the same axis
  const int dimension = content.dimension();
  const auto is_other = [&](const ElementBlock& block) {
    return block.dimension == dimension && block.corners != 1 << dimension;
  };
  if (dimension < 2 || std::any_of(content.blocks.begin(), content.blocks.end(), is_other)) return;
  std::vector<Point<3>>& positions = content.nodes.positions;
  std::vector<DisjointSets> layers(dimension, DisjointSets(std::ssize(positions)));
  for (const ElementBlock& block : content.blocks) {
    for (Index e = 0; e < block.size() && block.dimension == dimension; ++e) {
      tiling::BoundingBox<3> box;
      for (const int node : block.element(e)) box.include(positions[node]);
      bool is_brick = true;
      for_each_edge(dimension, block.element(e), [&](int from, int to) {
        int level = 0;
        for (int a = 0; a < dimension; ++a) {
          const double rise = abs(positions[to][a] - positions[from][a]);
          if (rise <= tolerance * (box.high[a] - box.low[a])) layers[a].join(from, to), ++level;
        }
        is_brick = is_brick && level == dimension - 1;
      });
      if (!is_brick) return;
    }
  }
  for (Index node = 0; node < std::ssize(positions); ++node) {
    for (int a = 0; a < dimension; ++a) positions[node][a] = positions[layers[a].find(node)][a];
  }
}

}  // namespace stolarsky::detail::gmsh
