#pragma once

#include <memory>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/cells/box_tree.hpp>
#include <stolarsky/mesh/dual/barycentric.hpp>
#include <stolarsky/mesh/dual/share.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// Interpolates linearly in the element that holds a point, split at the sites added on it.
template <int Dim>
class DualLocator {
 public:
  explicit DualLocator(std::shared_ptr<const Sites<Dim>> sites)
      : sites_(std::move(sites)), tree_(centers(sites_->mesh), 8) {
    tree_.refit([&](int element) { return bounds_of(sites_->mesh, element); });
  }

  CellWeights operator()(const Point<Dim>& x) const {
    const int element = find(x);
    return element < 0 ? CellWeights{} : weights(element, x);
  }

 private:
  static Bounds<Dim> bounds_of(const Complex<Dim>& mesh, int element) {
    Bounds<Dim> box;
    for (int k = 0; k <= Dim; ++k) box.include(mesh.corner(element, k));
    return box;
  }

  static std::vector<Point<Dim>> centers(const Complex<Dim>& mesh) {
    std::vector<Point<Dim>> result;
    result.reserve(mesh.size());
    for (int e = 0; e < mesh.size(); ++e) {
      const Bounds<Dim> box = bounds_of(mesh, e);
      result.push_back((box.low + box.high) / 2);
    }
    return result;
  }

  // How far a point lies beyond the sides of an element; not positive inside.
  double excess(int element, const Point<Dim>& x) const {
    const Complex<Dim>& mesh = sites_->mesh;
    double result = -infinity<double>();
    for (int side = 0; side <= Dim; ++side) {
      const auto facet = without(mesh.elements[element], side);
      const Point<Dim> normal = mesh.area_vector(facet).normalized();
      const Point<Dim>& base = mesh.vertices[facet[0]];
      const double height = normal.dot(x - base);
      result =
          std::max(result, normal.dot(mesh.corner(element, side) - base) > 0 ? -height : height);
    }
    return result;
  }

  int find(const Point<Dim>& x) const {
    const double blur = 64 * epsilon<double>() * sites_->mesh.bounds.magnitude();
    double least = blur;
    int best = -1;
    const auto near = [&](const Bounds<Dim>& box) {
      return least > 0 && box.gap({x, x}) <= blur * blur;
    };
    tree_.search(x, near, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        const int element = tree_[k].number;
        if (!near(bounds_of(sites_->mesh, element))) continue;
        const double beyond = excess(element, x);
        if (beyond <= least) std::tie(least, best) = std::pair(beyond, element);
      }
    });
    return best;
  }

  // Each added site splits the simplices that hold it, in the order of their numbers, so that
  // neighbouring elements agree. We follow the one that holds x.
  CellWeights weights(int element, const Point<Dim>& x) const {
    using Coordinates = Point<Dim + 1>;
    const Complex<Dim>& mesh = sites_->mesh;
    auto corners = mesh.elements[element];
    std::vector<std::pair<int, Coordinates>> added;
    for (const int guest : sites_->guests[element]) {
      if (!sites_->lies_in(guest, corners)) continue;
      added.emplace_back(guest, barycentric(mesh, element, sites_->points[guest]));
      for (int k = 0; k <= Dim; ++k) {
        if (!holds(sites_->support(guest), corners[k])) added.back().second[k] = 0;
      }
      added.back().second /= added.back().second.sum();
    }
    Coordinates at = barycentric(mesh, element, x);
    for (std::size_t n = 0; n < added.size(); ++n) {
      const Coordinates pivot = added[n].second;
      if (pivot.minCoeff() < -1e-9) continue;
      int out = -1;
      for (int k = 0; k <= Dim; ++k) {
        if (pivot[k] > 1e-9 && (out < 0 || at[k] * pivot[out] < at[out] * pivot[k])) out = k;
      }
      const auto exchange = [&](Coordinates& point) {
        const double share = point[out] / pivot[out];
        point -= share * pivot;
        point[out] = share;
      };
      exchange(at);
      for (std::size_t later = n + 1; later < added.size(); ++later) exchange(added[later].second);
      corners[out] = added[n].first;
    }
    CellWeights result;
    for (int k = 0; k <= Dim; ++k) {
      if (at[k] > 0) result.push_back({corners[k], at[k] / at.cwiseMax(0.0).sum()});
    }
    return result;
  }

  std::shared_ptr<const Sites<Dim>> sites_;
  BoxTree<Dim> tree_;
};

}  // namespace stolarsky::detail::tiling
