#pragma once

// A homotopy in the voltages of the boundaries. At its start they are those that bring the contacts
// nearest to one equilibrium, by least squares. For a semiconductor that is the built-in potential.

#include <stolarsky/coupled/discrete/model.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class BiasRamp {
 public:
  /// `state` has the densities and the excess potentials of the contacts.
  [[gnu::noinline]] BiasRamp(const Model<Scalar>& model, const State<Scalar>& state) {
    const Equation<Scalar>& poisson = model.poisson;
    const Vector<Scalar> built_in = built_in_potential(model, state);
    // All keep their mean bias.
    Scalar mean = 0;
    for (Index i = 0; i < model.size(); ++i) {
      if (poisson.contact[i] >= 0)
        nodes_.push_back({i, poisson.value[i], poisson.value[i] - built_in[i]});
    }
    for (Index t = 0; t < std::ssize(poisson.terminals); ++t) {
      const auto& [boundary, node, rate, inflow] = poisson.terminals[t];
      if (rate > 0) terminals_.push_back({t, inflow, inflow / rate - built_in[node]});
    }
    for (const auto* list : {&nodes_, &terminals_}) {
      for (const Bias& each : *list) mean += each.bias / Scalar(nodes_.size() + terminals_.size());
    }
    for (auto* list : {&nodes_, &terminals_}) {
      for (Bias& each : *list) each.bias -= mean;
    }
    level_ = mean;
  }

  /// φ at the start, where no built-in potential adds to it.
  const Scalar& level() const { return level_; }

  /// Applies this share of the bias. A share of one restores the model exactly.
  void apply(Model<Scalar>& model, const Scalar& share) const {
    for (const auto& [node, full, bias] : nodes_)
      model.poisson.value[node] = full - (1 - share) * bias;
    for (const auto& [place, full, bias] : terminals_) {
      Terminal<Scalar>& terminal = model.poisson.terminals[place];
      terminal.inflow = full - (1 - share) * terminal.rate * bias;
    }
  }

 private:
  struct Bias {
    Index place;
    Scalar full, bias;
  };

  static Vector<Scalar> built_in_potential(const Model<Scalar>& model, const State<Scalar>& state) {
    Vector<Scalar> sum = filled(model.size(), Scalar(0));
    Vector<Scalar> weight = sum;
    for (Index k = 0; k < model.species_count(); ++k) {
      const Equation<Scalar>& species = model.species[k];
      std::vector<std::pair<Index, Scalar>> levels;  // the chemical potential at each contact
      for (Index i = 0; i < model.size(); ++i) {
        if (!(species.value[i] > 0)) continue;
        levels.emplace_back(i,
                            log(species.value[i]) + state.excess_of(k, i) +
                                (species.potential.size() > 0 ? species.potential[i] : Scalar(0)));
      }
      Scalar mean = 0;
      for (const auto& [node, level] : levels) mean += level / Scalar(levels.size());
      for (const auto& [node, level] : levels) {
        sum[node] -= species.valence * (level - mean);
        weight[node] += species.valence * species.valence;
      }
    }
    return tabulated<Scalar>(
        model.size(), [&](Index i) { return weight[i] > 0 ? Scalar(sum[i] / weight[i]) : sum[i]; });
  }

  std::vector<Bias> nodes_, terminals_;
  Scalar level_ = 0;
};

}  // namespace stolarsky::detail::coupled
