#pragma once

// A multifrontal LU factorisation for several conservation laws on one graph. It carries the idea
// of Grassmann, Taksar and Heyman (1985) over to blocks: a pivot that has lost digits is formed
// from the other rows of its own equation and their known sum. So the tiny leak of a floating
// region is not lost beside the flows within it. The entries have both signs, and nothing is
// proven; the balance of each species checks the answers. The extension is our own.

#include <stolarsky/solvers/elimination/analysis.hpp>
#include <stolarsky/solvers/elimination/dense_product.hpp>

namespace stolarsky::detail::coupled {

/// A matrix of square blocks, each stored by columns.
template <class Scalar>
struct BlockNetwork {
  Index width;              // of a block
  Vector<Scalar> ahead;     // per link, the block in the rows of `to` and the columns of `from`
  Vector<Scalar> back;      // the opposite one
  Vector<Scalar> leak;      // per node, the sum of all blocks in its columns
  std::vector<char> given;  // per unknown, whether its row is that of the identity, and in no sum

  BlockNetwork(const Topology& topology, Index block_width)
      : width(block_width),
        ahead(filled(topology.link_count() * width * width, Scalar(0))),
        back(ahead),
        leak(filled(topology.size * width * width, Scalar(0))),
        given(topology.size * width) {}

  Index at(Index block, Index row, Index column) const {
    return (block * width + column) * width + row;
  }
};

/// The ordering of a graph with all its nodes and links.
template <class Scalar>
std::shared_ptr<const SymbolicAnalysis> analyze_graph(std::shared_ptr<const Topology> topology) {
  SparsityPattern all{std::vector<char>(topology->link_count()),
                      std::vector<char>(topology->size, 1)};
  topology->for_each_link(
      [&](Index link, Index from, Index to) { all.link[link] = char{from != to}; });
  const Network<Scalar> graph(
      NetworkData<Scalar>{std::move(topology), nullptr, nullptr, nullptr, nullptr});
  return std::make_shared<const SymbolicAnalysis>(graph, std::move(all));
}

template <class Scalar>
class BlockFactorization {
 public:
  /// The analysis must outlive it. A zero pivot makes the solutions infinite or NaN.
  [[gnu::noinline]] BlockFactorization(const SymbolicAnalysis& analysis,
                                       const BlockNetwork<Scalar>& matrix)
      : tree_(analysis.tree),
        width_(matrix.width),
        lower_(tree_.fronts.size()),
        upper_(tree_.fronts.size()) {
    std::vector<Vector<Scalar>> fronts(tree_.fronts.size());  // each until its parent is done
    const TreeSchedule& schedule = analysis.schedule;
    for (int level = 0; level < schedule.levels(); ++level) {
      const int first = schedule.first_task[level];
      const auto run = [&](Index begin, Index /*end*/) {
        const TreeSchedule::Task& task = schedule.tasks[first + begin];
        for (int f = task.first; f <= task.root; ++f) factor_front(f, matrix, fronts);
      };
      parallel_for(schedule.first_task[level + 1] - first, 1, run, Load::uneven);
    }
  }

  /// Replaces a right-hand side by the solution. Both list the unknowns node by node.
  [[gnu::noinline]] void solve(Vector<Scalar>& values) const {
    std::vector<Scalar> y;
    const auto count = static_cast<int>(tree_.fronts.size());
    for (int f = 0; f < count; ++f) {
      const auto [pivots, size, stride] = shape(f);
      gather(f, values, y);
      for (Index k = 0; k < pivots; ++k)
        add_multiple(y.data() + k + 1, &lower_[f][k * size + k] + 1, y[k], size - k - 1);
      scatter(f, y, size, values);
    }
    for (int f = count - 1; f >= 0; --f) {
      const auto [pivots, size, stride] = shape(f);
      gather(f, values, y);
      for (Index j = pivots; j < size; ++j)
        add_multiple(y.data(), upper_[f].data() + (j - pivots) * pivots, -y[j], pivots);
      for (Index k = pivots - 1; k >= 0; --k) {
        y[k] /= lower_[f][k * size + k];
        add_multiple(y.data(), &lower_[f][k * size], -y[k], k);
      }
      scatter(f, y, pivots, values);
    }
  }

 private:
  using Product = DenseProduct<Scalar>;

  // A pivot gives way to its sum once they differ by so many roundings. To replace every one would
  // amplify the rounding of the other columns where a drift dominates.
  static constexpr int max_defect = 4096;
  // About so many pivots are applied to the later columns at once.
  static constexpr Index panel_pivots = 24;
  // Columns per thread of that update. Fewer do not repay waking one.
  static constexpr Index update_grain = 128;

  // A front has the rows of its nodes, then one per equation for what leaves the graph, so that the
  // rows of each equation add up to zero, and then room for the last pack.
  struct Shape {
    Index pivots, size, stride;
  };

  Shape shape(int f) const {
    const Front& front = tree_.fronts[f];
    return {front.pivots * width_, front.size * width_, (front.size + 1) * width_ + Product::width};
  }

  static void add_multiple(Scalar* to, const Scalar* from, Scalar factor, Index count) {
    if (factor == 0) return;
    for_each_pack<Scalar>(count, [&]<class V>(Index i, V) {
      store<V>(to + i, load<V>(to + i) + factor * load<V>(from + i));
    });
  }

  Index node_of(const Front& front, Index row) const {
    return tree_.cells[row < front.pivots ? front.first + row
                                          : tree_.rows[front.first_row + row - front.pivots]];
  }

  void gather(int f, const Vector<Scalar>& values, std::vector<Scalar>& y) const {
    y.resize(shape(f).size);
    for (Index row = 0; row < tree_.fronts[f].size; ++row)
      std::copy_n(&values[node_of(tree_.fronts[f], row) * width_], width_, &y[row * width_]);
  }

  void scatter(int f, const std::vector<Scalar>& y, Index count, Vector<Scalar>& values) const {
    for (Index row = 0; row * width_ < count; ++row)
      std::copy_n(&y[row * width_], width_, &values[node_of(tree_.fronts[f], row) * width_]);
  }

  [[gnu::noinline]] void factor_front(int f, const BlockNetwork<Scalar>& matrix,
                                      std::vector<Vector<Scalar>>& fronts) {
    const auto [pivots, size, stride] = shape(f);
    fronts[f] = filled(stride * size, Scalar(0));
    const MatrixView<Scalar> dense{fronts[f].data(), stride};
    assemble(tree_.fronts[f], matrix, dense);
    tree_.for_each_child(f, [&](int child) {
      extend_add(child, {fronts[child].data(), shape(child).stride}, dense);
      fronts[child].resize(0);
    });
    const Index panel = std::max<Index>(panel_pivots / width_, 1) * width_;
    for (Index begin = 0; begin < pivots; begin += panel) {
      const Index end = std::min(begin + panel, pivots);
      factor_panel(f, matrix, dense, begin, end);
      update(shape(f), dense, begin, end);
    }
    lower_[f].resize(pivots * size);
    upper_[f].resize(pivots * (size - pivots));
    for (Index j = 0; j < size; ++j) {
      const Scalar* const column = dense.from(0, j).data;
      if (j < pivots) std::copy_n(column, size, &lower_[f][j * size]);
      if (j >= pivots) std::copy_n(column, pivots, upper_[f].data() + (j - pivots) * pivots);
    }
  }

  void assemble(const Front& front, const BlockNetwork<Scalar>& matrix,
                MatrixView<Scalar> dense) const {
    // What enters a row leaves the diagonal block.
    const auto add = [&](Index row, Index column, const Vector<Scalar>& blocks, Index block,
                         int sign) {
      for (Index j = 0; j < width_; ++j) {
        Scalar* const to = dense.from(0, column * width_ + j).data;
        for (Index i = 0; i < width_; ++i) {
          to[row * width_ + i] += sign * blocks[matrix.at(block, i, j)];
          to[column * width_ + i] -= sign * blocks[matrix.at(block, i, j)];
        }
      }
    };
    for (Index k = 0; k < front.pivots; ++k) {
      const Index position = front.first + k;
      add(front.size, k, matrix.leak, tree_.cells[position], -1);
      for (Index e = tree_.first_entry[position]; e < tree_.first_entry[position + 1]; ++e) {
        const AssemblyTree::Entry entry = tree_.entries[e];
        add(entry.row, k, entry.reversed ? matrix.back : matrix.ahead, entry.link, 1);
        add(k, entry.row, entry.reversed ? matrix.ahead : matrix.back, entry.link, 1);
      }
    }
  }

  void extend_add(int child, MatrixView<Scalar> from, MatrixView<Scalar> to) const {
    const Front& front = tree_.fronts[child];
    const int* const rows = tree_.rows_in_parent.data() + front.first_row;
    const Index first = front.pivots * width_;
    for (Index j = 0; j < front.update_rows() * width_; ++j) {
      const Scalar* source = from.from(first, first + j).data;
      Scalar* const target = to.from(0, rows[j / width_] * width_ + j % width_).data;
      for (Index i = 0; i <= front.update_rows(); ++i) {
        for (Index v = 0; v < width_; ++v) target[rows[i] * width_ + v] += *source++;
      }
    }
  }

  // Leaves the multipliers, negated, below the diagonal.
  void factor_panel(int f, const BlockNetwork<Scalar>& matrix, MatrixView<Scalar> dense,
                    Index begin, Index end) const {
    const Index rows = shape(f).size + width_;
    for (Index first = begin; first < end; first += width_) {
      const char* const given = &matrix.given[node_of(tree_.fronts[f], first / width_) * width_];
      for (Index j = 0; j < width_; ++j) {
        Scalar* const column = dense.from(0, first + j).data;
        Scalar sum = 0;
        for (Index i = first + width_ + j; i < rows; i += width_) sum -= column[i];
        if (abs(sum - column[first + j]) > max_defect * epsilon<Scalar>() * abs(sum))
          column[first + j] = sum;
        for (Index v = 0; v < width_; ++v) {
          if (given[v]) column[first + v] = v == j ? 1 : 0;
        }
      }
      for (Index k = first; k < first + width_; ++k) {
        Scalar* const column = dense.from(0, k).data;
        const Scalar factor = -1 / column[k];
        for (Index i = k + 1; i < rows; ++i) column[i] *= factor;
        for (Index j = k + 1; j < end; ++j) {
          Scalar* const later = dense.from(0, j).data;
          add_multiple(later + k + 1, column + k + 1, later[k], rows - k - 1);
        }
      }
    }
  }

  // Applies a panel to the columns after it.
  void update(const Shape& front, MatrixView<Scalar> dense, Index begin, Index end) const {
    const Index depth = end - begin;
    const Index packs = (front.size + width_ - end + Product::width - 1) / Product::width;
    parallel_for(front.size - end, update_grain, [&](Index first, Index last) {
      const Index count = last - first;
      // The rows of the pivots, transposed.
      Vector<Scalar> rows(count * depth);
      for (Index k = 0; k < depth; ++k) {
        Scalar* const row = &rows[k * count];
        for (Index j = 0; j < count; ++j) row[j] = *dense.from(begin + k, end + first + j).data;
        for (Index i = 0; i < k; ++i)
          add_multiple(row, &rows[i * count], *dense.from(begin + k, begin + i).data, count);
        for (Index j = 0; j < count; ++j) *dense.from(begin + k, end + first + j).data = row[j];
      }
      constexpr int block = Product::block_columns;
      const MatrixView<Scalar> panel = dense.from(end, begin);
      const Index height = packs * Product::width;
      Index j = 0;
      for (; j + block <= count; j += block)
        Product::template add_in_place<block>(dense.from(end, end + first + j), panel,
                                              {&rows[j], count}, height, depth);
      for (; j < count; ++j)
        Product::template add_in_place<1>(dense.from(end, end + first + j), panel,
                                          {&rows[j], count}, height, depth);
    });
  }

  const AssemblyTree& tree_;
  Index width_;
  // Per front, by columns: those of its pivots, and the pivots' rows of the others.
  std::vector<Vector<Scalar>> lower_, upper_;
};

}  // namespace stolarsky::detail::coupled
