#pragma once

// The errors of a result that follow from those of the potential, to first order. They are errors
// of ln Q, since a rate is exponential in V: an error σ stands for a factor of exp(±σ).

#include <stolarsky/dynamics/sensitivity.hpp>
#include <vector>

namespace stolarsky {

/// The standard error of ln |Q| under two assumptions on how the errors of the cells are related.
template <class Scalar = double>
struct PropagatedError {
  Scalar independent = 0;  ///< If they are independent. It shrinks as the cells get smaller.
  Scalar correlated = 0;   ///< The most that any correlation can give.
  Scalar uncovered = 0;    ///< The share of Σ |∂Q/∂V| in cells without an error, which is left out.
};

/// From the standard error of V in each cell, which is NaN or infinite where it is not known.
template <class Scalar>
PropagatedError<Scalar> propagated_error(const Sensitivity<Scalar>& result,
                                         const std::type_identity_t<Vector<Scalar>>& errors) {
  using std::abs, std::isfinite, std::sqrt;
  detail::require_length("the vector of errors", errors.size(), result.potential.size());
  if (result.value == 0) detail::fail("a result of zero has no relative error");
  PropagatedError<Scalar> error;
  Scalar total = 0;
  for (Index i = 0; i < errors.size(); ++i) {
    if (errors[i] < 0) detail::fail("the error in cell ", i, " is ", errors[i]);
    const Scalar slope = abs(result.potential[i] / result.value);
    total += slope;
    if (isfinite(errors[i])) {
      error.independent += (slope * errors[i]) * (slope * errors[i]);
      error.correlated += slope * errors[i];
    } else {
      error.uncovered += slope;
    }
  }
  error.independent = sqrt(error.independent);
  if (total > 0) error.uncovered /= total;
  return error;
}

/// Independent estimates of one potential, each known up to a constant.
template <class Scalar = double>
class Replicas {
 public:
  /// From two or more potentials on the same cells, infinite where a replica has not been. They are
  /// shifted to agree with the first on average, over the cells that all share and by exp(-V).
  /// If they have a common zero already, set `shift` to false.
  explicit Replicas(std::vector<Vector<Scalar>> potentials, bool shift = true)
      : potentials_(std::move(potentials)) {
    using std::exp, std::isfinite;
    if (potentials_.size() < 2) detail::fail("a spread needs two replicas or more");
    const Index size = potentials_[0].size();
    Vector<Scalar> level = detail::filled(size, Scalar(0));
    for (const Vector<Scalar>& potential : potentials_) {
      detail::require_length("a replica", potential.size(), size);
      level += potential / Scalar(count());
    }
    const Scalar lowest = level.minCoeff();
    if (!isfinite(lowest)) detail::fail("the replicas have no cell in common");
    for (std::size_t r = 1; shift && r < potentials_.size(); ++r) {
      Scalar offset = 0;
      Scalar weight = 0;
      for (Index i = 0; i < size; ++i) {
        if (!isfinite(level[i])) continue;
        offset += exp(lowest - level[i]) * (potentials_[0][i] - potentials_[r][i]);
        weight += exp(lowest - level[i]);
      }
      potentials_[r].array() += offset / weight;
    }
    mean_ = errors_ = detail::filled(size, Scalar(0));
    for (Index i = 0; i < size; ++i) summarise(i);
  }

  /// Their number.
  Index count() const { return std::ssize(potentials_); }

  /// Per cell, the mean of those that have been there; infinite if none has.
  const Vector<Scalar>& mean() const { return mean_; }

  /// Per cell, the standard error of that mean; NaN if fewer than two have been there.
  const Vector<Scalar>& errors() const { return errors_; }

  /// The standard error of ln |Q| for a result of the mean, with the correlations between cells.
  Scalar error_of(const Sensitivity<Scalar>& result) const {
    using std::isfinite, std::sqrt;
    detail::require_length("the sensitivity", result.potential.size(), mean_.size());
    if (result.value == 0) detail::fail("a result of zero has no relative error");
    Scalar squares = 0;
    for (const Vector<Scalar>& potential : potentials_) {
      Scalar change = 0;
      for (Index i = 0; i < mean_.size(); ++i) {
        if (!isfinite(potential[i]) || !isfinite(errors_[i])) continue;
        const Scalar pairs = Scalar(visits(i)) * Scalar(visits(i) - 1);
        change += result.potential[i] / result.value * (potential[i] - mean_[i]) / sqrt(pairs);
      }
      squares += change * change;
    }
    return sqrt(squares);
  }

 private:
  Index visits(Index cell) const {
    using std::isfinite;
    return std::count_if(
        potentials_.begin(), potentials_.end(),
        [&](const Vector<Scalar>& potential) { return isfinite(potential[cell]); });
  }

  void summarise(Index cell) {
    using std::isfinite, std::sqrt;
    const auto n = Scalar(visits(cell));
    for (const Vector<Scalar>& potential : potentials_) {
      if (isfinite(potential[cell])) mean_[cell] += potential[cell] / n;
    }
    for (const Vector<Scalar>& potential : potentials_) {
      const Scalar deviation = potential[cell] - mean_[cell];
      if (isfinite(deviation)) errors_[cell] += deviation * deviation;
    }
    errors_[cell] = n > 1 ? Scalar(sqrt(errors_[cell] / (n * (n - 1))))
                          : std::numeric_limits<Scalar>::quiet_NaN();
    if (n == 0) mean_[cell] = detail::infinity<Scalar>();
  }

  std::vector<Vector<Scalar>> potentials_;
  Vector<Scalar> mean_, errors_;
};

}  // namespace stolarsky
