#pragma once

#include <stolarsky/assembly/edge.hpp>
#include <stolarsky/core/runtime/progress.hpp>
#include <stolarsky/means/named.hpp>

namespace stolarsky {

/// A scheme of second order at any Péclet number, for strong drifts and for no diffusion at all. It
/// takes the place of the mean in the one-call `solve` and in `evolve`.
///
/// Its rates are those of Scharfetter-Gummel, times positive factors that depend on the density. So
/// it iterates, and each iterate solves a network: it is conservative, non-negative for such data,
/// and equilibrium stays exact. Committors, passage times and modes take it too, as a linear
/// correction.
struct HighResolution {
  /// The iteration ends once a step changes the density by less than this, relative in L¹. In
  /// `evolve` the tolerance of the time steps applies instead.
  double tolerance = 1e-7;
  int max_iterations = 1000;  ///< The most linear solves. After them it throws SolveError.
  detail::OptionalProgress progress{};  ///< A Progress, told how far a steady state is.
};

namespace detail {

/// The scheme that `assemble` takes for this one.
template <class S>
using LinearPart = std::conditional_t<std::same_as<S, HighResolution>, ScharfetterGummel, S>;

/// What the one-call `solve` and `evolve` take.
template <class S, class Scalar>
concept AnyScheme = Scheme<LinearPart<S>, Scalar>;

}  // namespace detail
}  // namespace stolarsky
