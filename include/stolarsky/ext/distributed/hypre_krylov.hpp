#pragma once

// hypre's conjugate gradients or, without symmetry, its restarted GMRES, on any of its kinds of
// matrix.

#include <HYPRE.h>
#include <HYPRE_krylov.h>

#include <stolarsky/ext/distributed/column_scaling.hpp>

namespace stolarsky::detail::distributed {

static_assert(std::is_same_v<HYPRE_Complex, double>, "hypre must be built for real doubles");

/// Owns one of hypre's objects. After MPI has ended, none can be destroyed any more.
template <class Pointer>
class HypreObject {
 public:
  HypreObject() = default;
  HypreObject(const HypreObject&) = delete;
  HypreObject& operator=(const HypreObject&) = delete;

  ~HypreObject() {
    if (pointer_ == nullptr || mpi_has_ended()) return;
    const HypreScope scope;
    destroy_(pointer_);
  }

  /// Where hypre is to write the new object.
  Pointer* receive(HYPRE_Int (*destroy)(Pointer)) { return destroy_ = destroy, &pointer_; }

  operator Pointer() const { return pointer_; }

 private:
  Pointer pointer_ = nullptr;
  HYPRE_Int (*destroy_)(Pointer) = nullptr;
};

/// A Krylov method with its matrix and preconditioner. It must be made and used within a
/// HypreScope, and leaves its errors in hypre's flag.
class HypreKrylov {
 public:
  struct Attempt {
    int iterations;
    double reduction;  // of the residual
  };

  virtual ~HypreKrylov() = default;

  /// Replaces the right-hand side of each own cell with links by its unknown.
  Attempt solve(Vector<double>& values, double tolerance, int max_iterations) {
    write_rhs(values);
    HYPRE_Int iterations = 0;
    HYPRE_Real reduction = 0;
    if (symmetric_) {
      HYPRE_PCGSetTol(any_krylov_, tolerance);
      HYPRE_PCGSetMaxIter(any_krylov_, max_iterations);
      HYPRE_PCGSolve(any_krylov_, any_matrix_, any_b_, any_x_);
      HYPRE_PCGGetNumIterations(any_krylov_, &iterations);
      HYPRE_PCGGetFinalRelativeResidualNorm(any_krylov_, &reduction);
    } else {
      HYPRE_GMRESSetTol(any_krylov_, tolerance);
      HYPRE_GMRESSetMaxIter(any_krylov_, max_iterations);
      HYPRE_GMRESSolve(any_krylov_, any_matrix_, any_b_, any_x_);
      HYPRE_GMRESGetNumIterations(any_krylov_, &iterations);
      HYPRE_GMRESGetFinalRelativeResidualNorm(any_krylov_, &reduction);
    }
    // Falling short is no failure yet: the caller judges by the true residual, and goes on.
    HYPRE_ClearError(HYPRE_ERROR_CONV);
    read_solution(values);
    return {static_cast<int>(iterations), reduction};
  }

 protected:
  /// hypre's interfaces for each kind of matrix have types of their own for the same objects. The
  /// Krylov method must be the one that `symmetric` calls for, and all must outlive any solve.
  template <class Solver, class Matrix, class HypreVector>
  void set_up(bool symmetric, Solver krylov, Solver preconditioner,
              HYPRE_Int (*apply)(Solver, Matrix, HypreVector, HypreVector),
              HYPRE_Int (*prepare)(Solver, Matrix, HypreVector, HypreVector), Matrix matrix,
              HypreVector b, HypreVector x) {
    // A longer restart length converges better, and stores as many more vectors.
    constexpr int gmres_restart = 20;
    symmetric_ = symmetric;
    any_krylov_ = reinterpret_cast<HYPRE_Solver>(krylov);
    any_matrix_ = reinterpret_cast<HYPRE_Matrix>(matrix);
    any_b_ = reinterpret_cast<HYPRE_Vector>(b);
    any_x_ = reinterpret_cast<HYPRE_Vector>(x);
    symmetric ? HYPRE_PCGSetTwoNorm(any_krylov_, 1)
              : HYPRE_GMRESSetKDim(any_krylov_, gmres_restart);
    (symmetric ? HYPRE_PCGSetPrecond : HYPRE_GMRESSetPrecond)(
        any_krylov_, reinterpret_cast<HYPRE_PtrToSolverFcn>(apply),
        reinterpret_cast<HYPRE_PtrToSolverFcn>(prepare),
        reinterpret_cast<HYPRE_Solver>(preconditioner));
    (symmetric ? HYPRE_PCGSetup : HYPRE_GMRESSetup)(any_krylov_, any_matrix_, any_b_, any_x_);
  }

 private:
  virtual void write_rhs(Vector<double>& values) = 0;  // and zero as the first iterate
  virtual void read_solution(Vector<double>& values) = 0;

  bool symmetric_ = false;
  HYPRE_Solver any_krylov_ = nullptr;
  HYPRE_Matrix any_matrix_ = nullptr;
  HYPRE_Vector any_b_ = nullptr, any_x_ = nullptr;
};

}  // namespace stolarsky::detail::distributed
