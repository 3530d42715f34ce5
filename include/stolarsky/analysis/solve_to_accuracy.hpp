#pragma once

#include <stolarsky/analysis/accuracy/climb.hpp>

namespace stolarsky {

/// The limits of a search on ever finer grids.
struct AccuracyOptions {
  Index max_cells = 20'000'000;  ///< The largest grid to solve on, at about 300 bytes a cell.
  Progress progress{};           ///< Told after each grid.
};

/// A steady state that meets a goal.
template <int Dim, class Scalar = double>
struct AccurateSolution {
  Grid<Dim, Scalar> mesh;     ///< A refinement of the given grid, with the same kinds of axes.
  Vector<Scalar> density{};   ///< u at its points.
  Scalar error_estimate = 0;  ///< Of the relative L² error; never above the goal.
  /// The order observed last. Below 4, a corner, a jump or a layer held the search back. It is
  /// infinite if the grids agreed to rounding.
  double order = 0;
  Index cells_solved = 0;  ///< The size of the largest system that was solved.
};

namespace detail::accuracy {

/// A ladder whose fourth rung, the first that allows a verdict, is cheap, or at least affordable.
template <int Dim, class Scalar>
Ladder<Dim, Scalar> ladder_for(const Grid<Dim, Scalar>& grid, Index budget, bool keep_given) {
  if (budget < 1) fail("max_cells must be positive, but is ", budget);
  Ladder<Dim, Scalar> ladder(grid);
  for (int k = 0; k < 3; ++k) {
    const double size = ladder.size(ladder.nodes(3));
    const bool costly = size > std::min(static_cast<double>(budget), 3e6);
    if (size > 3e4 && !ladder.descend(false) && costly && !keep_given) ladder.descend(true);
  }
  return ladder;
}

/// The relative error that rounding may leave. It also blurs the place of a jump.
template <class Scalar>
double rounding_level(bool rough = false) {
  return (rough ? 4096 : 256) * static_cast<double>(epsilon<Scalar>());
}

}  // namespace detail::accuracy

/// Solves on ever finer grids and extrapolates, until the L² error of the density at the points is
/// below `relative_error` times its norm. All fields must be numbers or callables.
/// Throws SolveError, with the error and the order reached, if `max_cells` does not suffice.
template <int Dim, class Scalar>
AccurateSolution<Dim, Scalar> solve_to_accuracy(const Grid<Dim, Scalar>& grid,
                                                const Problem<Dim, Scalar>& problem,
                                                double relative_error,
                                                const AccuracyOptions& options = {}) {
  using namespace detail::accuracy;
  const double least = 2 * rounding_level<Scalar>();
  if (!(relative_error >= least && relative_error < 1)) {
    detail::fail("the relative error must lie between ", least, ", which rounding allows, ",
                 "and 1, but is ", relative_error);
  }
  const auto budget = static_cast<double>(options.max_cells);
  Ladder<Dim, Scalar> ladder = ladder_for(grid, options.max_cells, false);
  const Survey found = survey(ladder, problem, budget, relative_error);
  const Texture data = found.all();
  const double rounding = rounding_level<Scalar>(data.rough);
  if (data.rough) ladder.separate_intervals();
  // The middles of cells are the nodes of the next level, so no result needs interpolation.
  const int lag = ladder.nodes(0).nodal == ladder.given().nodal ? 1 : 2;

  Climb<Dim, Scalar> climb(ladder, problem, found, relative_error);
  Verdict verdict;
  double done = 0;
  while (climb.next_size() <= budget) {
    climb.step(lag);
    const double size = climb.size();
    if (climb.level() <= data.level) continue;
    const std::vector<double>& gaps = climb.differences();
    verdict = judge(gaps, data.rough, rounding);
    if (gaps.size() < 3) continue;
    // Rounding and the solver's error have no trend.
    const double noise = recent(gaps);
    if (noise < std::clamp(4096 * rounding, relative_error / 100, relative_error / 8) &&
        !verdict.steady && (size > 1e3 || noise < 4096 * rounding)) {
      verdict = {std::max(4 * noise, rounding), 0, true};
    }
    const auto result = [&](const Vector<Scalar>& density, double error) {
      if (options.progress) options.progress(1);
      return AccurateSolution<Dim, Scalar>{ladder.grid(climb.best().rung), density, Scalar(error),
                                           -std::log2(verdict.fall), static_cast<Index>(size)};
    };
    const bool last = climb.next_size() > budget;
    if (std::max(verdict.error, 2 * gaps.back()) <= relative_error &&
        (verdict.steady || last || size > 1e5)) {
      return result(climb.best().coarse, verdict.error);
    }
    // No finer grid can check the last one, so it is trusted to gain only as its forerunners did.
    const double fall = std::max({verdict.fall, gaps.end()[-2] / gaps.end()[-3], 1.0 / 16});
    if (last && verdict.steady && !data.rough && 1.5 * fall * verdict.error <= relative_error &&
        climb.best().rung.level + lag <= climb.level() + 1) {
      return result(climb.best().fine, 1.5 * fall * verdict.error);
    }
    if (!verdict.steady) continue;
    const double levels = std::log(relative_error / verdict.error) / std::log(verdict.fall);
    done = std::clamp(std::exp2(-Dim * levels), done, 0.9);
    if (options.progress) options.progress(done);
    // A low order that lasts on a large grid is a corner or a jump, not a layer about to show.
    if (size > budget / 64 && size * std::exp2(Dim * levels / 3) > budget && verdict.fall > 0.3) {
      break;
    }
  }
  const auto goal = detail::message("the relative error ", relative_error, " cannot be reached ",
                                    "within max_cells = ", options.max_cells, ": ");
  if (climb.level() <= data.level && climb.level() > 2) {
    detail::fail<SolveError>(goal, "the coefficients have detail that only a grid of ",
                             ladder.size(ladder.nodes(data.level + 1)), " cells would check");
  }
  if (!std::isfinite(verdict.error)) {
    detail::fail<SolveError>(goal, "the solutions have not begun to converge; raise max_cells, or ",
                             "start from a coarse grid that is graded towards the layers");
  }
  detail::fail<SolveError>(
      goal, "it is about ", verdict.error, " after ", static_cast<Index>(climb.size()),
      " cells, and falls with order ", -std::log2(verdict.fall),
      verdict.fall > 0.1
          ? "; a corner, a jump or a layer lowers the order, so put the grid's lines "
            "on jumps and grade it towards corners and layers"
          : "");
}

}  // namespace stolarsky
