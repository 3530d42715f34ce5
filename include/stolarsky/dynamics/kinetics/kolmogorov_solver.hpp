#pragma once

// Solvers for the stationary Kolmogorov equations of a jump process: the forward equation A u = b
// for densities, and the backward equation Aᵀ q = b for probabilities and times. The user's solver
// type is erased here, so that the rest of kinetics is compiled once for all solvers.

#include <concepts>
#include <memory>
#include <stolarsky/solvers/automatic.hpp>
#include <stolarsky/solvers/components/time_reversal.hpp>
#include <stolarsky/solvers/elimination/analysis.hpp>
#include <stolarsky/solvers/elimination/balance.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>

namespace stolarsky::detail {

/// Solves both equations of one network.
template <class Scalar>
class KolmogorovSolver {
 public:
  virtual ~KolmogorovSolver() = default;

  virtual Vector<Scalar> solve_forward(const Vector<Scalar>& b) = 0;
  virtual Vector<Scalar> solve_backward(const Vector<Scalar>& b) = 0;
};

/// A user's choice of solver, without its type. It must outlive the solvers that it makes.
template <class Scalar>
class SolverFactory {
 public:
  virtual ~SolverFactory() = default;

  /// A solver of the forward equation that is not yet prepared.
  virtual std::unique_ptr<AnySolver<Scalar>> make_solver() const = 0;
  virtual std::unique_ptr<KolmogorovSolver<Scalar>> make_kolmogorov_solver(
      const Network<Scalar>& network) const = 0;

  /// Whether the backward equation can be solved without detailed balance.
  virtual bool solves_transposed() const = 0;
};

template <class S, class Scalar>
concept SolvesTransposed =
    ChecksAccuracy<S> && requires(const S& solver, const Network<Scalar>& network) {
      solver.prepare(network).solve_transposed(network.leak());
    };

/// For a solver with `solve_transposed`: one factorisation serves both equations.
template <class Scalar, class S>
class TransposingSolver final : public KolmogorovSolver<Scalar> {
 public:
  TransposingSolver(const Network<Scalar>& network, const S& solver)
      : prepared_(solver.prepare(network)) {}

  Vector<Scalar> solve_forward(const Vector<Scalar>& b) override {
    return prepared_.solve(b).values;
  }

  Vector<Scalar> solve_backward(const Vector<Scalar>& b) override {
    return prepared_.solve_transposed(b).values;
  }

 private:
  decltype(std::declval<const S&>().prepare(std::declval<Network<Scalar>&>())) prepared_;
};

/// For any other solver. Under detailed balance with π, the matrix diag(π) Aᵀ is symmetric and is
/// itself that of a network, so the backward equation becomes a forward one. Each equation is set
/// up on first use.
template <class Scalar>
class SymmetrizingSolver final : public KolmogorovSolver<Scalar> {
 public:
  SymmetrizingSolver(Network<Scalar> network, const SolverFactory<Scalar>& solvers)
      : network_(std::move(network)), solvers_(solvers) {}

  Vector<Scalar> solve_forward(const Vector<Scalar>& b) override {
    if (!forward_) (forward_ = solvers_.make_solver())->prepare(network_);
    return forward_->solve(b).values;
  }

  Vector<Scalar> solve_backward(const Vector<Scalar>& b) override {
    if (!backward_) prepare_backward();
    const Scalar scale = reversal_->scale_for(b);
    return backward_->solve(reversal_->weighted(b, scale)).values * scale;
  }

 private:
  void prepare_backward() {
    Vector<Scalar> boltzmann = balancing_weights<Scalar>(network_, pattern_of(network_));
    if (boltzmann.size() > 0) {
      reversal_.emplace(network_, std::move(boltzmann), true, max_norm(network_.diagonal()));
      return (backward_ = solvers_.make_solver())->prepare(reversal_->network());
    }
    fail<SolveError>("this solver has no solve_transposed, so it needs detailed balance and a ",
                     "potential that spans less than ", max_exponent<Scalar>() / 2,
                     " kT; use the default solver");
  }

  Network<Scalar> network_;
  const SolverFactory<Scalar>& solvers_;
  std::optional<TimeReversal<Scalar>> reversal_;
  std::unique_ptr<AnySolver<Scalar>> forward_;
  std::unique_ptr<AnySolver<Scalar>> backward_;
};

template <class Scalar, class S>
std::unique_ptr<KolmogorovSolver<Scalar>> make_transposing_solver(const Network<Scalar>& network,
                                                                  const S& solver) {
  return std::make_unique<TransposingSolver<Scalar, S>>(network, solver);
}

template <class Scalar>
std::unique_ptr<KolmogorovSolver<Scalar>> make_symmetrizing_solver(
    const Network<Scalar>& network, const SolverFactory<Scalar>& solvers) {
  return std::make_unique<SymmetrizingSolver<Scalar>>(network, solvers);
}

#ifdef STOLARSKY_COMPILED
extern template std::unique_ptr<KolmogorovSolver<double>> make_transposing_solver(
    const Network<double>&, const Elimination&);
extern template std::unique_ptr<KolmogorovSolver<double>> make_transposing_solver(
    const Network<double>&, const AutomaticFor&);
extern template std::unique_ptr<KolmogorovSolver<double>> make_symmetrizing_solver(
    const Network<double>&, const SolverFactory<double>&);
#endif

/// Stands in for a solver that cannot be copied.
template <class S>
struct SolverReference {
  static constexpr bool checks_accuracy = ChecksAccuracy<S>;
  const S* solver;

  template <class Scalar>
  auto prepare(const Network<Scalar>& network) const {
    return solver->prepare(network);
  }
};

/// The factory of a solver of type S, which it refers to.
template <class Scalar, class S>
class FactoryOf final : public SolverFactory<Scalar> {
 public:
  explicit FactoryOf(const S& solver, const Workload& /*work*/ = {}) : solver_(solver) {}

  std::unique_ptr<AnySolver<Scalar>> make_solver() const override {
    if constexpr (std::copy_constructible<S>) {
      return make_any_solver<Scalar>(solver_);
    } else {
      return make_any_solver<Scalar>(SolverReference<S>{&solver_});
    }
  }

  std::unique_ptr<KolmogorovSolver<Scalar>> make_kolmogorov_solver(
      const Network<Scalar>& network) const override {
    if constexpr (SolvesTransposed<S, Scalar>) {
      return make_transposing_solver(network, solver_);
    } else {
      return make_symmetrizing_solver(network, *this);
    }
  }

  bool solves_transposed() const override { return SolvesTransposed<S, Scalar>; }

 private:
  const S& solver_;
};

/// That of the default solver, which chooses with the work ahead in mind.
template <class Scalar>
class FactoryOf<Scalar, Automatic> final : public SolverFactory<Scalar> {
 public:
  explicit FactoryOf(const Automatic& solver, const Workload& work = kinetics_workload)
      : solver_{solver, work} {}

  std::unique_ptr<AnySolver<Scalar>> make_solver() const override {
    return make_any_solver<Scalar>(solver_);
  }

  std::unique_ptr<KolmogorovSolver<Scalar>> make_kolmogorov_solver(
      const Network<Scalar>& network) const override {
    return make_transposing_solver(network, solver_);
  }

  bool solves_transposed() const override { return true; }

 private:
  AutomaticFor solver_;
};

}  // namespace stolarsky::detail
