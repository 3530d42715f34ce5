#pragma once

// Results that have sensitivities, computed without them, and their central differences.

#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/dynamics/sensitivity.hpp>
#include <stolarsky/dynamics/transitions.hpp>
#include <support/testing.hpp>

namespace testing {

/// The mean time from equilibrium in `start`.
template <class Scalar>
Scalar mean_over(const st::System<Scalar>& system, const st::Selection& start,
                 const st::Vector<Scalar>& time) {
  using std::exp;
  Scalar sum = 0;
  Scalar mass = 0;
  for (const st::Index i : start) {
    const Scalar weight = system.volumes()[i] * exp(-system.potential()[i]);
    if (weight > 0) sum += weight * time[i];
    mass += weight;
  }
  return sum / mass;
}

/// The largest error of a sensitivity, relative to its value or its largest derivative, against
/// central differences of result(V, κ). That may be in a wider scalar.
template <class Scalar, class Result>
double error_of(const st::Sensitivity<>& sensitivity, const st::Vector<Scalar>& potential,
                const st::Vector<Scalar>& diffusion, const Result& result, const Scalar& step) {
  using std::exp;
  const double scale =
      std::max({std::abs(sensitivity.value), sensitivity.potential.cwiseAbs().maxCoeff(),
                sensitivity.log_diffusion.cwiseAbs().maxCoeff()});
  double worst = std::abs(sensitivity.value - static_cast<double>(result(potential, diffusion)));
  for (st::Index i = 0; i < potential.size(); ++i) {
    for (const bool by_potential : {true, false}) {
      const auto at = [&](const Scalar& change) -> Scalar {
        st::Vector<Scalar> v = potential;
        st::Vector<Scalar> kappa = diffusion;
        by_potential ? v[i] += change : kappa[i] *= exp(change);
        return result(v, kappa);
      };
      const auto quotient = static_cast<double>((at(step) - at(-step)) / (2 * step));
      const double error = std::abs(
          quotient - (by_potential ? sensitivity.potential : sensitivity.log_diffusion)[i]);
      if (std::isnan(error)) return error;
      worst = std::max(worst, error);
    }
  }
  return worst / scale;
}

}  // namespace testing
