#pragma once

// In thin layers on a curved wall, a cell crosses dozens of elements, each of which it shares with
// dozens of others, and yet it has no more faces than any other cell. Its outline is the polyhedron
// that the candidates of all these elements leave. That tells which few are its neighbours, which
// of their faces meet, and which elements a face may enter. It is not measured itself, since its
// corners are inaccurate where bisectors are nearly parallel.

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stolarsky/mesh/cells/convex_cell.hpp>
#include <stolarsky/mesh/dual/constraint_facets.hpp>
#include <stolarsky/mesh/dual/sites.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// A neighbour may be hidden from the site; callers have to check that. An object is reused, to
/// keep its memory.
template <int Dim>
class CellOutline {
 public:
  explicit CellOutline(const Sites<Dim>& sites) : sites_(sites) {}

  /// `elements` are those that have the site as a candidate. The cell lies behind the `walls`.
  void assign(int site, std::span<const int> elements,
              std::span<const ConstraintFacet<Dim>* const> walls = {}) {
    site_ = site;
    find_neighbours(elements, walls);
    find_near_corners();
  }

  /// The candidates that make all others needless, the nearest first. Face k is that with the k-th.
  const std::vector<int>& neighbours() const { return neighbours_; }

  /// The faces that may meet face k.
  std::span<const int> around(Index k) const {
    return {around_.data() + first_around_[k], around_.data() + first_around_[k + 1]};
  }

  /// A box that holds the polyhedron with room to spare.
  BoundingBox<Dim> bounds() const {
    BoundingBox<Dim> box;
    box.include(Point<Dim>(Point<Dim>::Zero()));
    for (int v = 0; v < polyhedron_.corners().size(); ++v) box.include(polyhedron_.corners()[v]);
    const Point<Dim> room = (box.high - box.low) / 16;
    return {origin() + box.low - room, origin() + box.high + room};
  }

  /// The faces that do not lie beyond one side of an element.
  std::span<const int> faces_near(int element) {
    const SimplicialMesh<Dim>& mesh = sites_.mesh;
    std::array<std::uint64_t, Dim + 1> inside{};  // the corners within each side
    for (int side = 0; side <= Dim; ++side) {
      const auto facet = omit_vertex(mesh.elements[element], side);
      const Point<Dim>& base = mesh.vertices[facet[0]];
      Point<Dim> inward = mesh.area_vector(facet);
      if (inward.dot(mesh.corner(element, side) - base) < 0) inward = -inward;
      inside[side] = corners_near(inward, inward.dot(base - origin()));
    }
    faces_.resize(neighbours_.size());
    std::size_t count = 0;
    for (int k = 0; k < std::ssize(neighbours_); ++k) {
      std::size_t enters = 1;
      for (const std::uint64_t corners : inside)
        enters &= (corners & near_corners_[k]) != 0 ? 1 : 0;
      faces_[count] = k;
      count += enters;
    }
    return {faces_.data(), count};
  }

 private:
  // Relative to the size of the cell: far above the errors of a corner.
  static constexpr double margin = 1e-9;
  static constexpr int hash_bits = 10;

  const Point<Dim>& origin() const { return sites_.points[site_]; }
  Point<Dim> step(int neighbour) const { return sites_.points[neighbour] - origin(); }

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
  void find_neighbours(std::span<const int> elements,
                       std::span<const ConstraintFacet<Dim>* const> walls) {
    const BoundingBox<Dim> box = list_candidates(elements);
    slack_ = margin * (box.high - box.low).norm();
    polyhedron_.reset(box);
    for (const ConstraintFacet<Dim>* wall : walls) {
      polyhedron_.cut(wall->normal, wall->depth(origin()) + slack_, 0);
    }
    const auto is_clear = [&](const Point<Dim>& normal) {
      return polyhedron_.corners().reach(normal) < less_margin(normal, normal.squaredNorm() / 2);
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

  // Two faces can only meet if their planes pass near a common corner of the polyhedron.
  void find_near_corners() {
    const std::size_t count = neighbours_.size();
    near_corners_.resize(count);
    for (std::size_t k = 0; k < count; ++k) {
      const Point<Dim> normal = step(neighbours_[k]);
      near_corners_[k] = corners_near(normal, normal.squaredNorm() / 2);
    }
    around_.resize(std::max(around_.size(), count * count));
    first_around_.resize(count + 1);
    for (std::size_t k = 0, end = 0; k < count; first_around_[++k] = end) {
      for (std::size_t other = 0; other < count; ++other) {
        around_[end] = static_cast<int>(other);
        end += other != k && (near_corners_[k] & near_corners_[other]) != 0 ? 1 : 0;
      }
    }
  }

  // The corners that lie above a plane or within the margin of it.
  std::uint64_t corners_near(const Point<Dim>& normal, double offset) const {
    return polyhedron_.corners().above(normal, less_margin(normal, offset));
  }

  double less_margin(const Point<Dim>& normal, double offset) const {
    return offset - slack_ * normal.cwiseAbs().sum();
  }

  const Sites<Dim>& sites_;
  ConvexCell<Dim> polyhedron_;
  int site_ = 0;
  double slack_ = 0;  // the margin as a length
  std::array<int, 1 << hash_bits> seen_{};
  std::vector<int> neighbours_;
  std::vector<std::pair<double, int>> by_distance_;
  std::vector<std::uint64_t> near_corners_;  // for each face
  std::vector<int> around_;
  std::vector<std::size_t> first_around_;
  std::vector<int> faces_;
};

}  // namespace stolarsky::detail::tiling
