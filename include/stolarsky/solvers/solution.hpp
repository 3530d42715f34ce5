#pragma once

#include <stolarsky/assembly/system.hpp>
#include <string>

namespace stolarsky {

/// A steady state.
template <class Scalar = double>
struct Solution {
  Vector<Scalar> density{};  ///< u in every cell, Dirichlet cells included.
  std::string solver{};      ///< The method that found it.
  int iterations = 0;        ///< Zero for a direct method.
  /// |b - A u| / |b|, recomputed from `density`; relative to |diag(A) u| if b = 0. Over a high
  /// barrier it is large even for the exact answer, once that is rounded.
  Scalar residual = 0;
};

/// A steady state of a scheme whose rates depend on the density. `iterations` are those of all its
/// linear solves, and `residual` is that of the last.
template <class Scalar = double>
struct NonlinearSolution : Solution<Scalar> {
  /// The system of the last iterate, which `density` solves: the one for `fluxes` and `balance`.
  System<Scalar> system;
  int nonlinear_iterations = 0;  ///< How often the rates were renewed.
  /// How often the iteration stalled, and fixed its limiters as they were. Each time can only add
  /// numerical diffusion, on the faces where a limiter acts.
  int stalls = 0;
};

}  // namespace stolarsky
