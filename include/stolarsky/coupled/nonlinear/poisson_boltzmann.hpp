#pragma once

// Poisson's equation with each species at a fixed electrochemical potential, which is the other
// half of the iteration of Gummel (1964), IEEE Trans. Electron Devices 11. A closed pool keeps its
// mass instead, by one further unknown. It is solved by Newton's method. A step that is too long
// for the exponentials is followed by one nonlinear Jacobi sweep, so none needs damping.

#include <stolarsky/coupled/discrete/conservation_laws.hpp>
#include <stolarsky/coupled/discrete/electrostatics.hpp>

namespace stolarsky::detail::coupled {

template <class Scalar>
class PoissonBoltzmann {
 public:
  /// All arguments must outlive it. The pools that are `held` keep their masses: a mobile one by
  /// its level, and any other by not responding.
  [[gnu::noinline]] PoissonBoltzmann(const Model<Scalar>& model, const Pools<Scalar>& pools,
                                     const std::vector<char>& held, State<Scalar>& state,
                                     NetworkSolver<Scalar>& solver)
      : model_(model),
        pools_(pools),
        held_(held),
        state_(state),
        solver_(solver),
        count_(model.species_count()),
        number_(pools.count(), -1),
        diagonal_(field_network(model, Vector<Scalar>()).diagonal()) {
    for (Index p = 0; p < pools.count(); ++p) {
      if (!held[p] || !pools[p].is_mobile() || pools[p].mass == 0) continue;
      number_[p] = std::ssize(levelled_);
      levelled_.push_back(p);
    }
    for (Index k = 0; k < count_; ++k) {
      log_activity_.push_back(tabulated<Scalar>(model.size(), [&](Index i) -> Scalar {
        return log(state.density[k][i]) + state.excess_of(k, i);
      }));
    }
  }

  /// Iterates until a step is below `accuracy`, or below a hundredth of the first if that is short.
  [[gnu::noinline]] void solve(const Scalar& accuracy) {
    constexpr int max_iterations = 500;  // a depletion layer grows by a few nodes in each
    constexpr int reduction = 100;
    const Scalar linear_range(0.01);  // a step of this length leaves about half its square
    Scalar goal = linear_range;
    restore_masses();
    for (int iteration = 0; iteration < max_iterations; ++iteration) {
      const Scalar length = step();
      if (!isfinite(length)) break;
      if (iteration == 0) goal = std::min(goal, std::max<Scalar>(length / reduction, accuracy));
      if (length < linear_range && length * length < goal) return solver_.release();
    }
    fail<SolveError>("Poisson's equation at fixed electrochemical potentials did not converge");
  }

 private:
  bool responds(Index k, Index i) const {
    if (!model_.species[k].is_free(i)) return false;
    const Index pool = pools_.of(k, i);
    return pool < 0 || !held_[pool] || number_[pool] >= 0;
  }

  Index level_of(Index k, Index i) const {
    const Index pool = pools_.of(k, i);
    return pool < 0 ? -1 : number_[pool];
  }

  [[gnu::noinline]] void write_densities() {
    for (Index k = 0; k < count_; ++k) {
      for_each_index(model_.size(), [&](Index i) {
        if (responds(k, i))
          state_.density[k][i] = exp(log_activity_[k][i] - state_.excess_of(k, i));
      });
      if (!isfinite(max_norm(state_.density[k])))
        fail<SolveError>("the density of ", model_.species[k].name, " overflows");
    }
    settle(model_, state_);
  }

  // Exact for an ideal species.
  [[gnu::noinline]] void restore_masses() {
    if (levelled_.empty()) return;
    const std::vector<Scalar> present = pools_.amounts(model_, state_);
    for (Index k = 0; k < count_; ++k) {
      for_each_index(model_.size(), [&](Index i) {
        const Index pool = pools_.of(k, i);
        if (level_of(k, i) >= 0) log_activity_[k][i] += log(pools_[pool].mass / present[pool]);
      });
    }
    write_densities();
  }

  // The amount of species k that a unit of log a of species j adds to a node.
  Scalar response(Index i, Index k, Index j) const {
    if (!responds(k, i) || !responds(j, i)) return 0;
    const Scalar amount = model_.species[k].volume[i] * state_.density[k][i];
    if (excess_responses_.size() == 0) return k == j ? amount : Scalar(0);
    return amount * ((k == j ? 1 : 0) - excess_responses_[(i * count_ + k) * count_ + j]);
  }

  // The charge that a unit of log a of a species adds to a node.
  Scalar charge_response(Index i, Index j) const {
    Scalar sum = 0;
    for (Index k = 0; k < count_; ++k) sum += model_.species[k].valence * response(i, k, j);
    return sum;
  }

  // Returns the length of Newton's step.
  [[gnu::noinline]] Scalar step() {
    if (!model_.is_ideal()) {
      excess_responses_.resize(model_.size() * count_ * count_);
      for_each_mixture(model_, state_, [&](Mixture<Scalar>& mixture) {
        mixture.differentiate();
        for (Index n = 0; n < count_ * count_; ++n)
          excess_responses_[mixture.node() * count_ * count_ + n] =
              mixture.response(n / count_, n % count_);
      });
    }
    const auto capacitance = tabulated<Scalar>(model_.size(), [&](Index i) {
      Scalar sum = 0;
      for (Index j = 0; j < count_; ++j) sum += model_.species[j].valence * charge_response(i, j);
      return std::max<Scalar>(sum, 0);
    });
    solver_.prepare(field_network(model_, capacitance));
    const Vector<Scalar> defect = gauss_defect(model_, state_);
    Vector<Scalar> change = field_of<Scalar>(model_, -defect, solver_);
    const std::vector<Scalar> shifts = shift_levels(change);
    Scalar length = max_norm(change);
    for (const Scalar& shift : shifts) length = std::max<Scalar>(length, abs(shift));
    if (!isfinite(length)) return length;

    // What the neighbours' steps take from the defect of each node.
    Vector<Scalar> pull = -defect;
    model_.topology->for_each_link([&](Index link, Index from, Index to) {
      pull[from] += model_.poisson.forward[link] * change[to];
      pull[to] += model_.poisson.forward[link] * change[from];
    });
    parallel_for(model_.size(), node_grain, [&](Index begin, Index end) {
      for (Index i = begin; i < end; ++i) {
        const Scalar moved = model_.poisson.is_free(i)
                                 ? local_step(i, change[i], pull[i], capacitance[i], shifts)
                                 : Scalar(0);
        state_.potential[i] += moved;
        for (Index k = 0; k < count_; ++k) log_activity_[k][i] += gain(k, i, moved, shifts);
      }
    });
    write_densities();
    if (model_.is_ideal()) restore_masses();
    return length;
  }

  Scalar gain(Index k, Index i, const Scalar& moved, const std::vector<Scalar>& shifts) const {
    const Index level = level_of(k, i);
    return (level < 0 ? Scalar(0) : shifts[level]) - model_.species[k].valence * moved;
  }

  // Per levelled pool, the shift of log a that restores its mass. Adds their fields to `change`.
  [[gnu::noinline]] std::vector<Scalar> shift_levels(Vector<Scalar>& change) const {
    const Index levels = std::ssize(levelled_);
    std::vector<Scalar> shifts(levels, Scalar(0));
    if (levels == 0) return shifts;
    const auto added = [&](const Vector<Scalar>& field) {
      return pools_.sums([&](Index k, Index i) {
        Scalar sum = 0;
        for (Index j = 0; j < count_; ++j) sum += response(i, k, j) * gain(j, i, field[i], shifts);
        return sum;
      });
    };
    SmallSystem<Scalar> border;
    border.reset(levels, 1);
    const std::vector<Scalar> present = pools_.amounts(model_, state_);
    const std::vector<Scalar> by_change = added(change);
    std::vector<Vector<Scalar>> fields;
    for (Index l = 0; l < levels; ++l) {
      const Index pool = levelled_[l];
      const Index k = pools_[pool].species;
      const auto charge = [&](Index i) {
        return level_of(k, i) == l ? charge_response(i, k) : Scalar(0);
      };
      fields.push_back(field_of(model_, tabulated<Scalar>(model_.size(), charge), solver_));
      shifts[l] = 1;
      const std::vector<Scalar> by_shift = added(fields.back());
      shifts[l] = 0;
      for (Index row = 0; row < levels; ++row) border.matrix(row, l) = by_shift[levelled_[row]];
      border.right(l) = present[pool] * log(pools_[pool].mass / present[pool]) - by_change[pool];
    }
    border.solve();
    for (Index l = 0; l < levels; ++l) {
      shifts[l] = border.right(l);
      for_each_index(model_.size(), [&](Index i) { change[i] += shifts[l] * fields[l][i]; });
    }
    return shifts;
  }

  // Solves Gauss's law of one node, with its neighbours where Newton's step takes them, by
  // bisection. Its densities count as exponentials with the true capacitance.
  Scalar local_step(Index i, const Scalar& newton, const Scalar& pull, const Scalar& capacitance,
                    const std::vector<Scalar>& shifts) const {
    const Scalar linear_range(0.25);
    const Scalar accuracy(1e-3);
    Scalar ideal = 0;
    Scalar largest = 0;
    for (Index k = 0; k < count_; ++k) {
      if (!responds(k, i)) continue;
      const Equation<Scalar>& species = model_.species[k];
      ideal += species.valence * species.valence * species.volume[i] * state_.density[k][i];
      largest = std::max<Scalar>(largest, abs(gain(k, i, newton, shifts)));
    }
    if (largest < linear_range) return newton;
    const Scalar softness = ideal > 0 ? std::min<Scalar>(capacitance / ideal, 1) : Scalar(1);
    const auto is_above = [&](const Scalar& moved) {
      Scalar defect = diagonal_[i] * moved - pull;
      for (Index k = 0; k < count_; ++k) {
        const Equation<Scalar>& species = model_.species[k];
        if (!responds(k, i) || species.valence * species.volume[i] == 0) continue;
        const Scalar exponent =
            log_activity_[k][i] - state_.excess_of(k, i) + softness * gain(k, i, moved, shifts);
        defect -= species.valence * species.volume[i] * (exp(exponent) - state_.density[k][i]);
      }
      return defect > 0;
    };
    const bool above = is_above(newton);
    Scalar near = newton;
    Scalar width = above ? Scalar(-linear_range) : linear_range;
    while (is_above(near + width) == above && isfinite(width)) near += width, width *= 2;
    while (abs(width) > accuracy && isfinite(width)) {
      width /= 2;
      if (is_above(near + width) == above) near += width;
    }
    return near + width / 2;
  }

  const Model<Scalar>& model_;
  const Pools<Scalar>& pools_;
  const std::vector<char>& held_;
  State<Scalar>& state_;
  NetworkSolver<Scalar>& solver_;
  Index count_;
  std::vector<Index> levelled_;  // the pools with a level
  std::vector<Index> number_;    // per pool, its place among those, or -1
  Vector<Scalar> diagonal_;      // of Poisson's operator
  std::vector<Vector<Scalar>> log_activity_;
  Vector<Scalar> excess_responses_;  // per node ∂μ_k / ∂log a_j; empty if ideal
};

}  // namespace stolarsky::detail::coupled
