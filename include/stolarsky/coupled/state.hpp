#pragma once

#include <algorithm>
#include <stolarsky/core/error.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// Coupled species at one time. Flows and currents count outward, as everywhere in the library.
template <class Scalar = double>
struct CoupledState {
  std::vector<Vector<Scalar>> densities{};  ///< Per species, u in every cell.
  Vector<Scalar> potential{};  ///< φ in every cell. Its mean is zero if no boundary sets a level.
  Scalar time = 0;             ///< That of the fields.
  std::vector<std::string> species_names{};   ///< In the order of the model.
  std::vector<std::string> boundary_names{};  ///< The mesh's boundaries.
  std::vector<Scalar> species_charges{};      ///< Those of the model.
  std::vector<Vector<Scalar>> outflows{};     ///< Per species, ∫ J·n over each boundary.
  Vector<Scalar> boundary_charges{};          ///< Per boundary, ∫ ε ∂φ/∂n.
  Vector<Scalar> displacement_currents{};     ///< Per boundary, how fast that charge falls.
  Vector<Scalar> currents{};                  ///< Per boundary, the total electric current.
  /// The largest relative change of any density that would balance its species exactly. It bounds
  /// the net flow into every set of cells, relative to the flows across its border, and by how
  /// much a time step was scaled to conserve its masses to rounding.
  Scalar imbalance = 0;
  int gummel_iterations = 0;  ///< Those that led here from the last state, if any.
  int newton_iterations = 0;  ///< The same.

  /// The density of a species.
  const Vector<Scalar>& density(const std::string& species) const {
    return densities[place_of_species(species)];
  }

  /// The particles of a species that leave through a boundary, per time.
  Scalar outflow(const std::string& boundary, const std::string& species) const {
    return outflows[place_of_species(species)][place_of_boundary(boundary)];
  }

  /// The electric current that they carry.
  Scalar current(const std::string& boundary, const std::string& species) const {
    return species_charges[place_of_species(species)] * outflow(boundary, species);
  }

  /// The electric current of all species, with the displacement current.
  Scalar current(const std::string& boundary) const {
    return currents[place_of_boundary(boundary)];
  }

  /// The charge on an electrode.
  Scalar charge(const std::string& boundary) const {
    return boundary_charges[place_of_boundary(boundary)];
  }

 private:
  int place_of_boundary(const std::string& name) const {
    return detail::place_of_name("boundary", name, boundary_names);
  }

  int place_of_species(const std::string& name) const {
    return detail::place_of_name("species", name, species_names, "the model");
  }
};

}  // namespace stolarsky
