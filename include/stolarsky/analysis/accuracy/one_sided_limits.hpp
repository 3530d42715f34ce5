#pragma once

// Evaluates discontinuous coefficients by their one-sided limits at the grid lines. On a
// node-centred grid, a jump along a grid line passes through the nodes, where the field's own value
// stands for one side only. With the mean of the limits, such a jump keeps the expansion of the
// error that Richardson extrapolation needs; for a jump in V that holds only in one dimension. A
// jump between grid lines is seen at a place that changes with every refinement, so it cannot be
// mistaken for convergence. These rules are our own.

#include <stolarsky/analysis/accuracy/coefficient_regularity.hpp>
#include <stolarsky/assembly/schemes/edge_weights.hpp>
#include <stolarsky/assembly/tensor/sampled_tensor.hpp>
#include <stolarsky/assembly/terms/bound_scheme.hpp>
#include <stolarsky/means/named.hpp>

namespace stolarsky::detail::accuracy {

/// The two coordinates at which to take limits for the point x of an axis: just to either side of a
/// node, or just inside the ends of the cell that holds x. Both lie inside the domain.
template <class Scalar>
std::array<Scalar, 2> one_sided_points(const Axis<Scalar>& axis, bool nodal, const Scalar& x) {
  // Enough to pass a jump whose position differs from the grid line by rounding.
  constexpr int offset_roundings = 16;
  const Scalar& low = axis.edge(0);
  const Scalar& high = axis.edge(axis.size());
  const auto nudge = [&](const Scalar& y, int sign) -> Scalar {
    const Scalar moved =
        y + sign * offset_roundings * epsilon<Scalar>() * std::max(abs(low), abs(high));
    return moved > low && moved < high ? moved : Scalar(2 * y - moved);
  };
  if (nodal) return {nudge(x, -1), nudge(x, 1)};
  Index first = 0;
  for (Index last = axis.size(); last - first > 1;) {
    const Index middle = (first + last) / 2;
    (axis.edge(middle) <= x ? first : last) = middle;
  }
  return {nudge(axis.edge(first), 1), nudge(axis.edge(first + 1), -1)};
}

/// The mean of a function over the distinct corners of a box, given by its two ends on each axis.
template <int Dim, class Scalar, class Function>
Scalar corner_mean(const std::array<std::array<Scalar, 2>, Dim>& box, const Function& function) {
  Scalar sum = 0;
  int count = 0;
  for (int corner = 0; corner < 1 << Dim; ++corner) {
    Point<Dim, Scalar> x;
    bool repeated = false;
    for (int a = 0; a < Dim; ++a) {
      x[a] = box[a][corner >> a & 1];
      repeated = repeated || ((corner >> a & 1) == 1 && box[a][0] == box[a][1]);
    }
    if (repeated) continue;
    sum += function(x);
    ++count;
  }
  return sum / Scalar(count);
}

/// Replaces the rough fields of a problem by the averages of their one-sided limits on one level.
template <int Dim, class Scalar>
class RoughFieldAverager {
 public:
  RoughFieldAverager(const GridHierarchy<Dim, Scalar>& grids, const GridLevel<Dim>& level)
      : grids_(grids), grid_(grids.grid(level)), nodal_(level.nodal) {}

  const Grid<Dim, Scalar>& grid() const { return grid_; }

  /// The result refers to this object. With `edge_integral`, the scheme integrates the source
  /// itself, so that is left as it is.
  Problem<Dim, Scalar> averaged_problem(Problem<Dim, Scalar> problem,
                                        const CoefficientRegularity& regularity,
                                        bool edge_integral) const {
    problem.source_rule = SourceRule::point;
    if (grids_.has_periodic_axis() && (regularity.overall().rough || edge_integral)) {
      problem = map_fields(std::move(problem), [&](const FieldType& field, const auto&) {
        return made_periodic(field);
      });
    }
    if (regularity.potential.rough) {
      // A node on a jump of V must carry the mass of both sides. Its density is then that of
      // neither side, so this is done only where the nodes are not points of the result.
      const bool hidden_nodes = edge_integral && nodal_[0] && !grids_.given().nodal[0];
      problem.potential = hidden_nodes ? boltzmann_averaged(problem.potential)
                                       : averaged(problem.potential, Shift::inward);
    }
    if (regularity.reaction.rough) problem.reaction = averaged(problem.reaction, Shift::everywhere);
    if (regularity.source.rough && !edge_integral)
      problem.source = averaged(problem.source, Shift::everywhere);
    if (regularity.diffusion.vanishes || regularity.diffusion.undefined) {
      problem.diffusion = map_diffusion(problem.diffusion, [&](const FieldType& kappa) {
        return averaged(kappa, Shift::inward);
      });
    }
    for (auto& [name, condition] : problem.boundary) {
      if (!regularity.boundary.rough) break;
      condition.value = averaged(condition.value, Shift::tangential);
      condition.transfer = averaged(condition.transfer, Shift::tangential);
    }
    return problem;
  }

 private:
  using FieldType = Field<Dim, Scalar>;
  using PointType = Point<Dim, Scalar>;

  // Which coordinates of a point are shifted to take the limits.
  enum class Shift {
    everywhere,  // all; one on the boundary only inward
    tangential,  // all but those on the boundary, so that boundary data stay on it
    inward       // only those on the boundary, where a field may vanish or be singular
  };

  FieldType made_periodic(const FieldType& field) const {
    if (field.constant()) return field;
    return [this, field](const PointType& x, const Scalar& time) {
      return field.at(grids_.wrap(x), time);
    };
  }

  FieldType averaged(const FieldType& field, Shift shift) const {
    if (field.constant()) return field;
    return [this, field, shift](const PointType& x, const Scalar& time) {
      std::array<std::array<Scalar, 2>, Dim> box;
      for (int a = 0; a < Dim; ++a) {
        const Axis<Scalar>& axis = grid_.axis(a);
        const bool on_boundary = x[a] == axis.edge(0) || x[a] == axis.edge(axis.size());
        const bool shifts =
            on_boundary ? shift != Shift::tangential && nodal_[a] : shift != Shift::inward;
        box[a] = shifts ? one_sided_points(axis, nodal_[a], x[a]) : std::array{x[a], x[a]};
      }
      return corner_mean<Dim>(box, [&](const PointType& y) { return field.at(y, time); });
    };
  }

  // In one dimension, the potential whose e^-V is the mean of the two limits of e^-V.
  FieldType boltzmann_averaged(const FieldType& potential) const {
    return [this, potential](const PointType& x, const Scalar& time) -> Scalar {
      const auto [left, right] = one_sided_points(grid_.axis(0), true, x[0]);
      const Scalar a = potential.at(PointType::Constant(left), time);
      const Scalar b = potential.at(PointType::Constant(right), time);
      return a == b ? a : Scalar(std::min(a, b) - log((1 + exp(-abs(a - b))) / 2));
    };
  }

  const GridHierarchy<Dim, Scalar>& grids_;
  Grid<Dim, Scalar> grid_;
  std::array<bool, Dim> nodal_;
};

/// Scharfetter-Gummel with κ from one-sided limits: their harmonic mean along the edge, as for
/// resistors in series, and the arithmetic mean across it, as for resistors in parallel. A full
/// tensor is read as usual.
template <int Dim>
struct OneSidedDiffusion : EdgeScheme {
  std::array<bool, Dim> nodal;

  template <class Scalar>
  friend BoundScheme<Dim, Scalar> bind_scheme(const OneSidedDiffusion& scheme,
                                              const Grid<Dim, Scalar>& grid,
                                              const Problem<Dim, Scalar>& problem,
                                              const Vector<Scalar>& /*potential*/) {
    if (tensor::full_tensor(grid, problem)) {
      return {.of_rises = weight_evaluator<ScharfetterGummel, Scalar>({})};
    }
    return {.of_edge = [&](const Edge<Dim, Scalar>& edge) {
      // Assembly has put its own κ into the conductance and into the drift's part of the rise.
      const Scalar ratio = scheme.diffusion_on(grid, problem, edge) / edge.diffusion;
      if (ratio == 0) return Weights<Scalar>{0, 0};
      const Scalar potential_rise = edge.end_potential - edge.start_potential;
      const Scalar rise = edge.rise == potential_rise
                              ? potential_rise
                              : Scalar(potential_rise + (edge.rise - potential_rise) / ratio);
      return schemes::from_downhill<Scalar>(ratio * schemes::bernoulli_downhill(rise), rise);
    }};
  }

  template <class Scalar>
  Scalar diffusion_on(const Grid<Dim, Scalar>& grid, const Problem<Dim, Scalar>& problem,
                      const Edge<Dim, Scalar>& edge) const {
    int along = 0;
    edge.step.cwiseAbs().maxCoeff(&along);
    const Axis<Scalar>& axis = grid.axis(along);
    std::array<std::array<Scalar, 2>, Dim> box;
    for (int a = 0; a < Dim; ++a) box[a] = one_sided_points(grid.axis(a), nodal[a], edge.start[a]);
    const auto at_start = box[along];
    const auto at_end = edge.on_boundary()
                            ? at_start
                            : one_sided_points(axis, nodal[along], grid.point(edge.to)[along]);
    box[along].fill(0);
    return corner_mean<Dim>(box, [&](Point<Dim, Scalar> x) -> Scalar {
      const auto at = [&](const Scalar& place) {
        x[along] = place;
        return problem.diffusion[along].at(x, problem.time);
      };
      const Scalar half(0.5);
      if (!nodal[along]) {
        return harmonic_mean(harmonic_mean(at(at_start[0]), at(at_start[1]), half),
                             harmonic_mean(at(at_end[0]), at(at_end[1]), half), edge.fraction);
      }
      const Scalar series = harmonic_mean(at(at_start[1]), at(at_end[0]), half);
      // A κ that vanishes on the boundary must not cut off the nodes there. If it has made the
      // harmonic mean zero to half the digits, the value in the middle is taken.
      const bool at_boundary = at_start[0] == at_start[1] || at_end[0] == at_end[1];
      const Scalar middle = at_boundary ? at(edge.center[along]) : series;
      return series < sqrt(epsilon<Scalar>()) * middle ? middle : series;
    });
  }
};

}  // namespace stolarsky::detail::accuracy
