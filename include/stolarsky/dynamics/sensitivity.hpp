#pragma once

// How a result changes with the potential and the diffusion in every cell. The method is in
// adjoint/rate_gradient.hpp.

#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/dynamics/adjoint/chain_rule.hpp>
#include <stolarsky/dynamics/adjoint/current_gradient.hpp>
#include <stolarsky/dynamics/adjoint/kinetic_gradients.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// A result Q of the discrete problem, with its derivatives. To first order, Q changes by
/// potential · δV + log_diffusion · δκ / κ.
template <class Scalar = double>
struct Sensitivity {
  Scalar value = 0;                ///< Q.
  Vector<Scalar> potential{};      ///< Per cell, ∂Q/∂V.
  Vector<Scalar> log_diffusion{};  ///< Per cell, κ ∂Q/∂κ, for all axes together.
};

namespace detail {

/// The system of a problem whose rates the chain rule covers.
template <Mesh M, int Dim, class Scalar, class S>
System<Scalar> differentiable_system(const M& mesh, const Problem<Dim, Scalar>& problem,
                                     const S& mean) {
  tensor::refuse_full_tensor(mesh, problem, "a sensitivity");
  if (problem.flux_law != FluxLaw::fick) {
    fail("a sensitivity needs Fick's law; for Itô's add ln κ to the potential, and for ",
         "Stratonovich's half of that");
  }
  for (const auto& [name, condition] : problem.boundary) {
    if (!condition.reset_place && condition.kind != ConditionKind::free_outflow) continue;
    fail("a sensitivity does not take the ", condition.reset_place ? "reset" : "free outflow",
         " on \"", name, "\"; use dirichlet or robin there");
  }
  return assemble(mesh, problem, mean);
}

/// The same for a problem that may hold only a potential and a diffusion. `what` needs that.
template <Mesh M, int Dim, class Scalar>
System<Scalar> equilibrium_system(const M& mesh, const Problem<Dim, Scalar>& problem,
                                  const char* what) {
  System<Scalar> system = differentiable_system(mesh, problem, ScharfetterGummel{});
  if (in_equilibrium(system)) return system;
  fail(what, " needs a problem without a drift, a source, a reaction or an open boundary");
}

template <Mesh M, int Dim, class Scalar, class S>
Sensitivity<Scalar> in_cells(const M& mesh, const Problem<Dim, Scalar>& problem,
                             const System<Scalar>& system, const S& mean,
                             const RateGradient<Scalar>& gradient) {
  ChainRule<M, Scalar> rule(mesh, problem, system.potential(), weight_evaluator<S, Scalar>(mean),
                            gradient);
  return {gradient.value, std::move(rule.potential), std::move(rule.log_diffusion)};
}

}  // namespace detail

/// Of the mean first passage time to `target`, for particles that start in `start` with the weights
/// exp(-V). With an empty target it is the mean exit time.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> B = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Sensitivity<Scalar> passage_time_sensitivity(const M& mesh, const Problem<Dim, Scalar>& problem,
                                             const Selection& start, const Selection& target,
                                             const B& mean = {}, const S& solver = {}) {
  const System<Scalar> system = detail::differentiable_system(mesh, problem, mean);
  std::vector<detail::NamedSet> sets;
  if (target.mesh_size() > 0) sets.push_back({target, "the target"});
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return detail::in_cells(mesh, problem, system, mean,
                          detail::passage_time_gradient(system, start, sets, solvers));
}

/// Of entry (from, to) of `transition_rates`.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> B = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Sensitivity<Scalar> rate_sensitivity(const M& mesh, const Problem<Dim, Scalar>& problem,
                                     const std::vector<Selection>& sets, int from, int to,
                                     const B& mean = {}, const S& solver = {}) {
  if (from == to || std::min(from, to) < 0 || std::max(from, to) >= std::ssize(sets)) {
    detail::fail("a rate needs two different ones of the ", sets.size(), " sets, not ", from,
                 " and ", to);
  }
  const System<Scalar> system = detail::differentiable_system(mesh, problem, mean);
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return detail::in_cells(
      mesh, problem, system, mean,
      detail::transition_rate_gradient(system, detail::numbered(sets), from, to, solvers));
}

/// Of the rate of `transition_paths` from a to b.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> B = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Sensitivity<Scalar> rate_sensitivity(const M& mesh, const Problem<Dim, Scalar>& problem,
                                     const Selection& a, const Selection& b, const B& mean = {},
                                     const S& solver = {}) {
  return rate_sensitivity(mesh, problem, std::vector{a, b}, 0, 1, mean, solver);
}

/// Of the `steady_current` through a boundary. Boundary values stay as they are given.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> B = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Sensitivity<Scalar> current_sensitivity(const M& mesh, const Problem<Dim, Scalar>& problem,
                                        const std::string& boundary, const B& mean = {},
                                        const S& solver = {}) {
  const System<Scalar> system = detail::differentiable_system(mesh, problem, mean);
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return detail::in_cells(mesh, problem, system, mean,
                          detail::current_gradient(mesh, system, boundary, solvers, [&] {
                            return steady_current(mesh, system, boundary, solver);
                          }));
}

/// Of ∫ weight u in the steady state. The weight is a number, a callable or a value per cell.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> B = ScharfetterGummel,
          Solver<Scalar> S = Automatic>
Sensitivity<Scalar> density_sensitivity(const M& mesh, const Problem<Dim, Scalar>& problem,
                                        const std::type_identity_t<Field<Dim, Scalar>>& weight,
                                        const B& mean = {}, const S& solver = {}) {
  const System<Scalar> system = detail::differentiable_system(mesh, problem, mean);
  const Vector<Scalar> weights = detail::times_volume(
      detail::sample_cells(mesh, weight, problem.time, "the weight", detail::Admit::finite),
      system.volumes());
  const detail::FactoryOf<Scalar, S> solvers(solver);
  return detail::in_cells(mesh, problem, system, mean,
                          detail::density_gradient(system, weights, solvers));
}

}  // namespace stolarsky
