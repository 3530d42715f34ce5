#pragma once

// The permeability of a membrane: the steady flux across it, per difference of the concentrations
// in the bulk on its two sides. On a line this is the inhomogeneous solubility-diffusion model,
// 1 / P = ∫ exp(V - V_bulk) / κ dz, of Marrink and Berendsen (1994), J. Phys. Chem. 98.

#include <optional>
#include <stolarsky/dynamics/sensitivity.hpp>

namespace stolarsky {

/// Options of `permeability`.
struct PermeabilityOptions {
  int axis = 0;  ///< The normal of the membrane. Other axes may be lateral, or orientations.
  /// V in the bulk. By default, the mean of the free energies of the two ends.
  std::optional<double> bulk{};
  /// Whether the grid is half of a symmetric membrane, with the bulk at the end farther from zero.
  bool mirrored = false;
};

/// The permeability between the first and the last points of an axis, a length per time, with its
/// derivatives. The problem gives the potential and the diffusion, and must be closed.
template <int Dim, class Scalar, Solver<Scalar> S = Automatic>
Sensitivity<Scalar> permeability(const Grid<Dim, Scalar>& grid, const Problem<Dim, Scalar>& problem,
                                 const PermeabilityOptions& options = {}, const S& solver = {}) {
  using std::abs, std::exp, std::log;
  if (options.axis < 0 || options.axis >= Dim) detail::fail("the grid has no axis ", options.axis);
  const Axis<Scalar>& axis = grid.axis(options.axis);
  const Index last = axis.size() - 1;
  if (grid.geometry() != Geometry::cartesian || axis.kind() == AxisKind::periodic || last == 0) {
    detail::fail("a permeability needs a Cartesian axis with two ends, which is not periodic");
  }
  const System<Scalar> system = detail::equilibrium_system(grid, problem, "a permeability");
  const auto layer = [&](Index i) {
    return select(grid, [&](const auto& x) { return x[options.axis] == axis.point(i); });
  };
  const std::array<Selection, 2> ends{layer(0), layer(last)};
  const std::vector<detail::NamedSet> sets{{ends[0], "the first end of the axis"},
                                           {ends[1], "the last end of the axis"}};

  // The free energy of the bulk, -ln ∫ exp(-V) over a cross-section, and its derivative.
  Scalar bulk = 0;
  Vector<Scalar> by_potential = detail::filled(grid.size(), Scalar(0));
  const int outer = abs(axis.point(last)) >= abs(axis.point(0)) ? 1 : 0;
  for (const int end : {0, 1}) {
    const Scalar weight(!options.mirrored ? 0.5 : end == outer ? 1 : 0);
    const Scalar width = axis.edge(end * last + 1) - axis.edge(end * last);
    const Vector<Scalar> shares = detail::boltzmann_shares(system, sets[end]);
    Index cell = 0;
    const Scalar share = shares.maxCoeff(&cell);
    if (options.bulk) {
      bulk = Scalar(*options.bulk) -
             log(system.volumes().sum() / (axis.edge(last + 1) - axis.edge(0)));
    } else {
      bulk += weight * (system.potential()[cell] + log(share * width / system.volumes()[cell]));
      by_potential += weight * shares;
    }
  }
  // A mirror image in series halves the flux.
  const Scalar level = bulk - (options.mirrored ? Scalar(log(Scalar(2))) : Scalar(0));
  auto flux =
      detail::capacity_gradient(system, sets, level, detail::FactoryOf<Scalar, S>(solver)).gradient;
  flux.potential += flux.value * by_potential;
  return detail::in_cells(grid, problem, system, ScharfetterGummel{}, flux);
}

}  // namespace stolarsky
