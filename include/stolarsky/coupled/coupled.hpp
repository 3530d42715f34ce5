#pragma once

#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/coupled/state_function.hpp>

namespace stolarsky {

/// One kind of particle. Any member but the name may be left out.
template <int Dim, class Scalar = double>
struct Species {
  std::string name{};  ///< By which reactions and results refer to it.
  Scalar charge = 0;   ///< Of one particle.
  /// Its transport. charge · φ / thermal_energy and the excess are added to the potential.
  Problem<Dim, Scalar> problem{};
  std::vector<std::string> absent_from{};  ///< Regions of the mesh that it cannot enter.
  /// The excess chemical potential in kT, as for ions of finite size or Fermi-Dirac statistics.
  StateFunction<Dim, Scalar> excess_potential{};
};

/// A reaction that runs at forward · Π reactants - backward · Π products per volume and time, with
/// the activities of those species. So it takes nothing that is not there. It runs where all of
/// them are present.
template <int Dim, class Scalar = double>
struct Reaction {
  std::vector<std::string> reactants{};   ///< Names of species, each as often as it takes part.
  std::vector<std::string> products{};    ///< The same.
  StateFunction<Dim, Scalar> forward{};   ///< Not negative.
  StateFunction<Dim, Scalar> backward{};  ///< Not negative.
};

/// Poisson's equation, -div(ε ∇φ) = fixed_charge + Σ charge · u.
template <int Dim, class Scalar = double>
struct Poisson {
  Field<Dim, Scalar> permittivity = 1;  ///< ε > 0.
  Field<Dim, Scalar> fixed_charge{};    ///< Per volume.
  /// By `dirichlet`, `surface_charge` or `stern`. No field crosses a boundary that is left out.
  std::vector<Boundary<Dim, Scalar>> boundary{};
};

/// Species that are coupled by their charges, their reactions and their excess potentials: the
/// Poisson-Nernst-Planck equations, or those of van Roosbroeck for a semiconductor.
template <int Dim, class Scalar = double>
struct Coupled {
  std::vector<Species<Dim, Scalar>> species{};     ///< At least one.
  Poisson<Dim, Scalar> poisson{};                  ///< The equation of φ.
  std::vector<Reaction<Dim, Scalar>> reactions{};  ///< Between the species.
  Scalar thermal_energy = 1;                       ///< kT, in the unit of a charge times φ.
  Scalar time = 0;  ///< The t at which all callables of (x, t) are read.

  // GCC 12 crashes on nested braces that leave members out, unless it has seen their defaults.
  static_assert(std::is_default_constructible_v<Species<Dim, Scalar>> &&
                std::is_default_constructible_v<Poisson<Dim, Scalar>> &&
                std::is_default_constructible_v<Reaction<Dim, Scalar>>);
};

namespace detail {

/// A number, a table, or a callable of the point and perhaps the time, times a number.
template <class Value, class Factor>
auto scaled_by(Value value, Factor factor) {
  if constexpr (EigenObject<Value>) {
    return (factor * value).eval();
  } else if constexpr (std::is_convertible_v<Value, Factor>) {
    return RealOf<Factor, Value>(factor * value);
  } else {
    return [=]<class... Arguments>(const Arguments&... at)
      requires std::invocable<const Value&, const Arguments&...>
    { return factor * value(at...); };
  }
}

}  // namespace detail

/// A boundary that carries a charge per area: ε ∂φ/∂n = charge, with the outward normal n.
template <class Value>
auto surface_charge(Value charge) {
  return robin(0, std::move(charge));
}

/// An electrode behind a Stern layer, or a gate behind a thin oxide:
/// ε ∂φ/∂n = capacitance · (voltage - φ). The capacitance per area is a number.
template <class Number, class Value>
auto stern(Number capacitance, Value voltage) {
  return robin(capacitance, detail::scaled_by(std::move(voltage), capacitance));
}

}  // namespace stolarsky
