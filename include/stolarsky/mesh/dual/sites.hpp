#pragma once

#include <algorithm>
#include <array>
#include <functional>
#include <stolarsky/mesh/dual/simplicial_mesh.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// The Voronoi sites: the vertices of the mesh, followed by the Steiner points. Each element has a
/// list of candidates, the sites whose cells may reach into it, and each of its points belongs to
/// the nearest candidate. The list starts with the vertices of the element, and only ever grows.
template <int Dim>
struct Sites {
  /// The smallest simplex that holds a site (a vertex, an edge or a facet), as its vertices in
  /// ascending order. The last is repeated to fill the array.
  using Support = std::array<int, Dim>;

  SimplicialMesh<Dim> mesh;
  std::vector<Point<Dim>> points = mesh.vertices;  // of all sites
  std::vector<Support> supports{};                 // of the Steiner points
  /// For each element, its candidates other than its vertices.
  std::vector<std::vector<int>> extra_candidates = std::vector<std::vector<int>>(mesh.size());
  /// The boundary that stands for all periodic sides, if they are to be joined.
  int seam = -1;
  /// If so, the other places that are the same as a point on it.
  std::function<std::vector<std::pair<Point<Dim>, Support>>(const Point<Dim>&, const Support&)>
      images{};

  int candidate_count(int element) const {
    return Dim + 1 + static_cast<int>(extra_candidates[element].size());
  }
  int candidate(int element, int k) const {
    return k <= Dim ? mesh.elements[element][k] : extra_candidates[element][k - Dim - 1];
  }
  bool is_candidate(int site, int element) const {
    // Loops of fixed length and without an early exit compile to a few vector instructions.
    constexpr std::size_t block = 8;
    const std::vector<int>& extra = extra_candidates[element];
    int matches = 0;
    for (const int v : mesh.elements[element]) matches |= v == site ? 1 : 0;
    if (extra.size() < block) return matches != 0 || contains(extra, site);
    Eigen::Array<int, block, 1> gaps = Eigen::Array<int, block, 1>::Ones();
    for (std::size_t k = 0; k < extra.size(); k += block) {
      gaps = gaps.min((gaps.Map(&extra[std::min(k, extra.size() - block)]) - site).abs());
    }
    return matches != 0 || gaps.minCoeff() == 0;
  }

  /// The k-th site in an order that keeps neighbours together. The Steiner points come last.
  int in_spatial_order(int k) const {
    return k < std::ssize(mesh.spatial_order) ? mesh.spatial_order[k] : k;
  }

  Support support(int site) const {
    if (site >= std::ssize(mesh.vertices)) return supports[site - mesh.vertices.size()];
    Support result{};
    result.fill(site);
    return result;
  }

  /// Whether a site lies in the edge, facet or element with these vertices.
  template <class Vertices>
  bool lies_in(int site, const Vertices& vertices) const {
    const Support own = support(site);
    return std::all_of(own.begin(), own.end(), [&](int v) { return contains(vertices, v); });
  }

  /// For each site, the elements that have it as a candidate.
  AdjacencyList<> candidate_elements() const {
    return AdjacencyList<>(std::ssize(points), [&](const auto& add) {
      for (int e = 0; e < mesh.size(); ++e) {
        for (int k = 0; k < candidate_count(e); ++k) add(candidate(e, k), e);
      }
    });
  }
};

}  // namespace stolarsky::detail::tiling
