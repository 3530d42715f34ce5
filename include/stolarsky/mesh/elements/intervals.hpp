#pragma once

// The dual of a mesh of lines: each vertex gets the nearer half of the lines at it.

#include <map>
#include <numeric>
#include <stolarsky/mesh/arrays.hpp>
#include <stolarsky/mesh/dual/tables.hpp>

namespace stolarsky::detail::tiling {

/// Checked lines, from left to right, each with its left vertex first.
class Intervals {
 public:
  struct Line {
    std::array<int, 2> ends;
    int region;
  };
  static constexpr int none = -1;

  std::vector<Point<1>> points;
  std::vector<Line> lines;
  std::vector<std::array<int, 2>> beside;  // the lines to the left and right of each vertex

  explicit Intervals(const Simplices<1>& mesh) : points(mesh.vertices) {
    if (mesh.elements.empty()) fail("the mesh has no elements");
    if (!mesh.regions.empty()) {
      require_length("regions", std::ssize(mesh.regions), std::ssize(mesh.elements), "elements");
    }
    for (Index v = 0; v < std::ssize(points); ++v) {
      if (!points[v].allFinite()) fail("vertex ", v, " is ", points[v]);
    }
    for (Index e = 0; e < std::ssize(mesh.elements); ++e) add_line(mesh, e);
    std::sort(lines.begin(), lines.end(),
              [&](const Line& a, const Line& b) { return x(a, 0) < x(b, 0); });
    beside.assign(points.size(), {none, none});
    for (int k = 0; k < std::ssize(lines); ++k) {
      if (k > 0 && x(lines[k], 0) < x(lines[k - 1], 1))
        fail("two elements overlap at ", points[lines[k].ends[0]]);
      beside[lines[k].ends[0]][1] = beside[lines[k].ends[1]][0] = k;
    }
    for (Index v = 0; v < std::ssize(points); ++v) {
      if (beside[v] == std::array{none, none})
        fail("vertex ", v, " at ", points[v], " is in no element");
    }
  }

  double x(const Line& line, int end) const { return points[line.ends[end]][0]; }
  double length(const Line& line) const { return x(line, 1) - x(line, 0); }

  /// The weights of linear interpolation.
  CellWeights operator()(const Point<1>& at) const {
    const double rounding =
        64 * epsilon<double>() * std::max(-x(lines.front(), 0), x(lines.back(), 1));
    const auto line = std::partition_point(lines.begin(), lines.end(), [&](const Line& other) {
      return x(other, 1) + rounding < at[0];
    });
    if (line == lines.end() || at[0] < x(*line, 0) - rounding) return {};
    const double t = std::clamp((at[0] - x(*line, 0)) / length(*line), 0.0, 1.0);
    return {{line->ends[0], 1 - t, line->region}, {line->ends[1], t, line->region}};
  }

 private:
  void add_line(const Simplices<1>& mesh, Index e) {
    const ItemCheck check{"element", e};
    Line line{mesh.elements[e], mesh.regions.empty() ? 0 : mesh.regions[e]};
    for (const int v : line.ends) check.index("vertex", v, std::ssize(points));
    check.index("region", line.region, std::max<Index>(std::ssize(mesh.region_names), 1));
    if (length(line) < 0) std::swap(line.ends[0], line.ends[1]);
    if (length(line) == 0)
      fail("element ", e, " at ", points[line.ends[0]], " is flat: it has no length");
    lines.push_back(line);
  }
};

/// The cells of lines. A named vertex inside is a contact, with a face to each side.
inline CellTables<1> interval_tables(const Simplices<1>& mesh, const Intervals& intervals) {
  const Index count = std::ssize(mesh.vertices);
  std::vector<std::string> names = mesh.boundary_names;
  std::map<int, int> named;
  for (Index f = 0; f < std::ssize(mesh.facets); ++f) {
    const ItemCheck check{"facet", f};
    check.index("vertex", mesh.facets[f].vertices[0], count);
    check.index("boundary", mesh.facets[f].boundary, std::ssize(names));
    named.try_emplace(mesh.facets[f].vertices[0], mesh.facets[f].boundary);
  }
  const auto unnamed = static_cast<int>(names.size());
  names.emplace_back(default_boundary);

  CellTables<1> tables;
  tables.points = mesh.vertices;
  tables.region_names = mesh.region_names;
  if (tables.region_names.empty()) tables.region_names = {default_region};
  for (const auto& line : intervals.lines) {
    const Point<1> middle(std::midpoint(intervals.x(line, 0), intervals.x(line, 1)));
    tables.faces.emplace_back(line.ends[0], line.ends[1], line.region, 0, 1.0, middle);
  }
  std::vector<CellSums<1>> sums(count);
  for (int v = 0; v < count; ++v) {
    const std::array<int, 2>& beside = intervals.beside[v];
    for (int side = 0; side < 2; ++side) {
      if (beside[side] == Intervals::none) continue;
      const auto& line = intervals.lines[beside[side]];
      sums[v].add({v, line.region, intervals.length(line) / 2, Point<1>::Zero()});
      const Point<1> normal(side == 0 ? 1.0 : -1.0);
      const int other = beside[1 - side];
      if (other != Intervals::none && line.region < intervals.lines[other].region) {
        tables.interfaces.push_back(
            {v, line.region, intervals.lines[other].region, 1, normal, mesh.vertices[v]});
      }
      if (other != Intervals::none && !named.contains(v)) continue;
      tables.boundary_faces.push_back({.cell = v,
                                       .boundary = named.contains(v) ? named[v] : unnamed,
                                       .area = 1,
                                       .normal = normal,
                                       .center = mesh.vertices[v],
                                       .region = line.region});
    }
  }
  store_volumes(tables, sums);
  name_boundaries(tables, names);
  tables.locator = [intervals](const CellTables<1>&) { return intervals; };
  return tables;
}

}  // namespace stolarsky::detail::tiling
