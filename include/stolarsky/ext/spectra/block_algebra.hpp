#pragma once

// Products of blocks of four long vectors with each other and with small matrices, on all threads.

#include <span>
#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/core/simd/quartet.hpp>

namespace stolarsky::detail {

template <class Scalar>
using DenseMatrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;

/// Cells per task. A block's part of this length stays in the cache while the others pass.
inline constexpr Index block_grain = 4096;

/// Four rows of a matrix of four columns.
template <class Scalar>
struct FourRows {
  FourRows(const DenseMatrix<Scalar>& matrix, Index first) {
    for (int p = 0; p < 4; ++p) {
      for (int q = 0; q < 4; ++q) rows[p].of[q] = matrix(first + p, q);
    }
  }

  [[gnu::always_inline]] Quartet<Scalar> combined(const Quartet<Scalar>& x) const {
    return (x.of[0] * rows[0] + x.of[1] * rows[1]) + (x.of[2] * rows[2] + x.of[3] * rows[3]);
  }

  std::array<Quartet<Scalar>, 4> rows{};
};

/// Vᵀ w, with four rows for each block of V.
template <class Scalar>
DenseMatrix<Scalar> inner_products(std::span<const Block<Scalar>> v, const Block<Scalar>& w) {
  using Dense = DenseMatrix<Scalar>;
  const auto in_part = [&](Index begin, Index end) {
    Dense products(4 * std::ssize(v), 4);
    for (Index j = 0; j < std::ssize(v); ++j) {
      std::array<Quartet<Scalar>, 4> sums{};
      for (Index i = begin; i < end; ++i) {
        STOLARSKY_UNROLL for (int p = 0; p < 4; ++p) sums[p] += v[j][i].of[p] * w[i];
      }
      for (int p = 0; p < 4; ++p) {
        for (int q = 0; q < 4; ++q) products(4 * j + p, q) = sums[p].of[q];
      }
    }
    return products;
  };
  return parallel_reduce(w.size(), block_grain, Dense(Dense::Zero(4 * std::ssize(v), 4)), in_part,
                         [](const Dense& a, const Dense& b) -> Dense { return a + b; });
}

/// w += V C.
template <class Scalar>
void add_combination(std::span<const Block<Scalar>> v, const DenseMatrix<Scalar>& c,
                     Block<Scalar>& w) {
  parallel_for(w.size(), block_grain, [&](Index begin, Index end) {
    for (Index j = 0; j < std::ssize(v); ++j) {
      const FourRows<Scalar> factors(c, 4 * j);
      for (Index i = begin; i < end; ++i) w[i] += factors.combined(v[j][i]);
    }
  });
}

/// w = w C.
template <class Scalar>
void transform(const DenseMatrix<Scalar>& c, Block<Scalar>& w) {
  parallel_for(w.size(), block_grain, [&](Index begin, Index end) {
    const FourRows<Scalar> factors(c, 0);
    for (Index i = begin; i < end; ++i) w[i] = factors.combined(w[i]);
  });
}

}  // namespace stolarsky::detail
