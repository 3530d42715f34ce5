#pragma once

#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>

namespace stolarsky::detail::evolution {

/// The size of a vector over cells, in the two norms that the step control uses.
template <class Scalar>
struct Size {
  Scalar l1 = 0;   // Σ m |v|
  Scalar max = 0;  // max |v|

  friend Size operator*(const Scalar& factor, const Size& a) {
    return {factor * a.l1, factor * a.max};
  }
  friend Size larger(const Size& a, const Size& b) {
    return {std::max(a.l1, b.l1), std::max(a.max, b.max)};
  }
};

/// Measures densities and errors over the cells of all processes.
template <class Scalar>
class DensityNorms {
 public:
  DensityNorms(const Vector<Scalar>& volumes, const Communicator<Scalar>& communicator)
      : communicator_(communicator), volumes_(communicator.without_ghosts(volumes)) {}

  [[gnu::noinline]] Scalar l1(const Vector<Scalar>& v) const {
    return communicator_.sum(volumes_.dot(v.cwiseAbs()));
  }

  Size<Scalar> of(const Vector<Scalar>& v) const { return {l1(v), communicator_.max_norm(v)}; }

  /// The least and the largest entry.
  [[gnu::noinline]] std::pair<Scalar, Scalar> range(const Vector<Scalar>& v) const {
    const auto [low, high] = finite_range(v);
    return {communicator_.min(low), communicator_.max(high)};
  }

  [[gnu::noinline]] Size<Scalar> distance(const Vector<Scalar>& a, const Vector<Scalar>& b) const {
    return of(tabulated<Scalar>(a.size(), [&](Index i) -> Scalar { return a[i] - b[i]; }));
  }

 private:
  const Communicator<Scalar>& communicator_;
  Vector<Scalar> volumes_;
};

}  // namespace stolarsky::detail::evolution
