#pragma once

#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/simplices.hpp>

namespace stolarsky {

/// Options of `dual`.
struct DualOptions {
  /// In 2-D: the coordinates are (r, z), and the mesh is turned around the z axis.
  bool axisymmetric = false;
  Progress progress{};  ///< Told how far the work is.
};

/// The finite-volume mesh of triangles or tetrahedra. Cell i belongs to vertex i; any further
/// cells belong to points added on boundaries and interfaces.
template <int Dim>
CellMesh<Dim> dual(Simplices<Dim> simplices, const DualOptions& options = {});

}  // namespace stolarsky
