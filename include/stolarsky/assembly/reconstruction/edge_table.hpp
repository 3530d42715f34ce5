#pragma once

// The edges of a Scharfetter-Gummel system, with what a reconstruction needs to know of each.
//
// On an edge with the rates a and b, the flow F = a u_from - b u_to is a mean of the true flow with
// the weight e^V. It is the true flow at the centroid of that weight, which moves from the middle
// of the edge to its upwind end as the Péclet number grows. The scheme is of first order because
// the face is not there. See ten Thije Boonkkamp and Anthonissen (2011), "The finite
// volume-complete flux scheme for advection-diffusion-reaction equations", J. Sci. Comput. 46.

#include <stolarsky/assembly/system.hpp>

namespace stolarsky::detail::reconstruction {

/// Edges per block of a parallel loop, each of which takes several divisions or an exponential.
inline constexpr Index edge_grain = 1024;

/// Calls body(k) for so many edges, on all threads.
template <class Body>
void for_each_edge(Index count, const Body& body) {
  parallel_for(count, edge_grain, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) body(k);
  });
}

/// The array of value(k) over so many edges.
template <class T, class Value>
Vector<T> per_edge(Index count, const Value& value) {
  Vector<T> result = uninitialized<T>(count);
  for_each_edge(count, [&, data = result.data()](Index k) { data[k] = value(k); });
  return result;
}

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

  /// The flow along each edge, for a density that includes the given values.
  Vector<Scalar> flows(const Vector<Scalar>& u) const {
    return per_edge<Scalar>(size(), [&, links = link_count()](Index k) -> Scalar {
      const FittedEdge<Scalar>& edge = edges[k];
      if (!edge.is_open()) return 0;
      if (k < links) return edge.forward * u[edge.from] - edge.backward * u[edge.to];
      return boundary[k - links].rate * u[edge.from] - boundary[k - links].inflow;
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

}  // namespace stolarsky::detail::reconstruction
