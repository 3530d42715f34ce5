#pragma once

#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/mesh/cells/point_weights.hpp>

namespace stolarsky::detail {

/// For each boundary face that resets, the cells around its place. Their shares are weighted by the
/// face's area, and not yet normalised.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] std::vector<ResetTarget<Scalar>> reset_targets(
    const M& mesh, const Problem<Dim, Scalar>& problem, const Vector<Scalar>& potential,
    const std::vector<BoundaryTerm<Scalar>>& terms) {
  const std::vector<std::string>& names = mesh.boundary_names();
  const std::vector<int> condition_index = match_boundaries(names, problem.boundary);
  std::vector<char> fixed(mesh.size());
  for (const BoundaryTerm<Scalar>& term : terms) fixed[term.cell] |= char{term.fixes_cell()};
  std::multimap<Index, Index> absorbing;  // the Dirichlet faces of the other cells
  for (Index f = 0; f < std::ssize(terms); ++f) {
    const int k = condition_index[mesh.boundary_face(f).boundary];
    if (terms[f].rate > 0 && problem.boundary[k].condition.kind == ConditionKind::dirichlet) {
      absorbing.emplace(terms[f].cell, f);
    }
  }
  // There the place would be moved inward, which changes how soon a particle is absorbed.
  const auto lies_behind = [&](Index cell, const PointOf<M>& place) {
    constexpr int tolerated_part = 100;
    const auto [first, last] = absorbing.equal_range(cell);
    return std::any_of(first, last, [&](const auto& entry) {
      const BoundaryFaceOf<M> wall = mesh.boundary_face(entry.second);
      return tolerated_part * (place - mesh.point(cell)).dot(wall.normal) > wall.distance;
    });
  };
  std::vector<ResetTarget<Scalar>> targets;
  PointOf<M> last = PointOf<M>::Zero();
  std::vector<std::pair<Index, ScalarOf<M>>> weights;  // of the last place
  for (Index f = 0; f < std::ssize(terms); ++f) {
    if (!terms[f].resets) continue;
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    const auto& field = *problem.boundary[condition_index[face.boundary]].condition.reset_place;
    PointOf<M> place;
    for (int a = 0; a < Dim; ++a) {
      place[a] = static_cast<ScalarOf<M>>(
          field[a].at(foot_of(mesh, face).template cast<Scalar>(), problem.time));
    }
    if (weights.empty() || place != last) weights = point_weights(mesh, last = place);
    const auto refuse_place = [&](const char* reason) {
      fail("the boundary \"", names[face.boundary], "\" resets to ", place, ", which ", reason);
    };
    if (weights.empty()) refuse_place("lies outside the mesh");
    const std::size_t before = targets.size();
    for (const auto& [cell, weight] : weights) {
      if (fixed[cell] != 0 || (is_grid<M> && lies_behind(cell, place))) {
        refuse_place(
            "is within a cell of a Dirichlet boundary; refine the mesh, or in a corner list that "
            "boundary first");
      }
      if (isinf(potential[cell])) continue;
      targets.push_back({f, terms[f].cell, cell, static_cast<Scalar>(weight * face.area)});
    }
    if (targets.size() == before)
      refuse_place("cannot be reached: the potential is infinite there");
  }
  return targets;
}

}  // namespace stolarsky::detail
