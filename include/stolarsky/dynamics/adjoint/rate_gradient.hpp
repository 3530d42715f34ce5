#pragma once

// The derivatives of one result with respect to all rates of a system, by the adjoint method; see
// Giles and Pierce (2000), "An introduction to the adjoint approach to design", Flow Turbul.
// Combust. 65. The adjoint λ is what one more particle in a cell adds to the result. A change of a
// rate moves particles along its link, and each of them adds the difference of λ between the ends.

#include <map>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/dynamics/adjoint/differences.hpp>

namespace stolarsky::detail {

/// A result Q and its partial derivatives.
template <class Scalar>
struct RateGradient {
  explicit RateGradient(const System<Scalar>& system)
      : forward(filled(system.network().link_count(), Scalar(0))),
        backward(forward),
        rate(filled(std::ssize(data_of(system).boundary), Scalar(0))),
        inflow(rate),
        potential(filled(system.size(), Scalar(0))) {}

  Scalar value = 0;
  Vector<Scalar> forward, backward;  // by the two rates of each link
  Vector<Scalar> rate, inflow;       // by those of each boundary term
  Vector<Scalar> potential;          // by V in each cell, where Q depends on it beside the rates
};

/// A result that is linear in a density, as what it counts for each particle.
template <class Scalar>
struct Rewards {
  /// In a free cell, per time and unit of density. In an absorbing cell, for arriving there.
  Vector<Scalar> in_cell;
  Vector<Scalar> on_exit{};           // per boundary term, for leaving by it; or empty
  std::map<Index, Scalar> on_link{};  // for going along a link of an absorbing cell
};

/// A network whose absorbing cells are cut off, with its solver.
template <class Scalar>
struct AdjointProblem {
  const Network<Scalar>& network;
  const std::vector<CutLink<Scalar>>& cut;
  std::vector<bool> absorbing;
  KolmogorovSolver<Scalar>& solver;
  const SolverFactory<Scalar>& solvers;

  /// Adds `factor` times the derivatives of the rewards of a density to a gradient, and returns λ.
  /// The inflows of the `boundary` count only if they have `fed` the density.
  Vector<Scalar> differentiate(const Rewards<Scalar>& rewards, const Vector<Scalar>& density,
                               const std::vector<BoundaryTerm<Scalar>>& boundary, bool fed,
                               const Scalar& factor, RateGradient<Scalar>& gradient) const {
    const auto on_link = [&](Index link) {
      const auto found = rewards.on_link.find(link);
      return found == rewards.on_link.end() ? Scalar(0) : found->second;
    };
    const auto on_exit = [&](Index f) {
      return rewards.on_exit.size() > 0 ? rewards.on_exit[f] : Scalar(0);
    };
    Vector<Scalar> b = rewards.in_cell;
    for (const CutLink<Scalar>& link : cut) {
      if (link.from == link.to) continue;
      b[link.from] += link.forward * (rewards.in_cell[link.to] + on_link(link.link));
      b[link.to] += link.backward * (rewards.in_cell[link.from] - on_link(link.link));
    }
    for (Index f = 0; f < std::ssize(boundary); ++f) {
      if (!boundary[f].fixes_cell()) b[boundary[f].cell] += boundary[f].rate * on_exit(f);
    }
    for (Index i = 0; i < b.size(); ++i) {
      if (absorbing[i]) b[i] = 0;
    }
    const AdjointSolution<Scalar> solution(network, b, density, solver, solvers);
    Vector<Scalar> adjoint = solution.values();
    for (Index i = 0; i < b.size(); ++i) {
      if (absorbing[i]) adjoint[i] = rewards.in_cell[i];
    }
    Vector<Scalar> steps = solution.steps();
    for (const CutLink<Scalar>& link : cut) {
      steps[link.link] = adjoint[link.to] - adjoint[link.from] + on_link(link.link);
    }
    network.for_each_link([&](Index link, Index from, Index to) {
      gradient.forward[link] += factor * (density[from] * steps[link]);
      gradient.backward[link] -= factor * (density[to] * steps[link]);
    });
    for (Index f = 0; f < std::ssize(boundary); ++f) {
      const Scalar step = on_exit(f) - adjoint[boundary[f].cell];
      gradient.rate[f] += factor * (density[boundary[f].cell] * step);
      if (fed && boundary[f].inflow != 0) gradient.inflow[f] -= factor * step;
    }
    return adjoint;
  }
};

}  // namespace stolarsky::detail
