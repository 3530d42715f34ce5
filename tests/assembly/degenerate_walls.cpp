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

TEST_CASE("noise that vanishes at a wall may be given by region or per cell") {
  for (const double slope : {0.02, 0.32}) {
    const auto kappa = [=](auto x) { return slope * x[0]; };
    const auto drift = [](auto x) { return 0.04 - x[0]; };
    for (const auto& axis : {st::nodes(0.0, 20 * slope, 401), st::cells(0.0, 20 * slope, 400)}) {
      const auto mesh = st::with_regions(st::grid(axis),
                                         {{"a", [=](auto x) { return x[0] < 10 * slope; }}, {"b"}});
      const auto mean = [&](const st::Field<1>& diffusion, const st::Field<1>& velocity) {
        st::Problem<1> problem{.diffusion = diffusion, .flux_law = st::FluxLaw::ito};
        problem.drift[0] = velocity;
        return st::total_mass(
            mesh, st::solve(mesh, problem).density.cwiseProduct(st::sample(mesh, [](auto x) {
              return x[0];
            })));
      };
      CAPTURE(slope, axis.size());
      const double expected = mean(kappa, drift);
      CHECK(relative_error(mean(st::by_region<1>({{"a", kappa}, {"b", kappa}}), drift), expected) <
            1e-6);
      CHECK(relative_error(mean(st::sample(mesh, kappa), st::sample(mesh, drift)), expected) <
            1e-3);
    }
  }
}

TEST_CASE("a small value of a table at a wall is not taken for zero") {
  const auto kappa = [](auto x) { return 5e-5 + x[0]; };
  for (const auto& axis : {st::nodes(0.0, 1.0, 101), st::cells(0.0, 1.0, 100)}) {
    const auto mean = [&](const st::Field<1>& diffusion) {
      return mean_of(axis, {.diffusion = diffusion, .flux_law = st::FluxLaw::ito});
    };
    CHECK(relative_error(mean(st::sample(st::grid(axis), kappa)), mean(kappa)) < 1e-9);
  }
}

TEST_CASE("a closed membrane beside a wall without noise stays closed") {
  for (const auto& axis : {st::nodes(0.0, 1.0, 6), st::cells(0.0, 1.0, 10)}) {
    const auto mesh =
        st::with_regions(st::grid(axis), {{"a", [](auto x) { return x[0] < 0.1; }}, {"b"}});
    const st::Problem<1> problem{.diffusion = [](auto x) { return x[0]; },
                                 .drift = 2.0,
                                 .flux_law = st::FluxLaw::ito,
                                 .membranes = {{"a", "b", 0.0}}};
    CHECK(st::assemble(mesh, problem).network().forward()[0] == 0);
  }
}

TEST_CASE("an absorbing wall without noise takes what the scale function says") {
  for (const double drift : {-0.5, 0.0, 0.5, 0.9, 1.5}) {
    for (const auto& axis : {st::nodes(0.0, 1.0, 101), st::cells(0.0, 1.0, 101)}) {
      const auto mesh = st::grid(axis);
      auto problem = st::from_sde<1>(drift, [](auto x) { return std::sqrt(2 * x[0]); });
      problem.source = st::dirac_delta(mesh, st::Point<1>(0.5));
      problem.boundary = {{st::all_sides, st::dirichlet(0)}};
      CAPTURE(drift, axis.kind());
      CHECK(std::abs(st::steady_current(mesh, st::assemble(mesh, problem), "xmin") -
                     std::max(0.0, 1 - std::pow(0.5, 1 - drift))) < 1e-10);
    }
  }
}

}  // namespace degenerate_wall_tests
