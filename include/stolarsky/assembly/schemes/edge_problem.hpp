#pragma once

// The one-dimensional boundary value problem along an edge, and its solution on a segment. With W
// the potential less ∫ b/κ, the flux is -κ e^-W (e^W u)'. So a segment acts as a resistor with the
// resistance ∫ e^W / κ, and segments combine in series.

#include <array>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/terms/edge_geometry.hpp>
#include <stolarsky/assembly/terms/sampling.hpp>

namespace stolarsky::detail::schemes {

/// The data of the problem along one edge.
template <int Dim, class Scalar>
struct EdgeProblem {
  const Problem<Dim, Scalar>& problem;
  const Edge<Dim, Scalar>& edge;
  Point<Dim, Scalar> end;  // differs from start + step where the edge wraps round a periodic axis
  Scalar tolerance;
  int area_power = 0;  // in one dimension, the cross-section grows as r to this power
  // The source before and after the face: a field, times a factor for each side.
  const Field<Dim, Scalar>* source = nullptr;
  std::array<Scalar, 2> source_factor{};
};

/// The problem within each material, with no field by region left in its flux. Empty if there is
/// none to begin with.
template <Mesh M, int Dim, class Scalar>
std::vector<Problem<Dim, Scalar>> problems_by_material(const M& mesh,
                                                       const Problem<Dim, Scalar>& problem) {
  std::vector<Problem<Dim, Scalar>> result;
  const auto specialize = [&](const Field<Dim, Scalar>& field, const char* what, const auto& set) {
    if (!field.regions()) return;
    const auto fields = fields_by_region(mesh, field, what);
    result.resize(fields.size(), problem);
    for (std::size_t r = 0; r < fields.size(); ++r) set(result[r], fields[r]);
  };
  specialize(problem.potential, "the potential", [](auto& own, auto& v) { own.potential = v; });
  for (int a = 0; a < Dim; ++a) {
    specialize(problem.drift[a], "the drift", [&](auto& own, auto& b) { own.drift[a] = b; });
    specialize(problem.diffusion[a], "the diffusion", [&](auto& own, auto& kappa) {
      VectorField<Dim, Scalar> per_axis;
      for (int k = 0; k < Dim; ++k) per_axis[k] = k == a ? kappa : own.diffusion[k];
      own.diffusion = per_axis;
    });
  }
  return result;
}

/// The problem along an edge of a mesh, without a source.
template <Mesh M, int Dim, class Scalar>
EdgeProblem<Dim, Scalar> edge_problem_of(const M& mesh, const Problem<Dim, Scalar>& problem,
                                         const std::vector<Problem<Dim, Scalar>>& by_material,
                                         const Edge<Dim, Scalar>& edge, double tolerance) {
  const bool in_material = edge.material != no_region && !by_material.empty();
  EdgeProblem<Dim, Scalar> local{in_material ? by_material[edge.material] : problem, edge,
                                 edge.start + edge.step, Scalar(tolerance)};
  if (!edge.on_boundary() && !edge.is_half) local.end = mesh.point(edge.to).template cast<Scalar>();
  if constexpr (is_grid<M> && Dim == 1) local.area_power = Metric<Scalar>{mesh.geometry()}.power(0);
  return local;
}

/// The integrals over a segment of an edge.
template <class Scalar>
struct SegmentIntegrals {
  Scalar log_resistance = 0;  // log ∫ e^W / κ
  Scalar drift = 0;           // ∫ b / κ
  Scalar to_start = 0;        // the part of the source that reaches the start before the end
  Scalar to_end = 0;          // the rest of the source
};

/// Two segments in series. The source that reached their common point goes on to the outer ends in
/// inverse proportion to the two resistances.
template <class Scalar>
SegmentIntegrals<Scalar> in_series(const SegmentIntegrals<Scalar>& first,
                                   const SegmentIntegrals<Scalar>& second) {
  const Scalar gap = second.log_resistance - first.log_resistance;
  const Scalar ratio = exp(-abs(gap));  // the smaller resistance over the larger
  const Scalar larger_part = (first.to_end + second.to_start) / (1 + ratio);
  return {std::max(first.log_resistance, second.log_resistance) + log1p(ratio),
          first.drift + second.drift,
          first.to_start + (gap > 0 ? larger_part : Scalar(larger_part * ratio)),
          second.to_end + (gap > 0 ? Scalar(larger_part * ratio) : larger_part)};
}

}  // namespace stolarsky::detail::schemes
