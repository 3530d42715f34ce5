#pragma once

#include <algorithm>
#include <stolarsky/mesh/cells/parallel_ordered.hpp>
#include <stolarsky/mesh/dual/face_builder.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// The sums over the faces of one cell.
template <int Dim>
struct CellSums {
  // The sum of the outward area vectors: zero if the cell is closed.
  Point<Dim> area_sum = Point<Dim>::Zero();
  double surface = 0;
  std::vector<CellPart<>> parts;  // in the order of their regions

  void add(const typename DualFaceBlock<Dim>::Cone& cone) {
    area_sum += cone.area;
    surface += cone.area.cwiseAbs().sum();
    auto part = parts.begin();
    while (part != parts.end() && part->region < cone.region) ++part;
    if (part == parts.end() || part->region != cone.region) {
      part = parts.insert(part, {cone.cell, cone.region, 0});
    }
    part->volume += cone.volume;
  }
};

/// Keeps only the names that some face has, once each.
template <int Dim>
void name_boundaries(CellTables<Dim>& tables, const std::vector<std::string>& names) {
  std::vector<int> place(names.size(), -1);
  for (const auto& face : tables.boundary_faces) place[face.boundary] = 0;
  auto& kept = tables.boundary_names;
  for (std::size_t b = 0; b < names.size(); ++b) {
    if (place[b] < 0) continue;
    place[b] = static_cast<int>(std::find(kept.begin(), kept.end(), names[b]) - kept.begin());
    if (place[b] == std::ssize(kept)) kept.push_back(names[b]);
  }
  for (auto& face : tables.boundary_faces) face.boundary = place[face.boundary];
}

/// Stores the volumes of the cells and their parts. Refuses a cell that is not closed.
template <int Dim>
void store_volumes(CellTables<Dim>& tables, const std::vector<CellSums<Dim>>& sums) {
  // Relative to the surface: room for the rounding in thin elements, but not for a lost face.
  constexpr double closure_tolerance = 1e-9;
  const Index count = std::ssize(sums);
  tables.volumes.resize(count);
  for (Index i = 0; i < count; ++i) {
    for (const CellPart<>& part : sums[i].parts) {
      if (part.volume <= 0) continue;  // the cell only grazes that region
      tables.volumes[i] += part.volume;
      if (tables.region_names.size() > 1) tables.parts.push_back(part);
    }
    if (!(tables.volumes[i] > 0 &&
          sums[i].area_sum.norm() <= closure_tolerance * sums[i].surface)) {
      fail_to_divide(message(tables.points[i]), "a cell does not close");
    }
  }
}

/// Measures all cells, and makes sure that each is closed.
template <int Dim>
CellTables<Dim> build_dual_tables(const Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints,
                                  bool axisymmetric, const Progress& progress) {
  CellTables<Dim> tables;
  tables.points = sites.points;
  tables.region_names = sites.mesh.region_names;
  tables.axisymmetric = axisymmetric;
  const Index count = std::ssize(sites.points);
  tables.faces.reserve(faces_per_cell<Dim> * count);
  const AdjacencyList<> candidate_elements = sites.candidate_elements();
  const WholeCells<Dim> whole(sites, constraints, candidate_elements,
                              progress_between(progress, 0, 0.25));
  std::vector<CellSums<Dim>> sums(count);
  const auto compute = [&](Index begin, Index end, DualFaceBlock<Dim>& block) {
    block.faces.clear();
    block.boundary_faces.clear();
    block.interfaces.clear();
    block.cones.clear();
    DualFaceBuilder<Dim> builder(sites, constraints, whole, axisymmetric, block);
    for (auto k = static_cast<int>(begin); k < end; ++k) {
      const int site = sites.in_spatial_order(k);
      builder.run(site, candidate_elements[site]);
    }
  };
  const auto collect = [&](const DualFaceBlock<Dim>& block) {
    tables.faces.insert(tables.faces.end(), block.faces.begin(), block.faces.end());
    tables.boundary_faces.insert(tables.boundary_faces.end(), block.boundary_faces.begin(),
                                 block.boundary_faces.end());
    tables.interfaces.insert(tables.interfaces.end(), block.interfaces.begin(),
                             block.interfaces.end());
    for (const auto& cone : block.cones) sums[cone.cell].add(cone);
  };
  parallel_for_ordered<DualFaceBlock<Dim>>(count, 128, compute, collect,
                                           progress_between(progress, 0.25, 1));

  store_volumes(tables, sums);
  name_boundaries(tables, constraints.names);
  return tables;
}

}  // namespace stolarsky::detail::tiling
