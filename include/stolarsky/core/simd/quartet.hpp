#pragma once

#include <array>
#include <stolarsky/core/simd/pack.hpp>

namespace stolarsky::detail {

/// The values of four vectors in one cell. A Vector of these is a block of four, which one pass
/// over a factor serves, and for which the compiler fills a register without any shuffling.
template <class T>
struct Quartet {
  static constexpr int size = 4;

  [[gnu::always_inline]] Quartet& operator+=(const Quartet& other) {
    STOLARSKY_UNROLL for (int k = 0; k < size; ++k) of[k] += other.of[k];
    return *this;
  }

  [[gnu::always_inline]] friend Quartet operator+(Quartet a, const Quartet& b) { return a += b; }

  [[gnu::always_inline]] friend Quartet operator*(const T& factor, Quartet a) {
    STOLARSKY_UNROLL for (int k = 0; k < size; ++k) a.of[k] *= factor;
    return a;
  }

  std::array<T, size> of;
};

template <class T>
using Block = Vector<Quartet<T>>;

}  // namespace stolarsky::detail
