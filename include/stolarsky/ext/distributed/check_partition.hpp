#pragma once

// Checks that the ranks' parts fit together, since parts that do not would silently lose mass. No
// rank can hold the whole mesh, so sets are compared by the sums of their members' hashes.

#include <cstdint>
#include <stolarsky/ext/distributed/mpi_communicator.hpp>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky::detail::distributed {

/// Mixes the bits of a number by shifts and multiplications, so that different sets of numbers
/// almost surely have different sums of hashes.
inline std::uint64_t hashed(std::uint64_t number) {
  constexpr std::uint64_t multiplier = 0x9e3779b97f4a7c15;  // 2⁶⁴ over the golden ratio
  for (int round = 0; round < 3; ++round) number = (number ^ number >> 29) * multiplier + 1;
  return number;
}

/// Whether the ranks' checksums add up to zero.
inline bool cancels(std::uint64_t checksum, const MpiCommunicator& ranks) {
  MPI_Allreduce(MPI_IN_PLACE, &checksum, 1, MPI_UINT64_T, MPI_SUM, ranks.handle());
  return checksum == 0;
}

/// The owned cells of all ranks must have the numbers 0 to whole_size - 1. This rank has `owned`.
inline void require_cells_owned_once(const std::vector<Index>& numbers, Index owned,
                                     Index whole_size, const MpiCommunicator& ranks) {
  std::uint64_t checksum = 0;
  for (Index i = 0; i < std::ssize(numbers); ++i)
    checksum += ranks.owns(i) ? hashed(numbers[i]) : 0;
  const Index first = ranks.exclusive_sum(owned);
  for (Index k = first; k < first + owned; ++k) checksum -= hashed(k);
  if (!cancels(checksum, ranks)) {
    fail("each cell from 0 to ", whole_size - 1, " must be owned by exactly one rank");
  }
}

/// Both ranks must have each face between their cells. Its two terms then have opposite signs.
template <Mesh M>
void require_matching_faces(const M& mesh, const std::vector<Index>& numbers, Index owned,
                            const MpiCommunicator& ranks) {
  std::uint64_t checksum = 0;
  ranks.run_collectively([&] {
    if (owned == mesh.size()) return;
    const auto add = [&](Index face, Index from, Index to) {
      if (std::min(from, to) < 0 || std::max(from, to) >= mesh.size()) {
        fail("face ", face, " joins cells ", from, " and ", to, " of ", mesh.size());
      }
      if (ranks.owns(from) == ranks.owns(to)) return;
      const Index own = numbers[ranks.owns(from) ? from : to];
      const Index other = numbers[ranks.owns(from) ? to : from];
      checksum += hashed(hashed(own) + other) - hashed(hashed(other) + own);
    };
    if constexpr (requires { lattice_of(mesh); }) {
      lattice_of(mesh).for_each_face(add);
    } else {
      for (Index f = 0; f < mesh.face_count(); ++f) {
        const FaceOf<M> face = mesh.face(f);
        add(f, face.from, face.to);
      }
    }
  });
  if (!cancels(checksum, ranks)) fail("a face between two ranks is missing on one of them");
}

template <class Names>
void require_same_boundary_names(const Names& names, const MpiCommunicator& ranks) {
  std::uint64_t checksum = 0;
  for (const std::string& name : names)
    checksum = hashed(checksum + std::hash<std::string>{}(name));
  const auto own = static_cast<double>(checksum >> 12);  // 52 bits, which a double holds exactly
  if (ranks.any(ranks.max(own) != own)) {
    fail("all parts must list the same boundary names in the same order");
  }
}

}  // namespace stolarsky::detail::distributed
