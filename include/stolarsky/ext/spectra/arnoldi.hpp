#pragma once

// The dominant eigenpairs of the deflated operator, without detailed balance, by Spectra's
// implicitly restarted Arnoldi method.

#include <stolarsky/core/types.hpp>
// Spectra comes after types.hpp, which includes Eigen without false warnings.
#include <Spectra/GenEigsSolver.h>

#include <stolarsky/ext/spectra/ritz_pair.hpp>
#include <vector>

namespace stolarsky::detail {

/// Runs Spectra, and is the operator that it sees.
template <class Real>
class Arnoldi {
 public:
  using Scalar = Real;

  /// The `count` eigenvalues of largest modulus, of which the first is about `scale`, from a Krylov
  /// space of dimension `subspace`. Those too far below the first to be accurate are left out.
  static std::vector<RitzPair<Scalar>> dominant(const DeflatedOperator<Scalar>& deflated,
                                                Vector<Scalar> start, const Scalar& scale,
                                                Index count, Index subspace,
                                                const Scalar& tolerance) {
    // Spectra cannot take fewer unknowns than vectors, so a tiny problem is padded.
    Arnoldi op(deflated, start.size(), std::max(start.size(), subspace), scale);
    start.conservativeResizeLike(Vector<Scalar>::Zero(op.rows()));
    Spectra::GenEigsSolver<Arnoldi> solver(op, count, subspace);
    solver.init(start.data());
    solver.compute(Spectra::SortRule::LargestMagn, max_krylov_restarts, tolerance,
                   Spectra::SortRule::LargestMagn);
    if (solver.info() != Spectra::CompInfo::Successful) fail_mode_search(solver.num_operations());
    return op.ritz_pairs(solver.eigenvalues(), solver.eigenvectors());
  }

  // What Spectra asks of an operator.
  Index rows() const { return padded_size_; }
  Index cols() const { return padded_size_; }
  void perform_op(const Scalar* in, Scalar* out) const {
    Vector<Scalar> y = uninitialized<Scalar>(size_);
    parallel_for(size_, light_grain, [&](Index begin, Index end) {
      std::copy(in + begin, in + end, y.data() + begin);
    });
    y = deflated_.apply(std::move(y));
    parallel_for(size_, light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) out[i] = y[i] / scale_ + Scalar(theta_offset) * in[i];
    });
    for (Index i = size_; i < padded_size_; ++i) out[i] = Scalar(theta_offset) * in[i];
  }

 private:
  Arnoldi(const DeflatedOperator<Scalar>& deflated, Index size, Index padded_size,
          const Scalar& scale)
      : deflated_(deflated), size_(size), padded_size_(padded_size), scale_(scale) {}

  template <class Values, class Vectors>
  std::vector<RitzPair<Scalar>> ritz_pairs(const Values& values, const Vectors& vectors) const {
    std::vector<RitzPair<Scalar>> pairs;
    for (Index k = 0; k < values.size(); ++k) {
      const std::complex<Scalar> theta = std::complex<Scalar>(values[k]) - Scalar(theta_offset);
      if (abs(theta) < Scalar(least_accepted_theta) * abs(values[0])) break;
      RitzPair<Scalar> pair{theta * scale_, vectors.col(k).head(size_).real()};
      if (theta.imag() != 0) {
        const std::complex<Scalar> lower(pair.theta.real(), -abs(pair.theta.imag()));
        const auto is_same_pair = [&](const auto& other) { return other.theta == lower; };
        if (std::any_of(pairs.begin(), pairs.end(), is_same_pair)) continue;
        pair.imaginary = vectors.col(k).head(size_).imag() * Scalar(theta.imag() < 0 ? 1 : -1);
        pair.theta = lower;
      }
      pairs.push_back(std::move(pair));
    }
    return pairs;
  }

  const DeflatedOperator<Scalar>& deflated_;
  Index size_;
  Index padded_size_;
  Scalar scale_;
};

}  // namespace stolarsky::detail
