#pragma once

#include <algorithm>
#include <stolarsky/dynamics/evolve_options.hpp>

namespace stolarsky::detail::evolution {

/// Refuses output times that do not ascend within the run. A time that passes the end only by
/// rounding becomes the end.
template <class Scalar>
[[gnu::noinline]] void check_times(std::vector<Scalar>& times, const Scalar& start,
                                   const Scalar& until) {
  for (std::size_t k = 0; k < times.size(); ++k) {
    Scalar& time = times[k];
    // Times that are made by adding up steps gather one rounding each.
    const Scalar rounding = Scalar(k + 1) * epsilon<Scalar>() * abs(until);
    if (time > until && time <= until + rounding) time = until;
    if (k > 0 && time <= times[k - 1]) {
      fail("the times must ascend, but ", time, " follows ", times[k - 1]);
    }
    if (!(time >= start && time <= until)) {
      fail("the time ", time, " lies outside the run from ", start, " to ", until);
    }
  }
}

/// The options with the end filled in and the breakpoints sorted. Throws if any is invalid.
template <class Scalar, class Shown>
[[gnu::noinline]] EvolveOptions<Scalar, Shown> checked_options(EvolveOptions<Scalar, Shown> options,
                                                               const Scalar& start) {
  if (options.until == -infinity<Scalar>()) {
    if (options.times.empty()) fail("a run needs an end: give `until` or `times`");
    options.until = options.times.back();
  }
  if (!(options.until >= start && isfinite(options.until - start))) {
    fail("a run needs a finite end that is not before its start, but goes from ", start, " to ",
         options.until);
  }
  check_times(options.times, start, options.until);
  for (const Scalar& time : options.breakpoints) {
    if (isnan(time)) fail("a breakpoint is ", time);
  }
  std::sort(options.breakpoints.begin(), options.breakpoints.end());

  // A step must be a few roundings of the time long, or its two ends could coincide.
  const Scalar min_step = 4 * epsilon<Scalar>() * std::max<Scalar>(abs(start), abs(options.until));
  const auto check_step = [&](const char* name, const Scalar& step) {
    if (step == 0 || step >= min_step) return;
    fail(name, " is ", step, ", but must be positive and long enough to advance the time");
  };
  check_step("step", options.step);
  check_step("max_step", options.max_step);

  // The error estimate is a difference of rounded densities, and must stand well above that noise.
  const Scalar min_tolerance = 256 * epsilon<Scalar>();
  if (!(options.tolerance >= min_tolerance && options.tolerance < 1)) {
    fail("the tolerance is ", options.tolerance, ", but must lie in [", min_tolerance, ", 1)");
  }
  return options;
}

}  // namespace stolarsky::detail::evolution
