#pragma once

// The solves of the shift-and-invert operator for the high-resolution scheme, by its linear
// correction.

#include <stolarsky/dynamics/kinetics/backward_correction.hpp>

namespace stolarsky::detail {

template <class Scalar>
class CorrectedInverse {
 public:
  using Solve = std::function<void(Vector<Scalar>&)>;  // in place, by Scharfetter-Gummel

  /// `tolerance` is that of the rates.
  CorrectedInverse(const HighResolutionProblem<Scalar>& problem, double tolerance)
      : correction_(reconstruction::LinearCorrection<Scalar>::forward(problem.discretization)),
        volumes_(problem.system().volumes()),
        closed_(closed_components(problem.system().network())),
        settings_{std::min(problem.settings.tolerance, tolerance / tolerance_margin),
                  problem.settings.max_iterations} {}

  /// Finds the steady states of the corrected operator, while `first_order` has a leak in one cell
  /// of each closed component. The source is in those cells.
  void find_steady_states(Vector<Scalar> source, const Solve& first_order) {
    solve(source, first_order);
    const std::vector<Scalar> mass = masses(source);
    for (Index i = 0; i < source.size(); ++i) {
      source[i] = closed_.part[i] < 0 ? Scalar(0) : Scalar(source[i] / mass[closed_.part[i]]);
    }
    steady_ = std::move(source);
  }

  /// A right-hand side without mass in any closed component gets such a solution.
  [[gnu::noinline]] void solve(Vector<Scalar>& b, const Solve& first_order) const {
    first_order(b);
    const auto response = [&](const Vector<Scalar>& u) {
      Vector<Scalar> change = correction_.apply(u);
      first_order(change);
      return change;
    };
    b = correct_defect<Scalar>(b, response, volumes_, settings_);
    if (steady_.size() == 0) return;
    const std::vector<Scalar> mass = masses(b);
    for (Index i = 0; i < b.size(); ++i) {
      if (closed_.part[i] >= 0) b[i] -= mass[closed_.part[i]] * steady_[i];
    }
  }

 private:
  static constexpr int tolerance_margin = 30;  // the error of a solve is some times its last change

  std::vector<Scalar> masses(const Vector<Scalar>& density) const {
    std::vector<Scalar> result(closed_.count, Scalar(0));
    for (Index i = 0; i < density.size(); ++i) {
      if (closed_.part[i] >= 0) result[closed_.part[i]] += volumes_[i] * density[i];
    }
    return result;
  }

  reconstruction::LinearCorrection<Scalar> correction_;
  Vector<Scalar> volumes_;
  ClosedComponents closed_;
  HighResolution settings_;
  Vector<Scalar> steady_;  // of mass one in each closed component
};

}  // namespace stolarsky::detail
