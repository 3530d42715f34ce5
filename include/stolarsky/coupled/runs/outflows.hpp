#pragma once

// What a species carries through each boundary. At a dense contact the flow is a difference of
// one-way flows that are far larger. So, as in steady_current.hpp, we follow what enters by each
// boundary, and what the volume makes or takes, to where it leaves.

#include <stolarsky/coupled/nonlinear/species_balance.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class Outflows {
 public:
  /// All arguments must outlive it.
  [[gnu::noinline]] Outflows(const Model<Scalar>& model, const State<Scalar>& state,
                             const Storage<Scalar>& storage, Index k)
      : model_(model),
        state_(state),
        k_(k),
        species_(model.species[k]),
        open_(model, state, k),
        known_(filled(std::ssize(model.boundary_names), Scalar(0))),
        made_(species_.source) {
    const Vector<Scalar>& u = state.density[k];
    const ReactionTerms<Scalar> reactions(model, state, k);
    for (Index i = 0; i < model.size(); ++i) {
      const Scalar stored = storage.rate * species_.volume[i];
      made_[i] += reactions.gain[i] - reactions.loss[i] * u[i];
      if (stored > 0) made_[i] -= stored * (u[i] - storage.start[k][i]);
      if (species_.is_free(i)) {
        gross_made_ += (reactions.loss[i] + stored) * u[i] + reactions.gain[i];
        continue;
      }
      if (species_.contact[i] >= 0)
        known_[species_.contact[i]] += made_[i] - species_.decay[i] * u[i];
      made_[i] = 0;
    }
    for (const Terminal<Scalar>& terminal : species_.terminals) take(terminal);
    for (const CutLink<Scalar>& link : open_.cut) {
      const bool ahead = !species_.is_free(link.to);
      const Index given = ahead ? link.to : link.from;
      take({species_.contact[given], static_cast<CellIndex>(ahead ? link.from : link.to),
            ahead ? link.forward : link.backward,
            (ahead ? link.backward : link.forward) * u[given]});
    }
  }

  /// The one-way flows of the reactions and the storage, whose rounding the result has.
  const Scalar& gross_made() const { return gross_made_; }

  /// Per boundary, in the way that loses fewer digits. It may be called once.
  [[gnu::noinline]] Vector<Scalar> by_boundary(const Pools<Scalar>& pools,
                                               NetworkSolver<Scalar>& solver) {
    constexpr int tolerated_cancellation = 16;
    Vector<Scalar> direct = known_;
    Vector<Scalar> gross = filled(known_.size(), Scalar(0));
    for (const auto& [boundary, node, rate, inflow] : exits_) {
      direct[boundary] += rate * state_.density[k_][node] - inflow;
      gross[boundary] += rate * state_.density[k_][node];
    }
    bool cancels = false;
    for (Index b = 0; b < gross.size(); ++b)
      cancels = cancels ||
                gross[b] > std::max<Scalar>(tolerated_cancellation * abs(direct[b]), gross_made_);
    if (!cancels) return direct;

    pin_closed_pools(pools, state_, k_, open_.draft, [](Index, const Scalar&) {});
    solver.prepare(std::move(open_.draft).finish());
    for (const int sign : {1, -1}) {
      const auto of_sign = [&](Index i) { return std::max<Scalar>(sign * made_[i], 0); };
      const Vector<Scalar> part = solver.solve(tabulated<Scalar>(model_.size(), of_sign));
      for (const Terminal<Scalar>& exit : exits_)
        known_[exit.boundary] += sign * exit.rate * part[exit.node];
    }
    for (int boundary = 0; boundary < known_.size(); ++boundary) follow(boundary, solver);
    solver.release();
    return known_;
  }

 private:
  // Sorts out the flows that are known as they are.
  void take(const Terminal<Scalar>& terminal) {
    const auto& [boundary, node, rate, inflow] = terminal;
    if (species_.is_free(node) && rate > 0) return exits_.push_back(terminal);
    if (species_.contact[node] == boundary) return;
    const Scalar flow = rate * state_.density[k_][node] - inflow;
    known_[boundary] += flow;
    (species_.is_free(node) ? made_[node] : known_[species_.contact[node]]) -= flow;
  }

  // What enters by a boundary and does not come back.
  void follow(int boundary, NetworkSolver<Scalar>& solver) {
    Vector<Scalar> load = filled(model_.size(), Scalar(0));
    for (const Terminal<Scalar>& exit : exits_) {
      if (exit.boundary == boundary) load[exit.node] += exit.inflow;
    }
    const Vector<Scalar> part = solver.solve(load);
    for (const Terminal<Scalar>& exit : exits_) {
      if (exit.boundary == boundary) continue;
      known_[exit.boundary] += exit.rate * part[exit.node];
      known_[boundary] -= exit.rate * part[exit.node];
    }
    for (Index i = 0; i < model_.size(); ++i) known_[boundary] -= species_.decay[i] * part[i];
  }

  const Model<Scalar>& model_;
  const State<Scalar>& state_;
  Index k_;
  const Equation<Scalar>& species_;
  OpenNetwork<Scalar> open_;
  Vector<Scalar> known_;  // per boundary
  Vector<Scalar> made_;   // per free node, by sources, reactions and storage
  Scalar gross_made_ = 0;
  std::vector<Terminal<Scalar>> exits_;  // of free nodes
};

}  // namespace stolarsky::detail::coupled
