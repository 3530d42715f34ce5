#pragma once

// hypre's preconditioners for general sparse matrices. The numbers that select a method are those
// of its reference manual.

#include <HYPRE.h>
#include <HYPRE_parcsr_ls.h>

#include <algorithm>
#include <cstdlib>
#include <peers/hypre/job.hpp>

namespace hypre_peer {

/// One of hypre's preconditioners, with the functions that belong to it.
struct Preconditioner {
  HYPRE_Solver solver;
  HYPRE_PtrToParSolverFcn solve, setup;
  HYPRE_Int (*destroy)(HYPRE_Solver);
};

/// One cycle of BoomerAMG with its defaults.
inline Preconditioner boomeramg_cycle() {
  HYPRE_Solver amg = nullptr;
  HYPRE_BoomerAMGCreate(&amg);
  HYPRE_BoomerAMGSetMaxIter(amg, 1);
  HYPRE_BoomerAMGSetTol(amg, 0);
  return {amg, HYPRE_BoomerAMGSolve, HYPRE_BoomerAMGSetup, HYPRE_BoomerAMGDestroy};
}

/// BoomerAMG with the transpose of the interpolation as its restriction.
struct Amg {
  int aggressive_levels = 0;
  int aggressive_interpolation = 4;
  int down = 3, up = 4;  ///< The relaxation on each leg of the cycle.
  int most_interpolated = 4;
  double threshold = 0.25;
  int coarsening = 10;
  int interpolation = 6;
  int ilu_levels = 0;  ///< So many of the finest levels are smoothed by ILU(0) instead.

  std::string name() const {
    return join("amg,aggressive=", aggressive_levels, "/", aggressive_interpolation,
                ",relax=", down, "/", up, ",pmax=", most_interpolated, ",threshold=", threshold,
                ",coarsen=", coarsening, ",interp=", interpolation, ",ilu_levels=", ilu_levels);
  }

  Preconditioner create() const {
    const Preconditioner cycle = boomeramg_cycle();
    HYPRE_Solver amg = cycle.solver;
    HYPRE_BoomerAMGSetKeepTranspose(amg, 1);
    HYPRE_BoomerAMGSetAggNumLevels(amg, aggressive_levels);
    HYPRE_BoomerAMGSetAggInterpType(amg, aggressive_interpolation);
    HYPRE_BoomerAMGSetAggPMaxElmts(amg, most_interpolated);
    HYPRE_BoomerAMGSetPMaxElmts(amg, most_interpolated);
    HYPRE_BoomerAMGSetCycleRelaxType(amg, down, 1);
    HYPRE_BoomerAMGSetCycleRelaxType(amg, up, 2);
    HYPRE_BoomerAMGSetStrongThreshold(amg, threshold);
    HYPRE_BoomerAMGSetCoarsenType(amg, coarsening);
    HYPRE_BoomerAMGSetInterpType(amg, interpolation);
    if (ilu_levels > 0) {
      constexpr int ilu_smoother = 5;
      HYPRE_BoomerAMGSetSmoothType(amg, ilu_smoother);
      HYPRE_BoomerAMGSetSmoothNumLevels(amg, ilu_levels);
      HYPRE_BoomerAMGSetILULocalReordering(amg, 0);
    }
    return cycle;
  }
};

/// BoomerAMG with approximate ideal restriction (AIR), which is meant for advection.
struct Air {
  int distance = 1;
  int coarsening = 10;
  int interpolation = 100;  ///< One-point interpolation.
  double threshold = 0.25;
  double restriction_threshold = 0.05;
  double drop = 0;  ///< Of small entries in the coarse matrices.
  int relaxation = 3;
  /// The sweeps on each leg of the cycle, over all points (A), fine ones (F) or coarse ones (C).
  std::string down{}, up = "FFC";

  std::string name() const {
    return join("air,distance=", distance, ",coarsen=", coarsening, ",interp=", interpolation,
                ",threshold=", threshold, "/", restriction_threshold, ",drop=", drop,
                ",relax=", relaxation, ",sweeps=", down, "/", up);
  }

  Preconditioner create() const {
    const Preconditioner cycle = boomeramg_cycle();
    HYPRE_Solver amg = cycle.solver;
    HYPRE_BoomerAMGSetRestriction(amg, distance);
    HYPRE_BoomerAMGSetCoarsenType(amg, coarsening);
    HYPRE_BoomerAMGSetInterpType(amg, interpolation);
    HYPRE_BoomerAMGSetStrongThreshold(amg, threshold);
    HYPRE_BoomerAMGSetStrongThresholdR(amg, restriction_threshold);
    HYPRE_BoomerAMGSetADropTol(amg, drop);
    HYPRE_BoomerAMGSetADropType(amg, -1);
    HYPRE_BoomerAMGSetRelaxType(amg, relaxation);
    HYPRE_BoomerAMGSetCycleNumSweeps(amg, std::ssize(down), 1);
    HYPRE_BoomerAMGSetCycleNumSweeps(amg, std::ssize(up), 2);
    // hypre frees these arrays. The first is unused, and the last is for the coarsest level.
    auto** const points = static_cast<int**>(std::calloc(4, sizeof(int*)));
    points[1] = points_of(down);
    points[2] = points_of(up);
    points[3] = points_of("A");
    HYPRE_BoomerAMGSetGridRelaxPoints(amg, points);
    return cycle;
  }

 private:
  static int* points_of(const std::string& sweeps) {
    auto* const points = static_cast<int*>(std::calloc(sweeps.size() + 1, sizeof(int)));
    std::ranges::transform(sweeps, points, [](char c) { return c == 'F' ? -1 : c == 'C' ? 1 : 0; });
    return points;
  }
};

/// Incomplete LU factorisation: ILU(k) for the even types, and ILUT for the odd ones.
struct Ilu {
  int type = 0;
  int fill = 0;        ///< The k of ILU(k).
  double drop = 1e-2;  ///< The threshold of ILUT.
  int reordering = 0;

  std::string name() const {
    return join("ilu,type=", type, type % 2 == 0 ? join(",fill=", fill) : join(",drop=", drop),
                ",reorder=", reordering);
  }

  Preconditioner create() const {
    HYPRE_Solver ilu = nullptr;
    HYPRE_ILUCreate(&ilu);
    HYPRE_ILUSetMaxIter(ilu, 1);
    HYPRE_ILUSetTol(ilu, 0);
    HYPRE_ILUSetType(ilu, type);
    HYPRE_ILUSetLevelOfFill(ilu, fill);
    HYPRE_ILUSetDropThreshold(ilu, drop);
    HYPRE_ILUSetLocalReordering(ilu, reordering);
    return {ilu, HYPRE_ILUSolve, HYPRE_ILUSetup, HYPRE_ILUDestroy};
  }
};

}  // namespace hypre_peer
