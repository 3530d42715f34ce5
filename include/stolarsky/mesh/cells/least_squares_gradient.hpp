#pragma once

#include <optional>
#include <stolarsky/core/graph/adjacency_list.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail::tiling {

/// Least-squares gradient reconstruction from the values in neighbouring cells, weighted by inverse
/// squared distance. The gradient is linear in the values, and is returned as their coefficients.
template <int Dim>
class LeastSquaresGradient {
 public:
  explicit LeastSquaresGradient(const CellTables<Dim>& tables)
      : tables_(&tables), faces_(std::ssize(tables.points), [&](const auto& add) {
          for (Index f = 0; f < tables.face_count(); ++f) {
            const Face<Dim> face = tables.face(f);
            add(face.from, f);
            add(face.to, f);
          }
        }) {}

  /// Adds the weights of offset . gradient in a cell.
  void add_weights(CellWeights& weights, Index cell, const Point<Dim>& offset) const {
    std::vector<Neighbour> ring;
    add_neighbours(ring, {cell, Point<Dim>::Zero()}, cell);
    // A cell in a corner may have too few neighbours to span all directions; then ask theirs.
    for (std::size_t asked = 0, rings = 1;
         rings < max_rings && solve(ring, offset).second < good_pivot; ++rings) {
      for (const std::size_t end = ring.size(); asked < end; ++asked) {
        add_neighbours(ring, ring[asked], cell);
      }
    }
    const Point<Dim> coefficients = solve(ring, offset).first;
    double sum = 0;
    for (const auto& [other, step, turn] : ring) {
      weights.push_back({other, coefficients.dot(step) / step.squaredNorm()});
      sum += weights.back().weight;
    }
    weights.push_back({cell, -sum});
  }

 private:
  struct Neighbour {
    Index cell;
    Point<Dim> step;                                 // to it
    Rotation<Dim> turn = Rotation<Dim>::Identity();  // of its vectors, across periodic seams
  };

  // The matrix is a sum of projections on unit vectors, so good pivots are of order 1. Below
  // good_pivot the stencil is widened, and below zero_pivot a direction is only rounding.
  static constexpr double good_pivot = 1e-3;
  static constexpr double zero_pivot = 1e-13;
  // If the points lie in one plane, no number of rings would help.
  static constexpr std::size_t max_rings = 4;

  void add_neighbours(std::vector<Neighbour>& ring, Neighbour of, Index center) const {
    for (const Index f : faces_[of.cell]) {
      const Face<Dim> face = tables_->face(f);
      const bool leaves = face.from == of.cell;
      const Index other = leaves ? face.to : face.from;
      const auto known = [&](const Neighbour& neighbour) { return neighbour.cell == other; };
      if (other == center || std::any_of(ring.begin(), ring.end(), known)) continue;
      const Point<Dim> step =
          face.step.value_or(tables_->points[face.to] - tables_->points[face.from]);
      Neighbour next{other, of.step, of.turn};
      if (!tables_->face_rotations.empty()) {
        const Rotation<Dim>& across = tables_->rotations[tables_->face_rotations[f]];
        next.turn *= leaves ? Rotation<Dim>(across.transpose()) : across;
      }
      next.step += leaves ? Point<Dim>(of.turn * step) : Point<Dim>(-next.turn * step);
      if (next.step.squaredNorm() > 0) ring.push_back(next);
    }
  }

  // Solves the normal equations by Gauss-Jordan elimination, and also returns the least pivot.
  // Directions that no neighbour spans get no slope.
  static std::pair<Point<Dim>, double> solve(const std::vector<Neighbour>& ring, Point<Dim> right) {
    Eigen::Matrix<double, Dim, Dim> matrix = Eigen::Matrix<double, Dim, Dim>::Zero();
    for (const auto& [other, step, turn] : ring)
      matrix += step * step.transpose() / step.squaredNorm();
    double least = infinity<double>();
    for (int a = 0; a < Dim; ++a) {
      const double pivot = matrix(a, a);
      least = std::min(least, pivot);
      const double scale = pivot > zero_pivot ? 1 / pivot : 0;
      matrix.row(a) *= scale;
      right[a] *= scale;
      for (int b = 0; b < Dim; ++b) {
        const double factor = b == a ? 0 : matrix(b, a);
        matrix.row(b) -= factor * matrix.row(a);
        right[b] -= factor * right[a];
      }
    }
    return {right, least};
  }

  const CellTables<Dim>* tables_;
  AdjacencyList<Index> faces_;
};

}  // namespace stolarsky::detail::tiling
