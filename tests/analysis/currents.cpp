#include <stolarsky/stolarsky.hpp>
#include <support/meshes.hpp>

namespace current_tests {

using testing::relative_error, testing::says, testing::thrown;

template <int Dim>
st::Problem<Dim> junction() {
  return {
      .potential =
          [](auto x) { return (std::log(1e16) + 20) * (1 + std::tanh((x[0] - 1e-6) / 5e-8)) / 2; },
      .diffusion = 3.6e-3,
      .boundary = {{"xmin", st::dirichlet(1e24)}, {"xmax", st::dirichlet(1e8)}}};
}

TEST_CASE("case 22: a small current keeps its digits at a dense contact") {
  for (const auto& axis : {st::nodes(0.0, 2e-6, 401), st::cells(0.0, 2e-6, 400)}) {
    const auto mesh = st::grid(axis);
    const auto system = st::assemble(mesh, junction<1>());
    const double left = st::steady_current(mesh, system, "xmin");
    CHECK(relative_error(left, 4.068e11) < 2e-4);
    CHECK(relative_error(-st::steady_current(mesh, system, "xmax"), left) < 1e-13);

    const st::Vector<> u = st::solve(system).density;
    const auto flux = st::fluxes(mesh, system, u);
    CHECK(std::abs(flux.through("xmin") - left) <= flux.rounding("xmin"));
    CHECK(flux.rounding("xmax") < 1e-10 * left);
    const auto outflow = st::evolve(mesh, junction<1>(), u, {.until = 1e-6}).outflow;
    CHECK(std::abs(outflow.rate("xmin").back() - left) <= outflow.rate_rounding("xmin").back());
    CHECK(std::abs(outflow.total("xmin").back() - left * 1e-6) <=
          outflow.total_rounding("xmin").back());
    CHECK(outflow.total_rounding("xmax").back() < 1e-10 * left * 1e-6);

    const auto strip = st::grid(axis, st::cells(0.0, 1e-7, 5));
    const double iterated = st::steady_current(strip, st::assemble(strip, junction<2>()), "xmin",
                                               st::Multigrid{.cell_tolerance = 1e-7});
    CHECK(relative_error(iterated, left * 1e-7) < 1e-6);
  }
}

TEST_CASE("two dense contacts see the current over the barrier between them, and a weak reaction") {
  const auto mesh = st::grid(st::nodes(-1.0, 1.0, 201));
  // The resistance ∫ e^V of this tent is 2 (e^80 - 1) / 80.
  st::Problem<1> problem{.potential = [](auto x) { return 80 * (1 - std::abs(x[0])); },
                         .boundary = {{"xmin", st::dirichlet(3)}, {"xmax", st::dirichlet(1)}}};
  const double exact = 80 / std::expm1(80.0);
  CHECK(relative_error(st::steady_current(mesh, st::assemble(mesh, problem), "xmax"), exact) <
        1e-12);
  problem.reaction = [](auto x) { return x[0] < -0.999 ? 1e-30 : 0.0; };
  CHECK(relative_error(st::steady_current(mesh, st::assemble(mesh, problem), "xmin"),
                       -exact - 3e-30 * mesh.volume(0)) < 1e-12);
}

TEST_CASE("a small bias gives the conductance, even by a loose solver") {
  for (const auto& axis : {st::nodes(0.0, 1.0, 41), st::cells(0.0, 1.0, 40)}) {
    const auto mesh = st::grid(axis, axis);
    const auto current = [&](double bias, const auto& solver) {
      const st::Problem<2> problem{
          .potential = [](auto x) { return 9 * x[0] * (1 - x[0]) * x[1] + x[0]; },
          .boundary = {{"xmin", st::dirichlet(1 + bias)}, {"xmax", st::robin(std::exp(1), 1)}}};
      return st::steady_current(mesh, st::assemble(mesh, problem), "xmax", solver) / bias;
    };
    CHECK(relative_error(current(1e-8, st::Multigrid{.tolerance = 1e-7}),
                         current(1, st::Elimination{})) < 1e-4);
  }
  const auto line = st::grid(st::nodes(0.0, 1.0, 30));
  const st::Problem<1> level{.boundary = {{st::all_sides, st::dirichlet(1e20)}}};
  CHECK(st::steady_current(line, st::assemble(line, level), "xmin") == 0);
}

TEST_CASE("where nothing cancels, the current is the flux") {
  testing::Random random(22);
  const auto check = [&](const auto& mesh) {
    for (int trial = 0; trial < 8; ++trial) {
      const auto field = [&](double low) { return random.vector(mesh.size(), low, 1); };
      st::Problem<2> problem{.potential = field(-1),
                             .source = field(-1),
                             .reaction = field(0),
                             .drift = st::Point<2>(1, 0.5)};
      for (const std::string& name : mesh.boundary_names()) {
        const std::array<st::Condition<2>, 4> kinds{st::dirichlet(field(-1)),
                                                    st::robin(field(0), field(-1)),
                                                    st::given_flux(field(-1)), st::free_outflow()};
        problem.boundary.push_back({name, kinds[random.below(4)]});
      }
      const auto system = st::assemble(mesh, problem);
      const auto flux = st::fluxes(mesh, system, st::solve(system).density);
      for (const std::string& name : mesh.boundary_names()) {
        CHECK(std::abs(st::steady_current(mesh, system, name) - flux.through(name)) < 1e-11);
      }
    }
  };
  check(st::grid(st::nodes(0.0, 1.0, 6), st::nodes(0.0, 1.0, 5)));
  check(st::grid(st::cells(0.0, 1.0, 6), st::nodes(0.0, 1.0, 5)));
  check(st::dual(testing::cubes<2>(4, [](auto) { return 0; })));
}

TEST_CASE("a closed system's current is its given flux, and an unknown name is refused") {
  const auto mesh = st::grid(st::cells(0.0, 1.0, 8));
  const auto system =
      st::assemble(mesh, st::Problem<1>{.source = 2, .boundary = {{"xmax", st::given_flux(2)}}});
  CHECK(st::steady_current(mesh, system, "xmax") == 2);
  CHECK(st::steady_current(mesh, system, "xmin") == 0);
  CHECK_THAT(thrown([&] { st::steady_current(mesh, system, "left"); }), says("unknown boundary"));
}

TEST_CASE("corner nodes keep their value when one condition covers all sides") {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 11), st::nodes(0.0, 1.0, 11));
  const auto system = st::assemble(
      mesh,
      st::Problem<2>{.boundary = {{st::all_sides, st::dirichlet(1)}}, .drift = st::Point<2>(1, 0)});
  CHECK(relative_error(st::steady_current(mesh, system, "xmin"), -1) < 1e-12);
  CHECK(relative_error(st::steady_current(mesh, system, "xmax"), 1) < 1e-12);
  CHECK(std::abs(st::steady_current(mesh, system, "ymin")) < 1e-12);
}

}  // namespace current_tests
