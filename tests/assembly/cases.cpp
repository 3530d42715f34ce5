// Inputs that trip other finite-volume tools.

#include <numbers>
#include <stolarsky/analysis/convergence.hpp>
#include <support/testing.hpp>

namespace cases_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

TEST_CASE("a closed system has its Boltzmann density, or no steady state") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 50));
  st::Problem<1> problem{.potential = [](auto x) { return 10 * x[0]; }};
  st::Vector<> exact = st::sample(mesh, [](auto x) { return std::exp(-10 * x[0]); });
  exact /= st::total_mass(mesh, exact);
  CHECK(worst_relative_error(st::solve(mesh, problem).density, exact) < 1e-14);
  problem.source = 1.0;
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(mesh, problem); }), says("no steady state"));
}

TEST_CASE("the unit of length does not matter") {
  for (const double unit : {1.0, 1e-9}) {
    const auto mesh = st::grid(st::periodic(-unit, unit, 40));
    st::Problem<1> problem{.diffusion = [=](auto x) { return 1 / (1 + std::abs(x[0] / unit)); }};
    const st::Vector<> constant = st::Vector<>::Constant(40, 0.5 / unit);
    CHECK(worst_relative_error(st::solve(mesh, problem).density, constant) < 1e-14);
    problem.drift = 3 / unit;
    CHECK(worst_relative_error(st::solve(mesh, problem).density, constant) < 1e-13);
  }
}

TEST_CASE("neither the offset nor the range of the potential matters") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 101));
  const auto density = [&](const st::Field<1>& potential) {
    return st::solve(mesh, st::Problem<1>{.potential = potential,
                                          .boundary = {{st::all_sides, st::dirichlet(1.0)}}})
        .density;
  };
  CHECK(worst_relative_error(density([](auto x) { return std::sin(5 * x[0]) + 2000; }),
                             density([](auto x) { return std::sin(5 * x[0]); })) < 1e-11);
  CHECK(worst_relative_error(density([](auto x) { return 4000 * x[0]; }),
                             st::Vector<>::Ones(101).eval()) < 1e-12);
}

TEST_CASE("Scharfetter-Gummel is exact at the nodes for a linear potential") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 11));
  const st::Problem<1> problem{
      .potential = [](auto x) { return 100 * x[0]; },
      .boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::dirichlet(0.0)}}};
  const st::Vector<> exact = st::sample(mesh, [](auto x) {
    return std::exp(-100 * x[0]) * std::expm1(-100 * (1 - x[0])) / std::expm1(-100.0);
  });
  CHECK(worst_relative_error(st::solve(mesh, problem).density, exact) < 1e-13);
}

TEST_CASE("a Robin condition has the same sign on both sides") {
  for (const auto& axis : {st::nodes(0.0, 1.0, 9), st::cells(0.0, 1.0, 9)}) {
    for (const bool mirrored : {false, true}) {
      const auto mesh = st::grid(axis);
      const std::string in = mirrored ? "xmax" : "xmin";
      const std::string out = mirrored ? "xmin" : "xmax";
      const auto system = st::assemble(
          mesh, st::Problem<1>{.potential = [=](auto x) { return mirrored ? 1 - x[0] : x[0]; },
                               .boundary = {{in, st::dirichlet(1.0)}, {out, st::robin(2.0)}}});
      const auto flux = st::fluxes(mesh, system, st::solve(system).density);
      CHECK(relative_error(flux.through(out), 0.3249472313727) < 1e-12);
      CHECK(relative_error(flux.through(in), -0.3249472313727) < 1e-12);
    }
  }
}

TEST_CASE("a drift carries the same flux through the periodic seam") {
  const auto mesh = st::grid(st::periodic(0.0, 1.0, 2000));
  const auto system = st::assemble(
      mesh,
      st::Problem<1>{.potential = [](auto x) { return std::cos(2 * pi * x[0]); }, .drift = 2});
  const st::Vector<> flux = st::fluxes(mesh, system, st::solve(system).density).face;
  CHECK(relative_error(flux.minCoeff(), flux.maxCoeff()) < 1e-10);
  CHECK(relative_error(flux[1999], 1.2944546749) < 2e-6);
}

TEST_CASE("Fick's law and an Ito process differ") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 200));
  const st::Problem<1> fick{.diffusion = [](auto x) { return 1 + x[0]; }};
  CHECK(st::errors(mesh, st::solve(mesh, fick).density, 1.0).max < 1e-14);
  const auto ito = st::from_sde<1>(0.0, [](auto x) { return std::sqrt(2 * (1 + x[0])); });
  CHECK(st::errors(mesh, st::solve(mesh, ito).density, [](auto x) {
          return 1 / ((1 + x[0]) * std::log(2.0));
        }).max < 5e-6);
}

TEST_CASE("curved coordinates give the flux through an annulus and a shell") {
  const st::Problem<1> problem{
      .boundary = {{"rmin", st::dirichlet(1.0)}, {"rmax", st::dirichlet(0.0)}}};
  for (const auto& [geometry, exact] :
       {std::pair{st::Geometry::cylindrical, 2 * pi / std::log(2.0)},
        std::pair{st::Geometry::spherical, 8 * pi}}) {
    const auto mesh = st::grid(geometry, st::cells(1.0, 2.0, 400));
    const auto system = st::assemble(mesh, problem);
    const auto flux = st::fluxes(mesh, system, st::solve(system).density);
    CHECK(relative_error(flux.through("rmax"), exact) < 3e-6);
  }
}

TEST_CASE("an axisymmetric drift without divergence keeps a constant") {
  const st::Problem<2> problem{.boundary = {{st::all_sides, st::dirichlet(1.0)}},
                               .drift = [](auto x) { return st::Point<2>(x[0], -2 * x[1]); }};
  for (const auto& axis : {st::nodes(0.0, 1.0, 9), st::cells({0.0, 0.1, 0.3, 0.7, 1.0})}) {
    const auto mesh = st::grid(st::Geometry::cylindrical, axis, axis);
    CHECK(st::errors(mesh, st::solve(mesh, problem).density, 1.0).max < 1e-14);
  }
}

TEST_CASE("an axis without diffusion is upwinded") {
  const st::Problem<2> problem{.diffusion = {1.0, 0.0},
                               .drift = [](auto x) { return st::Point<2>(-x[0] - x[1], x[0]); }};
  const auto error = [&](st::Index n) {
    const auto mesh = st::grid(st::cells(-6.0, 6.0, n), st::cells(-6.0, 6.0, n));
    return st::errors(mesh, st::solve(mesh, problem).density,
                      [](auto x) { return std::exp(-x.squaredNorm() / 2) / (2 * pi); })
        .l1;
  };
  const double coarse = error(60);
  const double fine = error(120);
  CHECK(fine < 0.08);
  CHECK(std::log2(coarse / fine) > 0.85);
}

TEST_CASE("case 24: a callable must return one component for each axis") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 3), st::cells(0.0, 1.0, 3));
  const auto check = [&](const auto& callable, const std::string& count) {
    const auto message = testing::says("returns " + count + " components, but must return 2");
    CHECK_THAT(testing::thrown([&] { st::assemble(mesh, st::Problem<2>{.diffusion = callable}); }),
               message);
    CHECK_THAT(testing::thrown([&] { st::assemble(mesh, st::Problem<2>{.drift = callable}); }),
               message);
  };
  check([](auto) { return st::Point<3>(1, 2, 3); }, "3");
  check([](auto) { return std::array{1.0, 0.0, 0.0, 1.0}; }, "4");
  check([](auto, double t) { return std::vector{1 + t}; }, "1");
}

}  // namespace cases_tests
