#include <numbers>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <support/testing.hpp>

namespace step_control_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown;
constexpr double promised = 0.005;

TEST_CASE("case 20: an absorbing sphere is resolved, however large the domain") {
  for (const double far : {1e2, 1e5}) {
    for (const double source : {0.0, 1.0}) {
      CAPTURE(far, source);
      std::vector<double> radii(1001);
      for (int i = 0; i <= 1000; ++i) radii[i] = std::pow(far, i / 1000.0);
      const auto mesh = st::grid(st::Geometry::spherical, st::nodes(radii));
      const st::Problem<1> problem{.source = source, .boundary = {{"rmin", st::dirichlet(0)}}};
      const auto run = st::evolve(mesh, problem, 1.0, {.until = 1});
      // Smoluchowski's rate, and for the source its integral over the time.
      const auto rate = run.outflow.rate("rmin");
      double worst = 0;
      for (std::size_t k = 0; k < rate.size(); ++k) {
        const double t = run.outflow.times[k];
        const double exact = 1 + 1 / std::sqrt(pi * t) + source * (t + 2 * std::sqrt(t / pi));
        if (t > 0.02) worst = std::max(worst, relative_error(rate[k], 4 * pi * exact));
      }
      CHECK(worst < promised);
      CHECK(run.steps < 300);
      if (source > 0) continue;
      const auto exact = [](auto r) { return 1 - std::erfc((r[0] - 1) / 2) / r[0]; };
      CHECK(st::max_norm(mesh, run.density - st::sample(mesh, exact)) < 1e-4);
    }
  }
}

TEST_CASE("case 21: a daily wave enters the soil at any mean temperature") {
  constexpr double day = 86400;
  const auto mesh = st::grid(st::nodes(0.0, 2.0, 201));
  for (const double mean : {288.0, 1e7}) {
    const auto exact = [=](auto x, double t) {
      const double depth = x[0] * std::sqrt(pi / day / 5e-7);
      return mean + 5 * std::exp(-depth) * std::sin(2 * pi * t / day - depth);
    };
    const st::Problem<1> soil{.diffusion = 5e-7, .boundary = {{"xmin", st::dirichlet(exact)}}};
    const auto run = st::evolve(mesh, soil, exact, {.until = 10 * day});
    CHECK(relative_error(run.density[10] - mean, -1.605) < promised);
  }
}

TEST_CASE("a background changes no transient") {
  testing::Random random(20);
  const auto mesh = st::grid(st::cells(0.0, 1.0, 60));
  for (int trial = 0; trial < 8; ++trial) {
    const st::Vector<> draw = random.vector(5);
    const double background = std::pow(10, 6 * draw[0]);
    const double until = std::pow(10, -3 + 2.5 * draw[1]);
    const double drift = 6 * draw[2];
    const st::Vector<> pulse =
        st::sample(mesh, [&](auto x) { return std::abs(x[0] - draw[3]) < 0.02 + draw[4] / 4; });
    const auto run = [&](double level) {
      const st::Problem<1> problem{.boundary = {{st::all_sides, st::dirichlet(level)}},
                                   .drift = drift};
      const st::Vector<> start = pulse.array() + level;
      const auto found = st::evolve(mesh, problem, start, {.until = until});
      return st::Vector<>(found.density.array() - level);
    };
    CAPTURE(background, until, drift);
    const st::Vector<> plain = run(0);
    CHECK(st::max_norm(mesh, run(background) - plain) < promised * plain.maxCoeff());
  }
}

TEST_CASE("a run that starts at rest does not chase its rounding") {
  const auto mesh = st::grid(st::cells(-4.0, 4.0, 20), st::cells(-4.0, 4.0, 20));
  const st::Problem<2> problem{.potential = [](auto x) { return x.squaredNorm() / 2; }};
  const auto rest = [](auto x) { return std::exp(-x.squaredNorm() / 2); };
  const auto steps = [&](const auto& solver, double until = 1e20) {
    return st::evolve(mesh, problem, rest, {.until = until}, st::ScharfetterGummel{}, solver).steps;
  };
  CHECK(steps(st::Elimination{}) < 40);
  CHECK(steps(st::Multigrid{}) < 40);
  CHECK(steps(st::Multigrid{.cell_tolerance = 1e-6}, 1e6) < 40);
}

TEST_CASE("the spike of a point mass hides nothing once it has spread") {
  std::vector<double> radii(1501);
  for (int i = 0; i <= 1500; ++i) radii[i] = 1e-3 * (std::pow(1e6, i / 1500.0) - 1);
  const auto mesh = st::grid(st::Geometry::spherical, st::cells(radii));
  for (const double background : {1.0, 1e4}) {
    const st::Vector<> start = st::point_mass(mesh, st::Point<1>(0.0)).array() + background;
    const st::Problem<1> problem{.source = 1e-3 * background, .reaction = 1e-3};
    const auto run = st::evolve(mesh, problem, start, {.until = 1});
    CHECK(relative_error((run.density[0] - background) * std::exp(1e-3), std::pow(4 * pi, -1.5)) <
          promised);
  }
}

TEST_CASE("the rounding of data that depend on the time is not followed") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 200));
  const auto run = [&](double unit) {
    const auto wall = [=](auto, double t) {
      return unit * std::round((288 + 5 * std::sin(t)) / unit);
    };
    return st::evolve(mesh, st::Problem<1>{.boundary = {{"xmin", st::dirichlet(wall)}}}, 288.0,
                      {.until = 10, .observer = [n = 0](auto&) mutable { return ++n < 2000; }});
  };
  const auto rounded = run(1e-4);
  REQUIRE(!rounded.stopped);
  CHECK(st::max_norm(mesh, rounded.density - run(1e-12).density) < 1e-3);
}

TEST_CASE("a jump that the time cannot locate is counted") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 4));
  const st::Problem<1> problem{.source = [](auto, double t) { return t > 1e12 + 0.3 ? 1 : 0; },
                               .time = 1e12};
  CHECK(st::evolve(mesh, problem, 0.0, {.until = 1e12 + 2}).forced_steps > 0);
  CHECK(st::evolve(mesh, problem, 0.0, {.until = 1e12 + 2, .breakpoints = {1e12 + 0.3}})
            .forced_steps == 0);
}

// It claims to be accurate, and loses a share of each answer.
struct LeakySolver {
  double loss;
  static constexpr bool checks_accuracy = true;

  struct Prepared {
    st::Factorization<double> factors;
    double loss;
    st::LinearSolution<> solve(const st::Vector<>& b) const {
      return {factors.solve(b).values * (1 - loss)};
    }
  };
  Prepared prepare(const st::Network<>& network) const {
    return {st::Elimination{}.prepare(network), loss};
  }
};

TEST_CASE("a solver that leaks is not hidden by the rescaling") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 30));
  const auto start = [](auto x) { return x[0] < 0.3 ? 1.0 : 0.0; };
  for (const auto& problem :
       {st::Problem<1>{}, st::Problem<1>{.boundary = {{"xmin", st::dirichlet(0)}}}}) {
    for (const double step : {1e-3, 10.0}) {
      const auto run = [&](const auto& solver) {
        return st::evolve(mesh, problem, start, {.until = 5 * step, .step = step},
                          st::ScharfetterGummel{}, solver);
      };
      CHECK_THAT(thrown<st::SolveError>([&] { run(LeakySolver{1e-4}); }),
                 says("does not conserve mass"));
      CHECK(run(LeakySolver{1e-9}).mass_correction < 1e-6);
      CHECK(run(st::Elimination{}).mass_correction < 1e-14);
      CHECK(run(st::Elimination{}).energy_rises == 0);
    }
  }
}

}  // namespace step_control_tests
