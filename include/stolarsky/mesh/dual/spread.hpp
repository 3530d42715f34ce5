#pragma once

#include <algorithm>
#include <cstdint>
#include <stolarsky/mesh/cells/waves.hpp>
#include <stolarsky/mesh/dual/share.hpp>
#include <stolarsky/mesh/dual/walls.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// Lets cells grow from element to element: a site that is nearest on part of a side becomes a
/// guest of the element behind it. At the end both elements divide every side alike, so cells are
/// bounded by bisectors and the boundary alone. None has crossed a slot, since none has left the
/// mesh; and none has crept round the end of one, since sites are added on guarded edges.
template <int Dim>
class Spread {
 public:
  using Support = typename Sites<Dim>::Support;

  Spread(Sites<Dim>& sites, const Walls<Dim>& walls)
      : sites_(sites), mesh_(sites.mesh), guarded_(guarded_edges(mesh_, walls)) {
    tested_.resize(mesh_.size());
    for (int e = 0; e < mesh_.size(); ++e) {
      waiting_.push_back(e);
      for (int k = 0; k <= Dim && guarded_[e] != 0; ++k) {
        unscreened_.emplace_back(mesh_.elements[e][k], e);
      }
    }
    generation_.resize(sites.points.size());
  }

  /// Runs until no cell grows any more.
  void settle(const Progress& progress = {}) {
    using Visits = std::vector<std::pair<int, int>>;
    for (double left = 1; !waiting_.empty(); left /= 2) {
      for (std::size_t k = 0; k < unscreened_.size(); ++k) {
        screen(unscreened_[k].first, unscreened_[k].second);
      }
      unscreened_.clear();
      std::vector<int> round = std::exchange(waiting_, {});
      if (!std::is_sorted(round.begin(), round.end())) std::sort(round.begin(), round.end());
      Visits arrivals;
      in_waves<Visits>(
          std::ssize(round), 512,
          [&](Index begin, Index end, Visits& found) {
            found.clear();
            Share<Dim> share(sites_);
            for (Index k = begin; k < end; ++k) look_out(round[k], share, found);
          },
          [&](const Visits& found) { arrivals.insert(arrivals.end(), found.begin(), found.end()); },
          stage(progress, 1 - left, 1 - left / 2));
      for (const auto& [site, element] : arrivals) admit(site, element);
    }
  }

  /// Adds a site in an edge or facet because of another, `cause`.
  void add(const Point<Dim>& point, const Support& support, int cause) {
    const auto site = static_cast<int>(sites_.points.size());
    if (site > std::min(max_cells - 1, 100'000 + 100 * std::ssize(mesh_.vertices))) {
      fail("the mesh is too distorted near ", point, " to be divided into cells");
    }
    const Support before = sites_.support(cause);
    const bool wedge =
        std::any_of(before.begin(), before.end(), [&](int v) { return holds(support, v); });
    generation_.push_back(generation_[cause] + (wedge ? 1 : 0));
    sites_.points.push_back(point);
    sites_.supports.push_back(support);
    for (const int e : mesh_.stars[support[0]]) {
      if (sites_.lies_in(site, mesh_.elements[e])) admit(site, e);
    }
  }

  /// How often the chain of causes of a site has gone back and forth between facets that meet.
  int generation(int site) const { return generation_[site]; }

 private:
  // More guests only shrink a site's share, so each is tested once.
  void look_out(int element, Share<Dim>& share, std::vector<std::pair<int, int>>& found) {
    for (int& k = tested_[element]; k < sites_.count(element); ++k) {
      const int site = sites_.site(element, k);
      if (!share.assign(site, element)) continue;
      for (int side = 0; side <= Dim; ++side) {
        const int next = mesh_.neighbours[element][side];
        if ((k <= Dim && side != k) || next == mesh_.outside || !share.may_touch(side)) continue;
        if (!sites_.competes(site, next) && share.on_side(side).size > share.negligible) {
          found.emplace_back(site, next);
        }
      }
    }
  }

  void admit(int site, int element) {
    // Also keeps out the twin of a doubled node.
    for (int k = 0; k < sites_.count(element); ++k) {
      if (sites_.points[sites_.site(element, k)] == sites_.points[site]) return;
    }
    if (tested_[element] == sites_.count(element)) waiting_.push_back(element);
    sites_.guests[element].reserve(6);
    sites_.guests[element].push_back(site);
    if (guarded_[element] != 0) unscreened_.emplace_back(site, element);
  }

  void screen(int site, int element) {
    for (int bit = 0; bit < 16; ++bit) {
      if (((guarded_[element] >> bit) & 1) == 0) continue;
      Support edge{};
      edge.fill(mesh_.elements[element][bit % 4]);
      edge[0] = mesh_.elements[element][bit / 4];
      if (!sites_.lies_in(site, edge)) defend(edge, site, element);
    }
  }

  // Splits an edge if the intruder is nearer to some of it than all the sites on it.
  void defend(const Support& edge, int intruder, int element) {
    const Point<Dim> start = mesh_.vertices[edge[0]];
    const Point<Dim> along = mesh_.vertices[edge[1]] - start;
    const Point<Dim> offset = sites_.points[intruder] - start;
    double t = offset.dot(along) / along.squaredNorm();
    if (t <= 0 || t >= 1) return;
    double before = 0;
    double after = 1;
    for (const int guest : sites_.guests[element]) {
      if (!sites_.lies_in(guest, edge)) continue;
      const double at = (sites_.points[guest] - start).dot(along) / along.squaredNorm();
      if (at <= t) before = std::max(before, at);
      if (at >= t) after = std::min(after, at);
    }
    const double height = (offset - t * along).squaredNorm() / along.squaredNorm();
    if ((t - before) * (after - t) <= height + 1e-9 * (after - before) * (after - before)) return;
    // Sites at equal distances from a vertex leave each other's edges alone; projections from edge
    // to edge could spiral into it for ever.
    const Support home = sites_.support(intruder);
    if (holds(home, edge[0])) {
      t = sqrt(t * t + height);
    } else if (holds(home, edge[1])) {
      t = 1 - sqrt((1 - t) * (1 - t) + height);
    }
    add(start + t * along, edge, intruder);
  }

  Sites<Dim>& sites_;
  const Complex<Dim>& mesh_;
  std::vector<std::uint16_t> guarded_;
  std::vector<int> tested_;                      // how many of each element's sites
  std::vector<int> waiting_;                     // the elements with untested sites
  std::vector<std::pair<int, int>> unscreened_;  // site and element
  std::vector<int> generation_;
};

}  // namespace stolarsky::detail::tiling
