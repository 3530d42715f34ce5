#pragma once

// What `Automatic::prepare` returns: the choice between Elimination and Multigrid, and the fallback
// from the second to the first. The cost model is our own heuristic.

#include <memory>
#include <mutex>
#include <optional>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/multigrid.hpp>

namespace stolarsky::detail {

/// Whether elimination takes about as long as multigrid, or less.
template <class Scalar>
[[gnu::noinline]] bool is_cheap_to_eliminate(const Network<Scalar>& network) {
  // On a grid the operations of a factorisation are known in advance. It gets a fixed allowance,
  // too short to be worth saving, and one per cell that stands for the cost of multigrid.
  constexpr double free_flops = 1e8;
  constexpr double flops_per_cell = 500;
  // Elsewhere an ordering would cost as much as the iteration, so the size decides. The limits are
  // close to what the rule for grids gives in 2-D and in 3-D.
  constexpr double max_planar_cells = 30000;
  constexpr double max_other_cells = 6000;
  // A chain or a tree has at most one link per cell, and a planar graph at most three.
  constexpr double max_planar_links_per_cell = 3.2;

  const Topology& topology = *data_of(network).topology;
  const auto cells = static_cast<double>(network.size());
  if (topology.is_lattice()) {
    return lattice_fill(topology.lattice).flops < free_flops + flops_per_cell * cells;
  }
  const double links_per_cell = static_cast<double>(network.link_count()) / cells;
  const bool planar = links_per_cell <= max_planar_links_per_cell && topology.points.rows() < 3;
  return links_per_cell <= 1 || topology.points.rows() == 1 ||
         cells <= (planar ? max_planar_cells : max_other_cells);
}

template <class Scalar>
class PreparedAutomatic {
 public:
  PreparedAutomatic(const Network<Scalar>& network, const Elimination& elimination)
      : elimination_(elimination) {
    refactor(network);
  }

  [[gnu::noinline]] void refactor(const Network<Scalar>& network) {
    network_ = network;
    multigrid_.reset();
    fell_back_ = false;
    if (is_cheap_to_eliminate(network)) return factor();
    factors_.reset();
    try {
      multigrid_ = multigrid_settings().prepare(network);
    } catch (const SolveError& error) {
      fall_back(error);
    }
  }

  [[gnu::noinline]] LinearSolution<Scalar> solve(const Vector<Scalar>& b) const {
    // The lock covers multigrid and the fallback. Solves with a factor run side by side.
    if (const std::lock_guard lock(*mutex_); !factors_) {
      if (!multigrid_) fail<SolveError>("there is no solver, because refactor failed");
      try {
        return multigrid_->solve(b);
      } catch (const SolveError& error) {
        fall_back(error);
      }
    }
    LinearSolution<Scalar> result = factors_->solve(b);
    if (fell_back_) result.solver += ", since iteration could not be trusted";
    return result;
  }

 private:
  // The documented accuracy in double. A wider scalar gets as many more digits as it has, as far as
  // a tolerance of type double can say so.
  Multigrid multigrid_settings() const {
    constexpr double residual_tolerance = 1e-10;
    constexpr double cell_tolerance = 5e-7;
    constexpr double min_ratio = 1e-280;
    const double ratio =
        std::clamp(static_cast<double>(epsilon<Scalar>()) / epsilon<double>(), min_ratio, 1.0);
    return {.tolerance = residual_tolerance * ratio,
            .cell_tolerance = cell_tolerance * ratio,
            .memory_limit = elimination_.memory_limit};
  }

  [[gnu::noinline]] void factor() const {
    factors_ ? factors_->refactor(*network_) : void(factors_ = elimination_.prepare(*network_));
  }

  [[gnu::noinline]] void fall_back(const SolveError& reason) const {
    try {
      factor();
    } catch (const SolveError& error) {
      if (has_growth(*network_)) fail<SolveError>(error.what(), "; before that, ", reason.what());
      fail<SolveError>(reason.what(), "; and Elimination failed: ", error.what());
    }
    multigrid_.reset();
    fell_back_ = true;
  }

  Elimination elimination_;
  std::optional<Network<Scalar>> network_;
  mutable std::optional<PreparedMultigrid<Scalar>> multigrid_;
  mutable std::optional<Factorization<Scalar>> factors_;
  mutable bool fell_back_ = false;
  std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
};

}  // namespace stolarsky::detail
