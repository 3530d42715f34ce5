#pragma once

// The networks of the equations at a state. The excess chemical potential enters a flux like any
// other potential, which keeps equilibrium exact: Cancès, Chainais-Hillairet, Fuhrmann and Gaudeul
// (2021), "A numerical-analysis-focused comparison of several finite volume schemes for a unipolar
// degenerate drift-diffusion model", IMA J. Numer. Anal. 41, call it the Sedan scheme.

#include <stolarsky/coupled/discrete/model.hpp>
#include <stolarsky/solvers/automatic.hpp>

namespace stolarsky::detail::coupled {

/// W, which the state adds to the potential of a species.
template <class Scalar>
Vector<Scalar> added_potential(const Model<Scalar>& model, const State<Scalar>& state, Index k) {
  return tabulated<Scalar>(model.size(), [&](Index i) -> Scalar {
    return model.species[k].valence * state.potential[i] + state.excess_of(k, i);
  });
}

/// The argument of B on each link, or zero where it feels no field.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> rises(const Model<Scalar>& model, const State<Scalar>& state,
                                       Index k) {
  const Equation<Scalar>& species = model.species[k];
  const Vector<Scalar> added = added_potential(model, state, k);
  Vector<Scalar> result = uninitialized<Scalar>(species.rise.size());
  model.topology->for_each_link([&](Index link, Index from, Index to) {
    result[link] = species.feels_field[link]
                       ? Scalar(species.rise[link] + (added[to] - added[from]))
                       : Scalar(0);
  });
  return result;
}

/// B of both signs of each.
template <class Scalar>
[[gnu::noinline]] Weights<Vector<Scalar>> weights_of(const Model<Scalar>& model,
                                                     const Vector<Scalar>& rises) {
  Weights<Vector<Scalar>> result{uninitialized<Scalar>(rises.size()),
                                 uninitialized<Scalar>(rises.size())};
  parallel_for(rises.size(), light_grain / 4, [&](Index begin, Index end) {
    model.weights(&rises[begin], end - begin, &result.forward[begin], &result.backward[begin]);
  });
  return result;
}

/// Turns the weights of a species into its rates.
template <class Scalar>
[[gnu::noinline]] Weights<Vector<Scalar>> rates_from(const Model<Scalar>& model, Index k,
                                                     Weights<Vector<Scalar>> weights) {
  const Equation<Scalar>& species = model.species[k];
  model.topology->for_each_link([&](Index link, Index from, Index /*to*/) {
    weights.forward[link] *= species.forward[link];
    weights.backward[link] *= species.backward[link];
    if (isfinite(weights.forward[link] + weights.backward[link])) return;
    fail<SolveError>("the rates of ", species.name, " overflow beside ", model.place(from),
                     "; refine the mesh there or use ScharfetterGummel");
  });
  return weights;
}

template <class Scalar>
Weights<Vector<Scalar>> rates_of(const Model<Scalar>& model, const State<Scalar>& state, Index k) {
  return rates_from(model, k, weights_of(model, rises(model, state, k)));
}

/// An equation's links, decay and terminals as a network, whose given nodes are cut off.
template <class Scalar>
struct OpenNetwork {
  NetworkDraft<Scalar> draft;
  std::vector<CutLink<Scalar>> cut;

  /// `added` is W, or empty.
  [[gnu::noinline]] OpenNetwork(const Model<Scalar>& model, const Equation<Scalar>& equation,
                                Weights<Vector<Scalar>> rates, Vector<Scalar> added = {})
      : draft{model.topology,
              std::move(rates.forward),
              std::move(rates.backward),
              equation.decay,
              nullptr,
              nullptr} {
    for (const Terminal<Scalar>& terminal : equation.terminals)
      draft.leak[terminal.node] += terminal.rate;
    std::vector<char> given(model.size());
    for (Index i = 0; i < model.size(); ++i) given[i] = equation.is_free(i) ? 0 : 1;
    cut = draft.cut_off(given);
    if (equation.potential.size() == 0) return;
    draft.potential = draft.landscape = to_shared(tabulated<Scalar>(model.size(), [&](Index i) {
      return added.size() > 0 ? Scalar(equation.potential[i] + added[i]) : equation.potential[i];
    }));
  }

  OpenNetwork(const Model<Scalar>& model, const State<Scalar>& state, Index k)
      : OpenNetwork(model, model.species[k], rates_of(model, state, k),
                    added_potential(model, state, k)) {}
};

/// Solves one network after another. Planar and small ones are eliminated, for all their digits.
template <class Scalar>
class NetworkSolver {
 public:
  explicit NetworkSolver(double memory_limit) : memory_limit_(memory_limit) {}

  void prepare(const Network<Scalar>& network) {
    if (!solver_)
      solver_ = make_any_solver<Scalar>(AutomaticFor{{memory_limit_}, kinetics_workload});
    solver_->prepare(network);
  }

  Vector<Scalar> solve(const Vector<Scalar>& load, const Vector<Scalar>& guess = {}) {
    if (max_norm(load) == 0) return load;
    LinearSolution<Scalar> found = solver_->solve(load, guess);
    iterates_ = found.iterations > 0;
    return std::move(found.values);
  }

  /// The relative error of its answers, beyond rounding.
  Scalar error() const { return iterates_ ? proven_error<Scalar>() : Scalar(0); }

  /// Frees a multigrid hierarchy, so that those of several equations never take memory together.
  void release() {
    if (iterates_) solver_.reset();
  }

 private:
  double memory_limit_;
  std::unique_ptr<AnySolver<Scalar>> solver_;
  bool iterates_ = false;
};

}  // namespace stolarsky::detail::coupled
