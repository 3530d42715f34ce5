#include <numbers>
#include <stolarsky/analysis/convergence.hpp>
#include <stolarsky/means/stolarsky.hpp>
#include <support/manufactured.hpp>
#include <support/testing.hpp>

namespace convergence_tests {

using testing::relative_error;

// Cell-centred and graded, node-centred and cell-centred axes in turn.
template <int Dim>
st::Grid<Dim> mixed_grid(st::Index n) {
  const auto axis = [&](std::size_t number) {
    if (number % 3 == 1) return st::nodes(0.0, 1.0, n + 1);
    const st::Vector<> s = st::Vector<>::LinSpaced(n + 1, 0, 1);
    return number == 0 ? st::cells(st::Vector<>((s + s.cwiseAbs2()) / 2)) : st::cells(0.0, 1.0, n);
  };
  return [&]<std::size_t... A>(std::index_sequence<A...>) {
    return st::grid(axis(A)...);
  }(std::make_index_sequence<Dim>{});
}

template <int Dim, class Mean>
double order(const Mean& mean, st::Index coarse, st::Index fine, bool drifts = false) {
  const std::vector meshes{mixed_grid<Dim>(coarse), mixed_grid<Dim>(fine)};
  return st::convergence_study(meshes, testing::smooth_problem<Dim>(drifts),
                               testing::smooth_density<Dim>, mean)
      .back()
      .orders.l2;
}

TEST_CASE("all smooth means are of second order in one to three dimensions") {
  const auto check = [](const auto& mean) {
    CHECK(std::abs(order<1>(mean, 64, 128) - 2) < 0.05);
    CHECK(std::abs(order<2>(mean, 16, 32, true) - 2) < 0.1);
    CHECK(std::abs(order<3>(mean, 8, 16) - 2) < 0.15);
  };
  check(st::Quadratic{});
  check(st::Arithmetic{});
  check(st::Logarithmic{});
  check(st::Sqra{});
  check(st::ScharfetterGummel{});
  check(st::Harmonic{});
  check(st::Stolarsky{3.2, 1});
  CHECK(std::abs(order<1>(st::Maximum{}, 512, 1024) - 1) < 0.1);
  CHECK(std::abs(order<1>(st::Minimum{}, 512, 1024) - 1) < 0.1);
}

TEST_CASE("grids converge in four to six dimensions") {
  CHECK(order<4>(st::ScharfetterGummel{}, 4, 8) > 1.7);
  CHECK(order<5>(st::ScharfetterGummel{}, 3, 5) > 1.5);
  CHECK(order<6>(st::ScharfetterGummel{}, 4, 6) > 1.5);
}

TEST_CASE("a full spherical grid converges to a harmonic function") {
  using std::numbers::pi;
  const auto exact = [](auto x) {
    return x[0] * (std::sin(x[1]) * std::cos(x[2]) + std::cos(x[1]));
  };
  std::vector<st::Grid<3>> meshes;
  for (const st::Index n : {6, 12}) {
    meshes.push_back(st::grid(st::Geometry::spherical, st::cells(0.5, 1.0, n),
                              st::cells(0.0, pi, n), st::periodic(0.0, 2 * pi, 2 * n)));
  }
  const st::Problem<3> problem{.boundary = {{st::all_sides, st::dirichlet(exact)}}};
  CHECK(st::convergence_study(meshes, problem, exact).back().orders.l2 > 1.8);
}

TEST_CASE("the norms follow their formulas") {
  const auto mesh = st::grid(st::cells({0.0, 1.0, 4.0}));
  const st::Vector<> v = Eigen::Vector2d(2, -1);
  const st::Vector<> potential = Eigen::Vector2d(0, std::log(4.0));
  const st::Vector<> flux = st::Vector<>::Constant(1, 3);
  CHECK(st::total_mass(mesh, v) == -1);
  CHECK(st::l1_norm(mesh, v) == 5);
  CHECK(st::max_norm(mesh, v) == 2);
  CHECK(relative_error(st::l2_norm(mesh, v * 1e200), 1e200 * std::sqrt(7.0)) < 1e-15);
  CHECK(relative_error(st::weighted_l2_norm(mesh, v, potential), 4.0) < 1e-15);
  CHECK(relative_error(st::face_norm(mesh, flux), std::sqrt(18.0)) < 1e-15);
  CHECK(relative_error(st::weighted_face_norm(mesh, flux, potential, st::Sqra{}), 6.0) < 1e-15);
  CHECK(relative_error(st::h1_norm(mesh, v, 2.0), 3.0) < 1e-15);
  CHECK(st::errors(mesh, v, [](auto, double t) { return t; }, 5).max == 6);
  CHECK(std::isnan(st::l2_norm(mesh, Eigen::Vector2d(NAN, 1))));
  CHECK_THAT(testing::thrown([&] { st::l2_norm(mesh, flux); }), testing::says("1 values for 2"));
}

}  // namespace convergence_tests
