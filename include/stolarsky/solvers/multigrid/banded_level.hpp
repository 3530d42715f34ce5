#pragma once

// Smoothing and transfers on a level whose rates are SlicedDiagonals.
//
// The smoother is GraphLevel's hybrid Gauss-Seidel. Within a slice it is Jacobi, except between
// consecutive cells. Its speed is that of the memory, so a block does all that needs no other block
// while its rates are in the cache, and a short second pass adds the links between blocks.

#include <stolarsky/solvers/multigrid/level.hpp>
#include <stolarsky/solvers/multigrid/sliced_diagonals.hpp>

namespace stolarsky::detail::multigrid {

template <class Real>
class BandedLevel final : public Level<Real> {
 public:
  /// `aggregate_of` and `coarse_block_starts` come from the graph's Aggregation. The coarse
  /// correction is multiplied by `over_interpolation`.
  [[gnu::noinline]] BandedLevel(const Graph<Real>& graph, const Vector<Real>& diagonal,
                                Vector<CellIndex> aggregate_of,
                                std::vector<Index> coarse_block_starts, Real over_interpolation)
      : symmetric_(graph.symmetric),
        over_interpolation_(over_interpolation),
        aggregate_of_(std::move(aggregate_of)),
        coarse_block_starts_(std::move(coarse_block_starts)),
        blocks_(coarse_block_starts_.size() - 1) {
    const Index length = block_length(graph.size());
    parallel_for(graph.size(), length, [&](Index first, Index last) {
      Block& block = blocks_[first / length];
      block.rates = Rates(graph, first, last);
      block.values.resize(block.rates.copy_size);
      block.leak.resize(block.rates.slice_count() * width);
      block.inverse_diagonal.resize(block.leak.size(), 1);
      for (Index i = first; i < last; ++i) {
        block.leak[i - first] = graph.leak[i];
        block.inverse_diagonal[i - first] = inverse_or_one(diagonal[i]);
      }
    });
  }

  // No aggregate spans two blocks, so each block writes its own range of coarse_b.
  void presmooth_and_restrict(const Real* b, Real* x, Real* coarse_b) override {
    for_each_block([&](Block& block, const CellRange& cells) {
      relax_from_zero(block, b + cells.first);
      std::copy_n(block.own(), cells.size, x + cells.first);
      const Index number = &block - blocks_.data();
      std::fill(coarse_b + coarse_block_starts_[number],
                coarse_b + coarse_block_starts_[number + 1], Real(0));
      restrict_inflow<Rates::later>(block, coarse_b);
    });
    for_each_block([&](Block& block, const CellRange& /*cells*/) {
      update_ghosts(block, x);
      restrict_inflow<Rates::outside>(block, coarse_b);
    });
  }

  // The blocks still hold x, ghosts included.
  void prolong_and_postsmooth(const Real* b, const Real* /*x*/, const Real* coarse_x, Real* z,
                              Real* az) override {
    for_each_block([&](Block& block, const CellRange& cells) {
      prolong(block, cells, coarse_x);
      for (const CellRange& ghosts : block.rates.ghosts) prolong(block, ghosts, coarse_x);
      relax_backward(block, b + cells.first);
      std::copy_n(block.own(), cells.size, z + cells.first);
      if (az != nullptr) multiply_within(block, az + cells.first);
    });
    if (az == nullptr) return;
    for_each_block([&](Block& block, const CellRange& cells) {
      update_ghosts(block, z);
      add_product_with_ghosts(block, az + cells.first);
    });
  }

 private:
  using Rates = SlicedDiagonals<Real>;
  using V = Pack<Real>;
  static constexpr Index width = Rates::width;

  struct Block {
    Rates rates;
    std::vector<Real> inverse_diagonal, leak;  // per cell, in whole slices
    std::vector<Real> values;                  // its copy of the iterate

    Real* own() { return values.data() + rates.cells.place; }
  };

  template <class Body>
  void for_each_block(const Body& body) {
    parallel_for(std::ssize(blocks_), 1, [&](Index number, Index /*end*/) {
      body(blocks_[number], blocks_[number].rates.cells);
    });
  }

  // Calls body(lane) for the cells of a slice, in a loop that is unrolled if the slice is full.
  template <class Body>
  [[gnu::always_inline]] static void for_each_lane(Index cells, const Body& body) {
    if (cells == width) {
      STOLARSKY_UNROLL
      for (Index k = 0; k < width; ++k) body(k);
    } else {
      for (Index k = 0; k < cells; ++k) body(k);
    }
  }

  [[gnu::always_inline]] static std::array<Real, width> unpacked(const V& pack) {
    std::array<Real, width> values;
    store<V>(values.data(), pack);
    return values;
  }

  [[gnu::noinline]] static void update_ghosts(Block& block, const Real* x) {
    for (const CellRange& range : block.rates.ghosts) {
      std::copy_n(x + range.first, range.size, block.values.data() + range.place);
    }
  }

  [[gnu::noinline]] void prolong(Block& block, const CellRange& range, const Real* coarse_x) const {
    const CellIndex* aggregate = aggregate_of_.data() + range.first;
    Real* value = block.values.data() + range.place;
    const Real factor = over_interpolation_;
    for (Index i = 0; i < range.size; ++i) {
      if (aggregate[i] >= 0) value[i] += factor * coarse_x[aggregate[i]];
    }
  }

  [[gnu::noinline]] static void relax_from_zero(Block& block, const Real* b) {
    // Absent links would still pass on what is not finite.
    std::fill(block.values.begin(), block.values.end(), Real(0));
    const Rates& rates = block.rates;
    Real* x = block.own();
    Real value = 0;
    for (Index slice = 0; slice < rates.slice_count(); ++slice) {
      const Index i = slice * width;
      const V inverse = load<V>(&block.inverse_diagonal[i]);
      const V inflow = load<V>(b + i) + rates.sum(Rates::earlier, slice, block.values.data());
      const auto known = unpacked(inflow * inverse);
      const auto factor = unpacked(load<V>(&rates.from_previous[i]) * inverse);
      for_each_lane(rates.cells_in(slice),
                    [&](Index k) { x[i + k] = value = known[k] + factor[k] * value; });
    }
  }

  // What that sweep leaves of b - A x is the inflow from the neighbours that it took for zero.
  template <typename Rates::Part From>
  [[gnu::noinline]] void restrict_inflow(Block& block, Real* coarse_b) const {
    const Rates& rates = block.rates;
    const CellIndex* aggregate = aggregate_of_.data() + rates.cells.first;
    for (Index slice = 0; slice < rates.slice_count(); ++slice) {
      if (From == Rates::outside && !rates.has(From, slice)) continue;
      const Index i = slice * width;
      V inflow = rates.sum(From, slice, block.values.data());
      if (From == Rates::later)
        inflow += load<V>(&rates.from_next[i]) * load<V>(block.own() + i + 1);
      const auto residual = unpacked(inflow);
      for_each_lane(rates.cells_in(slice), [&](Index k) {
        if (aggregate[i + k] >= 0) coarse_b[aggregate[i + k]] += residual[k];
      });
    }
  }

  [[gnu::noinline]] static void relax_backward(Block& block, const Real* b) {
    const Rates& rates = block.rates;
    Real* z = block.own();
    Real value = 0;
    for (Index slice = rates.slice_count() - 1; slice >= 0; --slice) {
      const Index i = slice * width;
      const auto from = [&](typename Rates::Part part) {
        return rates.template sum<true>(part, slice, block.values.data());
      };
      const V inverse = load<V>(&block.inverse_diagonal[i]);
      const V inflow = load<V>(b + i) + load<V>(&rates.from_previous[i]) * load<V>(z + i - 1) +
                       from(Rates::earlier) + from(Rates::outside) + from(Rates::later);
      const auto known = unpacked(inflow * inverse);
      const auto factor = unpacked(load<V>(&rates.from_next[i]) * inverse);
      const Index cells = rates.cells_in(slice);
      for_each_lane(cells, [&](Index from_end) {
        const Index k = cells - 1 - from_end;
        z[i + k] = value = known[k] + factor[k] * value;
      });
    }
  }

  // What a rate is multiplied by in A x, given the neighbour's value. The symmetric form sums
  // differences, so that a nearly constant x does not lose its leak to cancellation.
  auto drop_from(const V& own) const {
    return [level = symmetric_ ? own : V{}](const V& neighbour) { return level - neighbour; };
  }

  // A x, without the links to other blocks.
  [[gnu::noinline]] void multiply_within(Block& block, Real* product) const {
    const Rates& rates = block.rates;
    const Real* x = block.own();
    for (Index slice = 0; slice < rates.slice_count(); ++slice) {
      const Index i = slice * width;
      const V own = load<V>(x + i);
      const auto drop = drop_from(own);
      const V alone =
          symmetric_ ? own * load<V>(&block.leak[i]) : own / load<V>(&block.inverse_diagonal[i]);
      const auto sum =
          unpacked(alone + load<V>(&rates.from_previous[i]) * drop(load<V>(x + i - 1)) +
                   load<V>(&rates.from_next[i]) * drop(load<V>(x + i + 1)) +
                   rates.sum(Rates::earlier, slice, block.values.data(), drop) +
                   rates.sum(Rates::later, slice, block.values.data(), drop));
      for_each_lane(rates.cells_in(slice), [&](Index k) { product[i + k] = sum[k]; });
    }
  }

  [[gnu::noinline]] void add_product_with_ghosts(Block& block, Real* product) const {
    const Rates& rates = block.rates;
    for (Index slice = 0; slice < rates.slice_count(); ++slice) {
      if (!rates.has(Rates::outside, slice)) continue;
      const Index i = slice * width;
      const auto sum = unpacked(rates.sum(Rates::outside, slice, block.values.data(),
                                          drop_from(load<V>(block.own() + i))));
      for_each_lane(rates.cells_in(slice), [&](Index k) { product[i + k] += sum[k]; });
    }
  }

  bool symmetric_;
  Real over_interpolation_;
  Vector<CellIndex> aggregate_of_;
  std::vector<Index> coarse_block_starts_;
  std::vector<Block> blocks_;
};

}  // namespace stolarsky::detail::multigrid
