#pragma once

// The dominant reaction pathway of Metzner, Schütte and Vanden-Eijnden (2009): the path along the
// net reactive flux whose bottleneck is widest. Its width is taken as the size of the flux vector,
// which depends neither on the size of the cells nor on how they are turned. A search that always
// goes on from the widest cell that it has reached finds it.

#include <queue>
#include <stolarsky/analysis/functionals/flows.hpp>
#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/dynamics/transitions.hpp>
#include <vector>

namespace stolarsky {

/// The path of greatest reactive flux, as neighbouring cells from one of a to one of b. `paths` are
/// the `transition_paths` between those sets. It is empty if nothing passes.
template <Mesh M, class Scalar>
std::vector<Index> dominant_pathway(const M& mesh, const TransitionPaths<Scalar>& paths,
                                    const Selection& a, const Selection& b) {
  detail::require_length("the reactive flux", paths.flux.size(), mesh.face_count(), "faces");
  detail::require_cells({a, "set a"}, mesh.size());
  detail::require_cells({b, "set b"}, mesh.size());
  if (!(paths.frequency > 0)) return {};
  std::vector<detail::VectorFit<detail::dimension_of<M>, Scalar>> fits(mesh.size());
  std::vector<Link> downstream;
  for (Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    if (face.area == 0) continue;
    const auto area = static_cast<Scalar>(face.area);
    auto normal = detail::step_of(mesh, face).template cast<Scalar>().normalized().eval();
    for (const Index cell : {face.from, face.to}) {
      fits[cell].add(normal, paths.flux[f] / paths.frequency / area,
                     area * static_cast<Scalar>(face.distance));
      normal = detail::turned(detail::rotation_across(mesh, f), normal);
    }
    const Link ahead{static_cast<int>(face.from), static_cast<int>(face.to)};
    if (paths.flux[f] != 0)
      downstream.push_back(paths.flux[f] > 0 ? ahead : Link{ahead.to, ahead.from});
  }
  for (const auto& [cell, axis] : detail::rotation_axes(mesh)) fits[cell].confine(axis);
  const detail::AdjacencyList<> next_cells(mesh.size(), [&](const auto& add) {
    for (const Link& link : downstream) add(link.from, link.to);
  });

  std::vector<Index> previous(mesh.size(), -1);
  std::priority_queue<std::pair<Scalar, Index>> front;
  for (const Index cell : a) previous[cell] = cell;
  const auto go_on_from = [&](Index cell) {
    for (const Index next : next_cells[cell]) {
      if (previous[next] >= 0) continue;
      previous[next] = cell;
      front.emplace(b.contains(next) ? detail::infinity<Scalar>() : fits[next].vector().norm(),
                    next);
    }
  };
  for (const Index cell : a) go_on_from(cell);
  while (!front.empty() && !b.contains(front.top().second)) {
    const Index cell = front.top().second;
    front.pop();
    go_on_from(cell);
  }
  if (front.empty()) return {};
  std::vector<Index> path{front.top().second};
  while (previous[path.back()] != path.back()) path.push_back(previous[path.back()]);
  return {path.rbegin(), path.rend()};
}

}  // namespace stolarsky
