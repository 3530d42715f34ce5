#include <stolarsky/stolarsky.hpp>
#include <support/testing.hpp>

namespace degenerate_wall_tests {

using testing::relative_error;

template <class Scheme = st::ScharfetterGummel>
double mean_of(const st::Axis<>& axis, const st::Problem<1>& problem, const Scheme& scheme = {}) {
  const auto mesh = st::grid(axis);
  const st::Vector<> x = st::sample(mesh, [](auto at) { return at[0]; });
  return st::total_mass(mesh, st::solve(mesh, problem, scheme).density.cwiseProduct(x));
}

TEST_CASE("case 23: every scheme finds the mean where the noise vanishes at a wall") {
  for (const double sigma : {0.2, 0.4, 0.8}) {
    const auto cir = st::from_sde<1>([](auto x) { return 0.04 - x[0]; },
                                     [=](auto x) { return sigma * std::sqrt(x[0]); });
    const double end = 10 * sigma * sigma;
    const auto check = [&](const auto&... schemes) {
      for (const double mean : {mean_of(st::nodes(0.0, end, 401), cir, schemes)...}) {
        CAPTURE(sigma, mean);
        CHECK(relative_error(mean, 0.04) < 0.02);
      }
    };
    check(st::ScharfetterGummel{}, st::Sqra{}, st::Harmonic{}, st::EdgeIntegral{},
          st::CurvatureCorrected{}, st::LocalStolarsky{});
    // The point of the first cell is not the centre of its mass.
    CHECK(std::abs(mean_of(st::cells(0.0, end, 400), cir) - 0.04) < end / 800);
  }
}

TEST_CASE("a Wright-Fisher process has its mean between two singular walls") {
  testing::Random random(23);
  for (int trial = 0; trial < 6; ++trial) {
    const double up = random.uniform(0.02, 0.6);
    const double down = random.uniform(0.02, 0.6);
    const auto process = st::from_sde<1>([=](auto x) { return up - (up + down) * x[0]; },
                                         [](auto x) { return std::sqrt(x[0] * (1 - x[0])); });
    CAPTURE(up, down);
    CHECK(relative_error(mean_of(st::nodes(0.0, 1.0, 401), process), up / (up + down)) < 0.02);
  }
}

}  // namespace degenerate_wall_tests
