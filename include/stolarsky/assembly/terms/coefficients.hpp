#pragma once

// The diffusion and the drift on an edge, and the two rates that follow from them and a scheme. The
// diffusion is the distance-weighted harmonic mean, as usual for two-point fluxes. The drift enters
// the argument of B like a potential difference, and Itô's law is Fick's with a further drift.
// Under that law the logarithmic mean takes the place of the harmonic one. The further drift then
// adds exactly the rise of log κ, and Scharfetter-Gummel gives the difference quotient of κ u.
// Stratonovich's law has half of that drift, and is treated in the same way.

#include <array>
#include <span>
#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/sample.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>

namespace stolarsky::detail {

/// The weighted harmonic mean h / (d_i/κ_i + d_j/κ_j), with fraction = d_i / h.
template <class Scalar>
Scalar harmonic_mean(const Scalar& from, const Scalar& to, const Scalar& fraction) {
  if (from == 0 || to == 0) return 0;
  return from * (to / (fraction * to + (1 - fraction) * from));
}

/// (b - a) / log(b / a), for positive numbers.
template <class Scalar>
Scalar logarithmic_mean(const Scalar& a, const Scalar& b) {
  const auto [low, high] = std::minmax(a, b);
  if (high > 2 * low) return (high - low) / (log(high) - log(low));
  return high == low ? low : Scalar((high - low) / log1p((high - low) / low));
}

/// A field, ready to be read on the edges of one mesh.
template <int Dim, class Scalar>
struct EdgeField {
  Field<Dim, Scalar> field{};
  Vector<Scalar> in_cells{};  // empty for a number, and for a drift that is a callable
  std::vector<Field<Dim, Scalar>> in_regions{};

  Scalar in_cell(Index cell) const { return field.constant() ? *field.constant() : in_cells[cell]; }

  /// The field to evaluate on an edge that lies within one material. Null if the edge does not, or
  /// if the field is a table.
  const Field<Dim, Scalar>* of_material(const Edge<Dim, Scalar>& edge) const {
    if (edge.region == no_region || field.table()) return nullptr;
    return field.regions() ? &in_regions.at(edge.region) : &field;
  }
};

/// The diffusion and the drift of a problem on a mesh, and the rates that follow on any edge.
template <int Dim, class Scalar>
class Coefficients {
 public:
  using Edges = std::span<Edge<Dim, Scalar>>;

  template <Mesh M>
  [[gnu::noinline]] Coefficients(const M& mesh, const Problem<Dim, Scalar>& problem)
      : isotropic_(problem.diffusion.is_isotropic()),
        time_(problem.time),
        ito_share_(ito_share<Scalar>(problem.flux_law)) {
    const auto prepare = [&](const Field<Dim, Scalar>& field, const char* what, Admit rule,
                             bool needs_cells) {
      EdgeField<Dim, Scalar> result{field};
      if (field.constant() ? !admits(rule, *field.constant()) : needs_cells) {
        result.in_cells = sample_cells(mesh, field, time_, what, rule);
      }
      if (field.regions()) result.in_regions = fields_by_region(mesh, field, what);
      return result;
    };
    for (int a = 0; a < (isotropic_ ? 1 : Dim); ++a) {
      const auto& field = problem.diffusion[a];
      diffusion_[a] = prepare(field, "the diffusion", Admit::non_negative, true);
      if (problem.flux_law == FluxLaw::fick || field.constant()) continue;
      has_ito_drift_ = true;
      if (field.is_pointwise()) continue;
      diffusion_on_boundary_[a] = extrapolate_to_boundary(mesh, diffusion_[a].in_cells);
      for (Scalar& value : diffusion_on_boundary_[a]) value = std::max(value, Scalar(0));
    }
    has_drift_ = !problem.drift.is_zero();
    bool needs_cells = false;  // a rotation mixes the components
    for (int a = 0; a < Dim; ++a) needs_cells = needs_cells || !problem.drift[a].is_pointwise();
    for (int a = 0; a < Dim && has_drift_; ++a) {
      const auto& field = problem.drift[a];
      drift_[a] = prepare(field, "the drift", Admit::finite,
                          !field.is_pointwise() || (needs_cells && has_rotations(mesh)));
    }
  }

  /// Whether the only drift is the potential's, which keeps detailed balance.
  bool reversible() const { return !has_drift_ && !has_ito_drift_; }

  bool has_ito_drift() const { return has_ito_drift_; }

  /// Whether the rates follow from the values in the cells alone.
  bool needs_only_cell_values() const {
    const auto vanishes = [](const EdgeField<Dim, Scalar>& kappa) {
      return kappa.field.is_pointwise() && std::find(kappa.in_cells.begin(), kappa.in_cells.end(),
                                                     Scalar(0)) != kappa.in_cells.end();
    };
    return reversible() && std::none_of(diffusion_.begin(), diffusion_.end(), vanishes);
  }

  const EdgeField<Dim, Scalar>& diffusion(int axis) const {
    return diffusion_[isotropic_ ? 0 : axis];
  }

  /// κ_ij, the effective diffusion coefficient of an edge.
  Scalar diffusion_on(const Edge<Dim, Scalar>& edge) const {
    const EdgeField<Dim, Scalar>& kappa = diffusion(axis_of(edge));
    if (kappa.field.constant()) return *kappa.field.constant();
    if (has_ito_drift_) {
      const auto [here, there] = diffusion_at_ends(edge);
      if (here > 0 && there > 0) return logarithmic_mean(here, there);
      if (edge.on_boundary() && there == 0) return 0;  // the limit of that mean
    }
    if (edge.is_half)
      return checked(at_start(kappa, edge), "the diffusion", Admit::non_negative, edge);
    if (const auto* material = kappa.of_material(edge)) {
      return checked(material->at(edge.center, time_), "the diffusion", Admit::non_negative, edge);
    }
    if (edge.on_boundary()) return kappa.in_cells[edge.from];
    const Scalar& here = kappa.in_cells[edge.from];
    const Scalar& there = kappa.in_cells[edge.to];
    const bool has_points =
        kappa.field.is_pointwise() || (kappa.field.regions() && edge.material != no_region);
    if ((here == 0 || there == 0) && has_points) {
      // The harmonic mean would be zero. That is right if κ vanishes on a part of the edge, but not
      // if it does only at a point, like x (1 - x) at an end. Two probes tell these cases apart.
      const auto at = [&](const Scalar& fraction) {
        const Scalar value = on_edge(kappa, edge, edge.start + fraction * edge.step);
        return checked(value, "the diffusion", Admit::non_negative, edge);
      };
      // In edge lengths: near the ends, yet far enough for κ to have risen from an isolated zero.
      const Scalar probe_offset(1.0 / 16);
      if (at(probe_offset) > 0 && at(1 - probe_offset) > 0) return at(edge.fraction);
    }
    return harmonic_mean(here, there, edge.fraction);
  }

  /// ∂ ln κ_ij / ∂ ln κ_i under Fick's law: the first cell's share in an edge's resistance.
  Scalar share_of_start(const Edge<Dim, Scalar>& edge) const {
    const EdgeField<Dim, Scalar>& kappa = diffusion(axis_of(edge));
    if (edge.is_half || edge.on_boundary() || kappa.of_material(edge)) return edge.fraction;
    const Scalar here = edge.fraction * kappa.in_cell(edge.to);
    const Scalar there = (1 - edge.fraction) * kappa.in_cell(edge.from);
    return here > 0 && there > 0 ? Scalar(here / (here + there)) : edge.fraction;
  }

  /// Writes both rates of each edge, and sets its `rise` and `diffusion`. Its potentials must be
  /// set already.
  void rates(Edges edges, const BoundScheme<Dim, Scalar>& scheme, Scalar* forward,
             Scalar* backward) const {
    const auto count = static_cast<Index>(edges.size());
    const Vector<Scalar> velocity = velocities(edges);
    Vector<Scalar> kappa(count);
    Vector<Scalar> rises(count);
    for (Index k = 0; k < count; ++k) {
      auto& edge = edges[k];
      kappa[k] = edge.diffusion = diffusion_on(edge);
      edge.rise = edge.end_potential - edge.start_potential;
      if (velocity[k] != 0) edge.rise -= velocity[k] * (edge.distance / kappa[k]);
      rises[k] = isfinite(edge.rise) ? edge.rise : Scalar(0);
    }
    if (scheme.of_rises) scheme.of_rises(rises.data(), count, forward, backward);
    for (Index k = 0; k < count; ++k) {
      const auto& edge = edges[k];
      if (isinf(edge.start_potential) || isinf(edge.end_potential)) {
        forward[k] = backward[k] = 0;
      } else if (kappa[k] == 0 || !isfinite(edge.rise)) {
        // Without diffusion only the upwind flux makes sense, whatever the mean.
        forward[k] = edge.area * std::max(velocity[k], Scalar(0));
        backward[k] = edge.area * std::max(Scalar(-velocity[k]), Scalar(0));
      } else {
        const Weights<Scalar> both =
            scheme.of_edge ? scheme.of_edge(edge) : Weights<Scalar>{forward[k], backward[k]};
        const Scalar conductance = edge.area / edge.distance * kappa[k];
        forward[k] = conductance * both.forward;
        backward[k] = conductance * both.backward;
      }
      forward[k] *= edge.start_factor;
      backward[k] *= edge.end_factor;
      if (!admits(Admit::non_negative, forward[k]) || !admits(Admit::non_negative, backward[k])) {
        refuse_rates(edge.describe(), edge.rise, forward[k], backward[k]);
      }
    }
  }

  /// Under Itô's law κ u is continuous, so a jump of log κ between the ends of two half edges acts
  /// like one of the potential.
  Scalar ito_jump(const Edge<Dim, Scalar>& a, const Edge<Dim, Scalar>& b) const {
    if (!has_ito_drift_) return 0;
    const Scalar before = at_end(diffusion(axis_of(a)), a);
    const Scalar after = at_end(diffusion(axis_of(b)), b);
    return before == after ? Scalar(0) : Scalar(ito_share_ * (log(after) - log(before)));
  }

  /// (b - κ ∇V)·n at the end of a boundary edge, where V has the given slope along n.
  Scalar drift_at_end(const Edge<Dim, Scalar>& edge, const Point<Dim, Scalar>& normal,
                      const Scalar& slope) const {
    Scalar velocity = 0;
    for (int a = 0; a < Dim; ++a) {
      if (normal[a] == 0) continue;
      velocity +=
          normal[a] * (at_end(drift_[a], edge) - at_end(diffusion(a), edge) * normal[a] * slope);
    }
    return checked(velocity, "the drift", Admit::finite, edge);
  }

  /// The largest component of b at a point of an edge's first cell.
  Scalar speed_at(const Edge<Dim, Scalar>& edge, const Point<Dim, Scalar>& x) const {
    Scalar speed = 0;
    for (int a = 0; a < Dim; ++a) speed = std::max<Scalar>(speed, abs(on_edge(drift_[a], edge, x)));
    return speed;
  }

  [[noreturn, gnu::noinline]] static void refuse_rates(const std::string& place, const Scalar& rise,
                                                       const Scalar& forward,
                                                       const Scalar& backward) {
    fail("the rates on ", place, " are ", forward, " and ", backward,
         ", but must be finite and non-negative. The potential rises by ", rise,
         " there; refine the mesh or use ScharfetterGummel, whose weights grow only linearly");
  }

 private:
  static Scalar checked(const Scalar& value, const char* what, Admit rule,
                        const Edge<Dim, Scalar>& edge) {
    if (!admits(rule, value)) refuse(what, rule, value, edge.describe());
    return value;
  }

  // A field at a point of an edge that does not leave the material of its first cell.
  [[gnu::noinline]] Scalar on_edge(const EdgeField<Dim, Scalar>& field,
                                   const Edge<Dim, Scalar>& edge,
                                   const Point<Dim, Scalar>& x) const {
    if (field.field.is_pointwise()) return field.field.at(x, time_);
    const int region = edge.material != no_region ? edge.material : edge.region;
    if (field.field.table() || region == no_region) return field.in_cells[edge.from];
    return field.in_regions[region].at(x, time_);
  }

  Scalar at_start(const EdgeField<Dim, Scalar>& field, const Edge<Dim, Scalar>& edge) const {
    return on_edge(field, edge, edge.start);
  }

  Scalar at_end(const EdgeField<Dim, Scalar>& field, const Edge<Dim, Scalar>& edge) const {
    return on_edge(field, edge, edge.start + edge.step);
  }

  // The axis whose diffusion coefficient applies to an edge.
  int axis_of(const Edge<Dim, Scalar>& edge) const {
    if (isotropic_) return 0;
    constexpr int alignment_roundings = 64;  // the edge must follow the axis up to rounding
    int axis = 0;
    for (int a = 1; a < Dim; ++a) axis = abs(edge.step[a]) > abs(edge.step[axis]) ? a : axis;
    for (int a = 0; a < Dim; ++a) {
      if (a == axis ||
          abs(edge.step[a]) <= alignment_roundings * epsilon<Scalar>() * abs(edge.step[axis]))
        continue;
      fail("diffusion per axis needs faces that are normal to the axes, unlike ", edge.describe());
    }
    if (edge.rotation != nullptr &&
        abs((*edge.rotation)(axis, axis)) < 1 - alignment_roundings * epsilon<double>()) {
      fail("diffusion per axis cannot cross periodic sides that a rotation joins, as on ",
           edge.describe());
    }
    return axis;
  }

  // b·n on each edge. It is evaluated where the edge meets the face, so that a linear,
  // divergence-free drift keeps a constant density exactly.
  Vector<Scalar> velocities(Edges edges) const {
    const auto count = static_cast<Index>(edges.size());
    Vector<Scalar> velocity = Vector<Scalar>::Zero(count);
    if (reversible()) return velocity;
    std::vector<Point<Dim, Scalar>> points;
    for (const auto& edge : edges) points.push_back(edge.crossing());
    Vector<Scalar> values(count);
    for (int a = 0; a < Dim && has_drift_; ++a) {
      const auto is_perpendicular = [&](const auto& edge) { return edge.step[a] == 0; };
      const EdgeField<Dim, Scalar>& drift = drift_[a];
      if (drift.field.is_zero() || std::all_of(edges.begin(), edges.end(), is_perpendicular))
        continue;
      if (drift.field.is_pointwise()) drift.field.evaluate(points, time_, values.data());
      for (Index k = 0; k < count; ++k) {
        const auto& edge = edges[k];
        if (is_perpendicular(edge)) continue;
        if (!drift.field.is_pointwise()) values[k] = drift_at_crossing(a, edge);
        velocity[k] +=
            checked(values[k], "the drift", Admit::finite, edge) * edge.step[a] / edge.step.norm();
      }
    }
    for (Index k = 0; k < count && has_ito_drift_; ++k)
      velocity[k] -= ito_share_ * diffusion_derivative(edges[k]);
    return velocity;
  }

  // A component that is given per cell or region, at the place where the edge meets the face.
  Scalar drift_at_crossing(int axis, const Edge<Dim, Scalar>& edge) const {
    const EdgeField<Dim, Scalar>& field = drift_[axis];
    if (edge.is_half) return at_end(field, edge);
    if (const auto* material = field.of_material(edge)) return material->at(edge.crossing(), time_);
    const Scalar& here = field.in_cells[edge.from];
    return edge.on_boundary() ? here
                              : here + edge.fraction * (drift_in_last_cell(axis, edge) - here);
  }

  // A component of the drift in the cell `to`, as the cell `from` sees it.
  Scalar drift_in_last_cell(int axis, const Edge<Dim, Scalar>& edge) const {
    if (edge.rotation == nullptr) return drift_[axis].in_cells[edge.to];
    Point<Dim, Scalar> drift;
    for (int a = 0; a < Dim; ++a) drift[a] = drift_[a].in_cell(edge.to);
    return turned(edge.rotation, drift, true)[axis];
  }

  // The difference quotient of κ along an edge: -∇(κ u) is Fick's flux with the extra drift -∇κ.
  Scalar diffusion_derivative(const Edge<Dim, Scalar>& edge) const {
    const auto [here, there] = diffusion_at_ends(edge);
    return (there - here) / edge.distance;
  }

  // Only under Itô's law.
  std::array<Scalar, 2> diffusion_at_ends(const Edge<Dim, Scalar>& edge) const {
    const int axis = axis_of(edge);
    const EdgeField<Dim, Scalar>& kappa = diffusion(axis);
    const bool in_material = edge.is_half || (kappa.field.regions() && edge.material != no_region);
    const Scalar there = in_material                  ? at_end(kappa, edge)
                         : !edge.on_boundary()        ? kappa.in_cell(edge.to)
                         : kappa.field.is_pointwise() ? at_end(kappa, edge)
                                                      : diffusion_on_boundary_[axis][edge.face];
    return {in_material ? at_start(kappa, edge) : kappa.in_cell(edge.from),
            checked(there, "the diffusion", Admit::non_negative, edge)};
  }

  bool isotropic_;
  bool has_drift_ = false;
  bool has_ito_drift_ = false;
  Scalar time_, ito_share_;
  std::array<EdgeField<Dim, Scalar>, Dim> diffusion_;
  std::array<EdgeField<Dim, Scalar>, Dim> drift_;
  std::array<Vector<Scalar>, Dim> diffusion_on_boundary_;  // extrapolated, for Itô's law
};

}  // namespace stolarsky::detail
