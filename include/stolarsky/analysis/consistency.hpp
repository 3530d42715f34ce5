#pragma once

// The error analysis of Heida, Kantner and Stephan (2020), arXiv:2002.09385, as computable numbers.
// It rests on the variational consistency error of Di Pietro and Droniou (2018), "A third Strang
// lemma for schemes in fully discrete formulation", Calcolo 55.
//
// It is in the Slotboom variable U = u / π, with π = e^-V, and in the energy norm
// |U|² = Σ C (U_j - U_i)² of the conductances C = m κ S / h, so it needs detailed balance.

#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/functionals/energy_norm.hpp>
#include <stolarsky/analysis/functionals/face_average.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/solvers/solve.hpp>

namespace stolarsky {

/// How far an exact solution is from satisfying a scheme.
template <class Scalar = double>
struct Consistency {
  Vector<Scalar> face{};           ///< Per face, ∫ J·n less the scheme's flow of the exact density.
  Vector<Scalar> boundary_face{};  ///< The same outward; zero where the condition gives the flux.
  /// The dual norm of the consistency error, the linear form Σ defect (v_i - v_j). With exact
  /// integrals of the source and no reaction, it is the `energy_norm` of the error.
  Scalar dual_norm = 0;
  Scalar bound = 0;      ///< sqrt(Σ defect² / C), at least the dual norm.
  Scalar mesh_part = 0;  ///< The same sum for the error of the difference quotient of U.
  Scalar mean_part = 0;  ///< The same for S in place of π. Both parts add up to at least `bound`.
};

/// The norm H_{T,κS} of U = u / π, for a density or an error of one. Boundary values count as zero.
template <class Scalar>
Scalar energy_norm(const System<Scalar>& system,
                   const std::type_identity_t<Vector<Scalar>>& density) {
  using namespace detail;
  return conductance_norm(system, all_flows(system, density, false));
}

/// A bound on the `energy_norm`, in `system`, of the difference between its steady state and that
/// of `other`: the same problem and mesh with another mean. It takes only the steady state of
/// `other`, and is sqrt(Σ (C - C̃)² / C (Ũ_j - Ũ_i)²).
template <class Scalar>
Scalar scheme_distance_bound(const System<Scalar>& system, const System<Scalar>& other,
                             const std::type_identity_t<Vector<Scalar>>& other_density) {
  using namespace detail;
  if (!data_of(system.network()).topology->same_links(*data_of(other.network()).topology) ||
      data_of(system).boundary.size() != data_of(other).boundary.size() ||
      system.potential() != other.potential() || !other.network().reversible()) {
    fail("the two systems must come from the same mesh and problem, without a drift");
  }
  return conductance_norm<Scalar>(
      system, all_flows(system, other_density, true) - all_flows(other, other_density, true));
}

/// The variational consistency error of a mean, for the exact density and flux of a problem.
template <Mesh M, int Dim, class Scalar, Scheme<Scalar> S = ScharfetterGummel>
Consistency<Scalar> consistency(const M& mesh, const Problem<Dim, Scalar>& problem,
                                const std::type_identity_t<Field<Dim, Scalar>>& density,
                                const std::type_identity_t<VectorField<Dim, Scalar>>& flux,
                                const S& mean = {}) {
  using namespace detail;
  if (!problem.potential.is_pointwise()) fail("this analysis needs the potential on the faces");
  if (has_reset(problem) || !problem.membranes.empty()) {
    fail("this analysis does not cover membranes or boundaries that reset");
  }
  tensor::refuse_full_tensor(mesh, problem, "this analysis");
  const System<Scalar> system = assemble(mesh, problem, mean);
  const auto downhill = downhill_rates(system);
  const Coefficients<Dim, Scalar> coefficients(mesh, problem);
  const std::vector<int> condition_index =
      match_boundaries(mesh.boundary_names(), problem.boundary);
  const Vector<Scalar> discrete = all_flows(
      system, sample_cells(mesh, density, problem.time, "the solution", Admit::finite), true);
  const Index faces = mesh.face_count();
  Vector<Scalar> defect = Vector<Scalar>::Zero(discrete.size());
  Vector<Scalar> mean_defect = defect;
  Vector<Scalar> load = Vector<Scalar>::Zero(mesh.size());
  for (Index f = 0; f < defect.size(); ++f) {
    const Scalar& rate = downhill[f].second;
    if (rate == 0) continue;
    const auto edge = f < faces
                          ? inner_edge<Scalar>(mesh, f)
                          : boundary_edge<Scalar>(mesh, f - faces, mesh.boundary_face(f - faces));
    Point<Dim, Scalar> normal = edge.step.normalized();
    // The rate of a Robin face is not that of a mean, so all of its defect goes to the mesh part.
    bool has_mean = true;
    if (edge.on_boundary()) {
      const auto face = mesh.boundary_face(edge.face);
      normal = face.normal.template cast<Scalar>();
      has_mean = problem.boundary[condition_index[face.boundary]].condition.kind ==
                 ConditionKind::dirichlet;
    }
    // S / π in the cell that the rate leaves, which is the downhill weight B.
    const Scalar weight =
        has_mean ? Scalar(rate * edge.distance / edge.area / coefficients.diffusion_on(edge)) : 1;
    // The averages of the exact J·n, and of its part (1 - S/π) J·n that the mean is to blame for.
    auto oriented = edge;
    oriented.step = normal;
    const Point<2, Scalar> averages =
        face_average(mesh, oriented, [&](const Point<Dim, Scalar>& x) {
          Scalar j = 0;
          for (int a = 0; a < Dim; ++a)
            j += normal[a] == 0 ? 0 : normal[a] * flux[a].at(x, problem.time);
          if (!isfinite(j)) fail("the exact flux is ", j, " on ", edge.describe());
          const Scalar rise =
              problem.potential.at(x, problem.time) - system.potential()[downhill[f].first];
          return Point<2, Scalar>(j,
                                  has_mean ? Scalar(j - times_exp<Scalar>(weight * j, rise)) : 0);
        });
    defect[f] = edge.area * averages[0] - discrete[f];
    mean_defect[f] = edge.area * averages[1];
    load[edge.from] += defect[f];
    if (!edge.on_boundary()) load[edge.to] -= defect[f];
  }
  // The dual norm is the norm of the Riesz representative: the solution with the defects as its
  // only load. Subtracting the solution for no load takes out the Dirichlet values and the mass.
  const PreparedSolver<Scalar> solver = prepare(system);
  Vector<Scalar> response = solver.solve(load).density;
  response -= solver.solve(Vector<Scalar>::Zero(mesh.size())).density;
  return {defect.head(faces),
          defect.tail(defect.size() - faces),
          energy_norm(system, response),
          conductance_norm(system, defect),
          conductance_norm<Scalar>(system, defect - mean_defect),
          conductance_norm(system, mean_defect)};
}

}  // namespace stolarsky
