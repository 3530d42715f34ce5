#include <stolarsky/dynamics/committor.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/dynamics/transitions.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/refinement/tree_bound.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/hard_problems.hpp>
#include <support/landscapes.hpp>
#include <support/testing.hpp>

namespace barrier_and_drift_tests {

using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

constexpr double promised = 1e-6;
constexpr st::Multigrid multigrid{.cell_tolerance = 5e-7};

// Densities that have underflowed count as equal.
double distance(const st::Vector<>& found, const st::Vector<>& exact) {
  const double floor = 1e-280 * std::min(exact.maxCoeff(), 1.0);
  return worst_relative_error(st::Vector<>(found.cwiseMax(floor)),
                              st::Vector<>(exact.cwiseMax(floor)));
}

// The iterations of a steady state, after a check in every cell.
int checked_iterations(const st::System<>& system) {
  const auto found = st::solve(system, multigrid);
  CHECK(distance(found.density, st::solve(system, st::Elimination{}).density) < promised);
  return found.iterations;
}

template <int Dim>
st::System<> assembled(const hard::Case<Dim>& given) {
  return st::assemble(given.mesh, given.problem);
}

void check_both_equations(const st::Network<>& network, const st::Vector<>& b) {
  const auto iterative = multigrid.prepare(network);
  const auto direct = st::Elimination{}.prepare(network);
  CHECK(distance(iterative.solve(b).values, direct.solve(b).values) < promised);
  CHECK(distance(iterative.solve_transposed(b).values, direct.solve_transposed(b).values) <
        promised);
}

template <int Dim>
void sweep_landscapes(st::Index count, int trials) {
  testing::Random random(Dim);
  for (int trial = 0; trial < trials; ++trial) {
    const double barrier = trial == 0 ? 300 : random.uniform(30, 300);
    auto [mesh, problem] = hard::rugged<Dim>(count, 1, 100 * Dim + trial, Dim > 3 ? 1 : 3);
    const st::Vector<> shape =
        st::sample(mesh, hard::random_waves<Dim>(100 * Dim + trial, Dim > 3 ? 1 : 3));
    problem.potential = st::Vector<>(shape * (barrier / (shape.maxCoeff() - shape.minCoeff())));
    if (trial % 2 == 1) {
      problem.drift[0] = [](const st::Point<Dim>& x) { return 40 * (x[1] - 0.5); };
      problem.drift[1] = [](const st::Point<Dim>& x) { return 40 * (0.5 - x[0]); };
    }
    CAPTURE(Dim, trial, barrier);
    const auto system = st::assemble(mesh, problem);
    st::Vector<> b = system.load();
    if (trial % 3 == 1) b = st::Vector<>::Unit(mesh.size(), random.below(mesh.size()));
    check_both_equations(trial % 4 < 2 ? system.network() : testing::listed(system.network()), b);
  }
}

TEST_CASE("multigrid is right in every cell of random landscapes up to 300 kT") {
  const int trials = testing::optimised ? 6 : 2;
  sweep_landscapes<2>(60, trials);
  sweep_landscapes<3>(15, trials);
  sweep_landscapes<4>(7, 2);
  sweep_landscapes<5>(4, 2);
  sweep_landscapes<6>(3, 2);
}

TEST_CASE("multigrid crosses any barrier that double can hold, and no higher") {
  const auto mesh = speed::box<2>(80);
  for (const double height : {45.0, 300.0, 650.0}) {
    CAPTURE(height);
    checked_iterations(st::assemble(mesh, testing::escape<2>(height)));
    checked_iterations(st::assemble(mesh, testing::hidden_well<2>(height)));
  }
  CHECK_THROWS_AS(st::solve(st::assemble(mesh, testing::escape<2>(800)), multigrid),
                  st::SolveError);
  CHECK_THROWS_AS(st::solve(st::assemble(mesh, testing::hidden_well<2>(1500)), multigrid),
                  st::SolveError);
}

TEST_CASE("multigrid finds many wells, traps of κ, and those on Voronoi cells") {
  checked_iterations(assembled(hard::many_wells(24)));
  checked_iterations(assembled(hard::walled_pockets<2>(90, 1)));
  testing::Random random(4);
  std::vector<st::Point<2>> points(4000);
  for (auto& point : points) point = random.vector(2);
  checked_iterations(
      st::assemble(st::voronoi(points, st::Box<2>{}), hard::rugged<2>(2, 30, 1).problem));
}

TEST_CASE("cases 35 to 37: multigrid takes strong drifts, and tails that underflow") {
  CHECK(checked_iterations(assembled(hard::lorenz(20))) < 40);
  CHECK(checked_iterations(assembled(hard::van_der_pol(200))) < 50);
  CHECK(checked_iterations(assembled(hard::oscillator(100, 0.01))) < 50);
  CHECK(checked_iterations(assembled(hard::rotating_gaussian(8))) < 40);
  const auto stirred = assembled(hard::abc_flow(16, 100));
  check_both_equations(stirred.network(), stirred.load());
}

TEST_CASE("a circulation in a deep well does not spoil the proof") {
  for (const double height : {12.0, 24.0, 28.0, 33.0}) {
    CAPTURE(height);
    const auto system = st::assemble(
        speed::box<2>(70),
        st::Problem<2>{
            .potential = [=](auto x) { return 4 * height * (x.array() - 0.5).square().sum(); },
            .source = 1.0,
            .boundary = {{st::all_sides, st::dirichlet(0.0)}},
            .drift = [](auto x) { return st::Point<2>(30 * x[1] - 15, 15 - 30 * x[0]); }});
    checked_iterations(system);
    // So tight a tolerance leaves only the linear kind, which must be right or say so.
    const st::Vector<> exact = st::solve(system, st::Elimination{}).density;
    double error = 0;
    const std::string message = thrown<st::SolveError>([&] {
      error = distance(st::solve(system, st::Multigrid{.cell_tolerance = 5e-12}).density, exact);
    });
    CHECK(error < 1e-11);
    if (height < 20) CHECK(message == "nothing was thrown");  // its limit under a drift
  }
}

TEST_CASE("a probability or a flow that underflows is an error") {
  const auto pair = [](double a, double b) {
    st::Vector<> values(2);
    values[0] = a;
    values[1] = b;
    return values;
  };
  const st::Network<> rare({{0, 1}}, st::Vector<>::Constant(1, 1e-100),
                           st::Vector<>::Constant(1, 1e-303), pair(0, 1e20));
  const auto solver = st::detail::multiplicative::make_positive_solver(rare);
  CHECK_THAT(thrown<st::SolveError>([&] { solver->solve(pair(0, 1e20), {}, {1, 5e-7, true, 50}); }),
             says("beyond the range"));
  const st::Network<> wide({}, {}, {}, pair(1e-240, 0));
  CHECK_THAT(thrown<st::SolveError>(
                 [&] { st::detail::TimeReversal<double>(wide, pair(1e-200, 1), true, 1e-305); }),
             says("span more"));
}

TEST_CASE("passage times under a drift cross 300 kT") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 100), st::cells(0.0, 1.0, 30));
  const auto system = st::assemble(
      mesh, st::Problem<2>{
                .potential =
                    [](auto x) {
                      return 300 * std::pow(std::cos((x[0] - 0.5) * std::numbers::pi / 0.6), 2);
                    },
                .drift = [](auto x) { return st::Point<2>(x[1] - 0.5, 0); }});
  const auto target = st::select(mesh, [](auto x) { return x[0] > 0.85; });
  CHECK(distance(st::mean_first_passage_time(system, target, multigrid),
                 st::mean_first_passage_time(system, target, st::Elimination{})) < promised);
}

TEST_CASE("the kinetics cross a high barrier by multigrid") {
  for (const double height : {60.0, 300.0}) {
    CAPTURE(height);
    const auto [mesh, problem] = hard::double_well<3>(16, height);
    const auto system = st::assemble(mesh, problem);
    const auto a = st::select(mesh, [](auto x) { return x[0] < -1; });
    const auto b = st::select(mesh, [](auto x) { return x[0] > 1; });
    const auto compare = [&](const auto& compute) {
      CHECK(distance(compute(multigrid), compute(st::Elimination{})) < promised);
    };
    compare([&](const auto& solver) { return st::mean_first_passage_time(system, b, solver); });
    compare([&](const auto& solver) { return st::committor(system, a, b, solver); });
    compare([&](const auto& solver) {
      return st::Vector<>::Constant(1, st::transition_paths(system, a, b, solver).rate).eval();
    });
  }
}

TEST_CASE("time steps cross a high barrier by multigrid") {
  const auto wells = hard::double_well<2>(40, 80);
  const auto start = [](auto x) { return x[0] < 0 ? 1.0 : 0.0; };
  const auto run = [&](const auto& solver) {
    return st::evolve(wells.mesh, wells.problem, start, {.until = 4e32, .step = 1e32},
                      st::ScharfetterGummel{}, solver)
        .density;
  };
  CHECK(distance(run(st::Multigrid{}), run(st::Elimination{})) < promised);
}

TEST_CASE("sources and sinks behind a barrier are solved, unless they cancel") {
  const auto system = st::assemble(speed::box<2>(40), testing::hidden_well<2>(60));
  const auto iterative = multigrid.prepare(system.network());
  const st::Vector<> b = testing::Random(1).vector(system.size(), -1, 0.5);
  const st::Vector<> exact = st::Elimination{}.prepare(system.network()).solve(b).values;
  CHECK((iterative.solve(b).values - exact).cwiseAbs().maxCoeff() <
        promised * exact.cwiseAbs().maxCoeff());
  const st::Vector<> dipole =
      st::Vector<>::Unit(system.size(), 820) - st::Vector<>::Unit(system.size(), 860);
  CHECK_THAT(thrown<st::SolveError>([&] { iterative.solve(dipole); }), says("cancel"));
}

TEST_CASE("a guess and a refactor save iterations, and a poor guess does no harm") {
  for (const double height : {5.0, 100.0}) {
    CAPTURE(height);
    const auto system = [&](double factor) {
      return st::assemble(speed::box<2>(70), testing::escape<2>(factor * height));
    };
    auto solver = st::prepare(system(1), multigrid);
    const auto first = solver.solve();
    const auto next = system(1 + 1e-7);
    solver.refactor(next);
    const st::Vector<> exact = st::solve(next, st::Elimination{}).density;
    const auto second = solver.solve(next.load(), first.density);
    CHECK(second.iterations < first.iterations);
    CHECK(distance(second.density, exact) < promised);
    CHECK(distance(
              solver.solve(next.load(), testing::Random(1).vector(next.size(), -1e9, 1e9)).density,
              exact) < promised);
    CHECK_THAT(thrown([&] { solver.solve(next.load(), st::Vector<>::Ones(3)); }), says("guess"));
  }
  auto closed = st::prepare(assembled(hard::oscillator(60, 0.1)), multigrid);
  const int from_nothing = closed.solve().iterations;
  const auto next = assembled(hard::oscillator(60, 0.10001));
  closed.refactor(next);
  CHECK(closed.solve().iterations < from_nothing);
  CHECK(distance(closed.solve().density, st::solve(next, st::Elimination{}).density) < promised);
}

TEST_CASE("aggregates that reach across a barrier are replaced") {
  const auto mesh = speed::box<2>(60);
  const auto behind = [&](double wall) {
    const auto ridge = [=](const st::Point<2>& x) {
      return 80 * std::exp(-std::pow((x[0] - wall) / 0.08, 2));
    };
    return st::assemble(
        mesh, st::Problem<2>{
                  .potential = ridge, .source = 1.0, .boundary = {{"xmax", st::dirichlet(0.0)}}});
  };
  const auto first = behind(0.7);
  const auto second = behind(0.3);
  auto prepared = multigrid.prepare(first.network());
  prepared.solve(first.load());
  prepared.refactor(second.network());
  const st::Vector<> exact = st::solve(second, st::Elimination{}).density;
  CHECK(distance(prepared.solve(second.load(), 1.2 * exact).values, exact) < promised);
}

TEST_CASE("the tree bound holds in every cell, for any error") {
  testing::Random random(9);
  for (int trial = 0; trial < 30; ++trial) {
    auto [mesh, problem] = hard::rugged<2>(12, random.uniform(0, 60), trial);
    problem.drift[0] = random.uniform(-50, 50);
    const auto system = st::assemble(mesh, problem);
    const st::Network<>& network = system.network();
    // From a single cell to all, and from noise to a well as a whole.
    const auto error_shape = hard::random_waves<2>(trial, std::pow(10, random.uniform(-1, 1)));
    st::Vector<> error =
        1e-8 * st::sample(mesh, [&](auto x) { return double(error_shape(x) > 0.3); });
    error[random.below(mesh.size())] = 1e-8;
    const st::Vector<> u =
        st::solve(system, st::Elimination{}).density.array() * (1 + error.array());
    const auto for_each_link = [&](const auto& visit) {
      network.for_each_link([&](st::Index link, st::Index from, st::Index to) {
        visit(from, to, network.forward()[link] * u[from], network.backward()[link] * u[to]);
      });
      for (st::Index i = 0; i < u.size(); ++i)
        visit(i, u.size(), network.leak()[i] * u[i], system.load()[i]);
    };
    const double bound = st::detail::TreeContraction::run(u.size(), for_each_link, [](st::Index) {
                           return true;
                         }).error;
    CAPTURE(trial);
    CHECK(bound > 0.999e-8);
    CHECK(bound < 1e-8 * 10 * double(u.size()));
  }
}

TEST_CASE("solvers tell their progress") {
  std::vector<double> told;
  const auto tell = [&](double share) { told.push_back(share); };
  const auto check = [&](const st::System<>& system, const auto& solver) {
    told.clear();
    st::solve(system, solver);
    REQUIRE(told.size() > 1);
    CHECK(std::ranges::is_sorted(told));
    CHECK(told.front() >= 0);
    CHECK(told.back() == 1);
  };
  for (const double height : {5.0, 100.0}) {
    const auto system = st::assemble(speed::box<3>(24), testing::escape<3>(height));
    check(system, st::Multigrid{.progress = tell});
    check(system, st::Elimination{.progress = tell});
    check(system, st::Automatic{.progress = tell});
  }
}

}  // namespace barrier_and_drift_tests
