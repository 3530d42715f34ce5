#pragma once

// Scharfetter-Gummel is central differencing with the diffusion κ (Pe/2) coth(Pe/2). That is the
// arithmetic mean of a face's two rates, and κ itself their logarithmic mean. The excess does harm
// only where the density has a gradient and a current flows, since the scheme is exact without
// either. So both diffusions are weighted by the entropy that they produce, Σ κ |∇u|² / u.

#include <stolarsky/analysis/diagnostics/examination.hpp>

namespace stolarsky::detail::diagnostics {

/// Up to this difference of two rates over their sum, the first term of the excess is right to 2%.
inline constexpr double small_bias = 0.25;

/// The arithmetic mean of two rates less their logarithmic mean.
template <class Scalar>
Scalar excess_conductance(const Scalar& a, const Scalar& b) {
  const Scalar mean = (a + b) / 2;
  const Scalar bias = (a - b) / (a + b);
  if (abs(bias) < Scalar(small_bias)) return mean * bias * bias / 3;
  return mean - (a - b) / log(a / b);
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void find_numerical_diffusion(Examination<M, Scalar>& subject) {
  // A variance is then wrong by about as much, which is more than users of a fine mesh expect.
  constexpr double tolerated_ratio = 0.05;
  if (subject.largest.bias < Scalar(small_bias)) return;  // no face exceeds that ratio
  const Vector<Scalar>& u = subject.density;
  // Differences below this part of the density are the solver's error.
  const Scalar noise(1e-6);
  // An axis with less than this share of the excess is one across the flow. An equilibrium along it
  // does nothing to mask the excess, so only its currents count.
  constexpr double transverse_share = 0.01;
  struct Production {
    Scalar numerical = 0, real = 0, real_by_currents = 0;
  };
  struct Sums {
    std::array<Production, dimension_of<M>> by_axis{};
    Worst<Scalar> worst{};
  };
  std::array<Index, dimension_of<M>> first_face{};
  if constexpr (is_grid<M>) {
    for (int a = 0; a < dimension_of<M>; ++a)
      first_face[a] = lattice_of(subject.mesh).first_face(a);
  }
  const auto add = [&](Sums& sums, const CutLink<Scalar>& face) {
    const Scalar size = abs(u[face.from]) + abs(u[face.to]);
    const Scalar difference = abs(u[face.to] - u[face.from]);
    if (!(difference > noise * size) || subject.at_interface(face.from, face.to)) return;
    const Scalar excess = excess_conductance(face.forward, face.backward);
    const Scalar driving =
        std::min<Scalar>(difference, subject.flow(face) / std::max(face.forward, face.backward));
    const Scalar produced = excess * driving * (driving / size);
    const Scalar conductance = (face.forward + face.backward) / 2 - excess;
    int axis = dimension_of<M> - 1;
    while (face.link < first_face[axis]) --axis;
    sums.by_axis[axis].numerical += produced;
    sums.by_axis[axis].real += conductance * difference * (difference / size);
    sums.by_axis[axis].real_by_currents += conductance * driving * (driving / size);
    sums.worst.offer(face.from, produced);
  };
  const auto join = [](Sums& sums, const Sums& more) {
    for (int a = 0; a < dimension_of<M>; ++a) {
      sums.by_axis[a].numerical += more.by_axis[a].numerical;
      sums.by_axis[a].real += more.by_axis[a].real;
      sums.by_axis[a].real_by_currents += more.by_axis[a].real_by_currents;
    }
    sums.worst.offer(more.worst.item, more.worst.score);
  };
  const auto [by_axis, worst] = subject.template reduce_faces<Sums>(add, join);
  Scalar numerical = 0;
  Scalar real = 0;
  for (const Production& axis : by_axis) numerical += axis.numerical;
  for (const Production& axis : by_axis) {
    real +=
        axis.numerical < Scalar(transverse_share) * numerical ? axis.real_by_currents : axis.real;
  }
  if (!(numerical > Scalar(tolerated_ratio) * real)) return;
  const std::string amount =
      real > 0 ? message("is ", rounded(Scalar(numerical / real)), " times the real one")
               : std::string("is all the diffusion that acts");
  subject.report(
      FindingKind::numerical_diffusion, worst.item, "Numerical diffusion ", amount,
      " where the mass is, most of all near ", describe_cell(subject.mesh, worst.item),
      ". It makes the density too broad, and falls only in proportion to the size of ",
      "the cells. Solve with HighResolution{} in place of the mean, which is of second order.");
}

}  // namespace stolarsky::detail::diagnostics
