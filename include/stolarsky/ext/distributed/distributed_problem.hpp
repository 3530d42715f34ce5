#pragma once

#include <memory>
#include <optional>
#include <stolarsky/dynamics/evolution/time_dependent_system.hpp>
#include <stolarsky/ext/distributed/components.hpp>
#include <stolarsky/ext/distributed/ghost_terms.hpp>

namespace stolarsky::detail::distributed {

inline Vector<double> summed_over_ranks(Vector<double> values, const MpiCommunicator& ranks) {
  ranks.all_reduce(values.data(), values.size(), MpiCommunicator::Reduction::sum);
  return values;
}

/// A problem on the whole mesh for the time integrator, made of one on each rank's part.
class DistributedProblem final : public evolution::TimeDependentSystem<double> {
  using TimeDependence = evolution::TimeDependence;

 public:
  DistributedProblem(std::unique_ptr<TimeDependentSystem> local,
                     std::shared_ptr<const MpiCommunicator> ranks)
      : local_(std::move(local)),
        ranks_(std::move(ranks)),
        dependence_(
            static_cast<TimeDependence>(ranks_->max(static_cast<int>(local_->dependence())))) {}

  const Communicator<double>& communicator() const override { return *ranks_; }
  TimeDependence dependence() const override { return dependence_; }

  System<double> at(const double& time) override {
    if (!last_ || dependence_ != TimeDependence::none) {
      ranks_->run_collectively([&] { last_ = local_->at(time); });
      last_ = with_owners_terms(*last_, *ranks_);
    }
    return *last_;
  }

  Vector<double> outflow_rates(const System<double>& system,
                               const Vector<double>& density) const override {
    return summed_over_ranks(local_->outflow_rates(system, density), *ranks_);
  }

  Vector<double> outflow_rounding(const System<double>& system,
                                  const Vector<double>& density) const override {
    return summed_over_ranks(local_->outflow_rounding(system, density), *ranks_);
  }

  Vector<double> released_mass(const System<double>& system, const Vector<double>& before,
                               const Vector<double>& after) const override {
    return summed_over_ranks(local_->released_mass(system, before, after), *ranks_);
  }

 private:
  void merge_across_processes(ComponentLabels& labels,
                              const Network<double>& network) const override {
    labels = merged_components(std::move(labels), network, *ranks_);
  }

  std::unique_ptr<TimeDependentSystem> local_;
  std::shared_ptr<const MpiCommunicator> ranks_;
  TimeDependence dependence_;  // the strongest on any rank
  std::optional<System<double>> last_;
};

}  // namespace stolarsky::detail::distributed
