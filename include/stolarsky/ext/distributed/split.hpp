#pragma once

#include <stolarsky/ext/distributed/grid_block.hpp>
#include <stolarsky/ext/distributed/mesh_part.hpp>
#include <stolarsky/ext/distributed/rows.hpp>
#include <stolarsky/mesh/arrays.hpp>
#include <stolarsky/solvers/elimination/cost.hpp>

namespace stolarsky {
namespace detail::distributed {

/// Refuses, before anything is allocated, cells that no solve could fit into their machines.
inline void require_room(double own_cells, int dimension, const Ranks& ranks) {
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(ranks.communicator(), MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  double cells = 0;
  MPI_Allreduce(&own_cells, &cells, 1, MPI_DOUBLE, MPI_SUM, machine);
  MPI_Comm_free(&machine);
  ranks.together([&] {
    const double bytes = cells * (200 + 70 * dimension);  // a little less than any solve takes
    const double memory = default_memory_limit() / 0.75;
    if (bytes <= memory) return;
    fail("the ", cells, " cells on this machine need over ", bytes / 1e9, " GB, but it has ",
         memory / 1e9, " GB; use more machines");
  });
}

/// An owner for each cell, by cutting across the longest side of the points' box again and again.
template <Mesh M>
std::vector<int> bisect(const M& mesh, int ranks) {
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
CellMesh<Dim> excerpt_of(const M& mesh, const std::vector<Index>& cells, const Owns& owns) {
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
  }
  const auto keep = [&](auto item, auto& list) {
    item.cell = place.at(item.cell);
    if (item.cell >= 0) list.push_back(item);
  };
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    keep(BoundaryFace<Dim>(mesh.boundary_face(f)), tables.boundary_faces);
  }
  tables.boundary_names = mesh.boundary_names();
  tables.locator = tiling::nearest_locator<Dim>;
  if constexpr (MeshWithRegions<M>) {
    tables.region_names = mesh.region_names();
    for (Index k = 0; k < mesh.cell_part_count(); ++k)
      keep(CellPart<>(mesh.cell_part(k)), tables.parts);
  }
  if constexpr (std::derived_from<M, CellMesh<Dim>>) {
    tables.axisymmetric = mesh.axisymmetric();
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

}  // namespace detail::distributed

/// This rank's block of a grid. No rank stores anything of the size of the whole.
/// Starts MPI if that has not been done.
template <int Dim>
MeshPart<detail::distributed::GridBlock<Dim>> split(const Grid<Dim>& grid,
                                                    MPI_Comm communicator = MPI_COMM_WORLD) {
  namespace distributed = detail::distributed;
  const distributed::Ranks ranks(communicator);
  distributed::Share<Dim> whole{.ranks = ranks.size()};
  for (int a = 0; a < Dim; ++a) whole.high[a] = grid.axis(a).size();
  const auto own = whole.narrowed([&](int, Index, int rank) { return ranks.rank() >= rank; });
  distributed::require_indexable(ranks.max(whole.size()), ranks.max(own.size() * (2 * Dim + 1)));
  distributed::require_room(own.size(), Dim, ranks);

  distributed::GridBlock<Dim> block(grid, own);
  std::vector<Index> numbers;
  std::vector<int> owners;
  ranks.together([&] {
    numbers.reserve(block.size());
    owners.reserve(block.size());
    for (Index i = 0; i < block.size(); ++i) {
      const auto at = block.places(i);
      numbers.push_back(grid.cell(at));
      owners.push_back(whole.narrowed([&](int a, Index cut, int) { return at[a] >= cut; }).rank);
    }
  });
  return {std::move(block), std::move(numbers), owners, communicator};
}

/// This rank's block of the grid spanned by the axes, which may have more cells than a Grid.
template <std::size_t Dim>
auto split(const std::array<Axis<double>, Dim>& axes, Geometry geometry = Geometry::cartesian,
           MPI_Comm communicator = MPI_COMM_WORLD) {
  // Cell numbers travel between the ranks as doubles.
  constexpr detail::CellLimit limit{Index{1} << std::numeric_limits<double>::digits};
  return split(Grid<int{Dim}>(axes, geometry, limit), communicator);
}

/// This rank's part of any mesh, which all ranks pass alike. It is a copy, so the whole can go.
template <Mesh M>
auto split(const M& mesh, MPI_Comm communicator = MPI_COMM_WORLD) {
  static_assert(std::same_as<detail::ScalarOf<M>, double>, "distributed solves work in double");
  const detail::distributed::Ranks ranks(communicator);
  std::optional<CellMesh<detail::dimension_of<M>>> part;
  std::vector<Index> numbers;
  std::vector<int> owners;
  ranks.together([&] {
    const std::vector<int> owner = detail::distributed::bisect(mesh, ranks.size());
    const auto owns = [&](Index cell) { return owner.at(cell) == ranks.rank(); };
    std::vector<bool> near(mesh.size());
    for (Index f = 0; f < mesh.face_count(); ++f) {
      const detail::FaceOf<M> face = mesh.face(f);
      if (owns(face.from) != owns(face.to)) near[face.from] = near[face.to] = true;
    }
    for (Index i = 0; i < mesh.size(); ++i) {
      const bool last_chance = numbers.empty() && i + 1 == mesh.size();
      if (owns(i) || near[i] || last_chance) numbers.push_back(i), owners.push_back(owner[i]);
    }
    part = detail::distributed::excerpt_of(mesh, numbers, owns);
  });
  return MeshPart(std::move(*part), std::move(numbers), owners, communicator);
}

}  // namespace stolarsky
