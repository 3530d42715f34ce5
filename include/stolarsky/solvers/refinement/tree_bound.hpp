#pragma once

// A bound on the relative error of a positive solution in every cell, which no barrier weakens.
//
// Take the outside as one more cell, of density one, whose links are the sources and the leaks.
// Carry the residual of each cell along a path of links to it. Changing the larger rate of each
// link by what passes there, relative to its flow, makes the iterate the exact solution. By the
// Markov chain tree theorem, a density is a ratio of sums of products that hold each rate at most
// once. So its relative change is at most the sum of those of the rates: O'Cinneide (1993),
// "Entrywise perturbation theory and error analysis for Markov chains", Numer. Math. 65.
//
// That sum is Σ |residual| × the resistance of its path, with 1 / flow for each link. The paths and
// this use of the theorem are our own. They come from Borůvka's algorithm for spanning trees: each
// cell takes its link of least resistance, the residuals are carried to the roots of the trees that
// result, and each tree is a cell of the next round. Its residual is then found anew from the links
// that leave it, so the rounding of the large flows within a well never meets the small ones
// between wells.

#include <stolarsky/core/runtime/arrays.hpp>
#include <vector>

namespace stolarsky::detail {

struct TreeBound {
  double error = 0;       // relative, in every cell, to first order
  double resistance = 0;  // the largest from a marked cell to the outside
};

class TreeContraction {
 public:
  /// `for_each_link(visit)` calls visit(from, to, flow there, flow back) for every link, and `to`
  /// may be `size` for the outside. `is_marked(cell)` chooses the cells for TreeBound::resistance.
  template <class ForEachLink, class IsMarked>
  static TreeBound run(Index size, const ForEachLink& for_each_link, const IsMarked& is_marked) {
    TreeContraction self;
    self.reach_ = tabulated<double>(
        size + 1, [&](Index i) { return i < size && is_marked(i) ? 0 : -infinity<double>(); });
    std::vector<Edge> edges = self.contract([&](const auto& visit) {
      for_each_link([&](Index from, Index to, double there, double back) {
        visit(Edge{CellIndex(from), CellIndex(to), there - back, 1 / std::max(there, back)});
      });
    });
    while (self.reach_.size() > 1 && self.error_ < infinity<double>()) {
      edges = self.contract([&](const auto& visit) {
        for (const Edge& edge : edges) visit(edge);
      });
    }
    return {self.error_, std::max(self.reach_[self.reach_.size() - 1], 0.0)};
  }

 private:
  // The resistance is that of the whole path between the roots of the two trees.
  struct Edge {
    CellIndex from, to;
    double net_flow, resistance;
  };

  struct Node {
    double residual = 0;
    double resistance = infinity<double>();  // to its parent, and later to its root
    CellIndex parent = -1;                   // later the number of its tree
    CellIndex children = 0;
  };

  // One round. Returns the edges between the trees, of which the outside's is again the last.
  template <class ForEachEdge>
  std::vector<Edge> contract(const ForEachEdge& for_each_edge) {
    Vector<Node> nodes = filled(reach_.size(), Node{});
    std::size_t count = 0;
    for_each_edge([&](const Edge& edge) {
      ++count;
      Node& from = nodes[edge.from];
      Node& to = nodes[edge.to];
      from.residual -= edge.net_flow;
      to.residual += edge.net_flow;
      // Ties go to the first edge, so the only cycles are pairs that choose each other.
      if (edge.resistance < from.resistance)
        from.resistance = edge.resistance, from.parent = edge.to;
      if (edge.resistance < to.resistance) to.resistance = edge.resistance, to.parent = edge.from;
    });
    std::vector<Edge> between;
    if (!carry_to_roots(nodes)) return between;
    between.reserve(count);  // touches no memory that stays unused
    prefer_huge_pages(between.data(), sizeof(Edge) * count);
    for_each_edge([&](const Edge& edge) {
      const Node& from = nodes[edge.from];
      const Node& to = nodes[edge.to];
      if (from.parent == to.parent) return;
      between.push_back({from.parent, to.parent, edge.net_flow,
                         from.resistance + edge.resistance + to.resistance});
    });
    return between;
  }

  // Returns false if a cell has no flow at all.
  [[gnu::noinline]] bool carry_to_roots(Vector<Node>& nodes) {
    const auto outside = static_cast<CellIndex>(nodes.size() - 1);
    nodes[outside].parent = outside;
    for (CellIndex i = 0; i < outside; ++i) {
      CellIndex& parent = nodes[i].parent;
      if (parent < 0) return error_ = infinity<double>(), false;
      nodes[parent].parent == i ? void(parent = i) : void(++nodes[parent].children);
    }
    // From the leaves inward, each cell as soon as its children are done.
    std::vector<CellIndex> order;
    order.reserve(outside);
    for (CellIndex start = 0; start < outside; ++start) {
      for (CellIndex i = start; i <= start && nodes[i].children == 0 && nodes[i].parent != i;) {
        order.push_back(i);
        const Node& node = nodes[i];
        error_ += abs(node.residual) * node.resistance;
        i = node.parent;
        nodes[i].residual += node.residual;
        --nodes[i].children;
      }
    }
    CellIndex trees = 0;
    for (CellIndex i = 0; i <= outside; ++i) {
      if (nodes[i].parent == i) nodes[i].parent = trees++, nodes[i].resistance = 0;
    }
    for (auto i = order.rbegin(); i != order.rend(); ++i) {
      const Node& parent = nodes[nodes[*i].parent];
      nodes[*i].resistance += parent.resistance;
      nodes[*i].parent = parent.parent;
    }
    Vector<double> reach = filled(trees, -infinity<double>());
    for (CellIndex i = 0; i <= outside; ++i) {
      double& farthest = reach[nodes[i].parent];
      if (reach_[i] >= 0) farthest = std::max(farthest, reach_[i] + nodes[i].resistance);
    }
    reach_ = std::move(reach);
    return true;
  }

  double error_ = 0;
  Vector<double> reach_;  // per tree, the largest resistance from a marked cell to its root
};

}  // namespace stolarsky::detail
