#pragma once

// The Voronoi cell of a grid point near a wall, in the metric of the inverse tensor and clipped by
// the box. In that metric the diffusion is isotropic and the cells are an admissible mesh, so
// two-point fluxes are exact for linear functions: Eymard, Gallouët and Herbin (2000), "Finite
// Volume Methods", section 11.1. Merely dropping the links that leave the box would cost an order,
// and cut off cells in the corners.

#include <algorithm>
#include <stolarsky/assembly/tensor/lattice_stencil.hpp>
#include <stolarsky/mesh/cells/convex_cell.hpp>

namespace stolarsky::detail::tensor {

/// The part of a Voronoi cell's facet on a wall that lies on one boundary face of the grid.
struct WallPiece {
  int axis;
  bool upper;
  Offset shift;  // along the wall, from the cell to that face
  double area;
};

struct WallCell {
  std::vector<Neighbour> neighbours;
  std::vector<WallPiece> pieces;

  /// The weight towards an offset, or zero.
  double weight(const Offset& e) const {
    for (const Neighbour& other : neighbours) {
      if (other.offset[0] == e[0] && other.offset[1] == e[1] && other.offset[2] == e[2])
        return other.weight;
    }
    return 0;
  }
};

/// Along each axis, a bound on the offset to any Voronoi neighbour, with or without walls. No point
/// of the box is further from a grid point than half the longest diagonal of a cell.
template <int Dim>
Offset neighbour_bound(const GridShape& shape, const IndexTensor& local) {
  double squared_diagonal = 0;
  for (int signs = 0; signs < 1 << (Dim - 1); ++signs) {
    const Offset diagonal{signs % 2 == 0 ? 1 : -1, signs < 2 ? 1 : -1, 1};
    squared_diagonal =
        std::max(squared_diagonal, dot<Dim>(times<Dim>(local.metric, diagonal), diagonal));
  }
  Offset bound{};
  for (int a = 0; a < Dim; ++a) {
    const double length = std::ceil(std::sqrt(squared_diagonal * local.tensor[a][a]));
    bound[a] = static_cast<int>(std::min<double>(length, shape.extent[a] + 1));
  }
  return bound;
}

/// Makes one cell after another, with the same work space.
template <int Dim>
class WallCellBuilder {
 public:
  /// The shape must outlive it.
  explicit WallCellBuilder(const GridShape& shape) : shape_(shape) {}

  /// `stencil` is the decomposition of the tensor. Walls get pieces if their bit 2 axis + upper is
  /// set in `open_walls`.
  WallCell build(const Offset& at, const IndexTensor& local, const LatticeStencil<Dim>& stencil,
                 unsigned open_walls);

 private:
  static constexpr double rounding = 1e-11;  // of a corner, in cells

  void cut(const Square& metric, const Offset& e) {
    for (int a = 0; a < Dim; ++a) {
      if (e[a] < low_[a] || e[a] > high_[a]) return;
    }
    const Triple image = times<Dim>(metric, e);
    Point<Dim> normal;
    for (int a = 0; a < Dim; ++a) normal[a] = image[a];
    if (cell_.cut(normal, dot<Dim>(image, e) / 2, static_cast<int>(offsets_.size())))
      offsets_.push_back(e);
  }

  // Only a point within twice the cell's radius can cut it. This is the square of that distance.
  double squared_range(const Square& metric) const {
    double most = 0;
    for (int v = 0; v < cell_.corners().size(); ++v) {
      const Point<Dim> corner = cell_.corners()[v];
      Triple x{};
      for (int a = 0; a < Dim; ++a) x[a] = corner[a];
      most = std::max(most, dot<Dim>(times<Dim>(metric, x), x));
    }
    return 4 * most;
  }

  // Cuts by the remaining points of that ellipsoid, row by row.
  void cut_by_all_in_range(const IndexTensor& local) {
    const Square& metric = local.metric;
    const double range = squared_range(metric);
    const std::size_t known = offsets_.size();
    Offset first{};
    Offset last{};
    for (int a = 1; a < Dim; ++a) {
      const double most = std::sqrt(range * local.tensor[a][a]);
      first[a] = static_cast<int>(std::max<double>(low_[a], -most));
      last[a] = static_cast<int>(std::min<double>(high_[a], most));
    }
    for (int k = first[2]; k <= last[2]; ++k) {
      for (int j = first[1]; j <= last[1]; ++j) {
        const Offset row{0, j, k};
        const Triple image = times<Dim>(metric, row);
        const double middle = -image[0] / metric[0][0];
        const double room = middle * middle + (range - dot<Dim>(image, row)) / metric[0][0];
        if (room < 0) continue;
        const double end = std::min<double>(high_[0], middle + std::sqrt(room));
        const double begin = std::clamp<double>(middle - std::sqrt(room), low_[0], high_[0] + 1);
        for (auto i = static_cast<int>(std::ceil(begin)); i <= end; ++i) {
          const auto same = [&](const Offset& e) { return e[0] == i && e[1] == j && e[2] == k; };
          if (same({}) || std::any_of(offsets_.begin(), offsets_.begin() + known, same)) continue;
          cut(metric, {i, j, k});
        }
      }
    }
  }

  // Divides the measured cell's facet on a wall along the faces of the grid. The facet is taken as
  // a polygon in the two other axes. In the plane, the second of them spans one cell.
  void split(int axis, bool upper, std::vector<WallPiece>& pieces) {
    const tiling::CellSide<Dim>& wall = cell_.sides()[2 * axis + (upper ? 1 : 0)];
    if (!(wall.area > rounding)) return;
    const std::array<int, 2> along{axis == 0 ? 1 : 0, axis == 2 ? 1 : 2};
    tiling::BoundingBox<2> box;
    box.low[1] = -0.5;
    box.high[1] = 0.5;
    for (int k = 0; k < Dim - 1; ++k) {
      box.low[k] = -cell_.sides()[2 * along[k]].offset;
      box.high[k] = cell_.sides()[2 * along[k] + 1].offset;
    }
    parts_[0].reset(box);
    const double place = upper ? wall.offset : -wall.offset;
    for (const tiling::CellSide<Dim>& side : cell_.sides()) {
      if (side.label < 0) continue;
      Point<2> normal = Point<2>::Zero();
      for (int k = 0; k < Dim - 1; ++k) normal[k] = side.normal[along[k]];
      parts_[0].cut(normal, side.offset - side.normal[axis] * place, 0);
    }
    slice(0, along, {axis, upper, {}, 0}, pieces);
  }

  // Slices part k of a facet across the k-th axis along its wall, and then across the next.
  void slice(int k, const std::array<int, 2>& along, WallPiece piece,
             std::vector<WallPiece>& pieces) {
    const tiling::Corners<2>& corners = parts_[k].corners();
    if (k == Dim - 1) {
      for (int v = 2; v < corners.size(); ++v) {
        const Point<2> a = corners[v - 1] - corners[0];
        const Point<2> b = corners[v] - corners[0];
        piece.area += (a[0] * b[1] - a[1] * b[0]) / 2;
      }
      if (piece.area > rounding) pieces.push_back(piece);
      return;
    }
    double least = infinity<double>();
    double most = -least;
    for (int v = 0; v < corners.size(); ++v) {
      least = std::min(least, corners[v][k]);
      most = std::max(most, corners[v][k]);
    }
    if (!(most - least > 2 * rounding)) return;
    for (auto i = static_cast<int>(std::floor(least + 0.5 + rounding)); i - 0.5 < most - rounding;
         ++i) {
      tiling::ConvexCell<2>& strip = parts_[k + 1] = parts_[k];
      Point<2> normal = Point<2>::Zero();
      normal[k] = 1;
      strip.cut(normal, i + 0.5, 0);
      normal[k] = -1;
      strip.cut(normal, 0.5 - i, 0);
      piece.shift[along[k]] = i;
      slice(k + 1, along, piece, pieces);
    }
  }

  const GridShape& shape_;
  Offset low_{}, high_{};        // the range of offsets that lead to points
  std::vector<Offset> offsets_;  // by the label of a side
  tiling::ConvexCell<Dim> cell_;
  std::array<tiling::ConvexCell<2>, Dim> parts_;  // a facet on a wall, and its slices
};

template <int Dim>
[[gnu::noinline]] WallCell WallCellBuilder<Dim>::build(const Offset& at, const IndexTensor& local,
                                                       const LatticeStencil<Dim>& stencil,
                                                       unsigned open_walls) {
  const Offset bound = neighbour_bound<Dim>(shape_, local);
  tiling::BoundingBox<Dim> box;
  for (int a = 0; a < Dim; ++a) {
    low_[a] = -bound[a];
    high_[a] = bound[a];
    box.low[a] = low_[a];
    box.high[a] = high_[a];
    if (shape_.periodic[a]) continue;
    low_[a] = std::max(low_[a], -at[a]);
    high_[a] = std::min(high_[a], shape_.extent[a] - 1 - at[a]);
    box.low[a] = std::max(box.low[a], -shape_.wall_distance(a, false, at[a]));
    box.high[a] = std::min(box.high[a], shape_.wall_distance(a, true, at[a]));
  }
  cell_.reset(box);
  offsets_.clear();
  // The neighbours in the lattice and in the grid come first, since they leave little to search.
  for (int k = 1; k < stencil.parities + Dim; ++k) {
    const Offset e = k < stencil.parities ? stencil[k].offset : unit_offset(k - stencil.parities);
    if (std::find(offsets_.begin(), offsets_.end(), e) == offsets_.end()) cut(local.metric, e);
    if (std::find(offsets_.begin(), offsets_.end(), negated(e)) == offsets_.end())
      cut(local.metric, negated(e));
  }
  cut_by_all_in_range(local);

  cell_.measure();
  WallCell result;
  for (int side = 0; side < 2 * Dim; ++side) {
    if ((open_walls >> side & 1) != 0) split(side / 2, side % 2 == 1, result.pieces);
  }
  result.neighbours.reserve(offsets_.size());
  for (const tiling::CellSide<Dim>& side : cell_.sides()) {
    if (side.label < 0) continue;
    const Neighbour other{offsets_[side.label], side.area / side.normal.norm()};
    if (is_significant<Dim>(other, local.metric)) result.neighbours.push_back(other);
  }
  return result;
}

#ifdef STOLARSKY_COMPILED
extern template class WallCellBuilder<2>;
extern template class WallCellBuilder<3>;
#endif

}  // namespace stolarsky::detail::tensor
