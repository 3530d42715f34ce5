#pragma once

// The high-resolution scheme: a system for each density. No linear scheme with an M-matrix is of
// second order under strong drift, by the theorem of Godunov (1959), Mat. Sb. 47.
//
// The flow through a face has two estimates. That of logarithmic_flow.hpp is the better in general,
// but fails where the density vanishes and in boundary layers. The linear correction of the
// stencils holds there. estimate_weights.hpp weighs the two.

#include <stolarsky/assembly/reconstruction/corrected_system.hpp>
#include <stolarsky/assembly/reconstruction/discretization.hpp>
#include <stolarsky/assembly/reconstruction/estimate_weights.hpp>
#include <stolarsky/assembly/reconstruction/logarithmic_flow.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>

namespace stolarsky::detail::reconstruction {

/// The scheme of one problem. It remembers the choices that are not smooth in the density, since an
/// iteration may never settle while they follow it. All choices give the same order.
template <class Scalar>
class Reconstruction {
 public:
  explicit Reconstruction(Discretization<Scalar> from)
      : system_(std::move(from.system)),
        table_(std::move(from.table)),
        stencils_(from.stencils(table_)) {}

  const System<Scalar>& first_order() const { return system_; }

  /// Makes the next call of `at` choose the weights for its density, and releases the limiters.
  void adapt() { linear_weights_.resize(0), kept_.resize(0); }

  /// From now on, keeps as much of each correction as the limiters do at this density:
  /// Venkatakrishnan (1995), "Convergence to steady state solutions of the Euler equations on
  /// unstructured grids with limiters", J. Comput. Phys. 118.
  [[gnu::noinline]] void freeze_limiters(const Vector<Scalar>& density, bool positive) {
    const Vector<Scalar> flows = table_.flows(density);
    const FaceFlows<Scalar> limited = face_flows(density, flows, positive, true);
    const FaceFlows<Scalar> whole = face_flows(density, flows, positive, false);
    // A second time only ever lowers the parts, which in the end must settle.
    if (kept_.size() == 0) kept_ = filled(table_.size(), Scalar(1));
    for_each_index(table_.size(), [&](Index k) {
      const Scalar part = ((limited.factor[k] - 1) * flows[k] + limited.rest[k]) /
                          ((whole.factor[k] - 1) * flows[k] + whole.rest[k]);
      if (part < kept_[k]) kept_[k] = std::max<Scalar>(part, 0);
    });
  }

  /// The system whose flows are of second order at a density, which includes the given values.
  /// Only if `positive` must it keep densities so.
  [[gnu::noinline]] System<Scalar> at(const Vector<Scalar>& density, bool positive) {
    const bool frozen = kept_.size() > 0;
    FaceFlows<Scalar> flows = face_flows(density, table_.flows(density), positive, !frozen);
    for_each_index(kept_.size(), [&](Index k) {
      flows.factor[k] = 1 + kept_[k] * (flows.factor[k] - 1);
      flows.rest[k] *= kept_[k];
    });
    return SystemCorrector<Scalar>(system_, table_, density, positive).carrying(std::move(flows));
  }

 private:
  static Scalar bounded(const Scalar& factor) {
    if (isnan(factor)) return 1;
    return std::clamp<Scalar>(factor, 1 / max_factor<Scalar>(), max_factor<Scalar>());
  }

  // What the edges are corrected from, and what has been found.
  struct Pass {
    const Vector<Scalar>&u, &flows;
    bool positive, limited;
    Vector<Scalar> logarithms{};
    Vector<Sides<Scalar>> corrections{};
    Vector<Curvatures<Scalar>> curvatures{};
    Vector<Scalar> linear_errors{};  // empty unless the weights are to be chosen
    // Per link, 24 times what diffusion loses by taking the rise of log u for its slope on the
    // face. Under detailed balance it is empty: the rise of V has the same error.
    Vector<Scalar> diffusion_errors{};
    FaceFlows<Scalar> face{};
    Vector<Range<Scalar>> slack{};  // per edge, what the limiters would let its flow gain
  };

  [[gnu::noinline]] FaceFlows<Scalar> face_flows(const Vector<Scalar>& u,
                                                 const Vector<Scalar>& flows, bool positive,
                                                 bool limited) {
    Pass pass{u, flows, positive, limited};
    pass.logarithms = tabulated<Scalar>(u.size(), [&](Index i) -> Scalar {
      if (u[i] >= std::numeric_limits<Scalar>::min()) return log(u[i]);
      return std::numeric_limits<Scalar>::quiet_NaN();
    });
    pass.corrections = stencils_->corrections(table_, u, flows, Equation::nonlinear);
    pass.curvatures = stencils_->curvatures(table_, pass.logarithms);
    if (linear_weights_.size() == 0) {
      pass.linear_errors =
          linear_errors(table_, pass.corrections, stencils_->flow_curvatures(table_, u, flows));
      linear_weights_ = filled(table_.link_count(), Scalar(1));
    }
    pass.face = {uninitialized<Scalar>(table_.size()), uninitialized<Scalar>(table_.size())};
    pass.slack = uninitialized<Range<Scalar>>(table_.size());
    if (!system_.network().reversible())
      pass.diffusion_errors = filled(table_.link_count(), Scalar(0));
    for_each_edge(table_.size(), [&](Index k) { correct_edge(pass, k); });
    remove_dispersion(pass);
    return std::move(pass.face);
  }

  // Near equilibrium a flow is lost in the error of the density, and its edge keeps its rates.
  bool is_noise(const Pass& pass, Index k) const {
    const FittedEdge<Scalar>& edge = table_.edges[k];
    const Scalar& rate =
        edge.on_boundary() ? table_.boundary[k - table_.link_count()].rate : edge.forward;
    return abs(pass.flows[k]) < noise_ * abs(rate * pass.u[edge.from]);
  }

  Scalar linear_correction(const Pass& pass, Index k) const {
    const Scalar whole = stencils_->combined(table_, k, pass.corrections[k]);
    return pass.limited ? tvd_region(pass.corrections[k]).nearest(whole) : whole;
  }

  static void add_linear_slack(Pass& pass, Index k, const Scalar& weight,
                               const Scalar& correction) {
    const Range<Scalar> allowed = tvd_region(pass.corrections[k]);
    pass.slack[k].low += weight * std::min<Scalar>(allowed.low - correction, 0);
    pass.slack[k].high += weight * std::max<Scalar>(allowed.high - correction, 0);
  }

  void correct_edge(Pass& pass, Index k) {
    pass.face.factor[k] = 1;
    pass.face.rest[k] = 0;
    pass.slack[k] = {0, 0};
    const FittedEdge<Scalar>& edge = table_.edges[k];
    if (edge.velocity() == 0 || is_noise(pass, k)) return;
    const int given_ends =
        table_.given[edge.from] + (edge.on_boundary() ? 1 : table_.given[edge.to]);
    if (given_ends == 0) correct_link(pass, k);
    if (given_ends != 1) return;
    pass.face.rest[k] = linear_correction(pass, k);
    if (!edge.on_boundary()) add_linear_slack(pass, k, 1, pass.face.rest[k]);
  }

  // For a link between two unknowns.
  void correct_link(Pass& pass, Index k) {
    const FittedEdge<Scalar>& edge = table_.edges[k];
    const Curvatures<Scalar>& curvature = pass.curvatures[k];
    const Scalar& flow = pass.flows[k];
    Scalar& factor = pass.face.factor[k];
    Scalar weight = 1;
    if (isfinite(curvature.from + curvature.to)) {
      const LogarithmicFlow<Scalar> found = logarithmic_flow<Scalar>(
          edge, pass.logarithms[edge.to] - pass.logarithms[edge.from], curvature, pass.limited);
      const Scalar gross = found.gross * pass.u[edge.velocity() < 0 ? edge.to : edge.from];
      const Scalar third_difference = curvature.to - curvature.from;
      if (pass.linear_errors.size() > 0) {
        const Scalar error = std::max(pass.linear_errors[edge.from], pass.linear_errors[edge.to]);
        linear_weights_[k] =
            linear_weight(error / gross, logarithmic_error(curvature, edge.velocity() > 0));
      }
      weight = linear_weights_[k];
      if (pass.diffusion_errors.size() > 0) {
        pass.diffusion_errors[k] = (1 - weight) * edge.conductance /
                                   (edge.forward + edge.backward) * gross * third_difference;
      }
      const Scalar share = (1 - weight) * bounded(found.factor);
      factor = weight + share;
      pass.slack[k] =
          Range<Scalar>::between(share * flow * found.slack.low, share * flow * found.slack.high);
    }
    const Scalar correction = linear_correction(pass, k);
    add_linear_slack(pass, k, weight, correction);
    if (!pass.positive) {
      pass.face.rest[k] = weight * correction;
    } else if (flow != 0) {
      factor += weight * (bounded(1 + correction / flow) - 1);
    }
  }

  // The difference of the flows through two faces is h (J′ + h² J‴ / 24). That last term would make
  // a narrow pulse lag, and is taken out as in Shu and Osher (1989), J. Comput. Phys. 83.
  [[gnu::noinline]] void remove_dispersion(Pass& pass) const {
    FaceFlows<Scalar>& face = pass.face;
    const auto total = per_edge<Scalar>(table_.link_count(), [&](Index k) -> Scalar {
      return face.factor[k] * pass.flows[k] + face.rest[k];
    });
    const Vector<Scalar> differences = stencils_->second_differences(table_, total);
    for_each_edge(table_.link_count(), [&](Index k) {
      const Range<Scalar>& slack = pass.slack[k];
      if (slack.low == slack.high) return;
      Scalar change = -differences[k] / 24;
      if (pass.diffusion_errors.size() > 0) change += pass.diffusion_errors[k] / 24;
      if (pass.limited) change = slack.nearest(change);
      const FittedEdge<Scalar>& edge = table_.edges[k];
      if (!pass.positive || table_.given[edge.from] || table_.given[edge.to])
        return void(face.rest[k] += change);
      // As a factor it fades where the flow is too small to carry it.
      const Scalar part = change / total[k];
      if (isfinite(part)) face.factor[k] = bounded(face.factor[k] * (1 + part / (1 + part * part)));
    });
  }

  System<Scalar> system_;
  EdgeTable<Scalar> table_;
  std::unique_ptr<Stencils<Scalar>> stencils_;
  Scalar noise_ = sqrt(epsilon<Scalar>());
  Vector<Scalar> linear_weights_;  // per link; empty until they are chosen
  Vector<Scalar> kept_;            // per edge, the part of its correction; empty unless frozen
};

}  // namespace stolarsky::detail::reconstruction
