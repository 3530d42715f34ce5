#pragma once

#include <stolarsky/analysis/functionals/flows.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// The fluxes of a density.
template <class Scalar = double>
struct Fluxes {
  Vector<Scalar> face;                      ///< J·n on each face, from `from` to `to`.
  Vector<Scalar> boundary_face;             ///< J·n on each boundary face, outward.
  std::vector<std::string> boundary_names;  ///< The mesh's boundaries.
  Vector<Scalar> boundary;                  ///< ∫ J·n over each of them.
  /// How much of each of those totals may be rounding. A total that is not far above it has no
  /// digits; `steady_current` gives them.
  Vector<Scalar> boundary_rounding{};

  /// The total flux out through a named boundary.
  Scalar through(const std::string& name) const {
    return boundary[detail::place_of_name("boundary", name, boundary_names)];
  }

  /// How much of that may be rounding.
  Scalar rounding(const std::string& name) const {
    return boundary_rounding[detail::place_of_name("boundary", name, boundary_names)];
  }
};

/// The fluxes that the system's scheme assigns to a density.
template <Mesh M, class Scalar>
Fluxes<Scalar> fluxes(const M& mesh, const System<Scalar>& system,
                      const std::type_identity_t<Vector<Scalar>>& density) {
  detail::require_same_mesh(mesh, system);
  detail::require_finite("the density", density, system.size());
  Fluxes<Scalar> result{detail::face_flows(system, density),
                        detail::boundary_flows(mesh, system, density),
                        mesh.boundary_names(),
                        {}};
  result.boundary = detail::totals_by_boundary(mesh, result.boundary_face);
  result.boundary_rounding =
      detail::totals_by_boundary(mesh, detail::boundary_flow_rounding(system, density));
  const auto per_area = [](Scalar& flow, const auto& face) {
    if (face.area > 0) flow /= static_cast<Scalar>(face.area);
  };
  for (Index f = 0; f < mesh.face_count(); ++f) per_area(result.face[f], mesh.face(f));
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    per_area(result.boundary_face[f], mesh.boundary_face(f));
  }
  return result;
}

/// The flux vector J in each cell, one per row: the least-squares fit to the fluxes on its faces,
/// and exact where J is constant. On curved grids its components follow the grid's axes.
template <Mesh M, class Scalar>
Eigen::Matrix<Scalar, Eigen::Dynamic, detail::dimension_of<M>> flux_vectors(
    const M& mesh, const Fluxes<Scalar>& fluxes) {
  constexpr int dim = detail::dimension_of<M>;
  detail::require_length("the flux", fluxes.face.size(), mesh.face_count(), "faces");
  detail::require_length("the flux", fluxes.boundary_face.size(), mesh.boundary_face_count(),
                         "boundary faces");
  // The weight of a face is the volume of the cone between it and the cell's point, times Dim.
  std::vector<detail::VectorFit<dim, Scalar>> fits(mesh.size());
  for (Index f = 0; f < mesh.face_count(); ++f) {
    const detail::FaceOf<M> face = mesh.face(f);
    const Point<dim, Scalar> normal =
        detail::step_of(mesh, face).template cast<Scalar>().normalized();
    const auto size = face.area * face.distance;
    fits[face.from].add(normal, fluxes.face[f], static_cast<Scalar>(size * face.fraction));
    fits[face.to].add(detail::turned(detail::rotation_across(mesh, f), normal), fluxes.face[f],
                      static_cast<Scalar>(size * (1 - face.fraction)));
  }
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const detail::BoundaryFaceOf<M> face = mesh.boundary_face(f);
    // A point on the boundary has no cone; the weight is then half the cell's volume.
    const auto weight = face.distance > 0 ? face.area * face.distance : mesh.volume(face.cell) / 2;
    if (face.area == 0) continue;
    fits[face.cell].add(face.normal.template cast<Scalar>(), fluxes.boundary_face[f],
                        static_cast<Scalar>(weight));
  }
  for (const auto& [cell, axis] : detail::rotation_axes(mesh)) fits[cell].confine(axis);
  Eigen::Matrix<Scalar, Eigen::Dynamic, dim> vectors(mesh.size(), dim);
  for (Index i = 0; i < mesh.size(); ++i) vectors.row(i) = fits[i].vector().transpose();
  return vectors;
}

/// What each cell gains per time: source, less reaction and outflow. It vanishes in a steady state,
/// and in cells whose density is given.
template <class Scalar>
Vector<Scalar> balance(const System<Scalar>& system,
                       const std::type_identity_t<Vector<Scalar>>& density) {
  detail::require_finite("the density", density, system.size());
  Vector<Scalar> gain = system.load() - system.network().apply(density);
  for (const auto& fixed : data_of(system).fixed) gain[fixed.cell] = 0;
  return gain;
}

}  // namespace stolarsky
