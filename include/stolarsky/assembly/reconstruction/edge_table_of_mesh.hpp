#pragma once

// Fills the table of a system's edges, from its problem and its mesh.

#include <stolarsky/assembly/reconstruction/edge_table.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/means/named.hpp>

namespace stolarsky::detail::reconstruction {

/// The links of a system with the rates that assembly gave them, and closed edges to the boundary.
/// The conductance of a link is the logarithmic mean of its rates, unless one has underflowed.
template <class Scalar>
[[gnu::noinline]] EdgeTable<Scalar> assembled_edges(const System<Scalar>& system) {
  const SystemData<Scalar>& data = data_of(system);
  const Network<Scalar>& network = system.network();
  const Index links = network.link_count();
  EdgeTable<Scalar> table{std::vector<FittedEdge<Scalar>>(links + data.boundary.size()),
                          data.boundary, std::vector<Scalar>(data.boundary.size(), Scalar(0)),
                          std::vector<char>(system.size())};
  for (const FixedCell<Scalar>& fixed : data.fixed) table.given[fixed.cell] = 1;
  const auto set = [&](Index k, Index from, Index to, const Scalar& forward,
                       const Scalar& backward) {
    table.edges[k] = {static_cast<CellIndex>(from),
                      static_cast<CellIndex>(to),
                      forward,
                      backward,
                      0,
                      Scalar(0.5)};
    if (from == to) table.edges[k].close();
    if (data.tensor && forward > 0 && backward > 0)
      table.edges[k].conductance = logarithmic_mean(forward, backward);
  };
  network.for_each_link([&](Index k, Index from, Index to) {
    set(k, from, to, network.forward()[k], network.backward()[k]);
  });
  for (const CutLink<Scalar>& link : data.cut)
    set(link.link, link.from, link.to, link.forward, link.backward);
  for (Index k = links; k < table.size(); ++k) table.edges[k].from = data.boundary[k - links].cell;
  return table;
}

template <Mesh M, class Scalar>
class EdgeExaminer {
  static constexpr int dim = dimension_of<M>;
  using Edges = std::vector<Edge<dim, Scalar>>;

 public:
  /// All arguments must outlive it.
  EdgeExaminer(const M& mesh, const Problem<dim, Scalar>& problem, const System<Scalar>& system)
      : mesh_(mesh),
        problem_(problem),
        materials_(mesh, problem),
        mesh_edges_(mesh, problem, materials_, system.potential(), true),
        coefficients_(mesh, problem) {}

  /// Closes the links whose rates come from another rule, as those of resets and where the noise
  /// vanishes, and completes the others.
  [[gnu::noinline]] void complete_links(EdgeTable<Scalar>& table) const {
    parallel_for(mesh_.face_count(), block_size / 2, [&](Index begin, Index end) {
      Edges edges;
      for (Index f = begin; f < end; ++f) mesh_edges_.append_inner(f, edges);
      const std::vector<FittedEdge<Scalar>> found = of_faces(edges, begin, end);
      for (Index f = begin; f < end; ++f) {
        FittedEdge<Scalar>& edge = table.edges[f];
        const FittedEdge<Scalar>& plain = found[f - begin];
        const Scalar difference =
            abs(edge.forward - plain.forward) + abs(edge.backward - plain.backward);
        if (!(difference < sqrt(epsilon<Scalar>()) * (plain.forward + plain.backward)))
          edge.close();
        edge.conductance = plain.conductance;
        edge.fraction = plain.fraction;
      }
    });
    for (Index k = mesh_.face_count(); k < table.link_count(); ++k) table.edges[k].close();
  }

  [[gnu::noinline]] void open_boundary_edges(EdgeTable<Scalar>& table) const {
    const std::vector<int> conditions = match_boundaries(mesh_.boundary_names(), problem_.boundary);
    for (Index f = 0; f < mesh_.boundary_face_count(); ++f) {
      const BoundaryFaceOf<M> face = mesh_.boundary_face(f);
      if (face.distance == 0 || face.area == 0 || table.given[face.cell]) continue;
      FittedEdge<Scalar>& edge = table.edges[table.link_count() + f];
      edge = to_boundary(f, face);
      edge.from = static_cast<CellIndex>(face.cell);
      const int index = conditions[face.boundary];
      if (index >= 0 && problem_.boundary[index].condition.kind == ConditionKind::dirichlet) {
        table.response[f] = 1;
      } else if (edge.forward > 0) {
        table.response[f] = std::min<Scalar>(table.boundary[f].rate / edge.forward, 1);
      }
    }
  }

 private:
  // Adds up the edges of each face. One on which the density jumps is closed.
  std::vector<FittedEdge<Scalar>> of_faces(Edges& edges, Index begin, Index end) const {
    Vector<Scalar> forward(edges.size());
    Vector<Scalar> backward(edges.size());
    coefficients_.rates(edges, scheme_, forward.data(), backward.data());
    std::vector<FittedEdge<Scalar>> result(end - begin);
    for (Index k = 0; k < forward.size(); ++k) {
      FittedEdge<Scalar>& sum = result[edges[k].face - begin];
      sum.forward += forward[k];
      sum.backward += backward[k];
      sum.conductance += edges[k].area / edges[k].distance * edges[k].diffusion;
      sum.fraction = edges[k].fraction;
    }
    for (const Edge<dim, Scalar>& edge : edges) {
      if (edge.is_half || edge.start_factor != 1 || edge.end_factor != 1)
        result[edge.face - begin].close();
    }
    return result;
  }

  // A coefficient may be singular on a wall where assembly does not read it. That edge stays
  // closed.
  FittedEdge<Scalar> to_boundary(Index number, const BoundaryFaceOf<M>& face) const try {
    Edges edges;
    mesh_edges_.append_boundary(number, face, edges);
    const Point<dim, Scalar> foot = foot_of(mesh_, face).template cast<Scalar>();
    for (Edge<dim, Scalar>& edge : edges)
      edge.end_potential = mesh_edges_.potential_near(edge, foot);
    return of_faces(edges, number, number + 1).front();
  } catch (const InputError&) {
    return {};
  }

  const M& mesh_;
  const Problem<dim, Scalar>& problem_;
  Materials<M, Scalar> materials_;
  MeshEdges<M, Scalar> mesh_edges_;
  Coefficients<dim, Scalar> coefficients_;
  BoundScheme<dim, Scalar> scheme_{.of_rises = weight_evaluator<ScharfetterGummel, Scalar>({})};
};

/// The table of the system that `assemble` makes of a problem. Under a full tensor the edges to the
/// walls stay closed.
template <Mesh M, int Dim, class Scalar>
EdgeTable<Scalar> edge_table(const M& mesh, const Problem<Dim, Scalar>& problem,
                             const System<Scalar>& system) {
  EdgeTable<Scalar> table = assembled_edges(system);
  if (!data_of(system).tensor) {
    const EdgeExaminer<M, Scalar> examiner(mesh, problem, system);
    examiner.complete_links(table);
    examiner.open_boundary_edges(table);
  }
  table.set_centroids();
  return table;
}

}  // namespace stolarsky::detail::reconstruction
