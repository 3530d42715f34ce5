#pragma once

// What a system with a full diffusion tensor keeps beside its network: where the links and the
// boundary terms lie in the grid.

#include <cstdint>
#include <stolarsky/assembly/tensor/grid_shape.hpp>

namespace stolarsky::detail::tensor {

/// An Offset in little space.
using Jump = std::array<std::int16_t, 3>;

inline Jump to_jump(const Offset& e) {
  return {static_cast<std::int16_t>(e[0]), static_cast<std::int16_t>(e[1]),
          static_cast<std::int16_t>(e[2])};
}

inline Offset to_offset(const Jump& e) { return {e[0], e[1], e[2]}; }

/// The facet of a link in index space. Where the flux is constant, the link's flow is the product
/// of `area` with the flows through whole faces across each axis.
struct Facet {
  Index link;
  CellIndex from, to;
  std::array<double, 3> area;  // along the normal
  double weight;               // of the link
};

/// The way from a cell's point to a piece of a boundary face, which makes one boundary term.
template <class Scalar>
struct WallEdge {
  Index face = 0;  // the boundary face
  CellIndex cell = 0;
  Jump shift{};  // from the cell to the one behind that face
  std::uint8_t axis = 0;
  std::uint8_t end_axis = 0;  // across which it ends; near a corner, that may be another wall's
  bool upper = false;         // which of the two walls across `axis` it belongs to
  bool on_wall = false;       // whether the cell's point lies on that wall
  bool in_fixed_cell = false;
  double index_area = 0;
  Scalar area = 0;
  Scalar out = 0, in = 0;    // the flow along it is out * u[cell] - in * u[end]
  Scalar outward_drift = 0;  // only on a free outflow
  std::array<Scalar, 3> end{};
  // Per axis: the part of the flux through the wall across it that adds to the flux of this edge,
  // if the edge slides along that wall.
  std::array<Scalar, 3> slide{};
};

template <class Scalar>
struct TensorLinks {
  GridShape shape;
  std::array<bool, 3> coupled{};  // per axis, whether an entry off the diagonal involves it
  Vector<Jump> jumps;             // of the links that follow the faces
  std::vector<WallEdge<Scalar>> wall_edges;  // one per boundary term
  // The layer of cells along the walls whose links differ from those of an endless lattice, and the
  // facets of all their links.
  std::vector<char> in_layer;
  std::vector<std::vector<Facet>> facets;  // in blocks, as they were made
};

/// Adds a flow from a place along an offset to the faces that it crosses.
template <class Scalar>
void route(const GridShape& shape, const Offset& from, const Offset& offset, const Scalar& flow,
           Vector<Scalar>& faces) {
  if (flow == 0) return;
  for_each_crossing(from, offset, [&](const Offset& before, int axis, int sign) {
    const Index face = shape.face_after(axis, before);
    if (face >= 0) faces[face] += sign * flow / 2;
  });
}

}  // namespace stolarsky::detail::tensor
