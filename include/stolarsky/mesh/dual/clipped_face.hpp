#pragma once

// Clipping of a convex polygon by one half-space after another: Sutherland and Hodgman (1974),
// "Reentrant polygon clipping", Communications of the ACM 17.
//
// It works in the barycentric coordinates of an element. On a side of the element one of them is
// exactly zero, so the two elements that share the side divide it alike, even where a bisector
// nearly coincides with it. Cartesian coordinates would leave gaps and overlaps there.

#include <array>
#include <stolarsky/mesh/cells/corners.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// One number for each corner of an element, padded with zeros to fill a vector register:
/// barycentric coordinates, or the values of an affine function.
template <int Dim>
using PerCorner = Eigen::Array<double, (Dim + 4) / 4 * 4, 1>;

/// The bisector between a site and a neighbour, as an affine function on one element.
template <int Dim>
struct Bisector {
  PerCorner<Dim> excess;  // |x - site|^2 - |x - neighbour|^2 at the corners
  int neighbour;
  bool wins_ties;  // points on the bisector go to the site with the lower number
  unsigned lost;   // a bit for each corner that goes to the neighbour

  /// Whether a point with this excess goes to the site.
  bool keeps(double value) const { return wins_ties ? value <= 0 : value < 0; }
};

/// A flat convex piece of an element: a segment in a triangle, a polygon in a tetrahedron.
template <int Dim>
class ClippedFace {
 public:
  /// The size and centroid, in barycentric coordinates. `span` omits that of corner 0.
  struct Measure {
    Point<Dim> span = Point<Dim>::Zero();  // the segment, or twice the polygon's area vector
    PerCorner<Dim> center = PerCorner<Dim>::Zero();
    double size = 0;  // about 1 for a whole side; 0 if it is no wider than rounding errors
  };

  /// Starts from a side of the element.
  void assign(int side) {
    size_ = 0;
    for (int k = 0; k <= Dim; ++k) {
      if (k != side) points_[size_++] = unit(k);
    }
  }

  /// Starts from the section of the element by a bisector that has corners on both sides.
  void assign(const Bisector<Dim>& bisector) {
    size_ = 0;
    for (int a = 0; a <= Dim; ++a) {
      if (((bisector.lost >> a) & 1) != 0) continue;
      for (int b = 0; b <= Dim; ++b) {
        if (((bisector.lost >> b) & 1) == 0) continue;
        points_[size_++] = crossing(unit(a), bisector.excess[a], unit(b), bisector.excess[b]);
      }
    }
    if (size_ == 4) std::swap(points_[2], points_[3]);  // into cyclic order
  }

  /// Keeps the site's side of a bisector, and says whether anything is left.
  bool clip(const Bisector<Dim>& bisector) {
    if (std::ssize(points_) < 2 * size_) {
      points_.resize(4 * size_);
      clipped_.resize(4 * size_);
      values_.resize(4 * size_);
    }
    int kept = 0;
    for (int k = 0; k < size_; ++k) {
      values_[k] = (points_[k] * bisector.excess).sum();
      kept += bisector.keeps(values_[k]) ? 1 : 0;
    }
    if (kept == 0 || kept == size_) return kept > 0;
    int count = 0;
    for (int k = 0, before = size_ - 1; k < size_; before = k++) {
      const bool keep = bisector.keeps(values_[k]);
      // A segment has one edge, not one there and one back.
      if (keep != bisector.keeps(values_[before]) && (Dim == 3 || k == 1)) {
        clipped_[count++] = crossing(points_[before], values_[before], points_[k], values_[k]);
      }
      if (keep) clipped_[count++] = points_[k];
    }
    points_.swap(clipped_);
    size_ = count;
    return true;
  }

  /// A point inside.
  PerCorner<Dim> mean_corner() const {
    PerCorner<Dim> sum = points_[0];
    for (int k = 1; k < size_; ++k) sum += points_[k];
    return sum * (1.0 / size_);
  }

  Measure measure() const {
    Measure result;
    const auto spoke = [&](int k) {
      return Point<Dim>((points_[k] - points_[0]).template segment<Dim>(1));
    };
    double length = 1;
    if constexpr (Dim == 2) {
      result = {spoke(1), (points_[0] + points_[1]) / 2, spoke(1).cwiseAbs().sum()};
    } else {
      Point<Dim> before = spoke(1);
      length = before.cwiseAbs().sum();
      for (int k = 2; k < size_; ++k) {
        const Point<Dim> after = spoke(k);
        const Point<Dim> span = cross(before, after);
        const double size = span.cwiseAbs().sum();
        result.span += span;
        result.size += size;
        result.center += size * (points_[0] + points_[k - 1] + points_[k]);
        length = std::max(length, after.cwiseAbs().sum());
        before = after;
      }
      if (result.size > 0) result.center /= 3 * result.size;
    }
    if (result.size <= sliver_width * length) result.size = 0;
    return result;
  }

 private:
  // Coordinates are at most 1, and each clip adds a few rounding errors. A face no wider than this
  // is noise, as between diagonal neighbours in a lattice.
  static constexpr double sliver_width = 32 * std::numeric_limits<double>::epsilon();

  // The barycentric coordinates of corner k.
  static PerCorner<Dim> unit(int k) {
    static constexpr std::array<double, 7> window{0, 0, 0, 1, 0, 0, 0};
    return PerCorner<Dim>::Map(&window[3 - k]);
  }

  // The zero of an affine function on the segment from a to b.
  static PerCorner<Dim> crossing(const PerCorner<Dim>& a, double at_a, const PerCorner<Dim>& b,
                                 double at_b) {
    return (at_b * a - at_a * b) / (at_b - at_a);
  }

  std::vector<PerCorner<Dim>> points_ = std::vector<PerCorner<Dim>>(16, PerCorner<Dim>::Zero());
  std::vector<PerCorner<Dim>> clipped_ = points_;
  std::vector<double> values_ = std::vector<double>(16);
  int size_ = 0;
};

}  // namespace stolarsky::detail::tiling
