#pragma once

// The derivatives of linear functionals of a steady state. Where a component is closed, its matrix
// is singular and its mass is given. A leak in its densest cell then selects one λ, and the mean of
// the rewards is taken off them, since no particle can be added.

#include <stolarsky/dynamics/adjoint/rate_gradient.hpp>
#include <stolarsky/solvers/components/closed_components.hpp>
#include <stolarsky/solvers/prepared.hpp>

namespace stolarsky::detail {

template <class Scalar>
class SteadyAdjoint {
 public:
  /// The arguments must outlive it.
  SteadyAdjoint(const System<Scalar>& system, const SolverFactory<Scalar>& solvers)
      : system_(system),
        solvers_(solvers),
        closed_(closed_components(system.network())),
        network_(system.network()) {
    if (closed_.count > 0) ground_closed_components();
    solver_ = solvers.make_kolmogorov_solver(network_);
  }

  /// The steady state of the system, or of one `with_some_data`.
  Vector<Scalar> density_of(const System<Scalar>& part) const {
    Vector<Scalar> density = solve_by_sign(*solver_, part.load(), false).values;
    for (Index i = 0; i < closed_density_.size(); ++i) {
      if (closed_.part[i] >= 0) density[i] = closed_density_[i];
    }
    for (const FixedCell<Scalar>& fixed : data_of(part).fixed) density[fixed.cell] = fixed.value;
    return density;
  }

  /// As in AdjointProblem, for the steady state of such a part.
  void differentiate(Rewards<Scalar> rewards, const System<Scalar>& part,
                     const Vector<Scalar>& density, const Scalar& factor,
                     RateGradient<Scalar>& gradient) const {
    if (closed_.count > 0) take_off_means(rewards.in_cell);
    AdjointProblem<Scalar> problem{network_, data_of(system_).cut,
                                   std::vector<bool>(system_.size()), *solver_, solvers_};
    for (const FixedCell<Scalar>& fixed : data_of(system_).fixed) {
      problem.absorbing[fixed.cell] = true;
    }
    problem.differentiate(rewards, density, data_of(part).boundary, true, factor, gradient);
  }

  /// The same for Σ weights * density, of the system's own steady state.
  void differentiate_sum(Vector<Scalar> weights, const Vector<Scalar>& density,
                         const Scalar& factor, RateGradient<Scalar>& gradient) const {
    for (const FixedCell<Scalar>& fixed : data_of(system_).fixed) weights[fixed.cell] = 0;
    differentiate({std::move(weights)}, system_, density, factor, gradient);
  }

 private:
  void ground_closed_components() {
    closed_density_ = PreparedSolver<Scalar>(system_, solvers_.make_solver(), true).solve().density;
    std::vector<Index> densest(closed_.count, -1);
    for (Index i = 0; i < system_.size(); ++i) {
      if (closed_.part[i] < 0 || !closed_.recurrent[i]) continue;
      Index& cell = densest[closed_.part[i]];
      if (cell < 0 || abs(closed_density_[i]) > abs(closed_density_[cell])) cell = i;
    }
    const Vector<Scalar> diagonal = network_.diagonal();
    grounds_ = filled(system_.size(), Scalar(0));
    for (const Index cell : densest) grounds_[cell] = diagonal[cell] > 0 ? diagonal[cell] : 1;
    network_ = with_signed_leak<Scalar>(network_, network_.leak() + grounds_);
  }

  void take_off_means(Vector<Scalar>& rewards) const {
    const Vector<Scalar> stationary = solver_->solve_forward(grounds_);
    std::vector<CompensatedSum<Scalar>> sums(closed_.count);
    std::vector<CompensatedSum<Scalar>> masses(closed_.count);
    for (Index i = 0; i < rewards.size(); ++i) {
      if (closed_.part[i] < 0) continue;
      sums[closed_.part[i]] += stationary[i] * rewards[i];
      masses[closed_.part[i]] += stationary[i] * system_.volumes()[i];
    }
    for (Index i = 0; i < rewards.size(); ++i) {
      const CellIndex part = closed_.part[i];
      if (part >= 0) rewards[i] -= system_.volumes()[i] * sums[part].value() / masses[part].value();
    }
  }

  const System<Scalar>& system_;
  const SolverFactory<Scalar>& solvers_;
  ClosedComponents closed_;
  Network<Scalar> network_;
  Vector<Scalar> closed_density_, grounds_;  // empty without closed components
  std::unique_ptr<KolmogorovSolver<Scalar>> solver_;
};

/// Of Σ weights * density in the steady state.
template <class Scalar>
RateGradient<Scalar> density_gradient(const System<Scalar>& system, const Vector<Scalar>& weights,
                                      const SolverFactory<Scalar>& solvers) {
  const SteadyAdjoint<Scalar> adjoint(system, solvers);
  const Vector<Scalar> density = adjoint.density_of(system);
  RateGradient<Scalar> gradient(system);
  gradient.value = weights.dot(density);
  adjoint.differentiate_sum(weights, density, 1, gradient);
  return gradient;
}

#ifdef STOLARSKY_COMPILED
extern template class SteadyAdjoint<double>;
extern template RateGradient<double> density_gradient(const System<double>&, const Vector<double>&,
                                                      const SolverFactory<double>&);
#endif

}  // namespace stolarsky::detail
