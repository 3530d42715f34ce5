#pragma once

#include <stolarsky/io/gmsh/content.hpp>
#include <utility>

namespace stolarsky::detail::gmsh {

/// The count that opens a section. It is text also in a binary file.
inline Index read_leading_count(Cursor& in, const char* items, std::size_t numbers) {
  const bool binary = std::exchange(in.binary, false);
  const Index count = in.count(items, numbers);
  if (binary) in.rest_of_line();
  in.binary = binary;
  return count;
}

inline void read_nodes_2(Cursor& in, Content& content, bool parametric) {
  const Index count = read_leading_count(in, "nodes", 4);
  for (Index i = 0; i < count; ++i) {
    in.begin_row();
    content.nodes.read_tag(in);
    content.nodes.read_position(in);
    if (parametric) {
      const int dimension = read_dimension(in);
      in.integer();
      in.skip_reals(dimension % 3);
    }
    in.end_row();
  }
}

inline void read_elements_2(Cursor& in, Content& content) {
  const Index count = read_leading_count(in, "elements", 4);
  std::map<std::array<int, 4>, std::size_t> blocks;  // by dimension, corners, group and entity
  std::vector<int> partitions;                       // the first two that are seen
  Index run = 0;  // in binary, one header serves a run of elements
  ElementType type;
  int tags = 0;
  for (Index i = 0; i < count; ++i, --run) {
    in.begin_row();
    const std::size_t offset = in.offset();
    if (!in.binary) in.tag();
    while (run == 0) {
      type = read_element_type(in);
      run = in.binary ? in.count("elements", 2) : 1;
      if (run > count - i) in.fail({"there are more elements than the ", count, " announced"});
      tags = in.integer();
      if (tags < 0) in.fail({"an element cannot have ", tags, " tags"});
    }
    if (in.binary) in.tag();
    const int group = tags > 0 ? read_group(in) : 0;
    const int entity = tags > 1 ? in.integer() : 0;
    for (int k = 2; k < tags; ++k) {
      // The third tag counts the partitions, and the fourth is the one that owns the element.
      const int value = in.integer();
      const bool is_new = partitions.empty() || (partitions.size() == 1 && partitions[0] != value);
      if (k == 3 && value > 0 && is_new) partitions.push_back(value);
    }
    const auto [place, is_new] =
        blocks.try_emplace({type.dimension, type.corners, group, entity}, content.blocks.size());
    if (is_new) {
      content.blocks.push_back({.dimension = type.dimension,
                                .entity = entity,
                                .groups = std::vector<int>(group == 0 ? 0 : 1, group),
                                .corners = std::max(type.corners, type.dimension + 1),
                                .offset = offset});
    }
    content.read_element(in, type, content.blocks[place->second]);
    in.end_row();
  }
  if (partitions.size() == 1) content.only_partition = partitions[0];
}

/// Format 2 does not say how many partitions there are. A file with one of several lacks the nodes
/// of the others. Since tags may be sparse in any file, a second sign is needed: the partition is
/// not the first, the file is named as Gmsh names the first, or a named group has no elements.
inline bool is_one_of_several_partitions(const Content& content, const std::string& file) {
  if (content.only_partition == 0 || content.nodes.has_all_tags()) return false;
  const auto is_empty = [&](const auto& name) {
    return std::none_of(content.blocks.begin(), content.blocks.end(),
                        [&](const ElementBlock& block) {
                          return !block.groups.empty() && block.groups[0] == name.first[1];
                        });
  };
  return content.only_partition > 1 ||
         std::filesystem::path(file).stem().string().ends_with("_1") ||
         std::any_of(content.names.begin(), content.names.end(), is_empty);
}

}  // namespace stolarsky::detail::gmsh
