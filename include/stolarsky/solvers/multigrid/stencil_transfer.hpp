#pragma once

#include <stolarsky/solvers/multigrid/stencil_coarsening.hpp>

namespace stolarsky::detail::multigrid {

/// Moves values between one plane of a lattice, across its last axis, and a plane of the coarse
/// one.
class PlaneTransfer {
 public:
  explicit PlaneTransfer(const std::vector<Groups>& groups) : length_(groups[0].back()) {
    const Groups& first = groups[0];
    for (Index g = 0; g + 1 < std::ssize(first); ++g) {
      const bool paired = first[g + 1] - first[g] > 1;
      if (runs_.empty() || runs_.back().paired != paired) runs_.push_back({first[g], g, 0, paired});
      ++runs_.back().count;
    }
    coarse_size_ = std::ssize(first) - 1;
    for (std::size_t a = 1; a + 1 < groups.size(); ++a) {
      std::vector<Index> rows;
      for (Index g = 0; g + 1 < std::ssize(groups[a]); ++g) {
        for (Index place = groups[a][g]; place < groups[a][g + 1]; ++place) {
          for (const Index row : coarse_rows_) rows.push_back(row + g * coarse_size_);
        }
      }
      coarse_rows_ = std::move(rows);
      coarse_size_ *= std::ssize(groups[a]) - 1;
    }
  }

  Index coarse_size() const { return coarse_size_; }

  /// Adds each fine value to its coarse cell.
  template <class Real>
  void gather(const Real* fine, Real* coarse) const {
    for (const Index row : coarse_rows_) {
      for (const Run& run : runs_) {
        const Real* __restrict from = fine + run.fine;
        Real* __restrict to = coarse + row + run.coarse;
        if (run.paired) {
          for (Index i = 0; i < run.count; ++i) to[i] += from[2 * i] + from[2 * i + 1];
        } else {
          for (Index i = 0; i < run.count; ++i) to[i] += from[i];
        }
      }
      fine += length_;
    }
  }

  /// Copies each coarse value to its fine cells.
  template <class Real>
  void spread(const Real* coarse, Real* fine) const {
    for (const Index row : coarse_rows_) {
      for (const Run& run : runs_) {
        const Real* __restrict from = coarse + row + run.coarse;
        Real* __restrict to = fine + run.fine;
        if (run.paired) {
          for (Index i = 0; i < run.count; ++i) to[2 * i] = to[2 * i + 1] = from[i];
        } else {
          std::copy_n(from, run.count, to);
        }
      }
      fine += length_;
    }
  }

 private:
  // Consecutive groups of one size along the first axis.
  struct Run {
    Index fine, coarse, count;
    bool paired;
  };

  Index length_;
  Index coarse_size_;
  std::vector<Run> runs_;
  std::vector<Index> coarse_rows_{0};  // where the coarse row of each fine row starts
};

}  // namespace stolarsky::detail::multigrid
