#pragma once

// The motion that takes one periodic side to the other. It is found from the paired vertices, since
// not every file states it, and the vertices may have been scaled or turned since.

#include <optional>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/cells/corners.hpp>

namespace stolarsky::detail::tiling {

/// Pairs of vertices: a copy, and its original.
using VertexPairs = std::vector<std::array<int, 2>>;

/// How the vectors at the originals turn on the way to the copies.
template <int Dim>
struct RigidMotion {
  Rotation<Dim> rotation = Rotation<Dim>::Identity();  // exactly so for a translation
  double misfit = 0;  // the largest distance of a copy from its place
};

/// The right-handed orthonormal frame whose first axes span the first of these directions.
template <int Dim>
Rotation<Dim> frame_of(const Point<Dim>& first, const Point<Dim>& second) {
  Rotation<Dim> frame;
  const Point<Dim> along = first.normalized();
  if constexpr (Dim == 2) {
    frame << along, Point<2>(-along[1], along[0]);
  } else {
    const Point<3> normal = cross(along, second).normalized();
    frame << along, cross(normal, along), normal;
  }
  return frame;
}

/// Nothing if no translation or rotation fits. The pairs must hold the vertices of a facet.
template <int Dim>
std::optional<RigidMotion<Dim>> fit_motion(const std::vector<Point<Dim>>& vertices,
                                           const VertexPairs& pairs) {
  // Of the size of the side: room for coordinates that were written with six digits.
  constexpr double largest_misfit = 1e-4;
  // A translation is taken if it fits to this, or nearly as well as a rotation does.
  constexpr double rounding = 1e-10;
  constexpr double preference = 10;
  const auto arm = [&](const std::array<int, 2>& pair, int side) -> Point<Dim> {
    return vertices[pair[side]] - vertices[pairs[0][side]];
  };
  const auto largest = [&](const auto& size) {
    return *std::max_element(pairs.begin(), pairs.end(),
                             [&](const auto& a, const auto& b) { return size(a) < size(b); });
  };
  const auto with = [&](const Rotation<Dim>& rotation) {
    const auto gap = [&](const auto& pair) {
      return (arm(pair, 0) - rotation * arm(pair, 1)).norm();
    };
    return RigidMotion<Dim>{rotation, gap(largest(gap))};
  };
  const auto far = largest([&](const auto& pair) { return arm(pair, 1).norm(); });
  const double size = arm(far, 1).norm();
  const Point<Dim> along = arm(far, 1) / size;
  const auto aside = largest(
      [&](const auto& pair) { return (arm(pair, 1) - arm(pair, 1).dot(along) * along).norm(); });
  const RigidMotion<Dim> shift = with(Rotation<Dim>::Identity());
  const RigidMotion<Dim> turn =
      with(frame_of(arm(far, 0), arm(aside, 0)) * frame_of(arm(far, 1), arm(aside, 1)).transpose());
  const auto& best = shift.misfit <= std::max(rounding * size, preference * turn.misfit) &&
                             shift.misfit <= largest_misfit * size
                         ? shift
                         : turn;
  if (!(best.misfit <= largest_misfit * size)) return {};
  return best;
}

}  // namespace stolarsky::detail::tiling
