#pragma once

// From the derivatives by the rates to those by V and ln κ in the cells: assembly in reverse. The
// rates of an edge are (area κ / h) B(±rise), with B(-x) = e^x B(x). Half edges are in series
// across an interface, and with the condition at a wall.

#include <stolarsky/assembly/terms/assemble_system.hpp>
#include <stolarsky/dynamics/adjoint/rate_gradient.hpp>

namespace stolarsky::detail {

/// d ln B / dx for each rise, by central differences of fourth order on the side where B is large.
template <class Scalar>
Vector<Scalar> logarithmic_slopes(const MeanWeights<Scalar>& mean, const Vector<Scalar>& rises) {
  const Scalar relative_step = pow(epsilon<Scalar>(), Scalar(0.2));
  const Index count = rises.size();
  Vector<Scalar> x(4 * count);
  for (Index k = 0; k < 4 * count; ++k) {
    const Scalar size = abs(rises[k / 4]);
    x[k] = -size + (Scalar(k % 4) - Scalar(1.5)) * relative_step * std::max(size, Scalar(1));
  }
  Vector<Scalar> weight(4 * count);
  Vector<Scalar> unused(4 * count);
  mean(x.data(), x.size(), weight.data(), unused.data());
  Vector<Scalar> slopes(count);
  for (Index k = 0; k < count; ++k) {
    const auto quotient = [&](Index low, Index high) -> Scalar {
      return log(weight[4 * k + high] / weight[4 * k + low]) / (x[4 * k + high] - x[4 * k + low]);
    };
    const Scalar downhill = (9 * quotient(1, 2) - quotient(0, 3)) / 8;
    slopes[k] = rises[k] > 0 ? Scalar(-1 - downhill) : downhill;
  }
  return slopes;
}

template <Mesh M, class Scalar>
class ChainRule {
  static constexpr int dim = dimension_of<M>;
  using Edges = std::vector<Edge<dim, Scalar>>;

 public:
  /// The arguments must outlive it.
  ChainRule(const M& mesh, const Problem<dim, Scalar>& problem,
            const Vector<Scalar>& cell_potential, MeanWeights<Scalar> mean,
            const RateGradient<Scalar>& gradient);

  Vector<Scalar> potential, log_diffusion;

 private:
  // The rates of some edges, and the slopes of their weights.
  struct Evaluated {
    Vector<Scalar> forward, backward, slope;
  };

  Evaluated evaluate(Edges& edges) const {
    Evaluated result{Vector<Scalar>(edges.size()), Vector<Scalar>(edges.size()), {}};
    coefficients_.rates(edges, scheme_, result.forward.data(), result.backward.data());
    Vector<Scalar> rises(edges.size());
    for (Index k = 0; k < rises.size(); ++k) rises[k] = has_weights(edges[k]) ? edges[k].rise : 0;
    result.slope = logarithmic_slopes(scheme_.of_rises, rises);
    return result;
  }

  static bool has_weights(const Edge<dim, Scalar>& edge) {
    return edge.diffusion > 0 && isfinite(edge.rise);
  }

  // Takes the derivatives by the logarithms of an edge's rates. Adds that by ln κ, and returns that
  // by the rise of V.
  Scalar through_edge(const Edge<dim, Scalar>& edge, const Scalar& slope, const Scalar& by_forward,
                      const Scalar& by_backward) {
    if (!has_weights(edge)) return 0;
    Scalar by_rise = slope * (by_forward + by_backward) + by_backward;
    const Scalar peclet = edge.end_potential - edge.start_potential - edge.rise;  // of the drift
    const Scalar by_diffusion = by_forward + by_backward + by_rise * peclet;
    const Scalar share = coefficients_.share_of_start(edge);
    log_diffusion[edge.from] += share * by_diffusion;
    if (!edge.on_boundary()) log_diffusion[edge.to] += (1 - share) * by_diffusion;
    return by_rise;
  }

  void add_faces(Index begin, Index end, const RateGradient<Scalar>& gradient) {
    Edges edges;
    for (Index f = begin; f < end; ++f) edges_.append_inner(f, edges);
    const auto [out, in, slope] = evaluate(edges);
    for (Index k = 0; k < out.size(); ++k) {
      const Edge<dim, Scalar>& a = edges[k];
      Index to = a.to;
      Scalar by_rise = 0;
      if (a.is_half) {
        const Edge<dim, Scalar>& b = edges[++k];
        const auto link =
            membranes_.in_series(coefficients_, a, {out[k - 1], in[k - 1]}, b, {out[k], in[k]});
        // The shares of what reaches the interface that go on.
        const Scalar into_b = link.forward > 0 ? Scalar(link.forward / out[k - 1]) : Scalar(0);
        const Scalar into_a = link.backward > 0 ? Scalar(link.backward / out[k]) : Scalar(0);
        const Scalar ahead = gradient.forward[a.face] * link.forward;
        const Scalar back = gradient.backward[a.face] * link.backward;
        const Scalar first = a.distance / (a.distance + b.distance);
        by_rise = first * through_edge(a, slope[k - 1], ahead, into_b * (ahead + back) - ahead) -
                  (1 - first) * through_edge(b, slope[k], back, into_a * (ahead + back) - back);
        to = b.from;
      } else if (out[k] > 0 || in[k] > 0) {
        by_rise = through_edge(a, slope[k], gradient.forward[a.face] * out[k],
                               gradient.backward[a.face] * in[k]);
      }
      potential[a.from] -= by_rise;
      potential[to] += by_rise;
    }
  }

  void add_walls(const Problem<dim, Scalar>& problem, const Vector<Scalar>& cell_potential,
                 const RateGradient<Scalar>& gradient) {
    auto [edges, terms] =
        BoundaryAssembler<M, Scalar>(mesh_, problem, edges_, coefficients_).half_edges();
    if (edges.empty()) return;
    const auto [out, in, slope] = evaluate(edges);
    std::vector<Point<dim, Scalar>> by_gradient(mesh_.size(), Point<dim, Scalar>::Zero());
    for (Index k = 0; k < out.size(); ++k) {
      const Edge<dim, Scalar>& edge = edges[k];
      if (!has_weights(edge)) continue;
      // The share of what reaches the wall that comes back.
      const Scalar returns = terms[k].fixes_cell() ? 0 : Scalar(in[k] / (terms[k].rate + in[k]));
      BoundaryAssembler<M, Scalar>::eliminate_face_value(terms[k], out[k], in[k]);
      const Scalar by_rate = gradient.rate[edge.face] * terms[k].rate;
      const Scalar by_inflow = gradient.inflow[edge.face] * terms[k].inflow;
      by_gradient[edge.from] +=
          through_edge(edge, slope[k], by_rate, (1 - returns) * by_inflow - returns * by_rate) *
          (foot_of(mesh_, mesh_.boundary_face(edge.face)).template cast<Scalar>() - edge.start);
    }
    potential += WallGradients<M, Scalar>(mesh_, cell_potential).transposed(by_gradient);
  }

  const M& mesh_;
  Materials<M, Scalar> materials_;
  MeshEdges<M, Scalar> edges_;
  Coefficients<dim, Scalar> coefficients_;
  Membranes<dim, Scalar> membranes_;
  BoundScheme<dim, Scalar> scheme_;
};

// Outside the class, so that stolarsky::compiled can hold it.
template <Mesh M, class Scalar>
ChainRule<M, Scalar>::ChainRule(const M& mesh, const Problem<dim, Scalar>& problem,
                                const Vector<Scalar>& cell_potential, MeanWeights<Scalar> mean,
                                const RateGradient<Scalar>& gradient)
    : potential(gradient.potential),
      log_diffusion(filled(mesh.size(), Scalar(0))),
      mesh_(mesh),
      materials_(mesh, problem),
      edges_(mesh, problem, materials_, cell_potential, !problem.boundary.empty()),
      coefficients_(mesh, problem),
      membranes_(mesh, problem, materials_),
      scheme_{.of_rises = std::move(mean)} {
  for (Index begin = 0; begin < mesh.face_count(); begin += block_size) {
    add_faces(begin, std::min<Index>(begin + block_size, mesh.face_count()), gradient);
  }
  if (!problem.boundary.empty()) add_walls(problem, cell_potential, gradient);
  for (Index i = 0; i < potential.size(); ++i) {
    if (isfinite(gradient.value) && isfinite(potential[i]) && isfinite(log_diffusion[i])) continue;
    fail<SolveError>("the derivative in cell ", i, " is beyond the range of the scalar type");
  }
}

#ifdef STOLARSKY_COMPILED
extern template class ChainRule<Grid<1>, double>;
extern template class ChainRule<Grid<2>, double>;
extern template class ChainRule<Grid<3>, double>;
#endif

}  // namespace stolarsky::detail
