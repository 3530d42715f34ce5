#pragma once

// The residual in about twice the working precision. Each product is split exactly into two numbers
// by a fused multiply-add, and all are added with compensation. That is the compensated dot product
// of Ogita, Rump and Oishi (2005), "Accurate sum and dot product", SIAM J. Sci. Comput. 26.

#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/numerics/compensated_sum.hpp>

namespace stolarsky::detail {

/// b - A u, and per cell a bound on its rounding error.
template <class Scalar>
struct CompensatedResidual {
  Vector<Scalar> value, rounding;
};

template <class Scalar>
CompensatedResidual<Scalar> compensated_residual(const Network<Scalar>& network,
                                                 const Vector<Scalar>& b, const Vector<Scalar>& u) {
  // Multiprecision types have no exact fused multiply-add, so their products are rounded once.
  constexpr bool exact_products = std::is_floating_point_v<Scalar>;
  // A compensated sum of n terms errs by about (n epsilon / 2)² times the sum of their magnitudes,
  // besides its final rounding. This is that factor for 32 terms.
  constexpr int second_order_factor = 256;

  std::vector<CompensatedSum<Scalar>> sums(b.size());
  Vector<Scalar> magnitudes = b.cwiseAbs();
  const auto add = [&](Index cell, const Scalar& rate, const Scalar& density) {
    if constexpr (exact_products) {
      // Written as a fused operation, so that the compiler cannot fuse it into the sum.
      const Scalar product = std::fma(rate, density, Scalar(0));
      sums[cell] += product;
      sums[cell] += std::fma(rate, density, -product);
    } else {
      sums[cell] += rate * density;
    }
    magnitudes[cell] += abs(rate * density);
  };
  for (Index i = 0; i < b.size(); ++i) {
    sums[i] += b[i];
    add(i, -network.leak()[i], u[i]);
  }
  network.for_each_link([&](Index link, Index from, Index to) {
    add(from, -network.forward()[link], u[from]);
    add(to, network.forward()[link], u[from]);
    add(to, -network.backward()[link], u[to]);
    add(from, network.backward()[link], u[to]);
  });
  const Scalar eps = epsilon<Scalar>();
  CompensatedResidual<Scalar> result{
      b, magnitudes * (exact_products ? Scalar(second_order_factor * eps * eps) : Scalar(2 * eps))};
  for (Index i = 0; i < b.size(); ++i) result.value[i] = sums[i].value();
  result.rounding += eps * result.value.cwiseAbs();
  return result;
}

}  // namespace stolarsky::detail
