#pragma once

#include <stolarsky/core/pack_math.hpp>
#include <stolarsky/solvers/multigrid/hierarchy.hpp>

namespace stolarsky::detail::multigrid {

/// An approximate inverse of a network's matrix. It chooses the form and the precision of the
/// hierarchy: float, at half the memory traffic, wherever that resolves the problem.
template <class Fast = float>
class Approximation {
 public:
  Approximation(Network<double> network, bool allow_fast) : network_(std::move(network)) {
    const double range = choose_factors();
    if (allow_fast && symmetric_ && range < 30) {
      try {
        fast_.emplace(network_, factor_, true);
        return;
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): rates beyond float's range
      }
    }
    precise_.emplace(network_, factor_, symmetric_);
  }

  /// See Corrector.
  int correct(const Vector<double>& r, double reduction, Vector<double>& x) {
    const double scale = scale_for(r);
    int steps = 0;
    if (fast_) {
      constexpr int patience = 40;
      try {
        steps = fast_->solve(r, scale, factor_, reduction, patience, x);
        // Over a barrier the values grow so large that float no longer resolves their differences.
        if (steps < patience && peak_of(x) * scale * typical_rate_ < 1e11)
          return finish(r, x, steps);
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): values beyond float's range
      }
      fast_.reset();
      precise_.emplace(network_, factor_, true);
    }
    return finish(r, x, steps + precise_->solve(r, scale, factor_, reduction, 60, x));
  }

  /// One linear cycle in double.
  void precondition(const Vector<double>& r, Vector<double>& x) {
    precise_->precondition(r, scale_for(r), factor_, x);
    finish(r, x, 0);
  }

 private:
  static double scale_for(const Vector<double>& r) {
    return 1 / std::max(peak_of(r), std::numeric_limits<double>::min());
  }

  int finish(const Vector<double>& r, Vector<double>& x, int steps) const {
    for (const Index cell : isolated_) x[cell] = r[cell] / network_.leak()[cell];
    return steps;
  }

  // Returns the range of the potential.
  double choose_factors() {
    const Index size = network_.size();
    find_isolated();
    // Units are taken out by a sample of the rates.
    for (const Vector<double>* rates :
         {&network_.forward(), &network_.backward(), &network_.leak()}) {
      if (rates == &network_.leak() && typical_rate_ > 0) break;
      for (Index k = 0; k < rates->size(); k += 1 + rates->size() / 1009) {
        typical_rate_ = std::max(typical_rate_, (*rates)[k]);
      }
    }
    if (typical_rate_ == 0) typical_rate_ = 1;
    using Range = std::pair<double, double>;
    Range range{0, infinity<double>()};
    if (network_.reversible()) {
      const double* potential = network_.potential().data();
      const Range none{infinity<double>(), -infinity<double>()};
      const auto join = [](Range a, Range b) {
        return Range{std::min(a.first, b.first), std::max(a.second, b.second)};
      };
      range = parallel_reduce(
          size, light_grain, none,
          [&](Index begin, Index end) {
            Range part = none;
            for (Index i = begin; i < end; ++i) {
              if (potential[i] < infinity<double>())
                part = join(part, {potential[i], potential[i]});
            }
            return part;
          },
          join);
    }
    symmetric_ = range.second - range.first < 500;
    factor_ = filled(size, 1 / typical_rate_);
    parallel_for(symmetric_ ? size : 0, light_grain, [&](Index begin, Index end) {
      using V = Pack<double>;
      const double* potential = network_.potential().data();
      Index i = begin;
      for (; i + lanes<double> <= end; i += lanes<double>) {
        store<V>(&factor_[i],
                 load<V>(&factor_[i]) * exponential(range.first - load<V>(potential + i)));
      }
      for (; i < end; ++i) factor_[i] *= std::exp(range.first - potential[i]);
    });
    for (const Index cell : isolated_) factor_[cell] = 0;
    return range.second - range.first;
  }

  // Cells without links would only spoil the leak of the coarse cells that they join.
  void find_isolated() {
    if (!has_zero_rate(network_) && data_of(network_).topology->is_lattice()) return;
    std::vector<char> linked(network_.size());
    network_.for_each_link([&](Index link, Index from, Index to) {
      if (network_.forward()[link] > 0 || network_.backward()[link] > 0)
        linked[from] = linked[to] = 1;
    });
    for (Index i = 0; i < network_.size(); ++i) {
      if (linked[i] == 0) isolated_.push_back(i);
    }
  }

  Network<double> network_;
  Vector<double> factor_;  // u over the hierarchy's unknown
  std::vector<Index> isolated_;
  double typical_rate_ = 0;
  bool symmetric_ = false;
  std::optional<Hierarchy<Fast>> fast_;
  std::optional<Hierarchy<WorkingType<Fast>>> precise_;
};

}  // namespace stolarsky::detail::multigrid
