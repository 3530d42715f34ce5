#pragma once

#include <stolarsky/coupled/state.hpp>
#include <stolarsky/dynamics/evolve_options.hpp>

namespace stolarsky {

/// Those of `evolve`, with an observer that is shown a CoupledState after every step. The method of
/// second order is BDF2, and the tolerance applies to φ and to each density in every cell.
template <class Scalar = double>
using CoupledEvolveOptions = EvolveOptions<Scalar, CoupledState<Scalar>>;

/// A run of coupled species. To continue it, set the model's `time` and start from `state`.
template <class Scalar = double>
struct CoupledEvolution {
  CoupledState<Scalar> state{};  ///< At the end.
  /// At the requested times that were reached, if kept. At the very start the currents are NaN.
  std::vector<CoupledState<Scalar>> states{};
  std::vector<Scalar> step_times{};        ///< The end of each step.
  std::vector<Vector<Scalar>> currents{};  ///< Per step, the total current of each boundary.
  bool stopped = false;                    ///< Whether the observer ended it.
  Index steps = 0;                         ///< The steps taken.
  Index rejected_steps = 0;                ///< Further ones that were found too long.
  Index first_order_steps = 0;             ///< Those taken by implicit Euler.
  /// Adaptive steps that were over the tolerance, but as short as the scalar resolves the time.
  Index forced_steps = 0;

  /// The total current through a boundary at each of the `step_times`.
  std::vector<Scalar> current(const std::string& boundary) const {
    const int place = detail::place_of_name("boundary", boundary, state.boundary_names);
    std::vector<Scalar> series;
    series.reserve(currents.size());
    for (const Vector<Scalar>& each : currents) series.push_back(each[place]);
    return series;
  }
};

}  // namespace stolarsky
