#pragma once

// Examines each boundary without flux at its densest face.
//
// There the density at a distance d obeys d log u / d log d = d · (inward drift) / κ. A limit p < 0
// of that, for small d, means a singularity u ∝ d^p. Otherwise the drift tells whether the wall of
// a box holds back mass, or cuts off a tail.

#include <optional>
#include <stolarsky/analysis/diagnostics/examination.hpp>

namespace stolarsky::detail::diagnostics {

/// What the coefficients do very close to a wall.
template <class Scalar>
struct WallBehaviour {
  Scalar exponent = 0;  // p
  bool noise_vanishes = false;
};

template <Mesh M, class Scalar>
WallBehaviour<Scalar> probe_wall(const Examination<M, Scalar>& subject,
                                 const BoundaryFaceOf<M>& face) {
  constexpr int dim = dimension_of<M>;
  const auto& problem = subject.problem;
  const Point<dim, Scalar> foot = foot_of(subject.mesh, face).template cast<Scalar>();
  const Point<dim, Scalar> normal = face.normal.template cast<Scalar>();
  const auto profile = [&](const Field<dim, Scalar>& field) {
    if constexpr (is_grid<M>) {
      if (subject.mesh.axis(axis_across(face)).size() >= 3) {
        return wall_profile(subject.mesh, face, field);
      }
    }
    return field;
  };
  const Field<dim, Scalar> kappa = profile(subject.diffusion_along(normal));
  if (!kappa.is_pointwise()) return {};
  const Scalar depth = depth_behind<Scalar>(subject.mesh, face);
  const Scalar near = pow(epsilon<Scalar>(), Scalar(1) / 3) * depth;
  const auto at = [&](const Field<dim, Scalar>& field, const Scalar& distance) {
    if (!field.is_pointwise()) return Scalar(0);
    return field.at(foot - Scalar(distance / scale_factor(subject.mesh, foot, normal)) * normal,
                    problem.time);
  };
  const Scalar noise = at(kappa, near);
  if (!(noise > 0)) return {};
  Scalar exponent = at(problem.potential, near) - at(problem.potential, 2 * near);
  if (problem.flux_law != FluxLaw::fick) {
    exponent += ito_share<Scalar>(problem.flux_law) * log(noise / at(kappa, 2 * near));
  }
  exponent /= log(Scalar(2));
  for (int a = 0; a < dim; ++a)
    exponent -= near * normal[a] * at(profile(problem.drift[a]), near) / noise;
  constexpr int vanishing_ratio = 16;
  return {exponent, vanishing_ratio * noise < at(kappa, depth / 2)};
}

template <Mesh M, class Scalar>
bool is_denser_than_its_neighbours(const Examination<M, Scalar>& subject, Index cell) {
  bool denser = true;
  subject.for_each_face([&](const CutLink<Scalar>& face) {
    if (face.from != cell && face.to != cell) return;
    denser =
        denser && abs(subject.density[face.from + face.to - cell]) <= abs(subject.density[cell]);
  });
  return denser;
}

/// Only the side of a box can be an accident. A mesh's own boundaries, an inner radius, an angle
/// and any that the problem names are meant as walls.
inline bool is_side_of_box(const std::string& name) {
  return name == "rmax" || (name.find_first_of("xyz") == 0 && name.size() <= 5 &&
                            (name.ends_with("min") || name.ends_with("max")));
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void check_mass_at_wall(Examination<M, Scalar>& subject, Index number,
                                          const Scalar& wall_area) {
  // Of the peak density. A Gaussian that is cut off at 5% has lost a tenth of its variance.
  constexpr double piled_level = 0.01;
  constexpr double tail_level = 0.05;
  const M& mesh = subject.mesh;
  const BoundaryFaceOf<M> face = mesh.boundary_face(number);
  const Scalar level = abs(subject.density[face.cell]) / subject.peak;
  if (!(level > Scalar(piled_level))) return;
  const MeshEdges<M, Scalar> edges(mesh, subject.problem, subject.materials,
                                   subject.system.potential(), true);
  const Coefficients<dimension_of<M>, Scalar> coefficients(mesh, subject.problem);
  typename MeshEdges<M, Scalar>::Edges pieces;
  edges.append_boundary(number, face, pieces);
  const Scalar drift = outward_drift(mesh, edges, coefficients, pieces[0]);
  const auto& diffusion = subject.diffusion_along(face.normal.template cast<Scalar>());
  const Scalar kappa = sample_cells(mesh, diffusion, subject.problem.time, "the diffusion",
                                    Admit::finite)[face.cell];
  // A drift that hardly shapes the density across the whole box says nothing of the wall.
  if (!(abs(drift) * subject.system.volumes().sum() / wall_area > kappa)) return;
  if (drift < 0 && level < Scalar(tail_level)) return;
  subject.report(
      FindingKind::mass_at_wall, face.cell,
      drift > 0 ? "The drift piles mass against \"" : "The box cuts off the density at \"",
      std::string(mesh.boundary_names()[face.boundary]), "\": in ", describe_cell(mesh, face.cell),
      " the density is ", rounded(Scalar(100 * level)), "% of its peak. Enlarge the box",
      drift > 0 ? ", or open it with free_outflow()" : "",
      ". If the wall is meant, say so with no_flux().");
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void examine_walls(Examination<M, Scalar>& subject) {
  constexpr double singular_exponent = -0.05;
  const M& mesh = subject.mesh;
  const std::vector<std::string> names = mesh.boundary_names();
  const std::vector<int> conditions = match_boundaries(names, subject.problem.boundary);
  const auto& terms = data_of(subject.system).boundary;
  std::vector<Worst<Scalar>> densest(names.size());
  std::vector<Scalar> areas(names.size(), Scalar(0));
  for (Index f = 0; f < mesh.boundary_face_count(); ++f) {
    if (terms[f].fixes_cell() || terms[f].rate > 0 || !subject.holds_mass(terms[f].cell)) continue;
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    if (face.area == 0 || face.normal.isZero(0)) continue;
    densest[face.boundary].offer(f, abs(subject.density[face.cell]));
    areas[face.boundary] += static_cast<Scalar>(face.area);
  }
  for (std::size_t b = 0; b < names.size(); ++b) {
    if (densest[b].item < 0) continue;
    const BoundaryFaceOf<M> face = mesh.boundary_face(densest[b].item);
    const WallBehaviour<Scalar> wall = probe_wall(subject, face);
    if (wall.exponent < Scalar(singular_exponent) &&
        is_denser_than_its_neighbours(subject, face.cell)) {
      const Scalar share = abs(subject.density[face.cell]) * subject.system.volumes()[face.cell] /
                           subject.density.cwiseAbs().dot(subject.system.volumes());
      subject.report(
          FindingKind::singular_wall, face.cell, "The density is singular at \"", names[b],
          "\", like the distance to the power ", rounded(wall.exponent), ", and ",
          describe_cell(mesh, face.cell), " holds ", rounded(Scalar(100 * share)),
          "% of the mass. Means and moments converge slowly there. ",
          wall.exponent > -1 ? "Grade the mesh geometrically towards the wall."
                             : "In the end all mass sticks to the wall; make it dirichlet(0).");
    } else if (conditions[b] < 0 && is_side_of_box(names[b]) && !wall.noise_vanishes) {
      check_mass_at_wall(subject, densest[b].item, areas[b]);
    }
  }
}

}  // namespace stolarsky::detail::diagnostics
