#pragma once

// The two invariants of a run that starts non-negative and that nothing enters or leaves. Each
// connected component keeps its mass. With detailed balance and no time dependence, the free energy
// does not rise either (the H-theorem).

#include <stolarsky/dynamics/evolution/mass_correction.hpp>
#include <stolarsky/dynamics/evolution/state.hpp>
#include <stolarsky/dynamics/evolution/step_solvers.hpp>

namespace stolarsky::detail::evolution {

template <class Scalar>
class ClosedSystemInvariants {
 public:
  [[gnu::noinline]] ClosedSystemInvariants(const TimeDependentSystem<Scalar>& problem,
                                           const State<Scalar>& start)
      : components_(problem.components(start.system.network())),
        masses_(components_.weighted_sums(start.system.volumes(), start.u)),
        underflow_(components_.sums(start.system.volumes()) * std::numeric_limits<Scalar>::min()),
        components_may_join_(problem.dependence() == TimeDependence::rates &&
                             components_.count() != 1),
        closed_(!problem.communicator().has_negative(start.u)) {
    check_still_closed(start.system);
    dissipative_ = closed_ && problem.dependence() == TimeDependence::none &&
                   start.system.network().reversible();
  }

  /// Stops restoring the mass, for good, once anything can enter or leave a component.
  [[gnu::noinline]] void check_still_closed(const System<Scalar>& system) {
    if (!closed_) return;
    const Vector<Scalar>& leak = system.network().leak();
    Index leaking_cells = 0;
    for (Index i = 0; i < leak.size(); ++i) leaking_cells += leak[i] != 0 ? 1 : 0;
    // A cell of given density always has a leak, but no links.
    const bool leaks = leaking_cells != std::ssize(data_of(system).fixed);
    closed_ = components_.communicator().all(!leaks && max_norm(system.load()) == 0 &&
                                             !components_may_join_);
  }

  /// Scales each component of a closed system back to its initial mass. Every solve balances to
  /// round-off, and this keeps the round-off from adding up over the steps. It throws if more is
  /// missing.
  [[gnu::noinline]] void restore_mass(State<Scalar>& state) const {
    if (!closed_) return;
    const Vector<Scalar>& volumes = state.system.volumes();
    const Vector<Scalar> defects = balance_defects(components_, volumes, masses_, state.u);
    const auto allowed = tabulated<Scalar>(masses_.size(), [&](Index c) -> Scalar {
      return stage_rounding<Scalar>() * masses_[c] + underflow_[c];
    });
    state.mass_correction = std::max(state.mass_correction,
                                     require_small_defects(components_, defects, masses_, allowed));
    correct_along(components_, volumes, defects, state.u, state.u);
  }

  /// Whether a step raises a free energy that must not rise. It leaves the energy in both states.
  bool energy_rises(State<Scalar>& now, State<Scalar>& next) const {
    if (!dissipative_) return false;
    if (now.energy.size == 0) compute_energy(now);
    compute_energy(next);
    const Scalar rounding = energy_roundings * epsilon<Scalar>() * now.energy.size;
    return !(next.energy.value <= now.energy.value + rounding);
  }

 private:
  // The sum is compensated, so its error is that of its terms: a few roundings of their magnitudes.
  static constexpr int energy_roundings = 4;

  [[gnu::noinline]] void compute_energy(State<Scalar>& state) const {
    const Communicator<Scalar>& communicator = components_.communicator();
    const auto own = relative_entropy(state.system, communicator.without_ghosts(state.u));
    state.energy = {communicator.sum(own.value), communicator.sum(own.size)};
  }

  ConnectedComponents<Scalar> components_;  // at the start
  Vector<Scalar> masses_;                   // of each of them
  Vector<Scalar> underflow_;                // the mass that each could lose to underflow
  bool components_may_join_;
  bool closed_;
  bool dissipative_ = false;
};

}  // namespace stolarsky::detail::evolution
