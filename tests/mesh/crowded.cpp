// The inner steps of `dual`. This file is optimised as the library is, since it replaces its code.

#include <stolarsky/mesh/dual.hpp>
#include <support/meshes.hpp>

namespace crowded_tests {

using namespace testing;
using P3 = st::Point<3>;
namespace tiling = st::detail::tiling;

// How often the search of a side, or the candidates behind it, contradict plain clipping.
int wrong_sides(const tiling::Sites<3>& sites) {
  tiling::RestrictedCell<3> restricted(sites);
  tiling::SideSearch<3> search(sites);
  int wrong = 0;
  for (int e = 0; e < sites.mesh.size(); ++e) {
    search.select_element(e);
    for (int k = 0; k < sites.candidate_count(e); ++k) {
      const int site = sites.candidate(e, k);
      const bool inside = restricted.assign(site, e);
      const unsigned open = search.select_site(site);
      for (int side = 0; side < 4; ++side) {
        const double size = inside ? restricted.on_side(side).size : 0;
        if (size > 0 && size < 100 * restricted.negligible) continue;  // either answer will do
        const int next = sites.mesh.neighbours[e][side];
        wrong += (((open >> side) & 1) != 0 && search.touches(side)) == (size > 0) ? 0 : 1;
        wrong += size > 0 && next >= 0 && !sites.is_candidate(site, next) ? 1 : 0;
      }
    }
  }
  return wrong;
}

// The largest difference in area or moment between these faces of a cell and the sums of their
// parts in the elements, relative to the surface.
double difference_from_parts(const tiling::Sites<3>& sites, int site, std::span<const int> elements,
                             const std::vector<tiling::WholeFace<3>>& faces) {
  std::map<int, Eigen::Vector4d> sums;
  const auto add = [&](int neighbour, double area, const P3& center) {
    sums.try_emplace(neighbour, Eigen::Vector4d::Zero()).first->second +=
        area * Eigen::Vector4d(center[0], center[1], center[2], 1);
  };
  double surface = 0;
  for (const auto& [neighbour, area, center] : faces) {
    add(neighbour, -area, center);
    surface += area;
  }
  tiling::RestrictedCell<3> restricted(sites);
  for (const int e : elements) {
    if (!restricted.assign(site, e)) continue;
    for (const auto& bisector : restricted.bisectors()) {
      const auto part = restricted.on_bisector(bisector);
      add(bisector.neighbour, restricted.extent(part).norm(), restricted.center(part));
    }
  }
  double worst = 0;
  for (const auto& [neighbour, sum] : sums) worst = std::max(worst, sum.norm() / surface);
  return worst;
}

// The faces of each cell, with their centroids relative to its point.
std::vector<std::vector<tiling::WholeFace<3>>> faces_by_cell(const st::CellMesh<3>& mesh) {
  std::vector<std::vector<tiling::WholeFace<3>>> result(mesh.size());
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    for (const auto& [own, other] : {std::pair(face.from, face.to), std::pair(face.to, face.from)})
      result[own].push_back({static_cast<int>(other), face.area, *face.center - mesh.point(own)});
  }
  return result;
}

TEST_CASE("The shortcuts for crowded elements agree with clipping element by element") {
  for (int seed = 0; seed < layered_meshes + 4; ++seed) {
    CAPTURE(seed);
    Random random(seed);
    // The last have no layers, but cells near the tip of a slit and across a slot.
    auto slotted = cubes<3>(
        4, [&](const P3& x) { return seed % 2 == 0 && x[0] < 0.5 && x[1] == 0.375 ? -1 : 0; },
        seed % 2 == 0 ? 0 : 0.5);
    distort(slotted, random, 0.18, 0.5);
    tiling::Sites<3> sites{
        tiling::SimplicialMesh<3>(seed < layered_meshes ? layered_mesh(seed) : slotted)};
    const tiling::ConstraintFacets<3> constraints(sites.mesh);
    tiling::SteinerRefinement<3>(sites, constraints).run({});
    CHECK(wrong_sides(sites) == 0);

    const auto elements = sites.candidate_elements();
    tiling::WholeCell<3> cell(sites, constraints);
    const auto faces =
        faces_by_cell(st::CellMesh<3>(tiling::build_dual_tables(sites, constraints, false, {})));
    std::size_t whole = 0;
    double worst = 0;
    for (int site = 0; site < std::ssize(sites.points); ++site) {
      worst = std::max(worst, difference_from_parts(sites, site, elements[site], faces[site]));
      if (!cell.measure(site, elements[site])) continue;
      ++whole;
      worst = std::max(worst, difference_from_parts(sites, site, elements[site], cell.faces()));
    }
    CHECK(whole > sites.mesh.vertices.size() / 4);
    CHECK(worst < 1e-12);
  }
}

}  // namespace crowded_tests
