#pragma once

#include <Spectra/GenEigsSolver.h>
#include <Spectra/SymEigsSolver.h>

#include <stolarsky/ext/spectra/found_modes.hpp>
#include <vector>

namespace stolarsky::detail {

/// Spectra's Lanczos and Arnoldi methods on the inverse, less the modes that were found.
template <class Real>
class Krylov {
 public:
  using Scalar = Real;

  /// An eigenvalue θ of the inverse. Of a complex pair, the one with Im θ < 0 stands for both.
  struct Pair {
    std::complex<Scalar> theta;
    Vector<Scalar> real;
    Vector<Scalar> imaginary{};
  };

  /// The `count` largest eigenvalues, of which the first is about `scale`, from a subspace of
  /// `width` vectors. Those that are too far below the first to be accurate are left out.
  static std::vector<Pair> largest(const FoundModes<Scalar>& found, bool symmetric,
                                   Vector<Scalar> start, const Scalar& scale, Index count,
                                   Index width, const Scalar& tolerance) {
    // Spectra cannot take fewer unknowns than vectors, so a tiny problem is padded.
    Krylov op(found, start.size(), std::max(start.size(), width), scale);
    start.conservativeResizeLike(Vector<Scalar>::Zero(op.rows()));
    const auto run = [&](auto&& solver) {
      solver.init(start.data());
      solver.compute(Spectra::SortRule::LargestMagn, most_restarts, tolerance,
                     Spectra::SortRule::LargestMagn);
      if (solver.info() != Spectra::CompInfo::Successful) {
        fail<SolveError>("the search for modes did not converge in ", solver.num_operations(),
                         " solves");
      }
      return op.pairs_of(solver.eigenvalues(), solver.eigenvectors());
    };
    if (symmetric) return run(Spectra::SymEigsSolver<Krylov>(op, count, width));
    return run(Spectra::GenEigsSolver<Krylov>(op, count, width));
  }

  // What Spectra asks of an operator.
  Index rows() const { return padded_; }
  Index cols() const { return padded_; }
  void perform_op(const Scalar* in, Scalar* out) const {
    Vector<Scalar> y = uninitialized<Scalar>(size_);
    parallel_for(size_, light_grain, [&](Index begin, Index end) {
      std::copy(in + begin, in + end, y.data() + begin);
    });
    y = found_.apply(std::move(y));
    parallel_for(size_, light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) out[i] = y[i] / scale_ + Scalar(offset) * in[i];
    });
    for (Index i = size_; i < padded_; ++i) out[i] = Scalar(offset) * in[i];
  }

 private:
  // Added to every eigenvalue, so that Spectra does not labour to resolve the negligible ones.
  static constexpr double offset = 1e-5;
  static constexpr double reach = 1e-3;
  static constexpr Index most_restarts = 300;

  Krylov(const FoundModes<Scalar>& found, Index size, Index padded, const Scalar& scale)
      : found_(found), size_(size), padded_(padded), scale_(scale) {}

  template <class Values, class Vectors>
  std::vector<Pair> pairs_of(const Values& values, const Vectors& vectors) const {
    std::vector<Pair> pairs;
    for (Index k = 0; k < values.size(); ++k) {
      const std::complex<Scalar> theta = std::complex<Scalar>(values[k]) - Scalar(offset);
      if (abs(theta) < Scalar(reach) * abs(values[0])) break;
      Pair pair{theta * scale_, vectors.col(k).head(size_).real()};
      if (theta.imag() != 0) {
        const std::complex<Scalar> lower(pair.theta.real(), -abs(pair.theta.imag()));
        const bool twin_came = std::any_of(pairs.begin(), pairs.end(),
                                           [&](const Pair& other) { return other.theta == lower; });
        if (twin_came) continue;
        pair.imaginary = vectors.col(k).head(size_).imag() * Scalar(theta.imag() < 0 ? 1 : -1);
        pair.theta = lower;
      }
      pairs.push_back(std::move(pair));
    }
    return pairs;
  }

  const FoundModes<Scalar>& found_;
  Index size_;
  Index padded_;
  Scalar scale_;
};

}  // namespace stolarsky::detail
