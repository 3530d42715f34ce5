#pragma once

// Needs hypre and MPI. It is part of <stolarsky/ext/distributed.hpp>.

#include <memory>
#include <stolarsky/ext/distributed/check_partition.hpp>
#include <stolarsky/ext/distributed/neighbours.hpp>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky {

/// One MPI rank's part of a mesh: the cells that it owns and, as ghosts, their neighbours. `split`
/// makes one. Vectors have a value for each cell of `mesh()`, ghosts included.
///
/// Every function that takes a MeshPart must be called by all ranks, and throws on all or none.
template <Mesh M>
class MeshPart {
 public:
  /// From a mesh with all faces of the cells that this rank owns, and the boundary faces of all its
  /// cells. Per cell come its number in the whole mesh, from 0, and the rank that owns it.
  MeshPart(M mesh, std::vector<Index> numbers, const std::vector<int>& owners,
           MPI_Comm communicator = MPI_COMM_WORLD)
      : mesh_(std::move(mesh)), numbers_(std::move(numbers)) {
    const auto ranks = std::make_shared<detail::distributed::MpiCommunicator>(communicator);
    ranks->run_collectively([&] {
      if (mesh_.size() < 1)
        detail::fail("a part needs a cell; a rank that owns none takes a ghost");
      detail::require_length("the list of numbers", std::ssize(numbers_), mesh_.size());
      detail::require_length("the list of owners", std::ssize(owners), mesh_.size());
      for (Index i = 0; i < mesh_.size(); ++i) {
        if (owners[i] >= 0 && owners[i] < ranks->size()) continue;
        detail::fail("cell ", i, " is owned by rank ", owners[i], " of ", ranks->size());
      }
    });
    ranks->set_neighbours(find_neighbours(numbers_, owners, *ranks), mesh_.size());
    if constexpr (requires { placement_of(mesh_); }) ranks->set_placement(placement_of(mesh_));
    ranks_ = ranks;
    const Index owned = std::ranges::count(owners, rank());
    whole_size_ = static_cast<Index>(ranks->sum(static_cast<double>(owned)));
    detail::distributed::require_cells_owned_once(numbers_, owned, whole_size_, *ranks_);
    detail::distributed::require_matching_faces(mesh_, numbers_, owned, *ranks_);
    detail::distributed::require_same_boundary_names(mesh_.boundary_names(), *ranks_);
  }

  /// The cells of this rank, with its ghosts.
  const M& mesh() const { return mesh_; }

  /// Whether a cell of `mesh()` is this rank's own, and no ghost.
  bool owns(Index cell) const { return ranks_->owns(cell); }

  /// The number in the whole mesh of a cell of `mesh()`.
  Index number(Index cell) const { return numbers_[cell]; }

  /// The number of cells of the whole mesh.
  Index whole_size() const { return whole_size_; }

  /// This process's rank.
  int rank() const { return ranks_->rank(); }

  /// The number of ranks.
  int rank_count() const { return ranks_->size(); }

  /// The ranks, for the library's own use.
  friend const std::shared_ptr<const detail::distributed::MpiCommunicator>& ranks_of(
      const MeshPart& part) {
    return part.ranks_;
  }

 private:
  M mesh_;
  std::vector<Index> numbers_;
  std::shared_ptr<const detail::distributed::MpiCommunicator> ranks_;
  Index whole_size_ = 0;
};

}  // namespace stolarsky
