#pragma once

// hypre's Krylov methods for general sparse matrices.

#include <peers/hypre/parcsr_system.hpp>
#include <peers/hypre/preconditioners.hpp>
#include <variant>

namespace hypre_peer {

/// The functions of a Krylov method, which all stop on the 2-norm of the relative residual.
struct Krylov {
  const char* name;
  HYPRE_Int (*create)(MPI_Comm, HYPRE_Solver*);
  decltype(&HYPRE_ParCSRPCGSetTol) set_tolerance;
  decltype(&HYPRE_ParCSRPCGSetMaxIter) set_most_iterations;
  decltype(&HYPRE_ParCSRPCGSetPrecond) set_preconditioner;
  HYPRE_PtrToParSolverFcn setup, solve;
  decltype(&HYPRE_ParCSRPCGGetNumIterations) get_iterations;
  decltype(&HYPRE_ParCSRPCGGetFinalRelativeResidualNorm) get_residual;
  HYPRE_Int (*destroy)(HYPRE_Solver);
};

inline constexpr Krylov cg{"cg",
                           [](MPI_Comm ranks, HYPRE_Solver* solver) {
                             HYPRE_ParCSRPCGCreate(ranks, solver);
                             return HYPRE_ParCSRPCGSetTwoNorm(*solver, 1);
                           },
                           HYPRE_ParCSRPCGSetTol,
                           HYPRE_ParCSRPCGSetMaxIter,
                           HYPRE_ParCSRPCGSetPrecond,
                           HYPRE_ParCSRPCGSetup,
                           HYPRE_ParCSRPCGSolve,
                           HYPRE_ParCSRPCGGetNumIterations,
                           HYPRE_ParCSRPCGGetFinalRelativeResidualNorm,
                           HYPRE_ParCSRPCGDestroy};

inline constexpr Krylov gmres{"gmres",
                              HYPRE_ParCSRGMRESCreate,
                              HYPRE_ParCSRGMRESSetTol,
                              HYPRE_ParCSRGMRESSetMaxIter,
                              HYPRE_ParCSRGMRESSetPrecond,
                              HYPRE_ParCSRGMRESSetup,
                              HYPRE_ParCSRGMRESSolve,
                              HYPRE_ParCSRGMRESGetNumIterations,
                              HYPRE_ParCSRGMRESGetFinalRelativeResidualNorm,
                              HYPRE_ParCSRGMRESDestroy};

inline constexpr Krylov bicgstab{"bicgstab",
                                 HYPRE_ParCSRBiCGSTABCreate,
                                 HYPRE_ParCSRBiCGSTABSetTol,
                                 HYPRE_ParCSRBiCGSTABSetMaxIter,
                                 HYPRE_ParCSRBiCGSTABSetPrecond,
                                 HYPRE_ParCSRBiCGSTABSetup,
                                 HYPRE_ParCSRBiCGSTABSolve,
                                 HYPRE_ParCSRBiCGSTABGetNumIterations,
                                 HYPRE_ParCSRBiCGSTABGetFinalRelativeResidualNorm,
                                 HYPRE_ParCSRBiCGSTABDestroy};

struct KrylovSetting {
  Krylov method;
  std::variant<Amg, Air, Ilu> preconditioner;
  int restart = 0;  ///< Of GMRES; zero for the other methods.

  /// The cap that bounds the time of a setting that stalls. An iteration with ILU costs a fraction
  /// of one with multigrid, and their number grows with the grid.
  int most_iterations() const { return std::holds_alternative<Ilu>(preconditioner) ? 600 : 100; }

  std::string name() const {
    return join(method.name, restart > 0 ? join("(", restart, ")") : "", "+",
                std::visit([](const auto& kind) { return kind.name(); }, preconditioner));
  }
};

inline Result run(const peer::System& system, const OwnRows& own, const KrylovSetting& setting,
                  double tolerance) {
  ParCsrSystem copy(system, own);
  const Krylov& method = setting.method;

  const double start = now();
  const Preconditioner inner =
      std::visit([](const auto& kind) { return kind.create(); }, setting.preconditioner);
  HYPRE_Solver solver = nullptr;
  method.create(MPI_COMM_WORLD, &solver);
  if (setting.restart > 0) HYPRE_ParCSRGMRESSetKDim(solver, setting.restart);
  method.set_tolerance(solver, tolerance);
  method.set_most_iterations(solver, setting.most_iterations());
  method.set_preconditioner(solver, inner.solve, inner.setup, inner.solver);
  copy.pass_to(method.setup, solver);
  copy.pass_to(method.solve, solver);
  const double seconds = now() - start;

  int iterations = 0;
  double residual = 0;
  method.get_iterations(solver, &iterations);
  method.get_residual(solver, &residual);
  inner.destroy(inner.solver);
  method.destroy(solver);
  return {seconds, functional(system, own, copy.solution()),
          iterations_if_converged(iterations, residual, tolerance)};
}

}  // namespace hypre_peer
