#include <stolarsky/solvers/elimination.hpp>
#include <support/networks.hpp>
#include <support/precise.hpp>

namespace scalar_elimination_tests {

using namespace testing;
using st::Vector, st::detail::Topology;

/// A vector of zeros with one value.
Vector<> unit(st::Index size, st::Index at, double value = 1) {
  return value * Vector<>::Unit(size, at);
}

template <class Scalar>
void check_scalar(double tolerance) {
  Random random(5);
  const Topology topology = lattice_topology({9, 8});
  const Vector<> leak = unit(72, 3, 0x1p-40);
  for (const bool reversible : {true, false}) {
    const auto network =
        landscape_network<Scalar>(topology, random.vector(72, 0, 20), leak, reversible);
    const Vector<Scalar> q =
        st::Elimination{}.prepare(network).solve_transposed(network.leak()).values;
    for (const Scalar& value : q) REQUIRE(relative_error(value, Scalar(1)) < tolerance);
  }
}

TEST_CASE("Elimination works in any scalar") {
  check_scalar<float>(1e-6);
  check_scalar<long double>(1e-17);
  check_scalar<Precise>(1e-48);
  const auto slow =
      network_on<float>(lattice_topology({2}), unit(1, 0, 1e-30), unit(1, 0), unit(2, 1, 1e-30));
  CHECK_THAT(
      thrown<st::SolveError>([&] { st::Elimination{}.prepare(slow).solve(slow.diagonal()); }),
      says("would have to exceed 3.4"));
}

}  // namespace scalar_elimination_tests
