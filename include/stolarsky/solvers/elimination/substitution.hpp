#pragma once

// Forward and back substitution with a supernodal factor. The forward pass climbs the assembly
// tree, each front adding the update vectors of its children. The backward pass descends it.

#include <algorithm>
#include <array>
#include <stolarsky/core/simd/quartet.hpp>
#include <stolarsky/solvers/elimination/schedule.hpp>
#include <stolarsky/solvers/elimination/underflow.hpp>

namespace stolarsky::detail {

/// The two triangular solves, in place on a vector in the order of elimination. Each front works
/// on a short dense vector of its own, so threads share nothing and sums keep their order. An entry
/// X of the vector is a T, or a Quartet for four right-hand sides.
template <class T, class X = T>
class Substitution {
 public:
  /// `space` has room for `schedule.vector_space` numbers.
  Substitution(const AssemblyTree& tree, const TreeSchedule& schedule, X* x, X* space)
      : tree_(tree), schedule_(schedule), x_(x), space_(space) {}

  /// Solves L Uᵀ x = b.
  void solve(const T* lower, const T* upper, UnderflowMonitor& monitor) const {
    const auto run_level = [&](int level, bool upwards) {
      const int first = schedule_.first_task[level];
      monitor.run(schedule_.first_task[level + 1] - first, 1, [&](Index t, Index) {
        const TreeSchedule::Task& task = schedule_.tasks[first + t];
        if (upwards) {
          for (int f = task.first; f <= task.root; ++f) forward(f, lower);
        } else {
          for (int f = task.root; f >= task.first; --f) backward(f, upper);
        }
      });
    };
    for (int level = 0; level < schedule_.levels(); ++level) run_level(level, true);
    for (int level = schedule_.levels() - 1; level >= 0; --level) run_level(level, false);
  }

 private:
  // A register holds several rows of one vector, or one row of four.
  static constexpr bool is_single = std::is_same_v<X, T>;
  using V = std::conditional_t<is_single, WidePack<T>, X>;
  using Entries = std::conditional_t<is_single, V, T>;  // of the factor, in those rows
  static constexpr Index width = lane_count<V>;
  static constexpr int group = 4;  // columns that share one pass over the vector

  void forward(int f, const T* values) const {
    const Front& front = tree_.fronts[f];
    X* const y = space_ + schedule_.offsets[f].vector;
    std::copy_n(x_ + front.first, front.pivots, y);
    std::fill(y + front.pivots, y + front.size + width, X{});
    tree_.for_each_child(f, [&](int c) {
      const Front& child = tree_.fronts[c];
      const X* const passed = space_ + schedule_.offsets[c].vector + child.pivots;
      const int* const rows = tree_.rows_in_parent.data() + child.first_row;
      for (Index i = 0; i < child.update_rows(); ++i) y[rows[i]] += passed[i];
    });
    Index k = 0;
    for (; k + group <= front.pivots; k += group) forward_columns<group>(front, values, k, y);
    for (; k < front.pivots; ++k) forward_columns<1>(front, values, k, y);
  }

  void backward(int f, const T* values) const {
    const Front& front = tree_.fronts[f];
    X* const y = space_ + schedule_.offsets[f].vector;
    const CellIndex* const rows = tree_.rows.data() + front.first_row;
    for (Index i = 0; i < front.update_rows(); ++i) y[front.pivots + i] = x_[rows[i]];
    std::fill_n(y + front.size, width, X{});
    Index k = front.pivots;
    while (k % group != 0) backward_columns<1>(front, values, --k, y);
    while (k > 0) backward_columns<group>(front, values, k -= group, y);
  }

  /// The columns from k on, shifted so that index 0 is row k.
  template <int Count>
  static std::array<const T*, Count> columns_from(const Front& front, const T* values, Index k) {
    std::array<const T*, Count> columns{values + front.column(k)};
    STOLARSKY_UNROLL for (int j = 1; j < Count; ++j) {
      columns[j] = columns[j - 1] + (front.size - k - j);
    }
    return columns;
  }

  /// Solves for `Count` pivots from k on, and adds their columns to the rows below. The last pack
  /// of a column reads into the next column; those lanes end up in the padding of y, and are not
  /// used.
  template <int Count>
  void forward_columns(const Front& front, const T* values, Index k, X* y) const {
    const auto columns = columns_from<Count>(front, values, k);
    y += k;
    std::array<X, Count> solved{};
    STOLARSKY_UNROLL for (int j = 0; j < Count; ++j) {
      X sum = y[j];
      STOLARSKY_UNROLL for (int i = 0; i < j; ++i) sum += columns[i][j] * solved[i];
      x_[front.first + k + j] = solved[j] = columns[j][j] * sum;
    }
    for (Index i = Count, end = front.size - k; i < end; i += width) {
      V sum = load<V>(y + i);
      STOLARSKY_UNROLL for (int j = 0; j < Count; ++j) {
        sum += load<Entries>(columns[j] + i) * solved[j];
      }
      store(y + i, sum);
    }
  }

  /// Solves for `Count` pivots from k on, given the rows below. The lanes that are read beyond a
  /// column are multiplied by the zeros that pad y.
  template <int Count>
  void backward_columns(const Front& front, const T* values, Index k, X* y) const {
    const auto columns = columns_from<Count>(front, values, k);
    y += k;
    V sums[Count];  // NOLINT(*-avoid-c-arrays): registers
    STOLARSKY_UNROLL for (int j = 0; j < Count; ++j) sums[j] = V{};
    for (Index i = Count, end = front.size - k; i < end; i += width) {
      const V known = load<V>(y + i);
      STOLARSKY_UNROLL for (int j = 0; j < Count; ++j) {
        sums[j] += load<Entries>(columns[j] + i) * known;
      }
    }
    std::array<X, Count> solved{};
    STOLARSKY_UNROLL for (int j = Count - 1; j >= 0; --j) {
      X sum = x_[front.first + k + j] + pairwise_lane_sum(sums[j]);
      STOLARSKY_UNROLL for (int i = Count - 1; i > j; --i) sum += columns[j][i] * solved[i];
      x_[front.first + k + j] = y[j] = solved[j] = columns[j][j] * sum;
    }
  }

  const AssemblyTree& tree_;
  const TreeSchedule& schedule_;
  X* x_;
  X* space_;
};

}  // namespace stolarsky::detail
