#pragma once

// The semi-discrete equation of the method of lines, M du/dt + A(t) u = b(t), as the time
// integrator sees it. M is the diagonal matrix of the cell volumes, A the network's M-matrix and b
// the load.

#include <stolarsky/assembly/system.hpp>
#include <stolarsky/dynamics/evolution/stage.hpp>
#include <stolarsky/solvers/components/connected_components.hpp>

namespace stolarsky::detail::evolution {

/// What depends on the time: nothing, only b, or A and perhaps b.
enum class TimeDependence { none, load, rates };

/// A problem at all times. It hides the types of the mesh and the mean, so that the integrator is
/// compiled once for all of them.
template <class Scalar>
class TimeDependentSystem {
 public:
  virtual ~TimeDependentSystem() = default;

  virtual const Communicator<Scalar>& communicator() const {
    return Communicator<Scalar>::serial();
  }
  virtual TimeDependence dependence() const = 0;
  virtual System<Scalar> at(const Scalar& time) = 0;

  /// Otherwise the rates depend on the density, and the next two members change the system. Both
  /// take the one that `at` returned last.
  virtual bool is_linear() const { return true; }

  /// The system at a density that is zero where it is given.
  virtual System<Scalar> linearized(const System<Scalar>& system, const Vector<Scalar>& /*u*/) {
    return system;
  }

  /// Solves a stage, and returns the system of its last solve. `tolerance` is that of the steps.
  virtual System<Scalar> solve_stage(const System<Scalar>& system, const Stage<Scalar>& stage,
                                     const Scalar& /*tolerance*/) {
    stage.solve(system, {});
    return system;
  }

  /// What leaves through each boundary per time, for a density that includes the Dirichlet values.
  virtual Vector<Scalar> outflow_rates(const System<Scalar>& system,
                                       const Vector<Scalar>& density) const = 0;

  /// How much of each of those rates may be rounding.
  virtual Vector<Scalar> outflow_rounding(const System<Scalar>& system,
                                          const Vector<Scalar>& density) const = 0;

  /// The mass that Dirichlet cells give up as their values change, which counts as outflow through
  /// the boundaries that fix them.
  virtual Vector<Scalar> released_mass(const System<Scalar>& system, const Vector<Scalar>& before,
                                       const Vector<Scalar>& after) const = 0;

  /// The connected components of one of its networks, over all processes.
  [[gnu::noinline]] ConnectedComponents<Scalar> components(const Network<Scalar>& network) const {
    ComponentLabels labels = label_components(network);
    merge_across_processes(labels, network);
    return {labels, network.size(), communicator()};
  }

 private:
  virtual void merge_across_processes(ComponentLabels& /*labels*/,
                                      const Network<Scalar>& /*network*/) const {}
};

}  // namespace stolarsky::detail::evolution
