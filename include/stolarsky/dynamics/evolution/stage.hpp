#pragma once

#include <functional>
#include <stolarsky/assembly/system.hpp>

namespace stolarsky::detail::evolution {

template <class Scalar>
struct StageSolution {
  Vector<Scalar> u;
  Scalar noise = 0;            // its error relative to u, apart from that relative to its change
  Scalar mass_correction = 0;  // the largest relative rescaling of a component
};

/// An implicit Euler step, as a scheme sees it whose rates depend on the density. Cells whose
/// density is given hold zero throughout.
template <class Scalar>
struct Stage {
  Scalar length;
  const Vector<Scalar>& start;
  // A density of the run, its slope, and the time from then to the end of the stage.
  const Vector<Scalar>&known, &slope;
  Scalar lead;
  // Takes the step with a system's rates, from a guess that may be empty.
  std::function<const StageSolution<Scalar>&(const System<Scalar>&, const Vector<Scalar>&)> solve;

  /// The density at the end by extrapolation, which is of the logarithm if it must be `positive`.
  Vector<Scalar> predict(bool positive) const {
    return tabulated<Scalar>(known.size(), [&](Index i) -> Scalar {
      if (!positive) return known[i] + lead * slope[i];
      if (!(known[i] > 0)) return 0;
      // A slope that would change a cell by more than a factor e does not last.
      return known[i] * exp(std::clamp<Scalar>(lead * slope[i] / known[i], -1, 1));
    });
  }
};

}  // namespace stolarsky::detail::evolution
