#pragma once

// Right-hand sides of any sign, for a solver that needs positive ones.

#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/multiplicative/positive_solver.hpp>

namespace stolarsky::detail::multiplicative {

/// With both signs, u = A⁻¹ (b + 2 |b|) - 2 A⁻¹ |b|. These two solutions are within a factor of 3
/// in every cell, so one is a good guess for the other. The error is then relative to the largest
/// density. Where the two cancel, both are refined further, as far as that can be proven.
template <class = void>
[[gnu::noinline]] LinearSolution<double> solve_any_sign(PositiveSolver& solver,
                                                        const Communicator<double>& processes,
                                                        const Vector<double>& b,
                                                        const Vector<double>& guess,
                                                        AccuracyTarget<double> target) {
  const Index size = b.size();
  const auto combined = [size](double alpha, const Vector<double>& x, double beta,
                               const Vector<double>& y) {
    return tabulated<double>(size, [&](Index i) { return alpha * x[i] + beta * y[i]; });
  };
  const auto magnitudes = [](const Vector<double>& x) {
    return tabulated<double>(x.size(), [&](Index i) { return abs(x[i]); });
  };
  const auto [low, high] = processes.span(finite_range(b));
  if (low == 0 && high == 0) return {filled(size, 0.0), "Multigrid", 0};
  if (low >= 0) return solver.solve(b, guess, target);
  const Vector<double> gross = magnitudes(b);
  if (high <= 0) {
    LinearSolution<double> found = solver.solve(gross, magnitudes(guess), target);
    for_each_index(size, [&](Index i) { found.values[i] = 0 - found.values[i]; });
    return found;
  }

  constexpr double first_cancellation = 32;
  constexpr int max_attempts = 3;
  const double wanted = target.error;
  const double least_error = processes.sum(double(size)) * epsilon<double>();
  const Vector<double> raised = combined(1, b, 2, gross);
  target.residual /= first_cancellation;
  target.progress = {};
  LinearSolution<double> lower;
  LinearSolution<double> upper;
  int iterations = 0;
  double cancellation = first_cancellation;
  for (int attempt = 0; attempt < max_attempts && isfinite(cancellation); ++attempt) {
    target.error = wanted / cancellation;
    if (target.error < least_error) break;
    lower = solver.solve(gross, lower.values, target);
    upper = solver.solve(raised, attempt == 0 ? lower.values : upper.values, target);
    iterations += lower.iterations + upper.iterations;
    Vector<double> u = combined(1, upper.values, -2, lower.values);
    const double gross_peak = processes.max(max_norm(upper.values) + 2 * max_norm(lower.values));
    const double actual = gross_peak / processes.max_norm(u);
    if (actual <= cancellation) return {std::move(u), "Multigrid", iterations};
    cancellation = 2 * actual;
  }
  fail_untrusted("Multigrid", "the sources and the sinks cancel to one part in ", cancellation,
                 " of what each would give alone");
}

}  // namespace stolarsky::detail::multiplicative
