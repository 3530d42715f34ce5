#include <stolarsky/dynamics/uncertainty.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/mesh/with_regions.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/differences.hpp>
#include <support/random_problem.hpp>

namespace sensitivity_tests {

using namespace testing;
using st::Index;
using st::Vector;
constexpr double inf = std::numeric_limits<double>::infinity();

/// Checks every kind of result on a problem, with these tables for V and κ.
void check_all(const st::Grid<2>& grid, const st::Problem<2>& base, const Vector<>& potential,
               const Vector<>& diffusion, const st::Stolarsky& mean) {
  const auto with = [&](const Vector<>& v, const Vector<>& kappa) {
    st::Problem<2> problem = base;
    problem.potential = v;
    problem.diffusion = kappa;
    return problem;
  };
  const auto problem = with(potential, diffusion);
  const auto error = [&](const st::Sensitivity<>& sensitivity, const auto& of_system) {
    const auto result = [&](const Vector<>& v, const Vector<>& kappa) -> double {
      return of_system(st::assemble(grid, with(v, kappa), mean));
    };
    return error_of(sensitivity, potential, diffusion, result, 1e-5);
  };
  const auto system = st::assemble(grid, problem, mean);
  const std::vector<Index> free = system.unknown_cells();
  const Vector<> weight = Random(1).vector(grid.size(), -1, 1);
  CHECK(error(st::density_sensitivity(grid, problem, weight, mean), [&](const auto& s) {
          return st::solve(s).density.dot(weight.cwiseProduct(s.volumes()));
        }) < 1e-7);
  for (const auto& [name, condition] : base.boundary) {
    const auto current = [&, side = name](const auto& s) {
      return st::steady_current(grid, s, side);
    };
    CHECK(error(st::current_sensitivity(grid, problem, name, mean), current) < 1e-7);
  }
  if (free.size() < 5) return;
  const std::vector<st::Selection> sets{
      {grid.size(), {free[0], free[1]}}, {grid.size(), {free.back()}}, {grid.size(), {free[2]}}};
  CHECK(error(st::passage_time_sensitivity(grid, problem, sets[0], sets[1], mean),
              [&](const auto& s) {
                return mean_over(s, sets[0], st::mean_first_passage_time(s, sets[1]));
              }) < 1e-7);
  if (st::solve(system).density.minCoeff() < 0 || st::transition_rates(system, sets)(0, 1) == 0)
    return;
  CHECK(error(st::rate_sensitivity(grid, problem, sets, 0, 1, mean),
              [&](const auto& s) { return st::transition_rates(s, sets)(0, 1); }) < 1e-7);
}

TEST_CASE("Sensitivities match differences for any axes, conditions, drift and mean") {
  for (std::uint64_t seed = 0; seed < (optimised ? 12U : 4U); ++seed) {
    CAPTURE(seed);
    auto [grid, problem, density] = random_problem<2>(seed);
    Random random(seed);
    if (seed % 3 == 1) problem = {.drift = problem.drift, .mass = 3};
    if (seed % 6 == 2) problem = {};
    check_all(grid, problem, random.vector(grid.size(), -2, 2), random.vector(grid.size(), 0.3, 3),
              seed % 2 == 0 ? st::Stolarsky{0, -1} : st::Stolarsky{1.5, 0.4});
  }
}

TEST_CASE("Sensitivities hold at shared corners, membranes, obstacles and islands") {
  Random random(5);
  const st::Stolarsky mean{0, -1};
  const auto nodes =
      st::grid(st::nodes({0.0, 0.2, 0.5, 0.6, 1.0}), st::nodes({0.0, 0.3, 0.4, 1.0}));
  check_all(nodes,
            {.source = 1.0,
             .boundary = {{"xmin", st::dirichlet(2.0)},
                          {"ymin", st::dirichlet(0.5)},
                          {"ymax", st::robin(3.0, 1.0)}},
             .reaction = 0.7},
            random.vector(20, -2, 2), random.vector(20, 0.3, 3), mean);

  const auto layers =
      st::with_regions(st::grid(st::cells({0.0, 0.2, 0.5, 0.6, 0.75, 1.0}), st::cells(0.0, 1.0, 3)),
                       {{"a", [](auto x) { return x[0] < 0.5; }},
                        {"b", [](auto x) { return x[0] < 0.75; }},
                        {"c", [](auto) { return true; }}});
  Vector<> potential = random.vector(15, -2, 2);
  potential[7] = inf;
  check_all(layers,
            {.boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::robin(2.0, 0.1)}},
             .drift = st::Point<2>(1.5, -1.0),
             .membranes = {{"b", "a", 0.8}}},
            potential, random.vector(15, 0.3, 3), mean);

  potential[2] = potential[12] = inf;  // a wall, behind which the right part is closed
  const st::Problem<2> split{.potential = potential, .boundary = {{"xmin", st::dirichlet(1.0)}}};
  const Vector<> weight = random.vector(15);
  const auto sum = [&](const Vector<>& v, const Vector<>& kappa) {
    const auto system = st::assemble(layers, st::Problem<2>{v, kappa, {}, split.boundary});
    return st::solve(system).density.dot(weight.cwiseProduct(system.volumes()));
  };
  CHECK(error_of<double>(st::density_sensitivity(layers, split, weight), potential,
                         Vector<>::Ones(15), sum, 1e-5) < 1e-7);
  CHECK_THAT(thrown([&] { st::passage_time_sensitivity(layers, split, {15, {4}}, {15, {0}}); }),
             says("infinite from cell 4"));
}

TEST_CASE("Over any barrier, sensitivities obey the scaling laws and the closed form of a line") {
  const auto grid = st::grid(st::nodes(0.0, 1.0, 401));
  const st::Selection first(401, {0});
  const st::Selection last(401, {400});
  for (const double height : {0.0, 10.0, 60.0, 250.0}) {
    CAPTURE(height);
    const st::Problem<1> problem{.potential = [=](auto x) {
      return height * (std::pow(std::sin(3 * std::acos(-1.0) * x[0]), 2) * (1 - 0.3 * x[0]));
    }};
    const auto time = st::passage_time_sensitivity(grid, problem, first, last);
    // Each link adds its resistance times the mass behind it, half for each of its two cells.
    const auto system = st::assemble(grid, problem);
    Vector<> exact = Vector<>::Zero(401);
    double behind = 0;
    for (Index i = 0; i < 400; ++i) {
      const double boltzmann = std::exp(-system.potential()[i]);
      behind += system.volumes()[i] * boltzmann;
      exact.segment(i, 2).array() -= behind / (boltzmann * system.network().forward()[i]) / 2;
    }
    CHECK((time.log_diffusion - exact).cwiseAbs().maxCoeff() < 1e-11 * time.value);
    CHECK(std::abs(time.potential.sum()) < 1e-10 * time.value);
    const auto rate = st::rate_sensitivity(grid, problem, first, last);
    CHECK(relative_error(rate.log_diffusion.sum(), rate.value) < 1e-10);
    CHECK(std::abs(rate.potential.sum()) < 1e-10 * rate.value);
  }
}

TEST_CASE("Multigrid gives the sensitivities of elimination over a barrier") {
  const auto grid = st::grid(st::cells(-1.5, 1.5, 60), st::cells(-1.0, 1.0, 30));
  const st::Problem<2> problem{.potential = [](auto x) {
    return 40 * std::pow(x[0] * x[0] - 1, 2) + 5 * x[1] * x[1] + 2 * x[0] * x[1];
  }};
  const auto a = st::select(grid, [](auto x) { return x[0] < -0.9; });
  const auto b = st::select(grid, [](auto x) { return x[0] > 0.9; });
  const auto direct = st::passage_time_sensitivity(grid, problem, a, b);
  const auto iterated = st::passage_time_sensitivity(grid, problem, a, b, st::ScharfetterGummel{},
                                                     st::Multigrid{.cell_tolerance = 5e-7});
  CHECK((iterated.potential - direct.potential).cwiseAbs().sum() < 1e-5 * direct.value);
}

TEST_CASE("A current near equilibrium keeps its digits beside its derivatives") {
  const st::Problem<1> problem{.source = 1e-18, .boundary = {{st::all_sides, st::dirichlet(1.0)}}};
  CHECK(relative_error(
            st::current_sensitivity(st::grid(st::cells(0.0, 1.0, 8)), problem, "xmin").value,
            5e-19) < 1e-12);
}

TEST_CASE("A sensitivity refuses what it does not cover") {
  const auto grid = st::grid(st::cells(0.0, 1.0, 4));
  const auto of = [&](const st::Problem<1>& problem) {
    return thrown([&] { st::density_sensitivity(grid, problem, 1.0); });
  };
  CHECK_THAT(of({.flux_law = st::FluxLaw::ito}), says("Fick's law"));
  CHECK_THAT(of({.boundary = {{"xmax", st::reset(0.5)}}}), says("reset on \"xmax\""));
  CHECK_THAT(of({.boundary = {{"xmax", st::free_outflow()}}}), says("free outflow"));
  CHECK_THAT(thrown([&] { st::rate_sensitivity(grid, st::Problem<1>{}, {{4, {0}}}, 0, 1); }),
             says("two different"));
}

TEST_CASE("Propagated errors match the scatter of noisy landscapes") {
  const auto grid = st::grid(st::nodes(-1.5, 1.5, 41));
  const Vector<> truth = st::sample(grid, [](auto x) { return 8 * std::pow(x[0] * x[0] - 1, 2); });
  const auto rate = [&](const Vector<>& potential) {
    return st::rate_sensitivity(grid, st::Problem<1>{.potential = potential}, {41, {7}},
                                {41, {33}});
  };
  Random random(3);
  constexpr int count = 300;
  const double sigma = 0.1 / std::sqrt(3.0);
  for (const bool correlated : {false, true}) {
    std::vector<Vector<>> noisy;
    Eigen::ArrayXd logs(count);
    for (double& value : logs) {
      noisy.emplace_back(correlated ? Vector<>(truth * (1 + random.uniform(-0.01, 0.01)))
                                    : Vector<>(truth + random.vector(41, -0.1, 0.1)));
      noisy.back().array() += random.uniform(-50, 50);
      value = std::log(rate(noisy.back()).value);
    }
    const double scatter = std::sqrt((logs - logs.mean()).square().sum() / (count - 1));
    const st::Replicas<> replicas(noisy);
    const auto of_mean = rate(replicas.mean());
    CHECK(relative_error(replicas.error_of(of_mean) * std::sqrt(count), scatter) < 0.02);
    CHECK(st::propagated_error(of_mean, replicas.errors()).correlated >=
          replicas.error_of(of_mean));
    if (correlated) continue;
    const auto error = st::propagated_error(of_mean, Vector<>::Constant(41, sigma));
    CHECK(relative_error(error.independent, scatter) < 0.1);
    CHECK(error.uncovered == 0);
  }
  Vector<> errors = Vector<>::Constant(41, sigma);
  errors.segment(14, 13).setConstant(NAN);  // the barrier, which has half of the sensitivity
  CHECK(relative_error(st::propagated_error(rate(truth), errors).uncovered, 0.5) < 0.02);
}

}  // namespace sensitivity_tests
