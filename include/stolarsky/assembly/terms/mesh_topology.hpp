#pragma once

#include <algorithm>
#include <stolarsky/assembly/topology.hpp>
#include <stolarsky/core/runtime/parallel.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/mesh/mesh.hpp>

namespace stolarsky::detail {

/// Which cells the faces of a mesh join, as a list.
template <Mesh M>
[[gnu::noinline]] Topology listed_topology_of(const M& mesh) {
  Topology topology{.size = mesh.size()};
  topology.links.resize(mesh.face_count());
  parallel_for(mesh.face_count(), light_grain, [&](Index begin, Index end) {
    for (Index f = begin; f < end; ++f) {
      const FaceOf<M> face = mesh.face(f);
      topology.links[f] = {static_cast<int>(face.from), static_cast<int>(face.to)};
    }
  });
  // The points are shifted and scaled into [-1, 1], so that float resolves them in any units.
  const PointOf<M> origin = mesh.point(0);
  ScalarOf<M> extent = std::numeric_limits<ScalarOf<M>>::min();
  for (Index i = 0; i < mesh.size(); ++i) {
    extent = std::max(extent, (mesh.point(i) - origin).cwiseAbs().maxCoeff());
  }
  topology.points.resize(dimension_of<M>, mesh.size());
  for (Index i = 0; i < mesh.size(); ++i) {
    topology.points.col(i) = ((mesh.point(i) - origin) / extent).template cast<float>();
  }
  return topology;
}

/// The same, but as a lattice for a grid.
template <Mesh M>
Topology topology_of(const M& mesh) {
  if constexpr (is_structured<M>) {
    return {.size = mesh.size(), .lattice = lattice_of(mesh)};
  } else {
    return listed_topology_of(mesh);
  }
}

}  // namespace stolarsky::detail
