// Problems with closed forms from other fields, each stated as its users would, with default
// options.

#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>

namespace application_tests {

using std::numbers::pi;
using testing::relative_error;

double normal_distribution(double x) { return std::erfc(-x / std::sqrt(2)) / 2; }

template <class Mesh, class Function>
double mean_of(const Mesh& mesh, const st::Vector<>& density, const Function& function) {
  return st::total_mass(mesh, density.cwiseProduct(st::sample(mesh, function))) /
         st::total_mass(mesh, density);
}

/// Points from `from` to `to` whose spacing is finest at `from`.
std::vector<double> graded(double from, double to, int intervals, double strength) {
  std::vector<double> points;
  for (int i = 0; i <= intervals; ++i) {
    points.push_back(from +
                     (to - from) * std::expm1(strength * i / intervals) / std::expm1(strength));
  }
  return points;
}

TEST_CASE("finance: a down-and-out call") {
  const double spot = 100, strike = 105, barrier = 90, rate = 0.05, sigma = 0.25;
  const auto mesh = st::grid(st::nodes(barrier, 500.0, 1641));
  auto stock =
      st::from_sde<1>([=](auto s) { return rate * s[0]; }, [=](auto s) { return sigma * s[0]; });
  stock.boundary = {{st::all_sides, st::dirichlet(0)}};
  stock.reaction = rate;
  const auto run = st::evolve(mesh, stock, st::dirac_delta(mesh, st::Point<1>(spot)), {.until = 1});
  const auto payoff = st::sample(mesh, [=](auto s) { return std::max(s[0] - strike, 0.0); });
  const auto call = [=](double s) {
    const double d = (std::log(s / strike) + rate) / sigma + sigma / 2;
    return s * normal_distribution(d) - strike * std::exp(-rate) * normal_distribution(d - sigma);
  };
  const double image = std::pow(barrier / spot, 2 * rate / (sigma * sigma) - 1);
  CHECK(relative_error(st::total_mass(mesh, run.density.cwiseProduct(payoff)),
                       call(spot) - image * call(barrier * barrier / spot)) < 5e-4);
}

TEST_CASE("catalysis: a pellet under an inert coat") {
  const double core = 2e-3, outer = 2.5e-3, inside = 1e-6, coat = 3e-7, rate = 9;
  const auto mesh = st::with_regions(st::grid(st::Geometry::spherical, st::cells(0.0, outer, 500)),
                                     {{"core", [=](auto r) { return r[0] < core; }}, {"coat"}});
  const st::Problem<1> problem{.diffusion = st::by_region<1>({{"core", inside}, {"coat", coat}}),
                               .boundary = {{"rmax", st::dirichlet(1)}},
                               .reaction = st::by_region<1>({{"core", rate}, {"coat", 0.0}})};
  const double thiele = core * std::sqrt(rate / inside);
  const double resistance =
      1 / (inside * core * (thiele / std::tanh(thiele) - 1)) + (1 / core - 1 / outer) / coat;
  CHECK(relative_error(st::steady_current(mesh, st::assemble(mesh, problem), "rmax"),
                       -4 * pi / resistance) < 1e-4);
}

TEST_CASE("hydrogeology: a spill that sorbs and decays") {
  const double retardation = 2, along = 1 / retardation, across = 0.1 / retardation;
  const double speed = 0.2 / retardation, decay = 1e-3, time = 200;
  const auto mesh = st::grid(st::cells(-50.0, 90.0, 140), st::cells(-24.0, 24.0, 96));
  const st::Problem<2> aquifer{.diffusion = {along, across},
                               .boundary = {{"xmin", st::no_flux()}, {"xmax", st::free_outflow()}},
                               .reaction = decay,
                               .drift = st::Point<2>(speed, 0)};
  const auto run = st::evolve(mesh, aquifer, st::dirac_delta(mesh, {0, 0}), {.until = time});
  CHECK(relative_error(st::interpolate(mesh, run.density, {speed * time, 0}),
                       std::exp(-decay * time) / (4 * pi * time * std::sqrt(along * across))) <
        5e-3);
  CHECK(st::diagnose(mesh, aquifer, run.density).empty());
}

TEST_CASE("electrochemistry: the limiting current of a microdisc") {
  std::vector<double> radii = graded(1, 0, 40, 7);
  std::reverse(radii.begin(), radii.end());
  radii.pop_back();
  for (const double r : graded(1, 2000, 100, 15)) radii.push_back(r);
  const auto mesh =
      st::grid(st::Geometry::cylindrical, st::cells(radii), st::cells(graded(0, 2000, 100, 15)));
  const st::Problem<2> disc{
      .boundary = {{"zmin", st::robin([](auto x) { return x[0] < 1 ? 1e12 : 0; })},
                   {st::all_sides, st::dirichlet(1)}}};
  const auto system = st::assemble(mesh, disc);
  CHECK(relative_error(st::steady_current(mesh, system, "zmin"), 4) < 5e-3);
  CHECK(st::diagnose(mesh, disc, st::solve(system).density).empty());
}

TEST_CASE("chromatography: Taylor dispersion in a pipe") {
  const double speed = 10;
  const st::Problem<2> pipe{
      .drift = [=](auto x) { return st::Point<2>(0, 2 * speed * (1 - x[0] * x[0])); }};
  const auto dispersion = [&](int cells) {
    const auto mesh =
        st::grid(st::Geometry::cylindrical, st::cells(0.0, 1.0, 16), st::cells(-8.0, 42.0, cells));
    const auto run =
        st::evolve(mesh, pipe, [](auto x) { return std::exp(-x[1] * x[1]); }, {.times = {1, 2}});
    const auto variance = [&](int k) {
      const double mean = mean_of(mesh, run.densities[k], [](auto x) { return x[1]; });
      return mean_of(mesh, run.densities[k], [=](auto x) { return std::pow(x[1] - mean, 2); });
    };
    return std::pair(relative_error((variance(1) - variance(0)) / 2, 1 + speed * speed / 48),
                     st::diagnose(mesh, pipe, run.density).empty());
  };
  const auto [fine_error, fine_is_silent] = dispersion(1200);
  CHECK((fine_error < 1e-2 && fine_is_silent));
  const auto [coarse_error, coarse_is_silent] = dispersion(100);
  CHECK((coarse_error > 0.1 && !coarse_is_silent));
}

TEST_CASE("biochemistry: the plateau in an ultracentrifuge") {
  const double sedimentation = 2e-5;  // s ω², per second
  const auto mesh = st::grid(st::Geometry::cylindrical, st::cells(5.9, 7.2, 1300));
  const st::Problem<1> lamm{.diffusion = 5e-7,
                            .drift = [=](auto r) { return sedimentation * r[0]; }};
  const auto run = st::evolve(mesh, lamm, 1.0, {.until = 3000});
  CHECK(relative_error(st::interpolate(mesh, run.density, st::Point<1>(6.8)),
                       std::exp(-2 * sedimentation * 3000)) < 1e-3);
}

TEST_CASE("spectroscopy: rotational diffusion on a sphere") {
  const auto mesh =
      st::grid(st::Geometry::spherical, st::cells(0.999, 1.001, 1), st::cells(0.0, pi, 200));
  const auto run = st::evolve(mesh, st::Problem<2>{},
                              [](auto x) { return std::pow(std::cos(x[1]), 2); }, {.until = 0.2});
  const auto legendre = [](auto x) { return (3 * std::pow(std::cos(x[1]), 2) - 1) / 2; };
  CHECK(relative_error(mean_of(mesh, run.density, legendre), 0.4 * std::exp(-6 * 0.2)) < 1e-3);
}

TEST_CASE("economics: the cash balance of Miller and Orr") {
  const double top = 3, target = 1.013, sigma = 0.7;
  const auto mesh = st::grid(st::cells(0.0, top, 300));
  auto cash = st::from_sde<1>(0.0, sigma);
  cash.boundary = {{st::all_sides, st::reset(target)}};
  const auto system = st::assemble(mesh, cash);
  CHECK(relative_error(
            st::steady_current(mesh, system, "xmin") + st::steady_current(mesh, system, "xmax"),
            sigma * sigma / (target * (top - target))) < 1e-4);
  CHECK(relative_error(mean_of(mesh, st::solve(system).density, [](auto x) { return x[0]; }),
                       (top + target) / 3) < 1e-4);
}

TEST_CASE("reactor physics: the critical size of a reflected slab") {
  const double core = 1.2, reflector = 0.9, production = 0.004, absorption = 0.01, thickness = 30;
  const double length = std::sqrt(reflector / absorption), buckling = std::sqrt(production / core);
  const double critical =
      std::atan(reflector / (core * buckling * length * std::tanh(thickness / length))) / buckling;
  const auto solve = [&](double half_width) {
    std::vector<double> edges(400);
    for (int i = 0; i < 400; ++i) {
      edges[i] = i < 200 ? half_width * i / 200 : half_width + thickness * (i - 200) / 199;
    }
    const auto mesh =
        st::with_regions(st::grid(st::cells(edges)),
                         {{"core", [=](auto x) { return x[0] < half_width; }}, {"reflector"}});
    return st::solve(
        mesh,
        st::Problem<1>{
            .diffusion = st::by_region<1>({{"core", core}, {"reflector", reflector}}),
            .source = 1.0,
            .boundary = {{"xmax", st::dirichlet(0)}},
            .reaction = st::by_region<1>({{"core", -production}, {"reflector", absorption}})});
  };
  CHECK(solve(0.999 * critical).density.minCoeff() > 0);
  CHECK_THAT(testing::thrown<st::SolveError>([&] { solve(1.001 * critical); }),
             testing::says("critical"));
}

TEST_CASE("glaciology: the heat that leaves through growing ice") {
  const double kappa = 1.1e-6, lambda = 0.17, cold = -10, month = 30 * 86400;
  const st::MovingBounds<> ice{[](double) { return 0.0; },
                               [=](double t) { return 2 * lambda * std::sqrt(kappa * t); }};
  const st::Problem<1> problem{
      .diffusion = kappa, .boundary = {{"xmin", st::dirichlet(cold)}}, .time = 1e-6};
  const auto run = st::first_passage(ice, problem, 0.0, {.until = month});
  CHECK(relative_error(run.outflow.rate("xmin").back(),
                       -cold * std::sqrt(kappa / (pi * month)) / std::erf(lambda)) < 1e-4);
}

}  // namespace application_tests
