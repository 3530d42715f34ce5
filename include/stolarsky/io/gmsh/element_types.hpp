#pragma once

// The element types of Gmsh. An element of any order lists its corners first, then the nodes inside
// its edges, and then those inside its faces and its volume, which an incomplete element lacks.

#include <array>
#include <span>
#include <stolarsky/io/gmsh/cursor.hpp>

namespace stolarsky::detail::gmsh {

/// The shape and the order of an element.
struct ElementType {
  int dimension = 0;
  int corners = 1;  ///< Zero for an element that fills no space.
  int edges = 0;
  int order = 1;
  int nodes = 1;

  bool is_simplex() const { return corners == dimension + 1; }
};

/// The number of nodes of a complete element.
inline int lagrange_nodes(int dimension, int corners, int order) {
  const int n = order + 1;
  if (dimension < 3) return dimension == 1 ? n : corners == 3 ? n * (n + 1) / 2 : n * n;
  if (corners == 4) return n * (n + 1) * (n + 2) / 6;
  if (corners == 5) return n * (n + 1) * (2 * n + 1) / 6;
  return corners == 6 ? n * n * (n + 1) / 2 : n * n * n;
}

/// Reads Gmsh's number of a type.
inline ElementType read_element_type(Cursor& in) {
  struct Family {
    int dimension, corners, edges;
    std::array<int, 10> complete, incomplete;  // the numbers of the types, from order 1 on
  };
  // clang-format off
  static constexpr std::array<Family, 7> families{{
      {1, 2,  1, {1,  8,  26,  27,  28,  62,  63,  64,  65, 66}, {}},
      {2, 3,  3, {2,  9,  21,  23,  25,  42,  43,  44,  45, 46}, {0,  0,  20,  22,  24,  52,  53,  54,  55, 56}},
      {2, 4,  4, {3, 10,  36,  37,  38,  47,  48,  49,  50, 51}, {0, 16,  39,  40,  41,  57,  58,  59,  60, 61}},
      {3, 4,  6, {4, 11,  29,  30,  31,  71,  72,  73,  74, 75}, {0,  0, 137,  32,  33,  79,  80,  81,  82, 83}},
      {3, 5,  8, {7, 14, 118, 119, 120, 121, 122, 123, 124},     {0, 19, 125, 126, 127, 128, 129, 130, 131}},
      {3, 6,  9, {6, 13,  90,  91, 106, 107, 108, 109, 110},     {0, 18, 111, 112, 113, 114, 115, 116, 117}},
      {3, 8, 12, {5, 12,  92,  93,  94,  95,  96,  97,  98},     {0, 17,  99, 100, 101, 102, 103, 104, 105}}}};
  // clang-format on
  constexpr int point = 15;
  constexpr int trihedron = 140;  // only says that a quadrilateral face meets two triangles
  const int type = in.integer();
  if (type == point) return {};
  if (type == trihedron) return {.dimension = 3, .corners = 0, .nodes = 4};
  for (const auto& [dimension, corners, edges, complete, incomplete] : families) {
    for (int order = 1; order <= std::ssize(complete) && type > 0; ++order) {
      if (complete[order - 1] == type) {
        return {dimension, corners, edges, order, lagrange_nodes(dimension, corners, order)};
      }
      if (incomplete[order - 1] == type) {
        return {dimension, corners, edges, order, corners + edges * (order - 1)};
      }
    }
  }
  if (type < 1 || type > trihedron) in.fail({"there is no element type ", type});
  in.fail({"elements of type ", type, " are not supported; only lines, triangles, quadrilaterals, ",
           "tetrahedra, pyramids, prisms and hexahedra are"});
}

/// The corners of a triangle or quadrilateral, in cyclic order. A triangle ends in -1.
using Polygon = std::array<int, 4>;

/// The faces of a solid with 4, 5, 6 or 8 corners, all oriented alike.
inline std::span<const Polygon> faces_of_solid(std::size_t corners) {
  static constexpr std::array<Polygon, 4> tetrahedron{
      {{0, 2, 1, -1}, {0, 1, 3, -1}, {1, 2, 3, -1}, {2, 0, 3, -1}}};
  static constexpr std::array<Polygon, 5> pyramid{
      {{0, 3, 2, 1}, {0, 1, 4, -1}, {1, 2, 4, -1}, {2, 3, 4, -1}, {3, 0, 4, -1}}};
  static constexpr std::array<Polygon, 5> prism{
      {{0, 2, 1, -1}, {3, 4, 5, -1}, {0, 1, 4, 3}, {1, 2, 5, 4}, {2, 0, 3, 5}}};
  static constexpr std::array<Polygon, 6> hexahedron{
      {{0, 3, 2, 1}, {4, 5, 6, 7}, {0, 1, 5, 4}, {1, 2, 6, 5}, {2, 3, 7, 6}, {3, 0, 4, 7}}};
  if (corners == 4) return tetrahedron;
  if (corners == 5) return pyramid;
  if (corners == 6) return prism;
  return hexahedron;
}

/// Calls visit(polygon) for the faces of a solid, or for an element of two dimensions itself. Edges
/// that are collapsed to a node are left out, and so are faces that are collapsed to an edge.
template <class Visit>
void for_each_polygon(int dimension, std::span<const int> corners, const Visit& visit) {
  const auto visit_face = [&](const Polygon& places) {
    const int size = places[3] < 0 ? 3 : 4;
    Polygon face{-1, -1, -1, -1};
    int kept = 0;
    for (int k = 0; k < size; ++k) {
      const int node = corners[places[k]];
      if (node != corners[places[(k + 1) % size]]) face[kept++] = node;
    }
    if (kept >= 3) visit(face);
  };
  if (dimension == 2) visit_face({0, 1, 2, corners.size() == 4 ? 3 : -1});
  if (dimension < 3) return;
  for (const Polygon& places : faces_of_solid(corners.size())) visit_face(places);
}

/// Calls visit(a, b) for the ends of each edge of an element.
template <class Visit>
void for_each_edge(int dimension, std::span<const int> corners, const Visit& visit) {
  if (dimension == 1) visit(corners[0], corners[1]);
  for_each_polygon(dimension, corners, [&](const Polygon& face) {
    const int size = face[3] < 0 ? 3 : 4;
    for (int k = 0; k < size; ++k) {
      // The two faces at an edge of a solid run along it in opposite directions.
      if (dimension == 2 || face[k] < face[(k + 1) % size]) visit(face[k], face[(k + 1) % size]);
    }
  });
}

}  // namespace stolarsky::detail::gmsh
