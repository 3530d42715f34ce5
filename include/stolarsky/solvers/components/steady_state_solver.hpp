#pragma once

// Solves A u = b for the steady state, in one process or across many, also where A is singular.
//
// A closed component, one that nothing can leave, is the discrete form of a pure Neumann problem.
// It has a solution only if its load adds up to zero (the compatibility condition), and that is
// unique only up to a multiple of the stationary density, the null vector of A. We "pin" one cell
// of each closed component by giving it a leak, which makes A a nonsingular M-matrix. A compatible
// load then has the solution that vanishes in the pinned cell, and adding a multiple of the
// stationary density gives it the problem's mass.

#include <optional>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/solvers/components/closed_components.hpp>
#include <stolarsky/solvers/components/connected_components.hpp>
#include <stolarsky/solvers/components/extra_leak.hpp>
#include <stolarsky/solvers/components/growth.hpp>
#include <stolarsky/solvers/interface/any_solver.hpp>
#include <stolarsky/solvers/solution.hpp>

namespace stolarsky::detail {

/// A linear solver for steady states, with the treatment of closed components and fixed cells.
///
/// The public members are defined outside the class, so that they are not inline and an explicit
/// instantiation can compile them once.
template <class Scalar>
class SteadyStateSolver {
 public:
  explicit SteadyStateSolver(std::unique_ptr<AnySolver<Scalar>> linear_solver)
      : linear_solver_(std::move(linear_solver)) {}

  /// Sets up for a system in one process. With `own_load_only`, the linear solver is left
  /// unprepared if the system's own load does not need it. `near`, if given, has the orders of
  /// magnitude of the steady state.
  void prepare(const System<Scalar>& system, bool own_load_only, const Vector<Scalar>& near = {});

  /// The same on the processes of `closed`, the system's closed components. Only cells that are
  /// `recurrent` are pinned; an empty list means all.
  void prepare(const System<Scalar>& system, bool own_load_only, ConnectedComponents<Scalar> closed,
               const std::vector<bool>& recurrent, const Vector<Scalar>& near = {});

  /// The steady state for a load, whose entries in cells of given density are ignored. The guess
  /// may be empty.
  Solution<Scalar> solve(const Vector<Scalar>& load, const Vector<Scalar>& guess = {}) const;

  /// Moves a non-negative density towards the steady state of a system with non-negative data, by a
  /// cycle of multigrid. The system must have the closed components of the prepared one. There are
  /// no values if the solver has no such cycle. It must be prepared again afterwards.
  [[gnu::noinline]] LinearSolution<Scalar> cycle(const System<Scalar>& system,
                                                 Vector<Scalar> density) {
    system_.reset();
    const SystemData<Scalar>& data = data_of(system);
    if (has_growth(data.network)) return {};
    for (const auto& cell : data.fixed) density[cell.cell] = 0;
    Vector<Scalar> leak = data.network.leak();
    Vector<Scalar> load = data.load;
    for (std::size_t c = 0; c < pins_.size(); ++c) {
      leak[pins_[c]] = pin_leaks_[c];
      load[pins_[c]] = pin_leaks_[c] * density[pins_[c]];
    }
    LinearSolution<Scalar> found =
        linear_solver_->cycle(with_signed_leak(data.network, std::move(leak)), load, density);
    if (found.values.size() == 0) return found;
    if (has_closed_) normalize(system, data.mass, found.values);
    for (const auto& cell : data.fixed) found.values[cell.cell] = cell.value;
    return found;
  }

 private:
  // A load is compatible if its sum is within so many roundings of the sum of its magnitudes. That
  // leaves room for the rounding of sampled sources, and is far below any error of discretisation.
  static constexpr int compatibility_roundings = 1024;

  // The chance of leaking per jump in `estimate_stationary_density`. A smaller one lets particles
  // travel further, but makes that solve worse conditioned.
  static Scalar leak_per_jump() {
    constexpr int fewest_roundings = 1000;  // so that it is not lost beside the diagonal in float
    return std::max<Scalar>(Scalar(1e-5), fewest_roundings * epsilon<Scalar>());
  }

  const Communicator<Scalar>& communicator() const { return closed_.communicator(); }

  // Each closed component is pinned at its densest cell. Particles reach that without climbing a
  // barrier, and no density overflows relative to it.
  [[gnu::noinline]] void prepare_pinned(const System<Scalar>& system,
                                        const std::vector<bool>& recurrent, bool expects_load,
                                        const Vector<Scalar>& previous,
                                        const Vector<Scalar>& near) {
    const Network<Scalar>& network = system.network();
    const Index size = network.size();
    const bool reversible = communicator().all(network.reversible());
    Vector<Scalar> diagonal = network.diagonal();
    communicator().update_ghosts(diagonal);
    for (Index i = 0; i < size; ++i) {
      if (diagonal[i] == 0) diagonal[i] = 1;  // a closed component of one cell
    }
    // It rises with the stationary density, and is its logarithm under detailed balance.
    Vector<Scalar> ranking;
    int iterations = 0;
    if (reversible) {
      ranking = tabulated<Scalar>(size, [&](Index i) { return -system.potential()[i]; });
    } else if (near.size() == size && finite_range(near).first >= 0) {
      ranking = near;
    } else {
      auto found = linear_solver_->estimate_stationary(
          network, previous.size() == size ? previous : Vector<Scalar>());
      ranking = std::move(found.values);
      iterations = found.iterations;
    }
    const bool is_guess = ranking.size() > 0;
    if (!is_guess) ranking = estimate_stationary_density(network, diagonal);
    const auto densest = closed_.maxima(ranking, recurrent);
    Vector<Scalar> pin_leak = filled(size, Scalar(0));
    pins_ = densest.cell;
    for (const CellIndex cell : pins_) {
      pin_leaks_.push_back(cell >= 0 ? diagonal[cell] : Scalar(0));
      if (cell >= 0) pin_leak[cell] = diagonal[cell];
    }
    communicator().update_ghosts(pin_leak);
    if (expects_load || !reversible) linear_solver_->prepare(with_extra_leak(network, pin_leak));

    if (reversible) {
      stationary_.values = filled(size, Scalar(0));
      closed_.for_each_cell([&](Index i, Index component) {
        stationary_.values[i] = exp(ranking[i] - densest.value[component]);
      });
    } else {
      // A source that replaces just what leaks from the pinned cell leaves A u = 0.
      Vector<Scalar> guess = filled(is_guess ? size : 0, Scalar(0));
      closed_.for_each_cell([&](Index i, Index component) {
        if (is_guess && densest.value[component] > 0)
          guess[i] = ranking[i] / densest.value[component];
      });
      ranking.resize(0);
      stationary_ = linear_solver_->solve(pin_leak, guess);
      stationary_.iterations += iterations;
    }
    normalize(system, 1, stationary_.values);
  }

  [[gnu::noinline]] void normalize(const System<Scalar>& system, const Scalar& wanted,
                                   Vector<Scalar>& density) const {
    const Vector<Scalar> mass = masses(system, density);
    closed_.for_each_cell([&](Index i, Index component) {
      if (density[i] != 0) density[i] = density[i] / mass[component] * wanted;
    });
  }

  // One step of shifted inverse iteration from a constant: where particles that start everywhere
  // are after about 1 / leak_per_jump() jumps.
  [[gnu::noinline]] Vector<Scalar> estimate_stationary_density(const Network<Scalar>& network,
                                                               const Vector<Scalar>& diagonal) {
    const Scalar chance = leak_per_jump();
    const auto shift =
        tabulated<Scalar>(network.size(), [&](Index i) { return chance * diagonal[i]; });
    linear_solver_->prepare(with_extra_leak(network, shift));
    return linear_solver_->solve(shift).values;
  }

  [[gnu::noinline]] Vector<Scalar> masses(const System<Scalar>& system,
                                          const Vector<Scalar>& density) const {
    return closed_.compensated_sums(
        [&](Index i) -> Scalar { return density[i] * system.volumes()[i]; });
  }

  // Growth is the one term that subtracts. A relative change δ of it changes a density u by
  // δ A⁻¹ G u, where G holds the growth, and that rises without bound near criticality.
  [[gnu::noinline]] void require_subcritical(const System<Scalar>& system) const {
    const Vector<Scalar>& leak = system.network().leak();
    const auto growth_of = [&](const Vector<Scalar>& u) {
      const auto born = [&](Index i) -> Scalar { return std::max<Scalar>(-leak[i], 0) * u[i]; };
      return linear_solver_->solve(tabulated<Scalar>(u.size(), born)).values;
    };
    const Vector<Scalar> first = growth_of(filled(leak.size(), Scalar(1)));
    const Scalar size = communicator().max_norm(first);
    communicator().run_collectively([&] {
      for (Index i = 0; i < first.size(); ++i) {
        if (first[i] < -proven_error<Scalar>() * size) fail_supercritical(i);
      }
    });
    if (size == 0) return;
    const Scalar sensitivity = communicator().max_norm(growth_of(first / size));
    if (sensitivity * epsilon<Scalar>() < proven_error<Scalar>()) return;
    fail<SolveError>("the growth (a negative reaction) is critical to within ",
                     Scalar(1 / sensitivity),
                     ", so rounding decides the steady state, and whether there is one");
  }

  [[gnu::noinline]] void require_compatible(const Vector<Scalar>& load) const {
    const Vector<Scalar> net = closed_.compensated_sums([&](Index i) { return load[i]; });
    const Vector<Scalar> gross =
        closed_.compensated_sums([&](Index i) -> Scalar { return abs(load[i]); });
    communicator().run_collectively([&] {
      for (const auto& segment : closed_.segments()) {
        const Index c = segment.component;
        if (abs(net[c]) <= compatibility_roundings * epsilon<Scalar>() * gross[c]) continue;
        fail<SolveError>("no steady state exists: nothing can leave the part around cell ",
                         segment.begin, ", and its sources and given fluxes add up to ", net[c],
                         " instead of zero", net[c] > 0 ? message(". ", trap_remedy) : "");
      }
    });
  }

  // A guess of the steady state as one of the linear solver's answer, which vanishes in the pins.
  [[gnu::noinline]] Vector<Scalar> pinned_guess(Vector<Scalar> guess) const {
    require_finite("the guess", guess, system_->size());
    for (const auto& cell : data_of(*system_).fixed) guess[cell.cell] = 0;
    std::vector<Scalar> multiples(pins_.size(), Scalar(0));
    for (std::size_t c = 0; c < pins_.size(); ++c) {
      if (pins_[c] >= 0) multiples[c] = guess[pins_[c]] / stationary_.values[pins_[c]];
    }
    if (has_closed_)
      closed_.for_each_cell(
          [&](Index i, Index c) { guess[i] -= multiples[c] * stationary_.values[i]; });
    return guess;
  }

  // Gives each closed component the problem's mass.
  [[gnu::noinline]] void add_stationary_density(Vector<Scalar>& density) const {
    const Scalar& wanted = data_of(*system_).mass;
    const Vector<Scalar> mass = masses(*system_, density);
    closed_.for_each_cell([&](Index i, Index component) {
      density[i] += (wanted - mass[component]) * stationary_.values[i];
    });
    if (!(communicator().max_norm(density) < infinity<Scalar>())) {
      fail<SolveError>("the steady state is beyond the range of the scalar");
    }
  }

  // |b - A u| / |b|, or relative to |diag(A) u| if b = 0.
  [[gnu::noinline]] Scalar relative_residual(const Vector<Scalar>& load, const Scalar& load_norm,
                                             const Vector<Scalar>& density) const {
    Vector<Scalar> residual = uninitialized<Scalar>(load.size());
    write_residual(system_->network(), load, density, residual);
    Scalar scale = load_norm;
    if (load_norm == 0) {
      Vector<Scalar> gross_outflow = system_->network().diagonal();
      for (Index i = 0; i < density.size(); ++i) gross_outflow[i] *= density[i];
      scale = communicator().norm_without_ghosts(gross_outflow);
    }
    return scale > 0 ? Scalar(communicator().norm_without_ghosts(residual) / scale) : Scalar(0);
  }

  std::unique_ptr<AnySolver<Scalar>> linear_solver_;
  std::optional<System<Scalar>> system_;  // empty unless the last `prepare` succeeded
  ConnectedComponents<Scalar> closed_;
  std::vector<CellIndex> pins_;        // per closed component; -1 if on another process
  std::vector<Scalar> pin_leaks_;      // likewise
  bool has_closed_ = false;            // on any process
  LinearSolution<Scalar> stationary_;  // of mass one in each closed component
};

template <class Scalar>
[[gnu::noinline]] void SteadyStateSolver<Scalar>::prepare(const System<Scalar>& system,
                                                          bool own_load_only,
                                                          const Vector<Scalar>& near) {
  system_.reset();
  ClosedComponents closed = closed_components(system.network());
  const ComponentLabels labels{.count = closed.count, .component = std::move(closed.part)};
  prepare(system, own_load_only, {labels, system.size(), Communicator<Scalar>::serial()},
          closed.recurrent, near);
}

template <class Scalar>
[[gnu::noinline]] void SteadyStateSolver<Scalar>::prepare(const System<Scalar>& system,
                                                          bool own_load_only,
                                                          ConnectedComponents<Scalar> closed,
                                                          const std::vector<bool>& recurrent,
                                                          const Vector<Scalar>& near) {
  system_.reset();
  closed_ = std::move(closed);
  pins_.clear();
  pin_leaks_.clear();
  has_closed_ = communicator().any(closed_.count() > 0);
  const Vector<Scalar> previous = std::exchange(stationary_, {.solver = "closed form"}).values;
  const bool grows = communicator().has_negative(system.network().leak());
  const bool expects_load = !own_load_only || grows || communicator().max_norm(system.load()) > 0;
  if (has_closed_) {
    prepare_pinned(system, recurrent, expects_load, previous, near);
  } else if (expects_load) {
    linear_solver_->prepare(system.network());
  }
  if (grows) require_subcritical(system);
  system_ = system;
}

template <class Scalar>
[[gnu::noinline]] Solution<Scalar> SteadyStateSolver<Scalar>::solve(
    const Vector<Scalar>& load, const Vector<Scalar>& guess) const {
  if (!system_) fail<SolveError>("the solver is not prepared: its last refactor failed");
  require_length("the load", load.size(), system_->size());
  const auto& fixed = data_of(*system_).fixed;
  bool loads_fixed_cell = false;
  for (const auto& cell : fixed) loads_fixed_cell = loads_fixed_cell || load[cell.cell] != 0;
  if (loads_fixed_cell) {
    Vector<Scalar> cleared = load;
    for (const auto& cell : fixed) cleared[cell.cell] = 0;
    return solve(cleared, guess);
  }
  const Scalar load_norm = communicator().norm_without_ghosts(load);
  if (!(load_norm < infinity<Scalar>())) {
    communicator().run_collectively([&] { require_finite("the load", load, load.size()); });
  }
  if (has_closed_) require_compatible(load);

  LinearSolution<Scalar> found{{}, stationary_.solver, stationary_.iterations};
  if (load_norm > 0) {
    found = linear_solver_->solve(load, guess.size() > 0 ? pinned_guess(guess) : guess);
    found.iterations += stationary_.iterations;
  } else {
    found.values = filled(load.size(), Scalar(0));
  }
  if (has_closed_) add_stationary_density(found.values);
  const Scalar residual = relative_residual(load, load_norm, found.values);
  for (const auto& cell : fixed) found.values[cell.cell] = cell.value;
  return {std::move(found.values), std::move(found.solver), found.iterations, residual};
}

#ifdef STOLARSKY_COMPILED
extern template void SteadyStateSolver<double>::prepare(const System<double>&, bool,
                                                        const Vector<double>&);
extern template void SteadyStateSolver<double>::prepare(const System<double>&, bool,
                                                        ConnectedComponents<double>,
                                                        const std::vector<bool>&,
                                                        const Vector<double>&);
extern template Solution<double> SteadyStateSolver<double>::solve(const Vector<double>&,
                                                                  const Vector<double>&) const;
#endif

}  // namespace stolarsky::detail
