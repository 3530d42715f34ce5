#include <numbers>
#include <stolarsky/mesh/grid.hpp>
#include <support/testing.hpp>

namespace grid_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown;

template <class Mesh>
double total_volume(const Mesh& mesh) {
  double sum = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) sum += mesh.volume(i);
  return sum;
}

template <class Mesh>
double surface(const Mesh& mesh) {
  double sum = 0;
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) sum += mesh.boundary_face(f).area;
  return sum;
}

TEST_CASE("axes place their points and edges") {
  const auto line = st::grid(st::nodes(0, 1, 5));
  STATIC_REQUIRE(st::Mesh<decltype(line)>);
  CHECK(line.point(0)[0] == 0);
  CHECK(line.point(4)[0] == 1);
  CHECK(line.volume(0) == 0.125);
  CHECK(line.boundary_face(1).distance == 0);

  const auto plane = st::grid(st::cells({0.0, 1.0, 3.0}), st::periodic(0.0, 1.0, 4));
  CHECK(plane.point(1) == st::Point<2>(2, 0.125));
  CHECK(plane.face(0).fraction == 1.0 / 3);
  CHECK(plane.boundary_names() == std::vector<std::string>{"xmin", "xmax"});
}

TEST_CASE("every cell of a grid is closed by its faces") {
  const auto mesh = st::grid(st::cells({0.0, 0.1, 0.5, 2.0}), st::periodic({1.0, 1.5, 3.0}),
                             st::nodes({-1.0, 0.0, 0.25, 1.0}), st::cells(0.0, 2.0, 1));
  // The divergence theorem for the field x - point(i) gives Dim times the volume.
  std::vector<double> cones(mesh.size());
  lattice_of(mesh).for_each_face([&](st::Index f, st::Index from, st::Index to) {
    const auto face = mesh.face(f);
    REQUIRE((face.from == from && face.to == to));
    cones[from] += face.area * face.distance * face.fraction;
    cones[to] += face.area * face.distance * (1 - face.fraction);
  });
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const auto face = mesh.boundary_face(f);
    cones[face.cell] += face.area * face.distance;
  }
  for (st::Index i = 0; i < mesh.size(); ++i) {
    CHECK(relative_error(cones[i], 4 * mesh.volume(i)) < 1e-14);
  }
  CHECK(mesh.boundary_names().back() == "x3max");
}

TEST_CASE("curved grids have the volume and surface of their bodies") {
  const auto r = st::cells(0.0, 2.0, 7);
  const auto theta = st::cells(0.0, pi, 5);
  const auto phi = st::periodic(0.0, 2 * pi, 6);
  const auto check = [](const auto& mesh, double volume, double area) {
    CHECK(relative_error(total_volume(mesh), volume) < 1e-14);
    CHECK(relative_error(surface(mesh), area) < 1e-14);
  };
  check(st::grid(st::Geometry::spherical, r), 32 * pi / 3, 16 * pi);
  check(st::grid(st::Geometry::spherical, r, theta), 32 * pi / 3, 16 * pi);
  check(st::grid(st::Geometry::spherical, r, theta, phi), 32 * pi / 3, 16 * pi);
  check(st::grid(st::Geometry::cylindrical, r), 4 * pi, 4 * pi);
  check(st::grid(st::Geometry::cylindrical, r, st::nodes(0.0, 3.0, 4), phi), 12 * pi, 20 * pi);
  CHECK(st::grid(st::Geometry::spherical, r, theta).boundary_names() ==
        std::vector<std::string>{"rmax"});
}

TEST_CASE("bad axes are refused with the cause") {
  CHECK_THAT(thrown([] { st::nodes({0.0, 2.0, 1.0}); }), says("coordinate 2 is 1 after 2"));
  CHECK_THAT(thrown([] { st::cells({0.0, std::nan("")}); }), says("coordinate 1"));
  CHECK_THAT(thrown([] { st::cells(1.0, 0.0, 4); }), says("from 1 to 0"));
  CHECK_THAT(thrown([] { st::nodes(0.0, 1.0, 1); }), says("at least 2"));
  CHECK_THAT(thrown([] { st::cells(0.0, 1.0, st::Index{1} << 40); }), says("too large"));
  const auto axis = st::cells(0.0, 1.0, 100000);
  CHECK_THAT(thrown([&] { st::grid(axis, axis, axis, axis, axis); }), says("too large"));
  CHECK_THAT(thrown([] { st::grid(st::Geometry::spherical, st::cells(-1, 1, 4)); }),
             says("r axis"));
}

}  // namespace grid_tests
