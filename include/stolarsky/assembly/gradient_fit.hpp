#pragma once

#include <stolarsky/mesh/mesh.hpp>
#include <vector>

namespace stolarsky::detail {

/// The vector g that best fits given components g·n along unit directions n, by least squares.
/// It has no part in directions about which nothing was said.
template <int Dim, class Scalar>
class VectorFit {
 public:
  void add(const Point<Dim, Scalar>& direction, const Scalar& component, const Scalar& weight) {
    for (int a = 0; a < Dim; ++a) normal_.col(a) += weight * direction[a] * direction;
    moment_ += weight * component * direction;
  }

  // Conjugate gradients end after Dim steps, and stay within the directions that were given.
  Point<Dim, Scalar> vector() const {
    Point<Dim, Scalar> g = Point<Dim, Scalar>::Zero();
    const Scalar size = moment_.cwiseAbs().maxCoeff();
    if (size == 0) return g;
    const Eigen::Matrix<Scalar, Dim, Dim> matrix = normal_ / normal_.trace();
    Point<Dim, Scalar> residual = moment_ / size;
    Point<Dim, Scalar> direction = residual;
    for (int step = 0; step < 2 * Dim; ++step) {
      const Scalar before = residual.squaredNorm();
      const Point<Dim, Scalar> image = matrix.lazyProduct(direction);
      const Scalar curvature = direction.dot(image);
      if (sqrt(before) < 4 * epsilon<Scalar>() ||
          curvature <= 16 * epsilon<Scalar>() * direction.squaredNorm()) {
        break;
      }
      g += before / curvature * direction;
      residual -= before / curvature * image;
      direction = residual + residual.squaredNorm() / before * direction;
    }
    return g * (size / normal_.trace());
  }

 private:
  Eigen::Matrix<Scalar, Dim, Dim> normal_ = Eigen::Matrix<Scalar, Dim, Dim>::Zero();
  Point<Dim, Scalar> moment_ = Point<Dim, Scalar>::Zero();
};

/// Values per cell, extended linearly to the foot of every boundary face.
template <Mesh M, class Scalar>
Vector<Scalar> extrapolate_to_boundary(const M& mesh, const Vector<Scalar>& values) {
  std::vector<CellIndex> slot(mesh.size(), -1);
  CellIndex count = 0;
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    CellIndex& place = slot[mesh.boundary_face(f).cell];
    if (place < 0) place = count++;
  }
  std::vector<VectorFit<dimension_of<M>, Scalar>> fits(count);
  const auto visit = [&](Index f, Index from, Index to) {
    if (slot[from] < 0 && slot[to] < 0) return;
    if (!isfinite(values[to] - values[from])) return;
    const FaceOf<M> face = mesh.face(f);
    const Point<dimension_of<M>, Scalar> step = step_of(mesh, face).template cast<Scalar>();
    const Scalar length = step.norm();
    if (length == 0) return;
    for (const Index cell : {from, to}) {
      if (slot[cell] < 0) continue;
      fits[slot[cell]].add(step / length, (values[to] - values[from]) / length,
                           static_cast<Scalar>(face.area * face.distance));
    }
  };
  if constexpr (requires { lattice_of(mesh); }) {
    lattice_of(mesh).for_each_face(visit);
  } else {
    for (Index f = 0; f < mesh.face_count(); ++f) visit(f, mesh.face(f).from, mesh.face(f).to);
  }
  Vector<Scalar> result(mesh.boundary_face_count());
  for (Index f = 0; f < result.size(); ++f) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    const PointOf<M> step = foot_of(mesh, face) - mesh.point(face.cell);
    result[f] =
        values[face.cell] + fits[slot[face.cell]].vector().dot(step.template cast<Scalar>());
  }
  return result;
}

}  // namespace stolarsky::detail
