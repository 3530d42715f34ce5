#pragma once

#include <memory>
#include <stolarsky/solvers/multigrid/approximation.hpp>

namespace stolarsky {
namespace detail {

/// The network of an M-matrix whose columns add up to zero or more. The leak has to be recovered by
/// subtraction here, so one below the rounding of the diagonal is lost.
template <class Scalar>
Network<double> network_of_matrix(const SparseMatrix<Scalar>& matrix) {
  if (matrix.rows() != matrix.cols())
    fail("a matrix of ", matrix.rows(), " by ", matrix.cols(), " is not square");
  std::vector<Link> links;
  std::vector<double> forward;
  std::vector<double> backward;
  Vector<double> leak(matrix.cols());
  const auto rounding = static_cast<double>(std::max<Scalar>(epsilon<Scalar>(), epsilon<double>()));
  for (int column = 0; column < matrix.cols(); ++column) {
    double sum = 0;
    for (typename SparseMatrix<Scalar>::InnerIterator entry(matrix, column); entry; ++entry) {
      const auto row = static_cast<int>(entry.row());
      const auto value = static_cast<double>(entry.value());
      sum += value;
      if (row == column || value == 0) continue;
      if (!(value < 0))
        fail("multigrid needs an M-matrix, but entry (", row, ", ", column, ") is ", value);
      const auto mirror = static_cast<double>(matrix.coeff(column, row));
      if (row < column && mirror != 0) continue;
      links.push_back({column, row});
      forward.push_back(-value);
      backward.push_back(std::abs(mirror));
    }
    const double noise = 64 * rounding * static_cast<double>(matrix.coeff(column, column));
    if (!(sum >= -noise)) {
      fail("multigrid needs columns that add up to zero or more, but column ", column, " gives ",
           sum);
    }
    leak[column] = sum > noise ? sum : 0;
  }
  const auto as_vector = [](const std::vector<double>& values) {
    return Vector<double>(Eigen::Map<const Vector<double>>(values.data(), std::ssize(values)));
  };
  Vector<double> level = Vector<double>::Zero(forward == backward ? leak.size() : 0);
  return {std::move(links), as_vector(forward), as_vector(backward), std::move(leak),
          std::move(level)};
}

}  // namespace detail

/// One multigrid cycle as the preconditioner of Eigen's iterative solvers:
///
///     Eigen::BiCGSTAB<SparseMatrix<>, MultigridPreconditioner<>>
///     Eigen::ConjugateGradient<SparseMatrix<>, Eigen::Lower | Eigen::Upper,
///     MultigridPreconditioner<>>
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

  /// Builds the hierarchy. Throws InputError for a matrix that is no network.
  template <class Matrix>
  MultigridPreconditioner& factorize(const Matrix& matrix) {
    cycle_.reset();
    size_ = matrix.rows();
    cycle_ = std::make_unique<detail::multigrid::Approximation<>>(
        detail::network_of_matrix<Scalar>(matrix), false);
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
  std::unique_ptr<detail::multigrid::Approximation<>> cycle_;
  Index size_ = 0;
};

}  // namespace stolarsky
