#pragma once

// The edges of a Scharfetter-Gummel system, with what a reconstruction needs to know of each.
//
// On an edge with the rates a and b, the flow F = a u_from - b u_to is a mean of the true flow with
// the weight e^V. It is the true flow at the centroid of that weight, which moves from the middle
// of the edge to its upwind end as the Péclet number grows. The scheme is of first order because
// the face is not there. See ten Thije Boonkkamp and Anthonissen (2011), "The finite
// volume-complete flux scheme for advection-diffusion-reaction equations", J. Sci. Comput. 46.

#include <stolarsky/assembly/schemes/for_each_edge.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/means/named.hpp>

namespace stolarsky::detail::reconstruction {

/// An edge between two cells, or from a cell to the boundary.
template <class Scalar>
struct FittedEdge {
  CellIndex from = 0, to = -1;  // `to` is -1 on the boundary
  Scalar forward = 0, backward = 0;
  Scalar conductance = 0;  // area κ / h
  // As parts of the way from `from` to `to`: where the face is, and where the flow is that of F.
  Scalar fraction = 1, centroid = 1;

  /// Edges without rates, and those on which the flow is not that of one material's drift and
  /// diffusion, take no part: they are neither corrected nor read.
  bool is_open() const { return forward > 0 || backward > 0; }
  void close() { forward = backward = 0; }
  bool on_boundary() const { return to < 0; }

  /// The drift times the area.
  Scalar velocity() const { return forward - backward; }

  /// 1 / Pe - 1 / (e^Pe - 1), with the Péclet number Pe.
  void set_centroid() {
    const Scalar series_limit(0.01);  // of Pe; the first term left out is below 2e-9
    centroid = abs(velocity()) <= series_limit * conductance
                   ? Scalar((6 - velocity() / conductance) / 12)
                   : std::clamp<Scalar>((conductance - backward) / velocity(), 0, 1);
  }
};

/// The network's links, and then one edge for each boundary term.
template <class Scalar>
struct EdgeTable {
  std::vector<FittedEdge<Scalar>> edges;
  std::vector<BoundaryTerm<Scalar>> boundary;
  // Per boundary term, how much a change of the flow along its edge changes that through the face:
  // one for a Dirichlet condition, zero for a given flux, and between them for a Robin condition.
  std::vector<Scalar> response;
  std::vector<char> given;  // per cell, whether its value is no unknown

  Index size() const { return std::ssize(edges); }
  Index link_count() const { return size() - std::ssize(boundary); }

  /// The flow along each edge, for a density that includes the given values. A flow that is no
  /// more than `noise` times the flow in one direction counts as none.
  Vector<Scalar> flows(const Vector<Scalar>& u, const Scalar& noise = 0) const {
    return tabulated<Scalar>(size(), [&, links = link_count()](Index k) -> Scalar {
      const FittedEdge<Scalar>& edge = edges[k];
      if (!edge.is_open()) return 0;
      const Scalar out = (k < links ? edge.forward : boundary[k - links].rate) * u[edge.from];
      const Scalar in = k < links ? Scalar(edge.backward * u[edge.to]) : boundary[k - links].inflow;
      return abs(out - in) > noise * abs(out) ? Scalar(out - in) : Scalar(0);
    });
  }

  /// A given flux holds on the face itself.
  void set_centroids() {
    for_each_index(size(), [&, links = link_count()](Index k) {
      FittedEdge<Scalar>& edge = edges[k];
      if (!edge.is_open()) return;
      edge.set_centroid();
      if (k >= links) edge.centroid = 1 - (1 - edge.centroid) * response[k - links];
    });
  }
};

/// The table of the system that `assemble` makes of a problem.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] EdgeTable<Scalar> edge_table(const M& mesh, const Problem<Dim, Scalar>& problem,
                                               const System<Scalar>& system) {
  const SystemData<Scalar>& data = data_of(system);
  const Network<Scalar>& network = system.network();
  const Index links = network.link_count();
  EdgeTable<Scalar> table{std::vector<FittedEdge<Scalar>>(links + data.boundary.size()),
                          data.boundary, std::vector<Scalar>(data.boundary.size(), Scalar(0)),
                          std::vector<char>(system.size())};
  for (const FixedCell<Scalar>& fixed : data.fixed) table.given[fixed.cell] = 1;

  const Materials<M, Scalar> materials(mesh, problem);
  const MeshEdges<M, Scalar> mesh_edges(mesh, problem, materials, system.potential(), true);
  std::vector<char> is_interface(table.size());
  const auto add = [&](const Edge<Dim, Scalar>& edge, const Weights<Scalar>& rates) {
    const Index k = edge.face + (edge.on_boundary() ? links : 0);
    if (edge.is_half || edge.start_factor != 1 || edge.end_factor != 1) is_interface[k] = 1;
    table.edges[k].forward += rates.forward;
    table.edges[k].backward += rates.backward;
    table.edges[k].conductance += edge.area / edge.distance * edge.diffusion;
    table.edges[k].fraction = edge.fraction;
  };
  schemes::for_each_edge(mesh, mesh_edges, Coefficients<Dim, Scalar>(mesh, problem),
                         {.of_rises = weight_evaluator<ScharfetterGummel, Scalar>({})}, add);

  // Rates that differ by more than rounding come from another rule, as where the noise vanishes.
  Weights<Vector<Scalar>> assembled{network.forward(), network.backward()};
  for (const CutLink<Scalar>& link : data.cut) {
    assembled.forward[link.link] = link.forward;
    assembled.backward[link.link] = link.backward;
  }
  network.for_each_link([&](Index k, Index from, Index to) {
    FittedEdge<Scalar>& edge = table.edges[k];
    const Scalar difference =
        abs(edge.forward - assembled.forward[k]) + abs(edge.backward - assembled.backward[k]);
    const bool plain = !is_interface[k] && from != to &&
                       difference < sqrt(epsilon<Scalar>()) * (edge.forward + edge.backward);
    edge.from = static_cast<CellIndex>(from);
    edge.to = static_cast<CellIndex>(to);
    edge.forward = plain ? assembled.forward[k] : Scalar(0);
    edge.backward = plain ? assembled.backward[k] : Scalar(0);
  });
  const std::vector<int> conditions = match_boundaries(mesh.boundary_names(), problem.boundary);
  for (Index f = 0; f < std::ssize(data.boundary); ++f) {
    FittedEdge<Scalar>& edge = table.edges[links + f];
    edge.from = data.boundary[f].cell;
    if (is_interface[links + f] || table.given[edge.from]) edge.close();
    if (!edge.is_open()) continue;
    const int index = conditions[mesh.boundary_face(f).boundary];
    if (index >= 0 && problem.boundary[index].condition.kind == ConditionKind::dirichlet) {
      table.response[f] = 1;
    } else if (edge.forward > 0) {
      table.response[f] = std::min<Scalar>(data.boundary[f].rate / edge.forward, 1);
    }
  }
  table.set_centroids();
  return table;
}

}  // namespace stolarsky::detail::reconstruction
