#include <release/spelling.hpp>
#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>
// Eigen's modules come after the library, which includes its core without false warnings.
#include <Eigen/IterativeLinearSolvers>

namespace release::solvers {

using st::Vector;
using testing::relative_error;

/// A user's own solver, with only what the concept asks for.
struct OwnSolver {
  struct Prepared {
    st::LinearSolution<> solve(const Vector<>& b) const;
  };
  Prepared prepare(const st::Network<>& network) const;
};

using Iteration = Eigen::BiCGSTAB<st::SparseMatrix<>, st::MultigridPreconditioner<>>;

template <class S>
concept Solves = st::Solver<S> && requires(const st::System<>& system, const st::Grid<2>& mesh,
                                           const st::Problem<2>& problem, const S& solver) {
  { st::solve(system, solver) } -> Is<st::Solution<>>;
  { st::solve(mesh, problem, st::Sqra{}, solver) } -> Is<st::Solution<>>;
  { st::prepare(system, solver) } -> Is<st::PreparedSolver<>>;
  { st::error_bound(system, system.load(), solver) } -> Is<Vector<>>;
};
static_assert(Solves<st::Automatic> && Solves<st::Elimination> && Solves<st::AnalyzedElimination> &&
              Solves<st::Multigrid> && Solves<st::EigenAdapter<Iteration>> && Solves<OwnSolver>);
static_assert(st::Solver<st::Automatic, float> && st::Solver<st::Elimination, long double> &&
              st::Solver<st::Multigrid, float> && !st::Solver<int>);
// Settings may be constants.
constexpr st::Multigrid constant_multigrid{.tolerance = 1e-8};
constexpr st::Elimination constant_elimination{.memory_limit = 1e9};
constexpr st::Automatic constant_automatic{.memory_limit = 1e9};
static_assert(constant_multigrid.tolerance > 0 &&
              constant_elimination.memory_limit == constant_automatic.memory_limit);
static_assert(st::Automatic::checks_accuracy && st::Elimination::checks_accuracy &&
              st::AnalyzedElimination::checks_accuracy && st::Multigrid::checks_accuracy);

static_assert(requires(const st::System<>& system, const st::Grid<2>& mesh,
                       const st::Problem<2>& problem, Vector<> values,
                       std::function<void(Iteration&)> configure,
                       st::MultigridPreconditioner<double> preconditioner) {
  st::Automatic{.memory_limit = 1e9};
  st::Multigrid{.tolerance = 1e-8, .cell_tolerance = 1e-6, .max_iterations = 10};
  st::EigenAdapter<Iteration>{.tolerance = 1e-8, .configure = configure};
  st::LinearSolution<double>{.values = values, .solver = "own", .iterations = 1};
  st::Solution<double>{.density = values, .solver = "own", .iterations = 1, .residual = 0.5};
  st::solve(mesh, problem, st::EdgeIntegral{});
  st::error_bound(system, 2 * values);

  {
    preconditioner.analyzePattern(system.matrix())
  } -> std::same_as<st::MultigridPreconditioner<>&>;
  { preconditioner.factorize(system.matrix()) } -> std::same_as<st::MultigridPreconditioner<>&>;
  { preconditioner.compute(system.matrix()) } -> std::same_as<st::MultigridPreconditioner<>&>;
  { std::as_const(preconditioner).solve(values) } -> Is<Vector<>>;
  { std::as_const(preconditioner).info() } -> Is<Eigen::ComputationInfo>;
});

TEST_CASE("1.0: solving") {
  // The solution is x (2 - x) / 2, which the scheme reproduces.
  const auto mesh = st::grid(st::nodes(0.0, 2.0, 5));
  const st::Problem<1> problem{.source = 1.0, .boundary = {{st::all_sides, st::dirichlet(0.0)}}};
  const st::Solution<> solution = st::solve(mesh, problem);
  CHECK(relative_error(solution.density[2], 0.5) < 1e-14);
  CHECK(solution.solver == "Elimination");
  CHECK(solution.iterations == 0);
  CHECK(solution.residual < 1e-14);

  const auto system = st::assemble(mesh, problem);
  CHECK(st::solve(system).density[2] == solution.density[2]);
  st::PreparedSolver<> prepared = st::prepare(system);
  prepared.refactor(system);
  CHECK(std::as_const(prepared).solve().density[2] == solution.density[2]);
  CHECK(relative_error(std::as_const(prepared).solve(2 * system.load()).density[2], 1.0) < 1e-14);

  const st::Elimination elimination{.memory_limit = 1e9};
  const st::AnalyzedElimination analyzed = elimination.analyze(system.network());
  st::Factorization<> factors = elimination.prepare(system.network());
  factors.refactor(system.network());
  const st::LinearSolution<> forward = std::as_const(factors).solve(system.load());
  CHECK(relative_error(forward.values[2], 0.5) < 1e-14);
  CHECK(relative_error(analyzed.prepare(system.network()).solve_transposed(system.load()).values[2],
                       0.5) < 1e-14);
}

TEST_CASE("1.0: the defaults of solvers") {
  CHECK(st::Automatic{}.memory_limit == st::Elimination{}.memory_limit);
  CHECK(st::Multigrid{}.tolerance == 1e-10);
  CHECK(st::Multigrid{}.cell_tolerance == 0);
  CHECK(st::Multigrid{}.max_iterations == 500);
  CHECK(st::EigenAdapter<Iteration>{}.tolerance == 1e-10);
}

}  // namespace release::solvers
