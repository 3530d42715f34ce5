#pragma once

#include <stolarsky/assembly/problem.hpp>
#include <string>

namespace stolarsky::detail::accuracy {

/// A diffusion with change(field) in place of the field of each axis, or of each entry of a tensor.
template <int Dim, class Scalar, class Change>
Diffusion<Dim, Scalar> map_diffusion(const Diffusion<Dim, Scalar>& diffusion,
                                     const Change& change) {
  if (const auto* tensor = tensor_of(diffusion))
    return Diffusion<Dim, Scalar>(tensor->mapped(change));
  VectorField<Dim, Scalar> kappa;
  for (int a = 0; a < Dim; ++a) kappa[a] = change(diffusion[a]);
  return kappa;
}

/// The problem with change(field, its name) in place of each field.
template <int Dim, class Scalar, class Change>
Problem<Dim, Scalar> map_fields(Problem<Dim, Scalar> problem, const Change& change) {
  problem.potential = change(problem.potential, "the potential");
  problem.source = change(problem.source, "the source");
  problem.reaction = change(problem.reaction, "the reaction");
  problem.diffusion = map_diffusion(problem.diffusion, [&](const Field<Dim, Scalar>& field) {
    return change(field, "the diffusion");
  });
  for (int a = 0; a < Dim; ++a) problem.drift[a] = change(problem.drift[a], "the drift");
  for (auto& [name, condition] : problem.boundary) {
    condition.value = change(condition.value, "the condition on \"" + name + '"');
    condition.transfer = change(condition.transfer, "the condition on \"" + name + '"');
  }
  return problem;
}

/// Refuses a problem that exists on one mesh only.
template <int Dim, class Scalar>
void require_refinable(const Problem<Dim, Scalar>& problem) {
  map_fields(problem, [](const Field<Dim, Scalar>& field, const std::string& what) {
    if (!field.table()) return field;
    fail(what, " is tabulated per cell, and so cannot be refined; give it as a callable, for ",
         "instance one that interpolates the table");
  });
}

}  // namespace stolarsky::detail::accuracy
