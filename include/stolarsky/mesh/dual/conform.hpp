#pragma once

#include <algorithm>
#include <stolarsky/mesh/dual/spread.hpp>
#include <tuple>
#include <vector>

namespace stolarsky::detail::tiling {

/// A site whose cell touches a wall that it should not, and the wall's nearest point to it.
/// A new site there is nearer to all of the wall, because the wall is convex.
template <int Dim>
struct Trespass {
  int site = 0;
  int wall = 0;
  double squared_distance = infinity<double>();
  Point<Dim> foot = Point<Dim>::Zero();
  typename Sites<Dim>::Support support{};
};

template <int Dim>
Trespass<Dim> nearest_on_wall(const Sites<Dim>& sites, const Walls<Dim>& walls, int site, int w) {
  constexpr double margin = 1e-9;  // feet that close to an edge are put on it
  const Wall<Dim>& wall = walls[w];
  const Point<Dim>& x = sites.points[site];
  const auto corner = [&](int k) { return sites.points[wall.vertices[k % Dim]]; };
  if constexpr (Dim == 3) {
    const Point<Dim> area = sites.mesh.area_vector(wall.vertices);
    bool inside = true;
    for (int k = 0; k < Dim; ++k) {
      const auto part = cross<Point<Dim>>(corner(k + 1) - corner(k), x - corner(k));
      inside = inside && part.dot(area) > margin * area.squaredNorm();
    }
    const double depth = wall.depth(x);
    if (inside) return {site, w, depth * depth, x + depth * wall.normal, wall.vertices};
  }
  Trespass<Dim> best{site, w};
  for (int a = 0; a < Dim; ++a) {
    for (int b = a + 1; b < Dim; ++b) {
      const Point<Dim> along = corner(b) - corner(a);
      const double t = (x - corner(a)).dot(along) / along.squaredNorm();
      const double squared_distance = (x - corner(a) - t * along).squaredNorm();
      if (t <= 0 || t >= 1 || squared_distance >= best.squared_distance) continue;
      best = {site, w, squared_distance, corner(a) + t * along};
      best.support.fill(wall.vertices[b]);
      best.support[0] = wall.vertices[a];
    }
  }
  return best;
}

/// Whether a site lies on the same gently curved interface as a wall. Its cell may then cover the
/// wall: it joins no materials that the site does not join already.
template <int Dim>
bool on_same_curve(const Sites<Dim>& sites, const Walls<Dim>& walls, int site,
                   const Wall<Dim>& wall) {
  const auto kind = [&](const Wall<Dim>& of) {
    const int behind = sites.mesh.neighbours[of.element][of.side];
    return std::array{sites.mesh.regions[of.element], sites.mesh.regions[behind], of.boundary};
  };
  for (const int element : sites.mesh.stars[sites.support(site)[0]]) {
    for (const Wall<Dim>& own : walls.of(element)) {
      if (own.outer || kind(own) != kind(wall) || !sites.lies_in(site, own.vertices)) continue;
      const double turn = own.normal.dot(wall.normal);
      if (turn > 0.8 && turn < 1 - 1e-12) return true;
    }
  }
  return false;
}

/// Whether a cell touches the boundary from behind, or an inner wall from off its plane.
template <int Dim>
bool trespasses(const Sites<Dim>& sites, const Walls<Dim>& walls, Share<Dim>& share, int site,
                const Wall<Dim>& wall) {
  const Point<Dim>& x = sites.points[site];
  if (sites.lies_in(site, wall.vertices) || wall.in_plane(x)) return false;
  if (wall.outer && wall.depth(x) > 0) return false;
  if (!share.assign(site, wall.element) || share.on_side(wall.side).size <= share.negligible)
    return false;
  return wall.outer || !on_same_curve(sites, walls, site, wall);
}

/// Whether a new site would all but coincide with one that is there.
template <int Dim>
bool crowds(const Sites<Dim>& sites, const Wall<Dim>& wall, const Point<Dim>& foot) {
  const double least = wall.blur + (wall.outer ? 0 : 1e-9 * wall.width);
  for (int k = 0; k < sites.count(wall.element); ++k) {
    if ((sites.points[sites.site(wall.element, k)] - foot).norm() <= least) return true;
  }
  return false;
}

/// Grows the cells, and adds sites on the walls until every cell is in view of its site and only
/// cells with a site on an interface lie in both materials.
///
/// Where inner walls meet at a sharp angle, each new site can trespass on the other wall. That
/// chase is given up after a few turns: the cells are admissible all the same.
template <int Dim>
void conform(Sites<Dim>& sites, const Walls<Dim>& walls, const Progress& progress) {
  using Found = std::vector<Trespass<Dim>>;
  constexpr int last_generation = 3;
  constexpr int rounds = 200;
  const Index budget = 1000 + 16 * std::ssize(sites.points);
  Spread<Dim> spread(sites, walls);
  spread.settle(progress);
  std::vector<int> cleared(walls.size());  // how many of the sites at each wall; shares only shrink
  for (int round = 0; round < rounds; ++round) {
    const bool interfaces = round < rounds / 2 && std::ssize(sites.points) < budget;
    const auto inspect = [&](Index begin, Index end, Found& found) {
      found.clear();
      Share<Dim> share(sites);
      for (auto w = static_cast<int>(begin); w < end; ++w) {
        for (int k = cleared[w]; k < sites.count(walls[w].element); ++k) {
          const int site = sites.site(walls[w].element, k);
          const bool chase = interfaces && spread.generation(site) < last_generation;
          if ((walls[w].outer || chase) && trespasses(sites, walls, share, site, walls[w])) {
            found.push_back(nearest_on_wall(sites, walls, site, w));
          } else if (k == cleared[w]) {
            ++cleared[w];
          }
        }
      }
    };
    Found all;
    in_waves<Found>(std::ssize(walls), 512, inspect,
                    [&](const Found& found) { all.insert(all.end(), found.begin(), found.end()); });
    std::sort(all.begin(), all.end(), [](const Trespass<Dim>& a, const Trespass<Dim>& b) {
      return std::tie(a.squared_distance, a.site, a.wall) <
             std::tie(b.squared_distance, b.site, b.wall);
    });

    // One foot for each site and round: once it has spread, it often clears other walls too.
    const std::size_t before = sites.points.size();
    std::vector<bool> served(before);
    Share<Dim> share(sites);
    for (const Trespass<Dim>& trespass : all) {
      if (served[trespass.site] || isinf(trespass.squared_distance)) continue;
      if (!trespasses(sites, walls, share, trespass.site, walls[trespass.wall])) continue;
      if (crowds(sites, walls[trespass.wall], trespass.foot)) continue;
      served[trespass.site] = true;
      spread.add(trespass.foot, trespass.support, trespass.site);
    }
    if (sites.points.size() == before) return;
    spread.settle();
  }
}

}  // namespace stolarsky::detail::tiling
