#pragma once

// What `Multigrid::prepare` returns: mixed-precision iterative refinement around multigrid. The
// corrections are found in float or double, and the residuals and the answer are kept in the
// system's scalar, or in double if that is float.
//
// From the outside in, the parts are:
//
//   IterativeRefinement    repeats rough solves until it has proven a bound on the error
//   MixedPrecisionInverse  chooses the unknown and the precision of the hierarchy
//   CycleSolver            FlexibleKrylov iterations, preconditioned by K- or W-cycles
//   Hierarchy              builds the levels, by `pair_slabs` and `coarsen`, or by `aggregate`
//   Level                  smooths, restricts and prolongs, as a StencilLevel or a GraphLevel

#include <memory>
#include <mutex>
#include <stolarsky/solvers/multigrid/approximate_inverse.hpp>
#include <stolarsky/solvers/refinement/iterative_refinement.hpp>

#ifndef STOLARSKY_COMPILED
#include <stolarsky/solvers/multigrid/mixed_precision.hpp>
#endif

namespace stolarsky::detail {

/// A network in another scalar.
template <class To, class From>
Network<To> network_cast(const Network<From>& network) {
  if constexpr (std::is_same_v<To, From>) {
    return network;
  } else {
    const auto cast = [](const std::shared_ptr<const Vector<From>>& values) {
      return values ? to_shared<Vector<To>>(values->template cast<To>()) : nullptr;
    };
    const NetworkData<From>& data = data_of(network);
    return Network<To>({data.topology, cast(data.forward), cast(data.backward), cast(data.leak),
                        cast(data.potential), cast(data.landscape)});
  }
}

template <class Scalar>
class PreparedMultigrid {
 public:
  using Working = WorkingType<Scalar>;

  [[gnu::noinline]] PreparedMultigrid(const Network<Scalar>& network,
                                      const AccuracyTarget<Working>& target, double memory_limit)
      : target_(target), state_(std::make_unique<State>(network, memory_limit)) {}

  [[gnu::noinline]] LinearSolution<Scalar> solve(const Vector<Scalar>& b) const {
    const std::lock_guard lock(state_->mutex);
    const auto correct = [&](const Vector<Working>& r, const Working& reduction,
                             Vector<Working>& x) {
      if constexpr (std::is_same_v<Working, double>) {
        return state_->inverse->solve(r, reduction, x);
      } else {
        // The residual may lie outside the range of double.
        const Working scale = std::max(max_norm(r), std::numeric_limits<Working>::min());
        Vector<double> found(r.size());
        const int iterations = state_->inverse->solve((r / scale).template cast<double>(),
                                                      static_cast<double>(reduction), found);
        x = found.cast<Working>() * scale;
        return iterations;
      }
    };
    if constexpr (std::is_same_v<Scalar, Working>) {
      return state_->refinement.solve(b, correct, target_, "Multigrid");
    } else {
      const auto found =
          state_->refinement.solve(b.template cast<Working>(), correct, target_, "Multigrid");
      if (max_norm(found.values) > std::numeric_limits<Scalar>::max()) {
        fail<SolveError>("the result is beyond the range of the scalar");
      }
      return {found.values.template cast<Scalar>(), found.solver, found.iterations};
    }
  }

 private:
  // All that a solve changes, so solves take turns.
  struct State {
    [[gnu::noinline]] State(const Network<Scalar>& network, double memory_limit)
        : refinement(network_cast<Working>(network)),
          inverse(multigrid::make_inverse(network_cast<double>(refinement.network()),
                                          /*allow_single=*/true, memory_limit)) {}

    IterativeRefinement<Working> refinement;
    std::unique_ptr<multigrid::ApproximateInverse> inverse;
    std::mutex mutex;
  };

  AccuracyTarget<Working> target_;
  std::unique_ptr<State> state_;
};

}  // namespace stolarsky::detail
