#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/coupled/evolve.hpp>
#include <stolarsky/coupled/sweep.hpp>
#include <stolarsky/mesh/with_regions.hpp>
#include <support/electrolytes.hpp>
#include <support/testing.hpp>

namespace reaction_tests {

using testing::relative_error, testing::says, testing::thrown;
using X1 = st::Point<1>;

const auto line = st::grid(st::nodes(0.0, 1.0, 101));

TEST_CASE("a weak acid in a closed cell obeys the law of mass action, however fast it is") {
  const double rate = GENERATE(1e-6, 1.0, 1e11);
  auto model = testing::salt<1>(
      {.mass = 0}, {.permittivity = 1e-3,
                    .boundary = {{"xmin", st::dirichlet(3.0)}, {"xmax", st::dirichlet(0.0)}}});
  model.species.push_back({.name = "acid", .problem = {.mass = 2}});
  model.reactions = {{{"acid"}, {"cation", "anion"}, 0.1 * rate, rate}};
  const auto state = st::solve(line, model);
  const auto& u = state.densities;
  CHECK(testing::worst_relative_error(u[0].cwiseProduct(u[1]).eval(), (0.1 * u[2]).eval()) < 1e-9);
  CHECK(relative_error(st::total_mass(line, u[0] + u[2]), 2) < 1e-12);
  CHECK(relative_error(st::total_mass(line, u[1] + u[2]), 2) < 1e-12);
}

TEST_CASE("a fast exchange does not hide the slow diffusion of its sum") {
  // a enters at one end and b leaves at the other. With equal diffusion their sum is linear.
  const double rate = GENERATE(10.0, 1e4, 1e12);
  const st::Coupled<1> model{
      .species = {{.name = "a", .problem = {.boundary = {{"xmin", st::given_flux(-1.0)}}}},
                  {.name = "b", .problem = {.boundary = {{"xmax", st::robin(2.0)}}}}},
      .reactions = {{{"a"}, {"b"}, rate, rate}}};
  const auto state = st::solve(line, model);
  const st::Vector<> sum = state.densities[0] + state.densities[1];
  CHECK(relative_error(sum[0] - sum[100], 1) < 1e-9);
  CHECK(relative_error(state.outflow("xmax", "b"), 1) < 1e-9);
}

TEST_CASE("an exchange in a trap is right, or refused where rounding would hide the way out") {
  const auto trapped = [](double depth) {
    const st::Problem<1> problem{.potential = [=](const X1& x) { return -depth * x[0]; },
                                 .boundary = {{"xmin", st::dirichlet(1.0)}}};
    st::Coupled<1> model{
        .species = {{.name = "a", .problem = problem}, {.name = "b", .problem = problem}},
        .reactions = {{{"a"}, {"b"}, 1.0, 1.0}}};
    model.species[1].problem.boundary = {{"xmin", st::dirichlet(3.0)}};
    const auto state = st::solve(line, model);
    return (state.densities[0][100] + state.densities[1][100]) * std::exp(-depth);
  };
  CHECK(relative_error(trapped(25), 4) < 1e-9);
  CHECK_THAT(thrown<st::SolveError>([&] { trapped(60); }), says("rounding hides it"));
}

TEST_CASE("traps that cannot move fill by Langmuir's law") {
  const st::Problem<1> empty{.diffusion = 0.0, .mass = 3};
  const st::Problem<1> full{.diffusion = 0.0, .mass = 0};
  st::Coupled<1> model{
      .species = {{.name = "free",
                   .problem = {.potential = [](const X1& x) { return 4 * x[0]; }, .mass = 2}},
                  {.name = "empty", .problem = empty},
                  {.name = "full", .problem = full}},
      .reactions = {{{"free", "empty"}, {"full"}, 5.0, 1.0}}};
  const bool closed = GENERATE(false, true);
  if (!closed) model.species[0].problem.boundary = {{"xmin", st::dirichlet(1.0)}};
  const auto u = st::solve(line, model).densities;
  for (st::Index i = 0; i < line.size(); ++i)
    CHECK(relative_error(u[2][i], 15 * u[0][i] / (1 + 5 * u[0][i])) < 1e-9);
  if (closed) CHECK(relative_error(st::total_mass(line, u[0] + u[2]), 2) < 1e-12);
}

TEST_CASE("a species that cannot move keeps its mass, and takes up room on the boundary") {
  const auto mesh = st::grid(GENERATE(st::cells(0.0, 1.0, 10), st::nodes(0.0, 1.0, 11)));
  const auto crowded = [](double mass) {
    const auto excess = [](const X1&, auto u) { return -std::log1p(-0.1 * (u[0] + u[1])); };
    return st::Coupled<1>{.species = {{.name = "mobile",
                                       .problem = {.boundary = {{"xmin", st::dirichlet(1.0)}}},
                                       .excess_potential = excess},
                                      {.name = "fixed",
                                       .problem = {.diffusion = 0.0, .mass = mass},
                                       .excess_potential = excess}}};
  };
  const std::vector<double> masses{5, 2, 0};
  const auto states = st::sweep(mesh, crowded, masses);
  for (std::size_t k = 0; k < masses.size(); ++k) {
    CHECK(relative_error(states[k].densities[0][7], 1) < 1e-9);
    CHECK(relative_error(states[k].densities[1][7], masses[k]) < 1e-9);
  }

  auto doped =
      testing::salt<1>({.boundary = {{st::all_sides, st::dirichlet(1.0)}}},
                       {.permittivity = 0.01,
                        .boundary = {{"xmin", st::dirichlet(2.0)}, {"xmax", st::dirichlet(0.0)}}});
  doped.poisson.fixed_charge = 0.5;
  const double current = st::solve(mesh, doped).current("xmax");
  doped.poisson.fixed_charge = 0.0;
  doped.species.push_back(
      {.name = "donor", .charge = 1, .problem = {.diffusion = 0.0, .mass = 0.5}});
  CHECK(relative_error(st::solve(mesh, doped).current("xmax"), current) < 1e-9);
}

TEST_CASE("a sweep of the mass of a lattice gas") {
  const auto gas = [](double mass) {
    return st::Coupled<1>{
        .species = {{.name = "gas",
                     .problem = {.mass = mass},
                     .excess_potential = [](const X1&, auto u) { return -std::log1p(-u[0]); }}}};
  };
  CHECK(relative_error(st::sweep(line, gas, {0.1, 0.5})[1].densities[0][3], 0.5) < 1e-10);
}

TEST_CASE("a catalyst that is yet to arrive, and a fast reaction in long steps") {
  const auto catalysed = [](const X1&, auto u) { return u[2]; };
  const st::Coupled<1> model{
      .species = {{.name = "a"},
                  {.name = "b", .problem = {.mass = 0}},
                  {.name = "catalyst",
                   .problem = {.source = 1.0, .boundary = {{"xmin", st::robin(1.0)}}}}},
      .reactions = {{{"a"}, {"b"}, catalysed, catalysed}}};
  CHECK(relative_error(st::solve(line, model).densities[1][9], 0.5) < 1e-9);
  const auto run = st::evolve(line, model, {1.0, 0.0, 0.0}, {.until = 30, .step = 1});
  CHECK(relative_error(run.state.densities[1][9], 0.5) < 1e-6);

  auto water = testing::salt<1>({}, {.boundary = {{"xmin", st::dirichlet(0.0)}}});
  water.reactions = {{{"cation", "anion"}, {}, 1e12, 1e12}};
  const auto u = st::evolve(line, water, {2.0, 1.0}, {.until = 5, .step = 1}).state.densities;
  CHECK(relative_error(st::total_mass(line, u[0] - u[1]), 1) < 1e-12);
  CHECK(relative_error(u[0][40] * u[1][40], 1) < 1e-9);
}

TEST_CASE("a stirred reactor is a mesh of one cell") {
  const st::Coupled<1> model{.species = {{.name = "a"}, {.name = "b", .problem = {.mass = 0}}},
                             .reactions = {{{"a"}, {"b"}, 3.0, 1.0}}};
  const auto mesh = st::grid(st::cells(0.0, 1.0, 1));
  CHECK(relative_error(st::solve(mesh, model).densities[1][0], 0.75) < 1e-12);
  const auto run = st::evolve(mesh, model, {1.0, 0.0}, {.until = 0.25});
  CHECK(relative_error(run.state.densities[1][0], -0.75 * std::expm1(-1.0)) < 1e-4);
}

TEST_CASE("species that share no region start in their own, and do not react") {
  const auto mesh =
      st::with_regions(st::grid(st::nodes(0.0, 1.0, 11), st::cells(0.0, 1.0, 3)),
                       {{"left", [](const st::Point<2>& x) { return x[0] < 0.3; }}, {"right"}});
  const st::Coupled<2> model{
      .species = {{.name = "a", .absent_from = {"right"}}, {.name = "b", .absent_from = {"left"}}},
      .reactions = {{{"a"}, {"b"}, 1e6, 1.0}}};
  const auto u = st::evolve(mesh, model, {1.0, 2.0}, {.until = 1, .step = 0.5}).state.densities;
  CHECK(relative_error(st::total_mass(mesh, u[0]), 0.3) < 1e-12);
  CHECK(relative_error(st::total_mass(mesh, u[1]), 1.4) < 1e-12);
}

TEST_CASE("reactions that run one way") {
  st::Coupled<1> model{.species = {{.name = "a"}, {.name = "b"}},
                       .reactions = {{{"a"}, {"b"}, 1.0}}};
  const auto state = st::solve(line, model);
  CHECK(state.densities[0].maxCoeff() < 1e-200);
  CHECK(relative_error(state.densities[1][7], 2) < 1e-12);

  model.reactions = {{{"a", "a"}, {"b"}, 1.0}};
  const auto run = st::evolve(line, model, {1.0, 0.0}, {.until = 10, .tolerance = 1e-5});
  CHECK(relative_error(run.state.densities[0][7], 1.0 / 21) < 1e-4);
  CHECK(relative_error(run.state.densities[0][7] + 2 * run.state.densities[1][7], 1) < 1e-12);
}

TEST_CASE("bad coupled input is refused with the species and the place") {
  const auto good = testing::salt<1>({}, {.boundary = {{"xmin", st::dirichlet(1.0)}}});
  auto model = good;
  const auto refusal = [&] {
    const std::string text = thrown<st::Error>([&] { st::solve(line, model); });
    model = good;
    return text;
  };
  model.poisson.boundary.clear();
  model.species[0].problem.mass = 2;
  CHECK_THAT(refusal(), says("no boundary gives φ a reference in the part around cell 0") &&
                            says("add up to 1"));
  model.reactions = {{{"kation"}, {}, 1.0}};
  CHECK_THAT(refusal(), says("unknown species \"kation\"; the model has \"cation\", \"anion\""));
  model.reactions = {
      {{"cation", "anion"}, {}, [](const X1& x, auto) { return std::sqrt(0.5 - x[0]); }}};
  CHECK_THAT(refusal(), says("forward coefficient of the reaction \"cation + anion ⇌ nothing\"") &&
                            says("cell 51"));
  model.species[1].excess_potential = [](const X1& x, auto) { return std::log(0.5 - x[0]); };
  CHECK_THAT(refusal(), says("excess potential of \"anion\"") && says("cell 50"));
  model.species[1].problem.boundary = {{"left", st::dirichlet(1.0)}};
  CHECK_THAT(refusal(), says("\"anion\": unknown boundary \"left\""));
  model.species[1].problem.boundary = {{"xmax", st::dirichlet(-1.0)}};
  CHECK_THAT(refusal(), says("density of \"anion\" is given as -1 at cell 100"));
  model.species[0].absent_from = {"oxide"};
  CHECK_THAT(refusal(), says("\"cation\": unknown region \"oxide\""));
  model.species[1].name = "cation";
  CHECK_THAT(refusal(), says("two species are named \"cation\""));
  model.poisson.permittivity = 0.0;
  CHECK_THAT(refusal(), says("the permittivity must be positive"));
  model.species[0].problem.source = 1.0;
  CHECK_THAT(refusal(), says("no steady state exists: nothing takes \"cation\""));
  model.species[0].problem.boundary = {{"xmin", st::dirichlet(1.0)},
                                       {"xmax", st::given_flux(50.0)}};
  CHECK_THAT(refusal(), says("\"cation\""));
  CHECK_THAT(thrown([&] { st::solve(line, good).current("xmin", "proton"); }),
             says("unknown species"));
  CHECK_THAT(thrown([&] { st::evolve(line, good, {1.0, -1.0}, {.until = 1}); }),
             says("initial density of \"anion\""));
}

}  // namespace reaction_tests
