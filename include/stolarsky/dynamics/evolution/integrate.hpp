#pragma once

// The time loop of `evolve`, and the place to start reading. In each step
// - step_schedule.hpp gives the two ends;
// - runge_kutta.hpp takes a trial step and estimates its error, with stage_solver.hpp for the
//   linear systems and positivity_limiter.hpp between the stages;
// - step_controller.hpp accepts or rejects it, if the steps are adaptive;
// - closed_system.hpp restores the mass and checks the free energy;
// - recorder.hpp stores the result and calls the observer.

#include <stolarsky/assembly/constraints/reset.hpp>
#include <stolarsky/dynamics/evolution/check_options.hpp>
#include <stolarsky/dynamics/evolution/recorder.hpp>
#include <stolarsky/dynamics/evolution/runge_kutta.hpp>
#include <stolarsky/dynamics/evolution/step_controller.hpp>

namespace stolarsky::detail::evolution {

template <class Scalar>
class TimeLoop {
 public:
  /// The options must be checked, and the result must hold what a Recorder needs. All arguments
  /// must outlive the loop.
  [[gnu::noinline]] TimeLoop(TimeDependentSystem<Scalar>& problem,
                             const StepSolvers<Scalar>& solvers,
                             const EvolveOptions<Scalar>& options, Evolution<Scalar>& result)
      : problem_(problem),
        options_(options),
        result_(result),
        max_step_(max_step(result.time)),
        now_(initial_state(problem.at(result.time), result.density)),
        norm_(now_.system.volumes(), problem.communicator()),
        stepper_(problem, solvers, options, norm_, now_),
        controller_(options.tolerance, norm_, problem.dependence() != TimeDependence::none),
        recorder_(problem, options, result) {}

  [[gnu::noinline]] void run() {
    const Scalar start = result_.time;
    recorder_.record(start, now_);
    while (result_.time < options_.until && !result_.stopped) {
      const Scalar from = result_.time;
      const bool at_breakpoint = pass_breakpoints(from);
      const Scalar to = next_stop();
      if (adaptive()) {
        if (from == start || at_breakpoint) restart_controller({from, to, to - from});
        schedule_.start_dyadic(from, to, proposed_step());
      } else {
        schedule_.start_uniform(from, to, options_.step);
      }
      while (!schedule_.finished() && !result_.stopped) try_step();
    }
    result_.solver = stepper_.solvers().method();
    result_.setups = stepper_.solvers().setups();
    result_.forced_steps = controller_.forced_steps();
  }

 private:
  // Fields are seen only at the stages, so a long step could miss a pulse altogether. Unless the
  // user bounds the step, a run whose fields depend on the time takes at least this many.
  static constexpr int min_steps_with_time_dependence = 100;

  Scalar max_step(const Scalar& start) const {
    if (options_.max_step > 0) return options_.max_step;
    if (problem_.dependence() == TimeDependence::none) return infinity<Scalar>();
    return (options_.until - start) / min_steps_with_time_dependence;
  }

  [[gnu::noinline]] State<Scalar> initial_state(const System<Scalar>& system,
                                                const Vector<Scalar>& density) const {
    State<Scalar> state{.system = system, .u = density, .slope = filled(system.size(), Scalar(0))};
    const Vector<Scalar>& volumes = system.volumes();
    for_each_reset_of_fixed_cell(data_of(system), [&](Index from, Index to, const Scalar& share) {
      state.u[to] += share * density[from] * (volumes[from] / volumes[to]);
    });
    for (const auto& fixed : data_of(system).fixed) state.u[fixed.cell] = 0;
    state.system = problem_.linearized(system, state.u);
    state.outflow_rate = problem_.outflow_rates(state.system, with_given_values(system, state.u));
    state.outflow = filled(state.outflow_rate.size(), Scalar(0));
    return state;
  }

  bool adaptive() const { return options_.step == 0; }
  Scalar proposed_step() const {
    return std::min({controller_.proposal(), max_step_, stepper_.longest_step()});
  }

  // Leaves the breakpoints up to a time behind, and tells whether that time is one of them.
  bool pass_breakpoints(const Scalar& time) {
    const std::vector<Scalar>& breakpoints = options_.breakpoints;
    std::size_t& passed = passed_breakpoints_;
    while (passed < breakpoints.size() && breakpoints[passed] <= time) ++passed;
    return passed > 0 && breakpoints[passed - 1] == time;
  }

  // The next time on which a step must end: a breakpoint, an output time or the end of the run.
  Scalar next_stop() const {
    const std::size_t reached = result_.times.size();
    const Scalar& output =
        reached < options_.times.size() ? options_.times[reached] : options_.until;
    if (passed_breakpoints_ == options_.breakpoints.size()) return output;
    return std::min(options_.breakpoints[passed_breakpoints_], output);
  }

  // At the start and after a jump no earlier step tells the slope, so it comes from the equation.
  [[gnu::noinline]] void restart_controller(const TimeStep<Scalar>& interval) {
    const System<Scalar> system =
        problem_.linearized(problem_.at(interval.from + time_offset(interval)), now_.u);
    now_.slope = system.network().apply(now_.u);
    for (Index i = 0; i < system.size(); ++i) {
      now_.slope[i] = (system.load()[i] - now_.slope[i]) / system.volumes()[i];
    }
    problem_.communicator().update_ghosts(now_.slope);
    controller_.restart(now_, interval);
  }

  // Takes the schedule's next step, or shortens it if the controller rejects it.
  [[gnu::noinline]] void try_step() {
    const TimeStep<Scalar> step = schedule_.next();
    try {
      State<Scalar> next = stepper_.trial_step(now_, step);
      if (adaptive() &&
          !controller_.accepts(step, now_, next, next_stop(), !schedule_.at_min_length())) {
        ++result_.rejected_steps;
        return schedule_.shorten_to(controller_.proposal());
      }
      stepper_.enforce_invariants(now_, step, next);
      now_ = std::move(next);
    } catch (const StepTooLong&) {
      if (!adaptive() || schedule_.at_min_length()) {
        fail("after t = ", step.from, " the growth is too fast for a step of ", step.length,
             " to keep the density positive; it allows ", stepper_.longest_step());
      }
      ++result_.rejected_steps;
      return schedule_.shorten_to(stepper_.longest_step());
    } catch (const SolveError& error) {
      // The iteration of a nonlinear stage converges if the step is short enough.
      constexpr int shortening = 4;
      if (adaptive() && !problem_.is_linear() && !schedule_.at_min_length()) {
        ++result_.rejected_steps;
        return schedule_.shorten_to(step.length / shortening);
      }
      fail<SolveError>("in the step from t = ", step.from, " to ", step.to, ": ", error.what());
    }
    schedule_.advance();
    if (adaptive() && !schedule_.finished()) schedule_.lengthen_to(proposed_step());
    ++result_.steps;
    result_.first_order_steps += now_.first_order ? 1 : 0;
    result_.energy_rises += now_.energy_rose ? 1 : 0;
    result_.mass_correction = std::max(result_.mass_correction, now_.mass_correction);
    recorder_.record(step.to, now_);
  }

  TimeDependentSystem<Scalar>& problem_;
  const EvolveOptions<Scalar>& options_;
  Evolution<Scalar>& result_;
  Scalar max_step_;
  State<Scalar> now_;
  DensityNorms<Scalar> norm_;
  RungeKuttaStepper<Scalar> stepper_;
  StepSizeController<Scalar> controller_;
  DyadicStepSchedule<Scalar> schedule_;
  Recorder<Scalar> recorder_;
  std::size_t passed_breakpoints_ = 0;
};

/// All of `evolve` that depends on neither the mesh, the mean nor the solver's type. It is not
/// inline, so that an explicit instantiation can compile it once.
template <class Scalar>
[[gnu::noinline]] Evolution<Scalar> integrate(TimeDependentSystem<Scalar>& problem,
                                              const StepSolvers<Scalar>& solvers,
                                              const EvolveOptions<Scalar>& options,
                                              const Scalar& start, Vector<Scalar> initial,
                                              std::vector<std::string> boundary_names) {
  std::optional<EvolveOptions<Scalar>> checked;
  problem.communicator().run_collectively(
      [&] { checked.emplace(checked_options(options, start)); });
  Evolution<Scalar> result{.time = start,
                           .density = std::move(initial),
                           .outflow = {.boundary_names = std::move(boundary_names)}};
  TimeLoop<Scalar>(problem, solvers, *checked, result).run();
  return result;
}

#ifdef STOLARSKY_COMPILED
extern template Evolution<double> integrate(TimeDependentSystem<double>&,
                                            const StepSolvers<double>&,
                                            const EvolveOptions<double>&, const double&,
                                            Vector<double>, std::vector<std::string>);
#endif

}  // namespace stolarsky::detail::evolution
