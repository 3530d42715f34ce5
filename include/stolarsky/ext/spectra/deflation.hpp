#pragma once

// Deflation by orthogonal projection, also called locking: the shift-and-invert operator is
// restricted to the orthogonal complement of the eigenvectors found so far, so that the next ones
// become dominant. Without symmetry this is Schur deflation. The projection then uses an
// orthonormal basis of those eigenvectors, and a new eigenvector is recovered from its Schur vector
// afterwards.

#include <complex>
#include <stolarsky/ext/spectra/shift_invert.hpp>
#include <vector>

namespace stolarsky::detail {

/// The modes found so far, and the operator with them deflated.
template <class Scalar>
class DeflatedOperator {
 public:
  using Complex = std::complex<Scalar>;

  /// A conjugate pair is two modes: first Im λ > 0 with the real part of its eigenvector, then
  /// Im λ < 0 with the imaginary part of that same eigenvector.
  struct Mode {
    Complex eigenvalue;      // λ
    Vector<Scalar> vector;   // y
    Scalar deflation_error;  // what it leaves in the other θ, relative to its own
  };

  DeflatedOperator(const ShiftInvertOperator<Scalar>& inverse, bool symmetric)
      : inverse_(inverse), symmetric_(symmetric) {}

  const std::vector<Mode>& modes() const { return modes_; }
  Index count() const { return std::ssize(modes_); }

  /// The absolute error that deflation leaves in the remaining θ, at the present shift.
  Scalar deflation_error() const {
    Scalar largest = 0;
    for (Index k = 0; k < count(); ++k) {
      largest = std::max(largest, abs(theta_of(k)) * modes_[k].deflation_error);
    }
    return largest;
  }

  Vector<Scalar> apply(Vector<Scalar> y) const {
    project(y);
    Vector<Scalar> result = inverse_.apply(std::move(y));
    project(result);
    return result;
  }

  Block<Scalar> apply(Block<Scalar> y) const {
    const auto project_block = [&] {
      inverse_.remove_steady_states(y);
      for (Index k = 0; k < count(); ++k) orthogonalize(y, schur_vector(k));
    };
    project_block();
    y = inverse_.apply(std::move(y));
    project_block();
    return y;
  }

  /// Turns an eigenvector of `apply`, for the eigenvalue θ, into one of the whole operator. It adds
  /// each known eigenvector with the factor coupling / (θ - θ_k).
  void recover_eigenvector(const Complex& theta, Vector<Scalar>& real,
                           Vector<Scalar>& imaginary) const {
    if (symmetric_ || count() == 0) return;
    const bool is_complex = theta.imag() != 0;
    const Vector<Scalar> of_real = coupling_to_modes(real);
    const Vector<Scalar> of_imaginary =
        is_complex ? coupling_to_modes(imaginary) : Vector<Scalar>::Zero(count());
    const auto coupling = [&](Index k) { return Complex(of_real[k], of_imaginary[k]); };
    const auto over_gap = [&](const Complex& value, Index k) {
      const Complex gap = theta - theta_of(k);
      // Within a multiple eigenvalue any combination will do.
      return abs(gap) > sqrt(epsilon<Scalar>()) * abs(theta) ? value / gap : Complex();
    };
    const auto add_mode = [&](const Complex& factor, Index k) {
      real += factor.real() * modes_[k].vector;
      if (is_complex) imaginary += factor.imag() * modes_[k].vector;
    };
    const Complex i(0, 1);
    for (Index k = 0; k < count(); ++k) {
      if (modes_[k].eigenvalue.imag() == 0) {
        add_mode(over_gap(coupling(k), k), k);
      } else if (modes_[k].eigenvalue.imag() > 0) {
        const Complex first = over_gap((coupling(k) - i * coupling(k + 1)) / Scalar(2), k);
        const Complex second = over_gap((coupling(k) + i * coupling(k + 1)) / Scalar(2), k + 1);
        add_mode(first + second, k);
        add_mode(i * (first - second), k + 1);
      }
    }
  }

  /// Adds a mode, and deflates it from now on.
  void lock(const Complex& eigenvalue, Vector<Scalar> vector, const Scalar& error) {
    if (symmetric_) {
      project(vector);
      vector.normalize();
    } else {
      Vector<Scalar> rest = vector;
      Vector<Scalar> coefficients = project(rest);
      coefficients += project(rest);  // twice, since eigenvectors may be almost parallel
      const Scalar length = rest.norm();
      qr_.push_back({rest / length, std::move(coefficients), length});
    }
    modes_.push_back({eigenvalue, std::move(vector), error});
  }

 private:
  // One column of the QR factorisation of the modes' vectors.
  struct QrColumn {
    Vector<Scalar> schur_vector;    // of Q
    Vector<Scalar> above_diagonal;  // of R
    Scalar diagonal;
  };

  Complex theta_of(Index k) const { return Scalar(1) / (modes_[k].eigenvalue + inverse_.shift()); }

  const Vector<Scalar>& schur_vector(Index k) const {
    return symmetric_ ? modes_[k].vector : qr_[k].schur_vector;
  }

  // Makes y orthogonal to the steady states and the Schur vectors, by modified Gram-Schmidt.
  // Returns its coefficients of the latter.
  Vector<Scalar> project(Vector<Scalar>& y) const {
    inverse_.remove_steady_states(y);
    Vector<Scalar> coefficients(count());
    for (Index k = 0; k < count(); ++k) coefficients[k] = orthogonalize(y, schur_vector(k));
    return coefficients;
  }

  // The part of the image of y that `apply` projects out, in the basis of the modes' vectors.
  Vector<Scalar> coupling_to_modes(Vector<Scalar> y) const {
    project(y);
    Vector<Scalar> image = inverse_.apply(std::move(y));
    Vector<Scalar> coefficients = project(image);
    for (Index k = count() - 1; k >= 0; --k) {  // back substitution with R
      coefficients[k] /= qr_[k].diagonal;
      coefficients.head(k) -= coefficients[k] * qr_[k].above_diagonal;
    }
    return coefficients;
  }

  const ShiftInvertOperator<Scalar>& inverse_;
  bool symmetric_;
  std::vector<Mode> modes_;
  std::vector<QrColumn> qr_;  // empty under symmetry, where the modes are orthonormal
};

}  // namespace stolarsky::detail
