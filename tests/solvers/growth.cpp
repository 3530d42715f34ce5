#include <numbers>
#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>
#include <Eigen/SparseLU>

namespace growth_tests {

using std::numbers::pi;
using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

template <int Dim>
st::Problem<Dim> slab(st::Field<Dim> reaction, double source = 0) {
  return {.source = source,
          .boundary = {{st::all_sides, st::dirichlet(0)}},
          .reaction = std::move(reaction)};
}

TEST_CASE("case 28: growth has a steady state only where it is subcritical") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 401));
  const double k = std::sqrt(6.0);
  const auto exact = [=](auto x) { return (std::cos(k * (x[0] - 0.5)) / std::cos(k / 2) - 1) / 6; };
  const auto system = st::assemble(mesh, slab<1>(-6, 1));
  CHECK(st::errors(mesh, st::solve(system).density, exact).max < 1e-5);
  CHECK(st::errors(mesh, st::mean_exit_time(system), exact).max < 1e-5);
  CHECK(relative_error(st::steady_current(mesh, system, "xmin"), std::tan(k / 2) / k) < 1e-4);
  const st::Selection left(401, {0});
  CHECK(relative_error(st::committor(system, left, {401, {400}})[200],
                       std::sin(k / 2) / std::sin(k)) < 1e-4);

  for (const auto& problem :
       {slab<1>(-12), slab<1>(-12, 1), slab<1>(-1e7, 1), st::Problem<1>{.reaction = -1e-9}}) {
    CHECK_THAT(thrown<st::SolveError>([&] { st::solve(mesh, problem); }), says("supercritical"));
  }
  const double critical = 4 * 400 * 400 * std::pow(std::sin(pi / 800), 2);
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(mesh, slab<1>(-critical * (1 - 1e-13), 1)); }),
             says("critical"));
}

TEST_CASE("every solver finds the steady state below criticality, and none above") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 40), st::cells(0.0, 1.0, 40));
  const double critical = 8 * 40 * 40 * std::pow(std::sin(pi / 80), 2);
  const auto check = [&](const auto& solver) {
    const auto system = st::assemble(mesh, slab<2>(-0.99 * critical, 1));
    const Eigen::SparseLU<st::SparseMatrix<>> peer(system.matrix());
    CHECK(worst_relative_error(st::solve(system, solver).density,
                               st::Vector<>(peer.solve(system.rhs()))) < 1e-6);
    // The second lies beyond several eigenvalues.
    for (const double excess : {1.01, 7.0}) {
      const auto beyond = st::assemble(mesh, slab<2>(-excess * critical, 1));
      CHECK_THAT(thrown<st::SolveError>([&] { st::solve(beyond, solver); }), says("supercritical"));
    }
  };
  check(st::Automatic{});
  check(st::Multigrid{});
  check(st::EigenAdapter<Eigen::SparseLU<st::SparseMatrix<>>>{});
}

TEST_CASE("a drift that washes growth out may amplify by any factor") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 1000));
  const st::Problem<1> problem{
      .diffusion = 0,
      .boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::free_outflow()}},
      .reaction = -100,
      .drift = 1.0};
  CHECK(relative_error(st::solve(mesh, problem).density[999], std::pow(0.9, -1000)) < 1e-10);
}

TEST_CASE("case 28: growth in time keeps its sign and its rate") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 401));
  const auto start = [](auto x) { return std::sin(pi * x[0]); };
  const auto run = st::evolve(mesh, slab<1>(-12), start, {.times = {1, 8}});
  CHECK(relative_error(run.densities[0][200], std::exp(12 - pi * pi)) < 1e-3);
  CHECK(relative_error(run.density[200], std::exp(8 * (12 - pi * pi))) < 2e-3);
  CHECK_THAT(thrown([&] { st::evolve(mesh, slab<1>(-12), start, {.until = 8, .step = 1}); }),
             says("the growth is too fast for a step of 1"));

  // Growth that sets in unannounced, in a closed box, at a tolerance that asks for no short steps.
  const st::Problem<1> sudden{.reaction = [](auto, double t) { return t > 0.5 ? -300.0 : 0.0; }};
  const auto box = st::grid(st::cells(0.0, 1.0, 3));
  CHECK(st::evolve(box, sudden, 1.0, {.until = 1, .tolerance = 0.9, .max_step = 1})
            .density.minCoeff() > 1);
  CHECK_THAT(thrown<st::SolveError>(
                 [&] { st::evolve(box, sudden, 1e290, {.until = 1, .tolerance = 0.1}); }),
             says("for the scalar"));
}

}  // namespace growth_tests
