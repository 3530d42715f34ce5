#pragma once

// Divides quadrilaterals into triangles, so that all elements at a face divide it alike, and so do
// its periodic images. Where nothing else decides, the diagonal starts at the corner that is first
// in one order of all nodes. Then every convex prism and hexahedron can be split without a new
// vertex: Dompierre, Labbé, Vallet and Camarero (1999), "How to subdivide pyramids, prisms and
// hexahedra into tetrahedra", 8th International Meshing Roundtable.

#include <functional>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/io/gmsh/groups.hpp>
#include <stolarsky/mesh/cells/corners.hpp>

namespace stolarsky::detail::gmsh {

using Triangle = std::array<int, 3>;

class Diagonals {
 public:
  /// The content must outlive it.
  explicit Diagonals(Content& content) : content_(content) {
    rank_nodes();
    if (content.dimension() == 3) find_forced_diagonals();
  }

  /// Appends the triangles of a polygon, with its orientation.
  void divide(const Polygon& face, std::vector<Triangle>& triangles) const {
    if (face[3] < 0) return triangles.push_back({face[0], face[1], face[2]});
    if (const auto center = centers_.find(sorted(face)); center != centers_.end()) {
      for (int k = 0; k < 4; ++k) triangles.push_back({face[k], face[(k + 1) % 4], center->second});
      return;
    }
    const int k = start_of_diagonal(face);
    triangles.push_back({face[k], face[k + 1], face[k + 2]});
    triangles.push_back({face[k], face[k + 2], face[(k + 3) % 4]});
  }

  /// Whether a quadrilateral crosses itself or has no area.
  bool is_tangled(const Polygon& face) const {
    return !(std::max(smaller_share(face, 0), smaller_share(face, 1)) > 0);
  }

  /// Lets the diagonal of a face and of its images start at corner k, unless it is forced already.
  void force(const Polygon& face, int k) {
    if (!forced_.try_emplace(sorted(face), face[k]).second) return;
    for_each_image(face, [&](const Polygon& image, std::size_t /*side*/) { force(image, k); });
  }

  /// From now on a face that is not flat, and its images, are four triangles around a new node.
  /// Returns whether that is a change.
  bool add_center(const Polygon& face) {
    if (face[3] < 0 || forced_.contains(sorted(face)) || centers_.contains(sorted(face))) {
      return false;
    }
    const Point<3> normal = area_vector(face).normalized();
    const double warp = abs(normal.dot(at(face[1]) - at(face[0])));
    if (warp <= flatness * (at(face[2]) - at(face[0])).norm()) return false;
    center_with_images(face);
    return true;
  }

 private:
  // A diagonal that leaves one triangle less than this part of the area gives way to the other.
  static constexpr double least_share = 0.05;
  // Relative to the diagonal; Gmsh's rounding stays well below.
  static constexpr double flatness = 1e-9;

  const Point<3>& at(int node) const { return content_.nodes.positions[node]; }

  Point<3> area_vector(const Polygon& face) const {
    return tiling::cross<Point<3>>(at(face[2]) - at(face[0]), at(face[3]) - at(face[1]));
  }

  // The smaller triangle's part of the area, with the diagonal from corner k. It is negative if the
  // diagonal runs outside.
  double smaller_share(const Polygon& face, int k) const {
    const Point<3> whole = area_vector(face);
    const Point<3>& start = at(face[k]);
    const double share =
        tiling::cross<Point<3>>(at(face[k + 1]) - start, at(face[k + 2]) - start).dot(whole) /
        whole.squaredNorm();
    return std::min(share, 1 - share);
  }

  int start_of_diagonal(const Polygon& face) const {
    if (const auto end = forced_.find(sorted(face)); end != forced_.end()) {
      return end->second == face[0] || end->second == face[2] ? 0 : 1;
    }
    const auto before = [&](int a, int b) { return ranks_[a] < ranks_[b]; };
    const auto k =
        static_cast<int>(std::min_element(face.begin(), face.end(), before) - face.begin()) % 2;
    const double share = smaller_share(face, k);
    return share < least_share && smaller_share(face, 1 - k) > share ? 1 - k : k;
  }

  // Periodic images rank together, so that paired faces get the same diagonal. A face of a mesh
  // that is one element thick has two images of one node, and there the original comes first.
  void rank_nodes() {
    const auto count = static_cast<int>(content_.nodes.positions.size());
    DisjointSets images(count);
    std::vector<int> copied(count);
    for (const PeriodicLink& link : content_.periodic_links) {
      if (link.dimension != content_.dimension() - 1) continue;
      for (const auto& [copy, original] : link.nodes) images.join(copy, original), ++copied[copy];
    }
    ranks_.reserve(count);
    for (int node = 0; node < count; ++node)
      ranks_.push_back({images.find(node), copied[node], node});
  }

  // In a hex-dominant mesh, half of a quadrilateral may be a face of the neighbour, or half of one.
  void find_forced_diagonals() {
    std::vector<std::pair<Polygon, Polygon>> faces;  // sorted, and as given
    for (const ElementBlock& block : content_.blocks) {
      for (Index e = 0; e < block.size(); ++e) {
        for_each_polygon(block.dimension, block.element(e),
                         [&](const Polygon& face) { faces.emplace_back(sorted(face), face); });
      }
    }
    std::sort(faces.begin(), faces.end());
    std::vector<std::pair<Triangle, std::size_t>>
        halves;  // with four times the face, plus a corner
    for (std::size_t f = 0; f < faces.size(); ++f) {
      if (f > 0 && faces[f].first == faces[f - 1].first) continue;
      const Polygon& face = faces[f].second;
      for (int k = 0; k < (face[3] < 0 ? 1 : 4); ++k) {
        halves.emplace_back(sorted(Triangle{face[k], face[(k + 1) % 4], face[(k + 2) % 4]}),
                            4 * f + k);
      }
    }
    std::sort(halves.begin(), halves.end());
    for (std::size_t h = 1; h < halves.size(); ++h) {
      if (halves[h].first != halves[h - 1].first) continue;
      for (const std::size_t place : {halves[h - 1].second, halves[h].second}) {
        const auto& [key, face] = faces[place / 4];
        if (face[3] >= 0) forced_.try_emplace(key, face[place % 4]);
      }
    }
  }

  int center_with_images(const Polygon& face) {
    const auto [entry, is_new] = centers_.try_emplace(sorted(face), 0);
    if (!is_new) return entry->second;
    const int center = entry->second = content_.nodes.add_mean(face);
    for_each_image(face, [&](const Polygon& image, std::size_t side) {
      const int other = center_with_images(image);
      if (side % 2 == 0) content_.periodic_links[side / 2].nodes.push_back({center, other});
    });
    return center;
  }

  // Calls visit(image, place in `images_`) for each periodic side that a face lies in.
  void for_each_image(const Polygon& face,
                      const std::function<void(const Polygon&, std::size_t)>& visit) {
    if (images_.empty()) list_images();
    for (std::size_t side = 0; side < images_.size(); ++side) {
      Polygon image = face;
      for (int& node : image) {
        const auto found = images_[side].find(node);
        node = found == images_[side].end() ? -1 : found->second;
      }
      if (sorted(image)[0] >= 0) visit(image, side);
    }
  }

  void list_images() {
    images_.resize(2 * content_.periodic_links.size());
    for (std::size_t side = 0; side < images_.size(); ++side) {
      const PeriodicLink& link = content_.periodic_links[side / 2];
      if (link.dimension != 2) continue;
      for (const auto& pair : link.nodes) images_[side][pair[side % 2]] = pair[1 - side % 2];
    }
  }

  Content& content_;
  std::vector<std::array<int, 3>> ranks_;
  std::map<Polygon, int> forced_;           // one end of the diagonal, by the sorted corners
  std::map<Polygon, int> centers_;          // likewise
  std::vector<std::map<int, int>> images_;  // for each link: of its copy, and of its original
};

}  // namespace stolarsky::detail::gmsh
