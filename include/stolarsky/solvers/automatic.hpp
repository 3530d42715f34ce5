#pragma once

#include <memory>
#include <mutex>
#include <optional>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/multigrid.hpp>

namespace stolarsky {
namespace detail {

/// Whether elimination takes about as long as multigrid, or less.
template <class Scalar>
bool is_cheap_to_eliminate(const Network<Scalar>& network) {
  const Topology& topology = *data_of(network).topology;
  const auto cells = static_cast<double>(network.size());
  if (topology.is_lattice()) return lattice_fill(topology.lattice).flops < 1e8 + 500 * cells;
  // An ordering would cost as much as the iteration. The links per cell tell the dimension.
  const double links = static_cast<double>(network.link_count()) / cells;
  return links <= 1 || cells <= (links <= 3.2 && topology.points.rows() < 3 ? 30000 : 6000);
}

template <class Scalar>
class PreparedAutomatic {
 public:
  PreparedAutomatic(const Network<Scalar>& network, const Elimination& elimination)
      : elimination_(elimination) {
    refactor(network);
  }

  void refactor(const Network<Scalar>& network) {
    network_ = network;
    multigrid_.reset();
    switched_ = false;
    if (is_cheap_to_eliminate(network)) return factor();
    factors_.reset();
    // Scalars wider than double get as many digits more.
    const auto finer =
        std::clamp(static_cast<double>(epsilon<Scalar>()) / epsilon<double>(), 1e-280, 1.0);
    try {
      multigrid_ =
          Multigrid{.tolerance = 1e-10 * finer, .cell_tolerance = 5e-7 * finer}.prepare(network);
    } catch (const SolveError& error) {
      switch_over(error);
    }
  }

  LinearSolution<Scalar> solve(const Vector<Scalar>& b) const {
    if (const std::lock_guard lock(*mutex_); !factors_) {
      if (!multigrid_) fail<SolveError>("there is no solver, because refactor failed");
      try {
        return multigrid_->solve(b);
      } catch (const SolveError& error) {
        switch_over(error);
      }
    }
    LinearSolution<Scalar> result = factors_->solve(b);
    if (switched_) result.solver += ", since iteration could not be trusted";
    return result;
  }

 private:
  void factor() const {
    factors_ ? factors_->refactor(*network_) : void(factors_ = elimination_.prepare(*network_));
  }

  void switch_over(const SolveError& reason) const {
    try {
      factor();
    } catch (const SolveError& error) {
      fail<SolveError>(reason.what(), "; and Elimination failed: ", error.what());
    }
    multigrid_.reset();
    switched_ = true;
  }

  Elimination elimination_;
  std::optional<Network<Scalar>> network_;
  mutable std::optional<PreparedMultigrid<Scalar>> multigrid_;
  mutable std::optional<Factorization<Scalar>> factors_;
  mutable bool switched_ = false;
  std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
};

}  // namespace detail

/// The default solver: Elimination where that is cheap, otherwise Multigrid with every density
/// proven to a relative error of 5e-7. Where that proof fails, over a high barrier or far below the
/// peak, it switches to Elimination. The solution says which it was.
struct Automatic {
  /// The most bytes that Elimination may take. Past it, an answer that needs it is a SolveError.
  double memory_limit = Elimination{}.memory_limit;

  /// It vouches for its answers.
  static constexpr bool checks_accuracy = true;

  /// See the Solver concept.
  template <class Scalar>
  detail::PreparedAutomatic<Scalar> prepare(const Network<Scalar>& network) const {
    return {network, {.memory_limit = memory_limit}};
  }
};

}  // namespace stolarsky
