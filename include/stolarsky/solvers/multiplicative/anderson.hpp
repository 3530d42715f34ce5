#pragma once

// Anderson acceleration of a fixed-point iteration: Walker and Ni (2011), "Anderson acceleration
// for fixed-point iterations", SIAM J. Numer. Anal. 49. It works on the logarithms, so the iterate
// stays positive and every cell counts alike. The history holds only differences, for which float
// is enough.

#include <array>
#include <stolarsky/core/numerics/normal_equations.hpp>
#include <stolarsky/core/simd/elementary.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>
#include <stolarsky/solvers/multigrid/padded_array.hpp>

namespace stolarsky::detail::multiplicative {

/// How much one step of an iteration changed the logarithms of the cells.
struct Change {
  double largest = 0, total = 0;
};

class AndersonAcceleration {
 public:
  /// For the first `size` entries of a vector on each process. The communicator must outlive it.
  AndersonAcceleration(Index size, const Communicator<double>& processes)
      : size_(size),
        processes_(processes),
        before_(uninitialized<double>(size)),
        residual_(size),
        step_(size) {}

  /// Forgets the history, and takes x as the next input of the iteration.
  [[gnu::noinline]] void restart(const Vector<double>& x) {
    steps_ = 0;
    for_each_index(size_, [&](Index i) { before_[i] = x[i]; });
  }

  /// It must be restarted afterwards.
  void release_history() { history_ = {}; }

  /// Takes the iteration's output.
  [[gnu::noinline]] Change observe(const Vector<double>& x) {
    const int kept = std::min(steps_, depth);
    const int newest = (steps_ + depth - 1) % depth;
    if (kept > 0 && history_[newest].residual.size() == 0) {
      history_[newest] = {Array(size_), Array(size_)};
    }
    const auto in_block = [&](Index begin, Index end) {
      Products sums;
      for (Index i = begin; i < end; i += strip) {
        observe_strip(x, i, std::min(strip, end - i), kept, history_[newest], sums);
      }
      return sums;
    };
    products_ = parallel_reduce(size_, light_grain, Products{}, in_block,
                                [](Products a, const Products& b) {
                                  a.change = {std::max(a.change.largest, b.change.largest),
                                              a.change.total + b.change.total};
                                  for (int k = 0; k < depth; ++k) {
                                    a.with_newest[k] += b.with_newest[k];
                                    a.with_residual[k] += b.with_residual[k];
                                  }
                                  return a;
                                });
    products_.change.largest = processes_.max(products_.change.largest);
    products_.change.total = processes_.sum(products_.change.total);
    for (Row* sums : {&products_.with_newest, &products_.with_residual})
      processes_.all_reduce(sums->data(), depth, Communicator<double>::Reduction::sum);
    for (int k = 0; k < kept; ++k) gram_[k][newest] = gram_[newest][k] = products_.with_newest[k];
    return products_.change;
  }

  /// Turns the output that was observed last into the next input.
  [[gnu::noinline]] void extrapolate(Vector<double>& x) {
    // A longer step has left the range in which the iteration is nearly linear.
    constexpr float max_step = 2;
    const int kept = std::min(steps_++, depth);
    const Row weights = least_squares(kept);
    parallel_for(size_, light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; i += strip) {
        const Index count = std::min(strip, end - i);
        float* __restrict step = &step_[i];
        std::fill_n(step, count, 0.0F);
        for (int k = 0; k < kept; ++k) {
          const float* __restrict output = &history_[k].output[i];
          const auto weight = static_cast<float>(weights[k]);
          for (Index j = 0; j < count; ++j) step[j] -= weight * output[j];
        }
        for (Index j = 0; j < count; ++j) {
          before_[i + j] = step[j] = std::min(std::max(step[j], -max_step), max_step);
        }
        for_each_pack<double>(count, [&]<class V>(Index j, V) {
          const V next = load<V>(&x[i + j]) * exponential(load<V>(&before_[i + j]));
          store<V>(&x[i + j], next);
          store<V>(&before_[i + j], next);
        });
      }
    });
  }

 private:
  using Array = multigrid::PaddedArray<float>;

  static constexpr int depth = 5;
  static constexpr Index strip = 512;  // stays in the nearest cache
  using Row = std::array<double, depth>;

  // How the residual and the output changed from one step to the next.
  struct Difference {
    Array residual, output;
  };

  // Of the differences of the residual that are kept.
  struct Products {
    Row with_newest{}, with_residual{};
    Change change{};
  };

  void observe_strip(const Vector<double>& x, Index first, Index count, int kept,
                     Difference& newest, Products& sums) {
    constexpr double max_ratio = 1e300;
    std::array<double, strip> change;
    for_each_pack<double>(count, [&]<class V>(Index j, V) {
      const V ratio = load<V>(&x[first + j]) / load<V>(&before_[first + j]);
      store<V>(&change[j], logarithm(at_least(at_most(ratio, max_ratio), 1 / max_ratio)));
    });
    float* __restrict residual = &residual_[first];
    for (Index j = 0; j < count && kept > 0; ++j) {
      newest.residual[first + j] = static_cast<float>(change[j]) - residual[j];
      newest.output[first + j] = static_cast<float>(change[j]) + step_[first + j];
    }
    for (Index j = 0; j < count; ++j) residual[j] = static_cast<float>(change[j]);
    using V = Pack<float>;
    V largest{};
    V total{};
    for (Index j = 0; j < count; j += lanes<float>) {
      const V value = load<V>(residual + j);
      const V size = value < 0 ? V(-value) : value;
      largest = size > largest ? size : largest;
      total += size;
    }
    std::array<float, lanes<float>> candidates;
    store<V>(candidates.data(), largest);
    sums.change.largest = std::max<double>(sums.change.largest, std::ranges::max(candidates));
    sums.change.total += lane_sum<double>(total);
    for (int k = 0; k < kept; ++k) {
      V with_newest{};
      V with_residual{};
      for (Index j = first; j < first + count; j += lanes<float>) {
        const V earlier = load<V>(&history_[k].residual[j]);
        with_newest += earlier * load<V>(&newest.residual[j]);
        with_residual += earlier * load<V>(&residual_[j]);
      }
      sums.with_newest[k] += lane_sum<double>(with_newest);
      sums.with_residual[k] += lane_sum<double>(with_residual);
    }
  }

  // The combination of the differences that is nearest to the residual, by the normal equations.
  Row least_squares(int kept) const {
    constexpr double regularization = 1e-5;  // well above the rounding of the products
    Row weights = products_.with_residual;
    solve_normal_equations(gram_, weights, kept, regularization);
    return weights;
  }

  Index size_;
  const Communicator<double>& processes_;
  int steps_ = 0;          // since the restart
  Vector<double> before_;  // the last input
  Array residual_;         // the logarithm of the last output over its input
  Array step_;             // that of the last input over the output before it
  std::array<Difference, depth> history_;
  std::array<Row, depth> gram_{};
  Products products_;
};

}  // namespace stolarsky::detail::multiplicative
