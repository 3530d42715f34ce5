#pragma once

#include <array>
#include <stolarsky/core/types.hpp>

namespace stolarsky::detail {

/// The fractional part of k times an irrational number, another for each axis. It spreads evenly
/// over [0, 1), and falls into step with no grid.
inline double kronecker_sequence(Index k, int axis = 0) {
  constexpr std::array<double, 6> square_free{5, 2, 3, 7, 11, 13};
  const double multiple = static_cast<double>(k) * (std::sqrt(square_free[axis % 6]) - 1) / 2;
  return multiple - std::floor(multiple);
}

}  // namespace stolarsky::detail
