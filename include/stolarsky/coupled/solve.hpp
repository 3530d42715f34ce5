#pragma once

#include <stolarsky/coupled/discrete/discretize.hpp>
#include <stolarsky/coupled/runs/steady_runs.hpp>

namespace stolarsky {

/// The steady state of coupled species, from no guess. Each connected part of a species that
/// nothing can leave starts with its problem's `mass`, and keeps what the reactions conserve of it.
/// Throws SolveError unless every species balances.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> F = ScharfetterGummel>
CoupledState<Scalar> solve(const M& mesh, const Coupled<Dim, Scalar>& model, const F& mean = {},
                           const CoupledOptions& options = {}) {
  return detail::coupled::solve_model(detail::coupled::discretize(mesh, model, mean), options);
}

}  // namespace stolarsky
