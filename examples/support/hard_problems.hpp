#pragma once

// Problems with high barriers or strong drifts, each on a cube of cells of any size.

#include <random>
#include <support/speed_problem.hpp>

namespace hard {

namespace st = stolarsky;

template <int Dim>
struct Case {
  st::Grid<Dim> mesh;
  st::Problem<Dim> problem;
};

/// `count` cells along each side of a box.
template <int Dim>
st::Grid<Dim> box(st::Index count, const st::Point<Dim>& low, const st::Point<Dim>& high) {
  return [&]<std::size_t... Axis>(std::index_sequence<Axis...>) {
    return st::grid(st::cells(low[Axis], high[Axis], count)...);
  }(std::make_index_sequence<Dim>{});
}

/// A random sum of plane waves, of variance one, with about so many wavelengths per unit.
template <int Dim>
auto random_waves(std::uint64_t seed, double waves_per_unit) {
  constexpr int count = 12;
  std::mt19937_64 engine(seed);
  const auto uniform = [&] { return static_cast<double>(engine() >> 11) * 0x1p-52 - 1; };
  std::array<st::Point<Dim>, count> vectors;
  std::array<double, count> phases{};
  for (int k = 0; k < count; ++k) {
    for (double& entry : vectors[k]) entry = 2 * std::numbers::pi * waves_per_unit * uniform();
    phases[k] = std::numbers::pi * uniform();
  }
  return [=](const st::Point<Dim>& x) {
    double sum = 0;
    for (int k = 0; k < count; ++k) sum += std::cos(vectors[k].dot(x) + phases[k]);
    return sum / std::sqrt(count / 2.0);
  };
}

/// V = height (x² - 1)² + 5 y² + 4 z² + ... + 2 x y in a closed box of side 3.
template <int Dim>
Case<Dim> double_well(st::Index count, double height) {
  const auto potential = [=](const st::Point<Dim>& x) {
    double sum = height * (x[0] * x[0] - 1) * (x[0] * x[0] - 1) + 2 * x[0] * x[1];
    for (int a = 1; a < Dim; ++a) sum += (6 - a) * x[a] * x[a];
    return sum;
  };
  const st::Point<Dim> corner = st::Point<Dim>::Constant(1.5);
  return {box<Dim>(count, -corner, corner), {.potential = potential}};
}

/// 216 wells of unequal levels, some 35 kT deep, which a source fills and one side drains.
inline Case<3> many_wells(st::Index count) {
  const auto potential = [levels = random_waves<3>(1, 1.5)](const st::Point<3>& x) {
    return 18 * (12 * std::numbers::pi * x).array().cos().sum() + 4 * levels(x);
  };
  return {speed::box<3>(count),
          {.potential = potential, .source = 1.0, .boundary = {{"xmax", st::dirichlet(0.0)}}}};
}

/// A random landscape with this standard deviation in kT, filled and drained likewise.
template <int Dim>
Case<Dim> rugged(st::Index count, double height, std::uint64_t seed, double waves_per_unit = 3) {
  const auto waves = random_waves<Dim>(seed, waves_per_unit);
  return {speed::box<Dim>(count),
          {.potential = [=](const st::Point<Dim>& x) { return height * waves(x); },
           .source = 1.0,
           .boundary = {{"xmax", st::dirichlet(0.0)}}}};
}

/// Pockets behind random walls in which κ is 1e-30.
template <int Dim>
Case<Dim> walled_pockets(st::Index count, std::uint64_t seed) {
  const auto waves = random_waves<Dim>(seed, 2);
  return {
      speed::box<Dim>(count),
      {.diffusion = [=](const st::Point<Dim>& x) { return std::abs(waves(x)) < 0.4 ? 1e-30 : 1; },
       .source = 1.0,
       .boundary = {{"xmax", st::dirichlet(0.0)}}}};
}

inline Case<3> lorenz(st::Index count) {
  const auto drift = [](const st::Point<3>& x) {
    return st::Point<3>(10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 * x[2] / 3);
  };
  return {box<3>(count, {-25, -32, -5}, {25, 32, 58}), {.diffusion = 2.0, .drift = drift}};
}

inline Case<2> van_der_pol(st::Index count) {
  const auto drift = [](const st::Point<2>& x) {
    return st::Point<2>(x[1], (1 - x[0] * x[0]) * x[1] - x[0]);
  };
  return {box<2>(count, {-4, -5}, {4, 5}), {.diffusion = st::Point<2>(0, 0.1), .drift = drift}};
}

/// A damped harmonic oscillator in phase space.
inline Case<2> oscillator(st::Index count, double damping) {
  const auto drift = [=](const st::Point<2>& x) {
    return st::Point<2>(x[1], -x[0] - damping * x[1]);
  };
  return {box<2>(count, {-6, -6}, {6, 6}), {.diffusion = st::Point<2>(0, damping), .drift = drift}};
}

/// Kramers' problem in phase space: a particle with friction ½ between two wells 5 kT deep.
inline Case<2> kramers(st::Index count) {
  const auto drift = [](const st::Point<2>& x) {
    return st::Point<2>(x[1], -20 * x[0] * (x[0] * x[0] - 1) - x[1] / 2);
  };
  return {box<2>(count, {-2, -7.5}, {2, 7.5}), {.diffusion = st::Point<2>(0, 0.5), .drift = drift}};
}

/// An Ornstein-Uhlenbeck process that rotates in two planes. Its density is the standard Gaussian.
inline Case<4> rotating_gaussian(st::Index count) {
  const auto drift = [](const st::Point<4>& x) {
    return st::Point<4>(5 * x[1] - x[0], -5 * x[0] - x[1], 3 * x[3] - x[2], -3 * x[2] - x[3]);
  };
  const st::Point<4> corner = st::Point<4>::Constant(4);
  return {box<4>(count, -corner, corner), {.drift = drift}};
}

/// The Arnold-Beltrami-Childress flow between absorbing walls, up to this cell Péclet number.
inline Case<3> abc_flow(st::Index count, double peclet) {
  const auto drift = [](const st::Point<3>& at) {
    const st::Point<3> x = 2 * std::numbers::pi * at;
    return st::Point<3>(std::sin(x[2]) + std::cos(x[1]), std::sin(x[0]) + std::cos(x[2]),
                        std::sin(x[1]) + std::cos(x[0]));
  };
  return {speed::box<3>(count),
          {.diffusion = 2 / (peclet * static_cast<double>(count)),
           .source = 1.0,
           .boundary = {{st::all_sides, st::dirichlet(0.0)}},
           .drift = drift}};
}

}  // namespace hard
