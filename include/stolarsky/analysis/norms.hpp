#pragma once

// Discrete norms of values on the cells and of fluxes on the faces. m_i is the volume of a cell,
// m_ij the area of a face, and h_ij the length of the edge through it.

#include <stolarsky/assembly/sample.hpp>
#include <stolarsky/assembly/tensor/sampled_tensor.hpp>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/core/numerics/compensated_sum.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/means/mean.hpp>

namespace stolarsky {
namespace detail {

/// sqrt(Σ term(k)²), free of overflow and underflow.
template <class Scalar, class Term>
Scalar root_of_squares(Index count, const Term& term) {
  return euclidean_norm(tabulated<Scalar>(count, term));
}

/// A vector or expression of the right length, evaluated.
template <class Derived>
Vector<typename Derived::Scalar> with_length(const Eigen::MatrixBase<Derived>& values, Index count,
                                             const char* items = "cells") {
  require_length("the vector", values.size(), count, items);
  return values;
}

/// value * e^exponent, in two factors since e^exponent may overflow before the product. It is zero
/// if the value is, even for an infinite exponent.
template <class Scalar>
Scalar times_exp(const Scalar& value, const Scalar& exponent) {
  if (value == 0) return 0;
  const Scalar root = exp(exponent / 2);
  return value * root * root;
}

}  // namespace detail

/// ∫u = Σ m_i u_i.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar total_mass(const M& mesh, const Eigen::MatrixBase<Derived>& density) {
  detail::require_length("the vector", density.size(), mesh.size());
  const Vector<Scalar> masses = detail::volumes_of<Scalar>(mesh).cwiseProduct(density);
  detail::CompensatedSum<Scalar> sum;
  for (const Scalar& mass : masses) sum += mass;
  return sum.value();
}

/// Σ m_i |v_i|.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar l1_norm(const M& mesh, const Eigen::MatrixBase<Derived>& values) {
  return total_mass(mesh, values.cwiseAbs());
}

/// sqrt(Σ m_i v_i²).
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar l2_norm(const M& mesh, const Eigen::MatrixBase<Derived>& values) {
  const auto v = detail::with_length(values, mesh.size());
  const Vector<Scalar> roots = detail::volumes_of<Scalar>(mesh).cwiseSqrt();
  return detail::root_of_squares<Scalar>(v.size(), [&](Index i) { return roots[i] * v[i]; });
}

/// max |v_i|.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar max_norm(const M& mesh, const Eigen::MatrixBase<Derived>& values) {
  return detail::with_length(values, mesh.size())
      .cwiseAbs()
      .template maxCoeff<Eigen::PropagateNaN>();
}

/// sqrt(Σ m_i v_i² / π_i), with π = e^-V.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar weighted_l2_norm(
    const M& mesh, const Eigen::MatrixBase<Derived>& values,
    const std::type_identity_t<Field<detail::dimension_of<M>, Scalar>>& potential) {
  const Vector<Scalar> energy = detail::sample_cells(mesh, potential, Scalar(0), "the potential",
                                                     detail::Admit::finite_or_unreachable);
  Vector<Scalar> v = detail::with_length(values, mesh.size());
  for (Index i = 0; i < v.size(); ++i) v[i] = detail::times_exp<Scalar>(v[i], energy[i] / 2);
  return l2_norm(mesh, v);
}

/// sqrt(Σ m_ij h_ij J_ij²), over the faces between cells.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar face_norm(const M& mesh, const Eigen::MatrixBase<Derived>& flux) {
  const auto j = detail::with_length(flux, mesh.face_count(), "faces");
  return detail::root_of_squares<Scalar>(j.size(), [&](Index f) {
    using std::sqrt;
    const detail::FaceOf<M> face = mesh.face(f);
    return Scalar(sqrt(static_cast<Scalar>(face.area * face.distance)) * j[f]);
  });
}

/// sqrt(Σ m_ij h_ij J_ij² / S_ij), with the mean S of e^-V on both sides of each face.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar, Mean<Scalar> S>
Scalar weighted_face_norm(
    const M& mesh, const Eigen::MatrixBase<Derived>& flux,
    const std::type_identity_t<Field<detail::dimension_of<M>, Scalar>>& potential, const S& mean) {
  using std::log;
  const Vector<Scalar> energy = detail::sample_cells(mesh, potential, Scalar(0), "the potential",
                                                     detail::Admit::finite_or_unreachable);
  Vector<Scalar> j = detail::with_length(flux, mesh.face_count(), "faces");
  for (Index f = 0; f < j.size(); ++f) {
    if (j[f] == 0) continue;
    const detail::FaceOf<M> face = mesh.face(f);
    const auto [low, high] = std::minmax(energy[face.from], energy[face.to]);
    const Scalar log_mean = log(static_cast<Scalar>(mean.weight(Scalar(low - high)))) - high;
    j[f] = detail::times_exp<Scalar>(j[f], -log_mean / 2);
  }
  return face_norm(mesh, j);
}

/// The discrete H¹ seminorm H_T: sqrt(Σ (m_ij / h_ij) κ_ij (v_j - v_i)²), over the faces between
/// cells.
template <Mesh M, class Derived, class Scalar = typename Derived::Scalar>
Scalar h1_norm(
    const M& mesh, const Eigen::MatrixBase<Derived>& values,
    const std::type_identity_t<Diffusion<detail::dimension_of<M>, Scalar>>& diffusion = 1) {
  constexpr int dim = detail::dimension_of<M>;
  const auto v = detail::with_length(values, mesh.size());
  const Problem<dim, Scalar> problem{.diffusion = diffusion};
  detail::tensor::refuse_full_tensor(mesh, problem, "h1_norm, unlike energy_norm,");
  const detail::Coefficients<dim, Scalar> coefficients(mesh, problem);
  return detail::root_of_squares<Scalar>(mesh.face_count(), [&](Index f) {
    using std::sqrt;
    const auto edge = detail::inner_edge<Scalar>(mesh, f);
    return Scalar(sqrt(edge.area / edge.distance * coefficients.diffusion_on(edge)) *
                  (v[edge.to] - v[edge.from]));
  });
}

}  // namespace stolarsky
