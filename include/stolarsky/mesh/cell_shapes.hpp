#pragma once

#include <functional>
#include <stolarsky/core/types.hpp>
#include <vector>

namespace stolarsky {

/// The shapes of cells, for drawing. A cell consists of convex pieces, each in one region.
/// In 2-D a piece is one anticlockwise polygon. In 3-D it is a polyhedron, given by polygons that
/// are anticlockwise seen from outside. Pieces do not share vertices.
template <int Dim>
struct CellShapes {
  /// A convex part of a cell.
  struct Piece {
    Index cell = 0;           ///< The cell that it belongs to.
    int region = 0;           ///< Its place in the mesh's `region_names()`.
    Index first_vertex = 0;   ///< Its vertices are [first_vertex, end_vertex).
    Index end_vertex = 0;     ///< One past its last vertex.
    Index first_polygon = 0;  ///< Its polygons are [first_polygon, end_polygon).
    Index end_polygon = 0;    ///< One past its last polygon.
  };

  std::vector<Piece> pieces{};         ///< In the order of their cells.
  std::vector<Point<Dim>> vertices{};  ///< The corners of all pieces.
  std::vector<Index> corners{};        ///< Places in `vertices`, polygon after polygon.
  /// Polygon p has the `corners` from polygon_start[p] up to polygon_start[p + 1].
  std::vector<Index> polygon_start{0};
};

namespace detail {

/// Takes the shape of one whole cell after another, in any order.
template <int Dim>
using ShapeSink = std::function<void(const CellShapes<Dim>&)>;

/// Copies a piece from one drawing to the end of another.
template <int Dim>
void append_piece(CellShapes<Dim>& to, const CellShapes<Dim>& from,
                  const typename CellShapes<Dim>::Piece& piece) {
  const Index first_vertex = std::ssize(to.vertices);
  const Index first_polygon = std::ssize(to.polygon_start) - 1;
  to.vertices.insert(to.vertices.end(), from.vertices.begin() + piece.first_vertex,
                     from.vertices.begin() + piece.end_vertex);
  for (Index p = piece.first_polygon; p < piece.end_polygon; ++p) {
    for (Index k = from.polygon_start[p]; k < from.polygon_start[p + 1]; ++k) {
      to.corners.push_back(from.corners[k] - piece.first_vertex + first_vertex);
    }
    to.polygon_start.push_back(std::ssize(to.corners));
  }
  to.pieces.push_back({piece.cell, piece.region, first_vertex, std::ssize(to.vertices),
                       first_polygon, std::ssize(to.polygon_start) - 1});
}

}  // namespace detail
}  // namespace stolarsky
