#pragma once

// The steady outflow through one boundary, without the cancellation that spoils a flux at a dense
// contact. By linearity the density is the sum of two parts: what has entered through that
// boundary, and all else. Of the latter, what arrives there is counted. Of the former, what does
// not come back is, and that is counted where it leaves. Both are sums of terms of one sign. This
// is the adjoint form of the weight functions of Nanz, Dickinger and Selberherr (1992),
// "Calculation of contact currents in device simulation", IEEE Trans. Comput.-Aided Des. 11, and
// needs no transposed solve.

#include <stolarsky/analysis/functionals/flows.hpp>
#include <stolarsky/assembly/constraints/dirichlet.hpp>
#include <stolarsky/solvers/automatic.hpp>
#include <stolarsky/solvers/prepared.hpp>

namespace stolarsky {
namespace detail {

/// The steady state of a system `with_some_data`. A load of both signs takes two solves, since an
/// iterative solver is accurate in every cell only for one. Each half alone would have no steady
/// state if `closed`.
template <class Scalar>
Vector<Scalar> density_of_part(const PreparedSolver<Scalar>& solver, const System<Scalar>& part,
                               bool closed) {
  const Vector<Scalar>& load = part.load();
  const auto half = [&](int sign) {
    const auto of_sign = [&](Index i) { return std::max<Scalar>(sign * load[i], 0); };
    return solver.solve(tabulated<Scalar>(load.size(), of_sign)).density;
  };
  Vector<Scalar> density = closed ? solver.solve(load).density : Vector<Scalar>(half(1) - half(-1));
  for (const FixedCell<Scalar>& fixed : data_of(part).fixed) density[fixed.cell] = fixed.value;
  return density;
}

/// What the reaction takes from a density, per time.
template <class Scalar>
Scalar reacted(const System<Scalar>& system, const Vector<Scalar>& density) {
  const Vector<Scalar> reaction = interior_reaction(data_of(system));
  CompensatedSum<Scalar> sum;
  for (Index i = 0; i < system.size(); ++i) sum += reaction[i] * density[i];
  return sum.value();
}

/// A current as the one-way currents to and from a boundary.
template <class Scalar>
struct OneWayCurrents {
  Scalar arriving = 0, leaving = 0;

  bool cancel() const {
    constexpr int tolerated_cancellation = 16;
    return tolerated_cancellation * abs(arriving - leaving) < abs(leaving);
  }
};

/// Marks a boundary's terms through which mass may enter and come back. A given flux is known as
/// it is.
template <Mesh M, class Scalar>
std::vector<bool> contact_faces(const M& mesh, const System<Scalar>& system, int boundary) {
  const auto& terms = data_of(system).boundary;
  std::vector<bool> own(terms.size());
  for (Index f = 0; f < std::ssize(terms); ++f) {
    own[f] = mesh.boundary_face(data_of(system).boundary_face_of(f)).boundary == boundary &&
             !terms[f].resets && (terms[f].fixes_cell() || terms[f].rate > 0);
  }
  return own;
}

/// `own` are the contact faces. solve(part, entered_there) gives the density of each part.
template <Mesh M, class Scalar, class Solve>
OneWayCurrents<Scalar> one_way_currents(const M& mesh, const System<Scalar>& system, int boundary,
                                        const std::vector<bool>& own, const Solve& solve) {
  const auto& terms = data_of(system).boundary;
  std::vector<bool> others = own;
  others.flip();
  const System<Scalar> rest = with_some_data(system, others, true);
  const Scalar arriving =
      totals_by_boundary(mesh, boundary_flows(mesh, rest, solve(rest, false)))[boundary];
  bool feeds = false;
  for (std::size_t f = 0; f < own.size(); ++f) feeds = feeds || (own[f] && terms[f].inflow != 0);
  if (!feeds) return {arriving};

  const System<Scalar> fed = with_some_data(system, own, false);
  const Vector<Scalar> density = solve(fed, true);
  const Vector<Scalar> flows =
      data_of(fed).tensor ? wall_edge_flows(fed, density) : boundary_flows(mesh, fed, density);
  CompensatedSum<Scalar> leaving;
  for (Index f = 0; f < flows.size(); ++f) {
    if (others[f] && !terms[f].resets) leaving += flows[f];
  }
  leaving += reacted(system, density);
  return {arriving, leaving.value()};
}

/// The system for the departure from the Boltzmann density that is in equilibrium with a boundary
/// face. It has the same currents. There is none if that density is out of the scalar's range.
template <class Scalar>
std::optional<System<Scalar>> departure_from_equilibrium(const System<Scalar>& system,
                                                         const BoundaryTerm<Scalar>& contact) {
  const SystemData<Scalar>& data = data_of(system);
  const Vector<Scalar>& potential = system.network().potential();
  const Scalar level = contact.fixes_cell() ? contact.inflow : contact.inflow / contact.rate;
  const auto boltzmann = tabulated<Scalar>(system.size(), [&](Index i) -> Scalar {
    return level * exp(potential[contact.cell] - potential[i]);
  });
  if (!boltzmann.allFinite()) return {};
  Vector<Scalar> source = data.load - system.network().leak().cwiseProduct(boltzmann);
  for (const InteriorTerms<Scalar>& terms : data.beside_boundary) {
    source[terms.cell] = terms.source - terms.reaction * boltzmann[terms.cell];
  }
  std::vector<BoundaryTerm<Scalar>> boundary = data.boundary;
  for (BoundaryTerm<Scalar>& term : boundary) {
    term.inflow -= (term.fixes_cell() ? Scalar(1) : term.rate) * boltzmann[term.cell];
  }
  return with_loads(system, std::move(source), std::move(boundary));
}

}  // namespace detail

/// ∫ J·n over a boundary in the steady state, with the relative accuracy of the solver however
/// dense the contact is. It is the difference of two one-way currents. Near equilibrium, where they
/// cancel, the rounding of the problem's data in either of them remains.
template <Mesh M, class Scalar, Solver<Scalar> S = Automatic>
Scalar steady_current(const M& mesh, const System<Scalar>& system, const std::string& name,
                      const S& solver = {}) {
  using std::abs;
  detail::require_same_mesh(mesh, system);
  const int boundary = detail::place_of_name("boundary", name, mesh.boundary_names());
  const auto& terms = data_of(system).boundary;
  const std::vector<bool> own = detail::contact_faces(mesh, system, boundary);
  const detail::BoundaryTerm<Scalar>* contact = nullptr;
  for (Index f = 0; f < std::ssize(terms); ++f) {
    if (own[f] && (!contact || abs(terms[f].inflow) > abs(contact->inflow))) contact = &terms[f];
  }
  const PreparedSolver<Scalar> prepared(system, detail::make_any_solver<Scalar>(solver), false);
  const bool closed = detail::closed_components(system.network()).count > 0;
  const auto solve = [&](const System<Scalar>& part, bool /*entered_there*/) {
    return detail::density_of_part(prepared, part, closed);
  };
  auto current = detail::one_way_currents(mesh, system, boundary, own, solve);
  if (current.cancel() && system.network().reversible() && !closed) {
    if (const auto departure = detail::departure_from_equilibrium(system, *contact)) {
      const auto smaller = detail::one_way_currents(mesh, *departure, boundary, own, solve);
      if (abs(smaller.leaving) < abs(current.leaving)) current = smaller;
    }
  }
  return current.arriving - current.leaving;
}

}  // namespace stolarsky
