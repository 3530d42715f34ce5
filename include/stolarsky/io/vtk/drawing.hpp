#pragma once

#include <array>
#include <cstdint>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <vector>

namespace stolarsky::detail::vtk {

using Triple = std::array<double, 3>;
using Integers = std::vector<std::int64_t>;

/// VTK's numbers for the shapes.
enum Shape : std::uint8_t {
  vertex = 1,
  line = 3,
  triangle = 5,
  polygon = 7,
  quad = 9,
  tetrahedron = 10,
  hexahedron = 12,
  wedge = 13,
  pyramid = 14,
  polyhedron = 42
};

/// A mesh as VTK's arrays. One of our cells may be drawn as several pieces.
struct Drawing {
  Index cells = 0;
  int dimension = 0;
  Geometry geometry = Geometry::cartesian;
  Shape shape = vertex;
  std::vector<Triple> points{};
  Integers connectivity{};
  Integers offsets{};  ///< Where each piece ends in `connectivity`.
  Integers faces{};    ///< Of polyhedra: their count, then each one's size and points.
  Integers face_offsets{};
  Integers owners{};              ///< The cell of each piece; empty if piece i is cell i.
  Integers regions{};             ///< The region of each piece; empty if there is only one.
  std::vector<Triple> middles{};  ///< The coordinates of each piece of a curved grid.
  // In a drawing of elements the values lie at the points, and `owners` has the cell of each point.
  std::vector<std::uint8_t> element_shapes{};  ///< Empty in any other drawing.
  std::vector<Rotation<3>> rotations{};        ///< Of vectors, across a periodic seam.
  std::vector<int> point_rotations{};          ///< Places in those; empty if there are none.

  bool has_point_values() const { return !element_shapes.empty(); }
  Index pieces() const { return std::ssize(offsets); }
};

/// The Cartesian components of a vector that is given along the grid's axes at the coordinates
/// `at`.
inline Triple cartesian_components(const Drawing& drawing, const Triple& at, const Triple& v) {
  if (drawing.geometry == Geometry::cartesian || drawing.dimension == 1) return v;
  double outward = v[0];
  double upward = v[1];
  if (drawing.geometry == Geometry::spherical) {
    outward = v[0] * sin(at[1]) + v[1] * cos(at[1]);
    upward = v[0] * cos(at[1]) - v[1] * sin(at[1]);
  }
  if (drawing.dimension == 2) return {outward, upward, 0};
  return {outward * cos(at[2]) - v[2] * sin(at[2]), outward * sin(at[2]) + v[2] * cos(at[2]),
          upward};
}

/// The Cartesian position of the point with the grid's coordinates `at`.
inline Triple cartesian_position(const Drawing& drawing, const Triple& at) {
  return cartesian_components(
      drawing, at,
      drawing.geometry == Geometry::cartesian
          ? at
          : Triple{at[0], drawing.geometry == Geometry::cylindrical ? at[1] : 0, 0});
}

/// The edges of the pieces along an axis, and the cell of each piece.
struct AxisSubdivision {
  std::vector<double> edges{0.0};
  Integers cells{};

  Index size() const { return std::max<Index>(std::ssize(cells), 1); }
};

/// VTK's edges are straight, so a cell that spans a wide angle is drawn in several pieces.
inline AxisSubdivision subdivide(const std::vector<double>& edges, bool is_angle) {
  constexpr double widest = 0.2;  // a 32nd of a turn, and a little more
  AxisSubdivision result{.edges = {edges[0]}};
  for (std::size_t i = 0; i + 1 < edges.size(); ++i) {
    const double width = edges[i + 1] - edges[i];
    const int count = is_angle ? static_cast<int>(std::ceil(width / widest)) : 1;
    for (int k = count - 1; k >= 0; --k) {
      result.edges.push_back(k == 0 ? edges[i + 1] : edges[i + 1] - width * k / count);
      result.cells.push_back(static_cast<Index>(i));
    }
  }
  return result;
}

/// Draws a grid from the edges of its axes.
inline Drawing draw_grid(const std::vector<std::vector<double>>& edges, Geometry geometry) {
  const auto dimension = static_cast<int>(edges.size());
  Drawing drawing{.cells = 1,
                  .dimension = dimension,
                  .geometry = geometry,
                  .shape = dimension == 1   ? line
                           : dimension == 2 ? quad
                                            : hexahedron};
  std::array<AxisSubdivision, 3> axes;
  std::array<Index, 3> cell_stride{};
  for (int a = 0; a < dimension; ++a) {
    axes[a] = subdivide(edges[a], Metric<double>{geometry}.stretches(0, a));
    cell_stride[a] = drawing.cells;
    drawing.cells *= std::ssize(edges[a]) - 1;
  }
  for (const double z : axes[2].edges) {
    for (const double y : axes[1].edges) {
      for (const double x : axes[0].edges)
        drawing.points.push_back(cartesian_position(drawing, {x, y, z}));
    }
  }
  const Index row = std::ssize(axes[0].edges);
  const Index layer = row * std::ssize(axes[1].edges);
  // (r, theta) and (r, z, phi) are left-handed, and VTK wants positive volumes.
  const bool mirrored = (geometry == Geometry::spherical && dimension == 2) ||
                        (geometry == Geometry::cylindrical && dimension == 3);
  const std::array<Index, 4> base{0, mirrored ? row : 1, row + 1, mirrored ? 1 : row};
  const Index pieces = axes[0].size() * axes[1].size() * axes[2].size();
  drawing.connectivity.reserve(pieces << dimension);
  for (Index piece = 0; piece < pieces; ++piece) {
    const std::array<Index, 3> at{piece % axes[0].size(), piece / axes[0].size() % axes[1].size(),
                                  piece / axes[0].size() / axes[1].size()};
    for (int k = 0; k < 1 << dimension; ++k) {
      drawing.connectivity.push_back(at[0] + at[1] * row + (at[2] + k / 4) * layer + base[k % 4]);
    }
    drawing.offsets.push_back(std::ssize(drawing.connectivity));
    if (geometry == Geometry::cartesian) continue;
    Index owner = 0;
    Triple& middle = drawing.middles.emplace_back();
    for (int a = 0; a < dimension; ++a) {
      owner += axes[a].cells[at[a]] * cell_stride[a];
      middle[a] = (axes[a].edges[at[a]] + axes[a].edges[at[a] + 1]) / 2;
    }
    if (pieces != drawing.cells) drawing.owners.push_back(owner);
  }
  return drawing;
}

template <int Dim, class Scalar>
Triple padded(const Point<Dim, Scalar>& x) {
  Triple result{};
  for (int a = 0; a < Dim; ++a) result[a] = static_cast<double>(x[a]);
  return result;
}

template <int Dim>
Drawing draw_cells(const CellMesh<Dim>& mesh) {
  CellShapes<Dim> shapes = cell_shapes(mesh);
  Drawing drawing{.cells = mesh.size(), .dimension = Dim, .shape = Dim == 2 ? polygon : polyhedron};
  for (const Point<Dim>& x : shapes.vertices) drawing.points.push_back(padded(x));
  if constexpr (Dim == 3) {  // meshio pairs polyhedra with their values only in this order
    std::sort(shapes.pieces.begin(), shapes.pieces.end(), [](const auto& a, const auto& b) {
      return std::pair(a.end_vertex - a.first_vertex, a.first_vertex) <
             std::pair(b.end_vertex - b.first_vertex, b.first_vertex);
    });
  }
  for (const auto& piece : shapes.pieces) {
    Integers& corners = Dim == 2 ? drawing.connectivity : drawing.faces;
    if constexpr (Dim == 3) corners.push_back(piece.end_polygon - piece.first_polygon);
    for (Index p = piece.first_polygon; p < piece.end_polygon; ++p) {
      if constexpr (Dim == 3)
        corners.push_back(shapes.polygon_start[p + 1] - shapes.polygon_start[p]);
      corners.insert(corners.end(), shapes.corners.begin() + shapes.polygon_start[p],
                     shapes.corners.begin() + shapes.polygon_start[p + 1]);
    }
    if constexpr (Dim == 3) {
      for (Index v = piece.first_vertex; v < piece.end_vertex; ++v)
        drawing.connectivity.push_back(v);
      drawing.face_offsets.push_back(std::ssize(drawing.faces));
    }
    drawing.offsets.push_back(std::ssize(drawing.connectivity));
    drawing.owners.push_back(piece.cell);
    if (mesh.region_names().size() > 1) drawing.regions.push_back(piece.region);
  }
  return drawing;
}

/// Cells of unknown shape are drawn as their points.
template <Mesh M>
Drawing draw(const M& mesh) {
  constexpr int dimension = dimension_of<M>;
  static_assert(dimension <= 3, "VTK draws at most three dimensions; use write_csv");
  if constexpr (is_grid<M>) {
    std::vector<std::vector<double>> edges(dimension);
    for (int a = 0; a < dimension; ++a) {
      for (Index i = 0; i <= mesh.axis(a).size(); ++i) {
        edges[a].push_back(static_cast<double>(mesh.axis(a).edge(i)));
      }
    }
    return draw_grid(edges, mesh.geometry());
  } else {
    if constexpr (dimension > 1 && std::derived_from<M, CellMesh<dimension>>) {
      if (mesh.has_shapes()) return draw_cells<dimension>(mesh);
    }
    Drawing drawing{.cells = mesh.size(), .dimension = dimension};
    for (Index i = 0; i < drawing.cells; ++i) {
      drawing.points.push_back(padded(PointOf<M>(mesh.point(i))));
      drawing.connectivity.push_back(i);
      drawing.offsets.push_back(i + 1);
    }
    return drawing;
  }
}

}  // namespace stolarsky::detail::vtk
