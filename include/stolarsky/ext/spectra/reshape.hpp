#pragma once

#include <complex>
#include <stolarsky/ext/spectra/shifted_inverse.hpp>
#include <vector>

namespace stolarsky::detail {

/// Adds to x what it takes to bring B x to a small share of x: a minimal residual iteration.
template <class Scalar, class Operator>
Vector<Scalar> nearest_null_vector(const Operator& apply, Vector<Scalar> x, const Scalar& share) {
  constexpr std::size_t most_steps = 80;
  Vector<Scalar> residual = apply(x);
  std::vector<Vector<Scalar>> steps;
  std::vector<Vector<Scalar>> images;  // of the steps; orthonormal
  while (!(residual.norm() <= share * x.norm())) {
    if (steps.size() == most_steps) fail<SolveError>("the shape of a mode did not converge");
    Vector<Scalar> step = images.empty() ? residual : images.back();
    Vector<Scalar> image = apply(step);
    for (std::size_t k = 0; k < steps.size(); ++k) {
      const Scalar overlap = images[k].dot(image);
      image -= overlap * images[k];
      step -= overlap * steps[k];
    }
    const Scalar length = image.norm();
    steps.push_back(step / length);
    images.push_back(image / length);
    const Scalar gain = images.back().dot(residual);
    x -= gain * steps.back();
    residual -= gain * images.back();
  }
  return x;
}

/// The masses per cell of a mode that lives far above the lowest well, and those of its twin.
///
/// What such a mode sends down into the wells is lost in the errors of y there. So the well
/// resolved part of y is completed again, with errors that are small among the masses.
template <class Scalar>
std::vector<Vector<Scalar>> reshaped(ShiftedInverse<Scalar>& inverse,
                                     const std::complex<Scalar>& eigenvalue, Vector<Scalar> y,
                                     const Scalar& tolerance) {
  Index home = 0;
  const Scalar faint =
      std::min<Scalar>(1000 * tolerance, Scalar(0.01)) * y.cwiseAbs().maxCoeff(&home);
  const Vector<Scalar> weight = inverse.masses(Vector<Scalar>::Ones(y.size()));
  for (Index i = 0; i < y.size(); ++i) {
    if (abs(y[i]) < faint && weight[i] > 100 * weight[home]) y[i] = 0;
  }
  const Scalar size = abs(eigenvalue);
  if (inverse.shift() < size / 4 || inverse.shift() > 4 * size) inverse.set_shift(size);
  const Scalar scale = size + inverse.shift();
  const std::complex<Scalar> theta = scale / (eigenvalue + inverse.shift());
  const auto off_centre = [&](const Vector<Scalar>& p) -> Vector<Scalar> {
    return scale * inverse.apply_to_masses(p) - theta.real() * p;
  };
  const bool turns = theta.imag() != 0;
  const auto annihilate = [&](const Vector<Scalar>& p) -> Vector<Scalar> {
    return turns ? off_centre(off_centre(p)) + theta.imag() * theta.imag() * p : off_centre(p);
  };
  Vector<Scalar> masses = inverse.masses(y);
  masses /= masses.cwiseAbs().maxCoeff();
  std::vector<Vector<Scalar>> result{nearest_null_vector(annihilate, std::move(masses), tolerance)};
  if (turns) result.push_back(off_centre(result[0]) / -theta.imag());
  return result;
}

}  // namespace stolarsky::detail
