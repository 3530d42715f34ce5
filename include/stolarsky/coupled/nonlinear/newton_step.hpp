#pragma once

// One step of Newton's method. A closed system has a singular Jacobian, so each conservation law
// pins one of its pools and is imposed by a source there, which vanishes in the solution.

#include <optional>
#include <stolarsky/coupled/nonlinear/linearization.hpp>
#include <stolarsky/coupled/nonlinear/masses.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class NewtonStep {
 public:
  /// The first three arguments must outlive it.
  [[gnu::noinline]] NewtonStep(const Model<Scalar>& model, const Pools<Scalar>& pools,
                               const State<Scalar>& state, const Storage<Scalar>& storage,
                               const SymbolicAnalysis& analysis, const LinksAtRest& at_rest,
                               Unknowns unknowns)
      : model_(model),
        pools_(pools),
        state_(state),
        linear_(model, state, storage, at_rest, unknowns),
        amounts_(amounts_of(model, pools, storage)) {
    const std::vector<Index> densest = pools.densest_nodes(state);
    const std::vector<Scalar> reacting = pools.sums([&](Index k, Index i) {
      return model.reactions.empty() ? Scalar(0) : linear_.gross_reactions()[linear_.place(k, i)];
    });
    for (const ConservationLaw<Scalar>& law : pools.laws()) {
      // A time step conserves by itself, unless reactions that turn its pools over many times round
      // the storage away. A pin would bring the rounding of the total into the scarcest species.
      constexpr int many_turnovers = 1000;
      if (storage.rate > 0 &&
          law.gross_total(reacting) <= many_turnovers * storage.rate * law.gross_total(amounts_))
        continue;
      const Index k = pools[law.pool].species;
      if (law.is_local) {
        std::vector<std::pair<Index, Scalar>> weights;
        weights.reserve(law.weights.size());
        for (const auto& [pool, weight] : law.weights)
          weights.emplace_back(pools[pool].species, weight);
        linear_.replace_balance(k, densest[law.pool], weights, law.total(amounts_));
      } else {
        linear_.pin(k, densest[law.pool]);
        pins_.push_back({&law, linear_.place(k, densest[law.pool])});
      }
    }
    factors_.emplace(analysis, linear_.matrix());
    if (!pins_.empty()) prepare_border();
    factors_->solve(solution_ = linear_.right_side());
    impose_laws(solution_, false);
  }

  /// About the relative error of the densities from rounding the reactions. Where they are far
  /// faster than the way out, it is large, and the factors have lost that way.
  [[gnu::noinline]] Change<Scalar> rounding_of_reactions() const {
    const Vector<Scalar>& gross = linear_.gross_reactions();
    Change<Scalar> error;
    for (Index k = 0; k < model_.species_count() && gross.size() > 0; ++k) {
      Vector<Scalar> response = filled(gross.size(), Scalar(0));
      for (Index i = 0; i < model_.size(); ++i) {
        const Index pool = pools_.of(k, i);
        if (!model_.species[k].is_free(i) || (pool >= 0 && !pools_[pool].is_mobile())) continue;
        response[linear_.place(k, i)] = epsilon<Scalar>() * gross[linear_.place(k, i)];
      }
      factors_->solve(response);
      impose_laws(response, true);
      for (Index i = 0; i < model_.size(); ++i) {
        const Scalar& u = state_.density[k][i];
        if (u > 0) error.include(abs(response[linear_.place(k, i)]) / u, k, i);
      }
    }
    return error;
  }

  LinksAtRest links_at_rest() const { return linear_.links_at_rest(solution_); }

  /// The next state, whose equation of state is yet to be solved. Densities move linearly, as
  /// Gauss's law and conservation are linear in them, unless that would leave them negative.
  [[gnu::noinline]] State<Scalar> next() const {
    const Scalar least_share(1e-3);  // of itself, that such a density keeps
    constexpr int noise_roundings = 64;
    State<Scalar> next = state_;
    for_each_index(model_.size(), [&](Index i) {
      next.potential[i] += solution_[linear_.place(-1, i)];
      for (Index k = 0; k < model_.species_count(); ++k) {
        const Scalar& u = state_.density[k][i];
        Scalar found = linear_.density_of(solution_, k, i);
        if (abs(found) <= noise_roundings * epsilon<Scalar>() * u) found = 0;
        if (found < 0) found = u > 0 ? u * std::max<Scalar>(exp(found / u - 1), least_share) : u;
        next.density[k][i] = found;
      }
    });
    return next;
  }

 private:
  struct Pin {
    const ConservationLaw<Scalar>* law;
    Index place;
  };

  // Per pool, what a solution holds; or what it adds, if it is a response to a source.
  std::vector<Scalar> held(const Vector<Scalar>& solution, bool is_response) const {
    return pools_.sums([&](Index k, Index i) {
      Scalar density = is_response ? Scalar(0) : state_.density[k][i];
      for (Index j = -1; j < model_.species_count(); ++j) {
        density +=
            linear_.density_slope(k, i, j) *
            (solution[linear_.place(j, i)] - (is_response ? Scalar(0) : linear_.origin(j, i)));
      }
      return Scalar(model_.species[k].volume[i] * density);
    });
  }

  // Inverts how much a source at each pin adds to each law.
  [[gnu::noinline]] void prepare_border() {
    const Index count = std::ssize(pins_);
    border_.reset(count, count);
    for (Index l = 0; l < count; ++l) {
      Vector<Scalar> response = filled(linear_.right_side().size(), Scalar(0));
      response[pins_[l].place] = 1;
      factors_->solve(response);
      const std::vector<Scalar> added = held(response, true);
      for (Index row = 0; row < count; ++row) border_.matrix(row, l) = pins_[row].law->total(added);
      border_.right(l, l) = 1;
    }
    border_.solve();
  }

  [[gnu::noinline]] void impose_laws(Vector<Scalar>& solution, bool is_response) const {
    if (pins_.empty()) return;
    const std::vector<Scalar> present = held(solution, is_response);
    Vector<Scalar> change = filled(solution.size(), Scalar(0));
    for (Index j = 0; j < std::ssize(pins_); ++j) {
      const ConservationLaw<Scalar>& law = *pins_[j].law;
      const Scalar lacking = (is_response ? Scalar(0) : law.total(amounts_)) - law.total(present);
      for (Index l = 0; l < std::ssize(pins_); ++l)
        change[pins_[l].place] += border_.solution(l, j) * lacking;
    }
    factors_->solve(change);
    for_each_index(change.size(), [&](Index i) { solution[i] += change[i]; });
  }

  const Model<Scalar>& model_;
  const Pools<Scalar>& pools_;
  const State<Scalar>& state_;
  Linearization<Scalar> linear_;
  std::vector<Scalar> amounts_;
  std::vector<Pin> pins_;
  std::optional<BlockFactorization<Scalar>> factors_;
  SmallSystem<Scalar> border_;
  Vector<Scalar> solution_;
};

}  // namespace stolarsky::detail::coupled
