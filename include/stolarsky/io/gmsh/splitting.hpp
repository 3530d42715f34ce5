#pragma once

// Splits quadrilaterals into triangles, and pyramids, prisms and hexahedra into tetrahedra. A solid
// becomes the cones from one point over the triangles of its faces. That point is a corner if one
// will do, and otherwise a new node in the middle. If the faces are so warped that their diagonals
// cut through the solid, they get a node in the middle too.
//
// The Voronoi cells depend only on the vertices and on the shape of the domain and its regions, so
// any valid splitting is as good as another.

#include <optional>
#include <stolarsky/io/gmsh/diagonals.hpp>

namespace stolarsky::detail::gmsh {

class Splitter {
 public:
  Splitter(const Cursor& in, Content& content)
      : in_(in), content_(content), dimension_(content.dimension()), diagonals_(content) {}

  void run() {
    for (const ElementBlock& block : content_.blocks) {
      if (block.corners == 5) keep_pyramids_upright(block);
    }
    for (bool changed = true; changed;) {
      changed = false;
      for (const ElementBlock& block : content_.blocks) {
        if (block.dimension < 3 || block.has_simplices()) continue;
        for (Index e = 0; e < block.size(); ++e) changed |= add_centers_if_needed(block.element(e));
      }
    }
    for (ElementBlock& block : content_.blocks) {
      if (!block.has_simplices()) split(block);
    }
  }

 private:
  // A tetrahedron with less than this part of the mean volume of all in the solid is a sliver.
  static constexpr double least_volume = 1e-3;

  const Point<3>& at(int node) const { return content_.nodes.positions[node]; }

  void divide_faces(int dimension, std::span<const int> corners) {
    triangles_.clear();
    for_each_polygon(dimension, corners,
                     [&](const Polygon& face) { diagonals_.divide(face, triangles_); });
  }

  static bool has(const Triangle& triangle, int node) {
    return std::find(triangle.begin(), triangle.end(), node) != triangle.end();
  }

  // The volume of the smallest cone over the mean of all; negative if one is inverted.
  double smallest_cone(const Point<3>& apex, int node = -1) const {
    double low = infinity<double>();
    double high = -low;
    double sum = 0;
    int count = 0;
    for (const Triangle& base : triangles_) {
      if (has(base, node)) continue;
      const double volume =
          tiling::cross<Point<3>>(at(base[0]) - apex, at(base[1]) - apex).dot(at(base[2]) - apex);
      low = std::min(low, volume), high = std::max(high, volume);
      sum += volume, ++count;
    }
    return sum == 0 ? 0 : count * (sum > 0 ? low : high) / sum;
  }

  // A corner serves only if it lies in all triangles of the faces around it.
  std::optional<int> best_corner(std::span<const int> corners) const {
    std::optional<int> best;
    double largest = least_volume;
    for (int k = 0; k < std::ssize(corners); ++k) {
      Index wanted = 0;
      for_each_polygon(3, corners, [&](const Polygon& face) {
        if (std::count(face.begin(), face.end(), corners[k]) > 0) wanted += face[3] < 0 ? 1 : 2;
      });
      const auto is_around = [&](const Triangle& triangle) { return has(triangle, corners[k]); };
      const auto is_original = [&](const Triangle& triangle) {
        return is_around(triangle) && std::count(corners.begin(), corners.end(), triangle[2]) > 0;
      };
      if (std::count_if(triangles_.begin(), triangles_.end(), is_original) != wanted) continue;
      const double volume = smallest_cone(at(corners[k]), corners[k]);
      if (volume > largest) best = corners[k], largest = volume;
    }
    return best;
  }

  // The apex of a very low pyramid may lie between the two diagonals of its base. One of them then
  // turns it inside out, which shows only against the orientation of the other pyramids.
  void keep_pyramids_upright(const ElementBlock& block) {
    const auto cone = [&](std::span<const int> corners, int k) {
      const auto arm = [&](int n) -> Point<3> { return at(corners[n % 4]) - at(corners[4]); };
      return tiling::cross(arm(k), arm(k + 1)).dot(arm(k + 2));
    };
    double total = 0;
    for (Index e = 0; e < block.size(); ++e) {
      for (int k = 0; k < 4; ++k) total += cone(block.element(e), k);
    }
    for (Index e = 0; e < block.size(); ++e) {
      const std::span<const int> corners = block.element(e);
      const auto is_upright = [&](int k) {
        return cone(corners, k) * total > 0 && cone(corners, k + 2) * total > 0;
      };
      if (is_upright(0) == is_upright(1)) continue;
      diagonals_.force({corners[0], corners[1], corners[2], corners[3]}, is_upright(0) ? 0 : 1);
    }
  }

  bool add_centers_if_needed(std::span<const int> corners) {
    divide_faces(3, corners);
    if (best_corner(corners) || smallest_cone(content_.nodes.mean(corners)) > least_volume) {
      return false;
    }
    bool changed = false;
    for_each_polygon(3, corners,
                     [&](const Polygon& face) { changed |= diagonals_.add_center(face); });
    return changed;
  }

  [[noreturn]] void refuse(const ElementBlock& block, std::span<const int> corners) const {
    in_.fail_at(block.offset, {"the element at ", content_.nodes.mean(corners), ", in ",
                               entity_name(block.dimension, block.entity),
                               ", is flat or tangled; improve the mesh there"});
  }

  // Of the element whose faces were divided last.
  bool is_degenerate(std::span<const int> corners) const {
    bool found = triangles_.empty();
    for_each_polygon(dimension_, corners, [&](const Polygon& face) {
      found = found || face[0] == face[2] || face[1] == face[3] ||
              (dimension_ == 2 && face[3] >= 0 && diagonals_.is_tangled(face));
    });
    return found;
  }

  int apex_of(const ElementBlock& block, std::span<const int> corners) {
    if (const std::optional<int> corner = best_corner(corners)) return *corner;
    if (!(smallest_cone(content_.nodes.mean(corners)) > 0)) refuse(block, corners);
    std::vector<int> key(corners.begin(), corners.end());
    std::sort(key.begin(), key.end());
    const auto [middle, is_new] = middles_.try_emplace(std::move(key), 0);
    if (is_new) middle->second = content_.nodes.add_mean(corners);
    return middle->second;
  }

  void split(ElementBlock& block) {
    const bool is_domain = block.dimension == dimension_;
    std::vector<int> simplices;
    for (Index e = 0; e < block.size(); ++e) {
      const std::span<const int> corners = block.element(e);
      divide_faces(block.dimension, corners);
      if (is_domain && is_degenerate(corners)) refuse(block, corners);
      const int apex = block.dimension == 3 ? apex_of(block, corners) : -1;
      for (const Triangle& base : triangles_) {
        if (has(base, apex)) continue;
        simplices.insert(simplices.end(), base.begin(), base.end());
        if (apex >= 0) simplices.push_back(apex);
        if (is_domain) block.origins.push_back(static_cast<int>(content_.split_elements.size()));
      }
      if (!is_domain) continue;
      SplitElement& whole = content_.split_elements.emplace_back();
      whole.corner_count = block.corners;
      std::copy(corners.begin(), corners.end(), whole.corners.begin());
    }
    block.nodes = std::move(simplices);
    block.corners = block.dimension + 1;
  }

  const Cursor& in_;
  Content& content_;
  int dimension_;
  Diagonals diagonals_;
  std::vector<Triangle> triangles_;          // of the faces of one element
  std::map<std::vector<int>, int> middles_;  // the new nodes, by the sorted corners of their solids
};

/// Replaces the elements of all blocks by simplices.
inline void split_into_simplices(const Cursor& in, Content& content) {
  const auto is_done = [](const ElementBlock& block) { return block.has_simplices(); };
  if (!std::all_of(content.blocks.begin(), content.blocks.end(), is_done))
    Splitter(in, content).run();
}

}  // namespace stolarsky::detail::gmsh
