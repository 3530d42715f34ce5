#pragma once

#include <cstdint>
#include <stolarsky/mesh/mesh.hpp>
#include <stolarsky/mesh/region.hpp>
#include <vector>

namespace stolarsky::detail {

/// The materials of a grid. On an axis of nodes an interface may pass through the points, so there
/// each half of a cell has its own material. The pieces of a cell are its orthants: bit a of their
/// number tells whether they lie above the point along axis a.
template <int Dim, class Scalar>
struct GridRegions {
  using Number = std::uint16_t;

  std::vector<Region<Dim, Scalar>> definitions;
  std::vector<std::string> names{};
  int halved_axes = 0;  // a bit for each axis of nodes
  std::vector<Number> of_pieces{};
  std::vector<CellPart<Scalar>> parts{};

  int pieces_per_cell() const { return halved_axes == 0 ? 1 : 1 << Dim; }
  Index slot(Index cell, int orthant) const {
    return cell * pieces_per_cell() + (orthant & halved_axes);
  }
  int of(Index cell, int orthant) const { return of_pieces[slot(cell, orthant)]; }
};

}  // namespace stolarsky::detail
