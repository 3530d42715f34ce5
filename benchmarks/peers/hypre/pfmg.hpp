#pragma once

// Conjugate gradients or GMRES with PFMG, for a system on a grid.

#include <HYPRE_struct_ls.h>

#include <array>
#include <peers/hypre/job.hpp>

namespace hypre_peer {

/// The numbers are those of hypre's reference manual.
struct PfmgSetting {
  int symmetric_storage, relaxation, coarse_operator, skip, sweeps;
  int restart = 0;  ///< Of GMRES; zero for conjugate gradients.

  std::string name() const {
    return join(restart > 0 ? join("gmres(", restart, ")+pfmg,") : "",
                "symmetric=", symmetric_storage, ",relax=", relaxation, ",rap=", coarse_operator,
                ",skip=", skip, ",sweeps=", sweeps);
  }
};

inline Result run(const peer::System& system, const OwnRows& own, const PfmgSetting& setting,
                  double tolerance) {
  const int dim = static_cast<int>(system.extent.size());
  const std::array stride{1, system.extent[0], system.extent[0] * system.extent[1]};
  std::array<int, 3> low{};
  std::array<int, 3> high{};
  for (int a = 0; a < dim; ++a) high[a] = system.extent[a] - 1;
  low[dim - 1] = own.first / stride[dim - 1];
  high[dim - 1] = low[dim - 1] + own.count / stride[dim - 1] - 1;
  HYPRE_StructGrid grid = nullptr;
  HYPRE_StructGridCreate(MPI_COMM_WORLD, dim, &grid);
  HYPRE_StructGridSetExtents(grid, low.data(), high.data());
  HYPRE_StructGridAssemble(grid);

  const int entries = 1 + dim * (setting.symmetric_storage != 0 ? 1 : 2);
  HYPRE_StructStencil stencil = nullptr;
  HYPRE_StructStencilCreate(dim, entries, &stencil);
  std::vector<double> values(static_cast<std::size_t>(entries) * own.count);
  for (int e = 0; e < entries; ++e) {
    std::array<int, 3> offset{};
    if (e > 0) offset[(e - 1) % dim] = e <= dim ? -1 : 1;
    HYPRE_StructStencilSetElement(stencil, e, offset.data());
    const int step = std::inner_product(offset.begin(), offset.end(), stride.begin(), 0);
    for (int i = 0, row = own.first; i < own.count; ++i, ++row) {
      for (int k = system.start[row]; k < system.start[row + 1]; ++k) {
        if (system.column[k] == row + step) values[i * entries + e] = system.value[k];
      }
    }
  }
  std::vector<int> numbers(entries);
  std::iota(numbers.begin(), numbers.end(), 0);
  HYPRE_StructMatrix matrix = nullptr;
  HYPRE_StructMatrixCreate(MPI_COMM_WORLD, grid, stencil, &matrix);
  HYPRE_StructMatrixSetSymmetric(matrix, setting.symmetric_storage);
  HYPRE_StructMatrixInitialize(matrix);
  HYPRE_StructMatrixSetBoxValues(matrix, low.data(), high.data(), entries, numbers.data(),
                                 values.data());
  HYPRE_StructMatrixAssemble(matrix);
  const auto vector_of = [&](std::vector<double> from) {
    HYPRE_StructVector vector = nullptr;
    HYPRE_StructVectorCreate(MPI_COMM_WORLD, grid, &vector);
    HYPRE_StructVectorInitialize(vector);
    HYPRE_StructVectorSetBoxValues(vector, low.data(), high.data(), from.data());
    HYPRE_StructVectorAssemble(vector);
    return vector;
  };
  std::vector<double> found(own.count);
  HYPRE_StructVector b =
      vector_of({system.rhs.begin() + own.first, system.rhs.begin() + own.first + own.count});
  HYPRE_StructVector x = vector_of(found);

  const double start = now();
  const bool by_cg = setting.restart == 0;
  HYPRE_StructSolver krylov = nullptr;
  HYPRE_StructSolver pfmg = nullptr;
  (by_cg ? HYPRE_StructPCGCreate : HYPRE_StructGMRESCreate)(MPI_COMM_WORLD, &krylov);
  (by_cg ? HYPRE_StructPCGSetTol : HYPRE_StructGMRESSetTol)(krylov, tolerance);
  by_cg ? HYPRE_StructPCGSetTwoNorm(krylov, 1) : HYPRE_StructGMRESSetKDim(krylov, setting.restart);
  (by_cg ? HYPRE_StructPCGSetMaxIter : HYPRE_StructGMRESSetMaxIter)(krylov, 100);
  HYPRE_StructPFMGCreate(MPI_COMM_WORLD, &pfmg);
  HYPRE_StructPFMGSetMaxIter(pfmg, 1);
  HYPRE_StructPFMGSetTol(pfmg, 0);
  HYPRE_StructPFMGSetZeroGuess(pfmg);
  HYPRE_StructPFMGSetRelaxType(pfmg, setting.relaxation);
  HYPRE_StructPFMGSetRAPType(pfmg, setting.coarse_operator);
  HYPRE_StructPFMGSetSkipRelax(pfmg, setting.skip);
  HYPRE_StructPFMGSetNumPreRelax(pfmg, setting.sweeps);
  HYPRE_StructPFMGSetNumPostRelax(pfmg, setting.sweeps);
  (by_cg ? HYPRE_StructPCGSetPrecond : HYPRE_StructGMRESSetPrecond)(krylov, HYPRE_StructPFMGSolve,
                                                                    HYPRE_StructPFMGSetup, pfmg);
  (by_cg ? HYPRE_StructPCGSetup : HYPRE_StructGMRESSetup)(krylov, matrix, b, x);
  (by_cg ? HYPRE_StructPCGSolve : HYPRE_StructGMRESSolve)(krylov, matrix, b, x);
  const double seconds = now() - start;

  int iterations = 0;
  (by_cg ? HYPRE_StructPCGGetNumIterations : HYPRE_StructGMRESGetNumIterations)(krylov,
                                                                                &iterations);
  double residual = 0;
  (by_cg ? HYPRE_StructPCGGetFinalRelativeResidualNorm
         : HYPRE_StructGMRESGetFinalRelativeResidualNorm)(krylov, &residual);
  HYPRE_StructVectorGetBoxValues(x, low.data(), high.data(), found.data());
  HYPRE_StructPFMGDestroy(pfmg);
  (by_cg ? HYPRE_StructPCGDestroy : HYPRE_StructGMRESDestroy)(krylov);
  HYPRE_StructVectorDestroy(x);
  HYPRE_StructVectorDestroy(b);
  HYPRE_StructMatrixDestroy(matrix);
  HYPRE_StructStencilDestroy(stencil);
  HYPRE_StructGridDestroy(grid);
  return {seconds, functional(system, own, found),
          iterations_if_converged(iterations, residual, tolerance)};
}

}  // namespace hypre_peer
