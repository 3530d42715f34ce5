#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <span>
#include <stolarsky/mesh/dual/complex.hpp>
#include <string>
#include <vector>

namespace stolarsky::detail::tiling {

/// A side of an element on the boundary, between two materials, or on a contact inside.
/// Inner walls are listed twice, once from each element.
template <int Dim>
struct Wall {
  static constexpr int unnamed = -1;

  int element;
  int side;
  int boundary;
  bool outer;
  std::array<int, Dim> vertices;
  Point<Dim> origin;
  Point<Dim> normal;  // out of the element
  double blur;        // the rounding error of its coordinates
  double width;       // its least height, over which that error tilts it

  /// How far a point is from the plane, on the side of the element.
  double depth(const Point<Dim>& x) const { return normal.dot(origin - x); }

  bool in_plane(const Point<Dim>& x) const {
    return abs(depth(x)) <= blur * (1 + (x - origin).norm() / width);
  }
};

/// All walls, in the order of their elements.
template <int Dim>
class Walls : public std::vector<Wall<Dim>> {
 public:
  std::vector<std::string> names;

  explicit Walls(const Complex<Dim>& mesh) : names(mesh.boundary_names) {
    const auto named = named_sides(mesh);
    const auto fallback =
        static_cast<int>(std::find(names.begin(), names.end(), default_boundary) - names.begin());
    if (fallback == std::ssize(names)) names.emplace_back(default_boundary);
    auto next = named.begin();
    for (int e = 0; e < mesh.size(); ++e) {
      first_.push_back(std::ssize(*this));
      for (int side = 0; side <= Dim; ++side) {
        const int other = mesh.neighbours[e][side];
        const bool outer = other == mesh.outside;
        int boundary = outer ? fallback : Wall<Dim>::unnamed;
        for (; next != named.end() && (*next)[0] == e && (*next)[1] == side; ++next) {
          boundary = mesh.facets[-(*next)[2]].boundary;
        }
        if (boundary != Wall<Dim>::unnamed || mesh.regions[other] != mesh.regions[e]) {
          add(mesh, e, side, boundary);
        }
      }
    }
    first_.push_back(std::ssize(*this));
  }

  std::span<const Wall<Dim>> of(int element) const {
    return {this->data() + first_[element], this->data() + first_[element + 1]};
  }

 private:
  // Element, side and minus the facet's number: sorted, the first facet to name a side comes last.
  static std::vector<std::array<int, 3>> named_sides(const Complex<Dim>& mesh) {
    std::vector<std::array<int, 3>> result;
    for (int f = 0; f < std::ssize(mesh.facets); ++f) {
      auto vertices = mesh.facets[f].vertices;
      std::sort(vertices.begin(), vertices.end());
      const std::size_t before = result.size();
      for (const int e : mesh.stars[vertices[0]]) {
        for (int side = 0; side <= Dim; ++side) {
          if (without(mesh.elements[e], side) == vertices) result.push_back({e, side, -f});
        }
      }
      if (result.size() > before) continue;
      fail("facet ", f, " of \"", mesh.boundary_names[mesh.facets[f].boundary], "\", at ",
           mesh.vertices[vertices[0]], ", is not a side of any element");
    }
    std::sort(result.begin(), result.end());
    return result;
  }

  void add(const Complex<Dim>& mesh, int element, int side, int boundary) {
    const auto vertices = without(mesh.elements[element], side);
    const Point<Dim>& origin = mesh.vertices[vertices[0]];
    const Point<Dim> area = mesh.area_vector(vertices);
    const bool inward = (mesh.signed_volume(element) > 0) == ((Dim - side) % 2 == 0);
    Bounds<Dim> box;
    for (const int v : vertices) box.include(mesh.vertices[v]);
    this->push_back({.element = element,
                     .side = side,
                     .boundary = boundary,
                     .outer = mesh.neighbours[element][side] == mesh.outside,
                     .vertices = vertices,
                     .origin = origin,
                     .normal = area / (inward ? -area.norm() : area.norm()),
                     .blur = 8 * epsilon<double>() * box.magnitude(),
                     .width = area.norm() / (Dim == 2 ? 1 : (box.high - box.low).norm())});
  }

  std::vector<Index> first_;
};

/// For each element, bit 4a + b is set if no cell may reach across its edge from corner a to
/// corner b > a: the boundary is re-entrant there, or runs on under another name.
/// In 2-D such places are vertices, which their own cells guard.
template <int Dim>
std::vector<std::uint16_t> guarded_edges(const Complex<Dim>& mesh, const Walls<Dim>& walls) {
  std::vector<std::uint16_t> result(mesh.size());
  if constexpr (Dim == 3) {
    std::vector<std::array<int, 4>> edges;  // both ends, the wall, its third vertex
    for (int w = 0; w < std::ssize(walls); ++w) {
      for (int k = 0; k < Dim && walls[w].outer; ++k) {
        const auto ends = without(walls[w].vertices, k);
        edges.push_back({ends[0], ends[1], w, walls[w].vertices[k]});
      }
    }
    std::sort(edges.begin(), edges.end());
    const auto harmless = [&](const Wall<Dim>& a, const Wall<Dim>& b, const Point<Dim>& tip_of_b) {
      const double turn = a.normal.dot(b.normal);
      if (turn > 0.9 && a.boundary != b.boundary) return false;
      return a.in_plane(tip_of_b) ? turn > 0 : a.depth(tip_of_b) > 0 && turn > -0.99;
    };
    for (auto edge = edges.begin(), end = edge; edge != edges.end(); edge = end) {
      const int a = (*edge)[0];
      const int b = (*edge)[1];
      while (end != edges.end() && (*end)[0] == a && (*end)[1] == b) ++end;
      if (end - edge == 2 &&
          harmless(walls[edge[0][2]], walls[edge[1][2]], mesh.vertices[edge[1][3]])) {
        continue;
      }
      for (const int e : mesh.stars[a]) {
        const auto& element = mesh.elements[e];
        const auto place = [&](int v) {
          return std::find(element.begin(), element.end(), v) - element.begin();
        };
        if (holds(element, b)) result[e] |= 1U << (4 * place(a) + place(b));
      }
    }
  }
  return result;
}

}  // namespace stolarsky::detail::tiling
