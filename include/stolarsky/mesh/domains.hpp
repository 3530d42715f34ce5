#pragma once

#include <array>
#include <stolarsky/core/types.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// A box along the axes, with the sides "xmin", "xmax", "ymin", ... A periodic axis has none.
template <int Dim>
struct Box {
  Point<Dim> low = Point<Dim>::Zero();   ///< The corner with the least coordinates.
  Point<Dim> high = Point<Dim>::Ones();  ///< The opposite corner.
  std::array<bool, Dim> periodic{};      ///< Whether each axis closes into a ring.
};

/// The points x with normal . x <= offset.
template <int Dim>
struct HalfSpace {
  Point<Dim> normal = Point<Dim>::Zero();  ///< Outward, of any length.
  double offset = 0;                       ///< normal . x for the points on its plane.
  std::string name = default_boundary;     ///< Of the boundary there; sides may share a name.
};

/// A bounded convex polygon or polyhedron.
template <int Dim>
struct Polytope {
  std::vector<HalfSpace<Dim>> sides{};  ///< It is what these have in common.
};

}  // namespace stolarsky
