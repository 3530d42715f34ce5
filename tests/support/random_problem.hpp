#pragma once

// Seeded smooth problems on the unit box with known solutions, and every kind of axis and
// condition.

#include <numbers>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/mesh/grid.hpp>
#include <support/testing.hpp>

namespace testing {

/// mean + height sin(k·x + phase), with its derivatives along an axis.
template <int Dim>
struct Wave {
  double mean, height, phase;
  st::Point<Dim> k;

  double operator()(const st::Point<Dim>& x) const { return mean + swing(x); }
  double swing(const st::Point<Dim>& x) const { return height * std::sin(k.dot(x) + phase); }
  double slope(const st::Point<Dim>& x, int a) const {
    return height * k[a] * std::cos(k.dot(x) + phase);
  }
  double bend(const st::Point<Dim>& x, int a) const { return -k[a] * k[a] * swing(x); }
};

template <int Dim>
struct RandomProblem {
  st::Grid<Dim> grid;
  st::Problem<Dim> problem;
  st::Field<Dim> density;
};

template <int Dim>
RandomProblem<Dim> random_problem(std::uint64_t seed) {
  using X = st::Point<Dim>;
  Random random(seed);
  const auto axis = [&](std::size_t /*number*/) {
    const auto count = 2 + random.below(Dim == 3 ? 2 : 7);
    const double power = random.below(3) == 0 ? 1.4 : 1;
    std::vector<double> marks;
    for (int i = 0; i <= count; ++i) marks.push_back(std::pow(i / double(count), power));
    return st::Axis<>(static_cast<st::AxisKind>(random.below(3)), marks);
  };
  const auto grid = [&]<std::size_t... A>(std::index_sequence<A...>) {
    return st::Grid<Dim>({axis(A)...});
  }(std::make_index_sequence<Dim>{});
  const auto wave = [&](double mean, double height) {
    Wave<Dim> result{mean, random.uniform(0, height), random.uniform(0, 6), X::Zero()};
    for (int a = 0; a < Dim; ++a) {
      const bool ring = grid.axis(a).kind() == st::AxisKind::periodic;
      result.k[a] = ring ? 2 * std::numbers::pi : random.uniform(-6, 6);
    }
    return result;
  };
  const Wave<Dim> u = wave(1, 1);
  const Wave<Dim> v = wave(0, 3);
  const Wave<Dim> kappa = wave(1, 0.7);
  const Wave<Dim> b = wave(0, 4);
  const double reaction = random.uniform(0.1, 3);
  const auto flux = [=](const X& x, int a) {
    return (a == 0 ? b(x) * u(x) : 0) - kappa(x) * (u.slope(x, a) + u(x) * v.slope(x, a));
  };
  const auto source = [=](const X& x) {
    double sum = reaction * u(x) + b.slope(x, 0) * u(x) + b(x) * u.slope(x, 0);
    for (int a = 0; a < Dim; ++a) {
      sum -= kappa.slope(x, a) * (u.slope(x, a) + u(x) * v.slope(x, a)) +
             kappa(x) * (u.bend(x, a) + u.slope(x, a) * v.slope(x, a) + u(x) * v.bend(x, a));
    }
    return sum;
  };
  st::Problem<Dim> problem{
      .potential = v, .diffusion = kappa, .source = source, .reaction = reaction};
  problem.drift[0] = b;
  for (const std::string& name : grid.boundary_names()) {
    const auto out = [=, a = name[0] - 'x', sign = name[2] == 'a' ? 1 : -1](const X& x) {
      return sign * flux(x, a);
    };
    const std::vector<st::Condition<Dim>> conditions{
        st::dirichlet(u), st::given_flux(out),
        st::robin(2.0, [=](const X& x) { return 2 * u(x) - out(x); })};
    problem.boundary.push_back({name, conditions[random.below(3)]});
  }
  return {grid, problem, u};
}

}  // namespace testing
