#pragma once

// The species at one node, and their equation of state: a = u e^μ, where the excess chemical
// potential μ is the user's function of u and a. Transport gives activities, so μ is found from
// them by Newton's method, with derivatives by differences.

#include <stolarsky/coupled/discrete/model.hpp>
#include <stolarsky/coupled/discrete/small_system.hpp>

namespace stolarsky::detail::coupled {

/// Nodes per block of a parallel loop that calls the user's functions.
inline constexpr Index node_grain = 1024;

/// Which of u and a stays as it is while μ is found. Given densities always stay.
enum class Held { activities, densities };

/// A workspace for one thread.
template <class Scalar>
class Mixture {
 public:
  /// The model must outlive it.
  explicit Mixture(const Model<Scalar>& model)
      : model_(model),
        count_(model.species_count()),
        u_(count_),
        a_(count_),
        excess_(count_),
        wanted_(count_),
        holds_activity_(count_) {}

  void read(const State<Scalar>& state, Index node, Held held = Held::activities) {
    node_ = node;
    for (Index k = 0; k < count_; ++k) {
      u_[k] = a_[k] = state.density[k][node];
      excess_[k] = state.excess_of(k, node);
      if (excess_[k] != 0) a_[k] *= exp(excess_[k]);
      holds_activity_[k] = held == Held::activities && model_.species[k].is_free(node) ? 1 : 0;
    }
  }

  Index node() const { return node_; }
  const Scalar& density(Index k) const { return u_[k]; }
  const Scalar& activity(Index k) const { return a_[k]; }
  const Scalar& excess(Index k) const { return excess_[k]; }

  Scalar at(const NodeFunction<Scalar>& function) const { return function.at(node_, u_, a_); }

  /// The derivative of a function, which has this value here, by log u, by log a, or by both, of
  /// one species.
  [[gnu::noinline]] Scalar slope(const NodeFunction<Scalar>& function, const Scalar& value, Index k,
                                 bool of_density, bool of_activity) {
    if (!function.function || u_[k] == 0) return 0;
    const Scalar u = u_[k];
    const Scalar a = a_[k];
    const auto moved = [&](const Scalar& factor) {
      if (of_density) u_[k] = u * factor;
      if (of_activity) a_[k] = a * factor;
      return at(function);
    };
    // Central, and shorter where the function is steep or ends, as it does near saturation.
    const Scalar max_change(1e-3);
    constexpr int shortening = 16;
    Scalar step = first_step_ * shortening;
    Scalar change = 0;
    do {
      step /= shortening;
      change = (moved(1 + step) - moved(1 / (1 + step))) / 2;
    } while (!(abs(change) <= max_change * (1 + abs(value))) &&
             step > shortening * epsilon<Scalar>());
    u_[k] = u;
    a_[k] = a;
    return isfinite(change) ? Scalar(change / log1p(step)) : Scalar(0);
  }

  /// Solves the equation of state. Throws SolveError if it has no solution nearby.
  [[gnu::noinline]] void settle() {
    constexpr int max_iterations = 200;  // near saturation each may only halve the free volume
    const Scalar accuracy = 64 * epsilon<Scalar>();
    Scalar defect = first_defect();
    for (int iteration = 0; iteration < max_iterations && defect > 0; ++iteration) {
      linearize();
      start_ = excess_;
      Scalar length = 0;
      Scalar size = 1;
      for (Index k = 0; k < count_; ++k) {
        length += abs(system_.right(k, count_));
        size = std::max<Scalar>(size, abs(excess_[k]));
      }
      if (!isfinite(length)) break;
      if (length <= accuracy * size) return;
      Scalar part = 1;
      for (; part * length > accuracy; part /= 2) {
        for (Index k = 0; k < count_; ++k) move(k, start_[k] + part * system_.right(k, count_));
        if (const Scalar next = evaluate(); next < defect) {
          defect = next;
          break;
        }
      }
      if (part * length > accuracy) continue;
      for (Index k = 0; k < count_; ++k) move(k, start_[k]);
      if (length < sqrt(epsilon<Scalar>())) return;  // the rest is the function's rounding
      break;
    }
    if (defect == 0) return;
    fail<SolveError>("no density at ", model_.place(node_), " agrees with the excess potential of ",
                     model_.species[worst_].name,
                     ". Near saturation, state that by the activities; past a phase transition "
                     "there may be none nearby");
  }

  /// Prepares `response`.
  void differentiate() {
    evaluate();
    linearize();
  }

  /// ∂μ_k / ∂log a_j. It is zero if the density of j is held.
  Scalar response(Index k, Index j) { return system_.right(k, j); }

 private:
  void move(Index k, const Scalar& excess) {
    excess_[k] = excess;
    if (holds_activity_[k]) {
      u_[k] = a_[k] * exp(-excess);
    } else {
      a_[k] = u_[k] * exp(excess);
    }
  }

  // How far μ is from the user's function; infinite outside its domain.
  Scalar evaluate() {
    Scalar defect = 0;
    for (Index k = 0; k < count_; ++k) {
      const Equation<Scalar>& species = model_.species[k];
      wanted_[k] = species.contact[node_] == absent_node ? Scalar(0) : at(species.excess);
      const Scalar own = abs(wanted_[k] - excess_[k]);
      if (!(own <= defect)) defect = own, worst_ = k;
      if (!isfinite(own)) return infinity<Scalar>();
    }
    return defect;
  }

  // Higher activities at the old μ may be densities beyond saturation. Those are diluted.
  Scalar first_defect() {
    constexpr int growth = 8;
    Scalar defect = evaluate();
    if (isinf(defect) && !(std::ranges::max(a_) < sqrt(std::numeric_limits<Scalar>::max())))
      fail<SolveError>("the activities overflow at ", model_.place(node_));
    const Scalar refused = wanted_[worst_];
    const Index culprit = worst_;
    for (Scalar step = sqrt(epsilon<Scalar>()); isinf(defect); step *= growth) {
      if (step > growth * growth * max_exponent<Scalar>()) {
        fail("the excess potential of ", model_.species[culprit].name, " is ", refused, " at ",
             model_.place(node_), ", where its density is ", start_density_);
      }
      if (step == sqrt(epsilon<Scalar>())) start_density_ = u_[culprit];
      for (Index k = 0; k < count_; ++k) {
        if (holds_activity_[k] && !model_.species[k].excess.is_zero()) move(k, excess_[k] + step);
      }
      defect = evaluate();
    }
    return defect;
  }

  // Solves for the responses to each activity, and last for Newton's step.
  [[gnu::noinline]] void linearize() {
    system_.reset(count_, count_ + 1);
    for (Index k = 0; k < count_; ++k) {
      const Equation<Scalar>& species = model_.species[k];
      system_.matrix(k, k) = 1;
      system_.right(k, count_) = wanted_[k] - excess_[k];
      if (species.contact[node_] == absent_node) continue;
      for (Index j = 0; j < count_; ++j) {
        const Scalar by_density = slope(species.excess, wanted_[k], j, true, false);
        const Scalar by_activity = slope(species.excess, wanted_[k], j, false, true);
        system_.matrix(k, j) += holds_activity_[j] ? by_density : Scalar(-by_activity);
        if (holds_activity_[j]) system_.right(k, j) = by_density + by_activity;
      }
    }
    system_.solve();
  }

  const Model<Scalar>& model_;
  Index count_;
  Index node_ = 0;
  Index worst_ = 0;  // the species with the largest defect
  Scalar first_step_ = pow(16 * epsilon<Scalar>(), Scalar(1) / 3);  // of a difference
  Scalar start_density_ = 0;
  std::vector<Scalar> u_, a_, excess_, wanted_, start_;
  std::vector<char> holds_activity_;
  SmallSystem<Scalar> system_;
};

/// Calls visit(mixture) at every node, on all threads.
template <class Scalar, class Visit>
void for_each_mixture(const Model<Scalar>& model, const State<Scalar>& state, const Visit& visit,
                      Held held = Held::activities) {
  parallel_for(model.size(), node_grain, [&](Index begin, Index end) {
    Mixture<Scalar> mixture(model);
    for (Index i = begin; i < end; ++i) {
      mixture.read(state, i, held);
      visit(mixture);
    }
  });
}

/// Gives the contacts their densities, and solves the equation of state at every node. The
/// activities that are held are those of the state as it is.
template <class Scalar>
[[gnu::noinline]] void settle(const Model<Scalar>& model, State<Scalar>& state,
                              Held held = Held::activities) {
  for (Index k = 0; k < model.species_count(); ++k) {
    const Equation<Scalar>& species = model.species[k];
    for_each_index(model.size(), [&](Index i) {
      if (!species.is_free(i)) state.density[k][i] = species.value[i];
    });
  }
  if (model.is_ideal()) return state.excess.clear();
  state.excess.resize(model.species_count(), filled(model.size(), Scalar(0)));
  const auto at_node = [&](Mixture<Scalar>& mixture) {
    mixture.settle();
    for (Index k = 0; k < model.species_count(); ++k) {
      state.density[k][mixture.node()] = mixture.density(k);
      state.excess[k][mixture.node()] = mixture.excess(k);
    }
  };
  for_each_mixture(model, state, at_node, held);
}

}  // namespace stolarsky::detail::coupled
