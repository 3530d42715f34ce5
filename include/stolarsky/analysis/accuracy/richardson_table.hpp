#pragma once

// Repeated Richardson extrapolation of the density, as in Romberg's table. Row k belongs to level
// k. Column 0 is the Scharfetter-Gummel solution, and each further column removes one more term of
// the error. On node-centred grids these are h², h⁴, h⁶ and h⁸. Where a strong drift holds that
// scheme to first order, the table starts again with the high-resolution one.
//
// Each correction is formed on the coarser grid and interpolated to the finer one, so every entry
// is a density on the whole grid of its row. That is known as completed Richardson extrapolation;
// see Richards (1997), "Completed Richardson extrapolation in space and time", Commun. Numer. Meth.
// Engng. 13. The choice of the column and the restarts are our own heuristics.

#include <optional>
#include <stolarsky/analysis/accuracy/dominant_drift.hpp>
#include <stolarsky/analysis/accuracy/level_solve.hpp>
#include <stolarsky/analysis/accuracy/one_sided_limits.hpp>
#include <stolarsky/assembly/edge_integral.hpp>
#include <stolarsky/assembly/tensor/sampled_tensor.hpp>

namespace stolarsky::detail::accuracy {

/// One column's entries in the last two rows, at the points of a common grid.
template <int Dim, class Scalar>
struct LevelComparison {
  GridLevel<Dim> level{};  // of the common grid
  Vector<Scalar> coarse{}, fine{};
  double difference = 0;  // relative, in L²
};

/// The table, built row by row. It keeps only the last row, and refers to the hierarchy and
/// problem.
template <int Dim, class Scalar>
class RichardsonTable {
 public:
  /// Rows are compared on a grid with the given one's kinds of axes. It lies `comparison_lag`
  /// levels below the last row, but is never coarser than the given grid.
  RichardsonTable(const GridHierarchy<Dim, Scalar>& grids, const Problem<Dim, Scalar>& problem,
                  const CoefficientRegularity& regularity, double tolerance, int comparison_lag)
      : grids_(grids),
        problem_(problem),
        regularity_(regularity),
        tolerance_(tolerance),
        comparison_lag_(comparison_lag),
        level_(grids.nodal_level(-1)),
        uses_edge_integral_(Dim == 1 &&
                            (regularity.overall().rough || regularity.diffusion.vanishes)) {
    // A cell-centred axis brings odd powers of h: from the half edge to the boundary, and from
    // faces that do not bisect their edges.
    for (int a = 0; a < Dim; ++a) {
      if (!level_.nodal[a]) order_step_ = 1;
    }
  }

  /// The depth and the number of cells of the last row, and the cells of the next.
  int depth() const { return level_.depth; }
  double size() const { return grids_.size(level_); }
  double next_size() const { return grids_.size(level_.finer()); }

  /// The trusted column in which the last two rows differ least.
  const LevelComparison<Dim, Scalar>& best() const { return best_; }

  /// `best().difference` of each row since the last restart.
  const std::vector<double>& differences() const { return differences_; }

  /// Solves on the next level, extrapolates, and compares the new row with the one before.
  void add_row() {
    if (should_switch_to_edge_integral()) switch_to_edge_integral();
    if (drift_ == Drift::dominates) switch_scheme(Drift::high_resolution);
    ++level_.depth;
    LevelSolution<Scalar> found;
    bool drifts = false;
    try {
      const RoughFieldAverager<Dim, Scalar> averager(grids_, level_);
      const Problem<Dim, Scalar> problem =
          averager.averaged_problem(problem_, regularity_, uses_edge_integral_);
      if (drift_ == Drift::high_resolution) {
        found = solve_level(reconstruction::discretize(averager.grid(), problem,
                                                       assemble(averager.grid(), problem)),
                            tolerance_);
      } else {
        const System<Scalar> system = assemble_level(averager.grid(), problem);
        found = solve_level(system, tolerance_);
        drifts = drift_ == Drift::weak && drift_dominates(system, found.density, Dim);
      }
    } catch (const tensor::TooAnisotropic&) {
      if (depth() >= grids_.given().depth) throw;
      return restart();
    } catch (const SolveError&) {
      // Too coarse a grid can have barriers that the problem has not, so a finer one is tried. That
      // ends at a size where failing again would be costly.
      constexpr double max_retry_size = 1e5;
      if (next_size() > max_retry_size) {
        if (drift_ != Drift::high_resolution) throw;
        return switch_scheme(Drift::ignored);
      }
      return restart();
    }
    require_compatibility(found.imbalance);
    std::vector<Vector<Scalar>> row = extrapolated(std::move(found.density));
    const double before = column_differences_.empty() ? infinity<double>() : column_differences_[0];
    if (!row_.empty()) compare_rows(row, found.non_negative);
    if (drifts && is_of_first_order(before, found.imbalance)) drift_ = Drift::dominates;
    row_ = std::move(row);
  }

 private:
  static constexpr int noise_roundings = 1024;  // for the rounding of the user's source

  enum class Drift { weak, dominates, high_resolution, ignored };

  // Four extrapolations reach the tenth order, the most that the interpolation supports.
  static constexpr std::size_t max_extrapolations = 4;

  // 2^p for the order p of a column: the factor by which a level lowers its error on a smooth
  // problem.
  double expected_reduction(std::size_t column) const {
    return 4 << ((drift_ == Drift::high_resolution ? 1 : order_step_) * column);
  }

  // A one-dimensional problem that has not converged on so fine a grid, after several refinements,
  // probably has a thin layer. The edge integral captures that without resolving it.
  bool should_switch_to_edge_integral() const {
    constexpr int fine_size = 1 << 15;
    constexpr int min_depth = 5;
    return Dim == 1 && !uses_edge_integral_ && next_size() > fine_size && depth() >= min_depth;
  }

  // The new scheme has another error, so the table starts again. It goes back far enough to have
  // its four rows, and so an estimate, on the first level beyond the coefficients' detail.
  void switch_to_edge_integral() {
    uses_edge_integral_ = true;
    restart();
    level_.depth = std::clamp(regularity_.overall().detail_depth - 3, -1, depth());
  }

  // Differences far below the goal are the solver's error, and show no order. Sources that balance
  // only in the limit would leave the other scheme without a steady state.
  bool is_of_first_order(double difference_before, const Scalar& imbalance) const {
    constexpr int below_goal = 8;
    return !column_differences_.empty() && abs(imbalance) < noise_roundings * epsilon<Scalar>() &&
           column_differences_[0] >
               std::max(first_order_ratio * difference_before, tolerance_ / below_goal);
  }

  // The table starts again two levels back, since those are cheap. The error of the high-resolution
  // scheme has odd powers of h too.
  void switch_scheme(Drift next) {
    drift_ = next;
    restart();
    level_.depth = std::max(depth() - 3, -1);
  }

  void restart() {
    row_.clear();
    column_differences_.clear();
    differences_.clear();
    imbalance_.reset();
  }

  System<Scalar> assemble_level(const Grid<Dim, Scalar>& grid,
                                const Problem<Dim, Scalar>& problem) const {
    if constexpr (Dim == 1) {
      // The scheme's default tolerance or, if that is less, two digits below the goal.
      const EdgeIntegral exact{.weight_source = true,
                               .tolerance = std::min(EdgeIntegral{}.tolerance, tolerance_ / 100)};
      if (uses_edge_integral_) return assemble(grid, problem, exact);
    } else if ((regularity_.diffusion.rough || regularity_.diffusion.vanishes) &&
               problem_.flux_law == FluxLaw::fick) {
      return assemble(grid, problem, OneSidedDiffusion<Dim>{{}, level_.nodal});
    }
    return assemble(grid, problem);
  }

  // The sources of a closed system must add up to zero. An imbalance that is a discretisation error
  // shrinks from level to level. One that persists twice in a row, on grids well beyond the
  // coefficients' detail, belongs to the problem.
  void require_compatibility(const Scalar& imbalance) {
    constexpr int persistence_factor = 16;  // an error of order 1 or more is at most its own change
    constexpr int levels_beyond_detail = 2;
    const Scalar negligible =
        std::max<Scalar>(Scalar(tolerance_), noise_roundings * epsilon<Scalar>());
    const bool persists =
        imbalance_ &&
        abs(imbalance) > persistence_factor * abs(imbalance - *imbalance_) + negligible;
    if (persists && imbalance_persisted_ &&
        depth() > regularity_.overall().detail_depth + levels_beyond_detail) {
      fail<SolveError>("no steady state exists: nothing can leave, and the sources and given ",
                       "fluxes add up to ", imbalance, " of their size instead of zero");
    }
    imbalance_persisted_ = persists;
    imbalance_ = imbalance;
  }

  // The new row: T[k][j+1] = T[k][j] + (T[k][j] - T[k-1][j]) / (2^p - 1).
  std::vector<Vector<Scalar>> extrapolated(Vector<Scalar> density) const {
    std::vector<Vector<Scalar>> row{std::move(density)};
    const GridLevel<Dim> coarser = level_.coarser();
    for (std::size_t j = 0; j < std::min(row_.size(), max_extrapolations); ++j) {
      const Vector<Scalar> change = grids_.transfer(row[j], level_, coarser) - row_[j];
      row.push_back(row[j] +
                    grids_.transfer(change / Scalar(expected_reduction(j) - 1), coarser, level_));
    }
    return row;
  }

  // Finds the best column. One is trusted only if all before it converge at their expected order.
  void compare_rows(const std::vector<Vector<Scalar>>& row, bool non_negative) {
    const GridLevel<Dim> common =
        grids_.given().at_depth(std::max(grids_.given().depth, depth() - comparison_lag_));
    const Vector<Scalar> root_volumes = volumes_of<Scalar>(grids_.grid(common)).cwiseSqrt();
    std::vector<double> differences;
    bool trusted = true;
    for (std::size_t j = 0; j < row_.size(); ++j) {
      LevelComparison<Dim, Scalar> pair{common, grids_.transfer(row_[j], level_.coarser(), common),
                                        grids_.transfer(row[j], level_, common)};
      clip_and_measure(pair, root_volumes, non_negative);
      differences.push_back(pair.difference);
      if (j == 0 || (trusted && pair.difference < best_.difference)) best_ = std::move(pair);
      trusted = trusted && has_expected_order(j, differences[j]);
    }
    column_differences_ = std::move(differences);
    differences_.push_back(best_.difference);
  }

  // Extrapolation and interpolation can undershoot zero. Negative values are clipped if the
  // solution is known to have none, or if those of the finer row are small beside the difference of
  // the rows.
  static void clip_and_measure(LevelComparison<Dim, Scalar>& pair,
                               const Vector<Scalar>& root_volumes, bool non_negative) {
    constexpr int significance_factor = 4;  // at second order the finer row has 1/4 of the error
    const auto norm = [&](const Vector<Scalar>& values) {
      return euclidean_norm<Scalar>(root_volumes.cwiseProduct(values));
    };
    if (non_negative ||
        significance_factor * norm(pair.fine.cwiseMin(0)) < norm(pair.coarse - pair.fine)) {
      pair.coarse = pair.coarse.cwiseMax(0);
    }
    const Scalar distance = norm(pair.coarse - pair.fine);
    pair.difference = distance == 0 ? 0 : static_cast<double>(distance / norm(pair.fine));
    if (non_negative) pair.fine = pair.fine.cwiseMax(0);
  }

  // Whether a column's difference has fallen nearly as extrapolation from it assumes. Column 0 may
  // miss its order by a half, which still tells second order from first. Later columns may miss by
  // 1.3, since they reach their asymptotic range later.
  bool has_expected_order(std::size_t column, double difference) const {
    constexpr double first_column_slack = 1.4;  // about 2^0.5
    constexpr double later_column_slack = 2.5;  // about 2^1.3
    return column < column_differences_.size() &&
           difference * expected_reduction(column) <
               (column == 0 ? first_column_slack : later_column_slack) *
                   column_differences_[column];
  }

  const GridHierarchy<Dim, Scalar>& grids_;
  const Problem<Dim, Scalar>& problem_;
  CoefficientRegularity regularity_;
  double tolerance_;
  int comparison_lag_;
  GridLevel<Dim> level_;  // of the last row
  bool uses_edge_integral_;
  // In one dimension the edge integral serves, and a rough diffusion needs its own scheme.
  Drift drift_ = Dim == 1 || regularity_.diffusion.rough ? Drift::ignored : Drift::weak;
  int order_step_ = 2;  // the order that each column gains
  std::vector<Vector<Scalar>> row_;
  std::vector<double> column_differences_;  // of the last row from the one before
  std::vector<double> differences_;
  LevelComparison<Dim, Scalar> best_;
  std::optional<Scalar> imbalance_;  // of the last row
  bool imbalance_persisted_ = false;
};

}  // namespace stolarsky::detail::accuracy
