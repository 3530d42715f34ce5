#pragma once

#include <stolarsky/dynamics/kinetics/stiff_flows.hpp>
#include <stolarsky/dynamics/kinetics/traffic.hpp>
#include <stolarsky/solvers/elimination.hpp>
#include <vector>

namespace stolarsky {

/// A dense matrix: rates between sets, or one column of cell values for each of several fields.
template <class Scalar = double>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// The paths of a steady state that lead from a set a straight to a set b.
template <class Scalar = double>
struct TransitionPaths {
  Vector<Scalar> committor{};           ///< q⁺, as from `committor`.
  Vector<Scalar> backward_committor{};  ///< q⁻, as from `backward_committor`.
  Vector<Scalar> density{};             ///< Of the particles under way: u q⁻ q⁺.
  /// Their net flow through each face, from its `from` to its `to`: the reactive flux.
  Vector<Scalar> flux{};
  Scalar frequency = 0;  ///< Transitions per time: the flux through any surface between the sets.
  Scalar rate = 0;       ///< The frequency over the mass that was last in a.
};

/// Transition path theory for the steady state of a system. A closed system has mass one.
template <class Scalar, Solver<Scalar> S = Elimination>
TransitionPaths<Scalar> transition_paths(const System<Scalar>& system, const Selection& a,
                                         const Selection& b, const S& solver = {}) {
  detail::Traffic<Scalar, S> traffic(system, {{a, "set a"}, {b, "set b"}}, solver);
  auto origin = traffic.origin(0);
  TransitionPaths<Scalar> paths{.committor = traffic.committor_to(1)};
  paths.rate = traffic.rate(origin, paths.committor);
  traffic.require_in_range(0, paths.rate);
  paths.backward_committor = std::move(origin.share);
  const Vector<Scalar> from_a = traffic.density().cwiseProduct(paths.backward_committor);
  paths.density = from_a.cwiseProduct(paths.committor);
  paths.frequency = paths.rate * from_a.dot(system.volumes());

  const Network<Scalar>& network = traffic.process().network();
  paths.flux = detail::uninitialized<Scalar>(network.link_count());
  Vector<Scalar> gross = detail::uninitialized<Scalar>(network.link_count());
  const auto set_flux = [&](const detail::CutLink<Scalar>& link) {
    const Scalar ahead = from_a[link.from] * link.forward * paths.committor[link.to];
    const Scalar back = from_a[link.to] * link.backward * paths.committor[link.from];
    paths.flux[link.link] = ahead - back;
    gross[link.link] = std::min(ahead, back);
  };
  network.for_each_link([&](Index link, Index from, Index to) {
    set_flux({link, from, to, network.forward()[link], network.backward()[link]});
  });
  for (const auto& link : traffic.process().cut_links()) set_flux(link);
  if (traffic.equilibrium()) {
    detail::mend_stiff_flows(network, paths.flux, std::move(gross), paths.frequency, solver);
  }
  return paths;
}

/// The rates between disjoint sets, such as the cores of basins. Entry (i, j) counts the arrivals
/// in set j straight from set i, per time and per particle that was last in set i. Rows add up to
/// zero.
template <class Scalar, Solver<Scalar> S = Elimination>
Matrix<Scalar> transition_rates(const System<Scalar>& system, const std::vector<Selection>& sets,
                                const S& solver = {}) {
  const auto count = static_cast<int>(sets.size());
  Matrix<Scalar> rates = Matrix<Scalar>::Zero(count, count);
  if (count == 0) return rates;
  std::vector<detail::NamedSet> named;
  named.reserve(count);
  for (int k = 0; k < count; ++k) named.push_back({sets[k], detail::message("set ", k)});
  detail::Traffic<Scalar, S> traffic(system, named, solver);
  std::vector<Vector<Scalar>> committors;
  committors.reserve(count);
  for (int j = 0; j < count; ++j) committors.push_back(traffic.committor_to(j));
  for (int i = 0; i < count; ++i) {
    const auto origin = traffic.origin(i);
    for (int j = 0; j < count; ++j) {
      if (j != i) rates(i, j) = traffic.rate(origin, committors[j]);
    }
    const Scalar total = rates.row(i).sum();
    traffic.require_in_range(i, total);
    rates(i, i) -= total;
  }
  return rates;
}

}  // namespace stolarsky
