#pragma once

#include <stolarsky/dynamics/evolution/relaxation.hpp>
#include <stolarsky/dynamics/evolution/stage_solver.hpp>

namespace stolarsky::detail::evolution {

/// Solves the stages of a run. It keeps the set-ups for the step lengths that were used last, for
/// as long as the rates stay the same, and changes to the fallback solver if the preferred fails.
template <class Scalar>
class StageSolverCache {
 public:
  StageSolverCache(const TimeDependentSystem<Scalar>& problem, const StepSolvers<Scalar>& solvers)
      : problem_(problem),
        factory_(&solvers.preferred),
        fallback_(solvers.fallback.make ? &solvers.fallback : nullptr),
        relaxes_(solvers.relaxes),
        cache_(kept_step_lengths(problem.dependence())) {}

  /// The connected components in the last solve.
  const ConnectedComponents<Scalar>& components() {
    if (relaxed_) components_ = problem_.components(*relaxed_), network_.reset();
    return components_;
  }

  Index setups() const { return setups_; }
  std::string method() const {
    return relaxed_ ? "Jacobi" : cache_[0] ? cache_[0]->method() : "none";
  }

  /// Gives all later solves one more round of iterative refinement. Returns false if that cannot
  /// make them more accurate.
  [[gnu::noinline]] bool raise_accuracy() {
    if (factory_->accuracy.componentwise || refinements_ == max_refinements) return false;
    ++refinements_;
    return true;
  }

  /// One implicit Euler step. Cells whose density is given hold zero, before and after. The guess
  /// may be empty.
  [[gnu::noinline]] StageSolution<Scalar> solve(const System<Scalar>& system, const Scalar& step,
                                                const Vector<Scalar>& start,
                                                const Vector<Scalar>& guess) {
    if (relaxes_ && guess.size() > 0) {
      relaxed_ = system.network();
      if (auto found = relax(system, step, start, guess)) return std::move(*found);
    }
    relaxed_.reset();
    for (std::string earlier_failure;;) {
      try {
        StageSolver<Scalar>& solver = prepared_for(system, step, start);
        return solver.solve(components_, start, system.load(), refinements_);
      } catch (const SolveError& error) {
        if (fallback_ == nullptr) fail<SolveError>(earlier_failure, error.what());
        earlier_failure = message(error.what(), "; and then ");
        factory_ = std::exchange(fallback_, nullptr);
        drop_from(0);
      }
    }
  }

 private:
  // Each round costs a solve and multiplies the error by about the solver's tolerance, so with
  // this many even a loose solver comes close to round-off.
  static constexpr int max_refinements = 4;

  [[gnu::noinline]] static bool same(const Vector<Scalar>& a, const Vector<Scalar>& b) {
    return &a == &b || std::equal(a.data(), a.data() + a.size(), b.data());
  }

  [[gnu::noinline]] bool has_rates_of(const Network<Scalar>& other) const {
    return network_ && data_of(*network_).topology->same_links(*data_of(other).topology) &&
           same(network_->forward(), other.forward()) &&
           same(network_->backward(), other.backward()) && same(network_->leak(), other.leak());
  }

  [[gnu::noinline]] void drop_from(std::size_t first) {
    for (std::size_t slot = first; slot < cache_.size(); ++slot) cache_[slot].reset();
  }

  // The slot that is prepared for a step, or else the first empty one, or else the oldest.
  [[gnu::noinline]] std::size_t slot_for(const Scalar& step) const {
    std::size_t slot = 0;
    while (slot + 1 < cache_.size() && cache_[slot] && cache_[slot]->step() != step) ++slot;
    return slot;
  }

  [[gnu::noinline]] StageSolver<Scalar>& prepared_for(const System<Scalar>& system,
                                                      const Scalar& step,
                                                      const Vector<Scalar>& density) {
    const bool new_rates = problem_.communicator().any(!has_rates_of(system.network()));
    network_ = system.network();
    if (new_rates) {
      components_ = problem_.components(*network_);
      drop_from(1);  // the first is prepared again, and so keeps its symbolic analysis
    }
    std::size_t slot = new_rates ? 0 : slot_for(step);
    if (!cache_[slot]) cache_[slot] = std::make_unique<StageSolver<Scalar>>(*factory_);
    if (new_rates || cache_[slot]->step() != step) {
      cache_[slot]->prepare(system, components_, step, density);
      ++setups_;
    }
    for (; slot > 0; --slot) cache_[slot].swap(cache_[slot - 1]);
    return *cache_[0];
  }

  const TimeDependentSystem<Scalar>& problem_;
  const StageSolverFactory<Scalar>* factory_;
  const StageSolverFactory<Scalar>* fallback_;
  bool relaxes_;
  std::vector<std::unique_ptr<StageSolver<Scalar>>> cache_;  // the last used comes first
  std::optional<Network<Scalar>> network_;                   // of the last solve with one of them
  std::optional<Network<Scalar>> relaxed_;                   // of the last solve, if it needed none
  ConnectedComponents<Scalar> components_;
  int refinements_ = 0;
  Index setups_ = 0;
};

}  // namespace stolarsky::detail::evolution
