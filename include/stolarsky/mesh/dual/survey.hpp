#pragma once

#include <algorithm>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/dual/barycentric.hpp>
#include <stolarsky/mesh/dual/share.hpp>
#include <stolarsky/mesh/dual/walls.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// Patches of one plane in one region, added up. Positions are relative to a site.
template <int Dim>
struct Fragment {
  int rival = 0;
  int region = 0;
  int element = 0;
  double area = 0;
  Point<Dim> moment = Point<Dim>::Zero();
  Point<Dim> radial_moment = Point<Dim>::Zero();  // of r times the position, if axisymmetric

  void add(const Fragment& other) {
    area += other.area;
    moment += other.moment;
    radial_moment += other.radial_moment;
  }
};

/// What a block of cells adds to the mesh.
template <int Dim>
struct Findings {
  /// A face as one cell sees it: its area vector and the volume of the cone over it.
  struct Cone {
    int cell;
    int region;
    double volume;
    Point<Dim> area;
  };

  std::vector<StoredFace<Dim>> faces;
  std::vector<BoundaryFace<Dim>> boundary_faces;
  std::vector<Cone> cones;
};

[[noreturn]] inline void fail_to_divide(const std::string& place, const char* reason) {
  fail("the mesh cannot be divided into cells near ", place, ": ", reason,
       "; refine it there, or improve the shape of its elements");
}

/// Measures the faces of one cell after another, element by element.
template <int Dim>
class Survey {
 public:
  Survey(const Sites<Dim>& sites, const Walls<Dim>& walls, bool axisymmetric, Findings<Dim>& found)
      : sites_(sites), walls_(walls), axisymmetric_(axisymmetric), found_(found), share_(sites) {}

  /// Finds a cell's boundary faces, and its faces towards higher numbers.
  void run(int site, std::span<const int> territory) {
    site_ = site;
    origin_ = sites_.points[site];
    fragments_.clear();
    faces_.clear();
    for (const int element : territory) {
      if (!share_.assign(site, element)) continue;
      for (const Bisector<Dim>& bisector : share_.bisectors()) {
        if (bisector.rival < site) continue;
        const auto patch = share_.on_bisector(bisector);
        if (patch.size > 0) gather(fragment(patch, bisector.rival, element));
      }
      for (const Wall<Dim>& wall : walls_.of(element)) {
        const auto patch = share_.on_side(wall.side);
        if (patch.size > 0) add_wall(wall, patch, territory);
      }
    }
    for (const Fragment<Dim>& face : faces_) {
      if (centered(face)) {
        add_face(face);
        continue;
      }
      for (const Fragment<Dim>& part : fragments_) {
        if (alike(part, face)) add_face(part);
      }
    }
  }

 private:
  using Measure = typename Share<Dim>::Measure;

  static bool alike(const Fragment<Dim>& a, const Fragment<Dim>& b) {
    return a.rival == b.rival && a.region == b.region;
  }

  Fragment<Dim> fragment(const Measure& patch, int rival, int element) const {
    const Point<Dim> extent = share_.extent(patch);
    const Point<Dim> center = share_.center(patch);
    const double area = extent.norm();
    Fragment<Dim> result{rival, sites_.mesh.regions[element], element, area, area * center};
    if (axisymmetric_) {
      result.radial_moment = area * ((origin_[0] + center[0]) * center + extent[0] / 12 * extent);
    }
    return result;
  }

  void gather(const Fragment<Dim>& part) {
    if (part.area == 0) return;
    fragments_.push_back(part);
    for (Fragment<Dim>& face : faces_) {
      if (alike(face, part)) return face.add(part);
    }
    faces_.push_back(part);
  }

  // A face that bends round another material may have its centroid there.
  bool centered(const Fragment<Dim>& face) const {
    const auto foreign = [&](const Fragment<Dim>& other) {
      return other.rival == face.rival && other.region != face.region;
    };
    if (std::none_of(faces_.begin(), faces_.end(), foreign)) return true;
    return std::any_of(fragments_.begin(), fragments_.end(), [&](const Fragment<Dim>& part) {
      return alike(part, face) &&
             barycentric(sites_.mesh, part.element, center(face)).minCoeff() > 1e-9;
    });
  }

  // Pappus: turning about the axis multiplies a measure by the path of its centroid.
  double sweep(double radius) const { return axisymmetric_ ? 2 * pi<double>() * radius : 1; }
  double radius(const Fragment<Dim>& face) const { return origin_[0] + face.moment[0] / face.area; }

  Point<Dim> center(const Fragment<Dim>& face) const {
    if (!axisymmetric_) return origin_ + face.moment / face.area;
    return origin_ + face.radial_moment / (face.area * radius(face));
  }

  void add_cone(int cell, const Fragment<Dim>& face, double height, const Point<Dim>& normal) {
    const double path = sweep((sites_.points[cell][0] + 2 * radius(face)) / 3);
    found_.cones.push_back(
        {cell, face.region, path * face.area * height / Dim, face.area * normal});
  }

  void add_face(const Fragment<Dim>& face) {
    const Point<Dim> step = sites_.points[face.rival] - origin_;
    const double distance = step.norm();
    add_cone(site_, face, distance / 2, step / distance);
    add_cone(face.rival, face, distance / 2, step / -distance);
    const double area = face.area * sweep(radius(face));
    if (area > 0) found_.faces.emplace_back(site_, face.rival, face.region, 0, area, center(face));
  }

  void add_wall(const Wall<Dim>& wall, const Measure& patch, std::span<const int> territory) {
    const Fragment<Dim> face = fragment(patch, site_, wall.element);
    if (face.area == 0) return;
    add_cone(site_, face, wall.depth(origin_), wall.normal);
    if (wall.boundary == wall.unnamed || on_axis(wall)) return;
    int cell = site_;
    double distance = 0;
    if (sites_.lies_in(site_, wall.vertices)) {
    } else if (!wall.outer) {
      // Only sites on a contact may be fixed by it. Its two faces cancel in any cell's closure.
      cell = nearest_vertex(wall, center(face));
    } else if (wall.in_plane(origin_) ? !faces_as(wall, territory) : wall.depth(origin_) < 0) {
      if (patch.size <= share_.negligible) return;
      fail_to_divide(message(origin_), "a cell reaches the boundary from behind");
    } else if (!wall.in_plane(origin_)) {
      distance = wall.depth(origin_);
    }
    found_.boundary_faces.push_back({.cell = cell,
                                     .boundary = wall.boundary,
                                     .area = face.area * sweep(radius(face)),
                                     .distance = distance,
                                     .normal = wall.normal,
                                     .center = center(face),
                                     .region = face.region});
  }

  bool on_axis(const Wall<Dim>& wall) const {
    return axisymmetric_ && sites_.points[wall.vertices[0]][0] == 0 &&
           sites_.points[wall.vertices[1]][0] == 0;
  }

  int nearest_vertex(const Wall<Dim>& wall, const Point<Dim>& x) const {
    return *std::min_element(wall.vertices.begin(), wall.vertices.end(), [&](int a, int b) {
      return (sites_.points[a] - x).squaredNorm() < (sites_.points[b] - x).squaredNorm();
    });
  }

  // Whether the site lies on a boundary that faces the same way, and not on the far side of a slit.
  bool faces_as(const Wall<Dim>& wall, std::span<const int> territory) const {
    for (const int element : territory) {
      for (const Wall<Dim>& own : walls_.of(element)) {
        if (own.outer && own.normal.dot(wall.normal) > 0 && sites_.lies_in(site_, own.vertices)) {
          return true;
        }
      }
    }
    return false;
  }

  const Sites<Dim>& sites_;
  const Walls<Dim>& walls_;
  bool axisymmetric_;
  Findings<Dim>& found_;
  Share<Dim> share_;
  int site_ = 0;
  Point<Dim> origin_ = Point<Dim>::Zero();
  std::vector<Fragment<Dim>> fragments_;
  std::vector<Fragment<Dim>> faces_;
};

}  // namespace stolarsky::detail::tiling
