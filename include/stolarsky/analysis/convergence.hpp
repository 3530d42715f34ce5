#pragma once

// Errors against a known solution, and the experimental order of convergence (EOC) on a sequence of
// meshes, as for the method of manufactured solutions.

#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <vector>

namespace stolarsky {

/// One number for each norm of a density: errors, or their orders.
template <class Scalar = double>
struct Norms {
  Scalar l1 = 0;   ///< See `l1_norm`.
  Scalar l2 = 0;   ///< See `l2_norm`.
  Scalar max = 0;  ///< See `max_norm`.
  Scalar h1 = 0;   ///< H_T with κ = 1; see `h1_norm`.
};

/// The norms of the difference between a density and a function at the cells' points and a time.
template <Mesh M, class Scalar>
Norms<Scalar> errors(const M& mesh, const Vector<Scalar>& density,
                     const std::type_identity_t<Field<detail::dimension_of<M>, Scalar>>& exact,
                     const std::type_identity_t<Scalar>& time = 0) {
  detail::require_length("the density", density.size(), mesh.size());
  const Vector<Scalar> error =
      density - detail::sample_cells(mesh, exact, time, "the solution", detail::Admit::finite);
  return {l1_norm(mesh, error), l2_norm(mesh, error), max_norm(mesh, error), h1_norm(mesh, error)};
}

/// The `face_norm` of the difference between fluxes and an exact J at the centres of the faces.
template <Mesh M, class Scalar>
Scalar flux_error(const M& mesh, const Fluxes<Scalar>& fluxes,
                  const std::type_identity_t<VectorField<detail::dimension_of<M>, Scalar>>& exact,
                  const std::type_identity_t<Scalar>& time = 0) {
  Vector<Scalar> error = detail::with_length(fluxes.face, mesh.face_count(), "faces");
  for (Index f = 0; f < error.size(); ++f) {
    const auto edge = detail::inner_edge<Scalar>(mesh, f);
    for (int a = 0; a < detail::dimension_of<M>; ++a) {
      if (edge.step[a] != 0)
        error[f] -= exact[a].at(edge.center, time) * edge.step[a] / edge.step.norm();
    }
  }
  return face_norm(mesh, error);
}

/// One mesh of a convergence study.
template <class Scalar = double>
struct StudyLevel {
  Index cells = 0;         ///< The size of the mesh.
  Scalar spacing = 0;      ///< h, the root mean square of the edges' lengths, weighted by volume.
  Norms<Scalar> errors{};  ///< Against the exact solution.
  Norms<Scalar> orders{};  ///< Observed since the mesh before; zero on the first.
};

namespace detail {

/// The mesh size h of `StudyLevel::spacing`.
template <class Scalar, Mesh M>
Scalar spacing_of(const M& mesh) {
  CompensatedSum<Scalar> squares;
  CompensatedSum<Scalar> weights;
  for (Index f = 0; f < mesh.face_count(); ++f) {
    const auto edge = inner_edge<Scalar>(mesh, f);
    squares += edge.area * edge.distance * edge.distance * edge.distance;
    weights += edge.area * edge.distance;
  }
  return sqrt(squares.value() / weights.value());
}

}  // namespace detail

/// Solves a problem on ever finer meshes, and gives the errors and the observed orders.
template <Mesh M, int Dim, class Scalar, detail::AnyScheme<Scalar> F = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
std::vector<StudyLevel<Scalar>> convergence_study(
    const std::vector<M>& meshes, const Problem<Dim, Scalar>& problem,
    const std::type_identity_t<Field<Dim, Scalar>>& exact, const F& mean = {},
    const S& solver = {}) {
  using std::log;
  std::vector<StudyLevel<Scalar>> levels;
  for (const M& mesh : meshes) {
    StudyLevel<Scalar> level{mesh.size(), detail::spacing_of<Scalar>(mesh)};
    if (!levels.empty() && !(level.spacing < levels.back().spacing)) {
      detail::fail("mesh ", levels.size(), " of the study is no finer than the one before");
    }
    level.errors = errors(mesh, solve(mesh, problem, mean, solver).density, exact, problem.time);
    for (const auto norm :
         {&Norms<Scalar>::l1, &Norms<Scalar>::l2, &Norms<Scalar>::max, &Norms<Scalar>::h1}) {
      if (levels.empty()) break;
      level.orders.*norm = log(levels.back().errors.*norm / level.errors.*norm) /
                           log(levels.back().spacing / level.spacing);
    }
    levels.push_back(level);
  }
  return levels;
}

}  // namespace stolarsky
