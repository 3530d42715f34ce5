#pragma once

#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/terms/mesh_edges.hpp>

namespace stolarsky::detail::schemes {

/// Calls visit(edge), on all threads, with the rise and the diffusion that assembly gives it, for
/// the edges of each face, and of each boundary face that does not pass through its cell's point.
template <Mesh M, int Dim, class Scalar, class Visit>
void for_each_edge(const M& mesh, const MeshEdges<M, Scalar>& mesh_edges,
                   const Coefficients<Dim, Scalar>& coefficients, const Visit& visit) {
  const BoundScheme<Dim, Scalar> no_weights{
      .of_edge = [](const Edge<Dim, Scalar>&) { return Weights<Scalar>{0, 0}; }};
  const Index faces = mesh.face_count();
  parallel_for(faces + mesh.boundary_face_count(), block_size / 2, [&](Index begin, Index end) {
    std::vector<Edge<Dim, Scalar>> edges;
    for (Index f = begin; f < end; ++f) {
      if (f < faces) {
        mesh_edges.append_inner(f, edges);
      } else if (const auto face = mesh.boundary_face(f - faces); face.distance > 0) {
        const Point<Dim, Scalar> foot = foot_of(mesh, face).template cast<Scalar>();
        std::size_t k = edges.size();
        for (mesh_edges.append_boundary(f - faces, face, edges); k < edges.size(); ++k) {
          edges[k].end_potential = mesh_edges.potential_near(edges[k], foot);
        }
      }
    }
    // Only the side effect is wanted: it sets the rise and the diffusion of each edge.
    Vector<Scalar> unused(2 * edges.size());
    coefficients.rates(edges, no_weights, unused.data(), unused.data() + edges.size());
    for (const auto& edge : edges) visit(edge);
  });
}

}  // namespace stolarsky::detail::schemes
