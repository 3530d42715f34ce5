#pragma once

// Time steps by the backward differentiation formula BDF2 with variable steps, and their error from
// a predictor: Hairer, Nørsett and Wanner, "Solving Ordinary Differential Equations I", sections
// III.5 and III.7. BDF2 is an implicit Euler step from an extrapolated start. Where that start
// would be negative, or the free energy might rise, the step is one of implicit Euler itself.

#include <deque>
#include <stolarsky/coupled/evolution.hpp>
#include <stolarsky/coupled/runs/free_energy.hpp>
#include <stolarsky/coupled/runs/result.hpp>
#include <stolarsky/dynamics/evolution/check_options.hpp>
#include <stolarsky/dynamics/evolution/step_schedule.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
struct ModelInTime {
  std::function<Model<Scalar>(const Scalar&)> at;
  Scalar start;
  bool varies;
};

template <class Scalar>
struct InitialDensity {
  Vector<Scalar> values;
  bool are_means;  // over whole cells, also where the species is absent from a part
};

template <class Scalar>
class TimeStepper {
 public:
  /// The model must outlive it.
  [[gnu::noinline]] TimeStepper(const ModelInTime<Scalar>& given,
                                const std::vector<InitialDensity<Scalar>>& densities,
                                const CoupledEvolveOptions<Scalar>& options)
      : given_(given),
        options_(evolution::checked_options(options, given.start)),
        model_(given.at(given.start)),
        solver_(model_, {}),
        guards_energy_(!given.varies && is_closed(model_)),
        first_(starting_state(densities)),
        peaks_(densities.size(), Scalar(0)) {
    constexpr int least_steps = 100;  // so that none passes over a change of the fields
    if (options_.max_step == 0)
      options_.max_step =
          given.varies ? Scalar((options_.until - given.start) / least_steps) : infinity<Scalar>();
    model_.pools.find_laws(model_, first_, true);
    run_.state = fields_of(model_, first_);
    remember({given.start, first_, run_.state.boundary_charges});
  }

  [[gnu::noinline]] CoupledEvolution<Scalar> run() && {
    auto wanted = options_.times.begin();
    restart();
    for (;;) {
      if (wanted != options_.times.end() && *wanted == now().time) {
        if (options_.keep_densities) run_.states.push_back(run_.state);
        ++wanted;
      }
      if (run_.stopped || now().time == options_.until) break;
      // A breakpoint within rounding of another stop is at that stop.
      const auto rounding = [](const Scalar& time) {
        return evolution::time_rounding<Scalar>(0, time);
      };
      const auto jump =
          std::ranges::upper_bound(options_.breakpoints, Scalar(now().time + rounding(now().time)));
      Scalar stop = wanted != options_.times.end() ? *wanted : options_.until;
      const bool jumps = jump != options_.breakpoints.end() && *jump <= stop + rounding(stop);
      if (jumps && *jump < stop - rounding(stop)) stop = *jump;
      while (!run_.stopped && now().time < stop) step_towards(stop, jumps);
      if (jumps) restart();
    }
    if (options_.progress) options_.progress(1);
    return std::move(run_);
  }

 private:
  // BDF2 is stable while each step is less than 1 + √2 times the last.
  static constexpr double max_growth = 2.4;
  static constexpr int min_step_roundings = 64;

  struct Past {
    Scalar time;
    State<Scalar> state;
    Vector<Scalar> charges;      // of the boundaries
    bool is_consistent = false;  // a start need not fit the boundary values
  };

  struct Trial {
    int order;
    Scalar weight;  // of the last step, in the start
    Storage<Scalar> storage;
    State<Scalar> state{};
  };

  const Past& now() const { return past_.back(); }
  const Past& earlier(int steps) const { return past_.rbegin()[steps]; }

  State<Scalar> starting_state(const std::vector<InitialDensity<Scalar>>& densities) {
    const Index cells = model_.cell_volumes.size();
    State<Scalar> state{filled(model_.size(), Scalar(0))};
    for (Index k = 0; k < model_.species_count(); ++k) {
      state.density.push_back(tabulated<Scalar>(model_.size(), [&](Index node) -> Scalar {
        const Index i = node < cells ? node : model_.cell_of_node[node - cells];
        const Scalar& volume = model_.species[k].volume[i];
        if (volume == 0) return 0;
        const auto& [values, are_means] = densities[k];
        return are_means ? Scalar(values[i] * (model_.cell_volumes[i] / volume)) : values[i];
      }));
    }
    settle(model_, state, Held::densities);
    require_neutral(model_, state, solver_.neutrality());
    solve_poisson(model_, state, solver_.solvers().field);
    return state;
  }

  void remember(Past point) {
    constexpr std::size_t needed = 3;
    for (Index k = 0; k < model_.species_count(); ++k)
      peaks_[k] = std::max(peaks_[k], max_norm(point.state.density[k]));
    past_.push_back(std::move(point));
    if (past_.size() > needed) past_.pop_front();
  }

  void read_model(const Scalar& time) {
    model_ = PooledModel<Scalar>(given_.at(time));
    model_.pools.find_laws(model_, now().state, true);
  }

  // The first two steps have no estimate of their error, so they are too short to have any.
  void restart() {
    constexpr int steps_per_time_scale = 100;
    constexpr int steps_per_run = 1'000'000;
    past_.erase(past_.begin(), past_.end() - 1);
    past_.back().is_consistent = false;
    if (given_.varies && now().time < options_.until) read_model(now().time + shortest_step());
    proposal_ = std::min<Scalar>(fastest_time(model_, now().state) / steps_per_time_scale,
                                 (options_.until - now().time) / steps_per_run);
  }

  Scalar shortest_step() const {
    return std::max<Scalar>(min_step_roundings * epsilon<Scalar>() * abs(now().time),
                            sqrt(std::numeric_limits<Scalar>::min()));
  }

  [[gnu::noinline]] void step_towards(const Scalar& stop, bool jumps) {
    using std::ceil;
    const bool adapts = options_.step == 0;
    const Scalar longest =
        adapts ? std::max(std::min(proposal_, options_.max_step), shortest_step()) : options_.step;
    const Scalar rest = stop - now().time;
    const Scalar parts = ceil((rest - evolution::time_rounding(now().time, stop)) / longest *
                              (1 - sqrt(epsilon<Scalar>())));
    const Scalar end = parts > 1 ? Scalar(now().time + rest / parts) : stop;
    const Scalar length = end - now().time;
    if (given_.varies) {
      const bool before_jump = jumps && end == stop;
      read_model(before_jump
                     ? Scalar(end - evolution::time_offset<Scalar>({now().time, end, length}))
                     : end);
    }
    const bool can_shorten = adapts && length > 2 * shortest_step();
    std::optional<Trial> trial = second_order_trial(length);
    bool solved = trial && solve(*trial, length, can_shorten);
    if (!trial ||
        (solved && guards_energy_ && may_raise_free_energy(model_, now().state, trial->state))) {
      trial = {1, 0, {1 / length, now().state.density}};
      solved = solve(*trial, length, can_shorten);
    }
    if (adapts) {
      const Scalar ratio = solved ? error_ratio(*trial, end) : infinity<Scalar>();
      const Scalar factor = Scalar(0.9) * pow(ratio, Scalar(-1) / (trial->order + 1));
      proposal_ = length * std::clamp<Scalar>(factor, Scalar(0.2), Scalar(max_growth));
      if (ratio > 1 && can_shorten) return void(++run_.rejected_steps), solver_.start_count();
      if (ratio > 1) ++run_.forced_steps;
    }
    accept(std::move(*trial), end);
    if (adapts && !can_shorten && proposal_ < length) restart();  // it has crossed a jump
  }

  std::optional<Trial> second_order_trial(const Scalar& length) const {
    const int depth = options_.step > 0 ? 1 : 2;  // the estimate of the error looks further back
    const bool has_history = std::ssize(past_) > depth && earlier(depth).is_consistent;
    if (options_.method != TimeMethod::second_order || !has_history) return {};
    const Scalar ratio = length / (now().time - earlier(1).time);
    if (ratio > 2 * Scalar(max_growth)) return {};
    Trial trial{2,
                ratio * ratio / (1 + 2 * ratio),
                {(1 + 2 * ratio) / ((1 + ratio) * length), now().state.density}};
    for (Index k = 0; k < model_.species_count(); ++k) {
      for (Index i = 0; i < model_.size(); ++i) {
        Scalar& start = trial.storage.start[k][i];
        start += trial.weight * (start - earlier(1).state.density[k][i]);
        if (start >= 0 || !model_.species[k].is_free(i) || model_.species[k].volume[i] == 0)
          continue;
        if (start < -epsilon<Scalar>() * peaks_[k]) return {};
        start = 0;
      }
    }
    return trial;
  }

  bool solve(Trial& trial, const Scalar& length, bool can_shorten) try {
    trial.state = now().state;
    const auto predict = [&] {
      const Scalar ratio =
          std::min<Scalar>(length / (now().time - earlier(1).time), Scalar(max_growth));
      trial.state = extrapolated(model_, earlier(1).state, now().state, ratio);
    };
    if (past_.size() > 1 && earlier(1).is_consistent) solver_.attempt(predict);
    if (solver_.newton(model_, trial.state, trial.storage)) return true;
    if (can_shorten) return false;
    solver_.relax(model_, trial.state = now().state, trial.storage);
    return true;
  } catch (const SolveError& error) {
    fail<SolveError>("at the time ", now().time, ": ", error.what());
  }

  // The largest of a difference per unknown, relative to kT and to each density. Tails count less.
  template <class Difference>
  Scalar norm(const State<Scalar>& state, const Difference& difference) const {
    const Scalar tail(1e-6);
    Scalar largest = 0;
    for (Index i = 0; i < model_.size(); ++i)
      largest = std::max<Scalar>(
          largest, abs(difference([&](const State<Scalar>& s) { return s.potential[i]; })));
    for (Index k = 0; k < model_.species_count(); ++k) {
      const Scalar floor = tail * std::max(peaks_[k], max_norm(state.density[k]));
      for (Index i = 0; i < model_.size() && floor > 0; ++i) {
        const Scalar own = difference([&](const State<Scalar>& s) { return s.density[k][i]; });
        largest = std::max<Scalar>(largest, abs(own) / (state.density[k][i] + floor));
      }
    }
    return largest;
  }

  // The errors of the steps add up. For BDF2 this keeps their sum near the tolerance while the
  // state changes by its own size. Implicit Euler would need too many steps for that.
  Scalar local_tolerance() const {
    const Scalar& whole = options_.tolerance;
    return options_.method == TimeMethod::second_order
               ? std::min<Scalar>(2 * whole * sqrt(whole), whole / 4)
               : Scalar(whole / 4);
  }

  // The estimated error over the allowed one. A small signal is followed relative to its own size.
  [[gnu::noinline]] Scalar error_ratio(const Trial& trial, const Scalar& end) {
    constexpr int noise_margin = 100;
    const Scalar least_signal(1e-4);
    const int order = trial.order;
    if (std::ssize(past_) <= order || !earlier(order).is_consistent) return 0;
    std::array<Scalar, 3> weights{1, 1, 1};  // of Lagrange's polynomial through the past
    for (int j = 0; j <= order; ++j) {
      for (int l = 0; l <= order; ++l) {
        if (l != j) weights[j] *= (end - earlier(l).time) / (earlier(j).time - earlier(l).time);
      }
    }
    const Scalar surprise = norm(trial.state, [&](const auto& of) {
      Scalar sum = 0;
      for (int j = 0; j <= order; ++j) sum += weights[j] * (of(trial.state) - of(earlier(j).state));
      return sum;
    });
    const Scalar moved =
        norm(trial.state, [&](const auto& of) -> Scalar { return of(trial.state) - of(first_); });
    signal_ = std::max(signal_, moved);
    const Scalar allowed = local_tolerance() * std::clamp<Scalar>(signal_, least_signal, 1);
    const Scalar noise =
        std::max({noise_, solver_.report().noise, noise_margin * epsilon<Scalar>()});
    return surprise / (trial.storage.rate * (end - earlier(order).time)) /
           std::max<Scalar>(allowed, noise_margin * noise);
  }

  [[gnu::noinline]] void accept(Trial trial, const Scalar& end) {
    noise_ = std::max<Scalar>(noise_ / 2, solver_.report().noise);
    run_.state = result_of(model_, trial.state, trial.storage, solver_);
    CoupledState<Scalar>& state = run_.state;
    state.time = end;
    for (Index b = 0; b < state.currents.size(); ++b) {
      Scalar fall = now().charges[b] - state.boundary_charges[b];
      if (trial.order > 1) fall += trial.weight * (now().charges[b] - earlier(1).charges[b]);
      state.displacement_currents[b] = trial.storage.rate * fall;
      state.currents[b] += state.displacement_currents[b];
    }
    run_.currents.push_back(state.currents);
    remember({end, std::move(trial.state), state.boundary_charges, true});
    run_.step_times.push_back(end);
    ++run_.steps;
    run_.first_order_steps += trial.order == 1 ? 1 : 0;
    run_.stopped = options_.observer && !options_.observer(state);
    if (options_.progress && end < options_.until)
      options_.progress(
          static_cast<double>((end - given_.start) / (options_.until - given_.start)));
  }

  const ModelInTime<Scalar>& given_;
  CoupledEvolveOptions<Scalar> options_;
  PooledModel<Scalar> model_;
  NonlinearSolver<Scalar> solver_;
  bool guards_energy_;
  State<Scalar> first_;
  std::vector<Scalar> peaks_;  // per species, its largest density so far
  std::deque<Past> past_;
  Scalar proposal_ = 0;
  Scalar signal_ = 0;  // the furthest that the state has been from the first
  Scalar noise_ = 0;   // of the recent states
  CoupledEvolution<Scalar> run_;
};

/// It is not inline, so that an explicit instantiation can compile it once.
template <class Scalar>
[[gnu::noinline]] CoupledEvolution<Scalar> evolve_model(
    const ModelInTime<Scalar>& model, const std::vector<InitialDensity<Scalar>>& densities,
    const CoupledEvolveOptions<Scalar>& options) {
  return TimeStepper<Scalar>(model, densities, options).run();
}

#ifdef STOLARSKY_COMPILED
extern template CoupledEvolution<double> evolve_model(const ModelInTime<double>&,
                                                      const std::vector<InitialDensity<double>>&,
                                                      const CoupledEvolveOptions<double>&);
#endif

}  // namespace stolarsky::detail::coupled
