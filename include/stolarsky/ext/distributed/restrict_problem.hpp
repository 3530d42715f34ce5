#pragma once

#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/assembly/tensor/sampled_tensor.hpp>
#include <stolarsky/ext/distributed_mesh.hpp>

namespace stolarsky::detail::distributed {

/// A field on the cells of a part. One that is given per cell may have values for the part or for
/// the whole mesh, and in both cases the ghosts get their owners' values.
template <Mesh M, int Dim>
Field<Dim> restricted(const MeshPart<M>& part, const Field<Dim>& field, const char* what) {
  const MpiCommunicator& ranks = *ranks_of(part);
  const Vector<double>* const table = field.table();
  if (!ranks.any(table != nullptr)) return field;
  Vector<double> values(part.mesh().size());
  ranks.run_collectively([&] {
    if (table == nullptr) fail(what, " is given per cell on some ranks only");
    const bool local = table->size() == values.size();
    if (!local && table->size() != part.whole_size()) {
      fail(what, " has ", table->size(), " values, but needs ", values.size(),
           " for the part with its ghosts or ", part.whole_size(), " for the whole mesh");
    }
    for (Index i = 0; i < values.size(); ++i) values[i] = (*table)[local ? i : part.number(i)];
  });
  ranks.update_ghosts(values);
  return values;
}

/// The links of a full tensor reach beyond the one layer of ghosts that a part has.
template <Mesh M, int Dim>
void refuse_full_tensor(const MeshPart<M>& part, const Problem<Dim>& problem) {
  const TensorField<Dim, double>* field = tensor_of(problem.diffusion);
  if (field == nullptr) return;
  if (Dim > 1 && field->depends_on_time()) {
    fail("a diffusion tensor that depends on the time cannot be split over ranks, since it may ",
         "become full; solve on one process, or give one coefficient per axis");
  }
  // A table may be for the whole mesh, so it is judged as it stands.
  if (field->table() ? !field->is_known_diagonal() || problem.flux_law == FluxLaw::stratonovich
                     : tensor::full_tensor(part.mesh(), problem).has_value()) {
    fail("a full diffusion tensor cannot be split over ranks; solve on one process, or give one ",
         "coefficient per axis");
  }
}

/// A problem with all its fields restricted. Each field takes a collective call, so the ranks first
/// make sure that their problems have the same form.
template <Mesh M, int Dim>
Problem<Dim> restricted(const MeshPart<M>& part, Problem<Dim> problem) {
  const MpiCommunicator& ranks = *ranks_of(part);
  ranks.run_collectively([&] { refuse_full_tensor(part, problem); });
  const bool isotropic = problem.diffusion.is_isotropic();
  for (const double trait : {static_cast<double>(problem.boundary.size()), isotropic ? 1.0 : 0.0,
                             problem.drift.is_zero() ? 1.0 : 0.0, problem.mass, problem.time}) {
    if (ranks.any(trait < ranks.max(trait))) fail("the ranks were given different problems");
  }
  const auto restrict_field = [&](Field<Dim>& field, const char* what) {
    field = restricted(part, field, what);
  };
  restrict_field(problem.potential, "the potential");
  restrict_field(problem.source, "the source");
  restrict_field(problem.reaction, "the reaction");
  if (ranks.any(has_reset(problem))) fail("a boundary that resets cannot be split over ranks");
  for (auto& boundary : problem.boundary) {
    restrict_field(boundary.condition.value, "a boundary value");
    restrict_field(boundary.condition.transfer, "a transfer velocity");
  }
  VectorField<Dim> diffusion;
  for (int a = 0; a < Dim; ++a) {
    restrict_field(problem.drift[a], "the drift");
    if (a == 0 || !isotropic)
      diffusion[a] = restricted(part, problem.diffusion[a], "the diffusion");
  }
  problem.diffusion = isotropic ? Diffusion<Dim>(diffusion[0]) : Diffusion<Dim>(diffusion);
  return problem;
}

}  // namespace stolarsky::detail::distributed
