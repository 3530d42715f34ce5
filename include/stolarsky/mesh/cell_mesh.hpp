#pragma once

#include <algorithm>
#include <functional>
#include <memory>
#include <mutex>
#include <stolarsky/mesh/cell_shapes.hpp>
#include <stolarsky/mesh/elements/element_mesh.hpp>
#include <stolarsky/mesh/mesh.hpp>
#include <stolarsky/mesh/periodic/rotation.hpp>
#include <string>
#include <utility>
#include <vector>

namespace stolarsky {
namespace detail {

/// A face on the bisector of two points. Left uninitialised until it is written.
template <int Dim>
struct StoredFace {
  CellIndex from;
  CellIndex to;
  int region;
  int shift;  // place in CellTables::shifts of what a periodic seam adds to the edge
  double area;
  Point<Dim> center;

  StoredFace() {}  // NOLINT(modernize-use-equals-default): resizing must not touch the memory
  StoredFace(Index first, Index second, int material, int seam, double size, const Point<Dim>& at)
      : from(static_cast<CellIndex>(first)),
        to(static_cast<CellIndex>(second)),
        region(material),
        shift(seam),
        area(size),
        center(at) {}
};

/// A flat piece of the interface between two materials, inside a cell that lies in both.
template <int Dim>
struct InterfacePatch {
  Index cell;
  int from_region, to_region;
  double area;
  Point<Dim> normal;  // of unit length, towards `to_region`
  Point<Dim> center;
};

/// How many faces to reserve for each cell. A cell among random points has 6 neighbours on average
/// in 2-D and about 15.5 in 3-D, and two cells share a face.
template <int Dim>
inline constexpr int faces_per_cell = Dim == 2 ? 3 : 8;

/// The weight of one cell's value in an interpolated value.
struct CellWeight {
  Index cell;
  double weight;
  int region = no_region;  // that of the point, where cells can lie in several
};

/// Empty for a point outside the mesh.
using CellWeights = std::vector<CellWeight>;

template <int Dim>
using PointLocator = std::function<CellWeights(const Point<Dim>&)>;

/// Two boundaries that a file declares periodic, and that were not joined.
struct OpenSeam {
  std::array<std::string, 2> boundaries;
  Index cell;  // one on it
};

/// All that a CellMesh stores.
template <int Dim>
struct CellTables {
  std::vector<Point<Dim>> points;
  std::vector<double> volumes;
  std::vector<StoredFace<Dim>> faces;
  std::vector<Point<Dim>> shifts{Point<Dim>::Zero()};
  std::vector<Face<Dim>> given_faces;  // instead of `faces`, for cells made elsewhere
  std::vector<BoundaryFace<Dim>> boundary_faces;
  std::vector<std::string> boundary_names;
  std::vector<std::string> region_names;
  std::vector<CellPart<>> parts;  // empty if every cell lies wholly in the first region
  std::vector<InterfacePatch<Dim>> interfaces;
  bool axisymmetric = false;
  bool is_part = false;  // of a larger mesh, whose other cells lie on other ranks
  // Whoever built the cells knows how to draw them (if at all) and how to interpolate.
  std::function<void(const CellTables&, const ShapeSink<Dim>&)> shapes;
  std::function<PointLocator<Dim>(const CellTables&)> locator;
  std::shared_ptr<const ElementMesh<Dim>> elements;  // only of a dual
  // All three are empty unless a rotation joins periodic sides. The first rotation is the identity.
  std::vector<Rotation<Dim>> rotations;
  std::vector<int> face_rotations;              // for each face, its place in those
  std::vector<BoundaryFace<Dim>> sector_faces;  // where the seam bounds the cells on the axis
  // What `diagnose` reports of the file.
  std::vector<OpenSeam> open_seams;
  DroppedCurvature curvature;
  RotationAxes<Dim> axes;

  Index face_count() const { return std::ssize(faces) + std::ssize(given_faces); }

  Face<Dim> face(Index number) const {
    if (faces.empty()) return given_faces[number];
    const StoredFace<Dim>& stored = faces[number];
    const Point<Dim> step = (points[stored.to] - points[stored.from]) + shifts[stored.shift];
    return {.from = stored.from,
            .to = stored.to,
            .area = stored.area,
            .distance = step.norm(),
            .step = step,
            .center = stored.center,
            .region = stored.region};
  }
};

}  // namespace detail

/// A Mesh of stored cells, made by `voronoi`, `dual`, `read_gmsh` or `cell_mesh`.
/// It never changes, so copies share their data.
template <int Dim>
class CellMesh {
 public:
  /// For the library's own builders.
  explicit CellMesh(detail::CellTables<Dim> tables)
      : tables_(std::make_shared<const detail::CellTables<Dim>>(std::move(tables))) {}

  /// The number of cells.
  Index size() const { return std::ssize(tables_->points); }

  /// A cell's point.
  Point<Dim> point(Index cell) const { return tables_->points[cell]; }

  /// The volume of a cell.
  double volume(Index cell) const { return tables_->volumes[cell]; }

  /// The number of faces between cells.
  Index face_count() const { return tables_->face_count(); }

  /// A face.
  Face<Dim> face(Index number) const { return tables_->face(number); }

  /// The number of boundary faces.
  Index boundary_face_count() const { return std::ssize(tables_->boundary_faces); }

  /// A boundary face.
  BoundaryFace<Dim> boundary_face(Index number) const { return tables_->boundary_faces[number]; }

  /// The names of the boundaries.
  const std::vector<std::string>& boundary_names() const { return tables_->boundary_names; }

  /// The names of the materials; there is at least one.
  const std::vector<std::string>& region_names() const { return tables_->region_names; }

  /// The number of pairs of a cell and a material in it.
  Index cell_part_count() const {
    return tables_->parts.empty() ? size() : std::ssize(tables_->parts);
  }

  /// The part of one cell that lies in one material. They count in the order of their cells.
  CellPart<> cell_part(Index number) const {
    if (tables_->parts.empty()) return {.cell = number, .volume = volume(number)};
    return tables_->parts[number];
  }

  /// Whether the coordinates are (r, z), and volumes and areas those of rings around the z axis.
  bool axisymmetric() const { return tables_->axisymmetric; }

  /// Whether `cell_shapes` knows the shapes: in 2-D and 3-D, unless cells were given as arrays.
  bool has_shapes() const { return static_cast<bool>(tables_->shapes); }

  /// The stored data, for the library's own use.
  friend const detail::CellTables<Dim>& tables_of(const CellMesh& mesh) { return *mesh.tables_; }

  /// The search structure for interpolation, built on first use. For the library's own use.
  friend const detail::PointLocator<Dim>& locator_of(const CellMesh& mesh) {
    const std::lock_guard lock(mesh.search_->mutex);
    if (!mesh.search_->locator) mesh.search_->locator = mesh.tables_->locator(*mesh.tables_);
    return mesh.search_->locator;
  }

 private:
  struct Search {
    std::mutex mutex;
    detail::PointLocator<Dim> locator;
  };

  std::shared_ptr<const detail::CellTables<Dim>> tables_;
  std::shared_ptr<Search> search_ = std::make_shared<Search>();
};

/// The polygons or polyhedra of the cells. They are not stored: each call computes them.
template <int Dim>
CellShapes<Dim> cell_shapes(const CellMesh<Dim>& mesh) {
  if (!mesh.has_shapes())
    detail::fail("cells that were given as arrays, or lie on a line, have no shapes");
  CellShapes<Dim> drawn;
  tables_of(mesh).shapes(tables_of(mesh), [&](const CellShapes<Dim>& cell) {
    for (const auto& piece : cell.pieces) detail::append_piece(drawn, cell, piece);
  });
  const auto before = [](const auto& a, const auto& b) {
    return std::pair(a.cell, a.first_vertex) < std::pair(b.cell, b.first_vertex);
  };
  if (std::is_sorted(drawn.pieces.begin(), drawn.pieces.end(), before)) return drawn;
  std::sort(drawn.pieces.begin(), drawn.pieces.end(), before);
  CellShapes<Dim> sorted;
  for (const auto& piece : drawn.pieces) detail::append_piece(sorted, drawn, piece);
  return sorted;
}

}  // namespace stolarsky
