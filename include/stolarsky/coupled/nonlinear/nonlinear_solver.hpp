#pragma once

// Chooses among the methods for a steady state or a time step. Gummel's iteration is cheap, starts
// from far, and scales to large meshes, but is slow under strong currents and fast reactions.
// Newton's method then takes over. If that fails too, pseudo-transient continuation leads to it:
// Kelley and Keyes (1998), "Convergence analysis of pseudo-transient continuation", SIAM J. Numer.
// Anal. 35. Whatever the method, an answer must pass the balance of each species.

#include <optional>
#include <stolarsky/coupled/nonlinear/gummel.hpp>
#include <stolarsky/coupled/nonlinear/newton_step.hpp>
#include <stolarsky/coupled/options.hpp>
#include <stolarsky/solvers/fixed_point/fixed_point_iteration.hpp>

namespace stolarsky::detail::coupled {

/// A failure after which no other method is tried.
struct GaveUp : SolveError {
  using SolveError::SolveError;
};

/// A model with its pools and their conservation laws.
template <class Scalar>
struct PooledModel : Model<Scalar> {
  Pools<Scalar> pools;

  explicit PooledModel(Model<Scalar> model) : Model<Scalar>(std::move(model)), pools(*this) {}
};

/// The shortest time in which a node exchanges its particles, or screens a charge.
template <class Scalar>
[[gnu::noinline]] Scalar fastest_time(const Model<Scalar>& model, const State<Scalar>& state) {
  const Vector<Scalar> capacitance = field_network(model, Vector<Scalar>()).diagonal();
  Scalar fastest = 0;
  for (Index k = 0; k < model.species_count(); ++k) {
    const Equation<Scalar>& species = model.species[k];
    const Vector<Scalar> rates =
        std::move(OpenNetwork<Scalar>(model, state, k).draft).finish().diagonal();
    const ReactionTerms<Scalar> reactions(model, state, k);
    for (Index i = 0; i < model.size(); ++i) {
      if (!species.is_free(i) || species.volume[i] == 0) continue;
      fastest = std::max<Scalar>(fastest, (abs(rates[i]) + reactions.loss[i]) / species.volume[i]);
      if (!model.poisson.is_free(i)) continue;
      const Scalar conductance = species.valence * species.valence * rates[i] * state.density[k][i];
      fastest = std::max<Scalar>(fastest, conductance / capacitance[i]);
    }
  }
  return 1 / fastest;
}

template <class Scalar>
class NonlinearSolver {
 public:
  /// It serves all models with the graph and the species of this one.
  [[gnu::noinline]] NonlinearSolver(const Model<Scalar>& model, const CoupledOptions& options)
      : topology_(model.topology),
        options_(options),
        tolerance_(std::max<Scalar>(Scalar(options.tolerance), min_roundings * epsilon<Scalar>())),
        solvers_(model.species_count(), options.memory_limit) {
    if (!(options.tolerance > 0 && options.tolerance < 1 && options.max_iterations > 0)) {
      fail("coupled species need a tolerance in (0, 1) and positive max_iterations, not ",
           options.tolerance, " and ", options.max_iterations);
    }
    // Seconds on two cores, as in solver_choice.hpp.
    constexpr double per_flop = 1e-10;
    constexpr double per_link = 1e-6;
    constexpr double newton_steps = 8;
    constexpr double min_patience = 10;
    constexpr double max_patience = 300;
    const FillEstimate fill = expected_fill(*topology_);
    const auto width = static_cast<double>(model.species_count() + 1);
    newton_bytes_ = 3 * fill.values * width * width * sizeof(Scalar);
    const double ratio = newton_steps * per_flop * width * width * fill.flops /
                         (per_link * static_cast<double>(topology_->link_count() + 1));
    const bool fits = newton_bytes_ <= options.memory_limit;
    patience_ =
        static_cast<int>(fits ? std::min(min_patience + ratio, max_patience) : max_patience);
  }

  /// What has been done since `start_count`, and how good the last answer is.
  struct Report {
    int gummel_iterations = 0, newton_iterations = 0;
    Scalar imbalance = 0;
    Scalar noise = 0;  // the last step of Newton's method, if rounding kept that above the goal
  };

  const Report& report() const { return report_; }
  void start_count() { report_ = {}, reason_.clear(), obstacle_.clear(); }
  NetworkSolvers<Scalar>& solvers() { return solvers_; }

  /// Turns a guess into the steady state, or returns false.
  [[gnu::noinline]] bool correct(const PooledModel<Scalar>& model, State<Scalar>& state,
                                 bool is_far) {
    const auto reacts = [&](const auto& law) { return model.pools.reacts(law); };
    if ((is_far || !gummel_is_slow_) && std::ranges::none_of(model.pools.laws(), reacts)) {
      gummel_is_slow_ = !attempt([&] { gummel(model, state); });
      if (!gummel_is_slow_) return true;
      gummel_is_slow_ = newton_bytes_ <= options_.memory_limit;
      at_rest_.clear();
    }
    return newton_bytes_ <= options_.memory_limit && newton(model, state, {});
  }

  /// The same by Newton's method alone, also for a time step.
  bool newton(const PooledModel<Scalar>& model, State<Scalar>& state,
              const Storage<Scalar>& storage) {
    return attempt([&] {
      iterate_newton(model, state, storage, tolerance_);
      verify(model, state, storage);
      if (storage.rate > 0) remove_mass_defect(model, model.pools, state, storage);
    });
  }

  /// Reaches a steady state, or the end of a time step, by implicit steps in a further time that
  /// grow without bound. Throws SolveError if that fails.
  [[gnu::noinline]] void relax(const PooledModel<Scalar>& model, State<Scalar>& state,
                               const Storage<Scalar>& storage) {
    const Scalar accuracy(1e-7);  // of a step on the way, whose charge must still be right
    const Scalar nearly_still(0.03);
    constexpr int easy_iterations = 4;
    constexpr int usual_growth = 4;
    const Scalar fastest = fastest_time(model, state);
    Scalar growth = usual_growth;
    for (Scalar step = fastest; step > fastest * epsilon<Scalar>() && step < infinity<Scalar>();) {
      Storage<Scalar> both{storage.rate + 1 / step, state.density};
      for (Index k = 0; k < std::ssize(storage.start); ++k) {
        for_each_index(model.size(), [&](Index i) {
          both.start[k][i] =
              (state.density[k][i] / step + storage.rate * storage.start[k][i]) / both.rate;
        });
      }
      State<Scalar> next = state;
      const int before = report_.newton_iterations;
      if (!attempt([&] { iterate_newton(model, next, both, accuracy); })) {
        step /= growth = usual_growth;
        continue;
      }
      const bool is_still = distance(state, next).size < nearly_still;
      const bool is_easy = report_.newton_iterations - before <= easy_iterations;
      state = next;
      // A floating region may rest for many decades of time before it moves.
      step *= is_still ? growth : Scalar(is_easy ? usual_growth : 1.5);
      growth = is_still ? Scalar(2 * growth) : Scalar(usual_growth);
      if (growth < usual_growth * usual_growth || !newton(model, next, storage)) continue;
      state = std::move(next);
      return;
    }
    give_up("no steady state was found");
  }

  /// The net charge that counts as none, relative to the gross one.
  Scalar neutrality() const { return std::max<Scalar>(report_.imbalance, sqrt(epsilon<Scalar>())); }

  /// Runs an action, and tells whether it got by without an error.
  template <class Action>
  bool attempt(const Action& action) {
    try {
      action();
      return true;
    } catch (const GaveUp&) {
      throw;
    } catch (const Error& error) {  // a user's callable may refuse a trial state
      reason_ = error.what();
      return false;
    }
  }

 private:
  static constexpr int min_roundings = 4096;

  // The most error that is accepted where rounding or an iterative solver allows no less.
  Scalar max_noise() const { return std::max<Scalar>(tolerance_, 20 * proven_error<Scalar>()); }

  template <class... Parts>
  [[noreturn]] void give_up(const Parts&... parts) const {
    fail<GaveUp>(parts..., reason_.empty() ? "" : ". The last attempt ended because ", reason_,
                 obstacle_.empty() ? "" : ". It may be that " + obstacle_);
  }

  void count(int& iterations) {
    if (report_.gummel_iterations + report_.newton_iterations >= options_.max_iterations)
      give_up("the coupled species did not converge in ", options_.max_iterations, " iterations");
    ++iterations;
  }

  void tell(const Scalar& change) {
    if (!options_.progress || !(change < 1)) return;
    constexpr double max_unfinished = 0.99;
    done_ = std::clamp(static_cast<double>(log(change) / log(tolerance_)), done_, max_unfinished);
    options_.progress(done_);
  }

  // If it throws, the state is the best of its iterates.
  [[gnu::noinline]] void gummel(const PooledModel<Scalar>& model, State<Scalar>& best) {
    const Scalar linear_range = 1;
    constexpr int safety = 4;
    std::vector<char> held(model.pools.count());
    for (const ConservationLaw<Scalar>& law : model.pools.laws()) held[law.pool] = 1;
    FixedPointIteration<Scalar> iteration("Gummel's iteration", std::numeric_limits<int>::max());
    State<Scalar> state = best;
    impose_potential(model, state);
    settle(model, state);
    Scalar least = infinity<Scalar>();
    std::optional<Scalar> lag;
    for (;;) {
      count(report_.gummel_iterations);
      fill_resting_pools(model.pools, held, state);
      Change<Scalar> change = balance_species(model, model.pools, state, {}, true, solvers_);
      report_.imbalance = change.size;
      settle(model, state);
      Vector<Scalar> potential = state.potential;
      PoissonBoltzmann<Scalar>(model, model.pools, held, state, solvers_.field).solve(tolerance_);
      change.include_potentials(potential, state.potential);
      change.include(mass_defect(model, model.pools, state, {}));
      tell(change.size);
      if (change.size <= least || change.size > linear_range) best = state;
      least = std::min(least, change.size);
      const Scalar goal = std::max<Scalar>(tolerance_, safety * solvers_.error());
      if (iteration.has_converged(change.size, goal)) {
        if (!lag) lag = reaction_lag(model, model.pools, state, solvers_);
        if (change.size * *lag <= safety * goal) return void(best = std::move(state));
        if (*lag * min_roundings * epsilon<Scalar>() > goal)
          fail<SolveError>("the reactions are too fast for Gummel's iteration");
      }
      if (iteration.iterations() >= patience_ || iteration.has_stalled())
        fail<SolveError>("after Gummel's iteration ", change.describe(model));
      if (iteration.iterations() == 1 || change.size > linear_range || change.size > 2 * least)
        iteration.accelerate(Variables::values, filled(model.size(), Scalar(1)));
      iteration.advance(potential, state.potential);
      move_potential(model, state, std::move(potential));
    }
  }

  [[gnu::noinline]] void iterate_newton(const PooledModel<Scalar>& model, State<Scalar>& state,
                                        const Storage<Scalar>& storage, const Scalar& goal) {
    constexpr int max_iterations = 30;
    constexpr int max_setbacks = 6;
    const Scalar max_rounding(0.1);  // beyond it the steps would not even point the right way
    if (newton_bytes_ > options_.memory_limit) {
      give_up("Newton's method for ", model.size(), " cells needs about ", newton_bytes_ / 1e6,
              " MB, but memory_limit is ", options_.memory_limit / 1e6, " MB");
    }
    if (!analysis_) analysis_ = analyze_graph<Scalar>(topology_);
    settle(model, state);
    LinksAtRest at_rest = at_rest_;
    Unknowns unknowns = Unknowns::values;
    Change<Scalar> change{infinity<Scalar>()};
    report_.noise = 0;
    for (int iteration = 0, setbacks = 0; iteration < max_iterations && setbacks < max_setbacks;
         ++iteration) {
      count(report_.newton_iterations);
      const NewtonStep<Scalar> step(model, model.pools, state, storage, *analysis_, at_rest,
                                    unknowns);
      State<Scalar> next = step.next();
      at_rest = step.links_at_rest();
      const Change<Scalar> rounding = step.rounding_of_reactions();
      if (rounding.size > max_noise() && iteration == 0 && storage.rate == 0) {
        obstacle_ = message(
            "the reactions of ", model.species[rounding.species].name, " at ",
            model.place(rounding.node),
            " are so much faster than any way out that rounding hides it; use a wider scalar");
      }
      if (rounding.size > max_rounding)
        fail<SolveError>("rounding spoilt a step of Newton's method");
      const Scalar before = std::exchange(change, distance(next, state)).size;
      const auto overflows = [](const Vector<Scalar>& u) {
        return !(max_norm(u) < sqrt(std::numeric_limits<Scalar>::max()));
      };
      if (!isfinite(change.size) || std::ranges::any_of(next.density, overflows)) break;
      state = std::move(next);
      settle(model, state);
      if (storage.rate == 0) tell(change.size);
      // The next step would be shorter by at least as much again. Small currents need its square.
      const Scalar error =
          iteration > 0 ? change.size * std::min<Scalar>(change.size / before, 1) : change.size;
      bool converged =
          error <= goal && change.size <= std::max<Scalar>(goal, 10 * sqrt(epsilon<Scalar>()));
      if (!converged && 2 * change.size > before && change.size < sqrt(max_noise())) {
        converged = unknowns == Unknowns::changes && change.size <= max_noise();
        if (converged) report_.noise = change.size;
        unknowns = Unknowns::changes;
      }
      if (converged && (rounding.size <= goal || unknowns == Unknowns::changes))
        return void(at_rest_ = std::move(at_rest));
      if (rounding.size > std::max<Scalar>(goal, change.size / 100)) unknowns = Unknowns::changes;
      if (change.size > before) ++setbacks;
    }
    fail<SolveError>("after Newton's method ", change.describe(model));
  }

  [[gnu::noinline]] void verify(const PooledModel<Scalar>& model, State<Scalar> state,
                                const Storage<Scalar>& storage) {
    constexpr int safety = 10;
    Change<Scalar> change = mass_defect(model, model.pools, state, storage);
    change.include(balance_species(model, model.pools, state, storage, true, solvers_));
    report_.imbalance = change.size;
    const Scalar excused =
        std::min<Scalar>(safety * std::max(report_.noise, solvers_.error()), max_noise());
    if (change.size <= std::max<Scalar>(safety * tolerance_, excused)) return;
    fail<SolveError>("a species does not balance: ", change.describe(model));
  }

  std::shared_ptr<const Topology> topology_;
  CoupledOptions options_;
  Scalar tolerance_;
  NetworkSolvers<Scalar> solvers_;
  double newton_bytes_ = 0;
  int patience_ = 0;  // the iterations of Gummel's that cost about as much as Newton's method
  bool gummel_is_slow_ = false;
  std::shared_ptr<const SymbolicAnalysis> analysis_;
  LinksAtRest at_rest_;
  Report report_;
  std::string reason_;    // why the last attempt failed
  std::string obstacle_;  // what may have kept all from succeeding
  double done_ = 0;
};

}  // namespace stolarsky::detail::coupled
