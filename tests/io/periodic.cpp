// Periodic sides of Gmsh meshes.

#include <io/msh.hpp>
#include <numbers>
#include <stolarsky/analysis/diagnose.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/assembly/curvature_corrected.hpp>
#include <stolarsky/assembly/edge_integral.hpp>
#include <stolarsky/assembly/high_resolution.hpp>
#include <stolarsky/dynamics/sensitivity.hpp>
#include <stolarsky/mesh/interpolate.hpp>
#include <stolarsky/mesh/quality.hpp>
#include <stolarsky/mesh/split_cells.hpp>
#include <stolarsky/mesh/voronoi.hpp>

namespace periodic_tests {

using testing::mesh_file;
using testing::says;
using X = st::Point<2>;
const st::GmshOptions join{.join_periodic = true};

/// How far from constant the steady density is. A drift without divergence should keep it so.
template <int Dim>
double unevenness(const st::CellMesh<Dim>& mesh,
                  const std::type_identity_t<st::VectorField<Dim>>& drift) {
  const st::Vector<> u = st::solve(mesh, st::Problem<Dim>{.drift = drift}).density;
  return u.maxCoeff() / u.minCoeff() - 1;
}

std::string findings(const st::CellMesh<2>& mesh, const st::Problem<2>& problem,
                     st::FindingKind kind) {
  std::string text;
  for (const auto& finding : st::diagnose(mesh, problem, st::solve(mesh, problem).density)) {
    if (finding.kind == kind) text += finding.message;
  }
  return text;
}

TEST_CASE("paired sides are joined on request, and reported as walls otherwise") {
  const st::Problem<2> wind{.drift = X(3, 0)};
  const auto kind = st::FindingKind::periodic_sides;
  const auto walled = st::read_gmsh<2>(mesh_file("layers-22"));
  CHECK(unevenness(walled, wind.drift) == Approx(std::expm1(6)));
  CHECK_THAT(findings(walled, wind, kind), says("\"9\" a periodic copy of \"left side\""));
  CHECK(findings(walled, {.boundary = {{"9", st::dirichlet(1.0)}}}, kind).empty());

  const auto mesh = st::read_gmsh<2>(mesh_file("layers-22"), {.join_periodic = true});
  CHECK(mesh.size() == walled.size() - 3);
  CHECK(mesh.boundary_names() == std::vector<std::string>{"walls_rest"});
  CHECK(unevenness(mesh, wind.drift) < 1e-10);
  CHECK(findings(mesh, wind, kind).empty());
  for (const auto& pairing : mesh.periodic_pairings()) {
    for (const auto& [copy, original] : pairing.vertices) {
      CHECK(mesh.cell_of_vertex(copy) == mesh.cell_of_vertex(original));
    }
  }
  const st::Vector<> values = testing::Random(1).vector(mesh.size());
  CHECK(st::interpolate(mesh, values, {2.0, 0.3}) ==
        Approx(st::interpolate(mesh, values, {0.0, 0.3})));
}

TEST_CASE("a seam between two materials is an interface") {
  // The source of the oxide leaves through a membrane on either side, so u jumps by 1 / (2 P).
  const auto mesh = st::split_cells(st::read_gmsh<2>(mesh_file("layers-41"), join));
  const st::Problem<2> problem{.diffusion = 1e7,
                               .source = st::by_region<2>({{"oxide", 1.0}, {"all_rest", 0.0}}),
                               .reaction = st::by_region<2>({{"oxide", 0.0}, {"all_rest", 1.0}}),
                               .membranes = {{"oxide", "all_rest", 0.25}}};
  const st::Vector<> u = st::solve(mesh, problem).density;
  CHECK(u.minCoeff() == Approx(1).epsilon(1e-6));
  CHECK(u.maxCoeff() == Approx(3).epsilon(1e-6));
}

template <int Dim>
void check_torus(testing::Random& random) {
  const int n = 1 + static_cast<int>(random.below(3));
  const int axes = 1 + static_cast<int>(random.below(Dim));
  CAPTURE(Dim, n, axes);
  testing::Msh box = testing::mixed_box<Dim>(random, n, 0.2, axes);
  const st::GmshMesh<Dim> mesh(box.read<Dim>(), join);
  CHECK(testing::total_volume(mesh) == Approx(1).epsilon(1e-12));
  CHECK(testing::boundary_area(mesh) == Approx(2 * (Dim - axes)).margin(1e-12));
  CHECK(st::quality(mesh).admissible());
  st::Point<Dim> drift = st::Point<Dim>::Zero();
  for (int a = 0; a < axes; ++a) drift[a] = random.uniform(-3, 3);
  CHECK(unevenness(mesh, drift) < 1e-10);
  if (axes < Dim) CHECK(testing::linear_error<Dim>(mesh, st::Point<Dim>::Unit(Dim - 1)) < 1e-10);

  // `voronoi` knows nothing of elements or seams.
  st::Box<Dim> domain{st::Point<Dim>::Zero(), st::Point<Dim>::Ones()};
  std::fill_n(domain.periodic.begin(), axes, true);
  std::vector<st::Point<Dim>> points(mesh.size());
  for (st::Index i = 0; i < mesh.size(); ++i) points[i] = mesh.point(i);
  const auto cells = st::voronoi(points, domain);
  double worst = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    worst = std::max(worst, std::abs(mesh.volume(i) - cells.volume(i)));
  }
  CHECK(worst < 1e-10);

  // A lattice whose sides meet at a sharp angle.
  const double shear = random.uniform(0, 1);
  for (auto& x : box.nodes) x[0] += shear * x[1];
  CHECK(unevenness(st::GmshMesh<Dim>(box.read<Dim>(), join), drift) < 1e-10);
}

TEST_CASE("boxes with rough periodic sides have the periodic Voronoi cells") {
  for (int seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    testing::Random random(seed);
    check_torus<2>(random);
    check_torus<3>(random);
  }
}

TEST_CASE("an axisymmetric mesh is joined along its axis") {
  auto file = st::read_gmsh_simplices<2>(mesh_file("layers-41"));
  for (X& x : file.simplices.vertices) std::swap(x[0], x[1]);
  const st::GmshMesh<2> pipe(file, {.axisymmetric = true, .join_periodic = true});
  CHECK(testing::total_volume(pipe) == Approx(2 * std::numbers::pi));
  CHECK(testing::boundary_area(pipe) == Approx(4 * std::numbers::pi));
  CHECK(unevenness(pipe, X(0, 3)) < 1e-10);
}

TEST_CASE("the ends of a line are joined") {
  auto file = st::read_gmsh_simplices<1>(mesh_file("rod"));
  file.periodic_pairings = {{.boundaries = {"right", "left"}, .vertices = {{2, 0}}}};
  const st::GmshMesh<1> ring(file, join);
  CHECK(ring.boundary_face_count() == 0);
  CHECK(testing::total_volume(ring) == Approx(3));
  CHECK(unevenness(ring, st::Point<1>(3.0)) < 1e-12);
}

TEST_CASE("a wedge is joined around its axis and along it") {
  const auto mesh = st::read_gmsh<3>(mesh_file("wedge"), join);
  CHECK(mesh.boundary_names().size() == 1);
  CHECK(st::quality(mesh).admissible());
  // On these rings the discrete solution of -Δu = 4 is a multiple of 1 - r², as the exact one is.
  const st::Problem<3> problem{
      .source = 4.0, .boundary = {{st::all_sides, st::dirichlet(0.0)}}, .drift = [](auto x) {
        return st::Point<3>(-5 * x[2], 2, 5 * x[0]);
      }};
  const auto system = st::assemble(mesh, problem);
  const st::Vector<> u = st::solve(system).density;
  const auto flux = st::flux_vectors(mesh, st::fluxes(mesh, system, u));
  for (st::Index i = 0; i < mesh.size(); ++i) {
    const st::Point<3> x = mesh.point(i);
    if (std::hypot(x[0], x[2]) < 1e-9)
      CHECK((flux.row(i) - Eigen::RowVector3d(0, 2, 0)).norm() < 1e-9);
    CHECK(u[i] == Approx(1 - x[0] * x[0] - x[2] * x[2]).margin(1e-10));
  }
}

/// The whole ring, from six copies of a sector. Its first vertices are those of the sector.
st::CellMesh<2> six_sectors(const st::Simplices<2>& sector) {
  st::Simplices<2> ring{.region_names = sector.region_names,
                        .boundary_names = sector.boundary_names};
  for (int copy = 0; copy < 6; ++copy) {
    const double c = std::cos(copy * std::numbers::pi / 3);
    const double s = std::sin(copy * std::numbers::pi / 3);
    const auto place = [&](int v) {
      const X x = Eigen::Matrix2d{{c, -s}, {s, c}} * sector.vertices[v];
      const auto is_same = [&](const X& y) { return (x - y).norm() < 1e-9; };
      const auto number = std::ranges::find_if(ring.vertices, is_same) - ring.vertices.begin();
      if (number == std::ssize(ring.vertices)) ring.vertices.push_back(x);
      return static_cast<int>(number);
    };
    for (int v = 0; v < std::ssize(sector.vertices); ++v) place(v);
    for (const auto& [p, q, r] : sector.elements)
      ring.elements.push_back({place(p), place(q), place(r)});
    for (const auto& [ends, boundary] : sector.facets) {
      const std::string& name = sector.boundary_names[boundary];
      if (name == "inner" || name == "outer")
        ring.facets.push_back({{place(ends[0]), place(ends[1])}, boundary});
    }
  }
  return st::dual(ring);
}

TEST_CASE("a sector gives what the whole ring gives") {
  const auto file = st::read_gmsh_simplices<2>(mesh_file("sector"));
  const st::GmshMesh<2> sector(file, join);
  const auto ring = six_sectors(file.simplices);
  REQUIRE(ring.size() == 6 * sector.size());
  std::vector<st::Index> place(sector.size());  // in the ring
  for (st::Index v = 0; v < std::ssize(file.simplices.vertices); ++v) {
    if (sector.point(sector.cell_of_vertex(v)) == ring.point(v))
      place[sector.cell_of_vertex(v)] = v;
  }
  const auto wave = [](const X& x) { return std::sin(6 * std::atan2(x[1], x[0]) + x.norm()); };
  const auto swirl = [=](const X& x) -> X { return (4 + wave(x)) * X(-x[1], x[0]) + x; };
  const st::Problem<2> problem{
      .potential = wave,
      .diffusion = [=](auto x) { return 0.5 + wave(x) / 4; },
      .source = [=](auto x) { return 2 + wave(x); },
      .boundary = {{"inner", st::dirichlet(1.0)}, {"outer", st::robin(1.0, 0.0)}},
      .drift = swirl,
      .source_rule = st::SourceRule::quadrature};
  const auto difference = [&](const auto& result) {
    const Eigen::MatrixXd part = result(sector);
    const Eigen::MatrixXd whole = result(ring);
    return (part - whole(place, Eigen::all)).norm() / part.norm();
  };
  const auto with = [&](const auto& scheme) {
    return difference(
        [&](const st::CellMesh<2>& mesh) { return st::solve(mesh, problem, scheme).density; });
  };
  CHECK(with(st::ScharfetterGummel{}) < 1e-10);
  CHECK(with(st::EdgeIntegral{}) < 1e-8);
  CHECK(with(st::CurvatureCorrected{}) < 1e-8);
  CHECK(with(st::HighResolution{}) < 1e-8);
  const auto flux_from_tables = [&](const st::CellMesh<2>& mesh) {
    st::Problem<2> tabulated = problem;
    st::Vector<> v(mesh.size());
    for (int a = 0; a < 2; ++a) {
      for (st::Index i = 0; i < mesh.size(); ++i) v[i] = swirl(mesh.point(i))[a];
      tabulated.drift[a] = v;
    }
    for (st::Index i = 0; i < mesh.size(); ++i) v[i] = wave(mesh.point(i));
    tabulated.potential = v;
    const auto system = st::assemble(mesh, tabulated);
    return st::flux_vectors(mesh, st::fluxes(mesh, system, st::solve(system).density));
  };
  CHECK(difference(flux_from_tables) < 1e-10);
  CHECK(difference([&](const st::CellMesh<2>& mesh) {
          return st::current_sensitivity(mesh, problem, "outer").potential;
        }) < 1e-9);

  CHECK(findings(sector, problem, st::FindingKind::periodic_sides).empty());
  CHECK_THAT(findings(sector, {.drift = X(1, 0)}, st::FindingKind::periodic_sides),
             says("does not turn"));
  CHECK_THAT(findings(sector, problem, st::FindingKind::dropped_curvature), says("order 3"));
}

TEST_CASE("the cell on the axis of a sector has the vectors of the whole") {
  // No cell touches its own image, since HighResolution leaves such faces uncorrected.
  const double h = std::sqrt(3.0);
  testing::Msh fan{
      .nodes =
          {{0, 0, 0}, {1, 0, 0}, {2, 0, 0}, {h / 2, 0.5, 0}, {h, 1, 0}, {0.5, h / 2, 0}, {1, h, 0}},
      .periodic = {{{0, 0}, {5, 1}, {6, 2}}}};
  fan.elements.reserve(6);
  for (const std::vector<int>& corners :
       {std::vector{0, 1, 3}, {0, 3, 5}, {1, 2, 3}, {2, 4, 3}, {3, 4, 6}, {3, 6, 5}}) {
    fan.elements.emplace_back(testing::Msh::triangle, corners);
  }
  const st::GmshMesh<2> sector(fan.read<2>(), join);
  const st::Problem<2> fountain{.source = 1.0,
                                .boundary = {{st::all_sides, st::dirichlet(0.0)}},
                                .drift = [](const X& x) -> X { return 4 * x; }};
  const auto on_axis = [&](const st::CellMesh<2>& mesh) {
    return st::solve(mesh, fountain, st::HighResolution{}).density[0];
  };
  CHECK(on_axis(sector) == Approx(on_axis(six_sectors(fan.read<2>().simplices))).epsilon(1e-8));
  const auto system = st::assemble(sector, fountain);
  const auto fluxes = st::fluxes(sector, system, st::solve(system).density);
  CHECK(st::flux_vectors(sector, fluxes).row(0).isZero(0));
}

TEST_CASE("sides that do not fit are refused") {
  const auto refusal = [](const auto& change, const st::GmshOptions& options = join) {
    auto file = st::read_gmsh_simplices<2>(mesh_file("layers-41"));
    change(file.simplices.vertices);
    return testing::thrown([&] { st::GmshMesh<2>(file, options); });
  };
  CHECK_THAT(refusal([](auto& vertices) {
               for (X& x : vertices) x[1] *= 1 + x[0];
             }),
             says("curve3 and curve6 cannot be joined: no translation or rotation"));
  CHECK_THAT(refusal([](auto&) {}, {.axisymmetric = true, .join_periodic = true}),
             says("only along its axis"));

  // Diffusion per axis does not turn with a quarter of a square.
  const testing::Msh quarter{.nodes = {{0, 0, 0}, {1, 0, 0}, {1, 1, 0}, {0, 1, 0}},
                             .elements = {{testing::Msh::quadrilateral, {0, 1, 2, 3}}},
                             .periodic = {{{0, 0}, {3, 1}}}};
  const st::GmshMesh<2> mesh(quarter.read<2>(), join);
  CHECK(mesh.size() == 3);
  CHECK_THAT(testing::thrown([&] { st::assemble(mesh, st::Problem<2>{.diffusion = X(1, 2)}); }),
             says("diffusion per axis cannot cross"));
}

TEST_CASE("real periodic meshes keep a constant density") {
  const auto folder = testing::real_files("gmsh");
  const auto mixed = testing::real_files("gmsh-mixed");
  if (folder.empty() || mixed.empty()) return;
  CHECK(unevenness(st::read_gmsh<2>(folder / "square_periodic.msh", join), X(3, 1)) < 1e-9);
  CHECK(unevenness(st::read_gmsh<3>(folder / "mesh-3d-box-innersphere.msh", join),
                   st::Point<3>(3, 2, 1)) < 1e-9);
  // A vortex crosses the chords of the walls, but takes out as much as it brings.
  const auto sector = st::read_gmsh<2>(mixed / "periodic-annulus-sector.msh", join);
  const st::Problem<2> vortex{.boundary = {{st::all_sides, st::dirichlet(1.0)}},
                              .drift = [](auto x) { return X(-3 * x[1], 3 * x[0]); }};
  CHECK((st::solve(sector, vortex).density.array() - 1).abs().maxCoeff() < 1e-9);
}

}  // namespace periodic_tests
