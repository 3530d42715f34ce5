#pragma once

// The parts of the discrete energy norm. Since C (U_i - U_j) is the flow through a face, the norm
// sqrt(Σ C (U_j - U_i)²) equals sqrt(Σ flow² / C). In that form it needs neither U nor π, which may
// overflow. Vectors here run over the links and then the boundary terms. Without a full tensor,
// those are the faces and the boundary faces.

#include <stolarsky/analysis/functionals/flows.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail {

/// Per face, the larger of its two rates and the cell that it leaves. The conductance C is that
/// rate times π in that cell. The smaller rate would give the same, but may have underflowed.
template <class Scalar>
std::vector<std::pair<Index, Scalar>> downhill_rates(const System<Scalar>& system) {
  const Network<Scalar>& network = system.network();
  if (!network.reversible()) fail("this analysis needs detailed balance, which a drift breaks");
  std::vector<std::pair<Index, Scalar>> result;
  const auto larger = [](Index from, Index to, const Scalar& forward, const Scalar& backward) {
    return forward >= backward ? std::pair{from, forward} : std::pair{to, backward};
  };
  network.for_each_link([&](Index link, Index from, Index to) {
    result.push_back(larger(from, to, network.forward()[link], network.backward()[link]));
  });
  for (const auto& cut : data_of(system).cut) {
    result[cut.link] = larger(cut.from, cut.to, cut.forward, cut.backward);
  }
  for (const auto& term : data_of(system).boundary) result.emplace_back(term.cell, term.rate);
  return result;
}

/// The flow through each face. Without boundary data, the given values and inflows count as zero.
template <class Scalar>
Vector<Scalar> all_flows(const System<Scalar>& system, const Vector<Scalar>& density,
                         bool with_boundary_data) {
  require_finite("the density", density, system.size());
  const auto& boundary = data_of(system).boundary;
  Vector<Scalar> result = link_flows(system, density);
  const Index faces = result.size();
  result.conservativeResize(faces + std::ssize(boundary));
  for (Index f = 0; f < std::ssize(boundary); ++f) {
    result[faces + f] = boundary[f].rate * density[boundary[f].cell];
    if (with_boundary_data && !boundary[f].fixes_cell()) result[faces + f] -= boundary[f].inflow;
  }
  return result;
}

/// sqrt(Σ flow² / C), over the faces that conduct.
template <class Scalar>
Scalar conductance_norm(const System<Scalar>& system, const Vector<Scalar>& flow) {
  const auto downhill = downhill_rates(system);
  return root_of_squares<Scalar>(flow.size(), [&](Index f) -> Scalar {
    const auto& [cell, rate] = downhill[f];
    return rate == 0 ? 0 : times_exp<Scalar>(flow[f], (system.potential()[cell] - log(rate)) / 2);
  });
}

}  // namespace stolarsky::detail
