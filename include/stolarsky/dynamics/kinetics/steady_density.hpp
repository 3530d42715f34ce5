#pragma once

// The stationary density, by which transition path theory and PCCA+ weigh the cells.

#include <memory>
#include <stolarsky/assembly/constraints/reset.hpp>
#include <stolarsky/solvers/prepared.hpp>

namespace stolarsky::detail {

/// Whether the mass can change: by a reaction, a boundary, or a cell with a Dirichlet value.
template <class Scalar>
bool is_open(const System<Scalar>& system) {
  Vector<Scalar> leak = system.network().leak();
  // The leak of a cell that cannot be reached, or that resets, is only formal.
  for (const auto& fixed : data_of(system).fixed) {
    if (isinf(system.potential()[fixed.cell])) leak[fixed.cell] = 0;
  }
  for_each_reset_of_fixed_cell(data_of(system),
                               [&](Index from, Index, const Scalar&) { leak[from] = 0; });
  return max_norm(leak) > 0;
}

/// Whether the steady state is the Boltzmann density.
template <class Scalar>
bool in_equilibrium(const System<Scalar>& system) {
  return system.network().reversible() && !is_open(system) && (system.load().array() == 0).all();
}

/// exp(-V), normalised to mass one over all connected components together.
template <class Scalar>
Vector<Scalar> boltzmann_density(const System<Scalar>& system) {
  const Vector<Scalar>& potential = system.potential();
  const Scalar lowest = potential.minCoeff();
  if (isinf(lowest)) fail("every cell is unreachable");
  Vector<Scalar> density = uninitialized<Scalar>(system.size());
  const Scalar mass =
      parallel_reduce(system.size(), light_grain, Scalar(0), [&](Index begin, Index end) {
        Scalar sum = 0;
        for (Index i = begin; i < end; ++i) {
          density[i] = exp(lowest - potential[i]);
          sum += density[i] * system.volumes()[i];
        }
        return sum;
      });
  return std::move(density /= mass);
}

/// The steady state, which must be a density of particles: non-negative, and not empty. It is
/// normalised to mass one unless the system is open.
template <class Scalar>
Vector<Scalar> steady_density(const System<Scalar>& system,
                              std::unique_ptr<AnySolver<Scalar>> solver) {
  if (in_equilibrium(system)) return boltzmann_density(system);
  Vector<Scalar> density = PreparedSolver<Scalar>(system, std::move(solver), true).solve().density;
  Index cell = 0;
  if (density.minCoeff(&cell) < 0) {
    fail("the steady density is ", density[cell], " in cell ", cell, ", so it counts no particles");
  }
  const Scalar mass = density.dot(system.volumes());
  if (!(mass > 0)) {
    fail("the steady state is empty, so it has no transitions: close the boundaries, or feed it");
  }
  if (!is_open(system)) density /= mass;
  return density;
}

}  // namespace stolarsky::detail
