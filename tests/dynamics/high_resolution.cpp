#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/hard_problems.hpp>
#include <support/testing.hpp>

namespace high_resolution_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown;
using X1 = st::Point<1>;
using X2 = st::Point<2>;

constexpr st::HighResolution scheme;

// Runs, and checks that no density is ever negative.
template <int Dim>
st::Evolution<> run(const st::Grid<Dim>& grid, const st::Problem<Dim>& problem,
                    const std::type_identity_t<st::Field<Dim>>& start,
                    st::EvolveOptions<> options) {
  double least = 0;
  options.observer = [&](const st::Instant<>& now) {
    least = std::min(least, now.density.minCoeff());
    return true;
  };
  st::Evolution<> result = st::evolve(grid, problem, start, options, scheme);
  CHECK(least == 0);
  return result;
}

TEST_CASE("a Gaussian turns with a vortex, to second order") {
  const auto pulse = [](const X2& x) { return std::exp(-50 * (x - X2(0.4, 0)).squaredNorm()); };
  const st::Problem<2> vortex{.diffusion = 0.0,
                              .drift = [](const X2& x) { return X2(-x[1], x[0]); }};
  const auto error = [&](int count) {
    const auto grid = st::grid(st::cells(-1.0, 1.0, count), st::cells(-1.0, 1.0, count));
    const st::Vector<> start = st::sample(grid, pulse);
    const st::Vector<> end =
        run(grid, vortex, start, {.until = pi / 2, .step = 2.0 / count}).density;
    CHECK(relative_error(st::total_mass(grid, end), st::total_mass(grid, start)) < 1e-13);
    return st::l1_norm(grid,
                       end - st::sample(grid, [&](const X2& x) { return pulse(X2(x[1], -x[0])); }));
  };
  CHECK(std::log2(error(40) / error(60)) / std::log2(1.5) > 1.8);
}

TEST_CASE("a point mass in phase space follows its moments, and comes to rest") {
  constexpr double damping = 0.5;
  const auto grid = st::grid(st::nodes(-5.0, 5.0, 41), st::nodes(-5.0, 5.0, 41));
  const st::Problem<2> problem = hard::oscillator(2, damping).problem;
  const auto result =
      run(grid, problem, st::point_mass(grid, X2(1, 0)), {.times = {3, 200}, .tolerance = 1e-2});
  const st::Vector<> position = st::sample(grid, [](const X2& x) { return x[0]; });
  const double frequency = std::sqrt(1 - damping * damping / 4);
  const double mean =
      std::exp(-3 * damping / 2) *
      (std::cos(3 * frequency) + damping / (2 * frequency) * std::sin(3 * frequency));
  CHECK(std::abs(st::total_mass(grid, position.cwiseProduct(result.densities[0])) - mean) < 0.02);
  CHECK(st::l1_norm(grid, result.density - st::solve(grid, problem, scheme).density) < 1e-4);
}

TEST_CASE("a wave that enters and leaves is of second order, and its mass is accounted for") {
  const bool on_nodes = GENERATE(false, true);
  // The speed is 1 + t.
  const auto wave = [](const X1& x, double t) {
    return 1.5 + std::sin(5 * (x[0] - t - t * t / 2));
  };
  const st::Problem<1> problem{
      .diffusion = 0.0,
      .boundary = {{"xmin", st::dirichlet(wave)}, {"xmax", st::free_outflow()}},
      .drift = [](const X1&, double t) { return 1 + t; }};
  const auto error = [&](int count) {
    const auto grid =
        st::grid(on_nodes ? st::nodes(0.0, 1.0, count + 1) : st::cells(0.0, 1.0, count));
    const auto result = run(grid, problem, wave, {.until = 1, .step = 0.25 / count});
    const double left = result.outflow.total("xmin").back() + result.outflow.total("xmax").back();
    CHECK(relative_error(st::total_mass(grid, result.density) + left,
                         st::total_mass(grid, st::sample(grid, wave))) < 1e-11);
    return st::l2_norm(grid, result.density - st::sample(grid, wave, 1.0));
  };
  CHECK(std::log2(error(32) / error(96)) / std::log2(3) > 1.8);
}

TEST_CASE("with the high-resolution scheme the free energy falls to its exact minimum") {
  const auto grid = st::grid(st::cells(-2.0, 2.0, 60));
  const st::Problem<1> problem{
      .potential = [](const X1& x) { return 3 * std::pow(x[0] * x[0] - 1, 2) + x[0]; }};
  const auto result =
      run(grid, problem, st::point_mass(grid, X1(1.9)), {.until = 1e4, .tolerance = 1e-3});
  CHECK(result.energy_rises == 0);
  CHECK(testing::worst_relative_error(result.density, st::solve(grid, problem).density) < 1e-9);
}

TEST_CASE("passage times and committors are of second order without diffusion") {
  const bool on_nodes = GENERATE(false, true);
  st::Problem<1> problem{.diffusion = 0.0,
                         .boundary = {{"xmax", st::dirichlet(0.0)}},
                         .drift = [](const X1& x) { return 1 + x[0]; }};
  const auto time = [](const X1& x) { return std::log(2 / (1 + x[0])); };
  const auto errors = [&](int count) {
    const auto grid =
        st::grid(on_nodes ? st::nodes(0.0, 1.0, count + 1) : st::cells(0.0, 1.0, count));
    const st::Vector<> exact = st::sample(grid, time);
    Eigen::Array3d result = Eigen::Array3d::Constant(
        st::l2_norm(grid, st::mean_exit_time(grid, problem, scheme) - exact));
    if (!on_nodes) return result;
    const auto end = st::select(grid, [](const X1& x) { return x[0] == 1; });
    result[1] = st::l2_norm(
        grid, st::passage_time_moments(grid, problem, end, 2, scheme)[2] - exact.cwiseAbs2());
    // The chance to survive a decay until the end.
    st::Problem<1> decaying = problem;
    decaying.reaction = 3.0;
    const auto start = st::select(grid, [](const X1& x) { return x[0] == 0; });
    st::Vector<> difference =
        st::committor(grid, decaying, start, end, scheme) - (-3 * exact).array().exp().matrix();
    difference[0] = 0;
    result[2] = st::l2_norm(grid, difference);
    return result;
  };
  CHECK((errors(32) / errors(64)).log2().minCoeff() > 1.9);
}

TEST_CASE("the corrected passage time keeps a high barrier, and knows its limits") {
  const hard::Case<2> wells = hard::double_well<2>(32, 100);
  const st::Grid<2>& grid = wells.mesh;
  const st::Problem<2>& problem = wells.problem;
  const auto beyond = st::select(grid, [](const X2& x) { return x[0] > 0.8; });
  const st::Index well = grid.cell({5, 16});
  CHECK(relative_error(st::mean_first_passage_time(grid, problem, beyond, scheme)[well],
                       st::mean_first_passage_time(st::assemble(grid, problem), beyond)[well]) <
        1e-2);
  st::Problem<2> stirred = problem;
  stirred.drift = [](const X2& x) { return X2(x[1], -x[0]); };
  CHECK_THAT(
      thrown<st::SolveError>([&] { st::mean_first_passage_time(grid, stirred, beyond, scheme); }),
      says("HighResolution"));
}

}  // namespace high_resolution_tests
