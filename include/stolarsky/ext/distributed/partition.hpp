#pragma once

// Partitions a mesh by recursive coordinate bisection: Berger and Bokhari (1987), "A partitioning
// strategy for nonuniform problems on multiprocessors", IEEE Trans. Comput. C-36.

#include <algorithm>
#include <numeric>
#include <span>
#include <stolarsky/core/runtime/memory_limit.hpp>
#include <stolarsky/ext/distributed/mpi_communicator.hpp>
#include <stolarsky/mesh/arrays.hpp>

namespace stolarsky::detail::distributed {

/// Refuses, before anything is allocated, cells that no solve could fit into their machines.
inline void require_memory(double own_cells, int dimension, const MpiCommunicator& ranks) {
  // A little less than any solve takes, so that nothing is refused that could run. The speed
  // problem in three dimensions takes about 280 bytes a cell.
  const int min_bytes_per_cell = 100 + 50 * dimension;
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(ranks.handle(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  double cells = 0;
  MPI_Allreduce(&own_cells, &cells, 1, MPI_DOUBLE, MPI_SUM, machine);
  MPI_Comm_free(&machine);
  ranks.run_collectively([&] {
    const double bytes = cells * min_bytes_per_cell;
    const double memory = usable_memory();
    if (bytes <= memory) return;
    fail("the ", cells, " cells on this machine need over ", bytes / 1e9, " GB, but it has ",
         memory / 1e9, " GB; use more machines");
  });
}

/// The owner of each cell. Each cut crosses the longest side of the points' bounding box, and
/// divides the cells in proportion to the ranks on its two sides.
template <Mesh M>
std::vector<int> coordinate_bisection(const M& mesh, int ranks) {
  std::vector<int> owners(mesh.size());
  std::vector<Index> order(mesh.size());
  std::iota(order.begin(), order.end(), 0);
  const auto assign = [&](const auto& self, std::span<Index> cells, int first, int count) -> void {
    if (count == 1 || cells.empty()) {
      for (const Index cell : cells) owners[cell] = first;
      return;
    }
    PointOf<M> low = mesh.point(cells[0]);
    PointOf<M> high = low;
    for (const Index i : cells)
      low = low.cwiseMin(mesh.point(i)), high = high.cwiseMax(mesh.point(i));
    int axis = 0;
    (high - low).maxCoeff(&axis);
    const std::size_t below = cells.size() * (count / 2) / count;
    std::ranges::nth_element(cells, cells.begin() + below, {},
                             [&](Index i) { return std::pair{mesh.point(i)[axis], i}; });
    self(self, cells.first(below), first, count / 2);
    self(self, cells.subspan(below), first + count / 2, count - count / 2);
  };
  assign(assign, order, 0, ranks);
  return owners;
}

/// A copy of some cells of a mesh, with the faces of those among them that `owns` accepts.
template <Mesh M, class Owns, int Dim = dimension_of<M>>
CellMesh<Dim> submesh(const M& mesh, const std::vector<Index>& cells, const Owns& owns) {
  CellTables<Dim> tables;
  std::vector<CellIndex> place(mesh.size(), -1);
  for (const Index cell : cells) {
    place[cell] = static_cast<CellIndex>(tables.points.size());
    tables.points.push_back(mesh.point(cell));
    tables.volumes.push_back(mesh.volume(cell));
  }
  for (Index f = 0; f < mesh.face_count(); ++f) {
    Face<Dim> face = mesh.face(f);
    if (!owns(face.from) && !owns(face.to)) continue;
    face.from = place[face.from], face.to = place[face.to];
    tables.given_faces.push_back(face);
    if constexpr (std::derived_from<M, CellMesh<Dim>>) {
      if (has_rotations(mesh)) tables.face_rotations.push_back(tables_of(mesh).face_rotations[f]);
    }
  }
  const auto keep = [&](auto item, auto& list) {
    item.cell = place.at(item.cell);
    if (item.cell >= 0) list.push_back(item);
  };
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    keep(BoundaryFace<Dim>(mesh.boundary_face(f)), tables.boundary_faces);
  }
  tables.is_part = true;
  tables.boundary_names = mesh.boundary_names();
  tables.locator = tiling::nearest_locator<Dim>;
  if constexpr (MeshWithRegions<M>) {
    tables.region_names = mesh.region_names();
    for (Index k = 0; k < mesh.cell_part_count(); ++k)
      keep(CellPart<>(mesh.cell_part(k)), tables.parts);
  }
  if constexpr (std::derived_from<M, CellMesh<Dim>>) {
    tables.axisymmetric = mesh.axisymmetric();
    tables.rotations = tables_of(mesh).rotations;
    for (const auto& [cell, axis] : tables_of(mesh).axes) {
      if (place[cell] >= 0) tables.axes[place[cell]] = axis;
    }
    if (mesh.has_shapes()) {
      CellShapes<Dim> shapes;
      tables_of(mesh).shapes(tables_of(mesh), [&](const CellShapes<Dim>& some) {
        for (auto piece : some.pieces) {
          piece.cell = place[piece.cell];
          if (piece.cell >= 0) append_piece(shapes, some, piece);
        }
      });
      tables.shapes = [kept = std::move(shapes)](const auto& /*tables*/, const auto& sink) {
        sink(kept);
      };
    }
  }
  return CellMesh<Dim>(std::move(tables));
}

}  // namespace stolarsky::detail::distributed
