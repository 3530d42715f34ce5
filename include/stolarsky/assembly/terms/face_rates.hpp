#pragma once

// The two rates of every face between cells: (area κ / h) B(±rise). There is a general path, and a
// vectorised one for the common case on grids.

#include <stolarsky/assembly/terms/membranes.hpp>
#include <stolarsky/assembly/terms/mesh_edges.hpp>

namespace stolarsky::detail {

/// The rates on any mesh, face by face.
template <Mesh M, int Dim, class Scalar>
void write_face_rates(const MeshEdges<M, Scalar>& mesh_edges,
                      const Coefficients<Dim, Scalar>& coefficients,
                      const Membranes<Dim, Scalar>& membranes,
                      const BoundScheme<Dim, Scalar>& scheme, Weights<Vector<Scalar>>& rates) {
  parallel_for(rates.forward.size(), block_size / 2, [&](Index begin, Index end) {
    std::vector<Edge<Dim, Scalar>> edges;
    edges.reserve(end - begin);
    for (Index f = begin; f < end; ++f) mesh_edges.append_inner(f, edges);
    if (std::ssize(edges) == end - begin) {
      return coefficients.rates(edges, scheme, &rates.forward[begin], &rates.backward[begin]);
    }
    Vector<Scalar> out(edges.size());
    Vector<Scalar> in(edges.size());
    coefficients.rates(edges, scheme, out.data(), in.data());
    for (Index f = begin; f < end; ++f) rates.forward[f] = rates.backward[f] = 0;
    for (Index k = 0; k < out.size(); ++k) {
      Weights<Scalar> link{out[k], in[k]};
      if (edges[k].is_half) {
        link = membranes.in_series(coefficients, edges[k], link, edges[k + 1],
                                   {out[k + 1], in[k + 1]});
        ++k;
      }
      rates.forward[edges[k].face] += link.forward;
      rates.backward[edges[k].face] += link.backward;
    }
  });
}

/// The rates across one axis of a grid, for a mean, a finite potential and no drift. Faces are
/// taken in rows along the first axis. The transmissibilities, area / h, of any row are a multiple
/// of those of the first, so only that row's geometry is computed face by face.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] void write_grid_rates(const M& grid, int axis,
                                        const EdgeField<Dim, Scalar>& diffusion,
                                        const Vector<Scalar>& potential,
                                        const MeanWeights<Scalar>& write_weights,
                                        Weights<Vector<Scalar>>& rates) {
  const Lattice& lattice = lattice_of(grid);
  const Index first = lattice.first_face(axis);
  const Index count = lattice.first_face(axis + 1) - first;
  if (count == 0) return;
  const Index row_length = axis == 0 ? lattice.faces_along(0) : lattice.extent[0];
  // The face that closes a periodic first axis ends a run, since its cells are not contiguous.
  const Index wrap_at = axis == 0 ? lattice.extent[0] - 1 : row_length;
  Vector<Scalar> transmissibility(row_length);
  Vector<Scalar> fraction(row_length);
  parallel_for(row_length, light_grain, [&](Index begin, Index end) {
    for (Index i = begin; i < end; ++i) {
      const auto face = grid.face(first + i);
      transmissibility[i] = static_cast<Scalar>(face.area / face.distance);
      fraction[i] = static_cast<Scalar>(face.fraction);
    }
  });

  constexpr Index faces_per_task = 8 * block_size;  // several blocks, to amortise the two buffers
  parallel_for(count, faces_per_task, [&](Index begin, Index end) {
    Vector<Scalar> rise(block_size);
    Vector<Scalar> conductance(block_size);
    for (Index f = begin, n = 0; f < end; f += n) {
      const Index i = f % row_length;
      n = std::min({end - f, (i < wrap_at ? wrap_at : row_length) - i, block_size});
      const auto face = grid.face(first + f);
      const Scalar* constant = diffusion.field.constant();
      const Scalar scale = static_cast<Scalar>(face.area / face.distance) / transmissibility[i] *
                           (constant ? *constant : Scalar(1));
      for_each_pack<Scalar>(n, [&]<class V>(Index k, V) {
        store<V>(&rise[k], load<V>(&potential[face.to + k]) - load<V>(&potential[face.from + k]));
        store<V>(&conductance[k], scale * load<V>(&transmissibility[i + k]));
      });
      for (Index k = 0; k < n && !constant; ++k) {
        conductance[k] *=
            harmonic_mean(diffusion.in_cells[face.from + k], diffusion.in_cells[face.to + k],
                          axis == 0 ? fraction[i + k] : static_cast<Scalar>(face.fraction));
      }
      Scalar* const forward = &rates.forward[first + f];
      Scalar* const backward = &rates.backward[first + f];
      write_weights(rise.data(), n, forward, backward);
      bool valid = true;
      for_each_pack<Scalar>(n, [&]<class V>(Index k, V) {
        for (Scalar* const rate : {forward + k, backward + k}) {
          const V value = load<V>(rate) * load<V>(&conductance[k]);
          store<V>(rate, value);
          valid &= all(value >= 0 && value < infinity<Scalar>());
        }
      });
      for (Index k = 0; k < n && !valid; ++k) {
        if (admits(Admit::non_negative, forward[k]) && admits(Admit::non_negative, backward[k])) {
          continue;
        }
        Coefficients<Dim, Scalar>::refuse_rates(inner_edge<Scalar>(grid, first + f + k).describe(),
                                                rise[k], forward[k], backward[k]);
      }
    }
  });
}

/// Both rates of every face.
template <Mesh M, int Dim, class Scalar>
[[gnu::noinline]] Weights<Vector<Scalar>> face_rates(
    const M& mesh, const Problem<Dim, Scalar>& problem, const MeshEdges<M, Scalar>& edges,
    const Coefficients<Dim, Scalar>& coefficients, const Vector<Scalar>& potential,
    bool all_reachable, const BoundScheme<Dim, Scalar>& scheme) {
  const Membranes<Dim, Scalar> membranes(mesh, problem, edges.materials());
  Weights<Vector<Scalar>> rates{uninitialized<Scalar>(mesh.face_count()),
                                uninitialized<Scalar>(mesh.face_count())};
  if constexpr (is_structured<M>) {
    if (scheme.of_rises && coefficients.needs_only_cell_values() && all_reachable &&
        !edges.materials().matter()) {
      for (int axis = 0; axis < Dim; ++axis) {
        write_grid_rates(mesh, axis, coefficients.diffusion(axis), potential, scheme.of_rises,
                         rates);
      }
      return rates;
    }
  }
  write_face_rates(edges, coefficients, membranes, scheme, rates);
  if constexpr (requires { tables_of(mesh); }) {
    if (tables_of(mesh).is_part) return rates;  // a membrane may lie in another
  }
  membranes.require_all_met();
  return rates;
}

}  // namespace stolarsky::detail
