#pragma once

// Finds layers of the density that are no thicker than a cell. Scharfetter-Gummel is exact for a
// constant flux, however steep the density. So a layer does harm only if the flux changes within
// it, by a reaction or in time, or if it holds much of the mass.

#include <map>
#include <optional>
#include <stolarsky/analysis/diagnostics/examination.hpp>
#include <stolarsky/solvers/refinement/residual.hpp>

namespace stolarsky::detail::diagnostics {

/// The cell with the largest counted(cell, size of its net outflow), if that is more than a share
/// of the largest flow through any cell. Otherwise -1.
template <Mesh M, class Scalar, class Counted>
[[gnu::noinline]] Index dominant_cell(const Examination<M, Scalar>& subject, const Scalar& share,
                                      const Counted& counted) {
  constexpr double least_imbalance = 1e-4;  // of the one-way flow; less may be the solver's error
  constexpr int slow_exit_ratio = 100;      // a slower exit drains a cell evenly, like a reaction
  struct Flows {
    Scalar net = 0, gross = 0, one_way = 0;
  };
  const Vector<Scalar>& u = subject.density;
  std::vector<Flows> flows(u.size());
  const auto add = [&](Index cell, const Scalar& out, const Scalar& in) {
    flows[cell].net += out - in;
    flows[cell].gross += abs(out - in);
    flows[cell].one_way += abs(out);
  };
  subject.for_each_face([&](const CutLink<Scalar>& face) {
    add(face.from, face.forward * u[face.from], face.backward * u[face.to]);
    add(face.to, face.backward * u[face.to], face.forward * u[face.from]);
  });
  for (const auto& term : data_of(subject.system).boundary) {
    const Scalar out = term.rate * u[term.cell];
    const bool slow = term.rate > 0 && slow_exit_ratio * abs(out) < flows[term.cell].one_way;
    if (!term.fixes_cell()) add(term.cell, out, term.inflow);
    if (slow) flows[term.cell].net -= out - term.inflow;
  }
  Scalar largest = 0;
  Worst<Scalar> worst;
  for (Index i = 0; i < u.size(); ++i) {
    largest = std::max(largest, flows[i].gross);
    const Scalar amount = counted(i, abs(flows[i].net));
    if (amount > Scalar(least_imbalance) * flows[i].one_way) worst.offer(i, amount);
  }
  return worst.score > share * largest ? worst.item : -1;
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void find_reaction_layer(Examination<M, Scalar>& subject) {
  // At this c h² / κ the flux into the layer is 6% wrong, and the density halves from cell to cell.
  constexpr double max_damkoehler = 0.5;
  constexpr double steep_fall = 0.4;
  const auto& problem = subject.problem;
  if (problem.reaction.is_zero()) return;
  const Vector<Scalar> rate =
      sample_cells(subject.mesh, problem.reaction, problem.time, "the reaction", Admit::finite);
  const Vector<Scalar>& u = subject.density;
  Worst<Scalar> worst;
  std::vector<bool> fast;  // whether a cell's reaction outruns its supply; made on first use
  // A tensor's link may be very weak. It then counts as strong as a face with its share of these.
  Vector<Scalar> total;
  if (data_of(subject.system).tensor) {
    total = filled(u.size(), Scalar(0));
    subject.for_each_face([&](const CutLink<Scalar>& link) {
      total[link.from] += link.forward;
      total[link.to] += link.backward;
    });
  }
  subject.for_each_face([&](const CutLink<Scalar>& face) {
    const bool ahead = abs(u[face.from]) > abs(u[face.to]);
    const Index dense = ahead ? face.from : face.to;
    const Index thin = ahead ? face.to : face.from;
    Scalar supply = std::max(face.forward, face.backward);
    if (total.size() > 0) supply = std::max<Scalar>(supply, total[thin] / (2 * dimension_of<M>));
    const auto is_fast = [&](Index cell) {
      return rate[cell] * subject.system.volumes()[cell] > Scalar(max_damkoehler) * supply;
    };
    for (const Index cell : {dense, thin}) {
      if (is_fast(cell)) fast.resize(u.size()), fast[cell] = true;
    }
    if (is_fast(thin) && subject.flow(face) > Scalar(steep_fall) * supply * abs(u[dense]) &&
        subject.matters(face)) {
      worst.offer(thin, subject.flow(face));
    }
  });
  if (worst.item < 0 && !fast.empty()) {  // a layer on the background f / c
    worst.item = dominant_cell(subject, Scalar(steep_fall), [&](Index cell, const Scalar& net) {
      return fast[cell] ? net : Scalar(0);
    });
  }
  if (worst.item < 0) return;
  subject.report(
      FindingKind::thin_feature, worst.item, "The reaction confines the density to a ",
      "layer no thicker than ", describe_cell(subject.mesh, worst.item),
      ", so the flux into it is wrong. Grade the mesh there, to cells well below the larger ",
      "of √(κ/c) and |b|/c.");
}

/// Looks for a cell that stores or releases much of the largest flow, as early in a run.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_transient_layer(Examination<M, Scalar>& subject) {
  // A spreading Gaussian reaches this share at 2.5 cells to a standard deviation, and is 2% wrong.
  constexpr double stored_share = 1.0 / 3;
  Vector<Scalar> gain = uninitialized<Scalar>(subject.system.size());
  write_residual(subject.system.network(), subject.system.load(), subject.density, gain);
  for (const auto& fixed : data_of(subject.system).fixed) gain[fixed.cell] = 0;
  if (!(max_norm(gain) > Scalar(stored_share) * subject.largest.flow)) return;
  const Index cell = dominant_cell(subject, Scalar(stored_share), [&](Index i, const Scalar& net) {
    return std::min<Scalar>(net, abs(gain[i]));
  });
  if (cell < 0) return;
  subject.report(FindingKind::thin_feature, cell, "The density changes in a layer about as ",
                 "thin as ", describe_cell(subject.mesh, cell), ", so it and the fluxes ",
                 "there are wrong at this time. Grade the mesh there, to cells well below √(κ t).");
}

/// For each cell on a wall that holds mass, the sum of its outward normals.
template <Mesh M, class Scalar>
auto normals_of_wall_cells(const Examination<M, Scalar>& subject) {
  using Direction = Point<dimension_of<M>, Scalar>;
  std::map<Index, Direction> sums;
  for (Index f = 0; f < subject.mesh.boundary_face_count(); ++f) {
    const BoundaryFaceOf<M> wall = subject.mesh.boundary_face(f);
    if (!subject.holds_mass(wall.cell)) continue;
    sums.try_emplace(wall.cell, Direction::Zero()).first->second +=
        wall.normal.template cast<Scalar>();
  }
  return sums;
}

/// Looks for mass that a potential or a drift holds in a layer. The densities of its cells have the
/// right ratios, but values at points do not integrate to the right mass.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_equilibrium_layer(Examination<M, Scalar>& subject) {
  // Falls in kT from one cell to the next. At a wall, the first costs the mass 4 to 8%. In a smooth
  // well the errors of the cells cancel, and the second costs 1%.
  const Scalar wall_ratio = exp(Scalar(1));
  const Scalar well_ratio = exp(Scalar(4));
  constexpr double layer_share = 1.0 / 3;
  if (subject.largest.fall < (wall_ratio - 1) / (wall_ratio + 1)) return;
  using Direction = Point<dimension_of<M>, Scalar>;
  const M& mesh = subject.mesh;
  const Vector<Scalar>& u = subject.density;
  std::optional<std::map<Index, Direction>> outward;  // made on first use
  std::vector<bool> in_layer(u.size(), false);
  const auto falls_from_wall = [&](const CutLink<Scalar>& face, Index dense) {
    if (!outward) outward = normals_of_wall_cells(subject);
    const auto found = outward->find(dense);
    if (found == outward->end()) return false;
    const Direction step = subject.direction_of(face.link);
    return (dense == face.from ? -2 : 2) * step.dot(found->second) > 1;
  };
  subject.for_each_face([&](const CutLink<Scalar>& face) {
    const bool ahead = abs(u[face.from]) > abs(u[face.to]);
    const Index dense = ahead ? face.from : face.to;
    const Scalar high = abs(u[dense]);
    const Scalar low = abs(u[ahead ? face.to : face.from]);
    if (!(high > wall_ratio * low) || !subject.is_near_equilibrium(face) ||
        subject.at_interface(face.from, face.to)) {
      return;
    }
    if (high > well_ratio * low || falls_from_wall(face, dense)) in_layer[dense] = true;
  });
  Scalar total = 0;
  Scalar held = 0;
  Worst<Scalar> worst;
  for (Index i = 0; i < u.size(); ++i) {
    const Scalar mass = subject.system.volumes()[i] * abs(u[i]);
    total += mass;
    if (in_layer[i]) held += mass, worst.offer(i, mass);
  }
  if (!(held > Scalar(layer_share) * total)) return;
  subject.report(FindingKind::thin_feature, worst.item, rounded(Scalar(100 * held / total)),
                 "% of the mass lies in a layer or well no wider than ",
                 describe_cell(mesh, worst.item), ", so the peak density, or else the mass, is ",
                 "wrong. Grade the mesh there, until V changes by less than 0.5 kT per cell.");
}

template <Mesh M, class Scalar>
void find_layers(Examination<M, Scalar>& subject) {
  find_reaction_layer(subject);
  find_transient_layer(subject);
  if (!subject.has(FindingKind::singular_wall)) find_equilibrium_layer(subject);
}

}  // namespace stolarsky::detail::diagnostics
