#pragma once

// Chooses how a network is factored, and falls back on a wider range when a factorisation or a
// solve runs out of it. From the cheapest to the widest, the choices are:
// 1. tridiagonal, for a line of cells;
// 2. symmetric (Cholesky form), for detailed balance;
// 3. general (LU form);
// 4. general in long double, where that has a wider range than double.

#include <memory>
#include <mutex>
#include <new>
#include <stolarsky/solvers/components/growth.hpp>
#include <stolarsky/solvers/components/traps.hpp>
#include <stolarsky/solvers/elimination/balance.hpp>
#include <stolarsky/solvers/elimination/cost.hpp>
#include <stolarsky/solvers/elimination/scaled_factor.hpp>
#include <stolarsky/solvers/elimination/tridiagonal.hpp>

namespace stolarsky::detail {

/// The one failure of elimination that speaks of no cell.
struct FactorTooLarge : SolveError {
  using SolveError::SolveError;
};

/// The factors of one network. Each is made only when the one before it fails.
template <class Scalar>
class FactorizationWithFallback {
 public:
  /// Makes the first factor that has no zero pivot. Keeps `analysis` if it covers the network.
  [[gnu::noinline]] FactorizationWithFallback(Network<Scalar> network,
                                              std::shared_ptr<const SymbolicAnalysis> analysis,
                                              double limit, Progress progress)
      : network_(std::move(network)),
        analysis_(std::move(analysis)),
        limit_(limit),
        progress_(std::move(progress)) {
    if (try_tridiagonal()) return;
    analyze();
    Vector<T> weights = balancing_weights<T>(network_, used_);
    if (weights.size() > 0 && usable(ensure_factor(symmetric_, std::move(weights)), false)) return;
    release(symmetric_, 1);
    if (usable(ensure_factor(general_), !has_wider)) return;
    if constexpr (has_wider) {
      release(general_, 2);
      general_fails_ = true;
      usable(ensure_factor(wide_), true);
    }
  }

  [[gnu::noinline]] ~FactorizationWithFallback() = default;

  const std::shared_ptr<const SymbolicAnalysis>& analysis() const { return analysis_; }

  [[gnu::noinline]] Vector<Scalar> solve(const Vector<Scalar>& b, bool transposed) const {
    require_length("the right-hand side", b.size(), network_.size());
    const Scalar largest = largest_linked(b);
    if (!isfinite(largest)) require_finite("the right-hand side", b, b.size());
    Vector<Scalar> values;
    if constexpr (has_wider) {
      if (tridiagonal_) values = tridiagonal_->solve(b, transposed);
    }
    if (!tridiagonal_) values = solve_with_fallback(b, largest, transposed);
    if (isfinite(largest_linked(values))) return values;
    Index cell = 0;
    while (isfinite(values[cell])) ++cell;
    if (!transposed && is_moderate(largest)) fail_trapped(network_, cell);
    fail<SolveError>("the solution in cell ", cell, " is beyond the range of the scalar type");
  }

  /// Solves for four right-hand sides in place, in one pass over the factor. Returns false, and
  /// leaves them, if they need the care of `solve`.
  bool solve_block([[maybe_unused]] Block<Scalar>& b) const {
    if constexpr (std::is_same_v<Scalar, double>) {
      for (const CellIndex cell : isolated_) {
        if (b[cell].of != Quartet<Scalar>{}.of) return false;
      }
      return symmetric_ && b.size() == network_.size() && symmetric_->solve_block(b);
    }
    return false;
  }

 private:
  using T = WorkingType<Scalar>;
  static constexpr bool has_wider =
      std::is_same_v<T, double> &&
      std::numeric_limits<long double>::max_exponent > std::numeric_limits<double>::max_exponent;
  using Wide = std::conditional_t<has_wider, long double, T>;
  template <class Working>
  using FactorPointer = std::unique_ptr<const ScaledFactor<Scalar, Working>>;

  // If a right-hand side this small overflows, the network is to blame.
  static bool is_moderate(const Scalar& rhs) {
    return rhs < sqrt(std::numeric_limits<Scalar>::max());
  }

  [[noreturn, gnu::noinline]] void fail_singular(Index cell, bool underflowed) const {
    if (has_growth(network_)) fail_supercritical(cell);
    if (underflowed) fail_trapped(network_, cell);
    fail<SolveError>("cell ", cell, " cannot reach a leak, so the system is singular");
  }

  /// Whether a factor has no zero pivot. Throws if it has one that no wider range would cure.
  template <class Factor>
  bool usable(const Factor& factor, bool is_last_choice) const {
    if (factor.zero_pivot_cell() < 0) return true;
    if (is_last_choice || !factor.underflowed())
      fail_singular(factor.zero_pivot_cell(), factor.underflowed());
    return false;
  }

  [[gnu::noinline]] bool try_tridiagonal() {
    if constexpr (has_wider) {
      const Topology& topology = *data_of(network_).topology;
      if (long_axes(topology.lattice) != 1 || network_.link_count() >= network_.size())
        return false;
      require_memory(2.0 * sizeof(Wide) * static_cast<double>(network_.size()));
      tridiagonal_ = std::make_unique<const TridiagonalFactor<Scalar, Wide>>(network_);
      if (!tridiagonal_->trusted()) tridiagonal_.reset();
    }
    return tridiagonal_ != nullptr;
  }

  [[gnu::noinline]] void analyze() {
    used_ = pattern_of(network_);
    for (CellIndex cell = 0; cell < network_.size(); ++cell) {
      if (used_.cell[cell] != 0) continue;
      if (network_.leak()[cell] <= 0) fail_singular(cell, false);
      isolated_.push_back(cell);
    }
    const auto& topology = data_of(network_).topology;
    if (!analysis_ || !analysis_->covers(*topology, used_)) {
      analysis_ = std::make_shared<const SymbolicAnalysis>(network_, used_);
    }
    bytes_ = analysis_->index_bytes();
  }

  /// The largest magnitude in a cell with links; infinite if any value is not finite.
  [[gnu::noinline]] Scalar largest_linked(const Vector<Scalar>& values) const {
    const auto largest_in = [&](Index begin, Index end) {
      Scalar largest = 0;
      for (Index i = begin; i < end; ++i) {
        const Scalar size = abs(values[i]);
        if (size <= largest) continue;
        if (!isfinite(size)) return infinity<Scalar>();
        if (tridiagonal_ || used_.cell[i] != 0) largest = size;
      }
      return largest;
    };
    return parallel_reduce(values.size(), light_grain, Scalar(0), largest_in,
                           [](const Scalar& a, const Scalar& b) { return std::max(a, b); });
  }

  [[gnu::noinline]] Vector<Scalar> solve_with_fallback(const Vector<Scalar>& b,
                                                       const Scalar& largest,
                                                       bool transposed) const {
    SolveAttempt<Scalar> attempt{.failed_cell = 0};
    if (symmetric_) attempt = symmetric_->solve(b, largest, transposed);
    if (attempt.failed_cell >= 0 && !general_fails_) {
      attempt = ensure_factor(general_).solve(b, largest, transposed);
    }
    if constexpr (has_wider) {
      if (attempt.failed_cell >= 0) attempt = ensure_factor(wide_).solve(b, largest, transposed);
    }
    if (attempt.failed_cell >= 0) {
      if (!transposed && is_moderate(largest)) fail_trapped(network_, attempt.failed_cell);
      fail<SolveError>("the solution in cell ", attempt.failed_cell,
                       " depends on numbers beyond the range of the scalar type");
    }
    for (const CellIndex cell : isolated_) attempt.values[cell] = b[cell] / network_.leak()[cell];
    return std::move(attempt.values);
  }

  void require_memory(double bytes) const {
    if (bytes <= limit_) return;
    fail<FactorTooLarge>("eliminating ", network_.size(), " cells needs ", bytes / 1e6,
                         " MB, but memory_limit is ", limit_ / 1e6, " MB");
  }

  /// The factor in `slot`, which the first thread to need it makes.
  template <class Working>
  [[gnu::noinline]] const ScaledFactor<Scalar, Working>& ensure_factor(
      FactorPointer<Working>& slot, Vector<Working> weights = {}) const {
    const std::lock_guard lock(mutex_);
    if (slot) return *slot;
    const double needed =
        bytes_ + analysis_->factor_bytes(weights.size() > 0 ? 1 : 2, sizeof(Working));
    require_memory(needed);
    try {
      slot = std::make_unique<const ScaledFactor<Scalar, Working>>(*analysis_, network_, used_,
                                                                   std::move(weights), progress_);
    } catch (const std::bad_alloc&) {
      fail<FactorTooLarge>("eliminating ", network_.size(), " cells needs ", needed / 1e6,
                           " MB, which the system refused");
    }
    bytes_ = needed;
    return *slot;
  }

  [[gnu::noinline]] void release(FactorPointer<T>& slot, int triangles) {
    if (slot) bytes_ -= analysis_->factor_bytes(triangles, sizeof(T));
    slot.reset();
  }

  Network<Scalar> network_;
  SparsityPattern used_;
  std::vector<CellIndex> isolated_;  // cells without links, whose equation is leak * u = b
  std::shared_ptr<const SymbolicAnalysis> analysis_;
  double limit_;
  Progress progress_;
  bool general_fails_ = false;
  mutable std::mutex mutex_;
  mutable double bytes_ = 0;  // taken by the analysis and the factors
  std::unique_ptr<const TridiagonalFactor<Scalar, Wide>> tridiagonal_;
  FactorPointer<T> symmetric_;
  mutable FactorPointer<T> general_;
  mutable FactorPointer<Wide> wide_;
};

}  // namespace stolarsky::detail
