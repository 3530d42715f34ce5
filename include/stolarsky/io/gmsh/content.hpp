#pragma once

#include <array>
#include <map>
#include <optional>
#include <stolarsky/io/gmsh/element_types.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <vector>

namespace stolarsky::detail::gmsh {

/// The nodes of a file. They are found by their tags, which may be sparse and in any order.
class Nodes {
 public:
  std::vector<Point<3>> positions;

  void read_tag(Cursor& in) {
    const std::uint64_t tag = in.tag();
    if (std::ssize(tags_) == max_cells) in.fail({"too many nodes; the limit is ", max_cells});
    tags_.push_back({tag, tags_.size(), in.offset() - 1});
  }

  void read_position(Cursor& in) {
    for (double& x : positions.emplace_back()) {
      x = in.real();
      if (!std::isfinite(x)) in.fail({"a coordinate is ", x});
    }
  }

  /// Prepares `read_reference` at the end of a section of nodes.
  void index(const Cursor& in) {
    std::sort(tags_.begin(), tags_.end());
    for (std::size_t i = 1; i < tags_.size(); ++i) {
      if (tags_[i][0] != tags_[i - 1][0]) continue;
      in.fail_at(tags_[i][2], {"node ", tags_[i][0], " is defined twice"});
    }
    table_.clear();
    if (tags_.empty() || tags_.back()[0] > max_sparsity * tags_.size()) return;
    table_.assign(tags_.back()[0] + 1, -1);
    for (const Tag& tag : tags_) table_[tag[0]] = static_cast<int>(tag[1]);
  }

  /// The place in `positions` of the node with a tag, or -1.
  int find(std::uint64_t tag) const {
    if (!table_.empty()) return tag < table_.size() ? table_[tag] : -1;
    const auto found = std::lower_bound(tags_.begin(), tags_.end(), Tag{tag, 0, 0});
    return found != tags_.end() && (*found)[0] == tag ? static_cast<int>((*found)[1]) : -1;
  }

  int read_reference(Cursor& in) const {
    const std::uint64_t tag = in.tag();
    const int place = find(tag);
    if (place < 0) in.fail({"node ", tag, " is not among the nodes"});
    return place;
  }

  /// Whether the tags are 1, 2, 3, ..., in any order.
  bool has_all_tags() const { return !tags_.empty() && tags_.back()[0] <= tags_.size(); }

  Point<3> mean(std::span<const int> nodes) const {
    Point<3> sum = Point<3>::Zero();
    for (const int node : nodes) sum += positions[node] - positions[nodes[0]];
    return positions[nodes[0]] + sum / static_cast<double>(nodes.size());
  }

  /// Adds a node without a tag in the middle of others, and gives its place.
  int add_mean(std::span<const int> nodes) {
    positions.push_back(mean(nodes));
    return static_cast<int>(positions.size()) - 1;
  }

 private:
  // Sparser tags are found by binary search, so that a huge tag cannot cost a huge table.
  static constexpr std::size_t max_sparsity = 8;

  using Tag = std::array<std::uint64_t, 3>;  // the tag, the node's place, its offset in the file
  std::vector<Tag> tags_;
  std::vector<int> table_;  // by tag, if the tags are dense enough
};

/// Elements of one shape and one entity of the geometry that are in the same physical groups.
struct ElementBlock {
  int dimension = 0;
  int entity = 0;
  std::vector<int> groups{};
  int corners = 1;             ///< Of each element.
  std::vector<int> nodes{};    ///< Their places in `Nodes::positions`.
  std::size_t offset = 0;      ///< Where it starts in the file.
  std::vector<int> origins{};  ///< After splitting: each one's place in `Content::split_elements`.

  Index size() const { return std::ssize(nodes) / corners; }
  bool has_simplices() const { return corners == dimension + 1; }
  std::span<const int> element(Index e) const {
    return std::span(nodes).subspan(e * corners, corners);
  }
};

/// An entity whose mesh is a copy of another's.
struct PeriodicLink {
  int dimension = 0;
  std::array<int, 2> entities{};            ///< The copy and the original.
  std::vector<std::array<int, 2>> nodes{};  ///< Likewise.
  std::optional<Eigen::Matrix4d> affine{};  ///< From the original to the copy.
};

/// What a mesh file holds, whatever its version.
struct Content {
  int version = 0;
  Nodes nodes{};
  std::vector<ElementBlock> blocks{};
  std::vector<PeriodicLink> periodic_links{};
  std::map<std::array<int, 2>, std::string> names{};  ///< By dimension (-1: any) and group.
  DroppedCurvature curvature{};                       ///< Its `vertex` is a node.
  std::vector<SplitElement> split_elements{};         ///< Their corners are nodes.
  /// In format 2, the partition that owns all elements, if one does; otherwise 0.
  int only_partition = 0;

  /// The first block of the highest dimension that has elements, or null.
  const ElementBlock* highest() const {
    const ElementBlock* result = nullptr;
    for (const ElementBlock& block : blocks) {
      if (!block.nodes.empty() && (!result || block.dimension > result->dimension)) result = &block;
    }
    return result;
  }

  int dimension() const { return highest() ? highest()->dimension : 0; }

  /// Reads the nodes of an element, and adds its corners to a block.
  void read_element(Cursor& in, const ElementType& type, ElementBlock& block) {
    for (int k = 0; k < type.corners; ++k) {
      const int node = nodes.read_reference(in);
      // Other shapes may be collapsed, as are those that Gmsh revolves about one of their corners.
      if (type.is_simplex() &&
          std::find(block.nodes.end() - k, block.nodes.end(), node) != block.nodes.end()) {
        in.fail({"an element has the same node twice"});
      }
      block.nodes.push_back(node);
    }
    curvature.order = std::max(curvature.order, type.order);
    for (int k = 0; k < type.nodes - type.corners; ++k) {
      const int node = nodes.read_reference(in);
      if (k < type.edges * (type.order - 1)) measure_curvature(block, nodes.positions[node]);
    }
  }

 private:
  // A point on an edge of the last element is taken to belong to the nearest chord.
  void measure_curvature(const ElementBlock& block, const Point<3>& x) {
    double least = infinity<double>();
    int start = 0;
    for_each_edge(block.dimension, block.element(block.size() - 1), [&](int from, int to) {
      const Point<3> chord = nodes.positions[to] - nodes.positions[from];
      const Point<3> offset = x - nodes.positions[from];
      const double length = chord.squaredNorm();
      const double gap = (offset - offset.dot(chord) / length * chord).squaredNorm() / length;
      if (gap < least) least = gap, start = from;
    });
    constexpr double rounding = 1e-8;  // Gmsh places the nodes of a straight edge about this well
    const double gap = sqrt(least);
    if (isfinite(gap) && gap > std::max(rounding, curvature.gap)) {
      curvature.gap = gap, curvature.vertex = start;
    }
  }
};

/// The number of a physical group; its sign is only an orientation.
inline int read_group(Cursor& in) {
  const int group = in.integer();
  if (group == std::numeric_limits<int>::min()) in.fail({"there is no physical group ", group});
  return std::abs(group);
}

inline int read_dimension(Cursor& in) {
  const int dimension = in.integer();
  if (dimension < 0 || dimension > 3) in.fail({"an entity cannot have dimension ", dimension});
  return dimension;
}

/// How to get the elements of a dimension into the file. Mesh.SaveAll would cost format 2 its
/// physical groups.
inline std::string advice_to_save(const Content& content, int dimension) {
  return joined({"mesh with gmsh -", dimension, " and add a Physical ",
                 dimension == 2 ? "Surface" : "Volume",
                 content.version == 2 ? "" : " or set Mesh.SaveAll = 1"});
}

[[noreturn]] inline void fail_on_split_file(const Cursor& in) {
  in.fail({"the file holds only one partition of a mesh; save all of it with ",
           "Mesh.PartitionSplitMeshFiles = 0 (without gmsh -part_split)"});
}

}  // namespace stolarsky::detail::gmsh
