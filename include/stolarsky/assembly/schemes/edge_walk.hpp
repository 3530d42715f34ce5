#pragma once

#include <stolarsky/assembly/schemes/edges.hpp>
#include <stolarsky/assembly/schemes/panel.hpp>

namespace stolarsky::detail::schemes {

/// What the walk along one edge needs to know beyond the edge itself.
template <int Dim, class Scalar>
struct Route {
  const Problem<Dim, Scalar>& problem;
  const Edge<Dim, Scalar>& edge;
  Point<Dim, Scalar> end;  // not start + step across a periodic seam
  Scalar start_potential;
  Scalar tolerance;
  int area_power = 0;  // in one dimension, the cross-section grows as r to this power
  // The source on either side of the face: a field, times a factor.
  const Field<Dim, Scalar>* source = nullptr;
  std::array<Scalar, 2> source_factor{};
};

/// Solves the one-dimensional problem along an edge, by adaptive quadrature in logarithms.
///
/// In one dimension every coefficient is followed. In more, the drift keeps its value on the face,
/// so that a flow without divergence keeps a constant density.
template <int Dim, class Scalar>
class EdgeWalk {
 public:
  explicit EdgeWalk(const Route<Dim, Scalar>& route) : route_(route), edge_(route.edge) {
    const Problem<Dim, Scalar>& problem = route.problem;
    int axis = 0;
    const Scalar length = edge_.step.cwiseAbs().maxCoeff(&axis);
    const auto& kappa = problem.diffusion[axis];
    if (kappa.is_pointwise() && !kappa.constant() && edge_.region == no_region) kappa_ = &kappa;
    const Scalar offset = length > 0 ? Scalar(edge_.start.cwiseAbs().maxCoeff() / length) : 0;
    blur_ = epsilon<Scalar>() * (1 + offset);
    noise_ = epsilon<Scalar>() * (abs(route.start_potential) + abs(edge_.end_potential));
    top_ = std::max(route.start_potential, edge_.end_potential);
    open_ = edge_.diffusion > 0 && isfinite(edge_.rise);
    // Where rounding hides the shape of V, it is taken as a straight line.
    shaped_ = open_ && noise_ + blur_ * abs(edge_.rise) < Scalar(1e-3);
    if (shaped_) slope_ = edge_.end_potential - route.start_potential - edge_.rise;
    follows_drift_ =
        Dim == 1 && shaped_ && (kappa_ || kappa.constant()) && problem.drift[0].is_pointwise();
    ito_ = follows_drift_ && kappa_ && problem.flux_law == FluxLaw::ito;
    if (shaped_ || route.source) walk();
  }

  /// The weights of the edge, in units of its conductance.
  Weights<Scalar> weights() const {
    if (!open_ || walled_) return {0, 0};
    if (!shaped_) return from_downhill(linear_downhill(edge_.rise), edge_.rise);
    const Scalar start = route_.start_potential - top_ + ito_term(edge_.start);
    const Scalar end = edge_.end_potential - top_ - whole_.work + ito_term(route_.end);
    return from_downhill<Scalar>(
        exp(std::max(start, end) - whole_.log_resistance),
        route_.problem.drift.is_zero() && slope_ == 0 && !ito_ ? edge_.rise : Scalar(end - start));
  }

  /// How much of the source reaches the start, and how much the end.
  std::array<Scalar, 2> arrivals() const {
    if (shaped_) return {whole_.to_start, whole_.to_end};
    if (!open_ || abs(edge_.rise) < 1) return sides_;
    const Scalar all = sides_[0] + sides_[1];
    return edge_.rise > 0 ? std::array<Scalar, 2>{all, 0} : std::array<Scalar, 2>{0, all};
  }

 private:
  using Values = Samples<Scalar>;
  using Points = std::array<Point<Dim, Scalar>, panel_points>;

  // The face ends a panel, since that is where coefficients jump.
  void walk() {
    const std::array<Scalar, 3> cuts{0, edge_.fraction, 1};
    for (int side = 0; side < 2; ++side) {
      if (cuts[side] == cuts[side + 1]) continue;
      const Stretch<Scalar> part =
          integrate(side, cuts[side], cuts[side + 1] - cuts[side], whole_.work);
      sides_[side] = part.to_start + part.to_end;
      whole_ = cuts[side] == 0 ? part : in_series(whole_, part);
    }
  }

  Scalar ito_term(const Point<Dim, Scalar>& x) const {
    if (!ito_) return 0;
    const Scalar ratio = kappa_->at(x, route_.problem.time) / edge_.diffusion;
    return log(std::max(ratio, std::numeric_limits<Scalar>::min()));
  }

  Values read(const Field<Dim, Scalar>& field, const Points& points, const char* what,
              Admit rule) const {
    Values values;
    field.evaluate(points, route_.problem.time, values.data());
    for (int k = 0; k < panel_points; ++k) {
      if (admits(rule, values[k])) continue;
      refuse(what, rule, values[k], message(points[k], " on the edge through ", edge_.describe()));
    }
    return values;
  }

  // The integrands on one panel, per unit of the edge's length.
  struct Panel {
    Values height = Values::Zero();  // the logarithm of the resistance, without the drift
    Values push = Values::Zero();    // b h / κ
    Values supply = Values::Zero();
  };

  Panel sample(int side, const Scalar& low, const Scalar& width) {
    // The ends are read from just inside, since a coefficient may jump or be singular there.
    const Scalar margin = std::min<Scalar>(2 * blur_, width / 64);
    Points points;
    for (int k = 0; k < panel_points; ++k) {
      const Scalar s = low + std::clamp<Scalar>(width * rule_.nodes()[k], margin, width - margin);
      points[k] = (side == 0 ? edge_.start : route_.end) + (s - side) * edge_.step;
    }
    Values section = Values::Ones();
    for (int k = 0; k < panel_points && route_.area_power > 0; ++k) {
      section[k] = pow(points[k][0] / edge_.center[0], route_.area_power);
    }
    Panel panel;
    if (route_.source && route_.source_factor[side] != 0) {
      panel.supply = read(*route_.source, points, "the source", Admit::finite) * section *
                     route_.source_factor[side];
    }
    if (!shaped_) return panel;

    const Problem<Dim, Scalar>& problem = route_.problem;
    panel.height =
        read(problem.potential, points, "the potential", Admit::finite_or_unreachable) - top_;
    walled_ = walled_ || isinf(panel.height.maxCoeff());
    panel.height = panel.height.min(1 / epsilon<Scalar>());
    Values ease = Values::Ones();
    if (kappa_) {
      ease = read(*kappa_, points, "the diffusion", Admit::non_negative) / edge_.diffusion;
      ease = ease.max(pow(epsilon<Scalar>(), 2));
      if (!ito_) panel.height -= ease.log();
    }
    // From r = 0 the true resistance is infinite, and the face's area has to do.
    if (route_.area_power > 0 && edge_.start[0] > 0) panel.height -= section.log();
    if (!follows_drift_) {
      panel.push = slope_;
    } else if (!problem.drift.is_zero()) {
      panel.push = read(problem.drift[0], points, "the drift", Admit::finite) / ease *
                   (edge_.step[0] / edge_.diffusion);
    }
    return panel;
  }

  Stretch<Scalar> integrate(int side, const Scalar& low, const Scalar& width, const Scalar& work) {
    if (++panels_ > 1 << 16) {
      fail<SolveError>("the coefficients are too rough to integrate along the edge through ",
                       edge_.describe(), "; refine the mesh or raise the scheme's tolerance");
    }
    Panel panel = sample(side, low, width);
    const Scalar push = width * panel.push.abs().maxCoeff();
    if (push > 0) panel.height -= work + width * rule_.running(panel.push);
    const Scalar peak = panel.height.maxCoeff();
    const Scalar range = peak - panel.height.minCoeff();
    const Values resistance = (panel.height - peak).exp();
    const Scalar total = rule_.integral(resistance);
    const Scalar log_width = log(width);

    // Each integrand is resolved, to rounding at best, or too small to matter. Between the samples
    // of a steep panel the peak may be higher than they show.
    const Scalar slack = 64 * (noise_ + blur_ + epsilon<Scalar>() * (abs(work) + abs(peak)));
    const Scalar enough = std::max(route_.tolerance, std::min(slack, Scalar(1e-3)));
    const Scalar jitter = std::min<Scalar>(64 * blur_ * range / width, Scalar(1e-3));
    const bool push_done = width * rule_.tail(panel.push) <= enough * std::max<Scalar>(push, 1);
    if (push_done) least_ = std::max<Scalar>(least_, peak + log_width - log1p(range));
    const Scalar tail = rule_.tail(resistance);
    const bool resistance_done =
        tail <= enough + jitter || log(tail / enough) + peak + range / 4 + log_width <= least_;
    most_supply_ = std::max<Scalar>(most_supply_, width * panel.supply.abs().maxCoeff());
    const bool supply_done = width * rule_.tail(panel.supply) <= enough * most_supply_;
    if (!(push_done && resistance_done && supply_done) && width > 256 * blur_) {
      const Stretch<Scalar> first = integrate(side, low, width / 2, work);
      return in_series(first, integrate(side, low + width / 2, width / 2, work + first.work));
    }

    Stretch<Scalar> result{peak + log_width + log(total), width * rule_.integral(panel.push)};
    if (most_supply_ == 0) return result;
    const Values onward = (rule_.running(resistance) / total).max(0).min(1);
    result.to_start = width * rule_.integral(panel.supply * (1 - onward));
    result.to_end = width * rule_.integral(panel.supply * onward);
    return result;
  }

  const Route<Dim, Scalar> route_;
  const Edge<Dim, Scalar>& edge_;
  const PanelRule<Scalar>& rule_ = PanelRule<Scalar>::get();
  const Field<Dim, Scalar>* kappa_ = nullptr;  // if it varies along the edge
  Scalar blur_;                                // the rounding of a position, in edge lengths
  Scalar noise_;                               // the rounding of V
  Scalar top_;
  Scalar slope_ = 0;  // the work of the drift as it is on the face
  bool open_, shaped_, follows_drift_, ito_;
  bool walled_ = false;
  int panels_ = 0;
  Scalar least_ = -infinity<Scalar>();  // about a lower bound on the logarithm of the resistance
  Scalar most_supply_ = 0;
  Stretch<Scalar> whole_;
  std::array<Scalar, 2> sides_{};
};

/// The route of an edge of a mesh, without a source.
template <Mesh M, int Dim, class Scalar>
Route<Dim, Scalar> route_of(const M& mesh, const Problem<Dim, Scalar>& problem,
                            const Vector<Scalar>& potential, const Edge<Dim, Scalar>& edge,
                            double tolerance) {
  Route<Dim, Scalar> route{problem, edge, edge.start + edge.step, potential[edge.from],
                           Scalar(tolerance)};
  if (!edge.on_boundary()) route.end = mesh.point(edge.to).template cast<Scalar>();
  if constexpr (is_grid<M> && Dim == 1) route.area_power = Metric<Scalar>{mesh.geometry()}.power(0);
  return route;
}

}  // namespace stolarsky::detail::schemes
