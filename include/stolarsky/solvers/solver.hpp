#pragma once

#include <concepts>
#include <stolarsky/assembly/network.hpp>
#include <string>

namespace stolarsky {

/// What a solver returns for one right-hand side.
template <class Scalar = double>
struct LinearSolution {
  Vector<Scalar> values{};  ///< One per cell of the network.
  std::string solver{};     ///< The name of the method that made them.
  int iterations = 0;       ///< Zero for a direct method.
};

/// Settings whose `prepare(network)` does the work that all right-hand sides share, and returns an
/// object that owns what it needs. Its `solve(b)` solves A u = b or throws.
///
/// Every cell of the network can reach a leak, so A is invertible: closed systems are dealt with
/// before. Only growth makes a leak negative, and A may then be no M-matrix, which the library
/// checks. The prepared object may also offer
/// - `solve(b, guess)`, which starts from a guess;
/// - `solve_transposed(b)`, for Aᵀ q = b;
/// - `refactor(network)`, which takes new rates on the same links and keeps its analysis.
///
/// The library proves a bound on the error of each answer by iterative refinement, or throws. A
/// solver that ensures its own accuracy says so with
/// `static constexpr bool checks_accuracy = true`.
template <class S, class Scalar = double>
concept Solver =
    requires(const S& solver, const Network<Scalar>& network, const Vector<Scalar>& rhs) {
      { solver.prepare(network).solve(rhs) } -> std::convertible_to<LinearSolution<Scalar>>;
    };

namespace detail {

/// Fails to compile, with a one-line reason, unless S is a Solver.
template <class S, class Scalar>
void explain_solver() {
  constexpr bool fits = Solver<S, Scalar>;
  static_assert(fits,
                "the solver is no stolarsky::Solver: it needs prepare(network), whose "
                "result has solve(b) that returns a LinearSolution");
}

}  // namespace detail
}  // namespace stolarsky
