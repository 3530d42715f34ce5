#include <stolarsky/coupled/evolve.hpp>
#include <stolarsky/coupled/sweep.hpp>
#include <stolarsky/mesh/with_regions.hpp>
#include <support/random_devices.hpp>

namespace semiconductor_tests {

using testing::relative_error;
using X1 = st::Point<1>;
using X2 = st::Point<2>;

constexpr double q = silicon::elementary_charge;

st::Coupled<1> diode(double bias, double ni = 1e10) {
  return silicon::device<1>(silicon::abrupt_junction(silicon::diode_length / 2),
                            {{"xmin", bias}, {"xmax", 0}}, {.intrinsic_density = ni});
}

TEST_CASE("a diode's currents keep their digits down to 1e-45") {
  // By DEVSIM in extended precision on 8001 nodes.
  const std::vector<double> biases{-1, 0.1, 0.3, 0.5, 0.7};
  const std::map<double, std::vector<double>> currents{
      {1e10, {-1.738216e-7, 1.408066e-7, 1.514833e-5, 1.399122e-2, 23.88431}},
      {1e-10, {-1.058390e-27, 5.99265e-28, 3.30115e-26, 1.643881e-24, 8.19644e-23}},
      {1e-27, {-8.59839e-45, 4.61218e-45, 2.50372e-43, 1.226431e-41, 6.00225e-40}}};
  const auto mesh = st::grid(silicon::diode_axis(2000));
  for (const auto& [ni, expected] : currents) {
    for (std::size_t k = 0; k < biases.size(); ++k) {
      CAPTURE(ni, biases[k]);
      const auto state = st::solve(mesh, diode(biases[k], ni));
      CHECK(relative_error(state.current("xmax"), expected[k]) < 1e-5);
      CHECK(relative_error(-state.current("xmin"), state.current("xmax")) < 1e-12);
    }
  }
}

TEST_CASE("a minority current is that of Shockley's short diode") {
  silicon::Material material{.lifetime = 1e3};
  const auto model = silicon::device<1>(silicon::abrupt_junction(silicon::diode_length / 2),
                                        {{"xmin", 0.3}, {"xmax", 0}}, material);
  const auto state = st::solve(st::grid(silicon::diode_axis(200)), model);
  // The holes cross the neutral part of the n side, which the depletion layer shortens.
  const double drop = silicon::thermal_voltage * (std::log(1e13) - 2) - 0.3;
  const double depleted = std::sqrt(2 * material.permittivity * drop / (q * 1e16 * 1.1));
  const double holes = q * material.hole_mobility * silicon::thermal_voltage * 1e4 *
                       std::expm1(0.3 / silicon::thermal_voltage) / (5e-4 - depleted);
  CHECK(relative_error(state.current("xmax", "holes"), holes) < 0.02);
  CHECK(q * state.outflow("xmax", "holes") == state.current("xmax", "holes"));
}

TEST_CASE("a sweep of a diode with half an anode") {
  const double length = silicon::diode_length;
  const auto grid = st::grid(silicon::diode_axis(50), st::nodes(0.0, length, 101));
  const auto mesh = silicon::with_half_anode(grid);
  const auto model_at = [&](double bias) {
    return silicon::device<2>(silicon::abrupt_junction(length / 2), {{"anode", bias}, {"xmax", 0}});
  };
  std::vector<double> shares;
  const auto states = st::sweep(mesh, model_at, {0, 0.35, 0.7}, {},
                                {.progress = [&](double share) { shares.push_back(share); }});
  CHECK(relative_error(states[2].current("xmax"), 2.200176e-2) < 1e-6);
  CHECK(relative_error(-states[1].current("anode"), states[1].current("xmax")) < 1e-10);
  CHECK(shares == std::vector{1.0 / 3, 2.0 / 3, 1.0});
}

TEST_CASE("a floating base has the current of a multiprecision solution") {
  const auto mesh = st::grid(st::nodes(0.0, 1e-3, 201));
  const auto doping = [](const X1& x) {
    return silicon::abrupt_junction(1e-4)(X1(std::abs(x[0] - 5e-4)));
  };
  for (const auto& row : testing::reference_table("floating_base.csv")) {
    const double ni = std::stod(row[0]);
    const double bias = std::stod(row[1]);
    CAPTURE(ni, bias);
    const auto model =
        silicon::device<1>(doping, {{"xmin", bias}, {"xmax", 0}}, {.intrinsic_density = ni});
    const auto state = st::solve(mesh, model);
    CHECK(relative_error(state.current("xmax"), std::stod(row[2])) < 1e-8);

    // The holes that the base and its junctions make must leave by the two faces beyond them.
    const st::Vector<>& n = state.densities[0];
    const st::Vector<>& p = state.densities[1];
    const auto flow = [&](st::Index i) {
      const double rise = (state.potential[i + 1] - state.potential[i]) / silicon::thermal_voltage;
      const st::ScharfetterGummel mean;
      return 450 * silicon::thermal_voltage / 5e-6 *
             (mean.weight(rise) * p[i] - mean.weight(-rise) * p[i + 1]);
    };
    double net = flow(59) - flow(140);
    double gross = std::abs(flow(59)) + std::abs(flow(140));
    for (st::Index i = 60; i <= 140; ++i) {
      const double made =
          mesh.volume(i) * (ni * ni - n[i] * p[i]) / (1e-7 * (n[i] + p[i] + 2 * ni));
      net += made;
      gross += std::abs(made);
    }
    CHECK(std::abs(net) < 1e-8 * gross);

    // Newton's method alone, by long steps in time from the equilibrium.
    const auto unbiased =
        silicon::device<1>(doping, {{"xmin", 0}, {"xmax", 0}}, {.intrinsic_density = ni});
    const auto run =
        st::evolve(mesh, model, st::solve(mesh, unbiased), {.until = 4e40, .step = 1e40});
    CHECK(relative_error(run.state.current("xmax"), std::stod(row[2])) < 1e-8);
  }
}

TEST_CASE("a MOS capacitor has the charge of the first integral, in and around inversion") {
  constexpr double thickness = 1e-6;
  constexpr double oxide = 3.9 * 8.8541878128e-14;
  constexpr double acceptors = 1e17;
  const silicon::Material material;
  const double vt = silicon::thermal_voltage;
  const double bulk = -vt * std::asinh(acceptors / 2e10);
  const auto gate_voltage = [&](double bend, double& charge) {
    const double b = bend / vt;
    const double field = std::exp(-b) + b - 1 + 1e-14 * (std::exp(b) - b - 1);
    charge = std::copysign(std::sqrt(2 * material.permittivity * q * vt * acceptors * field), b);
    return bulk + bend + charge * thickness / oxide;
  };
  const auto error = [&](double bend, int count) {
    std::vector<double> points{-thickness, -thickness / 2};
    for (int i = 0; i <= count; ++i)
      points.push_back(1e-4 * std::sinh(10.0 * i / count) / std::sinh(10.0));
    const auto mesh =
        st::with_regions(st::grid(st::nodes(points)),
                         {{"oxide", [](const X1& x) { return x[0] < 0; }}, {"silicon"}});
    auto model = silicon::device<1>([](const X1&) { return -acceptors; }, {{"xmax", 0}});
    for (auto& species : model.species) species.absent_from = {"oxide"};
    model.poisson.permittivity =
        st::by_region<1>({{"oxide", oxide}, {"silicon", material.permittivity}});
    model.poisson.fixed_charge = st::by_region<1>({{"oxide", 0}, {"silicon", -q * acceptors}});
    double charge = 0;
    model.poisson.boundary.push_back({"xmin", st::dirichlet(gate_voltage(bend, charge))});
    const auto state = st::solve(mesh, model);
    CHECK(state.density("electrons")[1] == 0);
    return relative_error(state.charge("xmin"), charge);
  };
  for (const double bend : {-0.15, 0.4, 1.0}) {
    CAPTURE(bend);
    CHECK(error(bend, 400) < 1e-4);
    CHECK(std::log2(error(bend, 200) / error(bend, 400)) > 1.9);
  }
}

TEST_CASE("Blakemore statistics keep a junction in exact equilibrium") {
  // u = a / (1 + γ a), stated by the density and by the activity.
  constexpr double gamma = 0.27;
  const auto axis = GENERATE(st::nodes(0.0, 1.0, 41), st::cells(0.0, 1.0, 40));
  const auto mesh = st::grid(axis);
  const auto level = [](double u) { return std::log(u / (1 - gamma * u)); };
  st::Coupled<1> model{
      .species = {{.name = "electrons",
                   .charge = -1,
                   .problem = {.boundary = {{"xmin", st::dirichlet(3.5)},
                                            {"xmax", st::dirichlet(1e-3)}}}}},
      .poisson = {
          .permittivity = 1e-3,
          .fixed_charge = [](const X1& x) { return x[0] < 0.5 ? 3.5 : 1e-3; },
          .boundary = {{"xmin", st::dirichlet(level(3.5))}, {"xmax", st::dirichlet(level(1e-3))}}}};
  for (const bool by_density : {true, false}) {
    model.species[0].excess_potential = [](const X1&, auto, auto a) {
      return std::log1p(gamma * a[0]);
    };
    if (by_density)
      model.species[0].excess_potential = [](const X1&, auto u) {
        return -std::log1p(-gamma * u[0]);
      };
    const auto state = st::solve(mesh, model);
    for (st::Index i = 0; i < mesh.size(); ++i)
      CHECK(std::abs(level(state.densities[0][i]) - state.potential[i]) < 1e-10);
    CHECK(std::abs(state.current("xmin")) < 1e-12);
  }
}

TEST_CASE("200 random devices and electrolytes converge with the default options") {
  for (std::uint64_t seed = 0; seed < 200; ++seed) {
    CAPTURE(seed);
    const bool is_device = seed % 2 == 0;
    const auto [mesh, model] =
        is_device ? testing::random_device(seed) : testing::random_electrolyte(seed);
    const auto state = st::solve(mesh, model);
    CHECK(state.imbalance < 1e-8);
    for (const st::Vector<>& density : state.densities) CHECK(density.minCoeff() >= 0);
    if (is_device) CHECK(relative_error(-state.current("xmin"), state.current("xmax")) < 1e-8);
  }
}

TEST_CASE("multigrid and Gummel's iteration alone give the diode of one dimension in three") {
  const auto line = silicon::diode_axis(15);
  const auto across = st::nodes(0.0, 1e-3, 9);
  const auto model =
      silicon::device<3>(silicon::abrupt_junction(5e-4), {{"xmin", 0.6}, {"xmax", 0}});
  const auto state = st::solve(st::grid(line, across, across), model, {}, {.memory_limit = 1e5});
  CHECK(state.newton_iterations == 0);
  CHECK(relative_error(state.current("xmax"),
                       1e-6 * st::solve(st::grid(line), diode(0.6)).current("xmax")) < 1e-5);
}

}  // namespace semiconductor_tests
