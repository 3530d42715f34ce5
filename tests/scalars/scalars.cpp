#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <support/precise.hpp>
#include <support/testing.hpp>

namespace scalars_tests {

TEMPLATE_TEST_CASE("a problem is solved to the precision of its scalar", "", float, long double,
                   testing::Precise) {
  using Scalar = TestType;
  using X = st::Point<2, Scalar>;
  using std::exp;
  const Scalar eps = std::numeric_limits<Scalar>::epsilon();
  const auto mesh =
      st::grid(st::nodes(Scalar(0), Scalar(1), 33), st::cells(Scalar(0), Scalar(1), 18));
  // The Scharfetter-Gummel mean is exact for a linear potential.
  const st::Problem<2, Scalar> problem{
      .potential = [](const X& x) -> Scalar { return 3 * x[0]; },
      .boundary = {{"xmin", st::dirichlet(2)},
                   {"xmax", st::dirichlet(Scalar(1 + exp(Scalar(-3))))}}};
  const auto exact = [](const X& x) -> Scalar { return 1 + exp(-3 * x[0]); };

  const auto system = st::assemble(mesh, problem, st::Stolarsky{0, -1});
  const auto direct = st::solve(system);
  CHECK(st::errors(mesh, direct.density, exact).max < 500 * eps);
  CHECK(testing::relative_error(st::fluxes(mesh, system, direct.density).through("xmin"),
                                Scalar(3)) < 5000 * eps);
  const auto iterated = st::solve(system, st::Multigrid{.tolerance = static_cast<double>(eps)});
  CHECK(st::errors(mesh, iterated.density, exact).max < 500 * eps);
  const st::Vector<Scalar>& b = system.volumes();
  CHECK(testing::worst_relative_error(
            st::Multigrid{.cell_tolerance = 1e-6}
                .prepare(system.network())
                .solve_transposed(b)
                .values,
            st::Elimination{}.prepare(system.network()).solve_transposed(b).values) < 2e-6);
}

}  // namespace scalars_tests
