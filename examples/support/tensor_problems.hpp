#pragma once

// Diffusion tensors, and manufactured solutions for them. Tests and benchmarks share these.

#include <functional>
#include <numbers>
#include <stolarsky/solvers/solve.hpp>
#include <string>

namespace tensors {

namespace st = stolarsky;

template <int Dim>
using Tensor = Eigen::Matrix<double, Dim, Dim>;

inline constexpr double pi = std::numbers::pi;
inline constexpr std::array sides{"xmin", "xmax", "ymin", "ymax", "zmin", "zmax"};

/// The eigenvalue 1 along a direction, and `across` in all others.
template <int Dim>
Tensor<Dim> along(const st::Point<Dim>& direction, double across) {
  const double excess = (1 - across) / direction.squaredNorm();
  Tensor<Dim> d;
  for (int a = 0; a < Dim; ++a) {
    for (int b = 0; b < Dim; ++b) d(a, b) = excess * direction[a] * direction[b];
    d(a, a) += across;
  }
  return d;
}

inline Tensor<2> at_angle(double angle, double across) {
  return along<2>({std::cos(angle), std::sin(angle)}, across);
}

/// `count` steps on [0, 1]: 'c' for cells, 'n' for nodes, 'p' for periodic, 'g' for graded cells.
inline st::Axis<double> axis(char kind, int count) {
  if (kind == 'c') return st::cells(0, 1, count);
  if (kind == 'n') return st::nodes(0, 1, count + 1);
  if (kind == 'p') return st::periodic(0, 1, count);
  std::vector<double> edges(count + 1, 1.0);
  for (int i = 0; i < count; ++i) edges[i] = 1.0 * i / count + 0.05 * std::sin(2 * pi * i / count);
  return st::cells(edges);
}

template <int Dim>
st::Grid<Dim> box(const std::string& kinds, int count) {
  if constexpr (Dim == 2) {
    return st::grid(axis(kinds[0], count), axis(kinds[1], count));
  } else {
    return st::grid(axis(kinds[0], count), axis(kinds[1], count), axis(kinds[2], count));
  }
}

/// A smooth, periodic solution under a tensor, a potential and the reaction 1. Its flux and source
/// are central differences of the formulas.
template <int Dim>
struct Manufactured {
  using X = st::Point<Dim>;

  std::function<Tensor<Dim>(const X&)> diffusion;
  bool is_constant = false;

  static double density(const X& x) {
    return 2 + std::sin(2 * pi * x[0] + 0.3) * std::cos(2 * pi * x[1] + 1) +
           0.5 * std::sin(2 * pi * (x[0] + x[Dim - 1]));
  }

  static double potential(const X& x) {
    return 0.5 * std::cos(2 * pi * x[0]) * std::sin(2 * pi * x[Dim - 1] + 0.5);
  }

  template <class Function>
  static double derivative(const Function& function, X x, int axis) {
    constexpr double step = 1e-4;
    x[axis] += step;
    const double after = function(x);
    x[axis] -= 2 * step;
    return (after - function(x)) / (2 * step);
  }

  double flux(const X& x, int axis) const {
    const Tensor<Dim> d = diffusion(x);
    double sum = 0;
    for (int b = 0; b < Dim; ++b) {
      sum -= d(axis, b) * (derivative(density, x, b) + density(x) * derivative(potential, x, b));
    }
    return sum;
  }

  /// `walls` has a letter per side, and repeats: 'D' for Dirichlet, 'N' for Neumann, 'R' for Robin.
  st::Problem<Dim> problem(const std::string& kinds, const std::string& walls) const {
    const auto source = [*this](const X& x) {
      double sum = density(x);
      for (int a = 0; a < Dim; ++a) sum += derivative([&](const X& y) { return flux(y, a); }, x, a);
      return sum;
    };
    st::Problem<Dim> result{
        .potential = &potential, .diffusion = diffusion, .source = source, .reaction = 1};
    if (is_constant) result.diffusion = diffusion(X::Zero());
    for (int side = 0; side < 2 * Dim; ++side) {
      if (kinds[side / 2] == 'p') continue;
      const auto outflow = [*this, side](const X& x) {
        return (side % 2 == 0 ? -1 : 1) * flux(x, side / 2);
      };
      const auto inflow = [=](const X& x) { return 2 * density(x) - outflow(x); };
      const char wall = walls[side % walls.size()];
      if (wall == 'D') result.boundary.push_back({sides[side], st::dirichlet(&density)});
      if (wall == 'N') result.boundary.push_back({sides[side], st::given_flux(outflow)});
      if (wall == 'R') result.boundary.push_back({sides[side], st::robin(2, inflow)});
    }
    return result;
  }

  /// The L² error on a grid of `count` steps a side.
  double error(const std::string& kinds, const std::string& walls, int count) const {
    const auto mesh = box<Dim>(kinds, count);
    const st::Vector<> u = st::solve(mesh, problem(kinds, walls)).density;
    double sum = 0;
    for (st::Index i = 0; i < mesh.size(); ++i) {
      sum += mesh.volume(i) * std::pow(u[i] - density(mesh.point(i)), 2);
    }
    return std::sqrt(sum);
  }
};

}  // namespace tensors
