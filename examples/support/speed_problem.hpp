#pragma once

// The problem on which speed is measured: the unit box with κ = 1, f = 1 and u = 0 on all sides.

#include <numbers>
#include <stolarsky/assembly/problem.hpp>
#include <stolarsky/mesh/grid.hpp>

namespace speed {

namespace st = stolarsky;

/// `count` cells along each side of the unit box.
template <int Dim>
st::Grid<Dim> box(st::Index count) {
  return [&]<std::size_t... Axis>(std::index_sequence<Axis...>) {
    return st::grid((static_cast<void>(Axis), st::cells(0.0, 1.0, count))...);
  }(std::make_index_sequence<Dim>{});
}

/// V = 2 ∏ sin 2πx_k + 5 x_0.
template <int Dim>
double potential(const st::Point<Dim>& x) {
  double product = 2;
  for (int k = 0; k < Dim; ++k) product *= std::sin(2 * std::numbers::pi * x[k]);
  return product + 5 * x[0];
}

template <int Dim>
st::Problem<Dim> problem() {
  return {.potential = [](const st::Point<Dim>& x) { return potential<Dim>(x); },
          .source = 1.0,
          .boundary = {{st::all_sides, st::dirichlet(0.0)}}};
}

/// The same with V = height (s² - 1)², s = 3 x_0 - 3/2: two wells with a barrier between them.
template <int Dim>
st::Problem<Dim> double_well(double height = 15) {
  st::Problem<Dim> result = problem<Dim>();
  result.potential = [height](const st::Point<Dim>& x) {
    const double s = 3 * x[0] - 1.5;
    return height * (s * s - 1) * (s * s - 1);
  };
  return result;
}

}  // namespace speed
