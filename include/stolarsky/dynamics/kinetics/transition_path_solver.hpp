#pragma once

// Transition path theory for a Markov jump process: the forward and backward committors of some
// disjoint sets, and the rates of transitions between them. See Metzner, Schütte and Vanden-Eijnden
// (2009), "Transition path theory for Markov jump processes", Multiscale Model. Simul. 7.
//
// The steady state is split by the set that each particle visited last. The rate from A to B is the
// reactive flux out of A, divided by the mass that was last in A. Every quantity is a sum of
// products of non-negative numbers, so it keeps its relative accuracy over high barriers.

#include <algorithm>
#include <memory>
#include <stolarsky/dynamics/kinetics/absorbing_chain.hpp>
#include <stolarsky/dynamics/kinetics/steady_density.hpp>
#include <vector>

namespace stolarsky::detail {

/// Sets are known by their place in the list. One prepared solver serves them all.
template <class Scalar>
class TransitionPathSolver {
 public:
  /// The particles of the steady state whose last visit was to one set.
  struct Ensemble {
    int set;
    Vector<Scalar> backward_committor;  // q⁻, their fraction of the steady density
    Vector<Scalar> density;             // u q⁻, times a factor that keeps a rare set from underflow
    Scalar mass = 0;                    // of that density
  };

  TransitionPathSolver(const System<Scalar>& system, const std::vector<NamedSet>& sets,
                       const SolverFactory<Scalar>& solvers)
      : system_(system),
        sets_(sets),
        chain_(system, sets),
        equilibrium_(in_equilibrium(system)),
        density_(steady_density(system, solvers.make_solver())),
        solver_(solvers.make_kolmogorov_solver(chain_.network())) {}

  const AbsorbingChain<Scalar>& chain() const { return chain_; }
  const Vector<Scalar>& density() const { return density_; }
  bool equilibrium() const { return equilibrium_; }
  KolmogorovSolver<Scalar>& solver() { return *solver_; }

  Vector<Scalar> committor_to(int set) { return chain_.committor_to(set, *solver_); }

  Ensemble last_in(int set) {
    Ensemble result = equilibrium_ ? by_time_reversal(set) : by_forward_equation(set);
    result.mass = result.density.dot(system_.volumes());
    if (!(result.mass > 0)) fail("no particle of the steady state visits ", sets_[set].name);
    return result;
  }

  /// Transitions per time and per particle of an ensemble, given the committor to their target.
  Scalar rate(const Ensemble& source, const Vector<Scalar>& committor) const {
    CompensatedSum<Scalar> flux;
    chain_.for_each_cut_jump([&](Index from, Index to, const Scalar& jump_rate) {
      if (chain_.label(from) == source.set)
        flux += source.density[from] * jump_rate * committor[to];
    });
    for (const auto& reset : chain_.resets_from_sets()) {
      if (reset.set == source.set) flux += density_[reset.from] * reset.rate * committor[reset.to];
    }
    return flux.value() / source.mass;
  }

  /// Throws if the total rate out of a set has underflowed: if it vanishes although a path leads to
  /// another set.
  void require_no_underflow(int set, const Scalar& total_rate) const {
    if (total_rate >= std::numeric_limits<Scalar>::min()) return;
    const auto in_other_set = [&](Index i) {
      return chain_.label(i) >= 0 && chain_.label(i) != set;
    };
    std::vector<bool> beside_other_set(system_.size());
    chain_.for_each_cut_jump([&](Index from, Index to, const Scalar&) {
      if (in_other_set(to) && chain_.is_transient(from)) beside_other_set[from] = true;
    });
    const std::vector<bool> reaches_other_set =
        chain_.cells_that_reach([&](Index i) { return beside_other_set[i] || in_other_set(i); });
    chain_.for_each_cut_jump([&](Index from, Index to, const Scalar&) {
      if (chain_.label(from) != set || !reaches_other_set[to]) return;
      fail<SolveError>("the rate out of ", sets_[set].name,
                       " is below the range of the scalar type");
    });
  }

 private:
  // In equilibrium a path is as likely as its reverse, so q⁻ is the committor to the set.
  Ensemble by_time_reversal(int set) {
    const Vector<Scalar>& potential = system_.potential();
    Scalar lowest = infinity<Scalar>();
    for (const Index cell : sets_[set].cells) lowest = std::min(lowest, potential[cell]);
    if (isinf(lowest)) fail(sets_[set].name, " holds only unreachable cells");
    const auto boltzmann = [&](Index i) -> Scalar { return exp(lowest - potential[i]); };
    Ensemble result{set, committor_to(set), {}};
    if (lowest - potential.minCoeff() > max_exponent<Scalar>() / 2) {
      // Far below the set q⁻ underflows, while its product with the Boltzmann factor does not.
      result.density = density_from(set, boltzmann);
      return result;
    }
    result.density = uninitialized<Scalar>(system_.size());
    parallel_for(system_.size(), light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        result.density[i] = result.backward_committor[i] * boltzmann(i);
      }
    });
    return result;
  }

  // In general u q⁻ solves the forward equation, with the steady density as its value in the set.
  Ensemble by_forward_equation(int set) {
    Ensemble result{set, Vector<Scalar>::Zero(system_.size()),
                    density_from(set, [&](Index i) { return density_[i]; })};
    for (Index i = 0; i < system_.size(); ++i) {
      if (!(density_[i] > 0)) continue;
      result.backward_committor[i] = std::clamp<Scalar>(result.density[i] / density_[i], 0, 1);
    }
    for (const Index cell : sets_[set].cells) result.backward_committor[cell] = 1;
    return result;
  }

  // Solves the forward equation with the Dirichlet values value_in(cell) in one set, and zero in
  // the others.
  template <class ValueIn>
  Vector<Scalar> density_from(int set, const ValueIn& value_in) {
    Vector<Scalar> inflow = Vector<Scalar>::Zero(system_.size());
    chain_.for_each_cut_jump([&](Index from, Index to, const Scalar& jump_rate) {
      if (chain_.label(from) != set || !chain_.is_transient(to)) return;
      inflow[to] += jump_rate * value_in(from);
    });
    for (const auto& reset : chain_.resets_from_sets()) {
      if (reset.set != set || !chain_.is_transient(reset.to)) continue;
      inflow[reset.to] += reset.rate * density_[reset.from];
    }
    Vector<Scalar> density = solver_->solve_forward(inflow);
    for (const Index cell : sets_[set].cells) density[cell] = value_in(cell);
    return density;
  }

  const System<Scalar>& system_;
  std::vector<NamedSet> sets_;
  AbsorbingChain<Scalar> chain_;
  bool equilibrium_;
  Vector<Scalar> density_;
  std::unique_ptr<KolmogorovSolver<Scalar>> solver_;
};

}  // namespace stolarsky::detail
