#pragma once

// The links of a full tensor and their rates, as tasks on several threads collect them. The faces
// of the grid come first, with zero rates until some are written. The further links follow in the
// order of the tasks, which no number of threads changes.

#include <stolarsky/assembly/tensor/tensor_links.hpp>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/topology.hpp>

namespace stolarsky::detail::tensor {

/// What one task has made. Until it is appended, its further link k has the number -1 - k.
template <class Scalar>
struct LinkBlock {
  struct FurtherLink {
    Link ends;
    Jump jump;
    Scalar forward, backward;
  };

  std::vector<FurtherLink> links;
  std::vector<Facet> facets;
  std::vector<CellIndex> deprived;  // cells that have lost a link to an obstacle
};

template <class Scalar>
class LinkList {
 public:
  /// With room for so many further links. Room that is never written costs no memory.
  [[gnu::noinline]] LinkList(const Lattice& lattice, Index room) : faces_(lattice.face_count()) {
    links.reserve(faces_ + room);
    prefer_huge_pages(links.data(), sizeof(Link) * links.capacity());
    links.resize(faces_);
    rates = {uninitialized<Scalar>(faces_ + room), uninitialized<Scalar>(faces_ + room)};
    jumps = uninitialized<Jump>(room);
    parallel_for(faces_, light_grain, [&](Index begin, Index end) {
      const auto close = [&](Index face, Index from, Index to) {
        links[face] = {static_cast<int>(from), static_cast<int>(to)};
        rates.forward[face] = rates.backward[face] = 0;
      };
      lattice.for_each_face(close, begin, end);
    });
  }

  std::vector<Link> links;
  Weights<Vector<Scalar>> rates;           // like `jumps`, with room for more links
  Vector<Jump> jumps;                      // as in TensorLinks
  std::vector<std::vector<Facet>> facets;  // as in TensorLinks
  std::vector<CellIndex> deprived;         // as in LinkBlock

  /// Leaves room for exactly so many more links.
  void set_room(Index more) {
    const Index count = std::ssize(links) + more;
    rates.forward.conservativeResize(count);
    rates.backward.conservativeResize(count);
    jumps.conservativeResize(count - faces_);
  }

  /// Calls task(begin, end, block) on ranges that cover `count` items, and appends the blocks. It
  /// goes in rounds, whose blocks are small enough to be reused.
  template <class Task>
  [[gnu::noinline]] void collect(Index count, const Task& task) {
    constexpr Index per_task = 2 * block_size;
    constexpr Index per_round = 64 * per_task;
    std::vector<LinkBlock<Scalar>> blocks;
    for (Index first = 0; first < count; first += per_round) {
      const Index items = std::min(per_round, count - first);
      blocks.resize((items + per_task - 1) / per_task);
      const auto body = [&](Index begin, Index end) {
        // On the stack, since the blocks of two threads would share a cache line.
        LinkBlock<Scalar> block = std::move(blocks[begin / per_task]);
        task(first + begin, first + end, block);
        blocks[begin / per_task] = std::move(block);
      };
      parallel_for(items, per_task, body, Load::uneven);
      append(blocks);
    }
  }

 private:
  // Moves the blocks' contents to the end of the results.
  [[gnu::noinline]] void append(std::vector<LinkBlock<Scalar>>& blocks) {
    std::vector<Index> first{std::ssize(links)};
    for (const auto& block : blocks) first.push_back(first.back() + std::ssize(block.links));
    links.resize(first.back());
    parallel_for(std::ssize(blocks), 1, [&](Index b, Index /*end*/) {
      Index number = first[b];
      for (const auto& link : blocks[b].links) {
        links[number] = link.ends;
        rates.forward[number] = link.forward;
        rates.backward[number] = link.backward;
        jumps[number++ - faces_] = link.jump;
      }
      for (Facet& facet : blocks[b].facets) {
        if (facet.link < 0) facet.link = first[b] - 1 - facet.link;
      }
    });
    for (auto& block : blocks) {
      facets.push_back(std::exchange(block.facets, {}));
      deprived.insert(deprived.end(), block.deprived.begin(), block.deprived.end());
      block.deprived.clear();
      block.links.clear();
    }
  }

  Index faces_;
};

}  // namespace stolarsky::detail::tensor
