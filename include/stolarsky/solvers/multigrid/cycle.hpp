#pragma once

// The solve phase of multigrid: a flexible Krylov iteration with one cycle as its preconditioner.
//
// A symmetric hierarchy gets the K-cycle, which solves the coarse problem by two steps of flexible
// conjugate gradients, each preconditioned by the next cycle: Notay and Vassilevski (2008),
// "Recursive Krylov-based multigrid cycles", Numer. Linear Algebra Appl. 15. A nonsymmetric one
// gets the W-cycle, which is two stationary steps. No norm suits all its modes, and minimising the
// residual on the coarse levels does worse. In both, a level that is not small enough to be worth
// two visits gets one, as in a V-cycle.

#include <stolarsky/core/numerics/vector_norms.hpp>
#include <stolarsky/solvers/multigrid/hierarchy.hpp>
#include <stolarsky/solvers/multigrid/krylov.hpp>

namespace stolarsky::detail::multigrid {

struct IterationResult {
  int iterations = 0;
  double reduction = 1;  // the final residual norm over the initial one
};

/// A hierarchy in the precision Real, with the vectors that its cycles work in.
///
/// Its vectors in and out are in double, in the network's own numbering and unknown. Every call
/// must get the `column_scale` that it was built with. `rhs_scale` brings r into the range of Real,
/// and is taken out of x again.
template <class Real>
class CycleSolver {
 public:
  [[gnu::noinline]] CycleSolver(const Network<double>& network, const Vector<double>& column_scale,
                                bool symmetric, double memory_limit)
      : hierarchy_(network, column_scale, symmetric, memory_limit) {
    const bool many_neighbours =
        !hierarchy_.structured() && network.link_count() > many_links_per_cell * network.size();
    const double needed = many_neighbours ? two_visit_coarsening_dense : two_visit_coarsening;
    Index reference_size = network.size();  // of the last level that has a Krylov iteration
    for (Index level = 0; level <= hierarchy_.coarsest(); ++level) {
      const Index size = hierarchy_.size(level);
      const bool twice = level > 0 && level < hierarchy_.coarsest() &&
                         needed * double(size) <= double(reference_size);
      if (twice) reference_size = size;
      work_.push_back(std::make_unique<Workspace>(size, level == 0, twice, symmetric));
    }
  }

  /// Iterates on A x = r until the residual has shrunk by `reduction`, or as far as Real allows.
  [[gnu::noinline]] IterationResult solve(const Vector<double>& r, double rhs_scale,
                                          const Vector<double>& column_scale, double reduction,
                                          int max_iterations, Vector<double>& x) {
    const bool symmetric = hierarchy_.symmetric();
    set_rhs(r, rhs_scale, column_scale);
    const double initial_norm = std::sqrt(sum_of_squares(r, rhs_scale));
    const double target_norm = initial_norm * std::max(reduction, attainable_reduction);
    // The iterate is summed in double, whatever Real is.
    Vector<double> permuted(hierarchy_.is_permuted() ? x.size() : 0);
    double* iterate = hierarchy_.is_permuted() ? permuted.data() : x.data();
    work_.front()->krylov.restart();
    IterationResult result;
    for (double total_decrease = 0; result.iterations < max_iterations;) {
      const bool stationary = !symmetric && result.iterations < initial_stationary_steps;
      const StepResult step = krylov_step(0, iterate, stationary);
      result = {result.iterations + 1, step.residual_norm / initial_norm};
      total_decrease += step.decrease;
      const bool negligible = symmetric && !(step.decrease > negligible_decrease * total_decrease);
      if (!(step.residual_norm > target_norm) || negligible) break;
    }
    write_solution(iterate, rhs_scale, column_scale, x);
    return result;
  }

  /// One W-cycle from zero. Unlike a K-cycle it is linear in r, and it is symmetric if A is.
  void precondition(const Vector<double>& r, double rhs_scale, const Vector<double>& column_scale,
                    Vector<double>& x) {
    set_rhs(r, rhs_scale, column_scale);
    force_w_cycle_ = true;
    PaddedArray<Real> z(r.size());
    cycle(0, work_.front()->b.data(), z.data(), nullptr);
    force_w_cycle_ = false;
    write_solution(z.data(), rhs_scale, column_scale, x);
  }

 private:
  // A level is visited twice if it is this much smaller than the last one that is. Any factor above
  // 2 makes the work of the levels a convergent series, and so the cycle linear in the cells.
  static constexpr double two_visit_coarsening = 2.5;
  // Where cells have many neighbours, as in a 3-D Voronoi mesh, each visit costs more and achieves
  // more, so fewer levels are visited twice.
  static constexpr Index many_links_per_cell = 6;
  static constexpr double two_visit_coarsening_dense = 5;

  // The best residual reduction to ask of one solve: some hundred roundings of Real. Beyond it the
  // iteration would only fit the rounding of the rates and of the directions.
  static constexpr double attainable_reduction = std::is_same_v<Real, float> ? 1e-5 : 1e-13;
  // Conjugate gradients also stop when a step changes x, in the energy norm, by less than a tenth
  // of that. Over a barrier the residual may never get small. The test is on squares.
  static constexpr double negligible_decrease = attainable_reduction * attainable_reduction / 100;

  // The first corrections of a slow mode raise its residual, so GCR would reject them. They are
  // taken at full length instead.
  static constexpr int initial_stationary_steps = 2;

  struct Workspace {
    Workspace(Index size, bool is_finest, bool twice, bool symmetric)
        : b(size),
          presmoothed(size),
          x(is_finest ? 0 : size),
          krylov(size, symmetric),
          visited_twice(twice) {}

    PaddedArray<Real> b;  // the right-hand side, which each Krylov step turns into the residual
    PaddedArray<Real> presmoothed;
    PaddedArray<Real> x;  // the coarse correction for the level above
    FlexibleKrylov<Real> krylov;
    bool visited_twice;
  };

  template <class Out>
  StepResult krylov_step(Index level, Out* x, bool stationary) {
    Workspace& work = *work_[level];
    const auto one_cycle = [&](const Real* b, Real* z, Real* az) { cycle(level, b, z, az); };
    return work.krylov.step(work.b.data(), x, one_cycle, stationary);
  }

  // Writes an approximation z of A⁻¹ b on a level, and az = A z unless `az` is null.
  [[gnu::noinline]] void cycle(Index level, const Real* b, Real* z, Real* az) {
    if (level == hierarchy_.coarsest()) {
      hierarchy_.solve_coarsest(b, z);
      if (az != nullptr) std::copy_n(b, hierarchy_.size(level), az);
      return;
    }
    Real* presmoothed = work_[level]->presmoothed.data();
    Workspace& coarse = *work_[level + 1];
    hierarchy_.level(level).presmooth_and_restrict(b, presmoothed, coarse.b.data());
    if (coarse.visited_twice) {
      const bool w_cycle = force_w_cycle_ || !hierarchy_.symmetric();
      coarse.krylov.restart();
      for (int visit = 0; visit < 2; ++visit) krylov_step(level + 1, coarse.x.data(), w_cycle);
    } else {
      cycle(level + 1, coarse.b.data(), coarse.x.data(), nullptr);
    }
    hierarchy_.level(level).prolong_and_postsmooth(b, presmoothed, coarse.x.data(), z, az);
  }

  void set_rhs(const Vector<double>& r, double rhs_scale, const Vector<double>& column_scale) {
    Real* b = work_.front()->b.data();
    for_each_index(r.size(), [&](Index i) {
      b[hierarchy_.permuted(i)] = static_cast<Real>(column_scale[i] > 0 ? rhs_scale * r[i] : 0);
    });
  }

  template <class In>
  void write_solution(const In* scaled, double rhs_scale, const Vector<double>& column_scale,
                      Vector<double>& x) const {
    for_each_index(x.size(), [&, unscale = 1 / rhs_scale](Index i) {
      x[i] = scaled[hierarchy_.permuted(i)] * column_scale[i] * unscale;
    });
  }

  Hierarchy<Real> hierarchy_;
  std::vector<std::unique_ptr<Workspace>> work_;  // per level
  bool force_w_cycle_ = false;
};

}  // namespace stolarsky::detail::multigrid
