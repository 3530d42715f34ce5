#pragma once

// Turns a network into the rows of hypre's distributed matrix.

#include <stolarsky/ext/distributed/column_scaling.hpp>

namespace stolarsky::detail::distributed {

/// Refuses a matrix that hypre, as it was built, cannot index.
inline void require_indexable(double all_rows, double own_entries) {
  constexpr auto most_rows = std::numeric_limits<HYPRE_BigInt>::max();
  constexpr auto most_entries = std::numeric_limits<HYPRE_Int>::max();
  if (all_rows > static_cast<double>(most_rows)) {
    fail(all_rows, " cells are too many for hypre's index type HYPRE_BigInt, which ends at ",
         most_rows, "; build hypre with --enable-mixedint or --enable-bigint");
  }
  if (own_entries > static_cast<double>(most_entries)) {
    fail(own_entries, " matrix entries on one rank are too many for hypre's index type HYPRE_Int, ",
         "which ends at ", most_entries, "; use more ranks");
  }
}

/// Which cells have a row. Those without links are left out, and the others are numbered rank after
/// rank.
struct RowLayout {
  RowLayout(const Network<double>& network, const ColumnScaling& scaling,
            const MpiCommunicator& ranks) {
    for (CellIndex i = 0; i < network.size(); ++i) {
      if (scaling.is_linked(i) && ranks.owns(i)) cells.push_back(i);
    }
    first_row = ranks.exclusive_sum(std::ssize(cells));
    total_rows = ranks.sum(static_cast<double>(cells.size()));
    total_links = ranks.sum(static_cast<double>(network.link_count()));
    require_indexable(total_rows,
                      ranks.max(static_cast<double>(std::ssize(cells) + 2 * network.link_count())));
    row_of.setConstant(network.size(), -1);
    for (Index k = 0; k < std::ssize(cells); ++k) {
      row_of[cells[k]] = static_cast<double>(first_row + k);
    }
    ranks.update_ghosts(row_of);
  }

  std::vector<CellIndex> cells;  // of this rank's rows
  Index first_row = 0;
  double total_rows = 0, total_links = 0;  // over all ranks
  Vector<double> row_of;                   // per cell, or -1; a double, to be sent to the ghosts
};

/// This rank's rows in compressed form, each with its diagonal first and no column twice.
class LocalRows {
 public:
  LocalRows(const Network<double>& network, const ColumnScaling& scaling, const RowLayout& rows)
      : first_(rows.first_row), start_(rows.cells.size() + 1, 1), length_(rows.cells.size(), 1) {
    // Calls visit(row, column, rate out, rate in) for each end of a link that is a row here.
    const auto for_each_end = [&](const auto& visit) {
      network.for_each_link([&](Index link, Index from, Index to) {
        auto [out, in] = scaling.entries(network, link, from, to);
        if (out == 0 && in == 0) return;
        for (int end = 0; end < 2; ++end, std::swap(from, to), std::swap(out, in)) {
          const Index row = static_cast<Index>(rows.row_of[from]) - first_;
          if (row >= 0 && row < size()) visit(row, rows.row_of[to], out, in);
        }
      });
    };
    start_[0] = 0;
    for_each_end([&](Index row, auto... /*entry*/) { ++start_[row + 1]; });
    std::partial_sum(start_.begin(), start_.end(), start_.begin());
    columns_.resize(start_.back());
    values_.resize(start_.back());
    for (Index row = 0; row < size(); ++row) {
      columns_[start_[row]] = static_cast<HYPRE_BigInt>(first_ + row);
      values_[start_[row]] = network.leak()[rows.cells[row]] * scaling.scale[rows.cells[row]];
    }
    for_each_end([&](Index row, double other, double out, double in) {
      const auto column = static_cast<HYPRE_BigInt>(other);
      Index place = start_[row];
      values_[place] += out;
      while (place < start_[row] + length_[row] && columns_[place] != column) ++place;
      if (place == start_[row] + length_[row]) columns_[place] = column, ++length_[row];
      values_[place] -= in;
    });
  }

  Index size() const { return std::ssize(length_); }
  HYPRE_Int length(Index row) const { return length_[row]; }
  const HYPRE_BigInt* columns(Index row) const { return &columns_[start_[row]]; }
  const double* values(Index row) const { return &values_[start_[row]]; }

  /// How many entries of a row are in this rank's own columns.
  HYPRE_Int own_column_count(Index row) const {
    const auto is_own = [&](Index column) { return column >= first_ && column < first_ + size(); };
    return static_cast<HYPRE_Int>(std::count_if(columns(row), columns(row) + length(row), is_own));
  }

 private:
  Index first_;
  std::vector<Index> start_;
  std::vector<HYPRE_Int> length_;
  std::vector<HYPRE_BigInt> columns_;
  std::vector<double> values_;
};

}  // namespace stolarsky::detail::distributed
