#pragma once

// Stencils on any mesh, from least-squares gradients in the cells. A cell's gradient and the
// difference along an edge give the difference one step further back, as in Darwish and Moukalled
// (2003), "TVD schemes for unstructured grids", Int. J. Heat Mass Transfer 46.

#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/reconstruction/stencils.hpp>
#include <stolarsky/assembly/terms/edge_geometry.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>
#include <stolarsky/assembly/terms/sampling.hpp>

namespace stolarsky::detail::reconstruction {

/// Where an edge lies. The edge of a skewed cell misses the centroid of its face, where a flow of
/// second order must be taken.
template <int Dim, class Scalar>
struct EdgeShape {
  Point<Dim, Scalar> step = Point<Dim, Scalar>::Zero();  // from its start to its end
  Point<Dim, Scalar> skew = Point<Dim, Scalar>::Zero();  // from where it meets the face to there
  Scalar skew_velocity = 0;                              // what the drift times the area gains
  Scalar weight = 0;                                     // in the fits
  const Rotation<Dim>* rotation = nullptr;               // as in Edge

  /// A vector of the cell at its end, as that at its start sees it.
  Point<Dim, Scalar> from_end(const Point<Dim, Scalar>& vector) const {
    return turned(rotation, vector, true);
  }
};

template <int Dim, class Scalar>
class GradientStencils final : public Stencils<Scalar> {
 public:
  explicit GradientStencils(std::vector<EdgeShape<Dim, Scalar>> shapes, RotationAxes<Dim> axes = {})
      : shapes_(std::move(shapes)), axes_(std::move(axes)) {}

  Vector<Sides<Scalar>> corrections(const EdgeTable<Scalar>& table, const Vector<Scalar>& density,
                                    const Vector<Scalar>& flows, Equation equation) const override {
    const auto gradient = gradients(table, density);
    const Vector<Scalar> drifting = equation == Equation::nonlinear
                                        ? drifting_parts(table, density, flows)
                                        : filled(density.size(), Scalar(1));
    return per_edge<Sides<Scalar>>(table.size(), [&](Index k) -> Sides<Scalar> {
      const FittedEdge<Scalar>& edge = table.edges[k];
      if (!edge.is_open()) return {0, 0};
      const bool ahead = edge.on_boundary() || edge.velocity() > 0;
      const Index upwind = ahead ? edge.from : edge.to;
      const Scalar factor = drifting[upwind] * edge.velocity() * (edge.fraction - edge.centroid);
      const EdgeShape<Dim, Scalar>& shape = shapes_[k];
      const Point<Dim, Scalar> upwind_gradient =
          ahead ? gradient[upwind] : shape.from_end(gradient[upwind]);
      // In the backward equation the divergence of the drift gains as much, which cancels it.
      const Scalar gained = equation == Equation::backward ? Scalar(0) : shape.skew_velocity;
      Scalar aside = drifting[upwind] *
                     (edge.velocity() * upwind_gradient.dot(shape.skew) + gained * density[upwind]);
      if (edge.on_boundary()) aside *= table.response[k - table.link_count()];
      const Scalar slope = aside + factor * upwind_gradient.dot(shape.step);
      if (edge.on_boundary() || table.given[ahead ? edge.to : edge.from]) return {slope, slope};
      const Scalar rise = aside + factor * (density[edge.to] - density[edge.from]);
      Sides<Scalar> sides{rise, rise};
      if (!table.given[upwind]) (ahead ? sides.from : sides.to) = 2 * slope - rise;
      return sides;
    });
  }

  Scalar combined(const EdgeTable<Scalar>& table, Index k,
                  const Sides<Scalar>& corrections) const override {
    const auto& [from, to] = corrections;
    return (table.edges[k].velocity() > 0 ? Scalar(from + 3 * to) : Scalar(3 * from + to)) / 4;
  }

  Vector<Scalar> refinements(const EdgeTable<Scalar>& table,
                             const Vector<Sides<Scalar>>& /*corrections*/) const override {
    return filled(table.size(), Scalar(0));
  }

  Vector<Curvatures<Scalar>> curvatures(const EdgeTable<Scalar>& table,
                                        const Vector<Scalar>& values) const override {
    const auto gradient = gradients(table, values);
    return per_edge<Curvatures<Scalar>>(table.link_count(), [&](Index k) -> Curvatures<Scalar> {
      const FittedEdge<Scalar>& edge = table.edges[k];
      const Scalar rise = table.given[edge.from] || table.given[edge.to]
                              ? std::numeric_limits<Scalar>::quiet_NaN()
                              : Scalar(values[edge.to] - values[edge.from]);
      const EdgeShape<Dim, Scalar>& shape = shapes_[k];
      const Point<Dim, Scalar> end_gradient = shape.from_end(gradient[edge.to]);
      // The way to the centroid counts as a curvature that lifts the middle of the edge as much.
      Scalar aside = 0;
      if (edge.velocity() != 0) {
        // It concerns the drift's part of the flow alone, which no factor can reverse.
        const Scalar gain =
            std::max<Scalar>(1 + shape.skew_velocity / edge.velocity(), 1 / max_factor<Scalar>());
        aside = ((gradient[edge.from] + end_gradient).dot(shape.skew) / 2 + log(gain)) *
                (abs(edge.velocity()) / (edge.forward + edge.backward));
      }
      const Scalar from = 2 * (rise - gradient[edge.from].dot(shape.step)) - 8 * aside;
      const Scalar to = 2 * (end_gradient.dot(shape.step) - rise) - 8 * aside;
      // No cell lies further along the line, so the limiter compares these two alone.
      return {from, to, edge.velocity() < 0 ? from : to};
    });
  }

  Vector<Scalar> flow_curvatures(const EdgeTable<Scalar>& table, const Vector<Scalar>& density,
                                 const Vector<Scalar>& /*flows*/) const override {
    const Vector<Curvatures<Scalar>> found = curvatures(table, density);
    return per_edge<Scalar>(table.link_count(), [&](Index k) -> Scalar {
      const Scalar third_difference = found[k].to - found[k].from;
      return isfinite(third_difference) ? Scalar(table.edges[k].conductance * third_difference)
                                        : Scalar(0);
    });
  }

  Vector<Scalar> second_differences(const EdgeTable<Scalar>& table,
                                    const Vector<Scalar>& /*values*/) const override {
    return filled(table.link_count(), Scalar(0));
  }

 private:
  // A given value downstream may lie beyond a layer, and counts as little as diffusion does.
  [[gnu::noinline]] std::vector<Point<Dim, Scalar>> gradients(const EdgeTable<Scalar>& table,
                                                              const Vector<Scalar>& values) const {
    std::vector<VectorFit<Dim, Scalar>> fits(values.size());
    for (Index k = 0; k < table.link_count(); ++k) {
      const FittedEdge<Scalar>& edge = table.edges[k];
      if (!edge.is_open()) continue;
      const Scalar length = shapes_[k].step.norm();
      Point<Dim, Scalar> direction = shapes_[k].step / length;
      const Scalar slope = (values[edge.to] - values[edge.from]) / length;
      const auto add = [&](Index cell, Index other, const Scalar& out, const Scalar& in) {
        const Scalar weight = table.given[other] && out > in ? Scalar(in / out) : Scalar(1);
        if (weight > 0) fits[cell].add(direction, slope, weight * shapes_[k].weight);
      };
      add(edge.from, edge.to, edge.forward, edge.backward);
      direction = turned(shapes_[k].rotation, direction);
      add(edge.to, edge.from, edge.backward, edge.forward);
    }
    for (const auto& [cell, axis] : axes_) fits[cell].confine(axis);
    std::vector<Point<Dim, Scalar>> result(values.size());
    for_each_index(values.size(), [&](Index i) { result[i] = fits[i].vector(); });
    return result;
  }

  // Per cell: one where the drift carries the flows, and down to zero as diffusion cancels it. Only
  // a small Péclet number allows that in a smooth density, so the order is kept.
  [[gnu::noinline]] static Vector<Scalar> drifting_parts(const EdgeTable<Scalar>& table,
                                                         const Vector<Scalar>& density,
                                                         const Vector<Scalar>& flows) {
    constexpr int margin = 4;  // the density may double from the cell to the face
    Vector<Scalar> net = filled(density.size(), Scalar(0));
    Vector<Scalar> gross = net;
    for (Index k = 0; k < table.link_count(); ++k) {
      const FittedEdge<Scalar>& edge = table.edges[k];
      const Scalar carried = abs(edge.velocity() * (density[edge.from] + density[edge.to])) / 2;
      for (const Index cell : {edge.from, edge.to})
        net[cell] += abs(flows[k]), gross[cell] += carried;
    }
    for (Index i = 0; i < net.size(); ++i) {
      net[i] = margin * net[i] < gross[i] ? Scalar(margin * net[i] / gross[i]) : Scalar(1);
    }
    return net;
  }

  std::vector<EdgeShape<Dim, Scalar>> shapes_;
  RotationAxes<Dim> axes_;
};

/// Those of any mesh.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] std::unique_ptr<Stencils<Scalar>> gradient_stencils(
    const M& mesh, const Problem<Dim, Scalar>& problem, const EdgeTable<Scalar>& table) {
  std::vector<EdgeShape<Dim, Scalar>> shapes(table.size());
  const auto measure = [&](const Edge<Dim, Scalar>& edge, EdgeShape<Dim, Scalar>& shape) {
    const Point<Dim, Scalar> crossing = edge.crossing();
    shape = {edge.step, edge.center - crossing, 0, edge.area * edge.distance, edge.rotation};
    for (int a = 0; a < Dim; ++a) {
      const Field<Dim, Scalar>& drift = problem.drift[a];
      if (!drift.is_pointwise()) continue;
      const Scalar gain = drift.at(edge.center, problem.time) - drift.at(crossing, problem.time);
      if (!isfinite(gain)) refuse("the drift", Admit::finite, gain, edge.describe());
      shape.skew_velocity += edge.area * gain * (edge.step[a] / edge.distance);
    }
  };
  for_each_index(table.size(), [&, links = table.link_count()](Index k) {
    if (!table.edges[k].is_open()) return;
    measure(k < links ? inner_edge<Scalar>(mesh, k)
                      : boundary_edge<Scalar>(mesh, k - links, mesh.boundary_face(k - links)),
            shapes[k]);
  });
  return std::make_unique<GradientStencils<Dim, Scalar>>(std::move(shapes), rotation_axes(mesh));
}

/// Those of the links of a full tensor, in index space.
template <int Dim, class Scalar>
[[gnu::noinline]] std::unique_ptr<Stencils<Scalar>> gradient_stencils(
    const tensor::TensorLinks<Scalar>& links, const EdgeTable<Scalar>& table) {
  std::vector<EdgeShape<Dim, Scalar>> shapes(table.size());
  for_each_index(table.link_count(), [&, faces = links.shape.face_count()](Index k) {
    const auto& first = links.shape.first_face;
    for (int a = 0; a < Dim; ++a)
      shapes[k].step[a] =
          k < faces ? int{k >= first[a] && k < first[a + 1]} : links.jumps[k - faces][a];
    shapes[k].weight = 1;  // so opposite links cancel each other's error
  });
  return std::make_unique<GradientStencils<Dim, Scalar>>(std::move(shapes));
}

}  // namespace stolarsky::detail::reconstruction
