#pragma once

// One run of iterative refinement: what it must reach, the solver that it calls, and the rules by
// which it gives up.

#include <functional>
#include <stolarsky/solvers/components/growth.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>
#include <string>

namespace stolarsky::detail {

/// What an answer must meet.
template <class Scalar>
struct AccuracyTarget {
  Scalar residual;     // |b - A u| / |b|, in the Euclidean norm
  Scalar error;        // to be proven, relative to the largest entry of u
  bool componentwise;  // relative to each entry itself instead, if b has one sign
  int max_iterations;  // of the correction solver, over all its calls
  Progress progress{};
};

template <class... Parts>
[[noreturn]] void fail_untrusted(const std::string& solver, Parts... reason) {
  fail<SolveError>(solver, " found no answer that can be trusted: ", reason...);
}

/// Writes an approximation of A⁻¹ r, whose own residual should be `reduction` times r. It may fall
/// short of that. Returns its number of iterations.
template <class Scalar>
using CorrectionSolver = std::function<int(const Vector<Scalar>& r, const Scalar& reduction,
                                           Vector<Scalar>& correction)>;

/// What all refinement steps for one right-hand side share.
template <class Scalar>
struct RefinementRun {
  const Network<Scalar>& network;
  const Communicator<Scalar>& communicator;
  const CorrectionSolver<Scalar>& solver;
  const AccuracyTarget<Scalar>& target;
  const std::string& solver_name;
  int iterations = 0;
  Vector<Scalar> correction{};  // workspace

  template <class... Parts>
  [[noreturn, gnu::noinline]] void give_up(Parts... reason) const {
    fail_untrusted(solver_name, reason...,
                   has_growth(network) ? "; or the growth may be supercritical" : "");
  }

  [[gnu::noinline]] void solve_correction(const Vector<Scalar>& r, const Scalar& reduction,
                                          Vector<Scalar>& x) {
    if (iterations >= target.max_iterations) {
      give_up("it did not converge in ", iterations, " iterations");
    }
    if (x.size() == 0) x = uninitialized<Scalar>(r.size());
    iterations += solver(r, reduction, x);
  }

  /// Gives up if the condition number is so large that the rounding of the residual itself could
  /// hide an error. The limit is a heuristic: about 3e21 in double, for an error of 5e-7. It can
  /// lie beyond 1 / epsilon because the residual conserves mass and the iterate has two words.
  [[gnu::noinline]] void require_moderate_condition(const Scalar& condition) const {
    constexpr int limit_factor = 16;
    // Under a circulation the low word's flows are rounded in their sums, which costs some digits.
    constexpr int circulation_factor = 1000;
    const Scalar counted =
        network.reversible() ? condition : Scalar(circulation_factor * condition);
    if (communicator.any(counted * epsilon<Scalar>() >
                         limit_factor * sqrt(target.error / epsilon<Scalar>()))) {
      give_up("a particle makes about ", static_cast<double>(condition), " jumps before it leaks");
    }
  }
};

/// Gives up on a refinement loop whose residual no longer halves.
template <class Scalar>
class StagnationCheck {
 public:
  [[gnu::noinline]] void observe(const RefinementRun<Scalar>& run, const Scalar& residual) {
    if (!isfinite(residual)) run.give_up("its iteration broke down, or overflowed");
    idle_steps_ = residual < best_ / 2 ? 0 : idle_steps_ + 1;
    if (idle_steps_ == 0) best_ = residual;
    if (idle_steps_ > max_idle_steps) {
      run.give_up("its corrections do not converge, as over a high barrier");
    }
  }

 private:
  // The residual need not fall in every step of a run that converges. More patience would rescue
  // a few more runs, and delay the switch to Elimination in the others.
  static constexpr int max_idle_steps = 4;

  Scalar best_ = infinity<Scalar>();
  int idle_steps_ = 0;
};

}  // namespace stolarsky::detail
