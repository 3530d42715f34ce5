#pragma once

#include <numeric>
#include <stolarsky/assembly/topology.hpp>
#include <stolarsky/core/memory.hpp>
#include <vector>

namespace stolarsky::detail {

/// Makes room in an empty array, on huge pages if it is large.
template <class T>
void reserve(std::vector<T>& array, Index count) {
  array.reserve(count);
  prefer_huge_pages(array.data(), sizeof(T) * array.capacity());
}

template <class T>
std::vector<T> array_of(Index count, const T& value = {}) {
  std::vector<T> array;
  reserve(array, count);
  array.resize(count, value);
  return array;
}

/// An order of elimination, cut into blocks that form a tree. A block comes straight after its
/// subtrees, and no link joins two subtrees. A block may be empty.
struct Ordering {
  struct Block {
    CellIndex end;  // one past its last place in `cells`
    int children;
  };

  std::vector<CellIndex> cells;
  std::vector<Block> blocks;

  /// Makes a block of the cells that were added since the last one.
  void close_block(int children) {
    blocks.push_back({static_cast<CellIndex>(cells.size()), children});
  }
};

/// Which links carry a rate, and which cells such a link touches.
struct Pattern {
  std::vector<char> link;
  std::vector<char> cell;
};

/// Calls visit(link, from, to) for the links that carry a rate.
template <class Visit>
void for_each_used_link(const Topology& topology, const Pattern& used, const Visit& visit) {
  topology.for_each_link([&](Index link, Index from, Index to) {
    if (used.link[link] != 0) visit(link, from, to);
  });
}

/// The neighbours of each cell. Links that repeat a pair repeat a neighbour.
struct Neighbours {
  std::vector<Index> first;
  std::vector<CellIndex> cell;

  Neighbours(const Topology& topology, const Pattern& used) : first(topology.size + 2) {
    for_each_used_link(topology, used, [&](Index, Index from, Index to) {
      ++first[from + 2];
      ++first[to + 2];
    });
    std::partial_sum(first.begin(), first.end(), first.begin());
    cell.resize(first.back());
    for_each_used_link(topology, used, [&](Index, Index from, Index to) {
      cell[first[from + 1]++] = static_cast<CellIndex>(to);
      cell[first[to + 1]++] = static_cast<CellIndex>(from);
    });
  }
};

/// Nested dissection stops at this many cells: below it, fronts cost more to handle than to fill.
inline constexpr Index dissection_leaf = 25;

}  // namespace stolarsky::detail
