#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <support/precise.hpp>
#include <support/testing.hpp>

namespace scalar_evolve_tests {

TEMPLATE_TEST_CASE("a run keeps its mass to the precision of its scalar", "", float,
                   testing::Precise) {
  using Scalar = TestType;
  using X = st::Point<2, Scalar>;
  using std::exp;
  const auto mesh =
      st::grid(st::nodes(Scalar(0), Scalar(1), 9), st::cells(Scalar(0), Scalar(1), 2));
  const st::Problem<2, Scalar> problem{.potential = [](const X& x) -> Scalar { return 3 * x[0]; }};
  const auto run = st::evolve(mesh, problem, st::point_mass(mesh, X(1, 0)),
                              {.until = 1000, .tolerance = Scalar(0.01)});
  CHECK(testing::relative_error(st::total_mass(mesh, run.density), Scalar(1)) <
        8 * std::numeric_limits<Scalar>::epsilon());
  CHECK(testing::relative_error(run.density[0], Scalar(run.density[8] * exp(Scalar(3)))) < 1e-5);

  const auto sharp = st::evolve(mesh, problem, st::point_mass(mesh, X(1, 0)),
                                {.until = 1000, .tolerance = Scalar(0.01)}, st::HighResolution{});
  CHECK(testing::worst_relative_error(sharp.density, run.density) < 1e-3);
}

}  // namespace scalar_evolve_tests
