#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>

namespace failure_tests {

using testing::says, testing::thrown, testing::worst_relative_error;

TEST_CASE("case 33: a target may cover all cells") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 9), st::cells(0.0, 1.0, 7));
  const auto system = st::assemble(mesh, st::Problem<2>{});
  const auto all = st::select(mesh, [](auto) { return true; });
  const auto solver = st::Elimination{}.analyze(system.network());
  CHECK(st::mean_first_passage_time(system, all, solver).isZero(0));
}

TEST_CASE("case 36: the default solver takes a weakly damped oscillator") {
  const auto mesh = st::grid(st::cells(-6.0, 6.0, 200), st::cells(-6.0, 6.0, 200));
  const st::Problem<2> oscillator{.diffusion = {0.0, 0.01}, .drift = [](auto x) {
                                    return st::Point<2>(x[1], -x[0] - 0.01 * x[1]);
                                  }};
  const auto system = st::assemble(mesh, oscillator);
  const st::Vector<> direct = st::solve(system, st::Elimination{}).density;
  CHECK(worst_relative_error(st::solve(system).density, direct) < 1e-6);
}

TEST_CASE("multigrid keeps to the memory limit") {
  const auto mesh =
      st::grid(st::cells(0.0, 1.0, 24), st::cells(0.0, 1.0, 24), st::cells(0.0, 1.0, 24));
  const auto system =
      st::assemble(mesh, st::Problem<3>{.source = 1, .boundary = {{"xmin", st::dirichlet(0)}}});
  constexpr st::Multigrid frugal{.memory_limit = 100};
  // The multiplicative kind takes over, which factors nothing. It cannot with growth.
  CHECK(worst_relative_error(st::solve(system, frugal).density, st::solve(system).density) < 1e-6);
  const auto growing = st::assemble(
      mesh, st::Problem<3>{.source = 1, .boundary = {{"xmin", st::dirichlet(0)}}, .reaction = -1});
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(growing, frugal); }), says("memory_limit"));
  CHECK_THAT(
      thrown<st::SolveError>([&] { st::solve(growing, st::Automatic{.memory_limit = 100}); }),
      says("coarsest level"));
}

}  // namespace failure_tests
