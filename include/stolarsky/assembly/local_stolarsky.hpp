#pragma once

#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/schemes/curvature.hpp>
#include <stolarsky/assembly/schemes/for_each_edge.hpp>
#include <stolarsky/assembly/schemes/matching_beta.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <vector>

namespace stolarsky {

/// A Stolarsky mean with its own parameters on each face of one mesh.
class StolarskyPerFace : public detail::EdgeScheme {
 public:
  /// One mean for each face, and one for each boundary face. Left out, those are
  /// Scharfetter-Gummel.
  explicit StolarskyPerFace(std::vector<Stolarsky> face, std::vector<Stolarsky> boundary_face = {})
      : face_(std::move(face)), boundary_face_(std::move(boundary_face)) {}

  /// The means on the faces.
  const std::vector<Stolarsky>& face() const { return face_; }

  /// The means on the boundary faces, if given.
  const std::vector<Stolarsky>& boundary_face() const { return boundary_face_; }

  /// For `assemble`.
  template <Mesh M, int Dim, class Scalar>
  friend detail::BoundScheme<Dim, Scalar> bind_scheme(const StolarskyPerFace& scheme, const M& mesh,
                                                      const Problem<Dim, Scalar>& /*problem*/,
                                                      const Vector<Scalar>& /*potential*/) {
    const char* what = "the list of means";
    detail::require_length(what, std::ssize(scheme.face_), mesh.face_count(), "faces");
    if (!scheme.boundary_face_.empty()) {
      detail::require_length(what, std::ssize(scheme.boundary_face_), mesh.boundary_face_count(),
                             "boundary faces");
    }
    return {.of_edge = [&scheme](const detail::Edge<Dim, Scalar>& edge) {
      const auto& means = edge.on_boundary() ? scheme.boundary_face_ : scheme.face_;
      const Stolarsky mean = means.empty() ? Stolarsky{0, -1} : means[edge.face];
      return detail::signed_weights(kernel_of(mean, edge.rise), edge.rise);
    }};
  }

 private:
  std::vector<Stolarsky> face_;
  std::vector<Stolarsky> boundary_face_;
};

/// On each face, the Stolarsky mean (0, β) that comes closest to `CurvatureCorrected`. On a fine
/// mesh, α + β = -1 + 2 V''/V'². Where V' = 0 all means agree, so none can supply the correction;
/// the rule then takes the maximum in a valley and the minimum on a ridge.
struct LocalStolarsky : detail::EdgeScheme {
  /// The parameters that the rule chooses for a problem, to look at or to change.
  template <Mesh M, int Dim, class Scalar>
  static StolarskyPerFace means(const M& mesh, const Problem<Dim, Scalar>& problem) {
    using namespace detail::schemes;
    const detail::Materials<M, Scalar> materials(mesh, problem);
    const Vector<Scalar> potential = materials.cell_potentials(problem.potential);
    const detail::MeshEdges<M, Scalar> edges(mesh, problem, materials, potential, true);
    const detail::Coefficients<Dim, Scalar> coefficients(mesh, problem);
    const PotentialCurvature<Dim, Scalar> curvature(mesh, problem, potential);
    std::vector<Stolarsky> inner(mesh.face_count(), {0, -1});
    std::vector<Stolarsky> outer(mesh.boundary_face_count(), {0, -1});
    for_each_edge(mesh, edges, coefficients, [&](const detail::Edge<Dim, Scalar>& edge) {
      const auto rise = static_cast<double>(edge.rise);
      if (!std::isfinite(rise)) return;
      const double downhill = corrected_downhill(rise, static_cast<double>(curvature.along(edge)));
      (edge.on_boundary() ? outer : inner)[edge.face] = {0, matching_beta(rise, downhill)};
    });
    return StolarskyPerFace(std::move(inner), std::move(outer));
  }

  /// For `assemble`. It need not find β: the family takes every value between the minimum and the
  /// maximum, so the weight is the corrected one, clamped to that range.
  template <Mesh M, int Dim, class Scalar>
  friend detail::BoundScheme<Dim, Scalar> bind_scheme(const LocalStolarsky& /*scheme*/,
                                                      const M& mesh,
                                                      const Problem<Dim, Scalar>& problem,
                                                      const Vector<Scalar>& potential) {
    using namespace detail::schemes;
    using std::abs, std::exp;
    return {.of_edge = [curvature = PotentialCurvature<Dim, Scalar>(mesh, problem, potential)](
                           const auto& edge) {
      const Scalar wanted = corrected_downhill(edge.rise, curvature.along(edge));
      return from_downhill(std::clamp<Scalar>(wanted, 1, exp(abs(edge.rise))), edge.rise);
    }};
  }
};

}  // namespace stolarsky
