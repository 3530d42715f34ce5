#pragma once

// The rates of a block of cells, for a graph in which consecutive cells mostly have their
// neighbours at the same distances in number. That holds for the links of a diffusion tensor, even
// one that turns, and often for their aggregates.
//
// The cells are cut into slices of one SIMD pack, and each slice is stored by diagonals, so that a
// product needs no gathers. It is the DIA format of Bell and Garland (2009), "Implementing sparse
// matrix-vector multiplication on throughput-oriented processors", SC '09, slice by slice.

#include <array>
#include <functional>
#include <stolarsky/core/numerics/kronecker_sequence.hpp>
#include <stolarsky/core/simd/pack.hpp>
#include <stolarsky/solvers/multigrid/graph.hpp>

namespace stolarsky::detail::multigrid {

/// Whether the diagonals of a graph's slices are full enough to beat gathers, from a sample.
template <class Real>
[[gnu::noinline]] bool is_banded(const Graph<Real>& graph) {
  constexpr Index samples = 128;
  constexpr Index width = lanes<Real>;
  // In gathered rates, as measured: some for its loop, and an eighth of one for each lane.
  constexpr double cost_of_diagonal = 1.2 + width / 8.0;
  Index diagonals = 0;
  Index entries = 0;
  std::vector<Index> distances;
  for (Index k = 0; k < samples; ++k) {
    const auto first = static_cast<Index>(kronecker_sequence(k) * double(graph.size() - width));
    distances.clear();
    for (Index i = first; i < first + width; ++i) {
      for (Index e = graph.begin[i]; e < graph.end[i]; ++e, ++entries) {
        const Index distance = graph.neighbour[e] - i;
        if (std::find(distances.begin(), distances.end(), distance) == distances.end())
          distances.push_back(distance);
      }
    }
    diagonals += std::ssize(distances);
  }
  return cost_of_diagonal * double(diagonals) < double(entries);
}

/// Consecutive cells, and the place of the first in a block's copy of a vector.
struct CellRange {
  Index first = 0, size = 0, place = 0;
};

/// The rates into the cells of one block. They refer to the block's own copy of a vector, which
/// holds its cells and its ghosts in the order of their numbers, with some padding.
template <class Real>
class SlicedDiagonals {
 public:
  static constexpr CellIndex width = lanes<Real>;

  /// Where the neighbours of a diagonal lie: in an earlier slice of the block, in the same or a
  /// later one, or in another block.
  enum Part : std::uint8_t { earlier, later, outside };

  SlicedDiagonals() = default;

  [[gnu::noinline]] SlicedDiagonals(const Graph<Real>& graph, Index first, Index last)
      : cells{first, last - first},
        from_previous(slice_count() * width),
        from_next(slice_count() * width) {
    for (Diagonals& part : parts_) part.starts.resize(slice_count() + 1);
    for (const Part part : {earlier, later}) {
      // Each has about half of the entries, so this allows for as many zeros.
      parts_[part].all.reserve((graph.end[last - 1] - graph.begin[first]) / width);
      prefer_huge_pages(parts_[part].all.data(), sizeof(Diagonal) * parts_[part].all.capacity());
    }
    for (Index slice = 0; slice < slice_count(); ++slice) add_slice(graph, slice);
    lay_out_copy(graph.size());
  }

  CellRange cells;
  std::vector<CellRange> ghosts;  // the cells of other blocks that it reads
  Index copy_size = 0;
  // Per cell, in whole slices: the rates from the cells just before and after it in the block.
  // These are in no diagonal.
  std::vector<Real> from_previous, from_next;

  Index slice_count() const { return (cells.size + width - 1) / width; }
  Index cells_in(Index slice) const { return std::min<Index>(width, cells.size - slice * width); }

  bool has(Part part, Index slice) const {
    return parts_[part].starts[slice] < parts_[part].starts[slice + 1];
  }

  /// Per cell of a slice, Σ rate * term(neighbour's value) over one part. A backward sweep must
  /// read the diagonals backward too, or the processor would not prefetch them.
  template <bool Backward = false, class Term = std::identity>
  [[gnu::always_inline]] Pack<Real> sum(Part part, Index slice, const Real* copy,
                                        const Term& term = {}) const {
    using V = Pack<Real>;
    const Index begin = parts_[part].starts[slice];
    const Index end = parts_[part].starts[slice + 1];
    V total{};
    for (Index k = begin; k < end; ++k) {
      const Diagonal& diagonal = parts_[part].all[Backward ? begin + (end - 1 - k) : k];
      total += load<V>(diagonal.rate.data()) * term(load<V>(copy + diagonal.neighbour));
    }
    return total;
  }

 private:
  // The rates into the cells of a slice from as many consecutive cells. Absent links have zeros.
  struct Diagonal {
    CellIndex neighbour;  // the first of them: its number at first, and its place in the end
    std::array<Real, width> rate;
  };

  struct Diagonals {
    std::vector<Diagonal> all;
    std::vector<CellIndex> starts;  // per slice, and then their number
  };

  Part part_of(Index slice, Index neighbour) const {
    const Index local = neighbour - cells.first;
    if (local < 0 || local >= cells.size) return outside;
    return local < slice * width ? earlier : later;
  }

  // The n-th entries of all the cells are taken together, since they often make a whole diagonal.
  void add_slice(const Graph<Real>& graph, Index slice) {
    const Index first = cells.first + slice * width;
    const Index count = cells_in(slice);
    const CellIndex* begin = graph.begin.data() + first;
    const CellIndex* end = graph.end.data() + first;
    CellIndex fewest = count == width ? end[0] - begin[0] : 0;
    CellIndex most = 0;
    for (Index k = 0; k < count; ++k) {
      fewest = std::min(fewest, end[k] - begin[k]);
      most = std::max(most, end[k] - begin[k]);
    }
    for (CellIndex n = 0; n < most; ++n) {
      if (n < fewest && add_whole_diagonal(graph, slice, n)) continue;
      for (CellIndex k = 0; k < count; ++k) {
        const Index entry = Index{begin[k]} + n;
        if (entry < end[k]) rate_into(slice, k, graph.neighbour[entry]) += graph.inward[entry];
      }
    }
    for (Diagonals& part : parts_) part.starts[slice + 1] = static_cast<CellIndex>(part.all.size());
  }

  // Says whether the n-th entries of a slice's cells were one.
  bool add_whole_diagonal(const Graph<Real>& graph, Index slice, CellIndex n) {
    const Index first = cells.first + slice * width;
    const CellIndex* begin = graph.begin.data() + first;
    const CellIndex neighbour = graph.neighbour[begin[0] + n];
    const Part part = part_of(slice, neighbour);
    bool is_whole =
        std::abs(neighbour - first) > 1 && part == part_of(slice, neighbour + width - 1);
    for (CellIndex k = 1; k < width; ++k)
      is_whole &= graph.neighbour[begin[k] + n] - k == neighbour;
    if (!is_whole) return false;
    Diagonal& diagonal = diagonal_from(part, slice, neighbour);
    for (CellIndex k = 0; k < width; ++k) diagonal.rate[k] += graph.inward[begin[k] + n];
    return true;
  }

  Real& rate_into(Index slice, CellIndex lane, CellIndex neighbour) {
    const Index local = slice * width + lane;
    const Index distance = neighbour - (cells.first + local);
    const Part part = part_of(slice, neighbour);
    if (part != outside && distance == -1) return from_previous[local];
    if (part != outside && distance == 1) return from_next[local];
    return diagonal_from(part, slice, neighbour - lane).rate[lane];
  }

  // A diagonal of the unfinished slice, which is added if it is new.
  Diagonal& diagonal_from(Part part, Index slice, CellIndex neighbour) {
    std::vector<Diagonal>& all = parts_[part].all;
    for (auto known = all.begin() + parts_[part].starts[slice]; known != all.end(); ++known) {
      if (known->neighbour == neighbour) return *known;
    }
    all.emplace_back().neighbour = neighbour;
    return all.back();
  }

  // The copy holds every chunk of cells that the block reads. Chunk 0 lies before the first cell.
  [[gnu::noinline]] void lay_out_copy(Index all_cells) {
    constexpr CellIndex chunk = 64;  // long enough to be copied fast, and longer than any slice
    const auto chunk_of = [](Index cell) { return (cell + chunk) / chunk; };
    const Index last = cells.first + cells.size;
    std::vector<char> is_read(chunk_of(all_cells + width) + 1);
    // No diagonal within the block leaves it by a whole slice.
    for (Index c = chunk_of(cells.first - width); c <= chunk_of(last + width); ++c) is_read[c] = 1;
    for (const Diagonal& diagonal : parts_[outside].all) {
      is_read[chunk_of(diagonal.neighbour)] = is_read[chunk_of(diagonal.neighbour + width)] = 1;
    }
    std::vector<CellIndex> places(is_read.size());
    for (Index c = 0; c < std::ssize(places); ++c) {
      if (is_read[c] == 0) continue;
      const Index begin = (c - 1) * chunk;
      const auto add_ghosts = [&](Index low, Index high) {
        low = std::max(low, begin);
        high = std::min(high, begin + chunk);
        if (low < high) ghosts.push_back({low, high - low, copy_size + low - begin});
      };
      add_ghosts(0, cells.first);
      add_ghosts(last, all_cells);
      places[c] = static_cast<CellIndex>(copy_size);
      copy_size += chunk;
    }
    const auto place_of = [&](Index cell) {
      return places[chunk_of(cell)] + static_cast<CellIndex>((cell + chunk) % chunk);
    };
    for (Diagonals& part : parts_) {
      for (Diagonal& diagonal : part.all) diagonal.neighbour = place_of(diagonal.neighbour);
    }
    cells.place = place_of(cells.first);
  }

  std::array<Diagonals, 3> parts_;
};

}  // namespace stolarsky::detail::multigrid
