#pragma once

// A sparse direct solver that keeps its accuracy over high barriers: GTH elimination, in
// multifrontal form, after ordering by nested dissection or minimum degree. See Grassmann, Taksar
// and Heyman (1985), "Regenerative analysis and steady state distributions for Markov chains",
// Oper. Res. 33.

#include <memory>
#include <stolarsky/core/runtime/memory_limit.hpp>
#include <stolarsky/core/runtime/progress.hpp>
#include <stolarsky/solvers/elimination/factorization_with_fallback.hpp>
#include <stolarsky/solvers/solver.hpp>

namespace stolarsky {

template <class Scalar>
class Factorization;
class AnalyzedElimination;

/// A sparse direct solver that never subtracts (GTH elimination).
///
/// Each pivot is formed as the sum of a cell's remaining rates and its leak. For a non-negative
/// right-hand side every entry of the solution has a small relative error, whatever the barriers.
/// In double it stays below 1e-12 in the tests. That bound is observed, not proven, and a solve
/// does not check it. Growth, a negative leak, does subtract, and costs digits near criticality.
struct Elimination {
  /// The most bytes a factorisation may take. By default, three quarters of the machine's memory,
  /// or of the least limit that a container or a batch job sets through Linux cgroups.
  double memory_limit = detail::default_memory_limit();
  detail::OptionalProgress progress{};  ///< A Progress, told how far each factorisation is.

  /// Tells `solve` to take its answers without iterative refinement.
  static constexpr bool checks_accuracy = true;

  /// Orders and factors a network. Throws SolveError if a cell cannot reach a leak, if growth is
  /// supercritical, or if the factor would exceed `memory_limit`.
  template <class Scalar>
  Factorization<Scalar> prepare(const Network<Scalar>& network) const {
    return Factorization<Scalar>(network, nullptr, *this);
  }

  /// The symbolic analysis alone: orders a network, and returns a solver that reuses the ordering
  /// for every network with the same links or some of them.
  template <class Scalar>
  AnalyzedElimination analyze(const Network<Scalar>& network) const;
};

/// `Elimination` with a stored ordering. A network that has other links is ordered afresh.
class AnalyzedElimination {
 public:
  /// Tells `solve` to take its answers without iterative refinement.
  static constexpr bool checks_accuracy = true;

  /// Factors a network, as `Elimination` does.
  template <class Scalar>
  Factorization<Scalar> prepare(const Network<Scalar>& network) const {
    return Factorization<Scalar>(network, analysis_, settings_);
  }

 private:
  friend Elimination;

  AnalyzedElimination(std::shared_ptr<const detail::SymbolicAnalysis> analysis,
                      Elimination settings)
      : analysis_(std::move(analysis)), settings_(std::move(settings)) {}

  std::shared_ptr<const detail::SymbolicAnalysis> analysis_;
  Elimination settings_;
};

template <class Scalar>
AnalyzedElimination Elimination::analyze(const Network<Scalar>& network) const {
  return {std::make_shared<const detail::SymbolicAnalysis>(network, detail::pattern_of(network)),
          *this};
}

/// A factored network. Copies share the factor until one of them is refactored. Several threads may
/// solve at once.
template <class Scalar = double>
class Factorization {
 public:
  /// Solves A u = b. Throws SolveError if the answer is beyond the range of Scalar.
  LinearSolution<Scalar> solve(const Vector<Scalar>& b) const { return solve(b, false); }

  /// Solves Aᵀ q = b, the backward equation.
  LinearSolution<Scalar> solve_transposed(const Vector<Scalar>& b) const { return solve(b, true); }

  /// Factors another network in place of this one. The ordering is kept if the links are the same
  /// and none has gained a rate where it had none. After an exception it holds no factor.
  void refactor(const Network<Scalar>& network);

  /// For the library's own use: see AnySolver.
  friend bool solve_block(const Factorization& self, detail::Block<Scalar>& b) {
    return self.substitute(b);
  }

 private:
  friend Elimination;
  friend AnalyzedElimination;

  Factorization(const Network<Scalar>& network,
                std::shared_ptr<const detail::SymbolicAnalysis> analysis,
                const Elimination& settings)
      : limit_(settings.memory_limit),
        progress_(settings.progress.get()),
        analysis_(std::move(analysis)) {
    if (!(limit_ > 0)) detail::fail("memory_limit must be positive, but is ", limit_);
    refactor(network);
  }

  LinearSolution<Scalar> solve(const Vector<Scalar>& b, bool transposed) const;
  bool substitute(detail::Block<Scalar>& b) const;

  double limit_;
  Progress progress_;
  std::shared_ptr<const detail::SymbolicAnalysis> analysis_;
  std::shared_ptr<const detail::FactorizationWithFallback<Scalar>> factors_;
};

template <class Scalar>
[[gnu::noinline]] void Factorization<Scalar>::refactor(const Network<Scalar>& network) {
  factors_.reset();  // first, so that the two never take memory together
  factors_ = std::make_shared<const detail::FactorizationWithFallback<Scalar>>(network, analysis_,
                                                                               limit_, progress_);
  analysis_ = factors_->analysis();
}

template <class Scalar>
LinearSolution<Scalar> Factorization<Scalar>::solve(const Vector<Scalar>& b,
                                                    bool transposed) const {
  if (!factors_) detail::fail<SolveError>("there is no factor, because refactor failed");
  return {.values = factors_->solve(b, transposed), .solver = "Elimination"};
}

template <class Scalar>
bool Factorization<Scalar>::substitute(detail::Block<Scalar>& b) const {
  return factors_ && factors_->solve_block(b);
}

#ifdef STOLARSKY_COMPILED
extern template class Factorization<double>;
extern template AnalyzedElimination Elimination::analyze(const Network<double>&) const;
#endif

}  // namespace stolarsky
