#pragma once

// Finds what lies between the points of the cells, by reading callables at further points: along
// the edges, and ever closer to the walls, where thin layers usually are. A feature that is far
// thinner than the spacing of these probes can still be missed.

#include <stolarsky/analysis/diagnostics/examination.hpp>
#include <stolarsky/mesh/interpolate.hpp>

namespace stolarsky::detail::diagnostics {

/// Calls visit(edge, fraction, weight) for probes on all edges or, on a large mesh, on a sample.
/// The weight is the volume that a probe stands for.
template <Mesh M, class Scalar, class Visit>
void for_each_probe(const Examination<M, Scalar>& subject, const Visit& visit) {
  // A small mesh gets about a millisecond's worth, and a large one a fraction of its assembly.
  constexpr Index least_budget = 32768;
  constexpr Index cells_per_probe = 16;
  constexpr Index most_per_edge = 64;
  const Index faces = subject.mesh.face_count();
  if (faces == 0) return;
  const Index budget = std::max(least_budget, subject.mesh.size() / cells_per_probe);
  const Index per_edge = std::clamp<Index>(budget / faces, 1, most_per_edge);
  const Index stride = (faces + budget - 1) / budget;
  for (Index first = 0, k = 1; first < faces; first += stride, ++k) {
    const double offset = kronecker_sequence(k) * static_cast<double>(stride);
    const Index face = first + static_cast<Index>(offset);
    if (face >= faces) break;
    const auto edge = inner_edge<Scalar>(subject.mesh, face);
    const Scalar weight =
        edge.area * edge.distance * Scalar(stride) / Scalar(per_edge * dimension_of<M>);
    const double phase = offset - std::floor(offset);
    for (Index p = 0; p < per_edge; ++p) {
      visit(edge, Scalar((static_cast<double>(p) + phase) / static_cast<double>(per_edge)), weight);
    }
  }
}

/// Calls visit(number, face, point, weight) for probes in the cells on the walls, in geometric
/// progression.
template <Mesh M, class Scalar, class Visit>
void for_each_wall_probe(const Examination<M, Scalar>& subject, const Visit& visit) {
  constexpr Index most_faces = 1024;
  constexpr int probes = 60;  // down to 1e-9 of the cell
  const Scalar ratio = sqrt(Scalar(0.5));
  const M& mesh = subject.mesh;
  const Index stride = (mesh.boundary_face_count() / most_faces) | 1;
  for (Index f = 0; f < mesh.boundary_face_count(); f += stride) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    if (face.area == 0) continue;
    const Point<dimension_of<M>, Scalar> foot = foot_of(mesh, face).template cast<Scalar>();
    const Point<dimension_of<M>, Scalar> normal = face.normal.template cast<Scalar>();
    const Scalar scale = scale_factor(mesh, foot, normal);
    auto depth = static_cast<Scalar>(face.distance);
    if (depth == 0) depth = depth_behind<Scalar>(mesh, face) / 2;
    for (int k = 0; k < probes; ++k, depth *= ratio) {
      visit(f, face, foot - Scalar(depth * (1 + ratio) / 2 / scale) * normal,
            static_cast<Scalar>(face.area) * Scalar(stride) * depth * (1 - ratio));
    }
  }
}

/// A field at a probe, less the interpolant of its values in the cells. On a grid, probe number k
/// leaves its edge sideways, so that the probes fill the volume.
template <Mesh M, class Scalar>
Scalar unseen_part(const Examination<M, Scalar>& subject,
                   const Field<dimension_of<M>, Scalar>& field, const Vector<Scalar>& at_points,
                   const Edge<dimension_of<M>, Scalar>& edge, const Scalar& s,
                   [[maybe_unused]] Index k) {
  if constexpr (is_grid<M> && dimension_of<M> > 1) {
    using GridScalar = ScalarOf<M>;
    const M& grid = subject.mesh;
    PointOf<M> x = subject.along(edge, s, [](const auto& on_edge) -> PointOf<M> {
      return on_edge.template cast<GridScalar>();
    });
    const auto at = grid.indices(edge.from);
    for (int a = 0; a < dimension_of<M>; ++a) {
      if (edge.step[a] != 0) continue;
      const auto& axis = grid.axis(a);
      const GridScalar low = axis.edge(at[a]);
      x[a] = low + GridScalar(kronecker_sequence(k, a + 1)) * (axis.edge(at[a] + 1) - low);
      x[a] = std::clamp<GridScalar>(x[a], axis.point(0), axis.point(axis.size() - 1));
    }
    Scalar rest = field.at(x.template cast<Scalar>(), subject.problem.time);
    for_each_corner(grid, x, /*extrapolate=*/false, [&](Index cell, const GridScalar& weight) {
      rest -= static_cast<Scalar>(weight) * at_points[cell];
    });
    return rest;
  } else {
    const Scalar linear = at_points[edge.from] + s * (at_points[edge.to] - at_points[edge.from]);
    return subject.value(field, edge, s) - linear;
  }
}

/// Compares the total of a source or a reaction, as assembly finds it, with that from the probes.
template <Mesh M, class Scalar>
[[gnu::noinline]] void check_total(Examination<M, Scalar>& subject,
                                   const Field<dimension_of<M>, Scalar>& field, bool is_source) {
  constexpr double tolerated_error = 0.1;  // a smooth field on four cells stays below this
  if (!is_callable(field)) return;
  const auto& problem = subject.problem;
  const char* what = is_source ? "source" : "reaction";
  const Vector<Scalar> at_points =
      sample_cells(subject.mesh, field, problem.time, what, Admit::finite);
  const bool averaged = is_source && problem.source_rule == SourceRule::quadrature;
  const Vector<Scalar> used =
      averaged ? source_of(subject.mesh, problem, subject.materials) : at_points;
  const Vector<Scalar>& volumes = subject.system.volumes();
  Scalar missed = 0;
  Scalar gross = 0;
  for (Index i = 0; i < used.size(); ++i) {
    missed += volumes[i] * (at_points[i] - used[i]);
    gross += volumes[i] * abs(used[i]);
  }
  Worst<Scalar> worst;
  const auto add = [&](Index cell, const Scalar& amount) {
    if (!isfinite(amount)) return;
    missed += amount;
    worst.offer(cell, abs(amount));
  };
  Index probes = 0;
  for_each_probe(subject, [&](const auto& edge, const Scalar& s, const Scalar& weight) {
    add(s < edge.fraction ? edge.from : edge.to,
        weight * unseen_part(subject, field, at_points, edge, s, ++probes));
  });
  for_each_wall_probe(subject, [&](Index, const auto& face, const Point<dimension_of<M>, Scalar>& x,
                                   const Scalar& weight) {
    add(face.cell, weight * (field.at(x, problem.time) - at_points[face.cell]));
  });
  const char* remedy = is_source ? "Grade the mesh towards it, or give it as a dirac_delta."
                                 : "Grade the mesh towards it; on a wall, it is a robin condition.";
  if (worst.item >= 0 && abs(missed) > Scalar(tolerated_error) * gross) {
    subject.report(FindingKind::thin_feature, worst.item, "The ", what,
                   " has a feature thinner than ", describe_cell(subject.mesh, worst.item),
                   ". The cells see a total of ", rounded(gross),
                   ", and points between them show that about ", rounded(Scalar(abs(missed))),
                   " is ", missed > 0 ? "missing. " : "too much. ", remedy);
  } else if (gross == 0 && is_source && !field.depends_on_time()) {
    subject.report(FindingKind::thin_feature, 0,
                   "The source is a callable, but zero in every cell. ",
                   "It may lie outside the mesh, or be thinner than a cell. ", remedy);
  }
}

/// Looks for a barrier or a well that neither end of an edge shows.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_hidden_layer(Examination<M, Scalar>& subject) {
  const auto& problem = subject.problem;
  bool varies = is_callable(problem.potential);
  for (int a = 0; a < dimension_of<M>; ++a) varies = varies || is_callable(problem.diffusion[a]);
  if (!varies) return;
  const Network<Scalar>& network = subject.system.network();
  const Vector<Scalar>& potential = subject.system.potential();
  // Both are scored in kT beyond the range of the two ends, and count from a factor of e.
  Worst<Scalar> in_potential{.score = 1};
  Worst<Scalar> in_diffusion{.score = 1};
  for_each_probe(subject, [&](const auto& edge, const Scalar& s, const Scalar& /*weight*/) {
    const auto [low, high] = std::minmax(potential[edge.from], potential[edge.to]);
    if (isinf(high) ||
        !subject.matters({edge.face, edge.from, edge.to, network.forward()[edge.face],
                          network.backward()[edge.face]})) {
      return;
    }
    if (is_callable(problem.potential)) {
      const Scalar value = subject.value(problem.potential, edge, s);
      in_potential.offer(edge.face, std::max<Scalar>(value - high, low - value));
    }
    const auto& kappa = subject.diffusion_along(edge.step);
    if (!is_callable(kappa)) return;
    const Scalar ends = std::min(subject.value(kappa, edge, 0), subject.value(kappa, edge, 1));
    in_diffusion.offer(edge.face, log(ends / subject.value(kappa, edge, s)));
  });
  for (const auto& [worst, what] :
       {std::pair{in_potential, "potential"}, {in_diffusion, "diffusion"}}) {
    if (worst.item < 0) continue;
    const auto edge = inner_edge<Scalar>(subject.mesh, worst.item);
    subject.report(
        FindingKind::thin_feature, edge.from, "The ", what, " has a layer on the edge through ",
        edge.describe(), " that the points of the cells do not see. Grade the mesh ",
        "towards it. If it is a barrier, EdgeIntegral or a membrane also accounts for it.");
  }
}

/// The same between an open boundary and the points of its cells.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_hidden_coating(Examination<M, Scalar>& subject) {
  using X = Point<dimension_of<M>, Scalar>;
  const auto& problem = subject.problem;
  const M& mesh = subject.mesh;
  Worst<Scalar> worst{.score = 1};
  const auto probe = [&](Index number, const auto& face, const X& x, const Scalar& /*weight*/) {
    if (!(data_of(subject.system).boundary[number].rate > 0) || face.distance == 0) return;
    const auto at = [&](const auto& field, const auto& point) -> Scalar {
      return field.at(X(point.template cast<Scalar>()), problem.time);
    };
    if (is_callable(problem.potential)) {
      const Scalar ends = std::max(subject.system.potential()[face.cell],
                                   at(problem.potential, foot_of(mesh, face)));
      worst.offer(number, at(problem.potential, x) - ends);
    }
    const auto& kappa = subject.diffusion_along(face.normal.template cast<Scalar>());
    if (!is_callable(kappa) || problem.flux_law != FluxLaw::fick) return;
    // A layer that reaches this far has at least that part of the half edge.
    const X foot = foot_of(mesh, face).template cast<Scalar>();
    const Scalar part =
        (x - foot).norm() / (mesh.point(face.cell).template cast<Scalar>() - foot).norm();
    worst.offer(number, log(part * at(kappa, mesh.point(face.cell)) / at(kappa, x)));
  };
  for_each_wall_probe(subject, probe);
  if (worst.item < 0) return;
  const BoundaryFaceOf<M> face = mesh.boundary_face(worst.item);
  subject.report(FindingKind::thin_feature, face.cell,
                 "The potential or the diffusion has a layer ", "between \"",
                 std::string(mesh.boundary_names()[face.boundary]), "\" and ",
                 describe_cell(mesh, face.cell), " that the points of the cells do not see. Grade ",
                 "the mesh towards it, or state its resistance by a robin condition.");
}

template <Mesh M, class Scalar>
void find_thin_features(Examination<M, Scalar>& subject) {
  check_total(subject, subject.problem.source, true);
  check_total(subject, subject.problem.reaction, false);
  find_hidden_layer(subject);
  find_hidden_coating(subject);
}

}  // namespace stolarsky::detail::diagnostics
