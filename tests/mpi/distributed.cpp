// Run under mpirun on any number of ranks. Each rank compares its cells with a serial result.

#include <bit>
#include <cstdio>
#include <fstream>
#include <random>
#include <stolarsky/ext/distributed.hpp>
#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/mesh/with_regions.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/hard_problems.hpp>
#include <support/landscapes.hpp>
#include <support/leaky_mpi.hpp>

namespace st = stolarsky;

namespace {

int this_rank = 0;
int ranks = 1;
int checks = 0;
int failures = 0;
std::string topic;

void check(bool holds, const std::string& what) {
  ++checks;
  if (holds) return;
  ++failures;
  std::printf("FAILED on rank %d: %s: %s\n", this_rank, topic.c_str(), what.c_str());
}

void check_near(double value, double exact, double scale, const std::string& what) {
  check(std::abs(value - exact) <= 1e-8 * scale,
        st::detail::message(what, ' ', value, " for ", exact));
}

template <class Exception>
void check_throws(const std::string& text, const std::function<void()>& action) {
  std::string what = "nothing was thrown";
  try {
    action();
  } catch (const Exception& error) {
    what = error.what();
  }
  check(what.find(text) != std::string::npos, what + ", not " + text);
}

template <class Part>
st::Vector<> restricted(const Part& part, const st::Vector<>& whole) {
  return st::Vector<>::NullaryExpr(part.mesh().size(),
                                   [&](auto i) { return whole[part.number(i)]; });
}

template <class Part>
void check_density(const Part& part, const st::Vector<>& found, const st::Vector<>& whole) {
  const st::Vector<> error = (found - restricted(part, whole)).cwiseAbs();
  check_near(error.maxCoeff<Eigen::PropagateNaN>(), 0, whole.cwiseAbs().maxCoeff(), "error");
}

template <class Mesh, int Dim>
void compare(const std::string& name, const Mesh& mesh, const st::Problem<Dim>& problem) {
  topic = name;
  const auto whole = st::assemble(mesh, problem);
  const st::Vector<> exact = st::solve(whole, st::Elimination{}).density;
  const auto part = st::split(mesh);
  const auto system = st::assemble(part, problem);
  const auto solution = st::solve(system);
  const st::Vector<>& u = solution.density;
  check(part.whole_size() == mesh.size(), "size");
  check(solution.residual < 1e-9, "residual");
  check_density(part, u, exact);
  const double mass = st::l1_norm(mesh, exact);
  check_near(st::total_mass(part, u), st::total_mass(mesh, exact), mass, "mass");
  check_near(st::l1_norm(part, u), mass, mass, "L1 norm");
  check_near(st::l2_norm(part, u) / st::l2_norm(mesh, exact), 1, 1, "L2 norm");
  check_near(st::max_norm(part, u) / st::max_norm(mesh, exact), 1, 1, "max norm");
  const auto flux = st::fluxes(part, system, u);
  const auto exact_flux = st::fluxes(mesh, whole, exact);
  for (const auto& side : mesh.boundary_names()) {
    check_near(flux.through(side), exact_flux.through(side), exact_flux.boundary.norm(), side);
  }
}

const st::Field<2> hills = [](auto x) { return 3 * std::sin(4 * x[0]) * x[1] + x[0]; };
const auto zero_sides = st::Boundary<2>{st::all_sides, st::dirichlet(0)};

void steady_states() {
  const auto square = st::grid(st::nodes(0.0, 1.0, 13), st::nodes({0.0, 0.1, 0.3, 0.4, 0.7, 1.0}));
  const auto torus = st::grid(st::periodic(0.0, 1.0, 14), st::periodic(0.0, 1.0, 2));
  compare("speed problem", speed::box<2>(40), speed::problem<2>());
  st::Problem<2> open{.potential = hills,
                      .diffusion = {1.0, 3.0},
                      .source = hills,
                      .boundary = {{"xmin", st::dirichlet(hills)},
                                   {"ymin", st::dirichlet(2)},
                                   {"ymax", st::robin(2, 1)},
                                   {"xmax", st::given_flux(-1)}},
                      .source_rule = st::SourceRule::quadrature};
  compare("nodes", square, open);
  open.drift = st::Point<2>(20, -5);
  open.potential = st::sample(speed::box<2>(17), hills);
  compare("drift and a table", speed::box<2>(17), open);
  compare("seams", torus, st::Problem<2>{.potential = hills, .source = 1, .reaction = 2});
  compare("closed", torus, st::Problem<2>{.potential = hills, .mass = 3});
  compare("closed, with drift", torus,
          st::Problem<2>{.potential = hills, .drift = st::Point<2>(2, 1)});
  compare("closed, with sources", speed::box<2>(12),
          st::Problem<2>{.potential = hills, .source = [](auto x) { return x[0] - 0.5; }});
  const st::Field<2> walls = [](auto x) {
    return std::abs(x[0] - 0.3) < 0.03 || std::abs(x[0] - 0.7) < 0.03 ? HUGE_VAL : x[1];
  };
  compare("three rooms", speed::box<2>(15),
          st::Problem<2>{.potential = walls, .boundary = {{"xmin", st::dirichlet(hills)}}});
  compare("three rooms, with drift", speed::box<2>(15),
          st::Problem<2>{.potential = walls,
                         .boundary = {{"xmin", st::dirichlet(hills)}},
                         .drift = st::Point<2>(2, 1)});
  compare("closed cells without links, on one side only", speed::box<2>(6),
          st::Problem<2>{.diffusion = [](auto x) { return x.minCoeff() > 0.7 ? 0 : 1; },
                         .boundary = {{"xmin", st::dirichlet(hills)}, {"ymin", st::dirichlet(2)}}});
  compare("thousands of kT", speed::box<2>(20),
          st::Problem<2>{.potential = [](auto x) { return 4000 * x[0]; },
                         .boundary = {{"xmin", st::dirichlet(1)}, {"xmax", st::dirichlet(1)}}});
  const st::Problem<2> heated{.potential = hills, .source = 1, .boundary = {zero_sides}};
  compare("sphere",
          st::grid(st::Geometry::spherical, st::cells(0, 1, 9), st::cells(0, std::numbers::pi, 12)),
          heated);
  compare("two cells", st::grid(st::cells(0, 1, 2), st::cells(0, 1, 1)), heated);
  compare("one cell", speed::box<2>(1), heated);

  std::mt19937 random(1);
  std::vector<st::Point<2>> points(200);
  for (auto& point : points) point = {random() * 0x1p-32, random() * 0x1p-32};
  const auto cells = st::voronoi(points, st::Box<2>{{0, 0}, {1, 1}});
  open.diffusion = st::sample(cells, [](auto x) { return x[0] < 0.5 ? 1e3 : 1; });
  open.potential = st::sample(cells, hills);
  compare("Voronoi cells", cells, open);
  open.membranes = {{"a", "b", 0.5}};
  compare("a membrane that some ranks lack",
          st::with_regions(cells, {{"a", [](auto x) { return x.norm() < 0.2; }}, {"b"}}), open);

  topic = "pieces";
  const auto count_drawn = [](const auto& part) {
    const std::string stem = "pieces" + std::to_string(ranks);
    st::write_vtk(stem + ".pvtu", part, {{"V", st::sample(part.mesh(), hills)}});
    const auto read = [](const std::string& name) {
      std::ifstream file(name);
      return std::string(std::istreambuf_iterator<char>(file), {});
    };
    st::Index drawn = 0;
    for (int rank = 0; rank < ranks; ++rank) {
      const std::string name = stem + '_' + std::to_string(rank) + ".vtu";
      if (read(stem + ".pvtu").find(name) == std::string::npos) continue;
      const std::string text = read(name);
      drawn += std::stoi(text.substr(text.find("NumberOfCells=") + 15));
    }
    check(drawn == part.whole_size(), "cells drawn");
    check_throws<st::FileError>("missing", [&] { st::write_vtk("missing/u.pvtu", part); });
  };
  count_drawn(st::split(speed::box<2>(1)));
  count_drawn(st::split(torus));
  count_drawn(st::split(cells));

  topic = "another mean";
  const auto ring = st::split(torus);
  const st::Problem<2> driven{.potential = hills, .drift = st::Point<2>(2, 1)};
  check_density(ring, st::solve(ring, driven, st::Sqra{}).density,
                st::solve(torus, driven, st::Sqra{}).density);

  topic = "a table per part";
  const auto part = st::split(square);
  st::Vector<> table = st::sample(part.mesh(), hills);
  for (st::Index i = 0; i < table.size(); ++i) table[i] = part.owns(i) ? table[i] : NAN;
  st::Problem<2> tabulated = heated;
  tabulated.potential = table;
  check_density(part, st::solve(part, tabulated).density, st::solve(square, heated).density);
}

void time_steps() {
  const auto mesh = st::grid(st::nodes(0.0, 1.0, 12), st::periodic(0.0, 1.0, 14));
  const auto part = st::split(mesh);
  const st::Vector<> start = st::point_mass(mesh, {0.4, 0.5});
  const auto compare_runs = [&](const std::string& name, const st::Problem<2>& problem,
                                st::EvolveOptions<> options) {
    topic = name;
    const auto exact = st::evolve(mesh, problem, start, options);
    options.observer = [](const auto& now) { return now.density.minCoeff() >= 0; };
    const auto run = st::evolve(part, problem, start, options);
    check(!run.stopped, "sign");
    check(run.steps == exact.steps && run.setups == exact.setups, "steps and set-ups");
    check_density(part, run.density, exact.density);
    const double left = run.outflow.total("xmax").back();
    check_near(left, exact.outflow.total("xmax").back(), 1, "outflow");
    check(std::abs(st::total_mass(part, run.density) + left - 1) < 1e-14, "mass balance");
  };
  compare_runs("adaptive", {.potential = hills}, {.until = 0.1, .tolerance = 1e-2});
  compare_runs("huge steps", {.potential = hills}, {.until = 2e20, .step = 1e20});
  compare_runs("drift", {.boundary = {{"xmax", st::dirichlet(0)}}, .drift = st::Point<2>(30, 9)},
               {.until = 0.05, .method = st::TimeMethod::implicit_euler, .step = 0.01});
  compare_runs("changing values",
               {.boundary = {{"xmax", st::dirichlet([](auto x, double t) { return x[1] * t; })}}},
               {.until = 0.5, .step = 0.1});
  compare_runs("changing rates", {.potential = [](auto x, double t) { return x[1] > 0.9 ? t : 0; }},
               {.until = 0.5, .step = 0.1});
  const auto last_stops = [](const auto& now) { return this_rank + 1 < ranks || now.time < 0.25; };
  const auto run =
      st::evolve(part, st::Problem<2>{}, 1.0, {.until = 1, .step = 0.1, .observer = last_stops});
  check(run.stopped && run.steps == 3, "an observer on one rank");
}

// Every cell must agree with Elimination, down to where the densities underflow.
template <class Part, class Mesh, int Dim>
st::Solution<> compare_cells(const std::string& name, const Part& part, const Mesh& mesh,
                             const st::Problem<Dim>& problem) {
  topic = name;
  const st::Vector<> whole = st::solve(st::assemble(mesh, problem), st::Elimination{}).density;
  const double floor = 1e-280 * std::min(whole.maxCoeff(), 1.0);
  auto found = st::solve(st::assemble(part, problem), st::Hypre{.cell_tolerance = 5e-7});
  const st::Vector<> ratio =
      found.density.cwiseMax(floor).cwiseQuotient(restricted(part, whole).cwiseMax(floor));
  const double error = (ratio.array() - 1).abs().template maxCoeff<Eigen::PropagateNaN>();
  check(error < 1e-6, st::detail::message("a cell is off by ", error));
  return found;
}

template <int Dim>
st::Solution<> compare_cells(const std::string& name, const hard::Case<Dim>& given) {
  return compare_cells(name, st::split(given.mesh), given.mesh, given.problem);
}

// The larger of these have several levels on all ranks, before one is gathered.
void barriers_and_drifts() {
  for (const double height : {5.0, 20.0, 30.0, 40.0, 60.0, 300.0}) {
    for (const auto& problem : {testing::escape<2>(height), testing::hidden_well<2>(height)})
      compare_cells(st::detail::message(height, " kT"), hard::Case<2>{speed::box<2>(36), problem});
  }
  for (int seed = 0; seed < 3; ++seed) {
    const auto found = compare_cells("rugged", hard::rugged<2>(200, 15 + 15 * seed, seed));
    check(found.solver == "Multigrid" && found.iterations < 60, "the solver and its cycles");
  }
  compare_cells("rugged, in space", hard::rugged<3>(28, 30, 1));
  compare_cells("pockets", hard::walled_pockets<2>(150, 1));
  compare_cells("tails under a drift", hard::van_der_pol(120));
  auto [square, problem] = hard::rugged<2>(150, 30, 5);
  const auto cylinder = st::grid(st::nodes(0.0, 1.0, 100), st::periodic(0.0, 1.0, 200));
  compare_cells("a seam", hard::Case<2>{cylinder, problem});
  compare_cells("idle ranks", hard::Case<2>{st::grid(st::cells(0, 1, 2), st::cells(0, 1, 1)),
                                            testing::escape<2>(100)});

  std::mt19937 random(2);
  std::vector<st::Point<2>> points(20000);
  for (auto& point : points) point = {random() * 0x1p-32, random() * 0x1p-32};
  const auto cells = st::voronoi(points, st::Box<2>{});
  compare_cells("rugged Voronoi cells", st::split(cells), cells, problem);

  // No aggregate can form where every cell has another rank than its neighbours.
  std::vector<st::Index> numbers(square.size());
  std::iota(numbers.begin(), numbers.end(), 0);
  std::vector<int> owners(numbers.size());
  for (const st::Index i : numbers) owners[i] = static_cast<int>(i % 150 + i / 150) % ranks;
  compare_cells("a chequerboard of ranks", st::MeshPart(square, numbers, owners), square, problem);

  topic = "sources and sinks behind a barrier";
  problem.source = [](auto x) { return x[1] - 0.3; };
  const auto part = st::split(square);
  const st::Vector<> exact = st::solve(st::assemble(square, problem), st::Elimination{}).density;
  const st::Vector<> error = st::solve(part, problem).density - restricted(part, exact);
  check(st::max_norm(part, error) < 1e-6 * st::max_norm(square, exact), "error");

  topic = "time steps over a barrier";
  const auto [box, wells] = hard::double_well<2>(80, 60);
  const st::Vector<> start = st::point_mass(box, {-1.0, 0.0});
  const st::EvolveOptions<> options{
      .until = 4e24, .method = st::TimeMethod::implicit_euler, .step = 1e24};
  const auto half = st::split(box);
  const st::Vector<> after = restricted(half, st::evolve(box, wells, start, options).density);
  const st::Vector<> lag = st::evolve(half, wells, start, options).density - after;
  check(st::max_norm(half, lag) < 1e-5 * st::max_norm(half, after), "error");
}

// A difference in the last bit of a rate would be a source, which a barrier amplifies.
void shared_faces() {
  topic = "shared faces";
  const auto graded = [](int count) {
    std::vector<double> ticks(count + 1);
    for (int k = 0; k <= count; ++k) ticks[k] = std::pow(double(k) / count, 1.3);
    return st::cells(ticks);
  };
  const auto mesh = st::grid(graded(37), graded(29));
  const auto part = st::split(mesh);
  for (const double height : {18.0, 22.0, 26.0}) {
    const auto system = st::assemble(part, testing::hidden_well<2>(height));
    const auto& network = system.local().network();
    std::uint64_t unmatched = 0;
    network.for_each_link([&](st::Index link, st::Index from, st::Index to) {
      if (part.owns(from) == part.owns(to)) return;
      unmatched ^= std::bit_cast<std::uint64_t>(network.forward()[link]) ^
                   3 * std::bit_cast<std::uint64_t>(network.backward()[link]);
    });
    MPI_Allreduce(MPI_IN_PLACE, &unmatched, 1, MPI_UINT64_T, MPI_BXOR, MPI_COMM_WORLD);
    check(unmatched == 0, "both ranks have the same rates");
    compare_cells(topic, part, mesh, testing::hidden_well<2>(height));
  }
  if (ranks == 1) return;
  check_throws<st::InputError>("all ranks need the same problem", [&] {
    st::assemble(part, st::Problem<2>{.diffusion = 1.0 + this_rank});
  });
}

// The shapes that PFMG takes, and coefficients for which it gives way to BoomerAMG.
void structured_solvers() {
  const st::Problem<2> decaying{.potential = hills, .source = hills, .reaction = 2};
  compare("a torus for PFMG", st::grid(st::periodic(0, 1, 48), st::periodic(0, 1, 32)), decaying);
  compare("a thin torus", st::grid(st::periodic(0, 1, 2), st::periodic(0, 1, 4)), decaying);
  compare("a slab", st::grid(st::cells(0, 1, 9), st::cells(0, 1, 1), st::nodes(0, 1, 12)),
          speed::problem<3>());
  compare("a cube", speed::box<3>(20), speed::problem<3>());
  const auto mesh = speed::box<2>(100);
  std::mt19937 random(3);
  const st::Vector<> patches =
      st::Vector<>::NullaryExpr(mesh.size(), [&] { return random() % 2 == 0 ? 1e-5 : 1; });
  compare("a random composite", mesh,
          st::Problem<2>{.diffusion = patches, .source = 1e-3, .boundary = {zero_sides}});
}

void refusals() {
  topic = "refusals";
  const auto mesh = speed::box<2>(36);
  const auto part = st::split(mesh);
  const auto refuse = [&]<class Exception>(const Exception& expected,
                                           const st::Problem<2>& problem) {
    check_throws<Exception>(expected.what(), [&] { st::solve(part, problem); });
  };
  refuse(st::InputError("the potential is nan"),
         {.potential = [](auto x) { return x.minCoeff() > 0.95 ? NAN : 0; }});
  refuse(std::runtime_error("mine"), {.source = [](auto x) {
           return x.minCoeff() > 0.95 ? throw std::runtime_error("mine") : 0;
         }});
  refuse(st::InputError("7 values"), {.source = st::Vector<>::Ones(this_rank == 0 ? 7 : 36 * 36)});
  refuse(st::SolveError("no steady state"), {.source = 1});
  refuse(st::SolveError("no answer that can be trusted"), testing::escape<2>(1500));
  check_throws<st::InputError>("the source is inf", [&] {
    const auto late = [](auto x, double t) {
      return t > 0.15 && x.minCoeff() > 0.95 ? HUGE_VAL : 0;
    };
    st::evolve(part, st::Problem<2>{.source = late}, 1.0, {.until = 1, .step = 0.1});
  });
  refuse(st::InputError("full diffusion tensor"), {.diffusion = Eigen::Matrix2d{{2, 1}, {1, 2}}});
  check_throws<st::InputError>("tensor that depends on the time", [&] {
    const auto turning = [](const st::Point<2>&, double t) {
      return Eigen::Matrix2d{{2, t}, {t, 2}};
    };
    st::evolve(part, st::Problem<2>{.diffusion = turning}, 1.0, {.until = 1, .step = 0.1});
  });
  check_throws<st::InputError>("HighResolution",
                               [&] { st::solve(part, st::Problem<2>{}, st::HighResolution{}); });
  check_throws<st::InputError>("HighResolution", [&] {
    st::evolve(part, st::Problem<2>{}, 1.0, {.until = 1}, st::HighResolution{});
  });
  const auto axis = st::cells(0, 1, 2000);
  if (sizeof(HYPRE_BigInt) == 4) {
    check_throws<st::InputError>("HYPRE_BigInt", [&] { st::split(std::array{axis, axis, axis}); });
  }
  if (sizeof(HYPRE_Int) == 4 && ranks <= 4) {
    check_throws<st::InputError>("HYPRE_Int", [&] { st::split(speed::box<2>(45000)); });
  }
}

// Each rank makes two cells of a line and their neighbours, and never the whole.
void own_parts() {
  topic = "a part of one's own";
  const int low = std::max(2 * this_rank - 1, 0);
  const int high = std::min(2 * this_rank + 3, 2 * ranks);
  const auto mesh = st::grid(st::cells(low, high, high - low), st::cells(0, 1, 1));
  std::vector<st::Index> numbers;
  std::vector<int> owners;
  for (int i = low; i < high; ++i) numbers.push_back(i), owners.push_back(i / 2);
  const st::Field<2> linear = [](auto x) { return x[0]; };
  const st::MeshPart part(mesh, numbers, owners);
  const auto solution =
      st::solve(part, st::Problem<2>{.boundary = {{st::all_sides, st::dirichlet(linear)}}});
  check_near(st::max_norm(part, solution.density - st::sample(mesh, linear)), 0, 1, "error");

  const auto make = [&] { static_cast<void>(st::MeshPart(mesh, numbers, owners)); };
  if (this_rank == 0) numbers[0] = 99;
  check_throws<st::InputError>("exactly one rank", make);
  if (this_rank == 0) owners[0] = ranks;
  check_throws<st::InputError>("is owned by rank", make);
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  MPI_Comm_rank(MPI_COMM_WORLD, &this_rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);
  for (const auto group : {steady_states, time_steps, barriers_and_drifts, shared_faces,
                           structured_solvers, refusals, own_parts}) {
    try {
      group();
    } catch (const std::exception& error) {
      check(false, error.what());
    }
  }
  MPI_Allreduce(MPI_IN_PLACE, &failures, 1, MPI_INT, MPI_SUM, MPI_COMM_WORLD);
  if (this_rank == 0) std::printf("%d checks on %d ranks, %d failures\n", checks, ranks, failures);
  MPI_Finalize();
  return failures == 0 ? 0 : 1;
}
