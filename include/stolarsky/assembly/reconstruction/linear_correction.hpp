#pragma once

// The linear part of the high-resolution scheme alone, for equations whose solutions change sign or
// are no densities: eigenmodes, and the backward equation. It is of second order, but no M-matrix.

#include <stolarsky/assembly/reconstruction/discretization.hpp>

namespace stolarsky::detail::reconstruction {

/// What must be added to the operator of Scharfetter-Gummel.
template <class Scalar>
class LinearCorrection {
 public:
  /// To A, with all boundary values zero.
  static LinearCorrection forward(const Discretization<Scalar>& from) {
    EdgeTable<Scalar> table = homogeneous(from.table);
    // Flows that reset are left as they are, since a correction would have to return too.
    std::vector<char> resets(table.given.size());
    for (const BoundaryTerm<Scalar>& term : table.boundary) {
      if (term.resets && term.fixes_cell()) resets[term.cell] = 1;
    }
    close_edges_of(table, resets);
    return {from, std::move(table), Equation::forward};
  }

  /// To Aᵀ, where the cells that are `given` have values too, and those that are `infinite` have
  /// none.
  ///
  /// Aᵀ q is the divergence of the flow of q under the reversed drift, less q times the divergence
  /// of that drift. The second term is of second order as it is, and the first is a forward
  /// equation.
  static LinearCorrection backward(const Discretization<Scalar>& from, std::vector<char> given,
                                   const std::vector<char>& infinite) {
    EdgeTable<Scalar> table = homogeneous(from.table);
    table.given = std::move(given);
    close_edges_of(table, infinite);
    for (Index k = 0; k < table.size(); ++k) {
      FittedEdge<Scalar>& edge = table.edges[k];
      if (table.given[edge.from] && (edge.on_boundary() || table.given[edge.to])) edge.close();
      std::swap(edge.forward, edge.backward);
      if (!edge.on_boundary()) continue;
      const Index f = k - table.link_count();
      const Scalar rate = table.boundary[f].rate + edge.velocity();  // of the reversed flow
      if (table.response[f] < 1) {
        table.response[f] =
            edge.forward > 0 ? std::clamp<Scalar>(rate / edge.forward, 0, 1) : Scalar(0);
      }
    }
    table.set_centroids();
    return {from, std::move(table), Equation::backward};
  }

  /// The flow that it adds out of each cell that is not given.
  [[gnu::noinline]] Vector<Scalar> apply(const Vector<Scalar>& values) const {
    const Vector<Scalar> own =
        equation_ == Equation::forward ? table_.flows(values) : Vector<Scalar>();
    const auto sides = stencils_->corrections(table_, values, own, equation_);
    const Vector<Scalar> refinements = stencils_->refinements(table_, sides);
    const auto flows = tabulated<Scalar>(table_.size(), [&](Index k) -> Scalar {
      const FittedEdge<Scalar>& edge = table_.edges[k];
      if (!edge.is_open()) return 0;
      const Scalar flow = stencils_->combined(table_, k, sides[k]) + refinements[k];
      const Scalar noise = noise_ * abs(edge.velocity() * values[edge.from]);
      return flow - std::clamp<Scalar>(flow, -noise, noise);
    });
    Vector<Scalar> result = filled(values.size(), Scalar(0));
    for (Index k = 0; k < table_.size(); ++k) {
      const FittedEdge<Scalar>& edge = table_.edges[k];
      if (!table_.given[edge.from]) result[edge.from] += flows[k];
      if (!edge.on_boundary() && !table_.given[edge.to]) result[edge.to] -= flows[k];
    }
    return result;
  }

 private:
  LinearCorrection(const Discretization<Scalar>& from, EdgeTable<Scalar> table, Equation equation)
      : table_(std::move(table)),
        stencils_(from.stencils(table_)),
        equation_(equation),
        noise_(from.system.network().reversible() ? Scalar(sqrt(epsilon<Scalar>())) : Scalar(0)) {}

  static EdgeTable<Scalar> homogeneous(EdgeTable<Scalar> table) {
    for (Index f = 0; f < std::ssize(table.boundary); ++f) {
      table.boundary[f].inflow = 0;
      if (table.boundary[f].resets) table.edges[table.link_count() + f].close();
    }
    return table;
  }

  static void close_edges_of(EdgeTable<Scalar>& table, const std::vector<char>& cells) {
    for (FittedEdge<Scalar>& edge : table.edges) {
      if (cells[edge.from] || (!edge.on_boundary() && cells[edge.to])) edge.close();
    }
  }

  EdgeTable<Scalar> table_;
  std::unique_ptr<Stencils<Scalar>> stencils_;
  Equation equation_;
  // Under detailed balance, corrections below this part of what the drift carries are dropped. In a
  // deep well they are rounding, which the barrier would magnify.
  Scalar noise_;
};

}  // namespace stolarsky::detail::reconstruction
