#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/meshes.hpp>
#include <support/paper.hpp>
#include <support/speed_problem.hpp>

namespace diagnose_tests {

using enum st::FindingKind;
using testing::says;
const auto silent = Catch::Matchers::Equals("");

/// The messages of one kind on the steady state, or of all kinds.
template <class Mesh, int Dim>
std::string found(const Mesh& mesh, const st::Problem<Dim>& problem,
                  std::optional<st::FindingKind> kind = {}) {
  std::string text;
  for (const st::Finding& finding : st::diagnose(mesh, problem, st::solve(mesh, problem).density)) {
    if (!kind || finding.kind == *kind) text += finding.message;
  }
  return text;
}

const std::vector<st::Boundary<1>> driven{{"xmin", st::dirichlet(1)}, {"xmax", st::dirichlet(0)}};

TEST_CASE("diagnose is silent on the paper's examples and the speed problem") {
  for (const int number : {1, 2}) {
    for (const int count : {33, 257, 1025}) {
      CHECK_THAT(found(st::grid(st::nodes(0.0, 1.0, count)), paper::Example(number).problem()),
                 silent);
    }
  }
  CHECK_THAT(found(speed::box<2>(64), speed::problem<2>()), silent);
  CHECK_THAT(found(speed::box<3>(24), speed::problem<3>()), silent);
  CHECK_THAT(found(st::dual(testing::cubes<2>(32, [](auto) { return 0; })), speed::problem<2>()),
             silent);
}

TEST_CASE("diagnose is silent on smooth problems that the mesh resolves") {
  testing::Random random(11);
  const auto mesh = st::grid(st::cells(0.0, 1.0, 48), st::nodes(0.0, 1.0, 40));
  const auto wave = [&](double mean, double amplitude) {
    const st::Point<2> k = random.vector(2, -6, 6);
    return [=, phase = random.uniform(0, 6)](auto x) {
      return mean + amplitude * std::sin(k.dot(x) + phase);
    };
  };
  for (int trial = 0; trial < 10; ++trial) {
    const st::Problem<2> problem{.potential = wave(0, 2),
                                 .diffusion = wave(1, 0.5),
                                 .source = wave(1, 1),
                                 .boundary = {{st::all_sides, st::robin(random.uniform(0, 5))}},
                                 .reaction = wave(5, 5),
                                 .drift = {wave(0, 3), wave(0, 3)}};
    CHECK_THAT(found(mesh, problem), silent);
  }
}

TEST_CASE("case 36: numerical diffusion is reported, but not a steep equilibrium") {
  const auto mesh = st::grid(st::cells(-6.0, 6.0, 100), st::cells(-6.0, 6.0, 100));
  const st::Problem<2> oscillator{.diffusion = {0.0, 0.1}, .drift = [](auto x) {
                                    return st::Point<2>(x[1], -x[0] - 0.1 * x[1]);
                                  }};
  CHECK_THAT(found(mesh, oscillator, numerical_diffusion), says("times the real one"));
  CHECK_THAT(found(mesh, st::Problem<2>{.potential = [](auto x) { return 30 * x.squaredNorm(); }}),
             silent);
}

TEST_CASE("case 25: a jump inside an edge is reported, wherever it lies") {
  testing::Random random(25);
  const auto mesh = st::grid(st::cells(0.0, 2.0, 40));
  for (int trial = 0; trial < 10; ++trial) {
    const double at = 0.05 * (static_cast<double>(5 + random.below(30)) + random.uniform(0.1, 0.9));
    const auto step = [=](double left, double right) {
      return [=](auto x) { return x[0] < at ? left : right; };
    };
    CHECK_THAT(found(mesh, st::Problem<1>{.potential = step(0, -7), .boundary = driven}, jump),
               says("The potential jumps by 7 kT"));
    CHECK_THAT(
        found(mesh, st::Problem<1>{.potential = st::sample(mesh, step(0, 3)), .boundary = driven},
              jump),
        says("by_region"));
    CHECK_THAT(found(mesh, st::Problem<1>{.diffusion = step(1, 1e-3), .boundary = driven}, jump),
               says("The diffusion jumps from 1 to 0.001"));
  }
  const st::Problem<1> by_region{.potential = st::by_region<1>({{"a", 0.0}, {"b", -7.0}}),
                                 .boundary = driven};
  const auto divided = [&](double at) {
    return st::with_regions(mesh, {{"a", [=](auto x) { return x[0] < at; }}, {"b"}});
  };
  CHECK_THAT(found(divided(1), by_region), silent);
  CHECK_THAT(found(divided(1.01), by_region, jump), says("was moved onto the grid"));
}

TEST_CASE("case 31: what is thinner than a cell is reported") {
  const auto mesh = st::grid(st::cells(0.0, 1e-3, 1000));
  const auto bump = [](double height, double at, double width) {
    return [=](auto x) { return height * std::exp(-std::pow((x[0] - at) / width, 2) / 2); };
  };
  const auto thin = [&](const st::Problem<1>& problem) {
    return found(mesh, problem, thin_feature);
  };
  const std::vector<st::Boundary<1>> absorbing{{st::all_sides, st::dirichlet(0)}};
  CHECK_THAT(thin({.diffusion = 1e-9, .source = bump(4e28, 5e-9, 1e-9), .boundary = absorbing}),
             says("thinner than cell 0"));
  CHECK_THAT(thin({.source = bump(1, 4.002e-4, 5e-8), .boundary = absorbing}),
             says("thinner than cell 400"));
  CHECK_THAT(thin({.potential = bump(10, 4e-4, 5e-8), .boundary = driven}),
             says("The potential has a layer"));
  CHECK_THAT(thin({.boundary = driven, .reaction = 1e13}), says("The reaction confines"));
  CHECK_THAT(thin({.potential = bump(10, 2e-7, 3e-8), .boundary = driven}),
             says("a layer between \"xmin\""));
  CHECK_THAT(thin({.diffusion = [](auto x) { return x[0] < 2e-7 ? 1e-4 : 1; }, .boundary = driven}),
             says("a layer between \"xmin\""));
  for (const double rate : {1e13, 1e16}) {
    CHECK_THAT(thin({.source = rate, .boundary = absorbing, .reaction = rate}),
               says("The reaction confines"));
  }
  CHECK_THAT(thin({.source = bump(1e14, 4e-4, 2e-5), .reaction = 1e14}), silent);
  CHECK_THAT(thin({.source = bump(1, 4e-4, 3e-6), .boundary = absorbing}), silent);
}

TEST_CASE("a transient layer is reported for as long as the flux into it is wrong") {
  const st::Problem<1> cottrell{.boundary = {{"xmin", st::dirichlet(0)}}};
  for (const auto& axis : {st::cells(0.0, 1.0, 100), st::nodes(0.0, 1.0, 101)}) {
    const auto mesh = st::grid(axis);
    for (double time = 1e-6; time < 0.1; time *= 2) {
      const auto run = st::evolve(mesh, cottrell, 1.0, {.until = time});
      const double error = testing::relative_error(run.outflow.rate("xmin").back(),
                                                   1 / std::sqrt(std::numbers::pi * time));
      CAPTURE(time, error);
      CHECK((st::diagnose(mesh, cottrell, run.density).empty() ? error < 0.15 : time < 2e-4));
    }
  }
}

TEST_CASE("an equilibrium layer or a well that is thinner than a cell is reported") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 50), st::cells(0.0, 1.0, 1));
  const auto sediment = [&](double weight) {
    return found(mesh, st::Problem<2>{.potential = [=](auto x) { return weight * x[0]; }},
                 thin_feature);
  };
  CHECK_THAT(sediment(100), says("of the mass lies in a layer"));
  CHECK_THAT(sediment(30), silent);
  const auto well = [&](double width) {
    const auto potential = [=](auto x) { return std::pow((x[0] - 0.503) / width, 2) / 2; };
    return found(mesh, st::Problem<2>{.potential = potential});
  };
  CHECK_THAT(well(0.006), says("no wider than cell 25"));
  CHECK_THAT(well(0.02), silent);
}

TEST_CASE("boundary data that the faces miss are reported") {
  const auto check = [](const auto& mesh, const std::string& side) {
    const auto patch = [&](double low, double high) {
      const auto on = [=](auto x) { return x[1] > low && x[1] < high ? 1.0 : 0.0; };
      return found(mesh, st::Problem<2>{.boundary = {{side, st::robin(1, on)}}}, thin_feature);
    };
    CHECK_THAT(patch(0.51, 0.52), says("The value on \"" + side + "\" changes within the face"));
    CHECK_THAT(patch(0.2, 0.83), silent);
  };
  check(st::grid(st::cells(0.0, 1.0, 16), st::cells(0.0, 1.0, 16)), "xmin");
  check(st::dual(testing::cubes<2>(16, [](auto) { return 0; })), "boundary");
}

TEST_CASE("a point source between an absorbing wall and the first cell is reported") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 20));
  const auto at = [&](double x) {
    return found(mesh, st::Problem<1>{.source = st::dirac_delta(mesh, st::Point<1>(x)),
                                      .boundary = {{"xmin", st::dirichlet(0)}}});
  };
  CHECK_THAT(at(0.005), says("The source lies in the cells on a Dirichlet boundary"));
  CHECK_THAT(at(0.04), silent);
  CHECK_THAT(at(1.0), silent);
}

TEST_CASE("case 23: a density that is singular at a wall is reported") {
  const auto cir = [](double sigma) {
    return found(st::grid(st::cells(0.0, 10 * sigma * sigma, 400)),
                 st::from_sde<1>([](auto x) { return 0.04 - x[0]; },
                                 [=](auto x) { return sigma * std::sqrt(x[0]); }),
                 singular_wall);
  };
  CHECK_THAT(cir(0.8), says("singular at \"xmin\", like the distance to the power -0.8"));
  CHECK_THAT(cir(0.2), silent);
}

TEST_CASE("mass against the side of a box is reported, unless the wall is meant") {
  st::Problem<1> problem{.potential = [](auto x) { return x[0] * x[0] / 2; }};
  const auto up_to = [&](double end) {
    return found(st::grid(st::cells(-6.0, end, 200)), problem, mass_at_wall);
  };
  CHECK_THAT(up_to(6), silent);
  CHECK_THAT(up_to(1.5), says("The box cuts off the density at \"xmax\""));
  CHECK_THAT(up_to(-1), says("The drift piles mass against \"xmax\""));
  problem.boundary = {{"xmax", st::no_flux()}};
  CHECK_THAT(up_to(-1), silent);
}

TEST_CASE("an equilibrium across the flow hides no numerical diffusion along it") {
  const auto mesh = st::grid(st::cells(0.0, 30.0, 300), st::cells(-5.0, 5.0, 20));
  const st::Problem<2> channel{.potential = [](auto x) { return x[1] * x[1] / 2; },
                               .diffusion = {0.005, 1.0},
                               .drift = st::Point<2>(1, 0)};
  const auto pulse = [](auto x) { return std::exp(-(std::pow(x[0] - 15, 2) + x[1] * x[1]) / 2); };
  const st::Diagnosis findings = st::diagnose(mesh, channel, st::sample(mesh, pulse));
  REQUIRE(findings.size() == 1);
  CHECK(findings[0].kind == numerical_diffusion);
}

TEST_CASE("a source that lies beside the edges, or partly in an obstacle, is reported") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 40), st::cells(0.0, 1.0, 40));
  const auto blob = [](auto x) {
    return 1 + 1e4 * std::exp(-(x.array() - 0.5).square().sum() / 3.2e-5);
  };
  CHECK_THAT(found(mesh, st::Problem<2>{.source = blob, .reaction = 1}), says("is missing"));
  const auto obstacle = [](auto x) { return x[0] > 0.5 ? INFINITY : 0; };
  CHECK_THAT(found(mesh, st::Problem<2>{.potential = obstacle,
                                        .source = st::dirac_delta(mesh, {0.495, 0.5}),
                                        .reaction = 1}),
             says("A part of the point source is lost"));
}

TEST_CASE("a tilted table jumps at a periodic seam") {
  const auto ring = st::grid(st::periodic(0.0, 1.0, 50));
  CHECK_THAT(
      found(ring, st::Problem<1>{.potential = st::sample(ring, [](auto x) { return 5 * x[0]; })},
            jump),
      says("is a drift"));
}

TEST_CASE(
    "diagnose is silent on a thin strip, and on a density that falls to a wall without noise") {
  const auto strip = st::grid(st::cells(0.0, 1.0, 40), st::cells(0.0, 0.01, 1));
  const st::Problem<2> cooling{.boundary = {{"ymax", st::robin(0.01)}}};
  CHECK(st::diagnose(strip, cooling, st::sample(strip, 1.0)).empty());
  const auto prices = st::grid(st::cells(0.0, 20.0, 1000));
  const auto stock =
      st::from_sde<1>([](auto x) { return 0.05 * x[0]; }, [](auto x) { return 0.6 * x[0]; });
  const auto lognormal = [](auto x) {
    return std::exp(-std::pow(std::log(x[0]) + 0.26, 2) / 1.44) / x[0];
  };
  for (const auto& finding : st::diagnose(prices, stock, st::sample(prices, lognormal))) {
    CHECK(finding.kind != singular_wall);
  }
}

}  // namespace diagnose_tests
