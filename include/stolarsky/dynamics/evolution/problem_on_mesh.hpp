#pragma once

#include <optional>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/dynamics/evolution/time_dependent_system.hpp>

namespace stolarsky::detail::evolution {

template <int Dim, class Scalar>
[[gnu::noinline]] TimeDependence time_dependence_of(const Problem<Dim, Scalar>& problem) {
  bool rates = problem.potential.depends_on_time() || problem.diffusion.depends_on_time() ||
               problem.reaction.depends_on_time() || problem.drift.depends_on_time();
  bool load = problem.source.depends_on_time();
  for (const auto& [name, condition] : problem.boundary) {
    rates = rates || condition.transfer.depends_on_time();
    rates = rates || (condition.reset_place && condition.reset_place->depends_on_time());
    load = load || condition.value.depends_on_time();
  }
  for (const auto& membrane : problem.membranes)
    rates = rates || membrane.permeability.depends_on_time();
  return rates ? TimeDependence::rates : load ? TimeDependence::load : TimeDependence::none;
}

/// A problem on a mesh, which must outlive it. Only what depends on the time is assembled again.
template <Mesh M, class Scalar, class S>
class ProblemOnMesh : public TimeDependentSystem<Scalar> {
  static constexpr int dim = dimension_of<M>;

 public:
  [[gnu::noinline]] ProblemOnMesh(const M& mesh, Problem<dim, Scalar> problem, S mean)
      : mesh_(mesh),
        problem_(std::move(problem)),
        mean_(std::move(mean)),
        dependence_(time_dependence_of(problem_)),
        system_(assemble(mesh, problem_, mean_)) {}

  TimeDependence dependence() const override { return dependence_; }

  [[gnu::noinline]] System<Scalar> at(const Scalar& time) override {
    if (dependence_ == TimeDependence::none || time == problem_.time) return system_;
    problem_.time = time;
    if constexpr (Mean<S, Scalar>) {
      if (dependence_ == TimeDependence::load) {
        return system_ = Assembler<M, Scalar>::with_current_load(
                   mesh_, problem_, system_, {.of_rises = weight_evaluator<S, Scalar>(mean_)},
                   coefficients_);
      }
    }
    assemble_into(system_, mesh_, problem_, mean_);
    return system_;
  }

  [[gnu::noinline]] Vector<Scalar> outflow_rates(const System<Scalar>& system,
                                                 const Vector<Scalar>& density) const override {
    if (problem_.boundary.empty()) return no_outflow();
    return totals_by_boundary(mesh_, boundary_flows(mesh_, system, density));
  }

  [[gnu::noinline]] Vector<Scalar> outflow_rounding(const System<Scalar>& system,
                                                    const Vector<Scalar>& density) const override {
    if (problem_.boundary.empty()) return no_outflow();
    return totals_by_boundary(mesh_, boundary_flow_rounding(system, density));
  }

  // The faces that fix one cell, as in a corner, divide its mass by their areas.
  [[gnu::noinline]] Vector<Scalar> released_mass(const System<Scalar>& system,
                                                 const Vector<Scalar>& before,
                                                 const Vector<Scalar>& after) const override {
    const auto& terms = data_of(system).boundary;
    // Per face; first its area.
    Vector<Scalar> amounts = filled(mesh_.boundary_face_count(), Scalar(0));
    Vector<Scalar> areas;  // per cell, if any has changed
    for (Index f = 0; f < amounts.size(); ++f) {
      const Index i = terms[f].cell;
      if (!terms[f].fixes_cell() || before[i] == after[i]) continue;
      if (areas.size() == 0) areas = filled(system.size(), Scalar(0));
      amounts[f] = static_cast<Scalar>(mesh_.boundary_face(f).area);
      areas[i] += amounts[f];
    }
    if (areas.size() == 0) return no_outflow();
    for (Index f = 0; f < amounts.size(); ++f) {
      const Index i = terms[f].cell;
      if (amounts[f] > 0) amounts[f] *= system.volumes()[i] / areas[i] * (before[i] - after[i]);
    }
    return totals_by_boundary(mesh_, amounts);
  }

 protected:
  const M& mesh() const { return mesh_; }

  /// At the time of the last system.
  const Problem<dim, Scalar>& problem() const { return problem_; }

 private:
  Vector<Scalar> no_outflow() const {
    return filled(static_cast<Index>(mesh_.boundary_names().size()), Scalar(0));
  }

  const M& mesh_;
  Problem<dim, Scalar> problem_;
  S mean_;
  TimeDependence dependence_;
  System<Scalar> system_;  // at the time of `problem_`
  std::optional<Coefficients<dim, Scalar>> coefficients_;
};

}  // namespace stolarsky::detail::evolution
