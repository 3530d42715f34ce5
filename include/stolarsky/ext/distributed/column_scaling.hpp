#pragma once

// The unknown that hypre solves for. Under detailed balance it is the Slotboom variable
// u / exp(-V), in which the matrix is symmetric and positive definite.

#include <stolarsky/ext/distributed/components.hpp>

namespace stolarsky::detail::distributed {

struct ColumnScaling {
  // Dividing by the largest rate makes the matrix independent of the problem's units.
  ColumnScaling(const Network<double>& network, const MpiCommunicator& ranks)
      : scale(linked_cells(network, ranks)) {
    const double unit =
        std::max(ranks.max_norm(network.forward()), ranks.max_norm(network.backward()));
    double lowest = 0;
    if (ranks.all(network.reversible())) {
      const auto [low, high] = ranks.span(finite_range<double>(network.size(), [&](Index i) {
        return is_linked(i) ? network.potential()[i] : infinity<double>();
      }));
      symmetric = high - low < max_symmetric_span;
      lowest = low;
    }
    for_each_index(scale.size(), [&](Index i) {
      if (is_linked(i)) scale[i] = (symmetric ? exp(lowest - network.potential()[i]) : 1) / unit;
    });
  }

  bool is_linked(Index cell) const { return scale[cell] > 0; }

  /// The magnitudes of a link's two entries: in the column of its first cell, and of its second.
  std::pair<double, double> entries(const Network<double>& network, Index link, Index from,
                                    Index to) const {
    const double out = network.forward()[link] * scale[from];
    const double in = network.backward()[link] * scale[to];
    const double both = std::max(out, in);  // they differ by rounding, if it is symmetric
    return symmetric ? std::pair{both, both} : std::pair{out, in};
  }

  Vector<double> scale;  // per cell, u over the unknown; zero for a cell without links
  bool symmetric = false;

 private:
  // The inner products of conjugate gradients square the Slotboom variable, which varies by up to
  // e^span. For a wider span of the potential they would come too close to the end of double's
  // range, e^709.
  static constexpr double max_symmetric_span = 300;
};

}  // namespace stolarsky::detail::distributed
