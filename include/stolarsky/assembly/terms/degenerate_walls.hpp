#pragma once

// Walls of a grid at which the noise of an Itô process vanishes, with κ = κ′ d at a distance d, as
// in the Cox-Ingersoll-Ross and Wright-Fisher processes. Beside such a wall the density goes like
// d^(α - 1), with α = b / κ′ for the inward drift b: Feller (1951), "Two singular diffusion
// problems", Ann. Math. 54. For α < 1 it is singular, and the cell on the wall holds far more than
// any value at a point suggests. So that cell's unknown is taken as the mean of this power law, and
// the rates out of it are changed to suit. The rule is our own. For α <= 0 the wall absorbs.
//
// At an absorbing wall the density is regular instead, and flows out with the velocity κ′ - b.

#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/terms/materials.hpp>
#include <stolarsky/assembly/terms/wall_profile.hpp>

namespace stolarsky::detail {

template <int Dim, class GridScalar, class Scalar>
[[gnu::noinline]] void correct_degenerate_walls(
    const Grid<Dim, GridScalar>& grid, const Problem<Dim, Scalar>& problem,
    const Materials<Grid<Dim, GridScalar>, Scalar>& materials, const Vector<Scalar>& potential,
    const std::vector<BoundaryTerm<Scalar>>& terms, Weights<Vector<Scalar>>& rates) {
  // κ counts as linear if its slopes over this part of a cell and over half of that agree within a
  // tenth. That tells it from a root or a square.
  const Scalar probe_fraction(1.0 / 64);
  constexpr int slope_agreement = 10;
  const Lattice& lattice = lattice_of(grid);
  for (Index f = 0; f < std::ssize(terms); ++f) {
    const auto wall = grid.boundary_face(f);
    const int a = axis_across(wall);
    if (problem.diffusion[a].constant()) continue;
    const bool on_wall = wall.distance == 0;
    if (lattice.extent[a] < 3 || (!on_wall && terms[f].rate > 0)) continue;
    const Field<Dim, Scalar> kappa = wall_profile(grid, wall, problem.diffusion[a]);
    const bool upper = wall.normal[a] > 0;
    const Index face = lattice.face_after(a, wall.cell - (upper ? lattice.stride(a) : 0));
    const auto edge = inner_edge<Scalar>(grid, face);
    const Point<Dim, Scalar> foot = wall.foot->template cast<Scalar>();
    const auto slope_over = [&](const Scalar& fraction) -> Scalar {
      Point<Dim, Scalar> x = foot;
      x[a] += (upper ? -fraction : fraction) * edge.step[a];
      return kappa.at(x, problem.time) / (fraction * edge.distance);
    };
    const Scalar slope = 2 * slope_over(probe_fraction / 2) - slope_over(probe_fraction);
    const Scalar at_wall = kappa.at(foot, problem.time);
    if (!(slope > 0 && at_wall <= sqrt(epsilon<Scalar>()) * slope * edge.distance) ||
        slope_agreement * abs(slope - slope_over(probe_fraction)) > slope) {
      continue;
    }
    // Inward, and of the equivalent Itô process.
    const Scalar drift =
        (upper ? -1 : 1) * wall_profile(grid, wall, problem.drift[a]).at(foot, problem.time) +
        (1 - ito_share<Scalar>(problem.flux_law)) * slope;
    const Scalar alpha = std::max<Scalar>(drift / slope, 0);
    Scalar& outward = upper ? rates.backward[face] : rates.forward[face];
    Scalar& inward = upper ? rates.forward[face] : rates.backward[face];
    if (isinf(potential[edge.from]) || isinf(potential[edge.to])) continue;
    // The rates of a node are replaced, which would lose what an interface adds to them.
    if (on_wall && materials.matter() && !materials.is_cut(edge.from) &&
        !materials.is_cut(edge.to) &&
        materials.region_of(edge.from) != materials.region_of(edge.to)) {
      continue;
    }
    if (terms[f].fixes_cell()) {
      inward = edge.area * std::max<Scalar>(slope_over(1) - drift, 0);
      outward = edge.area * std::max<Scalar>(drift - slope_over(1), 0);
      continue;
    }
    if (!(alpha < 1)) {
      if (inward > 0 || !on_wall || !problem.diffusion[a].table()) continue;
      // A table gave the edge no diffusion. These are the rates at α = 1, with the further drift.
      inward = edge.area * slope / 2;
      outward = inward + edge.area * (drift - slope);
      continue;
    }
    if (!on_wall) {
      // The density in the middle of the cell, over its mean.
      outward *= 2 * alpha * pow(Scalar(2), -alpha);
      continue;
    }
    // With these rates the jumps from the node on the wall, and from the next, have the mean that
    // the drift gives them. Their ratio is that of the power law.
    const Scalar rise = (upper ? -1 : 1) * (potential[edge.to] - potential[edge.from]);
    const Scalar conductance = edge.area * slope_over(1);
    outward = conductance * alpha / 2 * exp(-std::max<Scalar>(rise, 0));
    inward = conductance * (1 - alpha / 2) * exp(std::min<Scalar>(rise, 0)) +
             edge.area * std::max<Scalar>(-drift, 0);
  }
}

}  // namespace stolarsky::detail
