#pragma once

#include <functional>
#include <span>
#include <stolarsky/means/mean.hpp>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky {
namespace detail {

/// The way from a cell's point through a face: to the next cell's point, or to the boundary.
template <int Dim, class Scalar>
struct Edge {
  Index face;  // its number among the faces, or among the boundary faces
  Index from;
  Index to;  // -1 on the boundary
  int region;
  Scalar area;
  Scalar distance;
  Scalar fraction;
  Point<Dim, Scalar> start;
  Point<Dim, Scalar> step;
  Point<Dim, Scalar> center;
  Scalar end_potential = 0;
  Scalar rise = 0;       // the argument of B: the rise of the potential, less the work of the drift
  Scalar diffusion = 0;  // κ_ij, which multiplies the weights

  bool on_boundary() const { return to < 0; }
  Point<Dim, Scalar> crossing() const { return start + fraction * step; }
  std::string describe() const {
    if (on_boundary()) return message("the boundary face of cell ", from, " at ", center);
    return message("the face between cells ", from, " and ", to, " at ", center);
  }
};

template <class Scalar, Mesh M>
Edge<dimension_of<M>, Scalar> inner_edge(const M& mesh, Index number) {
  const FaceOf<M> face = mesh.face(number);
  if (std::min(face.from, face.to) < 0 || std::max(face.from, face.to) >= mesh.size()) {
    fail("face ", number, " joins cells ", face.from, " and ", face.to, " of ", mesh.size());
  }
  if (!(face.area >= 0 && face.distance > 0 && face.fraction >= 0 && face.fraction <= 1)) {
    fail("face ", number, " has area ", face.area, ", distance ", face.distance, " and fraction ",
         face.fraction, ", but needs area >= 0, distance > 0 and a fraction in [0, 1]");
  }
  return {number,
          face.from,
          face.to,
          face.region,
          static_cast<Scalar>(face.area),
          static_cast<Scalar>(face.distance),
          static_cast<Scalar>(face.fraction),
          mesh.point(face.from).template cast<Scalar>(),
          step_of(mesh, face).template cast<Scalar>(),
          center_of(mesh, face).template cast<Scalar>()};
}

template <class Scalar, Mesh M>
Edge<dimension_of<M>, Scalar> boundary_edge(const M& mesh, Index number,
                                            const BoundaryFaceOf<M>& face) {
  return {number,
          face.cell,
          -1,
          face.region,
          static_cast<Scalar>(face.area),
          static_cast<Scalar>(face.distance),
          1,
          mesh.point(face.cell).template cast<Scalar>(),
          (foot_of(mesh, face) - mesh.point(face.cell)).template cast<Scalar>(),
          center_of(mesh, face).template cast<Scalar>()};
}

/// Writes B(x) and B(-x) for an array of rises x.
template <class Scalar>
using MeanWeights = std::function<void(const Scalar*, Index, Scalar*, Scalar*)>;

/// Where a scheme sends the source, as amounts per time.
template <class Scalar>
struct Supply {
  Vector<Scalar> cell;
  Vector<Scalar> escaping;  // per boundary face: the part of its cell's amount that leaves at once
};

/// A mean or scheme with its type erased, so that assembly is compiled once for all of them.
/// Exactly one of the first two members is set.
template <int Dim, class Scalar>
struct BoundScheme {
  MeanWeights<Scalar> of_rises{};
  std::function<Weights<Scalar>(const Edge<Dim, Scalar>&)> of_edge{};
  std::function<Supply<Scalar>()> supply{};  // if set, it replaces the problem's source rule
};

/// The base of schemes that look at more of an edge than the rise of the potential.
/// `bind_scheme(scheme, mesh, problem, potential)` makes their BoundScheme.
struct EdgeScheme {};

/// A scheme with options sets this instead, since a base would spoil designated initialisers.
template <class S>
inline constexpr bool is_edge_scheme = std::derived_from<S, EdgeScheme>;

}  // namespace detail

/// What gives the weights on each edge: any Mean, or one of the library's schemes that look along
/// the edge.
template <class S, class Scalar = double>
concept Scheme = Mean<S, Scalar> || detail::is_edge_scheme<S>;

}  // namespace stolarsky
