#pragma once

// The average of a field over each cell, for `SourceRule::quadrature`.

#include <stolarsky/assembly/sample.hpp>
#include <stolarsky/core/numerics/quadrature.hpp>
#include <stolarsky/mesh/periodic/rotation.hpp>

namespace stolarsky::detail {

/// On a grid: the tensor product of three-point Gauss-Legendre rules, which has degree five,
/// weighted by the volume element.
template <int Dim, class GridScalar, class Scalar>
Vector<Scalar> cell_averages(const Grid<Dim, GridScalar>& grid, const Field<Dim, Scalar>& field,
                             const Scalar& time) {
  if (field.regions()) {
    // A cell that an interface cuts keeps the values at its point.
    Vector<Scalar> values = sample_cells(grid, field, time, "the source", Admit::finite);
    const auto fields = fields_by_region(grid, field, "the source");
    for (int region = 0; region < std::ssize(fields); ++region) {
      if (fields[region].constant()) continue;
      const Vector<Scalar> own = cell_averages(grid, fields[region], time);
      for (Index k = 0; k < grid.cell_part_count(); ++k) {
        const auto part = grid.cell_part(k);
        if (part.region != region || part.volume < grid.volume(part.cell)) continue;
        values[part.cell] = own[part.cell];
      }
    }
    return values;
  }
  const auto& rule = gauss_rule<Scalar, 3>();
  const Metric<Scalar> metric{grid.geometry()};
  Index count = 1;
  for (int a = 0; a < Dim; ++a) count *= 3;
  Vector<Scalar> averages(grid.size());
  parallel_for(grid.size(), block_size, [&](Index begin, Index end) {
    std::vector<Point<Dim, Scalar>> points(count);
    Vector<Scalar> weights(count);
    Vector<Scalar> values(count);
    for (Index cell = begin; cell < end; ++cell) {
      const auto at = grid.indices(cell);
      for (Index k = 0; k < count; ++k) {
        weights[k] = 1;
        Index digits = k;
        for (int a = 0; a < Dim; ++a, digits /= 3) {
          const auto low = static_cast<Scalar>(grid.axis(a).edge(at[a]));
          const auto high = static_cast<Scalar>(grid.axis(a).edge(at[a] + 1));
          points[k][a] = low + (high - low) * rule.node[digits % 3];
          weights[k] *= rule.weight[digits % 3] * metric.density(a, points[k][a]);
        }
      }
      field.evaluate(points, time, values.data());
      averages[cell] = weights.dot(values) / weights.sum();
    }
  });
  return averages;
}

/// On any mesh: the centroid rule, which has degree one, on the cones (pyramids) that have a cell's
/// point as apex and its faces as bases. A cone's volume is proportional to area times height.
template <Mesh M, int Dim, class Scalar>
Vector<Scalar> cell_averages(const M& mesh, const Field<Dim, Scalar>& field, const Scalar& time) {
  std::vector<Field<Dim, Scalar>> by_material;
  if (field.regions()) by_material = fields_by_region(mesh, field, "the source");
  Vector<Scalar> sums = Vector<Scalar>::Zero(mesh.size());
  Vector<Scalar> weights = sums;
  const Vector<Scalar> at_points = sample_cells(mesh, field, time, "the source", Admit::finite);
  const auto add_cone = [&](Index cell, const PointOf<M>& to_base, auto weight, int region) {
    const Point<Dim, Scalar> x =
        (mesh.point(cell) + to_base * Dim / (Dim + 1)).template cast<Scalar>();
    const Scalar value = by_material.empty()   ? field.at(x, time)
                         : region == no_region ? at_points[cell]
                                               : by_material[region].at(x, time);
    sums[cell] += static_cast<Scalar>(weight) * value;
    weights[cell] += static_cast<Scalar>(weight);
  };
  for (Index f = 0; f < mesh.face_count(); ++f) {
    const FaceOf<M> face = mesh.face(f);
    const PointOf<M> to_base = center_of(mesh, face) - mesh.point(face.from);
    const ScalarOf<M> size = face.area * face.distance;
    add_cone(face.from, to_base, size * face.fraction, face.region);
    const PointOf<M> from_end = to_base - step_of(mesh, face);
    add_cone(face.to, turned(rotation_across(mesh, f), from_end), size * (1 - face.fraction),
             face.region);
  }
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    if (face.distance == 0) continue;
    add_cone(face.cell, center_of(mesh, face) - mesh.point(face.cell), face.area * face.distance,
             face.region);
  }
  for (Index i = 0; i < mesh.size(); ++i) {
    sums[i] = weights[i] > 0 ? Scalar(sums[i] / weights[i]) : at_points[i];
  }
  return sums;
}

}  // namespace stolarsky::detail
