#pragma once

// Turns a system of Scharfetter-Gummel into an Equation. Assembly has eliminated the densities on
// the boundary faces. Those of faces with nodes are unknowns again, since φ and the excess
// potentials act on the way there.

#include <stolarsky/assembly/constraints/dirichlet.hpp>
#include <stolarsky/assembly/reconstruction/edge_table.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/coupled/discrete/model.hpp>

namespace stolarsky::detail::coupled {

/// A boundary face.
struct FaceNode {
  int boundary;
  Index node;  // or -1
};

template <class Scalar>
class EquationOfSystem {
 public:
  /// `shares` is empty, or per cell the part of its volume that can be entered. The system has the
  /// mean density of each cell, and the equation that of this part.
  [[gnu::noinline]] EquationOfSystem(const Model<Scalar>& model, const std::vector<FaceNode>& faces,
                                     const System<Scalar>& system,
                                     const reconstruction::EdgeTable<Scalar>& table,
                                     const Vector<Scalar>& shares)
      : data_(data_of(system)), table_(table), shares_(shares) {
    const Index links = model.topology->link_count();
    for (auto* values : {&made_.forward, &made_.backward, &made_.rise})
      *values = filled(links, Scalar(0));
    made_.feels_field.resize(links);
    for (auto* values : {&made_.volume, &made_.decay, &made_.source, &made_.value})
      *values = filled(model.size(), Scalar(0));
    if (system.network().reversible()) made_.potential = made_.value;
    made_.contact.assign(model.size(), absent_node);
    made_.mass = data_.mass;
    take_cells();
    take_links();
    for (Index f = 0; f < std::ssize(faces); ++f) take_boundary_face(f, faces[f]);
  }

  Equation<Scalar> finish() && { return std::move(made_); }

 private:
  Scalar share(Index cell) const { return shares_.size() > 0 ? shares_[cell] : Scalar(1); }

  void take_cells() {
    const Vector<Scalar> source = interior_source(data_);
    const Vector<Scalar> decay = interior_reaction(data_);
    for (Index i = 0; i < source.size(); ++i) {
      if (isinf((*data_.potential)[i])) continue;
      made_.contact[i] = free_node;
      made_.volume[i] = share(i) * data_.volumes[i];
      made_.decay[i] = share(i) * decay[i];
      made_.source[i] = source[i];
      if (made_.potential.size() > 0) made_.potential[i] = (*data_.potential)[i] + log(share(i));
    }
  }

  // A plain edge has the rates of the mean. Any other, such as a membrane, keeps its own, times the
  // weights of the further rise.
  void set_link(Index link, const reconstruction::FittedEdge<Scalar>& edge, const Scalar& forward,
                const Scalar& backward) {
    const bool plain = edge.is_open() && edge.conductance > 0;
    made_.forward[link] = plain ? edge.conductance : forward;
    made_.backward[link] = plain ? edge.conductance : backward;
    made_.rise[link] = plain ? Scalar(-edge.velocity() / edge.conductance) : Scalar(0);
    made_.feels_field[link] = edge.conductance > 0 && forward + backward > 0 ? 1 : 0;
  }

  void take_links() {
    const auto take = [&](Index link, Index from, Index to, const Scalar& forward,
                          const Scalar& backward) {
      if (from == to || forward + backward == 0) return;
      set_link(link, table_.edges[link], forward * share(from), backward * share(to));
    };
    const Network<Scalar>& network = data_.network;
    network.for_each_link([&](Index link, Index from, Index to) {
      take(link, from, to, network.forward()[link], network.backward()[link]);
    });
    for (const CutLink<Scalar>& cut : data_.cut)
      take(cut.link, cut.from, cut.to, cut.forward, cut.backward);
  }

  void add_terminal(int boundary, Index node, const Scalar& rate, const Scalar& inflow) {
    if (rate == 0 && inflow == 0) return;
    made_.terminals.push_back({boundary, static_cast<CellIndex>(node), rate, inflow});
  }

  void take_boundary_face(Index f, const FaceNode& face) {
    const BoundaryTerm<Scalar>& term = data_.boundary[f];
    if (made_.contact[term.cell] == absent_node) return;
    const Scalar rate = term.rate * share(term.cell);
    if (term.fixes_cell()) {
      if (term.rank == BoundaryTerm<Scalar>::outranked) return;
      made_.contact[term.cell] = face.boundary;
      made_.value[term.cell] = term.inflow / share(term.cell);
      return;
    }
    const reconstruction::FittedEdge<Scalar>& edge = table_.edges[table_.link_count() + f];
    const bool is_plain = edge.backward > 0;
    if (face.node < 0 || edge.conductance == 0 || (!is_plain && rate == 0))
      return add_terminal(face.boundary, term.cell, rate, term.inflow);

    const Index link = table_.link_count() + (face.node - data_.network.size());
    set_link(link, edge, is_plain ? edge.forward : rate, is_plain ? edge.backward : rate);
    if (made_.potential.size() > 0)
      made_.potential[face.node] = made_.potential[term.cell] + made_.rise[link];
    // The share of those that arrive on the face which come back to the cell.
    const Scalar returning = is_plain ? Scalar(1 - table_.response[f]) : Scalar(0);
    if (returning < sqrt(epsilon<Scalar>())) {
      made_.contact[face.node] = face.boundary;
      made_.value[face.node] = term.inflow == 0 ? term.inflow
                               : is_plain
                                   ? Scalar(term.inflow / (edge.backward * table_.response[f]))
                                   : Scalar(term.inflow / rate);
      return;
    }
    made_.contact[face.node] = free_node;
    add_terminal(face.boundary, face.node, edge.backward * (table_.response[f] / returning),
                 term.inflow / returning);
  }

  const SystemData<Scalar>& data_;
  const reconstruction::EdgeTable<Scalar>& table_;
  const Vector<Scalar>& shares_;
  Equation<Scalar> made_;
};

template <class Scalar>
void require_non_negative_contacts(const Model<Scalar>& model, const Equation<Scalar>& species) {
  for (Index i = 0; i < model.size(); ++i) {
    if (species.value[i] >= 0) continue;
    fail("the density of ", species.name, " is given as ", species.value[i], " at ", model.place(i),
         ", but must not be negative");
  }
}

/// A species that cannot diffuse to a face still counts in the excess potentials there. A dead end,
/// as fast as the way of the others, gives it the density of its cell.
template <class Scalar>
[[gnu::noinline]] void fill_faces(Model<Scalar>& model) {
  const Index faces = std::ssize(model.cell_of_node);
  for (Index f = 0; f < faces && !model.is_ideal(); ++f) {
    const Index link = model.topology->link_count() - faces + f;
    const Index node = model.size() - faces + f;
    Scalar rate = 0;
    for (const Equation<Scalar>& species : model.species)
      rate = std::max(rate, species.forward[link]);
    for (Equation<Scalar>& species : model.species) {
      if (rate == 0 || species.contact[node] != absent_node ||
          !species.is_free(model.cell_of_node[f]))
        continue;
      species.forward[link] = species.backward[link] = rate;
      species.contact[node] = free_node;
      species.potential.resize(0);
    }
  }
}

/// Brings Poisson's equation into the model's units, and holds φ at zero in one node of each part
/// that has no level.
template <class Scalar>
[[gnu::noinline]] void take_poisson(Model<Scalar>& model, Equation<Scalar> poisson) {
  const Scalar per_potential = model.unit_potential / model.unit_charge;
  poisson.name = "φ";
  poisson.rise.resize(0);
  for (Index link = 0; link < poisson.forward.size(); ++link)
    poisson.backward[link] = poisson.forward[link] *= per_potential;
  // A face of a cell in which φ is given has no edge. It takes that φ, by a dead end.
  const Scalar strongest = max_norm(poisson.forward);
  for (Index node = model.cell_volumes.size(); node < model.size(); ++node) {
    if (poisson.contact[node] != absent_node) continue;
    const Index link = poisson.forward.size() - (model.size() - node);
    poisson.backward[link] = poisson.forward[link] = strongest > 0 ? strongest : Scalar(1);
    poisson.contact[node] = free_node;
  }
  DisjointSets parts(model.size());
  model.topology->for_each_link([&](Index link, Index from, Index to) {
    if (poisson.forward[link] > 0) return parts.join(from, to);
    if (from == to) return;
    fail("the permittivity must be positive, but no field passes from ", model.place(from), " to ",
         model.place(to));
  });
  std::vector<char> grounded(model.size());
  for (Terminal<Scalar>& terminal : poisson.terminals) {
    terminal.rate *= per_potential;
    terminal.inflow /= model.unit_charge;
    if (terminal.rate > 0) grounded[parts.find(terminal.node)] = 1;
  }
  for (Index i = 0; i < model.size(); ++i) {
    poisson.source[i] /= model.unit_charge;
    poisson.value[i] /= model.unit_potential;
    if (!poisson.is_free(i)) grounded[parts.find(i)] = 1;
  }
  for (Index i = 0; i < model.size(); ++i) {
    const CellIndex root = parts.find(i);
    if (grounded[root]) continue;
    model.ungrounded_part.resize(model.size(), -1);
    model.ungrounded_part[i] = root;
    poisson.contact[root] = absent_node;
  }
  model.poisson = std::move(poisson);
}

}  // namespace stolarsky::detail::coupled
