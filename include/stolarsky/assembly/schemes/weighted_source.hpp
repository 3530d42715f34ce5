#pragma once

// Includes the source in the one-dimensional problem along each edge. The source at any place on an
// edge goes to its two ends in proportion to the splitting probability, the chance of reaching that
// end first. In one dimension this is the idea of the complete flux scheme of ten Thije Boonkkamp
// and Anthonissen (2011), "The finite volume-complete flux scheme for advection-diffusion-reaction
// equations", J. Sci. Comput. 46. The division of a cell's source among its edges in more
// dimensions is our own.

#include <stolarsky/assembly/schemes/edge_quadrature.hpp>
#include <stolarsky/assembly/schemes/for_each_edge.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/core/numerics/quadrature.hpp>

namespace stolarsky::detail::schemes {

/// Spreads the source of each cell over its half edges, and collects what reaches each cell.
template <Mesh M, int Dim, class Scalar>
class SourceWeighting {
 public:
  SourceWeighting(const M& mesh, const Problem<Dim, Scalar>& problem,
                  const Vector<Scalar>& potential, double tolerance)
      : mesh_(mesh),
        problem_(problem),
        potential_(potential),
        tolerance_(tolerance),
        materials_(mesh, problem),
        edges_(mesh, problem, materials_, potential, true),
        coefficients_(mesh, problem),
        boundary_(mesh, problem, edges_, coefficients_) {
    if (materials_.matter()) {
      fail("EdgeIntegral cannot weight a source across the interfaces of regions; leave out ",
           "weight_source");
    }
  }

  SourceLoads<Scalar> loads() const {
    const Index faces = mesh_.face_count();
    const Index boundary_faces = mesh_.boundary_face_count();
    const Field<Dim, Scalar> one = 1;
    const bool pointwise = problem_.source.is_pointwise();
    const Vector<Scalar> volume_ratio = volume_ratios();
    // A callable may be singular at a node, as long as it can be integrated.
    const Vector<Scalar> in_cells =
        pointwise && volume_ratio.minCoeff() > 0
            ? Vector<Scalar>()
            : sample_cells(mesh_, problem_.source, problem_.time, "the source", Admit::finite);
    const auto factor = [&](Index cell) -> Scalar {
      if (cell < 0 || isinf(potential_[cell])) return 0;
      return volume_ratio[cell] * (pointwise ? Scalar(1) : in_cells[cell]);
    };

    SourceLoads<Scalar> result{Vector<Scalar>::Zero(mesh_.size()),
                               Vector<Scalar>::Zero(boundary_faces)};
    std::vector<std::array<Scalar, 2>> at_ends(faces + boundary_faces);
    for_each_edge(mesh_, edges_, coefficients_, [&](const Edge<Dim, Scalar>& edge) {
      if (edge.area == 0) return;
      EdgeProblem<Dim, Scalar> local = edge_problem_of(mesh_, problem_, {}, edge, tolerance_);
      const Scalar prism = edge.area * edge.distance;
      local.source = pointwise ? &problem_.source : &one;
      local.source_factor = {prism * factor(edge.from), prism * factor(edge.to)};
      const EdgeQuadrature<Dim, Scalar> quadrature(local);
      const auto& both = at_ends[edge.face + (edge.on_boundary() ? faces : 0)] =
          quadrature.source_at_ends();
      if (edge.on_boundary())
        result.escaping[edge.face] = both[1] * escape_probability(edge, quadrature);
    });
    for (Index f = 0; f < faces; ++f) {
      const FaceOf<M> face = mesh_.face(f);
      result.cell[face.from] += at_ends[f][0];
      result.cell[face.to] += at_ends[f][1];
    }
    for (Index f = 0; f < boundary_faces; ++f) {
      result.cell[mesh_.boundary_face(f).cell] += at_ends[faces + f][0] + at_ends[faces + f][1];
    }
    // A cell without edges keeps its own source.
    for (Index i = 0; i < mesh_.size(); ++i) {
      if (volume_ratio[i] == 0)
        result.cell[i] += in_cells[i] * static_cast<Scalar>(mesh_.volume(i));
    }
    if (!isinf(potential_[0]))
      result.cell[0] +=
          source_near_origin(pointwise ? problem_.source : Field<Dim, Scalar>(in_cells[0]));
    return result;
  }

 private:
  // Per cell, its volume over that of the prisms, face area times length, on its half edges. That
  // is 1/Dim in a box, and zero for a cell without edges. On a one-dimensional grid the quadrature
  // follows the true cross-section, so the half edges make up the cell exactly.
  Vector<Scalar> volume_ratios() const {
    if (is_grid<M> && Dim == 1 && mesh_.boundary_face_count() > 0)
      return Vector<Scalar>::Ones(mesh_.size());
    Vector<Scalar> prisms = Vector<Scalar>::Zero(mesh_.size());
    for (Index f = 0; f < mesh_.face_count(); ++f) {
      const auto edge = inner_edge<Scalar>(mesh_, f);
      prisms[edge.from] += edge.area * edge.distance * edge.fraction;
      prisms[edge.to] += edge.area * edge.distance * (1 - edge.fraction);
    }
    for (Index f = 0; f < mesh_.boundary_face_count(); ++f) {
      const BoundaryFaceOf<M> face = mesh_.boundary_face(f);
      prisms[face.cell] += static_cast<Scalar>(face.area * face.distance);
    }
    return (prisms.array() > 0).select(volumes_of<Scalar>(mesh_).cwiseQuotient(prisms), 0);
  }

  // The source between r = 0 and the first point of a radial axis, where no edge runs.
  Scalar source_near_origin([[maybe_unused]] const Field<Dim, Scalar>& source) const {
    Scalar sum = 0;
    if constexpr (is_grid<M> && Dim == 1) {
      const Metric<Scalar> metric{mesh_.geometry()};
      if (metric.power(0) == 0 || mesh_.axis(0).edge(0) > 0) return 0;
      const auto radius = static_cast<Scalar>(mesh_.axis(0).point(0));
      const auto& rule = gauss_rule<Scalar, panel_points>();
      for (int k = 0; k < panel_points && radius > 0; ++k) {
        const Point<1, Scalar> r = Point<1, Scalar>::Constant(radius * rule.node[k]);
        sum += rule.weight[k] * metric.density(0, r[0]) * source.at(r, problem_.time);
      }
      sum *= radius * metric.omitted_angles(1);
    }
    return sum;
  }

  // The chance that what has reached a boundary face leaves before it returns to the cell's point.
  Scalar escape_probability(const Edge<Dim, Scalar>& edge,
                            const EdgeQuadrature<Dim, Scalar>& quadrature) const {
    const BoundaryTerm<Scalar> term = boundary_.term_at_end(edge, mesh_.boundary_face(edge.face));
    if (term.fixes_cell()) return 1;
    const Scalar transfer = term.rate / edge.area;
    if (transfer == 0) return 0;
    return transfer / (transfer + edge.diffusion / edge.distance * quadrature.weights().backward);
  }

  const M& mesh_;
  const Problem<Dim, Scalar>& problem_;
  const Vector<Scalar>& potential_;
  double tolerance_;
  Materials<M, Scalar> materials_;
  MeshEdges<M, Scalar> edges_;
  Coefficients<Dim, Scalar> coefficients_;
  BoundaryAssembler<M, Scalar> boundary_;
};

}  // namespace stolarsky::detail::schemes
