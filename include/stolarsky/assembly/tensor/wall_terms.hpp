#pragma once

// The boundary conditions under a full tensor, as one term for each edge to a wall.

#include <stolarsky/assembly/tensor/wall_edges.hpp>

namespace stolarsky::detail::tensor {

/// Sets (b - D ∇V)·n on the edges to a free outflow, from the foot of each one's face.
template <int Dim, class GridScalar, class Scalar>
[[gnu::noinline]] void set_outward_drift(const Grid<Dim, GridScalar>& grid,
                                         const Problem<Dim, Scalar>& problem,
                                         const IndexSpace<Dim, Scalar>& space,
                                         const MeshEdges<Grid<Dim, GridScalar>, Scalar>& mesh_edges,
                                         const Coefficients<Dim, Scalar>& along_axes,
                                         const WallConditions<Dim, Scalar>& conditions,
                                         const Vector<Scalar>& potential,
                                         std::vector<WallEdge<Scalar>>& edges) {
  constexpr int roundings = 64;  // as in outward_drift: they must not open a wall
  const TensorField<Dim, Scalar>& field = *tensor_of(problem.diffusion);
  for (Index k = 0; k < std::ssize(edges); ++k) {
    WallEdge<Scalar>& edge = edges[k];
    if (!conditions.is(ConditionKind::free_outflow, edge.axis, edge.upper)) continue;
    edge.outward_drift = edges[edge.face].outward_drift;
    if (k != edge.face || isinf(potential[edge.cell])) continue;
    const auto plain = boundary_edge<Scalar>(grid, k, grid.boundary_face(k));
    const Point<Dim, Scalar> foot = plain.crossing();
    const auto d = field.constant() ? *field.constant()
                   : field.table()  ? (*field.table())[edge.cell]
                                    : field.at(foot, problem.time);
    Scalar drift = outward_drift(grid, mesh_edges, along_axes, plain);
    Scalar noise = 0;
    const Offset at = space.shape.place(edge.cell);
    for (int a = 0; a < Dim; ++a) {
      if (a == edge.axis || d(edge.axis, a) == 0) continue;
      std::array<Point<Dim, Scalar>, 2> ends{foot, foot};
      for (int side = 0; side < 2; ++side)
        ends[side][a] = static_cast<Scalar>(grid.axis(a).edge(at[a] + side));
      const Scalar before = mesh_edges.potential_near(plain, ends[0]);
      const Scalar after = mesh_edges.potential_near(plain, ends[1]);
      if (isinf(before) || isinf(after)) continue;
      const Scalar mobility = (edge.upper ? 1 : -1) * d(edge.axis, a) / (ends[1][a] - ends[0][a]);
      drift -= mobility * (after - before);
      noise += roundings * epsilon<Scalar>() * abs(mobility) * (abs(before) + abs(after));
    }
    edge.outward_drift = drift > noise ? drift : Scalar(0);
  }
}

/// The terms of the edges, with the boundary values at the problem's time.
template <int Dim, class GridScalar, class Scalar>
[[gnu::noinline]] std::vector<BoundaryTerm<Scalar>> wall_terms(
    const Grid<Dim, GridScalar>& grid, const Problem<Dim, Scalar>& problem,
    const Vector<Scalar>& potential, const std::vector<WallEdge<Scalar>>& edges) {
  using X = Point<Dim, Scalar>;
  const IndexSpace<Dim, Scalar> space(grid);
  const WallConditions<Dim, Scalar> conditions(grid, problem);
  const auto read = [&](int axis, const X& x, bool transfer = false) {
    const bool upper = x[axis] == space.wall(axis, true);
    const auto& [name, condition] = *conditions.given[2 * axis + (upper ? 1 : 0)];
    const Field<Dim, Scalar>& field = transfer ? condition.transfer : condition.value;
    Scalar value =
        field.table() ? space.on_wall(*field.table(), axis, x) : field.at(x, problem.time);
    const Admit rule = transfer ? Admit::non_negative : Admit::finite;
    if (!admits(rule, value)) {
      const int boundary = grid.boundary_face(space.shape.boundary_face(axis, upper, {})).boundary;
      refuse(transfer ? "the transfer velocity" : "the boundary value", rule, value,
             message("boundary \"", grid.boundary_names()[boundary], "\" at ", x));
    }
    return value;
  };
  const auto term_of = [&](const WallEdge<Scalar>& edge, bool is_own) {
    BoundaryTerm<Scalar> term{.cell = edge.cell};
    const int side = 2 * edge.axis + (edge.upper ? 1 : 0);
    if (conditions.given[side] == nullptr || isinf(potential[edge.cell])) return term;
    const ConditionKind kind = conditions.given[side]->condition.kind;
    X end;
    for (int a = 0; a < Dim; ++a) end[a] = edge.end[a];
    if (kind == ConditionKind::dirichlet && edge.in_fixed_cell) {
      // Its flow is a share of what the cell's balance leaves over.
      term.rank = is_own && edge.on_wall ? conditions.rank[side] : term.outranked;
      if (is_own && edge.on_wall) term.inflow = read(edge.axis, end);
      return term;
    }
    if (edge.area == 0) return term;
    if (kind == ConditionKind::given_flux) {
      const X foot = grid.boundary_face(edge.face).foot->template cast<Scalar>();
      term.inflow = -edge.area * read(edge.axis, foot);
      return term;
    }
    // The edge carries out * u[cell] - in * u[end] + diverted.
    Scalar diverted = 0;
    for (int a = 0; a < Dim; ++a) {
      if (edge.slide[a] == 0 || edge.in == 0 ||
          !conditions.is(ConditionKind::given_flux, a, end[a] == space.wall(a, true))) {
        continue;
      }
      diverted += edge.area * edge.slide[a] * read(a, end);
    }
    if (kind == ConditionKind::dirichlet) {
      term.rate = edge.out;
      term.inflow = edge.in * read(edge.end_axis, end) - diverted;
      return term;
    }
    const bool is_robin = kind == ConditionKind::robin;
    term.rate = edge.area * (is_robin ? read(edge.axis, end, true) : edge.outward_drift);
    if (is_robin) term.inflow = edge.area * read(edge.axis, end);
    if (edge.on_wall || term.rate == 0) return term;
    const Scalar passed = term.rate / (term.rate + edge.in);
    term.inflow = term.inflow * (edge.in / (term.rate + edge.in)) - passed * diverted;
    term.rate = passed * edge.out;
    return term;
  };
  std::vector<BoundaryTerm<Scalar>> terms(edges.size());
  parallel_for(std::ssize(edges), block_size, [&](Index begin, Index end) {
    for (Index k = begin; k < end; ++k) terms[k] = term_of(edges[k], k == edges[k].face);
  });
  return terms;
}

}  // namespace stolarsky::detail::tensor
