#pragma once

// Measures a convex cell in one piece. In thin layers on a curved wall, a cell crosses dozens of
// elements, each of which it shares with dozens of others, and yet it has no more faces than any
// other cell. A polyhedron tells which few candidates are its neighbours. Their faces are then
// clipped out of one simplex around the cell, since the polyhedron's own corners are inaccurate
// where bisectors are nearly parallel.

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stolarsky/mesh/cells/convex_cell.hpp>
#include <stolarsky/mesh/dual/barycentric.hpp>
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
      : sites_(sites), constraints_(constraints), restricted_(sites) {}

  /// `elements` are those that have the site as a candidate. False if the cell has to be measured
  /// element by element: it is not convex, meets an inner facet, or is near a site it cannot see.
  bool measure(int site, std::span<const int> elements) {
    site_ = site;
    if (!find_walls(elements)) return false;
    find_neighbours(elements);
    return clip_faces() && sees_neighbours(elements);
  }

  /// For a cell of any shape: those candidates of its elements that make all others needless.
  const std::vector<int>& neighbours(int site, std::span<const int> elements) {
    site_ = site;
    walls_.clear();
    find_neighbours(elements);
    return neighbours_;
  }

  const std::vector<Face>& faces() const { return faces_; }
  const std::vector<Wall>& walls() const { return walls_; }

 private:
  // Relative to the surface: some hundred rounding errors.
  static constexpr double closure_tolerance = 5e-14;
  // Relative to the size of the cell or element: far above the errors of a corner or centroid.
  static constexpr double margin = 1e-9;

  const Point<Dim>& origin() const { return sites_.points[site_]; }
  Point<Dim> step(int neighbour) const { return sites_.points[neighbour] - origin(); }

  // Says whether they are all on the boundary, and leave the cell convex.
  bool find_walls(std::span<const int> elements) {
    walls_.clear();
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

  // Puts all candidates of the elements in `neighbours_`. Returns the box around the elements.
  BoundingBox<Dim> list_candidates(std::span<const int> elements) {
    BoundingBox<Dim> box;
    seen_.fill(site_);
    std::size_t count = 0;
    // Without branches, which could not be predicted.
    const auto list = [&](std::span<const int> others) {
      if (neighbours_.size() < count + others.size())
        neighbours_.resize(2 * (count + others.size()));
      const int site = site_;
      int* end = neighbours_.data() + count;
      for (const int other : others) {
        // Fibonacci hashing. A collision only lists a site twice.
        int& slot = seen_[(static_cast<std::uint32_t>(other) * 2654435769U) >> (32 - hash_bits)];
        *end = other;
        end += static_cast<int>(slot != other) & static_cast<int>(other != site);
        slot = other;
      }
      count = end - neighbours_.data();
    };
    // The corners of the site's own elements cut first, which leaves little for the others.
    for (const int e : sites_.mesh.stars[sites_.support(site_)[0]]) {
      if (sites_.lies_in(site_, sites_.mesh.elements[e])) list(sites_.mesh.elements[e]);
    }
    neighbours_.resize(count);
    sort_neighbours();
    count = neighbours_.size();
    for (const int e : elements) list(sites_.mesh.elements[e]);
    box.include(Point<Dim>(Point<Dim>::Zero()));
    for (std::size_t k = 0; k < count; ++k) box.include(step(neighbours_[k]));
    for (const int e : elements) list(sites_.extra_candidates[e]);
    neighbours_.resize(count);
    return box;
  }

  // Keeps the candidates whose bisectors come within the margin of the polyhedron.
  void find_neighbours(std::span<const int> elements) {
    const BoundingBox<Dim> box = list_candidates(elements);
    slack_ = margin * (box.high - box.low).norm();
    polyhedron_.reset(box);
    for (const Wall& wall : walls_) {
      polyhedron_.cut(wall.facet->normal, wall.facet->depth(origin()) + slack_, 0);
    }
    const auto is_clear = [&](const Point<Dim>& normal) {
      return polyhedron_.corners().reach(normal) < near_offset(normal);
    };
    std::size_t kept = 0;
    for (const int other : neighbours_) {
      const Point<Dim> normal = step(other);
      if (is_clear(normal)) continue;
      polyhedron_.cut(normal, normal.squaredNorm() / 2, 0);
      neighbours_[kept++] = other;
    }
    neighbours_.resize(kept);
    std::erase_if(neighbours_, [&](int other) { return is_clear(step(other)); });
    sort_neighbours();
  }

  // The nearest first, and each only once.
  void sort_neighbours() {
    by_distance_.clear();
    by_distance_.reserve(neighbours_.size());
    for (const int other : neighbours_) by_distance_.emplace_back(step(other).squaredNorm(), other);
    std::sort(by_distance_.begin(), by_distance_.end());
    neighbours_.clear();
    for (const auto& [distance, other] : by_distance_) {
      if (!contains(neighbours_, other)) neighbours_.push_back(other);
    }
  }

  // Two faces can only meet if their planes pass near a common corner of the polyhedron. Corners
  // beyond the 64th share their bits with earlier ones.
  void find_near_corners() {
    const Corners<Dim>& corners = polyhedron_.corners();
    near_corners_.clear();
    for (const Bisector<Dim>& bisector : restricted_.bisectors()) {
      const Point<Dim> normal = step(bisector.neighbour);
      const double offset = near_offset(normal);
      std::uint64_t bits = 0;
      for (int v = 0; v < corners.size(); ++v) {
        bits |= static_cast<std::uint64_t>(normal.dot(corners[v]) >= offset) << (v % 64);
      }
      near_corners_.push_back(bits);
    }
  }

  // The offset of a bisector, less the margin.
  double near_offset(const Point<Dim>& normal) const {
    return normal.squaredNorm() / 2 - slack_ * normal.cwiseAbs().sum();
  }

  // Says whether the faces close up with the walls.
  bool clip_faces() {
    BoundingBox<Dim> box;
    box.include(Point<Dim>(Point<Dim>::Zero()));
    for (int v = 0; v < polyhedron_.corners().size(); ++v) box.include(polyhedron_.corners()[v]);
    const Point<Dim> room = (box.high - box.low) / 16;
    restricted_.assign(site_, {origin() + box.low - room, origin() + box.high + room}, neighbours_);
    Point<Dim> gap = Point<Dim>::Zero();
    surface_ = 0;
    for (const Wall& wall : walls_) {
      restricted_.confine(wall.facet->origin, wall.facet->normal);
      gap += wall.area * wall.facet->normal;
      surface_ += wall.area;
    }
    faces_.clear();
    find_near_corners();
    for (std::size_t b = 0; b < near_corners_.size(); ++b) {
      const Bisector<Dim>& bisector = restricted_.bisectors()[b];
      const auto clipped = restricted_.on_bisector(
          bisector, [&](Index k) { return (near_corners_[b] & near_corners_[k]) != 0; });
      if (clipped.size == 0) continue;
      const double area = restricted_.extent(clipped).norm();
      faces_.push_back({bisector.neighbour, area, restricted_.center(clipped)});
      gap += area * step(bisector.neighbour).normalized();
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

  static constexpr int hash_bits = 10;

  const Sites<Dim>& sites_;
  const ConstraintFacets<Dim>& constraints_;
  RestrictedCell<Dim> restricted_;
  ConvexCell<Dim> polyhedron_;
  int site_ = 0;
  double surface_ = 0;
  double slack_ = 0;                         // the margin as a length
  std::vector<std::uint64_t> near_corners_;  // for each bisector
  std::array<int, 1 << hash_bits> seen_{};
  std::vector<Wall> walls_;
  std::vector<int> neighbours_;
  std::vector<std::pair<double, int>> by_distance_;
  std::vector<Face> faces_;
  std::vector<Face> unconfirmed_;
};

}  // namespace stolarsky::detail::tiling
