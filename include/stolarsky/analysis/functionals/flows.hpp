#pragma once

// The flows through the faces of a mesh. A flow is a flux times the area: an amount per time.

#include <map>
#include <stolarsky/analysis/functionals/tensor_flows.hpp>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/assembly/terms/gradient_fit.hpp>
#include <stolarsky/core/numerics/compensated_sum.hpp>
#include <stolarsky/mesh/cell_mesh.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <string>
#include <vector>

namespace stolarsky::detail {

template <Mesh M, class Scalar>
void require_same_mesh(const M& mesh, const System<Scalar>& system) {
  if (mesh.size() != system.size() || mesh.face_count() != data_of(system).face_count() ||
      mesh.boundary_face_count() != data_of(system).boundary_face_count()) {
    fail("the system was assembled on another mesh: it has ", system.size(), " cells and ",
         data_of(system).face_count(), " faces, and the mesh ", mesh.size(), " and ",
         mesh.face_count());
  }
}

/// What passes along each link, per time.
template <class Scalar>
Vector<Scalar> link_flows(const System<Scalar>& system, const Vector<Scalar>& density) {
  const Network<Scalar>& network = system.network();
  Vector<Scalar> flows(network.link_count());
  network.for_each_link([&](Index link, Index from, Index to) {
    flows[link] = network.forward()[link] * density[from] - network.backward()[link] * density[to];
  });
  for (const auto& link : data_of(system).cut) {
    flows[link.link] = link.forward * density[link.from] - link.backward * density[link.to];
  }
  if (data_of(system).explicit_flows.size() > 0) flows += data_of(system).explicit_flows;
  return flows;
}

/// What leaves by each boundary term of a system with a full tensor.
template <class Scalar>
Vector<Scalar> wall_edge_flows(const System<Scalar>& system, const Vector<Scalar>& density) {
  return tensor::term_flows(data_of(system), density, [&] { return link_flows(system, density); });
}

/// What leaves through each boundary face, per time.
///
/// The flow out of a Dirichlet cell is the residual of its balance, so the result is conservative.
/// A cell may have several Dirichlet faces, as in a corner. Each first gets the normal component of
/// the flux vector that is fitted to the cell's inner faces, and the rest is divided by area.
template <Mesh M, class Scalar>
[[gnu::noinline]] Vector<Scalar> boundary_flows(const M& mesh, const System<Scalar>& system,
                                                const Vector<Scalar>& density) {
  using Direction = Point<dimension_of<M>, Scalar>;
  const SystemData<Scalar>& data = data_of(system);
  if (data.tensor) return tensor::by_boundary_face(data, wall_edge_flows(system, density));
  struct CellBalance {
    VectorFit<dimension_of<M>, Scalar> flux_fit;
    Scalar residual = 0;  // what still has to leave through the Dirichlet faces
    Scalar area = 0;      // of those faces
  };
  std::map<Index, CellBalance> balances;
  for (const auto& term : data.boundary) {
    if (term.fixes_cell()) balances[term.cell];
  }
  for (const auto& fixed : data.fixed) {
    if (balances.contains(fixed.cell))
      balances[fixed.cell].residual = fixed.load - fixed.leak * density[fixed.cell];
  }
  for (const auto& link : data.cut) {
    const Scalar flow = link.forward * density[link.from] - link.backward * density[link.to];
    if (link.link >= data.face_count()) {  // what a Robin face of a fixed cell resets
      if (balances.contains(link.from)) balances[link.from].residual -= flow;
      continue;
    }
    const FaceOf<M> face = mesh.face(link.link);
    const Direction normal = step_of(mesh, face).template cast<Scalar>().normalized();
    const auto area = static_cast<Scalar>(face.area);
    const Scalar whole =
        data.explicit_flows.size() > 0 ? Scalar(flow + data.explicit_flows[link.link]) : flow;
    for (const auto& [cell, sign] : {std::pair{link.from, -1}, std::pair{link.to, 1}}) {
      const auto own = balances.find(cell);
      if (own == balances.end()) continue;
      own->second.residual += sign * flow;
      own->second.flux_fit.add(sign < 0 ? normal : turned(rotation_across(mesh, link.link), normal),
                               whole / area, area * static_cast<Scalar>(face.distance));
    }
  }
  Vector<Scalar> flows(mesh.boundary_face_count());
  for (Index f = 0; f < flows.size(); ++f) {
    const BoundaryTerm<Scalar>& term = data.boundary[f];
    flows[f] = term.rate * density[term.cell] - term.inflow;
    if (!term.fixes_cell()) continue;
    const BoundaryFaceOf<M> face = mesh.boundary_face(f);
    CellBalance& own = balances[term.cell];
    flows[f] = static_cast<Scalar>(face.area) *
               own.flux_fit.vector().dot(face.normal.template cast<Scalar>());
    own.residual -= flows[f];
    own.area += static_cast<Scalar>(face.area);
  }
  for (Index f = 0; f < flows.size(); ++f) {
    if (!data.boundary[f].fixes_cell()) continue;
    const CellBalance& own = balances[data.boundary[f].cell];
    flows[f] += own.residual * (static_cast<Scalar>(mesh.boundary_face(f).area) / own.area);
  }
  return flows;
}

#ifdef STOLARSKY_COMPILED
extern template Vector<double> boundary_flows(const Grid<1>&, const System<double>&,
                                              const Vector<double>&);
extern template Vector<double> boundary_flows(const Grid<2>&, const System<double>&,
                                              const Vector<double>&);
extern template Vector<double> boundary_flows(const Grid<3>&, const System<double>&,
                                              const Vector<double>&);
extern template Vector<double> boundary_flows(const CellMesh<2>&, const System<double>&,
                                              const Vector<double>&);
extern template Vector<double> boundary_flows(const CellMesh<3>&, const System<double>&,
                                              const Vector<double>&);
#endif

/// Per boundary face, a bound on the part of its flow that is rounding. The flow is a difference of
/// one-way flows, each as inexact as the density.
template <class Scalar>
[[gnu::noinline]] Vector<Scalar> boundary_flow_rounding(const System<Scalar>& system,
                                                        const Vector<Scalar>& density) {
  // The relative error that a direct solver leaves between neighbouring cells, and that of the
  // rates.
  const Scalar density_error = 16 * epsilon<Scalar>();
  const SystemData<Scalar>& data = data_of(system);
  std::map<Index, Scalar> gross;  // of the fixed cells
  for (const auto& fixed : data.fixed) {
    gross[fixed.cell] = abs(fixed.load) + abs(fixed.leak * density[fixed.cell]);
  }
  for (const auto& link : data.cut) {
    const Scalar both =
        link.forward * abs(density[link.from]) + link.backward * abs(density[link.to]);
    for (const Index cell : {link.from, link.to}) {
      if (gross.contains(cell)) gross[cell] += both;
    }
  }
  const auto of_term = [&](Index f) -> Scalar {
    const BoundaryTerm<Scalar>& term = data.boundary[f];
    return density_error * (term.fixes_cell()
                                ? gross.at(term.cell)
                                : term.rate * abs(density[term.cell]) + abs(term.inflow));
  };
  return tensor::by_boundary_face(data, tabulated<Scalar>(std::ssize(data.boundary), of_term));
}

/// Flows through boundary faces, added up by boundary.
template <Mesh M, class Scalar>
[[gnu::noinline]] Vector<Scalar> totals_by_boundary(const M& mesh, const Vector<Scalar>& flows) {
  std::vector<CompensatedSum<Scalar>> sums(std::vector<std::string>(mesh.boundary_names()).size());
  for (Index f = 0; f < flows.size(); ++f) sums[mesh.boundary_face(f).boundary] += flows[f];
  Vector<Scalar> totals(sums.size());
  for (Index k = 0; k < totals.size(); ++k) totals[k] = sums[k].value();
  return totals;
}

/// What passes each face, per time.
template <class Scalar>
Vector<Scalar> face_flows(const System<Scalar>& system, const Vector<Scalar>& density) {
  Vector<Scalar> flows = link_flows(system, density);
  if (data_of(system).tensor) return tensor::face_flows(data_of(system), density, flows);
  flows.conservativeResize(data_of(system).face_count());
  return flows;
}

}  // namespace stolarsky::detail
