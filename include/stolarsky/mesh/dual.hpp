#pragma once

// The Voronoi dual of a mesh of triangles or tetrahedra (the control volumes of the box method).
// Each vertex is a site, and its cell holds the points that are nearer to it than to any other site
// that they can see within the domain. On a boundary conforming Delaunay mesh these are the usual
// circumcentric cells. On other meshes the circumcentric formulas can give negative areas, so the
// cells are clipped out of the elements instead, as in Yan, Wang, Lévy and Liu (2013), "Efficient
// computation of clipped Voronoi diagram for mesh generation", Computer-Aided Design 45.
//
// The steps, each with its header in dual/:
//   1. simplicial_mesh.hpp checks the elements and finds their neighbours.
//   2. constraint_facets.hpp lists the boundary, the material interfaces and the inner contacts.
//   3. site_propagation.hpp finds, for each element, the sites whose cells reach into it, in
//      crowded elements by side_search.hpp.
//   4. steiner_points.hpp adds sites where a cell would cross a constraint, and repeats step 3.
//   5. face_builder.hpp measures the faces, and tables.hpp sums them up and checks every cell.
//      Cells that cross crowded elements take shortcuts: whole_cells.hpp and cell_outline.hpp.
// Steps 3 to 5 all ask restricted_cell.hpp for the part of one cell in one element.
//
// Periodic sides are prepared after step 1 by periodic/seams.hpp, and closed after step 5 by
// periodic/join.hpp. Lines need none of the steps; see elements/intervals.hpp.

#include <memory>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/dual/locate.hpp>
#include <stolarsky/mesh/dual/shapes.hpp>
#include <stolarsky/mesh/dual/steiner_points.hpp>
#include <stolarsky/mesh/dual/tables.hpp>
#include <stolarsky/mesh/elements/intervals.hpp>
#include <stolarsky/mesh/periodic/join.hpp>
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
  // Relative to the largest radius: some hundred rounding errors of a mesh generator.
  constexpr double snap_tolerance = 1e-13;
  double radius = 0;
  for (const Point<Dim>& x : vertices) radius = isfinite(x[0]) ? std::max(radius, x[0]) : radius;
  for (Index v = 0; v < std::ssize(vertices); ++v) {
    if (abs(vertices[v][0]) <= snap_tolerance * radius) vertices[v][0] = 0;
    if (vertices[v][0] < 0) {
      fail("an axisymmetric mesh needs r >= 0, but vertex ", v, " is at ", vertices[v]);
    }
  }
}

/// The cells with their seam still open, and the pairs of sites on it.
template <int Dim>
using OpenDual = std::pair<CellTables<Dim>, std::vector<SitePair<Dim>>>;

template <int Dim>
OpenDual<Dim> open_dual(Simplices<Dim> simplices, const DualOptions& options,
                        const std::vector<PairedSides>& periodic) {
  const auto sites =
      std::make_shared<Sites<Dim>>(Sites<Dim>{SimplicialMesh<Dim>(std::move(simplices))});
  std::optional<Seams<Dim>> seams;
  if (!periodic.empty()) {
    sites->seam = seams.emplace(sites->mesh, periodic).boundary();
    sites->images = [&](const auto& point, const auto& support) {
      return seams->images(point, support);
    };
  }
  const ConstraintFacets<Dim> constraints(sites->mesh);
  SteinerRefinement<Dim>(*sites, constraints).run(progress_between(options.progress, 0, 0.5));
  sites->images = nullptr;
  auto tables = build_dual_tables(*sites, constraints, options.axisymmetric,
                                  progress_between(options.progress, 0.5, 1));
  tables.shapes = [sites](const CellTables<Dim>&, const ShapeSink<Dim>& sink) {
    DualShapeBuilder<Dim>(*sites).run(sink);
  };
  tables.locator = [sites](const CellTables<Dim>&) { return DualLocator<Dim>(sites); };
  return {std::move(tables), seams ? seams->site_pairs(*sites) : std::vector<SitePair<Dim>>()};
}

/// In one dimension the seam is a pair of ends.
template <int Dim>
  requires(Dim == 1)
OpenDual<Dim> open_dual(Simplices<Dim> lines, const DualOptions& options,
                        const std::vector<PairedSides>& periodic) {
  const Intervals intervals(lines);
  const auto is_end = [&](int v, int side) {
    return v >= 0 && v < std::ssize(lines.vertices) && intervals.beside[v][side] == Intervals::none;
  };
  std::vector<SitePair<Dim>> pairs;
  const auto seam = static_cast<int>(lines.boundary_names.size());
  if (!periodic.empty()) lines.boundary_names.emplace_back(seam_name);
  for (const PairedSides& sides : periodic) {
    const std::size_t before = pairs.size();
    for (const auto& [copy, original] : sides.vertices) {
      if (!(is_end(copy, 0) && is_end(original, 1)) && !(is_end(copy, 1) && is_end(original, 0)))
        continue;
      pairs.push_back({copy, original, Rotation<Dim>::Identity(), 0});
      lines.facets.insert(lines.facets.begin(), {{{copy}, seam}, {{original}, seam}});
    }
    if (sides.on_boundary && pairs.size() == before)
      fail_to_join(sides.name, "they are not a left and a right end");
  }
  OpenDual<Dim> result{interval_tables(lines, intervals), std::move(pairs)};
  if (options.progress) options.progress(1);
  return result;
}

/// All that `dual` stores, with the `periodic` sides joined.
template <int Dim>
CellTables<Dim> dual_tables(Simplices<Dim> simplices, const DualOptions& options,
                            const std::vector<PairedSides>& periodic) {
  if (options.axisymmetric) snap_to_axis(simplices.vertices);
  const auto elements = std::make_shared<const ElementMesh<Dim>>(element_mesh(simplices));
  const DroppedCurvature curvature = simplices.curvature;
  auto [open, pairs] = open_dual(std::move(simplices), options, periodic);
  open.elements = elements;
  CellTables<Dim> tables = join_seams(std::move(open), pairs);
  ItemCheck{"the curvature of order", curvature.order}.index("vertex", curvature.vertex,
                                                             std::ssize(elements->vertices));
  tables.curvature = curvature;
  return tables;
}

#ifdef STOLARSKY_COMPILED
extern template CellTables<2> dual_tables(Simplices<2>, const DualOptions&,
                                          const std::vector<PairedSides>&);
extern template CellTables<3> dual_tables(Simplices<3>, const DualOptions&,
                                          const std::vector<PairedSides>&);
#endif

}  // namespace detail::tiling

/// The Voronoi dual of lines, triangles or tetrahedra, which need not be Delaunay: each point of
/// the domain goes to the nearest vertex that it can see. Cell i belongs to vertex i; any further
/// cells belong to Steiner points, which are added on boundaries and interfaces.
template <int Dim>
CellMesh<Dim> dual(Simplices<Dim> simplices, const DualOptions& options = {}) {
  static_assert(Dim >= 1 && Dim <= 3, "dual takes lines, triangles or tetrahedra");
  return CellMesh<Dim>(detail::tiling::dual_tables(std::move(simplices), options, {}));
}

}  // namespace stolarsky
