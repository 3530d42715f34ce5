#pragma once

// Raises a solution of the backward equation to second order at any Péclet number.

#include <stolarsky/assembly/reconstruction/linear_correction.hpp>
#include <stolarsky/dynamics/kinetics/absorbing_chain.hpp>
#include <stolarsky/solvers/fixed_point/defect_correction.hpp>

namespace stolarsky::detail {

/// A problem for the high-resolution scheme. The mesh and the problem must outlive it.
template <class Scalar>
struct HighResolutionProblem {
  template <Mesh M, int Dim>
  HighResolutionProblem(const M& mesh, const Problem<Dim, Scalar>& problem, HighResolution scheme)
      : discretization(reconstruction::discretize(mesh, problem, assemble(mesh, problem))),
        settings(std::move(scheme)) {
    check_settings(settings);
  }

  const System<Scalar>& system() const { return discretization.system; }

  reconstruction::Discretization<Scalar> discretization;
  HighResolution settings;
};

/// `values` solve the chain's backward equation, with those of all its other cells filled in. The
/// solver is that of the chain. The exact values lie between zero and `most`, so where the linear
/// correction overshoots, the nearer of those is the better answer.
template <class Scalar>
[[gnu::noinline]] void correct_backward_solution(Vector<Scalar>& values, const Scalar& most,
                                                 const HighResolutionProblem<Scalar>& problem,
                                                 const AbsorbingChain<Scalar>& chain,
                                                 KolmogorovSolver<Scalar>& solver) {
  const Index size = values.size();
  std::vector<char> given(size);
  std::vector<char> infinite(size);
  Vector<Scalar> finite = values;
  for (Index i = 0; i < size; ++i) {
    infinite[i] = isinf(values[i]) ? 1 : 0;
    given[i] = infinite[i] || !chain.is_transient(i) ? 1 : 0;
    if (infinite[i]) finite[i] = 0;
  }
  const auto correction = reconstruction::LinearCorrection<Scalar>::backward(
      problem.discretization, std::move(given), infinite);
  const auto response = [&](const Vector<Scalar>& q) {
    Vector<Scalar> change = solver.solve_backward(correction.apply(q));
    chain.follow_resets(change);
    return change;
  };
  finite = correct_defect<Scalar>(finite, response, problem.system().volumes(), problem.settings);
  for (Index i = 0; i < size; ++i) {
    if (!infinite[i]) values[i] = std::clamp<Scalar>(finite[i], 0, most);
  }
}

}  // namespace stolarsky::detail
