#pragma once

// Makes the Model of coupled species on a mesh. Each equation is assembled once without φ, and the
// table of its edges tells how the rates change with a further potential.

#include <stolarsky/assembly/assemble.hpp>
#include <stolarsky/assembly/reconstruction/discretization.hpp>
#include <stolarsky/coupled/coupled.hpp>
#include <stolarsky/coupled/discrete/equation_of_system.hpp>

namespace stolarsky::detail::coupled {

/// Puts the name of a species in front of what an action says of bad input.
template <class Action>
auto on_behalf_of(const std::string& name, const Action& action) try {
  return action();
} catch (const InputError& error) {
  fail(name, ": ", error.what());
}

template <Mesh M, class Scalar>
class Discretizer {
  static constexpr int dim = dimension_of<M>;

 public:
  /// The mesh must outlive the result. It is defined outside the class, so that it is not inline
  /// and stolarsky::compiled can hold it.
  static Model<Scalar> model_of(const M& mesh, const Coupled<dim, Scalar>& given,
                                MeanWeights<Scalar> weights);

 private:
  Discretizer(const M& mesh, const Coupled<dim, Scalar>& given) : mesh_(mesh), given_(given) {}

  [[gnu::noinline]] void name_species() {
    if (given_.species.empty()) fail("a coupled model needs at least one species");
    if (!(given_.thermal_energy > 0 && isfinite(given_.thermal_energy)))
      fail("the thermal energy must be positive and finite, but is ", given_.thermal_energy);
    Scalar largest = 0;
    for (const auto& [name, charge, problem, absent_from, excess] : given_.species) {
      if (name.empty()) fail("species ", model_.charges.size(), " has no name");
      if (std::ranges::count(model_.species_names, name) > 0)
        fail("two species are named \"", name, '"');
      if (!isfinite(charge)) fail("the charge of \"", name, "\" is ", charge);
      model_.species_names.push_back(name);
      model_.charges.push_back(charge);
      largest = std::max<Scalar>(largest, abs(charge));
    }
    if (largest > 0) model_.unit_charge = largest;
    model_.unit_potential = given_.thermal_energy / model_.unit_charge;
  }

  std::string quoted(Index k) const { return '"' + given_.species[k].name + '"'; }

  // A face gets a node if some species has a condition on the density there.
  [[gnu::noinline]] void add_nodes() {
    std::vector<char> exchanges(model_.boundary_names.size());
    for (Index k = 0; k < std::ssize(given_.species); ++k) {
      const auto& sides = given_.species[k].problem.boundary;
      const std::vector<int> conditions =
          on_behalf_of(quoted(k), [&] { return match_boundaries(model_.boundary_names, sides); });
      for (std::size_t b = 0; b < exchanges.size(); ++b) {
        if (conditions[b] >= 0 && sides[conditions[b]].condition.kind != ConditionKind::given_flux)
          exchanges[b] = 1;
      }
    }
    std::vector<Index> faces;
    for (Index f = 0; f < mesh_.boundary_face_count(); ++f) {
      const BoundaryFaceOf<M> face = mesh_.boundary_face(f);
      const bool has_node = face.distance > 0 && face.area > 0 && exchanges.at(face.boundary);
      faces_.push_back({face.boundary, has_node ? mesh_.size() + std::ssize(faces) : -1});
      if (!has_node) continue;
      faces.push_back(f);
      model_.cell_of_node.push_back(static_cast<CellIndex>(face.cell));
    }
    Topology topology = faces.empty() ? topology_of(mesh_) : listed_topology_of(mesh_);
    if (!faces.empty()) topology.points.conservativeResize(dim, topology.size + std::ssize(faces));
    for (const CellIndex cell : model_.cell_of_node) {
      topology.points.col(topology.size) = topology.points.col(cell);
      topology.links.push_back({cell, static_cast<int>(topology.size++)});
    }
    model_.topology = to_shared(std::move(topology));
    point_ = [&mesh = mesh_, faces = to_shared(std::move(faces))](Index node) {
      const PointOf<M> x = node < mesh.size()
                               ? PointOf<M>(mesh.point(node))
                               : foot_of(mesh, mesh.boundary_face((*faces)[node - mesh.size()]));
      return Point<dim, Scalar>(x.template cast<Scalar>());
    };
    model_.place = [&mesh = mesh_, point = point_](Index node) {
      return node < mesh.size() ? describe_cell(mesh, node)
                                : message("the boundary at ", point(node));
    };
  }

  // `shares` is empty, or per cell the part of its volume that can be entered.
  [[gnu::noinline]] Equation<Scalar> equation_of(Problem<dim, Scalar> problem,
                                                 const Vector<Scalar>& shares = {}) const {
    problem.time = given_.time;
    if (has_reset(problem)) fail("a boundary that resets cannot be coupled");
    const System<Scalar> system = assemble(mesh_, problem);
    if (data_of(system).tensor) fail("a full diffusion tensor cannot be coupled");
    return EquationOfSystem<Scalar>(model_, faces_, system,
                                    reconstruction::discretize(mesh_, problem, system).table,
                                    shares)
        .finish();
  }

  // Makes the potential infinite in some regions, and returns the shares that are left.
  [[gnu::noinline]] Vector<Scalar> exclude(const std::vector<std::string>& regions,
                                           Field<dim, Scalar>& potential) const {
    if (regions.empty()) return {};
    std::vector<std::string> names;
    if constexpr (MeshWithRegions<M>) names = mesh_.region_names();
    std::vector<char> excluded(names.size());
    for (const std::string& region : regions) excluded[place_of_name("region", region, names)] = 1;
    if (potential.table()) fail("absent_from needs a potential that is no table");
    typename Field<dim, Scalar>::Regions parts;
    if (potential.regions()) parts = *potential.regions();
    std::erase_if(parts, [&](const auto& part) { return std::ranges::count(regions, part.first); });
    for (std::size_t r = 0; r < names.size(); ++r) {
      if (excluded[r]) parts.emplace_back(names[r], infinity<Scalar>());
      if (!excluded[r] && !potential.regions()) parts.emplace_back(names[r], potential);
    }
    potential = by_region<dim, Scalar>(std::move(parts));
    return shares_outside(regions);
  }

  // Per cell, the share of its volume that lies in none of some regions.
  Vector<Scalar> shares_outside([[maybe_unused]] const std::vector<std::string>& regions) const {
    Vector<Scalar> shares = filled(mesh_.size(), Scalar(0));
    if constexpr (MeshWithRegions<M>) {
      const std::vector<std::string>& names = mesh_.region_names();
      for (Index k = 0; k < mesh_.cell_part_count(); ++k) {
        const auto part = mesh_.cell_part(k);
        if (std::ranges::count(regions, names[part.region]) == 0)
          shares[part.cell] += static_cast<Scalar>(part.volume / mesh_.volume(part.cell));
      }
    }
    return shares;
  }

  NodeFunction<Scalar> at_nodes(const StateFunction<dim, Scalar>& function) const {
    if (function.constant()) return {{}, *function.constant()};
    using Values = std::span<const Scalar>;
    return {[function, point = point_](Index node, Values u, Values a) {
      return function.at(point(node), u, a);
    }};
  }

  [[gnu::noinline]] Equation<Scalar> species(Index k) const {
    const Species<dim, Scalar>& species = given_.species[k];
    Equation<Scalar> equation = on_behalf_of(quoted(k), [&] {
      Problem<dim, Scalar> problem = species.problem;
      const Vector<Scalar> shares = exclude(species.absent_from, problem.potential);
      return equation_of(std::move(problem), shares);
    });
    equation.name = quoted(k);
    equation.valence = species.charge / model_.unit_charge;
    equation.excess = at_nodes(species.excess_potential);
    require_non_negative_contacts(model_, equation);
    return equation;
  }

  [[gnu::noinline]] Equation<Scalar> poisson() const {
    return on_behalf_of(
        "Poisson's equation (its diffusion is the permittivity, and its source the fixed charge)",
        [&] {
          return equation_of({.diffusion = given_.poisson.permittivity,
                              .source = given_.poisson.fixed_charge,
                              .boundary = given_.poisson.boundary});
        });
  }

  [[gnu::noinline]] MassAction<Scalar> reaction(const Reaction<dim, Scalar>& given) const {
    const auto spelled = [](const std::vector<std::string>& names) {
      std::string text;
      for (const std::string& name : names) text += (text.empty() ? "" : " + ") + name;
      return text.empty() ? "nothing" : text;
    };
    const std::string name =
        "the reaction \"" + spelled(given.reactants) + " ⇌ " + spelled(given.products) + '"';
    const auto orders = [&](const std::vector<std::string>& names) {
      std::vector<int> counts(given_.species.size());
      for (const std::string& each : names) {
        ++counts[on_behalf_of(name, [&] {
          return place_of_name("species", each, model_.species_names, "the model");
        })];
      }
      return counts;
    };
    if (given.reactants.empty() && given.products.empty()) fail("a reaction names no species");
    MassAction<Scalar> made{name, orders(given.reactants), orders(given.products),
                            at_nodes(given.forward), at_nodes(given.backward)};
    std::vector<std::string> regions;
    for (std::size_t k = 0; k < given_.species.size(); ++k) {
      const std::vector<std::string>& own = given_.species[k].absent_from;
      if (made.reactants[k] + made.products[k] > 0)
        regions.insert(regions.end(), own.begin(), own.end());
    }
    if (!regions.empty()) made.shares = shares_outside(regions);
    return made;
  }

  const M& mesh_;
  const Coupled<dim, Scalar>& given_;
  Model<Scalar> model_;
  std::vector<FaceNode> faces_;
  std::function<Point<dim, Scalar>(Index)> point_;
};

template <Mesh M, class Scalar>
[[gnu::noinline]] Model<Scalar> Discretizer<M, Scalar>::model_of(const M& mesh,
                                                                 const Coupled<dim, Scalar>& given,
                                                                 MeanWeights<Scalar> weights) {
  Discretizer self(mesh, given);
  Model<Scalar>& model = self.model_;
  model.weights = std::move(weights);
  model.boundary_names = mesh.boundary_names();
  model.time = given.time;
  self.name_species();
  self.add_nodes();
  model.cell_volumes = volumes_of<Scalar>(mesh);
  for (const auto& reaction : given.reactions) model.reactions.push_back(self.reaction(reaction));
  for (Index k = 0; k < std::ssize(given.species); ++k) model.species.push_back(self.species(k));
  fill_faces(model);
  take_poisson(model, self.poisson());
  return std::move(model);
}

#ifdef STOLARSKY_COMPILED
extern template class Discretizer<Grid<1>, double>;
extern template class Discretizer<Grid<2>, double>;
extern template class Discretizer<Grid<3>, double>;
extern template class Discretizer<CellMesh<2>, double>;
extern template class Discretizer<CellMesh<3>, double>;
#endif

template <Mesh M, int Dim, class Scalar, class F>
Model<Scalar> discretize(const M& mesh, const Coupled<Dim, Scalar>& given, const F& mean) {
  static_assert(dimension_of<M> == Dim, "the mesh and the model differ in dimension");
  check_mean<Scalar>(mean);
  return Discretizer<M, Scalar>::model_of(mesh, given, weight_evaluator<F, Scalar>(mean));
}

}  // namespace stolarsky::detail::coupled
