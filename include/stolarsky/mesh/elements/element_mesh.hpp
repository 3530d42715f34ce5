#pragma once

#include <algorithm>
#include <span>
#include <stolarsky/core/error.hpp>
#include <stolarsky/mesh/simplices.hpp>
#include <vector>

namespace stolarsky::detail {

/// The elements that a dual was made from, before any was split. They are kept for drawing.
template <int Dim>
struct ElementMesh {
  struct Vertex {
    Point<Dim> point;
    CellIndex cell;
    int rotation = 0;  // place in CellTables::rotations of what turns the cell's vectors to here
  };

  std::vector<Vertex> vertices;
  std::vector<int> corners;
  std::vector<Index> start{0};  // of each element in `corners`, and their end
  std::vector<int> regions;     // of each element; empty if they are unknown

  Index size() const { return std::ssize(start) - 1; }
  std::span<int> element(Index e) { return {&corners[start[e]], corners.data() + start[e + 1]}; }
  std::span<const int> element(Index e) const {
    return {&corners[start[e]], corners.data() + start[e + 1]};
  }
};

/// Whether an element has a known shape, and corners that its simplices have too.
template <int Dim>
bool fits_simplices(const SplitElement& whole, const Simplices<Dim>& mesh) {
  const int count = whole.corner_count;
  if (!(Dim == 2 ? count == 4 : Dim == 3 && (count == 5 || count == 6 || count == 8))) return false;
  if (whole.simplex_count < 1 ||
      whole.simplex_count > std::ssize(mesh.elements) - whole.first_simplex) {
    return false;
  }
  const auto parts = std::span(mesh.elements).subspan(whole.first_simplex, whole.simplex_count);
  return std::all_of(whole.corners.begin(), whole.corners.begin() + count, [&](int corner) {
    return std::any_of(parts.begin(), parts.end(), [&](const auto& part) {
      return std::find(part.begin(), part.end(), corner) != part.end();
    });
  });
}

/// The simplices need not have been checked yet.
template <int Dim>
ElementMesh<Dim> element_mesh(const Simplices<Dim>& mesh) {
  ElementMesh<Dim> result;
  result.vertices.reserve(mesh.vertices.size());
  for (int v = 0; v < std::ssize(mesh.vertices); ++v)
    result.vertices.push_back({mesh.vertices[v], v});
  auto whole = mesh.split_elements.begin();
  for (Index e = 0; e < std::ssize(mesh.elements);) {
    result.regions.push_back(e < std::ssize(mesh.regions) ? mesh.regions[e] : 0);
    std::span<const int> corners = mesh.elements[e];
    if (whole != mesh.split_elements.end() && whole->first_simplex == e &&
        fits_simplices(*whole, mesh)) {
      corners = std::span(whole->corners).first(whole->corner_count);
      e += whole++->simplex_count;
    } else {
      ++e;
    }
    result.corners.insert(result.corners.end(), corners.begin(), corners.end());
    result.start.push_back(std::ssize(result.corners));
  }
  if (whole != mesh.split_elements.end()) {
    fail("split element ", whole - mesh.split_elements.begin(), " does not fit the simplices; ",
         "after changing the elements, clear `split_elements`");
  }
  return result;
}

}  // namespace stolarsky::detail
