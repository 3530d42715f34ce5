#pragma once

// A system as an absorbing Markov chain in continuous time. Committors and passage times solve the
// backward equation on its transient cells, with Dirichlet values on the absorbing ones. Links into
// absorbing cells become leaks, so that equation is again one of a network.

#include <algorithm>
#include <map>
#include <stolarsky/assembly/constraints/reset.hpp>
#include <stolarsky/dynamics/kinetics/kolmogorov_solver.hpp>
#include <stolarsky/dynamics/selection.hpp>
#include <stolarsky/solvers/components/closed_components.hpp>
#include <stolarsky/solvers/components/zero_rates.hpp>
#include <string>
#include <vector>

namespace stolarsky::detail {

/// A set of cells, and its name in error messages.
struct NamedSet {
  const Selection& cells;
  std::string name;
};

/// Sets that are known by their place in a list.
inline std::vector<NamedSet> numbered(const std::vector<Selection>& sets) {
  std::vector<NamedSet> named;
  named.reserve(sets.size());
  for (const Selection& set : sets) named.push_back({set, message("set ", named.size())});
  return named;
}

/// Refuses a set that is empty, or that is not from a mesh of this size.
inline void require_cells(const NamedSet& set, Index size) {
  if (set.cells.size() == 0) fail(set.name, " holds no cell");
  if (set.cells.mesh_size() == size) return;
  fail(set.name, " is from a mesh of ", set.cells.mesh_size(), " cells, but the system has ", size);
}

/// A link of a reset whose fixed cell lies in a set. Its particles visit the set on their way.
template <class Scalar>
struct ResetFromSet {
  int set;
  Index from, to;
  Scalar rate;
};

/// The jump process of a system, stopped when it enters one of some disjoint sets.
template <class Scalar>
class AbsorbingChain {
 public:
  /// The label of a cell is the number of its set, or one of these.
  enum Label : int {
    transient = -1,
    dirichlet = -2,  // particles leave the system there
    trapped = -3     // unreachable, or without a path to a set or out of the system
  };

  [[gnu::noinline]] AbsorbingChain(const System<Scalar>& system, const std::vector<NamedSet>& sets)
      : system_(system),
        label_(system.size(), transient),
        cut_links_(data_of(system).cut),
        network_(system.network()) {
    for (const auto& fixed : data_of(system).fixed) {
      label_[fixed.cell] = isinf(system.potential()[fixed.cell]) ? trapped : dirichlet;
    }
    for (int k = 0; k < std::ssize(sets); ++k) label_set(sets, k);
    if (!data_of(system).resets.targets.empty()) stop_at_resets_in_sets();
    // A grid with only positive rates is irreducible, which saves the search for traps.
    const bool all_reach_a_set =
        !sets.empty() && data_of(network_).topology->is_lattice() && !has_zero_rate(network_);
    cut_off_absorbing_cells();
    if (all_reach_a_set) return;
    const std::vector<bool> absorbed =
        cells_that_reach([&](Index i) { return network_.leak()[i] != 0; });
    for (Index i = 0; i < system.size(); ++i) {
      if (!absorbed[i]) label_[i] = trapped;
    }
    cut_off_absorbing_cells();
  }

  /// The transient cells with their links. Every other cell has the equation u = b.
  const Network<Scalar>& network() const { return network_; }
  int label(Index cell) const { return label_[cell]; }
  bool is_transient(Index cell) const { return label_[cell] == transient; }

  /// The links that touch an absorbing cell, with the rates that `network()` no longer has.
  const std::vector<CutLink<Scalar>>& cut_links() const { return cut_links_; }

  const std::vector<ResetFromSet<Scalar>>& resets_from_sets() const { return resets_from_sets_; }

  /// Calls visit(from, to, rate) for each direction of those links that has a positive rate.
  template <class Visit>
  void for_each_cut_jump(const Visit& visit) const {
    for (const CutLink<Scalar>& link : cut_links_) {
      if (link.forward > 0) visit(link.from, link.to, link.forward);
      if (link.backward > 0) visit(link.to, link.from, link.backward);
    }
  }

  /// Per transient cell, the rate of jumps into cells with this label.
  [[gnu::noinline]] Vector<Scalar> rates_into(int target) const {
    Vector<Scalar> rates = Vector<Scalar>::Zero(network_.size());
    for_each_cut_jump([&](Index from, Index to, const Scalar& rate) {
      if (is_transient(from) && label_[to] == target) rates[from] += rate;
    });
    return rates;
  }

  /// With growth a committor is no probability, but a number of descendants.
  Scalar largest_committor() const { return has_growth(network_) ? infinity<Scalar>() : Scalar(1); }

  /// Per cell, the probability of absorption in a set. The solver is that of `network()`.
  Vector<Scalar> committor_to(int set, KolmogorovSolver<Scalar>& solver) const {
    Vector<Scalar> result = solver.solve_backward(rates_into(set));
    const Scalar most = largest_committor();  // rounding may exceed it
    for (Index i = 0; i < result.size(); ++i) {
      result[i] = label_[i] == set ? Scalar(1) : std::clamp<Scalar>(result[i], 0, most);
    }
    follow_resets(result);
    return result;
  }

  /// Gives each cell that resets the mean of the values in its targets, where its particles go on.
  void follow_resets(Vector<Scalar>& values) const {
    for_each_reset_of_fixed_cell(data_of(system_), [&](Index from, Index to, const Scalar& share) {
      if (label_[from] < 0) values[from] += share * values[to];
    });
  }

  /// The cells from which a path in `network()` leads to one that satisfies `is_goal`.
  template <class IsGoal>
  [[gnu::noinline]] std::vector<bool> cells_that_reach(const IsGoal& is_goal) const {
    const DirectedGraph reversed(network_.size(), possible_jumps(), true);
    std::vector<bool> marked(network_.size());
    for (CellIndex i = 0; i < network_.size(); ++i) {
      if (is_goal(i)) reversed.mark_from(i, marked);
    }
    return marked;
  }

 private:
  [[gnu::noinline]] std::vector<Link> possible_jumps() const {
    std::vector<Link> jumps;
    network_.for_each_link([&](Index link, Index from, Index to) {
      const bool forward = network_.forward()[link] > 0;
      const bool backward = network_.backward()[link] > 0;
      // Under detailed balance, a rate that is zero in one direction only has underflowed.
      const bool both = network_.reversible() && (forward || backward);
      if (forward || both) jumps.push_back({static_cast<int>(from), static_cast<int>(to)});
      if (backward || both) jumps.push_back({static_cast<int>(to), static_cast<int>(from)});
    });
    return jumps;
  }

  [[gnu::noinline]] void label_set(const std::vector<NamedSet>& sets, int k) {
    const auto& [cells, name] = sets[k];
    require_cells(sets[k], std::ssize(label_));
    for (const Index cell : cells) {
      if (label_[cell] >= 0) {
        fail("cell ", cell, " is in both ", sets[label_[cell]].name, " and ", name);
      }
      label_[cell] = k;
    }
  }

  // The network leads past a cell that resets, straight to its targets, and the links into it are
  // among the cut ones. If the cell is in a set, those count. Otherwise the detour does.
  [[gnu::noinline]] void stop_at_resets_in_sets() {
    const SystemData<Scalar>& data = data_of(system_);
    auto draft = NetworkDraft<Scalar>::copy_of(network_);
    for (Index k = 0; k < std::ssize(data.resets.via); ++k) {
      const Index via = data.resets.via[k].cell;
      if (via >= 0 && label_[via] >= 0) draft.forward[data.face_count() + k] = 0;
    }
    std::multimap<Index, std::pair<Index, Scalar>> targets;  // of the cells in sets, with shares
    std::vector<bool> resets(label_.size());
    for_each_reset_of_fixed_cell(data, [&](Index from, Index to, const Scalar& share) {
      resets[from] = true;
      if (label_[from] >= 0) targets.insert({from, {to, share}});
    });
    for_each_cut_jump([&](Index from, Index via, const Scalar& rate) {
      const auto [first, last] = targets.equal_range(via);
      if (first != last) draft.leak[from] += rate;
      for (auto target = first; target != last; ++target) {
        const auto& [to, share] = target->second;
        resets_from_sets_.push_back({label_[via], from, to, rate * share});
      }
    });
    std::erase_if(cut_links_, [&](const CutLink<Scalar>& link) {
      return (resets[link.from] && label_[link.from] < 0) ||
             (resets[link.to] && label_[link.to] < 0);
    });
    network_ = std::move(draft).finish();
  }

  [[gnu::noinline]] void cut_off_absorbing_cells() {
    std::vector<char> absorbing(label_.size());
    for (Index i = 0; i < std::ssize(label_); ++i) absorbing[i] = is_transient(i) ? 0 : 1;
    auto draft = NetworkDraft<Scalar>::copy_of(network_);
    for (const CutLink<Scalar>& link : draft.cut_off(absorbing)) cut_links_.push_back(link);
    network_ = std::move(draft).finish();
  }

  System<Scalar> system_;
  std::vector<int> label_;
  std::vector<CutLink<Scalar>> cut_links_;
  std::vector<ResetFromSet<Scalar>> resets_from_sets_;
  Network<Scalar> network_;
};

}  // namespace stolarsky::detail
