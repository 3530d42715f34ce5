#pragma once

// The faces of the dual. A face between two cells is cut into parts by the elements that it
// crosses. The parts are merged into one face for each neighbour and material. Volumes follow from
// the divergence theorem: a cell is the sum of the signed cones from its site over its faces.

#include <algorithm>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/dual/barycentric.hpp>
#include <stolarsky/mesh/dual/constraint_facets.hpp>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <stolarsky/mesh/dual/whole_cells.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// A part of a face, or the sum of several in one plane and region. Positions are relative to the
/// site.
template <int Dim>
struct FacePart {
  int neighbour = 0;
  int region = 0;
  int element = 0;  // of the first part
  double area = 0;
  Point<Dim> moment = Point<Dim>::Zero();         // the integral of the position
  Point<Dim> radial_moment = Point<Dim>::Zero();  // of r times the position, if axisymmetric

  void add(const FacePart& other) {
    area += other.area;
    moment += other.moment;
    radial_moment += other.radial_moment;
  }
};

/// What a block of cells adds to the mesh.
template <int Dim>
struct DualFaceBlock {
  /// A face as one cell sees it: its area vector and the volume of the cone over it.
  struct Cone {
    int cell;
    int region;
    double volume;
    Point<Dim> area;
  };

  std::vector<StoredFace<Dim>> faces;
  std::vector<BoundaryFace<Dim>> boundary_faces;
  std::vector<InterfacePatch<Dim>> interfaces;
  std::vector<Cone> cones;
};

[[noreturn]] inline void fail_to_divide(const std::string& place, const char* reason) {
  fail("the mesh cannot be divided into cells near ", place, ": ", reason,
       "; refine it there, or improve the shape of its elements");
}

/// Appends the faces of one cell after another to a block.
template <int Dim>
class DualFaceBuilder {
 public:
  DualFaceBuilder(const Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints,
                  const WholeCells<Dim>& whole, bool axisymmetric, DualFaceBlock<Dim>& block)
      : sites_(sites),
        constraints_(constraints),
        whole_(whole),
        axisymmetric_(axisymmetric),
        block_(block),
        restricted_(sites),
        outline_(sites) {}

  /// Adds a cell's boundary faces, and its faces with other cells. Of two cells, the one that was
  /// measured whole adds their face, or else that of the lower number. `elements` are those that
  /// have the site as a candidate.
  void run(int site, std::span<const int> elements) {
    site_ = site;
    origin_ = sites_.points[site];
    if (whole_.has(site)) return add_whole_faces(elements);
    if (!whole_.is_crowded(site) || !clip_by_outline(elements)) clip_by_candidates(elements);
    add_merged_faces();
  }

 private:
  using Measure = typename RestrictedCell<Dim>::Measure;

  void clip_by_candidates(std::span<const int> elements) {
    parts_.clear();
    faces_.clear();
    for (const int element : elements) {
      if (constraints_.of(element).empty() && !has_rival(element)) continue;
      if (!restricted_.assign(site_, element)) continue;
      for (const Bisector<Dim>& bisector : restricted_.bisectors()) {
        if (!measures_parts_with(bisector.neighbour)) continue;
        const auto clipped = restricted_.on_bisector(bisector);
        if (clipped.size > 0) add_part(make_part(clipped, bisector.neighbour, element));
      }
      add_constraint_faces(element, elements);
    }
  }

  // Gives up, having added nothing to the block, if a neighbour bounds the outline in an element
  // from which it is hidden.
  bool clip_by_outline(std::span<const int> elements) {
    if constexpr (Dim == 3) {
      parts_.clear();
      faces_.clear();
      outline_.assign(site_, elements);
      const std::vector<int>& neighbours = outline_.neighbours();
      for (const int element : elements) {
        restricted_.select(element);
        restricted_.select_neighbours(site_, neighbours);
        for (const int k : outline_.faces_near(element)) {
          if (restricted_.bisectors()[k].lost == 0) continue;
          const bool wanted = measures_parts_with(neighbours[k]);
          if (!wanted && sites_.is_candidate(neighbours[k], element)) continue;
          const auto clipped = restricted_.face_with(k, outline_.around(k));
          if (clipped.size == 0) continue;
          if (sites_.is_candidate(neighbours[k], element)) {
            add_part(make_part(clipped, neighbours[k], element));
          } else if (clipped.size > restricted_.negligible) {
            return false;
          }
        }
      }
      for (const int element : elements) {
        if (!constraints_.of(element).empty() && restricted_.assign(site_, element, neighbours))
          add_constraint_faces(element, elements);
      }
    }
    return Dim == 3;
  }

  // Those of the element that `restricted_` has.
  void add_constraint_faces(int element, std::span<const int> elements) {
    for (const ConstraintFacet<Dim>& constraint : constraints_.of(element)) {
      const auto clipped = restricted_.on_side(constraint.side);
      if (clipped.size == 0) continue;
      add_constraint_face(constraint, make_part(clipped, site_, element), clipped.size, elements);
    }
  }

  bool measures_parts_with(int neighbour) const {
    return neighbour > site_ && !whole_.has(neighbour);
  }

  bool has_rival(int element) const {
    for (int k = 0; k < sites_.candidate_count(element); ++k) {
      if (measures_parts_with(sites_.candidate(element, k))) return true;
    }
    return false;
  }

  // Such a cell meets no interface, so it lies in the region of any element that holds its site.
  void add_whole_faces(std::span<const int> elements) {
    const int home = *std::find_if(elements.begin(), elements.end(), [&](int element) {
      return sites_.lies_in(site_, sites_.mesh.elements[element]);
    });
    for (const auto& [neighbour, area, center] : whole_.faces(site_)) {
      if (neighbour < site_ && whole_.has(neighbour)) continue;
      add_face({neighbour, sites_.mesh.regions[home], home, area, area * center});
    }
    for (const auto& [facet, area, center, size] : whole_.walls(site_)) {
      const FacePart<Dim> face{site_, sites_.mesh.regions[home], home, area, area * center};
      add_constraint_face(*facet, face, size, elements);
    }
  }

  // The diffusion is read at a face's centroid. Where that would lie in another material, the parts
  // stay separate faces.
  void add_merged_faces() {
    for (const FacePart<Dim>& face : faces_) {
      if (centroid_in_region(face)) {
        add_face(face);
        continue;
      }
      for (const FacePart<Dim>& part : parts_) {
        if (same_face(part, face)) add_face(part);
      }
    }
  }

  static bool same_face(const FacePart<Dim>& a, const FacePart<Dim>& b) {
    return a.neighbour == b.neighbour && a.region == b.region;
  }

  FacePart<Dim> make_part(const Measure& clipped, int neighbour, int element) const {
    const Point<Dim> extent = restricted_.extent(clipped);
    const Point<Dim> center = restricted_.center(clipped);
    const double area = extent.norm();
    FacePart<Dim> result{neighbour, sites_.mesh.regions[element], element, area, area * center};
    if (axisymmetric_) {
      // The second term is the second moment of a segment about its middle.
      result.radial_moment = area * ((origin_[0] + center[0]) * center + extent[0] / 12 * extent);
    }
    return result;
  }

  void add_part(const FacePart<Dim>& part) {
    if (part.area == 0) return;
    parts_.push_back(part);
    for (FacePart<Dim>& face : faces_) {
      if (same_face(face, part)) return face.add(part);
    }
    faces_.push_back(part);
  }

  // Only a face that surrounds another material, at least partly, can have its centroid there.
  bool centroid_in_region(const FacePart<Dim>& face) const {
    const auto foreign = [&](const FacePart<Dim>& other) {
      return other.neighbour == face.neighbour && other.region != face.region;
    };
    if (std::none_of(faces_.begin(), faces_.end(), foreign)) return true;
    return std::any_of(parts_.begin(), parts_.end(), [&](const FacePart<Dim>& part) {
      return same_face(part, face) &&
             barycentric(sites_.mesh, part.element, center(face)).minCoeff() >
                 barycentric_tolerance;
    });
  }

  // Pappus's theorem: revolution about the axis multiplies a measure by the path of its centroid.
  double revolution(double radius) const { return axisymmetric_ ? 2 * pi<double>() * radius : 1; }
  double radius(const FacePart<Dim>& face) const { return origin_[0] + face.moment[0] / face.area; }

  Point<Dim> center(const FacePart<Dim>& face) const {
    if (!axisymmetric_) return origin_ + face.moment / face.area;
    return origin_ + face.radial_moment / (face.area * radius(face));
  }

  void add_cone(int cell, const FacePart<Dim>& face, double height, const Point<Dim>& normal) {
    // The centroid of a triangle lies two thirds of the way from its apex to its base.
    const double path = revolution((sites_.points[cell][0] + 2 * radius(face)) / 3);
    block_.cones.push_back(
        {cell, face.region, path * face.area * height / Dim, face.area * normal});
  }

  void add_face(const FacePart<Dim>& face) {
    const Point<Dim> step = sites_.points[face.neighbour] - origin_;
    const double distance = step.norm();
    add_cone(site_, face, distance / 2, step / distance);
    add_cone(face.neighbour, face, distance / 2, step / -distance);
    const double area = face.area * revolution(radius(face));
    const auto [from, to] = std::minmax(site_, face.neighbour);
    if (area > 0) block_.faces.emplace_back(from, to, face.region, 0, area, center(face));
  }

  void add_constraint_face(const ConstraintFacet<Dim>& constraint, const FacePart<Dim>& face,
                           double size, std::span<const int> elements) {
    if (face.area == 0) return;
    add_cone(site_, face, constraint.depth(origin_), constraint.normal);
    if (!constraint.on_boundary) add_interface(constraint, face);
    if (constraint.boundary == constraint.unnamed || on_axis(constraint)) return;
    int cell = site_;
    double distance = 0;
    if (!sites_.lies_in(site_, constraint.vertices)) {
      if (!constraint.on_boundary) {
        // A Dirichlet contact may fix only sites that lie on it, so one of those takes the face.
        // The contact's two faces have opposite normals, so that cell stays closed.
        cell = nearest_vertex(constraint, center(face));
      } else if (is_behind(constraint, elements)) {
        if (size <= restricted_.negligible) return;
        fail_to_divide(message(origin_), "a cell reaches the boundary from behind");
      } else if (!constraint.in_plane(origin_)) {
        distance = constraint.depth(origin_);
      }
    }
    block_.boundary_faces.push_back({.cell = cell,
                                     .boundary = constraint.boundary,
                                     .area = face.area * revolution(radius(face)),
                                     .distance = distance,
                                     .normal = constraint.normal,
                                     .center = center(face),
                                     .region = face.region});
  }

  // Both sides see an interface, and that of the lower region stores it.
  void add_interface(const ConstraintFacet<Dim>& constraint, const FacePart<Dim>& face) {
    const SimplicialMesh<Dim>& mesh = sites_.mesh;
    const int beyond = mesh.regions[mesh.neighbours[constraint.element][constraint.side]];
    if (beyond <= face.region) return;
    block_.interfaces.push_back({site_, face.region, beyond, face.area * revolution(radius(face)),
                                 constraint.normal, center(face)});
  }

  bool on_axis(const ConstraintFacet<Dim>& constraint) const {
    return axisymmetric_ && sites_.points[constraint.vertices[0]][0] == 0 &&
           sites_.points[constraint.vertices[1]][0] == 0;
  }

  int nearest_vertex(const ConstraintFacet<Dim>& constraint, const Point<Dim>& x) const {
    return *std::min_element(
        constraint.vertices.begin(), constraint.vertices.end(), [&](int a, int b) {
          return (sites_.points[a] - x).squaredNorm() < (sites_.points[b] - x).squaredNorm();
        });
  }

  // Whether the site is on the outer side of a boundary facet. A site in the plane of the facet may
  // be on the far side of a slit, so it counts as inside only if it lies on a boundary that faces
  // the same way.
  bool is_behind(const ConstraintFacet<Dim>& constraint, std::span<const int> elements) const {
    if (!constraint.in_plane(origin_)) return constraint.depth(origin_) < 0;
    for (const int element : elements) {
      for (const ConstraintFacet<Dim>& own : constraints_.of(element)) {
        if (own.on_boundary && own.normal.dot(constraint.normal) > 0 &&
            sites_.lies_in(site_, own.vertices)) {
          return false;
        }
      }
    }
    return true;
  }

  const Sites<Dim>& sites_;
  const ConstraintFacets<Dim>& constraints_;
  const WholeCells<Dim>& whole_;
  bool axisymmetric_;
  DualFaceBlock<Dim>& block_;
  RestrictedCell<Dim> restricted_;
  CellOutline<Dim> outline_;
  int site_ = 0;
  Point<Dim> origin_ = Point<Dim>::Zero();
  std::vector<FacePart<Dim>> parts_;  // one for each neighbour and element
  std::vector<FacePart<Dim>> faces_;  // their sums, for each neighbour and region
};

}  // namespace stolarsky::detail::tiling
