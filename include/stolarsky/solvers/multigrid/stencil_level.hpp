#pragma once

#include <array>
#include <stolarsky/solvers/multigrid/stencil_transfer.hpp>

namespace stolarsky::detail::multigrid {

/// Red-black Gauss-Seidel on a lattice of two or more axes.
///
/// All stages of a way down or up are one pass over memory. The lattice is cut into planes across
/// its last axis; each stage follows the one before at a distance of one plane, and keeps only its
/// last three planes. A thread redoes a few planes of its neighbours instead of waiting for them,
/// so the result does not depend on the number of threads.
template <class Real>
class StencilLevel final : public Level<Real> {
  using V = Pack<Real>;

 public:
  StencilLevel(Stencil<Real> stencil, Padded<Real> sums, const std::vector<Groups>& groups)
      : stencil_(std::move(stencil)),
        inverse_(std::move(sums)),
        last_(stencil_.lattice.dimension() - 1),
        plane_(stencil_.lattice.stride(last_)),
        planes_(stencil_.lattice.extent[last_]),
        transfer_(groups),
        groups_(groups.back()),
        black_(plane_) {
    parallel_for(inverse_.size(), light_grain, [&](Index begin, Index end) {
      Real* __restrict inverse = inverse_.data();
      for (Index i = begin; i < end; ++i)
        inverse[i] = inverse_or_one(inverse[i] + stencil_.leak[i]);
    });
    for (Index g = 0; g + 1 < std::ssize(groups_); ++g) group_of_.resize(groups_[g + 1], g);
    const Lattice& lattice = stencil_.lattice;
    black_[0] = 0;
    for (int a = 0; a < last_; ++a) {
      const Index stride = lattice.stride(a);
      for (Index i = stride; i < lattice.stride(a + 1); ++i) black_[i] = 1 - black_[i - stride];
      if (lattice.wraps(a)) cut_seam(a);
    }
  }

  void descend(const Real* b, Real* x, Real* coarse_b) override {
    pipeline(half_sweeps, [&](int stage, Index k, bool /*own*/, const Window& in, Real* out) {
      const Index first = k * plane_;
      if (stage == 0) return start(k, b + first, out);
      if (stage < half_sweeps) return relax(k, stage, b + first, in, out);
      std::copy_n(in.here, plane_, x + first);
      multiply(k, b + first, in, out);
      Real* coarse = coarse_b + group_of_[k] * transfer_.coarse_size();
      if (groups_[group_of_[k]] == k) std::fill_n(coarse, transfer_.coarse_size(), Real(0));
      transfer_.gather(out, coarse);
    });
  }

  void ascend(const Real* b, const Real* x, const Real* coarse_x, Real* z, Real* image) override {
    pipeline(half_sweeps + (image ? 1 : 0),
             [&](int stage, Index k, bool own, const Window& in, Real* out) {
               const Index first = k * plane_;
               if (stage == 0) {
                 transfer_.spread(coarse_x + group_of_[k] * transfer_.coarse_size(), out);
                 for (Index i = 0; i < plane_; i += lanes<Real>) {
                   store<V>(out + i, load<V>(x + first + i) + load<V>(out + i));
                 }
               } else if (stage <= half_sweeps) {
                 relax(k, stage, b + first, in, out);
                 if (stage == half_sweeps && own) std::copy_n(out, plane_, z + first);
               } else {
                 multiply(k, nullptr, in, out);
                 std::copy_n(out, plane_, image + first);
               }
             });
  }

 private:
  // On each way. The second sweep costs no memory traffic, and saves four iterations in ten.
  static constexpr int half_sweeps = 4;

  // The values of a plane and its two neighbours.
  struct Window {
    const Real *below, *here, *above;
  };

  // What a cell gains from its neighbours along one axis: rate times value, from each side.
  struct Band {
    const Real *lower_rate, *lower, *upper_rate, *upper;
  };

  // A link across the seam of a periodic axis within a plane, seen from one of its ends.
  struct Seam {
    Index cell, other;
    std::vector<Real> rate;  // into `cell`, per plane
  };

  static constexpr int most_axes = 32;  // more would not fit the cells' numbers

  void cut_seam(int axis) {
    const Index stride = stencil_.lattice.stride(axis);
    const Index span = stencil_.lattice.stride(axis + 1);
    for (Index line = 0; line < plane_; line += span) {
      for (Index low = line; low < line + stride; ++low) {
        const Index high = low + span - stride;
        Seam into_low{low, high, {}};
        Seam into_high{high, low, {}};
        for (Index first = 0; first < inverse_.size(); first += plane_) {
          const Real rate = std::exchange(stencil_.ahead[axis][first + high], 0);
          into_low.rate.push_back(rate);
          into_high.rate.push_back(
              stencil_.symmetric ? rate : std::exchange(stencil_.behind[axis][first + low], 0));
        }
        seams_.push_back(std::move(into_low));
        seams_.push_back(std::move(into_high));
      }
    }
  }

  Index wrapped(Index k) const { return (k % planes_ + planes_) % planes_; }

  // Runs stage(number, plane, whether this thread owns it, input, output) for stages 0 to `depth`.
  template <class Stage>
  void pipeline(int depth, const Stage& stage) {
    const Index groups = std::ssize(groups_) - 1;
    const Index parts =
        std::clamp<Index>(std::min(groups / 4, inverse_.size() / 8192), 1, thread_count());
    const Index grain = (groups + parts - 1) / parts;
    if (std::ssize(scratch_) < parts) scratch_.resize(parts);
    parallel_for(groups, grain, [&](Index begin, Index end) {
      std::vector<Padded<Real>>& planes = scratch_[begin / grain];
      while (std::ssize(planes) <= 3 * depth) {
        planes.emplace_back(plane_, stencil_.lattice.stride(last_ - 1));
        std::fill_n(planes.back().data(), plane_, Real(0));
      }
      const auto buffer = [&](int s, Index k) {
        return planes[3 * s + (s < depth ? (k + 3 * depth) % 3 : 0)].data();
      };
      const Index low = groups_[begin];
      const Index high = groups_[end];
      for (Index front = low - depth; front < high + depth; ++front) {
        for (int s = 0; s <= depth && front - s >= low - (depth - s); ++s) {
          const Index k = front - s;
          if (!stencil_.lattice.wraps(last_) && (k < 0 || k >= planes_)) {
            std::fill_n(buffer(s, k), plane_, Real(0));
            continue;
          }
          const Window in =
              s == 0 ? Window{}
                     : Window{buffer(s - 1, k - 1), buffer(s - 1, k), buffer(s - 1, k + 1)};
          stage(s, wrapped(k), low <= k && k < high, in, buffer(s, k));
        }
      }
    });
  }

  // Calls finish(i, own value, sum) for each pack of a plane. The sum is over rate times neighbour,
  // or over rate times (own value - neighbour).
  template <bool Differences, class Finish>
  [[gnu::always_inline]] void over_plane(Index k, const Window& in, const Finish& finish) const {
    std::array<Band, most_axes> bands;
    const Index first = k * plane_;
    for (int a = 0; a <= last_; ++a) {
      const Index stride = stencil_.lattice.stride(a);
      const Index before = a < last_ ? first - stride : wrapped(k - 1) * plane_;
      const Index after = a < last_ ? first + stride : wrapped(k + 1) * plane_;
      bands[a] = {&stencil_.ahead[a][before], a < last_ ? in.here - stride : in.below,
                  stencil_.symmetric ? &stencil_.ahead[a][first] : &stencil_.behind[a][after],
                  a < last_ ? in.here + stride : in.above};
    }
    const auto run = [&](auto count) {
      const Band one = bands[0];
      const Band two = bands[1];
      const Band three = bands[count > 2 ? 2 : 0];
      const Real* here = in.here;
      const Index size = plane_;
      for (Index i = 0; i < size; i += lanes<Real>) {
        const V own = load<V>(here + i);
        const auto term = [&](const Band& band) {
          const V lower = load<V>(band.lower + i);
          const V upper = load<V>(band.upper + i);
          return load<V>(band.lower_rate + i) * (Differences ? own - lower : lower) +
                 load<V>(band.upper_rate + i) * (Differences ? own - upper : upper);
        };
        V sum = term(one) + term(two);
        if (count > 2) sum += term(three);
        for (int a = 3; a < count; ++a) sum += term(bands[a]);
        finish(i, own, sum);
      }
    };
    last_ == 1 ? run(std::integral_constant<int, 2>{}) : run(last_ + 1);
  }

  // The red half sweep from zero.
  void start(Index k, const Real* b, Real* out) const {
    const Real* inverse = &inverse_[k * plane_];
    const auto colour = static_cast<Real>(k % 2);
    for (Index i = 0; i < plane_; i += lanes<Real>) {
      store<V>(out + i,
               load<V>(&black_[i]) == colour ? load<V>(b + i) * load<V>(inverse + i) : V{});
    }
  }

  // An even half sweep updates the red cells, an odd one the black.
  void relax(Index k, int sweep, const Real* b, const Window& in, Real* out) const {
    const Real* inverse = &inverse_[k * plane_];
    const Real* black = black_.data();
    const auto colour = static_cast<Real>((k + sweep) % 2);
    over_plane<false>(k, in, [=](Index i, V own, V gain) {
      const V updated = (load<V>(b + i) + gain) * load<V>(inverse + i);
      store<V>(out + i, load<V>(black + i) == colour ? updated : own);
    });
    for (const Seam& seam : seams_) {
      if (black[seam.cell] != colour) continue;
      out[seam.cell] += inverse[seam.cell] * seam.rate[k] * in.here[seam.other];
    }
  }

  // A x, or b - A x if there is a b. Differences keep the leak of a nearly constant U.
  void multiply(Index k, const Real* b, const Window& in, Real* out) const {
    const auto write = [=](Index i, V product) {
      store<V>(out + i, b ? load<V>(b + i) - product : product);
    };
    if (stencil_.symmetric) {
      const Real* leak = &stencil_.leak[k * plane_];
      over_plane<true>(k, in,
                       [=](Index i, V own, V loss) { write(i, loss + own * load<V>(leak + i)); });
    } else {
      const Real* inverse = &inverse_[k * plane_];
      over_plane<false>(
          k, in, [=](Index i, V own, V gain) { write(i, own / load<V>(inverse + i) - gain); });
    }
    for (const Seam& seam : seams_) {
      const Real own = stencil_.symmetric ? in.here[seam.cell] : 0;
      out[seam.cell] += (b ? -1 : 1) * seam.rate[k] * (own - in.here[seam.other]);
    }
  }

  Stencil<Real> stencil_;
  Padded<Real> inverse_;  // of the diagonal
  int last_;
  Index plane_;
  Index planes_;
  PlaneTransfer transfer_;
  Groups groups_;  // along the last axis
  std::vector<Index> group_of_;
  Padded<Real> black_;  // 1 on the black cells of an even plane, else 0
  std::vector<Seam> seams_;
  std::vector<std::vector<Padded<Real>>> scratch_;  // per thread
};

}  // namespace stolarsky::detail::multigrid
