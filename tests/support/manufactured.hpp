#pragma once

#include <stolarsky/assembly/problem.hpp>

namespace testing {

/// A smooth positive density in any dimension.
template <int Dim, class Scalar = double>
Scalar smooth_density(const stolarsky::Point<Dim, Scalar>& x) {
  using std::exp;
  return exp(-x.squaredNorm() / 2);
}

/// The problem that it solves, with V = sin(Σx), κ = 2 + x_0, a reaction and, if asked, a drift.
template <int Dim, class Scalar = double>
stolarsky::Problem<Dim, Scalar> smooth_problem(bool drifts = false) {
  using X = stolarsky::Point<Dim, Scalar>;
  using std::sin, std::cos;
  const X drift = drifts ? X::Unit(Dim - 1).eval() : X::Zero().eval();
  const auto source = [=](const X& x) -> Scalar {
    const X force = X::Constant(cos(x.sum())) - x;  // J = (-κ force + drift) u
    const Scalar divergence = -Dim * (sin(x.sum()) + 1);
    return smooth_density<Dim, Scalar>(x) *
           (1 - force[0] - (2 + x[0]) * (divergence - x.dot(force)) - drift.dot(x));
  };
  return {.potential = [](const X& x) -> Scalar { return sin(x.sum()); },
          .diffusion = [](const X& x) -> Scalar { return 2 + x[0]; },
          .source = source,
          .boundary = {{stolarsky::all_sides, stolarsky::dirichlet(smooth_density<Dim, Scalar>)}},
          .reaction = 1,
          .drift = drift};
}

}  // namespace testing
