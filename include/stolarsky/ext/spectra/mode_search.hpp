#pragma once

#include <algorithm>
#include <random>
#include <stolarsky/ext/spectra/krylov.hpp>
#include <vector>

namespace stolarsky::detail {

/// Finds modes from the slowest on, one time scale after another.
///
/// The inverse is accurate relative to its largest eigenvalue only. Modes that were found are taken
/// out, and once their rounding errors would drown the next, the shift moves up to its time scale.
template <class Scalar>
class ModeSearch {
 public:
  ModeSearch(ShiftedInverse<Scalar>& inverse, bool symmetric, const Scalar& tolerance)
      : inverse_(inverse),
        symmetric_(symmetric),
        tolerance_(tolerance),
        found_(inverse, symmetric),
        available_(-inverse.steady_count()) {
    for (Index i = 0; i < inverse.size(); ++i) available_ += inverse.resolves(i) ? 1 : 0;
  }

  /// The number of modes that decay.
  Index available() const { return available_; }

  /// Finds at least the `count` decaying modes of smallest |λ|.
  const FoundModes<Scalar>& run(Index count, const Progress& progress) {
    while (found_.count() < count) {
      advance(count - found_.count());
      if (progress)
        progress(static_cast<double>(std::min(found_.count(), count)) /
                 static_cast<double>(count + 1));
    }
    while (count > 1 && found_.count() < available_ && may_lack_a_copy(count)) {
      const Scalar last = sizes()[count - 1];
      advance(1);
      if (abs(found_.modes().back().eigenvalue) > (1 - 10 * tolerance_) * last) break;
    }
    return found_;
  }

 private:
  using Pair = typename Krylov<Scalar>::Pair;

  /// The result of a few steps of the power method.
  struct Probe {
    Vector<Scalar> y;
    Scalar size = 0;  // about the largest |θ|, and at most that
    bool converged = false;
  };

  Vector<Scalar> random_vector() {
    Vector<Scalar> y = uninitialized<Scalar>(inverse_.size());
    for (Index i = 0; i < y.size(); ++i) {
      y[i] = inverse_.resolves(i) ? Scalar(static_cast<double>(random_()) / 0x1p30 - 1) : Scalar(0);
    }
    return y;
  }

  // Goes on for as long as each step gains two digits, which it does on a lone slow mode.
  Probe probe() {
    Probe result{random_vector().normalized()};
    Scalar before = 1;
    for (int step = 0;; ++step) {
      Vector<Scalar> image = found_.apply(result.y);
      const Scalar peak = image.cwiseAbs().maxCoeff();
      if (!isfinite(peak))
        fail<SolveError>("the slowest rate is below the range of the scalar type");
      if (peak == 0) fail<SolveError>("the next rate is beyond the range of the scalar type");
      const Scalar length = (image /= peak).norm();
      const Scalar residual = ((image /= length) - result.y).norm();
      result = {std::move(image), peak * length,
                residual < Scalar(0.01) * tolerance_ &&
                    residual * residual < 100 * epsilon<Scalar>() * before};
      if (result.converged || (step > 0 && !(residual < before / 100))) return result;
      before = residual;
    }
  }

  /// Finds up to `count` more modes, and at least one.
  void advance(Index count) {
    Probe next = probe();
    while (found_.noise() >
           std::max<Scalar>(tolerance_ / 100, 1000 * epsilon<Scalar>()) * next.size) {
      inverse_.set_shift(std::max<Scalar>(1 / next.size / 10, 2 * inverse_.shift()));
      next = probe();
    }
    std::vector<Pair> pairs;
    Scalar residual = 10 * epsilon<Scalar>();
    if (next.converged) {
      pairs.push_back({next.size, std::move(next.y)});
    } else {
      // Errors of vectors enter eigenvalues squared only under symmetry.
      residual =
          symmetric_ ? tolerance_ : std::max<Scalar>(tolerance_ / 10'000, 10 * epsilon<Scalar>());
      // Wide enough that most searches need no restart: each further vector gains about a digit.
      const auto digits = std::lround(-std::log10(static_cast<double>(residual)));
      pairs = Krylov<Scalar>::largest(found_, symmetric_, std::move(next.y), next.size, count,
                                      2 * count + 2 + digits, residual);
    }
    for (Pair& pair : pairs) found_.complete(pair.theta, pair.real, pair.imaginary);
    const Scalar pollution = symmetric_ ? residual * residual : residual;
    for (Pair& pair : pairs) {
      const std::complex<Scalar> eigenvalue = Scalar(1) / pair.theta - inverse_.shift();
      found_.add(eigenvalue, std::move(pair.real), pollution);
      if (pair.theta.imag() != 0)
        found_.add(conj(eigenvalue), std::move(pair.imaginary), pollution);
    }
  }

  std::vector<Scalar> sizes() const {
    std::vector<Scalar> result;
    for (const auto& mode : found_.modes()) result.push_back(abs(mode.eigenvalue));
    std::sort(result.begin(), result.end());
    return result;
  }

  // A Krylov space holds one vector of each eigenspace. A rough search from a new start tells
  // whether an eigenvalue before the last comes again, as symmetries of a landscape have it.
  bool may_lack_a_copy(Index count) {
    const std::vector<Scalar> size = sizes();
    Index k = count - 1;
    while (k >= 0 && size[k] > (1 - 10 * tolerance_) * size[count - 1]) --k;
    if (k < 0) return false;
    const Scalar theta = 1 / (size[k] + inverse_.shift());
    const Scalar rough(0.02);
    const auto next = Krylov<Scalar>::largest(found_, symmetric_, random_vector(), theta, 1,
                                              symmetric_ ? 6 : 10, rough);
    return !next.empty() &&
           abs(Scalar(1) / next[0].theta - inverse_.shift()) < (1 + rough) * size[k];
  }

  ShiftedInverse<Scalar>& inverse_;
  bool symmetric_;
  Scalar tolerance_;
  FoundModes<Scalar> found_;
  Index available_;
  std::minstd_rand random_;  // NOLINT(cert-msc32-c, cert-msc51-cpp): results must repeat
};

}  // namespace stolarsky::detail
