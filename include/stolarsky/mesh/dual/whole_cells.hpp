#pragma once

#include <span>
#include <stolarsky/mesh/cells/parallel_ordered.hpp>
#include <stolarsky/mesh/dual/whole_cell.hpp>
#include <vector>

namespace stolarsky::detail::tiling {

/// The faces of those cells that can be measured in one piece, and are measured faster so.
template <int Dim>
class WholeCells {
 public:
  WholeCells(const Sites<Dim>& sites, const ConstraintFacets<Dim>& constraints,
             const AdjacencyList<>& candidate_elements, const Progress& progress)
      : has_(sites.points.size()) {
    if constexpr (Dim == 3) {
      faces_.resize(has_.size());
      walls_.resize(has_.size());
      const auto compute = [&](Index begin, Index end, std::vector<int>& measured) {
        measured.clear();
        WholeCell<Dim> cell(sites, constraints);
        for (auto k = static_cast<int>(begin); k < end; ++k) {
          const int site = sites.in_spatial_order(k);
          const std::span<const int> elements = candidate_elements[site];
          if (!is_crowded(sites, elements) || !cell.measure(site, elements)) continue;
          faces_[site] = cell.faces();
          walls_[site] = cell.walls();
          measured.push_back(site);
        }
      };
      const auto collect = [&](const std::vector<int>& measured) {
        for (const int site : measured) has_[site] = 1;
      };
      parallel_for_ordered<std::vector<int>>(std::ssize(has_), 128, compute, collect, progress);
    }
  }

  bool has(int site) const { return has_[site] != 0; }
  const std::vector<WholeFace<Dim>>& faces(int site) const { return faces_[site]; }
  const std::vector<WholeWall<Dim>>& walls(int site) const { return walls_[site]; }

 private:
  // The work in an element grows at least with the square of its candidates. A cell of an ordinary
  // mesh has a sum of about 600.
  static bool is_crowded(const Sites<Dim>& sites, std::span<const int> elements) {
    constexpr Index break_even = 1500;
    Index work = 0;
    for (const int element : elements) {
      const Index count = sites.candidate_count(element);
      work += count * count;
    }
    return work > break_even;
  }

  std::vector<char> has_;
  std::vector<std::vector<WholeFace<Dim>>> faces_;
  std::vector<std::vector<WholeWall<Dim>>> walls_;
};

}  // namespace stolarsky::detail::tiling
