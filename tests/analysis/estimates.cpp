#include <stolarsky/analysis/consistency.hpp>
#include <stolarsky/analysis/tune.hpp>
#include <support/manufactured.hpp>
#include <support/paper.hpp>
#include <support/speed_problem.hpp>
#include <support/testing.hpp>

namespace estimate_tests {

using testing::relative_error;
using testing::says;
using testing::thrown;

const auto outflow = [](const auto& mesh, const auto& system, const auto& density) {
  return st::fluxes(mesh, system, density).through("xmax");
};

// u = exp(-|x|²/2) with V = sin(x + y) and κ = 1.
st::Point<2> flux(const st::Point<2>& x) {
  return testing::smooth_density<2>(x) * (x - st::Point<2>::Constant(std::cos(x.sum())));
}

st::Problem<2> plane_problem() {
  return {.potential = [](auto x) { return std::sin(x.sum()); },
          .source =
              [](const st::Point<2>& x) {
                return 2 * (1 + std::sin(x.sum())) * testing::smooth_density<2>(x) - x.dot(flux(x));
              },
          .boundary = {{st::all_sides, st::dirichlet(testing::smooth_density<2>)}},
          .source_rule = st::SourceRule::quadrature};
}

TEST_CASE("the tuner recovers the four optima of the paper's examples") {
  const auto grid = st::grid(st::nodes(0, 1, 1025));
  const auto best = [&](int number, st::TuningGoal goal) {
    return st::tune_mean(grid, paper::Example(number).problem(), goal, {.max_cells = 300}).sum;
  };
  CHECK(std::abs(best(1, st::TuningGoal::density) - 4.24) < 0.1);
  CHECK(std::abs(best(1, st::TuningGoal::flux) + 3.12) < 0.1);
  CHECK(std::abs(best(2, st::TuningGoal::density) + 1.00) < 0.1);
  CHECK(std::abs(best(2, st::TuningGoal::flux) + 0.90) < 0.1);
  CHECK(st::tune_mean(grid, st::Problem<1>{.source = 1, .reaction = 1}).sum == -1);
}

TEST_CASE("a tuned mean has the least error, for each goal") {
  const paper::Example example(1);
  const auto line = st::grid(st::cells(0, 1, 256));
  const auto miss = [&](const st::Stolarsky& mean) {
    const auto system = st::assemble(line, example.problem(), mean);
    return std::abs(outflow(line, system, st::solve(system).density) - example.flux(1));
  };
  CHECK(miss(st::tune_mean(line, example.problem(), outflow).mean) < miss({0, -1}) / 30);

  const auto check = [](const st::Grid<2>& grid, const st::Problem<2>& problem, st::TuningGoal goal,
                        const auto& error_of) {
    const auto error = [&](double sum) {
      const auto system = st::assemble(grid, problem, st::Stolarsky{0, sum});
      return error_of(system, st::solve(system).density);
    };
    const st::TunedMean tuned = st::tune_mean(grid, problem, goal, {.max_cells = 5000});
    CAPTURE(goal, tuned.sum, tuned.uncertainty);
    CHECK(error(tuned.sum) < std::min(error(tuned.sum - 0.5), error(tuned.sum + 0.5)));
    CHECK(relative_error(tuned.error_ratio, error(tuned.sum) / error(-1)) < 0.2);
  };
  const auto plane = st::grid(st::cells(0, 1, 32), st::nodes(0, 1, 33));
  check(plane, plane_problem(), st::TuningGoal::density, [&](const auto&, const st::Vector<>& u) {
    return st::errors(plane, u, testing::smooth_density<2>).l2;
  });
  // Example 1 along the second axis of a tube.
  const auto tube = st::grid(st::periodic(0, 1, 4), st::cells(0, 1, 64));
  const st::Problem<2> along{
      .potential = [](auto x) { return 2 * std::sin(2 * std::numbers::pi * x[1]); },
      .source = [](auto x) { return x[1] * (1 - x[1]); },
      .boundary = {{st::all_sides, st::dirichlet([](auto x) { return x[1]; })}}};
  check(tube, along, st::TuningGoal::flux, [&](const auto& system, const st::Vector<>& u) {
    return st::flux_error(tube, st::fluxes(tube, system, u),
                          {0.0, [&](auto x) { return example.flux(x[1]); }});
  });
}

TEST_CASE("the error of a density is estimated cell by cell") {
  const auto problem = testing::smooth_problem<2>(true);
  for (const auto& axis : {st::cells(0, 1, 32), st::nodes({0.0, 0.1, 0.3, 0.6, 1.0})}) {
    const auto grid = st::grid(axis, st::cells(0, 1, 16));
    const auto estimate = st::estimate_error(grid, problem, st::Sqra{});
    const st::Vector<> exact = st::sample(grid, testing::smooth_density<2>);
    const double error = st::l2_norm(grid, estimate.density - exact);
    CHECK(st::l2_norm(grid, estimate.density - estimate.error - exact) < error / 10);
    CHECK(relative_error(estimate.relative_error, error / st::l2_norm(grid, exact)) < 0.1);
  }
  CHECK_THAT(thrown<st::SolveError>([&] {
               st::estimate_error(speed::box<2>(3), problem, st::Sqra{}, {.max_cells = 50});
             }),
             says("max_cells = 50"));
}

TEST_CASE("the error of a flux is estimated, on a grid and on given meshes") {
  for (const int number : {1, 2}) {
    const paper::Example example(number);
    for (const int count : {4, 25, 8192}) {
      const auto estimate = st::estimate_error(speed::box<1>(count), example.problem(), outflow);
      CHECK(relative_error(estimate.error, estimate.value - example.flux(1)) < 0.1);
    }
    const std::vector meshes{speed::box<1>(40), speed::box<1>(60), speed::box<1>(110)};
    const auto estimate = st::estimate_error(meshes, example.problem(), outflow);
    CHECK(relative_error(estimate.error, estimate.value - example.flux(1)) < 0.2);
    CHECK(std::abs(estimate.order - 2) < 0.2);
  }
  const auto diverging = [](const auto& mesh, const auto&, const auto&) {
    return 1.0 * mesh.size();
  };
  CHECK_THAT(thrown<st::SolveError>([&] {
               st::estimate_error(speed::box<1>(4), st::Problem<1>{}, diverging, st::Sqra{}, {999});
             }),
             says("has not begun to converge"));
}

TEST_CASE("the consistency error is the error, obeys its bounds and is of second order") {
  for (const st::Stolarsky mean : {st::Stolarsky{0, -1}, {1, -1}, {4, 2}}) {
    std::vector<st::Consistency<>> levels;
    for (const int count : {16, 32}) {
      // Whole cubes around the unknowns, as in the paper.
      const auto grid = st::grid(st::nodes(0, 1, count + 1), st::nodes(0, 1, count + 1));
      levels.push_back(
          st::consistency(grid, plane_problem(), testing::smooth_density<2>, flux, mean));
    }
    CHECK(std::log2(levels[0].dual_norm / levels[1].dual_norm) > 1.9);
    CHECK(std::log2(levels[0].mean_part / levels[1].mean_part) > 1.4);

    const auto grid = st::grid(st::cells({0.0, 0.1, 0.15, 0.3, 0.4}), st::nodes(0, 1, 12));
    const auto found =
        st::consistency(grid, plane_problem(), testing::smooth_density<2>, flux, mean);
    const auto system = st::assemble(grid, plane_problem(), mean);
    const st::Vector<> error =
        st::solve(system).density - st::sample(grid, testing::smooth_density<2>);
    CHECK(relative_error(found.dual_norm, st::energy_norm(system, error)) < 1e-5);
    CHECK(found.dual_norm <= found.bound);
    CHECK(found.bound <= found.mesh_part + found.mean_part);
  }
  // Without a potential no mean is at fault.
  const auto u = [](auto x) { return std::exp(x[0]); };
  const auto flat =
      st::consistency(speed::box<1>(8), st::Problem<1>{}, u, [=](auto x) { return -u(x); });
  CHECK(flat.mean_part < 1e-14);
  CHECK(relative_error(flat.face[0], std::exp(0.125) * (16 * std::sinh(1.0 / 16) - 1)) < 1e-10);
}

TEST_CASE("two means are within their bound, and h^4 apart if their sums are equal") {
  const auto order = [](const st::Stolarsky& first, const st::Stolarsky& second) {
    std::vector<double> distances;
    for (const int count : {12, 24}) {
      const auto system = st::assemble(speed::box<2>(count), plane_problem(), first);
      const auto other = st::assemble(speed::box<2>(count), plane_problem(), second);
      const st::Vector<> density = st::solve(other).density;
      distances.push_back(st::energy_norm(system, st::solve(system).density - density));
      const double bound = st::scheme_distance_bound(system, other, density);
      CHECK((distances.back() <= bound && bound < 10 * distances.back()));
    }
    return std::log2(distances[0] / distances[1]);
  };
  CHECK(std::abs(order({0, -1}, {1, -1}) - 2) < 0.15);
  CHECK(std::abs(order({0, -1}, {3, -4}) - 4) < 0.15);
  const auto drifting = st::assemble(speed::box<1>(4), st::Problem<1>{.drift = 1.0});
  CHECK_THAT(thrown([&] { st::energy_norm(drifting, st::Vector<>::Ones(4)); }),
             says("detailed balance"));
}

}  // namespace estimate_tests
