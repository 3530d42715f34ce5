#pragma once

// Finds data on or at a boundary that its faces do not resolve.

#include <stolarsky/analysis/diagnostics/examination.hpp>

namespace stolarsky::detail::diagnostics {

/// Probe number k of a boundary face. Off a grid the outline of a face is unknown, so a square of
/// its area stands for it.
template <class Scalar, Mesh M>
Point<dimension_of<M>, Scalar> probe_on_face(const M& mesh, const BoundaryFaceOf<M>& face,
                                             Index k) {
  constexpr int dim = dimension_of<M>;
  using X = Point<dim, Scalar>;
  const auto fraction = [k](int axis) { return Scalar(kronecker_sequence(k, axis)); };
  X x = center_of(mesh, face).template cast<Scalar>();
  if constexpr (is_grid<M>) {
    const auto at = mesh.indices(face.cell);
    for (int a = 0; a < dim; ++a) {
      if (face.normal[a] != 0) continue;
      const auto low = static_cast<Scalar>(mesh.axis(a).edge(at[a]));
      x[a] = low + fraction(a) * (static_cast<Scalar>(mesh.axis(a).edge(at[a] + 1)) - low);
    }
  } else {
    const X normal = face.normal.template cast<Scalar>();
    X offset;
    for (int a = 0; a < dim; ++a) offset[a] = fraction(a) - Scalar(0.5);
    x += pow(static_cast<Scalar>(face.area), Scalar(1) / (dim - 1)) *
         (offset - normal.dot(offset) * normal);
  }
  return x;
}

/// Compares the integral of a callable over a boundary, as assembly finds it, with that of probes.
/// Values below `floor` do not count, since probes stray from a curved boundary.
template <Mesh M, class Scalar>
[[gnu::noinline]] void check_boundary_total(Examination<M, Scalar>& subject, int boundary,
                                            const Field<dimension_of<M>, Scalar>& field,
                                            const char* what, const Scalar& floor) {
  constexpr double tolerated_error = 0.1;
  constexpr Index budget = 16384;  // probes, but at least one and at most 256 on each face
  if (!is_callable(field)) return;
  const M& mesh = subject.mesh;
  const Index per_face = std::clamp<Index>(budget / mesh.boundary_face_count(), 1, 256);
  Scalar seen = 0;
  Scalar missed = 0;
  Worst<Scalar> worst;
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    if (face.boundary != boundary || face.area == 0) continue;
    const auto read = [&](const auto& x) -> Scalar {
      return static_cast<Scalar>(face.area) * abs(field.at(x, subject.problem.time));
    };
    const Scalar used =
        read(Point<dimension_of<M>, Scalar>(foot_of(mesh, face).template cast<Scalar>()));
    Scalar difference = 0;
    for (Index k = f * per_face; k < (f + 1) * per_face; ++k) {
      const Scalar value = read(probe_on_face<Scalar>(mesh, face, k));
      if (!(std::max(value, used) > floor * static_cast<Scalar>(face.area))) continue;
      if (isfinite(value)) difference += (value - used) / Scalar(per_face);
    }
    seen += used;
    missed += difference;
    worst.offer(face.cell, abs(difference));
  }
  if (!(abs(missed) > Scalar(tolerated_error) * seen)) return;
  subject.report(FindingKind::thin_feature, worst.item, "The ", what, " on \"",
                 std::string(mesh.boundary_names()[boundary]), "\" changes within the face of ",
                 describe_cell(mesh, worst.item), ". The faces see an integral of ", rounded(seen),
                 ", and points between them show about ", rounded(Scalar(seen + missed)),
                 ". Let the edges of cells follow its outline, and grade the mesh towards that.");
}

/// What escapes from a source beside an absorbing wall is in proportion to its distance from that
/// wall, and a source per cell is no nearer than the cell's point.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_source_at_sink(Examination<M, Scalar>& subject,
                                           const std::vector<int>& conditions) {
  constexpr double nearly_all = 0.99;
  const Vector<Scalar>* source = subject.problem.source.table();
  if (source == nullptr) return;
  const M& mesh = subject.mesh;
  Vector<Scalar> rest = source->cwiseAbs().cwiseProduct(subject.system.volumes());
  const Scalar total = rest.sum();
  Worst<Scalar> worst;
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    const int k = conditions[face.boundary];
    if (k < 0 || subject.problem.boundary[k].condition.kind != ConditionKind::dirichlet) continue;
    worst.offer(face.cell, std::exchange(rest[face.cell], Scalar(0)));
  }
  if (!(total - rest.sum() > Scalar(nearly_all) * total)) return;
  subject.report(FindingKind::thin_feature, worst.item, "The source lies in the cells on a ",
                 "Dirichlet boundary, most of all in ", describe_cell(mesh, worst.item),
                 ". How much of it escapes depends on where in the cell it is. Grade the mesh ",
                 "towards the boundary.");
}

/// A point source beside an obstacle that is no region has a share in it, which is lost.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_source_in_obstacle(Examination<M, Scalar>& subject) {
  const Vector<Scalar>* source = subject.problem.source.table();
  if (source == nullptr || (source->array() != 0).count() > 1 << dimension_of<M>) return;
  for (Index i = 0; i < source->size(); ++i) {
    if ((*source)[i] == 0 || !isinf(subject.system.potential()[i])) continue;
    return subject.report(FindingKind::thin_feature, i, "A part of the point source is lost in ",
                          describe_cell(subject.mesh, i), ", where the potential is infinite. ",
                          "Make the obstacle a region, or refine the mesh.");
  }
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void examine_boundary_data(Examination<M, Scalar>& subject) {
  const auto& given = subject.problem.boundary;
  const std::vector<int> conditions = match_boundaries(subject.mesh.boundary_names(), given);
  find_source_in_obstacle(subject);
  if (subject.mesh.boundary_face_count() == 0) return;
  find_source_at_sink(subject, conditions);
  if constexpr (dimension_of<M> > 1) {
    constexpr int peak_over_floor = 20;
    for (int b = 0; b < std::ssize(conditions); ++b) {
      if (conditions[b] < 0) continue;
      const auto& condition = given[conditions[b]].condition;
      const bool is_density = condition.kind == ConditionKind::dirichlet && !is_grid<M>;
      const Scalar floor = is_density ? Scalar(subject.peak / peak_over_floor) : Scalar(0);
      check_boundary_total(subject, b, condition.value, "value", floor);
      check_boundary_total(subject, b, condition.transfer, "transfer velocity", Scalar(0));
    }
  }
}

}  // namespace stolarsky::detail::diagnostics
