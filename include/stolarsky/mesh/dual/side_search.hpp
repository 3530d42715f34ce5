#pragma once

// Decides whether a site has a part of a side of a crowded element, without clipping by all
// candidates. Three tests follow each other, each on a pack of candidates at a time:
//   1. No, if one rival is nearer at all corners of the side.
//   2. Yes, if the site has a stretch of one of its edges.
//   3. Cutting planes: yes, if the site has the middle of what is left of the side. Otherwise the
//      first bisector on the way from the site to that point cuts next.

#include <algorithm>
#include <array>
#include <limits>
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
  void select_element(int element) {
    element_ = element;
    const int count = sites_.candidate_count(element);
    packs_ = (count + width - 1) / width;
    if (std::ssize(rivals_) < packs_) rivals_.resize(2 * packs_);
    numbers_.resize(packs_ * width);
    std::copy_n(sites_.mesh.elements[element].begin(), Dim + 1, numbers_.begin());
    std::ranges::copy(sites_.extra_candidates[element], numbers_.begin() + Dim + 1);
    std::fill(numbers_.begin() + count, numbers_.end(), numbers_[0]);
    for (int p = 0; p < packs_; ++p) {
      for (int a = 0; a < Dim; ++a) {
        rivals_[p].position[a] = gather(p, a, std::make_index_sequence<width>());
      }
    }
  }

  /// Selects one of its candidates. Returns a bit for each side that passes the first test.
  unsigned select_site(int site) {
    site_ = site;
    const Point<Dim> own = sites_.points[site];
    std::array<Point<Dim>, Dim + 1> arms;
    double reach = 0;
    for (int c = 0; c <= Dim; ++c) {
      arms[c] = 2 * (sites_.points[numbers_[c]] - own);
      reach = std::max(reach, arms[c].cwiseAbs().maxCoeff());
    }
    std::array<V, Dim + 1> loss{};
    for (int p = 0; p < packs_; ++p) {
      Rivals& rivals = rivals_[p];
      std::array<V, Dim> step;
      V square{};
      V length{};
      for (int a = 0; a < Dim; ++a) {
        step[a] = rivals.position[a] - own[a];
        square += step[a] * step[a];
        length += larger(step[a], -step[a]);
      }
      rivals.square = square;
      const V doubt = rivals.doubt = rounding * (reach * length + square);
      std::array<V, Dim + 1> excess;
      for (int c = 0; c <= Dim; ++c) {
        excess[c] = doubt - square;
        for (int a = 0; a < Dim; ++a) excess[c] += arms[c][a] * step[a];
        rivals.excess[c] = excess[c];
      }
      for (int side = 0; side <= Dim; ++side) {
        V least = excess[(side + 1) % (Dim + 1)];
        for (int c = 2; c <= Dim; ++c) least = smaller(least, excess[(side + c) % (Dim + 1)]);
        loss[side] = larger(loss[side], least - 2 * doubt);
      }
    }
    unsigned open = 0;
    for (int side = 0; side <= Dim; ++side) open |= (all(loss[side] <= 0) ? 1U : 0U) << side;
    return open;
  }

  /// Whether the site has more than a negligible part of a side.
  bool touches(int side) {
    for (int a = 0; a < Dim; ++a) {
      for (int b = a + 1; b <= Dim; ++b) {
        if (a != side && b != side && has_stretch(a, b)) return true;
      }
    }
    restricted_.select(element_);
    face_.assign(side);
    for (int cuts = 0; cuts < max_cuts; ++cuts) {
      const int rival = first_rival(face_.mean_corner());
      if (rival == site_) return face_.measure().size > restricted_.negligible;
      if (!face_.clip(restricted_.bisector_of(site_, rival))) return false;
      if (cuts >= 2 && face_.measure().size <= restricted_.negligible) return false;
    }
    return restricted_.assign(site_, element_) &&
           restricted_.on_side(side).size > restricted_.negligible;
  }

 private:
  using V = Pack<double>;
  static constexpr int width = lanes<double>;
  // Relative to the terms of an excess: well above their rounding errors.
  static constexpr double rounding = 64 * std::numeric_limits<double>::epsilon();
  // The share of an edge whose square is no longer negligible.
  static constexpr double least_stretch = 1e-7;
  // Only ties take more cuts. Then the side is clipped by all candidates.
  static constexpr int max_cuts = 8;
  // Keeps 0 / 0 out of the lane of the site itself.
  static constexpr double tiny = std::numeric_limits<double>::min();

  // A pack of candidates, as the selected site sees them.
  struct Rivals {
    std::array<V, Dim> position;
    V square;                       // of the distance from the site
    V doubt;                        // a bound on the error of an excess
    std::array<V, Dim + 1> excess;  // as in `Bisector`, plus the doubt
  };

  static V larger(const V& a, const V& b) { return a > b ? a : b; }
  static V smaller(const V& a, const V& b) { return a < b ? a : b; }

  static std::array<double, width> split(const V& pack) {
    std::array<double, width> values{};
    store(values.data(), pack);
    return values;
  }
  static double largest(const V& pack) { return std::ranges::max(split(pack)); }

  template <std::size_t... Lanes>
  V gather(int pack, int axis, std::index_sequence<Lanes...> /*lanes*/) const {
    return V{sites_.points[numbers_[pack * width + Lanes]][axis]...};
  }

  // Each rival takes a share of the edge, from one end or from both.
  bool has_stretch(int a, int b) const {
    V from_a{};
    V from_b{};
    for (int p = 0; p < packs_; ++p) {
      const V at_a = rivals_[p].excess[a];
      const V at_b = rivals_[p].excess[b];
      const V scale = 1 / (larger(at_a, -at_a) + larger(at_b, -at_b) + tiny);
      from_a = larger(from_a, at_a * scale);
      from_b = larger(from_b, at_b * scale);
    }
    return largest(from_a) + largest(from_b) < 1 - least_stretch;
  }

  // The candidate whose bisector comes first on the way to a point, or the site if there is none.
  int first_rival(const PerCorner<Dim>& point) const {
    V best{};
    V found{};
    for (int p = 0; p < packs_; ++p) {
      V excess{};
      for (int c = 0; c <= Dim; ++c) excess += point[c] * rivals_[p].excess[c];
      const V overshoot = excess / (rivals_[p].square + tiny);
      found = overshoot > best ? broadcast<V>(p) : found;
      best = larger(overshoot, best);
    }
    const auto values = split(best);
    const auto lane = std::ranges::max_element(values) - values.begin();
    return values[lane] > 0 ? numbers_[static_cast<int>(split(found)[lane]) * width + lane] : site_;
  }

  const Sites<Dim>& sites_;
  RestrictedCell<Dim> restricted_;
  ClippedFace<Dim> face_;
  int element_ = 0;
  int site_ = 0;
  int packs_ = 0;
  std::vector<int> numbers_;  // of the candidates; the first is repeated to fill the last pack
  std::vector<Rivals> rivals_;
};

}  // namespace stolarsky::detail::tiling
