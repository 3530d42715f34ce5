#pragma once

#include <stolarsky/solvers/components/steady_state_solver.hpp>
#include <stolarsky/solvers/fixed_point/picard_iteration.hpp>

namespace stolarsky::detail {

/// Iterates from the density of Scharfetter-Gummel. It is not inline, so that an explicit
/// instantiation can compile it once.
template <class Scalar>
[[gnu::noinline]] NonlinearSolution<Scalar> high_resolution_steady_state(
    reconstruction::Discretization<Scalar> discretization, const HighResolution& settings,
    std::unique_ptr<AnySolver<Scalar>> linear_solver) {
  check_settings(settings);
  reconstruction::Reconstruction<Scalar> scheme(std::move(discretization));
  const bool positive = has_non_negative_data(scheme.first_order());
  SteadyStateSolver<Scalar> solver(std::move(linear_solver));
  Solution<Scalar> last;
  const auto solve = [&](const System<Scalar>& system,
                         const Vector<Scalar>& near) -> const Vector<Scalar>& {
    const int iterations = last.iterations;
    solver.prepare_near(system, near);
    last = solver.solve(system.load(), near);
    last.iterations += iterations;
    return last.density;
  };
  Vector<Scalar> guess = solve(scheme.first_order(), {});

  FixedPointIteration<Scalar> iteration("HighResolution", settings.max_iterations,
                                        settings.progress.get());
  System<Scalar> system = picard_iteration<Scalar>(
      scheme, {solve, [&](const Vector<Scalar>&) { return goal_of<Scalar>(settings); }, positive},
      std::move(guess), iteration);
  return {std::move(last), std::move(system), iteration.iterations()};
}

#ifdef STOLARSKY_COMPILED
extern template NonlinearSolution<double> high_resolution_steady_state(
    reconstruction::Discretization<double>, const HighResolution&,
    std::unique_ptr<AnySolver<double>>);
#endif

}  // namespace stolarsky::detail
