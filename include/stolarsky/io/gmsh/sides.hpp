#pragma once

#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/core/runtime/parallel.hpp>
#include <stolarsky/io/gmsh/groups.hpp>

namespace stolarsky::detail::gmsh {

/// The sides of all elements, kept under their lowest node.
template <int Dim>
class ElementSides {
 public:
  using Side = std::array<int, Dim>;

  ElementSides(const NamedElements<Dim + 1>& elements, Index nodes)
      : keys_(nodes, [&](const auto& add) {
          for (const auto& element : elements.members) {
            const auto corners = sorted(element.nodes);
            for (int omitted = 0; omitted <= Dim; ++omitted) {
              Side side;
              for (int k = 0; k < Dim; ++k) side[k] = corners[k < omitted ? k : k + 1];
              add(side[0], key(side));
            }
          }
        }) {
    parallel_for(nodes, 1024, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) std::sort(keys_[i].begin(), keys_[i].end());
    });
  }

  /// The number of elements that have a side: 1 on the boundary, 2 inside.
  Index count(const Side& nodes) const {
    const Side side = sorted(nodes);
    const auto keys = keys_[side[0]];
    return std::count(keys.begin(), keys.end(), key(side));
  }

  /// The sides on the boundary, sorted.
  std::vector<Side> boundary() const {
    std::vector<Side> result;
    for (int node = 0; node < keys_.key_count(); ++node) {
      const auto keys = keys_[node];
      for (std::size_t k = 0; k < keys.size(); ++k) {
        if (k > 0 && keys[k - 1] == keys[k]) continue;
        if (k + 1 < keys.size() && keys[k + 1] == keys[k]) continue;
        Side& side = result.emplace_back(Side{node});
        side[Dim / 2] = static_cast<int>(keys[k] >> 32);
        side[Dim - 1] = static_cast<int>(keys[k] & 0xFFFFFFFF);
      }
    }
    return result;
  }

 private:
  // The nodes of a sorted side after its lowest, packed into one number.
  static std::int64_t key(const Side& side) {
    return std::int64_t{side[Dim / 2]} << 32 | side[Dim - 1];
  }

  AdjacencyList<std::int64_t> keys_;
};

}  // namespace stolarsky::detail::gmsh
