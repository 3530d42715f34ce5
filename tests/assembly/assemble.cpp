#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <support/testing.hpp>

namespace assemble_tests {

using testing::relative_error, testing::says, testing::thrown, testing::worst_relative_error;

st::Axis<> random_axis(testing::Random& random) {
  std::vector<double> coordinates{random.uniform(0.1, 1)};
  for (st::Index i = 1 + random.below(5); i > 0; --i) {
    coordinates.push_back(coordinates.back() + random.uniform(0.05, 0.4));
  }
  return {static_cast<st::AxisKind>(random.below(3)), coordinates};
}

// Hides that a mesh is a grid, as a user's own mesh would.
template <class Inner>
struct Plain {
  Inner inner;
  st::Index size() const { return inner.size(); }
  auto point(st::Index i) const { return inner.point(i); }
  double volume(st::Index i) const { return inner.volume(i); }
  st::Index face_count() const { return inner.face_count(); }
  auto face(st::Index f) const { return inner.face(f); }
  st::Index boundary_face_count() const { return inner.boundary_face_count(); }
  auto boundary_face(st::Index f) const { return inner.boundary_face(f); }
  auto boundary_names() const { return inner.boundary_names(); }
};

TEST_CASE("random problems give M-matrices that conserve mass and keep the equilibrium") {
  testing::Random random(3);
  for (int trial = 0; trial < 60; ++trial) {
    CAPTURE(trial);
    const auto first = trial % 3 == 0 ? st::cells({0.0, 0.3, 0.4, 1.0}) : random_axis(random);
    const auto second = random_axis(random);
    const auto mesh = st::grid(trial % 3 == 0 ? st::Geometry::cylindrical : st::Geometry::cartesian,
                               first, second, random_axis(random));
    const st::Index n = mesh.size();
    const st::Stolarsky mean{random.uniform(-5, 5), random.uniform(-5, 5)};
    st::Problem<3> problem{.potential = random.vector(n, -4, 4),
                           .diffusion = {random.vector(n, 0.1, 9), 2.0, random.vector(n, 1, 2)}};

    const auto closed = st::assemble(mesh, problem, mean);
    const st::Vector<> boltzmann = (-closed.potential()).array().exp();
    const st::Vector<> turnover = closed.network().diagonal().cwiseProduct(boltzmann);
    CHECK((st::balance(closed, boltzmann).cwiseAbs() - 1e-14 * turnover).maxCoeff() <= 0);
    const Eigen::MatrixXd generator = closed.generator();
    CHECK(generator.rowwise().sum().cwiseAbs().maxCoeff() <= 1e-14 * generator.norm());

    problem.source = random.vector(n, -1, 1);
    problem.reaction = random.vector(n);
    problem.boundary = {{st::all_sides, st::dirichlet([](auto x) { return x.sum(); })}};
    if (mesh.boundary_names().size() > 2) {
      problem.boundary.push_back({mesh.boundary_names()[0], st::robin(2.0, 1.0)});
      problem.boundary.push_back({mesh.boundary_names()[2], st::given_flux(-3.0)});
    }
    if (trial % 2 == 0) problem.drift = [](auto x) { return st::Point<3>(x[1], -x[0], 1); };
    const auto system = st::assemble(mesh, problem, mean);
    const Eigen::MatrixXd matrix = system.matrix();
    const Eigen::MatrixXd general = st::assemble(Plain<st::Grid<3>>{mesh}, problem, mean).matrix();
    CHECK((matrix - general).norm() <= 1e-14 * matrix.norm());
    for (st::Index j = 0; j < matrix.cols(); ++j) {
      CHECK(matrix.col(j).sum() > 0);
      CHECK((matrix.col(j).array() > 0).count() == 1);
    }

    const st::Vector<> u = st::solve(system).density;
    CHECK((matrix * system.to_unknowns(u) - system.rhs()).norm() <= 1e-11 * system.rhs().norm());
    CHECK(system.to_cells(system.to_unknowns(u)) == u);
    const auto flux = st::fluxes(mesh, system, u);
    const st::Vector<> made = *problem.source.table() - problem.reaction.table()->cwiseProduct(u);
    CHECK(std::abs(flux.boundary.sum() - st::total_mass(mesh, made)) <=
          1e-11 * (flux.boundary.cwiseAbs().sum() + st::l1_norm(mesh, made)));

    if (trial % 2 == 0) continue;
    const auto form = system.symmetric_form();
    const Eigen::MatrixXd symmetric = form.matrix;
    CHECK(symmetric == symmetric.transpose());
    CHECK((symmetric - matrix * form.boltzmann.asDiagonal()).norm() <= 1e-14 * symmetric.norm());
  }
}

TEST_CASE("two layers meet with the distance-weighted harmonic mean") {
  const auto mesh = st::grid(st::cells({0.0, 0.1, 0.2, 0.9, 1.0}));
  const auto system = st::assemble(
      mesh, st::Problem<1>{.diffusion = [](auto x) { return x[0] < 0.2 ? 1.0 : 50.0; },
                           .boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::dirichlet(0)}}});
  const auto flux = st::fluxes(mesh, system, st::solve(system).density);
  CHECK(relative_error(flux.through("xmax"), 1 / (0.2 + 0.8 / 50)) < 1e-13);
}

TEST_CASE("a linear density has exact fluxes, also in Dirichlet corners") {
  const auto mesh = st::grid(st::nodes({0.0, 0.3, 0.5, 1.0}), st::nodes({0.0, 1.5, 2.0}));
  const auto system = st::assemble(
      mesh, st::Problem<2>{.boundary = {{st::all_sides,
                                         st::dirichlet([](auto x) { return x[0] - 3 * x[1]; })}}});
  CHECK(system.unknown_cells() == std::vector<st::Index>{5, 6});
  const auto flux = st::fluxes(mesh, system, st::solve(system).density);
  CHECK(relative_error(flux.through("xmin"), 2.0) < 1e-14);
  CHECK(relative_error(flux.through("ymax"), 3.0) < 1e-14);
  const Eigen::MatrixX2d vectors = st::flux_vectors(mesh, flux);
  CHECK((vectors.rowwise() - Eigen::RowVector2d(-1, 3)).norm() < 1e-13);
  CHECK_THAT(thrown([&] { flux.through("top"); }), says("\"ymax\""));
}

TEST_CASE("a tabulated potential is extrapolated to the boundary") {
  const auto mesh = st::grid(st::cells({0.0, 0.3, 0.5, 1.0}), st::cells(0.0, 1.0, 3));
  st::Problem<2> problem{.potential = [](auto x) { return 3 * x[0] - 2 * x[1]; },
                         .boundary = {{st::all_sides, st::dirichlet([](auto x) { return x[0]; })}}};
  const st::Vector<> exact = st::solve(mesh, problem).density;
  problem.potential = st::sample(mesh, problem.potential);
  CHECK(worst_relative_error(st::solve(mesh, problem).density, exact) < 1e-14);
}

TEST_CASE("each connected part gets the mass, and unreachable cells none") {
  const auto mesh = st::grid(st::cells(0.0, 7.0, 7));
  st::Vector<> potential = st::Vector<>::Zero(7);
  potential[2] = INFINITY;
  st::Problem<1> problem{.potential = potential, .mass = 4};
  st::Vector<> exact(7);
  exact << 2, 2, 0, 1, 1, 1, 1;
  CHECK(st::solve(mesh, problem).density == exact);
  problem.boundary = {{"xmin", st::dirichlet(5.0)}};
  exact.head(2).setConstant(5);
  CHECK(worst_relative_error(st::solve(mesh, problem).density, exact) < 1e-14);
}

TEST_CASE("a diffusion that vanishes at a point cuts nothing off, but a wall does") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 11));
  st::Problem<1> problem{.diffusion = [](auto x) { return x[0] * (1 - x[0]); }};
  CHECK(st::errors(mesh, st::solve(mesh, problem).density, 1.0).max < 1e-14);
  problem.diffusion = [](auto x) { return std::abs(x[0] - 0.5) < 0.05 ? 0.0 : 1.0; };
  problem.boundary = {{"xmin", st::dirichlet(1.0)}, {"xmax", st::dirichlet(0.0)}};
  CHECK(st::solve(mesh, problem).density[6] == 0);
}

TEST_CASE("a closed system takes sources that balance") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 16));
  const st::Problem<1> problem{
      .boundary = {{"xmin", st::given_flux(-2)}, {"xmax", st::given_flux(2)}}, .mass = 3};
  CHECK(st::errors(mesh, st::solve(mesh, problem).density, [](auto x) {
          return 4 - 2 * x[0];
        }).max < 1e-13);
}

TEST_CASE("pure drift has a steady state only if all ends up together") {
  const auto mesh = st::grid(st::cells(-1.0, 1.0, 5));
  st::Problem<1> problem{.diffusion = 0, .drift = [](auto x) { return -x[0]; }};
  CHECK(worst_relative_error(st::solve(mesh, problem).density,
                             st::Vector<>(2.5 * st::Vector<>::Unit(5, 2))) < 1e-14);
  problem.drift = [](auto x) { return x[0]; };
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(mesh, problem); }), says("no single steady"));
}

TEST_CASE("quadrature integrates the source") {
  const st::Problem<2> problem{
      .source = [](auto x) { return std::pow(x[0], 4) * std::pow(x[1], 5); },
      .source_rule = st::SourceRule::quadrature};
  const auto mesh = st::grid(st::Geometry::cylindrical, st::nodes(0, 1, 3), st::cells(0, 1, 2));
  CHECK(relative_error(st::assemble(mesh, problem).load().sum(), 2 * M_PI / 36) < 1e-14);
  const Plain<st::Grid<3>> plain{
      st::grid(st::nodes({0.0, 0.2, 1.0}), st::nodes(0, 1, 2), st::cells(0, 1, 2))};
  const st::Problem<3> linear{.source = [](auto x) { return x[0] + 4 * x[1]; },
                              .source_rule = st::SourceRule::quadrature};
  CHECK(relative_error(st::assemble(plain, linear).load().sum(), 2.5) < 1e-14);
}

TEST_CASE("new coefficients go into an existing system") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 9));
  st::Problem<1> problem{.potential = [](auto x, double t) { return t * x[0]; },
                         .boundary = {{"xmin", st::dirichlet(1.0)}}};
  auto system = st::assemble(mesh, problem);
  auto solver = st::prepare(system);
  problem.time = 3;
  st::assemble_into(system, mesh, problem);
  CHECK(relative_error(solver.solve().density[8], 1.0) < 1e-14);
  solver.refactor(system);
  CHECK(relative_error(solver.solve().density[8], std::exp(-3.0)) < 1e-14);
  problem.diffusion = -1;
  CHECK_THROWS_AS(st::assemble_into(system, mesh, problem), st::InputError);
  CHECK(relative_error(st::solve(system).density[8], std::exp(-3.0)) < 1e-14);
}

struct Lopsided {
  static double weight(double x) { return std::exp(-x); }
};

TEST_CASE("bad problems are refused with the cause and the place") {
  const auto mesh = st::grid(st::cells(0.0, 4.0, 4));
  const auto refusal = [&](const st::Problem<1>& problem) {
    return thrown([&] { st::assemble(mesh, problem, st::Sqra{}); });
  };
  const auto late = [](double value) { return [=](auto x) { return x[0] > 2 ? value : 1.0; }; };
  CHECK_THAT(refusal({.potential = late(NAN)}), says("potential is nan in cell 2 at (2.5)"));
  CHECK_THAT(refusal({.potential = late(-INFINITY)}), says("potential is -inf in cell 2"));
  CHECK_THAT(refusal({.potential = late(3000)}), says("between cells 1 and 2"));
  CHECK_THAT(refusal({.diffusion = late(-1)}), says("diffusion is -1 in cell 2"));
  CHECK_THAT(refusal({.source = late(INFINITY)}), says("source is inf in cell 2"));
  CHECK_THAT(refusal({.source = st::Vector<>::Ones(3)}), says("3 values for 4 cells"));
  CHECK_THAT(refusal({.source = st::by_region<1>({{"oxide", 1}})}), says("\"oxide\""));
  CHECK_THAT(refusal({.reaction = INFINITY}), says("reaction is inf"));
  CHECK_THAT(refusal({.drift = late(NAN)}), says("between cells 2 and 3"));
  CHECK_THAT(refusal({.source = std::vector{1.0, 2.0}}), says("2 values for 4 cells"));
  CHECK_THAT(refusal({.mass = NAN}), says("mass"));
  CHECK_THAT(refusal({.mass = -1}), says("non-negative"));
  CHECK_THAT(refusal({.boundary = {{"left", st::no_flux()}}}), says("\"xmin\", \"xmax\""));
  CHECK_THAT(refusal({.boundary = {{"xmin", st::no_flux()}, {"xmin", st::robin(1)}}}), says("two"));
  CHECK_THAT(refusal({.boundary = {{st::all_sides, st::dirichlet(late(NAN))}}}), says("\"xmax\""));
  CHECK_THAT(refusal({.boundary = {{"xmax", st::robin(-1)}}}), says("transfer velocity is -1"));
  CHECK_THAT(thrown([&] { st::assemble(mesh, st::Problem<1>{}, Lopsided{}); }), says("B(-x)"));
  CHECK_THAT(
      thrown([&] { st::assemble(mesh, st::Problem<1>{.potential = late(2000)}).symmetric_form(); }),
      says("spans 1999 kT"));
}

TEST_CASE("the first exception of a callable reaches the caller from any thread") {
  const auto mesh = st::grid(st::cells(0.0, 100000.0, 100000));
  const st::Problem<1> problem{.source = [](auto x) {
    return x[0] > 70000 ? throw std::domain_error(std::to_string(x[0])) : 1.0;
  }};
  CHECK_THAT(thrown<std::domain_error>([&] { st::assemble(mesh, problem); }), says("70000.5"));
}

}  // namespace assemble_tests
