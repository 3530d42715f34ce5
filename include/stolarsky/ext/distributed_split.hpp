#pragma once

// Needs hypre and MPI. It is part of <stolarsky/ext/distributed.hpp>.

#include <optional>
#include <stolarsky/ext/distributed/grid_block.hpp>
#include <stolarsky/ext/distributed/matrix_rows.hpp>
#include <stolarsky/ext/distributed/partition.hpp>
#include <stolarsky/ext/distributed_mesh.hpp>

namespace stolarsky {

/// This rank's block of a grid. No rank stores anything of the size of the whole.
/// Starts MPI if that has not been done.
template <int Dim>
MeshPart<detail::distributed::GridBlock<Dim>> split(const Grid<Dim>& grid,
                                                    MPI_Comm communicator = MPI_COMM_WORLD) {
  namespace distributed = detail::distributed;
  if (regions_of(grid) != nullptr) detail::fail("a grid with regions cannot be split over ranks");
  const distributed::MpiCommunicator ranks(communicator);
  distributed::CellBox<Dim> whole{.ranks = ranks.size()};
  for (int a = 0; a < Dim; ++a) whole.high[a] = grid.axis(a).size();
  const auto own = whole.bisected([&](int, Index, int rank) { return ranks.rank() >= rank; });
  distributed::require_indexable(ranks.max(whole.size()), ranks.max(own.size() * (2 * Dim + 1)));
  distributed::require_memory(own.size(), Dim, ranks);

  distributed::GridBlock<Dim> block(grid, own);
  std::vector<Index> numbers;
  std::vector<int> owners;
  ranks.run_collectively([&] {
    numbers.reserve(block.size());
    owners.reserve(block.size());
    for (Index i = 0; i < block.size(); ++i) {
      const auto at = block.grid_indices(i);
      numbers.push_back(grid.cell(at));
      owners.push_back(whole.bisected([&](int a, Index cut, int) { return at[a] >= cut; }).rank);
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
  const detail::distributed::MpiCommunicator ranks(communicator);
  std::optional<CellMesh<detail::dimension_of<M>>> part;
  std::vector<Index> numbers;
  std::vector<int> owners;
  ranks.run_collectively([&] {
    const std::vector<int> owner = detail::distributed::coordinate_bisection(mesh, ranks.size());
    const auto owns = [&](Index cell) { return owner.at(cell) == ranks.rank(); };
    std::vector<bool> at_cut(mesh.size());
    for (Index f = 0; f < mesh.face_count(); ++f) {
      const detail::FaceOf<M> face = mesh.face(f);
      if (owns(face.from) != owns(face.to)) at_cut[face.from] = at_cut[face.to] = true;
    }
    for (Index i = 0; i < mesh.size(); ++i) {
      // A mesh needs a cell, so a rank that would get none takes the last as a ghost.
      const bool would_be_empty = numbers.empty() && i + 1 == mesh.size();
      if (owns(i) || at_cut[i] || would_be_empty) numbers.push_back(i), owners.push_back(owner[i]);
    }
    part = detail::distributed::submesh(mesh, numbers, owns);
  });
  return MeshPart(std::move(*part), std::move(numbers), owners, communicator);
}

}  // namespace stolarsky
