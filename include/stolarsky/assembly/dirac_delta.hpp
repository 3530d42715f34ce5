#pragma once

#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/mesh/cells/point_weights.hpp>

namespace stolarsky {

/// A density of total one at a place: a point source, or a point mass to start from. The cells
/// around the place share it, so that its centre is the place itself. Only between a wall or an
/// interface and the nearest points is it moved onto those. On a mesh type of your own the nearest
/// cell takes all.
template <Mesh M>
Vector<detail::ScalarOf<M>> dirac_delta(const M& mesh, const detail::PointOf<M>& place) {
  const auto weights = detail::point_weights(mesh, place);
  if (weights.empty()) detail::fail("the point ", place, " lies outside the mesh");
  auto density = detail::filled(mesh.size(), detail::ScalarOf<M>(0));
  for (const auto& [cell, weight] : weights) density[cell] = weight / mesh.volume(cell);
  return density;
}

}  // namespace stolarsky
