#pragma once

// The orbits of the sites under the periodic pairings. Each orbit becomes one cell, which lies at
// one of its sites. The parts of the cell at the other sites are moved there.

#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/mesh/periodic/seams.hpp>

namespace stolarsky::detail::tiling {

template <int Dim>
class Orbits {
 public:
  /// In the order in which cells are preferred as the start of an edge.
  enum class Kind : char {
    single,  // one site
    merged,  // several
    on_axis  // a rotation takes it to itself, so its neighbours surround it only in a sector
  };

  std::vector<Rotation<Dim>> rotations{Rotation<Dim>::Identity()};
  std::vector<Point<Dim>> points;  // of the cells
  std::vector<Kind> kinds;         // of the cells
  RotationAxes<Dim> axes;

  /// Cells keep the order of their sites. A cell lies at an original, if any of its sites is no
  /// copy.
  Orbits(std::vector<Point<Dim>> sites, const std::vector<SitePair<Dim>>& pairs)
      : sites_(std::move(sites)), cell_(sites_.size(), -1), rotation_(sites_.size()) {
    const auto count = static_cast<int>(sites_.size());
    std::vector<bool> is_copy(count);
    for (const auto& pair : pairs)
      is_copy[pair.copy] = is_copy[pair.copy] || pair.copy != pair.original;
    const AdjacencyList<> pairs_at(count, [&](const auto& add) {
      for (int p = 0; p < std::ssize(pairs); ++p) add(pairs[p].copy, p), add(pairs[p].original, p);
    });
    for (const bool copies : {false, true}) {
      for (int site = 0; site < count; ++site) {
        if (cell_[site] < 0 && is_copy[site] == copies) explore(site, pairs, pairs_at);
      }
    }
  }

  int cell(Index site) const { return cell_[site]; }
  bool is_home(Index site) const { return sites_[site] == points[cell_[site]]; }

  /// What turns the vectors at a site into those of its cell.
  const Rotation<Dim>& rotation(Index site) const { return rotations[rotation_[site]]; }

  /// A position near a site, as its cell sees it.
  Point<Dim> moved(Index site, const Point<Dim>& x) const {
    return is_home(site) ? x
                         : Point<Dim>(points[cell_[site]] + rotation(site) * (x - sites_[site]));
  }

  /// The place of a rotation in `rotations`, to which it is added if it is new.
  int place_of(const Rotation<Dim>& rotation) {
    // Far below the angle of any sector. A product of inexact rotations may stand for another.
    constexpr double tolerance = 1e-7;
    for (int r = 0; r < std::ssize(rotations); ++r) {
      if ((rotations[r] - rotation).norm() <= tolerance) return r;
    }
    rotations.push_back(rotation);
    return static_cast<int>(rotations.size()) - 1;
  }

 private:
  void explore(int home, const std::vector<SitePair<Dim>>& pairs, const AdjacencyList<>& pairs_at) {
    constexpr double least_angle = 1e-3;  // of a sector; less is the misfit of the file
    const int number = cell_[home] = static_cast<int>(points.size());
    points.push_back(sites_[home]);
    Kind& kind = kinds.emplace_back(Kind::single);
    if (pairs_at[home].empty()) return;
    std::vector<int> orbit{home};
    for (std::size_t k = 0; k < orbit.size(); ++k) {
      const int site = orbit[k];
      for (const int p : pairs_at[site]) {
        const auto& [copy, original, turn, noise] = pairs[p];
        const int other = site == copy ? original : copy;
        const Rotation<Dim> to_home =
            rotation(site) * (site == copy ? turn : Rotation<Dim>(turn.transpose()));
        kind = std::max(kind, Kind::merged);
        if (cell_[other] < 0) {
          cell_[other] = number;
          rotation_[other] = place_of(to_home);
          orbit.push_back(other);
        } else if ((rotation(other) - to_home).norm() > least_angle) {
          kind = Kind::on_axis;
          add_axis(number, to_home * rotation(other).transpose());
        }
      }
    }
  }

  void add_axis(int cell, const Rotation<Dim>& turn) {
    constexpr double parallel_cosine = 0.999;
    Point<Dim> axis = Point<Dim>::Zero();
    if constexpr (Dim == 3) {
      // By Rodrigues' formula, this is a positive multiple of the projection on the axis.
      const Rotation<3> along =
          turn + turn.transpose() - (turn.trace() - 1) * Rotation<3>::Identity();
      Index column = 0;
      along.diagonal().maxCoeff(&column);
      axis = along.col(column).normalized();
    }
    Point<Dim>& known = axes.try_emplace(cell, axis).first->second;
    if (abs(known.dot(axis)) < parallel_cosine) known.setZero();
  }

  std::vector<Point<Dim>> sites_;
  std::vector<int> cell_;
  std::vector<int> rotation_;
};

}  // namespace stolarsky::detail::tiling
