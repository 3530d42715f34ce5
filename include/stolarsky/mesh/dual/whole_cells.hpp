#pragma once

#include <span>
#include <stolarsky/mesh/cells/parallel_ordered.hpp>
#include <stolarsky/mesh/dual/whole_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// What is known in one piece of the cells that cross crowded elements: the faces of those that are
/// convex, and the neighbours of the others.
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
          if (cell.measure(site, elements)) {
            found.push_back({site, cell.faces(), cell.walls(), {}});
          } else if (work > worth_listing) {
            found.push_back({site, {}, {}, cell.neighbours(site, elements)});
          }
        }
      };
      const auto collect = [&](std::vector<Cell>& found) {
        for (Cell& cell : found) {
          places_[cell.site] = {static_cast<int>(cells_.size()), !cell.faces.empty()};
          cells_.push_back(std::move(cell));
        }
      };
      parallel_for_ordered<std::vector<Cell>>(std::ssize(places_), 128, compute, collect, progress);
    }
  }

  /// Whether a cell has been measured.
  bool has(int site) const { return places_[site].measured; }
  const std::vector<WholeFace<Dim>>& faces(int site) const { return of(site).faces; }
  const std::vector<WholeWall<Dim>>& walls(int site) const { return of(site).walls; }

  /// As in `WholeCell`. Empty if the cell has been measured, or is not crowded.
  const std::vector<int>& neighbours(int site) const { return of(site).neighbours; }

 private:
  struct Cell {
    int site = 0;
    std::vector<WholeFace<Dim>> faces;
    std::vector<WholeWall<Dim>> walls;
    std::vector<int> neighbours;
  };

  struct Place {
    int number = 0;
    bool measured = false;
  };

  // A cell of an ordinary mesh has a `work_by_elements` of about 600.
  static constexpr Index worth_measuring = 1500;
  static constexpr Index worth_listing = 15'000;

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

  std::vector<Place> places_;                       // of each site in cells_
  std::vector<Cell> cells_ = std::vector<Cell>(1);  // the first stands for all that are not crowded
};

}  // namespace stolarsky::detail::tiling
