#pragma once

// The free outflow condition of transport codes, also called the zero-gradient or Danckwerts exit
// condition: Danckwerts (1953), "Continuous flow systems", Chem. Eng. Sci. 2. Nothing diffuses
// across the boundary, and the drift carries the density out. It is a Robin condition whose
// transfer velocity is that drift, (b - κ ∇V)·n, where that points outward.

#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/terms/mesh_edges.hpp>

namespace stolarsky::detail {

/// Length per unit of coordinate along the normal of a boundary face.
template <Mesh M, class Scalar>
Scalar scale_factor([[maybe_unused]] const M& mesh,
                    [[maybe_unused]] const Point<dimension_of<M>, Scalar>& x,
                    [[maybe_unused]] const Point<dimension_of<M>, Scalar>& normal) {
  Scalar factor = 1;
  if constexpr (is_grid<M>) {
    const Metric<Scalar> metric{mesh.geometry()};
    int along = 0;
    while (normal[along] == 0) ++along;
    for (int a = 0; a < along; ++a) {
      if (metric.stretches(a, along)) factor *= metric.radius(a, x[a]);
    }
  }
  return factor;
}

/// How far the cell behind a boundary face reaches inward, roughly.
template <class Scalar, Mesh M>
Scalar depth_behind(const M& mesh, const BoundaryFaceOf<M>& face) {
  if (face.distance > 0) return static_cast<Scalar>(2 * face.distance);
  const auto volume = static_cast<Scalar>(mesh.volume(face.cell));
  const Scalar prism = volume / static_cast<Scalar>(face.area);
  // Off a grid the face may be a small piece of the cell's side.
  return is_grid<M> ? prism : std::min<Scalar>(prism, pow(volume, Scalar(1) / dimension_of<M>));
}

/// (b - κ ∇V)·n at the end of a boundary edge.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] Scalar outward_drift(const M& mesh, const MeshEdges<M, Scalar>& edges,
                                       const Coefficients<Dim, Scalar>& coefficients,
                                       const Edge<Dim, Scalar>& edge) {
  const BoundaryFaceOf<M> face = mesh.boundary_face(edge.face);
  Point<Dim, Scalar> normal = face.normal.template cast<Scalar>();
  if (normal.squaredNorm() == 0) normal = edge.step;
  if (normal.squaredNorm() == 0) fail("a free outflow needs the normal of ", edge.describe());
  normal /= normal.norm();

  const Point<Dim, Scalar> foot = edge.crossing();
  const Scalar depth = depth_behind<Scalar>(mesh, face);
  const Point<Dim, Scalar> inward = -normal / scale_factor(mesh, foot, normal);
  // Rounding must not open a wall that the drift only grazes, since any leak empties a steady
  // state.
  constexpr int roundings = 64;
  const Scalar noise = roundings * epsilon<Scalar>();
  // A one-sided difference of second order, or zero if that is lost in the rounding of V.
  const auto slope_over = [&](const Scalar& step) -> Scalar {
    std::array<Scalar, 3> potential;
    for (int k = 0; k < 3; ++k) {
      potential[k] = edges.potential_near(edge, foot + Scalar(k * step) * inward);
      if (isinf(potential[k])) return infinity<Scalar>();
    }
    const Scalar rise = (3 * (potential[0] - potential[1]) + (potential[2] - potential[1])) / 2;
    return abs(rise) > noise * (1 + abs(potential[0])) ? Scalar(rise / step) : Scalar(0);
  };
  // The first step balances truncation against rounding. Over a longer one, a real slope differs
  // from a truncation error in that it stays when the step is halved.
  Scalar slope = slope_over(pow(epsilon<Scalar>(), Scalar(1) / 3) * depth);
  if (isinf(slope)) return 0;
  if (slope == 0) {
    const Scalar coarse = slope_over(depth / 4);
    if (isfinite(coarse) && 2 * abs(coarse - slope_over(depth / 8)) < abs(coarse)) slope = coarse;
  }
  const Scalar drift = coefficients.drift_at_end(edge, normal, slope);
  const Point<Dim, Scalar> inside = foot + Scalar(depth / 2) * inward;
  const Scalar speed = coefficients.speed_at(edge, inside) * (1 + foot.norm() / depth);
  return abs(drift) > noise * speed ? drift : Scalar(0);
}

}  // namespace stolarsky::detail
