#pragma once

// Draws the elements that a dual was made from, with the value of each vertex's cell at the vertex.

#include <stolarsky/io/vtk/drawing.hpp>
#include <stolarsky/mesh/cells/corners.hpp>

namespace stolarsky::detail::vtk {

inline Shape shape_of(int dimension, std::size_t corners) {
  if (dimension < 3) return dimension == 1 ? line : corners == 3 ? triangle : quad;
  return corners == 4 ? tetrahedron : corners == 5 ? pyramid : corners == 6 ? wedge : hexahedron;
}

/// Mirrors the order of the corners unless the base runs anticlockwise, seen from the rest of a
/// solid or from above. Apart from that, VTK numbers corners as Gmsh does.
inline void orient(const std::vector<Triple>& points, int dimension,
                   std::span<std::int64_t> corners) {
  if (dimension == 1) return;
  const auto at = [&](std::size_t k) {
    const Triple& x = points[corners[k]];
    return Point<3>(x[0], x[1], x[2]);
  };
  const std::size_t size = corners.size();
  const std::size_t base = dimension == 2 ? size : size == 4 || size == 6 ? 3 : 4;
  Point<3> rise = Point<3>::UnitZ();
  if (dimension == 3) {
    rise.setZero();
    for (std::size_t k = 0; k < base; ++k) rise += at(std::min(base + k, size - 1)) - at(k);
  }
  if (tiling::cross<Point<3>>(at(2) - at(0), at(base - 1) - at(1)).dot(rise) >= 0) return;
  for (std::size_t first = 0; first + base <= size; first += base) {
    std::swap(corners[first + 1], corners[first + base - 1]);
  }
}

template <int Dim>
Drawing draw_element_mesh(const CellTables<Dim>& tables) {
  const ElementMesh<Dim>& mesh = *tables.elements;
  Drawing drawing{.cells = std::ssize(tables.points), .dimension = Dim};
  // Vertices that splitting added are no corners.
  Integers place(mesh.vertices.size(), -1);
  for (const int corner : mesh.corners) place[corner] = 0;
  for (std::size_t v = 0; v < place.size(); ++v) {
    if (place[v] < 0) continue;
    place[v] = std::ssize(drawing.points);
    drawing.points.push_back(padded(mesh.vertices[v].point));
    drawing.owners.push_back(mesh.vertices[v].cell);
    if (!tables.rotations.empty()) drawing.point_rotations.push_back(mesh.vertices[v].rotation);
  }
  for (const Rotation<Dim>& rotation : tables.rotations) {
    drawing.rotations.push_back(Rotation<3>::Identity());
    drawing.rotations.back().template topLeftCorner<Dim, Dim>() = rotation;
  }
  for (Index e = 0; e < mesh.size(); ++e) {
    const std::span<const int> corners = mesh.element(e);
    for (const int corner : corners) drawing.connectivity.push_back(place[corner]);
    orient(drawing.points, Dim, std::span(drawing.connectivity).last(corners.size()));
    drawing.offsets.push_back(std::ssize(drawing.connectivity));
    drawing.element_shapes.push_back(shape_of(Dim, corners.size()));
  }
  if (tables.region_names.size() > 1)
    drawing.regions.assign(mesh.regions.begin(), mesh.regions.end());
  return drawing;
}

template <Mesh M>
Drawing draw_elements([[maybe_unused]] const M& mesh) {
  if constexpr (std::derived_from<M, CellMesh<dimension_of<M>>>) {
    if (tables_of(mesh).elements) return draw_element_mesh(tables_of(mesh));
  }
  fail("only a mesh of read_gmsh or dual has elements to draw; leave out the option `elements`");
}

}  // namespace stolarsky::detail::vtk
