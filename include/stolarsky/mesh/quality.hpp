#pragma once

#include <algorithm>
#include <map>
#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/mesh/quality_report.hpp>
#include <vector>

namespace stolarsky {
namespace detail::tiling {

/// Checks one cell at a time against the conditions of an admissible finite-volume mesh, in double
/// precision. Each defect is dimensionless.
template <Mesh M>
class QualityChecker {
 public:
  explicit QualityChecker(const M& mesh) : mesh_(mesh), faces_(list_faces(mesh)) {
    report_.least_volume = report_.least_distance = infinity<double>();
    if constexpr (std::derived_from<M, CellMesh<dim>>) {
      for (const auto& face : tables_of(mesh).sector_faces) sector_faces_.emplace(face.cell, face);
    }
  }

  MeshQuality run() {
    std::vector<bool> done(mesh_.size());
    if constexpr (std::derived_from<M, CellMesh<dim>>) {
      if (mesh_.has_shapes()) {
        tables_of(mesh_).shapes(tables_of(mesh_), [&](const CellShapes<dim>& shape) {
          if (shape.pieces.empty()) return;
          done[shape.pieces[0].cell] = true;
          check_cell(shape.pieces[0].cell, shape.vertices);
        });
      }
    }
    for (Index cell = 0; cell < mesh_.size(); ++cell) {
      if (!done[cell]) check_cell(cell, {});
    }
    for (MeshCondition* condition :
         {&report_.positive, &report_.filling, &report_.closed, &report_.orthogonal,
          &report_.convex, &report_.single_contact, &report_.off_boundary, &report_.foot_on_face}) {
      std::sort(condition->offenders.begin(), condition->offenders.end());
    }
    return report_;
  }

 private:
  static constexpr int dim = dimension_of<M>;
  using Position = Point<dim>;

  // A defect counts if it exceeds least_tolerance plus what the rounding of the points explains.
  // The former, about the root of the machine epsilon, leaves room for meshes made elsewhere.
  static constexpr double least_tolerance = 1e-8;
  // No rounding excuses a defect above this.
  static constexpr double largest_tolerance = 0.1;
  // Unit normals with a dot product below this are opposite.
  static constexpr double opposite_cosine = 1e-9 - 1;

  // A face as the cell sees it, from its point.
  struct LocalFace {
    Index other;  // negative on the boundary
    double area;
    double height;    // of its plane above the point
    double distance;  // as the face states it
    double length;    // of its edge
    Position normal;
    Position center;
  };

  template <class T>
  static double to_double(const T& value) {
    return static_cast<double>(value);
  }
  static Position to_position(const PointOf<M>& x) { return x.template cast<double>(); }

  // Face f is listed as 2f at its first cell and 2f + 1 at its second; boundary face b as -1 - b.
  static AdjacencyList<Index> list_faces(const M& mesh) {
    return AdjacencyList<Index>(mesh.size(), [&](const auto& add) {
      const auto checked = [&](const char* kind, Index number, Index cell) {
        if (cell < 0 || cell >= mesh.size()) {
          fail(kind, number, " has cell ", cell, ", but there are only ", mesh.size());
        }
        return cell;
      };
      for (Index f = 0; f < mesh.face_count(); ++f) {
        const FaceOf<M> face = mesh.face(f);
        add(checked("face ", f, face.from), 2 * f);
        add(checked("face ", f, face.to), 2 * f + 1);
      }
      for (Index b = 0; b < mesh.boundary_face_count(); ++b) {
        add(checked("boundary face ", b, mesh.boundary_face(b).cell), -1 - b);
      }
    });
  }

  LocalFace local_face(const BoundaryFaceOf<M>& face) const {
    const Position center = to_position(center_of(mesh_, face) - mesh_.point(face.cell));
    return {-1,
            to_double(face.area),
            to_double(face.distance),
            to_double(face.distance),
            to_double(face.distance),
            to_position(face.normal),
            center};
  }

  LocalFace local_face(Index entry) const {
    if (entry < 0) return local_face(mesh_.boundary_face(-1 - entry));
    const FaceOf<M> face = mesh_.face(entry / 2);
    const Position step = to_position(step_of(mesh_, face));
    const Position center = to_position(center_of(mesh_, face) - mesh_.point(face.from));
    const double distance = to_double(face.distance);
    const double height = to_double(face.fraction) * distance;

    if (entry % 2 == 0)
      return {face.to,     to_double(face.area), height, distance,
              step.norm(), step.normalized(),    center};
    const auto* rotation = rotation_across(mesh_, entry / 2);
    return {face.from,
            to_double(face.area),
            distance - height,
            distance,
            step.norm(),
            turned(rotation, Position(-step.normalized())),
            turned(rotation, Position(center - step))};
  }

  double diameter(Index cell, const std::vector<Position>& corners) const {
    double square = 0;
    if constexpr (is_grid<M>) {
      const auto at = mesh_.indices(cell);
      const Metric<ScalarOf<M>> metric{mesh_.geometry()};
      for (int a = 0; a < dim; ++a) {
        double width = to_double(mesh_.axis(a).edge(at[a] + 1) - mesh_.axis(a).edge(at[a]));
        for (int b = 0; b < a; ++b) {
          if (metric.stretches(b, a))
            width *= to_double(metric.radius(b, mesh_.axis(b).point(at[b])));
        }
        square += width * width;
      }
    } else if (corners.empty()) {
      for (const LocalFace& face : local_faces_)
        square = std::max(square, 4 * face.center.squaredNorm());
    }
    for (std::size_t a = 0; a < corners.size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        square = std::max(square, (corners[a] - corners[b]).squaredNorm());
      }
    }
    return sqrt(square);
  }

  void record_defect(MeshCondition& condition, double defect) const {
    if (isnan(defect)) defect = infinity<double>();
    condition.worst = std::max(condition.worst, defect);
    if (defect > tolerance_ && (condition.holds() || condition.offenders.back() != cell_)) {
      condition.offenders.push_back(cell_);
    }
  }

  // How far a position lies beyond the planes of the faces. A contact inside the cell has two
  // opposite faces through its point, which do not bound it.
  double overshoot(const Position& x) const {
    double result = 0;
    for (const LocalFace& face : local_faces_) {
      const auto back = [&](const LocalFace& other) {
        return other.height == 0 && other.normal.dot(face.normal) < opposite_cosine;
      };
      if (face.height == 0 && std::any_of(local_faces_.begin(), local_faces_.end(), back)) continue;
      result = std::max(result, face.normal.dot(x) - face.height);
    }
    return result / cell_size_;
  }

  // Sets the tolerance for this cell, and updates the sizes in the report.
  void update_sizes(const Position& point, double volume) {
    const double rounding = std::max(to_double(epsilon<ScalarOf<M>>()), epsilon<double>());
    double nearest = infinity<double>();
    for (const LocalFace& face : local_faces_) {
      report_.diameter = std::max(report_.diameter, face.distance);
      if (face.other >= 0) nearest = std::min(nearest, face.distance);
    }
    report_.least_distance = std::min(report_.least_distance, nearest);
    // Rounding a point tilts the bisector with a close neighbour.
    constexpr int roundings = 64;  // a generous count of those that go into a face
    tolerance_ = std::min(least_tolerance + roundings * rounding * (cell_size_ + point.norm()) /
                                                std::min(cell_size_, nearest),
                          largest_tolerance);
    report_.cell_diameter = std::max(report_.cell_diameter, cell_size_);
    report_.volume += volume;
    report_.least_volume = std::min(report_.least_volume, volume);
  }

  void check_signs_and_contacts(double volume) {
    record_defect(report_.positive, volume > 0 ? 0 : 1);
    for (const LocalFace& face : local_faces_) {
      record_defect(report_.positive, face.area >= 0 && face.height >= 0 ? 0 : 1);
      if (face.other < 0) record_defect(report_.off_boundary, face.height > 0 ? 0 : 1);
      for (const LocalFace& other : local_faces_) {
        if (face.other < 0 || other.other != face.other) continue;
        record_defect(report_.single_contact, (face.normal - other.normal).norm() / 2);
      }
    }
  }

  void check_cell(Index cell, const std::vector<Position>& corners) {
    cell_ = cell;
    local_faces_.clear();
    for (const Index entry : faces_[cell]) local_faces_.push_back(local_face(entry));
    const auto [first, last] = sector_faces_.equal_range(cell);
    for (auto side = first; side != last; ++side) local_faces_.push_back(local_face(side->second));
    const Position point = to_position(mesh_.point(cell));
    const double volume = to_double(mesh_.volume(cell));
    cell_size_ = std::max(diameter(cell, corners), std::numeric_limits<double>::min());
    update_sizes(point, volume);
    check_signs_and_contacts(volume);
    if constexpr (is_grid<M>) {
      // In coordinates its cells are boxes; the tests below are those of flat space.
      if (mesh_.geometry() != Geometry::cartesian) return;
    }
    for (const LocalFace& face : local_faces_) {
      if (face.other >= 0) record_defect(report_.orthogonal, abs(face.distance / face.length - 1));
      record_defect(report_.orthogonal,
                    abs(face.normal.dot(face.center) - face.height) / cell_size_);
      if (face.other < 0) record_defect(report_.foot_on_face, overshoot(face.height * face.normal));
    }
    for (const Position& corner : corners) record_defect(report_.convex, overshoot(corner - point));
    check_divergence_theorem(volume);
  }

  // The divergence theorem, for constant fields and for the field x.
  void check_divergence_theorem(double volume) {
    bool axisymmetric = false;
    bool meets_itself = false;  // across a periodic seam, where no face is listed
    if constexpr (is_grid<M>) {
      const Lattice& lattice = lattice_of(mesh_);
      for (int a = 0; a < dim; ++a) meets_itself |= lattice.periodic[a] && !lattice.wraps(a);
    } else if constexpr (std::derived_from<M, CellMesh<dim>>) {
      axisymmetric = mesh_.axisymmetric();
      for (const Position& shift : tables_of(mesh_).shifts) {
        if (tables_of(mesh_).elements) break;  // a dual lists such faces too
        meets_itself |= !shift.isZero(0) && shift.norm() <= cell_size_;
      }
    }
    Position area_sum = Position::Zero();
    double surface = std::numeric_limits<double>::min();
    double enclosed = 0;
    for (const LocalFace& face : local_faces_) {
      area_sum += face.area * face.normal;
      surface += abs(face.area);
      enclosed += face.area *
                  (axisymmetric ? face.normal[dim - 1] * face.center[dim - 1] : face.height / dim);
    }
    record_defect(report_.closed,
                  (axisymmetric ? abs(area_sum[dim - 1]) : area_sum.norm()) / surface);
    if (!meets_itself)
      record_defect(report_.filling,
                    abs(enclosed - volume) / std::max(volume, surface * cell_size_ / (4 * dim)));
  }

  const M& mesh_;
  AdjacencyList<Index> faces_;
  std::multimap<Index, BoundaryFaceOf<M>> sector_faces_;  // by cell
  MeshQuality report_;
  std::vector<LocalFace> local_faces_;
  Index cell_ = 0;
  double cell_size_ = 0;
  double tolerance_ = 0;
};

}  // namespace detail::tiling

/// Measures any mesh, and lists the cells that break each condition of the paper's definition.
template <Mesh M>
MeshQuality quality(const M& mesh) {
  return detail::tiling::QualityChecker<M>(mesh).run();
}

}  // namespace stolarsky
