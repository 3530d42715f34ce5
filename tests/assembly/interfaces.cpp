#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/meshes.hpp>

namespace interface_tests {

using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

template <class Mesh>
Mesh halves(const Mesh& mesh, double at = 1) {
  return st::with_regions(mesh, {{"a", [=](const auto& x) { return x[0] < at; }}, {"b"}});
}

template <int Dim>
st::Field<Dim> pair(st::Field<Dim> a, st::Field<Dim> b) {
  return st::by_region<Dim>({{"a", std::move(a)}, {"b", std::move(b)}});
}

template <int Dim>
std::vector<st::Boundary<Dim>> ends(double left, double right) {
  return {{"xmin", st::dirichlet(left)}, {"xmax", st::dirichlet(right)}};
}

template <class Mesh, int Dim, class Scheme = st::ScharfetterGummel>
double outflow(const Mesh& mesh, const st::Problem<Dim>& problem, const Scheme& scheme = {}) {
  const auto system = st::assemble(mesh, problem, scheme);
  return st::fluxes(mesh, system, st::solve(system).density).through("xmax");
}

// The interface lies on a face, on a node, and between two nodes.
const std::array lines{st::cells(0.0, 2.0, 40), st::nodes(0.0, 2.0, 41), st::nodes(0.0, 2.0, 40)};

// The unit box of distorted simplices, with the regions a and b on the two sides of x = 1/2.
template <int Dim>
st::CellMesh<Dim> two_blocks(int n) {
  auto simplices = testing::cubes<Dim>(n, [](const auto& x) { return x[0] < 0.5 ? 0 : 1; });
  simplices.region_names.pop_back();
  testing::Random random(25);
  testing::distort(simplices, random, 0.3 / n, 0.5, 0.3);
  return st::dual(simplices);
}

TEST_CASE("case 25: a potential that jumps between regions is exact for every scheme") {
  const st::Problem<1> problem{.potential = pair<1>(0, -std::log(1000.0)),
                               .diffusion = pair<1>(1, 1e-3),
                               .boundary = ends<1>(1, 0)};
  for (const auto& axis : lines) {
    const auto mesh = halves(st::grid(axis));
    const auto check = [&](const auto&... schemes) {
      for (const double flux : {outflow(mesh, problem, schemes)...}) {
        CHECK(relative_error(flux, 0.5) < 1e-12);
      }
    };
    check(st::ScharfetterGummel{}, st::Sqra{}, st::Maximum{}, st::Stolarsky{3, -7},
          st::EdgeIntegral{}, st::CurvatureCorrected{}, st::LocalStolarsky{},
          st::LocalStolarsky::means(mesh, problem));
  }
}

TEST_CASE("smooth potentials on both sides of a jump keep each scheme's order") {
  // The resistances ∫ e^V / κ are 4/3 and 40 (2³ - 1) / 3 / 5.
  const st::Problem<1> problem{
      .potential = pair<1>([](auto x) { return std::log1p(x[0] * x[0]); },
                           [](auto x) { return std::log(40 * x[0] * x[0]); }),
      .diffusion = pair<1>(1, 5),
      .boundary = ends<1>(1, 0)};
  for (const auto& axis : lines) {
    const auto mesh = halves(st::grid(axis));
    CHECK(relative_error(outflow(mesh, problem, st::EdgeIntegral{}), 0.05) < 1e-12);
    CHECK(relative_error(outflow(mesh, problem, st::CurvatureCorrected{}), 0.05) < 1e-7);
    CHECK(relative_error(outflow(mesh, problem), 0.05) < 3e-4);
  }
}

TEST_CASE("equilibrium and mass are exact in cells that an interface cuts") {
  const auto check = [](const auto& mesh) {
    const auto system = st::assemble(mesh, st::Problem<2>{.potential = pair<2>(0, -3)});
    const st::Vector<> u = st::solve(system).density;
    const double in_a = 2 / (1 + std::exp(3.0));
    for (st::Index i = 0; i < mesh.size(); ++i) {
      const double x = mesh.point(i)[0];
      if (x != 0.5) CHECK(relative_error(u[i], x < 0.5 ? in_a : in_a * std::exp(3.0)) < 1e-13);
    }
    CHECK(st::max_norm(mesh, st::balance(system, u)) < 1e-13);
  };
  check(two_blocks<2>(6));
  check(halves(st::grid(st::nodes({0.0, 0.2, 0.5, 0.6, 1.0}), st::nodes(0.0, 1.0, 4)), 0.5));
}

TEST_CASE("layers along the flow conduct in parallel, react by their share, and may be blocked") {
  const auto mesh = st::with_regions(st::grid(st::cells(0.0, 1.0, 8), st::nodes(0.0, 1.0, 5)),
                                     {{"a", [](auto x) { return x[1] < 0.25; }}, {"b"}});
  const auto at_equilibrium = [](auto x) { return x[1] < 0.25 ? 1.0 : 7.0; };
  st::Problem<2> problem{.potential = pair<2>(0, -std::log(7.0)),
                         .diffusion = pair<2>(2, 3),
                         .boundary = {{"xmax", st::robin(0)}},
                         .reaction = pair<2>(5, 11)};
  auto system = st::assemble(mesh, problem);
  const st::Vector<> boltzmann = (-system.potential()).array().exp();
  CHECK(relative_error(boltzmann[0], at_equilibrium(mesh.point(0))) < 1e-14);
  CHECK(relative_error(system.network().leak().dot(boltzmann), 0.25 * 5 + 0.75 * 77) < 1e-14);
  problem.reaction = 0;
  const st::Vector<> ramp = boltzmann.cwiseProduct(st::sample(mesh, [](auto x) { return -x[0]; }));
  const auto flux = st::fluxes(mesh, st::assemble(mesh, problem), ramp);
  double across = 0;
  for (st::Index f = 0; f < 35; f += 7) across += flux.face[f] * mesh.face(f).area;
  CHECK(relative_error(across, 0.25 * 2 + 0.75 * 21) < 1e-13);

  const st::Problem<2> blocked{
      .potential = pair<2>(INFINITY, 0), .source = 1, .boundary = ends<2>(0, 0)};
  CHECK(relative_error(outflow(mesh, blocked), 0.75 / 2) < 1e-13);
}

TEST_CASE("under Itô's law κ u is continuous between regions") {
  const st::Problem<1> problem{
      .diffusion = pair<1>(1, 50), .boundary = ends<1>(1, 0), .flux_law = st::FluxLaw::ito};
  for (const auto& axis : lines) {
    CHECK(relative_error(outflow(halves(st::grid(axis)), problem), 0.5) < 1e-12);
  }
}

TEST_CASE("case 26: a membrane") {
  st::Problem<1> problem{
      .diffusion = pair<1>(1, 4), .boundary = ends<1>(3, 1), .membranes = {{"a", "b", 0.5}}};
  const auto mesh = halves(st::grid(lines[0]));
  CHECK(relative_error(outflow(mesh, problem), 8.0 / 13) < 1e-13);
  CHECK(relative_error(outflow(halves(st::grid(lines[2])), problem, st::Sqra{}), 8.0 / 13) < 1e-13);
  problem.diffusion = [](auto x) { return x[0] < 1 ? 1.0 : 4.0; };
  CHECK(relative_error(outflow(mesh, problem, st::EdgeIntegral{}), 8.0 / 13) < 1e-12);

  // The permeability refers to the density in the region that is named first.
  problem.potential = pair<1>(0, std::log(2.0));
  CHECK(relative_error(outflow(mesh, problem), 1 / (1 + 2 + 0.5)) < 1e-13);
  problem.membranes = {{"b", "a", 0.5}};
  CHECK(relative_error(outflow(mesh, problem), 1 / (1 + 4 + 0.5)) < 1e-13);
  problem.membranes = {{"a", "b", 0}};
  CHECK(std::abs(outflow(mesh, problem)) < 1e-12);
}

TEST_CASE("a membrane serves passage times and time steps") {
  const auto mesh = halves(st::grid(st::cells(0.0, 2.0, 200)));
  st::Problem<1> problem{.boundary = {{"xmax", st::dirichlet(0)}}, .membranes = {{"a", "b", 0.01}}};
  CHECK(relative_error(st::mean_exit_time(st::assemble(mesh, problem))[0], 2 + 100) < 1e-9);

  // Two well-mixed compartments, between which a channel opens at t = 1.
  problem = {.diffusion = 1e6,
             .membranes = {{"a", "b", [](auto, double t) { return t > 1 ? 0.5 : 0.0; }}}};
  const auto run = st::evolve(mesh, problem, pair<1>(1, 0), {.until = 2, .breakpoints = {1}});
  CHECK(relative_error(run.density[0], (1 + std::exp(-1.0)) / 2) < 1e-4);
  CHECK(relative_error(st::total_mass(mesh, run.density), 1) < 1e-13);
}

template <int Dim>
void check_split_membrane(int n) {
  const auto whole = two_blocks<Dim>(n);
  const auto exact = [](const st::Point<Dim>& x) { return x[0] < 0.5 ? 9 - 4 * x[0] : 2 - x[0]; };
  // The flux of 4 passes a membrane of 1 from u = 7 to K u = 2 * 1.5.
  const st::Problem<Dim> problem{.potential = pair<Dim>(0, std::log(2.0)),
                                 .diffusion = pair<Dim>(1, 4),
                                 .membranes = {{"a", "b", 1.0}}};
  CHECK_THAT(thrown([&] { st::assemble(whole, problem); }), says("split_cells"));
  const auto mesh = st::split_cells(whole);
  REQUIRE(mesh.size() > whole.size());
  const st::Vector<> u = st::sample(
      mesh, pair<Dim>([](auto x) { return 9 - 4 * x[0]; }, [](auto x) { return 2 - x[0]; }));
  st::Vector<> gain = st::balance(st::assemble(mesh, problem), u);
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const auto face = mesh.boundary_face(f);
    gain[face.cell] -= 4 * face.normal[0] * face.area;
  }
  CHECK(st::max_norm(mesh, gain) < 1e-9);
  CHECK(relative_error(st::total_mass(mesh, st::sample(mesh, pair<Dim>(1, 0))), 0.5) < 1e-13);
  for (const double x : {0.49, 0.51}) {
    const st::Point<Dim> place = st::Point<Dim>::Constant(x);
    CHECK(relative_error(st::interpolate(mesh, u, place), exact(place)) < 1e-12);
  }
  for (const auto& piece : st::cell_shapes(mesh).pieces) {
    CHECK(piece.region == mesh.cell_part(piece.cell).region);
  }
}

TEST_CASE("a membrane on split cells keeps linear solutions") {
  check_split_membrane<2>(6);
  check_split_membrane<3>(4);
}

TEST_CASE("Voronoi cells take regions too") {
  std::vector<st::Point<2>> points;
  for (int j = 0; j < 3; ++j) {
    for (int i = 0; i < 8; ++i) points.emplace_back((i + 0.5) / 4, (j + 0.5) / 3);
  }
  const auto mesh = halves(st::voronoi(points, st::Box<2>{{0, 0}, {2, 1}}));
  const st::Problem<2> problem{
      .diffusion = pair<2>(1, 4), .boundary = ends<2>(3, 1), .membranes = {{"a", "b", 0.5}}};
  CHECK(relative_error(outflow(mesh, problem), 8.0 / 13) < 1e-12);
}

TEST_CASE("bad regions and membranes are named") {
  const auto grid = st::grid(st::nodes(0.0, 2.0, 5));
  const auto never = [](auto) { return false; };
  CHECK_THAT(thrown([&] { st::with_regions(grid, {{"a", never}}); }), says("none of the regions"));
  CHECK_THAT(thrown([&] { st::with_regions(grid, {{"a", never}, {"b"}}); }), says("holds no cell"));
  CHECK_THAT(thrown([&] { st::with_regions(grid, {{"a"}, {"a"}}); }), says("two regions"));
  const auto refusal = [](const st::Grid<1>& mesh, std::vector<st::Membrane<1>> membranes) {
    return thrown([&] { st::assemble(mesh, st::Problem<1>{.membranes = membranes}); });
  };
  const auto mesh = halves(st::grid(lines[0]));
  CHECK_THAT(refusal(grid, {{"a", "b", 1}}), says("unknown region \"a\""));
  CHECK_THAT(refusal(halves(grid), {{"a", "b", 1}}), says("cuts cell 2"));
  CHECK_THAT(refusal(mesh, {{"a", "a", 1}}), says("two different regions"));
  CHECK_THAT(refusal(mesh, {{"a", "b", 1}, {"b", "a", 1}}), says("twice"));
  CHECK_THAT(refusal(mesh, {{"a", "b", -1}}), says("is -1 at (1)"));
}

TEST_CASE("a point source beside an interface stays whole, and on its side") {
  const auto check = [](const auto& mesh, const auto& place, const std::string& side) {
    constexpr int dim = std::decay_t<decltype(place)>::RowsAtCompileTime;
    const st::Problem<dim> walled{.potential = pair<dim>(0.0, INFINITY),
                                  .source = st::dirac_delta(mesh, place),
                                  .reaction = 1};
    CAPTURE(side);
    CHECK(relative_error(st::total_mass(mesh, st::solve(mesh, walled).density), 1) < 1e-12);
  };
  for (const auto& line : lines) check(halves(st::grid(line)), st::Point<1>(0.99), "grid");
  check(two_blocks<2>(8), st::Point<2>(0.48, 0.5), "dual");
  std::vector<st::Point<2>> points;
  for (const double x : {0.2, 0.4, 0.6, 0.8}) {
    for (const double y : {0.1, 0.45, 0.9}) points.emplace_back(x, y);
  }
  check(halves(st::voronoi(points, st::Box<2>{{0, 0}, {1, 1}}), 0.5), st::Point<2>(0.48, 0.5),
        "Voronoi");
}

TEST_CASE("a point source on an interface is shared by its sides") {
  const st::Vector<> delta =
      st::dirac_delta(halves(st::grid(st::cells(0.0, 2.0, 16))), st::Point<1>(1.0));
  CHECK(delta[7] == 4);
  CHECK(delta[8] == 4);
}

TEST_CASE("boundary data may jump at the node on an interface") {
  const auto mesh = st::with_regions(st::grid(st::nodes(0.0, 1.0, 21), st::nodes(0.0, 1.0, 11)),
                                     {{"a", [](auto x) { return x[1] < 0.5; }}, {"b"}});
  for (const double end : {0.5, std::nextafter(0.5, 1.0)}) {
    const auto inlet = [=](auto x) { return x[1] < end ? 1 : std::exp(2.0); };
    const st::Problem<2> problem{
        .potential = pair<2>(0.0, -2.0),
        .boundary = {{"xmin", st::dirichlet(inlet)}, {"xmax", st::dirichlet(0)}}};
    CHECK(relative_error(outflow(mesh, problem), (1 + std::exp(2.0)) / 2) < 1e-12);
  }
}

TEST_CASE("a membrane between regions that do not touch is refused") {
  const auto below = [](double end) { return [=](auto x) { return x[0] < end; }; };
  const auto mesh =
      st::with_regions(st::grid(lines[0]), {{"a", below(0.5)}, {"b", below(1)}, {"c"}});
  CHECK_THAT(thrown([&] { st::assemble(mesh, st::Problem<1>{.membranes = {{"a", "c", 1.0}}}); }),
             says("do not touch"));
}

}  // namespace interface_tests
