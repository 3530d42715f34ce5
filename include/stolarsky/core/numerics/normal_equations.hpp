#pragma once

#include <array>
#include <stolarsky/core/types.hpp>

namespace stolarsky::detail {

/// Solves the first `count` normal equations of a small least-squares problem in place. The
/// diagonal is raised by a relative `regularization`, so that nearly dependent columns do no harm.
template <class Scalar, std::size_t Size>
void solve_normal_equations(std::array<std::array<Scalar, Size>, Size> matrix,
                            std::array<Scalar, Size>& values, int count,
                            const Scalar& regularization) {
  for (int k = 0; k < count; ++k)
    matrix[k][k] += regularization * matrix[k][k] + std::numeric_limits<Scalar>::min();
  for (int k = 0; k < count; ++k) {
    for (int row = 0; row < count; ++row) {
      const Scalar factor = row == k ? Scalar(0) : Scalar(matrix[row][k] / matrix[k][k]);
      for (int column = k; column < count; ++column)
        matrix[row][column] -= factor * matrix[k][column];
      values[row] -= factor * values[k];
    }
  }
  for (int k = 0; k < count; ++k) values[k] /= matrix[k][k];
}

}  // namespace stolarsky::detail
