#pragma once

#include <array>
#include <cstdlib>
#include <stolarsky/core/graph/lattice.hpp>

namespace stolarsky::detail::tensor {

/// A place in a grid, or a jump between two, counted in cells. In the plane the last entry is zero.
using Offset = std::array<int, 3>;

inline Offset plus(const Offset& a, const Offset& b) {
  return {a[0] + b[0], a[1] + b[1], a[2] + b[2]};
}

inline Offset negated(const Offset& a) { return {-a[0], -a[1], -a[2]}; }

inline Offset unit_offset(int axis) { return {axis == 0, axis == 1, axis == 2}; }

/// The axis along which an offset leads to the next cell, or -1 if it is any other.
inline int axis_of(const Offset& e) {
  if (e[0] * e[0] + e[1] * e[1] + e[2] * e[2] != 1 || e[0] + e[1] + e[2] != 1) return -1;
  return e[1] + 2 * e[2];
}

/// Of an offset and its opposite, whether this is the one that links follow.
inline bool leads_ahead(const Offset& e) {
  return e[2] != 0 ? e[2] > 0 : e[1] != 0 ? e[1] > 0 : e[0] > 0;
}

/// A grid of two or three axes in index space, where its points are the integer lattice. Places
/// beyond the end of a periodic axis stand for their images.
struct GridShape {
  int dimension = 0;
  Offset extent{1, 1, 1};
  std::array<bool, 3> periodic{};
  std::array<bool, 3> nodal{};  // whether the first and last points lie on the walls
  std::array<Index, 4> first_face{};

  GridShape() = default;

  GridShape(const Lattice& lattice, const std::array<bool, 3>& has_nodes)
      : dimension(lattice.dimension()), nodal(has_nodes) {
    for (int a = 0; a < dimension; ++a) {
      extent[a] = static_cast<int>(lattice.extent[a]);
      periodic[a] = lattice.periodic[a];
    }
    for (int a = 0; a <= 3; ++a) first_face[a] = lattice.first_face(std::min(a, dimension));
  }

  Index size() const { return Index{extent[0]} * extent[1] * extent[2]; }
  Index face_count() const { return first_face[3]; }

  Index boundary_face_count() const {
    Index count = 0;
    for (int a = 0; a < dimension; ++a) count += periodic[a] ? 0 : 2 * (size() / extent[a]);
    return count;
  }

  Offset place(Index cell) const {
    const auto i = static_cast<int>(cell);
    return {i % extent[0], i / extent[0] % extent[1], i / extent[0] / extent[1]};
  }

  /// Moves a place on to that of the next cell in their order.
  void advance(Offset& at) const {
    for (int a = 0; a < 3 && ++at[a] == extent[a]; ++a) at[a] = 0;
  }

  /// An index along an axis as one within it, or -1 if it lies beyond a wall.
  [[gnu::always_inline]] int wrapped(int axis, int i) const {
    return static_cast<unsigned>(i) < static_cast<unsigned>(extent[axis]) ? i : image_of(axis, i);
  }

  /// The same for an index that is beyond an end, which is rare.
  [[gnu::noinline, gnu::cold]] int image_of(int axis, int i) const {
    return periodic[axis] ? (i % extent[axis] + extent[axis]) % extent[axis] : -1;
  }

  /// The cell at a place, or -1 beyond a wall.
  [[gnu::always_inline]] CellIndex cell(const Offset& at) const {
    const int i = wrapped(0, at[0]);
    const int j = wrapped(1, at[1]);
    const int k = wrapped(2, at[2]);
    return (i | j | k) < 0 ? -1 : i + extent[0] * (j + extent[1] * k);
  }

  /// The face from a place in the grid to the next along an axis, or -1 if there is none.
  Index face_after(int axis, const Offset& at) const {
    Offset count = extent;
    if (!periodic[axis] || extent[axis] == 1) --count[axis];
    if (wrapped(axis, at[axis]) >= count[axis]) return -1;
    return first_face[axis] + wrapped(0, at[0]) +
           Index{count[0]} * (wrapped(1, at[1]) + Index{count[1]} * wrapped(2, at[2]));
  }

  /// How far the lower or the upper wall of an axis is from a point.
  double wall_distance(int axis, bool upper, int i) const {
    return (upper ? extent[axis] - 1 - i : i) + (nodal[axis] ? 0 : 0.5);
  }

  /// The area of a cell's faces across an axis, which is less than one in a half cell.
  double face_area(int axis, const Offset& at) const {
    double area = 1;
    for (int a = 0; a < dimension; ++a) {
      if (a != axis && nodal[a] && (at[a] == 0 || at[a] + 1 == extent[a])) area /= 2;
    }
    return area;
  }

  /// The boundary face behind which a cell lies, on its lower or upper wall across an axis.
  Index boundary_face(int axis, bool upper, const Offset& at) const {
    Index first = 0;
    for (int a = 0; a <= axis; ++a) {
      if (!periodic[a]) first += (a < axis ? 2 : upper ? 1 : 0) * (size() / extent[a]);
    }
    Index number = 0;
    for (int a = 2; a >= 0; --a) {
      if (a != axis) number = number * extent[a] + wrapped(a, at[a]);
    }
    return first + number;
  }
};

/// Calls visit(before, axis, sign) for each face that the segment from a place along an offset
/// crosses, where `before` is the place on the face's lower side. It goes the way twice, and passes
/// any corner once on either side, so that both ways together are symmetric about the middle.
template <class Visit>
void for_each_crossing(const Offset& from, const Offset& offset, const Visit& visit) {
  const Offset length{std::abs(offset[0]), std::abs(offset[1]), std::abs(offset[2])};
  for (int way = 0; way < 2; ++way) {
    Offset at = from;
    Offset done{};
    for (int step = 0; step < length[0] + length[1] + length[2]; ++step) {
      // The next face across axis a comes at the fraction (done + 1/2) / length.
      int next = -1;
      for (int a = 0; a < 3; ++a) {
        if (done[a] == length[a]) continue;
        if (next < 0 ||
            Index{2 * done[a] + 1} * length[next] < Index{2 * done[next] + 1} * length[a] + way) {
          next = a;
        }
      }
      ++done[next];
      if (offset[next] < 0) --at[next];
      visit(at, next, offset[next] < 0 ? -1 : 1);
      if (offset[next] > 0) ++at[next];
    }
  }
}

}  // namespace stolarsky::detail::tensor
