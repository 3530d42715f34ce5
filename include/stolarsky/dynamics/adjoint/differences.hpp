#pragma once

// The solution λ of an adjoint equation Aᵀ λ = b, with its difference along every link. A
// derivative is such a difference times a one-way flow. In a deep well the flows are huge and λ is
// constant to more digits than it has, so there the differences need an equation of their own.
//
// The links on which the rounding of λ would matter form clusters. Within each, λ less its value in
// the densest cell solves the adjoint equation again, with the differences on all other links as
// data. That solution is small, except in further wells, for which the step is repeated. The method
// is our own, and the transpose of that in kinetics/flux_cancellation.hpp.

#include <stolarsky/assembly/constraints/network_draft.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/dynamics/kinetics/kolmogorov_solver.hpp>
#include <vector>

namespace stolarsky::detail {

/// A solution for a right-hand side of both signs, and the size that its error is relative to.
template <class Scalar>
struct SignedSolution {
  Vector<Scalar> values, magnitude;
};

/// Solves for each sign in turn, since only then is a solver accurate in every cell.
template <class Scalar>
SignedSolution<Scalar> solve_by_sign(KolmogorovSolver<Scalar>& solver, const Vector<Scalar>& b,
                                     bool backward) {
  SignedSolution<Scalar> result{filled(b.size(), Scalar(0)), filled(b.size(), Scalar(0))};
  for (const int sign : {1, -1}) {
    const auto half =
        tabulated<Scalar>(b.size(), [&](Index i) { return std::max<Scalar>(sign * b[i], 0); });
    if (half.maxCoeff() == 0) continue;
    const Vector<Scalar> part = backward ? solver.solve_backward(half) : solver.solve_forward(half);
    for (Index i = 0; i < b.size(); ++i) {
      result.values[i] += sign * part[i];
      result.magnitude[i] += abs(part[i]);
    }
  }
  return result;
}

template <class Scalar>
class AdjointSolution {
 public:
  /// `solver` is that of the network. `density` solves the forward equation that λ is adjoint to.
  AdjointSolution(const Network<Scalar>& network, const Vector<Scalar>& b,
                  const Vector<Scalar>& density, KolmogorovSolver<Scalar>& solver,
                  const SolverFactory<Scalar>& solvers)
      : network_(network),
        density_(density),
        steps_(network.link_count()),
        exposure_(filled(network.link_count(), infinity<Scalar>())) {
    SignedSolution<Scalar> solution = solve_by_sign(solver, b, true);
    Scalar worst = take_differences(solution);
    values_ = std::move(solution.values);
    Vector<Scalar> source(b.size());
    Scalar scale = 0;
    for (Index i = 0; i < b.size(); ++i) {
      source[i] = b[i] - network.leak()[i] * values_[i];
      scale += abs(b[i] * density[i]);
    }
    constexpr double digits_lost = 0.2;  // the fraction that a derivative may lose
    Scalar limit = scale / pow(epsilon<Scalar>(), Scalar(digits_lost));
    while (limit > 0 && worst > limit) {
      const Scalar before = std::exchange(worst, resolve_clusters(limit, source, solvers));
      // On a very fine mesh even a smooth λ has small differences, and no cluster helps that.
      if (!(worst < before / 2)) limit *= 4;
    }
  }

  const Vector<Scalar>& values() const { return values_; }

  /// Per link of the network, λ[to] - λ[from].
  const Vector<Scalar>& steps() const { return steps_; }

 private:
  // Sets the steps of the links that are still exposed, and returns the greatest exposure left.
  Scalar take_differences(const SignedSolution<Scalar>& solution) {
    Scalar worst = 0;
    network_.for_each_link([&](Index link, Index from, Index to) {
      if (exposure_[link] == 0) return;
      const Scalar& forward = network_.forward()[link];
      const Scalar& backward = network_.backward()[link];
      steps_[link] = solution.values[to] - solution.values[from];
      exposure_[link] = 0;
      if (forward == 0 || backward == 0) return;
      exposure_[link] = (forward * abs(density_[from]) + backward * abs(density_[to])) *
                        std::max(solution.magnitude[from], solution.magnitude[to]);
      worst = std::max(worst, exposure_[link]);
    });
    return worst;
  }

  Scalar resolve_clusters(const Scalar& limit, Vector<Scalar> source,
                          const SolverFactory<Scalar>& solvers) {
    const Index size = network_.size();
    auto draft = NetworkDraft<Scalar>::copy_of(network_);
    DisjointSets clusters(size);
    network_.for_each_link([&](Index link, Index from, Index to) {
      if (exposure_[link] > limit) return clusters.join(from, to);
      source[from] += draft.forward[link] * steps_[link];
      source[to] -= draft.backward[link] * steps_[link];
      exposure_[link] = draft.forward[link] = draft.backward[link] = 0;
    });
    std::vector<Index> densest(size, -1);
    for (Index i = 0; i < size; ++i) {
      Index& cell = densest[clusters.find(i)];
      if (cell < 0 || abs(density_[i]) > abs(density_[cell])) cell = i;
    }
    std::vector<char> grounded(size);
    for (const Index cell : densest) {
      if (cell >= 0) grounded[cell] = 1, source[cell] = 0;
    }
    draft.leak.setZero();
    draft.cut_off(grounded);
    const auto solver = solvers.make_kolmogorov_solver(std::move(draft).finish());
    return take_differences(solve_by_sign(*solver, source, true));
  }

  const Network<Scalar>& network_;
  const Vector<Scalar>& density_;
  Vector<Scalar> values_, steps_;
  // Per link, its flows times the size of the two numbers whose difference is its step.
  Vector<Scalar> exposure_;
};

}  // namespace stolarsky::detail
