#pragma once

#include <stolarsky/solvers/components/steady_state_solver.hpp>
#include <stolarsky/solvers/fixed_point/picard_iteration.hpp>

namespace stolarsky::detail {

/// The mean over the cells of |a - b| / max(a, b), for non-negative densities. Cells that
/// are below the peak by more than twice the digits count as unchanged.
template <class Scalar>
Scalar mean_relative_change(const Vector<Scalar>& a, const Vector<Scalar>& b) {
  const Scalar least = max_norm(a) * epsilon<Scalar>() * epsilon<Scalar>();
  const auto in_block = [&](Index begin, Index end) {
    Scalar sum = 0;
    for (Index i = begin; i < end; ++i) {
      const Scalar larger = std::max(a[i], b[i]);
      if (larger > least) sum += abs(a[i] - b[i]) / larger;
    }
    return sum;
  };
  return parallel_reduce(a.size(), light_grain, Scalar(0), in_block) / Scalar(a.size());
}

/// Iterates from the density of Scharfetter-Gummel. Where multigrid does the solves, a single cycle
/// stands for each but the first two and the last, as the next rates would undo any more. It is not
/// inline, so that an explicit instantiation can compile it once.
template <class Scalar>
[[gnu::noinline]] NonlinearSolution<Scalar> high_resolution_steady_state(
    reconstruction::Discretization<Scalar> discretization, const HighResolution& settings,
    std::unique_ptr<AnySolver<Scalar>> linear_solver) {
  check_settings(settings);
  reconstruction::Reconstruction<Scalar> scheme(std::move(discretization));
  const bool positive = has_non_negative_data(scheme.first_order());
  SteadyStateSolver<Scalar> solver(std::move(linear_solver));
  FixedPointIteration<Scalar> iteration("HighResolution", settings.max_iterations,
                                        settings.progress.get());
  const Scalar wanted = goal_of<Scalar>(settings);
  const Vector<Scalar>& volumes = scheme.first_order().volumes();
  Solution<Scalar> last;
  int linear_iterations = 0;
  // Cycles run in double, and would never settle much below its rounding.
  constexpr double least_rough_goal = 1e-12;
  bool may_cycle = positive && wanted > Scalar(least_rough_goal);
  bool cycles = false;  // whether the next solve is a single cycle of multigrid
  const auto end_cycles = [&] { return may_cycle = false, std::exchange(cycles, false); };
  Scalar tail_change = infinity<Scalar>();
  bool tails_improve = false;
  const auto solve = [&](const System<Scalar>& system,
                         const Vector<Scalar>& near) -> const Vector<Scalar>& {
    if (cycles) {
      LinearSolution<Scalar> rough = solver.cycle(system, near);
      linear_iterations += rough.iterations;
      last.density = std::move(rough.values);
      if (last.density.size() > 0 && relative_distance(last.density, near, volumes) > wanted)
        return last.density;
      end_cycles();
      tail_change = infinity<Scalar>();
    }
    solver.prepare(system, true, near);
    last = solver.solve(system.load(), near);
    cycles = may_cycle && last.iterations > 0 && near.size() > 0;
    last.iterations = linear_iterations += last.iterations;
    if (positive && near.size() > 0) {
      const Scalar before = std::exchange(tail_change, mean_relative_change(last.density, near));
      tails_improve = 10 * tail_change < 9 * before;
    }
    return last.density;
  };
  const auto goal = [&](const Vector<Scalar>& /*density*/) { return wanted; };
  // A rare event hangs on cells that hold no mass to speak of. So the iteration goes on for them,
  // to half the digits, as long as each step gains a tenth.
  const auto goes_on = [&] { return tails_improve && tail_change > sqrt(wanted); };
  Vector<Scalar> guess = solve(scheme.first_order(), {});
  System<Scalar> system = picard_iteration<Scalar>(
      scheme, {solve, goal, positive, goes_on, end_cycles}, std::move(guess), iteration);
  return {std::move(last), std::move(system), iteration.iterations(), iteration.stalls()};
}

#ifdef STOLARSKY_COMPILED
extern template NonlinearSolution<double> high_resolution_steady_state(
    reconstruction::Discretization<double>, const HighResolution&,
    std::unique_ptr<AnySolver<double>>);
#endif

}  // namespace stolarsky::detail
