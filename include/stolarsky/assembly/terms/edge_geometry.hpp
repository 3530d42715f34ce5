#pragma once

#include <stolarsky/mesh/periodic/rotation.hpp>
#include <string>

namespace stolarsky::detail {

/// The segment on which a two-point flux is formed. It runs from a cell's point through a face to
/// the next cell's point, or ends on a boundary face.
template <int Dim, class Scalar>
struct Edge {
  Index face;  // its number among the faces, or among the boundary faces
  Index from;
  Index to;  // -1 on the boundary
  int region;
  Scalar area;
  Scalar distance;  // its length h
  Scalar fraction;  // the part of that length before the face
  Point<Dim, Scalar> start;
  Point<Dim, Scalar> step;                  // from the start to the end, in the mesh's coordinates
  Point<Dim, Scalar> center;                // of the face
  const Rotation<Dim>* rotation = nullptr;  // of vectors, on the way across a periodic seam
  // Where the density jumps between materials, the edge lies in one. At each end, that has its own
  // potential, and this factor times the density of the cell.
  int material = no_region;
  bool is_half = false;  // whether it ends on an interface; `to` is then `from`
  Scalar start_factor = 1, end_factor = 1;
  Scalar start_potential = 0, end_potential = 0;
  // The argument of B, V_j - V_i - h b·n / κ. It is minus the local Péclet number.
  Scalar rise = 0;
  Scalar diffusion = 0;  // κ_ij, which multiplies the weights

  bool on_boundary() const { return to < 0; }
  Point<Dim, Scalar> crossing() const { return start + fraction * step; }
  /// The step as the cell `to` sees it.
  Point<Dim, Scalar> step_at_end() const { return turned(rotation, step); }
  std::string describe() const {
    if (on_boundary()) return message("the boundary face of cell ", from, " at ", center);
    if (is_half) return message("the interface beside cell ", from, " at ", center);
    return message("the face between cells ", from, " and ", to, " at ", center);
  }
};

/// The edge through a face between two cells. It checks the face, which may come from a user's
/// mesh.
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
          center_of(mesh, face).template cast<Scalar>(),
          rotation_across(mesh, number)};
}

/// The edge from a cell's point to its orthogonal projection on a boundary face.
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

}  // namespace stolarsky::detail
