#pragma once

// Coupled species without the types of their mesh and fields: equations on one graph. Its nodes are
// the cells, and then a node without volume for each boundary face that exchanges particles at a
// distance from its cell's point. φ is in units of kT over the largest charge.

#include <span>
#include <stolarsky/assembly/constraints/network_draft.hpp>
#include <stolarsky/assembly/terms/bound_scheme.hpp>

namespace stolarsky::detail::coupled {

/// What `Equation::contact` holds for a node whose value no boundary gives.
inline constexpr int free_node = -1;
inline constexpr int absent_node = -2;  // its value is zero

/// An outflow of rate * value - inflow through a boundary.
template <class Scalar>
struct Terminal {
  int boundary;
  CellIndex node;
  Scalar rate, inflow;
};

/// A StateFunction, read at nodes.
template <class Scalar>
struct NodeFunction {
  using Values = std::span<const Scalar>;

  std::function<Scalar(Index, Values, Values)> function{};  // empty for a number
  Scalar constant = 0;

  bool is_zero() const { return !function && constant == 0; }

  Scalar at(Index node, Values densities, Values activities) const {
    return function ? function(node, densities, activities) : constant;
  }
};

/// The balance of one species, or Gauss's law.
template <class Scalar>
struct Equation {
  std::string name{};  // for messages
  // Per link. Where it `feels_field`, its rates are these two times B(±(rise + ΔW)), with W the
  // electric and the excess potential. Elsewhere they are the rates.
  Vector<Scalar> forward{}, backward{}, rise{};
  std::vector<char> feels_field{};
  // Per node. The volume is the part that the species can enter; decay and source are amounts.
  Vector<Scalar> volume{}, decay{}, source{};
  std::vector<int> contact{};  // the boundary that gives its value, or one of the constants above
  Vector<Scalar> value{};      // that value, or zero
  Vector<Scalar> potential{};  // V; empty without detailed balance
  std::vector<Terminal<Scalar>> terminals{};
  Scalar valence = 0;  // the charge, in units of the largest
  Scalar mass = 0;
  NodeFunction<Scalar> excess{};

  bool is_free(Index node) const { return contact[node] == free_node; }
};

template <class Scalar>
struct MassAction {
  std::string name{};                        // for messages
  std::vector<int> reactants{}, products{};  // per species, how often it takes part
  NodeFunction<Scalar> forward{}, backward{};
  Vector<Scalar> shares{};  // per cell, the part that is open to all its species; empty if all is

  /// How many of a species one forward step makes.
  int yield(Index species) const { return products[species] - reactants[species]; }
};

template <class Scalar>
struct Model {
  std::shared_ptr<const Topology> topology{};
  std::vector<CellIndex> cell_of_node{};  // for the nodes after the cells
  Vector<Scalar> cell_volumes{};
  Equation<Scalar> poisson{};
  std::vector<Equation<Scalar>> species{};
  std::vector<MassAction<Scalar>> reactions{};
  // Per node, or empty: the number of its part of the mesh if no boundary gives φ a level there,
  // and otherwise -1. One node of each such part is held at zero.
  std::vector<CellIndex> ungrounded_part{};
  MeanWeights<Scalar> weights{};
  std::function<std::string(Index)> place{};  // of a node, for messages
  std::vector<std::string> boundary_names{}, species_names{};
  std::vector<Scalar> charges{};
  Scalar unit_charge = 1, unit_potential = 1, time = 0;

  Index size() const { return topology->size; }
  Index species_count() const { return std::ssize(species); }

  bool is_ideal() const {
    return std::ranges::all_of(species, [](const auto& each) { return each.excess.is_zero(); });
  }
};

/// The unknowns, on all nodes.
template <class Scalar>
struct State {
  Vector<Scalar> potential{};
  std::vector<Vector<Scalar>> density{};
  std::vector<Vector<Scalar>> excess{};  // per species; none in an ideal model

  Scalar excess_of(Index species, Index node) const {
    return excess.empty() ? Scalar(0) : excess[species][node];
  }
};

/// The term rate * (u - start) of an implicit time step. A steady state has a rate of zero.
template <class Scalar>
struct Storage {
  Scalar rate = 0;
  std::vector<Vector<Scalar>> start{};
};

}  // namespace stolarsky::detail::coupled
