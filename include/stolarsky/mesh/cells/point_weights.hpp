#pragma once

// Divides a point among the cells around it by the weights of linear interpolation, so that its
// total and its centre of mass are kept. On a grid this is the cloud-in-cell rule of Birdsall and
// Fuss (1969), "Clouds-in-clouds, clouds-in-cells physics for many-body plasma simulation",
// J. Comput. Phys. 3.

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

/// Cells with positive weights that add up to one; none for a place outside the mesh. Between a
/// wall and the outermost points a weight would be negative, so there the place moves inward. A
/// mesh that cannot interpolate gives all to the nearest cell.
template <Mesh M>
[[gnu::noinline]] std::vector<std::pair<Index, ScalarOf<M>>> point_weights(
    const M& mesh, const PointOf<M>& place) {
  using Scalar = ScalarOf<M>;
  std::map<Index, Scalar> signed_weights;
  const auto add = [&](Index cell, const Scalar& weight) { signed_weights[cell] += weight; };
  if (!place.allFinite()) return {};
  if constexpr (is_grid<M>) {
    for_each_corner(mesh, place, /*extrapolate=*/false, add);
  } else if constexpr (Interpolable<M>) {
    for (const CellWeight& entry : locator_of(mesh)(place)) add(entry.cell, entry.weight);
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
