#pragma once

// The shift-and-invert transformation of the eigenproblem A u = λ m u, with the cells' volumes m.
// The operator (A + σ m)⁻¹ m has the eigenvalues θ = 1 / (λ + σ), so the slowest modes become the
// dominant ones. See Ericsson and Ruhe (1980), "The spectral transformation Lanczos method for the
// numerical solution of large sparse generalized symmetric eigenvalue problems", Math. Comp. 35.
//
// It acts on y = u √(m / ρ). Under detailed balance ρ is the Boltzmann density, which makes the
// operator symmetric. Otherwise ρ is chosen to bring it near to that.
//
// The steady states of closed components are known, and are projected out. They make A singular, so
// at σ = 0 each such component is pinned by a leak at its densest cell. That changes the solution
// for a right-hand side without mass only by a multiple of the steady state.

#include <algorithm>
#include <stolarsky/dynamics/kinetics/kolmogorov_solver.hpp>
#include <stolarsky/dynamics/kinetics/steady_density.hpp>
#include <stolarsky/ext/spectra/corrected_inverse.hpp>
#include <utility>
#include <vector>

namespace stolarsky::detail {

/// A Gram-Schmidt step: makes y orthogonal to a unit vector, and returns the coefficient removed.
template <class Scalar>
Scalar orthogonalize(Vector<Scalar>& y, const Vector<Scalar>& direction) {
  const Scalar coefficient =
      parallel_reduce(y.size(), light_grain, Scalar(0), [&](Index begin, Index end) {
        return y.segment(begin, end - begin).dot(direction.segment(begin, end - begin));
      });
  parallel_for(y.size(), light_grain, [&](Index begin, Index end) {
    y.segment(begin, end - begin) -= coefficient * direction.segment(begin, end - begin);
  });
  return coefficient;
}

/// The same for each vector of a block.
template <class Scalar>
void orthogonalize(Block<Scalar>& y, const Vector<Scalar>& direction) {
  const auto in_part = [&](Index begin, Index end) {
    Quartet<Scalar> sum{};
    for (Index i = begin; i < end; ++i) sum += direction[i] * y[i];
    return sum;
  };
  const auto removed =
      Scalar(-1) * parallel_reduce(y.size(), light_grain, Quartet<Scalar>{}, in_part);
  for_each_index(y.size(), [&, removed](Index i) { y[i] += direction[i] * removed; });
}

/// The operator, at first with σ = 0.
template <class Scalar>
class ShiftInvertOperator {
 public:
  /// With `corrected`, which must outlive it, it is that of the high-resolution scheme.
  ShiftInvertOperator(const System<Scalar>& system, const SolverFactory<Scalar>& solvers,
                      CorrectedInverse<Scalar>* corrected = nullptr)
      : system_(system),
        corrected_(corrected),
        solver_(solvers.make_solver()),
        closed_(closed_components(system.network())),
        sqrt_mass_(system.size()) {
    Vector<Scalar> potential =
        system.network().reversible() ? system.potential() : effective_potential(solvers);
    for (const auto& fixed : data_of(system).fixed) potential[fixed.cell] = infinity<Scalar>();
    choose_pins(potential);
    if (corrected_) flatten_tails(potential);
    set_scaling(potential);
    if (closed_.count > 0) set_steady_states();
    Vector<Scalar> leak = system.network().leak();
    const Vector<Scalar> diagonal = system.network().diagonal();
    for (const Index pin : pins_) leak[pin] = diagonal[pin] > 0 ? diagonal[pin] : Scalar(1);
    prepare(system.network().with_leak(leak));
    if (corrected_ && closed_.count > 0) {
      corrected_->find_steady_states(leak - system.network().leak(), first_order_solve());
    }
  }

  Index size() const { return system_.size(); }
  Index steady_count() const { return closed_.count; }
  const Scalar& shift() const { return shift_; }

  /// Takes a positive σ, and prepares the solver anew.
  void set_shift(const Scalar& shift) {
    shift_ = shift;
    prepare(system_.network().with_leak(system_.network().leak() + shift * system_.volumes()));
  }

  /// For a vector or a block.
  template <class X>
  Vector<X> apply(Vector<X> y) const {
    for_each_index(size(), [&](Index i) { y[i] = sqrt_mass_[i] * y[i]; });
    solve(y);
    for_each_index(size(), [&](Index i) {
      y[i] = sqrt_mass_[i] > 0 ? X(Scalar(system_.volumes()[i] / sqrt_mass_[i]) * y[i]) : X{};
    });
    return y;
  }

  /// Whether the solver iterates behind a trap, and so takes each sign by itself. An image then has
  /// the solver's error, relative to the largest θ even if that is deflated.
  bool splits_signs() const {
    // Beyond so many jumps of a particle, the error under mixed signs may not be provable.
    constexpr double max_jumps = 1e9;
    if (const auto diagonal = std::exchange(unprobed_, {}); diagonal.size() > 0) {
      try {
        const LinearSolution<Scalar> jumps = solver_->solve(diagonal);
        splits_signs_ = jumps.iterations > 0 && max_norm(jumps.values) > Scalar(max_jumps);
      } catch (const SolveError&) {
        splits_signs_ = true;  // the jumps may overflow where the times do not
      }
    }
    return splits_signs_;
  }

  /// A shift that leaves no trap.
  Scalar untrapping_shift() const {
    constexpr double jumps = 1e6;  // on average; the most are more where the density gathers
    const Vector<Scalar> rates = system_.network().diagonal().cwiseQuotient(system_.volumes());
    return max_norm(rates) / Scalar(jumps);
  }

  /// The same operator on the masses m u.
  Vector<Scalar> apply_to_masses(Vector<Scalar> masses) const {
    solve(masses);
    return masses.cwiseProduct(system_.volumes());
  }

  /// Makes y orthogonal to the steady states.
  template <class X>
  void remove_steady_states(Vector<X>& y) const {
    if (closed_.count == 1) {
      orthogonalize(y, steady_);
    } else if (closed_.count > 1) {
      std::vector<X> coefficients(closed_.count);
      for_each_closed([&](Index i, Index part) { coefficients[part] += steady_[i] * y[i]; });
      for_each_closed(
          [&](Index i, Index part) { y[i] += Scalar(-steady_[i]) * coefficients[part]; });
    }
  }

  /// The steady state of a closed component, as a y.
  Vector<Scalar> steady_state(Index component) const {
    Vector<Scalar> y = Vector<Scalar>::Zero(size());
    for_each_closed(
        [&](Index i, Index part) { y[i] = part == component ? steady_[i] : Scalar(0); });
    return y;
  }

  /// The mass in each cell, up to a factor.
  Vector<Scalar> masses(const Vector<Scalar>& y) const { return y.cwiseProduct(sqrt_mass_); }

  /// A bound on the relative L¹ error of the masses, per unit of relative error in y.
  Scalar error_amplification(const Vector<Scalar>& y) const {
    return y.norm() * sqrt_mass_.norm() / y.cwiseProduct(sqrt_mass_).cwiseAbs().sum();
  }

  /// Whether a cell takes part in the eigenproblem: it is neither fixed nor truncated.
  bool is_active(Index cell) const { return sqrt_mass_[cell] > 0; }

  /// The cells that are left out because √ρ would underflow there.
  const std::vector<Index>& truncated_cells() const { return truncated_; }

 private:
  // The range of potentials that is kept, in units of the largest exponent: 1276 kT in double. Then
  // √ρ spans nine tenths of the range below one.
  static constexpr double potential_range = 1.8;

  void prepare(const Network<Scalar>& network) {
    solver_->prepare(network);
    splits_signs_ = false;
    unprobed_ = solver_->iterates(network) ? network.diagonal() : Vector<Scalar>();
  }

  // Behind a trap the two signs may cancel beyond any proof, which a solver would refuse. Here an
  // error relative to each will do, as with elimination.
  void solve_first_order(Vector<Scalar>& b) const {
    if (!splits_signs()) return void(b = solver_->solve(b).values);
    const Vector<Scalar> sources = b.cwiseMax(Scalar(0));
    b = solver_->solve(sources).values - solver_->solve(Vector<Scalar>(sources - b)).values;
  }

  auto first_order_solve() const {
    return [this](Vector<Scalar>& b) { solve_first_order(b); };
  }

  void solve(Vector<Scalar>& b) const {
    corrected_ ? corrected_->solve(b, first_order_solve()) : solve_first_order(b);
  }

  void solve(Block<Scalar>& b) const {
    if (!corrected_ && solver_->solve(b)) return;
    for (int k = 0; k < Quartet<Scalar>::size; ++k) {
      auto column = tabulated<Scalar>(size(), [&](Index i) { return b[i].of[k]; });
      if (max_norm(column) == 0) continue;
      solve(column);
      for_each_index(size(), [&](Index i) { b[i].of[k] = column[i]; });
    }
  }

  // Calls visit(cell, component) for the cells of closed components.
  template <class Visit>
  void for_each_closed(const Visit& visit) const {
    for (Index i = 0; i < std::ssize(closed_.part); ++i) {
      if (closed_.part[i] >= 0) visit(i, Index{closed_.part[i]});
    }
  }

  // -ln ρ without detailed balance. In a closed component ρ is the steady density. In an open one
  // it is the ratio of the slowest right and left eigenvectors, each from one inverse iteration.
  Vector<Scalar> effective_potential(const SolverFactory<Scalar>& solvers) const {
    const Network<Scalar>& network = system_.network();
    Vector<Scalar> density = Vector<Scalar>::Ones(size());
    if (is_open(system_)) {
      Vector<Scalar> leak = network.leak();
      for_each_closed([&](Index i, Index) { leak[i] = 1; });
      const auto solver = solvers.make_kolmogorov_solver(network.with_leak(std::move(leak)));
      density = solver->solve_forward(system_.volumes());
      if (solvers.solves_transposed()) {
        const Vector<Scalar> exit_time = solver->solve_backward(system_.volumes());
        density = density.cwiseQuotient(exit_time);
      }
    }
    if (closed_.count > 0) {
      SystemData<Scalar> data = data_of(system_);
      data.load.setZero();
      data.mass = 1;
      const PreparedSolver<Scalar> unloaded(System<Scalar>(std::move(data)), solvers.make_solver(),
                                            true);
      const Vector<Scalar> steady = unloaded.solve().density;
      for_each_closed([&](Index i, Index) { density[i] = steady[i]; });
    }
    for (Scalar& value : density) value = -log(std::max(value, std::numeric_limits<Scalar>::min()));
    return density;
  }

  void choose_pins(const Vector<Scalar>& potential) {
    pins_.assign(closed_.count, -1);
    for_each_closed([&](Index i, Index part) {
      if (!closed_.recurrent[i]) return;
      if (pins_[part] < 0 || potential[i] < potential[pins_[part]]) pins_[part] = i;
    });
  }

  // The error of a corrected solve is relative to the largest density, so tails must not weigh
  // much.
  void flatten_tails(Vector<Scalar>& potential) const {
    constexpr int max_rise = 4;
    const Scalar lowest = potential.minCoeff();
    for (Scalar& value : potential) {
      if (isfinite(value)) value = std::min<Scalar>(value, lowest + max_rise);
    }
  }

  // √ρ = exp(offset - rise / 2), where each closed component counts the rise from its pin. The
  // offset is the least that keeps √ρ above exp(-range / 3). A larger one could overflow, since a
  // solve multiplies the vector by up to 1 / λ.
  void set_scaling(const Vector<Scalar>& potential) {
    const Scalar lowest = potential.minCoeff();
    const Scalar range = Scalar(potential_range) * max_exponent<Scalar>();
    Scalar offset = 0;
    for (const Scalar& value : potential) {
      if (!isfinite(value)) continue;
      offset = std::max<Scalar>(offset, std::min<Scalar>(value - lowest, range) / 2 - range / 3);
    }
    const Scalar largest_volume = system_.volumes().maxCoeff();
    parallel_for(size(), light_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const bool closed = closed_.count > 0 && closed_.part[i] >= 0;
        const Scalar rise = potential[i] - (closed ? potential[pins_[closed_.part[i]]] : lowest);
        const Scalar volume = system_.volumes()[i] / largest_volume;
        sqrt_mass_[i] = rise < range ? Scalar(sqrt(volume) * exp(offset - rise / 2)) : 0;
      }
    });
    for (Index i = 0; i < size(); ++i) {
      if (sqrt_mass_[i] == 0 && isfinite(potential[i])) truncated_.push_back(i);
    }
  }

  void set_steady_states() {
    steady_.setZero(size());
    std::vector<Scalar> squares(closed_.count);
    for_each_closed([&](Index i, Index part) {
      steady_[i] = sqrt_mass_[i] / sqrt_mass_[pins_[part]];
      squares[part] += steady_[i] * steady_[i];
    });
    for_each_closed([&](Index i, Index part) { steady_[i] /= sqrt(squares[part]); });
  }

  const System<Scalar>& system_;
  CorrectedInverse<Scalar>* corrected_;
  std::unique_ptr<AnySolver<Scalar>> solver_;
  ClosedComponents closed_;
  Vector<Scalar> sqrt_mass_;  // √(m ρ), up to a factor
  Vector<Scalar> steady_;     // of length one in each closed component
  std::vector<Index> pins_;   // per closed component
  std::vector<Index> truncated_;
  Scalar shift_ = 0;
  mutable bool splits_signs_ = false;
  mutable Vector<Scalar> unprobed_;  // the diagonal, until it has served to find that out
};

}  // namespace stolarsky::detail
