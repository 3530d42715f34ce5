#pragma once

// Finds eigenmodes from the slowest on, one time scale after another, by shift-and-invert Lanczos
// or Arnoldi with deflation.
//
// Rates over barriers differ by many orders of magnitude, while one run is accurate only relative
// to its largest θ = 1 / (λ + σ). So the modes that were found are deflated, and when the errors of
// that would exceed the tolerance of the next mode, the shift σ moves up towards its rate. This
// strategy and its thresholds are heuristic.

#include <algorithm>
#include <random>
#include <stolarsky/ext/spectra/arnoldi.hpp>
#include <stolarsky/ext/spectra/block_lanczos.hpp>
#include <vector>

namespace stolarsky::detail {

/// The least relative error that is asked of a rate, with room for the rounding of many solves.
template <class Scalar>
Scalar attainable_rate_error() {
  constexpr int roundings = 1000;
  return roundings * epsilon<Scalar>();
}

template <class Scalar>
class ModeSearch {
 public:
  ModeSearch(ShiftInvertOperator<Scalar>& inverse, bool symmetric, const Scalar& tolerance)
      : inverse_(inverse),
        symmetric_(symmetric),
        tolerance_(tolerance),
        deflated_(inverse, symmetric),
        available_(-inverse.steady_count()) {
    for (Index i = 0; i < inverse.size(); ++i) available_ += inverse.is_active(i) ? 1 : 0;
  }

  /// The number of modes that decay.
  Index available() const { return available_; }

  /// Finds at least the `count` decaying modes of smallest |λ|.
  const DeflatedOperator<Scalar>& run(Index count, const Progress& progress) {
    while (deflated_.count() < count) {
      find_more(count - deflated_.count());
      if (!progress) continue;
      const Index done = std::min(deflated_.count(), count);
      progress(static_cast<double>(done) / static_cast<double>(count + 1));
    }
    while (count > 1 && deflated_.count() < available_ && may_miss_a_multiple(count)) {
      const Scalar last = sorted_moduli()[count - 1];
      find_more(1);
      if (ties_or_exceeds(abs(deflated_.modes().back().eigenvalue), last)) break;
    }
    return deflated_;
  }

 private:
  // The power method goes on while each step cuts its residual by this factor, as it does when a
  // large gap follows the next mode. Otherwise a Krylov method is faster.
  static constexpr int power_contraction = 100;
  // It has converged when its residual is this fraction of the tolerance, and one more step would
  // bring it below this multiple of the machine epsilon.
  static constexpr double power_tolerance_fraction = 0.01;
  static constexpr int power_roundings = 100;
  // No residual is taken to be smaller than this multiple of the machine epsilon.
  static constexpr int residual_roundings = 10;
  // Errors of deflation stay this factor below the tolerance, since those of many modes add up.
  static constexpr int deflation_margin = 100;
  // A new shift is this factor below the next rate, so that it hardly narrows the gaps after it.
  static constexpr int shift_margin = 10;
  // The θ of a mode that was found behind a trap is kept within this factor of later runs' first.
  static constexpr int max_trapped_spread = 100;
  // Without symmetry, a residual enters the eigenvalues linearly and not squared, times their
  // condition number. So it must be this factor below the tolerance.
  static constexpr int nonsymmetric_margin = 10'000;
  // Eigenvalues within this multiple of the tolerance count as equal.
  static constexpr int tie_tolerances = 10;
  // The search for a missed eigenvalue only has to tell whether there is one, so it is cheap.
  static constexpr double rough_tolerance = 0.02;
  static constexpr Index rough_arnoldi_subspace = 10;

  struct PowerIterate {
    Vector<Scalar> y;
    Scalar theta = 0;  // an estimate of the largest |θ|
    bool converged = false;
  };

  bool ties_or_exceeds(const Scalar& modulus, const Scalar& other) const {
    return modulus > (1 - tie_tolerances * tolerance_) * other;
  }

  // Uniform in (-1, 1), and the same with every standard library.
  Vector<Scalar> random_vector() {
    constexpr double half_range = 0x1p30;  // of the generator
    Vector<Scalar> y = uninitialized<Scalar>(inverse_.size());
    for (Index i = 0; i < y.size(); ++i) {
      y[i] = inverse_.is_active(i) ? Scalar(static_cast<double>(random_()) / half_range - 1)
                                   : Scalar(0);
    }
    return y;
  }

  // It begins with a vector, and the others are random.
  Block<Scalar> starting_block(const Vector<Scalar>& first) {
    const Scalar per_length = 1 / sqrt(Scalar(first.size()));
    const std::array others{random_vector(), random_vector(), random_vector()};
    return tabulated<Quartet<Scalar>>(first.size(), [&](Index i) {
      return Quartet<Scalar>{{first[i], per_length * others[0][i], per_length * others[1][i],
                              per_length * others[2][i]}};
    });
  }

  PowerIterate power_method() {
    PowerIterate result{random_vector().normalized()};
    Scalar previous = 1;
    for (int step = 0;; ++step) {
      Vector<Scalar> image = deflated_.apply(result.y);
      const Scalar peak = image.cwiseAbs().maxCoeff();
      if (!isfinite(peak)) {
        fail<SolveError>("the slowest rate is below the range of the scalar type");
      }
      if (peak == 0) fail<SolveError>("the next rate is beyond the range of the scalar type");
      image /= peak;  // first, so that the squares in the norm cannot overflow
      const Scalar length = image.norm();
      image /= length;
      const Scalar residual = (image - result.y).norm();
      const bool converged = residual < Scalar(power_tolerance_fraction) * tolerance_ &&
                             residual * residual < power_roundings * epsilon<Scalar>() * previous;
      result = {std::move(image), peak * length, converged};
      if (converged || (step > 0 && !(residual < previous / power_contraction))) return result;
      previous = residual;
    }
  }

  Scalar allowed_deflation_error() const {
    return std::max<Scalar>(tolerance_ / deflation_margin, attainable_rate_error<Scalar>());
  }

  // Raises the shift until the next mode stands clear of the errors of deflation, and estimates it.
  PowerIterate shift_to_next_mode() {
    PowerIterate next = power_method();
    while (deflated_.deflation_error() > allowed_deflation_error() * next.theta) {
      // It at least doubles, so that the loop ends.
      inverse_.set_shift(std::max<Scalar>(1 / next.theta / shift_margin, 2 * inverse_.shift()));
      next = power_method();
    }
    return next;
  }

  // Finds at least one more mode, and aims at `count`. Solves behind a trap are slow, and it takes
  // many to climb out. So it first tries whether a shift without traps resolves the next mode.
  void find_more(Index count) {
    if (deflated_.count() > 0 && inverse_.splits_signs()) {
      const Scalar low =
          std::max<Scalar>(inverse_.shift(), abs(deflated_.modes().back().eigenvalue));
      inverse_.set_shift(std::max(inverse_.untrapping_shift(), low));
      if (try_to_find(count, /*may_overshoot=*/true)) return;
      inverse_.set_shift(low);
    }
    try_to_find(count, /*may_overshoot=*/false);
  }

  // Returns false, with no new mode, if the shift has overshot the next rate.
  bool try_to_find(Index count, bool may_overshoot) {
    const auto is_overshot = [&](const std::complex<Scalar>& theta) {
      return may_overshoot &&
             shift_margin * abs(Scalar(1) / theta - inverse_.shift()) < inverse_.shift();
    };
    PowerIterate next = shift_to_next_mode();
    if (is_overshot(next.theta)) return false;
    std::vector<RitzPair<Scalar>> pairs;
    Scalar residual = residual_roundings * epsilon<Scalar>();
    if (next.converged) {
      pairs.push_back({next.theta, std::move(next.y)});
    } else if (symmetric_) {
      residual = tolerance_;
      pairs = BlockLanczos<Scalar>::dominant(deflated_, starting_block(next.y), next.theta, count,
                                             residual);
      constexpr std::size_t rest = Quartet<Scalar>::size - 1;
      for (std::size_t k = 0; k + rest < pairs.size(); ++k) {
        block_was_full_ |=
            pairs[k].theta.real() < Scalar(1 + rough_tolerance) * pairs[k + rest].theta.real();
      }
    } else {
      residual = std::max<Scalar>(tolerance_ / nonsymmetric_margin, residual);
      // Twice as many vectors as modes, and one for each digit, so that most runs need no restart.
      const auto digits = std::lround(-std::log10(static_cast<double>(residual)));
      pairs = Arnoldi<Scalar>::dominant(deflated_, std::move(next.y), next.theta, count,
                                        2 * count + 2 + digits, residual);
    }
    if (std::ranges::any_of(pairs, is_overshot, &RitzPair<Scalar>::theta)) return false;
    Scalar error = symmetric_ ? residual * residual : residual;
    if (inverse_.splits_signs())
      error = std::max<Scalar>(error, allowed_deflation_error() / max_trapped_spread);
    lock(std::move(pairs), error);
    return true;
  }

  void lock(std::vector<RitzPair<Scalar>> pairs, const Scalar& error) {
    // All are recovered first, against the deflation under which they were found.
    for (auto& pair : pairs) deflated_.recover_eigenvector(pair.theta, pair.real, pair.imaginary);
    for (auto& pair : pairs) {
      const std::complex<Scalar> eigenvalue = Scalar(1) / pair.theta - inverse_.shift();
      deflated_.lock(eigenvalue, std::move(pair.real), error);
      if (pair.theta.imag() != 0)
        deflated_.lock(conj(eigenvalue), std::move(pair.imaginary), error);
    }
  }

  std::vector<Scalar> sorted_moduli() const {
    std::vector<Scalar> result;
    for (const auto& mode : deflated_.modes()) result.push_back(abs(mode.eigenvalue));
    std::sort(result.begin(), result.end());
    return result;
  }

  // A Krylov space holds only as many vectors of each eigenspace as it started with, while a
  // symmetric landscape has multiple eigenvalues. A rough run from a new start tells whether one
  // below the last is left.
  bool may_miss_a_multiple(Index count) {
    if (symmetric_ && !block_was_full_) return false;
    const std::vector<Scalar> moduli = sorted_moduli();
    Index k = count - 1;
    while (k >= 0 && ties_or_exceeds(moduli[k], moduli[count - 1])) --k;
    if (k < 0) return false;
    const Scalar theta = 1 / (moduli[k] + inverse_.shift());
    const Scalar rough(rough_tolerance);
    const auto next =
        symmetric_ ? BlockLanczos<Scalar>::dominant(
                         deflated_, starting_block(random_vector().normalized()), theta, 1, rough)
                   : Arnoldi<Scalar>::dominant(deflated_, random_vector(), theta, 1,
                                               rough_arnoldi_subspace, rough);
    return !next.empty() &&
           abs(Scalar(1) / next[0].theta - inverse_.shift()) < (1 + rough) * moduli[k];
  }

  ShiftInvertOperator<Scalar>& inverse_;
  bool symmetric_;
  Scalar tolerance_;
  DeflatedOperator<Scalar> deflated_;
  Index available_;
  bool block_was_full_ = false;  // whether block Lanczos found four eigenvalues that nearly tie
  std::minstd_rand random_;      // NOLINT(cert-msc32-c, cert-msc51-cpp): results must repeat
};

}  // namespace stolarsky::detail
