#pragma once

// How the two estimates of a flow are weighted: by their estimated errors, as in the WENO schemes
// of Jiang and Shu (1996), J. Comput. Phys. 126.

#include <stolarsky/assembly/reconstruction/stencils.hpp>

namespace stolarsky::detail::reconstruction {

/// Per cell, the largest error of the linear correction on its links. That of a single link would
/// vanish at every inflection.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> linear_errors(const EdgeTable<Scalar>& table,
                                               const Vector<Sides<Scalar>>& corrections,
                                               const Vector<Scalar>& flow_curvatures) {
  Vector<Scalar> errors = filled(std::ssize(table.given), Scalar(0));
  for (Index k = 0; k < table.link_count(); ++k) {
    const Scalar error = abs(corrections[k].from - corrections[k].to) + abs(flow_curvatures[k]) / 4;
    for (const Index cell : {table.edges[k].from, table.edges[k].to})
      errors[cell] = std::max(errors[cell], error);
  }
  return errors;
}

/// The fourth difference of log u, or a part of the third, since one alone may vanish by chance.
template <class Scalar>
Scalar logarithmic_error(const Curvatures<Scalar>& curvature, bool ahead) {
  constexpr int third_per_fourth = 16;
  Scalar third = abs(curvature.to - curvature.from);
  if (!isfinite(curvature.further_upwind)) return third;
  const Scalar fourth =
      curvature.further_upwind + (ahead ? Scalar(curvature.to - 2 * curvature.from)
                                        : Scalar(curvature.from - 2 * curvature.to));
  return std::max<Scalar>(abs(fourth), third / third_per_fourth);
}

/// From the errors relative to the gross flow. Where neither estimate resolves the density, that of
/// the logarithm is the safer. The fourth power keeps the worse one out, since a weak damping would
/// magnify even a small share of it.
template <class Scalar>
Scalar linear_weight(const Scalar& linear_error, const Scalar& other_error) {
  constexpr int resolution = 20;  // an error of one part in so many counts double
  if (!(linear_error > 0)) return 1;
  const Scalar ratio = linear_error * (1 + resolution * linear_error) / other_error;
  return 1 / (1 + (ratio * ratio) * (ratio * ratio));
}

}  // namespace stolarsky::detail::reconstruction
