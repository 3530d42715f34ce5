// Problems with known solutions, on unstructured meshes.

#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/mesh/dual.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/meshes.hpp>

namespace solutions_tests {
using namespace testing;
using P2 = st::Point<2>;
using P3 = st::Point<3>;

template <int Dim>
using Function = std::function<double(const st::Point<Dim>&)>;

struct Outcome {
  st::Vector<> density;
  st::Fluxes<> fluxes;
  st::Norms<> errors;
};

template <int Dim>
Outcome solved(const st::CellMesh<Dim>& mesh, const st::Problem<Dim>& problem,
               const Function<Dim>& exact) {
  const auto system = st::assemble(mesh, problem, st::ScharfetterGummel{});
  const st::Vector<> density = st::solve(system, st::Elimination{}).density;
  return {density, st::fluxes(mesh, system, density), st::errors(mesh, density, exact)};
}

template <int Dim>
st::Simplices<Dim> layers(int n, int seed) {
  Random random(seed);
  auto simplices = cubes<Dim>(n, [](const st::Point<Dim>& x) { return x[0] < 0.5 ? 0 : 1; });
  distort(simplices, random, 0.6 / n, 0.5);
  name_plane(simplices, 0, 0, "left");
  name_plane(simplices, 0, 1, "right");
  return simplices;
}

// The unit box, bent into a ball.
template <int Dim>
st::Simplices<Dim> ball(int n, int seed) {
  Random random(seed);
  auto simplices = cubes<Dim>(n, [](const st::Point<Dim>&) { return 0; });
  for (auto& x : simplices.vertices) {
    x = 2 * x.array() - 1;
    if (!x.isZero()) x *= x.cwiseAbs().maxCoeff() / x.norm();
  }
  distort(simplices, random, 0.1 / n, 0);
  return simplices;
}

template <int Dim>
void check_linear(const st::CellMesh<Dim>& mesh) {
  const Function<Dim> x = [](const st::Point<Dim>& at) { return at[0]; };
  const auto result = solved<Dim>(mesh, {.boundary = {{st::all_sides, st::dirichlet(x)}}}, x);
  CHECK(result.errors.max < 1e-13);
}

TEST_CASE("Case 12: a linear solution in a disc and in a ball") {
  check_linear(st::dual(ball<2>(12, 1)));
  check_linear(st::dual(ball<3>(6, 2)));
}

TEST_CASE("Case 13: a Robin condition on irregular tetrahedra") {
  for (int seed = 0; seed < 3; ++seed) {
    const auto result =
        solved<3>(st::dual(layers<3>(4, seed)),
                  {.boundary = {{"left", st::dirichlet(0.0)}, {"right", st::robin(1.0, 2.0)}}},
                  [](const P3& x) { return x[0]; });
    CHECK(result.errors.max < 1e-13);
    CHECK(relative_error(result.fluxes.through("left"), 1.0) < 1e-13);
  }
}

template <int Dim>
void check_two_layers(const st::Diffusion<Dim>& diffusion) {
  // The second layer conducts 1000 times better: the flux is 1 / (0.5 + 0.0005).
  const double flux = 1 / 0.5005;
  const auto result =
      solved<Dim>(st::dual(layers<Dim>(Dim == 2 ? 10 : 4, 7)),
                  {.diffusion = diffusion,
                   .boundary = {{"left", st::dirichlet(0.0)}, {"right", st::dirichlet(1.0)}}},
                  [&](const st::Point<Dim>& x) {
                    return x[0] < 0.5 ? flux * x[0] : 1 - flux * (1 - x[0]) / 1000;
                  });
  CHECK(result.errors.max < 1e-13);
  CHECK(relative_error(result.fluxes.through("left"), flux) < 1e-12);
}

TEST_CASE("Two layers are exact, with the diffusion by region or by position") {
  check_two_layers<2>(st::by_region<2>({{"a", 1.0}, {"b", 1000.0}, {"c", 0.0}}));
  check_two_layers<3>(st::by_region<3>({{"a", 1.0}, {"b", 1000.0}, {"c", 0.0}}));
  check_two_layers<3>([](const P3& x) { return x[0] < 0.5 ? 1.0 : 1000.0; });
}

TEST_CASE("A thin insulating layer is not bridged") {
  Random random(8);
  auto simplices = cubes<3>(4, [](const P3& x) { return x[0] > 0.25 && x[0] < 0.5 ? 1 : 0; });
  // Off the pinned planes, so that the two faces of the layer get different meshes.
  for (P3& x : simplices.vertices) {
    for (int a = 1; a < 3; ++a) x[a] += 0.01 * x[a] * (1 - x[a]);
  }
  distort(simplices, random, 0.05, 0.25);
  name_plane(simplices, 0, 0, "left");
  name_plane(simplices, 0, 1, "right");
  for (P3& x : simplices.vertices) x[0] -= x[0] > 0.3 ? 0.249 : 0;
  const auto result =
      solved<3>(st::dual(simplices),
                {.diffusion = st::by_region<3>({{"a", 1.0}, {"b", 1e-6}, {"c", 0.0}}),
                 .boundary = {{"left", st::dirichlet(0.0)}, {"right", st::dirichlet(1.0)}}},
                [](const P3&) { return 0.0; });
  CHECK(relative_error(result.fluxes.through("left"), 1 / (0.75 + 1000)) < 1e-10);
}

TEST_CASE("Nothing flows across a slot") {
  for (const double width : {0.0, 1e-9, 1e-3}) {
    Random random(9);
    auto simplices = cubes<3>(4, [](const P3&) { return 0; }, 2);
    distort(simplices, random, 0.15, 0.5);
    name_plane(simplices, 1, 0, "bottom");
    name_plane(simplices, 1, 1, "top");
    std::vector<bool> above(simplices.vertices.size());
    for (const auto& element : simplices.elements) {
      const auto high = [&](int v) { return simplices.vertices[v][1] > 0.5; };
      for (const int v : element) above[v] = std::ranges::any_of(element, high);
    }
    for (std::size_t v = 0; v < above.size(); ++v) simplices.vertices[v][1] += above[v] ? width : 0;
    const auto result =
        solved<3>(st::dual(simplices),
                  {.boundary = {{"bottom", st::dirichlet(0.0)}, {"top", st::dirichlet(1.0)}}},
                  [](const P3&) { return 0.0; });
    CHECK(result.fluxes.through("bottom") == 0);
  }
}

TEST_CASE("The flux through an axisymmetric pipe wall converges to 2 pi / ln 2") {
  auto simplices = layers<2>(32, 10);
  for (P2& x : simplices.vertices) x[0] += 1;
  const auto result =
      solved<2>(st::dual(simplices, {.axisymmetric = true}),
                {.boundary = {{"left", st::dirichlet(1.0)}, {"right", st::dirichlet(0.0)}}},
                [](const P2& x) { return 1 - std::log2(x[0]); });
  CHECK(result.errors.max < 1e-3);
  CHECK(relative_error(result.fluxes.through("right"), 2 * std::acos(-1.0) / std::log(2)) < 2e-4);
}

// The orders in L² and H_T between two meshes, for u = e^-V sin(2x + y) with V = x + y².
template <int Dim>
std::pair<double, double> orders(const st::CellMesh<Dim>& coarse, const st::CellMesh<Dim>& fine) {
  using P = st::Point<Dim>;
  const Function<Dim> potential = [](const P& x) { return x[0] + x[1] * x[1]; };
  const Function<Dim> exact = [=](const P& x) {
    return std::exp(-potential(x)) * std::sin(2 * x[0] + x[1]);
  };
  const Function<Dim> source = [=](const P& x) {
    return 5 * exact(x) + std::exp(-potential(x)) * (2 + 2 * x[1]) * std::cos(2 * x[0] + x[1]);
  };
  const st::Problem<Dim> problem{.potential = potential,
                                 .source = source,
                                 .boundary = {{st::all_sides, st::dirichlet(exact)}}};
  const st::Norms<> a = solved<Dim>(coarse, problem, exact).errors;
  const st::Norms<> b = solved<Dim>(fine, problem, exact).errors;
  const double ratio =
      std::log(st::detail::spacing_of<double>(coarse) / st::detail::spacing_of<double>(fine));
  return {std::log(a.l2 / b.l2) / ratio, std::log(a.h1 / b.h1) / ratio};
}

// A smooth distortion that keeps the box, and makes many elements not Delaunay.
template <int Dim>
st::CellMesh<Dim> sheared(int n) {
  auto simplices = cubes<Dim>(n, [](const st::Point<Dim>&) { return 0; });
  for (auto& x : simplices.vertices) {
    x.array() += 0.07 * (2 * std::acos(-1.0) * x.array()).sin().prod();
  }
  return st::dual(simplices);
}

st::CellMesh<2> scattered(int count, int lloyd_steps) {
  Random random(count);
  std::vector<P2> points(count);
  for (P2& x : points) x = random.vector(2);
  return st::voronoi(st::lloyd(points, st::Box<2>{}, {.steps = lloyd_steps}), st::Box<2>{});
}

TEST_CASE("Errors fall with order 2 in L2 and 1 in H_T") {
  for (const auto& [l2, h1] :
       {orders(sheared<2>(16), sheared<2>(64)), orders(sheared<3>(8), sheared<3>(16))}) {
    CHECK(l2 > 1.8);
    CHECK(h1 > 1);
  }
  for (const auto& [l2, h1] : {orders(scattered(250, 0), scattered(8000, 0)),
                               orders(scattered(250, 3), scattered(8000, 3)),
                               orders(st::dual(layers<2>(12, 1)), st::dual(layers<2>(72, 2)))}) {
    CHECK(l2 > 1.5);
    CHECK(h1 > 0.9);
  }
}

}  // namespace solutions_tests
