#pragma once

#include <stolarsky/assembly/reconstruction/edge_table.hpp>

namespace stolarsky::detail::reconstruction {

/// Two estimates of one quantity on an edge: from the side of its cell `from`, and from that of
/// `to`. They agree where the density is smooth.
template <class Scalar>
struct Sides {
  Scalar from, to;
};

/// Second derivatives along a link, times its squared length: in its two cells, and in the one
/// before its upwind cell.
template <class Scalar>
struct Curvatures {
  Scalar from, to, further_upwind;
};

/// No rate changes by more than this factor. It lets a density fall sixteenfold from cell to cell.
/// A larger one slows the iteration, for the sake of tails that the mesh does not resolve.
template <class Scalar>
Scalar max_factor() {
  return 4;
}

/// What a correction is for.
enum class Equation {
  nonlinear,  // it must vanish with the flows, and need not be linear
  forward,
  backward  // the table has the rates exchanged, and no flows are given
};

/// What the neighbours of each edge of a table tell about it.
template <class Scalar>
class Stencils {
 public:
  virtual ~Stencils() = default;

  /// What the flow through the face has beyond the edge's own, as linear functions of the density.
  /// Where one side has no estimate, it repeats the other's.
  virtual Vector<Sides<Scalar>> corrections(const EdgeTable<Scalar>& table,
                                            const Vector<Scalar>& density,
                                            const Vector<Scalar>& flows,
                                            Equation equation) const = 0;

  /// The mean of an edge's two corrections that is of third order.
  virtual Scalar combined(const EdgeTable<Scalar>& table, Index edge,
                          const Sides<Scalar>& corrections) const = 0;

  /// What each of those means lacks to a higher order, where there are no limiters, or zero.
  virtual Vector<Scalar> refinements(const EdgeTable<Scalar>& table,
                                     const Vector<Sides<Scalar>>& corrections) const = 0;

  /// Those of values in the cells. Each is NaN where cells are lacking.
  virtual Vector<Curvatures<Scalar>> curvatures(const EdgeTable<Scalar>& table,
                                                const Vector<Scalar>& values) const = 0;

  /// Per link, about the second difference of the flow. It measures the error of the linear
  /// correction where diffusion dominates.
  virtual Vector<Scalar> flow_curvatures(const EdgeTable<Scalar>& table,
                                         const Vector<Scalar>& density,
                                         const Vector<Scalar>& flows) const = 0;

  /// The second differences of values on the faces, along the lines of a grid; zero elsewhere.
  virtual Vector<Scalar> second_differences(const EdgeTable<Scalar>& table,
                                            const Vector<Scalar>& values) const = 0;
};

}  // namespace stolarsky::detail::reconstruction
