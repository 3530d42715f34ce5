#pragma once

#include <stolarsky/core/graph/lattice.hpp>
#include <stolarsky/core/types.hpp>
#include <vector>

namespace stolarsky {

/// The two cells that a link of a Network joins.
struct Link {
  int from;  ///< The cell that the forward rate leaves.
  int to;    ///< The cell that it enters.

  /// Whether both join the same cells in the same direction.
  bool operator==(const Link&) const = default;
};

namespace detail {

/// The graph of a network: implied by the lattice of a structured grid, or listed link by link.
struct Topology {
  Index size = 0;
  Lattice lattice{};          // of dimension 0 if the links are listed
  std::vector<Link> links{};  // may repeat a pair; a link from a cell to itself has no rates
  // For listed links, if known: the position of each cell as a column. Solvers order cells by it.
  Eigen::MatrixXf points{};
  // For listed links that jump over the cells of a grid: about how many of them cross a face.
  double crossings = 0;

  bool is_lattice() const { return lattice.dimension() > 0; }

  Index link_count() const {
    return is_lattice() ? lattice.face_count() : static_cast<Index>(links.size());
  }

  bool same_links(const Topology& other) const {
    return this == &other ||
           (size == other.size && lattice == other.lattice && links == other.links);
  }

  template <class Visit>
  void for_each_link(Visit&& visit, Index begin = 0,
                     Index end = std::numeric_limits<Index>::max()) const {
    if (is_lattice()) return lattice.for_each_face(visit, begin, end);
    end = std::min(end, std::ssize(links));
    for (Index k = begin; k < end; ++k) visit(k, Index{links[k].from}, Index{links[k].to});
  }
};

}  // namespace detail
}  // namespace stolarsky
