#pragma once

// Finds out how smooth the coefficients are, and which grid resolves them, before anything is
// solved. Coarse solutions can agree with each other because all of them miss a narrow well, a
// small source or an inlet, and Richardson extrapolation would take that for convergence.
//
// Each field is sampled on ever finer levels and compared with its interpolant from the level
// before. The largest difference, the hierarchical surplus, falls per level by a factor of about
// 256 where the field is smooth and resolved, by 2 at a kink, and not at all at a jump. The tests
// on it and their constants are our own heuristics.

#include <stolarsky/analysis/accuracy/grid_hierarchy.hpp>
#include <stolarsky/analysis/accuracy/map_fields.hpp>
#include <stolarsky/assembly/terms/boundary_terms.hpp>

namespace stolarsky::detail::accuracy {

/// What sampling shows of one field.
struct FieldRegularity {
  int detail_depth = 0;    // the finest level on which a new feature appeared
  bool rough = false;      // it has a jump, a kink or a singularity
  bool undefined = false;  // it is NaN or infinite at some point
  bool vanishes = false;   // it is zero, to rounding, at some point

  /// Takes the worse of both in each respect.
  FieldRegularity& operator|=(const FieldRegularity& other) {
    *this = {std::max(detail_depth, other.detail_depth), rough || other.rough,
             undefined || other.undefined, vanishes || other.vanishes};
    return *this;
  }
};

/// What sampling shows of all fields of a problem.
struct CoefficientRegularity {
  FieldRegularity potential, diffusion, source, reaction, drift, boundary;

  FieldRegularity overall() const {
    FieldRegularity result = potential;
    for (const FieldRegularity& part : {diffusion, source, reaction, drift, boundary})
      result |= part;
    return result;
  }
};

/// The hierarchical surpluses of one field on successive levels, and the tests on them. `scale` is
/// the largest magnitude of the field.
template <class Scalar>
class SurplusHistory {
 public:
  void add(const Scalar& surplus) {
    // The surplus of a kink halves per level on average, but varies with where the nodes fall. So
    // the envelope starts at twice what was seen.
    kink_envelope_ = std::max<Scalar>(kink_envelope_ / 2, 2 * last_);
    third_last_ = std::exchange(second_last_, std::exchange(last_, surplus));
  }

  /// Whether the last level shows something new: a surplus that is well above rounding, and has
  /// grown by more than half. A known feature, even a jump, makes it grow by less.
  bool has_grown(const Scalar& scale) const {
    // Generous, since a user's formula may lose digits, and one-sided stencils amplify that.
    constexpr int noise_roundings = 10000;
    return last_ > noise_roundings * epsilon<Scalar>() * scale && 2 * last_ > 3 * second_last_;
  }

  /// Whether the last surplus may be ignored: it is below the goal, and a kink that was seen
  /// earlier explains it.
  bool is_harmless(const Scalar& scale, double goal) const {
    return !(last_ > std::min<Scalar>(kink_envelope_, Scalar(goal) * scale));
  }

  /// Whether the surplus is still in the first half of the digits, and fell too slowly for a smooth
  /// field on one of the last two levels.
  bool is_rough(const Scalar& scale) const {
    // Between the 8 of a jump in the third derivative and the 16 of one in the fourth.
    constexpr int smooth_reduction = 12;
    return last_ > sqrt(epsilon<Scalar>()) * scale &&
           (smooth_reduction * last_ > second_last_ ||
            smooth_reduction * second_last_ > third_last_);
  }

 private:
  Scalar last_ = 0;
  Scalar second_last_ = 0;
  Scalar third_last_ = 0;
  Scalar kink_envelope_ =
      0;  // the surplus that a kink seen before the last level could cause on it
};

/// Samples fields on the levels of a hierarchy, to find their regularity.
template <int Dim, class Scalar>
class RegularityProbe {
 public:
  RegularityProbe(const GridHierarchy<Dim, Scalar>& grids, const Scalar& time, double cell_budget,
                  double goal)
      : grids_(grids), time_(time), cell_budget_(cell_budget), goal_(goal) {}

  /// In the whole domain, or on its side where the axis `normal` has the coordinate `side`.
  FieldRegularity examine(const Field<Dim, Scalar>& field, int normal = -1,
                          const Scalar& side = 0) const {
    FieldRegularity result;
    if (field.constant() || (Dim == 1 && normal >= 0)) return result;
    GridLevel<Dim> level = grids_.nodal_level(0);
    level.collapsed_axis = normal;
    SurplusHistory<Scalar> surpluses;
    Vector<Scalar> coarse;
    for (;; ++level.depth) {
      Vector<Scalar> fine = sample(field, level, side);
      for (Scalar& value : fine) {
        if (isfinite(value)) continue;
        result.undefined = true;
        value = undefined_stand_in;
      }
      const Scalar scale = fine.cwiseAbs().maxCoeff();
      result.vanishes = result.vanishes ||
                        fine.cwiseAbs().minCoeff() <= zero_roundings * epsilon<Scalar>() * scale;
      if (level.depth > 0) {
        surpluses.add((fine - grids_.transfer(std::move(coarse), level.coarser(), level))
                          .cwiseAbs()
                          .maxCoeff());
        const bool grown = surpluses.has_grown(scale);
        if (grown && !surpluses.is_harmless(scale, goal_)) result.detail_depth = level.depth;
        result.rough = surpluses.is_rough(scale);
        if (is_last(level, grown)) break;
      }
      coarse = std::move(fine);
    }
    result.rough = result.rough || result.undefined;
    return result;
  }

 private:
  // Replaces NaN and infinity. Any number will do that is likely to show as a jump.
  static constexpr int undefined_stand_in = 1000;
  // A zero such as sin(π) comes out as a few roundings of the field's size.
  static constexpr int zero_roundings = 16;

  // Sampling ends with the budget, or at the probe's usual size once nothing new appears.
  bool is_last(const GridLevel<Dim>& level, bool surplus_grew) const {
    constexpr int min_depth = 3;  // the roughness test compares three surpluses
    // The usual size trades the narrowest feature that is found against time that even the easiest
    // problem pays. It is 20 000 points in one dimension, and grows fourfold up to the third.
    constexpr int base_size = 5000;
    const int dimension = level.collapsed_axis < 0 ? Dim : Dim - 1;
    const double usual_size = base_size * std::pow(4, std::min(3, dimension));
    const double next_size = grids_.size(level.finer());
    return next_size > cell_budget_ ||
           (next_size > usual_size && level.depth >= min_depth && !surplus_grew);
  }

  Vector<Scalar> sample(const Field<Dim, Scalar>& field, const GridLevel<Dim>& level,
                        const Scalar& side) const {
    const bool on_side = level.collapsed_axis >= 0;
    // A side needs only the axes. Its full grid could be too large to build.
    const Grid<Dim, Scalar> grid = grids_.grid(on_side ? level.at_depth(0) : level);
    std::vector<Axis<Scalar>> axes;
    axes.reserve(Dim);
    for (int a = 0; a < Dim; ++a) axes.push_back(grids_.axis(level, a));
    Vector<Scalar> values(static_cast<Index>(grids_.size(level)));
    parallel_for(values.size(), block_size, [&](Index begin, Index end) {
      std::vector<Point<Dim, Scalar>> points(end - begin);
      if (!on_side) points = points_of<Scalar>(grid, begin, end);
      for (Index i = begin; i < end && on_side; ++i) {
        Index rest = i;
        for (int a = 0; a < Dim; rest /= grids_.extent(level, a++)) {
          points[i - begin][a] =
              a == level.collapsed_axis ? side : axes[a].point(rest % axes[a].size());
        }
      }
      field.evaluate(points, time_, &values[begin]);
    });
    return values;
  }

  const GridHierarchy<Dim, Scalar>& grids_;
  Scalar time_;
  double cell_budget_, goal_;
};

inline constexpr const char* regions_remedy =
    ", which automatic refinement does not follow; give estimate_error a list of finer meshes";

/// Examines every field of a problem. `goal` is the relative error that its solution is to have.
template <int Dim, class Scalar>
CoefficientRegularity examine_coefficients(const GridHierarchy<Dim, Scalar>& grids,
                                           const Problem<Dim, Scalar>& problem, double cell_budget,
                                           double goal) {
  require_refinable(problem);
  map_fields(problem, [](const Field<Dim, Scalar>& field, const std::string& what) {
    if (field.regions()) fail(what, " is given by region", regions_remedy);
    return field;
  });
  if (!problem.membranes.empty()) fail("the problem has a membrane", regions_remedy);
  const Grid<Dim, Scalar> grid = grids.grid(grids.nodal_level(0));
  const std::vector<int> condition_index =
      match_boundaries(grid.boundary_names(), problem.boundary);
  const RegularityProbe<Dim, Scalar> probe(grids, problem.time, cell_budget, goal);
  CoefficientRegularity result;
  result.potential = probe.examine(problem.potential);
  result.source = probe.examine(problem.source);
  result.source.rough = result.source.rough || has_reset(problem);  // a point source
  result.reaction = probe.examine(problem.reaction);
  for (int a = 0; a < Dim; ++a) {
    if (a == 0 || !problem.diffusion.is_isotropic())
      result.diffusion |= probe.examine(problem.diffusion[a]);
    result.drift |= probe.examine(problem.drift[a]);
    for (int b = 0; b < a && tensor_of(problem.diffusion); ++b) {
      FieldRegularity coupling = probe.examine(tensor_of(problem.diffusion)->entry(a, b));
      coupling.vanishes = false;  // unlike on the diagonal, a zero is harmless
      result.diffusion |= coupling;
    }
  }
  // A grid numbers its boundary faces side by side, so this visits the first face of each side.
  for (Index f = 0; f < grid.boundary_face_count();) {
    const auto face = grid.boundary_face(f);
    int normal = 0;
    face.normal.cwiseAbs().maxCoeff(&normal);
    f += grid.size() / grid.axis(normal).size();
    if (condition_index[face.boundary] < 0) continue;
    const Condition<Dim, Scalar>& condition =
        problem.boundary[condition_index[face.boundary]].condition;
    result.boundary |= probe.examine(condition.value, normal, (*face.foot)[normal]);
    result.boundary |= probe.examine(condition.transfer, normal, (*face.foot)[normal]);
  }
  return result;
}

}  // namespace stolarsky::detail::accuracy
