#pragma once

#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>

#include <peers/hypre/job.hpp>

namespace hypre_peer {

/// A system in hypre's types for general sparse matrices, with a solution that starts at zero.
class ParCsrSystem {
 public:
  ParCsrSystem(const peer::System& system, const OwnRows& own) : rows_(own.count) {
    std::iota(rows_.begin(), rows_.end(), own.first);
    std::vector<int> lengths(own.count);
    for (int i = 0; i < own.count; ++i) {
      lengths[i] = system.start[rows_[i] + 1] - system.start[rows_[i]];
    }
    HYPRE_IJMatrixCreate(MPI_COMM_WORLD, own.first, rows_.back(), own.first, rows_.back(),
                         &matrix_);
    HYPRE_IJMatrixSetObjectType(matrix_, HYPRE_PARCSR);
    HYPRE_IJMatrixSetRowSizes(matrix_, lengths.data());
    HYPRE_IJMatrixInitialize(matrix_);
    const int offset = system.start[own.first];
    HYPRE_IJMatrixSetValues(matrix_, own.count, lengths.data(), rows_.data(),
                            &system.column[offset], &system.value[offset]);
    HYPRE_IJMatrixAssemble(matrix_);
    rhs_ = vector_of(&system.rhs[own.first]);
    solution_ = vector_of(std::vector<double>(own.count).data());
  }

  ParCsrSystem(const ParCsrSystem&) = delete;
  ParCsrSystem& operator=(const ParCsrSystem&) = delete;

  ~ParCsrSystem() {
    HYPRE_IJVectorDestroy(solution_);
    HYPRE_IJVectorDestroy(rhs_);
    HYPRE_IJMatrixDestroy(matrix_);
  }

  /// Calls a solver's function for the set-up or for the solve.
  void pass_to(HYPRE_PtrToParSolverFcn function, HYPRE_Solver solver) {
    HYPRE_ParCSRMatrix a = nullptr;
    HYPRE_ParVector b = nullptr;
    HYPRE_ParVector x = nullptr;
    HYPRE_IJMatrixGetObject(matrix_, reinterpret_cast<void**>(&a));
    HYPRE_IJVectorGetObject(rhs_, reinterpret_cast<void**>(&b));
    HYPRE_IJVectorGetObject(solution_, reinterpret_cast<void**>(&x));
    function(solver, a, b, x);
  }

  /// This rank's part of the solution.
  std::vector<double> solution() const {
    std::vector<double> values(rows_.size());
    HYPRE_IJVectorGetValues(solution_, std::ssize(rows_), rows_.data(), values.data());
    return values;
  }

 private:
  HYPRE_IJVector vector_of(const double* values) const {
    HYPRE_IJVector vector = nullptr;
    HYPRE_IJVectorCreate(MPI_COMM_WORLD, rows_.front(), rows_.back(), &vector);
    HYPRE_IJVectorSetObjectType(vector, HYPRE_PARCSR);
    HYPRE_IJVectorInitialize(vector);
    HYPRE_IJVectorSetValues(vector, std::ssize(rows_), rows_.data(), values);
    HYPRE_IJVectorAssemble(vector);
    return vector;
  }

  std::vector<int> rows_;
  HYPRE_IJMatrix matrix_ = nullptr;
  HYPRE_IJVector rhs_ = nullptr;
  HYPRE_IJVector solution_ = nullptr;
};

}  // namespace hypre_peer
