#include <stolarsky/dynamics/evolve.hpp>
#include <stolarsky/ext/hypre.hpp>
#include <support/conformance.hpp>
#include <support/leaky_mpi.hpp>

namespace hypre_tests {

using namespace testing;

TEST_CASE("Hypre conforms") { check_conformance(st::Hypre{}); }

TEST_CASE("Hypre proves each cell if asked, and takes time steps") {
  const auto mesh = speed::box<2>(30);
  const st::Problem<2> steep{.potential = [](auto x) { return 80 * x[0] + x[1]; },
                             .boundary = {{"xmin", st::dirichlet(1)}}};
  const auto system = st::assemble(mesh, steep);
  CHECK(worst_relative_error(st::solve(system, st::Hypre{.cell_tolerance = 1e-6}).density,
                             st::solve(system, st::Elimination{}).density) < 1e-6);

  const st::EvolveOptions<> options{.until = 0.01, .step = 0.001};
  const auto run = st::evolve(mesh, steep, 0.0, options, st::ScharfetterGummel{}, st::Hypre{});
  CHECK(run.density.minCoeff() >= 0);
  CHECK((run.density - st::evolve(mesh, steep, 0.0, options).density).norm() < 1e-9);
}

TEST_CASE("Hypre says why it refuses") {
  const auto system = st::assemble(speed::box<2>(30), speed::problem<2>());
  CHECK_THAT(thrown([&] { st::solve(system, st::Hypre{.tolerance = 0}); }), says("tolerance"));
  const st::Hypre hasty{.tolerance = 1e-15, .max_iterations = 1};
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(system, hasty); }), says("did not converge"));
}

}  // namespace hypre_tests
