#pragma once

// The finite volume method with two-point flux approximation (TPFA), on meshes whose faces are
// orthogonal to the edges between the cells' points. See Eymard, Gallouët and Herbin (2000),
// "Finite Volume Methods", for the method, means/mean.hpp for the fluxes, and docs/method.md for
// the rules.

#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/assembly/high_resolution.hpp>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/sample.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/assemble_system.hpp>
#include <stolarsky/means/named.hpp>

namespace stolarsky {

/// The discrete form of a problem on a mesh, with the fluxes of a mean.
template <Mesh M, int Dim, class Scalar, Scheme<Scalar> S = ScharfetterGummel>
System<Scalar> assemble(const M& mesh, const Problem<Dim, Scalar>& problem, const S& mean = {}) {
  return detail::assemble_with(mesh, problem, mean, nullptr);
}

/// Catches calls with a wrong mesh or mean type, so that the compiler's message is one line.
template <class M, int Dim, class Scalar, class S = ScharfetterGummel>
  requires(!(Mesh<M> && Scheme<S, Scalar>))
System<Scalar> assemble(const M& /*mesh*/, const Problem<Dim, Scalar>& /*problem*/,
                        const S& /*mean*/ = {}) {
  static_assert(!std::same_as<S, HighResolution>,
                "the rates of HighResolution depend on the density: pass it to solve or evolve, "
                "with the mesh and the problem");
  detail::explain_mesh_and_mean<M, detail::LinearPart<S>, Scalar>();
  detail::fail("unreachable");
}

/// Gives a system new coefficients. It keeps the system's links, so that a prepared solver can
/// `refactor` it without a new analysis. Only under a full diffusion tensor may the links change:
/// with the tensor, and with obstacles, the potential or the drift. If it throws, the system is
/// unchanged.
template <Mesh M, int Dim, class Scalar, Scheme<Scalar> S = ScharfetterGummel>
void assemble_into(System<Scalar>& system, const M& mesh, const Problem<Dim, Scalar>& problem,
                   const S& mean = {}) {
  if (mesh.size() != system.size()) {
    detail::fail("the system has ", system.size(), " cells, but the mesh has ", mesh.size());
  }
  system = detail::assemble_with(mesh, problem, mean, data_of(system.network()).topology);
}

}  // namespace stolarsky
