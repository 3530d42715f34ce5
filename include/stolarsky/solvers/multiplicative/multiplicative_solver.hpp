#pragma once

// Multiplicative multigrid, for barriers of any height and for strong drifts. It corrects the
// iterate by factors instead of by sums, and never forms a residual, so the smallest flows keep
// their digits beside the largest.
//
// From the outside in, the parts are:
//
//   ScaledSystem          scales A u = b into range, and bounds the error by a TreeContraction
//   AndersonAcceleration  combines the last few cycles
//   ChainHierarchy        the W-cycle
//   CoarseChain           restricts and prolongs between aggregates, which FlowAggregation chooses
//   GatheredChain         brings a coarse level of many processes together
//   JumpChain             a level, and its smoother
//
// The aggregates follow the flows of the solution. So they are chosen anew, again and again, until
// the iterate has its orders of magnitude, and kept from then on, also for later solves.

#include <optional>
#include <stolarsky/solvers/multiplicative/anderson.hpp>
#include <stolarsky/solvers/multiplicative/chain_hierarchy.hpp>
#include <stolarsky/solvers/multiplicative/positive_solver.hpp>
#include <stolarsky/solvers/multiplicative/scaled_system.hpp>
#include <stolarsky/solvers/refinement/residual.hpp>

namespace stolarsky::detail::multiplicative {

class MultiplicativeSolver final : public PositiveSolver {
 public:
  MultiplicativeSolver(const Network<double>& network, const Processes& processes)
      : network_(network), processes_(processes), finest_(network, processes) {}

  [[gnu::noinline]] void refactor(const Network<double>& network) override {
    const bool same = data_of(network).topology->same_links(*data_of(network_).topology);
    network_ = network;
    if (processes_.all(same) && finest_.take_rates(network)) return;
    hierarchy_ = {};
    finest_ = NetworkChain(network, processes_);
  }

  [[gnu::noinline]] LinearSolution<double> solve(const Vector<double>& b,
                                                 const Vector<double>& guess,
                                                 const AccuracyTarget<double>& target) override {
    const bool guessed = processes_.any(guess.size() > 0 && finite_range(guess).second > 0);
    ScaledSystem system(finest_, b, guessed ? guess : first_shape());
    Run run{system, target, AndersonAcceleration(finest_.chain().size(), processes_),
            !guessed || !hierarchy_.is_built()};
    double goal = target.error / bound_per_change;
    for (;;) {
      const double change = iterate(run, goal);
      if (isinf(target.error)) return {system.densities(), "Multigrid", run.cycles};
      run.acceleration.release_history();  // which makes room for the proof
      run.needs_restart = true;
      const ScaledSystem::Bound bound = system.bound();
      // The bounds are of first order, which is nearly all unless the target is loose.
      const double excess = (bound.iteration + bound.floor) * (1 + target.error) / target.error;
      Vector<double> u = excess <= 1 ? system.densities() : Vector<double>();
      const double shortfall = excess <= 1 ? residual_excess(b, u, target) : excess;
      if (excess <= 1 && (shortfall <= 1 || run.stalled))
        return {std::move(u), "Multigrid", run.cycles};
      if (bound.floor > target.error / 2) {
        if (!system.lower_floor())
          give_up("its densities depend on flows beyond the range of double");
      } else if (excess > hidden_excess && ++run.repairs <= max_repairs) {
        run.rebuild = true;
      } else if (run.stalled) {
        give_up("its error is proven only to ", bound.iteration, ", and it gets no further");
      } else {
        goal = change / std::min(2 * shortfall, max_tightening);
      }
    }
  }

 private:
  // Once no logarithm changes by more in a cycle, the iterate has its orders of magnitude.
  static constexpr double settled_change = 1;
  // A first guess of the bound on the error, over the total change.
  static constexpr double bound_per_change = 0.2;
  // The goal falls by at most this after a proof that failed, since a bound far off is a poor
  // guide.
  static constexpr double max_tightening = 1e4;
  // A bound this far off shows an error that the cycle cannot see: aggregates from a rough iterate
  // have joined two wells. New ones part them.
  static constexpr double hidden_excess = 1e3;
  static constexpr int max_repairs = 4;
  // A change that has not fallen by this factor in so many cycles calls for new aggregates. Below
  // the rounding level it is noise, and the iteration has ended.
  static constexpr double needed_gain = 4;
  static constexpr int patience = 6;
  static constexpr double rounding_level = 1e-13;
  // Aggregates cost two cycles, and new ones in every other mostly do as well. On a rugged
  // landscape stale ones can undo each gain. So a search that takes more cycles than this, which
  // few do, gets new ones every time.
  static constexpr int thrifty_cycles = 12;

  struct Run {
    ScaledSystem& system;
    const AccuracyTarget<double>& target;
    AndersonAcceleration acceleration;
    bool rebuild;
    bool needs_restart = true;
    bool stalled = false;
    int cycles = 0;
    int idle_cycles = 0;
    int repairs = 0;
    double best = infinity<double>();
  };

  template <class... Parts>
  [[noreturn]] static void give_up(Parts... reason) {
    fail_untrusted("Multigrid", reason...);
  }

  // Equilibrium if there is one, and otherwise a constant.
  Vector<double> first_shape() const {
    if (!processes_.all(network_.reversible())) return filled(network_.size(), 1.0);
    const Vector<double>& potential = network_.potential();
    const double lowest = processes_.min(finite_range(potential).first);
    return tabulated<double>(
        network_.size(), [&](Index i) { return isinf(lowest) ? 1 : exp(lowest - potential[i]); });
  }

  // Cycles until the total change is below a goal or stalls, and returns it.
  [[gnu::noinline]] double iterate(Run& run, double goal) {
    Vector<double>& x = finest_.chain().x;
    for (;;) {
      if (run.cycles >= run.target.max_iterations)
        give_up("it did not converge in ", run.cycles, " iterations");
      if (std::exchange(run.needs_restart, false)) {
        run.system.rescale();
        run.acceleration.restart(x);
        run.best = infinity<double>();
      } else {
        run.acceleration.extrapolate(x);
      }
      hierarchy_.cycle(finest_.chain(), run.rebuild);
      ++run.cycles;
      const auto [change, total] = run.acceleration.observe(x);
      if (!isfinite(total)) give_up("its iteration broke down");
      if (run.target.progress && change < settled_change) {
        const auto cells = static_cast<double>(finest_.chain().total_size());
        run.target.progress(std::min(log(total / cells) / log(goal / cells), 1.0));
      }
      const bool gains = needed_gain * change < run.best;
      if (gains) run.best = change;
      run.idle_cycles = gains ? 0 : run.idle_cycles + 1;
      run.stalled = change == 0 || (run.idle_cycles >= patience / 2 && change < rounding_level);
      run.needs_restart = change > settled_change || run.idle_cycles >= patience;
      run.rebuild =
          run.needs_restart && (run.cycles == 1 || run.cycles > thrifty_cycles || !run.rebuild);
      if (isinf(goal) && run.target.max_iterations == 1) return total;
      if ((total <= goal && change <= settled_change) || run.stalled) return total;
    }
  }

  // The norm of the residual over the one that is asked for. Over a barrier that lies below the
  // rounding of the exact solution, and only the bound on the error counts.
  double residual_excess(const Vector<double>& b, const Vector<double>& u,
                         const AccuracyTarget<double>& target) const {
    constexpr int rounding_band = 64;
    Vector<double> work =
        tabulated<double>(u.size(), [&](Index i) { return finest_.diagonal()[i] * u[i]; });
    if (!(processes_.max_norm(u) < infinity<double>()))
      fail<SolveError>("the solution is beyond the range of the scalar type");
    const double wanted = target.residual * processes_.norm(b);
    if (!(wanted > rounding_band * epsilon<double>() * processes_.norm(work))) return 0;
    write_residual(network_, b, u, work);
    processes_.update_ghosts(work);
    return processes_.norm(work) / wanted;
  }

  Network<double> network_;
  const Processes& processes_;
  NetworkChain finest_;
  ChainHierarchy hierarchy_;
};

template <class>
std::unique_ptr<PositiveSolver> make_positive_solver(const Network<double>& network,
                                                     const Processes& processes) {
  return std::make_unique<MultiplicativeSolver>(network, processes);
}

}  // namespace stolarsky::detail::multiplicative
