#pragma once

// The set-up phase of multigrid: the levels of a network, from the finest to the coarsest.
//
// A network on a grid gets structured levels as long as whole slabs can be paired, and unstructured
// ones from there on. Any other gets unstructured levels throughout. The coarsest level is factored
// by Elimination, which loses no leak however small.

#include <memory>
#include <optional>
#include <stolarsky/solvers/elimination.hpp>
#include <stolarsky/solvers/multigrid/aggregation.hpp>
#include <stolarsky/solvers/multigrid/banded_level.hpp>
#include <stolarsky/solvers/multigrid/graph_level.hpp>
#include <stolarsky/solvers/multigrid/reordering.hpp>
#include <stolarsky/solvers/multigrid/stencil_coarsening.hpp>
#include <stolarsky/solvers/multigrid/stencil_level.hpp>
#include <stolarsky/solvers/refinement/refinement_run.hpp>

namespace stolarsky::detail::multigrid {

/// The levels of A diag(column_scale) in the precision Real. Level 0 is the finest.
template <class Real>
class Hierarchy {
 public:
  /// A scale of zero takes a cell out. `symmetric` says that the scaled matrix is. Throws
  /// SolveError if the coarsest level cannot be factored within `memory_limit` bytes.
  [[gnu::noinline]] Hierarchy(const Network<double>& network, const Vector<double>& column_scale,
                              bool symmetric, double memory_limit)
      : symmetric_(symmetric), memory_limit_(memory_limit), sizes_{network.size()} {
    if (squeezed(data_of(network).topology->lattice).dimension() > 0) {
      structured_ = true;
      add_stencil_levels(stencil_of<Real>(network, column_scale, symmetric));
    } else {
      permutation_ = locality_permutation<Real>(network);
      add_graph_levels(graph_of<Real>(network, column_scale, permutation_, symmetric));
    }
  }

  bool symmetric() const { return symmetric_; }

  /// Whether the network came on a lattice.
  bool structured() const { return structured_; }

  /// The number of the coarsest level, which has no Level object.
  Index coarsest() const { return std::ssize(levels_); }

  Index size(Index level) const { return sizes_[level]; }
  Level<Real>& level(Index number) { return *levels_[number]; }

  /// Whether the finest level numbers the cells differently from the network.
  bool is_permuted() const { return !permutation_.empty(); }

  /// The number that a cell of the network has on the finest level.
  Index permuted(Index cell) const { return is_permuted() ? Index{permutation_[cell]} : cell; }

  /// Solves the coarsest level exactly, in double.
  void solve_coarsest(const Real* b, Real* x) const {
    const Index size = sizes_.back();
    if (size == 0) return;
    Vector<double> rhs(size);
    std::copy_n(b, size, rhs.data());
    try {
      std::copy_n(coarsest_factor_->solve(rhs).values.data(), size, x);
    } catch (const Error&) {
      // The right-hand side is the iteration's own, and no fault of the input.
      fail_untrusted(
          "Multigrid",
          "its iteration diverged, as it can over a high barrier or under a strong drift");
    }
  }

 private:
  // Coarsening ends at this many cells. More would make the direct solve costly, since a K-cycle
  // calls it many times, and fewer would add levels that are too small to be efficient.
  static constexpr Index max_coarsest_size = 500;
  // It also ends if aggregation keeps more than this percentage of the cells, since such a level
  // would cost nearly as much as the one above. The coarsest level may then be large.
  static constexpr Index max_kept_percent = 80;

  // Piecewise constant prolongation corrects a smooth error too little, so the correction is scaled
  // up: the over-interpolation of AMGCL's plain aggregation. A larger factor costs cycles where the
  // aggregates are irregular. On the finest level alone, any factor leaves the cycle definite.
  static constexpr Real over_interpolation = Real(1.4);

  // Beside a banded level the others are dear, so they get large aggregates, which costs hardly any
  // iterations. So does that level itself unless it is planar. Triples would break up the bands.
  static AggregateShape shape_under_bands(const Graph<Real>& graph, bool is_finest) {
    constexpr Index most_planar_neighbours = 9;  // a tensor gives 6 in the plane, and 14 in space
    Index entries = 0;
    for (Index i = 0; i < graph.size(); ++i) entries += graph.end[i] - graph.begin[i];
    const bool is_planar = entries <= most_planar_neighbours * graph.size();
    return {.large = graph.symmetric && !(is_finest && is_planar), .triples = false};
  }

  [[gnu::noinline]] void add_stencil_levels(Stencil<Real> stencil) {
    // A line needs no coarsening, since elimination solves it in linear time.
    while (sizes_.back() > max_coarsest_size && stencil.lattice.dimension() >= 2) {
      PaddedArray<Real> rate_sums = stencil.rate_sums();
      const auto aggregates = pair_slabs(stencil.lattice, slab_strengths(stencil, rate_sums));
      const int last_axis = stencil.lattice.dimension() - 1;
      std::optional<Stencil<Real>> coarse =
          aggregates ? coarsen(stencil, rate_sums, *aggregates, last_axis) : std::nullopt;
      if (!coarse) return add_graph_levels(graph_of<Real>(network_of(stencil), {}, {}, symmetric_));
      squeeze(*coarse);
      levels_.push_back(std::make_unique<StencilLevel<Real>>(std::move(stencil),
                                                             std::move(rate_sums), *aggregates));
      stencil = std::move(*coarse);
      sizes_.push_back(stencil.leak.size());
    }
    factor_coarsest(network_of(stencil));
  }

  [[gnu::noinline]] void add_graph_levels(Graph<Real> graph) {
    const bool has_bands =
        !structured_ && !is_permuted() && graph.size() > max_coarsest_size && is_banded(graph);
    while (graph.size() > max_coarsest_size) {
      const Vector<Real> diagonal = graph.diagonal();
      const bool is_finest = levels_.empty();
      Aggregation<Real> next = aggregate(
          graph, diagonal, has_bands ? shape_under_bands(graph, is_finest) : AggregateShape{});
      if (100 * next.coarse.size() > max_kept_percent * graph.size()) break;
      if (has_bands && (is_finest || is_banded(graph))) {
        levels_.push_back(std::make_unique<BandedLevel<Real>>(
            graph, diagonal, std::move(next.aggregate_of), std::move(next.block_starts),
            is_finest && symmetric_ ? over_interpolation : Real(1)));
      } else {
        levels_.push_back(std::make_unique<GraphLevel<Real>>(
            graph, diagonal, std::move(next.aggregate_of), std::move(next.block_starts)));
      }
      graph = std::move(next.coarse);
      sizes_.push_back(graph.size());
    }
    factor_coarsest(network_of(graph));
  }

  [[gnu::noinline]] void factor_coarsest(const Network<double>& network) {
    if (network.size() == 0) return;
    NetworkData<double> data = data_of(network);
    // A cell that was taken out gets a row of the identity.
    const Vector<double> diagonal = network.diagonal();
    data.leak = to_shared(tabulated<double>(
        network.size(), [&](Index i) { return diagonal[i] == 0 ? 1 : network.leak()[i]; }));
    // Equal rates are in detailed balance with a constant potential.
    if (symmetric_) data.potential = to_shared(filled(network.size(), 0.0));
    try {
      coarsest_factor_ = Elimination{.memory_limit = memory_limit_}.prepare(Network<double>(data));
    } catch (const FactorTooLarge& error) {
      fail<SolveError>("Multigrid could not factor its coarsest level: ", error.what());
    } catch (const SolveError&) {
      // The message would speak of cells that the user does not know.
      fail<SolveError>("Multigrid could not factor its coarsest level of ", network.size(),
                       " cells", has_growth(network) ? "; the growth may be supercritical" : "");
    }
  }

  bool symmetric_;
  double memory_limit_;
  bool structured_ = false;
  std::vector<CellIndex> permutation_;
  std::vector<Index> sizes_;
  std::vector<std::unique_ptr<Level<Real>>> levels_;
  std::optional<Factorization<double>> coarsest_factor_;
};

}  // namespace stolarsky::detail::multigrid
