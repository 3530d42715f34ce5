#pragma once

#include <memory>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/cells/kd_tree.hpp>
#include <stolarsky/mesh/dual/barycentric.hpp>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// Piecewise linear interpolation on the elements, subdivided at the Steiner points.
template <int Dim>
class DualLocator {
 public:
  explicit DualLocator(std::shared_ptr<const Sites<Dim>> sites)
      : sites_(std::move(sites)), tree_(centers(sites_->mesh), search_leaf_size) {
    tree_.refit([&](int element) { return bounds_of(sites_->mesh, element); });
  }

  CellWeights operator()(const Point<Dim>& x) const {
    const int element = find(x);
    return element < 0 ? CellWeights{} : weights(element, x);
  }

 private:
  static BoundingBox<Dim> bounds_of(const SimplicialMesh<Dim>& mesh, int element) {
    BoundingBox<Dim> box;
    for (int k = 0; k <= Dim; ++k) box.include(mesh.corner(element, k));
    return box;
  }

  static std::vector<Point<Dim>> centers(const SimplicialMesh<Dim>& mesh) {
    std::vector<Point<Dim>> result;
    result.reserve(mesh.size());
    for (int e = 0; e < mesh.size(); ++e) {
      const BoundingBox<Dim> box = bounds_of(mesh, e);
      result.push_back((box.low + box.high) / 2);
    }
    return result;
  }

  // How far a point lies beyond the sides of an element; not positive inside.
  double distance_outside(int element, const Point<Dim>& x) const {
    const SimplicialMesh<Dim>& mesh = sites_->mesh;
    double result = -infinity<double>();
    for (int side = 0; side <= Dim; ++side) {
      const auto facet = omit_vertex(mesh.elements[element], side);
      const Point<Dim> normal = mesh.area_vector(facet).normalized();
      const Point<Dim>& base = mesh.vertices[facet[0]];
      const double height = normal.dot(x - base);
      result =
          std::max(result, normal.dot(mesh.corner(element, side) - base) > 0 ? -height : height);
    }
    return result;
  }

  // The element that holds a point or misses it least, within rounding; or else -1.
  int find(const Point<Dim>& x) const {
    const double rounding = 64 * epsilon<double>() * sites_->mesh.bounds.magnitude();
    double least = rounding;
    int best = -1;
    const auto near = [&](const BoundingBox<Dim>& box) {
      return least > 0 && box.squared_distance({x, x}) <= rounding * rounding;
    };
    tree_.search(x, near, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        const int element = tree_[k].number;
        if (!near(bounds_of(sites_->mesh, element))) continue;
        const double beyond = distance_outside(element, x);
        if (beyond <= least) std::tie(least, best) = std::pair(beyond, element);
      }
    });
    return best;
  }

  using Coordinates = Point<Dim + 1>;

  // The Steiner points on the edges and sides of an element, with their barycentric coordinates.
  // Those of the corners outside a point's support are exactly zero.
  std::vector<std::pair<int, Coordinates>> steiner_points(int element) const {
    const auto& corners = sites_->mesh.elements[element];
    std::vector<std::pair<int, Coordinates>> result;
    for (const int site : sites_->extra_candidates[element]) {
      if (!sites_->lies_in(site, corners)) continue;
      Coordinates at = barycentric(sites_->mesh, element, sites_->points[site]);
      for (int k = 0; k <= Dim; ++k) {
        if (!contains(sites_->support(site), corners[k])) at[k] = 0;
      }
      at /= at.sum();
      result.emplace_back(site, at);
    }
    return result;
  }

  // Each Steiner point splits the simplices that hold it (stellar subdivision), in the order of
  // their numbers, so that neighbouring elements agree. Only the simplex that holds x is followed.
  // The new point replaces the corner that the ratio test of the simplex method selects.
  CellWeights weights(int element, const Point<Dim>& x) const {
    const SimplicialMesh<Dim>& mesh = sites_->mesh;
    auto corners = mesh.elements[element];
    auto steiner = steiner_points(element);
    Coordinates at = barycentric(mesh, element, x);
    for (std::size_t n = 0; n < steiner.size(); ++n) {
      const Coordinates pivot = steiner[n].second;
      if (pivot.minCoeff() < -barycentric_tolerance) continue;  // not in this simplex
      int out = -1;
      for (int k = 0; k <= Dim; ++k) {
        if (pivot[k] > barycentric_tolerance &&
            (out < 0 || at[k] * pivot[out] < at[out] * pivot[k]))
          out = k;
      }
      const auto exchange = [&](Coordinates& point) {
        const double weight = point[out] / pivot[out];
        point -= weight * pivot;
        point[out] = weight;
      };
      exchange(at);
      for (std::size_t later = n + 1; later < steiner.size(); ++later)
        exchange(steiner[later].second);
      corners[out] = steiner[n].first;
    }
    CellWeights result;
    for (int k = 0; k <= Dim; ++k) {
      if (at[k] <= 0) continue;
      result.push_back({corners[k], at[k] / at.cwiseMax(0.0).sum(), mesh.regions[element]});
    }
    return result;
  }

  std::shared_ptr<const Sites<Dim>> sites_;
  KdTree<Dim> tree_;
};

}  // namespace stolarsky::detail::tiling
