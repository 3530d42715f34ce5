#pragma once

#include <stolarsky/coupled/discrete/discretize.hpp>
#include <stolarsky/coupled/runs/time_stepping.hpp>
#include <stolarsky/dynamics/evolution/problem_on_mesh.hpp>

namespace stolarsky {

/// Follows coupled species from the model's `time` on, from one initial density each. The steps are
/// implicit in all species and in φ, so they may be far longer than the dielectric relaxation time.
/// Densities stay non-negative, what the reactions conserve is conserved, and the free energy of a
/// closed system does not rise.
template <Mesh M, int Dim, class Scalar, Mean<Scalar> F = ScharfetterGummel>
CoupledEvolution<Scalar> evolve(
    const M& mesh, const Coupled<Dim, Scalar>& model,
    const std::type_identity_t<std::vector<Field<Dim, Scalar>>>& initial,
    const std::type_identity_t<CoupledEvolveOptions<Scalar>>& options, const F& mean = {}) {
  using detail::evolution::time_dependence_of, detail::evolution::TimeDependence;
  detail::require_length("the start", std::ssize(initial), std::ssize(model.species), "species");
  const auto& [permittivity, fixed_charge, boundary] = model.poisson;
  bool varies = time_dependence_of<Dim, Scalar>(
                    {.diffusion = permittivity, .source = fixed_charge, .boundary = boundary}) !=
                TimeDependence::none;
  std::vector<detail::coupled::InitialDensity<Scalar>> densities;
  for (std::size_t k = 0; k < initial.size(); ++k) {
    varies = varies || time_dependence_of(model.species[k].problem) != TimeDependence::none;
    densities.push_back(
        {detail::sample_cells(mesh, initial[k], model.time,
                              "the initial density of \"" + model.species[k].name + '"',
                              detail::Admit::non_negative),
         !initial[k].is_pointwise()});
  }
  const auto model_at = [&](const Scalar& time) {
    Coupled<Dim, Scalar> then = model;
    then.time = time;
    return detail::coupled::discretize(mesh, then, mean);
  };
  return detail::coupled::evolve_model<Scalar>({model_at, model.time, varies}, densities, options);
}

/// The same from the densities of a state, such as a steady one.
template <Mesh M, int Dim, class Scalar, std::same_as<CoupledState<Scalar>> Start,
          Mean<Scalar> F = ScharfetterGummel>
CoupledEvolution<Scalar> evolve(const M& mesh, const Coupled<Dim, Scalar>& model,
                                const Start& initial,
                                const std::type_identity_t<CoupledEvolveOptions<Scalar>>& options,
                                const F& mean = {}) {
  std::vector<Field<Dim, Scalar>> densities;
  densities.reserve(model.species.size());
  for (const auto& species : model.species) densities.emplace_back(initial.density(species.name));
  return evolve(mesh, model, densities, options, mean);
}

}  // namespace stolarsky
