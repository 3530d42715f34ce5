#pragma once

// Robust Perron cluster analysis (PCCA+): fuzzy metastable sets as linear combinations of the slow
// eigenfunctions, and the coarse rate matrix between them. See Deuflhard and Weber (2005), "Robust
// Perron cluster analysis in conformation dynamics", Linear Algebra Appl. 398.
// kinetics/simplex_basis.hpp makes the first guess, and kinetics/membership_optimizer.hpp the rest.

#include <stolarsky/core/types.hpp>
// Eigen's modules come after types.hpp, which includes its core without false warnings.
#include <stolarsky/dynamics/kinetics/membership_optimizer.hpp>
#include <stolarsky/dynamics/kinetics/simplex_basis.hpp>
#include <vector>
#include <Eigen/LU>

namespace stolarsky {

/// Fuzzy sets between which particles move slowly, the most populated first.
template <class Scalar = double>
struct MetastableSets {
  /// A column per set. In each reachable cell they lie in [0, 1] and add up to one.
  Matrix<Scalar> memberships{};
  Vector<Scalar> populations{};  ///< The mean of each membership in the steady state.
  /// From set i to set j. Rows add up to zero, and the eigenvalues are those of the modes.
  Matrix<Scalar> rates{};
  /// The mean over the sets of <χ, χ> / <χ, 1> in the steady state: 1 if nothing is fuzzy.
  Scalar crispness = 0;
};

namespace detail {

template <class Scalar>
void check_pcca_arguments(const System<Scalar>& system, const Modes<Scalar>& modes, Index count) {
  const Index known = modes.densities.cols();
  require_length("each mode", modes.densities.rows(), system.size());
  require_length("modes.rates", modes.rates.size(), known, "modes");
  require_length("modes.frequencies", modes.frequencies.size(), known, "modes");
  if (count < 1 || count > known) fail("there can be 1 to ", known, " sets, not ", count);
  if (is_open(system) || system.load().cwiseAbs().maxCoeff() > 0) {
    fail("PCCA+ needs a closed system without sources");
  }
  if (modes.frequencies[count - 1] > 0) {
    fail(count, " sets would split a pair of turning modes; take one more or one less");
  }
  if (const Index components = closed_components(system.network()).count; count < components) {
    fail("the system has ", components, " separate pieces, so it needs as many sets");
  }
}

/// Sorts the columns of a transformation by descending population, given the masses of the basis.
template <class Scalar>
void sort_by_population(Matrix<Scalar>& transform, const Vector<Scalar>& basis_masses) {
  const Index count = transform.cols();
  for (Index j = 0; j < count; ++j) {
    Index largest = 0;
    transform.rightCols(count - j).transpose().lazyProduct(basis_masses).maxCoeff(&largest);
    transform.col(j).swap(transform.col(j + largest));
  }
}

template <class Scalar>
MetastableSets<Scalar> compute_pcca(const System<Scalar>& system, const Modes<Scalar>& modes,
                                    Index count, const SolverFactory<Scalar>& solvers) {
  check_pcca_arguments(system, modes, count);
  const Vector<Scalar> density = steady_density(system, solvers.make_solver());
  const Vector<Scalar> weights = density.cwiseProduct(system.volumes());
  const SimplexBasis<Scalar> basis(system, modes, count, density, solvers);
  Matrix<Scalar> transform = MembershipOptimizer<Scalar>::run(basis.functions(), weights);
  const Vector<Scalar> basis_masses = basis.functions().transpose().lazyProduct(weights);
  sort_by_population(transform, basis_masses);

  MetastableSets<Scalar> sets{.memberships = basis.functions().lazyProduct(transform).cwiseMax(0)};
  for (Index i = 0; i < system.size(); ++i) {
    const Scalar sum = sets.memberships.row(i).sum();
    if (sum > 0) sets.memberships.row(i) /= sum;
  }
  sets.populations = transform.transpose().lazyProduct(basis_masses);
  sets.crispness = sets.memberships.cwiseAbs2()
                       .transpose()
                       .lazyProduct(weights)
                       .cwiseQuotient(sets.populations)
                       .mean();
  sets.rates = transform.partialPivLu().solve(basis.rates().lazyProduct(transform).eval());
  if (!system.network().reversible()) {
    // Modes of the density give the rates of the time-reversed process, so those are reversed.
    sets.rates.transposeInPlace();
    sets.rates =
        sets.populations.cwiseInverse().asDiagonal() * sets.rates * sets.populations.asDiagonal();
  }
  return sets;
}

#ifdef STOLARSKY_COMPILED
extern template MetastableSets<double> compute_pcca(const System<double>&, const Modes<double>&,
                                                    Index, const SolverFactory<double>&);
#endif

}  // namespace detail

/// PCCA+ of a closed system: the `count` crispest memberships that are linear combinations of its
/// `count` slowest modes. Choose a count that a spectral gap follows.
template <class Scalar, Solver<Scalar> S = Automatic>
MetastableSets<Scalar> pcca(const System<Scalar>& system, const Modes<Scalar>& modes, Index count,
                            const S& solver = {}) {
  return detail::compute_pcca(system, modes, count, detail::FactoryOf<Scalar, S>(solver));
}

}  // namespace stolarsky
