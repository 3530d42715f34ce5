#pragma once

#include <stolarsky/mesh/dual/complex.hpp>

namespace stolarsky::detail::tiling {

/// The barycentric coordinates of a point in an element.
template <int Dim>
Point<Dim + 1> barycentric(const Complex<Dim>& mesh, int element, const Point<Dim>& x) {
  Point<Dim + 1> result;
  for (int side = 0; side <= Dim; ++side) {
    const auto facet = without(mesh.elements[element], side);
    const Point<Dim> area = mesh.area_vector(facet);
    const Point<Dim>& origin = mesh.vertices[facet[0]];
    result[side] = area.dot(x - origin) / area.dot(mesh.corner(element, side) - origin);
  }
  return result / result.sum();
}

}  // namespace stolarsky::detail::tiling
