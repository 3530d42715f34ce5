#include <stolarsky/mesh/dual.hpp>
#include <stolarsky/mesh/interpolate.hpp>
#include <stolarsky/mesh/quality.hpp>
#include <support/meshes.hpp>

namespace dual_tests {
using namespace testing;
using P2 = st::Point<2>;
using P3 = st::Point<3>;

template <int Dim>
constexpr int cubes_across = Dim == 2 ? 8 : 4;

template <int Dim>
st::CellMesh<Dim> checked_dual(const st::Simplices<Dim>& simplices) {
  const auto mesh = st::dual(simplices);
  std::vector<double> volumes(mesh.region_names().size());
  std::vector<double> found(volumes.size());
  for (std::size_t e = 0; e < simplices.elements.size(); ++e) {
    volumes[simplices.regions.empty() ? 0 : simplices.regions[e]] +=
        std::abs(signed_volume(simplices, simplices.elements[e]));
  }
  for (st::Index k = 0; k < mesh.cell_part_count(); ++k) {
    found[mesh.cell_part(k).region] += mesh.cell_part(k).volume;
  }
  for (std::size_t r = 0; r < found.size(); ++r)
    CHECK(relative_error(found[r], volumes[r]) < 1e-13);
  CHECK(worst_defect(mesh) < 1e-12);
  CHECK(mesh.point(std::ssize(simplices.vertices) - 1) == simplices.vertices.back());
  return mesh;
}

TEST_CASE("Case 11: two triangles that are not Delaunay") {
  const auto mesh = checked_dual<2>(
      {.vertices = {{0, 0}, {2, 0}, {1, 0.2}, {1, -0.2}}, .elements = {{0, 1, 2}, {0, 1, 3}}});
  CHECK(mesh.size() == 4);
  CHECK(relative_error(total_volume(mesh), 0.4) < 1e-15);
  CHECK(mesh.face_count() == 5);
  CHECK(mesh.boundary_names() == std::vector<std::string>{"boundary"});
  CHECK(mesh.region_names() == std::vector<std::string>{"domain"});
}

TEST_CASE("The dual of a structured mesh is the grid of its nodes") {
  const auto mesh = checked_dual(cubes<3>(3, [](const P3&) { return 0; }));
  CHECK(mesh.size() == 64);
  CHECK(mesh.face_count() == 3 * 48);
  CHECK(relative_error(mesh.volume(0), 1.0 / 216) < 1e-14);
  CHECK(st::cell_shapes(mesh).pieces.size() == 64);
}

template <int Dim>
void check_distorted() {
  using P = st::Point<Dim>;
  for (int seed = 0; seed < 12; ++seed) {
    CAPTURE(Dim, seed);
    Random random(seed);
    const int n = cubes_across<Dim>;
    // An L, an inclusion, and cubes that touch only along an edge.
    auto simplices = cubes<Dim>(n, [&](const P& x) {
      if (seed % 3 == 0) return x[0] < 0.5 && x[1] < 0.5 ? -1 : 0;
      if (seed % 3 == 1) return x.maxCoeff() < 0.5 ? 1 : 0;
      return (x[0] < 0.5) == (x[1] < 0.5) ? -1 : 0;
    });
    distort(simplices, random, 0.5 / n, seed % 3 == 1 ? 1 : 0.5, seed % 2 == 0 ? 0.02 : 1e-6);
    for (P& x : simplices.vertices) {
      x.template head<2>() = P2(0.6 * x[0] + 0.8 * x[1], 0.8 * x[0] - 0.6 * x[1]);
      if (seed / 3 == 1) x *= 1e-6;
      if (seed / 3 == 2) x.array() += 1e4;
      if (seed / 3 == 3) x[0] /= 8;
    }
    const auto mesh = checked_dual(simplices);
    CHECK(worst_drawing_error(mesh) < (seed / 3 == 2 ? 1e-8 : 1e-10));  // as drawn convex
    CHECK(st::quality(mesh).admissible());
  }
}

TEST_CASE("Distorted meshes have admissible duals, in any unit and place") {
  check_distorted<2>();
  check_distorted<3>();
}

// No edge and no way from a point to one of its faces passes through the slit.
template <int Dim>
void check_slit(const st::Simplices<Dim>& simplices) {
  std::vector<int> sides(simplices.vertices.size());
  for (const auto& element : simplices.elements) {
    int on_slit = 0;
    double height = 0;
    for (const int v : element) {
      const st::Point<Dim>& x = simplices.vertices[v];
      on_slit += x[1] == 0.5 && x[0] <= 0.5 ? 1 : 0;
      height += x[1] - 0.5;
    }
    for (const int v : element) {
      const double own = simplices.vertices[v][1] - 0.5;
      if (own != 0 || on_slit == Dim) sides[v] |= (own != 0 ? own : height) > 0 ? 1 : 2;
    }
  }
  const auto mesh = checked_dual(simplices);
  sides.resize(mesh.size(), 3);
  int crossings = 0;
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    const st::Point<Dim> x = *face.center;
    for (const st::Index cell : {face.from, face.to}) {
      const st::Point<Dim> site = mesh.point(cell);
      if (sides[cell] != (x[1] > 0.5 ? 2 : 1) || std::abs(x[1] - 0.5) < 1e-12) continue;
      crossings += site[0] + (0.5 - site[1]) / (x[1] - site[1]) * (x[0] - site[0]) < 0.5 ? 1 : 0;
    }
  }
  CHECK(crossings == 0);
}

TEST_CASE("No cell reaches across a slit with doubled nodes") {
  for (int seed = 0; seed < 8; ++seed) {
    Random random(seed);
    auto flat = cubes<2>(6, [](const P2&) { return 0; }, 0.5);
    auto solid = cubes<3>(4, [](const P3&) { return 0; }, 0.5);
    if (seed > 0) {
      distort(flat, random, 0.12, 0.5);
      distort(solid, random, 0.18, 0.5);
    }
    scramble(flat, random, 10 * seed);
    check_slit(flat);
    check_slit(solid);
    check_slit(extrude(flat, 2));
  }
}

TEST_CASE("A point is added where a cell would reach over a re-entrant edge") {
  // A wedge of 270 degrees around the z axis, with one vertex close to the middle of that edge.
  const auto mesh = checked_dual<3>(
      {.vertices = {{0, 0, -1}, {0, 0, 1}, {0.1, 0, 0}, {0, 1, 0}, {-1, 0, 0}, {0, -1, 0}},
       .elements = {{0, 1, 2, 3}, {0, 1, 3, 4}, {0, 1, 4, 5}}});
  REQUIRE(mesh.size() == 7);
  CHECK(mesh.point(6) == P3::Zero());
}

template <int Dim>
void check_layers(int seed) {
  Random random(seed);
  const int n = cubes_across<Dim>;
  auto simplices = cubes<Dim>(n, [](const st::Point<Dim>& x) { return x[0] < 0.5 ? 0 : 1; });
  distort(simplices, random, 0.7 / n, 0.5);
  const auto mesh = checked_dual(simplices);
  int strays = 0;
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    const double sign = face.region == 0 ? -1 : 1;
    strays += sign * ((*face.center)[0] - 0.5) > 0 ? 0 : 1;
    for (const st::Index i : {face.from, face.to})
      strays += sign * (mesh.point(i)[0] - 0.5) < 0 ? 1 : 0;
  }
  CHECK(strays == 0);

  // Interpolation follows a kink at the interface, and passes through the added points too.
  const auto kinked = [](const st::Point<Dim>& x) { return std::abs(x[0] - 0.5) + x[1]; };
  const st::Vector<> noise = random.vector(mesh.size());
  st::Vector<> values(mesh.size());
  double error = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    values[i] = kinked(mesh.point(i));
    error = std::max(error, std::abs(st::interpolate(mesh, noise, mesh.point(i)) - noise[i]));
  }
  for (int k = 0; k < 200; ++k) {
    const st::Point<Dim> x = random.vector(Dim);
    error = std::max(error, std::abs(st::interpolate(mesh, values, x) - kinked(x)));
  }
  CHECK(error < 1e-12);
  CHECK_THAT(thrown([&] { st::interpolate(mesh, values, st::Point<Dim>::Constant(1.001)); }),
             says("outside the mesh"));
}

TEST_CASE("Only cells with a point on a flat interface lie in both materials") {
  for (int seed = 0; seed < 4; ++seed) {
    check_layers<2>(seed);
    check_layers<3>(seed);
  }
}

TEST_CASE("Boundary layers have admissible duals") {
  for (int seed = 0; seed < layered_meshes; seed += optimised ? 1 : 5) {
    CAPTURE(seed);
    CHECK(st::quality(checked_dual(layered_mesh(seed))).admissible());
  }
}

TEST_CASE("Layers on a cylinder need few Steiner points, even along a twisted side") {
  for (const int inward : {1, -1}) {
    CAPTURE(inward);
    Random random(1 + inward);
    auto base = cubes<2>(4, [](const P2&) { return 0; });
    distort(base, random, 0.01, 0.5, 0.5);
    auto layers = extrude(base, 10);
    for (P3& x : layers.vertices) {
      const double radius = 1 - inward * 5e-4 * (std::pow(1.5, 10 * x[2]) - 1);
      const double angle = x[0] - x[1] / 2;
      x = P3(radius * std::cos(angle), radius * std::sin(angle), x[1]);
    }
    const auto mesh = checked_dual(layers);
    CHECK(st::quality(mesh).admissible());
    CHECK(mesh.size() < 5 * std::ssize(layers.vertices) / 2);
  }
}

TEST_CASE("Contacts keep their areas, and fix only the points on them") {
  Random random(5);
  auto simplices = cubes<3>(4, [](const P3&) { return 0; });
  distort(simplices, random, 0.2, 0.5);
  simplices.boundary_names = {"unused"};
  name_plane(simplices, 2, 0, "pad");
  std::erase_if(simplices.facets, [&](const st::Facet<3>& facet) {
    return std::ranges::any_of(facet.vertices,
                               [&](int v) { return simplices.vertices[v][0] > 0.5; });
  });
  name_plane(simplices, 1, 0.5, "sheet");
  name_plane(simplices, 1, 0.5, "too late");
  const auto mesh = checked_dual(simplices);
  REQUIRE(mesh.boundary_names() == std::vector<std::string>{"pad", "sheet", "boundary"});
  P3 areas = P3::Zero();
  int strays = 0;
  for (st::Index b = 0; b < mesh.boundary_face_count(); ++b) {
    const auto face = mesh.boundary_face(b);
    const P3 x = mesh.point(face.cell);
    areas[face.boundary] += face.area;
    if (face.boundary == 0 && face.distance == 0 && (x[0] > 0.5 || x[2] != 0)) ++strays;
    if (face.boundary == 1 && (face.distance != 0 || x[1] != 0.5)) ++strays;
  }
  CHECK(strays == 0);
  CHECK(worst_relative_error(areas, P3(0.5, 2, 5.5)) < 1e-13);
}

TEST_CASE("An axisymmetric mesh has the measures of rings, and no boundary on the axis") {
  Random random(6);
  auto simplices = cubes<2>(8, [](const P2& x) { return x[0] < 0.5 ? 0 : 1; });
  distort(simplices, random, 0.1, 0.5);
  name_plane(simplices, 0, 0, "axis");
  simplices.vertices[0][0] = -1e-17;
  const auto mesh = st::dual(simplices, {.axisymmetric = true});
  const double pi = std::acos(-1.0);
  CHECK(mesh.boundary_names() == std::vector<std::string>{"boundary"});
  CHECK(relative_error(total_volume(mesh), pi) < 1e-14);
  double area = 0;
  for (st::Index b = 0; b < mesh.boundary_face_count(); ++b) area += mesh.boundary_face(b).area;
  CHECK(relative_error(area, 4 * pi) < 1e-14);
  CHECK(st::quality(mesh).admissible());
  simplices.vertices[0][0] = -0.01;
  CHECK_THAT(thrown([&] { st::dual(simplices, {.axisymmetric = true}); }), says("vertex 0"));
}

TEST_CASE("dual names what is wrong with a mesh") {
  const auto error = [](const std::function<void(st::Simplices<2>&)>& spoil) {
    st::Simplices<2> square{.vertices = {{0, 0}, {1, 0}, {1, 1}, {0, 1}},
                            .elements = {{0, 1, 2}, {0, 3, 2}},
                            .boundary_names = {"side"}};
    spoil(square);
    return thrown([&] { st::dual(square); });
  };
  CHECK_THAT(error([](auto& m) { m.elements.clear(); }), says("no elements"));
  CHECK_THAT(error([](auto& m) { m.elements[1][1] = 4; }), says("element 1 has vertex 4"));
  CHECK_THAT(error([](auto& m) { m.vertices[2][0] = NAN; }), says("vertex 2 is"));
  CHECK_THAT(error([](auto& m) { m.vertices[3] = {0.5, 0.5}; }), says("is flat"));
  CHECK_THAT(error([](auto& m) { m.vertices[3] = {0.7, 0.1}; }), says("overlap"));
  CHECK_THAT(error([](auto& m) { m.elements.push_back({2, 1, 0}); }), says("overlap"));
  CHECK_THAT(error([](auto& m) { m.elements.pop_back(); }), says("vertex 3 at (0, 1) is in no"));
  CHECK_THAT(error([](auto& m) { m.regions = {0}; }), says("1 values for 2 elements"));
  CHECK_THAT(error([](auto& m) { m.regions = {0, 1}; }), says("element 1 has region 1"));
  CHECK_THAT(error([](auto& m) { m.facets = {{{1, 3}, 0}}; }), says("not a side of any"));
  CHECK_THAT(error([](auto& m) { m.facets = {{{0, 1}, 1}}; }), says("facet 0 has boundary 1"));
}

}  // namespace dual_tests
