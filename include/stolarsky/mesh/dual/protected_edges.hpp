#pragma once

// The boundary edges of a tetrahedral mesh that no cell may reach across. SitePropagation splits
// them so that they lie in the cells of their own sites. In 2-D such places are vertices, which
// are sites already.

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stolarsky/mesh/dual/constraint_facets.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// The protected edges of each element. Edges with more than two boundary facets are among them.
template <int Dim>
class ProtectedEdges {
 public:
  /// A set of edges of one element. Bit 4a + b stands for the edge from corner a to corner b > a.
  using Mask = std::uint16_t;

  /// `seam` is the boundary that stands for the periodic sides, which are no wall.
  ProtectedEdges(const SimplicialMesh<Dim>& mesh, const ConstraintFacets<Dim>& constraints,
                 int seam)
      : constraints_(constraints), masks_(mesh.size()) {
    if constexpr (Dim == 3) {
      std::vector<std::array<int, 4>> edges;  // both ends, the facet, its third vertex
      for (int f = 0; f < std::ssize(constraints); ++f) {
        for (int k = 0; k < Dim && constraints[f].on_boundary; ++k) {
          const auto ends = omit_vertex(constraints[f].vertices, k);
          edges.push_back({ends[0], ends[1], f, constraints[f].vertices[k]});
        }
      }
      std::sort(edges.begin(), edges.end());
      for (auto edge = edges.begin(), end = edge; edge != edges.end(); edge = end) {
        const auto [a, b, facet, apex] = *edge;
        while (end != edges.end() && (*end)[0] == a && (*end)[1] == b) ++end;
        if (end - edge == 2) {
          const ConstraintFacet<Dim>& one = constraints[facet];
          const ConstraintFacet<Dim>& other = constraints[edge[1][2]];
          if (!needs_protection(one, other, mesh.vertices[edge[1][3]], seam)) continue;
          if (is_smooth(one, other) && one.boundary == other.boundary && one.boundary != seam)
            smooth_.push_back({a, b, facet, edge[1][2]});
        }
        mark(mesh, a, b);
      }
    }
  }

  Mask of(int element) const { return masks_[element]; }

  /// Whether the edge from a to b > a lies within a curved wall, and is no feature of the domain.
  bool in_curved_wall(int a, int b) const { return !curved_facets(a, b).empty(); }

  /// Whether the cell of a site at x may reach across that edge all the same: it lies within a
  /// curved wall, and hides nothing, since the site is in front of both its facets.
  bool may_cross(int a, int b, const Point<Dim>& x) const {
    const auto in_front = [&](int facet) {
      return constraints_[facet].depth(x) > 0 && !constraints_[facet].in_plane(x);
    };
    const std::span<const int> facets = curved_facets(a, b);
    return !facets.empty() && in_front(facets[0]) && in_front(facets[1]);
  }

 private:
  // Normals within 26 degrees belong to one smooth surface.
  static bool is_smooth(const ConstraintFacet<Dim>& a, const ConstraintFacet<Dim>& b) {
    constexpr double smooth_cosine = 0.9;
    return a.normal.dot(b.normal) > smooth_cosine;
  }

  // Whether the boundary is re-entrant between two facets, folds back on itself, continues
  // almost flat under another name, or bends at the seam. `apex_of_b` is the vertex of b that is
  // not on the edge.
  static bool needs_protection(const ConstraintFacet<Dim>& a, const ConstraintFacet<Dim>& b,
                               const Point<Dim>& apex_of_b, int seam) {
    // Normals within 8 degrees of opposite make a knife edge, which is treated like a slit.
    constexpr double fold_cosine = -0.99;
    // The rim of a contact must not move with the shape of the cells.
    if (is_smooth(a, b) && a.boundary != b.boundary) return true;
    const double cosine = a.normal.dot(b.normal);
    if (a.in_plane(apex_of_b)) return !(cosine > 0);  // flat, or else the tip of a slit
    if (a.boundary == seam || b.boundary == seam) return true;
    const bool convex = a.depth(apex_of_b) > 0;
    return !(convex && cosine > fold_cosine);
  }

  std::span<const int> curved_facets(int a, int b) const {
    const auto edge = std::lower_bound(smooth_.begin(), smooth_.end(), std::array{a, b, 0, 0});
    if (edge == smooth_.end() || (*edge)[0] != a || (*edge)[1] != b) return {};
    return {edge->data() + 2, 2};
  }

  void mark(const SimplicialMesh<Dim>& mesh, int a, int b) {
    for (const int e : mesh.stars[a]) {
      const auto& element = mesh.elements[e];
      const auto corner = [&](int v) {
        return std::find(element.begin(), element.end(), v) - element.begin();
      };
      if (contains(element, b)) masks_[e] |= 1U << (4 * corner(a) + corner(b));
    }
  }

  const ConstraintFacets<Dim>& constraints_;
  std::vector<Mask> masks_;
  std::vector<std::array<int, 4>> smooth_;  // within curved walls: both ends and facets, ascending
};

}  // namespace stolarsky::detail::tiling
