#pragma once

#include <memory>
#include <stolarsky/ext/distributed/ranks.hpp>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky {
namespace detail::distributed {

/// Scatters the bits of a number, so that sums of different sets of numbers differ.
inline std::uint64_t scrambled(std::uint64_t number) {
  for (int round = 0; round < 3; ++round) number = (number ^ number >> 29) * 0x9e3779b97f4a7c15 + 1;
  return number;
}

/// Whether the ranks' checksums add up to zero.
inline bool cancels(std::uint64_t checksum, const Ranks& ranks) {
  MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT64_T, MPI_SUM, ranks.communicator());
  return checksum == 0;
}

/// Asks the owner of each ghost to send its values.
inline std::vector<Neighbour> find_neighbours(const std::vector<Index>& numbers,
                                              const std::vector<int>& owners, const Ranks& ranks) {
  std::vector<std::vector<Index>> wanted(ranks.size());
  std::vector<Neighbour> all;
  all.reserve(ranks.size());
  for (int rank = 0; rank < ranks.size(); ++rank) all.push_back({rank});
  std::vector<CellIndex> order(numbers.size());
  std::iota(order.begin(), order.end(), 0);
  for (const CellIndex cell : order) {
    if (owners[cell] == ranks.rank()) continue;
    wanted[owners[cell]].push_back(numbers[cell]);
    all[owners[cell]].received.push_back(cell);
  }
  const auto asked = ranks.trade(wanted);
  ranks.together([&] {
    const auto number_of = [&](CellIndex cell) { return numbers[cell]; };
    if (!std::ranges::is_sorted(numbers)) std::ranges::sort(order, {}, number_of);
    const auto twice = std::ranges::adjacent_find(order, {}, number_of);
    if (twice != order.end()) fail("a part holds cell ", numbers[*twice], " twice");
    for (Neighbour& other : all) {
      for (const Index number : asked[other.rank]) {
        const auto found = std::ranges::lower_bound(order, number, {}, number_of);
        if (found == order.end() || numbers[*found] != number || owners[*found] != ranks.rank()) {
          fail("rank ", other.rank, " has cell ", number, " as a ghost, but rank ", ranks.rank(),
               " does not own it");
        }
        other.sent.push_back(*found);
      }
    }
  });
  std::erase_if(all, [](const Neighbour& n) { return n.sent.empty() && n.received.empty(); });
  return all;
}

}  // namespace detail::distributed

/// One MPI rank's share of a mesh: the cells that it owns and, as ghosts, their neighbours. `split`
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
    const auto ranks = std::make_shared<detail::distributed::Ranks>(communicator);
    ranks->together([&] {
      if (mesh_.size() < 1)
        detail::fail("a part needs a cell; a rank that owns none takes a ghost");
      detail::require_length("the list of numbers", std::ssize(numbers_), mesh_.size());
      detail::require_length("the list of owners", std::ssize(owners), mesh_.size());
      for (Index i = 0; i < mesh_.size(); ++i) {
        if (owners[i] >= 0 && owners[i] < ranks->size()) continue;
        detail::fail("cell ", i, " is owned by rank ", owners[i], " of ", ranks->size());
      }
    });
    ranks->connect(find_neighbours(numbers_, owners, *ranks), mesh_.size());
    ranks_ = ranks;
    const Index owned = std::ranges::count(owners, rank());
    whole_size_ = static_cast<Index>(ranks->sum(static_cast<double>(owned)));
    check_fit(owned);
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
  friend const std::shared_ptr<const detail::distributed::Ranks>& ranks_of(const MeshPart& part) {
    return part.ranks_;
  }

 private:
  // Parts that do not fit together would lose mass in silence.
  void check_fit(Index owned) const {
    using detail::distributed::scrambled;
    std::uint64_t cells = 0;
    std::uint64_t faces = 0;
    const Index first = ranks_->sum_before(owned);
    for (Index i = 0; i < mesh_.size(); ++i) cells += owns(i) ? scrambled(number(i)) : 0;
    for (Index k = first; k < first + owned; ++k) cells -= scrambled(k);
    ranks_->together([&] {
      for (Index f = 0; owned < mesh_.size() && f < mesh_.face_count(); ++f) {
        const detail::FaceOf<M> face = mesh_.face(f);
        if (std::min(face.from, face.to) < 0 || std::max(face.from, face.to) >= mesh_.size()) {
          detail::fail("face ", f, " joins cells ", face.from, " and ", face.to, " of ",
                       mesh_.size());
        }
        if (owns(face.from) == owns(face.to)) continue;
        const Index own = number(owns(face.from) ? face.from : face.to);
        const Index other = number(owns(face.from) ? face.to : face.from);
        faces += scrambled(scrambled(own) + other) - scrambled(scrambled(other) + own);
      }
    });
    if (!cancels(cells, *ranks_)) {
      detail::fail("each cell from 0 to ", whole_size_ - 1, " must be owned by exactly one rank");
    }
    if (!cancels(faces, *ranks_))
      detail::fail("a face between two ranks is missing on one of them");
    std::uint64_t names = 0;
    for (const std::string& name : mesh_.boundary_names()) {
      names = scrambled(names + std::hash<std::string>{}(name));
    }
    if (const auto mark = static_cast<double>(names >> 12);
        ranks_->any(ranks_->max(mark) != mark)) {
      detail::fail("all parts must list the same boundary names in the same order");
    }
  }

  M mesh_;
  std::vector<Index> numbers_;
  std::shared_ptr<const detail::distributed::Ranks> ranks_;
  Index whole_size_ = 0;
};

}  // namespace stolarsky
