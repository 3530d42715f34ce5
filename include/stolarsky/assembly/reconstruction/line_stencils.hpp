#pragma once

// Stencils along the lines of a grid.
//
// The linear correction interpolates F / (a - b) = u - κ u′ / v between the centroids of three
// edges. Without diffusion that is the QUICK scheme of Leonard (1979), "A stable and accurate
// convective modelling procedure based on quadratic upstream interpolation", Comput. Methods Appl.
// Mech. Eng. 19. To interpolate flows instead of densities is our own idea: they vanish in
// equilibrium, and have no boundary layers.

#include <stolarsky/assembly/reconstruction/stencils.hpp>

namespace stolarsky::detail::reconstruction {

template <class Scalar>
class LineStencils final : public Stencils<Scalar> {
 public:
  /// The side of a boundary face is twice its axis, plus one at the upper end.
  [[gnu::noinline]] LineStencils(const EdgeTable<Scalar>& table, const Lattice& lattice,
                                 const std::vector<int>& boundary_sides,
                                 std::vector<Scalar> lengths)
      : neighbours_(table.size(), {-1, -1}), lengths_(std::move(lengths)) {
    const Index links = table.link_count();
    for (int axis = 0; axis < lattice.dimension(); ++axis) {
      // Per cell, the edges to its lower and its upper side.
      std::vector<Sides<Index>> of_cell(lattice.size(), {-1, -1});
      for (Index k = lattice.first_face(axis); k < lattice.first_face(axis + 1); ++k) {
        const FittedEdge<Scalar>& edge = table.edges[k];
        if (edge.is_open()) of_cell[edge.to].from = of_cell[edge.from].to = k;
      }
      for (Index f = 0; f < std::ssize(boundary_sides); ++f) {
        const FittedEdge<Scalar>& edge = table.edges[links + f];
        if (boundary_sides[f] / 2 != axis || !edge.is_open()) continue;
        (boundary_sides[f] % 2 == 0 ? of_cell[edge.from].from : of_cell[edge.from].to) = links + f;
      }
      for_each_index(lattice.size(), [&](Index cell) {
        const auto [lower, upper] = of_cell[cell];
        if (lower < 0 || upper < 0 || table.given[cell]) return;
        join(table, lower, cell, upper);
        join(table, upper, cell, lower);
      });
    }
  }

  std::vector<Sides<Scalar>> corrections(const EdgeTable<Scalar>& table,
                                         const Vector<Scalar>& /*density*/,
                                         const Vector<Scalar>& flows,
                                         bool /*balanced*/) const override {
    std::vector<Sides<Scalar>> result(table.size());
    for_each_index(table.size(), [&](Index k) {
      const auto [before, after] = neighbours_[k];
      if (before < 0 && after < 0) return void(result[k] = {0, 0});
      const FittedEdge<Scalar>& edge = table.edges[k];
      const auto slope_to = [&](Index other, Index cell, const Scalar& own_distance) -> Scalar {
        const FittedEdge<Scalar>& next = table.edges[other];
        // Where the drift vanishes but diffusion does not, F / (a - b) has a pole. So an edge with
        // less than half this one's drift counts for less.
        const Scalar scale = std::max<Scalar>(abs(next.velocity()), abs(edge.velocity()) / 2);
        if (scale == 0) return 0;
        const Scalar own = abs(next.velocity()) / scale * flows[k];
        const Scalar far =
            (next.velocity() < 0 ? -1 : 1) * (edge.velocity() / scale) * flows[other];
        // Two centroids meet in a cell that the drift leaves on both sides.
        return (far - own) / std::max<Scalar>(own_distance + distance(table, k, other, cell), 0.5);
      };
      const Scalar shift = edge.fraction - edge.centroid;
      const Scalar from =
          before < 0 ? Scalar(0) : -shift * slope_to(before, edge.from, edge.centroid);
      const Scalar to = after < 0 ? from : shift * slope_to(after, edge.to, 1 - edge.centroid);
      result[k] = {before < 0 ? to : from, to};
    });
    return result;
  }

  Scalar combined(const EdgeTable<Scalar>& table, Index k,
                  const Sides<Scalar>& corrections) const override {
    const auto [before, after] = neighbours_[k];
    if (before < 0 || after < 0) return corrections.from;
    const FittedEdge<Scalar>& edge = table.edges[k];
    const Scalar end = 1 + distance(table, k, after, edge.to);
    const Scalar weight = (end - edge.fraction) / (end + distance(table, k, before, edge.from));
    return corrections.to + weight * (corrections.from - corrections.to);
  }

  std::vector<Sides<Scalar>> curvatures(const EdgeTable<Scalar>& table,
                                        const Vector<Scalar>& values) const override {
    std::vector<Sides<Scalar>> result(table.link_count());
    for_each_index(table.link_count(), [&, links = table.link_count()](Index k) {
      const auto rise = [&](Index link) -> Scalar {
        return values[table.edges[link].to] - values[table.edges[link].from];
      };
      const auto with = [&](Index other) -> Scalar {
        if (other < 0 || other >= links) return std::numeric_limits<Scalar>::quiet_NaN();
        const Scalar ratio = lengths_[other] / lengths_[k];
        return 2 * (rise(other) - ratio * rise(k)) / (ratio * (1 + ratio));
      };
      result[k] = {-with(neighbours_[k].from), with(neighbours_[k].to)};
    });
    return result;
  }

  Vector<Scalar> second_differences(const EdgeTable<Scalar>& table,
                                    const Vector<Scalar>& values) const override {
    return tabulated<Scalar>(table.link_count(),
                             [&, links = table.link_count()](Index k) -> Scalar {
                               const auto [before, after] = neighbours_[k];
                               if (std::min(before, after) < 0 || std::max(before, after) >= links)
                                 return 0;
                               return (values[after] - values[k]) - (values[k] - values[before]);
                             });
  }

 private:
  // Makes `other` a neighbour of `k` across a cell, unless it leads downstream to a wall. The flow
  // may end there, in a layer.
  void join(const EdgeTable<Scalar>& table, Index k, Index cell, Index other) {
    const FittedEdge<Scalar>& next = table.edges[other];
    if (next.on_boundary() && next.velocity() > 0) return;
    (table.edges[k].from == cell ? neighbours_[k].from : neighbours_[k].to) = other;
  }

  // From a cell to the centroid of its edge `other`, in lengths of edge k.
  Scalar distance(const EdgeTable<Scalar>& table, Index k, Index other, Index cell) const {
    const FittedEdge<Scalar>& next = table.edges[other];
    return (next.from == cell ? next.centroid : 1 - next.centroid) *
           (lengths_[other] / lengths_[k]);
  }

  std::vector<Sides<Index>> neighbours_;  // the next edges on the line, or -1
  std::vector<Scalar> lengths_;           // in the coordinate of the line
};

/// Those of a grid.
template <int Dim, class GridScalar, class Scalar>
[[gnu::noinline]] std::unique_ptr<Stencils<Scalar>> line_stencils(const Grid<Dim, GridScalar>& grid,
                                                                  const EdgeTable<Scalar>& table) {
  std::vector<Scalar> lengths(table.size());
  for_each_index(grid.face_count(),
                 [&](Index f) { lengths[f] = static_cast<Scalar>(grid.face(f).step->sum()); });
  std::vector<int> sides(grid.boundary_face_count());
  for (Index f = 0; f < std::ssize(sides); ++f) {
    const auto face = grid.boundary_face(f);
    int axis = 0;
    while (face.normal[axis] == 0) ++axis;
    sides[f] = 2 * axis + (face.normal[axis] > 0 ? 1 : 0);
    lengths[table.link_count() + f] =
        static_cast<Scalar>(abs((*face.foot)[axis] - grid.point(face.cell)[axis]));
  }
  return std::make_unique<LineStencils<Scalar>>(table, lattice_of(grid), sides, std::move(lengths));
}

}  // namespace stolarsky::detail::reconstruction
