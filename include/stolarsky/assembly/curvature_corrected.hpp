#pragma once

#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/schemes/curvature.hpp>

namespace stolarsky {

/// Scharfetter-Gummel with the potential's curvature along each edge: S = S_SG exp(h² V''/12) where
/// the mesh resolves V. It reads V only in the cells, so it serves tabulated potentials.
struct CurvatureCorrected : detail::EdgeScheme {
  /// For `assemble`.
  template <Mesh M, int Dim, class Scalar>
  friend detail::BoundScheme<Dim, Scalar> bind_scheme(const CurvatureCorrected& /*scheme*/,
                                                      const M& mesh,
                                                      const Problem<Dim, Scalar>& problem,
                                                      const Vector<Scalar>& potential) {
    using namespace detail::schemes;
    return {.of_edge = [curvature = PotentialCurvature<Dim, Scalar>(mesh, problem, potential)](
                           const auto& edge) {
      return from_downhill(corrected_downhill(edge.rise, curvature.along(edge)), edge.rise);
    }};
  }
};

}  // namespace stolarsky
