#pragma once

#include <stolarsky/assembly/boundary.hpp>
#include <stolarsky/core/field.hpp>
#include <stolarsky/core/vector_field.hpp>
#include <vector>

namespace stolarsky {

/// How a source that is a callable becomes a value per cell.
enum class SourceRule {
  point,      ///< Its value at the cell's point.
  quadrature  ///< Its average over the cell: of degree 5 on grids, 1 on other meshes.
};

/// Where a diffusion that varies in space stands in the flux.
enum class FluxLaw {
  fick,         ///< -κ ∇u.
  ito,          ///< -∇(κ u), or -div(D u) with a tensor, as for an Itô process.
  stratonovich  ///< -σ div(σ u) / 2 with κ = σ² / 2, as for a Stratonovich process.
};

/// A thin barrier between two regions. The flux from the first to the second is
/// permeability * (u_from - K u_to), where K is the ratio in equilibrium: exp(V_to - V_from), and
/// under Itô's law that times κ_to / κ_from.
template <int Dim, class Scalar = double>
struct Membrane {
  std::string from;                 ///< One of the mesh's `region_names()`.
  std::string to;                   ///< Another.
  Field<Dim, Scalar> permeability;  ///< A velocity >= 0, as a number or a callable.
};

/// The Fokker-Planck, Smoluchowski or drift-diffusion equation ∂u/∂t + div J + c u = f, with the
/// flux J = -κ (∇u + u ∇V) + b u. Any member may be left out.
template <int Dim, class Scalar = double>
struct Problem {
  /// V, in units of kT. A cell where it is +infinity cannot be reached, and has density zero.
  Field<Dim, Scalar> potential{};
  Diffusion<Dim, Scalar> diffusion = 1;           ///< κ >= 0, or a tensor D.
  Field<Dim, Scalar> source{};                    ///< f.
  std::vector<Boundary<Dim, Scalar>> boundary{};  ///< Boundaries left out have no flux.
  Field<Dim, Scalar> reaction{};                  ///< c: decay, or growth if negative.
  VectorField<Dim, Scalar> drift{};               ///< b, a velocity that need not be a gradient.
  Scalar mass = 1;  ///< ∫u in the steady state of each connected part that nothing can leave.
  SourceRule source_rule = SourceRule::point;      ///< How the source is integrated.
  FluxLaw flux_law = FluxLaw::fick;                ///< The form of the diffusive flux.
  Scalar time = 0;                                 ///< The t at which callables of (x, t) are read.
  std::vector<Membrane<Dim, Scalar>> membranes{};  ///< Other interfaces have no resistance.
};

namespace detail {

template <int Dim, class Scalar>
bool has_reset(const Problem<Dim, Scalar>& problem) {
  return std::any_of(problem.boundary.begin(), problem.boundary.end(),
                     [](const auto& side) { return side.condition.reset_place.has_value(); });
}

/// Each law is Fick's with a further drift, of -∇κ times this share.
template <class Scalar>
Scalar ito_share(FluxLaw law) {
  return Scalar(law == FluxLaw::ito ? 1 : law == FluxLaw::stratonovich ? 0.5 : 0);
}

/// The diffusion coefficient κ = σ² / 2 of a noise amplitude σ, as the same kind of field.
template <int Dim, class Scalar>
Field<Dim, Scalar> diffusion_of_noise(const Field<Dim, Scalar>& noise) {
  using X = Point<Dim, Scalar>;
  const auto half_square = [](const Scalar& sigma) -> Scalar { return sigma * sigma / 2; };
  if (noise.constant()) return half_square(*noise.constant());
  if (noise.table()) return noise.table()->unaryExpr(half_square);
  if (noise.regions()) {
    auto regions = *noise.regions();
    for (auto& region : regions) region.second = diffusion_of_noise(region.second);
    return by_region<Dim, Scalar>(std::move(regions));
  }
  if (noise.depends_on_time()) {
    return [=](const X& x, const Scalar& t) { return half_square(noise.at(x, t)); };
  }
  return [=](const X& x) { return half_square(noise.at(x)); };
}

}  // namespace detail

/// The problem for the density of the process dX = drift dt + noise dW, read by Itô's or
/// Stratonovich's `rule`. The noise is one field, or one per axis for independent components.
template <int Dim, class Scalar = double>
Problem<Dim, Scalar> from_sde(const std::type_identity_t<VectorField<Dim, Scalar>>& drift,
                              const std::type_identity_t<Diffusion<Dim, Scalar>>& noise,
                              FluxLaw rule = FluxLaw::ito) {
  VectorField<Dim, Scalar> diffusion;
  for (int a = 0; a < Dim; ++a) diffusion[a] = detail::diffusion_of_noise(noise[a]);
  Problem<Dim, Scalar> problem{.diffusion = diffusion, .drift = drift, .flux_law = rule};
  if (noise.is_isotropic()) problem.diffusion = diffusion[0];
  if constexpr (Dim > 1) {
    if (tensor_of(noise)) problem.diffusion = Diffusion<Dim, Scalar>(tensor_of(noise)->as_noise());
  }
  return problem;
}

/// The same with a noise matrix σ, which has a row per axis and a column per Wiener process: an
/// Eigen matrix, a callable that returns one, or a standard vector with one per cell. The diffusion
/// is σ σᵀ / 2.
template <int Dim, class Scalar = double, detail::MatrixSource<Dim, Scalar> Noise>
Problem<Dim, Scalar> from_sde(const std::type_identity_t<VectorField<Dim, Scalar>>& drift,
                              Noise noise, FluxLaw rule = FluxLaw::ito) {
  const auto tensor = detail::TensorField<Dim, Scalar>::of_noise(std::move(noise)).with_assembler();
  return {.diffusion = Diffusion<Dim, Scalar>(tensor), .drift = drift, .flux_law = rule};
}

}  // namespace stolarsky
