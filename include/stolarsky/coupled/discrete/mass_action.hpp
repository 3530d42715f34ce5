#pragma once

// The law of mass action at one node.

#include <stolarsky/coupled/discrete/mixture.hpp>

namespace stolarsky::detail::coupled {

/// The volume that the species of a reaction have in common at a node.
template <class Scalar>
Scalar reacting_volume(const Model<Scalar>& model, const MassAction<Scalar>& reaction, Index node) {
  Scalar volume = infinity<Scalar>();
  if (node < reaction.shares.size()) volume = reaction.shares[node] * model.cell_volumes[node];
  for (Index k = 0; k < model.species_count(); ++k) {
    if (reaction.reactants[k] + reaction.products[k] > 0)
      volume = std::min(volume, model.species[k].volume[node]);
  }
  return volume;
}

/// One direction of a reaction. Its flows are amounts per time.
template <class Scalar>
class OneWayReaction {
 public:
  /// `sign` is 1 for the forward direction, and -1 for the backward one.
  OneWayReaction(const Model<Scalar>& model, const MassAction<Scalar>& reaction, int sign,
                 const Mixture<Scalar>& mixture)
      : mixture_(mixture),
        orders_(sign > 0 ? reaction.reactants : reaction.products),
        function_(sign > 0 ? reaction.forward : reaction.backward),
        volume_(reacting_volume(model, reaction, mixture.node())),
        coefficient_(volume_ > 0 ? mixture.at(function_) : Scalar(0)) {
    if (coefficient_ >= 0 && coefficient_ < infinity<Scalar>()) return;
    refuse_coefficient(model, reaction, sign);
  }

  const Scalar& coefficient() const { return coefficient_; }
  int order(Index k) const { return orders_[k]; }
  Scalar flow() const { return times_activities(coefficient_, -1); }

  /// The flow over the density of a species that takes part, also where that is zero.
  Scalar flow_per_density(Index k) const {
    return times_activities(coefficient_, k) * exp(mixture_.excess(k));
  }

  /// What the flow gains per density of a species through the coefficient alone. The mixture must
  /// be its own.
  Scalar slope_of_coefficient(Mixture<Scalar>& mixture, Index k) const {
    if (volume_ == 0 || mixture.density(k) == 0) return 0;
    const Scalar slope = mixture.slope(function_, coefficient_, k, true, true);
    return times_activities(slope, -1) / mixture.density(k);
  }

 private:
  // With one factor of a species left out.
  Scalar times_activities(Scalar product, Index without) const {
    for (Index k = 0; k < std::ssize(orders_); ++k) {
      for (int n = k == without ? 1 : 0; n < orders_[k]; ++n) product *= mixture_.activity(k);
    }
    return product * volume_;
  }

  [[noreturn, gnu::noinline]] void refuse_coefficient(const Model<Scalar>& model,
                                                      const MassAction<Scalar>& reaction,
                                                      int sign) const {
    std::string densities;
    for (Index k = 0; k < model.species_count(); ++k)
      densities += message(k > 0 ? ", " : "", mixture_.density(k), " of ", model.species[k].name);
    fail("the ", sign > 0 ? "forward" : "backward", " coefficient of ", reaction.name, " is ",
         coefficient_, " at ", model.place(mixture_.node()), ", with the densities ", densities,
         ", but must be finite and non-negative");
  }

  const Mixture<Scalar>& mixture_;
  const std::vector<int>& orders_;
  const NodeFunction<Scalar>& function_;
  Scalar volume_, coefficient_;
};

/// Throws InputError if a coefficient is negative or not finite at a state.
template <class Scalar>
void require_valid_coefficients(const Model<Scalar>& model, const State<Scalar>& state) {
  for_each_mixture(model, state, [&](const Mixture<Scalar>& mixture) {
    for (const MassAction<Scalar>& reaction : model.reactions) {
      for (const int sign : {1, -1})
        static_cast<void>(OneWayReaction<Scalar>(model, reaction, sign, mixture));
    }
  });
}

/// The reactions of one species as gain - loss * u per node, both of which are non-negative. The
/// loss is the slope of the law of mass action, so that a solve is one step of Newton's method.
template <class Scalar>
struct ReactionTerms {
  Vector<Scalar> gain, loss;

  [[gnu::noinline]] ReactionTerms(const Model<Scalar>& model, const State<Scalar>& state, Index k)
      : gain(filled(model.size(), Scalar(0))), loss(gain) {
    if (model.reactions.empty()) return;
    for_each_mixture(model, state, [&](const Mixture<Scalar>& mixture) {
      for (const MassAction<Scalar>& reaction : model.reactions) {
        if (reaction.yield(k) == 0) continue;
        for (const int sign : {1, -1}) {
          const OneWayReaction<Scalar> way(model, reaction, sign, mixture);
          const int made = sign * reaction.yield(k);
          gain[mixture.node()] += (made > 0 ? made : -made * (way.order(k) - 1)) * way.flow();
          if (made < 0) loss[mixture.node()] -= made * way.order(k) * way.flow_per_density(k);
        }
      }
    });
  }
};

}  // namespace stolarsky::detail::coupled
