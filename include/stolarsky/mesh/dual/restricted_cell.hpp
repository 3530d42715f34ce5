#pragma once

// A Voronoi cell restricted to one element: the element, clipped by the bisectors between one site
// and the element's other candidates. It is never built as a solid. Callers ask for its faces one
// by one, either on a side of the element or on a bisector.

#include <algorithm>
#include <array>
#include <span>
#include <stolarsky/mesh/dual/clipped_face.hpp>
#include <stolarsky/mesh/dual/sites.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// The part of one element that is nearest to one site. An object is reused, to keep its memory.
template <int Dim>
class RestrictedCell {
 public:
  using Measure = typename ClippedFace<Dim>::Measure;

  /// A face below this `Measure::size` is within some tens of rounding errors of nothing. It does
  /// not make a cell enter another element or encroach on a facet.
  static constexpr double negligible = 1e-14;

  explicit RestrictedCell(const Sites<Dim>& sites) : sites_(&sites) {}

  /// Selects only an element, which is enough for `bisector_of`.
  void select(int element) {
    for (int k = 0; k <= Dim; ++k) corners_.row(k) = sites_->mesh.corner(element, k);
    walls_.clear();
  }

  /// Takes a simplex around a box in place of an element.
  void select(const BoundingBox<Dim>& box) {
    for (int k = 0; k <= Dim; ++k) corners_.row(k) = box.low;
    for (int a = 0; a < Dim; ++a) corners_(a + 1, a) += Dim * (box.high[a] - box.low[a]);
    walls_.clear();
  }

  /// Selects a site and an element. False if one bisector alone shows that the part is empty.
  bool assign(int site, int element) {
    start(site, element);
    for (int k = 0; k < sites_->candidate_count(element); ++k) {
      const int neighbour = sites_->candidate(element, k);
      if (neighbour != site && !add_bisector(neighbour)) return false;
    }
    return true;
  }

  /// The same, with these sites in place of the other candidates.
  bool assign(int site, int element, std::span<const int> neighbours) {
    start(site, element);
    return std::ranges::all_of(neighbours, [&](int other) { return add_bisector(other); });
  }

  /// Keeps the faces of `face_with` behind a plane, given by a point and its outward normal.
  void confine(const Point<Dim>& point, const Point<Dim>& normal) {
    Bisector<Dim> wall{PerCorner<Dim>::Zero(), site_, true, 0};
    for (int a = 0; a < Dim; ++a) wall.excess += normal[a] * (corners_.col(a) - point[a]);
    walls_.push_back(wall);
  }

  /// The bisectors that pass through the element.
  const std::vector<Bisector<Dim>>& bisectors() const { return bisectors_; }

  /// A quick test: false only if the site has nothing of this side.
  bool may_touch(int side) const { return ((lost_sides_ >> side) & 1) == 0; }

  /// The site's part of a side of the element.
  Measure on_side(int side) {
    if (!may_touch(side)) return {};
    face_.assign(side);
    for (const Bisector<Dim>& bisector : bisectors_) {
      if (!face_.clip(bisector)) return {};
    }
    return face_.measure();
  }

  /// The face on one of the `bisectors`.
  Measure on_bisector(const Bisector<Dim>& face) {
    face_.assign(face);
    for (const Bisector<Dim>& other : bisectors_) {
      if (&other != &face && !clip(face, other)) return {};
    }
    return face_.measure();
  }

  /// Selects a site and its neighbours for `face_with`, after an element or a box.
  void select_neighbours(int site, std::span<const int> neighbours) {
    site_ = site;
    bisectors_.resize(neighbours.size());
    for (std::size_t k = 0; k < neighbours.size(); ++k)
      bisectors_[k] = bisector_of(site, neighbours[k]);
  }

  /// The face with the k-th neighbour, if only those in these places may bound it.
  Measure face_with(Index k, std::span<const int> others) {
    const Bisector<Dim>& face = bisectors_[k];
    if (face.lost == 0 || face.lost == all_corners) return {};
    face_.assign(face);
    for (const int other : others) {
      if (bisectors_[other].lost != 0 && !clip(face, bisectors_[other])) return {};
    }
    for (const Bisector<Dim>& wall : walls_) {
      if (!face_.clip(wall)) return {};
    }
    return face_.measure();
  }

  /// The area vector of a face (in 2-D, the segment) in space, up to its sign.
  Point<Dim> extent(const Measure& clipped) const {
    const auto edge = [&](int k) { return Point<Dim>(corners_.row(k) - corners_.row(0)); };
    if constexpr (Dim == 2) {
      return clipped.span[0] * edge(1) + clipped.span[1] * edge(2);
    } else {
      return (clipped.span[0] * cross(edge(2), edge(3)) +
              clipped.span[1] * cross(edge(3), edge(1)) +
              clipped.span[2] * cross(edge(1), edge(2))) /
             2;
    }
  }

  /// The centroid of a face, relative to the site.
  Point<Dim> center(const Measure& clipped) const {
    Point<Dim> result;
    for (int a = 0; a < Dim; ++a) {
      result[a] = (clipped.center * (corners_.col(a) - sites_->points[site_][a])).sum();
    }
    return result;
  }

  /// A bisector on the selected element.
  // Not inlined: the compiler may round inlined copies differently, and a vertex must get the very
  // same excess whichever element or caller asks.
  [[gnu::noinline]] Bisector<Dim> bisector_of(int site, int neighbour) const {
    const Point<Dim>& own = sites_->points[site];
    const Point<Dim>& other = sites_->points[neighbour];
    Bisector<Dim> result{PerCorner<Dim>::Zero(), neighbour, site < neighbour, 0};
    for (int a = 0; a < Dim; ++a) {
      result.excess +=
          (other[a] - own[a]) * ((corners_.col(a) - own[a]) + (corners_.col(a) - other[a]));
    }
    // Without branches, which could not be predicted.
    unsigned beyond = 0;
    unsigned not_before = 0;
    for (int k = 0; k <= Dim; ++k) {
      beyond |= static_cast<unsigned>(result.excess[k] > 0) << k;
      not_before |= static_cast<unsigned>(result.excess[k] >= 0) << k;
    }
    result.lost = result.wins_ties ? beyond : not_before;
    return result;
  }

 private:
  // Neighbours closer together than 1/100 of their distance from the site would cost two digits.
  static constexpr double squared_closeness = 1e-4;
  static constexpr unsigned all_corners = (2U << Dim) - 1;
  using Coordinates = Eigen::Array<double, PerCorner<Dim>::RowsAtCompileTime, Dim>;

  void start(int site, int element) {
    site_ = site;
    select(element);
    bisectors_.clear();
    lost_sides_ = 0;
  }

  // False if it leaves nothing of the element.
  bool add_bisector(int neighbour) {
    const Bisector<Dim> bisector = bisector_of(site_, neighbour);
    if (bisector.lost == all_corners) return false;
    if (bisector.lost == 0) return true;
    const unsigned kept = all_corners ^ bisector.lost;
    // If only corner k is kept, all of side k, which lies opposite, is lost.
    if ((kept & (kept - 1)) == 0) lost_sides_ |= kept;
    bisectors_.push_back(bisector);
    return true;
  }

  // Two neighbours close together have nearly parallel bisectors with the site, which meet in an
  // ill-conditioned line. The bisector between the two cuts the face in the same line.
  bool clip(const Bisector<Dim>& face, const Bisector<Dim>& other) {
    const Point<Dim>& across = sites_->points[face.neighbour];
    const bool nearly_parallel = (sites_->points[other.neighbour] - across).squaredNorm() <
                                 squared_closeness * (across - sites_->points[site_]).squaredNorm();
    return nearly_parallel ? face_.clip(bisector_of(face.neighbour, other.neighbour))
                           : face_.clip(other);
  }

  const Sites<Dim>* sites_;
  int site_ = 0;
  Coordinates corners_ = Coordinates::Zero();  // of the element, one in each row
  std::vector<Bisector<Dim>> bisectors_;
  std::vector<Bisector<Dim>> walls_;
  unsigned lost_sides_ = 0;  // a bit for each side of which the site has nothing
  ClippedFace<Dim> face_;
};

}  // namespace stolarsky::detail::tiling
