#include <stolarsky/stolarsky.hpp>
#include <support/tensor_problems.hpp>
#include <support/testing.hpp>

namespace tensor_tests {

using tensors::at_angle, tensors::pi, tensors::sides, tensors::Tensor;
using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;
using X = st::Point<2>;

constexpr double infinity = std::numeric_limits<double>::infinity();

Tensor<2> matrix(double a, double b, double c, double d) { return Tensor<2>{{a, b}, {c, d}}; }

Tensor<2> turning(const X& x) {
  return at_angle(0.6 + 0.8 * std::sin(2 * pi * x[0]) * std::cos(2 * pi * x[1]), 0.1);
}

template <int Dim, class Function>
auto table_of(const st::Grid<Dim>& mesh, const Function& function) {
  std::vector<decltype(function(mesh.point(0)))> table;
  table.reserve(mesh.size());
  for (st::Index i = 0; i < mesh.size(); ++i) table.push_back(function(mesh.point(i)));
  return table;
}

template <int Dim>
double moment(const st::Grid<Dim>& mesh, const st::Vector<>& u, int a, int b) {
  double sum = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    sum += mesh.volume(i) * u[i] * mesh.point(i)[a] * mesh.point(i)[b];
  }
  return sum;
}

// The slowest rate of a closed system with detailed balance, by inverse iteration.
double slowest_rate(const st::System<>& system) {
  const st::Vector<>& volumes = system.volumes();
  const auto factor =
      st::Elimination{}.prepare(system.network().with_leak(system.network().leak() + volumes / 16));
  const st::Vector<> steady = st::solve(system).density;
  st::Vector<> u = testing::Random(1).vector(system.size()).cwiseProduct(steady);
  double growth = 0;
  for (int step = 0; step < 40; ++step) {
    u -= volumes.dot(u) * steady;
    u /= u.norm();
    u = factor.solve(volumes.cwiseProduct(u)).values;
    growth = u.norm();
  }
  return 1 / growth - 1.0 / 16;
}

TEST_CASE("a diagonal tensor gives the system of its diagonal, bit for bit") {
  const auto first = [](const X& x) { return 1 + x[0] * x[1]; };
  const auto diagonal = [=](const X& x) { return matrix(first(x), 0, 0, 0.5); };
  for (const auto geometry : {st::Geometry::cartesian, st::Geometry::cylindrical}) {
    const auto mesh = st::grid(geometry, st::cells(0, 1, 5), st::nodes(0, 2, 4));
    const auto same = [&](const st::Diffusion<2>& tensor, const st::Diffusion<2>& per_axis) {
      st::Problem<2> problem{.potential = first,
                             .diffusion = tensor,
                             .boundary = {{st::all_sides, st::dirichlet(1)}},
                             .flux_law = st::FluxLaw::ito};
      const auto system = st::assemble(mesh, problem);
      problem.diffusion = per_axis;
      const auto expected = st::assemble(mesh, problem);
      return system.network().link_count() == mesh.face_count() &&
             system.network().forward() == expected.network().forward() &&
             system.network().backward() == expected.network().backward() &&
             system.network().leak() == expected.network().leak() &&
             system.load() == expected.load();
    };
    CHECK(same(matrix(2, 0, 0, 0), {2.0, 0.0}));
    CHECK(same(X(2, 3).asDiagonal(), {2.0, 3.0}));
    CHECK(same(diagonal, {first, 0.5}));
    CHECK(same(table_of(mesh, diagonal), {st::sample(mesh, first), st::sample(mesh, 0.5)}));
  }
  CHECK(*st::Diffusion<1>(Eigen::MatrixXd::Constant(1, 1, 3))[0].constant() == 3);
}

TEST_CASE("case 39: correlated noise has the covariances of the Lyapunov equation") {
  const auto drift = [](const X& x) { return X(-x[0], -2 * x[1]); };
  const Eigen::Matrix<double, 2, 3> noise{{1, 1, 0}, {0.8, 0.8, std::sqrt(0.72)}};
  const auto mesh = st::grid(st::cells(-6, 6, 96), st::cells(-4, 4, 80));
  for (const auto& problem : {st::Problem<2>{.diffusion = matrix(1, 0.8, 0.8, 1), .drift = drift},
                              st::from_sde<2>(drift, noise)}) {
    const st::Vector<> u = st::solve(mesh, problem).density;
    CHECK(relative_error(moment(mesh, u, 0, 0), 1) < 3e-3);
    CHECK(relative_error(moment(mesh, u, 1, 1), 0.5) < 3e-3);
    CHECK(relative_error(moment(mesh, u, 0, 1), 8.0 / 15) < 3e-3);
  }
}

TEST_CASE("case 40: walls without flux keep the slowest rate, to second order") {
  for (const auto& [across, exact] : {std::pair{0.1, 1.096048}, {0.01, 0.1127214}}) {
    const auto error = [&, d = at_angle(pi / 6, across), rate = exact](int count) {
      const auto system =
          st::assemble(tensors::box<2>("cc", count), st::Problem<2>{.diffusion = d});
      return relative_error(slowest_rate(system), rate);
    };
    const double fine = error(64);
    CHECK(fine < 5e-3);
    CHECK(error(32) > 3 * fine);
  }
}

// Solves for a linear density between walls of both kinds, and looks at its fluxes.
template <int Dim>
void check_linear_solution(testing::Random& random, int count) {
  using Y = st::Point<Dim>;
  std::string kinds;
  Y direction;
  Y slope;
  for (int a = 0; a < Dim; ++a) {
    kinds += "cnp"[random.below(a == 0 ? 2 : 3)];
    direction[a] = random.uniform(-1, 1);
    slope[a] = kinds[a] == 'p' ? 0 : random.uniform(-1, 1);
  }
  const Tensor<Dim> d = tensors::along<Dim>(direction, std::pow(0.01, random.uniform()));
  const Y flux = -d * slope;
  const auto exact = [=](const Y& x) { return 4 + slope.dot(x); };
  st::Problem<Dim> problem{.diffusion = d, .boundary = {{"xmin", st::dirichlet(exact)}}};
  for (int side = 1; side < 2 * Dim; ++side) {
    if (kinds[side / 2] == 'p') continue;
    problem.boundary.push_back({sides[side], st::dirichlet(exact)});
    if (random.below(2) == 0) continue;
    problem.boundary.back().condition = st::given_flux((side % 2 == 0 ? -1 : 1) * flux[side / 2]);
  }
  CAPTURE(kinds, d);
  const auto mesh = tensors::box<Dim>(kinds, count);
  const auto system = st::assemble(mesh, problem);
  st::Vector<> u = st::solve(system, st::Elimination{}).density;
  CHECK(worst_relative_error(u, st::sample(mesh, exact)) < 1e-13);
  const auto vectors = st::flux_vectors(mesh, st::fluxes(mesh, system, u));
  CHECK((vectors.rowwise() - flux.transpose()).cwiseAbs().maxCoeff() < 1e-10);
  CHECK(std::abs(st::steady_current(mesh, system, "xmin") + flux[0]) < 1e-10);

  // The faces of every cell carry its balance, whatever the density.
  u = system.to_cells(system.to_unknowns(random.vector(mesh.size())));
  const auto found = st::fluxes(mesh, system, u);
  st::Vector<> rest = st::balance(system, u);
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    rest[face.from] += face.area * found.face[f];
    rest[face.to] -= face.area * found.face[f];
  }
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    rest[mesh.boundary_face(f).cell] += mesh.boundary_face(f).area * found.boundary_face[f];
  }
  CHECK(rest.cwiseAbs().maxCoeff() < 1e-12);
}

TEST_CASE("a constant tensor is exact for linear densities and their fluxes, up to the corners") {
  testing::Random random(13);
  for (int trial = 0; trial < 24; ++trial) check_linear_solution<2>(random, 11);
  for (int trial = 0; trial < 3; ++trial) check_linear_solution<3>(random, 7);
}

TEST_CASE("tensors converge to second order, between all kinds of walls") {
  const auto order = [](const auto& solution, const char* kinds, const char* walls, int count) {
    return std::log2(solution.error(kinds, walls, count) / solution.error(kinds, walls, 2 * count));
  };
  const tensors::Manufactured<2> steep{[](const X&) { return at_angle(pi / 6, 0.01); }, true};
  CHECK(order(steep, "nn", "N", 16) > 1.8);
  CHECK(order(steep, "cg", "DNRD", 16) > 1.8);
  CHECK(order(tensors::Manufactured<2>{turning}, "pp", "", 16) > 1.8);
  CHECK(order(tensors::Manufactured<2>{turning}, "cn", "DNRD", 16) > 1.8);
  const auto oblique = [](const st::Point<3>&) { return tensors::along<3>({3, -2, 4}, 0.2); };
  CHECK(order(tensors::Manufactured<3>{oblique, true}, "cnp", "DN", 6) > 1.8);
}

TEST_CASE("a tensor keeps the Boltzmann density, even if it is rough and there are obstacles") {
  const auto mesh = st::grid(st::cells(-1, 1, 24), st::nodes(-1, 1, 21));
  const auto potential = [](const X& x) {
    return x.norm() > 0.95 ? infinity : 20 * x[0] * x[1] + 5 * x[0];
  };
  testing::Random random(5);
  const auto rough =
      table_of(mesh, [&](const X&) { return at_angle(random.uniform(0, pi), 0.01); });
  st::Vector<> boltzmann = st::sample(mesh, [&](const X& x) { return std::exp(-potential(x)); });
  boltzmann /= st::total_mass(mesh, boltzmann);
  for (const st::Diffusion<2>& d : {st::Diffusion<2>(at_angle(pi / 6, 0.01)), {rough}}) {
    const auto system = st::assemble(mesh, st::Problem<2>{potential, d}, st::Sqra{});
    CHECK(system.network().reversible());
    CHECK(worst_relative_error(st::solve(system).density, boltzmann) < 1e-12);
    CHECK(st::entropy_production(system, boltzmann) < 1e-20);
  }
}

TEST_CASE("the links of a tensor neither jump over an obstacle nor leave a false slow mode") {
  const auto mesh = tensors::box<2>("cc", 32);
  const Tensor<2> d = at_angle(pi / 6, 0.01);
  const st::Problem<2> divided{
      .potential = [](const X& x) { return x[0] > 0.5 && x[0] < 0.53 ? infinity : 0; },
      .diffusion = d,
      .boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::dirichlet(0)}}};
  const auto left = [](const X& x) { return x[0] < 0.5 ? 1 : 0; };
  CHECK(worst_relative_error(st::solve(mesh, divided).density, st::sample(mesh, left)) < 1e-12);

  // No mode of a disc is slower than under the least eigenvalue alone, 0.01 (1.8412 / radius)².
  const st::Problem<2> disc{
      .potential = [](const X& x) { return (x - X(0.5, 0.5)).norm() < 0.45 ? 0 : infinity; },
      .diffusion = d};
  CHECK(slowest_rate(st::assemble(mesh, disc)) > 0.01 * std::pow(1.8412 / 0.45, 2));
}

TEST_CASE("a layer of low diffusion, one cell thick, resists under a tensor") {
  const auto mesh = tensors::box<2>("cp", 8);
  const auto layered = [](const X& x) -> Tensor<2> {
    return (x[0] > 0.5 && x[0] < 0.625 ? 1e-6 : 1) * matrix(1, 0.01, 0.01, 1);
  };
  for (const st::Diffusion<2>& d : {st::Diffusion<2>(layered), {table_of(mesh, layered)}}) {
    const st::Problem<2> problem{
        .diffusion = d, .boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::dirichlet(0)}}};
    CHECK(relative_error(st::steady_current(mesh, st::assemble(mesh, problem), "xmax"),
                         8 / (7 + 1e6)) < 1e-6);
  }
}

TEST_CASE("the edges to a wall neither jump over an obstacle nor end in one") {
  const auto mesh = tensors::box<2>("cc", 16);
  const auto column = [](const X& x) { return x[0] > 0.5 && x[0] < 0.5625; };
  const auto left = [](const X& x) { return x[0] < 0.53 ? 1 : 0; };
  for (const double angle : {0.2, -0.2}) {
    const Tensor<2> d = at_angle(angle, 0.01);
    const st::Problem<2> divided{.potential = [=](const X& x) { return column(x) ? infinity : 0; },
                                 .diffusion = d,
                                 .boundary = {{"ymin", st::dirichlet(left)}}};
    const st::Vector<> exact = st::sample(mesh, [](const X& x) { return x[0] < 0.5 ? 1 : 0; });
    CHECK((st::solve(mesh, divided).density - exact).cwiseAbs().maxCoeff() < 1e-12);

    // No flux crosses a channel, so it conducts by det D / D_xx. The Robin wall resists by 1.
    const st::Problem<2> channel{
        .potential = [=](const X& x) { return column(x) ? 0 : infinity; },
        .diffusion = d,
        .boundary = {{"ymin", st::dirichlet(1)}, {"ymax", st::robin(1, 0)}}};
    CHECK(relative_error(st::steady_current(mesh, st::assemble(mesh, channel), "ymax"),
                         0.0625 / (d(0, 0) / 0.01 + 1)) < 1e-9);
  }
}

TEST_CASE("Itô's rule is exact for a factor that jumps along an uncoupled axis") {
  using Y = st::Point<3>;
  const auto mesh = tensors::box<3>("ppc", 4);
  const auto table = table_of(mesh, [](const Y& x) -> Tensor<3> {
    return (x[2] < 0.5 ? 1 : 10) * Tensor<3>{{1, 0.5, 0}, {0.5, 1, 0}, {0, 0, 1}};
  });
  const st::Vector<> u =
      st::solve(mesh, st::Problem<3>{.diffusion = table, .flux_law = st::FluxLaw::ito}).density;
  CHECK(relative_error(u[0] / u[mesh.size() - 1], 10) < 1e-12);
}

TEST_CASE("the long links of a tensor make no false basins") {
  const st::Problem<2> problem{
      .potential = [](const X& x) { return 2000 * (x - X(0.51, 0.52)).squaredNorm(); },
      .diffusion = at_angle(pi / 6, 0.01)};
  CHECK(st::basins(st::assemble(tensors::box<2>("cc", 16), problem), {.min_depth = 0}).size() == 1);
}

struct KeepsItsLinks {
  struct Prepared {
    st::Network<double> network;

    void refactor(const st::Network<double>& next) {
      CHECK(next.link_count() == network.link_count());
      network = next;
    }
    st::LinearSolution<double> solve(const st::Vector<>& b) const {
      return st::Elimination{}.prepare(network).solve(b);
    }
  };

  Prepared prepare(const st::Network<double>& network) const { return {network}; }
};

TEST_CASE("a user's solver is prepared anew when a tensor changes the links") {
  const auto system = [](double angle) {
    return st::assemble(
        tensors::box<2>("cc", 6),
        st::Problem<2>{.diffusion = at_angle(angle, 0.1), .source = 1, .reaction = 1});
  };
  auto solver = st::prepare(system(0), KeepsItsLinks{});
  for (const double angle : {0.5, 0.5, 0.0}) {
    solver.refactor(system(angle));
    CHECK(relative_error(solver.solve().density[0], 1) < 1e-12);
  }
}

TEST_CASE("error control skips the coarser grids that cannot hold the links") {
  // The links span 11 cells. With so few cells allowed, the first usable grid is also the last.
  const st::Problem<2> problem{.diffusion = matrix(222, 21, 21, 2), .source = 1, .reaction = 1};
  const auto mesh = tensors::box<2>("pp", 22);
  const auto first = [](const auto&, const auto&, const st::Vector<>& u) { return u[0]; };
  const st::AccuracyOptions few{.max_cells = 500};
  CHECK_THROWS_AS(st::solve_to_accuracy(mesh, problem, 1e-3, few), st::SolveError);
  CHECK_THROWS_AS(st::estimate_error(mesh, problem, first, st::ScharfetterGummel{}, few),
                  st::SolveError);
  CHECK_THROWS_AS(st::solve_to_accuracy(tensors::box<2>("pp", 8), problem, 1e-3), st::InputError);
}

TEST_CASE("time stepping counts the long links in the memory of a factor") {
  const auto system =
      st::assemble(tensors::box<2>("pp", 64),
                   st::Problem<2>{.diffusion = matrix(222, 21, 21, 2), .drift = X(1, 0)});
  const double needed = st::detail::elimination_cost(system.network()).bytes;
  CAPTURE(needed);
  CHECK(!st::detail::evolution::pays_to_factor(system.network(), 2, 0.9 * needed));
  CHECK(st::detail::evolution::pays_to_factor(system.network(), 2, 100 * needed));
}

TEST_CASE("an axis without noise is upwinded beside correlated noise in the others") {
  using Y = st::Point<3>;
  const auto mesh = st::grid(st::cells(0, 1, 4), st::cells(0, 1, 7), st::nodes(0, 1, 6));
  const Tensor<3> d{{0, 0, 0}, {0, 1, 0.9}, {0, 0.9, 1}};
  const st::Problem<3> problem{
      .diffusion = d, .source = 1, .boundary = {{"xmax", st::free_outflow()}}, .drift = Y(2, 0, 0)};
  const auto downstream_edge = [](const Y& x) { return (x[0] + 0.125) / 2; };
  CHECK(worst_relative_error(st::solve(mesh, problem).density, st::sample(mesh, downstream_edge)) <
        1e-12);
}

TEST_CASE("a free outflow under a tensor carries the drift b - D grad V") {
  const Tensor<2> d = at_angle(1, 0.1);
  const X velocity = X(1, 2) - d * X(0.5, -1);
  const st::Problem<2> problem{.potential = [](const X& x) { return 0.5 * x[0] - x[1]; },
                               .diffusion = d,
                               .boundary = {{"xmin", st::dirichlet(3)},
                                            {"xmax", st::free_outflow()},
                                            {"ymin", st::given_flux(-3 * velocity[1])},
                                            {"ymax", st::given_flux(3 * velocity[1])}},
                               .drift = X(1, 2)};
  const auto mesh = tensors::box<2>("cc", 12);
  CHECK(worst_relative_error(st::solve(mesh, problem).density, st::sample(mesh, 3)) < 1e-9);
}

TEST_CASE("Itô's and Stratonovich's rules have the steady states of their processes") {
  // Without a drift, the noise s(x) σ gives u ∝ 1 / s² by Itô's rule and 1 / s by Stratonovich's.
  const auto factor = [](const auto& x) { return 2 + std::sin(3 * x[0] + x[x.size() - 1]); };
  const auto error = [&](const auto& mesh, const auto& problem) {
    const int power = problem.flux_law == st::FluxLaw::ito ? -2 : -1;
    const st::Vector<> exact = st::sample(mesh, factor).array().pow(power);
    return worst_relative_error(st::solve(mesh, problem).density,
                                st::Vector<>(exact / st::total_mass(mesh, exact)));
  };
  const auto line = st::grid(st::cells(0, 1, 20));
  const auto mesh = tensors::box<2>("cn", 32);
  const auto noise = [&](const X& x) -> Tensor<2> { return factor(x) * matrix(1, 0.5, 0.2, 1); };
  for (const auto rule : {st::FluxLaw::ito, st::FluxLaw::stratonovich}) {
    CHECK(error(line, st::from_sde<1>({0.0}, factor, rule)) < 1e-12);
    CHECK(error(mesh, st::from_sde<2>({}, {factor, st::sample(mesh, factor)}, rule)) < 1e-12);
    CHECK(error(mesh, st::from_sde<2>({}, noise, rule)) < 3e-3);
    CHECK(error(mesh, st::from_sde<2>({}, table_of(mesh, noise), rule)) < 3e-3);
  }

  // A noise that turns has D = 1/2, and Stratonovich's drift -σ div σ / 2 = (0, 1/2).
  const auto rotation = [](const X& x) {
    return matrix(std::cos(x[0]), -std::sin(x[0]), std::sin(x[0]), std::cos(x[0]));
  };
  const st::Vector<> u =
      st::solve(mesh, st::from_sde<2>({}, rotation, st::FluxLaw::stratonovich)).density;
  const auto exact = [](const X& x) { return std::exp(x[1]) / std::expm1(1.0); };
  CHECK(worst_relative_error(u, st::sample(mesh, exact)) < 3e-3);
}

TEST_CASE("a Gaussian spreads by a tensor that changes in time") {
  // The tensor starts diagonal, so the links change on the way.
  const auto mesh = st::grid(st::cells(-6, 6, 24), st::cells(-6, 6, 24));
  const st::Problem<2> problem{
      .diffusion = [](const X&, double t) { return matrix(0.5, 0.8 * t, 0.8 * t, 0.5); }};
  const st::Vector<> start =
      st::sample(mesh, [](const X& x) { return std::exp(-x.squaredNorm()) / pi; });
  const st::Vector<> u = st::evolve(mesh, problem, start, {.until = 0.5, .step = 0.05}).density;
  CHECK(relative_error(moment(mesh, u, 0, 0), 1) < 1e-3);
  CHECK(relative_error(moment(mesh, u, 0, 1), 0.2) < 1e-3);

  // u = t + x + 2 y under the source 1, with boundary values that change.
  const auto exact = [](const X& x, double t) { return t + x[0] + 2 * x[1]; };
  const auto square = tensors::box<2>("nc", 8);
  const st::Problem<2> fed{.diffusion = at_angle(2, 0.1),
                           .source = 1,
                           .boundary = {{st::all_sides, st::dirichlet(exact)}}};
  const st::Vector<> later =
      st::evolve(square, fed, st::sample(square, exact), {.until = 1, .step = 0.25}).density;
  CHECK(worst_relative_error(later, st::sample(square, exact, 1)) < 1e-6);
}

TEST_CASE("kinetics, multigrid and error control work on the links of a tensor") {
  // On a strip the passage time is that of 1-D with D_xx.
  Tensor<2> d = at_angle(0.5, 0.1);
  const auto strip = tensors::box<2>("np", 40);
  const auto on_wall = st::select(strip, [](const X& x) { return x[0] == 0; });
  const auto beyond = st::select(strip, [](const X& x) { return x[0] == 1; });
  const auto closed = st::assemble(strip, st::Problem<2>{.diffusion = d});
  CHECK(relative_error(st::mean_first_passage_time(closed, on_wall).maxCoeff(), 0.5 / d(0, 0)) <
        0.02);
  const auto paths = st::transition_paths(closed, on_wall, beyond);
  REQUIRE(paths.flux.size() == strip.face_count());
  double crossing = 0;
  for (st::Index row = 0; row < 40; ++row) crossing += paths.flux[20 + 40 * row];
  CHECK(relative_error(crossing, paths.frequency) < 1e-9);

  const auto mesh = tensors::box<2>("cc", 120);
  const auto system = st::assemble(
      mesh, st::Problem<2>{.diffusion = d, .source = 1, .boundary = {{"xmin", st::dirichlet(0)}}});
  const auto iterated = st::solve(system, st::Multigrid{.tolerance = 1e-10});
  CHECK(iterated.iterations < 40);
  CHECK(worst_relative_error(iterated.density, st::solve(system, st::Elimination{}).density) <
        1e-6);

  // A harmonic function of the coordinates in which the tensor, of determinant 0.1, is isotropic.
  const auto harmonic = [&](const X& x) {
    return 2 + std::exp(x[0]) * std::cos((x[1] * d(0, 0) - x[0] * d(0, 1)) / std::sqrt(0.1));
  };
  const st::Problem<2> problem{.diffusion = [&](const X&) { return d; },
                               .boundary = {{st::all_sides, st::dirichlet(harmonic)}}};
  const auto accurate = st::solve_to_accuracy(tensors::box<2>("cc", 8), problem, 1e-3);
  const st::Vector<> exact = st::sample(accurate.mesh, harmonic);
  CHECK(st::l2_norm(accurate.mesh, accurate.density - exact) <
        1e-3 * st::l2_norm(accurate.mesh, exact));
}

TEST_CASE("multigrid is fast on the links of any tensor, across blocks and periodic ends") {
  const auto check = [](const auto& mesh, auto problem) {
    problem.source = 1;
    problem.boundary = {{"xmin", st::dirichlet(1)}};
    const auto system = st::assemble(mesh, problem);
    const auto iterated = st::solve(system, st::Multigrid{.tolerance = 1e-10});
    CHECK(iterated.iterations < 45);
    CHECK(worst_relative_error(iterated.density, st::solve(system, st::Elimination{}).density) <
          1e-6);
  };
  // Two blocks of cells, which end inside a row and inside a slice.
  const auto plane = tensors::box<2>("np", 115);
  const auto obstacle = [](const X& x) { return (x - X(0.5, 0.5)).norm() < 0.2 ? infinity : x[0]; };
  check(plane, st::Problem<2>{.diffusion = turning});
  check(plane, st::Problem<2>{.diffusion = turning, .flux_law = st::FluxLaw::ito});
  check(plane, st::Problem<2>{.potential = obstacle, .diffusion = at_angle(2, 0.1)});
  // Rows that are shorter than a slice.
  check(st::grid(st::cells(0, 0.05, 5), st::cells(0, 2, 200)),
        st::Problem<2>{.diffusion = at_angle(1, 0.2)});
  check(tensors::box<3>("cpc", 13),
        st::Problem<3>{.diffusion = tensors::along<3>({5, 3, -4}, 0.1)});
}

TEST_CASE("Itô's law is second order under a tensor that turns") {
  // If D depends on x alone, D_xx u is constant.
  const auto tensor = [](const X& x) {
    return at_angle(0.6 + 0.5 * std::sin(2 * pi * x[0]), 0.01);
  };
  const auto error = [&](int count) {
    const auto mesh = st::grid(st::periodic(0, 1, count), st::periodic(0, 24.0 / count, 24));
    const st::Vector<> exact = st::sample(mesh, [&](const X& x) { return 1 / tensor(x)(0, 0); });
    const st::Problem<2> problem{.diffusion = tensor, .flux_law = st::FluxLaw::ito};
    const st::Vector<> u = st::solve(mesh, problem).density * st::total_mass(mesh, exact);
    return (u - exact).norm() / exact.norm();
  };
  // The constant scatters from 60 to 200, with where the links change between the points.
  for (const int count : {128, 2048}) CHECK(error(count) * count * count < 250);
}

TEST_CASE("diagnose sees a jump on faces that a tensor gives no rates") {
  const auto mesh = tensors::box<2>("cc", 48);
  st::Problem<2> problem{.potential = [](const X& x) { return x[0] * x[1]; },
                         .diffusion = at_angle(pi / 6, 0.01),
                         .boundary = {{st::all_sides, st::no_flux()}}};
  CHECK(st::diagnose(mesh, problem, st::solve(mesh, problem).density).empty());
  problem.potential = [](const X& x) { return x[0] > 0.51 ? 2 : 0; };
  const auto findings = st::diagnose(mesh, problem, st::solve(mesh, problem).density);
  REQUIRE(!findings.empty());
  CHECK(findings[0].kind == st::FindingKind::jump);
}

TEST_CASE("a tensor that cannot be used is refused with its place and a remedy") {
  const auto mesh = tensors::box<2>("cc", 8);
  const auto refusal = [&](const st::Problem<2>& problem) {
    return thrown([&] { st::assemble(mesh, problem); });
  };
  const Tensor<2> good = at_angle(0.5, 0.1);
  CHECK_THAT(refusal({.diffusion = matrix(1, 0.5, 0, 1)}), says("is not symmetric; give its"));
  CHECK_THAT(refusal({.diffusion = matrix(1, 2, 2, 1)}), says("is indefinite"));
  CHECK_THAT(refusal({.diffusion = matrix(0, 0.1, 0.1, 1)}), says("is indefinite"));
  CHECK_THAT(refusal({.diffusion = matrix(1, 1, 1, 1)}), says("is singular"));
  CHECK_THAT(refusal({.diffusion = at_angle(0.5, 1e-6)}), says("too anisotropic for the grid"));
  const auto undefined = [](const X& x) { return matrix(1, std::sqrt(0.9 - x[1]) / 2, 0, 1); };
  const auto late = [=](const X& x) { return x[1] > 0.9 ? undefined(x) : good; };
  CHECK_THAT(refusal({.diffusion = late}), says("at (0.0625, 0.9375), by cell 56, is not finite"));
  CHECK_THAT(refusal({.diffusion = std::vector(3, good)}), says("3 values for 64 cells"));
  CHECK_THAT(refusal({.diffusion = [](const X&) { return Tensor<3>::Identity().eval(); }}),
             says("must be 2 × 2"));
  CHECK_THAT(refusal({.diffusion = turning, .flux_law = st::FluxLaw::stratonovich}),
             says("from_sde"));
  CHECK_THAT(refusal({.diffusion = good, .boundary = {{"xmax", st::reset(X(0.5, 0.5))}}}),
             says("the reset on \"xmax\""));
  CHECK_THAT(refusal({.diffusion = good, .membranes = {{"a", "b", 1}}}), says("membranes"));
  CHECK_THAT(thrown([] { st::from_sde<2>({}, Eigen::MatrixXd::Ones(3, 2)); }), says("has 3 rows"));

  const st::Problem<2> problem{.diffusion = good};
  const auto curved = st::grid(st::Geometry::cylindrical, mesh.axis(0), mesh.axis(1));
  CHECK_THAT(thrown([&] { st::assemble(curved, problem); }), says("this grid is curved"));
  const auto cells =
      st::voronoi(std::vector<X>{{0.2, 0.3}, {0.7, 0.6}}, st::Box<2>{{0, 0}, {1, 1}});
  CHECK_THAT(thrown([&] { st::assemble(cells, problem); }), says("this mesh is no grid"));
  CHECK_THAT(thrown([&] { st::assemble(mesh, problem, st::EdgeIntegral{}); }),
             says("needs a mean"));
  CHECK_THAT(thrown([&] { st::h1_norm(mesh, st::sample(mesh, 1), good); }), says("full diffusion"));
}

}  // namespace tensor_tests
