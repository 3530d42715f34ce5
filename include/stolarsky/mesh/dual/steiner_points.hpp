#pragma once

// Adds Steiner points on the constraint facets, until every cell is visible from its site, and only
// cells whose site is on an interface lie in both materials. A cell that breaks this rule at a
// facet is said to encroach on it. The remedy is a new site at the point of the facet that is
// nearest to the encroaching site. The facet is convex, so all of it is nearer to the new site.
//
// This follows the idea of conforming Delaunay refinement, but the elements are never changed, and
// the limits are heuristic. Encroachment on the boundary would make a cell invalid. On an interface
// it only costs accuracy, so the refinement of interfaces may stop early.

#include <algorithm>
#include <stolarsky/mesh/dual/site_propagation.hpp>
#include <tuple>
#include <vector>

namespace stolarsky::detail::tiling {

/// Propagates the sites, and inserts Steiner points round by round.
template <int Dim>
class SteinerRefinement {
 public:
  SteinerRefinement(Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints)
      : sites_(sites),
        constraints_(constraints),
        propagation_(sites, constraints),
        cleared_(constraints.size()) {}

  void run(const Progress& progress) {
    const Index budget = site_allowance + sites_per_vertex * std::ssize(sites_.points);
    propagation_.propagate(progress);
    for (int round = 0; round < max_rounds; ++round) {
      const bool interfaces = round < interface_rounds && std::ssize(sites_.points) < budget;
      if (!insert_points(find_encroachments(interfaces))) return;
      propagation_.propagate();
    }
  }

 private:
  // A guard against a refinement that does not end. Cells that are still invalid afterwards are
  // refused when their faces are built.
  static constexpr int max_rounds = 200;
  // The later rounds are left to the boundary, which has to be resolved.
  static constexpr int interface_rounds = max_rounds / 2;
  // Interfaces are refined only up to this number of sites, which bounds the cost of a solve.
  static constexpr Index site_allowance = 1000;
  static constexpr Index sites_per_vertex = 16;
  // Where interfaces meet at a sharp angle, each new site can encroach on the other one. Sites of
  // this generation no longer cause new ones there.
  static constexpr int last_generation = 3;
  // Relative to the size of a facet, points this close count as one: a projection that close to an
  // edge is put on it, and none is inserted that close to a site on an interface.
  static constexpr double merge_tolerance = 1e-9;
  // Facets of one interface whose normals differ by more than rounding, but by less than 37
  // degrees, are taken to approximate a smooth curved surface.
  static constexpr double coplanar_cosine = 1 - 1e-12;
  static constexpr double smooth_cosine = 0.8;

  // An encroaching site, and the Steiner point that it calls for.
  struct Encroachment {
    int site = 0;
    int facet = 0;
    double squared_distance = infinity<double>();  // infinite if there is no such point
    Point<Dim> projection = Point<Dim>::Zero();
    typename Sites<Dim>::Support support{};
  };
  using Encroachments = std::vector<Encroachment>;

  // Sorted with the nearest first.
  Encroachments find_encroachments(bool interfaces) {
    const auto test_block = [&](Index begin, Index end, Encroachments& found) {
      found.clear();
      RestrictedCell<Dim> cell(sites_);
      for (auto f = static_cast<int>(begin); f < end; ++f) test_facet(f, interfaces, cell, found);
    };
    Encroachments all;
    parallel_for_ordered<Encroachments>(
        std::ssize(constraints_), 512, test_block,
        [&](const Encroachments& found) { all.insert(all.end(), found.begin(), found.end()); });
    std::sort(all.begin(), all.end(), [](const Encroachment& a, const Encroachment& b) {
      return std::tie(a.squared_distance, a.site, a.facet) <
             std::tie(b.squared_distance, b.site, b.facet);
    });
    return all;
  }

  void test_facet(int f, bool interfaces, RestrictedCell<Dim>& cell, Encroachments& found) {
    const ConstraintFacet<Dim>& facet = constraints_[f];
    for (int k = cleared_[f]; k < sites_.candidate_count(facet.element); ++k) {
      const int site = sites_.candidate(facet.element, k);
      const bool enforced =
          facet.on_boundary || (interfaces && propagation_.generation(site) < last_generation);
      if (enforced && encroaches(site, facet, cell)) {
        found.push_back(project(site, f));
      } else if (k == cleared_[f]) {
        ++cleared_[f];
      }
    }
  }

  // At most one point for each site: once it has propagated, it often clears other facets too.
  // Returns whether any was inserted.
  bool insert_points(const Encroachments& encroachments) {
    const std::size_t before = sites_.points.size();
    std::vector<bool> handled(before);
    RestrictedCell<Dim> cell(sites_);
    for (const Encroachment& next : encroachments) {
      if (handled[next.site] || isinf(next.squared_distance)) continue;
      const ConstraintFacet<Dim>& facet = constraints_[next.facet];
      // An earlier point of this round may have resolved it.
      if (!encroaches(next.site, facet, cell) || duplicates_site(next.projection, facet)) continue;
      handled[next.site] = true;
      propagation_.add(next.projection, next.support, next.site);
    }
    return sites_.points.size() > before;
  }

  // Whether the cell touches a boundary facet from behind, or an inner or periodic facet from
  // off its plane.
  bool encroaches(int site, const ConstraintFacet<Dim>& facet, RestrictedCell<Dim>& cell) const {
    const Point<Dim>& x = sites_.points[site];
    if (sites_.lies_in(site, facet.vertices) || facet.in_plane(x)) return false;
    if (facet.on_boundary && facet.boundary != sites_.seam && facet.depth(x) > 0) return false;
    if (!cell.assign(site, facet.element)) return false;
    if (cell.on_side(facet.side).size <= cell.negligible) return false;
    return facet.on_boundary || !on_same_curved_interface(site, facet);
  }

  // The cell of such a site may cover the facet: it joins no materials that the site does not join
  // already.
  bool on_same_curved_interface(int site, const ConstraintFacet<Dim>& facet) const {
    const SimplicialMesh<Dim>& mesh = sites_.mesh;
    const auto kind = [&](const ConstraintFacet<Dim>& of) {
      const int behind = mesh.neighbours[of.element][of.side];
      return std::array{mesh.regions[of.element], mesh.regions[behind], of.boundary};
    };
    for (const int element : mesh.stars[sites_.support(site)[0]]) {
      for (const ConstraintFacet<Dim>& own : constraints_.of(element)) {
        if (own.on_boundary || kind(own) != kind(facet)) continue;
        if (!sites_.lies_in(site, own.vertices)) continue;
        const double cosine = own.normal.dot(facet.normal);
        if (cosine > smooth_cosine && cosine < coplanar_cosine) return true;
      }
    }
    return false;
  }

  bool duplicates_site(const Point<Dim>& x, const ConstraintFacet<Dim>& facet) const {
    const double least =
        facet.rounding + (facet.on_boundary ? 0 : merge_tolerance * facet.least_height);
    for (int k = 0; k < sites_.candidate_count(facet.element); ++k) {
      if ((sites_.points[sites_.candidate(facet.element, k)] - x).norm() <= least) return true;
    }
    return false;
  }

  // Where periodic sides meet at an acute angle, projections from each on the other would spiral
  // into their common edge. So a site on one is first mirrored into the plane of the other. It then
  // keeps its distance from that edge, and its image does not encroach in turn.
  Point<Dim> unfolded(int site, const ConstraintFacet<Dim>& facet) const {
    const Point<Dim>& x = sites_.points[site];
    if (!facet.on_boundary || facet.boundary != sites_.seam || facet.depth(x) <= 0) return x;
    Point<Dim> image = x;
    double least = 0;
    for (const int element : sites_.mesh.stars[sites_.support(site)[0]]) {
      for (const ConstraintFacet<Dim>& own : constraints_.of(element)) {
        const double cosine = own.normal.dot(facet.normal);
        if (!own.on_boundary || own.boundary != sites_.seam || cosine >= least) continue;
        if (!sites_.lies_in(site, own.vertices)) continue;
        least = cosine;
        image = x + facet.depth(x) / (1 - cosine) * (facet.normal - own.normal);
      }
    }
    return image;
  }

  // The orthogonal projection on the facet if that lies inside, or else the nearest one on an edge.
  // The vertices of the facet are sites already.
  Encroachment project(int site, int f) const {
    const ConstraintFacet<Dim>& facet = constraints_[f];
    const Point<Dim> x = unfolded(site, facet);
    const auto corner = [&](int k) { return sites_.points[facet.vertices[k % Dim]]; };
    if constexpr (Dim == 3) {
      const Point<Dim> area = sites_.mesh.area_vector(facet.vertices);
      bool inside = true;
      for (int k = 0; k < Dim; ++k) {
        const auto part = cross<Point<Dim>>(corner(k + 1) - corner(k), x - corner(k));
        inside = inside && part.dot(area) > merge_tolerance * area.squaredNorm();
      }
      const double depth = facet.depth(x);
      if (inside) return {site, f, depth * depth, x + depth * facet.normal, facet.vertices};
    }
    Encroachment best{site, f};
    for (int a = 0; a < Dim; ++a) {
      for (int b = a + 1; b < Dim; ++b) {
        const Point<Dim> along = corner(b) - corner(a);
        const double t = (x - corner(a)).dot(along) / along.squaredNorm();
        const double squared_distance = (x - corner(a) - t * along).squaredNorm();
        if (t <= 0 || t >= 1 || squared_distance >= best.squared_distance) continue;
        best = {site, f, squared_distance, corner(a) + t * along};
        best.support.fill(facet.vertices[b]);
        best.support[0] = facet.vertices[a];
      }
    }
    return best;
  }

  Sites<Dim>& sites_;
  const ConstraintFacets<Dim>& constraints_;
  SitePropagation<Dim> propagation_;
  // Per facet, how many leading candidates need no further test. Cells only shrink.
  std::vector<int> cleared_;
};

}  // namespace stolarsky::detail::tiling
