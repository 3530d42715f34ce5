#include <numbers>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/coupled/sweep.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/mesh/with_regions.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/electrolytes.hpp>
#include <support/testing.hpp>

namespace electrolyte_tests {

using testing::relative_error;
using X1 = st::Point<1>;
using X2 = st::Point<2>;

// Some 40 Debye lengths, graded towards the electrode.
st::Grid<1> half_space(int count, bool on_nodes) {
  std::vector<double> marks;
  for (int i = 0; i <= count; ++i)
    marks.push_back(30 * std::sinh(9.0 * i / count) / std::sinh(9.0));
  return st::grid(on_nodes ? st::nodes(marks) : st::cells(marks));
}

// A salt of unit density, with a reservoir at xmax.
template <class Condition>
st::Coupled<1> double_layer(Condition electrode) {
  return testing::salt<1>({.boundary = {{"xmax", st::dirichlet(1.0)}}},
                          {.boundary = {{"xmin", electrode}, {"xmax", st::dirichlet(0.0)}}});
}

double gouy_chapman_charge(double voltage) { return std::sqrt(8.0) * std::sinh(voltage / 2); }

TEST_CASE("Gouy-Chapman at 10 kT, to second order") {
  const bool on_nodes = GENERATE(false, true);
  const auto exact = [](const X1& x) {
    return 4 * std::atanh(std::tanh(2.5) * std::exp(-std::sqrt(2.0) * x[0]));
  };
  std::vector<double> errors;
  for (const int count : {200, 400}) {
    const auto mesh = half_space(count, on_nodes);
    const auto state = st::solve(mesh, double_layer(st::dirichlet(10.0)));
    errors.push_back(st::max_norm(mesh, state.potential - st::sample(mesh, exact)));
    CHECK(relative_error(state.charge("xmin"), gouy_chapman_charge(10)) < 2e-3);
  }
  CHECK(errors[1] < 1e-3);
  CHECK(std::log2(errors[0] / errors[1]) > 1.9);
}

TEST_CASE("a surface charge and a Stern layer give the same double layer, with any mean") {
  const auto mesh = half_space(400, GENERATE(false, true));
  const auto direct = st::solve(mesh, double_layer(st::dirichlet(4.0)));
  const double charge = direct.charge("xmin");
  const auto difference = [&](const auto& state) {
    return st::max_norm(mesh, state.potential - direct.potential);
  };
  CHECK(difference(st::solve(mesh, double_layer(st::surface_charge(charge)))) < 1e-9);
  CHECK(difference(st::solve(mesh, double_layer(st::stern(2, 4 + charge / 2)), st::Sqra{})) < 1e-9);
  const auto voltage = [=](auto) { return 4 + charge / 2; };
  CHECK(difference(st::solve(mesh, double_layer(st::stern(2.0, voltage)), st::Stolarsky{3, 1})) <
        1e-9);
}

TEST_CASE("Bikerman's capacitance, and his charge to second order") {
  // Kilic, Bazant and Ajdari (2007), for a volume fraction ν in the bulk.
  constexpr double nu = 0.05;
  const auto charge = [](double v) {
    return 2 * std::sqrt(std::log1p(2 * nu * std::pow(std::sinh(v / 2), 2)) / nu);
  };
  const bool by_density = GENERATE(false, true);
  const double voltage = by_density ? 12 : 80;
  const auto model_at = [&](double v) {
    auto model = double_layer(st::dirichlet(v));
    for (auto& ion : model.species) {
      ion.excess_potential = [](const X1&, auto, auto a) {
        return std::log1p(nu / 2 * (a[0] + a[1]));
      };
      if (by_density)
        ion.excess_potential = [](const X1&, auto u) {
          return -std::log1p(-nu / 2 * (u[0] + u[1]));
        };
    }
    return model;
  };
  std::vector<double> errors;
  for (const int count : {300, 600}) {
    const auto states =
        st::sweep(half_space(count, true), model_at, {voltage - 0.01, voltage + 0.01});
    CHECK(states[0].densities[1].maxCoeff() <= 2 / nu * (1 + 1e-12));
    errors.push_back(relative_error(states[0].charge("xmin"), charge(voltage - 0.01)));
    CHECK(relative_error(states[1].charge("xmin") - states[0].charge("xmin"),
                         charge(voltage + 0.01) - charge(voltage - 0.01)) < 1e-3);
  }
  CHECK(errors[1] < 1e-4);
  CHECK(std::log2(errors[0] / errors[1]) > 1.9);
}

TEST_CASE("case 41: blocking electrodes, to second order") {
  const auto model = testing::salt<1>(
      {.mass = 10}, {.boundary = {{"xmin", st::dirichlet(-2.0)}, {"xmax", st::dirichlet(2.0)}}});
  std::vector<double> errors;
  for (const int count : {101, 201, 2001}) {
    const auto mesh = st::grid(st::nodes(0.0, 10.0, count));
    const auto state = st::solve(mesh, model);
    errors.push_back(relative_error(state.densities[0][0], 6.33792));
    CHECK(relative_error(st::total_mass(mesh, state.densities[1]), 10) < 1e-12);
    CHECK(state.current("xmin") == 0);
  }
  CHECK(std::log2(errors[0] / errors[1]) > 1.9);
  CHECK(errors[2] < 1e-5);
}

TEST_CASE("a binary electrolyte approaches its limiting current, with a Debye length of 1e-5") {
  // Only cations pass at xmin. In the neutral limit the salt falls linearly, and their current is
  // 2 (1 - e^(-V/2)).
  const auto model_at = [](double voltage) {
    auto model = double_layer(st::dirichlet(-voltage));
    model.poisson.permittivity = 1e-10;
    model.species[0].problem.boundary.push_back({"xmin", st::dirichlet(1.0)});
    return model;
  };
  std::vector<double> errors;
  for (const int count : {100, 200, 400}) {
    std::vector<double> marks;
    for (int i = 0; i <= count; ++i) marks.push_back(std::sinh(14.0 * i / count) / std::sinh(14.0));
    const auto mesh = st::grid(st::nodes(marks));
    errors.push_back(st::solve(mesh, model_at(6)).current("xmin") / (-2 * std::expm1(-3.0)) - 1);
    CHECK(relative_error(st::solve(mesh, model_at(16)).current("xmin"), 2) < 1e-2);
  }
  CHECK(std::abs(errors[2]) < 1e-3);
  CHECK(std::log2((errors[0] - errors[1]) / (errors[1] - errors[2])) > 1.9);
}

TEST_CASE("a linear potential carries the ohmic current on Voronoi cells") {
  testing::Random random(1);
  std::vector<X2> sites(300);
  for (X2& site : sites) site = random.vector(2);
  const auto mesh = st::voronoi(sites, st::Box<2>{{0, 0}, {1, 1}});
  const auto model =
      testing::salt<2>({.boundary = {{"xmin", st::dirichlet(3.0)}, {"xmax", st::dirichlet(3.0)}}},
                       {.permittivity = 1e-4,
                        .boundary = {{"xmin", st::dirichlet(20.0)}, {"xmax", st::dirichlet(0.0)}}});
  CHECK(relative_error(st::solve(mesh, model).current("xmax"), 2 * 3 * 20) < 1e-9);
}

TEST_CASE("uncharged species are what they are alone, with mixed boundaries and all coefficients") {
  const auto grid =
      st::grid(GENERATE(st::cells(0.0, 1.0, 12), st::nodes(0.0, 1.0, 12)), st::cells(0.0, 1.0, 9));
  const auto mesh =
      st::with_regions(grid, {{"left", [](const X2& x) { return x[0] < 0.5; }}, {"right"}});
  const st::Problem<2> problem{
      .potential =
          st::by_region<2>({{"left", [](const X2& x) { return 3 * x[1]; }}, {"right", 2.0}}),
      .diffusion = [](const X2& x) { return 1 + x[1]; },
      .source = 1.0,
      .boundary = {{"xmin", st::dirichlet(2.0)},
                   {"xmax", st::robin(3.0, 1.0)},
                   {"ymin", st::given_flux(-0.5)},
                   {"ymax", st::dirichlet(0.25)}},
      .reaction = 0.7,
      .drift = X2(1, 2),
      .membranes = {{"left", "right", 5.0}}};
  const auto state =
      st::solve(mesh, st::Coupled<2>{.species = {{.name = "a", .problem = problem}}});
  const auto system = st::assemble(mesh, problem);
  const st::Vector<> alone = st::solve(system).density;
  CHECK(testing::worst_relative_error(state.densities[0], alone) < 1e-11);
  for (const std::string& side : state.boundary_names)
    CHECK(relative_error(state.outflow(side, "a"), st::fluxes(mesh, system, alone).through(side)) <
          1e-10);
}

TEST_CASE("the zero of φ does not matter where nodes meet cells") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 6), st::cells(0.0, 1.0, 5));
  const auto state =
      st::solve(mesh, testing::salt<2>({.boundary = {{"ymin", st::dirichlet(1.0)}}},
                                       {.boundary = {{st::all_sides, st::dirichlet(5.0)}}}));
  CHECK((state.densities[0].array() - 1).abs().maxCoeff() < 1e-10);
}

TEST_CASE("a neutral system needs no reference for φ") {
  const auto mesh = st::grid(st::periodic(0.0, 1.0, 200));
  const auto wave = [](const X1& x) { return 1e-5 * std::cos(2 * std::numbers::pi * x[0]); };
  const auto state =
      st::solve(mesh, testing::salt<1>({}, {.permittivity = 0.01, .fixed_charge = wave}));
  const double screening = 2 + 0.01 * std::pow(2 * std::numbers::pi, 2);
  CHECK(st::max_norm(mesh, screening * state.potential - st::sample(mesh, wave)) < 1e-9);
}

TEST_CASE("a sweep follows a mean-field attraction through its hysteresis") {
  // A lattice gas: u / (1 - u) = a e^(6 u), where a reaction with a reservoir sets a.
  const auto model_at = [](double level) {
    const auto excess = [](const X1&, auto u) { return -std::log1p(-u[0]); };
    const auto leaving = [](const X1&, auto u) { return std::exp(-6 * u[0]); };
    return st::Coupled<1>{
        .species = {{.name = "gas", .problem = {.mass = 0.01}, .excess_potential = excess}},
        .reactions = {{{"gas"}, {}, leaving, std::exp(level)}}};
  };
  const auto states = st::sweep(st::grid(st::cells(0.0, 1.0, 4)), model_at, {-5, -3, -1, -3, -5});
  const double thin = states[1].densities[0][0];
  CHECK(std::abs(std::log(thin / (1 - thin)) - 6 * thin + 3) < 1e-9);
  CHECK(thin < 0.1);
  CHECK(relative_error(states[3].densities[0][0], 1 - thin) < 1e-9);
}

TEST_CASE("an attraction in the excess potential keeps equilibrium exact") {
  const auto mesh = st::grid(st::cells(-1.0, 1.0, 50));
  const auto well = [](const X1& x) { return 4 * x[0] * x[0]; };
  const auto excess = [](double u) { return -std::log1p(-u) - 3 * u; };
  const st::Coupled<1> model{
      .species = {{.name = "gas",
                   .problem = {.potential = well, .mass = 0.8},
                   .excess_potential = [=](const X1&, auto u) { return excess(u[0]); }}}};
  const st::Vector<> u = st::solve(mesh, model).densities[0];
  const auto level = [&](st::Index i) {
    return std::log(u[i]) + excess(u[i]) + well(mesh.point(i));
  };
  for (st::Index i = 0; i < mesh.size(); ++i) CHECK(std::abs(level(i) - level(0)) < 1e-9);
  CHECK(relative_error(st::total_mass(mesh, u), 0.8) < 1e-10);
}

}  // namespace electrolyte_tests
