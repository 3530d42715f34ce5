#pragma once

// One V-cycle of hypre's classical algebraic multigrid as the preconditioner, on any mesh. See
// Henson and Yang (2002), "BoomerAMG: a parallel algebraic multigrid solver and preconditioner",
// Appl. Numer. Math. 41.

#include <HYPRE_IJ_mv.h>
#include <HYPRE_parcsr_ls.h>

#include <optional>
#include <stolarsky/ext/distributed/hypre_krylov.hpp>
#include <stolarsky/ext/distributed/matrix_rows.hpp>

namespace stolarsky::detail::distributed {

class BoomerAmgKrylov final : public HypreKrylov {
 public:
  /// Some cell on some rank must have a link.
  BoomerAmgKrylov(const Network<double>& network, const ColumnScaling& scaling,
                  const MpiCommunicator& ranks)
      : rows_(network, scaling, ranks) {
    build_matrix(network, scaling, ranks);
    for (RowVector* each : {&b_, &x_}) {
      HYPRE_IJVectorCreate(ranks.handle(), first(), last(),
                           each->builder.receive(HYPRE_IJVectorDestroy));
      HYPRE_IJVectorSetObjectType(each->builder, HYPRE_PARCSR);
      HYPRE_IJVectorInitialize(each->builder);
      HYPRE_IJVectorAssemble(each->builder);
      HYPRE_IJVectorGetObject(each->builder, reinterpret_cast<void**>(&each->vector));
    }
    HYPRE_BoomerAMGCreate(amg_.receive(HYPRE_BoomerAMGDestroy));
    HYPRE_BoomerAMGSetMaxIter(amg_, 1);
    HYPRE_BoomerAMGSetTol(amg_, 0);
    // From two dimensions on, one level of aggressive coarsening saves both time and memory.
    if (scaling.symmetric && rows_.total_links > links_per_cell_beyond_1d * rows_.total_rows) {
      HYPRE_BoomerAMGSetAggNumLevels(amg_, 1);
    }
    scaling.symmetric
        ? HYPRE_ParCSRPCGCreate(ranks.handle(), krylov_.receive(HYPRE_ParCSRPCGDestroy))
        : HYPRE_ParCSRGMRESCreate(ranks.handle(), krylov_.receive(HYPRE_ParCSRGMRESDestroy));
    set_up<HYPRE_Solver>(scaling.symmetric, krylov_, amg_, HYPRE_BoomerAMGSolve,
                         HYPRE_BoomerAMGSetup, matrix_, b_.vector, x_.vector);
  }

 private:
  // A chain has one link per cell, and a planar grid two.
  static constexpr double links_per_cell_beyond_1d = 1.5;

  struct RowVector {
    HypreObject<HYPRE_IJVector> builder;
    HYPRE_ParVector vector = nullptr;
  };

  HYPRE_Int count() const { return static_cast<HYPRE_Int>(rows_.cells.size()); }
  HYPRE_BigInt first() const { return static_cast<HYPRE_BigInt>(rows_.first_row); }
  HYPRE_BigInt last() const { return first() + count() - 1; }

  std::vector<HYPRE_BigInt> row_numbers() const {
    std::vector<HYPRE_BigInt> numbers(count());
    std::iota(numbers.begin(), numbers.end(), first());
    return numbers;
  }

  void write_rhs(Vector<double>& values) override {
    const auto own = tabulated<double>(count(), [&](Index k) { return values[rows_.cells[k]]; });
    HYPRE_IJVectorInitialize(b_.builder);
    if (count() > 0) HYPRE_IJVectorSetValues(b_.builder, count(), row_numbers().data(), own.data());
    HYPRE_IJVectorAssemble(b_.builder);
    HYPRE_ParVectorSetConstantValues(x_.vector, 0);
  }

  void read_solution(Vector<double>& values) override {
    Vector<double> own = uninitialized<double>(count());
    if (count() > 0) HYPRE_IJVectorGetValues(x_.builder, count(), row_numbers().data(), own.data());
    for_each_index(count(), [&](Index k) { values[rows_.cells[k]] = own[k]; });
  }

  void build_matrix(const Network<double>& network, const ColumnScaling& scaling,
                    const MpiCommunicator& ranks) {
    std::optional<LocalRows> entries;
    ranks.run_collectively([&] { entries.emplace(network, scaling, rows_); });
    // The entries per row in this rank's columns and in those of others. One more element keeps the
    // pointers from being null, which hypre reads as unknown sizes.
    std::vector<HYPRE_Int> in_own(entries->size() + 1);
    std::vector<HYPRE_Int> in_others(entries->size() + 1);
    for (Index row = 0; row < entries->size(); ++row) {
      in_own[row] = entries->own_column_count(row);
      in_others[row] = entries->length(row) - in_own[row];
    }
    HYPRE_IJMatrixCreate(ranks.handle(), first(), last(), first(), last(),
                         builder_.receive(HYPRE_IJMatrixDestroy));
    HYPRE_IJMatrixSetObjectType(builder_, HYPRE_PARCSR);
    HYPRE_IJMatrixSetDiagOffdSizes(builder_, in_own.data(), in_others.data());
    HYPRE_IJMatrixInitialize(builder_);
    for (Index row = 0; row < entries->size(); ++row) {
      HYPRE_Int length = entries->length(row);
      const HYPRE_BigInt* const columns = entries->columns(row);
      HYPRE_IJMatrixSetValues(builder_, 1, &length, columns, columns, entries->values(row));
    }
    HYPRE_IJMatrixAssemble(builder_);
    HYPRE_IJMatrixGetObject(builder_, reinterpret_cast<void**>(&matrix_));
  }

  RowLayout rows_;
  HypreObject<HYPRE_IJMatrix> builder_;
  HYPRE_ParCSRMatrix matrix_ = nullptr;
  RowVector b_, x_;
  HypreObject<HYPRE_Solver> amg_, krylov_;
};

}  // namespace stolarsky::detail::distributed
