#pragma once

#include <stolarsky/core/graph/lattice.hpp>

namespace stolarsky::detail::distributed {

/// Where a rank's lattice lies along one axis of a whole grid, in the indices of that.
struct AxisPlacement {
  Index low, high;  // it owns the cells in [low, high)
  Index first;      // of its lattice, which may be a ghost, and -1 across a seam
  Index period;     // of the grid, or zero
};

/// One entry per axis, or none for a part that is no block of a grid.
using Placement = std::vector<AxisPlacement>;

/// That of a lattice which is the whole grid.
inline Placement whole_placement(const Lattice& lattice) {
  Placement placement;
  for (int a = 0; a < lattice.dimension(); ++a)
    placement.push_back({0, lattice.extent[a], 0, lattice.wraps(a) ? lattice.extent[a] : 0});
  return placement;
}

}  // namespace stolarsky::detail::distributed
