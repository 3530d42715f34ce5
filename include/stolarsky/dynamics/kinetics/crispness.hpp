#pragma once

#include <algorithm>
#include <stolarsky/dynamics/transitions.hpp>
#include <vector>

namespace stolarsky::detail {

/// The optimisation of PCCA+. The columns of X add up to one. It looks for the mixture χ = X T
/// that does too, is nowhere negative, and has the largest crispness Σ <χ_j, χ_j> / <χ_j, 1>.
///
/// Only the cells at the corners of the cloud of rows constrain T, so the search works on a short
/// list of cells, which grows until no other cell objects.
template <class Scalar>
class Crispness {
 public:
  static Matrix<Scalar> best_mixture(const Matrix<Scalar>& x, const Vector<Scalar>& weights) {
    Crispness self(x, weights);
    const Matrix<Scalar> identity = Matrix<Scalar>::Identity(x.cols(), x.cols());
    Matrix<Scalar> mixture = identity;
    self.add_objections(mixture);
    if (self.corners_.empty()) return mixture;
    for (Index j = 0; j < x.cols(); ++j) {
      Index cell = 0;
      x.col(j).maxCoeff(&cell);
      self.corners_.push_back(cell);
    }
    do {
      mixture = self.search(self.value(self.feasible(mixture)) > self.value(self.feasible(identity))
                                ? mixture
                                : identity);
    } while (self.add_objections(mixture));
    return mixture;
  }

 private:
  // A rare set drops shares below this, since the least trace of a large set would swamp it.
  static constexpr double negligible = 1e-4;

  Crispness(const Matrix<Scalar>& x, const Vector<Scalar>& weights)
      : x_(x), overlaps_(x.transpose().lazyProduct(weights.asDiagonal() * x)) {}

  bool add_objections(const Matrix<Scalar>& mixture) {
    const std::size_t before = corners_.size();
    for (Index j = 0; j < x_.cols(); ++j) {
      Index cell = 0;
      const Scalar least = x_.lazyProduct(mixture.col(j)).minCoeff(&cell);
      const bool known = std::find(corners_.begin(), corners_.end(), cell) != corners_.end();
      if (least < -negligible && !known) corners_.push_back(cell);
    }
    return corners_.size() > before;
  }

  /// Shifts each membership so that its least value is zero, and restores their sum.
  Matrix<Scalar> feasible(Matrix<Scalar> mixture) const {
    for (Index j = 0; j < mixture.cols(); ++j) {
      auto shares = mixture.col(j);
      const bool rare = overlaps_.lazyProduct(shares).sum() < 100 * negligible;
      const Scalar smallest(rare ? negligible : negligible / 100);
      Scalar least = infinity<Scalar>();
      for (const Index cell : corners_) least = std::min(least, x_.row(cell).dot(shares));
      if (abs(least) >= smallest) shares.array() -= least;
      for (Scalar& share : shares) share = abs(share) < smallest ? Scalar(0) : share;
    }
    for (Index i = 0; i < mixture.rows(); ++i) mixture.row(i) /= mixture.row(i).sum();
    return mixture;
  }

  Scalar value(const Matrix<Scalar>& mixture) const {
    Scalar sum = 0;
    for (Index j = 0; j < mixture.cols(); ++j) {
      const Vector<Scalar> overlap = overlaps_.lazyProduct(mixture.col(j));
      if (!(overlap.sum() > 0)) return 0;
      sum += std::min<Scalar>(1, overlap.dot(mixture.col(j)) / overlap.sum());
    }
    return sum;
  }

  /// Moves ever smaller shares of one column of X from one membership to another.
  Matrix<Scalar> search(const Matrix<Scalar>& start) const {
    Matrix<Scalar> best = feasible(start);
    Scalar best_value = value(best);
    const Index count = best.cols();
    for (Scalar step = 0.125; step > 2 * negligible;) {
      const Scalar before = best_value;
      for (Index move = 0; move < count * count * count; ++move) {
        const Index from = move / count % count;
        const Index to = move / count / count;
        if (from == to) continue;
        Matrix<Scalar> trial = best;
        trial(move % count, from) -= step;
        trial(move % count, to) += step;
        trial = feasible(std::move(trial));
        const Scalar trial_value = value(trial);
        if (!(trial_value > best_value + step / 1000)) continue;
        best = std::move(trial);
        best_value = trial_value;
      }
      if (best_value == before) step /= 2;
    }
    return best;
  }

  const Matrix<Scalar>& x_;
  Matrix<Scalar> overlaps_;  // <X_i, X_j>
  std::vector<Index> corners_;
};

}  // namespace stolarsky::detail
