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

/// A system that keeps only some of its data: the boundary values of the faces that are `kept`, and
/// perhaps the source.
template <class Scalar>
System<Scalar> with_some_data(const System<Scalar>& system, const std::vector<bool>& kept,
                              bool keeps_source) {
  const SystemData<Scalar>& data = data_of(system);
  Vector<Scalar> source = keeps_source ? data.load : filled(system.size(), Scalar(0));
  for (const InteriorTerms<Scalar>& terms : data.beside_boundary) {
    if (keeps_source) source[terms.cell] = terms.source;
  }
  std::vector<BoundaryTerm<Scalar>> boundary = data.boundary;
  for (std::size_t f = 0; f < boundary.size(); ++f) {
    if (!kept[f]) boundary[f].inflow = 0;
  }
  return with_loads(system, std::move(source), std::move(boundary));
}

/// The steady state of such a part. A load of both signs takes two solves, since an iterative
/// solver is accurate in every cell only for one. Each half alone would have no steady state if
/// `closed`.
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
  Vector<Scalar> reaction = system.network().leak();
  for (const auto& terms : data_of(system).beside_boundary) reaction[terms.cell] = terms.reaction;
  CompensatedSum<Scalar> sum;
  for (Index i = 0; i < system.size(); ++i) sum += reaction[i] * density[i];
  return sum.value();
}

}  // namespace detail

/// ∫ J·n over a boundary in the steady state, with the relative accuracy of the solver however
/// dense the contact is. It is the difference of two one-way currents, which cancel only near
/// equilibrium.
template <Mesh M, class Scalar, Solver<Scalar> S = Automatic>
Scalar steady_current(const M& mesh, const System<Scalar>& system, const std::string& name,
                      const S& solver = {}) {
  detail::require_same_mesh(mesh, system);
  const int boundary = detail::place_of_name("boundary", name, mesh.boundary_names());
  const auto& terms = data_of(system).boundary;
  // The faces through which mass enters that may come back. A given flux is known as it is.
  std::vector<bool> own(terms.size());
  bool feeds = false;
  for (Index f = 0; f < std::ssize(terms); ++f) {
    own[f] = mesh.boundary_face(f).boundary == boundary && !terms[f].resets &&
             (terms[f].fixes_cell() || terms[f].rate > 0);
    feeds = feeds || (own[f] && terms[f].inflow != 0);
  }
  std::vector<bool> others = own;
  others.flip();

  const PreparedSolver<Scalar> prepared(system, detail::make_any_solver<Scalar>(solver), false);
  const bool closed = detail::closed_components(system.network()).count > 0;
  const System<Scalar> rest = detail::with_some_data(system, others, true);
  const Vector<Scalar> arriving =
      detail::boundary_flows(mesh, rest, detail::density_of_part(prepared, rest, closed));
  detail::CompensatedSum<Scalar> current;
  current += detail::totals_by_boundary(mesh, arriving)[boundary];
  if (!feeds) return current.value();

  const System<Scalar> fed = detail::with_some_data(system, own, false);
  const Vector<Scalar> density = detail::density_of_part(prepared, fed, closed);
  const Vector<Scalar> leaving = detail::boundary_flows(mesh, fed, density);
  for (Index f = 0; f < leaving.size(); ++f) {
    if (others[f] && !terms[f].resets) current += -leaving[f];
  }
  current += -detail::reacted(system, density);
  return current.value();
}

}  // namespace stolarsky
