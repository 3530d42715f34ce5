#include <stolarsky/means/stolarsky.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/differences.hpp>
#include <support/precise.hpp>

namespace scalar_sensitivity_tests {

using testing::Precise;
using Wide = st::Vector<Precise>;

TEST_CASE("sensitivities over barriers of 300 kT match differences in fifty digits") {
  const auto grid = st::grid(st::nodes(0.0, 1.0, 13), st::cells(0.0, 1.0, 2));
  const auto wide =
      st::grid(st::nodes(Precise(0), Precise(1), 13), st::cells(Precise(0), Precise(1), 2));
  const st::Selection a(26, {1, 14});
  const st::Selection b(26, {12});
  const st::Elimination solver;
  testing::Random random(2);
  for (const double drift : {0.0, 3.0}) {
    CAPTURE(drift);
    // Wells within wells, the deepest of them between the two sets.
    const std::array<double, 13> profile{9, 0, 1, 150, 20, 21, 300, -80, -79, 60, -20, 298, 5};
    st::Vector<> potential = random.vector(26, -1, 1);
    for (st::Index i = 0; i < 26; ++i) potential[i] += profile[i % 13];
    const st::Vector<> diffusion = random.vector(26, 0.5, 2);
    const auto weight = [](const auto& x) { return x[0] < 0.6 ? 0.0 : x[1] < 0.5 ? 1.0 : 2.0; };
    st::Problem<2> problem{.potential = potential, .diffusion = diffusion};
    st::Problem<2, Precise> exact;
    problem.drift[1] = drift;
    exact.drift[1] = Precise(drift);
    const auto error = [&](const st::Sensitivity<>& sensitivity, const auto& of_system) {
      const auto result = [&](const Wide& v, const Wide& kappa) -> Precise {
        exact.potential = v;
        exact.diffusion = kappa;
        return of_system(st::assemble(wide, exact, st::Stolarsky{0, -1}));
      };
      return testing::error_of<Precise>(sensitivity, potential.cast<Precise>(),
                                        diffusion.cast<Precise>(), result, Precise(1e-15));
    };
    CHECK(error(st::passage_time_sensitivity(grid, problem, a, b), [&](const auto& s) {
            return testing::mean_over(s, a, st::mean_first_passage_time(s, b, solver));
          }) < 1e-10);
    CHECK(error(st::rate_sensitivity(grid, problem, a, b), [&](const auto& s) {
            return st::transition_rates(s, {a, b}, solver)(0, 1);
          }) < 1e-10);
    const Wide weights = st::sample(grid, weight).cast<Precise>();
    CHECK(error(st::density_sensitivity(grid, problem, weight), [&](const auto& s) {
            return st::solve(s, solver).density.dot(weights.cwiseProduct(s.volumes()));
          }) < 1e-10);
    problem.boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::robin(2.0, 0.5)}};
    exact.boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::robin(2, 0.5)}};
    for (const char* side : {"xmin", "xmax"}) {
      CHECK(error(st::current_sensitivity(grid, problem, side), [&](const auto& s) {
              return st::steady_current(wide, s, side, solver);
            }) < 1e-10);
    }
  }
}

}  // namespace scalar_sensitivity_tests
