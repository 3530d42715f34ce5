#pragma once

// The two examples of Heida, Kantner and Stephan, with their exact solutions.

#include <numbers>
#include <stolarsky/analysis/convergence.hpp>

namespace paper {

namespace st = stolarsky;

/// On [0, 1] with f = x (1 - x), u(0) = 0 and u(1) = 1.
class Example {
 public:
  /// Example 1 has V = 2 sin 2πx, and Example 2 has V = 5 (x + 1) x.
  explicit Example(int number) : number_(number), running_(panels + 1, Integrals::Zero()) {
    for (int k = 0; k < panels; ++k) {
      running_[k + 1] = running_[k] + integrals(double(k) / panels, double(k + 1) / panels);
    }
    first_flux_ = -(std::exp(potential(number_, 1)) + running_.back()[1]) / running_.back()[0];
  }

  st::Problem<1> problem() const {
    return {.potential = [number = number_](auto x) { return potential(number, x[0]); },
            .source = [](auto x) { return x[0] * (1 - x[0]); },
            .boundary = {{"xmin", st::dirichlet(0.0)}, {"xmax", st::dirichlet(1.0)}}};
  }

  /// J = J(0) + ∫f.
  double flux(double x) const { return first_flux_ + supply(x); }

  /// u = -e^-V ∫ J e^V.
  double density(double x) const {
    const int panel = std::min(static_cast<int>(x * panels), panels - 1);
    const Integrals total = running_[panel] + integrals(double(panel) / panels, x);
    return -std::exp(-potential(number_, x)) * (first_flux_ * total[0] + total[1]);
  }

  struct Errors {
    double density, flux;
  };

  /// The L² errors of a mean on equidistant nodes.
  template <class Mean>
  Errors errors(const Mean& mean, st::Index nodes,
                st::SourceRule rule = st::SourceRule::point) const {
    const auto mesh = st::grid(st::nodes(0.0, 1.0, nodes));
    st::Problem<1> posed = problem();
    posed.source_rule = rule;
    const auto system = st::assemble(mesh, posed, mean);
    const st::Vector<> u = st::solve(system).density;
    return {st::l2_norm(mesh, u - st::sample(mesh, [&](auto x) { return density(x[0]); })),
            st::flux_error(mesh, st::fluxes(mesh, system, u), [&](auto x) { return flux(x[0]); })};
  }

 private:
  using Integrals = Eigen::Vector2d;  // of e^V and of e^V ∫f
  static constexpr int panels = 1024;

  static double potential(int number, double x) {
    return number == 1 ? 2 * std::sin(2 * std::numbers::pi * x) : 5 * (x + 1) * x;
  }

  static double supply(double x) { return x * x / 2 - x * x * x / 3; }

  // The three-point Gauss rule, which is exact to rounding on a panel.
  Integrals integrals(double a, double b) const {
    Integrals sum = Integrals::Zero();
    for (const int side : {-1, 0, 1}) {
      const double x = (a + b) / 2 + side * std::sqrt(0.15) * (b - a);
      sum += (side == 0 ? 8 : 5) * std::exp(potential(number_, x)) * Integrals(1, supply(x));
    }
    return sum * (b - a) / 18;
  }

  int number_;
  std::vector<Integrals> running_;
  double first_flux_;
};

}  // namespace paper
