#pragma once

#include <array>
#include <cstdint>
#include <stolarsky/mesh/cells/kd_tree.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

template <class Vector3>
Vector3 cross(const Vector3& a, const Vector3& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}

/// The half-space normal . x <= offset, and the face that a convex cell has on its plane.
template <int Dim>
struct CellSide {
  Point<Dim> normal;  // of any length
  double offset = 0;
  int label = 0;         // for the caller: what lies behind the side
  int shift_number = 0;  // for the caller: which periodic image of it
  double area = 0;
  Point<Dim> center = Point<Dim>::Zero();

  CellSide(const Point<Dim>& outward, double height, int behind, int shift)
      : normal(outward), offset(height), label(behind), shift_number(shift) {}

  double depth(const Point<Dim>& x) const { return offset - normal.dot(x); }
};

/// The corners of a convex cell around the origin, in blocks that fill vector registers. Unused
/// places hold the origin.
template <int Dim>
class Corners {
 public:
  int size() const { return size_; }

  void resize(int size) {
    for (int v = size; v < size_; ++v) set(v, Point<Dim>::Zero());
    size_ = size;
    if (size <= std::ssize(blocks_) * lanes) return;
    blocks_.resize(size / lanes + 8, Block::Zero());
    heights_.resize(blocks_.size() * lanes);
  }

  Point<Dim> operator[](unsigned v) const { return blocks_[v / lanes].row(v % lanes); }
  void set(unsigned v, const Point<Dim>& x) { blocks_[v / lanes].row(v % lanes) = x; }

  /// Finds each corner's `height` above a plane, and returns a bound on the largest.
  double compute_heights(const Point<Dim>& normal, double offset) {
    Lanes highest = Lanes::Constant(-offset);
    for (int b = 0; b * lanes < size_; ++b) {
      Lanes height = blocks_[b].col(0) * normal[0] - offset;
      for (int a = 1; a < Dim; ++a) height += blocks_[b].col(a) * normal[a];
      Lanes::Map(&heights_[b * lanes]) = height;
      highest = highest.max(height);
    }
    return highest.maxCoeff();
  }
  double height(int v) const { return heights_[v]; }

  /// The largest normal . x of the corners and the origin.
  double reach(const Point<Dim>& normal) const {
    Lanes highest = Lanes::Zero();
    for (int b = 0; b * lanes < size_; ++b) {
      Lanes height = blocks_[b].col(0) * normal[0];
      for (int a = 1; a < Dim; ++a) height += blocks_[b].col(a) * normal[a];
      highest = highest.max(height);
    }
    return highest.maxCoeff();
  }

  /// A bit for each corner with normal . x >= offset. Places beyond the 64th share earlier bits.
  std::uint64_t above(const Point<Dim>& normal, double offset) const {
    std::array<std::uint64_t, lanes> bits{};
    for (int b = 0; b * lanes < size_; ++b) {
      Lanes height = blocks_[b].col(0) * normal[0];
      for (int a = 1; a < Dim; ++a) height += blocks_[b].col(a) * normal[a];
      const std::uint64_t bit = std::uint64_t{1} << (b * lanes % 64);
      for (int k = 0; k < lanes; ++k) bits[k] |= -std::uint64_t{height[k] >= offset} & bit;
    }
    std::uint64_t result = 0;
    for (int k = 0; k < lanes; ++k) result |= bits[k] << k;
    return size_ < 64 ? result & ((std::uint64_t{1} << size_) - 1) : result;
  }

  double squared_radius() const {
    Lanes largest = Lanes::Zero();
    for (int b = 0; b * lanes < size_; ++b) {
      Lanes square = blocks_[b].col(0).square();
      for (int a = 1; a < Dim; ++a) square += blocks_[b].col(a).square();
      largest = largest.max(square);
    }
    return largest.maxCoeff();
  }

  /// Whether some corner is nearer to the box than to the origin. If none is, no bisector with a
  /// point in the box can cut the cell.
  bool has_corner_nearer_to(const BoundingBox<Dim>& box) const {
    Lanes least = Lanes::Zero();
    for (int b = 0; b * lanes < size_; ++b) {
      Lanes excess = Lanes::Zero();
      for (int a = 0; a < Dim; ++a) {
        const Lanes nearest = blocks_[b].col(a).max(box.low[a]).min(box.high[a]);
        excess += nearest * (nearest - 2 * blocks_[b].col(a));
      }
      least = least.min(excess);
    }
    return least.minCoeff() < 0;
  }

  /// Where the plane of the last `compute_heights` meets the edge from a kept corner to a lost one.
  Point<Dim> crossing(int kept, int lost) const {
    const double below = std::max(-heights_[kept], 0.0);
    const double above = heights_[lost];
    // Starting from the nearer end keeps a far corner's rounding error out of a small cell.
    const int from = below < above ? kept : lost;
    const Point<Dim> start = (*this)[from];
    return start + std::min(below, above) / (below + above) * ((*this)[kept + lost - from] - start);
  }

 private:
  static constexpr int lanes = Dim == 2 ? 4 : 8;
  using Lanes = Eigen::Array<double, lanes, 1>;
  using Block = Eigen::Array<double, lanes, Dim>;

  std::vector<Block> blocks_;
  std::vector<double> heights_;
  int size_ = 0;
};

/// A convex polygon or polyhedron that is clipped by half-spaces. Specialised for 2 and 3
/// dimensions.
template <int Dim>
class ConvexCell;

/// How far above a plane a corner may be by rounding alone, so that lattices give clean cells.
inline double cut_tolerance(double offset) { return 16 * epsilon<double>() * abs(offset); }

/// The sides of a box. Those of axis a get the labels -1 - 2a (low) and -2 - 2a (high).
template <int Dim>
void assign_box_sides(std::vector<CellSide<Dim>>& sides, const BoundingBox<Dim>& box) {
  sides.clear();
  for (int k = 0; k < 2 * Dim; ++k) {
    const bool high = k % 2 == 1;
    sides.emplace_back(Point<Dim>::Zero(), high ? box.high[k / 2] : -box.low[k / 2], -1 - k, 0);
    sides.back().normal[k / 2] = high ? 1 : -1;
  }
}

}  // namespace stolarsky::detail::tiling
