#pragma once

// Doubles the cells on an interface, as finite element codes double the nodes along a crack or a
// contact resistance, so that the density can differ between its two sides.

#include <algorithm>
#include <map>
#include <stolarsky/mesh/cell_mesh.hpp>

namespace stolarsky {
namespace detail {

/// The new number of each part of the cells that are split.
class PartNumbers {
 public:
  void add(Index cell, int region, Index number) { numbers_[cell][region] = number; }
  bool is_split(Index cell) const { return numbers_.contains(cell); }

  /// -1 if the cell is split, and only grazes the region.
  Index operator()(Index cell, int region) const {
    const auto parts = numbers_.find(cell);
    if (parts == numbers_.end() || region == no_region) return cell;
    const auto found = parts->second.find(region);
    return found == parts->second.end() ? -1 : found->second;
  }

 private:
  std::map<Index, std::map<int, Index>> numbers_;
};

/// Writes the points, volumes and parts of the new cells.
template <int Dim>
PartNumbers split_parts(const CellTables<Dim>& old, const std::vector<bool>& chosen,
                        CellTables<Dim>& tables) {
  tables.points = old.points;
  tables.volumes = old.volumes;
  PartNumbers numbers;
  std::vector<CellPart<>> added;
  for (auto first = old.parts.begin(), end = first; first != old.parts.end(); first = end) {
    while (end != old.parts.end() && end->cell == first->cell) ++end;
    if (end - first == 1 || std::none_of(first, end, [&](auto& p) { return chosen[p.region]; })) {
      tables.parts.insert(tables.parts.end(), first, end);
      continue;
    }
    tables.parts.push_back(*first);
    tables.volumes[first->cell] = first->volume;
    numbers.add(first->cell, first->region, first->cell);
    for (auto part = first + 1; part != end; ++part) {
      added.push_back({std::ssize(tables.points), part->region, part->volume});
      numbers.add(part->cell, part->region, added.back().cell);
      tables.points.push_back(old.points[part->cell]);
      tables.volumes.push_back(part->volume);
    }
  }
  tables.parts.insert(tables.parts.end(), added.begin(), added.end());
  return numbers;
}

template <int Dim>
void split_faces(const CellTables<Dim>& old, const PartNumbers& number, CellTables<Dim>& tables) {
  // The parts share a point, but a face needs a distance. This fraction of the cell's size adds a
  // resistance far below any error of discretisation, and leaves multigrid digits to work with.
  constexpr double gap_fraction = 1e-10;
  const auto keep = [&](Face<Dim> face, int from_region, int to_region, int rotation) {
    face.from = number(face.from, from_region);
    face.to = number(face.to, to_region);
    if (face.from < 0 || face.to < 0) return;
    tables.given_faces.push_back(face);
    if (!old.rotations.empty()) tables.face_rotations.push_back(rotation);
  };
  std::vector<double> size(old.points.size());
  for (Index f = 0; f < old.face_count(); ++f) {
    const Face<Dim> face = old.face(f);
    for (const Index cell : {face.from, face.to}) size[cell] = std::max(size[cell], face.distance);
    keep(face, face.region, face.region, old.rotations.empty() ? 0 : old.face_rotations[f]);
  }
  for (const InterfacePatch<Dim>& patch : old.interfaces) {
    if (!number.is_split(patch.cell)) {
      tables.interfaces.push_back(patch);
      continue;
    }
    const double gap = gap_fraction * size[patch.cell];
    keep({.from = patch.cell,
          .to = patch.cell,
          .area = patch.area,
          .distance = gap,
          .step = gap * patch.normal,
          .center = patch.center},
         patch.from_region, patch.to_region, 0);
  }
  for (const auto list : {&CellTables<Dim>::boundary_faces, &CellTables<Dim>::sector_faces}) {
    for (BoundaryFace<Dim> face : old.*list) {
      face.cell = number(face.cell, face.region);
      if (face.cell >= 0) (tables.*list).push_back(face);
    }
  }
}

/// Doubles the vertices whose cells were split, so that each element has those of its material.
template <int Dim>
ElementMesh<Dim> split_vertices(ElementMesh<Dim> mesh, const PartNumbers& number) {
  std::map<std::pair<int, Index>, int> doubles;  // by vertex and new cell
  for (Index e = 0; e < std::ssize(mesh.regions); ++e) {
    for (int& corner : mesh.element(e)) {
      auto vertex = mesh.vertices[corner];
      const Index cell = number(vertex.cell, mesh.regions[e]);
      if (cell <= vertex.cell) continue;
      const auto [entry, is_new] =
          doubles.try_emplace({corner, cell}, static_cast<int>(mesh.vertices.size()));
      vertex.cell = static_cast<CellIndex>(cell);
      if (is_new) mesh.vertices.push_back(vertex);
      corner = entry->second;
    }
  }
  return mesh;
}

}  // namespace detail

/// The mesh in which each cell that lies in several materials has become one cell for each, with
/// faces between them. A membrane on a mesh of `dual` or `read_gmsh` needs that. With `regions`,
/// only the cells on their borders are split. Cells keep their numbers; the new ones come last.
template <int Dim>
CellMesh<Dim> split_cells(const CellMesh<Dim>& mesh, const std::vector<std::string>& regions = {}) {
  const detail::CellTables<Dim>& old = tables_of(mesh);
  std::vector<bool> chosen(old.region_names.size(), regions.empty());
  for (const std::string& name : regions) {
    chosen[detail::place_of_name("region", name, old.region_names)] = true;
  }
  detail::CellTables<Dim> tables;
  const detail::PartNumbers number = detail::split_parts(old, chosen, tables);
  if (tables.points.size() == old.points.size()) return mesh;
  detail::split_faces(old, number, tables);
  tables.boundary_names = old.boundary_names;
  tables.region_names = old.region_names;
  tables.axisymmetric = old.axisymmetric;
  tables.rotations = old.rotations;
  for (const auto& [cell, axis] : old.axes) {
    for (int region = 0; region < std::ssize(old.region_names); ++region) {
      if (number(cell, region) >= 0) tables.axes[number(cell, region)] = axis;
    }
  }
  tables.open_seams = old.open_seams;
  tables.curvature = old.curvature;
  if (old.elements) {
    tables.elements =
        std::make_shared<detail::ElementMesh<Dim>>(detail::split_vertices(*old.elements, number));
  }
  if (mesh.has_shapes()) {
    tables.shapes = [mesh, number](const auto& /*tables*/, const detail::ShapeSink<Dim>& sink) {
      tables_of(mesh).shapes(tables_of(mesh), [&](const CellShapes<Dim>& whole) {
        std::map<Index, CellShapes<Dim>> cells;
        for (auto piece : whole.pieces) {
          piece.cell = number(piece.cell, piece.region);
          if (piece.cell >= 0) detail::append_piece(cells[piece.cell], whole, piece);
        }
        for (const auto& cell : cells) sink(cell.second);
      });
    };
  }
  tables.locator = [mesh, number](const auto& /*tables*/) -> detail::PointLocator<Dim> {
    return [mesh, number, &locate = locator_of(mesh)](const Point<Dim>& x) {
      detail::CellWeights weights = locate(x);
      for (auto& entry : weights)
        entry.cell = std::max(entry.cell, number(entry.cell, entry.region));
      return weights;
    };
  };
  return CellMesh<Dim>(std::move(tables));
}

}  // namespace stolarsky
