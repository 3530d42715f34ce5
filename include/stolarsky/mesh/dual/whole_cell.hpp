#pragma once

// Measures a convex cell in one piece: the faces of its outline are clipped out of one simplex
// around it, and not out of each of its elements.

#include <algorithm>
#include <span>
#include <stolarsky/mesh/dual/barycentric.hpp>
#include <stolarsky/mesh/dual/cell_outline.hpp>
#include <stolarsky/mesh/dual/constraint_facets.hpp>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// A face of a cell with a neighbour. The centroid is relative to the site.
template <int Dim>
struct WholeFace {
  int neighbour;
  double area;
  Point<Dim> center;
};

/// A cell's part of a boundary facet. The centroid is relative to the site.
template <int Dim>
struct WholeWall {
  const ConstraintFacet<Dim>* facet;
  double area;
  Point<Dim> center;
  double size;  // as in `ClippedFace::Measure`
};

/// An object is reused, to keep its memory.
template <int Dim>
class WholeCell {
 public:
  using Face = WholeFace<Dim>;
  using Wall = WholeWall<Dim>;

  WholeCell(const Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints)
      : sites_(sites), constraints_(constraints), restricted_(sites), outline_(sites) {}

  /// `elements` are those that have the site as a candidate. False if the cell has to be measured
  /// element by element: it is not convex, meets an inner facet, or is near a site it cannot see.
  bool measure(int site, std::span<const int> elements) {
    site_ = site;
    if (!find_walls(elements)) return false;
    outline_.assign(site, elements, facets_);
    return clip_faces() && sees_neighbours(elements);
  }

  const std::vector<Face>& faces() const { return faces_; }
  const std::vector<Wall>& walls() const { return walls_; }

 private:
  // Relative to the surface: some hundred rounding errors.
  static constexpr double closure_tolerance = 5e-14;
  // Relative to the size of an element: far above the error of a centroid.
  static constexpr double margin = 1e-9;

  const Point<Dim>& origin() const { return sites_.points[site_]; }
  Point<Dim> step(int neighbour) const { return sites_.points[neighbour] - origin(); }

  // Says whether they are all on the boundary, and leave the cell convex.
  bool find_walls(std::span<const int> elements) {
    walls_.clear();
    facets_.clear();
    for (const int e : elements) {
      if (constraints_.of(e).empty() || !restricted_.assign(site_, e)) continue;
      for (const ConstraintFacet<Dim>& facet : constraints_.of(e)) {
        const auto clipped = restricted_.on_side(facet.side);
        if (clipped.size == 0) continue;
        if (!facet.on_boundary) return false;
        const Wall wall{&facet, restricted_.extent(clipped).norm(), restricted_.center(clipped),
                        clipped.size};
        for (const Wall& other : walls_) {
          if (hides(wall, other) || hides(other, wall)) return false;
        }
        walls_.push_back(wall);
        facets_.push_back(&facet);
      }
    }
    return true;
  }

  // Whether b lies behind the plane of a, or is the other side of a slit.
  bool hides(const Wall& a, const Wall& b) const {
    const Point<Dim> x = origin() + b.center;
    if (a.facet->in_plane(x)) return a.facet->normal.dot(b.facet->normal) < 0;
    return a.facet->depth(x) < 0;
  }

  // Says whether the faces close up with the walls.
  bool clip_faces() {
    restricted_.select(outline_.bounds());
    restricted_.select_neighbours(site_, outline_.neighbours());
    Point<Dim> gap = Point<Dim>::Zero();
    surface_ = 0;
    for (const Wall& wall : walls_) {
      restricted_.confine(wall.facet->origin, wall.facet->normal);
      gap += wall.area * wall.facet->normal;
      surface_ += wall.area;
    }
    faces_.clear();
    for (Index k = 0; k < std::ssize(outline_.neighbours()); ++k) {
      const int neighbour = outline_.neighbours()[k];
      const auto clipped = restricted_.face_with(k, outline_.around(k));
      if (clipped.size == 0) continue;
      const double area = restricted_.extent(clipped).norm();
      faces_.push_back({neighbour, area, restricted_.center(clipped)});
      gap += area * step(neighbour).normalized();
      surface_ += area;
    }
    return !faces_.empty() && gap.norm() <= closure_tolerance * surface_;
  }

  // A site beyond a slot must not cut the cell. A face is true if its neighbour is a candidate of
  // the element that holds its centroid.
  bool sees_neighbours(std::span<const int> elements) {
    unconfirmed_.clear();
    for (const Face& face : faces_) {
      if (face.area > closure_tolerance * surface_) unconfirmed_.push_back(face);
    }
    for (const int e : elements) {
      const BarycentricMap<Dim> coordinates(sites_.mesh, e, origin());
      std::erase_if(unconfirmed_, [&](const Face& face) {
        return coordinates(face.center).minCoeff() > -margin &&
               sites_.is_candidate(face.neighbour, e);
      });
      if (unconfirmed_.empty()) return true;
    }
    return false;
  }

  const Sites<Dim>& sites_;
  const ConstraintFacets<Dim>& constraints_;
  RestrictedCell<Dim> restricted_;
  CellOutline<Dim> outline_;
  int site_ = 0;
  double surface_ = 0;
  std::vector<Wall> walls_;
  std::vector<const ConstraintFacet<Dim>*> facets_;  // of the walls
  std::vector<Face> faces_;
  std::vector<Face> unconfirmed_;
};

}  // namespace stolarsky::detail::tiling
