#pragma once

// The links of a full diffusion tensor and their rates, w B(±rise), with the rise ΔV - step·D⁻¹b.
//
// Weights are taken at the middles of the links. The offsets of one stencil differ modulo 2, so
// each half-integer place is the middle of at most one link. Two cells near a wall are linked by
// the mean of the weights that their own Voronoi cells give.

#include <stolarsky/assembly/tensor/tensor_links.hpp>
#include <stolarsky/assembly/tensor/wall_layer.hpp>
#include <stolarsky/assembly/terms/coefficients.hpp>
#include <stolarsky/assembly/topology.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>

namespace stolarsky::detail::tensor {

/// Whether the segment from a place along an offset touches a cell that cannot be reached.
template <class Scalar>
bool is_blocked(const GridShape& shape, const Vector<Scalar>& potential, const Offset& from,
                const Offset& offset) {
  bool blocked = isinf(potential[shape.cell(from)]);
  for_each_crossing(from, offset, [&](const Offset& before, int axis, int sign) {
    const Offset entered = sign > 0 ? plus(before, unit_offset(axis)) : before;
    blocked = blocked || isinf(potential[shape.cell(entered)]);
  });
  return blocked;
}

/// The faces of the grid are the first links, with zero rates where the stencil leaves them out.
template <int Dim, class Scalar>
class LinkAssembler {
 public:
  /// All arguments must outlive it.
  LinkAssembler(const TensorCoefficients<Dim, Scalar>& coefficients,
                const WallLayer<Dim, Scalar>& layer, const Vector<Scalar>& potential,
                bool all_reachable, const MeanWeights<Scalar>& write_weights)
      : coefficients_(coefficients),
        space_(coefficients.space),
        shape_(space_.shape),
        layer_(layer),
        potential_(potential),
        all_reachable_(all_reachable),
        write_weights_(write_weights) {}

  /// The links and their rates. It also sets the `jumps` and `facets` of `geometry`.
  [[gnu::noinline]] std::pair<std::vector<Link>, Weights<Vector<Scalar>>> assemble(
      TensorLinks<Scalar>& geometry) && {
    // Room that is never written costs no memory.
    Index most = (LatticeStencil<Dim>::parities - 1) * shape_.size() + shape_.face_count();
    for (const CellIndex cell : layer_.cells) most += std::ssize(layer_[cell].neighbours);
    start_with_faces(most);
    run(shape_.size(), &LinkAssembler::link_lattice);
    run(std::ssize(layer_.cells), &LinkAssembler::link_wall_cells);
    if (!all_reachable_ || !coefficients_.is_uniform()) {
      find_weak_faces();
      set_room(std::ssize(links_) + std::ssize(weak_faces_));
      run(std::ssize(weak_faces_), &LinkAssembler::link_weak_faces);
    }
    set_room(std::ssize(links_));
    geometry.jumps = std::move(jumps_);
    geometry.facets = std::move(facets_);
    return {std::move(links_), std::move(rates_)};
  }

 private:
  using Tensor = typename TensorField<Dim, Scalar>::Tensor;
  using X = Point<Dim, Scalar>;

  struct FurtherLink {
    Link ends;
    Jump jump;
    Scalar forward, backward;
  };

  // What one task has made. Until `append`, a facet of further link k has the number -1 - k.
  struct Block {
    std::vector<FurtherLink> links;
    std::vector<Facet> facets;
    std::vector<CellIndex> deprived;  // cells that have lost a link to an obstacle
  };

  // Links on their way to a Block. Coefficients and weights are evaluated for many at once.
  struct Batch {
    Block& block;
    std::vector<Offset> middles{};
    std::vector<Tensor> tensors{};
    std::vector<X> drifts{};
    std::vector<Index> numbers{};  // per link, as in a Block's facets
    std::vector<Scalar> conductances{}, rises{}, forward{}, backward{};
  };

  struct Candidate {
    Offset at;
    Neighbour term;
  };

  [[gnu::noinline]] void start_with_faces(Index room) {
    const Index faces = shape_.face_count();
    links_.reserve(room);
    prefer_huge_pages(links_.data(), sizeof(Link) * links_.capacity());
    links_.resize(faces);
    rates_ = {uninitialized<Scalar>(room), uninitialized<Scalar>(room)};
    jumps_ = uninitialized<Jump>(room - faces);
    parallel_for(faces, light_grain, [&](Index begin, Index end) {
      const auto close = [&](Index face, Index from, Index to) {
        links_[face] = {static_cast<int>(from), static_cast<int>(to)};
        rates_.forward[face] = rates_.backward[face] = 0;
      };
      space_.lattice.for_each_face(close, begin, end);
    });
  }

  void set_room(Index links) {
    rates_.forward.conservativeResize(links);
    rates_.backward.conservativeResize(links);
    jumps_.conservativeResize(links - shape_.face_count());
  }

  // Runs a task on all items in parallel, in rounds whose blocks are small enough to be reused.
  [[gnu::noinline]] void run(Index count, void (LinkAssembler::*task)(Index, Index, Batch&)) {
    constexpr Index per_task = 2 * block_size;
    constexpr Index per_round = 64 * per_task;
    std::vector<Block> blocks;
    for (Index first = 0; first < count; first += per_round) {
      const Index items = std::min(per_round, count - first);
      blocks.resize((items + per_task - 1) / per_task);
      const auto body = [&](Index begin, Index end) {
        Batch batch{blocks[begin / per_task]};
        (this->*task)(first + begin, first + end, batch);
      };
      parallel_for(items, per_task, body, Load::uneven);
      append(blocks);
    }
  }

  // Moves the blocks' contents to the end of the results.
  [[gnu::noinline]] void append(std::vector<Block>& blocks) {
    std::vector<Index> first{std::ssize(links_)};
    for (const Block& block : blocks) first.push_back(first.back() + std::ssize(block.links));
    links_.resize(first.back());
    parallel_for(std::ssize(blocks), 1, [&](Index b, Index /*end*/) {
      Index number = first[b];
      for (const FurtherLink& link : blocks[b].links) {
        links_[number] = link.ends;
        rates_.forward[number] = link.forward;
        rates_.backward[number] = link.backward;
        jumps_[number++ - shape_.face_count()] = link.jump;
      }
      for (Facet& facet : blocks[b].facets) {
        if (facet.link < 0) facet.link = first[b] - 1 - facet.link;
      }
    });
    for (Block& block : blocks) {
      facets_.push_back(std::exchange(block.facets, {}));
      deprived_.insert(deprived_.end(), block.deprived.begin(), block.deprived.end());
      block.deprived.clear();
      block.links.clear();
    }
  }

  void evaluate(Batch& batch) const {
    if (!coefficients_.is_uniform()) coefficients_.evaluate(batch.middles, batch.tensors);
    if (coefficients_.has_drift()) coefficients_.evaluate_drift(batch.middles, batch.drifts);
  }

  const Tensor& tensor_at(const Batch& batch, std::size_t k) const {
    return batch.tensors.empty() ? coefficients_.in_cells[0] : batch.tensors[k];
  }

  // Brings `local` to middle k of the batch, and says whether it may have changed.
  bool move_to(const Batch& batch, std::size_t k, LocalTensor<Scalar>& local) const {
    if (k > 0 && batch.tensors.empty()) return false;
    local = coefficients_.local(tensor_at(batch, k), batch.middles[k]);
    return true;
  }

  // The links whose middles lie between a cell and the next ones.
  [[gnu::noinline]] void link_lattice(Index begin, Index end, Batch& batch) {
    LatticeStencil<Dim> stencil;
    LocalTensor<Scalar> local;
    const bool regular = coefficients_.is_uniform() && !coefficients_.has_drift() && all_reachable_;
    if (regular) local = coefficients_.local(coefficients_.in_cells[0], {});
    for (int parity = 1; parity < stencil.parities; ++parity) {
      const Offset odd{parity & 1, parity >> 1 & 1, parity >> 2};
      const int axis = axis_of(odd);
      if (regular) coefficients_.decompose(local, {}, stencil, parity);
      const bool is_plain = axis >= 0 && local.apart[axis];
      batch.middles.clear();
      Offset at = shape_.place(begin);
      for (Index i = begin; i < end; ++i, shape_.advance(at)) {
        if (regular && !is_plain) {
          const Index done = add_row(batch, local, stencil[parity], at, end - i);
          i += done;
          at[0] += static_cast<int>(done);
        }
        if (shape_.cell(plus(at, odd)) >= 0) batch.middles.push_back(space_.middle(at, odd));
      }
      evaluate(batch);
      for (std::size_t k = 0; k < batch.middles.size(); ++k) {
        const Offset& middle = batch.middles[k];
        if (move_to(batch, k, local)) coefficients_.decompose(local, middle, stencil, parity);
        const Neighbour& term = stencil[parity];
        if (axis >= 0 && local.apart[axis]) {
          add_plain_face(batch, k, axis);
        } else if (term.weight > 0) {
          for (int a = 0; a < Dim; ++a) at[a] = (middle[a] - term.offset[a]) / 2;
          const CellIndex from = shape_.cell(at);
          const CellIndex to = shape_.cell(plus(at, term.offset));
          if (from < 0 || to < 0 || (layer_.is_near(from) && layer_.is_near(to))) continue;
          add(batch, k, local, {at, term}, {from, to}, Role::facet);
        }
      }
      write_rates(batch);
    }
  }

  // The fast way for a uniform tensor without drift or obstacles, away from the ends of the axes.
  // It takes fewer than `most` cells from a place on along the first axis, and says how many.
  Index add_row(Batch& batch, const LocalTensor<Scalar>& local, const Neighbour& term,
                const Offset& at, Index most) const {
    const Offset& e = term.offset;
    Offset start{};
    for (int a = 0; a < Dim; ++a) {
      const int reach = std::abs(e[a]);
      if (at[a] < reach || at[a] >= shape_.extent[a] - reach) return 0;
      start[a] = at[a] + (reach % 2 - e[a]) / 2;
    }
    most = std::min<Index>(most, shape_.extent[0] - std::abs(e[0]) - at[0]) - 1;
    if (term.weight == 0) return most;
    const CellIndex from = shape_.cell(start);
    const CellIndex to = shape_.cell(plus(start, e));
    CellIndex count = 0;
    while (count < most && !touches_layer({from + count, to + count})) ++count;
    const std::size_t first = batch.rises.size();
    batch.rises.resize(first + count);
    batch.numbers.resize(first + count);
    batch.conductances.resize(first + count,
                              static_cast<Scalar>(term.weight) * local.scale * local.volume);
    const int axis = axis_of(e);
    const Index further = std::ssize(batch.block.links);
    const Index face = axis >= 0 ? shape_.face_after(axis, start) : -1;
    if (axis < 0) batch.block.links.resize(further + count, {{}, to_jump(e), 0, 0});
    for (CellIndex k = 0; k < count; ++k) {
      batch.rises[first + k] = potential_[to + k] - potential_[from + k];
      batch.numbers[first + k] = axis >= 0 ? face + k : -1 - further - k;
      if (axis < 0) batch.block.links[further + k].ends = {from + k, to + k};
    }
    return count;
  }

  [[gnu::noinline]] void link_wall_cells(Index begin, Index end, Batch& batch) {
    std::vector<Candidate> candidates;
    for (Index k = begin; k < end; ++k) {
      const Offset at = shape_.place(layer_.cells[k]);
      for (const auto& [e, weight] : layer_[layer_.cells[k]].neighbours) {
        const CellIndex other = shape_.cell(plus(at, e));
        if (!layer_.is_near(other)) continue;
        const double mirrored = layer_[other].weight(negated(e));
        if (leads_ahead(e)) {
          candidates.push_back({at, {e, (weight + mirrored) / 2}});
        } else if (mirrored == 0) {
          candidates.push_back({plus(at, e), {negated(e), weight / 2}});
        }
      }
    }
    add_all(batch, candidates, Role::facet);
  }

  [[gnu::noinline]] void link_weak_faces(Index begin, Index end, Batch& batch) {
    add_all(batch, {weak_faces_.begin() + begin, weak_faces_.begin() + end}, Role::support);
  }

  // A support runs beside a face, with the largest weight that the tensor has room for along it.
  enum class Role { facet, support };

  void add_all(Batch& batch, std::vector<Candidate> candidates, Role role) {
    for (const auto& [at, term] : candidates)
      batch.middles.push_back(space_.middle(at, term.offset));
    evaluate(batch);
    LocalTensor<Scalar> local;
    for (std::size_t k = 0; k < candidates.size(); ++k) {
      move_to(batch, k, local);
      auto& [at, term] = candidates[k];
      bool leaves_plane = false;
      for (int a = 0; a < Dim; ++a) {
        leaves_plane = leaves_plane || (local.apart[a] && term.offset[a] != 0);
        if (role == Role::support && term.offset[a] != 0) term.weight = 1 / local.metric[a][a];
      }
      if (leaves_plane) continue;
      add(batch, k, local, candidates[k], {shape_.cell(at), shape_.cell(plus(at, term.offset))},
          role);
    }
    write_rates(batch);
  }

  void add(Batch& batch, std::size_t k, const LocalTensor<Scalar>& local, const Candidate& link,
           const Link& ends, Role role) {
    const auto& [e, weight] = link.term;
    if (ends.from == ends.to) return;  // round a periodic axis
    if (!all_reachable_ && is_blocked(shape_, potential_, link.at, e)) {
      batch.block.deprived.insert(batch.block.deprived.end(), {ends.from, ends.to});
      return;
    }
    Scalar rise = potential_[ends.to] - potential_[ends.from];
    if (!batch.drifts.empty()) {
      const X peclet = coefficients_.peclet_per_length(local, batch.middles[k], batch.drifts[k]);
      X step;
      for (int a = 0; a < Dim; ++a) {
        step[a] = space_.coordinate(a, link.at[a] + e[a]) - space_.coordinate(a, link.at[a]);
        rise -= step[a] * peclet[a];
      }
      const int along = e[0] != 0 ? 0 : e[1] != 0 ? 1 : Dim - 1;
      rise += coefficients_.ito_correction(ends.from, ends.to, batch.middles[k],
                                           tensor_at(batch, k), step, along);
    }
    const int axis = role == Role::facet ? axis_of(e) : -1;
    const Index number =
        axis >= 0 ? shape_.face_after(axis, link.at) : -1 - std::ssize(batch.block.links);
    if (axis < 0) batch.block.links.push_back({ends, to_jump(e), 0, 0});
    batch.numbers.push_back(number);
    batch.conductances.push_back(static_cast<Scalar>(weight) * local.scale * local.volume);
    batch.rises.push_back(rise);
    if (role == Role::facet && touches_layer(ends)) {
      Triple area = times<Dim>(local.metric, e);
      for (double& component : area) component *= weight;
      batch.block.facets.push_back({number, ends.from, ends.to, area, weight});
    }
  }

  // A face across an axis that is apart. Without diffusion it gets the upwind flux.
  void add_plain_face(Batch& batch, std::size_t k, int axis) {
    const Offset& middle = batch.middles[k];
    const Offset at{middle[0] / 2, middle[1] / 2, middle[2] / 2};
    const Index face = shape_.face_after(axis, at);
    const Link ends{shape_.cell(at), shape_.cell(plus(at, unit_offset(axis)))};
    if (face < 0 || isinf(potential_[ends.from]) || isinf(potential_[ends.to])) return;
    Triple normal{};
    normal[axis] = shape_.face_area(axis, at);
    if (touches_layer(ends)) batch.block.facets.push_back({face, ends.from, ends.to, normal, 1});
    auto area = static_cast<Scalar>(normal[axis]);
    for (int a = 0; a < Dim; ++a) area *= a == axis ? Scalar(1) : space_.spacing(a, middle);
    const Scalar kappa = tensor_at(batch, k)(axis, axis);
    const Scalar velocity = batch.drifts.empty() ? Scalar(0) : batch.drifts[k][axis];
    Scalar rise = potential_[ends.to] - potential_[ends.from];
    if (velocity != 0) rise -= velocity * (space_.spacing(axis, middle) / kappa);
    X step = X::Zero();
    step[axis] = space_.spacing(axis, middle);
    if (kappa > 0) {
      rise +=
          coefficients_.ito_correction(ends.from, ends.to, middle, tensor_at(batch, k), step, axis);
    }
    if (kappa == 0 || !isfinite(rise)) {
      rates_.forward[face] = area * std::max<Scalar>(velocity, 0);
      rates_.backward[face] = area * std::max<Scalar>(-velocity, 0);
      return;
    }
    batch.numbers.push_back(face);
    batch.conductances.push_back(area / space_.spacing(axis, middle) * kappa);
    batch.rises.push_back(rise);
  }

  bool touches_layer(const Link& ends) const {
    return layer_.in_layer[ends.from] != 0 || layer_.in_layer[ends.to] != 0;
  }

  [[gnu::noinline]] void write_rates(Batch& batch) {
    const std::size_t count = batch.rises.size();
    batch.forward.resize(count);
    batch.backward.resize(count);
    write_weights_(batch.rises.data(), std::ssize(batch.rises), batch.forward.data(),
                   batch.backward.data());
    for (std::size_t k = 0; k < count; ++k) {
      const Index number = batch.numbers[k];
      FurtherLink* const further = number < 0 ? &batch.block.links[-1 - number] : nullptr;
      Scalar& forward = further ? further->forward : rates_.forward[number];
      Scalar& backward = further ? further->backward : rates_.backward[number];
      forward = batch.conductances[k] * batch.forward[k];
      backward = batch.conductances[k] * batch.backward[k];
      if (admits(Admit::non_negative, forward) && admits(Admit::non_negative, backward)) continue;
      const Link ends = further ? further->ends : links_[number];
      Coefficients<Dim, Scalar>::refuse_rates(
          message("the link between cells ", ends.from, " and ", ends.to, " from ",
                  space_.position(space_.middle(shape_.place(ends.from)))),
          batch.rises[k], forward, backward);
    }
    batch.numbers.clear();
    batch.conductances.clear();
    batch.rises.clear();
  }

  // Beside an obstacle, or where the tensor jumps, a cell may be left with few links or none. That
  // would make a false slow mode, so the faces of such cells are supported. So is any face between
  // parts that no link joins.
  [[gnu::noinline]] void find_weak_faces() {
    Vector<Scalar> total = filled(shape_.size(), Scalar(0));
    DisjointSets parts(shape_.size());
    const auto count = [&](Index link) {
      const Scalar rate = std::max(rates_.forward[link], rates_.backward[link]);
      if (rate == 0) return;
      total[links_[link].from] += rate;
      total[links_[link].to] += rate;
      parts.join(links_[link].from, links_[link].to);
    };
    const auto for_each_coupled_face = [&](const auto& visit) {
      for (int a = 0; a < Dim; ++a) {
        if (!coefficients_.in_cells.coupled[a]) continue;
        for (Index f = shape_.first_face[a]; f < shape_.first_face[a + 1]; ++f) visit(a, f);
      }
    };
    for_each_coupled_face([&](int /*axis*/, Index face) { count(face); });
    for (Index link = shape_.face_count(); link < std::ssize(links_); ++link) count(link);
    std::vector<char> weak(shape_.size());
    for (const CellIndex cell : deprived_) weak[cell] = 1;
    // In an endless lattice, the weights of a cell add up to at least twice the least support.
    constexpr int tolerated_shortfall = 4;
    for_each_index(shape_.size(), [&](Index i) {
      if (layer_.is_near(i)) return;
      const auto local =
          coefficients_.local(coefficients_.in_cells[i], space_.middle(shape_.place(i)));
      const double most = std::max({local.metric[0][0], local.metric[1][1], local.metric[2][2]});
      if (static_cast<Scalar>(tolerated_shortfall * most) * total[i] <
          2 * local.scale * local.volume) {
        weak[i] = 1;
      }
    });
    for_each_coupled_face([&](int axis, Index face) {
      const auto [from, to] = links_[face];
      if (weak[from] == 0 && weak[to] == 0 && parts.find(from) == parts.find(to)) return;
      if (isinf(potential_[from]) || isinf(potential_[to])) return;
      weak_faces_.push_back({shape_.place(from), {unit_offset(axis), 0}});
    });
  }

  const TensorCoefficients<Dim, Scalar>& coefficients_;
  const IndexSpace<Dim, Scalar>& space_;
  const GridShape& shape_;
  const WallLayer<Dim, Scalar>& layer_;
  const Vector<Scalar>& potential_;
  bool all_reachable_;
  const MeanWeights<Scalar>& write_weights_;
  std::vector<Link> links_;
  Weights<Vector<Scalar>> rates_;  // like `jumps_`, with room for more links
  Vector<Jump> jumps_;
  std::vector<std::vector<Facet>> facets_;
  std::vector<CellIndex> deprived_;
  std::vector<Candidate> weak_faces_;
};

}  // namespace stolarsky::detail::tensor
