#pragma once

#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>
#include <stolarsky/solvers/interface/prepared_automatic.hpp>
#include <stolarsky/solvers/multigrid.hpp>

namespace stolarsky {

/// The default solver: Elimination where that is expected to be faster, otherwise Multigrid with
/// every density proven to a relative error of 5e-7. Where that proof fails, it switches to
/// Elimination. The solution says which it was.
struct Automatic {
  /// The most bytes that Elimination may take. Past it, an answer that needs it is a SolveError.
  double memory_limit = Elimination{}.memory_limit;
  detail::OptionalProgress progress{};  ///< A Progress, told how far each solve is.

  /// Both of its solvers ensure their own accuracy, so the library adds no check.
  static constexpr bool checks_accuracy = true;

  /// See the Solver concept.
  template <class Scalar>
  detail::PreparedAutomatic<Scalar> prepare(const Network<Scalar>& network) const {
    return {network, {.memory_limit = memory_limit, .progress = progress}, {}};
  }

  /// For the library's own use: whether it iterates on a network.
  template <class Scalar>
  friend bool iterates_on(const Automatic& solver, const Network<Scalar>& network) {
    return !detail::is_cheap_to_eliminate(network, solver.memory_limit);
  }
};

namespace detail {

/// The default solver for other work than one solve.
struct AutomaticFor {
  Automatic settings;
  Workload work;

  static constexpr bool checks_accuracy = true;

  template <class Scalar>
  PreparedAutomatic<Scalar> prepare(const Network<Scalar>& network) const {
    return {network, {.memory_limit = settings.memory_limit, .progress = settings.progress}, work};
  }

  template <class Scalar>
  friend bool iterates_on(const AutomaticFor& solver, const Network<Scalar>& network) {
    return preferred_solver(network, solver.work, solver.settings.memory_limit) !=
           Preference::elimination;
  }
};

}  // namespace detail

#ifdef STOLARSKY_COMPILED
extern template std::unique_ptr<detail::AnySolver<double>> detail::make_any_solver<double>(
    const detail::AutomaticFor&);
extern template std::unique_ptr<detail::AnySolver<double>> detail::make_any_solver<double>(
    const Automatic&);
extern template std::unique_ptr<detail::AnySolver<double>> detail::make_any_solver<double>(
    const Elimination&);
extern template std::unique_ptr<detail::AnySolver<double>> detail::make_any_solver<double>(
    const Multigrid&);
#endif

}  // namespace stolarsky
