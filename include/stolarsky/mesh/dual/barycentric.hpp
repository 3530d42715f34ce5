#pragma once

#include <stolarsky/mesh/dual/simplicial_mesh.hpp>

namespace stolarsky::detail::tiling {

/// A barycentric coordinate within this of zero puts a point on a side. It is generous, because the
/// rounding errors of the coordinates grow with the aspect ratio of the element.
inline constexpr double barycentric_tolerance = 1e-9;

/// The barycentric coordinates of a point in an element.
template <int Dim>
Point<Dim + 1> barycentric(const SimplicialMesh<Dim>& mesh, int element, const Point<Dim>& x) {
  Point<Dim + 1> result;
  for (int side = 0; side <= Dim; ++side) {
    const auto facet = omit_vertex(mesh.elements[element], side);
    const Point<Dim> area = mesh.area_vector(facet);
    const Point<Dim>& origin = mesh.vertices[facet[0]];
    result[side] = area.dot(x - origin) / area.dot(mesh.corner(element, side) - origin);
  }
  return result / result.sum();
}

/// The same for many points, which are given relative to an origin.
template <int Dim>
class BarycentricMap {
 public:
  BarycentricMap(const SimplicialMesh<Dim>& mesh, int element, const Point<Dim>& origin)
      : first_(mesh.corner(element, 0) - origin) {
    for (int k = 1; k <= Dim; ++k) {
      const Point<Dim> area = mesh.area_vector(omit_vertex(mesh.elements[element], k));
      gradients_[k - 1] = area * (1 / area.dot(mesh.corner(element, k) - mesh.corner(element, 0)));
    }
  }

  Point<Dim + 1> operator()(const Point<Dim>& x) const {
    Point<Dim + 1> result;
    result[0] = 1;
    for (int k = 1; k <= Dim; ++k) result[0] -= result[k] = gradients_[k - 1].dot(x - first_);
    return result;
  }

 private:
  Point<Dim> first_;
  std::array<Point<Dim>, Dim> gradients_;
};

}  // namespace stolarsky::detail::tiling
