#pragma once

#include <stolarsky/core/error.hpp>
#include <stolarsky/mesh/axis.hpp>
#include <string>

namespace stolarsky {

/// What the coordinates of a grid mean. Angles that have no axis are integrated over in full.
enum class Geometry {
  cartesian,    ///< x, y, z, x3, x4, ...
  cylindrical,  ///< r, z, phi.
  spherical     ///< r, theta (from the pole), phi.
};

namespace detail {

/// The metric of a geometry. The volume element is a product of powers of r and sin(theta), and so
/// is the length of a step along each axis: everything separates by axis.
template <class Scalar>
struct Metric {
  Geometry geometry;

  /// The power of an axis' radius in the volume element.
  int power(int axis) const {
    if (geometry == Geometry::spherical) return 2 - axis;
    return geometry == Geometry::cylindrical && axis == 0 ? 1 : 0;
  }

  /// Whether steps along `along` are longer by the radius of `axis`.
  bool stretches(int axis, int along) const {
    if (geometry == Geometry::spherical) return axis < along;
    return geometry == Geometry::cylindrical && axis == 0 && along == 2;
  }

  /// r on the first axis and sin(theta) on the second, exactly zero at both poles.
  static Scalar radius(int axis, const Scalar& x) {
    if (axis == 0) return x;
    const Scalar rest = pi<Scalar>() - x;
    return rest < 4 * epsilon<Scalar>() ? Scalar(0) : Scalar(sin(std::min(x, rest)));
  }

  /// The axis' factor in the volume element.
  Scalar density(int axis, const Scalar& x) const {
    Scalar result = 1;
    for (int k = 0; k < power(axis); ++k) result *= radius(axis, x);
    return result;
  }

  /// The integral of radius^power from a to b, without cancellation.
  static Scalar integral(int axis, int power, const Scalar& a, const Scalar& b) {
    if (power == 0) return b - a;
    if (axis == 1) return 2 * sin((a + b) / 2) * sin((b - a) / 2);
    return power == 1 ? (b - a) * (a + b) / 2 : (b - a) * (a * a + a * b + b * b) / 3;
  }

  /// The integral over the angles that a grid of this dimension leaves out.
  Scalar omitted_angles(int dimension) const {
    if (geometry == Geometry::cartesian || dimension == 3) return 1;
    return (geometry == Geometry::spherical && dimension == 1 ? 4 : 2) * pi<Scalar>();
  }

  std::string name(int axis) const {
    if (geometry == Geometry::cartesian) {
      return axis < 3 ? std::string(1, "xyz"[axis]) : message('x', axis);
    }
    if (axis != 1) return axis == 0 ? "r" : "phi";
    return geometry == Geometry::cylindrical ? "z" : "theta";
  }

  /// Refuses an axis that leaves the range of its coordinate or puts cells at no distance.
  void check(int axis, const Axis<Scalar>& along, int dimension) const {
    if (geometry == Geometry::cartesian) return;
    if (dimension > 3) fail("a curved grid has at most 3 axes, not ", dimension);
    const Scalar& low = along.edge(0);
    const Scalar& high = along.edge(along.size());
    const Scalar half_turn = pi<Scalar>() * (1 + 4 * epsilon<Scalar>());
    if (axis == 2 && high - low > 2 * half_turn) fail("the phi axis spans more than 2 pi");
    if (power(axis) == 0) return;
    if (along.kind() == AxisKind::periodic) fail("the ", name(axis), " axis cannot be periodic");
    if (low < 0 || (axis == 1 && high > half_turn)) {
      fail("the ", name(axis), " axis must lie in [0, ", axis == 0 ? "inf)" : "pi]",
           ", but runs from ", low, " to ", high);
    }
    if (stretches(axis, dimension - 1) &&
        (radius(axis, along.point(0)) == 0 || radius(axis, along.point(along.size() - 1)) == 0)) {
      fail("the ", name(axis), " axis has a node where all angles meet; use cells(...) for it");
    }
  }
};

}  // namespace detail
}  // namespace stolarsky
