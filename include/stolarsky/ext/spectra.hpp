#pragma once

// The slowest eigenmodes of the Fokker-Planck operator, by shift-and-invert Lanczos or Arnoldi with
// deflation; see spectra/mode_search.hpp for the method.
//
// Needs Spectra 1.0 or later, which is header-only.

#include <algorithm>
#include <numeric>
#include <stolarsky/dynamics/modes.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/ext/spectra/eigenvector_refinement.hpp>
#include <stolarsky/ext/spectra/mode_search.hpp>
#include <stolarsky/ext/spectra/truncation_check.hpp>
#include <stolarsky/solvers/fixed_point/high_resolution_steady_state.hpp>
#include <vector>

namespace stolarsky {

/// How modes are found.
struct ModeOptions {
  /// The relative error of each rate, however small the rate is. The error of a mode's density is
  /// at most the square root of this.
  double tolerance = 1e-8;
  Progress progress{};  ///< Told as modes are found.
};

namespace detail {

/// The numbers of the modes that were found, by ascending rate. Conjugate pairs stay together.
template <class Scalar>
std::vector<Index> order_by_rate(const DeflatedOperator<Scalar>& found) {
  std::vector<Index> order(found.count());
  std::iota(order.begin(), order.end(), 0);
  const auto key = [&](Index k) { return std::pair(found.modes()[k].eigenvalue.real(), k); };
  std::sort(order.begin(), order.end(), [&](Index a, Index b) { return key(a) < key(b); });
  return order;
}

/// The `steady` steady states and then the slowest of the modes found, `count` in all, or one more
/// to complete a pair. The columns hold masses per cell, in any scale.
template <class Scalar>
Modes<Scalar> collect_modes(ShiftInvertOperator<Scalar>& inverse,
                            const DeflatedOperator<Scalar>& found, Index steady, Index count,
                            const Scalar& tolerance) {
  const std::vector<Index> order = order_by_rate(found);
  const auto mode_at = [&](Index k) -> const auto& { return found.modes()[order[k - steady]]; };
  if (count > steady && mode_at(count - 1).eigenvalue.imag() > 0) ++count;

  Modes<Scalar> modes{Vector<Scalar>::Zero(count), Vector<Scalar>::Zero(count),
                      Matrix<Scalar>(inverse.size(), count)};
  for (Index k = 0; k < steady; ++k) {
    modes.densities.col(k) = inverse.masses(inverse.steady_state(k));
  }
  for (Index k = steady; k < count; ++k) {
    modes.rates[k] = mode_at(k).eigenvalue.real();
    modes.frequencies[k] = mode_at(k).eigenvalue.imag() + 0;  // never -0
    modes.densities.col(k) = inverse.masses(mode_at(k).vector);
  }
  // Those whose error could exceed the square root of the tolerance are refined.
  for (Index k = steady; k < count; ++k) {
    const auto& mode = mode_at(k);
    const Scalar amplification = inverse.error_amplification(mode.vector);
    if (modes.frequencies[k] < 0 || amplification * amplification * tolerance < 1) continue;
    const auto masses = refined_masses(inverse, mode.eigenvalue, mode.vector, tolerance);
    for (Index j = 0; j < std::ssize(masses); ++j) modes.densities.col(k + j) = masses[j];
  }
  return modes;
}

/// Turns masses per cell into densities with ∫|u| = 1, whose largest mass is positive. The second
/// of a conjugate pair takes the factor of the first.
template <class Scalar>
void normalize_modes(Modes<Scalar>& modes, const Vector<Scalar>& volumes) {
  Scalar scale = 1;
  for (Index k = 0; k < modes.densities.cols(); ++k) {
    auto masses = modes.densities.col(k);
    if (modes.frequencies[k] >= 0) {
      scale = masses.cwiseAbs().sum() * (masses.maxCoeff() < -masses.minCoeff() ? -1 : 1);
    }
    masses = (masses / scale).cwiseQuotient(volumes);
  }
}

template <class Scalar>
Modes<Scalar> compute_slowest_modes(const System<Scalar>& system, Index count,
                                    const SolverFactory<Scalar>& solvers,
                                    const ModeOptions& options,
                                    CorrectedInverse<Scalar>* corrected = nullptr) {
  const Index unknowns = system.size() - std::ssize(data_of(system).fixed);
  if (count < 1 || count > unknowns) {
    fail("the system has ", unknowns, " modes, so ", count, " cannot be asked for");
  }
  constexpr double loosest_tolerance = 1e-3;  // the error of a deflated mode passes to later ones
  if (!(options.tolerance > 0 && options.tolerance <= loosest_tolerance)) {
    fail("the tolerance must be above 0 and at most 1e-3, but is ", options.tolerance);
  }
  if (const Scalar growth = fastest_growth(system.network(), system.volumes()); growth > 0) {
    // A uniform decay that outweighs the growth keeps the modes, and only raises their rates.
    SystemData<Scalar> data = data_of(system);
    data.network = with_extra_leak<Scalar>(data.network, 2 * growth * system.volumes());
    Modes<Scalar> modes =
        compute_slowest_modes(System<Scalar>(std::move(data)), count, solvers, options, corrected);
    modes.rates.array() -= 2 * growth;
    return modes;
  }
  const bool symmetric = system.network().reversible() && !corrected;
  ShiftInvertOperator<Scalar> inverse(system, solvers, corrected);
  const Index steady = std::min(count, inverse.steady_count());
  const Scalar tolerance = std::max(Scalar(options.tolerance), attainable_rate_error<Scalar>());
  ModeSearch<Scalar> search(inverse, symmetric, tolerance);
  if (count - steady > search.available()) {
    fail<SolveError>("the potential spans too much to find more than ", steady + search.available(),
                     " modes");
  }
  // The search goes by |λ| and the result by Re λ, so complex eigenvalues need some to spare:
  // as many again, and two conjugate pairs.
  const Index spare = symmetric || count == steady ? 0 : count + 4;
  const Index sought = count + spare;
  const auto& found = search.run(std::min(sought - steady, search.available()), options.progress);
  require_harmless_truncation(system, inverse, found);

  Modes<Scalar> modes = collect_modes(inverse, found, steady, count, tolerance);
  normalize_modes(modes, system.volumes());
  if (options.progress) options.progress(1);
  return modes;
}

/// A mode may live in a high well, where densities are tiny.
template <class Scalar, class S>
decltype(auto) solver_for_modes(const S& solver) {
  if constexpr (crosses_barriers<S>) {
    return proving_each_cell<WorkingType<Scalar>>(solver);
  } else {
    return solver;
  }
}

/// Puts the positive steady states of the nonlinear scheme into the first columns, each of which
/// covers one closed component.
template <class Scalar>
void replace_steady_states(Modes<Scalar>& modes, HighResolutionProblem<Scalar> problem,
                           const SolverFactory<Scalar>& solvers) {
  const Index steady =
      std::min(closed_components(problem.system().network()).count, modes.rates.size());
  if (steady == 0) return;
  const std::vector<bool> no_face(problem.discretization.table.boundary.size());
  SystemData<Scalar> data = data_of(with_some_data(problem.system(), no_face, false));
  data.mass = 1;
  problem.discretization.table.boundary = data.boundary;
  problem.discretization.system = System<Scalar>(std::move(data));
  problem.settings.progress = {};
  const Vector<Scalar> density =
      high_resolution_steady_state(problem.discretization, problem.settings, solvers.make_solver())
          .density;
  for (Index k = 0; k < steady; ++k) {
    for (Index i = 0; i < density.size(); ++i) {
      if (modes.densities(i, k) != 0) modes.densities(i, k) = density[i];
    }
  }
}

}  // namespace detail

/// The `count` slowest modes of ∂u/∂t + div J + c u = 0. The steady state of each closed component
/// is one of them. If the last is the first of a complex conjugate pair, the second is added.
///
/// With growth a rate may be negative, and its tolerance is relative to the fastest growth too.
/// With a drift, they are the slowest to decay among the 2 count + 4 of smallest |rate + i ω|.
template <class Scalar, Solver<Scalar> S = Automatic>
Modes<Scalar> slowest_modes(const System<Scalar>& system, Index count, const S& solver = {},
                            const ModeOptions& options = {}) {
  const S& chosen = detail::solver_for_modes<Scalar>(solver);
  return detail::compute_slowest_modes(
      system, count, detail::FactoryOf<Scalar, S>(chosen, detail::modes_workload), options);
}

/// The same, to second order under any drift. Each step of the search takes tens of solves, hence
/// the looser tolerance.
template <Mesh M, int Dim, class Scalar, Solver<Scalar> S = Automatic>
Modes<Scalar> slowest_modes(const M& mesh, const Problem<Dim, Scalar>& problem, Index count,
                            const HighResolution& scheme, const S& solver = {},
                            const ModeOptions& options = {.tolerance = 1e-5}) {
  const S& chosen = detail::solver_for_modes<Scalar>(solver);
  const detail::FactoryOf<Scalar, S> solvers(chosen, detail::modes_workload);
  const detail::HighResolutionProblem<Scalar> whole(mesh, problem, scheme);
  detail::CorrectedInverse<Scalar> corrected(whole, options.tolerance);
  Modes<Scalar> modes;
  try {
    modes = detail::compute_slowest_modes(whole.system(), count, solvers, options, &corrected);
  } catch (const SolveError& error) {
    detail::fail<SolveError>(
        error.what(), ". If there is a barrier above about 30 kT, the modes of ",
        "HighResolution are lost in rounding; those of an assembled system are not");
  }
  if (detail::has_growth(whole.system().network())) return modes;
  if (modes.rates.minCoeff() < 0) {
    detail::fail<SolveError>("the mesh is too coarse for HighResolution: a mode grows at the rate ",
                             Scalar(-modes.rates.minCoeff()));
  }
  detail::replace_steady_states(modes, whole, solvers);
  return modes;
}

}  // namespace stolarsky
