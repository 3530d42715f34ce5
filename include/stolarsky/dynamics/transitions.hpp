#pragma once

// Reaction rates and the reactive flux between sets of cells, by transition path theory; see
// kinetics/transition_path_solver.hpp for the method.

#include <stolarsky/analysis/functionals/tensor_flows.hpp>
#include <stolarsky/dynamics/kinetics/flux_cancellation.hpp>
#include <stolarsky/dynamics/kinetics/transition_path_solver.hpp>
#include <vector>

namespace stolarsky {

/// A dense matrix: rates between sets, or one column of cell values for each of several fields.
template <class Scalar = double>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// The reactive trajectories of a steady state: those that lead from a set a to a set b without
/// returning to a.
template <class Scalar = double>
struct TransitionPaths {
  Vector<Scalar> committor{};           ///< q⁺, as from `committor`.
  Vector<Scalar> backward_committor{};  ///< q⁻, as from `backward_committor`.
  Vector<Scalar> density{};             ///< The reactive density u q⁻ q⁺.
  /// The net reactive flux through each face, from its `from` to its `to`.
  Vector<Scalar> flux{};
  Scalar frequency = 0;  ///< Transitions per time: the flux through any surface between the sets.
  Scalar rate = 0;       ///< The frequency, divided by the mass that was last in a.
};

namespace detail {

/// The reactive flux, for the density u q⁻ of the particles that were last in the source.
template <class Scalar>
LinkFluxes<Scalar> reactive_flux(const AbsorbingChain<Scalar>& chain,
                                 const Vector<Scalar>& from_source,
                                 const Vector<Scalar>& committor) {
  const Network<Scalar>& network = chain.network();
  LinkFluxes<Scalar> fluxes{uninitialized<Scalar>(network.link_count()),
                            uninitialized<Scalar>(network.link_count())};
  const auto set_flux = [&](const CutLink<Scalar>& link) {
    const Scalar forward = from_source[link.from] * link.forward * committor[link.to];
    const Scalar backward = from_source[link.to] * link.backward * committor[link.from];
    fluxes.net[link.link] = forward - backward;
    fluxes.exchange[link.link] = std::min(forward, backward);
  };
  network.for_each_link([&](Index link, Index from, Index to) {
    set_flux({link, from, to, network.forward()[link], network.backward()[link]});
  });
  for (const auto& link : chain.cut_links()) set_flux(link);
  return fluxes;
}

/// Fluxes per link as fluxes per face. A reset's link crosses a face if it leads past a fixed cell.
template <class Scalar>
Vector<Scalar> on_faces(const SystemData<Scalar>& system, Vector<Scalar> flux) {
  if (system.tensor) return tensor::routed_flows(system, flux);
  const Index faces = system.face_count();
  for (Index link = faces; link < flux.size(); ++link) {
    const Detour& via = system.resets.via[link - faces];
    if (via.face >= 0) flux[via.face] += via.ahead ? flux[link] : Scalar(-flux[link]);
  }
  flux.conservativeResize(faces);
  return flux;
}

template <class Scalar>
TransitionPaths<Scalar> compute_transition_paths(const System<Scalar>& system, const Selection& a,
                                                 const Selection& b,
                                                 const SolverFactory<Scalar>& solvers) {
  TransitionPathSolver<Scalar> solver(system, {{a, "set a"}, {b, "set b"}}, solvers);
  auto last_in_a = solver.last_in(0);
  TransitionPaths<Scalar> paths{.committor = solver.committor_to(1)};
  paths.rate = solver.rate(last_in_a, paths.committor);
  solver.require_no_underflow(0, paths.rate);
  paths.backward_committor = std::move(last_in_a.backward_committor);
  const Vector<Scalar> from_a = solver.density().cwiseProduct(paths.backward_committor);
  paths.density = from_a.cwiseProduct(paths.committor);
  paths.frequency = paths.rate * from_a.dot(system.volumes());

  LinkFluxes<Scalar> fluxes = reactive_flux(solver.chain(), from_a, paths.committor);
  if (solver.equilibrium()) {
    paths.flux = without_cancellation(solver.chain().network(), std::move(fluxes), paths.frequency,
                                      *solvers.make_solver());
  } else {
    paths.flux = std::move(fluxes.net);
  }
  paths.flux = on_faces(data_of(system), std::move(paths.flux));
  return paths;
}

template <class Scalar>
Matrix<Scalar> compute_transition_rates(const System<Scalar>& system,
                                        const std::vector<Selection>& sets,
                                        const SolverFactory<Scalar>& solvers) {
  const auto count = static_cast<int>(sets.size());
  Matrix<Scalar> rates = Matrix<Scalar>::Zero(count, count);
  if (count == 0) return rates;
  TransitionPathSolver<Scalar> solver(system, numbered(sets), solvers);
  std::vector<Vector<Scalar>> committors;
  committors.reserve(count);
  for (int j = 0; j < count; ++j) committors.push_back(solver.committor_to(j));
  for (int i = 0; i < count; ++i) {
    const auto source = solver.last_in(i);
    for (int j = 0; j < count; ++j) {
      if (j != i) rates(i, j) = solver.rate(source, committors[j]);
    }
    const Scalar total = rates.row(i).sum();
    solver.require_no_underflow(i, total);
    rates(i, i) -= total;
  }
  return rates;
}

#ifdef STOLARSKY_COMPILED
extern template TransitionPaths<double> compute_transition_paths(const System<double>&,
                                                                 const Selection&, const Selection&,
                                                                 const SolverFactory<double>&);
extern template Matrix<double> compute_transition_rates(const System<double>&,
                                                        const std::vector<Selection>&,
                                                        const SolverFactory<double>&);
#endif

}  // namespace detail

/// Transition path theory for the steady state of a system. A closed system has mass one.
template <class Scalar, Solver<Scalar> S = Automatic>
TransitionPaths<Scalar> transition_paths(const System<Scalar>& system, const Selection& a,
                                         const Selection& b, const S& solver = {}) {
  return detail::compute_transition_paths(system, a, b, detail::FactoryOf<Scalar, S>(solver));
}

/// The rates between disjoint sets, such as the cores of basins. Entry (i, j) counts the arrivals
/// in set j straight from set i, per time and per particle that was last in set i. Rows add up to
/// zero.
template <class Scalar, Solver<Scalar> S = Automatic>
Matrix<Scalar> transition_rates(const System<Scalar>& system, const std::vector<Selection>& sets,
                                const S& solver = {}) {
  return detail::compute_transition_rates(system, sets, detail::FactoryOf<Scalar, S>(solver));
}

}  // namespace stolarsky
