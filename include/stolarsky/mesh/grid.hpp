#pragma once

#include <array>
#include <memory>
#include <stolarsky/core/graph/lattice.hpp>
#include <stolarsky/mesh/axis.hpp>
#include <stolarsky/mesh/geometry.hpp>
#include <stolarsky/mesh/mesh.hpp>
#include <stolarsky/mesh/regions/grid_regions.hpp>
#include <string>
#include <vector>

namespace stolarsky {
namespace detail {

/// The largest number of cells that a grid may have.
struct CellLimit {
  Index cells;
};

}  // namespace detail

/// A tensor grid: a Mesh that stores only its axes, and any materials. The first axis counts
/// fastest.
///
/// Its boundaries are the axis' name with "min" or "max": "xmin", "ymax", "rmax", "x3min". Periodic
/// axes have none, nor have ends without area (r = 0, the poles).
template <int Dim, class Scalar = double>
class Grid {
 public:
  /// A cell's place along each axis.
  using Indices = std::array<Index, Dim>;

  /// From one axis per dimension.
  explicit Grid(std::array<Axis<Scalar>, Dim> axes, Geometry geometry = Geometry::cartesian)
      : Grid(std::move(axes), geometry, {detail::max_cells}) {}

  /// For the library's own distributed grids, of which no process stores all cells.
  Grid(std::array<Axis<Scalar>, Dim> axes, Geometry geometry, detail::CellLimit limit)
      : axes_(std::move(axes)), metric_{geometry}, angles_(metric_.omitted_angles(Dim)) {
    double count = 1;
    for (const auto& axis : axes_) count *= static_cast<double>(axis.size());
    if (count > static_cast<double>(limit.cells)) {
      detail::fail("a grid of ", count, " cells is too large to index; the limit is ", limit.cells);
    }
    for (int a = 0; a < Dim; ++a) {
      metric_.check(a, axes_[a], Dim);
      lattice_.extent.push_back(axes_[a].size());
      lattice_.periodic.push_back(axes_[a].kind() == AxisKind::periodic);
    }
    size_ = lattice_.size();
    for (int a = 0; a <= Dim; ++a) first_face_[a] = lattice_.first_face(a);
    for (int a = 0; a < Dim; ++a) add_sides(a);
  }

  /// For `with_regions`.
  Grid(Grid grid, detail::GridRegions<Dim, Scalar> regions) : Grid(std::move(grid)) {
    regions_ = std::make_shared<const detail::GridRegions<Dim, Scalar>>(std::move(regions));
  }

  /// The axis with this number, from 0.
  const Axis<Scalar>& axis(int number) const { return axes_[number]; }

  /// What the coordinates mean.
  Geometry geometry() const { return metric_.geometry; }

  /// The number of cells.
  Index size() const { return size_; }

  /// The place of a cell along each axis.
  Indices indices(Index cell) const { return unravel(cell, 0, axes_[0].size()); }

  /// The cell at these places along the axes.
  Index cell(const Indices& at) const {
    Index result = 0;
    for (int a = Dim - 1; a >= 0; --a) result = result * axes_[a].size() + at[a];
    return result;
  }

  /// The coordinates of a cell's point.
  Point<Dim, Scalar> point(Index cell) const { return point_at(indices(cell)); }

  /// The volume of a cell.
  Scalar volume(Index cell) const {
    const Indices at = indices(cell);
    Scalar result = angles_;
    for (int a = 0; a < Dim; ++a) result *= extent(a, at[a], metric_.power(a));
    return result;
  }

  /// The number of faces between cells.
  Index face_count() const { return first_face_[Dim]; }

  /// A face. They count axis by axis, in the order of the cells they start from.
  Face<Dim, Scalar> face(Index number) const {
    int a = 0;
    while (a + 1 < Dim && number >= first_face_[a + 1]) ++a;
    const Axis<Scalar>& along = axes_[a];
    const Indices at = unravel(number - first_face_[a], a, lattice_.faces_along(a));
    const Index i = at[a];
    Indices next = at;
    next[a] = i + 1 < along.size() ? i + 1 : 0;
    return {.from = cell(at),
            .to = cell(next),
            .area = area(a, along.edge(i + 1), at),
            .distance = along.step(i) * stretch(a, at),
            .fraction = (along.edge(i + 1) - along.point(i)) / along.step(i),
            .step = along_axis(a, along.step(i)),
            .center = center(a, along.edge(i + 1), at)};
  }

  /// The number of boundary faces.
  Index boundary_face_count() const { return sides_.empty() ? 0 : sides_.back().end; }

  /// A boundary face. They count side by side, in the order of their cells.
  BoundaryFace<Dim, Scalar> boundary_face(Index number) const {
    int s = 0;
    while (number >= sides_[s].end) ++s;
    const int a = sides_[s].axis;
    const bool upper = sides_[s].upper;
    const Axis<Scalar>& along = axes_[a];
    Indices at = unravel(number - (s == 0 ? 0 : sides_[s - 1].end), a, 1);
    at[a] = upper ? along.size() - 1 : 0;
    Point<Dim, Scalar> foot = point_at(at);
    foot[a] = along.edge(upper ? along.size() : 0);
    const Scalar sign = upper ? 1 : -1;
    return {.cell = cell(at),
            .boundary = s,
            .area = area(a, foot[a], at),
            .distance = sign * (foot[a] - along.point(at[a])) * stretch(a, at),
            .normal = along_axis(a, sign),
            .foot = foot,
            .center = center(a, foot[a], at)};
  }

  /// The names of the sides.
  const std::vector<std::string>& boundary_names() const { return names_; }

  /// The names of the materials; none unless `with_regions` gave it some.
  std::vector<std::string> region_names() const {
    return regions_ ? regions_->names : std::vector<std::string>();
  }

  /// The number of pairs of a cell and a material in it.
  Index cell_part_count() const { return regions_ ? std::ssize(regions_->parts) : 0; }

  /// The part of one cell that lies in one material. They count in the order of their cells.
  CellPart<Scalar> cell_part(Index number) const { return regions_->parts[number]; }

  /// The materials, or null. For the library's own use.
  friend const detail::GridRegions<Dim, Scalar>* regions_of(const Grid& grid) {
    return grid.regions_.get();
  }

  /// The numbering of cells and faces, for the library's own fast paths.
  friend const detail::Lattice& lattice_of(const Grid& grid) { return grid.lattice_; }

 private:
  struct Side {
    int axis;
    bool upper;
    Index end;  // one past its last boundary face
  };

  [[gnu::noinline]] void add_sides(int a) {
    if (lattice_.periodic[a]) return;
    for (const bool upper : {false, true}) {
      if (metric_.density(a, axes_[a].edge(upper ? axes_[a].size() : 0)) == 0) continue;
      sides_.push_back({a, upper, boundary_face_count() + size_ / axes_[a].size()});
      names_.push_back(metric_.name(a) + (upper ? "max" : "min"));
    }
  }

  // Splits a number into indices, where axis `special` has `length` entries.
  Indices unravel(Index number, int special, Index length) const {
    Indices at{};
    for (int a = 0; a + 1 < Dim; ++a) {
      const Index count = a == special ? length : axes_[a].size();
      at[a] = number % count;
      number /= count;
    }
    at[Dim - 1] = number;
    return at;
  }

  static Point<Dim, Scalar> along_axis(int axis, const Scalar& length) {
    Point<Dim, Scalar> x;
    for (int a = 0; a < Dim; ++a) x[a] = a == axis ? length : Scalar(0);
    return x;
  }

  Point<Dim, Scalar> point_at(const Indices& at) const {
    Point<Dim, Scalar> x;
    for (int a = 0; a < Dim; ++a) x[a] = axes_[a].point(at[a]);
    return x;
  }

  Point<Dim, Scalar> center(int normal, const Scalar& position, const Indices& at) const {
    Point<Dim, Scalar> x;
    for (int a = 0; a < Dim; ++a) x[a] = (axes_[a].edge(at[a]) + axes_[a].edge(at[a] + 1)) / 2;
    x[normal] = position;
    return x;
  }

  // The integral of radius^power over cell i of an axis.
  Scalar extent(int a, Index i, int power) const {
    return metric_.integral(a, power, axes_[a].edge(i), axes_[a].edge(i + 1));
  }

  Scalar area(int normal, const Scalar& position, const Indices& at) const {
    Scalar result = angles_ * metric_.density(normal, position);
    for (int a = 0; a < Dim; ++a) {
      if (a == normal) continue;
      result *= extent(a, at[a], metric_.power(a) - (metric_.stretches(a, normal) ? 1 : 0));
    }
    return result;
  }

  // The scale factor (Lamé coefficient) of an axis: length per unit of its coordinate.
  Scalar stretch(int along, const Indices& at) const {
    Scalar result = 1;
    for (int a = 0; a < along; ++a) {
      if (metric_.stretches(a, along)) result *= metric_.radius(a, axes_[a].point(at[a]));
    }
    return result;
  }

  std::array<Axis<Scalar>, Dim> axes_;
  detail::Metric<Scalar> metric_;
  Scalar angles_;
  detail::Lattice lattice_;
  Index size_ = 0;
  std::array<Index, Dim + 1> first_face_{};
  std::vector<Side> sides_;
  std::vector<std::string> names_;
  std::shared_ptr<const detail::GridRegions<Dim, Scalar>> regions_;
};

/// The Cartesian grid spanned by the axes.
template <class Scalar, std::same_as<Axis<Scalar>>... More>
auto grid(Axis<Scalar> first, More... more) {
  return Grid<1 + sizeof...(More), Scalar>({std::move(first), std::move(more)...});
}

/// The grid spanned by the axes in a geometry, as in `grid(Geometry::cylindrical, r, z)`.
template <class Scalar, std::same_as<Axis<Scalar>>... More>
auto grid(Geometry geometry, Axis<Scalar> first, More... more) {
  return Grid<1 + sizeof...(More), Scalar>({std::move(first), std::move(more)...}, geometry);
}

namespace detail {

template <class M>
inline constexpr bool is_grid = false;

template <int Dim, class Scalar>
inline constexpr bool is_grid<Grid<Dim, Scalar>> = true;

/// A grid or a block of one: `lattice_of` numbers its cells and faces, and the volumes and
/// transmissibilities of all rows are multiples of each other.
template <class M>
inline constexpr bool is_structured = is_grid<M>;

}  // namespace detail
}  // namespace stolarsky
