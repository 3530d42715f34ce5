#pragma once

#include <stolarsky/dynamics/transitions.hpp>

namespace stolarsky {

/// Densities that keep their shape as they decay, the slowest first. Made by `slowest_modes` in
/// <stolarsky/ext/spectra.hpp>.
///
/// A drift can make two modes turn into each other. They are then neighbours with frequencies +ω
/// and -ω, and their columns v and w evolve as (v + i w) exp(-(rate + i ω) t).
template <class Scalar = double>
struct Modes {
  Vector<Scalar> rates{};        ///< Of decay, ascending; exactly zero for a steady state.
  Vector<Scalar> frequencies{};  ///< Angular; all zero under detailed balance.
  /// A column over all cells for each mode, with ∫|u| = 1. A pair shares the scale of its first.
  Matrix<Scalar> densities{};
};

}  // namespace stolarsky
