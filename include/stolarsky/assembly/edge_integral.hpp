#pragma once

#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/schemes/weighted_source.hpp>

namespace stolarsky {

/// Exponential fitting for any potential. Each edge gets the value that is exact for a constant
/// flux along it, κS = 1 / (the mean of e^V / κ), by adaptive quadrature. The potential must be a
/// number or a callable, perhaps by region; for a table, see `CurvatureCorrected`.
struct EdgeIntegral {
  /// Whether the source is weighted along the edges too, in place of the problem's `source_rule`.
  /// One-dimensional problems without a reaction are then exact at the points.
  bool weight_source = false;
  /// The relative error of an integral over a kink or a jump. Smooth ones reach about its square.
  double tolerance = 1e-8;

  /// For `assemble`.
  template <Mesh M, int Dim, class Scalar>
  friend detail::BoundScheme<Dim, Scalar> bind_scheme(const EdgeIntegral& scheme, const M& mesh,
                                                      const Problem<Dim, Scalar>& problem,
                                                      const Vector<Scalar>& potential) {
    using namespace detail::schemes;
    if (problem.potential.table()) {
      detail::fail("EdgeIntegral reads the potential between the cells' points, but it is given ",
                   "per cell; use CurvatureCorrected");
    }
    if (!(scheme.tolerance > 0 && scheme.tolerance < 1)) {
      detail::fail("the tolerance of EdgeIntegral must lie in (0, 1), but is ", scheme.tolerance);
    }
    detail::BoundScheme<Dim, Scalar> bound{
        .of_edge = [&, by_material = problems_by_material(mesh, problem)](const auto& edge) {
          return EdgeQuadrature<Dim, Scalar>(
                     edge_problem_of(mesh, problem, by_material, edge, scheme.tolerance))
              .weights();
        }};
    if (scheme.weight_source && !problem.source.is_zero()) {
      bound.source_loads = [&] {
        return SourceWeighting<M, Dim, Scalar>(mesh, problem, potential, scheme.tolerance).loads();
      };
    }
    return bound;
  }
};

namespace detail {

template <>
inline constexpr bool is_edge_scheme<EdgeIntegral> = true;

}  // namespace detail
}  // namespace stolarsky
