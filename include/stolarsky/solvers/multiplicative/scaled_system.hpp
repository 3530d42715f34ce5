#pragma once

// A u = b on the finest chain, scaled to make the most of the range of double.
//
// The iteration needs every throughput positive, also in a tail that underflows or in a cell that
// nothing reaches. So each cell gets a tiny further source, the floor. By the maximum principle, it
// raises a density by at most the total of the floor times the resistance from that cell to the
// outside, relatively. That is part of the bound on the error.

#include <stolarsky/core/numerics/scalar_range.hpp>
#include <stolarsky/solvers/multiplicative/coarse_chain.hpp>
#include <stolarsky/solvers/multiplicative/network_chain.hpp>
#include <stolarsky/solvers/refinement/tree_bound.hpp>

namespace stolarsky::detail::multiplicative {

class ScaledSystem {
 public:
  /// Writes the sources and the first iterate, of which only the shape counts. `finest` and `b`
  /// must outlive it.
  [[gnu::noinline]] ScaledSystem(NetworkChain& finest, const Vector<double>& b,
                                 const Vector<double>& shape)
      : finest_(finest), chain_(finest.chain()), b_(b) {
    const Processes& processes = finest.processes();
    const double least_peak = processes.max(finite_range<double>(b.size(), [&](Index i) {
                                              return b[i] / finest.diagonal()[i];
                                            }).second);
    unit_exponent_ = std::ilogb(std::clamp(least_peak, std::numeric_limits<double>::min(), 1.0));
    const double per_peak =
        1 / std::max(processes.max(finite_range(shape).second), std::numeric_limits<double>::min());
    finest_.for_each_cell([&](Index i, Index k) {
      chain_.x[k] = finest_.diagonal()[i] * (shape[i] > 0 ? shape[i] * per_peak : 0);
    });
    multiply_iterate(wanted_exponent - std::ilogb(std::max(peak(), least_source)));
    // As much is to leak as enters, as far as the range allows.
    const double leaking =
        finest_.sum([&](Index, Index k) { return chain_.leak[k] * chain_.x[k]; });
    const double largest = processes.max_norm(b);
    const double entering = finest_.sum([&](Index i, Index) { return b[i] / largest; });
    exponent_ = std::ilogb(std::max(leaking / entering, least_load)) - std::ilogb(largest);
    const double fraction = std::scalbn(leaking / entering, -exponent_) / largest;
    if (fraction > 0.25) finest_.for_each_cell([&](Index, Index k) { chain_.x[k] /= fraction; });
    write_sources();
  }

  /// Brings the largest throughput back to where it has room to grow, if it has left there.
  [[gnu::noinline]] void rescale() {
    const int excess = std::ilogb(peak()) - wanted_exponent;
    if (std::abs(excess) < exponent_band) return;
    multiply_iterate(-excess);
    exponent_ -= excess;
    write_sources();
  }

  /// Lowers the floor as far as it goes. Returns false if that was done before.
  bool lower_floor() {
    if (!std::exchange(floor_follows_density_, false)) return false;
    write_sources();
    return true;
  }

  struct Bound {
    double iteration, floor;  // relative errors in every density that counts
  };

  [[gnu::noinline]] Bound bound() {
    const Index size = chain_.size();
    chain_.update_ghosts(chain_.x);
    std::vector<char> counts(size);
    const PowerOfTwo<double> limit = limit_scaling(0);
    finest_.for_each_cell([&](Index i, Index k) {
      counts[k] = char{!is_empty(i, k) && chain_.x[k] >= limit(finest_.diagonal()[i])};
    });
    const auto for_each_link = [&](const auto& visit) {
      for (Index i = 0; i < size; ++i) {
        for (Index link = chain_.first_link[i]; link < chain_.first_link[i + 1]; ++link) {
          const Index j = chain_.lower[link];
          visit(chain_.cell_of(j), i, chain_.jumps[2 * link] * chain_.x[j],
                chain_.jumps[2 * link + 1] * chain_.x[i]);
        }
        visit(i, chain_.size_with_halo(), chain_.leak[i] * chain_.x[i], chain_.source[i]);
      }
    };
    const TreeBound tree = TreeContraction::run(
        size, for_each_link, [&](Index k) { return counts[k] != 0; }, chain_.processes());
    // A spanning tree has one rate of each cell, and each was rounded on its way to a flow.
    const double rounding = 2 * double(chain_.total_size()) * epsilon<double>();
    // A probability that is subnormal misplaces a flow, like a source at each of its ends.
    double misplaced = 0;
    for (const Index k : finest_.subnormal_jumps())
      misplaced += chain_.x[k] * std::numeric_limits<double>::denorm_min();
    return {tree.error + rounding,
            (total_floor_ + 2 * chain_.processes().sum(misplaced)) * tree.resistance};
  }

  /// The densities. Those that are too small to count are zero.
  [[gnu::noinline]] Vector<double> densities() const {
    const double limit = std::scalbn(underflow_limit<double>(), unit_exponent_);
    Vector<double> result = uninitialized<double>(b_.size());
    finest_.for_each_cell([&](Index i, Index k) {
      int exponent = 0;
      const double fraction = std::frexp(finest_.diagonal()[i], &exponent);
      const double u = std::scalbn(chain_.x[k] / fraction, -exponent_ - exponent);
      result[i] = u < limit || is_empty(i, k) ? 0 : u;
    });
    finest_.processes().update_ghosts(result);
    return result;
  }

 private:
  // At first the floor would hold up densities this many powers of two below the underflow limit.
  static constexpr int floor_margin = 70;
  static constexpr double least_source = 1e-300;
  static constexpr double least_load = 1e-200;  // of the first iterate
  // The largest throughput is kept near 1e250, which leaves 100 kT for growth in one cycle.
  static constexpr int wanted_exponent = 830;
  static constexpr int exponent_band = 64;

  // Multiplies by two to this power. Beyond the clamp, any number is out of range anyway.
  static PowerOfTwo<double> scaling(int exponent) {
    return PowerOfTwo<double>(std::clamp(exponent, -2000, 2000));
  }

  // Multiplies by the underflow limit, in the chain's units, over two to this power.
  PowerOfTwo<double> limit_scaling(int margin) const {
    return scaling(std::ilogb(underflow_limit<double>()) + exponent_ + unit_exponent_ - margin);
  }

  // Whether a cell holds its floor alone and passes nothing on, as one with a given density does.
  bool is_empty(Index i, Index k) const {
    return b_[i] == 0 && chain_.x[k] == chain_.source[k] &&
           chain_.leak[k] > 1 - 4 * epsilon<double>();
  }

  double peak() const {
    return chain_.processes().max(
        finite_range<double>(chain_.size(), [&](Index k) { return chain_.x[k]; }).second);
  }

  void multiply_iterate(int exponent) {
    const PowerOfTwo<double> scaled = scaling(exponent);
    for_each_index(chain_.size(), [&](Index k) { chain_.x[k] = scaled(chain_.x[k]); });
  }

  [[gnu::noinline]] void write_sources() {
    const PowerOfTwo<double> scaled = scaling(exponent_);
    const PowerOfTwo<double> held = limit_scaling(floor_margin);
    total_floor_ = finest_.sum([&](Index i, Index k) {
      const double floor =
          least_source + (floor_follows_density_ ? held(finest_.diagonal()[i]) : 0);
      chain_.source[k] = scaled(b_[i]) + floor;
      chain_.x[k] = std::max(chain_.x[k], chain_.source[k]);
      return floor;
    });
  }

  NetworkChain& finest_;
  JumpChain& chain_;
  const Vector<double>& b_;
  int exponent_ = 0;       // the chain's flows are those of the network times two to this power
  int unit_exponent_ = 0;  // lowers the underflow limit for a solution that is small everywhere
  bool floor_follows_density_ = true;
  double total_floor_ = 0;
};

}  // namespace stolarsky::detail::multiplicative
