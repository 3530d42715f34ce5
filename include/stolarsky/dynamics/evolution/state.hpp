#pragma once

#include <stolarsky/analysis/energy.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/dynamics/evolution/density_norms.hpp>

namespace stolarsky::detail::evolution {

/// The solution at the end of a step, accepted or only tried, with what is known of that step.
template <class Scalar>
struct State {
  System<Scalar> system;          // at that time
  Vector<Scalar> u{};             // the density, but zero in cells where it is given
  Vector<Scalar> slope{};         // du/dt
  Vector<Scalar> outflow_rate{};  // per boundary
  Vector<Scalar> outflow{};       // per boundary, the mass that left during the step
  Size<Scalar> error{};           // the estimate of the step's local error
  Scalar noise = 0;               // the error, relative to u, that no shorter step would remove
  Scalar mass_correction = 0;     // the largest relative rescaling in the step
  RoundedSum<Scalar> energy{};    // the free energy, if it is watched; of size zero until computed
  bool first_order = false;       // whether the step was taken by implicit Euler
  bool lost_positivity = false;   // whether non-negative data gave a negative density
  bool energy_rose = false;       // whether a free energy rose that should have fallen
};

/// The density in all cells, from one that is zero where it is given.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> with_given_values(const System<Scalar>& system,
                                                   const Vector<Scalar>& u) {
  Vector<Scalar> density = u;
  for (const auto& fixed : data_of(system).fixed) density[fixed.cell] = fixed.value;
  return density;
}

}  // namespace stolarsky::detail::evolution
