#pragma once

#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/analysis/solve_to_accuracy.hpp>

namespace stolarsky {

/// A function of (mesh, system, density) that gives one number, such as a flux or a rate.
template <class F, class M, class Scalar = double>
concept Functional =
    std::is_invocable_r_v<Scalar, const F&, const M&, const System<Scalar>&, const Vector<Scalar>&>;

/// A steady state with an estimate of its error.
template <class Scalar = double>
struct DensityEstimate {
  Vector<Scalar> density{};   ///< As `solve` gives it.
  Vector<Scalar> error{};     ///< Per cell, that density minus the exact one.
  Scalar relative_error = 0;  ///< The L² norm of the error over that of the exact density.
};

/// A derived number with an estimate of its error.
template <class Scalar = double>
struct ValueEstimate {
  Scalar value = 0;  ///< As the mesh gives it.
  Scalar error = 0;  ///< That value minus the exact one, so `value - error` is the better number.
  double order = 0;  ///< The order observed; infinite if the meshes agree to rounding.
};

/// Solves on a grid, and estimates the error by extrapolation from coarser and finer grids.
/// All fields must be numbers or callables. Throws SolveError if `max_cells` does not suffice.
template <int Dim, class Scalar, Scheme<Scalar> S = ScharfetterGummel>
DensityEstimate<Scalar> estimate_error(const Grid<Dim, Scalar>& grid,
                                       const Problem<Dim, Scalar>& problem, const S& mean = {},
                                       const AccuracyOptions& options = {}) {
  using namespace detail::accuracy;
  const auto budget = static_cast<double>(options.max_cells);
  Ladder<Dim, Scalar> ladder = ladder_for(grid, options.max_cells, true);
  const Survey found = survey(ladder, problem, budget, 1e-4);
  if (found.all().rough) ladder.separate_intervals();
  DensityEstimate<Scalar> result{solve(grid, problem, mean).density};
  const double rounding = rounding_level<Scalar>(found.all().rough);
  Climb<Dim, Scalar> climb(ladder, problem, found, 1000 * rounding);
  while (climb.next_size() <= budget) {
    climb.step(std::numeric_limits<int>::max() / 2);
    const std::vector<double>& gaps = climb.differences();
    if (climb.level() <= found.all().level || gaps.size() < 3) continue;
    result.error = result.density - climb.best().fine;
    const Scalar size = l2_norm(grid, result.error);
    result.relative_error = size == 0 ? size : Scalar(size / l2_norm(grid, climb.best().fine));
    const Verdict verdict = judge(gaps, found.all().rough, rounding);
    const double doubt = verdict.error * std::max(verdict.fall, 0.25);
    if (4 * doubt <= result.relative_error || recent(gaps) <= 64 * rounding) {
      if (options.progress) options.progress(1);
      return result;
    }
  }
  detail::fail<SolveError>("the error cannot be estimated within max_cells = ", options.max_cells,
                           ": finer grids do not yet agree well enough to judge this one");
}

namespace detail::accuracy {

template <Mesh M, int Dim, class Scalar, class F, class S>
Scalar value_on(const M& mesh, const Problem<Dim, Scalar>& problem, const F& functional,
                const S& mean) {
  const System<Scalar> system = assemble(mesh, problem, mean);
  const Vector<Scalar> density = solve(system).density;
  const Scalar value = functional(mesh, system, density);
  if (!isfinite(value)) fail("the functional is ", value, " on a mesh of ", mesh.size(), " cells");
  return value;
}

/// Whether the last three values differ by no more than rounding would explain.
template <class Scalar>
bool agree(const std::vector<Scalar>& values) {
  const auto [low, high] = std::minmax_element(values.end() - 3, values.end());
  return *high - *low <= Scalar(16 * rounding_level<Scalar>()) * abs(values.back());
}

}  // namespace detail::accuracy

/// A functional of the steady state on a grid, with its error from the same scheme on finer grids.
/// All fields must be numbers or callables. Throws SolveError if `max_cells` does not suffice.
template <int Dim, class Scalar, class F, Scheme<Scalar> S = ScharfetterGummel>
  requires(!Scheme<F, Scalar> && Functional<F, Grid<Dim, Scalar>, Scalar>)
ValueEstimate<Scalar> estimate_error(const Grid<Dim, Scalar>& grid,
                                     const Problem<Dim, Scalar>& problem, const F& functional,
                                     const S& mean = {}, const AccuracyOptions& options = {}) {
  using namespace detail::accuracy;
  using std::abs;
  const auto budget = static_cast<double>(options.max_cells);
  const Ladder<Dim, Scalar> ladder = ladder_for(grid, options.max_cells, true);
  const int least = survey(ladder, problem, budget, 1e-4).all().level + 1;
  const Rung<Dim> given = ladder.given();
  const int first = std::max(given.level - 1, 0);
  std::vector<Scalar> values;
  for (int level = first; ladder.size(given.at(level)) <= budget; ++level) {
    values.push_back(value_on(level == given.level ? grid : ladder.grid(given.at(level)), problem,
                              functional, mean));
    if (values.size() < 3 || level < least) continue;
    const Scalar value = values[given.level - first];
    const Scalar change = values.back() - values.end()[-2];
    const Scalar fall = change / (values.end()[-2] - values.end()[-3]);
    // Either the second order shows, or the last change is small beside the error.
    const bool settled = abs(fall - Scalar(0.25)) < Scalar(0.06) ||
                         (abs(fall) < Scalar(0.75) && 5 * abs(change) < abs(value - values.back()));
    if (!settled && !agree(values)) continue;
    if (options.progress) options.progress(1);
    if (agree(values)) return {value, value - values.back(), detail::infinity<double>()};
    return {value, value - values.back() - change * fall / (1 - fall),
            -std::log2(static_cast<double>(abs(fall)))};
  }
  detail::fail<SolveError>("the error cannot be estimated within max_cells = ", options.max_cells,
                           ": the functional has not begun to converge");
}

/// A functional on the last of three or more ever finer meshes of any kind, with its error from the
/// last three. Throws SolveError unless they approach a limit from one side.
template <Mesh M, int Dim, class Scalar, Functional<M, Scalar> F,
          Scheme<Scalar> S = ScharfetterGummel>
ValueEstimate<Scalar> estimate_error(const std::vector<M>& meshes,
                                     const Problem<Dim, Scalar>& problem, const F& functional,
                                     const S& mean = {}) {
  using namespace detail::accuracy;
  if (meshes.size() < 3) detail::fail("an estimate needs 3 meshes, but has ", meshes.size());
  require_refinable(problem);
  std::vector<double> spacing;
  std::vector<Scalar> values;
  for (std::size_t k = meshes.size() - 3; k < meshes.size(); ++k) {
    spacing.push_back(static_cast<double>(detail::spacing_of<Scalar>(meshes[k])));
    if (spacing.size() > 1 && !(spacing.back() < spacing.end()[-2])) {
      detail::fail("mesh ", k, " is no finer than the one before");
    }
    values.push_back(value_on(meshes[k], problem, functional, mean));
  }
  if (agree(values)) return {values[2], values[1] - values[2], detail::infinity<double>()};
  const auto growth = [&](int k, double order) { return std::pow(spacing[k] / spacing[2], order); };
  const auto ratio = [&](double p) { return (growth(0, p) - growth(1, p)) / (growth(1, p) - 1); };
  const auto observed = static_cast<double>((values[0] - values[1]) / (values[1] - values[2]));
  double low = 0.25;
  double high = 8;
  if (!(observed > ratio(low) && observed < ratio(high))) {
    detail::fail<SolveError>("the values ", values[0], ", ", values[1], " and ", values[2],
                             " show no order of convergence; use finer meshes, or further apart");
  }
  while (high - low > 1e-6) (ratio((low + high) / 2) < observed ? low : high) = (low + high) / 2;
  return {values[2], (values[1] - values[2]) / Scalar(growth(1, low) - 1), low};
}

}  // namespace stolarsky
