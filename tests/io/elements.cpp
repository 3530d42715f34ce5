// Gmsh elements other than straight triangles and tetrahedra.

#include <io/msh.hpp>
#include <map>
#include <numbers>
#include <set>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/mesh/interpolate.hpp>

namespace element_tests {

using testing::linear_error;
using testing::mesh_file;
using testing::Msh;
using testing::says;

/// The axis of `nodes` with the coordinates that the points of a mesh have.
template <int Dim>
st::Axis<> axis_of(const st::CellMesh<Dim>& mesh, int axis) {
  std::set<double> points;
  for (st::Index i = 0; i < mesh.size(); ++i) points.insert(mesh.point(i)[axis]);
  return st::nodes(std::vector(points.begin(), points.end()));
}

/// Compares the points, volumes and faces of a mesh with those of a grid.
template <int Dim>
void check_same_cells(const st::CellMesh<Dim>& mesh, const st::Grid<Dim>& grid) {
  constexpr double tolerance = 1e-12;
  REQUIRE(mesh.size() == grid.size());
  REQUIRE(mesh.face_count() == grid.face_count());
  std::vector<st::Index> place(mesh.size(), -1);
  for (st::Index i = 0; i < mesh.size(); ++i) {
    for (st::Index k = 0; k < grid.size(); ++k) {
      if ((mesh.point(i) - grid.point(k)).norm() < tolerance) place[i] = k;
    }
    REQUIRE(place[i] >= 0);
    CHECK(testing::relative_error(mesh.volume(i), grid.volume(place[i])) < tolerance);
  }
  std::map<std::pair<st::Index, st::Index>, double> areas;
  for (st::Index f = 0; f < grid.face_count(); ++f) {
    areas[{grid.face(f).from, grid.face(f).to}] = grid.face(f).area;
  }
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    const double exact = areas[std::minmax(place[face.from], place[face.to])];
    CHECK(testing::relative_error(face.area, exact) < tolerance);
  }
}

TEST_CASE("rectangles and bricks give the cells of the nodes grid") {
  const auto bricks = st::read_gmsh<3>(mesh_file("bricks"));
  check_same_cells<3>(
      bricks, st::grid(axis_of(bricks, 0), axis_of(bricks, 1), st::nodes({0.0, 0.001, 0.01})));
  testing::Random random(1);
  Msh squares = testing::mixed_box<2>(random, 4, 0);
  for (auto& x : squares.nodes) x[0] *= 16 * x[0];
  check_same_cells<2>(st::GmshMesh<2>(squares.read<2>()),
                      st::grid(st::nodes({0.0, 1.0, 4.0, 9.0, 16.0}), st::nodes(0.0, 1.0, 5)));
}

template <int Dim>
void check_warped_box(testing::Random& random) {
  Msh box = testing::mixed_box<Dim>(random, 2 + static_cast<int>(random.below(3)), 0.25);
  const st::GmshMesh<Dim> mesh(box.read<Dim>());
  CHECK(testing::total_volume(mesh) == Approx(1).epsilon(1e-12));
  // Neighbours that were split differently would leave slits, which add to the boundary.
  CHECK(testing::boundary_area(mesh) == Approx(2 * Dim).epsilon(1e-12));
  CHECK(linear_error(mesh) < 1e-11);

  // Bent into a thin shell, on whose boundary no face is flat.
  for (auto& x : box.nodes) x[Dim - 1] = x[Dim - 1] / 20 + x[0] * x[Dim - 2] / 10;
  CHECK(linear_error(st::GmshMesh<Dim>(box.read<Dim>())) < 1e-10);
}

TEST_CASE("mixed and warped elements fill their domain and keep linear solutions") {
  for (int seed = 0; seed < 8; ++seed) {
    CAPTURE(seed);
    testing::Random random(seed);
    check_warped_box<2>(random);
    check_warped_box<3>(random);
  }
}

TEST_CASE("all four solids from Gmsh carry names and an exact flux") {
  const auto file = st::read_gmsh_simplices<3>(mesh_file("mixed"));
  for (const int corners : {5, 6, 8}) {
    CHECK(std::ranges::count(file.simplices.split_elements, corners,
                             &st::SplitElement::corner_count) > 0);
  }
  const st::GmshMesh<3> mesh(file);
  CHECK(mesh.dropped_curvature().order == 2);
  CHECK(mesh.dropped_curvature().gap == 0);
  CHECK(testing::boundary_area(mesh) == Approx(10).epsilon(1e-12));
  const auto system = st::assemble(
      mesh,
      st::Problem<3>{.diffusion = st::by_region<3>({{"low", 0.25}, {"high", 1.0}}),
                     .boundary = {{"bottom", st::dirichlet(1.0)}, {"top", st::dirichlet(0.0)}}});
  CHECK(st::fluxes(mesh, system, st::solve(system).density).through("top") ==
        Approx(0.2).epsilon(1e-10));
}

TEST_CASE("hexahedra that are collapsed at an axis are read as prisms") {
  const auto mesh = st::read_gmsh<3>(mesh_file("wedge"));
  CHECK(testing::total_volume(mesh) == Approx(1.5 * std::sin(std::numbers::pi / 9)).epsilon(1e-10));
  CHECK(linear_error(mesh) < 1e-11);
}

TEST_CASE("a quadrilateral may be concave, but not crossed") {
  Msh dart{.nodes = {{0, 0, 0}, {2, 1, 0}, {0, 2, 0}, {1, 1, 0}},
           .elements = {{Msh::quadrilateral, {0, 1, 2, 3}}}};
  CHECK(testing::total_volume(st::GmshMesh<2>(dart.read<2>())) == Approx(1));
  dart.nodes[3] = {3, 1.5, 0};
  dart.nodes[2] = {2, 3, 0};
  CHECK_THAT(testing::thrown<st::FileError>([&] { dart.read<2>(); }), says("flat or tangled"));
}

TEST_CASE("a low pyramid on a warped base is not turned inside out") {
  // The tall one below shares the base, and tells the orientation.
  for (const double warp : {0.2, -0.2}) {
    const Msh pair{.nodes = {{0, 0, warp},
                             {1, 0, -warp},
                             {1, 1, warp},
                             {0, 1, -warp},
                             {0.5, 0.5, 0.01},
                             {0.5, 0.5, -1}},
                   .elements = {{Msh::pyramid, {0, 1, 2, 3, 4}}, {Msh::pyramid, {3, 2, 1, 0, 5}}}};
    CHECK(testing::total_volume(st::GmshMesh<3>(pair.read<3>())) == Approx(1.01 / 3));
  }
}

TEST_CASE("curved elements are read by their corners, and the loss is measured") {
  const auto mesh = st::read_gmsh<2>(mesh_file("sector"));
  const auto& [order, gap, vertex] = mesh.dropped_curvature();
  // The inner arc has four edges, each with nodes at a third of its angle.
  const double half = std::numbers::pi / 24;
  CHECK(order == 3);
  CHECK(gap == Approx((std::cos(half / 3) - std::cos(half)) / (2 * std::sin(half))).epsilon(1e-5));
  CHECK(mesh.point(vertex).norm() == Approx(1));
  CHECK(linear_error(mesh) < 1e-11);
}

TEST_CASE("lines give the cells of a nodes axis, with materials and named ends") {
  CHECK(st::gmsh_dimension(mesh_file("rod")) == 1);
  const auto mesh = st::read_gmsh<1>(mesh_file("rod"));
  check_same_cells<1>(mesh, st::grid(axis_of(mesh, 0)));
  const st::Problem<1> problem{
      .diffusion = st::by_region<1>({{"a", 0.5}, {"b", 1.0}}),
      .boundary = {{"left", st::dirichlet(0.0)}, {"right", st::dirichlet(4.0)}}};
  const st::Vector<> u = st::solve(mesh, problem).density;
  CHECK(st::interpolate(mesh, u, st::Point<1>(0.3)) == Approx(0.6).epsilon(1e-12));
  CHECK(st::interpolate(mesh, u, st::Point<1>(2.1)) == Approx(3.1).epsilon(1e-12));

  const st::Simplices<1> folded{
      .vertices = {st::Point<1>(0.0), st::Point<1>(2.0), st::Point<1>(1.0)},
      .elements = {{0, 1}, {1, 2}}};
  CHECK_THAT(testing::thrown([&] { st::dual(folded); }), says("overlap"));
}

TEST_CASE("real meshes load and keep linear solutions") {
  for (const char* kind : {"gmsh", "gmsh-mixed"}) {
    const auto folder = testing::real_files(kind);
    if (folder.empty()) return;
    for (const auto& entry : std::filesystem::directory_iterator(folder)) {
      const auto& file = entry.path();
      CAPTURE(file);
      CHECK((st::gmsh_dimension(file) == 2 ? linear_error(st::read_gmsh<2>(file))
                                           : linear_error(st::read_gmsh<3>(file))) < 1e-9);
    }
  }
}

}  // namespace element_tests
