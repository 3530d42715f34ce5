#pragma once

// The linear equations of one step of Newton's method for all species and φ together.
//
// The unknowns of a node are δφ and, per species, y = u (1 + δψ), with the electrochemical
// potential ψ = log a + z φ + V. In these a flow F changes by the ordinary rates times δy, and by
// terms in proportion to F itself. Those vanish in a region that is in equilibrium, such as a
// floating one, so that no rounding of its large one-way flows is there for a barrier to magnify.
// For the same reason we solve for y and not for its change, whose right-hand side would hold them.

#include <stolarsky/coupled/discrete/conservation_laws.hpp>
#include <stolarsky/coupled/discrete/networks.hpp>
#include <stolarsky/coupled/nonlinear/block_elimination.hpp>

namespace stolarsky::detail::coupled {

/// Per species and link, whether the net flow is too small beside the one-way flows to count in the
/// derivatives. As in a mixed method it is judged by the flows of the last linear solve, since the
/// update of the densities disturbs an equilibrium by the square of its step.
using LinksAtRest = std::vector<std::vector<char>>;

/// Whether the linear equations are for y itself, or for its change. The latter is the more
/// accurate under reactions that are far faster than transport.
enum class Unknowns { values, changes };

template <class Scalar>
class Linearization {
 public:
  /// The model and the state must outlive it. `at_rest` may be empty.
  [[gnu::noinline]] Linearization(const Model<Scalar>& model, const State<Scalar>& state,
                                  const Storage<Scalar>& storage, const LinksAtRest& at_rest,
                                  Unknowns unknowns)
      : model_(model),
        state_(state),
        unknowns_(unknowns),
        width_(model.species_count() + 1),
        matrix_(*model.topology, width_),
        right_(filled(model.size() * width_, Scalar(0))) {
    from_links_ = right_;
    if (!model.reactions.empty()) gross_reactions_ = right_;
    if (!model.is_ideal()) excess_slopes_ = filled(model.size() * width_ * width_, Scalar(0));
    for_each_mixture(model, state, [&](Mixture<Scalar>& mixture) {
      if (!model.is_ideal()) differentiate_excess(mixture);
      add_volume_terms(mixture.node(), storage);
      add_reactions(mixture);
    });
    add_field();
    for (Index k = 0; k < model.species_count(); ++k)
      add_flows(k, at_rest.empty() ? nullptr : &at_rest[k]);
  }

  const BlockNetwork<Scalar>& matrix() const { return matrix_; }
  const Vector<Scalar>& right_side() const { return right_; }

  /// Per unknown, or empty: the one-way flows of the reactions in its balance.
  const Vector<Scalar>& gross_reactions() const { return gross_reactions_; }

  /// The place of y of a species among the unknowns; δφ has that of the species -1.
  Index place(Index k, Index node) const { return node * width_ + k + 1; }

  /// What an unknown of the solve is at the state itself.
  Scalar origin(Index k, Index node) const {
    const bool counts = k >= 0 && unknowns_ == Unknowns::values && model_.species[k].is_free(node);
    return counts ? state_.density[k][node] : Scalar(0);
  }

  /// The derivative of u of a species by unknown j of its node.
  Scalar density_slope(Index k, Index node, Index j) const {
    if (!model_.species[k].is_free(node)) return 0;
    return (k == j ? 1 : 0) - state_.density[k][node] * potential_slope(k, node, j);
  }

  /// Adds a leak like the others of a species at a node, for the caller to make up for.
  void pin(Index k, Index node) {
    const Scalar rate = abs(matrix_.leak[matrix_.at(node, k + 1, k + 1)]) + flows_[k].outflow[node];
    matrix_.leak[matrix_.at(node, k + 1, k + 1)] += rate > 0 ? rate : Scalar(1);
    right_[place(k, node)] += (rate > 0 ? rate : Scalar(1)) * origin(k, node);
  }

  /// Replaces the balance of a species that cannot leave a node: so much of each is to be there.
  void replace_balance(Index k, Index node, const std::vector<std::pair<Index, Scalar>>& weights,
                       const Scalar& total) {
    for (Index j = -1; j < model_.species_count(); ++j)
      matrix_.leak[matrix_.at(node, k + 1, j + 1)] = 0;
    right_[place(k, node)] = total + from_links_[place(k, node)];
    for (const auto& [species, weight] : weights)
      add_density_term(k, node, species, weight * model_.species[species].volume[node]);
  }

  /// The density that a solution stands for, at the old excess potential. It may be negative.
  Scalar density_of(const Vector<Scalar>& solution, Index k, Index node) const {
    const Scalar& u = state_.density[k][node];
    if (!model_.species[k].is_free(node)) return u;
    return y_of(solution, k, node) - model_.species[k].valence * u * solution[place(-1, node)];
  }

  /// The links whose flows vanish in a solution.
  [[gnu::noinline]] LinksAtRest links_at_rest(const Vector<Scalar>& solution) const {
    LinksAtRest result;
    for (Index k = 0; k < model_.species_count(); ++k) {
      const LinearFlows& flows = flows_[k];
      const auto added = tabulated<Scalar>(model_.size(), [&](Index i) {
        Scalar change = 0;
        for (Index j = -1; j < model_.species_count(); ++j)
          change += potential_slope(k, i, j) * (solution[place(j, i)] - origin(j, i));
        return change;
      });
      const auto y = [&](Index i) -> Scalar {
        return model_.species[k].is_free(i) ? y_of(solution, k, i)
                                            : Scalar(state_.density[k][i] * (1 + added[i]));
      };
      std::vector<char>& at_rest = result.emplace_back(flows.rates.forward.size());
      model_.topology->for_each_link([&](Index link, Index from, Index to) {
        const Scalar ahead = flows.rates.forward[link] * y(from);
        const Scalar flow = ahead - flows.rates.backward[link] * y(to) +
                            flows.slopes.forward[link] * added[from] +
                            flows.slopes.backward[link] * added[to];
        at_rest[link] = char{is_at_rest(flow, ahead)};
      });
    }
    return result;
  }

 private:
  struct LinearFlows {
    Weights<Vector<Scalar>> rates;
    Weights<Vector<Scalar>> slopes;  // of each flow by W at its two ends, at fixed ψ
    Vector<Scalar> outflow;          // per node, the sum of its rates
  };

  // Leaving out such a flow slows Newton's method by no more than this per link along a path.
  static bool is_at_rest(const Scalar& flow, const Scalar& one_way) {
    return abs(flow) < sqrt(epsilon<Scalar>()) * abs(one_way);
  }

  Scalar y_of(const Vector<Scalar>& solution, Index k, Index node) const {
    const Scalar& found = solution[place(k, node)];
    return unknowns_ == Unknowns::values ? found : Scalar(state_.density[k][node] + found);
  }

  // The derivative of W = z φ + μ of a species by unknown j of its node.
  Scalar potential_slope(Index k, Index node, Index j) const {
    const Scalar electric = j < 0 ? model_.species[k].valence : Scalar(0);
    if (excess_slopes_.size() == 0) return electric;
    return electric + excess_slopes_[matrix_.at(node, k + 1, j + 1)];
  }

  // δlog a = δy / u - z δφ.
  void differentiate_excess(Mixture<Scalar>& mixture) {
    mixture.differentiate();
    for (Index k = 0; k < model_.species_count(); ++k) {
      for (Index j = 0; j < model_.species_count(); ++j) {
        const Scalar response = mixture.response(k, j);
        if (response == 0) continue;
        excess_slopes_[matrix_.at(mixture.node(), k + 1, j + 1)] = response / mixture.density(j);
        excess_slopes_[matrix_.at(mixture.node(), k + 1, 0)] -=
            model_.species[j].valence * response;
      }
    }
  }

  const Equation<Scalar>& equation(Index k) const {
    return k < 0 ? model_.poisson : model_.species[k];
  }

  // Adds a multiple of a density to what leaves the balance k of a node.
  void add_density_term(Index k, Index node, Index species, const Scalar& factor) {
    if (factor == 0 || !equation(k).is_free(node)) return;
    const Scalar& u = state_.density[species][node];
    Scalar constant = u - origin(species, node);
    for (Index j = -1; j < model_.species_count(); ++j) {
      matrix_.leak[matrix_.at(node, k + 1, j + 1)] += factor * density_slope(species, node, j);
      if (j >= 0 && model_.species[species].is_free(node))
        constant += u * potential_slope(species, node, j) * origin(j, node);
    }
    right_[place(k, node)] -= factor * constant;
  }

  void add_volume_terms(Index node, const Storage<Scalar>& storage) {
    for (Index k = -1; k < model_.species_count(); ++k) {
      matrix_.given[place(k, node)] = char{!equation(k).is_free(node)};
      if (equation(k).is_free(node)) right_[place(k, node)] += equation(k).source[node];
    }
    if (!model_.poisson.is_free(node))
      right_[place(-1, node)] = model_.poisson.value[node] - state_.potential[node];
    for (Index k = 0; k < model_.species_count(); ++k) {
      const Equation<Scalar>& species = model_.species[k];
      const Scalar stored = storage.rate * species.volume[node];
      add_density_term(-1, node, k, -species.valence * species.volume[node]);
      add_density_term(k, node, k, species.decay[node] + stored);
      if (stored > 0 && species.is_free(node))
        right_[place(k, node)] += stored * storage.start[k][node];
    }
  }

  void add_reactions(Mixture<Scalar>& mixture) {
    const Index node = mixture.node();
    const Index count = model_.species_count();
    std::vector<Scalar> slopes;
    for (const MassAction<Scalar>& reaction : model_.reactions) {
      slopes.assign(width_, Scalar(0));
      Scalar flow = 0;
      for (const int sign : {1, -1}) {
        const OneWayReaction<Scalar> way(model_, reaction, sign, mixture);
        flow += sign * way.flow();
        for (Index s = 0; s < count; ++s)
          gross_reactions_[place(s, node)] += std::abs(reaction.yield(s)) * way.flow();
        for (Index s = 0; s < count; ++s) {
          const Scalar by_log = sign * way.order(s) * way.flow();
          slopes[0] -= by_log * model_.species[s].valence;
          if (!model_.species[s].is_free(node)) {
            for (Index j = -1; j < count; ++j)
              slopes[j + 1] += by_log * potential_slope(s, node, j);
            continue;
          }
          if (way.order(s) > 0) slopes[s + 1] += sign * way.order(s) * way.flow_per_density(s);
          const Scalar slope = sign * way.slope_of_coefficient(mixture, s);
          for (Index j = -1; j < count; ++j) slopes[j + 1] += slope * density_slope(s, node, j);
        }
      }
      // One number serves all species, so that its rounding conserves what the reaction does.
      for (Index j = 0; j < count; ++j) flow -= slopes[j + 1] * origin(j, node);
      for (Index k = 0; k < count; ++k) {
        if (reaction.yield(k) == 0 || !model_.species[k].is_free(node)) continue;
        right_[place(k, node)] += reaction.yield(k) * flow;
        for (Index j = 0; j < width_; ++j)
          matrix_.leak[matrix_.at(node, k + 1, j)] -= reaction.yield(k) * slopes[j];
      }
    }
  }

  struct Ends {
    Index link, from, to;
    bool from_is_free, to_is_free;
  };

  // The derivative of a flow of k along a link by unknown j of one of its ends.
  void add_flow_slope(Index k, const Ends& ends, bool at_from, Index j, const Scalar& slope) {
    if (at_from && ends.to_is_free) matrix_.ahead[matrix_.at(ends.link, k + 1, j + 1)] -= slope;
    if (!at_from && ends.from_is_free) matrix_.back[matrix_.at(ends.link, k + 1, j + 1)] += slope;
    if (ends.from_is_free == ends.to_is_free) return;
    matrix_.leak[matrix_.at(at_from ? ends.from : ends.to, k + 1, j + 1)] +=
        ends.from_is_free ? slope : Scalar(-slope);
  }

  void add_flow_constant(Index k, const Ends& ends, const Scalar& flow) {
    for (Vector<Scalar>* side : {&right_, &from_links_}) {
      if (ends.from_is_free) (*side)[place(k, ends.from)] -= flow;
      if (ends.to_is_free) (*side)[place(k, ends.to)] += flow;
    }
  }

  [[gnu::noinline]] void add_field() {
    const Equation<Scalar>& poisson = model_.poisson;
    const Vector<Scalar>& potential = state_.potential;
    model_.topology->for_each_link([&](Index link, Index from, Index to) {
      const Ends ends{link, from, to, poisson.is_free(from), poisson.is_free(to)};
      add_flow_slope(-1, ends, true, -1, poisson.forward[link]);
      add_flow_slope(-1, ends, false, -1, -poisson.forward[link]);
      add_flow_constant(-1, ends, poisson.forward[link] * (potential[from] - potential[to]));
    });
    for (const auto& [boundary, node, rate, inflow] : poisson.terminals) {
      if (!poisson.is_free(node)) continue;
      matrix_.leak[matrix_.at(node, 0, 0)] += rate;
      right_[place(-1, node)] += inflow - rate * potential[node];
    }
  }

  // With θ = -B′/B, a flow F at fixed ψ changes by -F ((1 - θ) δW_from + θ δW_to).
  [[gnu::noinline]] LinearFlows flows_of(Index k, const std::vector<char>* at_rest) const {
    const Vector<Scalar>& u = state_.density[k];
    const Vector<Scalar> rise = rises(model_, state_, k);
    const auto further = [&](Index link) -> Scalar {
      return abs(rise[link]) + sqrt(epsilon<Scalar>()) * (1 + abs(rise[link]));
    };
    Weights<Vector<Scalar>> weights = weights_of(model_, rise);
    Weights<Vector<Scalar>> slopes = weights_of(model_, tabulated<Scalar>(rise.size(), further));
    for_each_index(rise.size(), [&](Index link) {
      // From the larger weight, which does not underflow.
      const Scalar& downhill = rise[link] < 0 ? weights.forward[link] : weights.backward[link];
      const Scalar theta =
          (slopes.backward[link] / downhill - 1) / (further(link) - abs(rise[link]));
      slopes.backward[link] = rise[link] < 0 ? theta : Scalar(1 - theta);
    });
    LinearFlows flows{rates_from(model_, k, std::move(weights)), std::move(slopes),
                      filled(model_.size(), Scalar(0))};
    model_.topology->for_each_link([&](Index link, Index from, Index to) {
      const Scalar ahead = flows.rates.forward[link] * u[from];
      const Scalar back = flows.rates.backward[link] * u[to];
      const bool rests = (at_rest && (*at_rest)[link]) || is_at_rest(ahead - back, ahead);
      const Scalar flow = rests ? Scalar(0) : Scalar(ahead - back);
      const Scalar theta = flows.slopes.backward[link];
      const bool feels_field = model_.species[k].feels_field[link];
      flows.slopes.forward[link] = feels_field ? Scalar(-flow * (1 - theta)) : Scalar(-ahead);
      flows.slopes.backward[link] = feels_field ? Scalar(-flow * theta) : back;
      flows.outflow[from] += flows.rates.forward[link];
      flows.outflow[to] += flows.rates.backward[link];
    });
    return flows;
  }

  [[gnu::noinline]] void add_flows(Index k, const std::vector<char>* at_rest) {
    const Equation<Scalar>& species = model_.species[k];
    const Vector<Scalar>& u = state_.density[k];
    const LinearFlows& flows = flows_.emplace_back(flows_of(k, at_rest));
    const Index last = model_.is_ideal() ? -1 : model_.species_count() - 1;  // that W depends on
    model_.topology->for_each_link([&](Index link, Index from, Index to) {
      const Ends ends{link, from, to, species.is_free(from), species.is_free(to)};
      Scalar constant = 0;
      for (const bool at_from : {true, false}) {
        const Index node = at_from ? from : to;
        const Scalar rate =
            at_from ? flows.rates.forward[link] : Scalar(-flows.rates.backward[link]);
        Scalar slope = at_from ? flows.slopes.forward[link] : flows.slopes.backward[link];
        constant += rate * (u[node] - origin(k, node));
        if (species.is_free(node)) {
          add_flow_slope(k, ends, at_from, k, rate);
        } else {
          slope += rate * u[node];  // a given density has δψ = δW
        }
        for (Index j = -1; j <= last; ++j) {
          const Scalar by_unknown = slope * potential_slope(k, node, j);
          add_flow_slope(k, ends, at_from, j, by_unknown);
          constant -= by_unknown * origin(j, node);
        }
      }
      add_flow_constant(k, ends, constant);
    });
    for (const auto& [boundary, node, rate, inflow] : species.terminals) {
      if (!species.is_free(node)) continue;
      add_density_term(k, node, k, rate);
      right_[place(k, node)] += inflow;
    }
  }

  const Model<Scalar>& model_;
  const State<Scalar>& state_;
  Unknowns unknowns_;
  Index width_;
  BlockNetwork<Scalar> matrix_;
  Vector<Scalar> right_, gross_reactions_;
  Vector<Scalar> from_links_;     // the part of the right-hand side that the links give
  Vector<Scalar> excess_slopes_;  // per node a block, in the rows of the species; empty if ideal
  std::vector<LinearFlows> flows_;
};

}  // namespace stolarsky::detail::coupled
