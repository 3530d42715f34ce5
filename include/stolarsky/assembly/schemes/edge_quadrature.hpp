#pragma once

// Solves the problem of edge_problem.hpp by adaptive Gauss-Lobatto quadrature with bisection. This
// is the derivation of Scharfetter and Gummel without their assumption of a linear potential.
// Resistances are kept as logarithms, so an edge may span thousands of kT. The acceptance tests and
// their constants are our own heuristics.
//
// In one dimension every coefficient is integrated. In more, the drift keeps its value on the face,
// so that a divergence-free flow keeps a constant density. Positions are in units of the edge's
// length, and κ is relative to the κ_ij of the edge.

#include <stolarsky/assembly/schemes/edge_problem.hpp>
#include <stolarsky/assembly/schemes/edge_weights.hpp>
#include <stolarsky/assembly/schemes/lobatto_rule.hpp>
#include <stolarsky/assembly/terms/sampling.hpp>

namespace stolarsky::detail::schemes {

/// The weights of one edge, and the division of its source. The constructor does the integration.
template <int Dim, class Scalar>
class EdgeQuadrature {
 public:
  explicit EdgeQuadrature(const EdgeProblem<Dim, Scalar>& local)
      : local_(local), edge_(local.edge) {
    const Problem<Dim, Scalar>& problem = local.problem;
    int axis = 0;
    const Scalar length = edge_.step.cwiseAbs().maxCoeff(&axis);
    const auto& kappa = problem.diffusion[axis];
    // Beside a face that lies in one material, the edge may run along an interface.
    const bool crosses_face = edge_.region == no_region || Dim == 1;
    if (kappa.is_pointwise() && !kappa.constant() && crosses_face) kappa_ = &kappa;
    const Scalar offset = length > 0 ? Scalar(edge_.start.cwiseAbs().maxCoeff() / length) : 0;
    position_error_ = epsilon<Scalar>() * (1 + offset);
    potential_error_ = epsilon<Scalar>() * (abs(edge_.start_potential) + abs(edge_.end_potential));
    reference_potential_ = std::max(edge_.start_potential, edge_.end_potential);
    diffuses_ = edge_.diffusion > 0 && isfinite(edge_.rise);
    // Where rounding hides the shape of V, it is taken as a straight line. So it is beside a wall
    // without noise.
    integrates_potential_ =
        diffuses_ && !noise_vanishes() &&
        potential_error_ + position_error_ * abs(edge_.rise) < Scalar(max_noise);
    if (integrates_potential_)
      face_peclet_ = edge_.end_potential - edge_.start_potential - edge_.rise;
    integrates_drift_ = Dim == 1 && integrates_potential_ && (kappa_ || kappa.constant()) &&
                        problem.drift[0].is_pointwise();
    ito_ = integrates_drift_ && kappa_ && problem.flux_law != FluxLaw::fick;
    if (integrates_potential_ || local.source) integrate_edge();
  }

  /// The weights of the edge, in units of its conductance.
  Weights<Scalar> weights() const {
    if (!diffuses_ || blocked_) return {0, 0};
    if (!integrates_potential_) return from_downhill(bernoulli_downhill(edge_.rise), edge_.rise);
    const Scalar start = edge_.start_potential - reference_potential_ + ito_term(edge_.start);
    const Scalar end =
        edge_.end_potential - reference_potential_ - whole_.drift + ito_term(local_.end);
    // Without a drift, the edge's own rise keeps detailed balance free of the rounding above.
    return from_downhill<Scalar>(exp(std::max(start, end) - whole_.log_resistance),
                                 local_.problem.drift.is_zero() && face_peclet_ == 0 && !ito_
                                     ? edge_.rise
                                     : Scalar(end - start));
  }

  /// How much of the source goes to the start of the edge, and how much to its end.
  std::array<Scalar, 2> source_at_ends() const {
    if (integrates_potential_) return {whole_.to_start, whole_.to_end};
    // Without the integrals each side keeps its own, unless the drift dominates (Péclet number >=
    // 1).
    if (!diffuses_ || abs(edge_.rise) < 1) return source_by_side_;
    const Scalar all = source_by_side_[0] + source_by_side_[1];
    return edge_.rise > 0 ? std::array<Scalar, 2>{all, 0} : std::array<Scalar, 2>{0, all};
  }

 private:
  using Values = Samples<Scalar>;
  using Points = std::array<Point<Dim, Scalar>, panel_points>;
  using Integrals = SegmentIntegrals<Scalar>;

  // The largest relative error of e^V that is put down to rounding. Were it larger, the quadrature
  // would accept integrands that it has not resolved.
  static constexpr double max_noise = 1e-3;
  // The error indicator sums many rounded samples, so it may show this multiple of their error.
  static constexpr int noise_factor = 64;
  // The narrowest panel to bisect, in roundings of a position. Below it the nodes begin to merge.
  static constexpr int min_width_roundings = 256;
  // A jump takes some tens of bisections. This many panels mean noise, and end the work.
  static constexpr int max_panels = 1 << 16;

  // The integrands on one panel.
  struct Panel {
    Values log_resistivity = Values::Zero();  // log(e^W / κ); `sample` leaves the drift out of W
    Values peclet = Values::Zero();           // b h / κ
    Values source = Values::Zero();
  };

  // The resistivity on one panel, divided by its largest sample so that it cannot overflow.
  struct ScaledResistivity {
    Scalar log_peak;
    Scalar log_range;  // from the smallest sample to the largest
    Values values;
  };

  // Where κ vanishes at an end, the integrals diverge, and the density there is no value at a
  // point.
  bool noise_vanishes() const {
    if (kappa_ == nullptr) return false;
    const Scalar time = local_.problem.time;
    return std::min(kappa_->at(edge_.start, time), kappa_->at(local_.end, time)) <=
           position_error_ * edge_.diffusion;
  }

  // The two sides of the face are integrated apart, since that is where coefficients jump.
  void integrate_edge() {
    const std::array<Scalar, 3> ends{0, edge_.fraction, 1};
    for (int side = 0; side < 2; ++side) {
      if (ends[side] == ends[side + 1]) continue;
      const Integrals part = integrate(side, ends[side], ends[side + 1] - ends[side], whole_.drift);
      source_by_side_[side] = part.to_start + part.to_end;
      whole_ = ends[side] == 0 ? part : in_series(whole_, part);
    }
  }

  // Itô's law is Fick's with the potential V + log κ, and Stratonovich's with half the logarithm.
  Scalar ito_term(const Point<Dim, Scalar>& x) const {
    if (!ito_) return 0;
    const Scalar ratio = kappa_->at(x, local_.problem.time) / edge_.diffusion;
    return ito_share<Scalar>(local_.problem.flux_law) *
           log(std::max(ratio, std::numeric_limits<Scalar>::min()));
  }

  Values evaluate(const Field<Dim, Scalar>& field, const Points& points, const char* what,
                  Admit rule) const {
    Values values;
    field.evaluate(points, local_.problem.time, values.data());
    for (int k = 0; k < panel_points; ++k) {
      if (admits(rule, values[k])) continue;
      refuse(what, rule, values[k], message(points[k], " on the edge through ", edge_.describe()));
    }
    return values;
  }

  // The two outer nodes move inward by two roundings, since a coefficient may jump or be singular
  // at the ends. The cap of 1/64 of the width keeps them clear of the next nodes, at about 1/16.
  Points nodes_of(int side, const Scalar& low, const Scalar& width) const {
    const Scalar margin = std::min<Scalar>(2 * position_error_, width / 64);
    const Point<Dim, Scalar> step = side == 0 ? edge_.step : edge_.step_at_end();
    Points points;
    for (int k = 0; k < panel_points; ++k) {
      const Scalar s = low + std::clamp<Scalar>(width * rule_.nodes()[k], margin, width - margin);
      points[k] = (side == 0 ? edge_.start : local_.end) + (s - side) * step;
    }
    return points;
  }

  Panel sample(int side, const Scalar& low, const Scalar& width) {
    const Points points = nodes_of(side, low, width);
    Values relative_area = Values::Ones();
    for (int k = 0; k < panel_points && local_.area_power > 0; ++k) {
      relative_area[k] = pow(points[k][0] / edge_.center[0], local_.area_power);
    }
    Panel panel;
    if (local_.source && local_.source_factor[side] != 0) {
      panel.source = evaluate(*local_.source, points, "the source", Admit::finite) * relative_area *
                     local_.source_factor[side];
    }
    if (!integrates_potential_) return panel;

    const Problem<Dim, Scalar>& problem = local_.problem;
    panel.log_resistivity =
        evaluate(problem.potential, points, "the potential", Admit::finite_or_unreachable) -
        reference_potential_;
    blocked_ = blocked_ || isinf(panel.log_resistivity.maxCoeff());
    // This cap on V, and the floor on κ below, keep the arithmetic finite.
    panel.log_resistivity = panel.log_resistivity.min(1 / epsilon<Scalar>());
    Values relative_kappa = Values::Ones();
    if (kappa_) {
      relative_kappa =
          evaluate(*kappa_, points, "the diffusion", Admit::non_negative) / edge_.diffusion;
      relative_kappa = relative_kappa.max(pow(epsilon<Scalar>(), 2));
      const Scalar power = ito_ ? Scalar(1 - ito_share<Scalar>(local_.problem.flux_law)) : 1;
      if (power > 0) panel.log_resistivity -= power * relative_kappa.log();
    }
    // From r = 0 the true resistance is infinite, so there the area of the face stands for all.
    if (local_.area_power > 0 && edge_.start[0] > 0) panel.log_resistivity -= relative_area.log();
    if (!integrates_drift_) {
      panel.peclet = face_peclet_;
    } else if (!problem.drift.is_zero()) {
      panel.peclet = evaluate(problem.drift[0], points, "the drift", Admit::finite) /
                     relative_kappa * (edge_.step[0] / edge_.diffusion);
    }
    return panel;
  }

  // The tolerance that was asked for, or what the rounding of the exponent allows.
  Scalar attainable_tolerance(const Scalar& drift_before, const Scalar& log_peak) const {
    const Scalar noise = noise_factor * (potential_error_ + position_error_ +
                                         epsilon<Scalar>() * (abs(drift_before) + abs(log_peak)));
    return std::max(local_.tolerance, std::min(noise, Scalar(max_noise)));
  }

  // Whether the resistivity is resolved, or the panel adds too little to the edge's resistance to
  // matter. On a steep panel the rounding of the nodes adds noise, and the peak may lie between the
  // samples; a quarter of their range is allowed for that.
  bool accepts_resistivity(const ScaledResistivity& resistivity, const Scalar& width,
                           const Scalar& log_width, const Scalar& tolerance) const {
    const Scalar node_noise = std::min<Scalar>(
        noise_factor * position_error_ * resistivity.log_range / width, Scalar(max_noise));
    const Scalar error = rule_.tail(resistivity.values);
    return error <= tolerance + node_noise ||
           log(error / tolerance) + resistivity.log_peak + resistivity.log_range / 4 + log_width <=
               log_resistance_floor_;
  }

  // Integrates over the panel from `low`, by bisection until all three integrands are accepted.
  // `drift_before` is ∫ b/κ from the start of the edge to `low`.
  Integrals integrate(int side, const Scalar& low, const Scalar& width,
                      const Scalar& drift_before) {
    if (++panel_count_ > max_panels) {
      fail<SolveError>("the coefficients are too rough to integrate along the edge through ",
                       edge_.describe(), "; refine the mesh or raise the scheme's tolerance");
    }
    Panel panel = sample(side, low, width);
    const Scalar drift_size = width * panel.peclet.abs().maxCoeff();
    if (drift_size > 0)
      panel.log_resistivity -= drift_before + width * rule_.cumulative(panel.peclet);
    const Scalar log_peak = panel.log_resistivity.maxCoeff();
    const ScaledResistivity resistivity{log_peak, log_peak - panel.log_resistivity.minCoeff(),
                                        (panel.log_resistivity - log_peak).exp()};
    const Scalar log_width = log(width);

    const Scalar tolerance = attainable_tolerance(drift_before, log_peak);
    const bool drift_accepted =
        width * rule_.tail(panel.peclet) <= tolerance * std::max<Scalar>(drift_size, 1);
    if (drift_accepted) {
      // An exponential with this peak and range has at least this integral.
      log_resistance_floor_ = std::max<Scalar>(log_resistance_floor_,
                                               log_peak + log_width - log1p(resistivity.log_range));
    }
    const bool resistivity_accepted = accepts_resistivity(resistivity, width, log_width, tolerance);
    source_scale_ = std::max<Scalar>(source_scale_, width * panel.source.abs().maxCoeff());
    const bool source_accepted = width * rule_.tail(panel.source) <= tolerance * source_scale_;
    if (!(drift_accepted && resistivity_accepted && source_accepted) &&
        width > min_width_roundings * position_error_) {
      const Integrals first = integrate(side, low, width / 2, drift_before);
      return in_series(first,
                       integrate(side, low + width / 2, width / 2, drift_before + first.drift));
    }

    const Scalar total = rule_.integral(resistivity.values);
    Integrals result{log_peak + log_width + log(total), width * rule_.integral(panel.peclet)};
    if (source_scale_ == 0) return result;
    // The splitting probability: the chance of reaching the panel's end before its start.
    const Values splitting = (rule_.cumulative(resistivity.values) / total).max(0).min(1);
    result.to_start = width * rule_.integral(panel.source * (1 - splitting));
    result.to_end = width * rule_.integral(panel.source * splitting);
    return result;
  }

  const EdgeProblem<Dim, Scalar> local_;
  const Edge<Dim, Scalar>& edge_;
  const LobattoRule<Scalar>& rule_ = LobattoRule<Scalar>::get();
  const Field<Dim, Scalar>* kappa_ = nullptr;  // if it varies along the edge
  Scalar position_error_;                      // the rounding of a position, in edge lengths
  Scalar potential_error_;                     // the rounding of V
  Scalar reference_potential_;                 // subtracted from V: that of the higher end
  Scalar face_peclet_ = 0;                     // b h / κ with the values on the face
  bool diffuses_, integrates_potential_, integrates_drift_, ito_;
  bool blocked_ = false;  // V is infinite somewhere on the edge
  int panel_count_ = 0;
  Scalar log_resistance_floor_ = -infinity<Scalar>();  // roughly a lower bound, for the whole edge
  Scalar source_scale_ = 0;  // the largest width * |source| of any panel so far
  Integrals whole_;
  std::array<Scalar, 2> source_by_side_{};
};

}  // namespace stolarsky::detail::schemes
