#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/meshes.hpp>

namespace exit_tests {

using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

st::Problem<1> neuron() {
  auto problem = st::from_sde<1>([](auto x) { return 0.8 - x[0]; }, 0.3);
  problem.boundary = {{"xmax", st::reset(0.0)}};
  return problem;
}

TEST_CASE("case 27: what reaches the threshold starts again") {
  constexpr double siegert_rate = 0.256653;
  for (const auto& axis : {st::cells(-1.5, 1.0, 1000), st::nodes(-1.5, 1.0, 1000)}) {
    const auto mesh = st::grid(axis);
    const auto system = st::assemble(mesh, neuron());
    const st::Vector<> u = st::solve(system).density;
    CHECK(relative_error(st::total_mass(mesh, u), 1) < 1e-13);
    CHECK(relative_error(st::fluxes(mesh, system, u).through("xmax"), siegert_rate) < 5e-5);
    CHECK(relative_error(st::steady_current(mesh, system, "xmax"), siegert_rate) < 5e-5);

    // A uniform start has mass in the node on the threshold too.
    double worst = 0;
    const auto watch = [&](const st::Instant<>& now) {
      worst = std::max(worst, relative_error(st::total_mass(mesh, now.density), 1));
      return now.density.minCoeff() >= 0;
    };
    const auto run = st::evolve(mesh, neuron(), 0.4, {.until = 20, .observer = watch});
    CHECK(worst < 1e-13);
    CHECK(!run.stopped);
    CHECK(relative_error(run.outflow.rate("xmax").back(), siegert_rate) < 1e-4);
  }
}

TEST_CASE("the kinetics follow a particle through a reset, or stop it in a target there") {
  // From x the way to 0 takes T with T'' = -1, T(0) = 0 and T(1) = T(1/2).
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 21));
  const auto system = st::assemble(mesh, st::Problem<1>{.boundary = {{"xmax", st::reset(0.5)}}});
  const st::Selection left(21, {0});
  const st::Selection right(21, {20});
  const auto expected = st::sample(mesh, [](auto x) { return x[0] * (1.5 - x[0]) / 2; });
  CHECK(worst_relative_error(st::mean_first_passage_time(system, left), expected) < 1e-12);
  CHECK(worst_relative_error(st::mean_first_passage_time(system, right),
                             st::sample(mesh, [](auto x) { return (1 - x[0] * x[0]) / 2; })) <
        1e-12);
  CHECK(relative_error(st::committor(system, left, right)[5], 0.25) < 1e-12);
  CHECK(relative_error(st::committor(system, left, {21, {12}})[20], 10.0 / 12) < 1e-12);
  CHECK(std::isinf(st::mean_exit_time(system)[3]));
}

TEST_CASE("resets of every kind conserve mass") {
  testing::Random random(27);
  const auto check = [&](const auto& mesh, const std::string& side) {
    const st::Vector<> draw = random.vector(4, 0.3, 0.7);
    const auto place = [=](auto x) { return st::Point<2>(draw[0], draw[1] + x[1] / 10 - 0.05); };
    for (const st::Condition<2>& condition :
         std::vector<st::Condition<2>>{st::reset(place), st::reset(place, st::robin(draw[2])),
                                       st::reset(st::Point<2>(0.5, 0.5), st::free_outflow())}) {
      const st::Problem<2> problem{.source = 1,
                                   .boundary = {{side, condition}},
                                   .reaction = draw[3],
                                   .drift = st::Point<2>(2, 1)};
      const auto system = st::assemble(mesh, problem);
      const st::Vector<> u = st::solve(system).density;
      CHECK(relative_error(st::total_mass(mesh, u), 1 / draw[3]) < 1e-12);
      CHECK(u.minCoeff() >= 0);
      CHECK(st::fluxes(mesh, system, u).through(side) > 0);
      CHECK(worst_relative_error(st::solve(system, st::Multigrid{}).density, u) < 1e-6);
    }
  };
  check(st::grid(st::nodes(0.0, 1.0, 30), st::nodes(0.0, 1.0, 25)), "xmax");
  check(st::grid(st::cells(0.0, 1.0, 30), st::periodic(0.0, 1.0, 25)), "xmax");
  check(st::dual(testing::cubes<2>(10, [](auto) { return 0; })), st::default_boundary);
}

TEST_CASE("a corner resets or absorbs, and the other boundaries balance") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 9), st::nodes(0.0, 1.0, 9));
  std::vector<st::Boundary<2>> sides{{"xmax", st::reset(st::Point<2>(0.4, 0.4))},
                                     {"ymin", st::dirichlet(2)},
                                     {"xmin", st::reset(st::Point<2>(0.6, 0.4), st::robin(3))}};
  for (int order = 0; order < 2; ++order, std::swap(sides[0], sides[1])) {
    const auto system = st::assemble(mesh, st::Problem<2>{.source = 1, .boundary = sides});
    CHECK(relative_error(st::fluxes(mesh, system, st::solve(system).density).through("ymin"), 1) <
          1e-12);
    CHECK(relative_error(st::steady_current(mesh, system, "ymin"), 1) < 1e-12);
  }
}

TEST_CASE("a reset needs a place inside, and no inflow") {
  const auto refusal = [](st::Condition<1> condition) {
    const st::Problem<1> problem{.boundary = {{"xmax", std::move(condition)}}};
    return thrown([&] { st::assemble(st::grid(st::nodes(0.0, 1.0, 11)), problem); });
  };
  CHECK_THAT(refusal(st::reset(2.0)), says("resets to (2), which lies outside"));
  CHECK_THAT(refusal(st::reset(0.95)), says("within a cell of a Dirichlet boundary"));
  CHECK_THAT(refusal(st::reset(0.5, st::dirichlet(1))), says("nothing may enter"));
  CHECK_THAT(refusal(st::reset(0.5, st::no_flux())), says("must let something out"));
  const st::Problem<1> near{.boundary = {{"xmax", st::reset(0.99)}}};
  CHECK_THAT(thrown([&] { st::assemble(st::grid(st::cells(0.0, 1.0, 20)), near); }),
             says("refine the mesh"));
}

TEST_CASE("case 29: a free outflow lets the drift through, and its lack is explained") {
  for (const double kappa : {0.0, 1e-4}) {
    for (const auto& axis :
         {st::cells(0.0, 1.0, 200), st::nodes(0.0, 1.0, 201), st::cells(0.0, 1.0, 10)}) {
      const auto mesh = st::grid(axis);
      st::Problem<1> problem{
          .diffusion = kappa, .source = 1, .boundary = {{"xmin", st::dirichlet(0)}}, .drift = 1.0};
      CHECK_THAT(thrown<st::SolveError>([&] { st::solve(mesh, problem); }), says("free_outflow()"));
      problem.boundary.push_back({"xmax", st::free_outflow()});
      const auto system = st::assemble(mesh, problem);
      const st::Vector<> u = st::solve(system).density;
      CHECK(st::errors(mesh, u, [](auto x) { return x[0]; }).max < 0.51 / double(axis.size() - 1));
      // What is made in a Dirichlet cell leaves there.
      const double fixed = axis.kind() == st::AxisKind::nodes ? mesh.volume(0) : 0;
      CHECK(relative_error(st::fluxes(mesh, system, u).through("xmax"), 1 - fixed) < 2e-4);
    }
  }
}

TEST_CASE("a free outflow is a zero gradient, under a drift or a potential") {
  // Danckwerts' reactor, with the inflow 1, has u = A e^(3x) + B e^(-x) at the velocity 2.
  const double b = 1 / (3 - std::exp(-4.0) / 3);
  const auto exact = [=](auto x) { return b * (std::exp(3 * x[0] - 4) / 3 + std::exp(-x[0])); };
  const auto slope = [](auto x) { return -2 * x[0]; };
  for (const auto& axis : {st::cells(0.0, 1.0, 100), st::nodes(0.0, 1.0, 101)}) {
    const auto mesh = st::grid(axis);
    for (auto problem : {st::Problem<1>{.drift = 2.0}, st::Problem<1>{.potential = slope},
                         st::Problem<1>{.potential = st::sample(mesh, slope)}}) {
      problem.reaction = 3;
      problem.boundary = {{"xmin", st::given_flux(-1)}, {"xmax", st::free_outflow()}};
      CHECK(st::errors(mesh, st::solve(mesh, problem).density, exact).max < 3e-5);
    }
    const st::Problem<1> inward{.boundary = {{"xmin", st::free_outflow()}}, .drift = 2.0};
    CHECK(relative_error(st::total_mass(mesh, st::solve(mesh, inward).density), 1) < 1e-13);
  }
}

TEST_CASE("case 30: a point source keeps its position") {
  const auto mesh = st::grid(st::cells(-2.0, 10.0, 120), st::cells(-5.0, 5.0, 100));
  const st::Problem<2> plume{.diffusion = 0.1,
                             .source = st::dirac_delta(mesh, {0, 0}),
                             .boundary = {{"xmax", st::free_outflow()}},
                             .drift = st::Point<2>(1, 0)};
  const st::Vector<> u = st::solve(mesh, plume).density;
  const double above = st::interpolate(mesh, u, {5, 1});
  CHECK(relative_error(above, st::interpolate(mesh, u, {5, -1})) < 1e-12);
  CHECK(relative_error(above, 0.2396) < 3e-3);
}

TEST_CASE("a Dirac delta has mass one and its centre at its place") {
  testing::Random random(30);
  std::vector<st::Point<2>> points(200);
  for (auto& x : points) x = random.vector(2);
  const auto check = [&](const auto& mesh) {
    for (int trial = 0; trial < 10; ++trial) {
      const st::Point<2> place = random.vector(2, 0.3, 0.7);
      const st::Vector<> u = st::dirac_delta(mesh, place);
      CHECK(u.minCoeff() == 0);
      CHECK(relative_error(st::total_mass(mesh, u), 1) < 1e-14);
      for (int a = 0; a < 2; ++a) {
        const st::Vector<> x = st::sample(mesh, [=](auto at) { return at[a]; });
        CHECK(relative_error(st::total_mass(mesh, u.cwiseProduct(x)), place[a]) < 1e-11);
      }
    }
    CHECK(st::dirac_delta(mesh, {0, 0}).minCoeff() == 0);
    CHECK_THAT(thrown([&] { st::dirac_delta(mesh, {2, 0}); }), says("outside the mesh"));
  };
  check(st::grid(st::cells({0.0, 0.1, 0.5, 0.6, 1.0}), st::nodes(0.0, 1.0, 4)));
  check(st::voronoi(points, st::Box<2>{{0, 0}, {1, 1}}));
  check(st::dual(testing::cubes<2>(5, [](auto) { return 0; })));
}

TEST_CASE("transitions balance when a reset lies in a set, or on the way between two") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 51));
  const auto system = st::assemble(mesh, st::Problem<1>{.boundary = {{"xmax", st::reset(0.3)}}});
  const auto between = [&](double low, double high) {
    return st::select(mesh, [=](auto x) { return x[0] > low && x[0] < high; });
  };
  const st::Selection a = between(-1, 0.11);
  for (const st::Selection& b : {between(0.79, 2), between(0.99, 2), between(0.49, 0.55)}) {
    const auto there = st::transition_paths(system, a, b);
    const auto back = st::transition_paths(system, b, a);
    CHECK(relative_error(there.frequency, back.frequency) < 1e-12);
    CHECK(relative_error(there.backward_committor[20] + back.backward_committor[20], 1) < 1e-12);
    REQUIRE(back.flux.size() == mesh.face_count());
    CHECK(std::abs(back.flux[49] - back.flux[48]) < 1e-12);
  }
}

TEST_CASE("transitions balance when a reset lands beside its wall") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 51));
  const auto system = st::assemble(mesh, st::Problem<1>{.boundary = {{"xmax", st::reset(0.97)}}});
  const auto a = st::select(mesh, [](auto x) { return x[0] < 0.11; });
  const auto b = st::select(mesh, [](auto x) { return x[0] > 0.99; });
  CHECK(relative_error(st::transition_paths(system, a, b).frequency,
                       st::transition_paths(system, b, a).frequency) < 1e-12);
}

TEST_CASE("an offset of the potential closes no free outflow") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 1000));
  const auto leak = [&](double offset) {
    const st::Problem<1> problem{.potential = [=](auto x) { return offset - x[0]; },
                                 .boundary = {{"xmax", st::free_outflow()}}};
    return st::assemble(mesh, problem).network().leak()[999];
  };
  CHECK(relative_error(leak(1e6), leak(0)) < 1e-5);
}

TEST_CASE("rounding opens no free outflow that the drift only grazes") {
  using std::numbers::pi;
  const auto mesh = st::grid(st::cells(0.0, 1.0, 20), st::nodes(0.0, 1.0, 21));
  const auto vortex = [](auto x) {
    return st::Point<2>(std::sin(pi * x[0]) * std::cos(pi * x[1]),
                        -std::cos(pi * x[0]) * std::sin(pi * x[1]));
  };
  const auto wave = [](auto x) { return std::cos(pi * x[0]) - 30 * std::cos(pi * x[1]); };
  for (auto problem : {st::Problem<2>{.drift = vortex}, st::Problem<2>{.potential = wave}}) {
    problem.boundary = {{st::all_sides, st::free_outflow()}};
    CHECK(relative_error(st::total_mass(mesh, st::solve(mesh, problem).density), 1) < 1e-12);
  }
}

}  // namespace exit_tests
