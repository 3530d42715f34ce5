#pragma once

// A posteriori estimates of the discretisation error, by Richardson extrapolation. The error of a
// density is its difference from the extrapolated one of accuracy/richardson_table.hpp. That of a
// functional follows from its values on three grids and their observed order of convergence.

#include <stolarsky/analysis/accuracy/functional_convergence.hpp>
#include <stolarsky/analysis/accuracy/reference_solution.hpp>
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

namespace detail::accuracy {

/// The exact value of a functional by the high-resolution scheme, if the drift dominates and that
/// scheme converges. At first order, finer grids are a poor reference.
template <int Dim, class Scalar, class F>
std::optional<Scalar> limit_under_drift(const Grid<Dim, Scalar>& grid,
                                        const Problem<Dim, Scalar>& problem, const F& functional,
                                        const AccuracyOptions& options) try {
  const System<Scalar> system = assemble(grid, problem);
  if (!drift_dominates(system, solve(system).density, Dim)) return {};
  const ValueEstimate<Scalar> found =
      estimate_error(grid, problem, functional, HighResolution{}, options);
  return found.value - found.error;
} catch (const SolveError&) {
  return {};
}

}  // namespace detail::accuracy

/// Solves on a grid, and estimates the error by extrapolation from coarser and finer grids.
/// All fields must be numbers or callables. Throws SolveError if `max_cells` does not suffice.
template <int Dim, class Scalar, detail::AnyScheme<Scalar> S = ScharfetterGummel>
DensityEstimate<Scalar> estimate_error(const Grid<Dim, Scalar>& grid,
                                       const Problem<Dim, Scalar>& problem, const S& mean = {},
                                       const AccuracyOptions& options = {}) {
  using namespace detail::accuracy;
  const auto budget = static_cast<double>(options.max_cells);
  GridHierarchy<Dim, Scalar> grids = make_hierarchy(grid, options.max_cells, GivenGrid::keep);
  const CoefficientRegularity regularity =
      examine_coefficients(grids, problem, budget, nominal_goal);
  const FieldRegularity overall = regularity.overall();
  if (overall.rough) grids.interpolate_within_intervals();
  DensityEstimate<Scalar> result{solve(grid, problem, mean).density};
  const double tolerance = reference_solve_roundings * rounding_level<Scalar>(overall.rough);
  RichardsonTable<Dim, Scalar> table(grids, problem, regularity, tolerance, compare_on_given_grid);
  while (table.next_size() <= budget) {
    table.add_row();
    if (table.depth() <= overall.detail_depth || table.differences().size() < differences_needed)
      continue;
    const Vector<Scalar>& reference = table.best().fine;
    result.error = result.density - reference;
    const Scalar size = l2_norm(grid, result.error);
    result.relative_error = size == 0 ? size : Scalar(size / l2_norm(grid, reference));
    if (is_good_reference(table.differences(), overall.rough, result.relative_error)) {
      if (options.progress) options.progress(1);
      return result;
    }
  }
  detail::fail<SolveError>("the error cannot be estimated within max_cells = ", options.max_cells,
                           ": finer grids do not yet agree well enough to judge this one");
}

/// A functional of the steady state on a grid, with its error from the same scheme on finer grids,
/// or from HighResolution if the drift dominates. All fields must be numbers or callables. Throws
/// SolveError if `max_cells` does not suffice.
template <int Dim, class Scalar, class F, detail::AnyScheme<Scalar> S = ScharfetterGummel>
  requires(!detail::AnyScheme<F, Scalar> && Functional<F, Grid<Dim, Scalar>, Scalar>)
ValueEstimate<Scalar> estimate_error(const Grid<Dim, Scalar>& grid,
                                     const Problem<Dim, Scalar>& problem, const F& functional,
                                     const S& mean = {}, const AccuracyOptions& options = {}) {
  using namespace detail::accuracy;
  using std::abs;
  const auto budget = static_cast<double>(options.max_cells);
  const GridHierarchy<Dim, Scalar> grids = make_hierarchy(grid, options.max_cells, GivenGrid::keep);
  const int detail_depth =
      examine_coefficients(grids, problem, budget, nominal_goal).overall().detail_depth;
  const GridLevel<Dim> given = grids.given();
  // Starting one level below the given grid, if there is one, saves the dearest solve.
  int first = std::max(given.depth - 1, 0);
  std::vector<Scalar> values;
  [[maybe_unused]] bool tried_high_resolution = false;
  for (int depth = first; grids.size(given.at_depth(depth)) <= budget; ++depth) {
    try {
      values.push_back(
          functional_on(depth == given.depth ? grid : grids.grid(given.at_depth(depth)), problem,
                        functional, mean));
    } catch (const detail::tensor::TooAnisotropic&) {
      if (depth >= given.depth) throw;
      first = given.depth;
    }
    if (values.size() < 3 || depth <= detail_depth) continue;
    const Scalar value = values[given.depth - first];
    const Scalar distance = value - values.back();
    const Scalar change = values.back() - values.end()[-2];
    const Scalar ratio = change / (values.end()[-2] - values.end()[-3]);
    const bool converged = agree_to_rounding(values);
    if constexpr (!std::same_as<S, HighResolution>) {
      if (!converged && abs(ratio) > Scalar(first_order_ratio) &&
          !std::exchange(tried_high_resolution, true)) {
        if (const auto limit =
                detail::accuracy::limit_under_drift(grid, problem, functional, options))
          return {value, value - *limit, -std::log2(static_cast<double>(abs(ratio)))};
      }
    }
    if (!converged && !can_extrapolate(ratio, change, distance)) continue;
    if (options.progress) options.progress(1);
    if (converged) return {value, distance, detail::infinity<double>()};
    // The changes still to come form a geometric series.
    return {value, distance - change * ratio / (1 - ratio),
            -std::log2(static_cast<double>(abs(ratio)))};
  }
  detail::fail<SolveError>("the error cannot be estimated within max_cells = ", options.max_cells,
                           ": the functional has not begun to converge");
}

/// A functional on the last of three or more ever finer meshes of any kind, with its error from the
/// last three. Throws SolveError unless they approach a limit from one side.
template <Mesh M, int Dim, class Scalar, Functional<M, Scalar> F,
          detail::AnyScheme<Scalar> S = ScharfetterGummel>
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
    values.push_back(functional_on(meshes[k], problem, functional, mean));
  }
  if (agree_to_rounding(values))
    return {values[2], values[1] - values[2], detail::infinity<double>()};
  const double order = observed_order(spacing, values);
  const double error_ratio = std::pow(spacing[1] / spacing[2], order);
  return {values[2], (values[1] - values[2]) / Scalar(error_ratio - 1), order};
}

}  // namespace stolarsky
