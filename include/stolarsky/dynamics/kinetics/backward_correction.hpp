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

/// Refuses values that leave the range from zero to `most` by more than the ripples beside a jump.
template <class Scalar>
void require_small_overshoot(const Vector<Scalar>& values, const Scalar& most,
                             const Vector<Scalar>& volumes) {
  const Scalar tolerated(0.02);
  const auto within = tabulated<Scalar>(
      values.size(), [&](Index i) { return std::clamp<Scalar>(values[i], 0, most); });
  const Scalar overshoot = relative_distance(values, within, volumes);
  if (overshoot <= tolerated) return;
  fail<SolveError>("the mesh is too coarse for HighResolution: a part of ", overshoot,
                   " of the result is outside its possible range");
}

/// Whether a barrier leaves nothing to correct. Under detailed balance the flows over it are near
/// equilibrium, where Scharfetter-Gummel is of second order, and the way downhill does not count
/// beside the wait. Otherwise the correction matters inside the trap too. It comes from differences
/// of nearly equal values there, so this throws if rounding would spoil those.
template <class Scalar>
bool is_ruled_by_barrier(const AbsorbingChain<Scalar>& chain, KolmogorovSolver<Scalar>& solver) {
  constexpr int jumps_per_cell = 1000;  // far more than diffusion takes to cross a mesh
  const Scalar tolerated_rounding(1e-2);
  const Network<Scalar>& network = chain.network();
  const Scalar jumps = max_norm(solver.solve_backward(network.diagonal().cwiseAbs()));
  const auto cells = static_cast<Scalar>(network.size());
  // In one dimension diffusion itself takes as many jumps as the square of the cells.
  const Scalar diffusive = network.link_count() <= network.size() ? Scalar(cells * cells) : cells;
  if (network.reversible()) return jumps > jumps_per_cell * diffusive;
  if (jumps * epsilon<Scalar>() <= tolerated_rounding) return false;
  fail<SolveError>("a particle makes up to ", jumps,
                   " jumps, so the correction of HighResolution would be lost in rounding; ",
                   "use a wider scalar");
}

/// `values` solve the chain's backward equation, with those of all its other cells filled in. The
/// solver is that of the chain. The exact values lie between zero and `most`, so where the linear
/// correction overshoots, the nearer of those is the better answer.
template <class Scalar>
[[gnu::noinline]] void correct_backward_solution(Vector<Scalar>& values, const Scalar& most,
                                                 const HighResolutionProblem<Scalar>& problem,
                                                 const AbsorbingChain<Scalar>& chain,
                                                 KolmogorovSolver<Scalar>& solver) {
  if (is_ruled_by_barrier(chain, solver)) return;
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
    for (Index i = 0; i < size; ++i) change[i] = infinite[i] ? Scalar(0) : change[i];
    return change;
  };
  finite = correct_defect<Scalar>(finite, response, problem.system().volumes(), problem.settings);
  for (Index i = 0; i < size; ++i) {
    if (!infinite[i]) values[i] = std::clamp<Scalar>(finite[i], 0, most);
  }
  require_small_overshoot(finite, most, problem.system().volumes());
}

}  // namespace stolarsky::detail
