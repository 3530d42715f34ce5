#include <numbers>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/coupled/evolve.hpp>
#include <stolarsky/coupled/solve.hpp>
#include <support/electrolytes.hpp>
#include <support/random_devices.hpp>

namespace coupled_evolution_tests {

using std::numbers::pi;
using testing::relative_error;
using X1 = st::Point<1>;

st::Grid<1> between_electrodes(int count, double grading) {
  std::vector<double> marks;
  for (int i = 0; i <= count; ++i)
    marks.push_back((1 + std::tanh(grading * (2.0 * i / count - 1)) / std::tanh(grading)) / 2);
  return st::grid(st::nodes(marks));
}

template <class Voltage>
st::Coupled<1> cell(double permittivity, Voltage voltage) {
  return testing::salt<1>(
      {}, {.permittivity = permittivity,
           .boundary = {{"xmin", st::dirichlet(voltage)}, {"xmax", st::dirichlet(0.0)}}});
}

TEST_CASE("a small charge relaxes at the rate of Debye and Falkenhagen, to second order in time") {
  const auto mesh = st::grid(st::periodic(0.0, 1.0, 32));
  const auto model = testing::salt<1>({}, {.permittivity = 0.02});
  const auto wave = [](double sign) {
    return [=](const X1& x) { return 1 + sign * 1e-4 * std::cos(2 * pi * x[0]); };
  };
  const double rate = 2 / 0.02 + std::pow(64 * std::sin(pi / 32), 2);
  const auto error = [&](const st::CoupledEvolveOptions<>& options) {
    const auto u = st::evolve(mesh, model, {wave(1), wave(-1)}, options).state.densities;
    return relative_error(u[0][0] - u[1][0], 2 * (wave(1)(mesh.point(0)) - 1) * std::exp(-1.0));
  };
  const double end = 1 / rate;
  CHECK(std::log2(error({.until = end, .step = end / 40}) /
                  error({.until = end, .step = end / 80})) > 1.9);
  CHECK(error({.until = end}) < 1e-3);
  CHECK(error({.until = end, .tolerance = 1e-6}) < 5e-5);
  CHECK(error({.until = end, .method = st::TimeMethod::implicit_euler}) < 1e-2);
}

TEST_CASE("thin double layers charge like a capacitor behind a resistor") {
  constexpr double debye_length = 1e-5;
  constexpr double voltage = 0.01;
  const auto mesh = between_electrodes(300, 8);
  const double rc = debye_length / 2;
  const auto run = st::evolve(mesh, cell(2 * debye_length * debye_length, voltage), {1.0, 1.0},
                              {.times = {0, rc, 3 * rc}});
  CHECK(relative_error(run.states[1].current("xmax"), 2 * voltage * std::exp(-1.0)) < 2e-3);
  CHECK(relative_error(run.state.current("xmax"), 2 * voltage * std::exp(-3.0)) < 5e-3);
  CHECK(relative_error(-run.state.current("xmin"), run.state.current("xmax")) < 1e-6);
  CHECK(run.states[0].time == 0);
  CHECK(run.steps < 300);  // for 150 000 dielectric relaxation times
}

TEST_CASE("a closed system stays positive, keeps its mass and lowers its free energy") {
  const double step = GENERATE(0.0, 1e-2, 10.0);
  const bool reacts = GENERATE(false, true);
  CAPTURE(step, reacts);
  constexpr double permittivity = 1e-5;
  constexpr double size = 0.02;
  constexpr double mass_error = 1e-11;  // each particle of it has up to 30 kT
  const auto mesh = between_electrodes(80, 4);
  auto model = cell(permittivity, 30.0);
  model.species.push_back({.name = "pair", .problem = {.mass = 0}});
  if (reacts) model.reactions = {{{"cation", "anion"}, {"pair"}, 50.0, 50.0}};
  for (auto& species : model.species)
    species.excess_potential = [](const X1&, auto, auto a) {
      return std::log1p(size * (a[0] + a[1] + a[2]));
    };
  const auto entropy = [](double u) { return u > 0 ? u * std::log(u) : 0; };
  double energy = entropy(1 - 2 * size) / size - permittivity / 2 * 30 * 30;
  const auto watch = [&](const st::CoupledState<>& state) {
    const auto& u = state.densities;
    double sum = -30 * state.charge("xmin");
    for (st::Index i = 0; i < mesh.size(); ++i) {
      const double vacancies = 1 - size * (u[0][i] + u[1][i] + u[2][i]);
      sum += mesh.volume(i) *
             (entropy(u[0][i]) + entropy(u[1][i]) + entropy(u[2][i]) + entropy(vacancies) / size);
      if (i == 0) continue;
      sum += permittivity / 2 * std::pow(state.potential[i] - state.potential[i - 1], 2) /
             (mesh.point(i) - mesh.point(i - 1))[0];
    }
    CHECK(sum <= std::exchange(energy, sum) + 30 * mass_error);
    CHECK(std::min({u[0].minCoeff(), u[1].minCoeff(), u[2].minCoeff()}) >= 0);
    CHECK(relative_error(st::total_mass(mesh, u[0] + u[2]), 1) < mass_error);
    return true;
  };
  const auto run = st::evolve(
      mesh, model, {1.0, 1.0, 0.0},
      {.until = step == 1e-2 ? 3.0 : 100.0, .step = step, .tolerance = 1e-3, .observer = watch});
  CHECK(st::max_norm(mesh, run.state.potential - st::solve(mesh, model).potential) < 1e-6);
}

TEST_CASE("a voltage that varies drives a displacement current") {
  // Without ions the cell is a plain capacitor.
  const auto mesh = st::grid(st::cells(0.0, 1.0, 10));
  const auto voltage = [](const X1&, double t) { return t < 2 ? std::sin(t) : 3 * t; };
  const auto run =
      st::evolve(mesh, cell(5, voltage), {0.0, 0.0}, {.times = {1, 2, 3}, .breakpoints = {2}});
  CHECK(relative_error(run.states[0].current("xmax"), 5 * std::cos(1)) < 1e-3);
  CHECK(relative_error(run.states[1].charge("xmin"), 5 * std::sin(2)) < 1e-12);
  CHECK(relative_error(run.state.current("xmax"), 15) < 1e-9);
  CHECK(run.current("xmax").back() == run.state.current("xmax"));
  CHECK(run.forced_steps == 0);
  const auto fixed = st::evolve(mesh, cell(5, voltage), {0.0, 0.0},
                                {.until = 2.2, .step = 0.1, .breakpoints = {2}});
  CHECK(relative_error(fixed.state.current("xmax"), 15) < 1e-9);
  const auto unwarned = st::evolve(mesh, cell(5, voltage), {0.0, 0.0}, {.until = 3});
  CHECK(relative_error(unwarned.state.current("xmax"), 15) < 1e-9);
}

TEST_CASE("a decay that starts at a breakpoint is resolved, also one rounding from an output") {
  const auto decay = [](const X1&, double t) { return t < 0.3 ? 0 : 1e6; };
  const st::Coupled<1> model{.species = {{.name = "a", .problem = {.reaction = decay}}}};
  const auto run =
      st::evolve(st::grid(st::cells(0.0, 1.0, 4)), model, {1.0},
                 {.times = {3 * 0.1, 0.3 + 1e-6, 2}, .tolerance = 1e-3, .breakpoints = {0.3}});
  CHECK(relative_error(run.states[1].densities[0][0], std::exp(-1.0)) < 2e-3);
  CHECK(std::ranges::count(run.step_times, 0.3) == 0);
}

TEST_CASE("a diode that is switched off ends at its reverse current") {
  const auto mesh = st::grid(silicon::diode_axis(40));
  const auto diode = [](double bias) {
    return silicon::device<1>(silicon::abrupt_junction(5e-4), {{"xmin", bias}, {"xmax", 0}});
  };
  const auto run = st::evolve(mesh, diode(-1), st::solve(mesh, diode(0.6)),
                              {.times = {1e-9, 1}, .tolerance = 1e-3});
  CHECK(relative_error(-run.states[0].current("xmin"), run.states[0].current("xmax")) < 1e-6);
  CHECK(relative_error(run.state.current("xmax"), st::solve(mesh, diode(-1)).current("xmax")) <
        1e-6);
}

TEST_CASE("a point mass spreads from cells that are empty") {
  const auto mesh = st::grid(st::nodes(-1.0, 1.0, 101));
  st::Vector<> start = st::Vector<>::Zero(101);
  start[50] = 50;
  auto unequal = testing::salt<1>({}, {.permittivity = 1e-4});
  unequal.species[1].problem.diffusion = 3.0;
  // Both move with the ambipolar coefficient 2 D₊ D₋ / (D₊ + D₋).
  const auto run = st::evolve(mesh, unequal, {start, start}, {.until = 0.01, .tolerance = 1e-3});
  const st::Vector<> squares = st::sample(mesh, [](const X1& x) { return x[0] * x[0]; });
  CHECK(relative_error(st::total_mass(mesh, squares.cwiseProduct(run.state.densities[0])),
                       2 * 1.5 * 0.01) < 0.05);
  CHECK(relative_error(st::total_mass(mesh, run.state.densities[1]), 1) < 1e-12);
}

}  // namespace coupled_evolution_tests
