#pragma once

#include <stolarsky/core/error.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// What left through each boundary, at the start and after every step. Inflow counts as negative.
template <class Scalar = double>
struct Outflow {
  std::vector<std::string> boundary_names{};  ///< The mesh's boundaries.
  std::vector<Scalar> times{};                ///< The start, and the end of each step.
  std::vector<std::vector<Scalar>> rates{};   ///< Per boundary, ∫ J·n at each of those times.
  std::vector<std::vector<Scalar>> totals{};  ///< Per boundary, the mass that has left by then.
  std::vector<std::vector<Scalar>> rate_roundings{};   ///< How much of each rate may be rounding.
  std::vector<std::vector<Scalar>> total_roundings{};  ///< The same for each total.

  /// The rates through a boundary. From a mass of one, the density of first-passage times.
  std::vector<Scalar> rate(const std::string& name) const { return rates[index_of(name)]; }

  /// The totals through a boundary. From a mass of one, the distribution of first-passage times.
  std::vector<Scalar> total(const std::string& name) const { return totals[index_of(name)]; }

  /// How much of each of a boundary's rates may be rounding. At a dense contact that can be all.
  std::vector<Scalar> rate_rounding(const std::string& name) const {
    return rate_roundings[index_of(name)];
  }

  /// The same for its totals.
  std::vector<Scalar> total_rounding(const std::string& name) const {
    return total_roundings[index_of(name)];
  }

 private:
  std::size_t index_of(const std::string& name) const {
    return detail::place_of_name("boundary", name, boundary_names);
  }
};

/// A run of `evolve`. To continue it, set the problem's `time` to `time` and start from `density`.
template <class Scalar = double>
struct Evolution {
  Scalar time = 0;                          ///< When it ended.
  Vector<Scalar> density{};                 ///< u in every cell at that time.
  std::vector<Scalar> times{};              ///< The requested times that were reached.
  std::vector<Vector<Scalar>> densities{};  ///< u at each of them, if kept.
  Outflow<Scalar> outflow{};                ///< What left through the boundaries.
  bool stopped = false;                     ///< Whether the observer ended it.
  std::string solver{};                     ///< The method of the last solve.
  Index steps = 0;                          ///< The steps taken.
  Index rejected_steps = 0;                 ///< Further ones that were tried and found too long.
  Index first_order_steps = 0;              ///< Those taken by implicit Euler.
  Index setups = 0;                         ///< Factorisations or multigrid hierarchies made.
  /// Adaptive steps that were over the tolerance, but as short as the scalar resolves the time.
  /// They occur at a jump of a field that is not among the `breakpoints`.
  Index forced_steps = 0;
  /// Steps in which the solver's error raised a free energy that must fall.
  Index energy_rises = 0;
  /// The largest relative amount by which a density was scaled to restore its balance of mass.
  Scalar mass_correction = 0;
};

}  // namespace stolarsky
