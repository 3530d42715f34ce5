#pragma once

// Multigrid as an approximate inverse of a network's matrix. This is where the unknown and the
// precision of the hierarchy are chosen; the rules are our own heuristic.
//
// The unknown is the Slotboom variable U = u e^V wherever V is known and e^V is in range. U is
// nearly constant within a well, which is what piecewise constant prolongation can represent.
//
//   Network                                First choice          If that fails
//   detailed balance, V of small range     U, symmetric, float   U, symmetric, double
//   detailed balance                       U, symmetric, double
//   a drift beside a known V               U, double             u, double
//   V unknown, or of too wide a range      u, double
//
// Float halves the memory traffic, and fails over a barrier. U fails where the drift outweighs V.
// A failed first choice is dropped for good.

#include <atomic>
#include <numeric>
#include <optional>
#include <stolarsky/core/simd/elementary.hpp>
#include <stolarsky/solvers/components/zero_rates.hpp>
#include <stolarsky/solvers/multigrid/approximate_inverse.hpp>
#include <stolarsky/solvers/multigrid/cycle.hpp>
#include <stolarsky/solvers/multigrid/difficulty.hpp>

namespace stolarsky::detail::multigrid {

template <class Single>
class MixedPrecisionInverse final : public AggregationInverse {
 public:
  [[gnu::noinline]] MixedPrecisionInverse(Network<double> network, bool allow_single,
                                          double memory_limit)
      : network_(std::move(network)), memory_limit_(memory_limit) {
    find_isolated_cells();
    sample_rate_scale();
    const NetworkData<double>& data = data_of(network_);
    const Vector<double>* potential = data.potential ? data.potential.get() : data.landscape.get();
    const auto [low, high] =
        potential ? finite_range(*potential) : std::pair{0.0, infinity<double>()};
    const bool in_range = high - low < max_slotboom_range;
    const bool slotboom = in_range && high > low;
    symmetric_ = in_range && network_.reversible();
    set_column_scale(slotboom ? potential : nullptr, low);
    if (allow_single && symmetric_ && high - low < max_range_in_single) {
      try {
        single_.emplace(network_, column_scale_, true, memory_limit_);
        on_trial_ = true;
        return;
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): rates beyond float's range
      }
    }
    on_trial_ = slotboom && !symmetric_;
    try {
      double_.emplace(network_, column_scale_, symmetric_, memory_limit_);
    } catch (const SolveError&) {
      if (!on_trial_) throw;
      fall_back();
    }
  }

  [[gnu::noinline]] int solve(const Vector<double>& r, double reduction,
                              Vector<double>& x) override {
    const double scale = rhs_scale(r);
    int iterations = 0;
    if (on_trial_) {
      try {
        const IterationResult trial =
            single_ ? single_->solve(r, scale, column_scale_, reduction, trial_iterations, x)
                    : double_->solve(r, scale, column_scale_, reduction, trial_iterations, x);
        iterations = trial.iterations;
        if (converges(trial) && (!single_ || single_resolves(x, scale))) {
          solve_isolated_cells(r, x);
          return iterations;
        }
      } catch (const SolveError&) {  // NOLINT(bugprone-empty-catch): values beyond the range
      }
      fall_back();
    }
    if (!double_) fail<SolveError>("Multigrid could not set up its levels");
    iterations +=
        double_->solve(r, scale, column_scale_, reduction, restart_iterations, x).iterations;
    solve_isolated_cells(r, x);
    return iterations;
  }

  [[gnu::noinline]] Jumps estimate_jumps() override {
    if (!single_ && !double_) return {};
    const Vector<double> diagonal = network_.diagonal();
    const auto r =
        tabulated<double>(diagonal.size(), [&](Index i) { return diagonal[i] * column_scale_[i]; });
    Vector<double> x = uninitialized<double>(r.size());
    single_ ? single_->precondition(r, rhs_scale(r), column_scale_, x) : precondition(r, x);
    const double mean = std::inner_product(x.begin(), x.end(), diagonal.begin(), 0.0) /
                        std::accumulate(r.begin(), r.end(), 0.0);
    for_each_index(x.size(),
                   [&](Index i) { x[i] = column_scale_[i] > 0 ? x[i] / column_scale_[i] : 0; });
    return {max_norm(x), abs(mean)};
  }

  void precondition(const Vector<double>& r, Vector<double>& x) override {
    double_->precondition(r, rhs_scale(r), column_scale_, x);
    solve_isolated_cells(r, x);
  }

 private:
  using Double = WorkingType<Single>;

  // What `max_slotboom_range` is for double. e^30 is 1e13.
  static constexpr double max_range_in_single = 30;

  // The first choice fails if it uses up this many iterations without this reduction. A longer
  // trial would spare some second set-ups, and waste more time where one is needed.
  static constexpr int trial_iterations = 40;
  static constexpr double trial_reduction = 1e-3;
  // Float also fails past this value of rate * |x| / |r|, which estimates the condition number.
  static constexpr double max_amplification_in_single = 1e11;
  // Otherwise a solve ends after this many, and iterative refinement restarts it from the true
  // residual, or gives up.
  static constexpr int restart_iterations = 60;

  // The number of rates that are sampled for their order of magnitude.
  static constexpr Index rate_samples = 1009;

  static bool converges(const IterationResult& trial) {
    return trial.iterations < trial_iterations || trial.reduction < trial_reduction;
  }

  // Over a barrier the values grow so large that float no longer resolves their differences.
  bool single_resolves(const Vector<double>& x, double scale) const {
    return max_norm(x) * scale * rate_scale_ < max_amplification_in_single;
  }

  [[gnu::noinline]] void fall_back() {
    on_trial_ = false;
    single_.reset();
    if (!symmetric_) set_column_scale(nullptr, 0);
    double_.emplace(network_, column_scale_, symmetric_, memory_limit_);
  }

  static double rhs_scale(const Vector<double>& r) {
    return 1 / std::max(max_norm(r), std::numeric_limits<double>::min());
  }

  // The largest of a sample of the rates, or else of the leaks. Dividing by it takes the units out.
  [[gnu::noinline]] void sample_rate_scale() {
    for (const Vector<double>* rates :
         {&network_.forward(), &network_.backward(), &network_.leak()}) {
      if (rates == &network_.leak() && rate_scale_ > 0) break;
      for (Index k = 0; k < rates->size(); k += 1 + rates->size() / rate_samples) {
        rate_scale_ = std::max(rate_scale_, (*rates)[k]);
      }
    }
    if (rate_scale_ == 0) rate_scale_ = 1;
  }

  // With a potential the unknown is the Slotboom variable, and without one the density.
  [[gnu::noinline]] void set_column_scale(const Vector<double>* potential, double lowest) {
    column_scale_ = filled(network_.size(), 1 / rate_scale_);
    parallel_for(potential ? network_.size() : 0, light_grain, [&](Index begin, Index end) {
      for_each_pack<double>(end - begin, [&]<class V>(Index i, V) {
        const V boltzmann = exponential(lowest - load<V>(potential->data() + begin + i));
        store<V>(&column_scale_[begin + i], boltzmann * load<V>(&column_scale_[begin + i]));
      });
    });
    for (const Index cell : isolated_) column_scale_[cell] = 0;
  }

  // Cells without links, such as Dirichlet cells, are kept out of the hierarchy: their leak would
  // spoil that of the aggregates which they join.
  [[gnu::noinline]] void find_isolated_cells() {
    if (!has_zero_rate(network_) && data_of(network_).topology->is_lattice()) return;
    std::vector<std::atomic<bool>> linked(network_.size());
    parallel_for(network_.link_count(), light_grain, [&](Index begin, Index end) {
      const auto mark = [marks = linked.data(), forward = network_.forward().data(),
                         backward = network_.backward().data()](Index link, Index from, Index to) {
        if (!(forward[link] > 0 || backward[link] > 0)) return;
        marks[from].store(true, std::memory_order_relaxed);
        marks[to].store(true, std::memory_order_relaxed);
      };
      data_of(network_).topology->for_each_link(mark, begin, end);
    });
    for (Index i = 0; i < network_.size(); ++i) {
      if (!linked[i].load(std::memory_order_relaxed)) isolated_.push_back(i);
    }
  }

  void solve_isolated_cells(const Vector<double>& r, Vector<double>& x) const {
    for (const Index cell : isolated_) x[cell] = r[cell] / network_.leak()[cell];
  }

  Network<double> network_;
  double memory_limit_;
  Vector<double> column_scale_;  // u divided by the hierarchy's unknown; zero in isolated cells
  std::vector<Index> isolated_;
  double rate_scale_ = 0;
  bool symmetric_ = false;
  bool on_trial_ = false;  // whether there is a second choice to fall back on
  std::optional<CycleSolver<Single>> single_;
  std::optional<CycleSolver<Double>> double_;
};

template <class Single>
std::unique_ptr<AggregationInverse> make_inverse(Network<double> network, bool allow_single,
                                                 double memory_limit) {
  return std::make_unique<MixedPrecisionInverse<Single>>(std::move(network), allow_single,
                                                         memory_limit);
}

}  // namespace stolarsky::detail::multigrid
