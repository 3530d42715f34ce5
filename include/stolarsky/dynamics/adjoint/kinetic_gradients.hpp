#pragma once

// The derivatives of passage times, transition rates and capacities. Each is linear in the density
// of some particles that an absorbing chain carries, and its adjoint is a time or a committor.

#include <stolarsky/dynamics/adjoint/steady_adjoint.hpp>
#include <stolarsky/dynamics/kinetics/transition_path_solver.hpp>

namespace stolarsky::detail {

template <class Scalar>
AdjointProblem<Scalar> adjoint_problem(const AbsorbingChain<Scalar>& chain,
                                       KolmogorovSolver<Scalar>& solver,
                                       const SolverFactory<Scalar>& solvers) {
  std::vector<bool> absorbing(chain.network().size());
  for (Index i = 0; i < std::ssize(absorbing); ++i) absorbing[i] = !chain.is_transient(i);
  return {chain.network(), chain.cut_links(), std::move(absorbing), solver, solvers};
}

/// Per cell of a set, what a unit of density there adds to a result by the particles it sends out.
template <class Scalar>
Vector<Scalar> yield_of_set(const AbsorbingChain<Scalar>& chain, int set,
                            const Vector<Scalar>& adjoint) {
  Vector<Scalar> yield = filled(adjoint.size(), Scalar(0));
  chain.for_each_cut_jump([&](Index from, Index to, const Scalar& rate) {
    if (chain.label(from) == set) yield[from] += rate * adjoint[to];
  });
  return yield;
}

/// The probability of each cell for a particle in equilibrium within a set.
template <class Scalar>
Vector<Scalar> boltzmann_shares(const System<Scalar>& system, const NamedSet& set) {
  require_cells(set, system.size());
  Scalar lowest = infinity<Scalar>();
  for (const Index cell : set.cells) lowest = std::min(lowest, system.potential()[cell]);
  if (isinf(lowest)) fail(set.name, " holds only unreachable cells");
  Vector<Scalar> shares = filled(system.size(), Scalar(0));
  for (const Index cell : set.cells) {
    shares[cell] = system.volumes()[cell] * exp(lowest - system.potential()[cell]);
  }
  return shares / shares.sum();
}

/// Of the mean time from equilibrium in `start` until a particle enters one of the sets or leaves.
template <class Scalar>
RateGradient<Scalar> passage_time_gradient(const System<Scalar>& system, const Selection& start,
                                           const std::vector<NamedSet>& sets,
                                           const SolverFactory<Scalar>& solvers) {
  using Chain = AbsorbingChain<Scalar>;
  const Vector<Scalar> shares = boltzmann_shares(system, {start, "the start"});
  const Chain chain(system, sets);
  const Vector<Scalar> into_traps = chain.rates_into(Chain::trapped);
  const std::vector<bool> may_be_trapped = chain.cells_that_reach(
      [&](Index i) { return into_traps[i] > 0 || chain.label(i) == Chain::trapped; });
  Vector<Scalar> load = shares;
  Rewards<Scalar> rewards{system.volumes()};
  for (Index i = 0; i < system.size(); ++i) {
    if (shares[i] > 0 && may_be_trapped[i]) {
      fail("the time has no derivative, since it is infinite from cell ", i, " of the start");
    }
    if (!chain.is_transient(i)) load[i] = rewards.in_cell[i] = 0;
  }
  const auto solver = solvers.make_kolmogorov_solver(chain.network());
  RateGradient<Scalar> gradient(system);
  const Vector<Scalar> time = adjoint_problem(chain, *solver, solvers)
                                  .differentiate(rewards, solver->solve_forward(load),
                                                 data_of(system).boundary, false, 1, gradient);
  gradient.value = shares.dot(time);
  for (const Index cell : start)
    gradient.potential[cell] = shares[cell] * (gradient.value - time[cell]);
  return gradient;
}

/// Of the rate k = F / M from one set to another. The particles that were last in the first have
/// the mass M and arrive with the flux F, so k changes as (F - k M) / M does for a fixed k.
template <class Scalar>
RateGradient<Scalar> transition_rate_gradient(const System<Scalar>& system,
                                              const std::vector<NamedSet>& sets, int from, int to,
                                              const SolverFactory<Scalar>& solvers) {
  TransitionPathSolver<Scalar> paths(system, sets, solvers);
  const AbsorbingChain<Scalar>& chain = paths.chain();
  const auto source = paths.last_in(from);
  RateGradient<Scalar> gradient(system);
  const Scalar rate = gradient.value = paths.rate(source, paths.committor_to(to));
  if (sets.size() == 2) paths.require_no_underflow(from, rate);
  Rewards<Scalar> rewards{-rate * system.volumes()};
  for (Index i = 0; i < system.size(); ++i) {
    if (!chain.is_transient(i)) rewards.in_cell[i] = chain.label(i) == to ? 1 : 0;
  }
  const Vector<Scalar> adjoint =
      adjoint_problem(chain, paths.solver(), solvers)
          .differentiate(rewards, source.density, data_of(system).boundary, false, 1 / source.mass,
                         gradient);
  // The density in the first set changes too.
  Vector<Scalar> yield = yield_of_set(chain, from, adjoint);
  for (const Index cell : sets[from].cells) yield[cell] -= rate * system.volumes()[cell];
  if (paths.equilibrium()) {
    gradient.potential = -yield.cwiseProduct(source.density) / source.mass;
    return gradient;
  }
  const SteadyAdjoint<Scalar> steady(system, solvers);
  const Vector<Scalar> density = steady.density_of(system);
  const Scalar normalisation = paths.density().sum() / density.sum();
  steady.differentiate_sum(yield, density, normalisation / source.mass, gradient);
  return gradient;
}

/// A capacity, and the density of the particles that carry it.
template <class Scalar>
struct Capacity {
  RateGradient<Scalar> gradient;
  Vector<Scalar> density;
};

/// Of the flux from the first set, where the density is exp(level - V), into any second set and
/// into the system's leaks.
template <class Scalar>
Capacity<Scalar> capacity_gradient(const System<Scalar>& system, const std::vector<NamedSet>& sets,
                                   const Scalar& level, const SolverFactory<Scalar>& solvers) {
  const AbsorbingChain<Scalar> chain(system, sets);
  const auto solver = solvers.make_kolmogorov_solver(chain.network());
  const auto boltzmann = [&](Index i) -> Scalar { return exp(level - system.potential()[i]); };
  Vector<Scalar> inflow = filled(system.size(), Scalar(0));
  chain.for_each_cut_jump([&](Index from, Index to, const Scalar& rate) {
    if (chain.label(from) == 0 && chain.is_transient(to)) inflow[to] += rate * boltzmann(from);
  });
  if (!inflow.allFinite()) fail<SolveError>(sets[0].name, " is too deep for the scalar type");
  Capacity<Scalar> result{RateGradient<Scalar>(system), solver->solve_forward(inflow)};
  for (const Index cell : sets[0].cells) result.density[cell] = boltzmann(cell);
  Rewards<Scalar> rewards{system.network().leak()};
  for (Index i = 0; i < system.size(); ++i) {
    if (!chain.is_transient(i)) rewards.in_cell[i] = chain.label(i) == 1 ? 1 : 0;
  }
  const Vector<Scalar> committor =
      adjoint_problem(chain, *solver, solvers)
          .differentiate(rewards, result.density, {}, false, 1, result.gradient);
  result.gradient.potential = -yield_of_set(chain, 0, committor).cwiseProduct(result.density);
  result.gradient.value = -result.gradient.potential.sum();
  if (!(result.gradient.value >= std::numeric_limits<Scalar>::min())) {
    fail<SolveError>("nothing passes from ", sets[0].name, ": no way leads across, or the flux is ",
                     "below the range of the scalar type");
  }
  return result;
}

#ifdef STOLARSKY_COMPILED
extern template RateGradient<double> passage_time_gradient(const System<double>&, const Selection&,
                                                           const std::vector<NamedSet>&,
                                                           const SolverFactory<double>&);
extern template RateGradient<double> transition_rate_gradient(const System<double>&,
                                                              const std::vector<NamedSet>&, int,
                                                              int, const SolverFactory<double>&);
extern template Capacity<double> capacity_gradient(const System<double>&,
                                                   const std::vector<NamedSet>&, const double&,
                                                   const SolverFactory<double>&);
#endif

}  // namespace stolarsky::detail
