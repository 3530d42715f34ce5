#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/solvers/error_bound.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/landscapes.hpp>
#include <support/testing.hpp>

namespace automatic_tests {

using testing::says, testing::thrown, testing::worst_relative_error;

#if defined(STOLARSKY_SANITISED) || !defined(__OPTIMIZE__)
// One height for each kind of multigrid; the whole sweep would take minutes.
constexpr std::array heights{15.0, 100.0};
#else
constexpr std::array heights{1.0, 15.0, 28.0, 36.0, 45.0, 100.0, 300.0};
#endif

template <int Dim>
void sweep_barriers(st::Index count) {
  const auto mesh = speed::box<Dim>(count);
  for (const double height : heights) {
    for (const auto& problem : {testing::escape<Dim>(height), testing::hidden_well<Dim>(height)}) {
      CAPTURE(Dim, height);
      const auto system = st::assemble(mesh, problem);
      const auto solution = st::solve(system);
      CHECK(worst_relative_error(solution.density, st::solve(system, st::Elimination{}).density) <
            1e-6);
      const auto frugal = st::solve(system, st::Automatic{.memory_limit = 1e6});
      CHECK(frugal.solver == "Multigrid");
      CHECK(worst_relative_error(frugal.density, solution.density) < 1e-6);
    }
  }
}

TEST_CASE("the default solver is right in every cell at any barrier") {
  sweep_barriers<2>(130);
  sweep_barriers<3>(21);
}

TEST_CASE("the default solver eliminates small and one-dimensional systems") {
  CHECK(st::solve(speed::box<2>(50), speed::problem<2>()).solver == "Elimination");
  CHECK(st::solve(speed::box<1>(200000), speed::problem<1>()).solver == "Elimination");
}

TEST_CASE("the default solver eliminates what is beyond multigrid, or gives both reasons") {
  const auto system = st::assemble(speed::box<3>(16), testing::hidden_well<3>(1400));
  CHECK_THAT(st::solve(system).solver, says("Elimination"));
  const std::string message =
      thrown<st::SolveError>([&] { st::solve(system, st::Automatic{.memory_limit = 1e5}); });
  CHECK_THAT(message, says("Multigrid found no answer"));
  CHECK_THAT(message, says("memory"));
}

TEST_CASE("the error bound holds in every cell, and is sharp") {
  for (const double height : {2.0, 35.0, 80.0}) {
    CAPTURE(height);
    const auto system = st::assemble(st::grid(st::nodes(0, 1, 30), st::cells(0, 1, 20)),
                                     testing::hidden_well<2>(height));
    const st::Vector<> exact = st::solve(system).density;
    const st::Vector<> error =
        exact.cwiseProduct(testing::Random(3).vector(exact.size(), 1e-6, 1e-3));
    const st::Vector<> bound = st::error_bound(system, exact + error);
    CHECK((bound - error * (1 - 1e-6)).minCoeff() >= 0);
    if (height < 10) CHECK(worst_relative_error(bound, error) < 1e-3);
    if (height < 50) CHECK((st::error_bound(system, exact) - 1e-9 * exact).maxCoeff() <= 0);
  }
}

}  // namespace automatic_tests
