#pragma once

#include <stolarsky/analysis/diagnostics/boundary_data.hpp>
#include <stolarsky/analysis/diagnostics/jumps.hpp>
#include <stolarsky/analysis/diagnostics/layers.hpp>
#include <stolarsky/analysis/diagnostics/mesh_file.hpp>
#include <stolarsky/analysis/diagnostics/numerical_diffusion.hpp>
#include <stolarsky/analysis/diagnostics/thin_features.hpp>
#include <stolarsky/analysis/diagnostics/walls.hpp>
#include <stolarsky/assembly/high_resolution.hpp>

namespace stolarsky {

/// Looks for signs that a mesh does not resolve a problem, as in `std::cout << diagnose(...)`. The
/// density is a steady state, or that of a run at the problem's `time`. The tests are heuristics
/// that cost an assembly and a few passes over the faces. Silence is no proof of accuracy;
/// `estimate_error` measures that.
template <Mesh M, int Dim, class Scalar>
Diagnosis diagnose(const M& mesh, const Problem<Dim, Scalar>& problem,
                   const std::type_identity_t<Vector<Scalar>>& density) {
  using namespace detail::diagnostics;
  detail::require_finite("the density", density, mesh.size());
  Examination<M, Scalar> subject(mesh, problem, density);
  examine_mesh_file(subject);
  find_numerical_diffusion(subject);
  find_jumps(subject);
  find_thin_features(subject);
  examine_boundary_data(subject);
  examine_walls(subject);
  find_layers(subject);
  return std::move(subject.findings);
}

/// The same for a density from the high-resolution scheme, without the finding on
/// Scharfetter-Gummel's numerical diffusion.
template <Mesh M, int Dim, class Scalar>
Diagnosis diagnose(const M& mesh, const Problem<Dim, Scalar>& problem,
                   const std::type_identity_t<Vector<Scalar>>& density,
                   const HighResolution& /*scheme*/) {
  Diagnosis findings = diagnose(mesh, problem, density);
  std::erase_if(findings, [](const Finding& finding) {
    return finding.kind == FindingKind::numerical_diffusion;
  });
  return findings;
}

}  // namespace stolarsky
