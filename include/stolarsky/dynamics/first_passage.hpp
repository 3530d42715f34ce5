#pragma once

#include <map>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolution/integrate.hpp>
#include <stolarsky/dynamics/evolution/moving_frame.hpp>

namespace stolarsky {

/// A run between moving bounds. From a mass of one, `outflow.rate("xmin")` and
/// `outflow.rate("xmax")` are the densities of the first-passage times. Each density lies on
/// `bounds.at` its time.
template <class Scalar = double>
struct FirstPassage : Evolution<Scalar> {
  std::vector<Scalar> survival{};  ///< The mass between the bounds at each of `outflow.times`.
  /// The times and densities at which 10, 50 and 90% of the mass had gone, for `diagnose`.
  std::vector<std::pair<Scalar, Vector<Scalar>>> quantiles{};
};

/// Follows a density between two bounds that move, and that absorb unless the problem gives them
/// other conditions. The fields must be numbers or callables, and the initial density may also be a
/// vector on `bounds.at(problem.time)`. The options are those of `evolve`.
template <class Scalar, Scheme<Scalar> F = ScharfetterGummel>
FirstPassage<Scalar> first_passage(const std::type_identity_t<MovingBounds<Scalar>>& bounds,
                                   const Problem<1, Scalar>& problem,
                                   const std::type_identity_t<Field<1, Scalar>>& initial,
                                   const std::type_identity_t<EvolveOptions<Scalar>>& options,
                                   const F& mean = {}) {
  using namespace detail::evolution;
  Vector<Scalar> start = detail::sample_cells(bounds.at(problem.time), initial, problem.time,
                                              "the initial density", detail::Admit::finite);
  EvolveOptions<Scalar> own = checked_options(options, problem.time);
  FrameMotion<Scalar> motion(bounds, problem.time, own.until);
  Frame<Scalar> of_fields = motion.at(problem.time);
  Frame<Scalar> reached = of_fields;
  const Grid<1, Scalar> unit = grid(nodes(Scalar(0), Scalar(1), bounds.points));
  MovingProblem<Scalar, F> moving(unit, problem, mean, motion, of_fields);

  std::vector<Scalar> survival;
  std::vector<std::pair<Scalar, Vector<Scalar>>> quantiles;
  Scalar most = 0;
  own.observer = [&](const Instant<Scalar>& now) {
    const Frame<Scalar> before = std::exchange(reached, motion.at(now.time));
    const Scalar mass = l1_norm(unit, now.density);
    most = std::max(most, mass);
    if (mass > own.tolerance * most) {
      motion.require_continuous(before, reached);
      if (reached.collapsed()) {
        detail::fail("the bounds have met by t = ", now.time, ", but have not absorbed the mass");
      }
    }
    constexpr std::array<double, 4> left{0.9, 0.5, 0.1, 0};
    if (mass < Scalar(left[quantiles.size()]) * most) {
      quantiles.emplace_back(now.time, now.density / reached.length);
    }
    survival.push_back(total_mass(unit, now.density));
    return !options.observer ||
           options.observer(
               {now.time, Vector<Scalar>(now.density / reached.length), now.requested});
  };
  start *= reached.length;
  Evolution<Scalar> run = integrate<Scalar>(moving, {solver_factory<Scalar>(Elimination{})}, own,
                                            problem.time, std::move(start), unit.boundary_names());
  run.density /= reached.length;
  for (std::size_t k = 0; k < run.densities.size(); ++k) {
    run.densities[k] /= motion.at(run.times[k]).length;
  }
  return {std::move(run), std::move(survival), std::move(quantiles)};
}

/// `diagnose` for a run between moving bounds, at each kept density, while the mass leaves, and at
/// the end. The motion of the nodes counts as a drift. Of each kind, the earliest findings are
/// given.
template <class Scalar>
Diagnosis diagnose(const MovingBounds<Scalar>& bounds, const Problem<1, Scalar>& problem,
                   const FirstPassage<Scalar>& run) {
  using namespace detail::evolution;
  if (run.outflow.times.empty()) detail::fail("the run to diagnose is empty");
  const FrameMotion<Scalar> motion(bounds, run.outflow.times.front(), run.time);
  Diagnosis all;
  std::map<Scalar, const Vector<Scalar>*> densities{{run.time, &run.density}};
  for (std::size_t k = 0; k < run.densities.size(); ++k)
    densities[run.times[k]] = &run.densities[k];
  for (const auto& [time, density] : run.quantiles) densities[time] = &density;
  for (const auto& [time, density] : densities) {
    const Frame<Scalar> frame = motion.at(time);
    if (frame.collapsed() || frame.time == run.outflow.times.front()) continue;
    const Index earlier = std::ssize(all);
    for (Finding& finding :
         diagnose(bounds.at(frame.time), seen_from_nodes(problem, frame), *density)) {
      const auto is_alike = [&](const Finding& other) { return other.kind == finding.kind; };
      if (std::any_of(all.begin(), all.begin() + earlier, is_alike)) continue;
      finding.message = detail::message("At t = ", frame.time, ": ", finding.message);
      all.push_back(std::move(finding));
    }
  }
  return all;
}

}  // namespace stolarsky
