#pragma once

#include <algorithm>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/regions/orthants.hpp>

namespace stolarsky {
namespace detail {

/// Finds the region of points, and checks that the regions divide the mesh.
template <int Dim, class Scalar>
class RegionFinder {
 public:
  explicit RegionFinder(const std::vector<Region<Dim, Scalar>>& regions)
      : regions_(regions), used_(regions.size()) {
    constexpr Index most = std::numeric_limits<typename GridRegions<Dim, Scalar>::Number>::max();
    if (regions.empty() || std::ssize(regions) > most) {
      fail("a mesh has 1 to ", most, " regions, not ", regions.size());
    }
    for (const auto& region : regions) {
      if (std::find(names_.begin(), names_.end(), region.name) != names_.end()) {
        fail("two regions are named \"", region.name, '"');
      }
      names_.push_back(region.name);
    }
  }

  int operator()(const Point<Dim, Scalar>& x) {
    for (int r = 0; r < std::ssize(regions_); ++r) {
      if (regions_[r].contains && !regions_[r].contains(x)) continue;
      used_[r] = true;
      return r;
    }
    fail("the point ", x, " lies in none of the regions ", names_);
  }

  /// The names, once all points have been seen.
  std::vector<std::string> names() const {
    for (std::size_t r = 0; r < names_.size(); ++r) {
      if (used_[r]) continue;
      fail("the region \"", names_[r], "\" holds no cell: it is thinner than the cells, lies ",
           "outside the mesh, or an earlier region covers it");
    }
    return names_;
  }

 private:
  const std::vector<Region<Dim, Scalar>>& regions_;
  std::vector<std::string> names_;
  std::vector<bool> used_;
};

}  // namespace detail

/// A grid with materials, as in `with_regions(grid, {{"water", is_left}, {"oil"}})`. A point
/// belongs to the first region that contains it. Interfaces should follow the faces of the cells
/// or, on an axis of `nodes`, the nodes; any other is moved to the nearest of those.
template <int Dim, class Scalar>
Grid<Dim, Scalar> with_regions(
    const Grid<Dim, Scalar>& grid,
    const std::type_identity_t<std::vector<Region<Dim, Scalar>>>& regions) {
  detail::RegionFinder<Dim, Scalar> region_at(regions);
  detail::GridRegions<Dim, Scalar> map{regions};
  for (int a = 0; a < Dim; ++a) map.halved_axes |= int{grid.axis(a).kind() == AxisKind::nodes} << a;
  map.of_pieces.resize(grid.size() * map.pieces_per_cell());
  for (Index cell = 0; cell < grid.size(); ++cell) {
    const auto at = grid.indices(cell);
    Point<Dim, Scalar> middle;
    for (int a = 0; a < Dim; ++a) {
      middle[a] = (grid.axis(a).edge(at[a]) + grid.axis(a).edge(at[a] + 1)) / 2;
    }
    const Index first = std::ssize(map.parts);
    detail::for_each_orthant(grid, cell, map.halved_axes, -1, [&](const auto& piece) {
      const int region = region_at(middle + piece.offset);
      map.of_pieces[map.slot(cell, piece.number)] = static_cast<std::uint16_t>(region);
      Index k = first;
      while (k < std::ssize(map.parts) && map.parts[k].region != region) ++k;
      if (k == std::ssize(map.parts)) map.parts.push_back({cell, region, 0});
      map.parts[k].volume += piece.fraction * grid.volume(cell);
    });
    if (std::ssize(map.parts) == first + 1) map.parts[first].volume = grid.volume(cell);
  }
  map.names = region_at.names();
  return {grid, std::move(map)};
}

/// Stored cells with new materials. Each cell belongs to the first region that contains its point.
template <int Dim>
CellMesh<Dim> with_regions(const CellMesh<Dim>& mesh,
                           const std::type_identity_t<std::vector<Region<Dim>>>& regions) {
  detail::RegionFinder<Dim, double> region_at(regions);
  detail::CellTables<Dim> tables = tables_of(mesh);
  tables.parts.clear();
  tables.interfaces.clear();
  for (Index i = 0; i < mesh.size(); ++i) {
    tables.parts.push_back({i, region_at(mesh.point(i)), mesh.volume(i)});
  }
  tables.region_names = region_at.names();
  for (auto& face : tables.faces) face.region = no_region;
  for (auto& face : tables.given_faces) face.region = no_region;
  for (auto& face : tables.boundary_faces) face.region = no_region;
  if (tables.elements) {  // the new regions do not follow them
    auto elements = std::make_shared<detail::ElementMesh<Dim>>(*tables.elements);
    elements->regions.clear();
    tables.elements = std::move(elements);
  }
  if (mesh.has_shapes()) {
    tables.shapes = [draw = tables.shapes](const detail::CellTables<Dim>& own,
                                           const detail::ShapeSink<Dim>& sink) {
      draw(own, [&](CellShapes<Dim> shapes) {
        for (auto& piece : shapes.pieces) piece.region = own.parts[piece.cell].region;
        sink(shapes);
      });
    };
  }
  return CellMesh<Dim>(std::move(tables));
}

}  // namespace stolarsky
