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

/// The linear kind: the library's own aggregation, or hypre.
struct LinearMultigrid {
  std::string name;
  std::function<std::unique_ptr<multigrid::ApproximateInverse>(const Network<double>&)> set_up;
  bool keeps_strong_drifts = false;  // as far as it converges, though the other kind is faster
};

template <class = void>
LinearMultigrid aggregation_multigrid(double memory_limit) {
  const auto set_up = [memory_limit](const Network<double>& network) {
    return multigrid::make_inverse(network, /*allow_single=*/true, memory_limit);
  };
  return {"Multigrid", set_up};
}

/// Both kinds for one network, each set up when it is first needed. Real is double or wider.
template <class Real>
class MultigridMethods {
 public:
  /// The communicator must outlive it.
  explicit MultigridMethods(LinearMultigrid kind,
                            const Communicator<double>& processes = Communicator<double>::serial())
      : kind_(std::move(kind)), processes_(processes) {}

  /// Takes a first network, or new rates.
  [[gnu::noinline]] void refactor(Network<Real> network) {
    network_ = std::move(network);
    linear_.reset();
    is_stale_ = true;
    difficulty_ = multigrid::difficulty_of(*network_, communicator());
    difficulty_.strong_drift &= !kind_.keeps_strong_drifts;
    grows_ = processes_.any(has_growth(*network_));
    jumps_.reset();
    linear_failed_ = false;
  }

  /// Whether the network has a trap that is too deep for the linear kind.
  bool is_trapped() {
    // Its limit is near 1e21, but the estimate is rough, and it slows down before.
    constexpr double max_condition = 1e17;
    constexpr double max_condition_with_drift = 1e13;
    const bool reversible = processes_.all(network_->reversible());
    const bool trapped =
        !grows_ && !(jumps().most < (reversible ? max_condition : max_condition_with_drift));
    if (trapped) linear_.reset();
    return trapped;
  }

  /// If the second kind fails too, the exception begins with the multiplicative one's reason.
  [[gnu::noinline]] LinearSolution<Real> solve(const Vector<Real>& b, const Vector<Real>& guess,
                                               const AccuracyTarget<Real>& target) {
    // Beyond it the linear kind has no chance, even if the estimate is a thousand times too high.
    constexpr double hopeless_condition = 1e24;
    const double cells = processes_.sum(static_cast<double>(b.size()));
    if (grows_ || target.error < Real(proof_roundings * epsilon<double>() * cells)) {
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
    } catch (const SolveError& first) {
      linear_.reset();
      try {
        LinearSolution<Real> found = solve_multiplicative(b, guess, target);
        linear_failed_ = true;
        return found;
      } catch (const SolveError& second) {
        fail<SolveError>(second.what(), "; before that, ", first.what());
      }
    }
  }

  /// Its answer is exact for rates that differ by at most the target's error in all.
  [[gnu::noinline]] LinearSolution<Real> solve_multiplicative(const Vector<Real>& b,
                                                              const Vector<Real>& guess,
                                                              const AccuracyTarget<Real>& target) {
    if constexpr (std::is_same_v<Real, double>) {
      return multiplicative::solve_any_sign(positive(), processes_, b, guess, target);
    } else {
      // The densities are then at least one somewhere.
      const Vector<Real> diagonal = network_->diagonal();
      const Real scale = std::max(max_norm(Vector<Real>(b.cwiseQuotient(diagonal))),
                                  std::numeric_limits<Real>::min());
      const auto in_double = [&](const Vector<Real>& v) -> Vector<double> {
        return (v / scale).template cast<double>();
      };
      const auto found = multiplicative::solve_any_sign(
          positive(), processes_, in_double(b), in_double(guess),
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

  const Communicator<Real>& communicator() const {
    if constexpr (std::is_same_v<Real, double>) return processes_;
    return Communicator<Real>::serial();
  }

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
    if (linear_failed_) return true;
    if (!difficulty_.strong_drift) return is_trapped();
    const auto [low, high] = communicator().span(finite_range(b));
    if (low < 0 && high > 0) return is_trapped();
    if (positive_ || (target.componentwise && (low == 0 || high == 0))) return true;
    const double cells = processes_.sum(static_cast<double>(b.size()));
    const double links = processes_.sum(static_cast<double>(network_->link_count()));
    const double dimension = std::clamp(std::round(links / cells), 1.0, 3.0);
    return is_trapped() || !(jumps().mean < crossings * std::pow(cells, 1 / dimension));
  }

  [[gnu::noinline]] Linear& linear() {
    if (linear_) return *linear_;
    linear_.emplace(Linear{IterativeRefinement<Real>(*network_, communicator()),
                           kind_.set_up(network_cast<double>(*network_))});
    return *linear_;
  }

  [[gnu::noinline]] multiplicative::PositiveSolver& positive() {
    if (grows_)
      fail<SolveError>("with growth, Multigrid needs detailed balance for the backward equation");
    if (positive_ && is_stale_) positive_->refactor(network_cast<double>(*network_));
    if (!positive_)
      positive_ = multiplicative::make_positive_solver(network_cast<double>(*network_), processes_);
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
    return linear_->refinement.solve(b, correct, target, kind_.name, guess);
  }

  LinearMultigrid kind_;
  const Communicator<double>& processes_;  // more than one only in double, and for hypre
  std::optional<Network<Real>> network_;
  multigrid::Difficulty difficulty_;
  std::optional<multigrid::Jumps> jumps_;
  bool grows_ = false;
  bool linear_failed_ = false;
  std::optional<Linear> linear_;
  std::unique_ptr<multiplicative::PositiveSolver> positive_;
  bool is_stale_ = false;  // whether it has the rates of an earlier network
};

}  // namespace stolarsky::detail
