#pragma once

// Single time steps, by implicit Euler or by SDIRK2: the two-stage, L-stable, stiffly accurate,
// singly diagonally implicit Runge-Kutta method of order two with γ = 1 - 1/√2. See Alexander
// (1977), "Diagonally implicit Runge-Kutta methods for stiff O.D.E.'s", SIAM J. Numer. Anal. 14.
//
//     γ │   γ                  y = u + γh y′       an implicit Euler step of length γh
//     1 │ 1 - γ   γ            w = y + √2 (y - u)  an extrapolation
//     ──┼──────────            z = w + γh z′       another such step, which gives the result
//       │ 1 - γ   γ
//
// The error estimate is γh |z′ - y′|, the distance to the embedded first-order result u + h y′.
//
// Implicit Euler keeps densities non-negative at every step length. No linear method of higher
// order does: Bolley and Crouzeix (1978), RAIRO Anal. Numér. 12, 237-245. Here only w can turn
// negative, where a cell loses over 41% in the first stage. Our remedies are, in this order, a
// limiter (positivity_limiter.hpp), a shorter step (step_controller.hpp), and implicit Euler.

#include <stolarsky/dynamics/evolution/closed_system.hpp>
#include <stolarsky/dynamics/evolution/positivity_limiter.hpp>
#include <stolarsky/dynamics/evolution/stage_solver_cache.hpp>
#include <stolarsky/dynamics/evolution/step_schedule.hpp>
#include <stolarsky/dynamics/evolve_options.hpp>
#include <stolarsky/solvers/components/growth.hpp>

namespace stolarsky::detail::evolution {

/// Thrown by a trial step in which the growth is too fast; see `longest_step`.
struct StepTooLong {};

template <class Scalar>
class RungeKuttaStepper {
 public:
  /// All arguments but `start` must outlive it.
  [[gnu::noinline]] RungeKuttaStepper(TimeDependentSystem<Scalar>& problem,
                                      const StepSolvers<Scalar>& solvers,
                                      const EvolveOptions<Scalar>& options,
                                      const DensityNorms<Scalar>& norm, const State<Scalar>& start)
      : problem_(problem),
        communicator_(problem.communicator()),
        options_(options),
        norm_(norm),
        solvers_(problem, solvers),
        invariants_(problem, start) {
    measure_growth(start.system);
  }

  const StageSolverCache<Scalar>& solvers() const { return solvers_; }

  /// The longest step that the growth in the last stage allows. An implicit stage of length k
  /// divides a density that grows at the rate g by 1 - k g, which must stay well above zero.
  Scalar longest_step() const {
    return growth_ > 0 ? Scalar(1 / (2 * growth_ * (uses_euler() ? Scalar(1) : gamma())))
                       : infinity<Scalar>();
  }

  /// A step of the chosen method with its error estimate. It may have lost positivity.
  [[gnu::noinline]] State<Scalar> trial_step(const State<Scalar>& now,
                                             const TimeStep<Scalar>& step) {
    return uses_euler() ? euler_step(now, step) : sdirk2_step(now, step);
  }

  /// Turns an accepted trial into a step that keeps sign, mass and energy. If it loses positivity
  /// or raises the free energy, it is taken again by implicit Euler.
  [[gnu::noinline]] void enforce_invariants(State<Scalar>& now, const TimeStep<Scalar>& step,
                                            State<Scalar>& next) {
    if (next.lost_positivity) next = euler_substeps(now, step);
    invariants_.restore_mass(next);
    while (invariants_.energy_rises(now, next)) {
      // An exact Euler step cannot raise the energy, so there the solver's error is the cause. If
      // that cannot be reduced, the step stands and is counted.
      next.energy_rose = next.first_order && !solvers_.raise_accuracy();
      if (next.energy_rose) return;
      next = uses_euler() ? euler_step(now, step) : euler_substeps(now, step);
      invariants_.restore_mass(next);
    }
  }

 private:
  static Scalar gamma() { return 1 - sqrt(Scalar(0.5)); }

  // y = α y + β x.
  [[gnu::noinline]] static void combine(const Scalar& alpha, Vector<Scalar>& y, const Scalar& beta,
                                        const Vector<Scalar>& x) {
    for (Index i = 0; i < y.size(); ++i) y[i] = alpha * y[i] + beta * x[i];
  }

  bool uses_euler() const { return options_.method == TimeMethod::implicit_euler; }
  bool depends_on_time() const { return problem_.dependence() != TimeDependence::none; }

  void measure_growth(const System<Scalar>& system) {
    growth_ = communicator_.max(fastest_growth(system.network(), system.volumes()));
  }

  [[gnu::noinline]] System<Scalar> system_at_end(const TimeStep<Scalar>& step) {
    return problem_.at(step.to - time_offset(step));
  }

  // An implicit Euler step of length k from `start`, which ends a time `lead` after `known`.
  [[gnu::noinline]] State<Scalar> stage(System<Scalar> system, const Scalar& k,
                                        const Vector<Scalar>& start, const State<Scalar>& known,
                                        const Scalar& lead) {
    if (depends_on_time()) invariants_.check_still_closed(system);
    if (problem_.dependence() == TimeDependence::rates) measure_growth(system);
    // A little more than `longest_step` allows, so that a step of that length is not taken twice.
    constexpr double max_growth_per_stage = 0.75;
    if (k * growth_ > Scalar(max_growth_per_stage)) throw StepTooLong{};
    communicator_.run_collectively([&] {
      for (const auto& fixed : data_of(system).fixed) {
        if (start[fixed.cell] == 0) continue;
        fail("the potential becomes infinite in cell ", fixed.cell, ", whose mass would be lost");
      }
    });
    StageSolution<Scalar> found;
    const auto solve = [&](const System<Scalar>& linear,
                           const Vector<Scalar>& guess) -> const auto& {
      return found = solvers_.solve(linear, k, start, guess);
    };
    system = problem_.solve_stage(system, {k, start, known.u, known.slope, lead, solve},
                                  options_.tolerance);
    State<Scalar> next{.system = system,
                       .u = std::move(found.u),
                       .noise = found.noise,
                       .mass_correction = found.mass_correction};
    next.slope = tabulated<Scalar>(start.size(),
                                   [&](Index i) -> Scalar { return (next.u[i] - start[i]) / k; });
    next.outflow_rate = data_of(system).fixed.empty()
                            ? problem_.outflow_rates(system, next.u)
                            : problem_.outflow_rates(system, with_given_values(system, next.u));
    next.outflow = uninitialized<Scalar>(next.outflow_rate.size());
    for (Index b = 0; b < next.outflow.size(); ++b) next.outflow[b] = k * next.outflow_rate[b];
    return next;
  }

  // The error estimate is the leading term h² |u″| / 2, with u″ from the slopes at the two ends.
  [[gnu::noinline]] State<Scalar> euler_step(const State<Scalar>& now,
                                             const TimeStep<Scalar>& step) {
    State<Scalar> next = stage(system_at_end(step), step.length, now.u, now, step.length);
    next.error = step.length / 2 * norm_.distance(next.slope, now.slope);
    next.first_order = true;
    return next;
  }

  [[gnu::noinline]] State<Scalar> sdirk2_step(const State<Scalar>& now,
                                              const TimeStep<Scalar>& step) {
    const Scalar k = gamma() * step.length;
    const Scalar sqrt2 = sqrt(Scalar(2));
    const State<Scalar> first = stage(problem_.at(step.from + k), k, now.u, now, k);

    const System<Scalar> system = system_at_end(step);
    auto extrapolated = tabulated<Scalar>(now.u.size(), [&](Index i) -> Scalar {
      return first.u[i] + sqrt2 * (first.u[i] - now.u[i]);
    });
    // Negative values are legitimate if the density or a load has some.
    const bool undershoots = communicator_.has_negative(extrapolated) &&
                             !communicator_.has_negative(now.u) &&
                             !communicator_.has_negative(first.system.load()) &&
                             !communicator_.has_negative(system.load());
    if (undershoots) {
      limit_undershoots(extrapolated, first, solvers_.components(), norm_, options_.tolerance);
    }

    State<Scalar> next = stage(system, k, extrapolated, first, step.length - k);
    combine(1, next.outflow, 1 + sqrt2, first.outflow);  // (1 - γ) / γ = 1 + √2
    next.error = sdirk2_error(now, first, next, k);
    next.noise = std::max(next.noise, first.noise);
    next.mass_correction = std::max(next.mass_correction, first.mass_correction);
    next.lost_positivity = undershoots && communicator_.has_negative(next.u);
    return next;
  }

  // The slopes of the stages are differences of densities over k. So unlike an estimate from
  // residuals, this has no rounding error that grows with the step.
  Size<Scalar> sdirk2_error(const State<Scalar>& now, const State<Scalar>& first,
                            const State<Scalar>& second, const Scalar& k) const {
    Size<Scalar> error = k * norm_.distance(second.slope, first.slope);
    if (!depends_on_time()) return error;
    // If a field jumps before the first stage, the two agree, and only the old slope shows it.
    return larger(error, k * norm_.distance(first.slope, now.slope));
  }

  // Implicit Euler with the matrix of the SDIRK2 stages, so without a new set-up. A step is
  // 1 / γ = 3.41 stages long: three whole ones, and a linear interpolation within a fourth.
  [[gnu::noinline]] State<Scalar> euler_substeps(const State<Scalar>& now,
                                                 const TimeStep<Scalar>& step) {
    constexpr int whole_substeps = 3;
    const Scalar k = gamma() * step.length;
    State<Scalar> result{.system = system_at_end(step),
                         .u = now.u,
                         .slope = now.slope,
                         .outflow_rate = now.outflow_rate,
                         .outflow = filled(now.outflow_rate.size(), Scalar(0)),
                         .first_order = true};
    for (int substep = 0; substep <= whole_substeps; ++substep) {
      const Scalar fraction =
          substep < whole_substeps ? Scalar(1) : Scalar(1 / gamma() - whole_substeps);
      State<Scalar> next = stage(result.system, k, result.u, result, k);
      combine(1 - fraction, result.u, fraction, next.u);
      combine(1 - fraction, result.outflow_rate, fraction, next.outflow_rate);
      combine(1, result.outflow, fraction, next.outflow);
      result.slope = std::move(next.slope);
      result.mass_correction = std::max(result.mass_correction, next.mass_correction);
    }
    return result;
  }

  TimeDependentSystem<Scalar>& problem_;
  const Communicator<Scalar>& communicator_;
  const EvolveOptions<Scalar>& options_;
  const DensityNorms<Scalar>& norm_;
  StageSolverCache<Scalar> solvers_;
  ClosedSystemInvariants<Scalar> invariants_;
  Scalar growth_ = 0;  // the fastest rate in the last stage
};

}  // namespace stolarsky::detail::evolution
