#pragma once

// The boundary edges of a tetrahedral mesh that no cell may reach across. SitePropagation splits
// them so that they lie in the cells of their own sites. In 2-D such places are vertices, which
// are sites already.

#include <algorithm>
#include <array>
#include <cstdint>
#include <stolarsky/mesh/dual/constraint_facets.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// A set of edges of one element. Bit 4a + b stands for the edge from corner a to corner b > a.
using EdgeMask = std::uint16_t;

/// Whether the edge between two boundary facets needs protection: the boundary is re-entrant there,
/// folds back on itself, continues almost flat under another name, or bends at the periodic `seam`.
/// `apex_of_b` is the vertex of b that is not on the edge.
template <int Dim>
bool needs_protection(const ConstraintFacet<Dim>& a, const ConstraintFacet<Dim>& b,
                      const Point<Dim>& apex_of_b, int seam) {
  // Normals within 26 degrees belong to one smooth surface. Where its name changes lies the rim of
  // a contact, which must not move with the shape of the cells.
  constexpr double smooth_cosine = 0.9;
  // Normals within 8 degrees of opposite make a knife edge, which is treated like a slit.
  constexpr double fold_cosine = -0.99;
  const double cosine = a.normal.dot(b.normal);
  if (cosine > smooth_cosine && a.boundary != b.boundary) return true;
  if (a.in_plane(apex_of_b)) return !(cosine > 0);  // flat, or else the tip of a slit
  if (a.boundary == seam || b.boundary == seam) return true;
  const bool convex = a.depth(apex_of_b) > 0;
  return !(convex && cosine > fold_cosine);
}

/// The protected edges of each element. Edges with more than two boundary facets are among them.
template <int Dim>
std::vector<EdgeMask> protected_edges(const SimplicialMesh<Dim>& mesh,
                                      const ConstraintFacets<Dim>& constraints, int seam) {
  std::vector<EdgeMask> result(mesh.size());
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
      if (end - edge == 2 && !needs_protection(constraints[facet], constraints[edge[1][2]],
                                               mesh.vertices[edge[1][3]], seam)) {
        continue;
      }
      for (const int e : mesh.stars[a]) {
        const auto& element = mesh.elements[e];
        const auto corner = [&](int v) {
          return std::find(element.begin(), element.end(), v) - element.begin();
        };
        if (contains(element, b)) result[e] |= 1U << (4 * corner(a) + corner(b));
      }
    }
  }
  return result;
}

}  // namespace stolarsky::detail::tiling
