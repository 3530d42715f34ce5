#pragma once

// Stencils along the lines of a grid.
//
// The linear correction interpolates F / (a - b) = u - κ u′ / v between the centroids of three
// edges. Without diffusion that is the QUICK scheme of Leonard (1979), "A stable and accurate
// convective modelling procedure based on quadratic upstream interpolation", Comput. Methods Appl.
// Mech. Eng. 19. To interpolate flows instead of densities is our own idea: they vanish in
// equilibrium, and have no boundary layers.

#include <stolarsky/assembly/reconstruction/stencils.hpp>
#include <stolarsky/mesh/grid.hpp>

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

  Vector<Sides<Scalar>> corrections(const EdgeTable<Scalar>& table, const Vector<Scalar>& density,
                                    const Vector<Scalar>& flows, Equation equation) const override {
    return per_edge<Sides<Scalar>>(table.size(), [&](Index k) -> Sides<Scalar> {
      const auto [before, after] = neighbours_[k];
      if (before < 0 && after < 0) return {0, 0};
      const FittedEdge<Scalar>& edge = table.edges[k];
      const Scalar shift = edge.fraction - edge.centroid;
      const auto slope = [&](Index other, Index cell) {
        return equation == Equation::backward ? slope_of_values(table, k, other, cell, density)
                                              : slope_of_flows(table, k, other, cell, flows);
      };
      const Scalar from = before < 0 ? Scalar(0) : Scalar(-shift * slope(before, edge.from));
      const Scalar to = after < 0 ? from : Scalar(shift * slope(after, edge.to));
      return {before < 0 ? to : from, to};
    });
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

  // The next two terms of Stirling's interpolation formula, and the term -δ² / 24 that takes the
  // dispersion out of a difference of flows. A rate over a barrier magnifies what is left of them.
  Vector<Scalar> refinements(const EdgeTable<Scalar>& table,
                             const Vector<Sides<Scalar>>& corrections) const override {
    return per_edge<Scalar>(table.size(), [&](Index k) -> Scalar {
      if (!is_between_links(table, k)) return 0;
      const Scalar shift = table.edges[k].fraction - table.edges[k].centroid;
      const Scalar dispersion = Scalar(table.edges[k].velocity() < 0 ? 1 : -1) / 12;
      // The second difference, times the shift.
      const auto bend = [&](Index link) -> Scalar {
        return corrections[link].to - corrections[link].from;
      };
      const auto [before, after] = neighbours_[k];
      if (!is_between_links(table, before) || !is_between_links(table, after))
        return dispersion * bend(k);
      const Scalar third = (bend(after) - bend(before)) / 2;
      const Scalar fourth = bend(after) - 2 * bend(k) + bend(before);
      return (shift * shift - 1) * (third / 6 + shift * fourth / 24) +
             dispersion * (bend(k) + shift * third);
    });
  }

  Vector<Curvatures<Scalar>> curvatures(const EdgeTable<Scalar>& table,
                                        const Vector<Scalar>& values) const override {
    const Index links = table.link_count();
    const auto rise = [&](Index link) -> Scalar {
      return values[table.edges[link].to] - values[table.edges[link].from];
    };
    auto result = per_edge<Curvatures<Scalar>>(links, [&](Index k) -> Curvatures<Scalar> {
      const auto with = [&](Index other) -> Scalar {
        if (other < 0 || other >= links) return std::numeric_limits<Scalar>::quiet_NaN();
        const Scalar ratio = lengths_[other] / lengths_[k];
        return 2 * (rise(other) - ratio * rise(k)) / (ratio * (1 + ratio));
      };
      return {-with(neighbours_[k].from), with(neighbours_[k].to),
              std::numeric_limits<Scalar>::quiet_NaN()};
    });
    for_each_edge(links, [&](Index k) {
      const bool ahead = table.edges[k].velocity() >= 0;
      const Index other = ahead ? neighbours_[k].from : neighbours_[k].to;
      if (other < 0 || other >= links) return;
      const Scalar ratio = lengths_[k] / lengths_[other];
      const Scalar& further = ahead ? result[other].from : result[other].to;
      result[k].further_upwind = further * ratio * ratio;
    });
    return result;
  }

  Vector<Scalar> flow_curvatures(const EdgeTable<Scalar>& table, const Vector<Scalar>& /*density*/,
                                 const Vector<Scalar>& flows) const override {
    return second_differences(table, flows);
  }

  // The last link of a line takes that of the one before.
  Vector<Scalar> second_differences(const EdgeTable<Scalar>& table,
                                    const Vector<Scalar>& values) const override {
    return per_edge<Scalar>(table.link_count(), [&](Index link) -> Scalar {
      const auto [lower, upper] = neighbours_[link];
      const Index k = lower < 0 ? upper : upper < 0 ? lower : link;
      if (k < 0 || !is_between_links(table, k)) return 0;
      const auto [before, after] = neighbours_[k];
      const Scalar& fraction = table.edges[k].fraction;
      const Scalar back =
          fraction * lengths_[k] + (1 - table.edges[before].fraction) * lengths_[before];
      const Scalar ahead =
          (1 - fraction) * lengths_[k] + table.edges[after].fraction * lengths_[after];
      return ((values[after] - values[k]) * (lengths_[link] / ahead) -
              (values[k] - values[before]) * (lengths_[link] / back)) *
             (2 * lengths_[link] / (back + ahead));
    });
  }

 private:
  bool is_between_links(const EdgeTable<Scalar>& table, Index k) const {
    const auto [before, after] = neighbours_[k];
    return std::min(before, after) >= 0 && std::max(before, after) < table.link_count();
  }

  // The drift of edge k over another one. Where that vanishes but diffusion does not, the slopes
  // below have a pole. So less than half the edge's own drift counts for less.
  static Scalar damped_ratio(const Scalar& own, const Scalar& other) {
    const Scalar scale = std::max<Scalar>(abs(other), abs(own) / 2);
    return scale == 0 ? scale : Scalar((own / scale) * (other / scale));
  }

  // The slope of F / (a - b) from edge k across a cell to the next, times the edge's drift and
  // length.
  Scalar slope_of_flows(const EdgeTable<Scalar>& table, Index k, Index other, Index cell,
                        const Vector<Scalar>& flows) const {
    const FittedEdge<Scalar>& edge = table.edges[k];
    if (edge.velocity() == 0) return 0;
    const Scalar next = table.edges[other].velocity();
    const Scalar difference = flows[other] - next / edge.velocity() * flows[k];
    // Two centroids meet in a cell that the drift leaves on both sides.
    const Scalar way =
        std::max<Scalar>(distance(table, k, k, cell) + distance(table, k, other, cell), 0.5);
    return damped_ratio(edge.velocity(), next) * difference / way;
  }

  // The same for the backward equation: the slope of the straight line on which the jumps along
  // this axis act as they do on q. So all that solves the equation without a source has none, and a
  // barrier has nothing to magnify.
  Scalar slope_of_values(const EdgeTable<Scalar>& table, Index k, Index other, Index cell,
                         const Vector<Scalar>& q) const {
    Scalar on_values = 0;
    Scalar on_line = 0;
    for (const Index e : {k, other}) {
      const FittedEdge<Scalar>& edge = table.edges[e];
      const Scalar& rate = edge.from == cell ? edge.backward : edge.forward;
      on_line += e == k ? Scalar(-rate) : Scalar(rate * (lengths_[e] / lengths_[k]));
      if (edge.on_boundary()) {
        on_values -= table.boundary[e - table.link_count()].rate * q[cell];
      } else {
        on_values += rate * (q[edge.from == cell ? edge.to : edge.from] - q[cell]);
      }
    }
    return damped_ratio(table.edges[k].velocity(), on_line) * on_values;
  }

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
