#pragma once

#include <complex>
#include <stolarsky/dynamics/transitions.hpp>
#include <stolarsky/ext/spectra/shifted_inverse.hpp>
#include <vector>

namespace stolarsky::detail {

/// The modes found so far, and the shifted inverse with them taken out.
template <class Scalar>
class FoundModes {
 public:
  using Complex = std::complex<Scalar>;

  /// The real part of an eigenvector, or for Im λ < 0 the imaginary part of the one before.
  struct Mode {
    Complex eigenvalue;
    Vector<Scalar> shape;
    Scalar pollution;  // the error that it leaves in other eigenvalues of the inverse, over its own
  };

  FoundModes(const ShiftedInverse<Scalar>& inverse, bool symmetric)
      : inverse_(inverse), symmetric_(symmetric) {}

  const std::vector<Mode>& modes() const { return modes_; }
  Index count() const { return std::ssize(modes_); }

  /// The eigenvalue of the inverse that belongs to a mode.
  Complex inverted(Index k) const { return Scalar(1) / (modes_[k].eigenvalue + inverse_.shift()); }

  /// The error in the remaining eigenvalues of the inverse.
  Scalar noise() const {
    Scalar largest = 0;
    for (Index k = 0; k < count(); ++k)
      largest = std::max(largest, abs(inverted(k)) * modes_[k].pollution);
    return largest;
  }

  /// Makes a vector orthogonal to the steady states and the modes; returns its shares of the
  /// latter.
  Vector<Scalar> project(Vector<Scalar>& y) const {
    inverse_.remove_steady(y);
    Vector<Scalar> shares(count());
    for (Index k = 0; k < count(); ++k) shares[k] = take_out(y, basis(k));
    return shares;
  }

  /// The inverse, on the vectors that are orthogonal to all that is known.
  Vector<Scalar> apply(Vector<Scalar> y) const {
    project(y);
    Vector<Scalar> result = inverse_.apply(std::move(y));
    project(result);
    return result;
  }

  /// Turns an eigenvector of `apply`, for the eigenvalue θ, into one of the whole inverse.
  void complete(const Complex& theta, Vector<Scalar>& real, Vector<Scalar>& imaginary) const {
    if (symmetric_ || count() == 0) return;
    const bool turns = theta.imag() != 0;
    const Vector<Scalar> real_excess = excess(real);
    const Vector<Scalar> imaginary_excess =
        turns ? excess(imaginary) : Vector<Scalar>::Zero(count());
    const auto excess_of = [&](Index k) { return Complex(real_excess[k], imaginary_excess[k]); };
    const auto share = [&](const Complex& part, const Complex& other) {
      // Within a multiple eigenvalue any mixture will do.
      return abs(theta - other) > sqrt(epsilon<Scalar>()) * abs(theta) ? part / (theta - other)
                                                                       : Complex();
    };
    const auto add = [&](const Complex& factor, Index k) {
      real += factor.real() * modes_[k].shape;
      if (turns) imaginary += factor.imag() * modes_[k].shape;
    };
    const Complex i(0, 1);
    for (Index k = 0; k < count(); ++k) {
      if (modes_[k].eigenvalue.imag() == 0) {
        add(share(excess_of(k), inverted(k)), k);
      } else if (modes_[k].eigenvalue.imag() > 0) {
        const Complex own = share((excess_of(k) - i * excess_of(k + 1)) / Scalar(2), inverted(k));
        const Complex twin =
            share((excess_of(k) + i * excess_of(k + 1)) / Scalar(2), inverted(k + 1));
        add(own + twin, k);
        add(i * (own - twin), k + 1);
      }
    }
  }

  void add(const Complex& eigenvalue, Vector<Scalar> shape, const Scalar& pollution) {
    if (symmetric_) {
      project(shape);
      shape.normalize();
    } else {
      Vector<Scalar> rest = shape;
      Vector<Scalar> shares = project(rest);
      shares += project(rest);  // shapes may be almost parallel
      const Scalar length = rest.norm();
      basis_.push_back({rest / length, std::move(shares), length});
    }
    modes_.push_back({eigenvalue, std::move(shape), pollution});
  }

 private:
  /// shape = length * direction + the shares of the earlier directions.
  struct Direction {
    Vector<Scalar> direction;
    Vector<Scalar> shares;
    Scalar length;
  };

  const Vector<Scalar>& basis(Index k) const {
    return symmetric_ ? modes_[k].shape : basis_[k].direction;
  }

  /// What `apply` drops from the inverse of a vector, as shares of the shapes.
  Vector<Scalar> excess(Vector<Scalar> y) const {
    project(y);
    Vector<Scalar> image = inverse_.apply(std::move(y));
    Vector<Scalar> shares = project(image);
    for (Index k = count() - 1; k >= 0; --k) {
      shares[k] /= basis_[k].length;
      shares.head(k) -= shares[k] * basis_[k].shares;
    }
    return shares;
  }

  const ShiftedInverse<Scalar>& inverse_;
  bool symmetric_;
  std::vector<Mode> modes_;
  std::vector<Direction> basis_;  // orthonormal; under symmetry the shapes are
};

}  // namespace stolarsky::detail
