#pragma once

// Divides a point among the cells around it by the weights of linear interpolation, so that its
// total and its centre of mass are kept. On a grid this is the cloud-in-cell rule of Birdsall and
// Fuss (1969), "Clouds-in-clouds, clouds-in-cells physics for many-body plasma simulation",
// J. Comput. Phys. 3.

#include <algorithm>
#include <functional>
#include <map>
#include <stolarsky/mesh/interpolate.hpp>

namespace stolarsky::detail {

/// The cell whose point is nearest to a place.
template <Mesh M>
Index nearest_cell(const M& mesh, const PointOf<M>& place) {
  Index nearest = 0;
  ScalarOf<M> least = infinity<ScalarOf<M>>();
  for (Index i = 0; i < mesh.size(); ++i) {
    const ScalarOf<M> squared_distance = (mesh.point(i) - place).squaredNorm();
    if (squared_distance < least) least = squared_distance, nearest = i;
  }
  return nearest;
}

/// The material of the piece of a grid that holds a place, or `no_region`. A place on a face counts
/// as lying on the upper `side` (1) or the lower (-1).
template <int Dim, class Scalar>
int region_at(const Grid<Dim, Scalar>& grid, const Point<Dim, Scalar>& place, int side) {
  if (!regions_of(grid)) return no_region;
  typename Grid<Dim, Scalar>::Indices at{};
  int orthant = 0;
  for (int a = 0; a < Dim; ++a) {
    const Axis<Scalar>& axis = grid.axis(a);
    const auto [ends, fraction] = *bracket_on(axis, place[a]);
    const Scalar nudged = fraction + side * sqrt(epsilon<Scalar>());
    const bool beyond_face = ends[0] != ends[1] && nudged * axis.step(ends[0]) >=
                                                       axis.edge(ends[0] + 1) - axis.point(ends[0]);
    at[a] = ends[beyond_face ? 1 : 0];
    orthant |= int{!beyond_face} << a;
  }
  return regions_of(grid)->of(grid.cell(at), orthant);
}

/// Whether a part of a cell lies in a material.
template <MeshWithRegions M>
bool reaches_into(const M& mesh, Index cell, int region) {
  Index k = 0;
  for (Index end = mesh.cell_part_count(); k < end;) {
    const Index middle = (k + end) / 2;
    mesh.cell_part(middle).cell < cell ? k = middle + 1 : end = middle;
  }
  for (; k < mesh.cell_part_count() && mesh.cell_part(k).cell == cell; ++k) {
    if (mesh.cell_part(k).region == region) return true;
  }
  return false;
}

/// Cells with positive weights that add up to one; none for a place outside the mesh. Between a
/// wall and the outermost points a weight would be negative, so there the place moves inward. So it
/// does beside an interface, which may be a wall too; a place on one is shared by both sides. A
/// mesh that cannot interpolate gives all to the nearest cell.
template <Mesh M>
[[gnu::noinline]] std::vector<std::pair<Index, ScalarOf<M>>> point_weights(
    const M& mesh, const PointOf<M>& place) {
  using Scalar = ScalarOf<M>;
  std::map<Index, Scalar> signed_weights;
  const auto add = [&](Index cell, const Scalar& weight) { signed_weights[cell] += weight; };
  if (!place.allFinite()) return {};
  if constexpr (Interpolable<M>) {
    int region = no_region;
    if constexpr (requires { regions_of(mesh); }) {  // a grid, or a type derived from one
      if (!for_each_corner(mesh, place, /*extrapolate=*/false, add)) return {};
      region = region_at(mesh, place, 1);
      if (region != region_at(mesh, place, -1)) region = no_region;
    } else {
      const CellWeights found = locator_of(mesh)(place);
      if (found.empty()) return {};
      for (const CellWeight& entry : found) add(entry.cell, entry.weight);
      // A simplex has one material, which all its vertices reach into. Voronoi cells have their
      // own.
      if (found[0].region == no_region && mesh.cell_part_count() == mesh.size() &&
          mesh.region_names().size() > 1) {
        const Index nearest = nearest_cell(mesh, place);
        const auto distance = [&](Index cell) { return (mesh.point(cell) - place).norm(); };
        region = mesh.cell_part(nearest).region;
        for (const CellWeight& entry : found) {
          const bool ties =
              distance(entry.cell) <= (1 + sqrt(epsilon<Scalar>())) * distance(nearest);
          if (ties && mesh.cell_part(entry.cell).region != region) region = no_region;
        }
      }
    }
    const auto is_own = [&](const auto& entry) { return reaches_into(mesh, entry.first, region); };
    const auto takes_share = [&](const auto& entry) { return entry.second > 0 && is_own(entry); };
    if (region != no_region && std::ranges::any_of(signed_weights, takes_share)) {
      std::erase_if(signed_weights, std::not_fn(is_own));
    }
  } else {
    add(nearest_cell(mesh, place), 1);
  }
  // A place on a cell's point has weights of the size of the coordinates' rounding on others.
  const Scalar negligible = sqrt(epsilon<Scalar>()) * sqrt(sqrt(epsilon<Scalar>()));
  std::vector<std::pair<Index, Scalar>> weights;
  Scalar sum = 0;
  for (const auto& [cell, weight] : signed_weights) {
    if (weight > negligible) sum += weights.emplace_back(cell, weight).second;
  }
  for (auto& entry : weights) entry.second /= sum;
  return weights;
}

}  // namespace stolarsky::detail
