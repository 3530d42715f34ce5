#pragma once

// The finest level of a symmetric graph most of whose links join cells a few fixed distances apart,
// as those of a constant diffusion tensor do. Those links are stored by diagonals and the rest in a
// list, as in the hybrid format of Bell and Garland (2009), "Implementing sparse matrix-vector
// multiplication on throughput-oriented processors", SC '09. A sweep then reads a quarter of the
// memory that GraphLevel's does, and needs no gathers. The smoother is again Gauss-Seidel within
// each block of cells, and Jacobi between blocks.

#include <array>
#include <map>
#include <stolarsky/core/numerics/kronecker_sequence.hpp>
#include <stolarsky/core/simd/pack.hpp>
#include <stolarsky/solvers/multigrid/graph.hpp>
#include <stolarsky/solvers/multigrid/level.hpp>

namespace stolarsky::detail::multigrid {

/// The distances in number that most links of a graph span, ascending from 1. There are none if
/// BandedLevel does not suit the graph.
template <class Real>
[[gnu::noinline]] std::vector<Index> common_distances(const Graph<Real>& graph) {
  constexpr Index samples = 256;
  // A diagonal costs about as much as listing the links of one cell in this many.
  constexpr Index cells_per_link = 2;
  constexpr Index links_per_listed_link = 5;
  // Cells that are linked at a shorter distance could not be updated in long vectors.
  constexpr Index least_distance = 24;
  if (!graph.symmetric) return {};
  std::map<Index, Index> counts;
  Index links = 0;
  for (Index k = 0; k < samples; ++k) {
    const auto cell = static_cast<Index>(kronecker_sequence(k) * double(graph.size()));
    for (Index e = graph.begin[cell]; e < graph.end[cell]; ++e, ++links) {
      ++counts[std::abs(graph.neighbour[e] - cell)];
    }
  }
  std::vector<Index> distances{1};
  Index listed = links - counts[1];
  for (const auto& [distance, count] : counts) {
    if (distance < least_distance || cells_per_link * count < 2 * samples) continue;
    distances.push_back(distance);
    listed -= count;
  }
  if (distances.size() == 1 || links_per_listed_link * listed > links) return {};
  return distances;
}

template <class Real>
class BandedLevel final : public Level<Real> {
 public:
  /// `distances` come from `common_distances`, and the last two from the graph's Aggregation.
  [[gnu::noinline]] BandedLevel(const Graph<Real>& graph, const Vector<Real>& diagonal,
                                std::vector<Index> distances, Vector<CellIndex> aggregate_of,
                                std::vector<Index> coarse_block_starts)
      : size_(graph.size()),
        block_length_(block_length(size_)),
        strip_length_(std::min(max_strip_length, distances[1]) / lanes<Real> * lanes<Real>),
        distances_(std::move(distances)),
        leak_(graph.leak),
        inverse_diagonal_(
            tabulated<Real>(size_, [&](Index i) { return inverse_or_one(diagonal[i]); })),
        prolonged_(uninitialized<Real>(size_)),
        aggregate_of_(std::move(aggregate_of)),
        coarse_block_starts_(std::move(coarse_block_starts)),
        blocks_(coarse_block_starts_.size() - 1) {
    for (std::size_t k = 0; k < distances_.size(); ++k) bands_.push_back(filled(size_, Real(0)));
    for_each_block([&](Block& block, Index first, Index last) { fill(block, graph, first, last); });
  }

  void presmooth_and_restrict(const Real* b, Real* x, Real* coarse_b) override {
    for_each_block([&](const Block& block, Index first, Index /*last*/) {
      for (const Strip& strip : block.strips) relax_from_zero(block, strip, first, b, x);
    });
    // No aggregate spans two blocks, so each block writes its own range of coarse_b.
    for_each_block([&](const Block& block, Index first, Index /*last*/) {
      const Index number = first / block_length_;
      std::fill(coarse_b + coarse_block_starts_[number],
                coarse_b + coarse_block_starts_[number + 1], Real(0));
      StripValues residual;
      for (const Strip& strip : block.strips) {
        residual_of_sweep(block, strip, first, x, residual.data());
        for (Index i = strip.begin; i < strip.end; ++i) {
          if (aggregate_of_[i] >= 0) coarse_b[aggregate_of_[i]] += residual[i - strip.begin];
        }
      }
    });
  }

  void prolong_and_postsmooth(const Real* b, const Real* x, const Real* coarse_x, Real* z,
                              Real* az) override {
    for_each_index(size_, [&](Index i) {
      prolonged_[i] = x[i] + (aggregate_of_[i] >= 0 ? coarse_x[aggregate_of_[i]] : 0);
    });
    for_each_block([&](const Block& block, Index /*first*/, Index last) {
      for (auto strip = block.strips.rbegin(); strip != block.strips.rend(); ++strip) {
        relax_backward(block, *strip, last, b, z);
      }
    });
    if (az == nullptr) return;
    for_each_block([&](const Block& block, Index /*first*/, Index /*last*/) {
      for (const Strip& strip : block.strips) multiply(block, strip, z, az + strip.begin);
    });
  }

 private:
  static constexpr Index max_strip_length = 512;  // its sums stay in the first cache
  using StripValues = std::array<Real, max_strip_length>;

  // Consecutive cells, of which no band but the first joins any two. Listed links that do are
  // smoothed as by Jacobi.
  struct Strip {
    Index begin, end;
    std::size_t first_listed, last_listed;
  };

  struct Listed {
    CellIndex cell, neighbour;
    Real rate;
  };

  struct Block {
    std::vector<Strip> strips;
    std::vector<Listed> listed;
  };

  template <class Body>
  void for_each_block(const Body& body) {
    parallel_for(size_, block_length_, [&](Index first, Index last) {
      body(blocks_[first / block_length_], first, last);
    });
  }

  void fill(Block& block, const Graph<Real>& graph, Index first, Index last) {
    for (Index begin = first; begin < last; begin += strip_length_) {
      Strip strip{begin, std::min(begin + strip_length_, last), block.listed.size(), 0};
      for (auto i = static_cast<CellIndex>(begin); i < strip.end; ++i) {
        for (Index e = graph.begin[i]; e < graph.end[i]; ++e) {
          const CellIndex other = graph.neighbour[e];
          const auto band = std::find(distances_.begin(), distances_.end(), std::abs(other - i));
          if (band == distances_.end()) {
            block.listed.push_back({i, other, graph.inward[e]});
          } else if (other > i) {
            bands_[band - distances_.begin()][i] += graph.inward[e];
          }
        }
      }
      strip.last_listed = block.listed.size();
      block.strips.push_back(strip);
    }
  }

  // For the cells of a strip whose neighbour before or after in a band lies in [low, high): adds
  // rate * neighbour to their sums or, with Differences, rate * (own - neighbour). A backward
  // sweep reads backward within a strip too, or the processor would not prefetch.
  template <bool Differences, bool Backward = false>
  [[gnu::always_inline]] void add_band(const Strip& strip, std::size_t band, bool after, Index low,
                                       Index high, const Real* values, Real* sums) const {
    const Index shift = after ? distances_[band] : -distances_[band];
    const Index begin = std::max(strip.begin, low - shift);
    const Index count = std::min(strip.end, high - shift) - begin;
    if (count <= 0) return;
    const Real* rate = bands_[band].data() + begin + (after ? 0 : shift);
    const Real* own = values + begin;
    Real* sum = sums + (begin - strip.begin);
    for_each_pack<Real>(count, [=]<class V>(Index i, V) {
      if constexpr (Backward) i = count - i - (IsPack<V> ? lanes<Real> : 1);
      V value = load<V>(own + i + shift);
      if constexpr (Differences) value = load<V>(own + i) - value;
      store<V>(sum + i, load<V>(sum + i) + load<V>(rate + i) * value);
    });
  }

  // A x, from differences, so that a nearly constant x does not lose its leak to cancellation.
  [[gnu::noinline]] void multiply(const Block& block, const Strip& strip, const Real* x,
                                  Real* product) const {
    const Real* leak = leak_.data() + strip.begin;
    for_each_pack<Real>(strip.end - strip.begin, [&]<class V>(Index i, V) {
      store<V>(product + i, load<V>(leak + i) * load<V>(x + strip.begin + i));
    });
    for (std::size_t k = 0; k < 2 * bands_.size(); ++k) {
      add_band<true>(strip, k / 2, k % 2 == 1, 0, size_, x, product);
    }
    for (std::size_t k = strip.first_listed; k < strip.last_listed; ++k) {
      const auto& [cell, neighbour, rate] = block.listed[k];
      product[cell - strip.begin] += rate * (x[cell] - x[neighbour]);
    }
  }

  // In a block that starts at `first`.
  [[gnu::noinline]] void relax_from_zero(const Block& block, const Strip& strip, Index first,
                                         const Real* b, Real* x) const {
    StripValues sums;
    std::copy(b + strip.begin, b + strip.end, sums.begin());
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      add_band<false>(strip, k, false, first, strip.begin, x, sums.data());
    }
    for (std::size_t k = strip.first_listed; k < strip.last_listed; ++k) {
      const auto& [cell, neighbour, rate] = block.listed[k];
      if (first <= neighbour && neighbour < strip.begin)
        sums[cell - strip.begin] += rate * x[neighbour];
    }
    const Real* next_rate = bands_[0].data();
    const Real* inverse = inverse_diagonal_.data();
    Real value = x[strip.begin] = sums[0] * inverse[strip.begin];
    for (Index i = strip.begin + 1; i < strip.end; ++i) {
      x[i] = value = sums[i - strip.begin] * inverse[i] + next_rate[i - 1] * inverse[i] * value;
    }
  }

  // What that sweep leaves of b - A x: the inflow from the neighbours that it took for zero.
  [[gnu::noinline]] void residual_of_sweep(const Block& block, const Strip& strip, Index first,
                                           const Real* x, Real* residual) const {
    std::fill_n(residual, strip.end - strip.begin, Real(0));
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      add_band<false>(strip, k, false, 0, first, x, residual);
      add_band<false>(strip, k, true, 0, size_, x, residual);
    }
    for (std::size_t k = strip.first_listed; k < strip.last_listed; ++k) {
      const auto& [cell, neighbour, rate] = block.listed[k];
      if (neighbour < first || neighbour >= strip.begin)
        residual[cell - strip.begin] += rate * x[neighbour];
    }
  }

  // From `prolonged_`, in a block that ends at `last`.
  [[gnu::noinline]] void relax_backward(const Block& block, const Strip& strip, Index last,
                                        const Real* b, Real* z) const {
    const Real* old = prolonged_.data();
    StripValues sums;
    std::copy(b + strip.begin, b + strip.end, sums.begin());
    for (std::size_t k = 0; k < bands_.size(); ++k) {
      add_band<false, true>(strip, k, false, 0, size_, old, sums.data());
      add_band<false, true>(strip, k, true, strip.end, last, z, sums.data());
      add_band<false, true>(strip, k, true, last, size_, old, sums.data());
    }
    for (std::size_t k = strip.first_listed; k < strip.last_listed; ++k) {
      const auto& [cell, neighbour, rate] = block.listed[k];
      const bool is_new = strip.end <= neighbour && neighbour < last;
      sums[cell - strip.begin] += rate * (is_new ? z : old)[neighbour];
    }
    const Real* next_rate = bands_[0].data();
    const Real* inverse = inverse_diagonal_.data();
    Real value = z[strip.end - 1] = sums[strip.end - 1 - strip.begin] * inverse[strip.end - 1];
    for (Index i = strip.end - 2; i >= strip.begin; --i) {
      z[i] = value = sums[i - strip.begin] * inverse[i] + next_rate[i] * inverse[i] * value;
    }
  }

  Index size_;
  Index block_length_;
  Index strip_length_;
  std::vector<Index> distances_;
  std::vector<Vector<Real>> bands_;  // per distance and cell, the rate to the cell that far after
  Vector<Real> leak_, inverse_diagonal_, prolonged_;
  Vector<CellIndex> aggregate_of_;
  std::vector<Index> coarse_block_starts_;
  std::vector<Block> blocks_;
};

}  // namespace stolarsky::detail::multigrid
