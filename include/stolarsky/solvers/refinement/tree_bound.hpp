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
//
// On several processes a tree stays within one. If its link of least resistance leads to another,
// it waits. The few trees that are left in the end are gathered, and all processes finish alike.

#include <stolarsky/core/runtime/arrays.hpp>
#include <stolarsky/solvers/interface/communicator.hpp>
#include <unordered_map>
#include <vector>

namespace stolarsky::detail {

struct TreeBound {
  double error = 0;       // relative, in every cell, to first order
  double resistance = 0;  // the largest from a marked cell to the outside
};

class TreeContraction {
 public:
  /// `for_each_link(visit)` calls visit(from, to, flow there, flow back) for every link of the
  /// `size` own cells. `from` may be a ghost, and `to` the outside; they are numbered next, in this
  /// order. `is_marked(cell)` chooses the cells for TreeBound::resistance.
  template <class ForEachLink, class IsMarked>
  static TreeBound run(Index size, const ForEachLink& for_each_link, const IsMarked& is_marked,
                       const Communicator<double>& processes = Communicator<double>::serial()) {
    TreeContraction self(size, processes);
    self.reach_ = tabulated<double>(size + processes.ghost_count() + 1, [&](Index i) {
      return i < size && is_marked(i) ? 0 : -infinity<double>();
    });
    std::vector<Edge> edges = self.contract([&](const auto& visit) {
      for_each_link([&](Index from, Index to, double there, double back) {
        visit(Edge{CellIndex(from), CellIndex(to), there - back, 1 / std::max(there, back)});
      });
    });
    if (processes.size() > 1) edges = self.gather(std::move(edges));
    while (self.own_ > 0 && self.error_ < infinity<double>()) edges = self.contract_again(edges);
    return {self.error_, std::max(self.reach_[self.outside()], 0.0)};
  }

 private:
  // A link to another process must be this much better for a tree to wait. Otherwise half the
  // cells along a border would.
  static constexpr double border_penalty = 16;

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

  TreeContraction(Index size, const Communicator<double>& processes)
      : own_(static_cast<CellIndex>(size)), processes_(&processes) {}

  CellIndex outside() const { return static_cast<CellIndex>(reach_.size() - 1); }
  bool is_ghost(CellIndex node) const { return node >= own_ && node < outside(); }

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
      const double cost = edge.resistance * (is_ghost(edge.from) ? border_penalty : 1);
      if (cost < to.resistance) to.resistance = cost, to.parent = edge.from;
    });
    carry_to_roots(nodes);
    number_trees(nodes);
    std::vector<Edge> between;
    between.reserve(count);  // touches no memory that stays unused
    prefer_huge_pages(between.data(), sizeof(Edge) * count);
    for_each_edge([&](const Edge& edge) {
      const Node& from = nodes[edge.from];
      const Node& to = nodes[edge.to];
      if (from.parent == to.parent || std::min(from.parent, to.parent) >= own_) return;
      between.push_back({from.parent, to.parent, edge.net_flow,
                         from.resistance + edge.resistance + to.resistance});
    });
    return between;
  }

  [[gnu::noinline]] std::vector<Edge> contract_again(const std::vector<Edge>& edges) {
    return contract([&](const auto& visit) {
      for (const Edge& edge : edges) visit(edge);
    });
  }

  // Leaves in each own node the number of its tree, which is -1 for that of the outside, and the
  // resistance to its root.
  [[gnu::noinline]] void carry_to_roots(Vector<Node>& nodes) {
    nodes[outside()].parent = outside();
    for (CellIndex i = 0; i < own_; ++i) {
      CellIndex& parent = nodes[i].parent;
      if (parent < 0) error_ = infinity<double>();  // the cell has no flow at all
      const bool is_root = parent < 0 || is_ghost(parent) || nodes[parent].parent == i;
      is_root ? void(parent = i) : void(++nodes[parent].children);
    }
    // From the leaves inward, each cell as soon as its children are done.
    std::vector<CellIndex> order;
    order.reserve(own_);
    for (CellIndex start = 0; start < own_; ++start) {
      for (CellIndex i = start; i <= start && nodes[i].children == 0 && nodes[i].parent != i;) {
        order.push_back(i);
        const Node& node = nodes[i];
        error_ += abs(node.residual) * node.resistance;
        i = node.parent;
        nodes[i].residual += node.residual;
        --nodes[i].children;
      }
    }
    trees_ = 0;
    for (CellIndex i = 0; i < own_; ++i) {
      if (nodes[i].parent == i) nodes[i].parent = trees_++, nodes[i].resistance = 0;
    }
    nodes[outside()] = {.resistance = 0, .parent = -1};
    for (auto i = order.rbegin(); i != order.rend(); ++i) {
      const Node& parent = nodes[nodes[*i].parent];
      nodes[*i].resistance += parent.resistance;
      nodes[*i].parent = parent.parent;
    }
  }

  // Makes the trees the nodes of the next round.
  [[gnu::noinline]] void number_trees(Vector<Node>& nodes) {
    if (processes_->size() > 1) {
      auto tree = tabulated<CellIndex>(outside(), [&](Index i) { return nodes[i].parent; });
      auto resistance = tabulated<double>(outside(), [&](Index i) { return nodes[i].resistance; });
      processes_->update_ghosts(resistance);
      of_trees_ = processes_->of_groups(tree.data(), trees_);
      processes_ = of_trees_.get();
      for (CellIndex i = own_; i < outside(); ++i)
        nodes[i] = {.resistance = resistance[i], .parent = tree[i]};
    }
    own_ = trees_;
    Vector<double> reach = filled(own_ + processes_->ghost_count() + 1, -infinity<double>());
    for (CellIndex i = 0; i <= outside(); ++i) {
      if (nodes[i].parent < 0) nodes[i].parent = static_cast<CellIndex>(reach.size() - 1);
      double& farthest = reach[nodes[i].parent];
      if (reach_[i] >= 0) farthest = std::max(farthest, reach_[i] + nodes[i].resistance);
    }
    reach_ = std::move(reach);
  }

  // Contracts while that pays, and then gives each process the trees and edges of all.
  [[gnu::noinline]] std::vector<Edge> gather(std::vector<Edge> edges) {
    Index total = processes_->total(own_);
    for (Index before = 2 * total; 4 * total < 3 * before;) {
      edges = contract_again(edges);
      before = std::exchange(total, processes_->total(own_));
    }
    const Vector<double> numbers = global_numbers(*processes_, own_);
    const auto number = [&](CellIndex node) {
      return node < outside() ? Index(numbers[node]) : total;
    };
    // From, to, net flow and resistance, with parallel edges merged.
    std::vector<double> listed;
    std::unordered_map<Index, std::size_t> places;
    for (const Edge& edge : edges) {
      const Index from = number(edge.from);
      const Index to = number(edge.to);
      if (is_ghost(edge.from) && from > to) continue;  // the other process lists it
      const auto [place, is_new] = places.emplace(from * (total + 1) + to, listed.size());
      if (is_new) listed.insert(listed.end(), {double(from), double(to), 0, edge.resistance});
      listed[place->second + 2] += edge.net_flow;
      listed[place->second + 3] = std::min(listed[place->second + 3], edge.resistance);
    }
    listed = processes_->all_gather(listed);
    edges.clear();
    for (std::size_t k = 0; k < listed.size(); k += 4)
      edges.push_back(
          {CellIndex(listed[k]), CellIndex(listed[k + 1]), listed[k + 2], listed[k + 3]});
    std::vector<double> reach = processes_->all_gather({reach_.data(), reach_.data() + own_});
    reach.push_back(processes_->max(reach_[outside()]));
    reach_ = tabulated<double>(total + 1, [&](Index i) { return reach[i]; });
    error_ = processes_->sum(error_);
    own_ = static_cast<CellIndex>(total);
    processes_ = &Communicator<double>::serial();
    return edges;
  }

  CellIndex own_;                          // nodes; the ghosts follow, and then the outside
  CellIndex trees_ = 0;                    // among the own nodes, without that of the outside
  const Communicator<double>* processes_;  // of the nodes
  std::shared_ptr<const Communicator<double>> of_trees_;  // keeps that alive after the first round
  double error_ = 0;
  Vector<double> reach_;  // per tree, the largest resistance from a marked cell to its root
};

}  // namespace stolarsky::detail
