#include <stolarsky/analysis/energy.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/testing.hpp>

namespace energy_tests {

using testing::relative_error, testing::says, testing::thrown;

// Its derivative cancels near zero, as a user's may.
struct Exponential {
  static double value(double r) { return std::exp(r) + std::exp(-r) - 2; }
  static double derivative(double r) { return std::exp(r) - std::exp(-r); }
};

const auto mesh = st::grid(st::cells({0.0, 0.1, 0.3, 0.4, 0.8, 1.0}), st::periodic(0.0, 1.0, 4));

template <class Mean = st::ScharfetterGummel>
st::System<> system_with(double height, const Mean& mean = {}) {
  const st::Vector<> potential = height * testing::Random(1).vector(mesh.size());
  return st::assemble(
      mesh, st::Problem<2>{.potential = potential, .diffusion = [](auto x) { return 1 + x[0]; }},
      mean);
}

TEST_CASE("every dissipation generates the assembled operator") {
  const st::Vector<> u = testing::Random(2).vector(mesh.size(), 0.01, 3);
  const auto check = [&](const st::System<>& system, const auto& psi) {
    const st::Vector<> force = -st::chemical_potential(system, u);
    const st::Vector<> exact = -(system.matrix() * u);
    CHECK((st::dissipation_gradient(system, u, force, psi) - exact).norm() < 1e-13 * exact.norm());
    // The same from differences of the potential itself.
    const st::Vector<> nudge = 1e-5 * testing::Random(3).vector(mesh.size());
    const double difference = st::dissipation_potential(system, u, force + nudge, psi) -
                              st::dissipation_potential(system, u, force - nudge, psi);
    CHECK(relative_error(difference / 2, exact.dot(nudge)) < 1e-7);
  };
  for (const auto& system :
       {system_with(5), system_with(5, st::Sqra{}), system_with(5, st::Stolarsky{3.0, 0.5})}) {
    check(system, st::QuadraticDissipation{});
    check(system, st::CoshDissipation{});
    check(system, Exponential{});
  }
}

TEST_CASE("only SQRA with cosh dissipates independently of the potential") {
  const st::Vector<> u = testing::Random(2).vector(mesh.size(), 0.01, 3);
  const st::Vector<> force = testing::Random(4).vector(mesh.size(), -2, 2);
  const auto dependence = [&](const auto& mean, const auto& psi) {
    return relative_error(st::dissipation_potential(system_with(4, mean), u, force, psi),
                          st::dissipation_potential(system_with(0, mean), u, force, psi));
  };
  CHECK(dependence(st::Sqra{}, st::CoshDissipation{}) < 1e-14);
  const double infinity = std::numeric_limits<double>::infinity();
  for (const st::Stolarsky mean : {st::Stolarsky{infinity, 1.0},
                                   {4.0, 2.0},
                                   {2.0, 1.0},
                                   {1.0, 0.0},
                                   {-1.0, 1.0},
                                   {0.0, -1.0},
                                   {-2.0, -1.0},
                                   {-infinity, 1.0}}) {
    CAPTURE(mean.alpha(), mean.beta());
    CHECK((dependence(mean, st::CoshDissipation{}) < 1e-3) == (mean.alpha() + mean.beta() == 0));
    CHECK(dependence(mean, st::QuadraticDissipation{}) > 1e-3);
  }
}

TEST_CASE("the entropy production is the rate at which the free energy falls") {
  const auto system = system_with(5);
  const st::Vector<> u = testing::Random(2).vector(mesh.size(), 0.5, 3);
  const st::Vector<> change = 1e-8 * st::balance(system, u).cwiseQuotient(system.volumes());
  const double fall = st::free_energy(system, u - change) - st::free_energy(system, u + change);
  CHECK(relative_error(fall / 2e-8, st::entropy_production(system, u)) < 1e-7);

  // In equilibrium with mass one, E = -log Z - 1 + the volume.
  const st::Vector<> boltzmann = (-system.potential()).array().exp();
  const double sum = boltzmann.dot(system.volumes());
  CHECK(relative_error(st::free_energy(system, boltzmann / sum), -std::log(sum)) < 1e-14);
  CHECK(st::entropy_production(system, boltzmann) < 1e-25);

  // A ring driven by a drift b turns the work b² into heat.
  const auto ring = st::grid(st::periodic(0.0, 1.0, 10));
  const auto driven = st::assemble(ring, st::Problem<1>{.drift = 3.0});
  CHECK(relative_error(st::entropy_production(driven, st::Vector<>::Ones(10)), 9.0) < 1e-13);
}

TEST_CASE("the gradient structure at its edges") {
  const auto system = system_with(0);
  const st::Vector<> ones = st::Vector<>::Ones(mesh.size());
  const st::Vector<> point = st::Vector<>::Unit(mesh.size(), 3);
  const double quadratic = point.dot(system.matrix() * point) / 2;
  CHECK(relative_error(st::dissipation_potential(system, ones, point), quadratic) < 1e-14);
  CHECK(relative_error(st::dissipation_potential(system, ones, point, Exponential{}),
                       quadratic * Exponential::value(1)) < 1e-7);
  CHECK(st::dissipation_potential(system, point, point, st::CoshDissipation{}) == 0);
  CHECK(std::isinf(st::entropy_production(system, point)));
  CHECK(std::isfinite(st::free_energy(system, point)));
  CHECK(std::isfinite(st::entropy_production(system_with(3000), ones)));
  CHECK_THAT(thrown([&] { st::free_energy(system, -point); }), says("-1 in cell 3"));
  const auto driven = st::assemble(mesh, st::Problem<2>{.drift = st::Point<2>(0, 1)});
  CHECK_THAT(thrown([&] { st::dissipation_potential(driven, ones, ones); }), says("drift"));
}

}  // namespace energy_tests
