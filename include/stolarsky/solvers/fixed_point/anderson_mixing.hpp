#pragma once

// Anderson acceleration of an iteration x ← g(x): Walker and Ni (2011), "Anderson acceleration for
// fixed-point iterations", SIAM J. Numer. Anal. 49. On a linear map it is GMRES with a truncated
// history. This is the general form, for steps that cost a whole solve. The cycles of multigrid
// have a lighter one, in multiplicative/anderson.hpp.

#include <deque>
#include <stolarsky/core/numerics/normal_equations.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/core/runtime/arrays.hpp>

namespace stolarsky::detail {

template <class Scalar>
class AndersonMixing {
 public:
  void restart() { history_.clear(), residual_.resize(0); }

  /// What to add to the latest output for the next input. `residual` is that output less its input,
  /// in the units in which its Euclidean norm is to be least.
  [[gnu::noinline]] Vector<Scalar> extrapolation(Vector<Scalar> output, Vector<Scalar> residual) {
    if (residual_.size() > 0) remember(output, residual);
    output_ = std::move(output);
    residual_ = std::move(residual);
    const int count = static_cast<int>(history_.size());
    std::array<Row, depth> gram{};
    Row weights{};
    for (int k = 0; k < count; ++k) {
      weights[k] = dot(history_[k].residual, residual_);
      for (int j = 0; j <= k; ++j) gram[k][j] = gram[j][k] = history_[k].products[k - j];
    }
    solve_normal_equations(gram, weights, count, Scalar(regularization));
    Vector<Scalar> result = filled(residual_.size(), Scalar(0));
    parallel_for(result.size(), light_grain, [&](Index begin, Index end) {
      for (int k = 0; k < count; ++k) {
        for (Index i = begin; i < end; ++i) result[i] -= weights[k] * history_[k].output[i];
      }
    });
    return result;
  }

 private:
  // Weak damping needs a long history; beyond this one the iterations hardly fall.
  static constexpr int depth = 20;
  static constexpr double regularization = 1e-5;  // the map is no more linear than that
  using Row = std::array<Scalar, depth>;

  // How the residual and the output changed in one step, scaled such that the first has length one.
  struct Difference {
    Vector<Scalar> residual, output;
    Row products{};  // of the residual with itself and those before it, the latest first
  };

  [[gnu::noinline]] static Scalar dot(const Vector<Scalar>& a, const Vector<Scalar>& b) {
    return parallel_reduce(a.size(), light_grain, Scalar(0), [&](Index begin, Index end) -> Scalar {
      return a.segment(begin, end - begin).dot(b.segment(begin, end - begin));
    });
  }

  void remember(const Vector<Scalar>& output, const Vector<Scalar>& residual) {
    for_each_index(residual.size(), [&](Index i) { residual_[i] = residual[i] - residual_[i]; });
    const Scalar length = euclidean_norm(residual_);
    if (!(length > 0)) return;
    for_each_index(residual.size(), [&](Index i) {
      residual_[i] /= length;
      output_[i] = (output[i] - output_[i]) / length;
    });
    if (history_.size() == depth) history_.pop_front();
    history_.push_back({std::move(residual_), std::move(output_)});
    Difference& latest = history_.back();
    for (Index age = 0; age < std::ssize(history_); ++age)
      latest.products[age] = dot(latest.residual, history_.rbegin()[age].residual);
  }

  std::deque<Difference> history_;
  Vector<Scalar> residual_, output_;  // of the last step
};

}  // namespace stolarsky::detail
