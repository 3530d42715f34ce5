#pragma once

// The total steady current, where generation and recombination are each far larger than it. They
// make no charge, so they drop out of a sum of the currents on all links times the differences of a
// weight function: Nanz, Dickinger and Selberherr (1992), "Calculation of contact currents in
// device simulation", IEEE Trans. Comput.-Aided Des. 11. Any function that is one on the contact
// and zero on the others is exact. Ours is the potential in resistors whose conductances are the
// one-way flows, so that it falls where those, and their rounding, are least.

#include <stolarsky/core/numerics/compensated_sum.hpp>
#include <stolarsky/coupled/discrete/mass_action.hpp>
#include <stolarsky/coupled/discrete/networks.hpp>
#include <stolarsky/solvers/components/closed_components.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class WeightedCurrents {
 public:
  /// The model must outlive it.
  [[gnu::noinline]] WeightedCurrents(const Model<Scalar>& model, const State<Scalar>& state)
      : model_(model),
        current_(filled(model.topology->link_count(), Scalar(0))),
        gross_(current_),
        made_(filled(model.size(), Scalar(0))),
        given_(filled(std::ssize(model.boundary_names), Scalar(0))),
        contact_(model.size(), -1) {
    for (Index k = 0; k < model.species_count(); ++k) {
      if (model.charges[k] != 0) add_species(state, k);
    }
    for (const MassAction<Scalar>& reaction : model.reactions) {
      Scalar charge = 0;
      for (Index k = 0; k < model.species_count(); ++k)
        charge += reaction.yield(k) * model.species[k].valence;
      applies_ = applies_ && abs(charge) < sqrt(epsilon<Scalar>());
    }
  }

  /// Replaces those of the currents that it has with less rounding. `gross` are the one-way
  /// currents whose difference each of them is.
  [[gnu::noinline]] void improve(Vector<Scalar>& currents, const Scalar& gross,
                                 NetworkSolver<Scalar>& solver) const {
    // Rounded to such steps, the weight is exactly flat where the one-way flows are huge.
    constexpr int levels = 1024;
    using std::round;
    if (!applies_) return;
    std::vector<char> marked(model_.size());
    for (Index i = 0; i < model_.size(); ++i) marked[i] = char{contact_[i] >= 0};
    const Vector<Scalar> zero = filled(model_.size(), Scalar(0));
    NetworkDraft<Scalar> resistors{model_.topology, gross_, gross_, zero, to_shared(zero), nullptr};
    const std::vector<CutLink<Scalar>> cut = resistors.cut_off(marked);
    const ClosedComponents closed = closed_components(NetworkDraft<Scalar>(resistors).finish());
    for (Index i = 0; i < std::ssize(closed.part); ++i) {
      if (closed.part[i] >= 0) resistors.leak[i] = 1;
    }
    solver.prepare(std::move(resistors).finish());
    for (int b = 0; b < currents.size(); ++b) {
      if (std::ranges::find(contact_, b) == contact_.end()) continue;
      Vector<Scalar> weight = zero;
      for (const CutLink<Scalar>& link : cut) {
        if (contact_[link.from] == b && contact_[link.to] < 0) weight[link.to] += link.forward;
        if (contact_[link.to] == b && contact_[link.from] < 0) weight[link.from] += link.backward;
      }
      weight = solver.solve(weight);
      CompensatedSum<Scalar> sum;
      for (Index i = 0; i < model_.size(); ++i) {
        weight[i] = contact_[i] == b ? Scalar(1) : Scalar(round(weight[i] * levels) / levels);
        sum += weight[i] * made_[i];
      }
      Scalar own_gross = 0;
      model_.topology->for_each_link([&](Index link, Index from, Index to) {
        sum += current_[link] * (weight[to] - weight[from]);
        own_gross += gross_[link] * abs(weight[to] - weight[from]);
      });
      if (own_gross < gross) currents[b] = given_[b] + sum.value();
    }
    solver.release();
  }

 private:
  void touch(Index node, int boundary) {
    applies_ = applies_ && (contact_[node] < 0 || contact_[node] == boundary);
    contact_[node] = boundary;
  }

  [[gnu::noinline]] void add_species(const State<Scalar>& state, Index k) {
    const Equation<Scalar>& species = model_.species[k];
    const Scalar& charge = model_.charges[k];
    const Vector<Scalar>& u = state.density[k];
    const Weights<Vector<Scalar>> rates = rates_of(model_, state, k);
    model_.topology->for_each_link([&](Index link, Index from, Index to) {
      current_[link] += charge * (rates.forward[link] * u[from] - rates.backward[link] * u[to]);
      gross_[link] += abs(charge) * (rates.forward[link] * u[from] + rates.backward[link] * u[to]);
    });
    for (Index i = 0; i < model_.size(); ++i) {
      made_[i] += charge * (species.source[i] - species.decay[i] * u[i]);
      if (species.contact[i] >= 0) touch(i, species.contact[i]);
    }
    for (const auto& [boundary, node, rate, inflow] : species.terminals) {
      if (rate > 0) {
        touch(node, boundary);
      } else {
        made_[node] += charge * inflow;
        given_[boundary] -= charge * inflow;
      }
    }
  }

  const Model<Scalar>& model_;
  Vector<Scalar> current_, gross_;  // per link: net, and the sum of all one-way currents
  Vector<Scalar> made_;             // per node, the charge that sources and given fluxes bring
  Vector<Scalar> given_;            // per boundary, what those fluxes take out
  std::vector<int> contact_;        // per node, the boundary that it exchanges charge with, or -1
  bool applies_ = true;             // unless reactions make charge, or two contacts share a node
};

}  // namespace stolarsky::detail::coupled
