#pragma once

#include <memory>
#include <stolarsky/solvers/multigrid/matrix_network.hpp>
#include <stolarsky/solvers/multigrid/prepared_multigrid.hpp>

namespace stolarsky {

/// One multigrid W-cycle, in double, as the preconditioner of Eigen's iterative solvers:
///
///     Eigen::BiCGSTAB<SparseMatrix<>, MultigridPreconditioner<>>
///     Eigen::ConjugateGradient<SparseMatrix<>, Eigen::Lower | Eigen::Upper,
///                              MultigridPreconditioner<>>
///
/// It takes `System::matrix()` or the symmetric form, with both triangles stored, of a system that
/// is not closed. One object serves one thread at a time.
template <class Scalar = double>
class MultigridPreconditioner {
 public:
  /// Does nothing: the hierarchy depends on the values.
  template <class Matrix>
  MultigridPreconditioner& analyzePattern(const Matrix& /*matrix*/) {
    return *this;
  }

  /// Builds the hierarchy. Throws InputError unless it is an M-matrix whose column sums are
  /// not negative.
  template <class Matrix>
  MultigridPreconditioner& factorize(const Matrix& matrix) {
    cycle_.reset();
    size_ = matrix.rows();
    cycle_ =
        detail::multigrid::make_inverse(detail::network_of_matrix<Scalar>(matrix),
                                        /*allow_single=*/false, detail::default_memory_limit());
    return *this;
  }

  /// The same as `factorize`.
  template <class Matrix>
  MultigridPreconditioner& compute(const Matrix& matrix) {
    return factorize(matrix);
  }

  /// One cycle for A x = b, from zero.
  template <class Rhs>
  Vector<Scalar> solve(const Rhs& b) const {
    if (!cycle_) detail::fail("the preconditioner has no matrix yet");
    detail::require_length("the right-hand side", b.size(), size_, "unknowns");
    Vector<double> x(b.size());
    cycle_->precondition(b.template cast<double>(), x);
    return x.cast<Scalar>();
  }

  /// Always success, since failures throw.
  Eigen::ComputationInfo info() const { return Eigen::Success; }

 private:
  std::unique_ptr<detail::multigrid::AggregationInverse> cycle_;
  Index size_ = 0;
};

}  // namespace stolarsky
