#pragma once

// Decides whether a site has a part of a side of an element, without clipping by all candidates.
// It is a cutting-plane method: if the middle of what is left of the side is nearest to the site,
// the answer is yes, and otherwise the candidate that is nearest there cuts next. A few cuts
// decide, however many candidates there are.

#include <algorithm>
#include <array>
#include <stolarsky/core/simd/pack.hpp>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// An object is reused, to keep its memory.
template <int Dim>
class SideSearch {
 public:
  explicit SideSearch(const Sites<Dim>& sites) : sites_(sites), restricted_(sites) {}

  /// Selects an element, with the candidates that it has now.
  [[gnu::noinline]] void assign(int element) {
    element_ = element;
    restricted_.select(element);
    const int count = sites_.candidate_count(element);
    padded_count_ = (count + width - 1) / width * width;
    while (std::ssize(places_) < padded_count_)
      places_.push_back(static_cast<double>(places_.size()));
    if (distances_.size() < places_.size()) distances_.resize(places_.size());
    const auto corners = restricted_.corners();
    for (int k = 0; k < count; ++k) {
      const Point<Dim>& x = sites_.points[sites_.candidate(element, k)];
      PerCorner<Dim> sum = (corners.col(0) - x[0]).square();
      for (int a = 1; a < Dim; ++a) sum += (corners.col(a) - x[a]).square();
      for (int c = 0; c <= Dim; ++c) distance(c, k) = sum[c];
    }
    for (int k = count; k < padded_count_; ++k) {
      for (int c = 0; c <= Dim; ++c) distance(c, k) = far;
    }
  }

  /// Whether candidate k has more than a negligible part of a side.
  [[gnu::noinline]] bool touches(int k, int side) {
    const int site = sites_.candidate(element_, k);
    PerCorner<Dim> own = PerCorner<Dim>::Zero();
    for (int c = 0; c <= Dim; ++c) own[c] = distance(c, k);
    const double tie = tie_tolerance * own.sum();
    face_.assign(side);
    for (int cuts = 0; cuts < max_cuts; ++cuts) {
      const PerCorner<Dim> middle = face_.mean_corner();
      const auto [least, rival] = nearest(middle, k);
      const double lead = least - (middle * own).sum();
      if (lead > tie) {
        return true;
      }
      if (!face_.clip(restricted_.bisector_of(site, sites_.candidate(element_, rival))))
        return false;
      if (lead > -tie && face_.measure().size <= restricted_.negligible) return false;
    }
    return restricted_.assign(site, element_) &&
           restricted_.on_side(side).size > restricted_.negligible;
  }

 private:
  using V = Pack<double>;
  static constexpr int width = lanes<double>;
  // Relative to the squared distances: well above their rounding errors.
  static constexpr double tie_tolerance = 1e-13;
  // Only ties take more cuts. Then the side is clipped by all candidates.
  static constexpr int max_cuts = 10;
  static constexpr double far = std::numeric_limits<double>::max() / 2;

  double& distance(int corner, int k) { return distances_[k / width][corner][k % width]; }

  // The candidate that is nearest to a point, but for one. The measure is the mean of the squared
  // distances from the corners, weighted by the point's barycentric coordinates. It differs from
  // the squared distance from the point by a term that all candidates share.
  std::pair<double, int> nearest(const PerCorner<Dim>& point, int except) const {
    V least = broadcast<V>(far);
    V found = broadcast<V>(0);
    for (int b = 0; b * width < padded_count_; ++b) {
      const V place = load<V>(&places_[b * width]);
      V mean = place == static_cast<double>(except) ? broadcast<V>(far) : broadcast<V>(0);
      STOLARSKY_UNROLL
      for (int c = 0; c <= Dim; ++c) mean += point[c] * load<V>(distances_[b][c].data());
      found = mean < least ? place : found;
      least = mean < least ? mean : least;
    }
    std::array<double, width> values{};
    std::array<double, width> places{};
    store(values.data(), least);
    store(places.data(), found);
    double value = values[0];
    int lane = 0;
    for (int j = 1; j < width; ++j) value = std::min(value, values[j]);
    for (int j = 1; j < width; ++j) lane = std::max(lane, j * static_cast<int>(values[j] <= value));
    return {value, static_cast<int>(places[lane])};
  }

  const Sites<Dim>& sites_;
  RestrictedCell<Dim> restricted_;
  ClippedFace<Dim> face_;
  int element_ = 0;
  int padded_count_ = 0;
  std::vector<double> places_;  // 0, 1, 2, ...
  // The squared distances from each corner to the candidates, a pack at a time.
  std::vector<std::array<std::array<double, width>, Dim + 1>> distances_;
};

}  // namespace stolarsky::detail::tiling
