#include <stolarsky/coupled/solve.hpp>
#include <support/testing.hpp>

namespace coupled_scalar_tests {

TEST_CASE("a wider scalar finds the way out of a trap that fast reactions hide from double") {
  using Wide = long double;
  if (std::numeric_limits<Wide>::digits < 64) {
    WARN("SKIPPED: long double is no wider here");
    return;
  }
  constexpr int depth = 39;
  const auto mesh = st::grid(st::nodes(Wide(0), Wide(1), 41));
  const auto species = [](const char* name, Wide contact) {
    return st::Species<1, Wide>{.name = name,
                                .problem = {.potential = [](auto x) { return -depth * x[0]; },
                                            .boundary = {{"xmin", st::dirichlet(contact)}}}};
  };
  const st::Coupled<1, Wide> model{.species = {species("a", 1), species("b", 3)},
                                   .reactions = {{{"a"}, {"b"}, 10, 10}}};
  const auto u = st::solve(mesh, model).densities;
  CHECK(testing::relative_error(u[0][40] + u[1][40], 4 * std::exp(Wide(depth))) < 1e-9);
}

}  // namespace coupled_scalar_tests
