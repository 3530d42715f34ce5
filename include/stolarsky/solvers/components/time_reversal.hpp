#pragma once

// The backward equation as a forward one. Let π > 0 solve A π = s. Then diag(π) Aᵀ is the matrix of
// a network again: its rates are the flows of π, each in the other direction, and its leak is s.
// That is the time reversal of Kelly (1979), "Reversibility and Stochastic Networks", chapter 1. So
// Aᵀ q = c is that network's equation for the right-hand side π c.

#include <optional>
#include <stolarsky/assembly/network.hpp>
#include <stolarsky/core/numerics/vector_norms.hpp>

namespace stolarsky::detail {

/// It throws SolveError rather than lose a flow to underflow.
template <class Scalar>
class TimeReversal {
 public:
  /// The weights π are in detailed balance if `balanced`, and otherwise solve A π = diag(A). They
  /// are scaled to a largest flow, which by default leaves the most room for others and for π c.
  [[gnu::noinline]] TimeReversal(const Network<Scalar>& network, Vector<Scalar> weights,
                                 bool balanced, const Scalar& largest_flow = third_of_range())
      : weights_(std::move(weights)) {
    const Index size = network.size();
    const Vector<Scalar> diagonal = network.diagonal();
    const Scalar peak = max_norm(weights_);
    const Scalar flow = finite_range<Scalar>(size, [&](Index i) -> Scalar {
                          return abs(diagonal[i]) * (weights_[i] / peak);
                        }).second;
    const Scalar factor = flow > 0 ? Scalar(largest_flow / flow) : Scalar(1);
    for_each_index(size, [&](Index i) { weights_[i] = weights_[i] / peak * factor; });
    Vector<Scalar> leak =
        balanced ? weighted(network.leak(), 1) : tabulated<Scalar>(size, [&](Index i) {
          return product(diagonal[i], Scalar(factor / peak));
        });
    Vector<Scalar> forward = uninitialized<Scalar>(network.link_count());
    Vector<Scalar> backward = uninitialized<Scalar>(balanced ? 0 : network.link_count());
    const auto reverse = [&](Index link, Index from, Index to) {
      forward[link] = product(network.backward()[link], weights_[to]);
      if (!balanced) backward[link] = product(network.forward()[link], weights_[from]);
    };
    const auto& topology = data_of(network).topology;
    parallel_for(forward.size(), std::max(light_grain, forward.size() / max_parts),
                 [&](Index begin, Index end) { topology->for_each_link(reverse, begin, end); });
    NetworkData<Scalar> data{topology, to_shared(std::move(forward)), nullptr,
                             to_shared(std::move(leak)), nullptr};
    data.backward = balanced ? data.forward : to_shared(std::move(backward));
    if (balanced) data.potential = to_shared(filled(size, Scalar(0)));
    reversed_.emplace(std::move(data));
  }

  const Network<Scalar>& network() const { return *reversed_; }

  /// What to divide c by, so that π c stays in range. It is one unless c is huge.
  Scalar scale_for(const Vector<Scalar>& c) const {
    const Scalar room = std::numeric_limits<Scalar>::max() / sqrt(third_of_range());
    return std::max<Scalar>(1, max_norm(c) * (max_norm(weights_) / room));
  }

  /// π c / scale. The far tail of c may underflow, as long as its total counts for nothing.
  Vector<Scalar> weighted(const Vector<Scalar>& c, const Scalar& scale) const {
    auto result =
        tabulated<Scalar>(c.size(), [&](Index i) -> Scalar { return c[i] / scale * weights_[i]; });
    const Scalar largest = max_norm(result);
    const Scalar lost = Scalar(c.size()) * std::numeric_limits<Scalar>::min();
    if (!isfinite(largest) || (largest * epsilon<Scalar>() < lost && max_norm(c) > 0)) fail_range();
    return result;
  }

 private:
  static constexpr Index max_parts = 32;

  // At most that of double, in which multigrid works.
  static Scalar third_of_range() {
    return exp(std::min(max_exponent<Scalar>(), Scalar(max_exponent<double>())) / 3);
  }

  [[noreturn]] static void fail_range() {
    fail<SolveError>("the flows of the backward equation span more than the range of the scalar");
  }

  // A value that has underflowed by itself is beyond help.
  static Scalar product(const Scalar& value, const Scalar& weight) {
    const Scalar least = std::numeric_limits<Scalar>::min();
    Scalar result = value * weight;
    if (!isfinite(result) || (abs(result) < least && abs(value) >= least)) fail_range();
    return result;
  }

  Vector<Scalar> weights_;
  std::optional<Network<Scalar>> reversed_;
};

}  // namespace stolarsky::detail
