#pragma once

// A multifrontal factorisation with scaling by powers of two, and a check of each solution against
// overflow and underflow. GTH elimination has no cancellation, so the range of the exponent is what
// limits the height of a barrier.

#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <stolarsky/core/numerics/scalar_range.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/elimination/analysis.hpp>
#include <stolarsky/solvers/elimination/multifrontal.hpp>
#include <stolarsky/solvers/elimination/substitution.hpp>
#include <type_traits>

namespace stolarsky::detail {

/// An answer, or the cell at which the range of the working type ran out.
template <class Scalar>
struct SolveAttempt {
  Vector<Scalar> values{};
  Index failed_cell = -1;
};

/// A factorisation in the working type T that detects when T's range has spoilt a solution.
///
/// It factors M = 2^s A diag(π), where π is 1 or makes M symmetric. With h a fifth of the largest
/// exponent, the largest rate is scaled to 4^h and right-hand sides to 8^h. Factors and solutions
/// are then near 2^h, which leaves room below even for entries at the end of the user's range.
///
/// Without underflow every entry is accurate. With it, each operation may be off by the smallest
/// normal number η, which amounts to a residual below r = η n (2^h max|x| + 4^h) in each cell, and
/// so to an error below r M⁻¹1.
template <class Scalar, class T>
class ScaledFactor {
 public:
  /// `weights` are π per cell, or empty. The first three arguments must outlive the factor.
  [[gnu::noinline]] ScaledFactor(const SymbolicAnalysis& analysis, const Network<Scalar>& network,
                                 const SparsityPattern& used, Vector<T> weights,
                                 const Progress& progress)
      : analysis_(analysis),
        network_(network),
        linked_(used.cell),
        weights_(std::move(weights)),
        largest_weight_(symmetric() ? max_norm(weights_) : T(1)),
        shift_(2 * headroom - exponent_of(largest_rate())) {
    UnderflowMonitor monitor;
    const Rates rates{*this, network.forward().data(), network.backward().data(),
                      PowerOfTwo<T>(shift_)};
    factors_ = Multifrontal<T, Rates>::factor(analysis.tree, analysis.schedule, rates,
                                              symmetric() ? 1 : 2, monitor, progress);
    underflowed_ = monitor.seen();
  }

  [[gnu::noinline]] ~ScaledFactor() = default;

  bool symmetric() const { return weights_.size() > 0; }
  bool underflowed() const { return underflowed_; }

  /// A cell whose pivot was zero, or -1.
  Index zero_pivot_cell() const {
    return factors_.zero_pivot < 0 ? -1 : analysis_.tree.cells[factors_.zero_pivot];
  }

  /// Solves for the linked cells; the values of the others are left to the caller.
  [[gnu::noinline]] SolveAttempt<Scalar> solve(const Vector<Scalar>& b, const Scalar& largest,
                                               bool transposed) const {
    if (zero_pivot_cell() >= 0) return {.failed_cell = zero_pivot_cell()};
    const CellIndex* const cells = analysis_.tree.cells.data();
    const Index size = analysis_.tree.size();
    const int rhs_shift = 3 * headroom - exponent_of(T(largest));
    const PowerOfTwo<T> scale_up(rhs_shift);
    const PowerOfTwo<T> scale_down(shift_ - rhs_shift);
    const T* const rhs_weights = symmetric() && transposed ? weights_.data() : nullptr;
    const T* const solution_weights = symmetric() && !transposed ? weights_.data() : nullptr;

    UnderflowMonitor monitor;
    Vector<T> x = workspace();
    const auto gather = [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        const T value = linked_[cells[k]] != 0 ? scale_up(T(b[cells[k]])) : T(0);
        x[k] = rhs_weights != nullptr ? T(value * rhs_weights[cells[k]]) : value;
      }
    };
    monitor.run(size, light_grain, gather, Load::even);
    substitute(x, transposed, monitor);

    SolveAttempt<Scalar> result{uninitialized<Scalar>(b.size())};
    std::atomic<bool> overflowed = false;
    // Other types have no flag to tell of underflow.
    const bool may_have_underflowed =
        underflowed_ || monitor.seen() || !std::is_floating_point_v<T>;
    const auto unscaled = [&](Index k, const T& value) {
      return solution_weights != nullptr ? scale_down(value * solution_weights[cells[k]])
                                         : scale_down(value);
    };
    parallel_for(size, light_grain, [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k) {
        if (!isfinite(x[k])) overflowed = true;
        result.values[cells[k]] = static_cast<Scalar>(unscaled(k, x[k]));
      }
    });
    if (overflowed || may_have_underflowed)
      result.failed_cell = first_inaccurate_cell(x, transposed, unscaled);
    return result;
  }

  /// Solves A u = b in place for the linked cells of four right-hand sides. Returns false, and
  /// leaves them, if the range is in any doubt.
  [[gnu::noinline]] bool solve_block(Block<T>& b) const {
    if (zero_pivot_cell() >= 0 || underflowed_) return false;
    const CellIndex* const cells = analysis_.tree.cells.data();
    const Index size = analysis_.tree.size();
    const T largest = peak(b.data(), b.size());
    if (!isfinite(largest)) return false;
    const int rhs_shift = 3 * headroom - exponent_of(largest);
    const PowerOfTwo<T> scale_up(rhs_shift);
    const PowerOfTwo<T> scale_down(shift_ - rhs_shift);

    UnderflowMonitor monitor;
    Block<T> x = uninitialized<Quartet<T>>(size + analysis_.schedule.vector_space);
    const auto gather = [&](Index begin, Index end) {
      for (Index k = begin; k < end; ++k)
        x[k] = linked_[cells[k]] != 0 ? scale_up(b[cells[k]]) : Quartet<T>{};
    };
    monitor.run(size, light_grain, gather, Load::even);
    substitute(x, false, monitor);
    if (monitor.seen() || !isfinite(scale_down(peak(x.data(), size) * largest_weight_)))
      return false;
    for_each_index(size, [&](Index k) {
      if (linked_[cells[k]] != 0)
        b[cells[k]] = scale_down(symmetric() ? weights_[cells[k]] * x[k] : x[k]);
    });
    return true;
  }

 private:
  /// h. Right-hand sides take three fifths of the exponents above 1; the rest allows for growth.
  static constexpr int headroom = std::min<int>(std::numeric_limits<T>::max_exponent / 5, 4096);

  /// The entries of M, as Multifrontal asks for them.
  struct Rates {
    const ScaledFactor& factor;
    const Scalar* forward;
    const Scalar* backward;
    PowerOfTwo<T> scale;

    T weighted(Index position, const Scalar& rate) const {
      const T value = scale(T(rate));
      return factor.symmetric() ? T(value * factor.weights_[factor.analysis_.tree.cells[position]])
                                : value;
    }
    T link(Index position, const AssemblyTree::Entry& entry, int triangle) const {
      return weighted(position, (entry.reversed == triangle ? forward : backward)[entry.link]);
    }
    // A cell that has lost its links since the analysis keeps its position, but takes no part.
    T leak(Index position) const {
      const CellIndex cell = factor.analysis_.tree.cells[position];
      return factor.linked_[cell] != 0 ? weighted(position, factor.network_.leak()[cell])
                                       : ldexp(T(1), 2 * headroom);
    }
  };

  static int exponent_of(const T& value) {
    int exponent = 0;
    static_cast<void>(frexp(value, &exponent));
    return exponent;
  }

  [[gnu::noinline]] T largest_rate() const {
    Scalar largest = 0;
    for (Index i = 0; i < network_.size(); ++i) {
      if (linked_[i] != 0) largest = std::max(largest, network_.leak()[i]);
    }
    Scalar backward = 0;
    for (Index link = 0; link < network_.link_count(); ++link) {
      largest = std::max(largest, network_.forward()[link]);
      backward = std::max(backward, network_.backward()[link]);
    }
    return T(std::max(largest, backward));
  }

  Vector<T> workspace() const {
    return uninitialized<T>(analysis_.tree.size() + analysis_.schedule.vector_space);
  }

  // The largest magnitude in a block; infinite if any entry is not finite.
  static T peak(const Quartet<T>* block, Index size) {
    const auto in_part = [&](Index begin, Index end) {
      Quartet<T> largest{};
      Quartet<T> zero{};  // or NaN
      for (Index i = begin; i < end; ++i) {
        zero += T(0) * block[i];
        for (int k = 0; k < largest.size; ++k)
          largest.of[k] = std::max(largest.of[k], abs(block[i].of[k]));
      }
      return zero.of == Quartet<T>{}.of ? std::ranges::max(largest.of) : infinity<T>();
    };
    return parallel_reduce(size, light_grain, T(0), in_part,
                           [](T a, T b) { return std::max(a, b); });
  }

  template <class X>
  [[gnu::noinline]] void substitute(Vector<X>& x, bool transposed,
                                    UnderflowMonitor& monitor) const {
    const T* const lower = factors_.values[0].data();
    const T* const upper = symmetric() ? lower : factors_.values[1].data();
    Substitution<T, X>(analysis_.tree, analysis_.schedule, x.data(),
                       x.data() + analysis_.tree.size())
        .solve(transposed ? upper : lower, transposed ? lower : upper, monitor);
  }

  /// 4^h M⁻¹1, or the same for Mᵀ. If it is finite, underflow has not spoilt it.
  [[gnu::noinline]] const Vector<T>& amplification(bool transposed) const {
    const std::lock_guard lock(mutex_);
    Vector<T>& result = amplification_[transposed && !symmetric() ? 1 : 0];
    if (result.size() == 0) {
      result = workspace();
      std::fill_n(result.data(), analysis_.tree.size(), ldexp(T(1), 2 * headroom));
      UnderflowMonitor ignored;
      substitute(result, transposed, ignored);
    }
    return result;
  }

  /// The first cell that overflowed, or in which underflow may have done harm; or -1. The error
  /// bound is harmless below a rounding error of the value, or of the smallest normal Scalar.
  template <class Unscaled>
  [[gnu::noinline]] Index first_inaccurate_cell(const Vector<T>& x, bool transposed,
                                                const Unscaled& unscaled) const {
    const Index size = analysis_.tree.size();
    T largest = 0;
    for (Index k = 0; k < size; ++k) {
      if (!isfinite(x[k])) return analysis_.tree.cells[k];
      largest = std::max(largest, T(abs(x[k])));
    }
    const Vector<T>& gain = amplification(transposed);
    // Bounds are counted in units of η, or they would underflow themselves.
    const T per_unit = 1 / std::numeric_limits<T>::min();
    const T residual = T(size) * (ldexp(largest, -headroom) + 1) / T(epsilon<Scalar>());
    const T negligible = T(std::numeric_limits<Scalar>::min()) * per_unit;
    for (Index k = 0; k < size; ++k) {
      const T bound = residual * gain[k];
      if (isfinite(bound) && (bound <= abs(x[k]) * per_unit || unscaled(k, bound) <= negligible)) {
        continue;
      }
      return analysis_.tree.cells[k];
    }
    return -1;
  }

  const SymbolicAnalysis& analysis_;
  const Network<Scalar>& network_;
  const std::vector<char>& linked_;
  Vector<T> weights_;
  T largest_weight_;
  int shift_;  // s
  TriangularFactors<T> factors_;
  bool underflowed_ = false;
  mutable std::mutex mutex_;
  mutable std::array<Vector<T>, 2> amplification_;
};

}  // namespace stolarsky::detail
