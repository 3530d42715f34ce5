#pragma once

// Solves (M / k + A) u = (M / k) u₀ + b, the equation of an implicit Euler step of length k, and so
// of every Runge-Kutta stage. Its matrix is that of the network with M / k added to the leak.
//
// The exact solution is non-negative for non-negative data. It also balances: the flows cancel in
// the sum of the equations of a connected component, which leaves Σ leak · u = Σ right-hand side.
// The corrections here, which are our own, give both properties to the answer of any solver. They
// may be no larger than the error that the solver vouches for.

#include <optional>
#include <stolarsky/dynamics/evolution/mass_correction.hpp>
#include <stolarsky/dynamics/evolution/stage.hpp>
#include <stolarsky/dynamics/evolution/step_solvers.hpp>
#include <stolarsky/solvers/components/extra_leak.hpp>

namespace stolarsky::detail::evolution {

/// A linear solver that is prepared for one network and one k.
template <class Scalar>
class StageSolver {
  using Components = ConnectedComponents<Scalar>;

 public:
  explicit StageSolver(const StageSolverFactory<Scalar>& factory)
      : factory_(factory), linear_solver_(factory.make()), accuracy_(factory.accuracy) {}

  /// The k that it is prepared for, or zero.
  const Scalar& step() const { return step_; }

  /// The method of the last solve.
  const std::string& method() const { return method_; }

  /// Without detailed balance, `density` tells where the densest cells are.
  [[gnu::noinline]] void prepare(const System<Scalar>& system, const Components& components,
                                 const Scalar& step, const Vector<Scalar>& density) {
    const Communicator<Scalar>& communicator = components.communicator();
    step_ = 0;
    storage_ = uninitialized<Scalar>(system.size());
    bool in_range = true;
    for (Index i = 0; i < storage_.size(); ++i) {
      storage_[i] = system.volumes()[i] / step;
      in_range &= storage_[i] >= std::numeric_limits<Scalar>::min() && isfinite(storage_[i]);
    }
    if (!communicator.all(in_range)) {
      fail("the volumes over a time step of ", step, " are beyond the range of the scalar");
    }
    network_ = with_extra_leak(system.network(), storage_);
    slow_mode_.resize(0);
    if (accuracy_.componentwise) {
      linear_solver_->prepare(*network_);
    } else {
      prepare_pinned(components, density);
    }
    step_ = step;
  }

  /// The density a time k after `start`. A solver that is not accurate entry by entry gets
  /// `refinements` further rounds of iterative refinement.
  StageSolution<Scalar> solve(const Components& components, const Vector<Scalar>& start,
                              const Vector<Scalar>& load, int refinements) {
    const Communicator<Scalar>& communicator = components.communicator();
    const auto b = tabulated<Scalar>(
        start.size(), [&](Index i) -> Scalar { return storage_[i] * start[i] + load[i]; });
    if (!(communicator.max_norm(b) < infinity<Scalar>())) fail_overflow();
    Answer answer = accuracy_.componentwise
                        ? Answer{.u = call_solver(communicator, b, start), .noise = accuracy_.error}
                        : solve_for_change(components, b, start, refinements);
    Vector<Scalar>& u = answer.u;
    if (!accuracy_.componentwise && communicator.has_negative(u) && !communicator.has_negative(b)) {
      u = jacobi_sweep_from_positive_part(b, u);
      communicator.update_ghosts(u);
    }
    const Scalar correction = restore_balance(components, network_->leak(), b, answer);
    return {std::move(u), answer.noise, correction};
  }

 private:
  // A component counts as nearly singular once its whole leak is this many times smaller than the
  // diagonal in its densest cell. Pinning it sooner would cost a solve for little gain.
  static constexpr int near_singularity = 64;

  [[noreturn]] static void fail_overflow() {
    fail<SolveError>("the density has grown too large for the scalar; choose a larger unit for it");
  }

  // A density with a bound on its error: in each cell, noise · |u| + absolute_error.
  struct Answer {
    Vector<Scalar> u;
    Scalar noise = 0, absolute_error = 0;
  };

  // Rescales an answer so that Σ leak · u = Σ b in each component, or throws if that takes more
  // than its error. Returns the largest relative change.
  [[gnu::noinline]] Scalar restore_balance(const Components& components, const Vector<Scalar>& leak,
                                           const Vector<Scalar>& b, Answer& answer) const {
    const Vector<Scalar> defects = balance_defects(components, leak, components.sums(b), answer.u);
    const Vector<Scalar> size = components.weighted_l1_norms(leak, answer.u);
    if (!(components.communicator().max_norm(size) < infinity<Scalar>())) fail_overflow();
    const Scalar tiny = std::numeric_limits<Scalar>::min();
    const Scalar rounding = stage_rounding<Scalar>();
    const Vector<Scalar> allowed = components.sums(tabulated<Scalar>(b.size(), [&](Index i) {
      const Scalar magnitude = abs(answer.u[i]);
      Scalar error = leak[i] * (answer.noise * magnitude + answer.absolute_error + tiny);
      // A residual is rounded relative to the flows, which may be far larger than the leak.
      if (!accuracy_.componentwise) error += epsilon<Scalar>() * diagonal_[i] * magnitude;
      return Scalar(error + rounding * abs(b[i]) + tiny);
    }));
    const Scalar correction = require_small_defects(components, defects, size, allowed);
    rescale(components, defects, size, answer.u);
    return correction;
  }

  // A long step leaves a closed component with hardly any leak, so that its matrix is nearly
  // singular. Pinning its densest cell with a further leak mends that. It is a change of rank one,
  // so by the Sherman-Morrison formula the answer then lacks only a multiple of the slow mode: the
  // solution for a source in that cell. The component's balance tells which multiple.
  [[gnu::noinline]] void prepare_pinned(const Components& components,
                                        const Vector<Scalar>& density) {
    const Communicator<Scalar>& communicator = components.communicator();
    const Network<Scalar>& network = *network_;
    diagonal_ = network.diagonal();
    communicator.update_ghosts(diagonal_);
    Vector<Scalar> ranking = density;
    if (network.reversible()) {
      for (Index i = 0; i < network.size(); ++i) ranking[i] = -network.potential()[i];
    }
    const std::vector<CellIndex> densest = components.maxima(ranking).cell;
    const Vector<Scalar> leaks = components.sums(network.leak());
    Vector<Scalar> pin_leak = filled(network.size(), Scalar(0));
    for (Index c = 0; c < components.count(); ++c) {
      const Index i = densest[c];
      if (i >= 0 && near_singularity * leaks[c] < diagonal_[i]) pin_leak[i] = diagonal_[i];
    }
    communicator.update_ghosts(pin_leak);
    const bool pinned = communicator.max_norm(pin_leak) > 0;
    const Network<Scalar> prepared = pinned ? with_extra_leak(network, pin_leak) : network;
    linear_solver_->prepare(prepared);
    if (factory_.make_componentwise && linear_solver_->is_trapped()) {
      // The change in a step has both signs, whose solutions would cancel. Steps mostly grow, so
      // this solver stays.
      linear_solver_ = factory_.make_componentwise();
      accuracy_ = {factory_.cell_tolerance, true};
      return linear_solver_->prepare(network);
    }
    if (std::exchange(accuracy_.on_trust, false)) probe_for_leak(components, prepared.leak());
    if (pinned) slow_mode_ = call_solver(communicator, pin_leak);
  }

  // The change in a closed component has no mass, so a solver that loses a share of every answer
  // would go unseen in the steps. One solve for a positive right-hand side shows it.
  [[gnu::noinline]] void probe_for_leak(const Components& components, const Vector<Scalar>& leak) {
    Answer answer{call_solver(components.communicator(), leak), stage_rounding<Scalar>()};
    answer.absolute_error = accuracy_.error * components.communicator().max_norm(answer.u);
    restore_balance(components, leak, leak, answer);
  }

  // Iterative refinement from the density before the step, so that the solver's error is relative
  // to the change in the step.
  [[gnu::noinline]] Answer solve_for_change(const Components& components, const Vector<Scalar>& b,
                                            const Vector<Scalar>& start, int refinements) {
    const Communicator<Scalar>& communicator = components.communicator();
    const Vector<Scalar>& leak = network_->leak();
    const Vector<Scalar> supply = components.sums(b);
    Answer answer{.u = start};
    Vector<Scalar>& u = answer.u;
    rescale(components, balance_defects(components, leak, supply, u),
            components.weighted_l1_norms(leak, u), u);
    Vector<Scalar> residual = uninitialized<Scalar>(b.size());
    for (int round = 0; round <= refinements; ++round) {
      write_residual(*network_, b, u, residual);
      communicator.update_ghosts(residual);
      const bool zero_is_better_guess =
          round == 0 && !(communicator.norm(residual) < communicator.norm(b));
      const Vector<Scalar> change = call_solver(communicator, zero_is_better_guess ? b : residual);
      for (Index i = 0; i < u.size(); ++i)
        u[i] = zero_is_better_guess ? change[i] : u[i] + change[i];
      answer.noise = zero_is_better_guess ? accuracy_.error : stage_rounding<Scalar>();
      answer.absolute_error = accuracy_.error * communicator.max_norm(change);
      if (slow_mode_.size() == 0) continue;
      correct_along(components, leak, balance_defects(components, leak, supply, u), slow_mode_, u);
    }
    return answer;
  }

  // A density that dies out ends among the subnormal numbers, where no iteration converges. So a
  // right-hand side whose square would underflow is scaled up first.
  [[gnu::noinline]] Vector<Scalar> call_solver(const Communicator<Scalar>& communicator,
                                               const Vector<Scalar>& b,
                                               const Vector<Scalar>& guess = {}) {
    const Scalar scale = accuracy_.componentwise ? Scalar(1) : communicator.max_norm(b);
    const bool tiny = scale > 0 && scale < sqrt(std::numeric_limits<Scalar>::min());
    Vector<Scalar> scaled = uninitialized<Scalar>(tiny ? b.size() : 0);
    for (Index i = 0; i < scaled.size(); ++i) scaled[i] = b[i] / scale;
    LinearSolution<Scalar> found = linear_solver_->solve(tiny ? scaled : b, guess);
    for (Index i = 0; i < scaled.size(); ++i) found.values[i] *= scale;
    method_ = std::move(found.solver);
    return std::move(found.values);
  }

  // For b >= 0 the exact solution is non-negative, so the positive part of an iterate is closer to
  // it. A Jacobi sweep from there adds only non-negative terms, and gives each cell its inflow.
  Vector<Scalar> jacobi_sweep_from_positive_part(const Vector<Scalar>& b,
                                                 const Vector<Scalar>& iterate) const {
    Vector<Scalar> u = b;
    network_->for_each_link([&](Index link, Index from, Index to) {
      if (iterate[from] > 0) u[to] += network_->forward()[link] * iterate[from];
      if (iterate[to] > 0) u[from] += network_->backward()[link] * iterate[to];
    });
    for (Index i = 0; i < u.size(); ++i) u[i] /= diagonal_[i];
    return u;
  }

  StageSolverFactory<Scalar> factory_;
  std::unique_ptr<AnySolver<Scalar>> linear_solver_;
  SolverAccuracy<Scalar> accuracy_;
  Scalar step_ = 0;
  Vector<Scalar> storage_;                  // M / k
  std::optional<Network<Scalar>> network_;  // M / k + A, without pins
  Vector<Scalar> diagonal_;                 // of that network; not needed by a componentwise solver
  Vector<Scalar> slow_mode_;                // empty if no cell is pinned
  std::string method_;
};

}  // namespace stolarsky::detail::evolution
