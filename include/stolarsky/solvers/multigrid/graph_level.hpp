#pragma once

#include <array>
#include <stolarsky/solvers/multigrid/aggregation.hpp>

namespace stolarsky::detail::multigrid {

/// Gauss-Seidel within blocks of cells, forward on the way down and backward on the way up. Each
/// block reads the cells of others from copies made before the sweep.
///
/// On an irregular mesh a plain loop over each cell's neighbours spends most of its time on
/// mispredicted branches. So nearby cells are sorted by their number of neighbours, and taken
/// several at a time.
template <class Real>
class GraphLevel final : public Level<Real> {
 public:
  GraphLevel(const Graph<Real>& graph, const Vector<Real>& diagonal, Aggregation<Real>& aggregation)
      : symmetric_(graph.symmetric),
        size_(graph.size()),
        length_(block_length(size_)),
        group_(std::move(aggregation.group)),
        coarse_blocks_(aggregation.blocks),
        blocks_(coarse_blocks_.size() - 1) {
    for_each_block(
        [&](Block& block, Index first, Index last) { build(block, graph, diagonal, first, last); });
  }

  void descend(const Real* b, Real* x, Real* coarse_b) override {
    for_each_block([&](Block& block, Index first, Index last) {
      Real* values = block.values.data();
      block.values.setZero();
      for (const Slice& slice : block.slices) relax<false>(block, slice, b + first);
      std::copy_n(values, last - first, x + first);
    });
    for_each_block([&](Block& block, Index first, Index last) {
      copy_in(block, last - first, x);
      const Index number = first / length_;
      std::fill(coarse_b + coarse_blocks_[number], coarse_b + coarse_blocks_[number + 1], Real(0));
      for (const Slice& slice : block.slices) {
        const Sums products = multiply(block, slice);
        for (int k = 0; k < slice.count; ++k) {
          const Index cell = first + slice.cell[k];
          if (group_[cell] >= 0) coarse_b[group_[cell]] += b[cell] - products[k];
        }
      }
    });
  }

  void ascend(const Real* b, const Real* /*x*/, const Real* coarse_x, Real* z,
              Real* image) override {
    for_each_block([&](Block& block, Index first, Index last) {
      Real* value = block.values.data();
      const auto correct = [&](Index cell) {
        *value++ += group_[cell] >= 0 ? coarse_x[group_[cell]] : 0;
      };
      for (Index cell = first; cell < last; ++cell) correct(cell);
      for (const CellIndex cell : block.foreign) correct(cell);
      for (auto slice = block.slices.rbegin(); slice != block.slices.rend(); ++slice) {
        relax<true>(block, *slice, b + first);
      }
      std::copy_n(block.values.data(), last - first, z + first);
    });
    if (image == nullptr) return;
    for_each_block([&](Block& block, Index first, Index last) {
      copy_in(block, last - first, z);
      for (const Slice& slice : block.slices) {
        const Sums products = multiply(block, slice);
        for (int k = 0; k < width; ++k) image[first + slice.cell[k]] = products[k];
      }
    });
  }

 private:
  static constexpr int width = 4;       // cells in a slice
  static constexpr Index window = 512;  // cells that are sorted together
  using Sums = std::array<Real, width>;

  // Cells and neighbours are numbered within their block. Spare places repeat a cell.
  struct Slice {
    std::array<CellIndex, width> cell;
    Sums inverse;  // of the diagonal
    Sums leak;
    CellIndex begin, end;  // its steps
    int count;
  };

  // One neighbour of each cell of a slice, with the rate from it.
  struct Step {
    std::array<CellIndex, width> neighbour;
    Sums rate;
  };

  struct Block {
    std::vector<Slice> slices;
    std::vector<Step> steps;
    std::vector<CellIndex> foreign;  // the cells of other blocks that it reads
    Vector<Real> values;             // of its own cells, then of those
  };

  template <class Body>
  void for_each_block(const Body& body) {
    parallel_for(size_, length_,
                 [&](Index first, Index last) { body(blocks_[first / length_], first, last); });
  }

  static void copy_in(Block& block, Index own, const Real* from) {
    for (const CellIndex cell : block.foreign) block.values[own++] = from[cell];
  }

  // Σ rate * neighbour, or Σ rate * (own - neighbour).
  template <bool Differences, bool Backward = false>
  [[gnu::always_inline]] static Sums sums_of(const Block& block, const Slice& slice) {
    const Real* values = block.values.data();
    // Written on packets, since compilers vectorise the plain loop along the wrong index.
    using Lanes = Eigen::Array<Real, width, 1>;
    const auto gather = [&](const std::array<CellIndex, width>& at) {
      return Lanes(values[at[0]], values[at[1]], values[at[2]], values[at[3]]);
    };
    const Lanes own = Differences ? gather(slice.cell) : Lanes::Zero();
    Lanes sum = own * Lanes::Map(slice.leak.data());
    for (Index s = slice.begin; s < slice.end; ++s) {
      // A backward sweep reads its steps backward too, or the processor would not prefetch them.
      const Step* step = &block.steps[Backward ? slice.begin + (slice.end - 1 - s) : s];
      const Lanes other = gather(step->neighbour);
      sum += Lanes::Map(step->rate.data()) * (Differences ? Lanes(own - other) : other);
    }
    return {sum[0], sum[1], sum[2], sum[3]};
  }

  template <bool Backward>
  [[gnu::always_inline]] static void relax(Block& block, const Slice& slice, const Real* b) {
    const Sums gains = sums_of<false, Backward>(block, slice);
    for (int k = 0; k < width; ++k) {
      block.values[slice.cell[k]] = (b[slice.cell[k]] + gains[k]) * slice.inverse[k];
    }
  }

  // A x. Differences keep the leak of a nearly constant U.
  [[gnu::always_inline]] Sums multiply(const Block& block, const Slice& slice) const {
    if (symmetric_) return sums_of<true>(block, slice);
    Sums sums = sums_of<false>(block, slice);
    for (int k = 0; k < width; ++k)
      sums[k] = block.values[slice.cell[k]] / slice.inverse[k] - sums[k];
    return sums;
  }

  static void build(Block& block, const Graph<Real>& graph, const Vector<Real>& diagonal,
                    Index first, Index last) {
    const auto degree = [&](Index cell) {
      return graph.end[first + cell] - graph.begin[first + cell];
    };
    const auto own = static_cast<CellIndex>(last - first);
    block.slices.reserve(own / width + own / 32 + 8);
    CellIndex steps = 0;
    std::array<std::vector<CellIndex>, 64> by_degree;
    for (CellIndex start = 0; start < own; start += window) {
      for (CellIndex cell = start; cell < std::min<Index>(own, start + window); ++cell) {
        by_degree[std::min(degree(cell), 63)].push_back(cell);
      }
      for (std::vector<CellIndex>& cells : by_degree) {
        // Cells of one slice are updated at once, so they are taken from far apart.
        const Index stride = (std::ssize(cells) + width - 1) / width;
        for (Index s = 0; s < stride; ++s) {
          Slice slice{.cell{}, .inverse{}, .leak{}, .begin = steps, .end = steps, .count = 0};
          for (int k = 0; k < width; ++k) {
            const bool spare = s + k * stride >= std::ssize(cells);
            const CellIndex cell = slice.cell[k] = cells[spare ? s : s + k * stride];
            slice.count += spare ? 0 : 1;
            slice.inverse[k] = inverse_or_one(diagonal[first + cell]);
            slice.leak[k] = graph.leak[first + cell];
            slice.end = std::max(slice.end, steps + degree(cell));
          }
          steps = slice.end;
          block.slices.push_back(slice);
        }
        cells.clear();
      }
    }
    block.steps.reserve(steps);
    prefer_huge_pages(block.steps.data(), sizeof(Step) * steps);
    for (const Slice& slice : block.slices) {
      for (CellIndex n = 0; n < slice.end - slice.begin; ++n) {
        Step step{slice.cell, {}};
        for (int k = 0; k < width; ++k) {
          if (n >= degree(slice.cell[k])) continue;
          const Index entry = graph.begin[first + slice.cell[k]] + n;
          const CellIndex other = graph.neighbour[entry];
          step.rate[k] = graph.inward[entry];
          step.neighbour[k] = static_cast<CellIndex>(other - first);
          if (first <= other && other < last) continue;
          step.neighbour[k] = own + static_cast<CellIndex>(block.foreign.size());
          block.foreign.push_back(other);
        }
        block.steps.push_back(step);
      }
    }
    block.values.resize(own + std::ssize(block.foreign));
  }

  bool symmetric_;
  Index size_;
  Index length_;  // of a block
  Vector<CellIndex> group_;
  std::vector<Index> coarse_blocks_;
  std::vector<Block> blocks_;
};

}  // namespace stolarsky::detail::multigrid
