#pragma once

#include <stolarsky/assembly/terms/cell_average.hpp>
#include <stolarsky/ext/distributed/placement.hpp>

namespace stolarsky::detail::distributed {

/// The cells of a grid with indices in [low, high), assigned to `ranks` ranks from `rank` on.
template <int Dim>
struct CellBox {
  std::array<Index, Dim> low{}, high{};
  int rank = 0;
  int ranks = 1;

  double size() const {
    double cells = 1;
    for (int a = 0; a < Dim; ++a) cells *= static_cast<double>(high[a] - low[a]);
    return cells;
  }

  /// Recursive coordinate bisection down to the box of one rank. At each cut across the longest
  /// axis, `upper(axis, cut, first rank above it)` says whether to go on with the upper side.
  template <class Choose>
  CellBox bisected(const Choose& upper) const {
    if (ranks == 1) return *this;
    int axis = 0;
    for (int a = 1; a < Dim; ++a) axis = high[a] - low[a] >= high[axis] - low[axis] ? a : axis;
    const int below = ranks / 2;
    const Index cut = low[axis] + ((high[axis] - low[axis]) * below + ranks / 2) / ranks;
    CellBox side = *this;
    if (upper(axis, cut, rank + below)) {
      side.low[axis] = cut, side.rank += below, side.ranks -= below;
    } else {
      side.high[axis] = cut, side.ranks = below;
    }
    return side.bisected(upper);
  }
};

/// A box of a grid's cells with one layer of ghosts, as a Mesh in the order of a grid. Points and
/// faces are the grid's, so periodic and curved axes need no special care, and nothing is stored
/// per cell.
template <int Dim>
class GridBlock {
  using Indices = std::array<Index, Dim>;

 public:
  GridBlock(Grid<Dim> grid, const CellBox<Dim>& own) : grid_(std::move(grid)), own_(own) {
    for (int a = 0; a < Dim; ++a) choose_indices(a);
    size_ = lattice_.size();
    for (int a = 0; a <= Dim; ++a) first_face_[a] = lattice_.first_face(a);
    // The grid numbers its boundary faces one side after another; a side's first face tells its
    // axis.
    for (Index first = 0; first < grid_.boundary_face_count();) {
      const BoundaryFace<Dim> face = grid_.boundary_face(first);
      int a = 0;
      const bool upper = face.normal.cwiseAbs().maxCoeff(&a) == face.normal.sum();
      const Index index = upper ? extent(a) - 1 : 0;
      if (grid_index_[a][index] == grid_.indices(face.cell)[a]) {
        sides_.push_back({a, index, first, boundary_face_count()});
        boundary_faces_ += size() / extent(a);
      }
      first += grid_.size() / grid_.axis(a).size();
    }
  }

  Index size() const { return size_; }
  Point<Dim> point(Index cell) const { return grid_.point(number(cell)); }
  double volume(Index cell) const { return grid_.volume(number(cell)); }
  Index face_count() const { return first_face_[Dim]; }
  Index boundary_face_count() const { return boundary_faces_; }
  const std::vector<std::string>& boundary_names() const { return grid_.boundary_names(); }

  Face<Dim> face(Index face_number) const {
    int a = 0;
    while (a + 1 < Dim && face_number >= first_face_[a + 1]) ++a;
    Indices at = unravel(face_number - first_face_[a], a, lattice_.faces_along(a));
    Face<Dim> result = grid_.face(lattice_of(grid_).face_after(a, grid_.cell(in_grid(at))));
    result.from = cell(at);
    at[a] = at[a] + 1 < extent(a) ? at[a] + 1 : 0;
    result.to = cell(at);
    return result;
  }

  BoundaryFace<Dim> boundary_face(Index face_number) const {
    auto side = sides_.rbegin();
    while (face_number < side->first) ++side;
    Indices at = unravel(face_number - side->first, side->axis, 1);
    at[side->axis] = side->index;
    Index on_side = 0;
    for (int a = Dim - 1; a >= 0; --a) {
      if (a != side->axis) on_side = on_side * grid_.axis(a).size() + grid_index_[a][at[a]];
    }
    BoundaryFace<Dim> result = grid_.boundary_face(side->first_in_grid + on_side);
    result.cell = cell(at);
    return result;
  }

  /// A cell's number in the grid.
  Index number(Index cell) const { return grid_.cell(grid_indices(cell)); }

  /// A cell's index along each axis of the grid.
  Indices grid_indices(Index cell) const { return in_grid(unravel(cell, 0, extent(0))); }

  /// The shapes of the box's cells, of which there must be some, as a grid.
  Grid<Dim> own_cells() const {
    const auto slice = [&](int a) {
      std::vector<double> edges;
      for (Index i = own_.low[a]; i <= own_.high[a]; ++i) edges.push_back(grid_.axis(a).edge(i));
      return cells(edges);
    };
    return [&]<int... A>(std::integer_sequence<int, A...>) {
      return grid(grid_.geometry(), slice(A)...);
    }(std::make_integer_sequence<int, Dim>{});
  }

  friend const Lattice& lattice_of(const GridBlock& block) { return block.lattice_; }
  friend const Placement& placement_of(const GridBlock& block) { return block.placement_; }

  /// The box's cells get the quadrature of grids, and the ghosts get zero.
  template <class Scalar>
  friend Vector<Scalar> cell_averages(const GridBlock& block, const Field<Dim, Scalar>& field,
                                      const Scalar& time) {
    Vector<Scalar> averages = Vector<Scalar>::Zero(block.size());
    if (block.own_.size() == 0) return averages;
    const Vector<Scalar> own = detail::cell_averages(block.own_cells(), field, time);
    for (Index i = 0, k = 0; i < block.size(); ++i) {
      if (block.is_inside(block.grid_indices(i))) averages[i] = own[k++];
    }
    return averages;
  }

 private:
  // A side of the grid that the block touches.
  struct Side {
    int axis;
    Index index;                 // in the block, along that axis
    Index first_in_grid, first;  // the number of its first boundary face, there and here
  };

  void choose_indices(int a) {
    const Index count = grid_.axis(a).size();
    const bool wraps = lattice_of(grid_).wraps(a);
    std::vector<Index>& indices = grid_index_[a];
    Index first = own_.low[a] - 1;
    Index end = own_.high[a] + 1;
    const bool is_ring = wraps && end - first > count;  // the ghosts would meet
    if (is_ring) first = 0, end = count;
    if (!wraps) first = std::max<Index>(first, 0), end = std::min(end, count);
    if (own_.size() == 0) first = 0, end = 1;  // a mesh needs one cell
    for (Index i = first; i < end; ++i) indices.push_back((i + count) % count);
    lattice_.extent.push_back(end - first);
    lattice_.periodic.push_back(is_ring);
    placement_.push_back({own_.low[a], own_.high[a], first, wraps ? count : 0});
  }

  bool is_inside(const Indices& at) const {
    for (int a = 0; a < Dim; ++a) {
      if (at[a] < own_.low[a] || at[a] >= own_.high[a]) return false;
    }
    return true;
  }

  Index extent(int a) const { return std::ssize(grid_index_[a]); }

  // The indices of item `rest` in a box like the block, but of `length` along axis `special`.
  Indices unravel(Index rest, int special, Index length) const {
    Indices at{};
    for (int a = 0; a < Dim; ++a) {
      const Index count = a == special ? length : extent(a);
      at[a] = rest % count, rest /= count;
    }
    return at;
  }

  Indices in_grid(Indices at) const {
    for (int a = 0; a < Dim; ++a) at[a] = grid_index_[a][at[a]];
    return at;
  }

  Index cell(const Indices& at) const {
    Index result = 0;
    for (int a = Dim - 1; a >= 0; --a) result = result * extent(a) + at[a];
    return result;
  }

  Grid<Dim> grid_;
  CellBox<Dim> own_;
  std::array<std::vector<Index>, Dim> grid_index_;  // per axis, for each index of the block
  Lattice lattice_;
  Placement placement_;
  Index size_ = 0;
  std::array<Index, Dim + 1> first_face_{};
  std::vector<Side> sides_;
  Index boundary_faces_ = 0;
};

}  // namespace stolarsky::detail::distributed

template <int Dim>
inline constexpr bool
    stolarsky::detail::is_structured<stolarsky::detail::distributed::GridBlock<Dim>> = true;
