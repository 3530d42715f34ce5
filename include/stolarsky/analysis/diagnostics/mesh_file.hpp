#pragma once

// Where the mesh is not the domain that its file describes, or the problem does not fit its seam.

#include <stolarsky/analysis/diagnostics/examination.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>

namespace stolarsky::detail::diagnostics {

/// A condition on either of two paired sides shows that they are meant to stay apart.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_open_seam(Examination<M, Scalar>& subject) {
  const auto& conditions = subject.problem.boundary;
  for (const OpenSeam& seam : tables_of(subject.mesh).open_seams) {
    const std::string& copy = seam.boundaries[0];
    const std::string& original = seam.boundaries[1];
    const auto is_on_seam = [&](const auto& side) {
      return side.name == copy || side.name == original || side.name == all_sides;
    };
    if (std::any_of(conditions.begin(), conditions.end(), is_on_seam)) continue;
    return subject.report(FindingKind::periodic_sides, seam.cell, "The file declares \"", copy,
                          "\" a periodic copy of \"", original, "\", but they are not joined, and ",
                          "act as walls. Read it with {.join_periodic = true}, or give them a ",
                          "boundary condition.");
  }
}

/// Across a rotated seam the drift must turn with the mesh, which a constant one seldom does.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_unturned_drift(Examination<M, Scalar>& subject) {
  constexpr int dim = dimension_of<M>;
  using X = Point<dim, Scalar>;
  const Scalar tolerance(0.01);  // of the largest speed on the seam
  const auto& problem = subject.problem;
  if (tables_of(subject.mesh).rotations.empty()) return;
  std::array<std::vector<Field<dim, Scalar>>, dim> in_regions;
  bool by_region = false;
  for (int a = 0; a < dim; ++a) {
    const auto& field = problem.drift[a];
    if (field.table()) return;  // it has one value for both sides
    if (!field.regions()) continue;
    in_regions[a] = fields_by_region(subject.mesh, field, "the drift");
    by_region = true;
  }
  const auto drift_at = [&](const X& x, int region) {
    X drift;
    for (int a = 0; a < dim; ++a) {
      const auto& field = in_regions[a].empty() ? problem.drift[a] : in_regions[a][region];
      drift[a] = field.at(x, problem.time);
    }
    return drift;
  };
  Worst<Scalar> worst;
  Scalar speed = 0;
  for (Index f = 0; f < subject.mesh.face_count(); ++f) {
    const Rotation<dim>* rotation = rotation_across(subject.mesh, f);
    if (rotation == nullptr) continue;
    // The end of the edge is the image of the second cell's point.
    const auto edge = inner_edge<Scalar>(subject.mesh, f);
    if (by_region && edge.region == no_region) continue;
    const X there = drift_at(subject.mesh.point(edge.to).template cast<Scalar>(), edge.region);
    speed = std::max<Scalar>(speed, there.norm());
    worst.offer(edge.to,
                (turned(rotation, drift_at(edge.start + edge.step, edge.region)) - there).norm());
  }
  if (!(worst.score > tolerance * speed)) return;
  subject.report(FindingKind::periodic_sides, worst.item, "A rotation joins the periodic sides, ",
                 "but the drift does not turn with it: at ",
                 describe_cell(subject.mesh, worst.item), " it differs by ", rounded(worst.score),
                 " between the two sides. The sector then ",
                 "stands for no whole domain; give a drift with its symmetry, or mesh all of it.");
}

template <Mesh M, class Scalar>
void examine_mesh_file([[maybe_unused]] Examination<M, Scalar>& subject) {
  if constexpr (requires { tables_of(subject.mesh); }) {
    find_open_seam(subject);
    find_unturned_drift(subject);
    const auto& tables = tables_of(subject.mesh);
    const auto& [order, gap, vertex] = tables.curvature;
    if (gap == 0) return;
    const Index cell = tables.elements->vertices[vertex].cell;
    subject.report(FindingKind::dropped_curvature, cell, "The elements of order ", order,
                   " were read by their corners, so their curvature was dropped. An edge at ",
                   describe_cell(subject.mesh, cell), " has moved by ", rounded(100 * gap),
                   "% of its length. Refine the mesh where the geometry is curved.");
  }
}

}  // namespace stolarsky::detail::diagnostics
