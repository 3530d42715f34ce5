#pragma once

// Richardson extrapolation of one number from three meshes, with the observed order of convergence
// in place of the formal one.

#include <stolarsky/analysis/accuracy/convergence_estimate.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <vector>

namespace stolarsky::detail::accuracy {

/// Solves on a mesh, and evaluates a functional of the steady state.
template <Mesh M, int Dim, class Scalar, class F, class S>
Scalar functional_on(const M& mesh, const Problem<Dim, Scalar>& problem, const F& functional,
                     const S& mean) {
  const auto evaluate = [&](const System<Scalar>& system, const Vector<Scalar>& density) {
    const Scalar value = functional(mesh, system, density);
    if (!isfinite(value))
      fail("the functional is ", value, " on a mesh of ", mesh.size(), " cells");
    return value;
  };
  if constexpr (std::same_as<S, HighResolution>) {
    const NonlinearSolution<Scalar> found = solve(mesh, problem, mean);
    return evaluate(found.system, found.density);
  } else {
    const System<Scalar> system = assemble(mesh, problem, mean);
    return evaluate(system, solve(system).density);
  }
}

/// Whether the last three values differ by no more than rounding would explain.
template <class Scalar>
bool agree_to_rounding(const std::vector<Scalar>& values) {
  constexpr int cancellation_factor = 16;  // a functional, such as a flux, may lose a further digit
  const auto [low, high] = std::minmax_element(values.end() - 3, values.end());
  return *high - *low <=
         Scalar(cancellation_factor * rounding_level<Scalar>()) * abs(values.back());
}

/// Whether three values are regular enough to extrapolate. `ratio` is that of the last two changes,
/// and `distance` is from the value whose error is wanted to the last one. Either second order
/// shows, or the values converge and the last change is so small a part of the error that the order
/// hardly matters. The margins are judgements.
template <class Scalar>
bool can_extrapolate(const Scalar& ratio, const Scalar& last_change, const Scalar& distance) {
  constexpr double second_order_ratio = 0.25;
  constexpr double second_order_margin = 0.06;  // orders from 1.7 to 2.4
  constexpr double max_ratio = 0.75;  // the remaining changes add up to at most 3 of the last
  constexpr int min_distance_in_changes = 5;
  return abs(ratio - Scalar(second_order_ratio)) < Scalar(second_order_margin) ||
         (abs(ratio) < Scalar(max_ratio) &&
          min_distance_in_changes * abs(last_change) < abs(distance));
}

/// The order p for which three values at three falling spacings h fit limit + C h^p. The spacings
/// need not fall by a constant factor, so p is found by bisection. Throws SolveError if none fits.
template <class Scalar>
double observed_order(const std::vector<double>& spacing, const std::vector<Scalar>& values) {
  // An order outside this range means that the values are not asymptotic, since all schemes have
  // order 1 or 2.
  constexpr double min_order = 0.25;
  constexpr double max_order = 8;
  constexpr double order_tolerance = 1e-6;  // far below the uncertainty of the order itself

  const auto growth = [&](int k, double order) { return std::pow(spacing[k] / spacing[2], order); };
  const auto ratio = [&](double p) { return (growth(0, p) - growth(1, p)) / (growth(1, p) - 1); };
  const auto observed = static_cast<double>((values[0] - values[1]) / (values[1] - values[2]));
  double low = min_order;
  double high = max_order;
  if (!(observed > ratio(low) && observed < ratio(high))) {
    fail<SolveError>("the values ", values[0], ", ", values[1], " and ", values[2],
                     " show no order of convergence; use finer meshes, or further apart");
  }
  while (high - low > order_tolerance)
    (ratio((low + high) / 2) < observed ? low : high) = (low + high) / 2;
  return low;
}

}  // namespace stolarsky::detail::accuracy
