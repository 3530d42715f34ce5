#include <stolarsky/mesh/voronoi.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/landscapes.hpp>
#include <support/testing.hpp>

namespace multigrid_tests {

using std::numbers::pi;
using testing::says, testing::thrown, testing::worst_relative_error;

// The iterations to a residual of 1e-8, after a check of the answer.
int iterations(const st::System<>& system, bool compare = true) {
  const auto solution = st::solve(system, st::Multigrid{.tolerance = 1e-8});
  CHECK(solution.solver == "Multigrid");
  if (compare) {
    const st::Vector<> exact = st::solve(system, st::Elimination{}).density;
    CHECK((solution.density - exact).cwiseAbs().maxCoeff() < 1e-6 * exact.cwiseAbs().maxCoeff());
  }
  return solution.iterations;
}

// Bounds the iterations on a grid, and on one with ten times the cells.
void check_flat(const char* what, int most, const std::function<st::System<>(st::Index)>& system,
                st::Index coarse = 61, st::Index fine = 195) {
  CAPTURE(what);
  CHECK(iterations(system(coarse)) <= most);
  CHECK(iterations(system(fine), false) <= most);
}

template <int Dim, class Change>
auto on_box(Change change) {
  return [=](st::Index n) {
    st::Problem<Dim> problem = speed::problem<Dim>();
    change(problem);
    return st::assemble(speed::box<Dim>(n), problem);
  };
}

template <int Dim>
double chequerboard(const st::Point<Dim>& x) {
  return (x.array() * 5).floor().template cast<int>().sum() % 2 == 0 ? 1 : 1e6;
}

TEST_CASE("iteration counts are flat in the size") {
  check_flat("plain", 8, on_box<2>([](auto&) {}));
  check_flat("plain, 3-D", 9, on_box<3>([](auto&) {}), 17, 38);
  check_flat("jumps", 32, on_box<2>([](auto& p) { p.diffusion = chequerboard<2>; }));
  check_flat("jumps, 3-D", 25, on_box<3>([](auto& p) { p.diffusion = chequerboard<3>; }), 17, 38);
  check_flat("anisotropy", 16, on_box<2>([](auto& p) { p.diffusion = {1.0, 1e-4}; }));
  check_flat("reaction", 8, on_box<2>([](auto& p) { p.reaction = 1e3; }));
  check_flat("uniform drift", 16, on_box<2>([](auto& p) { p.drift = st::Point<2>(3000, -2000); }));
  check_flat("steep potential", 20,
             on_box<2>([](auto& p) { p.potential = [](auto x) { return 200 * x.sum(); }; }));
  check_flat("vortex", 30, on_box<2>([](auto& p) {
               p.drift = [](auto x) {
                 return st::Point<2>(1000 * std::sin(pi * x[0]) * std::cos(pi * x[1]),
                                     -1000 * std::cos(pi * x[0]) * std::sin(pi * x[1]));
               };
             }));
  check_flat("closed, rotating", 20, on_box<2>([](auto& p) {
               p = {.potential = [](auto x) { return 50 * (x.array() - 0.5).square().sum(); },
                    .drift = [](auto x) { return st::Point<2>(100 * x[1] - 50, 50 - 100 * x[0]); }};
             }));
  check_flat("wells and a drift", 16, on_box<2>([](auto& p) {
               p.potential = [](auto x) {
                 return 3 * (std::sin(10 * pi * x[0]) + std::sin(8 * pi * x[1]));
               };
               p.drift = [](auto x) { return st::Point<2>(20 * x[1] - 10, 10 - 20 * x[0]); };
             }));
  check_flat("graded", 35, [](st::Index n) {
    const st::Vector<> edges = (st::Vector<>::LinSpaced(n + 1, -7, 0)).array().exp();
    return st::assemble(st::grid(st::cells(edges), st::nodes(edges)), speed::problem<2>());
  });
  check_flat(
      "periodic", 9,
      [](st::Index n) {
        return st::assemble(
            st::grid(st::periodic(0, 1, n), st::nodes(0, 1, n + 1), st::periodic(0, 1, n)),
            speed::problem<3>());
      },
      17, 37);
  check_flat("Voronoi", 35, [](st::Index n) {
    testing::Random random(7);
    std::vector<st::Point<2>> points(n * n);
    for (auto& point : points) point = random.vector(2);
    return st::assemble(st::voronoi(points, st::Box<2>{{0, 0}, {1, 1}}), speed::problem<2>());
  });
}

// A network on a lattice of any shape, with random rates that vary a little or a lot.
st::Network<> random_lattice(testing::Random& random, int dimension, st::Index longest) {
  st::detail::Lattice lattice;
  for (int a = 0; a < dimension; ++a) {
    lattice.extent.push_back(1 + random.below(longest));
    lattice.periodic.push_back(random.below(3) == 0);
  }
  const st::Index size = lattice.size();
  const double roughness = random.below(2) == 0 ? 0.1 : 3;
  const st::Vector<> potential = random.vector(size, 0, roughness);
  st::Vector<> forward = random.vector(lattice.face_count(), 1, 1 + roughness);
  st::Vector<> backward = forward;
  const bool reversible = random.below(2) == 0;
  lattice.for_each_face([&](st::Index f, st::Index from, st::Index to) {
    forward[f] *= std::exp(potential[from] + (reversible ? 0 : 3.0 / static_cast<double>(longest)));
    backward[f] *= std::exp(potential[to]);
  });
  st::Vector<> leak = st::Vector<>::Zero(size);
  for (st::Index k = 0; k <= size / 200; ++k) leak[random.below(size)] = 1;
  using st::detail::to_shared;
  return st::Network<>({to_shared(st::detail::Topology{.size = size, .lattice = lattice}),
                        to_shared(forward), to_shared(backward), to_shared(leak),
                        reversible ? to_shared(potential) : nullptr, to_shared(potential)});
}

TEST_CASE("any shape in one to six dimensions is solved, as a grid and as a list of links") {
  testing::Random random(11);
  const std::array longest{3000, 110, 22, 10, 6, 5};
  for (int trial = 0; trial < 48; ++trial) {
    CAPTURE(trial);
    const auto network = random_lattice(random, 1 + trial % 6, longest[trial % 6]);
    const st::Vector<> b = random.vector(network.size());
    const st::Vector<> exact = st::Elimination{}.prepare(network).solve(b).values;
    for (const auto& form : {network, testing::listed(network)}) {
      const auto found = st::Multigrid{.cell_tolerance = 1e-8}.prepare(form).solve(b);
      CHECK(worst_relative_error(found.values, exact) < 1e-8);
    }
  }
}

TEST_CASE("densities far below the peak are right in every cell") {
  const auto system =
      st::assemble(speed::box<2>(100),
                   st::Problem<2>{.boundary = {{"xmin", st::dirichlet(1)}}, .reaction = 1e4});
  const st::Vector<> exact = st::solve(system, st::Elimination{}).density;
  CHECK(exact.minCoeff() < 1e-40);
  CHECK(worst_relative_error(st::solve(system, st::Multigrid{.cell_tolerance = 1e-7}).density,
                             exact) < 1e-7);
}

TEST_CASE("multigrid by itself crosses a barrier of 30 kT") {
  const auto system = st::assemble(speed::box<2>(128), testing::escape<2>(30));
  CHECK(worst_relative_error(st::solve(system, st::Multigrid{.cell_tolerance = 1e-6}).density,
                             st::solve(system, st::Elimination{}).density) < 1e-6);
}

TEST_CASE("multigrid refuses what it cannot do") {
  const auto system = st::assemble(speed::box<2>(64), speed::problem<2>());
  CHECK_THAT(thrown([&] { st::solve(system, st::Multigrid{.tolerance = 0}); }), says("tolerance"));
  CHECK_THAT(thrown<st::SolveError>([&] { st::solve(system, st::Multigrid{.max_iterations = 2}); }),
             says("did not converge"));
}

#ifdef _OPENMP
TEST_CASE("the number of threads changes no digit") {
  const auto network = st::assemble(speed::box<3>(40), speed::problem<3>()).network();
  const auto trapped = st::assemble(speed::box<3>(40), testing::escape<3>(80)).network();
  const st::Vector<> b = st::Vector<>::Ones(network.size());
  const int before = omp_get_max_threads();
  for (const auto& form : {network, testing::listed(network), trapped}) {
    omp_set_num_threads(1);
    const st::Vector<> serial = st::Multigrid{}.prepare(form).solve(b).values;
    omp_set_num_threads(3);
    CHECK(worst_relative_error(st::Multigrid{}.prepare(form).solve(b).values, serial) == 0);
  }
  omp_set_num_threads(before);
}
#endif

}  // namespace multigrid_tests
