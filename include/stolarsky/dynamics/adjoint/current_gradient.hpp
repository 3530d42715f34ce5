#pragma once

// The derivatives of a steady current, as those of the two one-way currents of steady_current.hpp.

#include <stolarsky/analysis/steady_current.hpp>
#include <stolarsky/dynamics/adjoint/steady_adjoint.hpp>

namespace stolarsky::detail {

/// What counts the outflow through the `counted` boundary faces. For a Dirichlet cell with faces of
/// both kinds, this is the transpose of how `boundary_flows` divides its outflow.
template <Mesh M, class Scalar>
Rewards<Scalar> outflow_rewards(const M& mesh, const SystemData<Scalar>& data,
                                const std::vector<bool>& counted) {
  using Direction = Point<dimension_of<M>, Scalar>;
  struct Walls {
    std::array<Scalar, 2> area{};  // of the other faces, and of the counted ones
    std::array<Direction, 2> normal{Direction::Zero(), Direction::Zero()};
    VectorFit<dimension_of<M>, Scalar> flux_fit{};
  };
  Rewards<Scalar> rewards{filled(mesh.size(), Scalar(0)), filled(std::ssize(counted), Scalar(0))};
  std::map<Index, Walls> cells;
  for (Index f = 0; f < std::ssize(counted); ++f) {
    rewards.on_exit[f] = counted[f] ? 1 : 0;
    if (!data.boundary[f].fixes_cell()) continue;
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    Walls& walls = cells[face.cell];
    walls.area[counted[f]] += static_cast<Scalar>(face.area);
    walls.normal[counted[f]] += (face.area * face.normal).template cast<Scalar>();
  }
  for (const auto& [cell, walls] : cells) {
    rewards.in_cell[cell] = walls.area[1] / (walls.area[0] + walls.area[1]);
  }
  std::erase_if(cells,
                [](const auto& c) { return c.second.area[0] == 0 || c.second.area[1] == 0; });
  for (const bool fitted : {false, true}) {
    for (const CutLink<Scalar>& link : data.cut) {
      for (const Index cell : {link.from, link.to}) {
        if (!cells.contains(cell)) continue;
        Walls& walls = cells[cell];
        const FaceOf<M> face = mesh.face(link.link);
        Direction normal = step_of(mesh, face).template cast<Scalar>().normalized();
        if (cell != link.from) normal = turned(rotation_across(mesh, link.link), normal);
        const auto distance = static_cast<Scalar>(face.distance);
        if (!fitted) {
          walls.flux_fit.add(normal, 0, static_cast<Scalar>(face.area) * distance);
          continue;
        }
        const Scalar& share = rewards.in_cell[cell];
        const Direction excess = (1 - share) * walls.normal[1] - share * walls.normal[0];
        rewards.on_link[link.link] += distance * normal.dot(walls.flux_fit.solve(excess));
      }
    }
  }
  return rewards;
}

/// Where the one-way currents cancel, `precise_value()` gives their difference.
template <Mesh M, class Scalar, class Value>
RateGradient<Scalar> current_gradient(const M& mesh, const System<Scalar>& system,
                                      const std::string& name, const SolverFactory<Scalar>& solvers,
                                      const Value& precise_value) {
  const int boundary = place_of_name("boundary", name, mesh.boundary_names());
  const std::vector<bool> own = contact_faces(mesh, system, boundary);
  const SteadyAdjoint<Scalar> adjoint(system, solvers);
  RateGradient<Scalar> gradient(system);
  const auto solve_part = [&](const System<Scalar>& part, bool entered_there) {
    Vector<Scalar> density = adjoint.density_of(part);
    std::vector<bool> counted = own;
    if (entered_there) counted.flip();
    Rewards<Scalar> rewards = outflow_rewards(mesh, data_of(system), counted);
    if (entered_there) {
      Vector<Scalar> reaction = interior_reaction(data_of(system));
      for (const FixedCell<Scalar>& fixed : data_of(system).fixed) reaction[fixed.cell] = 0;
      rewards.in_cell += reaction;
    }
    adjoint.differentiate(std::move(rewards), part, density, entered_there ? -1 : 1, gradient);
    return density;
  };
  const auto currents = one_way_currents(mesh, system, boundary, own, solve_part);
  gradient.value =
      currents.cancel() ? precise_value() : Scalar(currents.arriving - currents.leaving);
  return gradient;
}

}  // namespace stolarsky::detail
