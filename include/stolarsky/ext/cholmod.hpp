#pragma once

// Link with -lcholmod. Its supernodal module is under the GPL.

#if __has_include(<suitesparse/cholmod.h>)
#include <suitesparse/cholmod.h>
#else
#include <cholmod.h>
#endif

#include <algorithm>
#include <memory>
#include <mutex>
#include <stolarsky/solvers/solver.hpp>

namespace stolarsky {

class CholmodFactorization;

/// SuiteSparse's supernodal Cholesky factorisation, for networks of doubles in detailed balance.
/// It forms pivots by subtraction, so it loses digits over barriers; `Elimination` does not.
struct Cholmod {
  /// How the cells are ordered.
  enum class Ordering {
    automatic,          ///< Minimum degree, and nested dissection too if that fills much.
    minimum_degree,     ///< AMD: quick to find.
    nested_dissection,  ///< METIS: less fill, above all in three dimensions.
  };
  Ordering ordering = Ordering::automatic;  ///< The order of elimination.

  /// Factors the symmetric form π^(-1/2) A π^(1/2).
  CholmodFactorization prepare(const Network<double>& network) const;
};

/// A network that CHOLMOD has factored. Solves from several threads take turns.
class CholmodFactorization {
 public:
  /// Solves A u = b.
  LinearSolution<double> solve(const Vector<double>& b) const { return solve(b, false); }

  /// Solves Aᵀ q = b.
  LinearSolution<double> solve_transposed(const Vector<double>& b) const { return solve(b, true); }

  /// Factors another network in place of this one, keeping the analysis if the links are the same.
  /// After an exception it holds no factor.
  void refactor(const Network<double>& network) {
    factored_ = false;
    root_weight_ = root_weights(network);
    cholmod_common* const common = &state_->common;
    const auto release = [common](cholmod_sparse* sparse) {
      cholmod_l_free_sparse(&sparse, common);
    };
    const std::unique_ptr<cholmod_sparse, decltype(release)> matrix(symmetric_form(network),
                                                                    release);
    const auto& topology = data_of(network).topology;
    if (!topology_ || !topology_->same_links(*topology)) {
      topology_.reset();
      cholmod_l_free_factor(&state_->factor, common);
      state_->factor = cholmod_l_analyze(matrix.get(), common);
      check();
      topology_ = topology;
    }
    cholmod_l_factorize(matrix.get(), state_->factor, common);
    check();
    if (common->status == CHOLMOD_NOT_POSDEF) {
      const auto* const order = static_cast<const SuiteSparse_long*>(state_->factor->Perm);
      detail::fail<SolveError>("CHOLMOD found no positive pivot in cell ",
                               order[state_->factor->minor],
                               ": a barrier is too high for it, or the cell cannot reach a leak. "
                               "Elimination takes any barrier");
    }
    factored_ = true;
  }

 private:
  friend Cholmod;

  struct State {
    cholmod_common common{};
    cholmod_factor* factor = nullptr;
    std::mutex mutex;

    State() { cholmod_l_start(&common); }
    State(const State&) = delete;
    State& operator=(const State&) = delete;
    ~State() {
      cholmod_l_free_factor(&factor, &common);
      cholmod_l_finish(&common);
    }
  };

  CholmodFactorization(const Network<double>& network, Cholmod::Ordering ordering) {
    cholmod_common& common = state_->common;
    common.print = 0;
    common.supernodal = CHOLMOD_SUPERNODAL;
    if (ordering != Cholmod::Ordering::automatic) {
      common.nmethods = 1;
      common.method[0].ordering =
          ordering == Cholmod::Ordering::minimum_degree ? CHOLMOD_AMD : CHOLMOD_METIS;
    }
    refactor(network);
  }

  void check() const {
    const int status = state_->common.status;
    if (status >= CHOLMOD_OK) return;
    detail::fail<SolveError>("CHOLMOD failed with status ", status,
                             status == CHOLMOD_OUT_OF_MEMORY ? ": out of memory" : "");
  }

  /// √π, about the middle of the potential's range over the linked cells.
  static Vector<double> root_weights(const Network<double>& network) {
    if (!network.reversible()) detail::fail("CHOLMOD needs detailed balance; use Elimination");
    const Vector<double>& potential = network.potential();
    std::vector<bool> linked(network.size());
    double lowest = detail::infinity<double>();
    double highest = -lowest;
    network.for_each_link([&](Index link, Index from, Index to) {
      if (network.forward()[link] == 0 && network.backward()[link] == 0) return;
      linked[from] = linked[to] = true;
      lowest = std::min({lowest, potential[from], potential[to]});
      highest = std::max({highest, potential[from], potential[to]});
    });
    if (highest - lowest > 2 * detail::max_exponent<double>()) {
      detail::fail<SolveError>("the potential spans ", highest - lowest,
                               " kT, too much for CHOLMOD's symmetric form; use Elimination");
    }
    Vector<double> result(network.size());
    for (Index i = 0; i < result.size(); ++i) {
      result[i] = linked[i] ? std::exp(((lowest + highest) / 2 - potential[i]) / 2) : 1;
    }
    return result;
  }

  cholmod_sparse* symmetric_form(const Network<double>& network) const {
    const Index most = network.size() + network.link_count();
    cholmod_triplet* entries = cholmod_l_allocate_triplet(network.size(), network.size(), most, 1,
                                                          CHOLMOD_REAL, &state_->common);
    check();
    const auto add = [entries](Index row, Index column, double value) {
      static_cast<SuiteSparse_long*>(entries->i)[entries->nnz] = std::min(row, column);
      static_cast<SuiteSparse_long*>(entries->j)[entries->nnz] = std::max(row, column);
      static_cast<double*>(entries->x)[entries->nnz++] = value;
    };
    const Vector<double> diagonal = network.diagonal();
    for (Index i = 0; i < network.size(); ++i) add(i, i, diagonal[i]);
    network.for_each_link([&](Index link, Index from, Index to) {
      add(from, to, -std::sqrt(network.forward()[link]) * std::sqrt(network.backward()[link]));
    });
    cholmod_sparse* const matrix = cholmod_l_triplet_to_sparse(entries, most, &state_->common);
    cholmod_l_free_triplet(&entries, &state_->common);
    check();
    return matrix;
  }

  LinearSolution<double> solve(const Vector<double>& b, bool transposed) const {
    if (!factored_) detail::fail<SolveError>("there is no factor, because refactor failed");
    const Index size = root_weight_.size();
    detail::require_finite("the right-hand side", b, size);
    const Vector<double> scale = transposed ? root_weight_.cwiseInverse().eval() : root_weight_;
    Vector<double> values = b.cwiseQuotient(scale);
    cholmod_dense rhs{};
    rhs.nrow = rhs.nzmax = rhs.d = size;
    rhs.ncol = 1;
    rhs.x = values.data();
    rhs.xtype = CHOLMOD_REAL;
    rhs.dtype = CHOLMOD_DOUBLE;

    const std::lock_guard lock(state_->mutex);
    cholmod_dense* x = cholmod_l_solve(CHOLMOD_A, state_->factor, &rhs, &state_->common);
    check();
    values = Vector<double>::Map(static_cast<const double*>(x->x), size).cwiseProduct(scale);
    cholmod_l_free_dense(&x, &state_->common);
    if (!values.allFinite()) detail::fail<SolveError>("CHOLMOD's solution is beyond the range");
    return {.values = std::move(values), .solver = "CHOLMOD"};
  }

  std::unique_ptr<State> state_ = std::make_unique<State>();
  std::shared_ptr<const detail::Topology> topology_;
  Vector<double> root_weight_;
  bool factored_ = false;
};

inline CholmodFactorization Cholmod::prepare(const Network<double>& network) const {
  return {network, ordering};
}

}  // namespace stolarsky
