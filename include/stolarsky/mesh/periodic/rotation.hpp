#pragma once

// Where a rotation joins periodic sides, the two cells of a face may have different frames. The
// face's vectors are those of its first cell, and must be turned before the second uses them.

#include <map>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky::detail {

template <int Dim>
using Rotation = Eigen::Matrix<double, Dim, Dim>;

/// By cell, the unit vector along the axis of rotation that it lies on. Any vector in such a cell
/// points along that. It is zero in 2-D, and where several axes meet.
template <int Dim>
using RotationAxes = std::map<Index, Point<Dim>>;

template <Mesh M>
RotationAxes<dimension_of<M>> rotation_axes([[maybe_unused]] const M& mesh) {
  if constexpr (requires { tables_of(mesh); }) {
    return tables_of(mesh).axes;
  } else {
    return {};
  }
}

template <Mesh M>
bool has_rotations([[maybe_unused]] const M& mesh) {
  if constexpr (requires { tables_of(mesh); }) {
    return !tables_of(mesh).rotations.empty();
  } else {
    return false;
  }
}

/// What turns the vectors at a face's first cell into those at its second; null if nothing does.
template <Mesh M>
const Rotation<dimension_of<M>>* rotation_across([[maybe_unused]] const M& mesh,
                                                 [[maybe_unused]] Index face) {
  if constexpr (requires { tables_of(mesh); }) {
    const auto& tables = tables_of(mesh);
    if (!tables.face_rotations.empty() && tables.face_rotations[face] != 0) {
      return &tables.rotations[tables.face_rotations[face]];
    }
  }
  return nullptr;
}

/// A vector turned by a rotation, if there is one, or by its inverse.
template <int Dim, class Scalar>
Point<Dim, Scalar> turned(const Rotation<Dim>* rotation, const Point<Dim, Scalar>& vector,
                          bool back = false) {
  if (rotation == nullptr) return vector;
  Point<Dim, Scalar> result = vector;
  for (int a = 0; a < Dim; ++a) {
    result[a] = 0;
    for (int b = 0; b < Dim; ++b) {
      result[a] += Scalar(back ? (*rotation)(b, a) : (*rotation)(a, b)) * vector[b];
    }
  }
  return result;
}

}  // namespace stolarsky::detail
