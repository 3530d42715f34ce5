#pragma once

// Finds the cells whose Voronoi cells a wall changes, and makes those.

#include <stolarsky/assembly/tensor/tensor_coefficients.hpp>
#include <stolarsky/assembly/tensor/wall_cell.hpp>

namespace stolarsky::detail::tensor {

template <int Dim, class Scalar>
class WallLayer {
 public:
  /// This also checks the tensor in every cell. `open_walls` is as in WallCellBuilder.
  [[gnu::noinline]] WallLayer(const TensorCoefficients<Dim, Scalar>& coefficients,
                              unsigned open_walls)
      : in_layer(coefficients.space.shape.size()),
        number_(uninitialized<CellIndex>(coefficients.space.shape.size())) {
    const GridShape& shape = coefficients.space.shape;
    const bool uniform = coefficients.is_uniform();
    const auto local_at = [&](const Offset& at, LatticeStencil<Dim>& stencil) {
      const Offset middle = coefficients.space.middle(at);
      const auto local = coefficients.local(coefficients.in_cells[shape.cell(at)], middle);
      coefficients.decompose(local, middle, stencil);
      return local;
    };
    LatticeStencil<Dim> first;
    const Depths common = depths_of(shape, local_at({}, first), first);
    const auto& coupled = coefficients.in_cells.coupled;
    const bool any_coupled = std::find(coupled.begin(), coupled.end(), true) != coupled.end();
    parallel_for(shape.size(), uniform ? light_grain : block_size, [&](Index begin, Index end) {
      LatticeStencil<Dim> stencil;
      Offset at = shape.place(begin);
      for (Index i = begin; i < end; ++i, shape.advance(at)) {
        Depths depths = common;
        if (!uniform) {
          const LocalTensor<Scalar> local = local_at(at, stencil);
          depths =
              is_far_from_walls(shape, local, at) ? Depths{} : depths_of(shape, local, stencil);
        }
        bool near = false;
        int walls_in_range = 0;
        for (int side = 0; side < 2 * Dim && any_coupled; ++side) {
          const int a = side / 2;
          const int depth = side % 2 == 0 ? at[a] : shape.extent[a] - 1 - at[a];
          near = near || depth < depths.changed[a];
          walls_in_range += depth < depths.in_range[a] ? 1 : 0;
        }
        number_[i] = near ? 0 : -1;
        // A link between the cells of two walls may cut across the corner.
        in_layer[i] = near || walls_in_range > 1;
      }
    });

    // Under a uniform tensor, cells with the same walls in range share one Voronoi cell.
    std::vector<Offset> models;
    Offset at{};
    for (Index i = 0; i < shape.size(); ++i, shape.advance(at)) {
      if (number_[i] < 0) continue;
      cells.push_back(static_cast<CellIndex>(i));
      Offset model = at;
      for (int a = 0; a < Dim && uniform; ++a) {
        if (at[a] < shape.extent[a] - common.in_range[a])
          model[a] = std::min(at[a], common.in_range[a]);
      }
      number_[i] = model == at ? static_cast<CellIndex>(models.size()) : number_[shape.cell(model)];
      if (model == at) models.push_back(at);
    }
    shapes_.resize(models.size());
    constexpr Index cells_per_task = 128;  // enough to amortise the builder's work space
    const auto build = [&](Index begin, Index end) {
      WallCellBuilder<Dim> builder(shape);
      LatticeStencil<Dim> stencil;
      for (Index k = begin; k < end; ++k) {
        const LocalTensor<Scalar> local = local_at(models[k], stencil);
        shapes_[k] = builder.build(models[k], local, stencil, open_walls);
      }
    };
    parallel_for(std::ssize(models), cells_per_task, build, Load::uneven);
  }

  std::vector<CellIndex> cells;  // those near a wall, ascending
  std::vector<char> in_layer;    // as in TensorLinks

  bool is_near(Index cell) const { return number_[cell] >= 0; }

  /// Whether either end of a link is in the layer.
  bool touches(Index from, Index to) const { return in_layer[from] != 0 || in_layer[to] != 0; }

  /// The Voronoi cell of a cell near a wall.
  const WallCell& operator[](Index cell) const { return shapes_[number_[cell]]; }

 private:
  // Per axis, how many rows of cells a wall changes, and how many it may change beside another.
  struct Depths {
    Offset changed{}, in_range{};
  };

  // A quick test that all walls are beyond `neighbour_bound`. In the metric, no diagonal of a cell
  // is longer than the sum of its edges, and the square of that is at most Dim times the trace.
  static bool is_far_from_walls(const GridShape& shape, const IndexTensor& local,
                                const Offset& at) {
    double squared_diagonal = 0;
    for (int a = 0; a < Dim; ++a) squared_diagonal += Dim * local.metric[a][a];
    for (int a = 0; a < Dim; ++a) {
      const double depth = std::min(at[a], shape.extent[a] - 1 - at[a]);
      if (!shape.periodic[a] && depth * depth <= squared_diagonal * local.tensor[a][a])
        return false;
    }
    return true;
  }

  // A wall changes a cell if it cuts it, or takes a neighbour away.
  static Depths depths_of(const GridShape& shape, const IndexTensor& local,
                          const LatticeStencil<Dim>& stencil) {
    const Triple widths = stencil.half_widths(local);
    const Offset bound = neighbour_bound<Dim>(shape, local);
    Depths depths;
    for (int a = 0; a < Dim; ++a) {
      if (shape.periodic[a]) continue;
      const double cut = std::ceil(widths[a] - shape.wall_distance(a, false, 0));
      depths.changed[a] =
          std::max(stencil.reach(a), static_cast<int>(std::min<double>(cut, shape.extent[a])));
      depths.in_range[a] = std::max(bound[a], depths.changed[a]);
    }
    return depths;
  }

  Vector<CellIndex> number_;  // per cell, the place in `shapes_`, or -1
  std::vector<WallCell> shapes_;
};

}  // namespace stolarsky::detail::tensor
