#pragma once

// What `solve` and `sweep` do with their models.

#include <stolarsky/coupled/nonlinear/steady_state.hpp>
#include <stolarsky/coupled/runs/result.hpp>

namespace stolarsky::detail::coupled {

/// Refuses a later model of a sweep that has other unknowns.
template <class Scalar>
void require_same_unknowns(const Model<Scalar>& first, const Model<Scalar>& later) {
  if (first.species_names == later.species_names && first.cell_of_node == later.cell_of_node)
    return;
  fail("all models of a sweep need the same species, with the same kinds of boundary conditions");
}

/// These two are not inline, so that an explicit instantiation can compile them once.
template <class Scalar>
[[gnu::noinline]] CoupledState<Scalar> solve_model(Model<Scalar> given,
                                                   const CoupledOptions& options) {
  PooledModel<Scalar> model(std::move(given));
  NonlinearSolver<Scalar> solver(model, options);
  const State<Scalar> state = steady_state(model, solver);
  CoupledState<Scalar> result = result_of(model, state, {}, solver);
  if (options.progress) options.progress(1);
  return result;
}

template <class Scalar>
[[gnu::noinline]] std::vector<CoupledState<Scalar>> sweep_models(
    const std::function<Model<Scalar>(const Scalar&)>& model_at, const std::vector<Scalar>& values,
    CoupledOptions options) {
  for (const Scalar& value : values) {
    if (!isfinite(value)) fail("a sweep cannot go to ", value);
  }
  const Progress progress = std::exchange(options.progress, {});
  std::vector<CoupledState<Scalar>> states;
  if (values.empty()) return states;
  PooledModel<Scalar> model(model_at(values.front()));
  NonlinearSolver<Scalar> solver(model, options);
  std::optional<Continuation<Scalar>> path;
  const auto next_model = [&](const Scalar& value) -> const PooledModel<Scalar>& {
    PooledModel<Scalar> next(model_at(value));
    require_same_unknowns<Scalar>(model, next);
    model = std::move(next);
    model.pools.find_laws(model, path->state());
    require_balanced_sources(model, model.pools);
    return model;
  };
  for (const Scalar& value : values) {
    try {
      if (!path) path.emplace(next_model, solver, value, steady_state(model, solver));
      path->go_to(value);
      states.push_back(result_of(model, path->state(), {}, solver));
    } catch (const SolveError& error) {
      fail<SolveError>("on the way to the value ", value, ": ", error.what());
    }
    if (progress) progress(static_cast<double>(states.size()) / static_cast<double>(values.size()));
  }
  return states;
}

#ifdef STOLARSKY_COMPILED
extern template CoupledState<double> solve_model(Model<double>, const CoupledOptions&);
extern template std::vector<CoupledState<double>> sweep_models(
    const std::function<Model<double>(const double&)>&, const std::vector<double>&, CoupledOptions);
#endif

}  // namespace stolarsky::detail::coupled
