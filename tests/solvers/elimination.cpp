#include <stolarsky/solvers/elimination.hpp>
#include <support/networks.hpp>
#include <support/precise_solutions.hpp>

namespace elimination_tests {

using namespace testing;
using st::Index;
using st::Vector;
using st::detail::Topology;

static_assert(st::Solver<st::Elimination>);

Vector<> unit(Index size, Index cell, double value = 1) {
  Vector<> result = Vector<>::Zero(size);
  result[cell] = value;
  return result;
}

/// Rates over 16 orders of magnitude, some of them one-way and some zero; a few tiny leaks.
st::Network<> wild_network(const Topology& topology, Random& random) {
  const auto rates = [&](Index count, double share) {
    Vector<> result(count);
    for (double& rate : result) rate = random.uniform() < share ? exp(random.uniform(-18, 18)) : 0;
    return result;
  };
  const Vector<> forward = rates(topology.link_count(), 0.8);
  const Vector<> backward = rates(topology.link_count(), 0.8);
  const Vector<> leak = (rates(topology.size, 0.1).array() + 1e-20) * 1e-20;
  return network_on(topology, forward, backward, leak);
}

void check_entries(const st::Network<>& network, const st::Factorization<>& factor,
                   const Vector<>& b) {
  CHECK(worst_relative_error(factor.solve(b).values, precise_solution(network, b, false)) < 1e-13);
  CHECK(worst_relative_error(factor.solve_transposed(b).values,
                             precise_solution(network, b, true)) < 1e-13);
}

std::vector<Topology> in_all_forms(const Topology& grid) {
  return {grid, listed(grid, true), listed(grid, false)};
}

TEST_CASE("Elimination matches 120 digits in every entry, on every kind of topology") {
  Random random(1);
  for (const Topology& grid :
       {lattice_topology({1}), lattice_topology({2}, {true}), lattice_topology({3}, {true}),
        lattice_topology({70}), lattice_topology({1, 45}, {true, true}), lattice_topology({9, 8}),
        lattice_topology({2, 30}, {true, false}), lattice_topology({7, 9}, {true, true}),
        lattice_topology({4, 1, 5, 3}, {false, false, true}),
        lattice_topology({2, 2, 2, 2, 2, 2})}) {
    for (const Topology& topology : in_all_forms(grid)) {
      CAPTURE(grid.lattice.extent, topology.is_lattice(), topology.points.size());
      const auto wild = wild_network(topology, random);
      check_entries(wild, st::Elimination{}.prepare(wild), random.vector(grid.size));
      const auto balanced = landscape_network(topology, random.vector(grid.size, 0, 60),
                                              unit(grid.size, random.below(grid.size), 1e-9));
      check_entries(balanced, st::Elimination{}.prepare(balanced), unit(grid.size, 0));
    }
  }
}

TEST_CASE("Elimination takes random graphs with repeated pairs and separate pieces") {
  Random random(2);
  for (int trial = 0; trial < 30; ++trial) {
    Topology topology{.size = 2 + random.below(60)};
    for (Index k = random.below(3 * topology.size); k > 0; --k) {
      const Index from = random.below(topology.size);
      const Index to = (from + 1 + random.below(topology.size - 1)) % topology.size;
      topology.links.push_back({static_cast<int>(from), static_cast<int>(to)});
    }
    if (trial % 2 == 0) topology.points = Eigen::MatrixXf::Zero(2, topology.size);
    const auto network = wild_network(topology, random);
    check_entries(network, st::Elimination{}.prepare(network), random.vector(topology.size));
  }
}

TEST_CASE("Large fronts keep equilibrium, conserve mass and do not depend on the threads") {
  Random random(3);
  for (const Topology& grid :
       {lattice_topology({150, 131}, {true}), lattice_topology({21, 24, 23})}) {
    for (const Topology& topology : in_all_forms(grid)) {
      for (const bool reversible : {true, false}) {
        CAPTURE(grid.lattice.extent, topology.is_lattice(), topology.points.size(), reversible);
        const Vector<> potential = random.vector(grid.size, 0, 40);
        const Vector<> equilibrium = (-potential).array().exp();
        const Vector<> leak = unit(grid.size, 5, 1e-30) + unit(grid.size, 4000, 1e-31);
        const auto network = landscape_network(topology, potential, leak, reversible);
        const auto factor = st::Elimination{}.prepare(network);
        const Vector<> u = factor.solve(leak.cwiseProduct(equilibrium)).values;
        CHECK(worst_relative_error(u, equilibrium) < 1e-12);
        const Vector<> ones = Vector<>::Ones(grid.size);
        CHECK(worst_relative_error(factor.solve_transposed(leak).values, ones) < 1e-12);

        const auto leaky = network.with_leak(ones);
        const Vector<> b = random.vector(grid.size, -1, 1);
        const Vector<> v = st::Elimination{}.prepare(leaky).solve(b).values;
        const Vector<> size = leaky.diagonal().cwiseProduct(v.cwiseAbs()) + ones;
        CHECK((leaky.apply(v) - b).cwiseQuotient(size).cwiseAbs().maxCoeff() < 1e-11);
#ifdef _OPENMP
        const int threads = omp_get_max_threads();
        omp_set_num_threads(threads == 1 ? 3 : 1);
        CHECK(st::Elimination{}.prepare(leaky).solve(b).values == v);
        omp_set_num_threads(threads);
#endif
      }
    }
  }
}

/// A potential along the first axis of a lattice with `width` equal rows.
template <class Potential>
Vector<> along_rows(Index length, Index width, const Potential& potential) {
  Vector<> result(length * width);
  for (Index i = 0; i < result.size(); ++i) {
    result[i] = potential(static_cast<double>(i % length) / static_cast<double>(length - 1));
  }
  return result;
}

TEST_CASE("Elimination crosses barriers of thousands of kT") {
  const Index length = 401;
  for (const Index width : {1, 5}) {
    for (const double height : {300.0, 700.0, 1000.0, 5000.0}) {
      CAPTURE(width, height);
      // Three equal wells. Both ends leak, so from the middle either exit is as likely.
      const Vector<> potential = along_rows(length, width, [&](double x) {
        return std::round(height * (1 - std::abs(4 * std::abs(x - 0.5) - 1)) * 4) / 4;
      });
      const Vector<> left = along_rows(length, width, [](double x) { return x == 0 ? 1 : 0; });
      const Vector<> right = along_rows(length, width, [](double x) { return x == 1 ? 1 : 0; });
      const auto factor = st::Elimination{}.prepare(
          landscape_network(lattice_topology({length, width}), potential, left + right));
      CHECK(relative_error(factor.solve_transposed(right).values[length / 2], 0.5) < 1e-12);
      const Vector<> u = factor.solve((left + right) * 1e300).values;
      for (Index i = 0; i < length; ++i) {
        const auto exact = static_cast<double>(1e300L * std::exp(-1.0L * potential[i]));
        REQUIRE(std::abs(u[i] - exact) <= 1e-12 * exact + 1e-320);
      }
      if (height < 1000) continue;
      CHECK_THAT(thrown<st::SolveError>([&] { factor.solve_transposed(Vector<>::Ones(u.size())); }),
                 says("beyond the range"));
    }
  }
}

TEST_CASE("A trap beyond every range is an error, and a slope as long is not") {
  const Topology topology = lattice_topology({2001, 3});
  const Vector<> ends = along_rows(2001, 3, [](double x) { return x == 0 || x == 1 ? 1 : 0; });
  const Vector<> trap = along_rows(2001, 3, [](double x) { return 1e5 * std::abs(x - 0.5); });
  CHECK_THAT(thrown<st::SolveError>([&] {
               st::Elimination{}.prepare(landscape_network(topology, trap, ends)).solve(ends);
             }),
             says("mass gathers around cell 5002"));
  const auto ridge = st::Elimination{}.prepare(landscape_network(topology, -trap, ends));
  CHECK(worst_relative_error(ridge.solve_transposed(ends).values, Vector<>::Ones(6003)) < 1e-12);
  CHECK(relative_error(ridge.solve(ends).values[10], std::exp(-500.0)) < 1e-12);
}

TEST_CASE("A line of a million cells keeps every entry") {
  const Index size = 1'000'000;
  const auto network = network_on(lattice_topology({size}), Vector<>::Constant(size - 1, 0.3),
                                  Vector<>::Constant(size - 1, 0.3), unit(size, 0, 0.3));
  const Vector<> u = st::Elimination{}.prepare(network).solve(unit(size, size - 1, 0.3)).values;
  CHECK(worst_relative_error(u, Vector<>::LinSpaced(size, 1, size)) < 1e-12);
}

TEST_CASE("Elimination does not depend on the units") {
  Random random(4);
  const Topology topology = lattice_topology({8, 7});
  const auto network = landscape_network(topology, random.vector(56, 0, 30), unit(56, 3));
  const Vector<> b = random.vector(56);
  const Vector<> u = precise_solution(network, b, false);
  for (const double unit : {1e-290, 1e-30, 1e30, 1e290}) {
    const auto scaled = network_on(topology, unit * network.forward(), unit * network.backward(),
                                   unit * network.leak(), network.potential());
    CHECK(worst_relative_error(st::Elimination{}.prepare(scaled).solve(unit * b).values, u) <
          1e-13);
  }
}

TEST_CASE("Refactoring follows new rates, new zeros and new links") {
  Random random(6);
  auto factor = st::Elimination{}.prepare(wild_network(lattice_topology({8, 8}), random));
  for (const Topology& topology : in_all_forms(lattice_topology({8, 8}))) {
    const auto full = landscape_network(topology, random.vector(64), random.vector(64));
    for (const auto& network :
         {wild_network(topology, random), full, wild_network(topology, random)}) {
      const auto earlier = factor;
      const Vector<> b = random.vector(64);
      const Vector<> before = earlier.solve(b).values;
      factor.refactor(network);
      check_entries(network, factor, b);
      CHECK(earlier.solve(b).values == before);
    }
  }
}

TEST_CASE("Elimination names what it cannot solve") {
  const auto refusal = [](const st::Network<>& network, st::Elimination solver = {}) {
    return thrown<st::SolveError>([&] { solver.prepare(network); });
  };
  const Topology three = lattice_topology({3});
  const Vector<> ones = Vector<>::Ones(2);
  CHECK_THAT(refusal(network_on(three, ones, unit(2, 0), unit(3, 0))),
             says("cell 2 cannot reach a leak, so"));
  CHECK_THAT(refusal(network_on(three, unit(2, 0), unit(2, 0), unit(3, 0))),
             says("cell 2 cannot reach a leak, so"));

  const auto network = network_on(three, ones, ones, unit(3, 0));
  CHECK_THAT(refusal(network, {.memory_limit = 10}), says("memory_limit"));
  auto factor = st::Elimination{}.prepare(network);
  CHECK_THAT(thrown([&] { factor.solve(ones); }), says("2 values for 3 cells"));
  CHECK_THAT(thrown([&] { factor.solve(unit(3, 1, NAN)); }), says("nan in cell 1"));
  CHECK_THROWS_AS(factor.refactor(network.with_leak(Vector<>::Zero(3))), st::SolveError);
  CHECK_THROWS_AS(factor.solve(unit(3, 0)), st::SolveError);
}

TEST_CASE("The estimated cost of a lattice is near the analysed one") {
  for (const Topology& grid :
       {lattice_topology({200, 100}), lattice_topology({24, 24, 24}, {true, true, true}),
        lattice_topology({9, 9, 9, 9}), lattice_topology({4, 4, 4, 4, 4, 4})}) {
    const auto network = landscape_network(grid, Vector<>::Zero(grid.size), unit(grid.size, 0));
    const st::detail::SymbolicAnalysis analysis(network, st::detail::pattern_of(network));
    const auto cost = st::detail::elimination_cost(network);
    const double bytes = analysis.index_bytes() + analysis.factor_bytes(1, sizeof(double));
    CAPTURE(grid.lattice.extent, cost.flops / analysis.tree.flops, cost.bytes / bytes);
    CHECK(std::abs(std::log2(cost.flops / analysis.tree.flops)) < 1);
    CHECK(std::abs(std::log2(cost.bytes / bytes)) < 1);
  }
}

}  // namespace elimination_tests
