#pragma once

// The numerical factorisation by the multifrontal method. Each front gathers the rates of its
// pivots and the update matrices of its children (extend-add), eliminates its pivots, and leaves an
// update matrix for its parent. See Duff and Reid (1983), "The multifrontal solution of indefinite
// sparse symmetric linear equations", ACM Trans. Math. Softw. 9. An M-matrix needs no pivoting, so
// the assembly tree is fixed beforehand.

#include <algorithm>
#include <array>
#include <atomic>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/solvers/elimination/dense_front.hpp>
#include <stolarsky/solvers/elimination/schedule.hpp>
#include <thread>
#include <vector>

namespace stolarsky::detail {

/// The triangles L and U of M = L Uᵀ, or L alone if they are equal. Each front's columns are
/// packed one after another: the inverse of the diagonal entry, then the entries below, negated.
template <class T>
struct TriangularFactors {
  std::array<Vector<T>, 2> values;
  Index zero_pivot = -1;  // the first position that has one
};

/// Eliminates front after front. `rates.leak(position)` is a cell's leak, and `rates.link(position,
/// entry, triangle)` the rate out of it (triangle 0) or into it (1) along a link.
template <class T, class Rates>
class Multifrontal {
 public:
  [[gnu::noinline]] static TriangularFactors<T> factor(const AssemblyTree& tree,
                                                       const TreeSchedule& schedule,
                                                       const Rates& rates, int triangles,
                                                       UnderflowMonitor& monitor,
                                                       const Progress& progress) {
    Multifrontal self(tree, schedule, rates, triangles, monitor);
    if (progress) {
      self.progress_ = &progress;
      for (const Front& front : tree.fronts) self.total_work_ += work_of(front);
    }
    for (int level = 0; level < schedule.levels(); ++level) {
      const int first = schedule.first_task[level];
      const int count = schedule.first_task[level + 1] - first;
      // A few large fronts go one by one, each on all threads.
      const bool few = level > 0 && count < 2 * thread_count();
      monitor.run(count, few ? count : 1, [&](Index begin, Index end) {
        for (Index t = begin; t < end; ++t) self.run_task(first + t);
      });
    }
    if (!self.nonsingular_) self.find_zero_pivot();
    return std::move(self.result_);
  }

 private:
  Multifrontal(const AssemblyTree& tree, const TreeSchedule& schedule, const Rates& rates,
               int triangles, UnderflowMonitor& monitor)
      : tree_(tree),
        schedule_(schedule),
        rates_(rates),
        triangles_(triangles),
        monitor_(monitor),
        root_fronts_(schedule.tasks.size()) {
    for (int t = 0; t < triangles; ++t) {
      // Solves read whole packs, also past the last column.
      result_.values[t] = uninitialized<T>(tree.values + front_alignment);
      std::fill_n(result_.values[t].data() + tree.values, front_alignment, T(0));
    }
  }

  // In proportion to its operations.
  static std::int64_t work_of(const Front& front) {
    return 1 + std::int64_t{front.values()} * front.size;
  }

  // Any thread adds its work, and the calling one tells the total.
  [[gnu::noinline]] void report(std::int64_t work) {
    const std::int64_t done = done_work_ += work;
    if (std::this_thread::get_id() == caller_) (*progress_)(double(done) / double(total_work_));
  }

  [[gnu::noinline]] void run_task(Index number) {
    const TreeSchedule::Task& task = schedule_.tasks[number];
    Vector<T> stack = uninitialized<T>(triangles_ * task.stack);
    root_fronts_[number] =
        uninitialized<T>(triangles_ * TreeSchedule::matrix_size(tree_.fronts[task.root]));
    const auto view = [&](int f) {
      const TreeSchedule::Offsets& offsets = schedule_.offsets[f];
      T* const values = offsets.task >= 0 ? root_fronts_[offsets.task].data()
                                          : stack.data() + triangles_ * offsets.matrix;
      return DenseFront<T>(tree_.fronts[f], values, triangles_, monitor_);
    };
    constexpr int most_reports = 1000;
    std::int64_t untold = 0;
    for (int f = task.first; f <= task.root; ++f) {
      const Front& front = tree_.fronts[f];
      DenseFront<T> dense = view(f);
      assemble_rates(front, dense);
      tree_.for_each_child(f, [&](int child) {
        extend_add(tree_.fronts[child], view(child), dense);
        if (schedule_.offsets[child].task >= 0)
          root_fronts_[schedule_.offsets[child].task].resize(0);
      });
      if (!dense.eliminate()) nonsingular_ = false;
      store_columns(front, dense);
      if (progress_ == nullptr) continue;
      untold += work_of(front);
      if (untold > total_work_ / most_reports || f == task.root) report(std::exchange(untold, 0));
    }
  }

  /// Calls visit(triangle, column), on all threads if there are many columns.
  template <class Visit>
  void for_each_column(Index count, const Visit& visit) const {
    const auto block = [&](Index begin, Index end) {
      for (int t = 0; t < triangles_; ++t) {
        for (Index k = begin; k < end; ++k) visit(t, k);
      }
    };
    // Small fronts are one block, as copying them takes less time than waking the threads.
    constexpr Index max_serial = 256;
    parallel_for(count, count > max_serial ? max_serial / 2 : max_serial, block, Load::uneven);
  }

  /// Clears a front, and enters the leaks and the links of its pivots.
  void assemble_rates(const Front& front, const DenseFront<T>& dense) const {
    for_each_column(front.size, [&](int t, Index k) {
      std::fill(dense.column(t, k) + align_down(k), dense.column(t, k + 1), T(0));
    });
    for (int k = 0; k < front.pivots; ++k) {
      const Index position = front.first + k;
      dense.column(0, k)[front.size] = rates_.leak(position);
      for (Index e = tree_.first_entry[position]; e < tree_.first_entry[position + 1]; ++e) {
        const AssemblyTree::Entry entry = tree_.entries[e];
        for (int t = 0; t < triangles_; ++t) {
          dense.column(t, k)[entry.row] += rates_.link(position, entry, t);
        }
      }
    }
  }

  /// Adds a child's update matrix to its parent's front.
  void extend_add(const Front& child, const DenseFront<T>& from, const DenseFront<T>& to) const {
    const int* const rows = tree_.rows_in_parent.data() + child.first_row;
    const Index update_rows = child.update_rows();
    for_each_column(update_rows, [&](int t, Index k) {
      const T* const source = from.column(t, child.pivots + k) + child.pivots;
      T* const target = to.column(t, rows[k]);
#pragma GCC unroll 4
      for (Index i = k + 1; i <= update_rows; ++i) target[rows[i]] += source[i];
    });
  }

  void store_columns(const Front& front, const DenseFront<T>& dense) {
    for_each_column(front.pivots, [&](int t, Index k) {
      std::copy(dense.column(t, k) + k, dense.column(t, k) + front.size,
                result_.values[t].data() + front.column(k));
    });
  }

  [[gnu::noinline]] void find_zero_pivot() {
    for (const Front& front : tree_.fronts) {
      for (Index k = 0; k < front.pivots; ++k) {
        if (result_.values[0][front.column(k)] != 0) continue;
        result_.zero_pivot = front.first + k;
        return;
      }
    }
  }

  const AssemblyTree& tree_;
  const TreeSchedule& schedule_;
  const Rates& rates_;
  int triangles_;
  UnderflowMonitor& monitor_;
  std::vector<Vector<T>> root_fronts_;  // per task, until the parent has added its update matrix
  TriangularFactors<T> result_;
  std::atomic<bool> nonsingular_ = true;
  const Progress* progress_ = nullptr;
  std::thread::id caller_ = std::this_thread::get_id();
  std::int64_t total_work_ = 0;
  std::atomic<std::int64_t> done_work_ = 0;
};

}  // namespace stolarsky::detail
