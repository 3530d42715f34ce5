#pragma once

#include <stolarsky/core/runtime/memory_limit.hpp>
#include <stolarsky/core/types.hpp>

namespace stolarsky {

/// How a steady state of coupled species is found.
struct CoupledOptions {
  /// The error that may remain: relative in each density, and for charge · φ in kT. Where rounding
  /// or an iterative solver allows no less, up to 1e-5 is accepted; see `CoupledState::imbalance`.
  double tolerance = 1e-10;
  int max_iterations = 5000;  ///< Of all methods together, for one state. Then it throws.
  /// The most bytes that a factorisation may take. By default, as for Elimination.
  double memory_limit = detail::default_memory_limit();
  Progress progress{};  ///< Told how far the solve or the sweep is.
};

}  // namespace stolarsky
