#pragma once

// The high-resolution scheme in time. Each implicit stage is a nonlinear equation, which is solved
// by the iteration of the steady state from a predicted density. Short steps take one or two
// solves.

#include <stolarsky/dynamics/evolution/problem_on_mesh.hpp>
#include <stolarsky/dynamics/evolution/state.hpp>
#include <stolarsky/solvers/fixed_point/picard_iteration.hpp>

namespace stolarsky::detail::evolution {

/// Solves a stage, and returns the system that its density belongs to. `tolerance` is that of the
/// time steps. It is not inline, so that an explicit instantiation can compile it once.
template <class Scalar>
[[gnu::noinline]] System<Scalar> iterate_stage(reconstruction::Reconstruction<Scalar>& scheme,
                                               const Stage<Scalar>& stage, const Scalar& tolerance,
                                               int max_iterations) {
  // The error of the iteration may be this many times the tolerance, relative to what the stage
  // changes. Over a run the errors then add up to less than those of the steps.
  constexpr int tolerance_of_change = 10;
  // When little changes any more, it may be this many times below the tolerance instead.
  constexpr int margin_at_rest = 10000;
  // It is about the last change times the jumps per stage, of which acceleration leaves so many.
  constexpr int max_amplification = 30;
  constexpr int min_roundings = 1024;

  const System<Scalar>& first_order = scheme.first_order();
  const Vector<Scalar>& volumes = first_order.volumes();
  const bool positive = has_non_negative_data(first_order) && finite_range(stage.start).first >= 0;
  const Vector<Scalar> start = with_given_values(first_order, stage.start);
  Vector<Scalar> diagonal = first_order.network().diagonal();
  for (const auto& fixed : data_of(first_order).fixed) diagonal[fixed.cell] = 0;
  const auto rate = [&](Index i) -> Scalar { return diagonal[i] / volumes[i]; };
  const Scalar jumps = stage.length * finite_range<Scalar>(start.size(), rate).second;
  const Scalar amplification = std::clamp<Scalar>(jumps, epsilon<Scalar>(), max_amplification);

  Vector<Scalar> density;
  Scalar noise = 0;
  const auto solve = [&](const System<Scalar>& system,
                         Vector<Scalar> guess) -> const Vector<Scalar>& {
    for (const auto& fixed : data_of(system).fixed) guess[fixed.cell] = 0;
    const StageSolution<Scalar>& found = stage.solve(system, guess);
    noise = std::max<Scalar>(found.noise, min_roundings * epsilon<Scalar>());
    return density = with_given_values(system, found.u);
  };
  const auto goal = [&](const Vector<Scalar>& found) {
    const Scalar moved = relative_distance(found, start, volumes);
    return std::max<Scalar>({tolerance_of_change * tolerance * moved / amplification,
                             tolerance / margin_at_rest, noise});
  };
  FixedPointIteration<Scalar> iteration("HighResolution", max_iterations);
  return picard_iteration<Scalar>(scheme, {solve, goal, positive},
                                  with_given_values(first_order, stage.predict(positive)),
                                  iteration);
}

/// A problem on a mesh, which must outlive it.
template <Mesh M, class Scalar>
class HighResolutionOnMesh final : public ProblemOnMesh<M, Scalar, ScharfetterGummel> {
  using Base = ProblemOnMesh<M, Scalar, ScharfetterGummel>;

 public:
  HighResolutionOnMesh(const M& mesh, const Problem<dimension_of<M>, Scalar>& problem,
                       const HighResolution& settings)
      : Base(mesh, problem, {}), max_iterations_(settings.max_iterations) {
    check_settings(settings);
  }

  bool is_linear() const override { return false; }

  System<Scalar> linearized(const System<Scalar>& system, const Vector<Scalar>& u) override {
    reconstruction::Reconstruction<Scalar>& scheme = scheme_of(system);
    scheme.adapt();
    return scheme.at(with_given_values(system, u),
                     has_non_negative_data(system) && finite_range(u).first >= 0);
  }

  System<Scalar> solve_stage(const System<Scalar>& system, const Stage<Scalar>& stage,
                             const Scalar& tolerance) override {
    return iterate_stage(scheme_of(system), stage, tolerance, max_iterations_);
  }

 private:
  reconstruction::Reconstruction<Scalar>& scheme_of(const System<Scalar>& system) {
    if (!scheme_ || &data_of(scheme_->first_order()) != &data_of(system))
      scheme_.emplace(reconstruction::discretize(this->mesh(), this->problem(), system));
    return *scheme_;
  }

  int max_iterations_;
  std::optional<reconstruction::Reconstruction<Scalar>> scheme_;
};

}  // namespace stolarsky::detail::evolution
