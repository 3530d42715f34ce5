#pragma once

#include <stolarsky/core/sum.hpp>
#include <stolarsky/solvers/closed_parts.hpp>

namespace stolarsky::detail::evolution {

/// The connected parts of a network, each of which keeps its own mass. They are stored as short
/// runs of cells, so that sums over them are both vectorised and accurate.
template <class Scalar>
class Parts {
 public:
  Parts() = default;

  explicit Parts(const Network<Scalar>& network) {
    const bool whole = data_of(network).topology->is_lattice() && !has_zero_rate(network);
    DisjointSets sets(whole ? 0 : network.size());
    if (!whole) {
      network.for_each_link([&](Index link, Index from, Index to) {
        if (network.forward()[link] > 0 || network.backward()[link] > 0) sets.join(from, to);
      });
    }
    std::vector<CellIndex> part_of_root(whole ? 1 : network.size());
    for (Index i = 0; i < network.size(); ++i) {
      const Index root = whole ? 0 : sets.find(i);
      if (root == i) part_of_root[i] = static_cast<CellIndex>(count_++);
      if (i % longest_run == 0 || runs_.back().part != part_of_root[root]) {
        runs_.push_back({i, 0, part_of_root[root]});
      }
      ++runs_.back().length;
    }
  }

  Index count() const { return count_; }

  /// Calls visit(part, first cell, number of cells) for each run.
  template <class Visit>
  void for_each_run(const Visit& visit) const {
    for (const Run& run : runs_) visit(run.part, run.first, run.length);
  }

  /// The sum of an Eigen expression over each part.
  template <class Values>
  Vector<Scalar> sums(const Values& values) const {
    std::vector<Sum<Scalar>> sums(count_);
    for (const Run& run : runs_) sums[run.part] += values.segment(run.first, run.length).sum();
    return Vector<Scalar>::NullaryExpr(count_, [&](Index part) { return sums[part].value(); });
  }

  /// Adds to `u` in each part the multiple of `shape` that raises Σ weight * u by `amount`.
  /// A part in which the shape has no weight is left as it is.
  template <class Shape>
  void spread(const Vector<Scalar>& amount, const Shape& shape, const Vector<Scalar>& weight,
              Vector<Scalar>& u) const {
    const Vector<Scalar> unit = sums(weight.cwiseProduct(shape));
    const Vector<Scalar> factor = (unit.array() > 0).select(amount.cwiseQuotient(unit), 0);
    for (const Run& run : runs_) {
      u.segment(run.first, run.length) += factor[run.part] * shape.segment(run.first, run.length);
    }
  }

 private:
  static constexpr Index longest_run = 64;

  struct Run {
    Index first, length, part;
  };

  std::vector<Run> runs_;
  Index count_ = 0;
};

}  // namespace stolarsky::detail::evolution
