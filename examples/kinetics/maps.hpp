#pragma once

// Fields on a plane of two axes, made smooth for drawing, with their contours.

#include <kinetics/results.hpp>

namespace kinetics {

/// The fields that are drawn, over two axes or one. A hidden axis is integrated over.
struct Projection {
  st::Vector<> free_energy;  // in kT, from its minimum; NaN where nothing is reachable
  st::Vector<> committor;    // its Boltzmann mean
  // The derivatives of ln Q for a bin of the mean size, which do not show the sizes of the bins.
  st::Vector<> by_energy, by_diffusion;
  st::Vector<> in_state;  // 1 where a state lies, and otherwise 0
};

inline Projection project(const Surface& surface, const Results& results,
                          const std::vector<int>& shown) {
  const Index columns = surface.coordinates[shown[0]].axis.size();
  const Index size = columns * (shown.size() > 1 ? surface.coordinates[shown[1]].axis.size() : 1);
  const auto slot = [&](Index cell) {
    return surface.index(cell, shown[0]) +
           (shown.size() > 1 ? columns * surface.index(cell, shown[1]) : 0);
  };
  st::Vector<> lowest = st::Vector<>::Constant(size, infinity);
  for (Index i = 0; i < surface.potential.size(); ++i) {
    lowest[slot(i)] = std::min(lowest[slot(i)], surface.potential[i]);
  }
  st::Vector<> weight = st::Vector<>::Zero(size);
  Projection plane{weight, weight, weight, weight, weight};
  for (const State& state : results.states) {
    for (const Index cell : state.basin.core) plane.in_state[slot(cell)] = 1;
  }
  for (Index i = 0; i < surface.potential.size(); ++i) {
    if (std::isinf(surface.potential[i])) continue;
    double share = std::exp(lowest[slot(i)] - surface.potential[i]);
    double area = 1;
    for (int a = 0; a < surface.dimension(); ++a) {
      const st::Axis<>& axis = surface.coordinates[a].axis;
      const Index at = surface.index(i, a);
      const double steps = double(axis.size()) - (axis.kind() == st::AxisKind::nodes ? 1 : 0);
      (std::ranges::count(shown, a) > 0 ? area : share) *=
          (axis.edge(at + 1) - axis.edge(at)) * steps / (axis.edge(axis.size()) - axis.edge(0));
    }
    weight[slot(i)] += share;
    if (results.transition) plane.committor[slot(i)] += share * results.transition->committor[i];
    if (results.estimates.empty()) continue;
    const st::Sensitivity<>& first = results.estimates[0].result;
    plane.by_energy[slot(i)] += first.potential[i] / first.value / area;
    plane.by_diffusion[slot(i)] += first.log_diffusion[i] / first.value / area;
  }
  plane.free_energy = lowest.array() - weight.array().log();
  plane.free_energy.array() -= plane.free_energy.minCoeff();
  plane.committor.array() /= weight.array();
  for (st::Vector<>* field :
       {&plane.free_energy, &plane.committor, &plane.by_energy, &plane.by_diffusion}) {
    *field = lowest.array().isInf().select(NAN, *field);
  }
  return plane;
}

/// Gives each empty bin beside a full one the mean of its neighbours.
inline st::Vector<> widened(const st::Grid<2>& grid, const st::Vector<>& values) {
  st::Vector<> sum = st::Vector<>::Zero(grid.size());
  st::Vector<> count = sum;
  lattice_of(grid).for_each_face([&](Index /*face*/, Index from, Index to) {
    for (const auto& [i, j] : {std::pair{from, to}, std::pair{to, from}}) {
      if (std::isnan(values[j])) continue;
      sum[i] += values[j];
      ++count[i];
    }
  });
  return values.array().isNaN().select(sum.cwiseQuotient(count), values);
}

/// Values at the pixels of an image, NaN in empty bins. Cubic interpolation is held within the
/// range of the data.
inline st::Vector<> smoothed(const st::Grid<2>& grid, const st::Vector<>& values,
                             const st::Grid<2>& pixels) {
  const auto is_empty = values.array().isNaN();
  const st::Vector<> emptiness = st::resample(grid, st::Vector<>(is_empty.cast<double>()), pixels);
  const st::Vector<> cubic =
      st::resample(grid, widened(grid, widened(grid, values)), pixels, {.degree = 3});
  const double low = is_empty.select(infinity, values).minCoeff();
  const double high = is_empty.select(-infinity, values).maxCoeff();
  return (emptiness.array() > 0.5).select(NAN, cubic.cwiseMax(low).cwiseMin(high));
}

/// Writes the segments of a contour line, by marching squares.
inline void write_contour(std::ostream& out, const st::Grid<2>& pixels, const st::Vector<>& values,
                          double level) {
  const Index width = pixels.axis(0).size();
  for (Index first = 0; first + width < pixels.size(); ++first) {
    const std::array<Index, 5> ring{first, first + 1, first + 1 + width, first + width, first};
    if ((first + 1) % width == 0 ||
        std::ranges::any_of(ring, [&](Index i) { return std::isnan(values[i]); }))
      continue;
    int crossings = 0;
    for (int k = 0; k < 4; ++k) {
      const double here = values[ring[k]] - level;
      const double there = values[ring[k + 1]] - level;
      if ((here < 0) == (there < 0)) continue;
      const st::Point<2> x =
          (there * pixels.point(ring[k]) - here * pixels.point(ring[k + 1])) / (there - here);
      out << x[0] << ',' << x[1] << (++crossings % 2 == 0 ? "\n\n" : "\n");
    }
  }
}

/// Writes a path of cells as a line without their steps, which breaks at the seam of a period.
inline void write_path(std::ostream& out, const Surface& surface, const std::vector<Index>& cells,
                       int x, int y) {
  std::vector<std::vector<st::Point<2>>> runs;
  for (std::size_t k = 0; k < cells.size(); ++k) {
    const auto jumps = [&](int a) {
      return std::abs(surface.index(cells[k], a) - surface.index(cells[k - 1], a)) > 1;
    };
    if (k == 0 || jumps(x) || jumps(y)) runs.emplace_back();
    runs.back().emplace_back(surface.point(cells[k], x), surface.point(cells[k], y));
  }
  constexpr int passes = 6;
  for (auto& run : runs) {
    for (int pass = 0; pass < passes; ++pass) {
      const auto old = run;
      for (std::size_t k = 1; k + 1 < run.size(); ++k)
        run[k] = (old[k - 1] + 2 * old[k] + old[k + 1]) / 4;
    }
    for (const st::Point<2>& point : run) out << point[0] << ',' << point[1] << '\n';
    out << '\n';
  }
}

}  // namespace kinetics
