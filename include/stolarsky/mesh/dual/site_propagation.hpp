#pragma once

// Finds the candidates of every element by propagation. A site that is nearest on part of a side
// becomes a candidate of the element behind that side, until nothing changes. Then both elements
// divide every side alike, so cells are bounded only by bisectors and the boundary. Sites travel
// through the mesh, so no cell jumps over a slot.
//
// No cell may bend round the end of a slot either. So a protected edge is split whenever a site
// encroaches on it, that is, lies in the diametral sphere of one of its segments. That test is from
// Delaunay refinement: Ruppert (1995), "A Delaunay refinement algorithm for quality 2-dimensional
// mesh generation", Journal of Algorithms 18. Within a curved wall, an edge needs this only against
// the sites from which it hides one of its facets.

#include <algorithm>
#include <bit>
#include <stolarsky/mesh/cells/parallel_ordered.hpp>
#include <stolarsky/mesh/dual/protected_edges.hpp>
#include <stolarsky/mesh/dual/restricted_cell.hpp>
#include <stolarsky/mesh/dual/side_search.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// Adds candidates and Steiner points to the `Sites` that it is given.
template <int Dim>
class SitePropagation {
 public:
  using Support = typename Sites<Dim>::Support;

  SitePropagation(Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints)
      : sites_(sites), mesh_(sites.mesh), protected_edges_(mesh_, constraints, sites.seam) {
    tested_.resize(mesh_.size());
    for (int e = 0; e < mesh_.size(); ++e) {
      waiting_.push_back(e);
      for (int k = 0; k <= Dim && protected_edges_.of(e) != 0; ++k) {
        unchecked_.emplace_back(mesh_.elements[e][k], e);
      }
    }
    generation_.resize(sites.points.size());
    on_boundary_.resize(mesh_.vertices.size());
    for (const ConstraintFacet<Dim>& facet : constraints) {
      for (const int v : facet.vertices) on_boundary_[v] = on_boundary_[v] || facet.on_boundary;
    }
  }

  /// Runs until no element gains a candidate. Each round tests in parallel and then adds in order,
  /// so the result does not depend on the number of threads.
  void propagate(const Progress& progress = {}) {
    // The number of rounds is unknown, so each reports half of the progress that is left.
    for (double left = 1; !waiting_.empty(); left /= 2) {
      // By index, because a split appends to the list.
      for (std::size_t k = 0; k < unchecked_.size(); ++k) {
        check_candidate(unchecked_[k].first, unchecked_[k].second);
      }
      unchecked_.clear();
      const std::vector<int> round = next_round();
      Crossings crossings;
      parallel_for_ordered<Crossings>(
          std::ssize(round), 512,
          [&](Index begin, Index end, Crossings& found) {
            found.clear();
            RestrictedCell<Dim> restricted(sites_);
            SideSearch<Dim> search(sites_);
            for (Index k = begin; k < end; ++k) {
              if (sites_.candidate_count(round[k]) > few_candidates) {
                if (k + look_ahead < end) prefetch_candidates(round[k + look_ahead]);
                find_crossings(round[k], search, found);
              } else {
                find_crossings(round[k], restricted, found);
              }
            }
          },
          [&](const Crossings& found) {
            crossings.insert(crossings.end(), found.begin(), found.end());
          },
          progress_between(progress, 1 - left, 1 - left / 2));
      for (const auto& [site, element] : crossings) add_candidate(site, element);
    }
  }

  /// Adds a Steiner point in an edge or facet on which the site `cause` encroaches, and its
  /// periodic images.
  void add(const Point<Dim>& point, const Support& support, int cause) {
    const Support before = sites_.support(cause);
    const bool adjacent =
        std::any_of(before.begin(), before.end(), [&](int v) { return contains(support, v); });
    const int generation = generation_[cause] + (adjacent ? 1 : 0);
    add_site(point, support, generation);
    if (!sites_.images) return;
    for (const auto& [image, where] : sites_.images(point, support)) {
      add_site(image, where, generation);
    }
  }

  /// How often, in the chain of causes that led to a site, the cause and the new point had supports
  /// with a common vertex. It grows without bound where two facets meet at a sharp angle and each
  /// point on one encroaches on the other.
  int generation(int site) const { return generation_[site]; }

 private:
  using Crossings = std::vector<std::pair<int, int>>;  // a site, and an element that it enters

  // A refinement that does not end must fail before memory does. The limit is far above the number
  // of sites at which SteinerRefinement stops refining interfaces.
  static constexpr Index site_allowance = 100'000;
  static constexpr Index sites_per_vertex = 100;
  // A site on the diametral sphere, as in a lattice, must not encroach by rounding. Relative to the
  // squared length of the segment.
  static constexpr double encroachment_margin = 1e-9;

  // Up to so many, it is faster to clip a side by all of them than to search.
  static constexpr int few_candidates = 7;

  // Each round reads the lists of all crowded elements, which are scattered in memory.
  static constexpr Index look_ahead = 4;
  [[gnu::always_inline]] void prefetch_candidates([[maybe_unused]] int element) const {
#ifdef __GNUC__
    for (const int next : mesh_.neighbours[element]) {
      const std::vector<int>& list =
          sites_.extra_candidates[next == mesh_.outside ? element : next];
      __builtin_prefetch(list.data());
      __builtin_prefetch(list.data() + list.size() / 2);
      __builtin_prefetch(list.data() + list.size());
    }
#endif
  }

  void add_site(const Point<Dim>& point, const Support& support, int generation) {
    const auto site = static_cast<int>(sites_.points.size());
    if (site >
        std::min(max_cells - 1, site_allowance + sites_per_vertex * std::ssize(mesh_.vertices))) {
      fail("the mesh is too distorted near ", point, " to be divided into cells");
    }
    generation_.push_back(generation);
    sites_.points.push_back(point);
    sites_.supports.push_back(support);
    for (const int e : mesh_.stars[support[0]]) {
      if (sites_.lies_in(site, mesh_.elements[e])) add_candidate(site, e);
    }
  }

  // More candidates only shrink a restricted cell, so each candidate is tested once.
  void find_crossings(int element, RestrictedCell<Dim>& restricted, Crossings& found) {
    for (int& k = tested_[element]; k < sites_.candidate_count(element); ++k) {
      const int site = sites_.candidate(element, k);
      if (!restricted.assign(site, element)) continue;
      for (int side = 0; side <= Dim; ++side) {
        const int next = mesh_.neighbours[element][side];
        // A vertex is a candidate already behind every side but the opposite one.
        if (k <= Dim && side != k) continue;
        if (next == mesh_.outside || !restricted.may_touch(side)) continue;
        if (!sites_.is_candidate(site, next) &&
            restricted.on_side(side).size > restricted.negligible) {
          found.emplace_back(site, next);
        }
      }
    }
  }

  void find_crossings(int element, SideSearch<Dim>& search, Crossings& found) {
    search.select_element(element);
    for (int& k = tested_[element]; k < sites_.candidate_count(element); ++k) {
      const int site = sites_.candidate(element, k);
      for (unsigned open = search.select_site(site); open != 0; open &= open - 1) {
        const int side = std::countr_zero(open);
        const int next = mesh_.neighbours[element][side];
        if (next == mesh_.outside || sites_.is_candidate(site, next)) continue;
        if (search.touches(side)) found.emplace_back(site, next);
      }
    }
  }

  // The waiting elements in ascending order.
  std::vector<int> next_round() {
    std::vector<int> round = std::exchange(waiting_, {});
    // Looking at an element is so many times cheaper than sorting it in.
    constexpr int sorting_cost = 32;
    if (std::ssize(round) < mesh_.size() / sorting_cost) {
      std::sort(round.begin(), round.end());
      return round;
    }
    round.push_back(0);
    std::size_t count = 0;
    for (int e = 0; e < mesh_.size(); ++e) {
      round[count] = e;
      count += tested_[e] < sites_.candidate_count(e) ? 1 : 0;
    }
    round.pop_back();
    return round;
  }

  // The site must not be among the tested candidates.
  void add_candidate(int site, int element) {
    for (int k = tested_[element]; k < sites_.candidate_count(element); ++k) {
      if (sites_.candidate(element, k) == site) return;
    }
    // Comparing positions keeps out the other copy of a doubled node on a slit.
    if (site >= std::ssize(on_boundary_) || on_boundary_[site]) {
      for (int k = 0; k < sites_.candidate_count(element); ++k) {
        if (sites_.points[sites_.candidate(element, k)] == sites_.points[site]) return;
      }
    }
    if (tested_[element] == sites_.candidate_count(element)) waiting_.push_back(element);
    sites_.extra_candidates[element].reserve(6);  // one allocation instead of several small ones
    sites_.extra_candidates[element].push_back(site);
    if (protected_edges_.of(element) != 0) unchecked_.emplace_back(site, element);
  }

  // The thin sides of layers are slightly twisted, so they have many long protected edges side by
  // side, and a split of one encroaches on the next. Such a row of splits is completed at once.
  // Then it shields the edges from the other vertices nearby, each of which would start its own.
  void check_candidate(int site, int element) {
    starts_row_ = false;
    auto point = static_cast<int>(sites_.points.size());
    check_protected_edges(site, element);
    for (; starts_row_ && point < std::ssize(sites_.points); ++point) {
      const Support edge = sites_.support(point);
      for (const int end : {edge[0], edge[1]}) {
        for (const int e : mesh_.stars[end]) check_protected_edges(point, e);
      }
    }
  }

  void check_protected_edges(int site, int element) {
    for (unsigned edges = protected_edges_.of(element); edges != 0; edges &= edges - 1) {
      const int bit = std::countr_zero(edges);
      Support edge{};
      edge.fill(mesh_.elements[element][bit % 4]);
      edge[0] = mesh_.elements[element][bit / 4];
      if (!sites_.lies_in(site, edge)) split_if_encroached(edge, site, element);
    }
  }

  // Positions along the edge run from 0 to 1. The site projects to t, which lies in the segment
  // from `before` to `after` between two sites on the edge.
  void split_if_encroached(const Support& edge, int site, int element) {
    const Point<Dim> start = mesh_.vertices[edge[0]];
    const Point<Dim> along = mesh_.vertices[edge[1]] - start;
    const Point<Dim> offset = sites_.points[site] - start;
    double t = offset.dot(along) / along.squaredNorm();
    if (t <= 0 || t >= 1) return;
    double before = 0;
    double after = 1;
    for (const int candidate : sites_.extra_candidates[element]) {
      if (!sites_.lies_in(candidate, edge)) continue;
      const double at = (sites_.points[candidate] - start).dot(along) / along.squaredNorm();
      if (at <= t) before = std::max(before, at);
      if (at >= t) after = std::min(after, at);
    }
    const double squared_height = (offset - t * along).squaredNorm() / along.squaredNorm();
    const double margin = encroachment_margin * (after - before) * (after - before);
    if ((t - before) * (after - t) <= squared_height + margin) return;  // outside the sphere
    if (protected_edges_.may_cross(edge[0], edge[1], sites_.points[site])) return;
    // If the site lies on a simplex that shares a vertex with the edge, split at the same distance
    // from that vertex (concentric shells). Two such points do not encroach on each other's edges,
    // whereas projections from edge to edge could spiral into the vertex for ever.
    const Support site_support = sites_.support(site);
    if (contains(site_support, edge[0])) {
      t = sqrt(t * t + squared_height);
    } else if (contains(site_support, edge[1])) {
      t = 1 - sqrt((1 - t) * (1 - t) + squared_height);
    } else if (is_beside_end(site, t, squared_height) &&
               protected_edges_.in_curved_wall(edge[0], edge[1])) {
      // A split further from the end also serves the vertices of the thicker layers. At a share of
      // 1, the site would lie on the diametral sphere of a new segment.
      constexpr double share = 0.25;
      t = std::clamp((before + after) / 2, t - share * squared_height / (after - t),
                     t + share * squared_height / (t - before));
      starts_row_ = true;
    }
    add(start + t * along, edge, site);
  }

  // Whether a site is a vertex close to one end of an edge, and more beside it than along it.
  bool is_beside_end(int site, double t, double squared_height) const {
    constexpr double thin = 1.0 / 8;  // relative to the edge
    return site < std::ssize(mesh_.vertices) && squared_height < thin * thin &&
           std::min(t, 1 - t) < sqrt(squared_height);
  }

  Sites<Dim>& sites_;
  const SimplicialMesh<Dim>& mesh_;
  ProtectedEdges<Dim> protected_edges_;
  std::vector<int> tested_;   // per element, how many candidates are tested
  std::vector<int> waiting_;  // the elements with untested candidates
  Crossings unchecked_;       // candidates not yet checked for encroachment
  bool starts_row_ = false;   // whether the present check has begun a row of splits
  std::vector<int> generation_;
  std::vector<bool> on_boundary_;  // for each vertex
};

}  // namespace stolarsky::detail::tiling
