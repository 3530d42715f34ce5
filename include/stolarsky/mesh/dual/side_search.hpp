#pragma once

// Decides whether a site has a part of a side of an element, without clipping by all candidates.
// It is a cutting-plane method: if the middle of what is left of the side is nearest to the site,
// the answer is yes, and otherwise the candidate that is nearest there cuts next. A few cuts
// decide, however many candidates there are.

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// An object is reused, to keep its memory.
template <int Dim>
class SideSearch {
 public:
  explicit SideSearch(const Sites<Dim>& sites) : sites_(sites), restricted_(sites) {}

  /// Selects an element, with the candidates that it has now.
  void assign(int element) {
    element_ = element;
    const int count = sites_.candidate_count(element);
    used_ = (count + lanes - 1) / lanes;
    if (std::ssize(blocks_) < used_) blocks_.resize(used_);
    index_mask_ = std::bit_ceil(static_cast<std::uint64_t>(used_) * lanes) - 1;
    restricted_.select(element);
    for (int b = 0; b < used_; ++b) {
      std::array<Lanes, Dim> points;
      for (int j = 0; j < lanes; ++j) {
        const Point<Dim>& x =
            sites_.points[sites_.candidate(element, std::min(b * lanes + j, count - 1))];
        for (int a = 0; a < Dim; ++a) points[a][j] = x[a];
      }
      for (int k = 0; k <= Dim; ++k) {
        const Point<Dim>& corner = sites_.mesh.corner(element, k);
        for (int j = 0; j < lanes; ++j) {
          double sum = 0;
          for (int a = 0; a < Dim; ++a)
            sum += (points[a][j] - corner[a]) * (points[a][j] - corner[a]);
          blocks_[b][k][j] = b * lanes + j < count ? sum : unused;
        }
      }
    }
  }

  /// Whether candidate k has more than a negligible part of a side.
  bool touches(int k, int side) {
    const int site = sites_.candidate(element_, k);
    PerCorner<Dim> own = PerCorner<Dim>::Zero();
    for (int c = 0; c <= Dim; ++c) own[c] = blocks_[k / lanes][c][k % lanes];
    const double rounding = 64 * epsilon<double>() * static_cast<double>(index_mask_) * own.sum();
    face_.assign(side);
    for (int cuts = 0; cuts < max_cuts; ++cuts) {
      const PerCorner<Dim> middle = face_.mean_corner();
      const std::uint64_t rival = nearest(middle, k);
      const double lead = std::bit_cast<double>(rival) - (middle * own).sum();
      if (lead > rounding) return true;
      const int neighbour = sites_.candidate(element_, static_cast<int>(rival & index_mask_));
      if (!face_.clip(restricted_.bisector_of(site, neighbour))) return false;
      if (lead > -rounding) {
        if (face_.measure().size <= restricted_.negligible) return false;
      }
    }
    return restricted_.assign(site, element_) &&
           restricted_.on_side(side).size > restricted_.negligible;
  }

 private:
  static constexpr int lanes = 8;
  // Only ties within rounding take more cuts. Then the side is clipped by all candidates.
  static constexpr int max_cuts = 10;
  static constexpr double unused = std::numeric_limits<double>::max() / 2;
  using Lanes = std::array<double, lanes>;

  // The least mean of squared distances, with these weights of the corners, among all candidates
  // but one. It differs from the squared distance to the point by a term that all share. Positive
  // numbers are ordered like their bits, so the last bits can carry the candidate's place, and the
  // loop is vectorised.
  std::uint64_t nearest(const PerCorner<Dim>& weights, int except) const {
    constexpr std::int64_t none = std::numeric_limits<std::int64_t>::max();
    const auto mask = static_cast<std::int64_t>(index_mask_);
    std::int64_t least = none;
    for (std::int64_t b = 0; b < used_; ++b) {
      for (std::int64_t j = 0; j < lanes; ++j) {
        double sum = 0;
        for (int c = 0; c <= Dim; ++c) sum += weights[c] * blocks_[b][c][j];
        const std::int64_t place = b * lanes + j;
        const std::int64_t key = (std::bit_cast<std::int64_t>(sum) & ~mask) | place;
        least = std::min(least, key | (place == except ? none : 0));
      }
    }
    return least;
  }

  const Sites<Dim>& sites_;
  RestrictedCell<Dim> restricted_;
  ClippedFace<Dim> face_;
  int element_ = 0;
  int used_ = 0;
  std::uint64_t index_mask_ = 0;
  // The squared distances from each corner to the candidates.
  std::vector<std::array<Lanes, Dim + 1>> blocks_;
};

}  // namespace stolarsky::detail::tiling
