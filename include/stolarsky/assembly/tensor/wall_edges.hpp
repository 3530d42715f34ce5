#pragma once

// The edges from the cells near a wall to the pieces of their Voronoi cells on it. Such an edge
// follows the co-normal D n, along which the difference of the density gives J·n.

#include <stolarsky/assembly/tensor/link_batch.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>
#include <stolarsky/assembly/terms/wall_profile.hpp>

namespace stolarsky::detail::tensor {

/// The conditions of a problem by the side 2 axis + upper of a grid.
template <int Dim, class Scalar>
struct WallConditions {
  std::array<const Boundary<Dim, Scalar>*, 2 * Dim> given{};  // null if nothing crosses
  std::array<int, 2 * Dim> rank{};                            // as in BoundaryTerm

  template <class GridScalar>
  WallConditions(const Grid<Dim, GridScalar>& grid, const Problem<Dim, Scalar>& problem) {
    const std::vector<int> index = match_boundaries(grid.boundary_names(), problem.boundary);
    for (int side = 0, named = 0; side < 2 * Dim; ++side) {
      if (grid.axis(side / 2).kind() == AxisKind::periodic) continue;
      const int k = index[named++];
      if (k < 0) continue;
      const auto& [name, condition] = problem.boundary[k];
      if (condition.kind == ConditionKind::given_flux && condition.value.is_zero()) continue;
      given[side] = &problem.boundary[k];
      rank[side] = name == all_sides ? static_cast<int>(problem.boundary.size()) : k;
    }
  }

  bool is(ConditionKind kind, int axis, bool upper) const {
    const Boundary<Dim, Scalar>* wall = given[2 * axis + (upper ? 1 : 0)];
    return wall != nullptr && wall->condition.kind == kind;
  }

  /// A bit for each side that anything crosses.
  unsigned open_walls() const {
    unsigned open = 0;
    for (int side = 0; side < 2 * Dim; ++side) open |= given[side] ? 1U << side : 0U;
    return open;
  }
};

/// The first edges are one per boundary face, from the cell behind it, and may have no area. The
/// others lead to those faces from further cells.
template <int Dim, class GridScalar, class Scalar>
class WallEdgeAssembler {
 public:
  using Mesh = Grid<Dim, GridScalar>;

  /// All arguments must outlive it.
  WallEdgeAssembler(const Mesh& grid, const Problem<Dim, Scalar>& problem,
                    const TensorCoefficients<Dim, Scalar>& coefficients,
                    const WallConditions<Dim, Scalar>& conditions, const Vector<Scalar>& potential)
      : grid_(grid),
        problem_(problem),
        coefficients_(coefficients),
        space_(coefficients.space),
        shape_(space_.shape),
        conditions_(conditions),
        potential_(potential) {}

  [[gnu::noinline]] std::vector<WallEdge<Scalar>> edges(
      const WallLayer<Dim, Scalar>& layer, bool all_reachable,
      const MeanWeights<Scalar>& write_weights) const {
    std::vector<WallEdge<Scalar>> edges = divide_faces(layer, all_reachable);
    parallel_for(std::ssize(edges), block_size, [&](Index begin, Index end) {
      Vector<Scalar> conductance = Vector<Scalar>::Zero(end - begin);
      Vector<Scalar> rise = conductance;
      Vector<Scalar> out(end - begin);
      Vector<Scalar> in(end - begin);
      for (Index k = 0; k < end - begin; ++k) {
        WallEdge<Scalar>& edge = edges[begin + k];
        if (trace(edge, all_reachable ? Way::open : Way::among_obstacles, conductance[k], rise[k]))
          continue;
        edge.cell = shape_.cell(plus(shape_.place(edge.cell), to_offset(edge.shift)));
        edge.shift = {};
        edge.in_fixed_cell = false;
        for (Scalar& part : edge.slide) part = 0;
        trace(edge, Way::normal, conductance[k], rise[k]);
      }
      write_weights(rise.data(), end - begin, out.data(), in.data());
      for (Index k = 0; k < end - begin; ++k) {
        if (conductance[k] == 0) continue;
        WallEdge<Scalar>& edge = edges[begin + k];
        edge.out = conductance[k] * out[k];
        edge.in = conductance[k] * in[k];
        if (admits(Admit::non_negative, edge.out) && admits(Admit::non_negative, edge.in)) continue;
        Coefficients<Dim, Scalar>::refuse_rates(
            "the way to the boundary from " + describe_cell(grid_, edge.cell), rise[k], edge.out,
            edge.in);
      }
    });
    return edges;
  }

 private:
  using X = Point<Dim, Scalar>;
  using Tensor = typename TensorField<Dim, Scalar>::Tensor;

  // An edge whose co-normal meets an obstacle gives way to the normal from the cell behind its
  // face.
  enum class Way { open, among_obstacles, normal };

  // Shares out each boundary face among the Voronoi cells that touch it. Under a tensor that varies
  // their pieces do not quite tile it, so they are scaled to its area.
  [[gnu::noinline]] std::vector<WallEdge<Scalar>> divide_faces(const WallLayer<Dim, Scalar>& layer,
                                                               bool all_reachable) const {
    const Index faces = grid_.boundary_face_count();
    Index most = faces;
    for (const CellIndex cell : layer.cells) most += std::ssize(layer[cell].pieces);
    std::vector<WallEdge<Scalar>> edges;
    edges.reserve(most);
    prefer_huge_pages(edges.data(), sizeof(WallEdge<Scalar>) * edges.capacity());
    edges.resize(faces);
    std::vector<Scalar> areas(faces);
    for_each_index(faces, [&](Index f) {
      const auto face = grid_.boundary_face(f);
      edges[f].face = f;
      edges[f].cell = static_cast<CellIndex>(face.cell);
      edges[f].axis = static_cast<std::uint8_t>(axis_across(face));
      edges[f].upper = face.normal[edges[f].axis] > 0;
      areas[f] = static_cast<Scalar>(face.area);
    });
    std::vector<double> covered(faces);
    for (const CellIndex cell : layer.cells) {
      if (layer[cell].pieces.empty()) continue;
      const Offset at = shape_.place(cell);
      for (const WallPiece& piece : layer[cell].pieces) {
        Offset shift = piece.shift;
        shift[piece.axis] = (piece.upper ? shape_.extent[piece.axis] - 1 : 0) - at[piece.axis];
        if (!coefficients_.in_cells.coupled[piece.axis] || shape_.cell(plus(at, shift)) < 0)
          continue;
        const Index f = shape_.boundary_face(piece.axis, piece.upper, plus(at, shift));
        covered[f] += piece.area;
        if (shift == Offset{} || (!all_reachable && is_blocked(shape_, potential_, at, shift))) {
          edges[f].index_area += piece.area;
          continue;
        }
        edges.push_back({.face = f,
                         .cell = cell,
                         .shift = to_jump(shift),
                         .axis = edges[f].axis,
                         .upper = piece.upper,
                         .index_area = piece.area});
      }
    }
    for_each_index(std::ssize(edges), [&](Index k) {
      WallEdge<Scalar>& edge = edges[k];
      const double share = covered[edge.face] > 0 ? edge.index_area / covered[edge.face] : 1;
      const Offset behind = shape_.place(edges[edge.face].cell);
      edge.index_area = share * shape_.face_area(edge.axis, behind);
      edge.area = static_cast<Scalar>(share) * areas[edge.face];
    });
    return edges;
  }

  // Finds where an edge ends. It gives the conductance and the rise, or else sets upwind rates.
  // It returns false if an obstacle is in the way.
  [[gnu::noinline]] bool trace(WallEdge<Scalar>& edge, Way way, Scalar& conductance,
                               Scalar& rise) const {
    const int axis = edge.axis;
    if (conditions_.given[2 * axis + (edge.upper ? 1 : 0)] == nullptr) return true;
    const Offset at = shape_.place(edge.cell);
    const Offset middle = space_.middle(at);
    const X start = space_.position(middle);
    for (int side = 0; side < 2 * Dim; ++side) {
      if (shape_.wall_distance(side / 2, side % 2 == 1, at[side / 2]) > 0) continue;
      edge.on_wall = edge.on_wall || (side / 2 == axis && (side % 2 == 1) == edge.upper);
      edge.in_fixed_cell =
          edge.in_fixed_cell || conditions_.is(ConditionKind::dirichlet, side / 2, side % 2 == 1);
    }
    edge.end_axis = edge.axis;
    for (int a = 0; a < Dim; ++a) edge.end[a] = start[a];
    if (edge.on_wall || edge.area == 0 || isinf(potential_[edge.cell]) ||
        conditions_.is(ConditionKind::given_flux, axis, edge.upper) ||
        (edge.in_fixed_cell && conditions_.is(ConditionKind::dirichlet, axis, edge.upper))) {
      return true;
    }
    const auto& d = coefficients_.in_cells[edge.cell];
    X end = start;
    end[axis] = space_.wall(axis, edge.upper);
    X pull = X::Zero();  // D⁻¹ (end - start)
    if (d(axis, axis) > 0 && way == Way::normal) {
      pull = normal_pull(d, axis, end[axis] - start[axis]);
    } else if (d(axis, axis) > 0 && !follow_conormal(edge, way, start, end, pull)) {
      return false;
    }
    const X step = end - start;
    end = space_.wrapped(end);
    for (int a = 0; a < Dim; ++a) edge.end[a] = end[a];
    const Scalar end_potential = potential_at(at, step, end);
    if (isinf(end_potential)) return way != Way::among_obstacles;
    rise = end_potential - potential_[edge.cell];
    Scalar velocity = 0;
    if (coefficients_.has_drift()) {
      const Scalar fraction(d(axis, axis) > 0 ? 0.5 : 1);
      const X drift = coefficients_.drift_near(edge.cell, space_.wrapped(start + fraction * step));
      for (int a = 0; a < Dim; ++a) rise -= pull[a] * drift[a];
      velocity = edge.upper ? drift[axis] : Scalar(-drift[axis]);
    }
    if (d(axis, axis) > 0 && isfinite(rise)) {
      conductance = edge.area / abs(pull[axis]);
      return true;
    }
    rise = 0;
    edge.out = edge.area * std::max<Scalar>(velocity, 0);
    edge.in = edge.area * std::max<Scalar>(-velocity, 0);
    return true;
  }

  // Near a corner the co-normal may meet another wall first. Between two Dirichlet walls the edge
  // ends there. Otherwise it slides along that wall, in the direction in which only the flux
  // through that wall adds to the difference. Both keep it exact for linear functions. It
  // returns false if it meets an obstacle.
  bool follow_conormal(WallEdge<Scalar>& edge, Way way, const X& start, X& end, X& pull) const {
    const int axis = edge.axis;
    auto d = coefficients_.in_cells[edge.cell];
    Tensor normals = Tensor::Identity();
    Offset at = shape_.place(edge.cell);
    const int sign = edge.upper ? 1 : -1;
    std::array<int, Dim> slid{};  // the sign of the normal of each wall that it slides along
    end = start;
    for (;;) {
      const X before = end;
      int met = axis;
      Scalar time = abs(space_.wall(axis, edge.upper) - end[axis]) / d(axis, axis);
      for (int a = 0; a < Dim; ++a) {
        const Scalar speed = sign * d(a, axis);
        if (a == axis || shape_.periodic[a] || slid[a] != 0 || speed == 0) continue;
        const Scalar until = (space_.wall(a, speed > 0) - end[a]) / speed;
        if (until < time) time = until, met = a;
      }
      for (int a = 0; a < Dim; ++a) {
        if (slid[a] == 0) end[a] += time * sign * d(a, axis);
        if (!shape_.periodic[a])
          end[a] = std::clamp(end[a], space_.wall(a, false), space_.wall(a, true));
        pull[a] += time * sign * normals(a, axis);
      }
      const bool upper = sign * d(met, axis) > 0;
      end[met] = space_.wall(met, upper);
      if (way == Way::among_obstacles && !walk(at, before, end)) return false;
      if (met == axis || (conditions_.is(ConditionKind::dirichlet, axis, edge.upper) &&
                          conditions_.is(ConditionKind::dirichlet, met, upper))) {
        edge.end_axis = static_cast<std::uint8_t>(met);
        break;
      }
      slid[met] = upper ? 1 : -1;
      eliminate(met, d, normals);
    }
    for (int a = 0; a < Dim; ++a) edge.slide[a] = -slid[a] * pull[a] / abs(pull[axis]);
    return true;
  }

  // Column b of d is D times column b of `normals`. Sliding eliminates an axis from both.
  static void eliminate(int axis, Tensor& d, Tensor& normals) {
    for (int b = 0; b < Dim; ++b) {
      if (b == axis) continue;
      const Scalar factor = d(axis, b) / d(axis, axis);
      for (int a = 0; a < Dim; ++a) {
        d(a, b) -= factor * d(a, axis);
        normals(a, b) -= factor * normals(a, axis);
      }
    }
  }

  // D⁻¹ times a step along an axis, as if it slid between walls across all the others.
  static X normal_pull(Tensor d, int axis, const Scalar& step) {
    Tensor normals = Tensor::Identity();
    for (int a = 0; a < Dim; ++a) {
      if (a != axis && d(a, a) > 0) eliminate(a, d, normals);
    }
    X pull;
    for (int a = 0; a < Dim; ++a) pull[a] = step / d(axis, axis) * normals(a, axis);
    return pull;
  }

  // Moves a place through the cells of a segment that starts in it, and says whether all of them
  // can be reached.
  bool walk(Offset& at, const X& from, const X& to) const {
    for (;;) {
      int next = -1;
      Scalar soonest = 1;
      for (int a = 0; a < Dim; ++a) {
        const bool up = to[a] > from[a];
        if (to[a] == from[a] || shape_.wrapped(a, at[a] + (up ? 1 : -1)) < 0) continue;
        const int i = shape_.wrapped(a, at[a]);
        const Scalar face = static_cast<Scalar>(grid_.axis(a).edge(i + (up ? 1 : 0))) +
                            (space_.coordinate(a, at[a]) - space_.coordinate(a, i));
        const Scalar fraction = (face - from[a]) / (to[a] - from[a]);
        if (fraction < soonest) soonest = fraction, next = a;
      }
      if (next < 0) return true;
      at[next] += to[next] > from[next] ? 1 : -1;
      if (isinf(potential_[shape_.cell(at)])) return false;
    }
  }

  // V at the end of a step from a cell's point.
  Scalar potential_at(const Offset& at, const X& step, const X& end) const {
    if (problem_.potential.table()) {
      Scalar value = potential_[shape_.cell(at)];
      for (int a = 0; a < Dim; ++a) {
        value += step[a] * space_.derivative(a, at, [&](Index cell) { return potential_[cell]; });
      }
      return value;
    }
    Scalar value = problem_.potential.at(end, problem_.time);
    if (!admits(Admit::finite_or_unreachable, value)) {
      refuse("the potential", Admit::finite_or_unreachable, value, message("the point ", end));
    }
    return value;
  }

  const Mesh& grid_;
  const Problem<Dim, Scalar>& problem_;
  const TensorCoefficients<Dim, Scalar>& coefficients_;
  const IndexSpace<Dim, Scalar>& space_;
  const GridShape& shape_;
  const WallConditions<Dim, Scalar>& conditions_;
  const Vector<Scalar>& potential_;
};

}  // namespace stolarsky::detail::tensor
