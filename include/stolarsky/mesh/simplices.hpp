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

/// A named edge (2-D) or triangle (3-D) of an element: on the boundary, or a contact inside.
template <int Dim>
struct Facet {
  std::array<int, Dim> vertices{};  ///< In any order.
  int boundary = 0;                 ///< Its place in `boundary_names`.
};

/// A mesh of triangles (2-D) or tetrahedra (3-D). `dual` turns it into finite volumes.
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
};

}  // namespace stolarsky
