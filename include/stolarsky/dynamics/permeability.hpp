#pragma once

// The permeability of a membrane: the steady flux across it, per difference of the concentrations
// in the bulk on its two sides. On a line this is the inhomogeneous solubility-diffusion model,
// 1 / P = ∫ exp(V - V_bulk) / κ dz, of Marrink and Berendsen (1994), J. Phys. Chem. 98.

#include <optional>
#include <stolarsky/dynamics/adjoint/bulk.hpp>

namespace stolarsky {

/// Options of `permeability`.
struct PermeabilityOptions {
  int axis = 0;  ///< The normal of the membrane. Other axes may be lateral, or orientations.
  /// V in the bulk. By default, the mean of the free energies at the two ends.
  std::optional<double> bulk{};
  /// Whether the grid is half of a symmetric membrane, whose middle is at zero.
  bool mirrored = false;
  double bulk_share = 0.1;  ///< The part of the axis at each end over which exp(-V) is averaged.
};

/// A permeability, which is a length per time, with its derivatives.
template <class Scalar = double>
struct Permeability : Sensitivity<Scalar> {
  Scalar bulk = 0;  ///< V_bulk.
};

namespace detail {

/// For half a membrane, the conductances from the cells of the inner end to the plane of symmetry.
template <int Dim, class Scalar>
Vector<Scalar> leak_to_mirror(const Grid<Dim, Scalar>& grid, const Problem<Dim, Scalar>& problem,
                              int a, Index inner, const Selection& cells) {
  const Axis<Scalar>& axis = grid.axis(a);
  const Scalar step = axis.step(inner == 0 ? 0 : inner - 1);
  const Scalar gap = inner == 0 ? axis.point(0) : Scalar(-axis.point(inner));
  const Scalar rounding = step / 1000;
  if (gap < -rounding || gap > step + rounding) {
    fail("half a membrane must start at its middle, at zero or within a step of it, but the axis ",
         "runs from ", axis.point(0), " to ", axis.point(axis.size() - 1));
  }
  Vector<Scalar> leak = filled(grid.size(), Scalar(0));
  if (gap <= rounding) return leak;
  const Vector<Scalar> kappa = sample(grid, problem.diffusion[a], problem.time);
  const Scalar width = axis.edge(inner + 1) - axis.edge(inner);
  for (const Index cell : cells) leak[cell] = kappa[cell] * grid.volume(cell) / width / gap;
  return leak;
}

}  // namespace detail

/// The permeability between the first and the last points of an axis. The problem gives the
/// potential and the diffusion, and must be closed.
template <int Dim, class Scalar, Solver<Scalar> S = Automatic>
Permeability<Scalar> permeability(const Grid<Dim, Scalar>& grid,
                                  const Problem<Dim, Scalar>& problem,
                                  const PermeabilityOptions& options = {}, const S& solver = {}) {
  using std::abs, std::log;
  const int a = options.axis;
  if (a < 0 || a >= Dim) detail::fail("the grid has no axis ", a);
  const Axis<Scalar>& axis = grid.axis(a);
  const Index last = axis.size() - 1;
  if (grid.geometry() != Geometry::cartesian || axis.kind() == AxisKind::periodic || last == 0) {
    detail::fail("a permeability needs a Cartesian axis with two ends, which is not periodic");
  }
  const System<Scalar> system = detail::equilibrium_system(grid, problem, "a permeability");
  const auto layer = [&](Index i) {
    return select(grid, [&](const auto& x) { return x[a] == axis.point(i); });
  };
  const Index outer = abs(axis.point(last)) >= abs(axis.point(0)) ? last : 0;
  const std::array<Selection, 2> ends{layer(outer), layer(last - outer)};
  const auto name_of = [&](Index i) { return detail::message("the end at ", axis.point(i)); };
  std::vector<detail::NamedSet> sets{{ends[0], name_of(outer)}, {ends[1], name_of(last - outer)}};
  for (const detail::NamedSet& end : sets) detail::boltzmann_shares(system, end);  // reachable?

  Vector<Scalar> leak = detail::filled(grid.size(), Scalar(0));
  detail::BulkLevel<Scalar> bulk{Scalar(options.bulk.value_or(0)), leak};
  for (const Index end : {Index{0}, last}) {
    if (options.bulk || (options.mirrored && end != outer)) continue;
    const auto side = detail::bulk_level(
        system.potential(), detail::volumes_near_end(grid, a, end == last, options.bulk_share));
    const Scalar weight(options.mirrored ? 1 : 0.5);
    bulk.value += weight * side.value;
    bulk.shares += weight * side.shares;
  }
  if (options.mirrored) leak = detail::leak_to_mirror(grid, problem, a, last - outer, ends[1]);
  if (leak.maxCoeff() > 0) sets.pop_back();

  // The flux is per area, and a mirror image in series halves it.
  const Scalar area = system.volumes().sum() / (axis.edge(last + 1) - axis.edge(0));
  const Scalar level = bulk.value - log(options.mirrored ? 2 * area : area);
  Sensitivity<Scalar> flux =
      detail::escape_flux(grid, problem, leak, sets, level, detail::FactoryOf<Scalar, S>(solver))
          .flux;
  flux.potential += flux.value * bulk.shares;
  return {std::move(flux), bulk.value};
}

}  // namespace stolarsky
