#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>

namespace first_passage_tests {

using testing::relative_error, testing::says, testing::thrown;

st::FirstPassage<> from_zero(const st::MovingBounds<>& bounds, const st::Problem<1>& problem,
                             const st::EvolveOptions<>& options) {
  return st::first_passage(bounds, problem, st::dirac_delta(bounds.at(0), st::Point<1>(0.0)),
                           options);
}

TEST_CASE("case 32: bounds that close in") {
  const auto run =
      from_zero({[](double t) { return -std::exp(-t); }, [](double t) { return std::exp(-t); }},
                st::from_sde<1>([](auto x) { return 1 - 4 * x[0]; }, 1.0), {.until = 1});
  const double upper = run.outflow.total("xmax").back();
  CHECK(relative_error(upper, 0.777557) < 1e-4);
  CHECK(relative_error(run.survival.back(), 0.050144) < 5e-4);
  CHECK(relative_error(upper + run.outflow.total("xmin").back() + run.survival.back(), 1) < 1e-12);
}

TEST_CASE("a straight bound gives the inverse Gaussian density") {
  testing::Random random(32);
  for (int trial = 0; trial < 3; ++trial) {
    const double start = random.uniform(0.5, 1.5);
    const double speed = random.uniform(-1, 1);
    const double drift = random.uniform(0, 1);
    const st::MovingBounds<> bounds{[](double t) { return -6 - t; },
                                    [=](double t) { return start + speed * t; }};
    const auto run = from_zero(bounds, st::from_sde<1>(drift, 1.0), {.until = 1});
    const double gap = start + speed - drift;
    CHECK(relative_error(run.outflow.rate("xmax").back(),
                         start * std::exp(-gap * gap / 2) / std::sqrt(2 * std::numbers::pi)) <
          1e-3);
    CHECK(relative_error(st::total_mass(bounds.at(1), run.density), run.survival.back()) < 1e-13);
  }
}

TEST_CASE("bounds that meet absorb all, and a bound that jumps is refused") {
  const auto wiener = st::from_sde<1>(0.0, 1.0);
  const auto run = from_zero({[](double t) { return t - 1; }, [](double t) { return 1 - t; }, 201},
                             wiener, {.until = 1.5});
  CHECK(relative_error(run.outflow.total("xmax").back(), 0.5) < 1e-10);
  const st::MovingBounds<> jumping{[](double) { return -1.0; },
                                   [](double t) { return t < 0.3 ? 1 : 0.5; }, 201};
  CHECK_THAT(thrown([&] { from_zero(jumping, wiener, {.until = 1}); }),
             says("the upper bound jumps"));
  const st::MovingBounds<> staircase{[](double) { return -3.0; },
                                     [](double t) { return 1 - std::floor(1e4 * t) / 2e4; }, 101};
  CHECK_THAT(thrown([&] { from_zero(staircase, wiener, {.until = 1}); }),
             says("interpolate its table"));
}

TEST_CASE("a bound like the root of the time may start at any small time") {
  // Between 0 and 2 λ √t, with u = 1 and 0, the solution is 1 - erf(x / 2√t) / erf λ.
  const double lambda = 0.7;
  const st::MovingBounds<> bounds{[](double) { return 0.0; },
                                  [=](double t) { return 2 * lambda * std::sqrt(t); }, 201};
  st::Problem<1> problem{.boundary = {{"xmin", st::dirichlet(1)}}, .time = 1e-9};
  const auto run = st::first_passage(bounds, problem, 0.0, {.until = 1e6});
  CHECK(relative_error(run.density[100], 1 - std::erf(lambda / 2) / std::erf(lambda)) < 1e-4);
  CHECK(st::diagnose(bounds, problem, run).empty());
  problem.time = 0;
  CHECK_THAT(thrown([&] { st::first_passage(bounds, problem, 0.0, {.until = 1}); }),
             says("the bounds are 0 and 0"));
}

TEST_CASE("diagnose reports the numerical diffusion that moving nodes cause") {
  const st::MovingBounds<> bounds{[](double) { return 0.0; }, [](double t) { return 1 + t; }, 201};
  const auto found = [&](double diffusion) {
    const st::Problem<1> problem{.diffusion = diffusion};
    const auto start = st::dirac_delta(bounds.at(0), st::Point<1>(0.7));
    return st::diagnose(bounds, problem,
                        st::first_passage(bounds, problem, start, {.times = {0, 0.5, 1}}));
  };
  const st::Diagnosis smeared = found(1e-3);
  REQUIRE(smeared.size() == 1);
  CHECK_THAT(smeared[0].message, says("At t = 0.5: Numerical diffusion"));
  CHECK(found(2e-2).empty());

  const st::MovingBounds<> closing{[](double t) { return t - 1; }, [](double t) { return 1 - t; },
                                   101};
  const auto quiet = st::from_sde<1>(0.5, 0.02);
  CHECK(!st::diagnose(closing, quiet, from_zero(closing, quiet, {.until = 1, .tolerance = 1e-2}))
             .empty());
}

}  // namespace first_passage_tests
