#pragma once

#include <span>
#include <stolarsky/mesh/cells/parallel_ordered.hpp>
#include <stolarsky/mesh/dual/whole_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// The convex ones among the cells that cross crowded elements, each measured in one piece.
template <int Dim>
class WholeCells {
 public:
  WholeCells(const Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints,
             const AdjacencyList<>& candidate_elements, const Progress& progress)
      : places_(sites.points.size()) {
    if constexpr (Dim == 3) {
      const auto compute = [&](Index begin, Index end, std::vector<Cell>& found) {
        found.clear();
        WholeCell<Dim> cell(sites, constraints);
        for (auto k = static_cast<int>(begin); k < end; ++k) {
          const int site = sites.in_spatial_order(k);
          const std::span<const int> elements = candidate_elements[site];
          const Index work = work_by_elements(sites, elements);
          if (work <= worth_measuring) continue;
          places_[site].crowded = work > worth_outlining;
          if (cell.measure(site, elements)) found.push_back({site, cell.faces(), cell.walls()});
        }
      };
      const auto collect = [&](std::vector<Cell>& found) {
        for (Cell& cell : found) {
          places_[cell.site].number = static_cast<int>(cells_.size());
          cells_.push_back(std::move(cell));
        }
      };
      parallel_for_ordered<std::vector<Cell>>(std::ssize(places_), 128, compute, collect, progress);
    }
  }

  /// Whether a cell has been measured.
  bool has(int site) const { return places_[site].number >= 0; }
  const std::vector<WholeFace<Dim>>& faces(int site) const { return of(site).faces; }
  const std::vector<WholeWall<Dim>>& walls(int site) const { return of(site).walls; }

  /// Whether it pays to find the outline of a cell, even if that is measured element by element.
  bool is_crowded(int site) const { return places_[site].crowded; }

 private:
  struct Cell {
    int site = 0;
    std::vector<WholeFace<Dim>> faces;
    std::vector<WholeWall<Dim>> walls;
  };

  struct Place {
    int number = -1;  // in cells_
    bool crowded = false;
  };

  // A cell of an ordinary mesh has a `work_by_elements` of about 600.
  static constexpr Index worth_measuring = 1500;
  static constexpr Index worth_outlining = 4000;

  // The work in an element grows at least with the square of its candidates.
  static Index work_by_elements(const Sites<Dim>& sites, std::span<const int> elements) {
    Index work = 0;
    for (const int element : elements) {
      const Index count = sites.candidate_count(element);
      work += count * count;
    }
    return work;
  }

  const Cell& of(int site) const { return cells_[places_[site].number]; }

  std::vector<Place> places_;  // of each site
  std::vector<Cell> cells_;
};

}  // namespace stolarsky::detail::tiling
