#pragma once

#include <stolarsky/dynamics/evolution/state.hpp>
#include <stolarsky/dynamics/evolution/time_dependent_system.hpp>
#include <stolarsky/dynamics/evolve_options.hpp>
#include <stolarsky/dynamics/evolve_result.hpp>

namespace stolarsky::detail::evolution {

/// Writes the densities and outflows of a run into its result, and calls the user's callbacks.
template <class Scalar>
class Recorder {
 public:
  /// The result must hold the start, the initial density and the names of the boundaries. All
  /// arguments must outlive the recorder.
  [[gnu::noinline]] Recorder(const TimeDependentSystem<Scalar>& problem,
                             const EvolveOptions<Scalar>& options, Evolution<Scalar>& result)
      : problem_(problem),
        options_(options),
        result_(result),
        start_(result.time),
        totals_(result.outflow.boundary_names.size()) {
    Outflow<Scalar>& outflow = result.outflow;
    for (auto* series :
         {&outflow.rates, &outflow.totals, &outflow.rate_roundings, &outflow.total_roundings}) {
      series->resize(totals_.size());
    }
  }

  /// Records the start, or the end of a step.
  [[gnu::noinline]] void record(const Scalar& time, const State<Scalar>& state) {
    Vector<Scalar> density = with_given_values(state.system, state.u);
    record_outflow(time, state, problem_.released_mass(state.system, result_.density, density));
    record_rounding(time, problem_.outflow_rounding(state.system, density));
    result_.time = time;
    result_.density = std::move(density);

    const std::size_t reached = result_.times.size();
    const bool requested = reached < options_.times.size() && options_.times[reached] == time;
    if (requested) result_.times.push_back(time);
    if (requested && options_.keep_densities) result_.densities.push_back(result_.density);
    problem_.communicator().run_collectively([&] { call_back(time, requested); });
    result_.stopped = problem_.communicator().any(result_.stopped);
  }

 private:
  [[gnu::noinline]] void record_outflow(const Scalar& time, const State<Scalar>& state,
                                        const Vector<Scalar>& released) {
    Outflow<Scalar>& outflow = result_.outflow;
    outflow.times.push_back(time);
    for (Index b = 0; b < released.size(); ++b) {
      totals_[b] += state.outflow[b] + released[b];
      const Scalar total = totals_[b].value();
      outflow.totals[b].push_back(total);
      Scalar rate = state.outflow_rate[b];
      if (time > result_.time) rate += released[b] / (time - result_.time);
      outflow.rates[b].push_back(rate);
    }
  }

  [[gnu::noinline]] void record_rounding(const Scalar& time, const Vector<Scalar>& rounding) {
    for (Index b = 0; b < rounding.size(); ++b) {
      std::vector<Scalar>& rates = result_.outflow.rate_roundings[b];
      std::vector<Scalar>& totals = result_.outflow.total_roundings[b];
      totals.push_back(rates.empty()
                           ? Scalar(0)
                           : Scalar(totals.back() +
                                    (time - result_.time) * std::max(rates.back(), rounding[b])));
      rates.push_back(rounding[b]);
    }
  }

  [[gnu::noinline]] void call_back(const Scalar& time, bool requested) {
    if (options_.progress) {
      const Scalar fraction = (time - start_) / (options_.until - start_);
      options_.progress(time == options_.until ? 1.0 : static_cast<double>(fraction));
    }
    if (options_.observer) result_.stopped = !options_.observer({time, result_.density, requested});
  }

  const TimeDependentSystem<Scalar>& problem_;
  const EvolveOptions<Scalar>& options_;
  Evolution<Scalar>& result_;
  Scalar start_;
  std::vector<CompensatedSum<Scalar>> totals_;  // per boundary
};

}  // namespace stolarsky::detail::evolution
