#pragma once

// The nonlinear equation of the high-resolution scheme, A(u) u = b(u), by Picard iteration: each
// step takes the rates at the last density, and solves that network. It serves a steady state and
// a stage of a time step alike.

#include <stolarsky/assembly/high_resolution.hpp>
#include <stolarsky/assembly/reconstruction/reconstruction.hpp>
#include <stolarsky/solvers/fixed_point/fixed_point_iteration.hpp>

namespace stolarsky::detail {

inline void check_settings(const HighResolution& scheme) {
  if (scheme.tolerance > 0 && scheme.tolerance < 1 && scheme.max_iterations > 0) return;
  fail("HighResolution needs a tolerance in (0, 1) and positive max_iterations, not ",
       scheme.tolerance, " and ", scheme.max_iterations);
}

/// The relative change at which an iteration ends.
template <class Scalar>
Scalar goal_of(const HighResolution& scheme) {
  constexpr int min_roundings = 64;  // the solves differ by about that even at the fixed point
  return std::max<Scalar>(Scalar(scheme.tolerance), min_roundings * epsilon<Scalar>());
}

/// Whether the discrete maximum principle guarantees a non-negative steady state.
template <class Scalar>
bool has_non_negative_data(const System<Scalar>& system) {
  const SystemData<Scalar>& data = data_of(system);
  return data.mass >= 0 && finite_range(data.load).first >= 0 &&
         std::ranges::all_of(data.fixed, [](const auto& cell) { return cell.value >= 0; });
}

/// The L¹ norm of a - b over that of a.
template <class Scalar>
[[gnu::noinline]] Scalar relative_distance(const Vector<Scalar>& a, const Vector<Scalar>& b,
                                           const Vector<Scalar>& volumes) {
  const auto norm = [&](int subtracted) {
    return parallel_reduce(a.size(), light_grain, Scalar(0), [&](Index begin, Index end) {
      Scalar sum = 0;
      for (Index i = begin; i < end; ++i) sum += volumes[i] * abs(a[i] - subtracted * b[i]);
      return sum;
    });
  };
  const Scalar distance = norm(1);
  return distance == 0 ? distance : Scalar(distance / std::max(norm(0), distance));
}

/// The linear equations of one Picard iteration.
template <class Scalar>
struct PicardProblem {
  // The density of a system, with its given values. The second argument is a guess of it.
  std::function<const Vector<Scalar>&(const System<Scalar>&, const Vector<Scalar>&)> solve;
  // The relative change that is small enough, for such a density.
  std::function<Scalar(const Vector<Scalar>&)> goal;
  bool positive;                    // whether the data guarantee that no density is negative
  std::function<bool()> goes_on{};  // if given, whether a further step is wanted beyond the goal
  // If given, it makes all further solves accurate, and tells whether any were not.
  std::function<bool()> end_rough_solves{};
};

/// Iterates from a guess, and returns the last system that was solved.
template <class Scalar>
[[gnu::noinline]] System<Scalar> picard_iteration(reconstruction::Reconstruction<Scalar>& scheme,
                                                  const PicardProblem<Scalar>& problem,
                                                  Vector<Scalar> density,
                                                  FixedPointIteration<Scalar>& iteration) {
  // The weights are chosen anew each time the change has fallen by this factor. Every choice sets
  // the iteration back, and by the third they have settled.
  constexpr int adapting_factor = 30;
  int choices_left = 3;
  const Vector<Scalar>& volumes = scheme.first_order().volumes();
  Scalar change = 0;
  Scalar next_choice = 0;
  for (;;) {
    const bool first = iteration.iterations() == 0;
    const bool adapts = first || (change < next_choice && choices_left > 0);
    const bool stalled = iteration.has_stalled();
    const bool freezes = stalled && !(problem.end_rough_solves && problem.end_rough_solves());
    if (freezes) iteration.count_stall();
    if (adapts) scheme.adapt(), --choices_left;
    if (freezes) scheme.freeze_limiters(density, problem.positive);
    System<Scalar> system = scheme.at(density, problem.positive);
    const Vector<Scalar>& found = problem.solve(system, density);
    const Scalar before = std::exchange(change, relative_distance(found, density, volumes));
    const bool goes_on = problem.goes_on && problem.goes_on();
    if (iteration.has_converged(change, problem.goal(found), goes_on)) return system;
    if (adapts) next_choice = (first ? change : before) / adapting_factor;
    if (adapts || stalled) iteration.start_anew();
    if (adapts || stalled || iteration.is_far_off()) {
      // For logarithms this is the χ² distance, in which the operator is nearest to normal.
      const Scalar peak = std::max(max_norm(found), max_norm(density));
      const Scalar largest_volume = max_norm(volumes);
      const auto weight = [&](Index i) -> Scalar {
        const Scalar root = sqrt(volumes[i] / largest_volume);
        return problem.positive ? Scalar(root * sqrt(abs(std::max(found[i], density[i])) / peak))
                                : Scalar(root / peak);
      };
      iteration.accelerate(problem.positive ? Variables::logarithms : Variables::values,
                           tabulated<Scalar>(density.size(), weight));
    }
    iteration.advance(density, found);
  }
}

}  // namespace stolarsky::detail
