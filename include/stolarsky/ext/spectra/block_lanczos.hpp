#pragma once

// The dominant eigenpairs of the deflated operator under detailed balance, by the block Lanczos
// method of Golub and Underwood (1977), "The block Lanczos method for computing eigenvalues", in
// Mathematical Software III. A block of four costs little more than one solve by elimination, and
// finds eigenvalues that are up to fourfold. It reorthogonalises in full, and has the thick restart
// of Wu and Simon (2000), "Thick-restart Lanczos method for large symmetric eigenvalue problems",
// SIAM J. Matrix Anal. Appl. 22.

#include <stolarsky/core/types.hpp>
// This comes after types.hpp, which includes Eigen without false warnings.
#include <stolarsky/ext/spectra/block_algebra.hpp>
#include <stolarsky/ext/spectra/ritz_pair.hpp>
#include <Eigen/Eigenvalues>

namespace stolarsky::detail {

template <class Scalar>
class BlockLanczos {
 public:
  /// The `count` largest eigenvalues, of which the first is about `scale`. Those too far below the
  /// first to be accurate are left out.
  static std::vector<RitzPair<Scalar>> dominant(const DeflatedOperator<Scalar>& deflated,
                                                Block<Scalar> start, const Scalar& scale,
                                                Index count, const Scalar& tolerance) {
    // In blocks. A restart keeps the wanted vectors and a few more, and most runs need none.
    constexpr Index spare = 1;
    constexpr Index min_growth = 7;
    const Index kept = (count + width - 1) / width + spare;
    const Index most = kept + std::max(kept, min_growth);

    BlockLanczos self;
    Block<Scalar> next = std::move(start);
    self.orthonormalize(next);
    for (Index steps = 1; steps <= max_krylov_restarts * (most - kept); ++steps) {
      self.basis_.push_back(std::move(next));
      const Block<Scalar>& last = self.basis_.back();
      next =
          deflated.apply(tabulated<Quartet<Scalar>>(last.size(), [&](Index i) { return last[i]; }));
      const Scalar per_scale = 1 / scale;
      for_each_index(next.size(), [&](Index i) { next[i] = per_scale * next[i]; });
      const Index converged = self.extend(self.orthonormalize(next), count, tolerance);
      if (converged > 0) return self.ritz_pairs(converged, scale);
      if (std::ssize(self.basis_) == most) self.restart(kept);
    }
    fail_mode_search(width * max_krylov_restarts * (most - kept));
  }

 private:
  static constexpr Index width = Quartet<Scalar>::size;
  using Dense = DenseMatrix<Scalar>;

  // Makes a block orthonormal, in itself and to the basis. Returns the coefficients of the given
  // block in the basis and then in the new one. A direction that proves to be rounding within the
  // basis, as when that spans all cells, becomes zero.
  //
  // The block itself is treated by the eigenvectors of its Gram matrix: Stathopoulos and Wu (2002),
  // "A block orthogonalization procedure with constant synchronization requirements", SIAM J. Sci.
  // Comput. 23.
  Dense orthonormalize(Block<Scalar>& block) const {
    constexpr int max_passes = 5;
    constexpr double settled = 0.25;  // a squared length that shows no cancellation
    const Index known = width * std::ssize(basis_);
    Dense coefficients = Dense::Zero(known + width, width);
    coefficients.bottomRows(width).setIdentity();
    for (int pass = 0; pass < max_passes; ++pass) {
      const Dense overlap = inner_products<Scalar>(basis_, block);
      add_combination<Scalar>(basis_, -overlap, block);
      coefficients.topRows(known) += overlap.lazyProduct(coefficients.bottomRows(width));
      const Dense gram = inner_products<Scalar>({&block, 1}, block);
      if (!gram.allFinite()) fail<SolveError>("a rate is beyond the range of the scalar type");
      const Eigen::SelfAdjointEigenSolver<Dense> axes(gram);
      const Scalar noise =
          epsilon<Scalar>() * (pass == 0 ? axes.eigenvalues()[width - 1] : Scalar(1));
      Dense turn = axes.eigenvectors();
      Dense back = turn.transpose();
      bool done = pass > 0;
      for (Index k = 0; k < width; ++k) {
        const Scalar& square = axes.eigenvalues()[k];
        const Scalar length =
            sqrt(std::max<Scalar>({square, noise, std::numeric_limits<Scalar>::min()}));
        const bool is_lost = pass > 0 && square < noise;
        turn.col(k) *= is_lost ? Scalar(0) : Scalar(1 / length);
        back.row(k) *= is_lost ? Scalar(0) : length;
        done = done && (is_lost || square > Scalar(settled));
      }
      transform(turn, block);
      coefficients.bottomRows(width) = Dense(back.lazyProduct(coefficients.bottomRows(width)));
      if (done) break;
    }
    return coefficients;
  }

  // Takes the coefficients of the last block's image. Returns how many Ritz values are accepted, if
  // all of those have converged.
  Index extend(const Dense& coefficients, Index count, const Scalar& tolerance) {
    const Index size = coefficients.rows() - width;
    projected_.conservativeResize(size, size);
    projected_.rightCols(width) = coefficients.topRows(size);
    projected_.bottomRows(width) = coefficients.topRows(size).transpose();
    const Eigen::SelfAdjointEigenSolver<Dense> ritz(projected_);
    values_ = ritz.eigenvalues().reverse();
    vectors_ = ritz.eigenvectors().rowwise().reverse();
    for (Index k = 0; k < count; ++k) {
      if (k == size) return 0;
      if (k > 0 && values_[k] < Scalar(least_accepted_theta) * values_[0]) return k;
      const Scalar residual =
          coefficients.bottomRows(width).lazyProduct(vectors_.col(k).tail(width)).norm();
      if (!(residual < tolerance * (values_[k] + Scalar(theta_offset)))) return 0;
    }
    return count;
  }

  Block<Scalar> ritz_block(Index number) const {
    Block<Scalar> block = filled(basis_.front().size(), Quartet<Scalar>{});
    add_combination<Scalar>(basis_, vectors_.middleCols(width * number, width), block);
    return block;
  }

  void restart(Index blocks) {
    std::vector<Block<Scalar>> kept;
    kept.reserve(blocks);
    for (Index k = 0; k < blocks; ++k) kept.push_back(ritz_block(k));
    basis_ = std::move(kept);
    projected_ = values_.head(width * blocks).asDiagonal();
  }

  std::vector<RitzPair<Scalar>> ritz_pairs(Index count, const Scalar& scale) const {
    std::vector<RitzPair<Scalar>> pairs;
    Block<Scalar> block;
    for (Index k = 0; k < count; ++k) {
      if (k % width == 0) block = ritz_block(k / width);
      pairs.push_back({Scalar(values_[k] * scale), tabulated<Scalar>(block.size(), [&](Index i) {
                         return block[i].of[k % width];
                       })});
    }
    return pairs;
  }

  std::vector<Block<Scalar>> basis_;
  Dense projected_;        // the operator in the basis
  Vector<Scalar> values_;  // its eigenvalues, descending
  Dense vectors_;
};

}  // namespace stolarsky::detail
