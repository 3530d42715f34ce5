#pragma once

#include <array>
#include <stolarsky/core/types.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// The name of the boundary that no facet of a `Simplices` names.
inline constexpr const char* default_boundary = "boundary";

/// The name of the only region of a mesh that was given none.
inline constexpr const char* default_region = "domain";

/// A named end (1-D), edge (2-D) or triangle (3-D) of an element: on the boundary, or a contact
/// inside.
template <int Dim>
struct Facet {
  std::array<int, Dim> vertices{};  ///< In any order.
  int boundary = 0;                 ///< Its place in `boundary_names`.
};

/// A quadrilateral, pyramid, prism or hexahedron that was split into simplices.
struct SplitElement {
  std::array<int, 8> corners{};  ///< Vertex numbers, in Gmsh's order.
  int corner_count = 0;          ///< 4 in 2-D; 5, 6 or 8 in 3-D.
  int first_simplex = 0;         ///< The place of its first simplex; the others follow.
  int simplex_count = 0;         ///< How many it has become.
};

/// What was lost by reading elements of higher order by their corners.
struct DroppedCurvature {
  int order = 1;  ///< The highest order of any element.
  /// The largest distance of an edge from its chord, over the length of that; 0 if all are
  /// straight.
  double gap = 0;
  int vertex = 0;  ///< One end of that edge.
};

/// A mesh of lines (1-D), triangles (2-D) or tetrahedra (3-D). `dual` turns it into finite volumes.
/// Numbers count from 0. Every vertex belongs to an element.
template <int Dim>
struct Simplices {
  std::vector<Point<Dim>> vertices{};                ///< The corners of the elements.
  std::vector<std::array<int, Dim + 1>> elements{};  ///< Vertex numbers, in either orientation.
  /// Each element's place in `region_names`. If empty, all are in the first region.
  std::vector<int> regions{};
  std::vector<std::string> region_names{};  ///< If empty, there is one, `default_region`.
  /// The named facets; one listed twice keeps its first name. The rest of the boundary is called
  /// `default_boundary`.
  std::vector<Facet<Dim>> facets{};
  std::vector<std::string> boundary_names{};  ///< Those that no facet uses are left out.
  /// The elements that runs of simplices stand for, in their order. They serve only for drawing.
  std::vector<SplitElement> split_elements{};
  DroppedCurvature curvature{};  ///< For `diagnose` to report.
};

}  // namespace stolarsky
