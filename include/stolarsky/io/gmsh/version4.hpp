#pragma once

#include <stolarsky/io/gmsh/content.hpp>

namespace stolarsky::detail::gmsh {

/// The entities, as blocks without elements, by dimension and tag. In a partitioned file each block
/// names its parent entity. For a boundary between partitions, that has a higher dimension than the
/// key.
using Entities = std::map<std::array<int, 2>, ElementBlock>;

inline void read_entities(Cursor& in, Entities& entities, bool partitioned) {
  Index partitions = 0;
  if (partitioned) {
    partitions = static_cast<Index>(std::min<std::uint64_t>(in.tag(), max_cells));
    for (Index ghost = 2 * in.count("ghost entities", 2); ghost > 0; --ghost) in.integer();
  }
  std::array<Index, 4> counts{};
  for (Index& count : counts) count = in.count("entities", 5);
  std::vector<int> owners;  // the partitions that have an entity to themselves
  for (int dimension = 0; dimension < 4; ++dimension) {
    for (Index i = 0; i < counts[dimension]; ++i) {
      const int tag = in.integer();
      ElementBlock entity{.dimension = dimension, .entity = tag};
      if (partitioned) {
        entity.dimension = read_dimension(in);
        entity.entity = in.integer();
        const Index sharing = in.count("partitions");
        for (Index k = 0; k < sharing; ++k) owners.push_back(in.integer());
        if (sharing > 1) owners.resize(owners.size() - sharing);
      }
      in.skip_reals(dimension == 0 ? 3 : 6);
      for (Index k = in.count("physical groups"); k > 0; --k)
        entity.groups.push_back(read_group(in));
      for (Index k = dimension > 0 ? in.count("bounding entities") : 0; k > 0; --k) in.integer();
      entities[{dimension, tag}] = std::move(entity);
    }
  }
  if (partitions > 1 &&
      std::adjacent_find(owners.begin(), owners.end(), std::not_equal_to{}) == owners.end()) {
    fail_on_split_file(in);
  }
}

/// Reads a section that has a header with a total, and blocks. `read_block` gives its own count.
template <class ReadBlock>
void read_blocks(Cursor& in, const char* items, std::size_t numbers, const ReadBlock& read_block) {
  const Index blocks = in.count("blocks", 4);
  const Index total = in.count(items, numbers);
  const std::size_t header = in.offset();
  in.tag();  // the range of the tags
  in.tag();
  Index found = 0;
  for (Index b = 0; b < blocks; ++b) found += read_block();
  if (found != total)
    in.fail_at(header, {"the section announces ", total, " ", items, ", but has ", found});
}

inline void read_nodes_4(Cursor& in, Content& content) {
  read_blocks(in, "nodes", 4, [&] {
    in.begin_row();
    const int dimension = read_dimension(in);
    in.integer();
    const bool parametric = in.integer() != 0;
    const Index count = in.count("nodes", 4);
    in.end_row();
    for (Index i = 0; i < count; ++i) content.nodes.read_tag(in);
    for (Index i = 0; i < count; ++i) {
      in.begin_row();
      content.nodes.read_position(in);
      if (parametric) in.skip_reals(dimension);
      in.end_row();
    }
    return count;
  });
}

inline void read_elements_4(Cursor& in, Content& content, const Entities& entities) {
  read_blocks(in, "elements", 2, [&] {
    in.begin_row();
    ElementBlock block{.offset = in.offset()};
    const int dimension = read_dimension(in);
    block.entity = in.integer();
    const ElementType type = read_element_type(in);
    block.dimension = type.dimension;
    block.corners = std::max(type.corners, dimension + 1);
    if (block.dimension != dimension) {
      in.fail(
          {"elements of dimension ", block.dimension, " in an entity of dimension ", dimension});
    }
    const Index count = in.count("elements", type.nodes + 1);
    in.end_row();
    block.nodes.reserve(count * type.corners);
    for (Index i = 0; i < count; ++i) {
      in.begin_row();
      in.tag();
      content.read_element(in, type, block);
      in.end_row();
    }
    if (const auto entity = entities.find({dimension, block.entity}); entity != entities.end()) {
      if (entity->second.dimension != dimension) return count;
      block.entity = entity->second.entity;
      block.groups = entity->second.groups;
    }
    content.blocks.push_back(std::move(block));
    return count;
  });
}

}  // namespace stolarsky::detail::gmsh
