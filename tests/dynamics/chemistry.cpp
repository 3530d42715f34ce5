// Saddles, pathways, permeabilities and binding, against closed forms.

#include <numbers>
#include <stolarsky/dynamics/binding.hpp>
#include <stolarsky/dynamics/pathway.hpp>
#include <stolarsky/dynamics/permeability.hpp>
#include <stolarsky/dynamics/saddles.hpp>
#include <support/differences.hpp>

namespace chemistry_tests {

using namespace testing;
using st::Index;
using st::Vector;
using std::numbers::pi;

/// By Simpson's rule.
template <class F>
double integral(const F& f, double low, double high) {
  constexpr int steps = 4000;
  const double h = (high - low) / steps;
  double sum = f(low) + f(high);
  for (int i = 1; i < steps; ++i) sum += (i % 2 == 1 ? 4 : 2) * f(low + i * h);
  return sum * h / 3;
}

TEST_CASE("Two channels have a saddle each, and the pathway takes the one of more flux") {
  // A ring-shaped valley with wells at (±1, 0), and passes of 6 kT above and 8 kT below.
  const auto grid = st::grid(st::nodes(-1.6, 1.6, 65), st::nodes(-1.6, 1.6, 65));
  st::Problem<2> problem{.potential = [](auto x) {
    const double s = x[1] / std::max(x.norm(), 0.5);
    return 40 * std::pow(x.norm() - 1, 2) + (s > 0 ? 6 : 8) * s * s +
           0.25 * (1 - x[0]) * (1 - s * s);
  }};
  const auto basins = st::basins(st::assemble(grid, problem));
  REQUIRE(basins.size() == 2);
  const st::Selection& a = basins[0].core;
  const st::Selection& b = basins[1].core;
  const auto saddles = st::saddles(st::assemble(grid, problem), {a, b});
  REQUIRE(saddles.size() == 2);
  for (const int k : {0, 1}) {
    CHECK((grid.point(saddles[k].cell) - st::Point<2>(0, 1 - 2 * k)).norm() < 1e-9);
    CHECK(std::abs(saddles[k].forward_barrier - (6 + 2 * k)) < 1e-9);
    CHECK(std::abs(saddles[k].backward_barrier - (5.5 + 2 * k)) < 1e-9);
  }
  for (const double slow : {1.0, 0.01}) {
    problem.diffusion = [=](auto x) { return x[1] > 0.5 ? slow : 1.0; };
    const auto paths = st::transition_paths(st::assemble(grid, problem), a, b);
    const std::vector<Index> path = st::dominant_pathway(grid, paths, a, b);
    REQUIRE(path.size() > 2);
    CHECK((a.contains(path.front()) && b.contains(path.back())));
    for (std::size_t k = 1; k < path.size(); ++k) {
      const st::Point<2> x = grid.point(path[k]);
      CHECK((x - grid.point(path[k - 1])).norm() < 0.051);
      CHECK(std::abs(x.norm() - 1) < 0.09);
      CHECK(x[1] * (slow == 1 ? 1 : -1) > 0);
    }
  }
}

TEST_CASE("The saddles of a rough landscape give the depths of its basins") {
  const auto grid = st::grid(st::periodic(0.0, 1.0, 9), st::cells(0.0, 1.0, 8));
  for (std::uint64_t seed = 0; seed < 20; ++seed) {
    const Vector<> potential = Random(seed).vector(grid.size(), 0, 10);
    const auto system = st::assemble(grid, st::Problem<2>{.potential = potential});
    std::vector<st::Selection> minima;
    std::vector<double> passes;
    for (const auto& basin : st::basins(system, {.min_depth = 2})) {
      minima.push_back({grid.size(), {basin.minimum}});
      if (std::isfinite(basin.depth)) passes.push_back(potential[basin.minimum] + basin.depth);
    }
    const auto saddles = st::saddles(system, minima);
    for (const double pass : passes) {
      CHECK(std::ranges::any_of(saddles, [&](const auto& saddle) {
        return std::abs(potential[saddle.cell] - pass) < 1e-12;
      }));
    }
  }
}

TEST_CASE("The permeability is that of the solubility-diffusion model") {
  const auto energy = [](double z) {
    return 7 + 30 * std::exp(-z * z) - 12 * std::exp(-z * z / 2);
  };
  const auto diffusion = [](double z) { return 0.5 - 0.4 * std::exp(-z * z / 4); };
  const double exact =
      1 / integral([&](double z) { return std::exp(energy(z) - energy(9)) / diffusion(z); }, -9, 9);
  const st::Problem<1> problem{.potential = [&](auto x) { return energy(x[0]); },
                               .diffusion = [&](auto x) { return diffusion(x[0]); }};
  const auto error = [&](Index points) {
    return relative_error(st::permeability(st::grid(st::nodes(-9.0, 9.0, points)), problem).value,
                          exact);
  };
  CHECK(relative_error(error(3601), 0.005 * 0.005 * 48 / 12) < 0.05);  // h² |V''| / 12 at the top
  CHECK(error(1801) / error(3601) > 3.9);
  const double whole =
      st::permeability(st::grid(st::nodes(-9.0, 9.0, 181)), problem, {.bulk_share = 0}).value;
  const auto half = st::grid(st::nodes(-9.0, 0.0, 91));
  CHECK(relative_error(st::permeability(half, problem, {.mirrored = true, .bulk_share = 0}).value,
                       whole) < 1e-12);
  CHECK(relative_error(st::permeability(half, problem, {.bulk = energy(9)}).value, 2 * whole) <
        1e-12);

  // The points of a histogram leave out the very middle.
  const double binned = st::permeability(st::grid(st::nodes(-8.95, 8.95, 180)), problem).value;
  CHECK(
      relative_error(
          st::permeability(st::grid(st::nodes(0.05, 8.95, 90)), problem, {.mirrored = true}).value,
          binned) < 1e-8);
  CHECK_THAT(thrown([&] {
               st::permeability(st::grid(st::nodes(-9.0, 9.0, 9)), problem, {.mirrored = true});
             }),
             says("its middle"));
  const st::Problem<1> shut{.potential = [](auto x) { return 800 * std::exp(-x[0] * x[0]); }};
  CHECK_THAT(thrown<st::SolveError>([&] { st::permeability(half, shut); }), says("nothing passes"));

  // An orientation that is the same at every depth changes nothing.
  const st::Problem<2> turning{.potential = [&](auto x) { return energy(x[1]) + std::cos(x[0]); },
                               .diffusion = [&](auto x) { return diffusion(x[1]); }};
  const auto plane = st::grid(st::periodic(0.0, 2 * pi, 6), st::nodes(-9.0, 9.0, 181));
  CHECK(relative_error(st::permeability(plane, turning, {.axis = 1, .bulk_share = 0}).value,
                       whole) < 1e-12);
  CHECK_THAT(thrown([&] { st::permeability(plane, turning); }), says("periodic"));
  CHECK_THAT(thrown([&] { st::permeability(half, st::Problem<1>{.reaction = 1.0}); }),
             says("a reaction"));
}

TEST_CASE("Binding follows Smoluchowski's and Debye's formulas") {
  const auto line = st::grid(st::Geometry::spherical, st::nodes(0.25, 3.0, 1101));
  const auto inside = st::select(line, [](auto x) { return x[0] < 0.5001; });
  const auto free =
      st::binding_rates(line, st::Problem<1>{.potential = 4.0, .diffusion = 2.0}, inside);
  CHECK(relative_error(free.on.value, 4 * pi * 2 * 0.5) < 1e-5);
  CHECK(relative_error(free.off.value, 3 * 2 * 0.5 / (std::pow(0.50125, 3) - std::pow(0.25, 3))) <
        1e-5);
  for (const double onsager : {-6.0, 0.7, 5.0}) {  // the distance at which V is 1
    const st::Problem<1> ions{.potential = [=](auto x) { return onsager / x[0]; }};
    CHECK(relative_error(st::binding_rates(line, ions, inside, {.bulk = 0}).on.value,
                         4 * pi * onsager / std::expm1(onsager / 0.5)) < 1e-4);
  }

  // In a box, off its centre. A deep well makes the shape of the bound state unimportant.
  const auto well = [](double r) { return -25 * std::exp(-r * r / 0.3); };
  const double debye =
      4 * pi / (integral([&](double r) { return std::exp(well(r)) / (r * r); }, 0.3, 9) + 1.0 / 9);
  const auto box =
      st::grid(st::nodes(-1.8, 2.4, 22), st::nodes(-2.0, 2.0, 21), st::nodes(-2.2, 1.8, 21));
  const auto rates =
      st::binding_rates(box, st::Problem<3>{.potential = [&](auto x) { return well(x.norm()); }},
                        st::select(box, [](auto x) { return x.norm() < 0.5; }));
  CHECK(relative_error(rates.on.value, debye) < 0.03);
  CHECK(relative_error(rates.open_fraction, 1.0) < 1e-12);

  // A membrane on one side is no part of the bulk, and only shields the site.
  const st::Problem<3> shielded{
      .potential = [&](auto x) { return x[2] < -1.7 ? 30 : well(x.norm()); }};
  const auto less =
      st::binding_rates(box, shielded, st::select(box, [](auto x) { return x.norm() < 0.5; }));
  CHECK(std::abs(less.bulk) < 1e-4);
  CHECK((less.on.value < rates.on.value && less.on.value > rates.on.value / 2 &&
         less.open_fraction < 0.85));
}

TEST_CASE("The derivatives of permeability and binding match differences") {
  Random random(8);
  const Vector<> potential = random.vector(9, -3, 3);
  const Vector<> diffusion = random.vector(9, 0.5, 2);
  const auto error = [&](const auto& result) {
    const auto value = [&](const Vector<>& v, const Vector<>& kappa) {
      return result({v, kappa}).value;
    };
    return error_of(result({potential, diffusion}), potential, diffusion, value, 1e-5);
  };
  const auto slab = st::grid(st::nodes(0.1, 2.0, 9));
  const auto ball = st::grid(st::Geometry::spherical, st::nodes(0.0, 2.0, 9));
  for (const std::optional<double> bulk : {std::optional<double>(), std::optional(0.4)}) {
    for (const bool mirrored : {false, true}) {
      CHECK(error([&](const st::Problem<1>& p) {
              return st::permeability(slab, p, {0, bulk, mirrored, 0.3});
            }) < 1e-8);
    }
    for (const auto part : {&st::Binding<>::on, &st::Binding<>::off, &st::Binding<>::constant}) {
      CHECK(error([&](const st::Problem<1>& p) {
              return st::binding_rates(ball, p, {9, {1, 2}}, {bulk, 0.3}).*part;
            }) < 1e-8);
    }
  }
}

}  // namespace chemistry_tests
