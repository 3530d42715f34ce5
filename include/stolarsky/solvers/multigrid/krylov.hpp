#pragma once

#include <array>
#include <functional>
#include <stolarsky/solvers/multigrid/level.hpp>

namespace stolarsky::detail::multigrid {

/// A flexible Krylov iteration: conjugate gradients in symmetric form, else the least residual over
/// the last few directions. It serves the finest level and, for two steps, the coarser ones.
template <class Real>
class Krylov {
 public:
  static constexpr int longest_memory = 12;

  /// Writes a direction z for a residual b, and its image A z.
  using Preconditioner = std::function<void(const Real* b, Real* z, Real* image)>;

  /// What one step achieved.
  struct Step {
    double residual;  // its norm afterwards
    double gain;      // the drop in the square of the norm that the method minimises
  };

  Krylov(Index size, bool symmetric)
      : size_(size), symmetric_(symmetric), memory_(symmetric ? 1 : longest_memory) {}

  void restart() { steps_ = kept_ = 0; }

  /// Improves x, which the first step overwrites, and updates its residual r.
  /// With `fixed`, the direction is taken as it is, so that the step is linear in r.
  template <class Out>
  Step step(Real* r, Out* x, const Preconditioner& precondition, bool fixed = false) {
    Direction& now = directions_[steps_ % (memory_ + 1)];
    if (now.z.size() == 0) now = {Padded<Real>(size_), Padded<Real>(size_)};
    // After a step that left r almost as it was, r would only give the same direction again.
    precondition(stuck_ && kept_ > 0 ? earlier(0).image.data() : r, now.z.data(), now.image.data());

    Products products{};
    if (!fixed) products = products_of(now, r);
    now.square = products[memory_ + 1];
    for (int k = 0; k < kept_; ++k) {
      products[k] /= earlier(k).square;
      now.square -= products[k] * products[k] * earlier(k).square;
    }
    if (!(now.square > 1e-5 * products[memory_ + 1])) {  // rounding has eaten the new part
      kept_ = 0;
      now.square = products[memory_ + 1];
    }
    const double length = fixed ? 1 : now.square > 0 ? products[memory_] / now.square : 0;

    const double square = parallel_reduce(size_, grain, 0.0, [&](Index begin, Index end) {
      double sum = 0;
      for (Index i = begin; i < end; i += strip) {
        const Index count = std::min(strip, end - i);
        for (int k = 0; k < kept_; ++k) {
          subtract(products[k], &earlier(k).z[i], &now.z[i], count);
          subtract(products[k], &earlier(k).image[i], &now.image[i], count);
        }
        if (steps_ == 0) std::fill_n(x + i, count, Out(0));
        const Real* __restrict z = &now.z[i];
        const auto factor = static_cast<Out>(static_cast<Real>(length));
        for (Index j = 0; j < count; ++j) x[i + j] += factor * z[j];
        subtract(length, &now.image[i], r + i, count);
        sum += dot(r + i, r + i, count);
      }
      return sum;
    });
    ++steps_;
    kept_ = now.square > 0 ? std::min(kept_ + 1, memory_) : 0;
    stuck_ = !symmetric_ && length * products[memory_] < square / 2;
    return {std::sqrt(square), length * products[memory_]};
  }

 private:
  using V = Pack<Real>;
  using Products = std::array<double, longest_memory + 2>;

  // Each vector's part in the nearest cache, and each thread's block. Both are whole packs, and the
  // last pack of all ends in the zeros of the padding.
  static constexpr Index strip = 512;
  static constexpr Index grain = 16 * strip;

  struct Direction {
    Padded<Real> z, image;
    double square = 0;
  };

  const Direction& earlier(int k) const { return directions_[(steps_ - 1 - k) % (memory_ + 1)]; }

  // The new image against each kept direction; then the new direction against r and its own image.
  Products products_of(const Direction& now, const Real* r) const {
    const auto test = [&](const Direction& d) { return symmetric_ ? d.z.data() : d.image.data(); };
    const auto over_block = [&](Index begin, Index end) {
      Products sums{};
      for (Index i = begin; i < end; i += strip) {
        const Index count = std::min(strip, end - i);
        for (int k = 0; k < kept_; ++k) sums[k] += dot(test(earlier(k)) + i, &now.image[i], count);
        sums[memory_] += dot(test(now) + i, r + i, count);
        sums[memory_ + 1] += dot(test(now) + i, &now.image[i], count);
      }
      return sums;
    };
    return parallel_reduce(size_, grain, Products{}, over_block, [](Products a, const Products& b) {
      for (std::size_t k = 0; k < a.size(); ++k) a[k] += b[k];
      return a;
    });
  }

  static double dot(const Real* a, const Real* b, Index count) {
    V even{};
    V odd{};
    Index i = 0;
    for (; i + lanes<Real> < count; i += 2 * lanes<Real>) {
      even += load<V>(a + i) * load<V>(b + i);
      odd += load<V>(a + i + lanes<Real>) * load<V>(b + i + lanes<Real>);
    }
    if (i < count) even += load<V>(a + i) * load<V>(b + i);
    return lane_sum<double>(even + odd);
  }

  static void subtract(double times, const Real* from, Real* into, Index count) {
    const V factor = broadcast<V>(static_cast<Real>(times));
    for (Index i = 0; i < count; i += lanes<Real>) {
      store<V>(into + i, load<V>(into + i) - factor * load<V>(from + i));
    }
  }

  Index size_;
  bool symmetric_;
  int memory_;
  int steps_ = 0;
  int kept_ = 0;
  bool stuck_ = false;
  std::array<Direction, longest_memory + 1> directions_;
};

}  // namespace stolarsky::detail::multigrid
