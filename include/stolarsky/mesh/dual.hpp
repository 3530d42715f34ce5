#pragma once

#include <memory>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/dual/conform.hpp>
#include <stolarsky/mesh/dual/draw.hpp>
#include <stolarsky/mesh/dual/locate.hpp>
#include <stolarsky/mesh/dual/tabulate.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <utility>
#include <vector>

namespace stolarsky {

/// Options of `dual`.
struct DualOptions {
  /// In 2-D: the coordinates are (r, z), and the mesh is turned around the z axis.
  bool axisymmetric = false;
  Progress progress{};  ///< Told how far the work is.
};

namespace detail::tiling {

/// Puts vertices on the axis that miss it by rounding, and refuses those beyond it.
template <int Dim>
void snap_to_axis(std::vector<Point<Dim>>& vertices) {
  if (Dim != 2) fail("only a 2-D mesh can be axisymmetric");
  double radius = 0;
  for (const Point<Dim>& x : vertices) radius = isfinite(x[0]) ? std::max(radius, x[0]) : radius;
  for (Index v = 0; v < std::ssize(vertices); ++v) {
    if (abs(vertices[v][0]) <= 1e-13 * radius) vertices[v][0] = 0;
    if (vertices[v][0] < 0) {
      fail("an axisymmetric mesh needs r >= 0, but vertex ", v, " is at ", vertices[v]);
    }
  }
}

}  // namespace detail::tiling

/// The finite-volume mesh of triangles or tetrahedra, which need not be Delaunay: each point of
/// the domain goes to the nearest vertex in its view. Cell i belongs to vertex i; any further
/// cells belong to points added on boundaries and interfaces.
template <int Dim>
CellMesh<Dim> dual(Simplices<Dim> simplices, const DualOptions& options = {}) {
  static_assert(Dim == 2 || Dim == 3, "dual takes triangles or tetrahedra");
  using namespace detail::tiling;
  if (options.axisymmetric) snap_to_axis(simplices.vertices);
  const auto sites = std::make_shared<Sites<Dim>>(Sites<Dim>{Complex<Dim>(std::move(simplices))});
  const Walls<Dim> walls(sites->mesh);
  conform(*sites, walls, stage(options.progress, 0, 0.5));
  auto tables = tabulate(*sites, walls, options.axisymmetric, stage(options.progress, 0.5, 1));
  tables.shapes = [sites](const detail::CellTables<Dim>&, const detail::ShapeSink<Dim>& sink) {
    DualDrawing<Dim>(*sites).run(sink);
  };
  tables.locator = [sites](const detail::CellTables<Dim>&) { return DualLocator<Dim>(sites); };
  return CellMesh<Dim>(std::move(tables));
}

}  // namespace stolarsky
