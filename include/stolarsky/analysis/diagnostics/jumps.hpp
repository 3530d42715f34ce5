#pragma once

// Finds jumps that assembly does not know of. The edges with the largest change of a coefficient
// are bisected: a smooth change is then divided between the halves, and a jump stays in one.

#include <optional>
#include <stolarsky/analysis/diagnostics/examination.hpp>

namespace stolarsky::detail::diagnostics {

/// Where on [0, 1] a function makes most of its change, if that is within an eighth or less.
template <class Scalar, class Function>
std::optional<Scalar> locate_jump(const Function& value) {
  constexpr int needed_levels = 3;
  constexpr int levels = 10;
  const Scalar concentration(0.75);  // just above the 0.71 of a square root at one end
  std::array<Scalar, 2> ends{0, 1};
  std::array<Scalar, 2> values{value(ends[0]), value(ends[1])};
  for (int level = 0; level < levels; ++level) {
    const Scalar middle = (ends[0] + ends[1]) / 2;
    const Scalar inner = value(middle);
    const int dropped = abs(inner - values[0]) > abs(values[1] - inner) ? 1 : 0;
    if (!(abs(inner - values[1 - dropped]) > concentration * abs(values[1] - values[0]))) {
      if (level < needed_levels) return {};
      break;
    }
    ends[dropped] = middle;
    values[dropped] = inner;
  }
  return (ends[0] + ends[1]) / 2;
}

/// A smaller jump, in kT or relative, adds less than a tenth to the resistance of one edge.
inline constexpr double least_change = 0.25;

/// The faces that matter and whose change(from, to) is not small, the largest change first.
template <Mesh M, class Scalar, class Change>
std::vector<Index> suspect_faces(const Examination<M, Scalar>& subject, const Change& change) {
  static constexpr std::size_t most_faces = 16384;  // bounds the cost where all of V is steep
  struct Found {
    std::vector<std::pair<Scalar, Index>> faces{};  // with their changes, negated
    Scalar to_beat = Scalar(least_change);

    void keep_largest() {
      if (faces.size() <= most_faces) return;
      std::nth_element(faces.begin(), faces.begin() + most_faces, faces.end());
      to_beat = -faces[most_faces].first;
      faces.resize(most_faces);
    }
  };
  const auto add = [&](Found& some, const CutLink<Scalar>& face) {
    const Scalar size = change(face.from, face.to);
    if (!(size > some.to_beat) || !subject.matters(face)) return;
    some.faces.emplace_back(-size, face.link);
    if (some.faces.size() == 2 * most_faces) some.keep_largest();
  };
  const auto join = [](Found& some, const Found& more) {
    some.faces.insert(some.faces.end(), more.faces.begin(), more.faces.end());
    some.keep_largest();
  };
  Found all;
  if (data_of(subject.system).tensor) {
    // A jump lies on faces, even if the tensor gives them no rates.
    const Network<Scalar>& network = subject.system.network();
    const Vector<Scalar>& potential = subject.system.potential();
    const auto visit = [&](Index face, Index from, Index to) {
      if (isinf(potential[from]) || isinf(potential[to])) return;
      add(all, {face, from, to, network.forward()[face], network.backward()[face]});
    };
    data_of(network).topology->for_each_link(visit, 0, subject.mesh.face_count());
  } else {
    all = subject.template reduce_faces<Found>(add, join);
  }
  auto& found = all.faces;
  std::sort(found.begin(), found.end());
  std::vector<Index> faces(found.size());
  for (std::size_t k = 0; k < faces.size(); ++k) faces[k] = found[k].second;
  return faces;
}

/// Whether a jump lies at a place on its edge, as exactly as bisection tells.
template <class Scalar>
bool lies_at(const Scalar& jump, const std::type_identity_t<Scalar>& place) {
  return abs(jump - place) < Scalar(1.0 / 256);
}

/// A table has no values between the cells, so on a grid the edges before and after are compared.
template <Mesh M, class Scalar>
bool is_step_in_table([[maybe_unused]] const Examination<M, Scalar>& subject,
                      [[maybe_unused]] const Edge<dimension_of<M>, Scalar>& edge) {
  if constexpr (is_grid<M>) {
    constexpr int steepness = 8;  // and at least 1 kT, to stand out from the noise of sampled data
    const Vector<Scalar>& potential = subject.system.potential();
    int axis = 0;
    while (edge.step[axis] == 0) ++axis;
    const Index place = subject.mesh.indices(edge.from)[axis];
    const Lattice& lattice = lattice_of(subject.mesh);
    const Index size = lattice.extent[axis];
    if (!lattice.wraps(axis) && (place == 0 || place + 2 >= size)) return false;
    const auto at = [&](int k) {
      return potential[edge.from + ((place + k + size) % size - place) * lattice.stride(axis)];
    };
    const auto rise = [&](int k) -> Scalar { return abs(at(k + 1) - at(k)); };
    return rise(0) > 1 + steepness * std::max(rise(-1), rise(1));
  }
  return false;
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void find_potential_jump(Examination<M, Scalar>& subject) {
  const auto& field = subject.problem.potential;
  if (field.regions() || !(subject.largest.rise > Scalar(least_change))) return;
  const Vector<Scalar>& potential = subject.system.potential();
  const auto change = [&](Index i, Index j) -> Scalar { return abs(potential[j] - potential[i]); };
  for (const Index face : suspect_faces(subject, change)) {
    const auto edge = inner_edge<Scalar>(subject.mesh, face);
    if (field.table()) {
      if (!is_step_in_table(subject, edge)) continue;
    } else {
      const auto at =
          locate_jump<Scalar>([&](const Scalar& s) { return subject.value(field, edge, s); });
      // Half edges end on each side of an interface, and so see a jump there.
      if (!at || (lies_at(*at, edge.fraction) && subject.at_interface(edge.from, edge.to)))
        continue;
    }
    return subject.report(FindingKind::jump, edge.from, "The potential jumps by ",
                          rounded(change(edge.from, edge.to)), " kT on the edge through ",
                          edge.describe(), ", and is taken for a ramp, so the flux across it is ",
                          "wrong. Give it by_region, on a mesh with_regions; for a thin layer, ",
                          "grade the mesh or use EdgeIntegral. A hard wall is +infinity, and a "
                          "force along a periodic axis is a drift.");
  }
}

template <Mesh M, class Scalar>
[[gnu::noinline]] void find_diffusion_jump(Examination<M, Scalar>& subject) {
  const auto& problem = subject.problem;
  for (int a = 0; a < (problem.diffusion.is_isotropic() ? 1 : dimension_of<M>); ++a) {
    const auto& field = problem.diffusion[a];
    if (!is_callable(field)) continue;
    const Vector<Scalar> kappa =
        sample_cells(subject.mesh, field, problem.time, "the diffusion", Admit::non_negative);
    const auto change = [&](Index i, Index j) -> Scalar {
      return abs(kappa[j] - kappa[i]) / std::max(kappa[i], kappa[j]);
    };
    for (const Index face : suspect_faces(subject, change)) {
      const auto edge = inner_edge<Scalar>(subject.mesh, face);
      if (!problem.diffusion.is_isotropic() && edge.step[a] == 0) continue;
      const auto at =
          locate_jump<Scalar>([&](const Scalar& s) { return subject.value(field, edge, s); });
      // The harmonic mean is exact for a jump on the face, and the value there for one at an end.
      if (!at || (edge.region == no_region ? lies_at(*at, edge.fraction)
                                           : lies_at(*at, 0) || lies_at(*at, 1))) {
        continue;
      }
      return subject.report(
          FindingKind::jump, edge.from, "The diffusion jumps from ", kappa[edge.from], " to ",
          kappa[edge.to], " beside ", edge.describe(), ", but not on it, ",
          "so the materials are up to half a cell too thick or thin. Put a face on ",
          "the interface, or give the diffusion by_region.");
    }
  }
}

/// The regions of a grid are moved to its faces and nodes.
template <Mesh M, class Scalar>
[[gnu::noinline]] void find_moved_interface(Examination<M, Scalar>& subject) {
  if (!subject.materials.matter()) return;
  const auto& definitions = regions_of(subject.mesh)->definitions;
  const auto region_at = [&](const Point<dimension_of<M>, Scalar>& x) {
    const auto holds = [&](const auto& region) {
      return !region.contains || region.contains(x.template cast<ScalarOf<M>>());
    };
    return Scalar(std::find_if(definitions.begin(), definitions.end(), holds) -
                  definitions.begin());
  };
  const auto is_near = [&](Index i, Index j) { return Scalar(subject.at_interface(i, j) ? 1 : 0); };
  for (const Index face : suspect_faces(subject, is_near)) {
    const auto edge = inner_edge<Scalar>(subject.mesh, face);
    const auto at =
        locate_jump<Scalar>([&](const Scalar& s) { return subject.along(edge, s, region_at); });
    if (!at || lies_at(*at, edge.fraction) ||
        (lies_at(*at, 0) && subject.materials.is_cut(edge.from)) ||
        (lies_at(*at, 1) && subject.materials.is_cut(edge.to))) {
      continue;
    }
    return subject.report(
        FindingKind::jump, edge.from, "An interface between regions misses ", edge.describe(),
        ", and was moved onto the grid. If it is oblique or curved, ",
        "it has become a staircase of too large an area. Use a mesh that follows it.");
  }
}

template <Mesh M, class Scalar>
void find_jumps(Examination<M, Scalar>& subject) {
  find_potential_jump(subject);
  find_diffusion_jump(subject);
  if constexpr (is_grid<M>) find_moved_interface(subject);
}

}  // namespace stolarsky::detail::diagnostics
