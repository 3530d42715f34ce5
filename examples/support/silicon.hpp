#pragma once

// Silicon at 300 K with Boltzmann statistics, in centimetres, seconds, volts and coulombs.

#include <cmath>
#include <stolarsky/coupled/coupled.hpp>
#include <stolarsky/mesh/arrays.hpp>
#include <stolarsky/mesh/grid.hpp>

namespace silicon {

namespace st = stolarsky;

inline constexpr double elementary_charge = 1.602176634e-19;
inline constexpr double thermal_energy = 1.380649e-23 * 300;
inline constexpr double thermal_voltage = thermal_energy / elementary_charge;

struct Material {
  double intrinsic_density = 1e10;
  double permittivity = 11.7 * 8.8541878128e-14;
  double electron_mobility = 1400, hole_mobility = 450;
  double lifetime = 1e-7;  // of both, at a trap in the middle of the gap
};

/// A boundary that is ohmic: neutral, and in equilibrium at its voltage.
struct Contact {
  std::string name;
  double voltage = 0;
};

/// Electrons and holes, with Shockley-Read-Hall recombination. `doping` is a callable of the point
/// that gives donors less acceptors.
template <int Dim, class Doping>
st::Coupled<Dim> device(const Doping& doping, const std::vector<Contact>& contacts,
                        const Material& material = {}) {
  using X = st::Point<Dim>;
  const double ni = material.intrinsic_density;
  const auto neutral_level = [=](const X& x) { return std::asinh(doping(x) / (2 * ni)); };
  st::Problem<Dim> electrons{.diffusion = material.electron_mobility * thermal_voltage};
  st::Problem<Dim> holes{.diffusion = material.hole_mobility * thermal_voltage};
  st::Poisson<Dim> poisson{.permittivity = material.permittivity, .fixed_charge = [=](const X& x) {
                             return elementary_charge * doping(x);
                           }};
  for (const Contact& contact : contacts) {
    const auto n = [=](const X& x) { return ni * std::exp(neutral_level(x)); };
    const auto p = [=](const X& x) { return ni * std::exp(-neutral_level(x)); };
    const auto potential = [=, bias = contact.voltage](const X& x) {
      return bias + thermal_voltage * neutral_level(x);
    };
    electrons.boundary.push_back({contact.name, st::dirichlet(n)});
    holes.boundary.push_back({contact.name, st::dirichlet(p)});
    poisson.boundary.push_back({contact.name, st::dirichlet(potential)});
  }
  const auto capture = [=, lifetime = material.lifetime](const X&, auto u) {
    return 1 / (lifetime * (u[0] + u[1] + 2 * ni));
  };
  const auto emission = [=](const X& x, auto u) { return ni * ni * capture(x, u); };
  return {.species = {{.name = "electrons", .charge = -elementary_charge, .problem = electrons},
                      {.name = "holes", .charge = elementary_charge, .problem = holes}},
          .poisson = poisson,
          .reactions = {{.reactants = {"electrons", "holes"},
                         .forward = capture,
                         .backward = emission}},
          .thermal_energy = thermal_energy};
}

/// The doping of an abrupt diode along one axis: 1e17 acceptors below the junction, 1e16 donors
/// above it, and their mean on it.
inline auto abrupt_junction(double position, int axis = 0) {
  return [=](const auto& x) {
    constexpr double acceptors = 1e17;
    constexpr double donors = 1e16;
    const double distance = x[axis] - position;
    if (std::abs(distance) <= 1e-9 * std::abs(position)) return (donors - acceptors) / 2;
    return distance < 0 ? -acceptors : donors;
  };
}

inline constexpr double diode_length = 1e-3;

/// 2 `half` + 1 nodes along that length, which crowd towards its middle.
inline st::Axis<> diode_axis(int half) {
  std::vector<double> points;
  for (int i = -half; i <= half; ++i)
    points.push_back(diode_length / 2 * (1 + std::sinh(5.0 * i / half) / std::sinh(5.0)));
  return st::nodes(points);
}

/// The cells of a grid, with the lower half of its side "xmin" as the boundary "anode".
template <int Dim>
st::CellMesh<Dim> with_half_anode(const st::Grid<Dim>& grid) {
  st::CellArrays<Dim> arrays{.boundary_names = grid.boundary_names()};
  for (st::Index i = 0; i < grid.size(); ++i) {
    arrays.points.push_back(grid.point(i));
    arrays.volumes.push_back(grid.volume(i));
  }
  for (st::Index f = 0; f < grid.face_count(); ++f) arrays.faces.push_back(grid.face(f));
  for (st::Index f = 0; f < grid.boundary_face_count(); ++f) {
    auto& face = arrays.boundary_faces.emplace_back(grid.boundary_face(f));
    if (face.normal[0] < 0 && grid.point(face.cell)[1] < diode_length / 2 * (1 + 1e-9))
      face.boundary = static_cast<int>(arrays.boundary_names.size());
  }
  arrays.boundary_names.emplace_back("anode");
  return st::cell_mesh(std::move(arrays));
}

}  // namespace silicon
