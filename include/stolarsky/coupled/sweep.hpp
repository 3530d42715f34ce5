#pragma once

#include <stolarsky/coupled/solve.hpp>

namespace stolarsky {

/// The steady states of `model_at(value)` for each of the values, in their order. It takes further
/// steps between them where it must. Each state follows from the last, so a sweep that turns
/// back shows a hysteresis, if its values are close enough.
template <Mesh M, std::invocable<detail::ScalarOf<M>> ModelAt,
          Mean<detail::ScalarOf<M>> F = ScharfetterGummel>
std::vector<CoupledState<detail::ScalarOf<M>>> sweep(const M& mesh, const ModelAt& model_at,
                                                     const std::vector<detail::ScalarOf<M>>& values,
                                                     const F& mean = {},
                                                     const CoupledOptions& options = {}) {
  using Scalar = detail::ScalarOf<M>;
  const auto discrete = [&](const Scalar& value) {
    return detail::coupled::discretize(mesh, model_at(value), mean);
  };
  return detail::coupled::sweep_models<Scalar>(discrete, values, options);
}

}  // namespace stolarsky
