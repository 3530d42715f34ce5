#pragma once

// The edges on which the flux through a face is formed, with the potential at their ends. Usually
// there is one. A face that lies in several materials has one for each, in parallel. A face between
// two materials has two half edges, one from each side, which membranes.hpp joins in series.

#include <stolarsky/assembly/terms/edge_geometry.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>
#include <stolarsky/assembly/terms/materials.hpp>
#include <stolarsky/mesh/regions/orthants.hpp>

namespace stolarsky::detail {

template <Mesh M, class Scalar>
class MeshEdges {
  static constexpr int dim = dimension_of<M>;

 public:
  using Edges = std::vector<Edge<dim, Scalar>>;

  /// All arguments must outlive it. `potential` is V in the cells.
  [[gnu::noinline]] MeshEdges(const M& mesh, const Problem<dim, Scalar>& problem,
                              const Materials<M, Scalar>& materials,
                              const Vector<Scalar>& potential, bool with_boundary)
      : mesh_(mesh), problem_(problem), materials_(materials), potential_(potential) {
    if (with_boundary && problem.potential.table()) {
      boundary_gradients_ = boundary_gradients(mesh, potential);
    }
  }

  const Materials<M, Scalar>& materials() const { return materials_; }

  /// Appends the edges of a face between two cells.
  void append_inner(Index face, Edges& edges) const {
    Edge<dim, Scalar>& edge = edges.emplace_back(inner_edge<Scalar>(mesh_, face));
    edge.start_potential = potential_[edge.from];
    edge.end_potential = potential_[edge.to];
    if (materials_.matter()) divide_by_material(edges, edge.step);
  }

  /// Appends those of a boundary face, whose end potential is not set. If the cell's point lies on
  /// the face, they have no length.
  void append_boundary(Index number, const BoundaryFaceOf<M>& face, Edges& edges) const {
    edges.push_back(boundary_edge<Scalar>(mesh_, number, face));
    edges.back().start_potential = potential_[face.cell];
    if (materials_.matter()) divide_by_material(edges, face.normal.template cast<Scalar>());
  }

  /// V at a point near the end of a boundary edge, or of a half edge that can read it at points.
  [[gnu::noinline]] Scalar potential_near(const Edge<dim, Scalar>& edge,
                                          const Point<dim, Scalar>& x) const {
    if (problem_.potential.table()) {
      return potential_[edge.from] + boundary_gradients_[edge.face].dot(x - edge.start);
    }
    const Field<dim, Scalar>& field =
        problem_.potential.regions() ? *materials_.potential_in(edge.material) : problem_.potential;
    Scalar value = field.at(x, problem_.time);
    if (!admits(Admit::finite_or_unreachable, value)) {
      refuse("the potential", Admit::finite_or_unreachable, value, edge.describe());
    }
    return value;
  }

 private:
  // Replaces the last edge by those of its materials.
  [[gnu::noinline]] void divide_by_material(Edges& edges, Point<dim, Scalar> direction) const {
    Edge<dim, Scalar> edge = edges.back();
    edges.pop_back();
    const Index other = edge.on_boundary() ? edge.from : edge.to;
    if constexpr (is_grid<M>) {
      if (materials_.is_cut(edge.from) || materials_.is_cut(other)) {
        const auto& regions = *regions_of(mesh_);
        int axis = 0;
        while (direction[axis] == 0) ++axis;
        // A point on the boundary has only the inner half of a cell, and on other axes both agree.
        const int toward = edge.on_boundary() && direction[axis] > 0 ? 0 : 1 << axis;
        for_each_orthant(mesh_, edge.from, regions.halved_axes, axis, [&](const auto& orthant) {
          const int here = regions.of(edge.from, orthant.number | toward);
          Edge<dim, Scalar> piece = edge;
          piece.region = here;
          piece.area *= static_cast<Scalar>(orthant.fraction);
          piece.center += orthant.offset.template cast<Scalar>();
          append(piece, here, edge.on_boundary() ? here : regions.of(other, orthant.number), edges);
        });
        return;
      }
    }
    if (edge.region != no_region) return append(edge, edge.region, edge.region, edges);
    append(edge, materials_.region_of(edge.from), materials_.region_of(other), edges);
  }

  [[gnu::noinline]] void append(Edge<dim, Scalar> edge, int from_region, int to_region,
                                Edges& edges) const {
    if (from_region != to_region) {
      edges.push_back(half_of(edge, true, from_region));
      edges.push_back(half_of(edge, false, to_region));
      return;
    }
    edge.material = from_region;
    enter(edge.from, from_region, edge.start_potential, edge.start_factor);
    if (!edge.on_boundary()) enter(edge.to, from_region, edge.end_potential, edge.end_factor);
    edges.push_back(edge);
  }

  // Turns a cell's potential into that of one material at its point.
  void enter(Index cell, int region, Scalar& potential, Scalar& factor) const {
    factor = materials_.partition_factor(cell, region);
    const Field<dim, Scalar>* field = materials_.potential_in(region);
    if (field == nullptr || materials_.fills(cell, region) || isinf(potential)) return;
    potential = field->at(mesh_.point(cell).template cast<Scalar>(), problem_.time);
  }

  // The edge from one cell's point to the face.
  [[gnu::noinline]] Edge<dim, Scalar> half_of(const Edge<dim, Scalar>& whole, bool first,
                                              int region) const {
    // It ends this many roundings of a position early, on its own side of a jump in a callable.
    constexpr int inset_roundings = 16;
    const Scalar fraction =
        std::max<Scalar>(first ? whole.fraction : Scalar(1 - whole.fraction), epsilon<Scalar>());
    Edge<dim, Scalar> half = whole;
    half.is_half = true;
    half.region = no_region;
    half.material = region;
    half.from = half.to = first ? whole.from : whole.to;
    half.fraction = 1;
    half.distance *= fraction;
    half.start = mesh_.point(half.from).template cast<Scalar>();
    half.rotation = nullptr;
    if (!first && whole.rotation != nullptr) {
      const Point<dim, Scalar> arm = whole.center - whole.start - whole.step;
      half.step = whole.step_at_end();
      half.center = half.start + turned(whole.rotation, arm);
    }
    Scalar length = 0;
    Scalar position = 0;
    for (int a = 0; a < dim; ++a) {
      half.step[a] *= first ? fraction : Scalar(-fraction);
      if (!first && whole.rotation == nullptr) {
        half.center[a] += half.start[a] - (whole.start[a] + whole.step[a]);  // a seam
      }
      length = std::max<Scalar>(length, abs(half.step[a]));
      if (half.step[a] != 0) position = std::max<Scalar>(position, abs(half.start[a]));
    }
    const Scalar inset = inset_roundings * epsilon<Scalar>() * (1 + position / length);
    half.step *= 1 - std::min(inset, Scalar(0.5));
    half.start_potential = potential_[half.from];
    enter(half.from, region, half.start_potential, half.start_factor);
    if (isinf(whole.start_potential) || isinf(whole.end_potential)) {
      half.end_potential = infinity<Scalar>();
    } else if (problem_.potential.table()) {
      half.end_potential =
          whole.start_potential + whole.fraction * (whole.end_potential - whole.start_potential);
    } else {
      half.end_potential = potential_near(half, half.crossing());
    }
    return half;
  }

  const M& mesh_;
  const Problem<dim, Scalar>& problem_;
  const Materials<M, Scalar>& materials_;
  const Vector<Scalar>& potential_;
  std::vector<Point<dim, Scalar>> boundary_gradients_;  // of a V that is given per cell
};

}  // namespace stolarsky::detail
