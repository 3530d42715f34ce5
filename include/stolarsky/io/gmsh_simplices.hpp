#pragma once

#include <array>
#include <stolarsky/mesh/simplices.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// Two entities of a Gmsh geometry that the file declares periodic: the mesh of the first is a copy
/// of the second's. The option `join_periodic` joins them.
struct PeriodicPairing {
  int dimension = 0;                      ///< 0 for points, 1 for curves, 2 for surfaces.
  std::array<std::string, 2> entities{};  ///< Gmsh's numbers, as in "curve3".
  /// The boundaries that they lie in; empty for entities that are no side of the domain.
  std::array<std::string, 2> boundaries{};
  std::vector<std::array<int, 2>> vertices{};  ///< The pairs of vertices.
};

/// The elements of a Gmsh file, split into simplices.
template <int Dim>
struct GmshSimplices {
  /// Its vertices are the corners of the elements, in file order, and then any that splitting
  /// added.
  Simplices<Dim> simplices{};
  std::vector<PeriodicPairing> periodic_pairings{};  ///< All that the file declares.
};

}  // namespace stolarsky
