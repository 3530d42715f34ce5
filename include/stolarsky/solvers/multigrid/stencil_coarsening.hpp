#pragma once

#include <numeric>
#include <optional>
#include <stolarsky/solvers/multigrid/stencil.hpp>

namespace stolarsky::detail::multigrid {

/// Groups of one or two neighbouring places along an axis: where each starts, then the extent.
using Groups = std::vector<Index>;

/// How firmly the slab of cells at each place along each axis is joined to the next: the least and
/// the sum, over the slab, of the chance that a cell's next jump goes to its partner. The places of
/// one axis follow those of the axis before.
struct Firmness {
  std::vector<double> least, sum;
};

template <class Real>
Firmness firmness_of(const Stencil<Real>& stencil, const Padded<Real>& sums) {
  using V = Pack<Real>;
  const Lattice& lattice = stencil.lattice;
  const Index length = lattice.extent[0];
  const Index places = std::accumulate(lattice.extent.begin(), lattice.extent.end(), Index{0});
  const Firmness empty{std::vector<double>(places, 1), std::vector<double>(places, 0)};
  const auto over_rows = [&](Index begin, Index end) {
    Firmness table = empty;
    Padded<Real> chance(length);
    for (Index number = begin; number < end; ++number) {
      const Row row(lattice, number);
      Index first_place = 0;
      for (int a = 0; a < lattice.dimension(); first_place += lattice.extent[a++]) {
        if (a > 0 && row.place(a) + 1 == lattice.extent[a]) continue;
        const Index here = row.first;
        const Index there = here + lattice.stride(a);
        const Real* back = stencil.symmetric ? &stencil.ahead[a][here] : &stencil.behind[a][there];
        for (Index i = 0; i < length; i += lanes<Real>) {
          const V out = load<V>(&sums[here + i]);
          const V in = load<V>(&sums[there + i]);
          const V leak_out = load<V>(&stencil.leak[here + i]);
          const V leak_in = load<V>(&stencil.leak[there + i]);
          const V forth = load<V>(&stencil.ahead[a][here + i]) / out;
          const V reverse = load<V>(back + i) / in;
          // Smoothing alone settles two cells that both mostly leak; a dead cell harms nobody.
          const auto harmless =
              (leak_out >= out && leak_in >= in) || out + leak_out == 0 || in + leak_in == 0;
          const V best = at_least(V(out > 0 ? forth : V{}), Real(0));
          store<V>(&chance[i], harmless         ? broadcast<V>(Real(0.5))
                               : reverse > best ? reverse
                                                : best);
        }
        double* __restrict least = &table.least[first_place + row.place(a)];
        double* __restrict sum = &table.sum[first_place + row.place(a)];
        if (a == 0) {
          for (Index i = 0; i < length; ++i) {
            least[i] = std::min<double>(least[i], chance[i]);
            sum[i] += chance[i];
          }
          continue;
        }
        for_each_pack<Real>(length, [&]<class W>(Index i, W) {
          *sum += lane_sum<Real>(load<W>(&chance[i]));
          if (all(load<W>(&chance[i]) >= static_cast<Real>(*least))) return;
          *least = *std::min_element(&chance[i], &chance[i] + (IsPack<W> ? lanes<Real> : 1));
        });
      }
    }
    return table;
  };
  const auto combine = [](Firmness total, const Firmness& part) {
    for (std::size_t i = 0; i < total.sum.size(); ++i) {
      total.least[i] = std::min(total.least[i], part.least[i]);
      total.sum[i] += part.sum[i];
    }
    return total;
  };
  const Index rows = lattice.size() / length;
  return parallel_reduce(rows, 1 + std::max(rows / 32, light_grain / length), empty, over_rows,
                         combine);
}

/// Pairs the slabs that are firmly joined all over: the strong axes under anisotropy, and the thin
/// cells of a graded axis. Gives nothing if that hardly shrinks the lattice, as with thin walls or
/// anisotropy that turns; those need coarsening cell by cell.
template <class Real>
std::optional<std::vector<Groups>> choose_groups(const Stencil<Real>& stencil,
                                                 const Padded<Real>& sums) {
  const Lattice& lattice = stencil.lattice;
  const auto firmness = firmness_of(stencil, sums);
  const double isotropic = 0.5 / lattice.dimension();
  std::vector<Groups> groups(lattice.dimension());
  double shrinkage = 1;
  Index first_place = 0;
  for (int a = 0; a < lattice.dimension(); first_place += lattice.extent[a++]) {
    const Index extent = lattice.extent[a];
    const Index slab = lattice.size() / extent;
    for (Index i = 0; i < extent; ++i) {
      groups[a].push_back(i);
      if (i + 1 < extent && firmness.least[first_place + i] >= 0.15 * isotropic &&
          firmness.sum[first_place + i] >= 0.5 * isotropic * static_cast<double>(slab)) {
        ++i;
      }
    }
    shrinkage *= static_cast<double>(extent) / static_cast<double>(groups[a].size());
    groups[a].push_back(extent);
  }
  if (shrinkage < 1.7) return std::nullopt;
  return groups;
}

/// How much farther the middle of a pair is from a face than its outer cell, in lengths of the link
/// through that face: 1/2 between equal rates. It fades where they differ, at a jump or under a
/// strong drift, where the plain sum of rates is the safer coarse rate.
template <class Real>
Real extra_length(Real inward, Real outward) {
  const Real share = inward / (inward + outward + std::numeric_limits<Real>::min());
  return 2 * share * (1 - share);
}

/// The leak of a pair. Where one cell lies at an absorbing wall, its excess leak is reached through
/// half of their link.
template <class Real>
Real pair_leak(Real total, Real excess, Real link) {
  const Real smaller = std::min(excess, 2 * link);
  return total - excess * (smaller / (excess + 2 * link + std::numeric_limits<Real>::min()));
}

/// A stencil on its way to the coarse level.
template <class Real>
struct Merged {
  Stencil<Real> stencil;
  Padded<Real> mass;  // per cell, the rates out of its fine cells, added up
  Index loose;        // pairs that were only weakly joined
};

template <class Real>
Merged<Real> merge_along(const Stencil<Real>& fine, const Padded<Real>& mass, int axis,
                         const Groups& groups) {
  const Index count = std::ssize(groups) - 1;
  const Index width = fine.lattice.stride(axis);
  const Index extent = fine.lattice.extent[axis];
  const bool symmetric = fine.symmetric;
  Lattice lattice = fine.lattice;
  lattice.extent[axis] = count;
  Merged<Real> merged{{lattice, symmetric}, Padded<Real>(lattice.size()), 0};
  Stencil<Real>& coarse = merged.stencil;
  const Real* ahead = fine.ahead[axis].data();
  const Real* back = symmetric ? ahead : fine.behind[axis].data() + width;  // of the same link
  const auto least_chance = Real(0.05 / lattice.dimension());
  std::vector<Index> sideways;
  for (int a = 0; a < lattice.dimension(); ++a) {
    if (a != axis && lattice.extent[a] > 1) sideways.push_back(fine.lattice.stride(a));
  }

  const auto over_slabs = [&](Index begin, Index end) {
    Index loose = 0;
    std::vector<Real> walls(2 * width);
    Real* const first_wall = walls.data();
    Real* const last_wall = first_wall + width;
    Index line = begin / count;
    for (Index slab = begin, g = begin % count; slab < end; ++slab, ++g) {
      if (g == count) g = 0, ++line;
      // The group's first and last slab, and the first of the next group.
      const Index after = g + 1 < count ? g + 1 : 0;
      const Index p = (line * extent + groups[g]) * width;
      const Index q = (line * extent + groups[g + 1] - 1) * width;
      const Index r = (line * extent + groups[after]) * width;
      const Real paired = q > p ? 1 : 0;
      const Real next_paired = groups[after + 1] - groups[after] > 1 ? 1 : 0;
      const auto add_up = [&](const Padded<Real>& from, Padded<Real>& into) {
        Real* __restrict out = &into[slab * width];
        for (Index k = 0; k < width; ++k) out[k] = paired * from[p + k] + from[q + k];
      };
      add_up(mass, merged.mass);
      for (int a = 0; a < lattice.dimension(); ++a) {
        if (a == axis) continue;
        add_up(fine.ahead[a], coarse.ahead[a]);
        if (!symmetric) add_up(fine.behind[a], coarse.behind[a]);
      }
      // A wall is a leak that goes on sideways, unlike that of a point or a line.
      for (const auto& [cells, wall] : {std::pair{p, first_wall}, std::pair{q, last_wall}}) {
        std::copy_n(&fine.leak[cells], width, wall);
        for (const Index stride : sideways) {
          const Real* __restrict before = &fine.leak[cells - stride];
          const Real* __restrict beyond = &fine.leak[cells + stride];
          for (Index k = 0; k < width; ++k)
            wall[k] = std::min(wall[k], std::max(before[k], beyond[k]));
        }
      }
      Real* __restrict leak = &coarse.leak[slab * width];
      for (Index k = 0; k < width; ++k) {
        const Real excess =
            std::max({first_wall[k] - fine.leak[q + k], last_wall[k] - fine.leak[p + k], Real(0)});
        leak[k] = pair_leak(paired * fine.leak[p + k] + fine.leak[q + k], excess,
                            std::min(ahead[p + k], back[p + k]));
      }
      int weak = 0;
      for (Index k = 0; k < width; ++k) {
        const Real inner = std::min(fine.leak[p + k], fine.leak[q + k]);
        weak += int{ahead[p + k] + inner < least_chance * mass[p + k]} &
                int{back[p + k] + inner < least_chance * mass[q + k]};
      }
      loose += q > p ? weak : 0;
      const Real linked = count > 1 ? 1 : 0;
      const auto extra = [&](Index k, Real link) {
        return paired * extra_length(std::min(ahead[p + k], back[p + k]), link) +
               next_paired * extra_length(std::min(ahead[r + k], back[r + k]), link);
      };
      Real* __restrict onward = &coarse.ahead[axis][slab * width];
      for (Index k = 0; k < width && symmetric; ++k) {
        onward[k] = linked * ahead[q + k] / (1 + extra(k, ahead[q + k]));
      }
      for (Index k = 0; k < width && !symmetric; ++k) {
        const Real forth = linked * ahead[q + k];
        const Real reverse = linked * fine.behind[axis][r + k];
        const Real longer = extra(k, std::min(forth, reverse));
        onward[k] = lengthened(forth, reverse, longer);
        coarse.behind[axis][(line * count + after) * width + k] =
            lengthened(reverse, forth, longer);
      }
    }
    return loose;
  };
  merged.loose =
      parallel_reduce(lattice.size() / width, 1 + light_grain / width, Index{0}, over_slabs);
  return merged;
}

/// Merges the groups of every axis, the first axis last, when the least is left to do. Gives
/// nothing if a group would hold parts that hardly touch, as on a chequerboard of materials.
template <class Real>
std::optional<Stencil<Real>> coarsen(const Stencil<Real>& fine, const Padded<Real>& mass,
                                     const std::vector<Groups>& groups, int axis) {
  Merged<Real> merged = merge_along(fine, mass, axis, groups[axis]);
  if (merged.loose > 0) return std::nullopt;
  if (axis == 0) return std::move(merged.stencil);
  return coarsen(merged.stencil, merged.mass, groups, axis - 1);
}

/// Drops the axes that have shrunk to one cell.
template <class Real>
void squeeze(Stencil<Real>& stencil) {
  for (int a = stencil.lattice.dimension() - 1; a >= 0; --a) {
    if (stencil.lattice.extent[a] > 1) continue;
    stencil.ahead.erase(stencil.ahead.begin() + a);
    if (!stencil.symmetric) stencil.behind.erase(stencil.behind.begin() + a);
  }
  stencil.lattice = squeezed(stencil.lattice);
}

}  // namespace stolarsky::detail::multigrid
