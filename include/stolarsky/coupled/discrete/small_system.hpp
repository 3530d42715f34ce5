#pragma once

#include <stolarsky/core/types.hpp>
#include <vector>

namespace stolarsky::detail::coupled {

/// A few linear equations with a few right-hand sides, by Gauss-Jordan elimination with scaled
/// partial pivoting.
template <class Scalar>
class SmallSystem {
 public:
  /// All entries become zero.
  void reset(Index size, Index right_sides) {
    size_ = size;
    width_ = size + right_sides;
    entries_.assign(size_ * width_, Scalar(0));
  }

  Scalar& matrix(Index row, Index column) { return entries_[row * width_ + column]; }
  Scalar& right(Index row, Index side = 0) { return matrix(row, size_ + side); }
  const Scalar& solution(Index row, Index side = 0) const {
    return entries_[row * width_ + size_ + side];
  }

  /// Replaces the right-hand sides by the solutions, which are not finite if it is singular.
  [[gnu::noinline]] void solve() {
    for (Index row = 0; row < size_; ++row) {
      Scalar largest = 0;
      for (Index j = 0; j < size_; ++j) largest = std::max<Scalar>(largest, abs(matrix(row, j)));
      divide(row, largest);
    }
    for (Index k = 0; k < size_; ++k) {
      Index best = k;
      for (Index row = k; row < size_; ++row)
        best = abs(matrix(row, k)) > abs(matrix(best, k)) ? row : best;
      for (Index j = 0; j < width_; ++j) std::swap(matrix(k, j), matrix(best, j));
      divide(k, matrix(k, k));
      for (Index row = 0; row < size_; ++row) {
        const Scalar factor = matrix(row, k);
        if (row == k || factor == 0) continue;
        for (Index j = k; j < width_; ++j) matrix(row, j) -= factor * matrix(k, j);
      }
    }
  }

 private:
  void divide(Index row, Scalar divisor) {
    for (Index j = 0; j < width_; ++j) matrix(row, j) /= divisor;
  }

  Index size_ = 0, width_ = 0;
  std::vector<Scalar> entries_;
};

}  // namespace stolarsky::detail::coupled
