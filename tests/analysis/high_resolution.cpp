#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/hard_problems.hpp>
#include <support/random_problem.hpp>
#include <support/testing.hpp>

namespace high_resolution_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown;
using X1 = st::Point<1>;
using X2 = st::Point<2>;

constexpr st::HighResolution scheme;

double mean_square_position(const st::Grid<2>& grid, const st::Vector<>& density) {
  const st::Vector<> squares = st::sample(grid, [](const X2& x) { return x[0] * x[0]; });
  return st::total_mass(grid, squares.cwiseProduct(density));
}

template <class M, int Dim>
double error_of(const M& mesh, const st::Problem<Dim>& problem, const st::Field<Dim>& exact) {
  return st::l2_norm(mesh, st::solve(mesh, problem, scheme).density - st::sample(mesh, exact));
}

// What leaves through the boundary must come from the source, and each cell's faces must balance.
template <class M, int Dim>
void check_balances(const M& mesh, const st::Problem<Dim>& problem,
                    const st::NonlinearSolution<>& found) {
  const st::Fluxes<> fluxes = st::fluxes(mesh, found.system, found.density);
  st::Vector<> gain = st::sample(mesh, problem.source) -
                      st::sample(mesh, problem.reaction).cwiseProduct(found.density);
  gain = gain.cwiseProduct(found.system.volumes());
  double scale = gain.cwiseAbs().maxCoeff();
  for (st::Index f = 0; f < mesh.face_count(); ++f) {
    const auto face = mesh.face(f);
    gain[face.from] -= face.area * fluxes.face[f];
    gain[face.to] += face.area * fluxes.face[f];
    scale = std::max(scale, std::abs(face.area * fluxes.face[f]));
  }
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    gain[mesh.boundary_face(f).cell] -= mesh.boundary_face(f).area * fluxes.boundary_face[f];
  }
  CHECK(gain.cwiseAbs().maxCoeff() <= 1e-9 * scale);
}

TEST_CASE("case 36: a weakly damped oscillator has its variance") {
  const auto [grid, problem] = hard::oscillator(100, GENERATE(0.1, 0.01));
  const auto found = st::solve(grid, problem, scheme);
  CHECK(relative_error(mean_square_position(grid, found.density), 1) < 1e-4);
  CHECK(relative_error(st::total_mass(grid, found.density), 1) < 1e-13);
  CHECK(found.density.minCoeff() > 0);
  check_balances(grid, problem, found);
}

TEST_CASE("case 37: a limit cycle, to second order") {
  std::vector<double> errors;
  for (const int count : {50, 100}) {
    const auto [grid, problem] = hard::van_der_pol(count);
    const st::Vector<> density = st::solve(grid, problem, scheme).density;
    errors.push_back(relative_error(mean_square_position(grid, density), 2.10344));
  }
  CHECK(std::log2(errors[0] / errors[1]) > 1.9);
  CHECK(errors[1] < 4e-3);  // so that second order gives 1e-3 on 200²
}

TEST_CASE("the high-resolution scheme is of second order at any Péclet number") {
  const double kappa = GENERATE(1.0, 1e-2, 1e-3, 0.0);
  const double level = GENERATE(0.0, 2.0, -0.5);
  const bool on_nodes = GENERATE(false, true);
  CAPTURE(kappa, level, on_nodes);
  const auto exact = [=](const X2& x) { return level + std::sin(pi * x[0]) * std::sin(pi * x[1]); };
  const auto source = [=](const X2& x) {
    return 2 * pi * pi * kappa * (exact(x) - level) + exact(x) +
           (1 + x[0]) * pi * std::cos(pi * x[0]) * std::sin(pi * x[1]) -
           pi / 2 * std::sin(pi * x[0]) * std::cos(pi * x[1]);
  };
  const st::Problem<2> problem{.diffusion = kappa,
                               .source = source,
                               .boundary = {{st::all_sides, st::dirichlet(level)}},
                               .drift = [](const X2& x) { return X2(1 + x[0], -0.5); }};
  const auto error = [&](int count) {
    const auto axis = on_nodes ? st::nodes(0.0, 1.0, count + 1) : st::cells(0.0, 1.0, count);
    return error_of<st::Grid<2>, 2>(st::grid(axis, axis), problem, exact);
  };
  // The error has terms of both signs, so its order is fitted over a long range.
  CHECK(std::log2(error(12) / error(48)) / 2 > 1.9);
}

// Each interval of an axis in so many parts.
st::Axis<> refined(const st::Axis<>& axis, int parts) {
  const bool on_nodes = axis.kind() == st::AxisKind::nodes;
  const auto mark = [&](st::Index i) { return on_nodes ? axis.point(i) : axis.edge(i); };
  std::vector<double> marks{mark(0)};
  for (st::Index i = 0; i < axis.size() - (on_nodes ? 1 : 0); ++i) {
    for (int k = 1; k <= parts; ++k) marks.push_back(mark(i) + (mark(i + 1) - mark(i)) * k / parts);
  }
  return {axis.kind(), marks};
}

TEST_CASE("the high-resolution scheme converges with every axis and boundary") {
  for (int seed = 0; seed < 12; ++seed) {
    CAPTURE(seed);
    const auto [coarse, problem, exact] = testing::random_problem<2>(seed);
    std::vector<double> errors;
    for (const int parts : {4, 12}) {
      const auto grid = st::grid(refined(coarse.axis(0), parts), refined(coarse.axis(1), parts));
      const auto found = st::solve(grid, problem, scheme);
      check_balances(grid, problem, found);
      errors.push_back(st::l2_norm(grid, found.density - st::sample(grid, exact)));
    }
    CHECK(std::log2(errors[0] / errors[1]) / std::log2(3) > 1.7);
  }
}

TEST_CASE("a drift alone is of second order on curved and graded grids, and on skewed cells") {
  // A source of r² in a spherical shell that is blown outward at unit speed.
  const auto shell = [](const X1& r) { return (1 + std::pow(r[0], 5) / 5) / (r[0] * r[0]); };
  const st::Problem<1> wind{
      .diffusion = 0.0,
      .source = [](const X1& r) { return r[0] * r[0]; },
      .boundary = {{"rmin", st::dirichlet(shell)}, {"rmax", st::free_outflow()}},
      .drift = 1.0};
  const auto on_shell = [&](int count) {
    std::vector<double> edges(count + 1);
    for (int i = 0; i <= count; ++i) edges[i] = std::pow(3.0, i / static_cast<double>(count));
    return error_of<st::Grid<1>, 1>(st::grid(st::Geometry::spherical, st::cells(edges)), wind,
                                    shell);
  };
  CHECK(std::log2(on_shell(32) / on_shell(64)) > 1.9);

  const auto wave = [](const X2& x) { return 2 + std::sin(3 * (x[0] + 2 * x[1])); };
  const st::Problem<2> stream{
      .diffusion = 0.0, .boundary = {{st::all_sides, st::dirichlet(wave)}}, .drift = X2(1, -0.5)};
  const auto on_voronoi = [&](int count) {
    testing::Random random(3);
    std::vector<X2> sites;
    sites.reserve(count * count);
    for (int i = 0; i < count * count; ++i) {
      const int row = i / count;
      sites.emplace_back((i % count + random.uniform(0.2, 0.8)) / count,
                         (row + random.uniform(0.2, 0.8)) / count);
    }
    return error_of<st::CellMesh<2>, 2>(st::voronoi(sites, st::Box<2>{{0, 0}, {1, 1}}), stream,
                                        wave);
  };
  CHECK(std::log2(on_voronoi(16) / on_voronoi(48)) / std::log2(3) > 1.8);
}

TEST_CASE("the high-resolution scheme keeps what Scharfetter-Gummel has exactly") {
  SECTION("equilibrium, closed or open, with its rates") {
    const auto grid = st::grid(st::cells(-2.0, 2.0, 24), st::nodes(-1.0, 1.0, 15));
    const auto potential = [](const X2& x) {
      return 30 * std::pow(x[0] * x[0] - 1, 2) + 9 * x[0] * x[1];
    };
    st::Problem<2> problem{.potential = potential};
    if (GENERATE(false, true)) {
      problem.boundary = {
          {st::all_sides, st::dirichlet([=](const X2& x) { return std::exp(-potential(x)); })}};
    }
    const auto found = st::solve(grid, problem, scheme);
    CHECK(testing::worst_relative_error(found.density, st::solve(grid, problem).density) < 1e-12);
    CHECK(found.system.network().forward() == st::assemble(grid, problem).network().forward());
  }
  SECTION("case 4: a boundary layer") {
    const double slope = GENERATE(-100.0, -15.0, 100.0);
    const auto grid = st::grid(st::nodes(0.0, 1.0, 11));
    const st::Problem<1> problem{
        .potential = [=](const X1& x) { return slope * x[0]; },
        .boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::dirichlet(0.0)}}};
    CHECK(testing::worst_relative_error(st::solve(grid, problem, scheme).density,
                                        st::solve(grid, problem).density) < 1e-9);
  }
  SECTION("case 29: a straight line from an empty inlet") {
    const auto grid = st::grid(GENERATE(st::nodes(0.0, 1.0, 21), st::cells(0.0, 1.0, 20)));
    const st::Problem<1> problem{
        .diffusion = 0.0,
        .source = 1.0,
        .boundary = {{"xmin", st::dirichlet(0.0)}, {"xmax", st::free_outflow()}},
        .drift = 1.0};
    const auto found = st::solve(grid, problem, st::HighResolution{.tolerance = 1e-12});
    CHECK(st::max_norm(grid, found.density - st::sample(grid, [](const X1& x) { return x[0]; })) <
          1e-7);
    CHECK(relative_error(st::steady_current(grid, found.system, "xmax"), 1) < 1e-12);
    check_balances(grid, problem, found);
  }
}

TEST_CASE("a jump that the drift carries stays sharp and does not overshoot") {
  const double low = GENERATE(0.0, 1.0);
  const auto step = [=](const X2& x) { return x[1] > 0.2 + x[0] / 2 ? low + 1 : low; };
  const auto grid = st::grid(st::cells(0.0, 1.0, 40), st::cells(0.0, 1.0, 40));
  const st::Problem<2> problem{
      .diffusion = 0.0, .boundary = {{st::all_sides, st::dirichlet(step)}}, .drift = X2(1, 0.5)};
  const st::Vector<> density = st::solve(grid, problem, scheme).density;
  const st::Vector<> exact = st::sample(grid, step);
  CHECK(density.minCoeff() >= 0.99 * low);
  CHECK(density.maxCoeff() <= low + 1.01);
  CHECK(2 * st::l1_norm(grid, density - exact) <
        st::l1_norm(grid, st::solve(grid, problem).density - exact));
}

TEST_CASE(
    "the high-resolution scheme takes obstacles, tails that underflow, resets and membranes") {
  SECTION("an obstacle, and tails of e^-5000") {
    const auto grid = st::grid(st::cells(-6.0, 100.0, 200), st::cells(-6.0, 6.0, 24));
    const auto wall = [](const X2& x) {
      return x[0] < -5 && x[1] > 4 ? HUGE_VAL : x.squaredNorm() / 2;
    };
    const st::Problem<2> problem{.potential = wall,
                                 .drift = [](const X2& x) { return X2(x[1], -x[0]); }};
    const st::Vector<> density = st::solve(grid, problem, scheme).density;
    CHECK(density.minCoeff() == 0);
    CHECK(density[grid.cell({0, 23})] == 0);
    CHECK(relative_error(mean_square_position(grid, density), 1) < 2e-3);
  }
  SECTION("case 27, and the same with hardly any noise") {
    const auto grid = st::grid(GENERATE(st::nodes(-1.5, 1.0, 201), st::cells(-1.5, 1.0, 200)));
    auto neuron = st::from_sde<1>([](const X1& x) { return 0.8 - x[0]; }, 0.3);
    neuron.boundary = {{"xmax", st::reset(0.0)}};
    const auto rate = [&] {
      const auto found = st::solve(grid, neuron, scheme);
      CHECK(relative_error(st::total_mass(grid, found.density), 1) < 1e-12);
      return st::fluxes(grid, found.system, found.density).through("xmax");
    };
    CHECK(relative_error(rate(), 0.256653) < 1e-3);
    neuron.drift = [](const X1& x) { return 1.5 - x[0]; };
    neuron.diffusion = 1e-9;
    CHECK(relative_error(rate(), 1 / std::log(3)) < 1e-2);
  }
  SECTION("a membrane in a stream") {
    const auto grid = st::with_regions(st::grid(st::cells(0.0, 2.0, 20)),
                                       {{"left", [](const X1& x) { return x[0] < 1; }},
                                        {"right", [](const X1& x) { return x[0] > 1; }}});
    const st::Problem<1> problem{
        .boundary = {{"xmin", st::dirichlet(3.0)}, {"xmax", st::dirichlet(1.0)}},
        .drift = 8.0,
        .membranes = {{"left", "right", 0.5}}};
    CHECK(testing::worst_relative_error(st::solve(grid, problem, scheme).density,
                                        st::solve(grid, problem).density) < 1e-9);
  }
}

TEST_CASE("an absorbing wall upstream of a source makes no mass, and a singular one is no error") {
  const auto grid = st::grid(st::nodes(0.0, 1.0, 21));
  const st::Problem<1> stream{.diffusion = 1e-3,
                              .source = st::point_mass(grid, X1(0.05)),
                              .boundary = {{st::all_sides, st::dirichlet(0.0)}},
                              .drift = 1.0};
  const auto found = st::solve(grid, stream, scheme);
  CHECK(relative_error(st::fluxes(grid, found.system, found.density).through("xmax"), 1) < 1e-12);

  const st::Problem<1> bessel{.drift = [](const X1& x) { return 2 / x[0]; }};
  CHECK(error_of<st::Grid<1>, 1>(st::grid(st::cells(0.0, 1.0, 100)), bessel,
                                 [](const X1& x) { return 3 * x[0] * x[0]; }) < 1e-3);
}

TEST_CASE("the high-resolution scheme takes correlated noise") {
  // The drift (R - D) x keeps the standard Gaussian, for any antisymmetric R.
  const auto error = [](double noise, int count, const auto& method) {
    const Eigen::Matrix2d diffusion = noise * Eigen::Matrix2d{{1, 0.6}, {0.6, 1}};
    const st::Problem<2> problem{.diffusion = diffusion, .drift = [=](const X2& x) {
                                   return X2(X2(x[1], -x[0]) - diffusion * x);
                                 }};
    const auto grid = st::grid(st::cells(-6.0, 6.0, count), st::cells(-6.0, 6.0, count));
    const auto gaussian = [](const X2& x) { return std::exp(-x.squaredNorm() / 2) / (2 * pi); };
    return st::l2_norm(grid, st::solve(grid, problem, method).density - st::sample(grid, gaussian));
  };
  CHECK(std::log2(error(1, 24, scheme) / error(1, 48, scheme)) > 1.9);
  CHECK(100 * error(0.1, 48, scheme) < error(0.1, 48, st::ScharfetterGummel{}));
  // On this size the default solver wavers between its two methods.
  CHECK(error(1, 96, st::ScharfetterGummel{}) < 1e-3);
}

TEST_CASE("random drifts give positive densities that balance") {
  for (int seed = 0; seed < 10; ++seed) {
    CAPTURE(seed);
    testing::Random random(seed);
    const auto axis = [&] {
      return random.below(2) == 0 ? st::nodes(0.0, 1.0, 19) : st::cells(0.0, 1.0, 22);
    };
    const auto grid = st::grid(axis(), seed % 3 == 0 ? st::periodic(0.0, 1.0, 17) : axis());
    st::Problem<2> problem{.diffusion = std::pow(10, random.uniform(-3, -1))};
    for (int a = 0; a < 2; ++a) problem.drift[a] = hard::random_waves<2>(2 * seed + a, 1);
    if (seed % 2 == 0) {
      problem.source = [](const X2& x) { return x[0] < 0.3 ? 1.0 : 0.0; };
      problem.reaction = 0.1;
      problem.boundary = {{"xmin", st::robin(1.0, 0.5)}, {"xmax", st::dirichlet(0.0)}};
    }
    const auto found = st::solve(grid, problem, scheme);
    CHECK(found.density.minCoeff() >= 0);
    CHECK(st::balance(found.system, found.density).cwiseAbs().maxCoeff() <
          1e-10 * found.density.maxCoeff());
    if (seed % 2 == 0) check_balances(grid, problem, found);
  }
}

static_assert(std::same_as<decltype(st::solve(std::declval<st::Grid<2>>(), st::Problem<2>{}, {},
                                              st::Elimination{})),
                           st::Solution<>>,
              "empty braces stand for the default mean");

TEST_CASE("the high-resolution scheme converges or throws") {
  const hard::Case<2> given = hard::van_der_pol(30);
  const auto solve = [&](const st::HighResolution& settings) {
    st::solve(given.mesh, given.problem, settings, st::Multigrid{.cell_tolerance = 1e-6});
  };
  CHECK_THAT(thrown<st::SolveError>([&] { solve({.max_iterations = 3}); }),
             says("HighResolution did not converge: step 3"));
  CHECK_THAT(thrown([&] { solve({.tolerance = 0}); }), says("a tolerance in (0, 1)"));
  std::vector<double> shares;
  solve({.progress = [&](double share) { shares.push_back(share); }});
  CHECK(std::is_sorted(shares.begin(), shares.end()));
  CHECK(shares.back() == 1);
}

TEST_CASE("single cycles of multigrid reach the steady state of elimination") {
  const auto [grid, problem] = hard::van_der_pol(50);
  const auto cycled = st::solve(grid, problem, scheme, st::Multigrid{});
  CHECK(relative_error(mean_square_position(grid, cycled.density),
                       mean_square_position(grid, st::solve(grid, problem, scheme).density)) <
        1e-4);
  CHECK(cycled.iterations < 5 * cycled.nonlinear_iterations);

  // An enclosed part without mass stays empty.
  const auto box = hard::box<2>(24, {-1, -1}, {1, 1});
  const st::Problem<2> ring{
      .potential = [](const X2& x) { return x.norm() > 0.3 && x.norm() < 0.5 ? HUGE_VAL : 0; },
      .diffusion = 1e-2,
      .boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::dirichlet(0.0)}},
      .drift = [](const X2& x) { return X2(-x[1], x[0]); },
      .mass = 0};
  CHECK(st::solve(box, ring, scheme, st::Multigrid{}).density[box.cell({12, 12})] == 0);
}

TEST_CASE("error control turns to the high-resolution scheme, and diagnose names it") {
  const auto [grid, problem] = hard::oscillator(16, 0.5);
  const auto gaussian = [](const X2& x) { return std::exp(-x.squaredNorm() / 2) / (2 * pi); };
  const auto relative = [&](const st::Grid<2>& mesh, const st::Vector<>& density) {
    return st::l2_norm(mesh, density - st::sample(mesh, gaussian)) / st::l2_norm(mesh, density);
  };
  const auto accurate = st::solve_to_accuracy(grid, problem, 1e-3, {.max_cells = 70'000});
  CHECK(relative(accurate.mesh, accurate.density) < 1e-3);

  const auto variance = [](const st::Grid<2>& mesh, const st::System<>&,
                           const st::Vector<>& density) {
    return mean_square_position(mesh, density);
  };
  const auto estimate = st::estimate_error(grid, problem, variance);
  CHECK(relative_error(estimate.error, estimate.value - 1) < 0.02);

  std::ostringstream text;
  text << st::diagnose(grid, problem, st::solve(grid, problem).density);
  CHECK_THAT(text.str(), says("HighResolution"));
  for (const auto& finding :
       st::diagnose(grid, problem, st::solve(grid, problem, scheme).density, scheme)) {
    CHECK(finding.kind != st::FindingKind::numerical_diffusion);
  }
}

}  // namespace high_resolution_tests
