#pragma once

#include <stolarsky/io/gmsh/bricks.hpp>
#include <stolarsky/io/gmsh/sections.hpp>
#include <stolarsky/io/gmsh/sides.hpp>
#include <stolarsky/io/gmsh/splitting.hpp>
#include <stolarsky/io/gmsh_simplices.hpp>

namespace stolarsky::detail::gmsh {

inline void check_dimension(const Cursor& in, const Content& content, int wanted) {
  const ElementBlock& highest = *content.highest();
  if (highest.dimension == wanted) return;
  constexpr std::array<const char*, 4> kinds{"", "lines", "surfaces", "volumes"};
  const bool lacks = highest.dimension < wanted;
  in.fail_at(highest.offset,
             {"the mesh has ", lacks ? "only " : "", kinds[highest.dimension], "; read it in ",
              highest.dimension, highest.dimension == 1 ? " dimension" : " dimensions",
              lacks ? ", or " + advice_to_save(content, wanted) : ""});
}

/// Refuses surfaces outside one plane z = constant, and lines that do not run along x.
inline void check_flat(const Cursor& in, const Content& content) {
  const int dimension = content.dimension();
  if (dimension == 3) return;
  tiling::BoundingBox<3> box;
  for (const ElementBlock& block : content.blocks) {
    if (block.dimension != dimension) continue;
    for (const int node : block.nodes) box.include(content.nodes.positions[node]);
  }
  constexpr double max_tilt = 1e-8;  // lengths change with its square, which is round-off
  const Point<3> size = box.high - box.low;
  const double width = std::min(size[0], size[dimension - 1]);
  for (int a = dimension; a < 3; ++a) {
    if (size[a] <= max_tilt * width + 8 * epsilon<double>() * abs(box.high[a])) continue;
    const char* shape = content.highest()->has_simplices() ? "triangles" : "quadrilaterals";
    in.fail_at(content.highest()->offset,
               {dimension == 1 ? "the lines do not lie on one parallel to the x axis"
                               : joined({"the ", shape, " do not lie in one plane z = constant"}),
                ": ", a == 1 ? "y" : "z", " runs from ", box.low[a], " to ", box.high[a],
                dimension == 1 ? ". Rotate a straight geometry onto that axis; for a surface, "
                               : ". Rotate a flat geometry into that plane; for a solid, ",
                advice_to_save(content, dimension + 1)});
  }
}

/// Names the boundary sides that the file has no elements for. Periodic ones get the name of their
/// entity. The rest keep the default name, or become "unnamed" if a group is called "boundary".
template <int Dim>
void name_other_sides(const Content& content, const ElementSides<Dim>& sides,
                      NamedElements<Dim>& facets) {
  std::vector<std::array<int, Dim>> named;
  named.reserve(facets.members.size());
  for (const auto& facet : facets.members) named.push_back(sorted(facet.nodes));
  std::sort(named.begin(), named.end());
  std::vector<std::array<int, Dim>> others = sides.boundary();
  std::erase_if(others, [&](const auto& side) {
    return std::binary_search(named.begin(), named.end(), side);
  });

  for (const PeriodicLink& link : content.periodic_links) {
    for (int end = 0; end < 2 && link.dimension == Dim - 1; ++end) {
      std::vector<int> nodes;
      nodes.reserve(link.nodes.size());
      for (const auto& pair : link.nodes) nodes.push_back(pair[end]);
      std::sort(nodes.begin(), nodes.end());
      const int entity = link.entities[end];
      const int group =
          facets.place_of(unused_name(content, Dim - 1, entity_name(Dim - 1, entity)));
      std::erase_if(others, [&](const auto& side) {
        for (const int node : side) {
          if (!std::binary_search(nodes.begin(), nodes.end(), node)) return false;
        }
        facets.members.push_back({side, group, entity});
        return true;
      });
    }
  }
  if (unused_name(content, Dim - 1, default_boundary) == default_boundary) return;
  const int group = facets.place_of(unused_name(content, Dim - 1, "unnamed"));
  for (const auto& side : others) facets.members.push_back({side, group, -1});
}

template <int Dim>
std::vector<PeriodicPairing> pairings(const Content& content, const ElementSides<Dim>& sides,
                                      const NamedElements<Dim>& facets,
                                      const std::vector<int>& vertex_of) {
  std::map<int, int> group_of;
  for (const auto& facet : facets.members) {
    if (sides.count(facet.nodes) == 1) group_of.try_emplace(facet.entity, facet.group);
  }
  std::vector<PeriodicPairing> result;
  for (const PeriodicLink& link : content.periodic_links) {
    PeriodicPairing& pairing = result.emplace_back();
    pairing.dimension = link.dimension;
    for (int end = 0; end < 2; ++end) {
      pairing.entities[end] = entity_name(link.dimension, link.entities[end]);
      const auto group = group_of.find(link.entities[end]);
      if (link.dimension == Dim - 1 && group != group_of.end()) {
        pairing.boundaries[end] = facets.names[group->second];
      }
    }
    for (const auto& [copy, original] : link.nodes) {
      if (vertex_of[copy] < 0 || vertex_of[original] < 0) continue;
      pairing.vertices.push_back({vertex_of[copy], vertex_of[original]});
    }
  }
  return result;
}

/// The elements that were split, with the run of simplices that each has become.
template <std::size_t N>
std::vector<SplitElement> split_elements(const Content& content, const NamedElements<N>& elements,
                                         const std::vector<int>& vertex_of) {
  std::vector<SplitElement> result;
  for (int e = 0; e < std::ssize(elements.members); ++e) {
    const int origin = elements.members[e].origin;
    if (origin < 0) continue;
    if (e == 0 || origin != elements.members[e - 1].origin) {
      SplitElement& whole = result.emplace_back(content.split_elements[origin]);
      for (int k = 0; k < whole.corner_count; ++k) whole.corners[k] = vertex_of[whole.corners[k]];
      whole.first_simplex = e;
    }
    ++result.back().simplex_count;
  }
  return result;
}

/// Parses a mesh file. Its nodes become vertices if an element uses them.
template <int Dim>
GmshSimplices<Dim> read_simplices(Source source) {
  static_assert(Dim >= 1 && Dim <= 3, "Gmsh meshes are read in 1, 2 or 3 dimensions");
  decode_mesh_file(source);
  Cursor in(source);
  Content content = read_content(in);
  check_dimension(in, content, Dim);
  check_flat(in, content);
  complete_periodic_links(content);
  align_copies(content);
  align_bricks(content);
  split_into_simplices(in, content);
  const auto& positions = content.nodes.positions;

  NamedElements<Dim + 1> elements(content, [](const auto&, bool) { return true; });
  const ElementSides<Dim> sides(elements, std::ssize(positions));
  // Without physical groups Gmsh saves every entity, but only those on the boundary are meant.
  NamedElements<Dim> facets(content, [&](const auto& nodes, bool physical) {
    return physical ? sides.count(nodes) > 0 : sides.count(nodes) == 1;
  });
  name_other_sides<Dim>(content, sides, facets);
  elements.drop_unused_names();
  facets.drop_unused_names();

  Simplices<Dim> simplices{.region_names = elements.names, .boundary_names = facets.names};
  std::vector<int> vertex_of(positions.size(), -1);
  for (const auto& element : elements.members) {
    for (const int node : element.nodes) vertex_of[node] = 0;
  }
  for (std::size_t node = 0; node < positions.size(); ++node) {
    if (vertex_of[node] < 0) continue;
    vertex_of[node] = static_cast<int>(simplices.vertices.size());
    simplices.vertices.push_back(positions[node].template head<Dim>());
  }
  const auto renumbered = [&](auto nodes) {
    for (int& node : nodes) node = vertex_of[node];
    return nodes;
  };
  for (const auto& element : elements.members) {
    simplices.elements.push_back(renumbered(element.nodes));
    simplices.regions.push_back(element.group);
  }
  for (const auto& facet : facets.members)
    simplices.facets.push_back({renumbered(facet.nodes), facet.group});
  simplices.split_elements = split_elements(content, elements, vertex_of);
  simplices.curvature = content.curvature;
  simplices.curvature.vertex = std::max(vertex_of[content.curvature.vertex], 0);
  return {std::move(simplices), pairings<Dim>(content, sides, facets, vertex_of)};
}

#ifdef STOLARSKY_COMPILED
extern template GmshSimplices<1> read_simplices<1>(Source);
extern template GmshSimplices<2> read_simplices<2>(Source);
extern template GmshSimplices<3> read_simplices<3>(Source);
#endif

}  // namespace stolarsky::detail::gmsh
