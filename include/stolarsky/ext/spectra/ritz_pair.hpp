#pragma once

// What the two Krylov methods share. Both work on the deflated operator, scaled to a norm of about
// one.

#include <stolarsky/ext/spectra/deflation.hpp>

namespace stolarsky::detail {

/// An eigenvalue θ of the operator, with its vector. Of a conjugate pair, the one with Im θ < 0
/// stands for both.
template <class Scalar>
struct RitzPair {
  std::complex<Scalar> theta;
  Vector<Scalar> real;
  Vector<Scalar> imaginary{};
};

/// Errors are relative to the first eigenvalue. One below this fraction of it has lost three
/// digits, and is left to a later run.
inline constexpr double least_accepted_theta = 1e-3;

/// Added to every eigenvalue. The test of convergence is relative, so it would otherwise try to
/// resolve those near zero. It is small beside any that is accepted.
inline constexpr double theta_offset = 1e-5;

/// Only a guard against stagnation: the subspace is chosen so that few restarts are needed.
inline constexpr Index max_krylov_restarts = 300;

[[noreturn]] inline void fail_mode_search(Index solves) {
  fail<SolveError>("the search for modes did not converge in ", solves, " solves");
}

}  // namespace stolarsky::detail
