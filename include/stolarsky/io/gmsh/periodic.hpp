#pragma once

// The section $Periodic. Gmsh lists no pairs of nodes for extruded entities, and some versions list
// those on the rim of an entity only under the curves and points of that rim.

#include <stolarsky/io/gmsh/content.hpp>
#include <stolarsky/mesh/cells/kd_tree.hpp>

namespace stolarsky::detail::gmsh {

inline void read_periodic_links(Cursor& in, Content& content, int version) {
  constexpr Index matrix_size = 16;
  for (Index i = in.count("periodic links", 4); i > 0; --i) {
    PeriodicLink link{.dimension = read_dimension(in), .entities = {in.integer(), in.integer()}};
    Index values = version == 4 ? in.count("values of a transformation") : 0;
    if (version == 2 && in.next_is("Affine")) in.word(), values = matrix_size;
    if (values == matrix_size) {
      link.affine.emplace();
      for (int k = 0; k < matrix_size; ++k) (*link.affine)(k / 4, k % 4) = in.real();
    } else {
      in.skip_reals(values);
    }
    for (Index k = in.count("pairs of nodes", 2); k > 0; --k) {
      // Gmsh also lists the nodes of entities that it did not save.
      const std::array<int, 2> pair{content.nodes.find(in.tag()), content.nodes.find(in.tag())};
      if (pair[0] >= 0 && pair[1] >= 0) link.nodes.push_back(pair);
    }
    content.periodic_links.push_back(std::move(link));
  }
}

/// The corners of the elements of one dimension, and perhaps of one entity, in ascending order.
inline std::vector<int> corner_nodes(const Content& content, int dimension,
                                     std::optional<int> entity = {}) {
  std::vector<int> nodes;
  for (const ElementBlock& block : content.blocks) {
    if (block.dimension != dimension || block.entity != entity.value_or(block.entity)) continue;
    nodes.insert(nodes.end(), block.nodes.begin(), block.nodes.end());
  }
  std::sort(nodes.begin(), nodes.end());
  nodes.erase(std::unique(nodes.begin(), nodes.end()), nodes.end());
  return nodes;
}

/// Where a link's transformation takes a point.
inline Point<3> image_of(const PeriodicLink& link, const Point<3>& x) {
  return link.affine->topLeftCorner<3, 3>() * x + link.affine->topRightCorner<3, 1>();
}

/// Pairs each of the `originals` with the one of the `copies` that lies at its image, if any does.
inline void pair_by_position(const Nodes& nodes, const std::vector<int>& copies,
                             const std::vector<int>& originals, PeriodicLink& link) {
  constexpr double tolerance = 1e-7;  // of the size of the entity; Gmsh's own is 1e-8 of the model
  std::vector<Point<3>> points;
  points.reserve(copies.size());
  tiling::BoundingBox<3> bounds;
  for (const int node : copies) bounds.include(points.emplace_back(nodes.positions[node]));
  const tiling::KdTree<3> tree(points, tiling::search_leaf_size);
  const double reach = tolerance * (bounds.high - bounds.low).norm();
  for (const int original : originals) {
    const Point<3> image = image_of(link, nodes.positions[original]);
    double least = reach * reach;
    int copy = -1;
    const auto near = [&](const auto& box) {
      return box.squared_distance({image, image}) <= least;
    };
    tree.search(image, near, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        const double square = (tree[k].point - image).squaredNorm();
        if (square <= least) least = square, copy = copies[tree[k].number];
      }
    });
    if (copy >= 0) link.nodes.push_back({copy, original});
  }
}

/// Adds the pairs that the file leaves out, to the links between sides of the domain.
inline void complete_periodic_links(Content& content) {
  for (PeriodicLink& link : content.periodic_links) {
    if (link.dimension != content.dimension() - 1) continue;
    std::vector<int> copies = corner_nodes(content, link.dimension, link.entities[0]);
    std::vector<int> originals = corner_nodes(content, link.dimension, link.entities[1]);
    if (link.affine && link.nodes.empty()) {
      // Sides that are in no physical group have no elements.
      if (copies.empty()) copies = corner_nodes(content, content.dimension());
      if (originals.empty()) originals = corner_nodes(content, content.dimension());
    }
    std::vector<bool> is_paired(content.nodes.positions.size());
    for (const auto& pair : link.nodes) is_paired[pair[1]] = true;
    std::erase_if(originals, [&](int node) { return is_paired[node]; });
    if (copies.empty() || originals.empty()) continue;
    if (link.affine) {
      pair_by_position(content.nodes, copies, originals, link);
      continue;
    }
    for (const PeriodicLink& rim : content.periodic_links) {
      if (rim.dimension >= link.dimension) continue;
      for (const auto& [copy, original] : rim.nodes) {
        if (!is_paired[original] && std::binary_search(copies.begin(), copies.end(), copy) &&
            std::binary_search(originals.begin(), originals.end(), original)) {
          link.nodes.push_back({copy, original});
          is_paired[original] = true;
        }
      }
    }
  }
}

/// Gmsh projects each copy on its own curve or surface, which can leave it 1e-8 from the image of
/// its original. The cells across the seam would be open by as much, so such copies are put right.
inline void align_copies(Content& content) {
  constexpr double least_misfit = 1e-12;   // of the mesh's size; less is rounding
  constexpr double largest_misfit = 1e-6;  // more is not what the transformation means
  std::vector<Point<3>>& positions = content.nodes.positions;
  tiling::BoundingBox<3> bounds;
  for (const PeriodicLink& link : content.periodic_links) {
    for (const auto& pair : link.nodes)
      bounds.include(positions[pair[0]]), bounds.include(positions[pair[1]]);
  }
  const double size = (bounds.high - bounds.low).norm();
  // A corner may be the copy of a copy, once for each axis.
  for (int pass = 0; pass < content.dimension(); ++pass) {
    for (const PeriodicLink& link : content.periodic_links) {
      if (!link.affine || link.dimension != content.dimension() - 1) continue;
      for (const auto& [copy, original] : link.nodes) {
        const Point<3> image = image_of(link, positions[original]);
        const double misfit = (image - positions[copy]).norm() / size;
        if (misfit > least_misfit && misfit < largest_misfit) positions[copy] = image;
      }
    }
  }
}

}  // namespace stolarsky::detail::gmsh
