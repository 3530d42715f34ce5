#pragma once

// Prepares the dual of a mesh whose paired sides are to be joined. Their facets form the seam. The
// dual treats it as a boundary, with three further rules: only sites in the plane of a seam facet
// may reach it, the edges where it bends are protected, and a Steiner point on it is inserted with
// all its images. Both sides are then divided alike, so the cells of paired sites fit together.

#include <map>
#include <stolarsky/mesh/dual/sites.hpp>
#include <stolarsky/mesh/periodic/rigid_motion.hpp>

namespace stolarsky::detail::tiling {

/// Two sides that are to be joined.
struct PairedSides {
  std::string name;  // for messages
  VertexPairs vertices;
  bool on_boundary = false;  // if not known to be, a pairing without boundary facets is skipped
};

/// The boundary name that the seam has until it is closed. No file can give it.
inline constexpr const char* seam_name = "\n";

/// Two sites that are one point of the periodic domain.
template <int Dim>
struct SitePair {
  int copy, original;
  Rotation<Dim> rotation;  // of vectors, from the original to the copy
  double noise;            // the relative error of the seam's geometry
};

[[noreturn]] inline void fail_to_join(const std::string& name, const std::string& reason) {
  fail("the periodic sides ", name, " cannot be joined: ", reason);
}

template <int Dim>
class Seams {
 public:
  using Support = typename Sites<Dim>::Support;

  /// Names the facets of the seam in the mesh, which must outlive it.
  Seams(SimplicialMesh<Dim>& mesh, const std::vector<PairedSides>& pairings) : mesh_(mesh) {
    for (int e = 0; e < mesh.size(); ++e) {
      for (int side = 0; side <= Dim; ++side) {
        if (mesh.neighbours[e][side] != mesh.outside) continue;
        apex_of_[omit_vertex(mesh.elements[e], side)] = mesh.elements[e][side];
      }
    }
    for (const PairedSides& sides : pairings) add(sides);
    // The first name of a facet counts.
    mesh.facets.insert(mesh.facets.begin(), facets_.begin(), facets_.end());
    mesh.boundary_names.emplace_back(seam_name);
  }

  /// The seam's place among the mesh's boundary names.
  int boundary() const { return static_cast<int>(mesh_.boundary_names.size()) - 1; }

  /// All other places that are the same as a point in an edge or facet.
  std::vector<std::pair<Point<Dim>, Support>> images(const Point<Dim>& point,
                                                     const Support& support) const {
    std::vector<std::pair<Point<Dim>, Support>> orbit{{point, support}};
    for (std::size_t k = 0; k < orbit.size(); ++k) {
      const auto [x, from] = orbit[k];
      const auto [first, last] = links_.equal_range(from);
      for (auto link = first; link != last; ++link) {
        const Support to = support_of(link->second.image);
        const auto is_known = [&](const auto& entry) { return entry.second == to; };
        if (std::none_of(orbit.begin(), orbit.end(), is_known)) {
          orbit.emplace_back(moved(x, from, link->second.image), to);
        }
      }
    }
    orbit.erase(orbit.begin());
    return orbit;
  }

  /// The pairs of vertices and of Steiner points.
  std::vector<SitePair<Dim>> site_pairs(const Sites<Dim>& sites) const {
    std::multimap<Support, int> on_seam;
    for (int site = 0; site < std::ssize(sites.points); ++site) {
      if (links_.contains(sites.support(site))) on_seam.emplace(sites.support(site), site);
    }
    std::vector<SitePair<Dim>> pairs;
    for (const auto& [support, site] : on_seam) {
      const auto [first, last] = links_.equal_range(support);
      for (auto link = first; link != last; ++link) {
        if (!link->second.is_from_copy) continue;
        const Point<Dim> image = moved(sites.points[site], support, link->second.image);
        const auto [begin, end] = on_seam.equal_range(support_of(link->second.image));
        const auto nearest = std::min_element(begin, end, [&](const auto& a, const auto& b) {
          return (sites.points[a.second] - image).norm() < (sites.points[b.second] - image).norm();
        });
        const Motion& motion = motions_[link->second.motion];
        if (nearest != end) pairs.push_back({site, nearest->second, motion.rotation, motion.noise});
      }
    }
    return pairs;
  }

 private:
  struct Motion {
    Rotation<Dim> rotation;
    double noise;
  };

  // What a vertex, an edge or a facet of the seam becomes under one pairing.
  struct Link {
    Support image;  // vertex by vertex, so it need not ascend
    int motion;
    bool is_from_copy;
  };

  static Support support_of(Support vertices) {
    std::sort(vertices.begin(), vertices.end());
    std::fill(std::unique(vertices.begin(), vertices.end()), vertices.end(), vertices.back());
    return vertices;
  }

  // The point with the same barycentric coordinates, which lies in the image whatever the misfit.
  Point<Dim> moved(const Point<Dim>& x, const Support& from, const Support& to) const {
    const auto edge = [&](const Support& of, int k) -> Point<Dim> {
      return mesh_.vertices[of[k]] - mesh_.vertices[of[0]];
    };
    const Point<Dim>& start = mesh_.vertices[to[0]];
    if (from[0] == from[1]) return start;
    const Point<Dim> offset = x - mesh_.vertices[from[0]];
    if constexpr (Dim == 3) {
      if (from[1] != from[2]) {
        const Point<3> area = cross(edge(from, 1), edge(from, 2));
        return start + (cross(offset, edge(from, 2)).dot(area) * edge(to, 1) +
                        cross(edge(from, 1), offset).dot(area) * edge(to, 2)) /
                           area.squaredNorm();
      }
    }
    return start + offset.dot(edge(from, 1)) / edge(from, 1).squaredNorm() * edge(to, 1);
  }

  Point<Dim> outward_normal(const Support& facet) const {
    const Point<Dim> normal = mesh_.area_vector(facet).normalized();
    const Point<Dim> inward = mesh_.vertices[apex_of_.at(facet)] - mesh_.vertices[facet[0]];
    return normal.dot(inward) > 0 ? Point<Dim>(-normal) : normal;
  }

  // The boundary facets among the copies, each with its original vertex by vertex.
  std::vector<std::array<Support, 2>> paired_facets(const PairedSides& sides) const {
    std::map<int, int> original_of;
    for (const auto& [copy, original] : sides.vertices) {
      if (std::min(copy, original) < 0 || std::max(copy, original) >= std::ssize(mesh_.vertices)) {
        fail_to_join(sides.name, message("there are no vertices ", copy, " and ", original));
      }
      original_of[copy] = original;
    }
    std::vector<std::array<Support, 2>> result;
    for (const auto& pair : original_of) {
      for (auto entry = apex_of_.lower_bound({pair.first});
           entry != apex_of_.end() && entry->first[0] == pair.first; ++entry) {
        Support image = entry->first;
        for (int& v : image) v = original_of.contains(v) ? original_of[v] : -1;
        if (contains(image, -1) || support_of(image) == entry->first) continue;
        if (!apex_of_.contains(support_of(image))) {
          fail_to_join(sides.name,
                       message("their elements differ near ", mesh_.vertices[pair.first]));
        }
        result.push_back({entry->first, image});
      }
    }
    return result;
  }

  void add(const PairedSides& sides) {
    const auto facets = paired_facets(sides);
    if (facets.empty()) {
      if (sides.on_boundary) fail_to_join(sides.name, "their nodes are not paired");
      return;
    }
    const std::optional<RigidMotion<Dim>> motion = fit_motion(mesh_.vertices, sides.vertices);
    double shortest = infinity<double>();
    for (const auto& [copy, image] : facets) {
      const Support original = support_of(image);
      // A rotation also fits the mirror image of a flat side, but then both face the same way.
      if (!motion || outward_normal(copy).dot(motion->rotation * outward_normal(original)) > 0) {
        fail_to_join(sides.name, "no translation or rotation takes one to the other, face to face");
      }
      for (int k = 0; k < Dim; ++k) {
        shortest = std::min(shortest,
                            (mesh_.vertices[copy[k]] - mesh_.vertices[copy[(k + 1) % Dim]]).norm());
      }
      for (const Support& facet : {copy, original}) {
        facets_.push_back({facet, static_cast<int>(mesh_.boundary_names.size())});
      }
      link_parts(copy, image);
    }
    const double rounding = epsilon<double>() * mesh_.bounds.magnitude();
    motions_.push_back({motion->rotation, (motion->misfit + rounding) / shortest});
  }

  // Links a facet, its edges and its vertices with their images, in both directions.
  void link_parts(const Support& copy, const Support& original) {
    const auto motion = static_cast<int>(motions_.size());
    for (unsigned subset = 1; subset < 1U << Dim; ++subset) {
      for (const bool is_from_copy : {true, false}) {
        std::map<int, int> part;
        for (int k = 0; k < Dim; ++k) {
          if (((subset >> k) & 1) == 0) continue;
          part[is_from_copy ? copy[k] : original[k]] = is_from_copy ? original[k] : copy[k];
        }
        Support from{};
        Support to{};
        auto vertex = part.begin();
        for (int k = 0; k < Dim; ++k) {
          std::tie(from[k], to[k]) = *vertex;
          if (std::next(vertex) != part.end()) ++vertex;
        }
        const auto [first, last] = links_.equal_range(from);
        const auto is_same = [&](const auto& entry) {
          return entry.second.motion == motion && entry.second.is_from_copy == is_from_copy;
        };
        if (std::none_of(first, last, is_same))
          links_.emplace(from, Link{to, motion, is_from_copy});
      }
    }
  }

  SimplicialMesh<Dim>& mesh_;
  std::map<Support, int> apex_of_;  // for each boundary facet, the other vertex of its element
  std::vector<Facet<Dim>> facets_;
  std::vector<Motion> motions_;
  std::multimap<Support, Link> links_;
};

}  // namespace stolarsky::detail::tiling
