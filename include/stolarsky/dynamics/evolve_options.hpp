#pragma once

#include <functional>
#include <stolarsky/core/error.hpp>
#include <vector>

namespace stolarsky {

/// How a time step is taken. Both methods are L-stable, positive and conservative.
enum class TimeMethod {
  second_order,   ///< SDIRK2: two implicit Runge-Kutta stages with one matrix.
  implicit_euler  ///< Backward Euler: one stage, of first order.
};

/// What an observer is shown, at the start and after every step.
template <class Scalar = double>
struct Instant {
  Scalar time;                    ///< The time reached.
  const Vector<Scalar>& density;  ///< u in every cell. Copy it to keep it.
  bool requested;                 ///< Whether this is one of the options' `times`.
};

/// How far `evolve` runs, and how. A run starts at the problem's `time`. The observer of coupled
/// species is shown a CoupledState.
template <class Scalar = double, class Shown = Instant<Scalar>>
struct EvolveOptions {
  /// The end. By default, the last of `times`.
  Scalar until = -detail::infinity<Scalar>();
  std::vector<Scalar> times{};  ///< Ascending times at which the density is wanted.
  TimeMethod method = TimeMethod::second_order;  ///< The method.
  /// If positive, steps are equal and this long, or a little shorter to end on each time asked for.
  Scalar step = 0;
  /// The error that adaptive steps aim at, relative to the density and to the part that moves.
  Scalar tolerance = Scalar(1e-4);
  /// The longest adaptive step. By default none, or 1% of the run if a field depends on the time.
  Scalar max_step = 0;
  std::vector<Scalar> breakpoints{};  ///< Times at which a field jumps. No step crosses one.
  bool keep_densities = true;         ///< Whether the result holds the densities at `times`.
  std::function<bool(const Shown&)> observer{};  ///< Returns false to end the run.
  Progress progress{};                           ///< Told the fraction of the run that is done.
};

}  // namespace stolarsky
