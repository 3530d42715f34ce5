#pragma once

#include <stolarsky/io/gmsh/content.hpp>
#include <utility>

namespace stolarsky::detail::gmsh {

/// The name of an entity of the geometry, such as "curve3".
inline std::string entity_name(int dimension, int entity) {
  constexpr std::array<const char*, 4> kinds{"point", "curve", "surface", "volume"};
  return joined({kinds[dimension], entity});
}

/// A generated name, with underscores appended until no group of this dimension has it.
inline std::string unused_name(const Content& content, int dimension, std::string name) {
  const auto is_name = [&](const auto& entry) {
    return (entry.first[0] == dimension || entry.first[0] < 0) && entry.second == name;
  };
  while (std::any_of(content.names.begin(), content.names.end(), is_name)) name += '_';
  return name;
}

inline std::string group_name(const Content& content, int dimension, int group) {
  for (const int of : {dimension, -1}) {
    const auto found = content.names.find({of, group});
    if (found != content.names.end() && !found->second.empty()) return found->second;
  }
  return unused_name(content, dimension, std::to_string(group));
}

/// Sorts a few vertices without branching.
template <std::size_t N>
std::array<int, N> sorted(std::array<int, N> vertices) {
  for (std::size_t i = 1; i < N; ++i) {
    for (std::size_t k = i; k > 0; --k) {
      const int low = std::min(vertices[k - 1], vertices[k]);
      vertices[k] = std::max(vertices[k - 1], vertices[k]);
      vertices[k - 1] = low;
    }
  }
  return vertices;
}

/// The elements with N nodes, each with one name.
template <std::size_t N>
class NamedElements {
 public:
  struct Member {
    std::array<int, N> nodes;
    int group;        ///< Its place in `names`.
    int entity;       ///< Gmsh's number.
    int origin = -1;  ///< Its place in `Content::split_elements`, if it is a part of one.
  };

  std::vector<Member> members;
  std::vector<std::string> names;

  /// Takes the elements for which keep(nodes, is in a physical group) holds. The name is that of
  /// the physical group, or else its number, or without a group the entity's.
  template <class Keep>
  NamedElements(const Content& content, const Keep& keep) {
    constexpr int dimension = N - 1;
    for (const ElementBlock& block : content.blocks) {
      if (block.dimension != dimension) continue;
      const bool physical = !block.groups.empty();
      std::vector<int> groups;
      groups.reserve(block.groups.size());
      for (const int group : block.groups)
        groups.push_back(place_of(group_name(content, dimension, group)));
      if (!physical) {
        groups.push_back(
            place_of(unused_name(content, dimension, entity_name(dimension, block.entity))));
      }
      for (std::size_t first = 0; first < block.nodes.size(); first += N) {
        std::array<int, N> nodes;
        std::copy_n(&block.nodes[first], N, nodes.begin());
        if (!keep(nodes, physical)) continue;
        const int origin = block.origins.empty() ? -1 : block.origins[first / N];
        for (const int group : groups) members.push_back({nodes, group, block.entity, origin});
      }
    }
    if (names.size() > 1) resolve_overlaps(content);
  }

  /// The place of a name, which is added if it is new.
  int place_of(const std::string& name) {
    const auto [place, is_new] = places_.try_emplace(name, static_cast<int>(names.size()));
    if (is_new) names.push_back(name);
    return place->second;
  }

  /// Drops the names that no member has.
  void drop_unused_names() {
    std::vector<int> place(names.size(), -1);
    for (const Member& member : members) place[member.group] = 0;
    std::vector<std::string> all = std::exchange(names, {});
    places_.clear();
    for (std::size_t g = 0; g < all.size(); ++g) place[g] = place[g] < 0 ? -1 : place_of(all[g]);
    for (Member& member : members) member.group = place[member.group];
  }

 private:
  // An element of several groups stays in the smallest. A group that loses elements gets the suffix
  // "_rest", so that a name from the file always means the whole group.
  void resolve_overlaps(const Content& content) {
    std::vector<Index> sizes(names.size());
    for (const Member& member : members) ++sizes[member.group];
    std::vector<std::pair<std::array<int, N>, std::size_t>> order;
    order.reserve(members.size());
    for (const Member& member : members) order.emplace_back(sorted(member.nodes), order.size());
    std::sort(order.begin(), order.end());
    std::vector<bool> is_partial(names.size());
    for (auto first = order.begin(), last = first; first != order.end(); first = last) {
      Member* best = &members[first->second];
      for (; last != order.end() && last->first == first->first; ++last) {
        Member& member = members[last->second];
        if (std::pair(sizes[member.group], member.group) <
            std::pair(sizes[best->group], best->group))
          best = &member;
      }
      for (auto entry = first; entry != last; ++entry) {
        Member& member = members[entry->second];
        if (member.group != best->group) is_partial[member.group] = true;
        if (&member != best) member.group = -1;
      }
    }
    std::erase_if(members, [](const Member& member) { return member.group < 0; });
    for (std::size_t g = 0; g < names.size(); ++g) {
      if (is_partial[g]) names[g] = unused_name(content, N - 1, names[g] + "_rest");
    }
  }

  std::map<std::string, int> places_;
};

}  // namespace stolarsky::detail::gmsh
