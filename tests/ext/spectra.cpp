#include <numbers>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/basins.hpp>
#include <stolarsky/dynamics/pcca.hpp>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/hard_problems.hpp>
#include <support/precise_solutions.hpp>
#include <support/testing.hpp>

namespace spectra_tests {

using namespace testing;
using st::Index;
using st::Vector;
using Curve = std::function<double(double)>;
const double pi = std::acos(-1.0);

st::System<> line(double low, double high, Index cells, const Curve& potential, bool open = false) {
  st::Problem<1> problem{.potential = [=](auto x) { return potential(x[0]); }};
  if (open) problem.boundary = {{st::all_sides, st::dirichlet(0.0)}};
  return st::assemble(st::grid(st::cells(low, high, cells)), problem);
}

/// The largest |A u - λ m u| of any mode, relative to |diag(A) u|.
double worst_residual(const st::System<>& system, const st::Modes<>& modes) {
  double worst = 0;
  for (Index k = 0; k < modes.rates.size(); ++k) {
    const Vector<> u = modes.densities.col(k);
    Vector<> change = modes.rates[k] * u;
    const double omega = modes.frequencies[k];
    if (omega != 0) change -= omega * modes.densities.col(omega > 0 ? k + 1 : k - 1);
    const Vector<> residual = system.network().apply(u) - change.cwiseProduct(system.volumes());
    worst = std::max(worst, residual.norm() / system.network().diagonal().cwiseProduct(u).norm());
  }
  return worst;
}

Curve double_well(double height) {
  return [=](double x) { return height * std::pow(x * x - 1, 2); };
}

/// Four wells, with barriers of about 20, 65 and 110 kT between them.
double staircase(double x) {
  return (45 * x - 2) * std::pow(std::sin(pi * x), 2) * (x > 0 ? 1 : -1) +
         80 * std::pow(std::min(x, 0.0), 2) + 12 * x;
}

TEST_CASE("Every rate is accurate, from the slowest over any barrier to the fast ones") {
  const Curve equal_wells = [](double x) { return 30 * std::cos(2 * pi * x); };
  for (const auto& system : {line(-2, 2, 120, double_well(2)), line(-2, 2, 120, double_well(15)),
                             line(-2, 2, 120, double_well(60)), line(-2, 2, 160, double_well(200)),
                             line(-0.3, 3.3, 150, staircase), line(-0.5, 3.5, 150, staircase, true),
                             line(0, 4, 120, equal_wells), line(0, 1, 6, double_well(1)),
                             line(0, 1, 6, double_well(1), true)}) {
    const Vector<> exact = precise_rates(system, 6);
    const auto modes = st::slowest_modes(system, 6);
    CAPTURE(exact.transpose(), modes.rates.transpose());
    CHECK(worst_relative_error(modes.rates, exact) < 1e-9);
    CHECK(worst_residual(system, modes) < 1e-6);
  }
}

TEST_CASE("A mode of a well high up carries its mass to the right place") {
  const auto system = line(-0.3, 3.3, 150, staircase);
  const auto modes = st::slowest_modes(system, 4);
  for (Index k = 1; k < 4; ++k) {
    Vector<> exact = precise_mode(system, modes.rates[k]);
    exact /=
        exact.cwiseAbs().dot(system.volumes()) * (exact.dot(modes.densities.col(k)) > 0 ? 1 : -1);
    CHECK((modes.densities.col(k) - exact).cwiseAbs().dot(system.volumes()) < 1e-6);
  }
}

TEST_CASE("The Ornstein-Uhlenbeck spectrum, with all its multiples") {
  const auto mesh = st::grid(st::cells(-6.0, 6.0, 48), st::cells(-6.0, 6.0, 48));
  const auto system =
      st::assemble(mesh, st::Problem<2>{.potential = [](auto x) { return x.squaredNorm() / 2; }});
  const Vector<> one = precise_rates(line(-6, 6, 48, [](double x) { return x * x / 2; }), 4);
  const Vector<> exact{{0, one[1], one[1], one[2], one[2], 2 * one[1], one[3], one[3]}};
  const auto modes = st::slowest_modes(system, 8);
  CHECK(worst_relative_error(modes.rates, exact) < 1e-9);
  CHECK(worst_relative_error(modes.rates, Vector<>{{0, 1, 1, 2, 2, 2, 3, 3}}) < 0.03);
  CHECK(worst_relative_error(modes.densities.col(0), st::solve(system).density) < 1e-12);
}

TEST_CASE("A cube's sixfold rate is found in full") {
  constexpr Index side = 7;
  const auto system = st::assemble(speed::box<3>(side), st::Problem<3>{});
  const auto along = [](Index k) { return std::pow(2 * side * std::sin(pi * k / (2 * side)), 2); };
  std::vector<double> all(system.size());
  for (Index i = 0; i < system.size(); ++i)
    all[i] = along(i % side) + along(i / side % side) + along(i / side / side);
  std::ranges::sort(all);
  const Vector<> exact = Eigen::Map<const Vector<>>(all.data(), 19);
  CHECK(worst_relative_error(st::slowest_modes(system, 19).rates, exact) < 1e-9);
  CHECK(worst_relative_error(st::slowest_modes(system, 19, st::Multigrid{}).rates, exact) < 1e-8);
}

TEST_CASE("Multigrid finds the modes behind any barrier") {
  const auto check = [](const hard::Case<2>& given) {
    const auto system = st::assemble(given.mesh, given.problem);
    const auto modes = st::slowest_modes(system, 5, st::Multigrid{});
    const Vector<> exact = st::slowest_modes(system, 5, st::Elimination{}).rates;
    CAPTURE(exact.transpose(), modes.rates.transpose());
    CHECK(worst_relative_error(modes.rates, exact) < 1e-8);
    CHECK(worst_residual(system, modes) < 1e-6);
  };
  for (const double height : {25.0, 60.0, 300.0}) check(hard::double_well<2>(32, height));
  for (int seed = 0; seed < 4; ++seed) {
    auto landscape = hard::rugged<2>(40, 15 + 10 * seed, seed, 1.5);
    landscape.problem.source = 0.0;
    if (seed % 2 == 1) landscape.problem.boundary = {};
    check(landscape);
  }
  // Wells far apart in height, and a patch whose fast jumps raise the first shift that is tried.
  const auto uneven = [](const st::Point<2>& x) { return staircase(3.6 * x[0] - 0.3) / 2; };
  const auto patch = [](const st::Point<2>& x) { return x.norm() < 0.1 ? 1e5 : 1; };
  check({speed::box<2>(40), {.potential = uneven}});
  check({speed::box<2>(40), {.potential = uneven, .diffusion = patch}});
  auto stirred = hard::double_well<2>(32, 60);
  stirred.problem.drift = [](const st::Point<2>& x) { return st::Point<2>(-x[1], x[0]); };
  check(stirred);
  CHECK(st::slowest_modes(line(-2, 2, 160, double_well(800)), 1, st::Multigrid{}).rates[0] == 0);
}

TEST_CASE("A drift makes modes turn") {
  const auto mesh = st::grid(st::cells(-5.0, 5.0, 50), st::cells(-5.0, 5.0, 50));
  const auto system = st::assemble(
      mesh,
      st::Problem<2>{.potential = [](auto x) { return x.squaredNorm() / 2; },
                     .drift = {[](auto x) { return -2 * x[1]; }, [](auto x) { return 2 * x[0]; }}});
  const auto modes = st::slowest_modes(system, 2);
  CHECK(worst_relative_error(modes.rates, Vector<>{{0, 1, 1}}) < 0.05);
  CHECK(worst_relative_error(modes.frequencies, Vector<>{{0, 2, -2}}) < 0.05);
  CHECK(worst_residual(system, modes) < 1e-9);
}

TEST_CASE("A gradient given as a drift has the same rates over high barriers") {
  for (const bool open : {false, true}) {
    const auto mesh = st::grid(st::cells(-0.3, 3.3, 150));
    st::Problem<1> problem{.potential = [](auto x) { return staircase(x[0]); },
                           .drift = {[](auto) { return 5.0; }}};
    if (open) problem.boundary = {{st::all_sides, st::dirichlet(0.0)}};
    const auto system = st::assemble(mesh, problem);
    REQUIRE(!system.network().reversible());
    const auto modes = st::slowest_modes(system, 6);
    CHECK(worst_relative_error(modes.rates, precise_rates(system, 6)) < 1e-8);
    CHECK(worst_residual(system, modes) < 1e-8);
  }
}

TEST_CASE("Each piece has a steady state, and what cannot be resolved is refused") {
  const auto pieces =
      line(0, 1, 11, [](double x) { return std::abs(x - 0.5) < 0.01 ? INFINITY : 0.0; });
  const double rate = 121 * (2 - 2 * std::cos(pi / 5));
  const auto modes = st::slowest_modes(pieces, 4);
  CHECK(worst_relative_error(modes.rates, Vector<>{{0, 0, rate, rate}}) < 1e-9);
  CHECK(st::pcca(pieces, modes, 2).rates.isZero(0));
  CHECK_THAT(thrown([&] { st::pcca(pieces, modes, 1); }), says("2 separate pieces"));
  CHECK_THAT(thrown([&] { st::slowest_modes(pieces, 11); }), says("has 10 modes"));
  const auto ledge = line(0, 4, 400, [](double x) {
    return 600 * std::min(x, 3.0) - 20 * std::sin(pi * std::max(x, 3.0)) * (x > 3 ? -1 : 0);
  });
  CHECK_THAT(thrown<st::SolveError>([&] { st::slowest_modes(ledge, 2); }), says("too far above"));
}

TEST_CASE("PCCA+ over high barriers gives the basins and the rates between them") {
  const auto system = line(-0.3, 3.3, 150, staircase);
  const auto sets = st::pcca(system, st::slowest_modes(system, 5), 4);
  std::vector<st::Selection> cores;
  const auto basins = st::basins(system);
  REQUIRE(basins.size() == 4);
  for (Index k = 0; k < 4; ++k) {
    cores.push_back(basins[k].core);
    CHECK(relative_error(sets.populations[k], basins[k].population) < 1e-4);
    CHECK(sets.memberships(basins[k].minimum, k) > 1 - 1e-6);
  }
  const auto counted = st::transition_rates(system, cores);
  CAPTURE(sets.rates, counted);
  for (Index k = 0; k < 3; ++k) {
    CHECK(relative_error(sets.rates(k, k + 1), counted(k, k + 1)) < 1e-3);
    CHECK(relative_error(sets.rates(k + 1, k), counted(k + 1, k)) < 1e-3);
  }
  CHECK(sets.memberships.minCoeff() >= 0);
  CHECK(worst_relative_error(sets.memberships.rowwise().sum().eval(), Vector<>::Ones(150)) < 1e-14);
}

TEST_CASE("PCCA+ keeps sets apart whose populations differ by many orders") {
  const auto mesh = st::grid(st::cells(-1.5, 2.5, 60), st::cells(-1.0, 1.0, 12));
  for (const double depth : {12.0, 30.0, 80.0}) {
    // A deep well, a middling one, and between them a shallow one that is high up.
    const auto system =
        st::assemble(mesh, st::Problem<2>{.potential = [=](auto x) {
                       const auto well = [&](double centre) {
                         return std::exp(-8 * std::pow(x[0] - centre, 2) - x[1] * x[1]);
                       };
                       return -depth * (2 * well(-0.8) + 0.5 * well(0.5) + well(1.6));
                     }});
    const auto modes = st::slowest_modes(system, 3);
    const auto sets = st::pcca(system, modes, 3);
    const auto basins = st::basins(system);
    REQUIRE(basins.size() == 3);
    const auto counted =
        st::transition_rates(system, {basins[0].core, basins[1].core, basins[2].core});
    CAPTURE(depth, sets.rates, counted, sets.populations.transpose());
    CHECK(relative_error(-sets.rates.trace(), modes.rates.sum()) < 1e-3);
    for (Index k = 0; k < 3; ++k) {
      const double tolerance = depth < 20 ? 0.3 : 0.01;  // where the two definitions agree
      CHECK(relative_error(sets.populations[k], basins[k].population) < tolerance);
      CHECK(relative_error(sets.rates(k, k), counted(k, k)) < tolerance);
    }
  }
}

TEST_CASE("PCCA+ over low barriers keeps the spectrum and the populations") {
  const auto mesh = st::grid(st::periodic(0.0, 3.0, 90));
  for (const double drift : {0.0, 1.5}) {
    const auto system =
        st::assemble(mesh, st::Problem<1>{.potential =
                                              [](auto x) {
                                                return 2 * std::cos(2 * pi * x[0]) +
                                                       0.5 * std::sin(2 * pi * x[0] / 3);
                                              },
                                          .drift = {drift}});
    const auto modes = st::slowest_modes(system, 3);
    const auto sets = st::pcca(system, modes, 3);
    CAPTURE(drift, sets.rates, sets.crispness);
    CHECK(relative_error(-sets.rates.trace(), modes.rates.sum()) < 1e-8);
    CHECK(relative_error((sets.rates * sets.rates).trace(),
                         modes.rates.squaredNorm() - modes.frequencies.squaredNorm()) < 1e-8);
    CHECK(sets.rates.rowwise().sum().norm() < 1e-7);
    CHECK((sets.populations.transpose() * sets.rates).norm() < 1e-7);
    CHECK(sets.crispness > 0.9);
    CHECK(sets.memberships.colwise().minCoeff().maxCoeff() < 1e-5);
    CHECK(sets.memberships.colwise().maxCoeff().minCoeff() > 0.95);
    // The coarse current runs with the drift.
    std::array<Index, 3> set{};
    for (Index k = 0; k < 3; ++k) sets.memberships.row(15 + 30 * k).maxCoeff(&set[k]);
    const double current = sets.populations[set[0]] * sets.rates(set[0], set[1]) -
                           sets.populations[set[1]] * sets.rates(set[1], set[0]);
    if (drift > 0) CHECK(current > 0.05);
  }
}

TEST_CASE("Two fuzzy sets are the slowest eigenfunction, stretched to [0, 1]") {
  const auto system = line(-1.6, 1.6, 80, [](double x) { return 2 * std::pow(x * x - 1, 2) + x; });
  const auto modes = st::slowest_modes(system, 2);
  const Eigen::ArrayXd shape = modes.densities.col(1).array() / modes.densities.col(0).array();
  const Vector<> exact = (shape - shape[79]) / (shape[0] - shape[79]);
  CHECK((st::pcca(system, modes, 2).memberships.col(0) - exact).cwiseAbs().maxCoeff() < 1e-5);
}

TEST_CASE("growth lowers every rate, also below zero") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 101));
  const st::Problem<1> problem{.boundary = {{st::all_sides, st::dirichlet(0)}}, .reaction = -12};
  const auto modes = st::slowest_modes(st::assemble(mesh, problem), 3);
  for (int k = 0; k < 3; ++k) {
    const double rate = 4e4 * std::pow(std::sin((k + 1) * std::numbers::pi / 200), 2) - 12;
    CHECK(testing::relative_error(modes.rates[k], rate) < 1e-7);
  }
}

TEST_CASE("the high-resolution scheme gives the modes of an oscillator in phase space") {
  // They decay at the rates of the oscillator's mean: λ² - γ λ + 1 = 0.
  constexpr double damping = 1;
  const auto [grid, problem] = hard::oscillator(36, damping);
  const auto modes = st::slowest_modes(grid, problem, 2, st::HighResolution{});
  REQUIRE(modes.rates.size() == 3);
  CHECK(modes.rates[0] == 0);
  CHECK(testing::relative_error(modes.rates[1], damping / 2) < 2e-3);
  CHECK(testing::relative_error(modes.frequencies[1], std::sqrt(1 - damping * damping / 4)) < 2e-3);
  CHECK(st::l1_norm(grid, modes.densities.col(0) -
                              st::solve(grid, problem, st::HighResolution{}).density) < 1e-6);
}

}  // namespace spectra_tests
