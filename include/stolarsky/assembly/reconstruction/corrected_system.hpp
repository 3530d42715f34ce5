#pragma once

// A system that carries given flows at a given density, and is still a network.
//
// Both rates of a link are multiplied by one positive factor. Their ratio stays, and with it
// detailed balance. A change in the flow to a given value goes to the leak or to the load,
// whichever keeps densities positive: Patankar (1980), "Numerical Heat Transfer and Fluid Flow",
// section 7.2.

#include <map>
#include <set>
#include <stolarsky/assembly/constraints/dirichlet.hpp>
#include <stolarsky/assembly/reconstruction/limiters.hpp>

namespace stolarsky::detail::reconstruction {

/// Per edge, the flow through the face is `factor` times that of Scharfetter-Gummel, plus `rest`.
/// Edges to the boundary and to given values have only a rest.
template <class Scalar>
struct FaceFlows {
  Vector<Scalar> factor, rest;
};

template <class Scalar>
class SystemCorrector {
 public:
  /// Only if `positive` must the result keep densities so. The table and the density must outlive
  /// it.
  SystemCorrector(const System<Scalar>& system, const EdgeTable<Scalar>& table,
                  const Vector<Scalar>& density, bool positive)
      : table_(table),
        u_(density),
        positive_(positive),
        data_(data_of(system)),
        network_(NetworkDraft<Scalar>::copy_of(system.network())) {}

  [[gnu::noinline]] System<Scalar> carrying(FaceFlows<Scalar> flows) && {
    const Index links = table_.link_count();
    for_each_index(links, [&](Index k) {
      network_.forward[k] *= flows.factor[k];
      network_.backward[k] *= flows.factor[k];
    });
    // A reset into a given cell is a leak, which would not follow a change of the outflow.
    const auto is_reset = [&](const auto& link) { return link.link >= data_.face_count(); };
    corrects_resets_ = std::ranges::none_of(data_.cut, is_reset);
    correct_boundary_terms(flows.rest);
    flows.rest.conservativeResize(links);
    correct_cut_links(flows.rest);
    scale_resets();

    data_.load = interior_source(data_);
    for (Index k = 0; k < links; ++k) {
      if (flows.rest[k] == 0) continue;
      data_.load[table_.edges[k].from] -= flows.rest[k];
      data_.load[table_.edges[k].to] += flows.rest[k];
    }
    data_.explicit_flows = std::move(flows.rest);
    data_.network = std::move(network_).finish();
    impose_boundary_values(data_);
    return System<Scalar>(std::move(data_));
  }

 private:
  // The flow out of a cell is rate * u - inflow.
  struct Exchange {
    Scalar rate, inflow;
  };

  struct RateChange {
    Scalar before = 0, after = 0;
  };

  // Adds to that flow. `both_rates` is the sum of those of the edge. The inflow may grow as a rate
  // may, and by the `source` of the given cell. So an empty wall sends nothing.
  Exchange with_more_outflow(Exchange exchange, const Scalar& more, Index cell,
                             const Scalar& both_rates, const Scalar& source, bool resets) const {
    if (!resets && !positive_) return {exchange.rate, exchange.inflow - more};
    const Scalar removable = 1 - 1 / max_factor<Scalar>();
    Scalar withheld = 0;
    if (!resets) {
      const Scalar most_added =
          (max_factor<Scalar>() - 1) * exchange.inflow + std::max<Scalar>(source, 0);
      withheld = median<Scalar>(more, -most_added, removable * exchange.inflow);
    }
    exchange.inflow -= withheld;
    if (u_[cell] != 0 && (!resets || corrects_resets_)) {
      const Scalar most = max_factor<Scalar>() * (resets ? exchange.rate : both_rates);
      exchange.rate +=
          std::clamp<Scalar>((more - withheld) / u_[cell], -removable * exchange.rate, most);
    }
    return exchange;
  }

  // What a given cell gains from the source, and from the boundaries that do not fix it.
  Scalar source_of_given(Index cell) const {
    const auto before = [&](const FixedCell<Scalar>& fixed) { return fixed.cell < cell; };
    return std::partition_point(data_.fixed.begin(), data_.fixed.end(), before)->load;
  }

  void correct_boundary_terms(const Vector<Scalar>& rest) {
    for (Index f = 0; f < std::ssize(data_.boundary); ++f) {
      const Index k = table_.link_count() + f;
      const FittedEdge<Scalar>& edge = table_.edges[k];
      BoundaryTerm<Scalar>& term = data_.boundary[f];
      Exchange changed{term.rate, term.inflow};
      if (rest[k] != 0) {
        changed = with_more_outflow(changed, rest[k], term.cell, edge.forward + edge.backward, 0,
                                    term.resets);
      }
      if (term.resets) {
        resetting_cells_[term.cell].before += term.rate;
        resetting_cells_[term.cell].after += changed.rate;
        if (term.fixes_cell()) resetting_nodes_.insert(term.cell);
      } else {
        network_.leak[term.cell] += changed.rate - term.rate;
      }
      term.rate = changed.rate;
      term.inflow = changed.inflow;
    }
  }

  // Leaves in `rest` what the rates do not carry.
  void correct_cut_links(Vector<Scalar>& rest) {
    for (CutLink<Scalar>& link : data_.cut) {
      if (rest[link.link] == 0) continue;
      const bool ahead = table_.given[link.to] != 0;
      const Index cell = ahead ? link.from : link.to;
      const Index given = ahead ? link.to : link.from;
      const int sign = ahead ? 1 : -1;
      Scalar& out = ahead ? link.forward : link.backward;
      const Scalar& in = ahead ? link.backward : link.forward;
      const bool resets = resetting_nodes_.contains(given);
      const Exchange changed = with_more_outflow({out, in * u_[given]}, sign * rest[link.link],
                                                 cell, out + in, source_of_given(given), resets);
      if (resets) {
        resetting_faces_[link.link] = {out, changed.rate};
      } else {
        network_.leak[cell] += changed.rate - out;
      }
      out = changed.rate;
      rest[link.link] = sign * (in * u_[given] - changed.inflow);
    }
  }

  // What returns follows what leaves.
  void scale_resets() {
    for (Index r = 0; r < std::ssize(data_.resets.via); ++r) {
      const Index k = data_.face_count() + r;
      const Detour& via = data_.resets.via[r];
      const RateChange change =
          via.cell < 0 ? resetting_cells_[table_.edges[k].from] : resetting_faces_[via.face];
      if (change.before > 0) network_.forward[k] *= change.after / change.before;
    }
  }

  const EdgeTable<Scalar>& table_;
  const Vector<Scalar>& u_;
  bool positive_;
  bool corrects_resets_ = true;
  SystemData<Scalar> data_;
  NetworkDraft<Scalar> network_;
  std::set<Index> resetting_nodes_;
  std::map<Index, RateChange> resetting_cells_, resetting_faces_;
};

}  // namespace stolarsky::detail::reconstruction
