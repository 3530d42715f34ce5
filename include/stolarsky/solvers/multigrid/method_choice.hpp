#pragma once

// Chooses between the two kinds of multigrid, and turns to the other if one fails.
//
// The linear kind adds corrections, inside iterative refinement. It is the faster on mild problems,
// and serves growth and any precision. The multiplicative kind takes any barrier and any drift.
// The rule is our own heuristic.

#include <optional>
#include <stolarsky/solvers/multigrid/approximate_inverse.hpp>
#include <stolarsky/solvers/multigrid/difficulty.hpp>
#include <stolarsky/solvers/multiplicative/any_sign.hpp>
#include <stolarsky/solvers/refinement/iterative_refinement.hpp>

#ifndef STOLARSKY_COMPILED
#include <stolarsky/solvers/multigrid/mixed_precision.hpp>
#include <stolarsky/solvers/multiplicative/multiplicative_solver.hpp>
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

/// Both kinds for one network, each set up when it is first needed. Real is double or wider.
template <class Real>
class MultigridMethods {
 public:
  explicit MultigridMethods(double memory_limit) : memory_limit_(memory_limit) {}

  /// Takes a first network, or new rates.
  [[gnu::noinline]] void refactor(Network<Real> network) {
    network_ = std::move(network);
    linear_.reset();
    is_stale_ = true;
    difficulty_ = multigrid::difficulty_of(*network_);
    jumps_.reset();
    linear_failed_ = false;
  }

  const Network<Real>& network() const { return *network_; }

  /// Whether the network has a trap that is too deep for the linear kind.
  bool is_trapped() {
    // Its limit is near 1e21, but the estimate is rough, and it slows down before.
    constexpr double max_condition = 1e17;
    constexpr double max_condition_with_drift = 1e13;
    const bool trapped =
        !(jumps().most < (network_->reversible() ? max_condition : max_condition_with_drift));
    if (trapped) linear_.reset();
    return trapped;
  }

  /// If the second kind fails too, the exception is that of the multiplicative one.
  [[gnu::noinline]] LinearSolution<Real> solve(const Vector<Real>& b, const Vector<Real>& guess,
                                               const AccuracyTarget<Real>& target) {
    constexpr double hopeless_condition = 1e24;
    if (has_growth(*network_) ||
        target.error < Real(proof_roundings * epsilon<double>() * double(b.size()))) {
      return solve_linear(b, guess, target);
    }
    if (suits_multiplicative(b, target)) {
      linear_.reset();
      try {
        return solve_multiplicative(b, guess, target);
      } catch (const SolveError& reason) {
        if (!(jumps().most < hopeless_condition)) throw;
        positive_.reset();
        try {
          return solve_linear(b, guess, target);
        } catch (const SolveError&) {
          throw SolveError(reason);
        }
      }
    }
    try {
      return solve_linear(b, guess, target);
    } catch (const SolveError&) {
      linear_.reset();
    }
    LinearSolution<Real> found = solve_multiplicative(b, guess, target);
    linear_failed_ = true;
    return found;
  }

  /// Its answer is exact for rates that differ by at most the target's error in all.
  [[gnu::noinline]] LinearSolution<Real> solve_multiplicative(const Vector<Real>& b,
                                                              const Vector<Real>& guess,
                                                              const AccuracyTarget<Real>& target) {
    if constexpr (std::is_same_v<Real, double>) {
      return multiplicative::solve_any_sign(positive(), b, guess, target);
    } else {
      // The densities are then at least one somewhere.
      const Vector<Real> diagonal = network_->diagonal();
      const Real scale = std::max(max_norm(Vector<Real>(b.cwiseQuotient(diagonal))),
                                  std::numeric_limits<Real>::min());
      const auto in_double = [&](const Vector<Real>& v) -> Vector<double> {
        return (v / scale).template cast<double>();
      };
      const auto found = multiplicative::solve_any_sign(
          positive(), in_double(b), in_double(guess),
          {static_cast<double>(target.residual), static_cast<double>(target.error), true,
           target.max_iterations, target.progress});
      if (((found.values.array() == 0) && (diagonal.array() > network_->leak().array())).any()) {
        fail<SolveError>("Multigrid found densities below the range of double");
      }
      return {found.values.template cast<Real>() * scale, found.solver, found.iterations};
    }
  }

 private:
  // The multiplicative kind can prove no error below about this many roundings for each cell.
  static constexpr double proof_roundings = 8;

  struct Linear {
    IterativeRefinement<Real> refinement;
    std::unique_ptr<multigrid::ApproximateInverse> inverse;
  };

  // One jump stands for any moderate number, if the rates leave no room for a trap.
  [[gnu::noinline]] multigrid::Jumps jumps() {
    try {
      if (!jumps_)
        jumps_ = difficulty_.may_trap ? linear().inverse->estimate_jumps() : multigrid::Jumps{1, 1};
    } catch (const SolveError&) {
      jumps_ = multigrid::Jumps{};
    }
    return *jumps_;
  }

  // The linear kind is good at a drift that passes through, unless it must follow the tails.
  [[gnu::noinline]] bool suits_multiplicative(const Vector<Real>& b,
                                              const AccuracyTarget<Real>& target) {
    constexpr double crossings = 4;  // of the domain, by a particle that does not recirculate
    const auto [low, high] = finite_range(b);
    if (linear_failed_) return true;
    if (!difficulty_.strong_drift || (low < 0 && high > 0)) return is_trapped();
    if (positive_ || (target.componentwise && (low == 0 || high == 0))) return true;
    const auto cells = static_cast<double>(b.size());
    const double dimension =
        std::clamp(std::round(double(network_->link_count()) / cells), 1.0, 3.0);
    return is_trapped() || !(jumps().mean < crossings * std::pow(cells, 1 / dimension));
  }

  [[gnu::noinline]] Linear& linear() {
    if (!linear_) {
      linear_.emplace(Linear{IterativeRefinement<Real>(*network_),
                             multigrid::make_inverse(network_cast<double>(*network_),
                                                     /*allow_single=*/true, memory_limit_)});
    }
    return *linear_;
  }

  [[gnu::noinline]] multiplicative::PositiveSolver& positive() {
    if (has_growth(*network_))
      fail<SolveError>("with growth, Multigrid needs detailed balance for the backward equation");
    if (positive_ && is_stale_) positive_->refactor(network_cast<double>(*network_));
    if (!positive_)
      positive_ = multiplicative::make_positive_solver(network_cast<double>(*network_));
    is_stale_ = false;
    return *positive_;
  }

  [[gnu::noinline]] LinearSolution<Real> solve_linear(const Vector<Real>& b,
                                                      const Vector<Real>& guess,
                                                      const AccuracyTarget<Real>& target) {
    multigrid::ApproximateInverse& inverse = *linear().inverse;
    const auto correct = [&](const Vector<Real>& r, const Real& reduction, Vector<Real>& x) {
      if constexpr (std::is_same_v<Real, double>) {
        return inverse.solve(r, reduction, x);
      } else {
        // The residual may lie outside the range of double.
        const Real scale = std::max(max_norm(r), std::numeric_limits<Real>::min());
        Vector<double> found(r.size());
        const int iterations = inverse.solve((r / scale).template cast<double>(),
                                             static_cast<double>(reduction), found);
        x = found.cast<Real>() * scale;
        return iterations;
      }
    };
    return linear_->refinement.solve(b, correct, target, "Multigrid", guess);
  }

  double memory_limit_;
  std::optional<Network<Real>> network_;
  multigrid::Difficulty difficulty_;
  std::optional<multigrid::Jumps> jumps_;
  bool linear_failed_ = false;
  std::optional<Linear> linear_;
  std::unique_ptr<multiplicative::PositiveSolver> positive_;
  bool is_stale_ = false;  // whether it has the rates of an earlier network
};

}  // namespace stolarsky::detail
