#pragma once

#include <algorithm>
#include <limits>
#include <stolarsky/core/types.hpp>
#include <vector>

namespace stolarsky::detail {

/// The shape of a tensor grid, and the numbering of its cells and faces.
///
/// Cells count with the first axis fastest. Faces count axis by axis; those of one axis follow the
/// order of the cells they start from, and lead to the next cell along it.
struct Lattice {
  std::vector<Index> extent;
  std::vector<bool> periodic;

  bool operator==(const Lattice&) const = default;

  int dimension() const { return static_cast<int>(extent.size()); }
  Index size() const { return stride(dimension()); }

  /// The difference in number between neighbours along an axis.
  Index stride(int axis) const {
    Index result = 1;
    for (int a = 0; a < axis; ++a) result *= extent[a];
    return result;
  }

  /// Whether a face joins the last cell along an axis to the first.
  bool wraps(int axis) const { return periodic[axis] && extent[axis] > 1; }

  /// The number of faces on one line of cells along an axis.
  Index faces_along(int axis) const { return extent[axis] - (wraps(axis) ? 0 : 1); }

  Index first_face(int axis) const {
    Index result = 0;
    for (int a = 0; a < axis; ++a) result += size() / extent[a] * faces_along(a);
    return result;
  }

  Index face_count() const { return first_face(dimension()); }

  /// The face that leads on from a cell along an axis, if there is one.
  Index face_after(int axis, Index cell) const {
    const Index lines_before = cell / stride(axis + 1);
    return first_face(axis) + cell - (wraps(axis) ? 0 : lines_before * stride(axis));
  }

  /// Calls visit(face, from, to) for every face, or for a range of them, in order.
  template <class Visit>
  void for_each_face(Visit&& visit, Index begin = 0,
                     Index end = std::numeric_limits<Index>::max()) const {
    const Index cells = size();
    Index face = 0;
    for (int axis = 0; axis < dimension(); ++axis) {
      const Index step = stride(axis);
      const Index inner = step * (extent[axis] - 1);
      const Index count = step * faces_along(axis);
      for (Index first = 0; first < cells && face < end; first += inner + step, face += count) {
        const Index last = std::min(count, end - face);
        for (Index k = std::max<Index>(begin - face, 0); k < last; ++k) {
          visit(face + k, first + k, first + k + (k < inner ? step : -inner));
        }
      }
    }
  }
};

}  // namespace stolarsky::detail
