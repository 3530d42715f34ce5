#pragma once

// One V-cycle of hypre's semicoarsening multigrid as the preconditioner, on grids. See Ashby and
// Falgout (1996), "A parallel multigrid preconditioned conjugate gradient algorithm for groundwater
// flow simulations", Nucl. Sci. Eng. 124.

#include <HYPRE_struct_ls.h>

#include <array>
#include <bit>
#include <stolarsky/ext/distributed/hypre_krylov.hpp>

namespace stolarsky::detail::distributed {

class PfmgKrylov final : public HypreKrylov {
 public:
  /// Whether it takes a rank's block of a grid.
  static bool takes(const Lattice& lattice, const Placement& placement) {
    // All coarsening ends once a period is odd, and a larger level than this is left unsolved.
    constexpr Index max_coarsest_period = 7;
    const auto coarsens = [](const AxisPlacement& axis) {
      const auto period = static_cast<std::size_t>(axis.period);
      return period == 0 || Index(period >> std::countr_zero(period)) <= max_coarsest_period;
    };
    return (lattice.dimension() == 2 || lattice.dimension() == 3) && !placement.empty() &&
           std::ranges::all_of(placement, coarsens);
  }

  PfmgKrylov(const Network<double>& network, const ColumnScaling& scaling,
             const Placement& placement, MPI_Comm ranks) {
    build_grid(data_of(network).topology->lattice, placement, ranks);
    build_matrix(network, scaling, ranks);
    for (auto* each : {&b_, &x_}) {
      HYPRE_StructVectorCreate(ranks, grid_, each->receive(HYPRE_StructVectorDestroy));
      HYPRE_StructVectorInitialize(*each);
      HYPRE_StructVectorAssemble(*each);
    }
    // The second of each pair is faster, but takes several times the iterations under a drift.
    constexpr int weighted_jacobi = 1;
    constexpr int symmetric_red_black = 2;  // Gauss-Seidel
    constexpr int galerkin = 0;
    constexpr int non_galerkin = 1;  // keeps the stencil of the grid on all levels
    HYPRE_StructPFMGCreate(ranks, pfmg_.receive(HYPRE_StructPFMGDestroy));
    HYPRE_StructPFMGSetMaxIter(pfmg_, 1);
    HYPRE_StructPFMGSetTol(pfmg_, 0);
    HYPRE_StructPFMGSetZeroGuess(pfmg_);
    HYPRE_StructPFMGSetRelaxType(pfmg_, scaling.symmetric ? symmetric_red_black : weighted_jacobi);
    HYPRE_StructPFMGSetRAPType(pfmg_, scaling.symmetric ? non_galerkin : galerkin);
    scaling.symmetric ? HYPRE_StructPCGCreate(ranks, krylov_.receive(HYPRE_StructPCGDestroy))
                      : HYPRE_StructGMRESCreate(ranks, krylov_.receive(HYPRE_StructGMRESDestroy));
    set_up<HYPRE_StructSolver, HYPRE_StructMatrix, HYPRE_StructVector>(
        scaling.symmetric, krylov_, pfmg_, HYPRE_StructPFMGSolve, HYPRE_StructPFMGSetup, matrix_,
        b_, x_);
  }

 private:
  using Indices = std::array<HYPRE_Int, 3>;

  // As in hypre, it includes both ends.
  struct Box {
    Indices low{}, high{};
  };

  void build_grid(const Lattice& lattice, const Placement& placement, MPI_Comm ranks) {
    Indices periods{};
    for (int a = 0; a < lattice.dimension(); ++a) {
      own_.low[a] = static_cast<HYPRE_Int>(placement[a].low);
      own_.high[a] = static_cast<HYPRE_Int>(placement[a].high - 1);
      stored_.low[a] = static_cast<HYPRE_Int>(placement[a].first);
      stored_.high[a] = static_cast<HYPRE_Int>(placement[a].first + lattice.extent[a] - 1);
      periods[a] = static_cast<HYPRE_Int>(placement[a].period);
      is_idle_ = is_idle_ || own_.high[a] < own_.low[a];
    }
    HYPRE_StructGridCreate(ranks, lattice.dimension(), grid_.receive(HYPRE_StructGridDestroy));
    if (!is_idle_) HYPRE_StructGridSetExtents(grid_, own_.low.data(), own_.high.data());
    HYPRE_StructGridSetPeriodic(grid_, periods.data());
    HYPRE_StructGridAssemble(grid_);
  }

  // The entries of the stencil are the diagonal, the lower neighbours and, without symmetry, the
  // upper ones. A cell without links gets a one on the diagonal.
  void build_matrix(const Network<double>& network, const ColumnScaling& scaling, MPI_Comm ranks) {
    const Lattice& lattice = data_of(network).topology->lattice;
    const int axes = lattice.dimension();
    const int entries = 1 + (scaling.symmetric ? 1 : 2) * axes;
    HYPRE_StructStencilCreate(axes, entries, stencil_.receive(HYPRE_StructStencilDestroy));
    for (int entry = 0; entry < entries; ++entry) {
      Indices offset{};
      if (entry > 0) offset[(entry - 1) % axes] = entry <= axes ? -1 : 1;
      HYPRE_StructStencilSetElement(stencil_, entry, offset.data());
    }
    HYPRE_StructMatrixCreate(ranks, grid_, stencil_, matrix_.receive(HYPRE_StructMatrixDestroy));
    HYPRE_StructMatrixSetSymmetric(matrix_, scaling.symmetric ? 1 : 0);
    HYPRE_StructMatrixInitialize(matrix_);
    const auto write = [&](HYPRE_Int entry, Vector<double>& values) {
      if (is_idle_) return;
      HYPRE_StructMatrixSetBoxValues2(matrix_, own_.low.data(), own_.high.data(), 1, &entry,
                                      stored_.low.data(), stored_.high.data(), values.data());
    };
    Vector<double> diagonal = tabulated<double>(network.size(), [&](Index i) {
      return scaling.is_linked(i) ? network.leak()[i] * scaling.scale[i] : 1;
    });
    Vector<double> values = uninitialized<double>(network.size());
    for (int entry = 1; entry < entries; ++entry) {
      const int axis = (entry - 1) % axes;
      const auto add = [&](Index link, Index from, Index to) {
        const auto [out, in] = scaling.entries(network, link, from, to);
        if (entry > axes) return void(values[from] = -in);
        values[to] = -out;
        diagonal[from] += out;
        diagonal[to] += in;
      };
      values.setZero();
      lattice.for_each_face(add, lattice.first_face(axis), lattice.first_face(axis + 1));
      write(entry, values);
    }
    write(0, diagonal);
    HYPRE_StructMatrixAssemble(matrix_);
  }

  void write_rhs(Vector<double>& values) override {
    HYPRE_StructVectorSetConstantValues(x_, 0);
    if (is_idle_) return;
    HYPRE_StructVectorSetBoxValues2(b_, own_.low.data(), own_.high.data(), stored_.low.data(),
                                    stored_.high.data(), values.data());
  }

  void read_solution(Vector<double>& values) override {
    if (is_idle_) return;
    HYPRE_StructVectorGetBoxValues2(x_, own_.low.data(), own_.high.data(), stored_.low.data(),
                                    stored_.high.data(), values.data());
  }

  Box own_, stored_;  // the second with the ghosts
  bool is_idle_ = false;
  HypreObject<HYPRE_StructGrid> grid_;
  HypreObject<HYPRE_StructStencil> stencil_;
  HypreObject<HYPRE_StructMatrix> matrix_;
  HypreObject<HYPRE_StructVector> b_, x_;
  HypreObject<HYPRE_StructSolver> pfmg_, krylov_;
};

}  // namespace stolarsky::detail::distributed
