#pragma once

// Finds the links of a full diffusion tensor and their weights. LinkBatch gives them rates.
//
// Weights are taken at the middles of the links. The offsets of one stencil differ modulo 2, so
// each half-integer place is the middle of at most one link. Two cells near a wall are linked by
// the mean of the weights that their own Voronoi cells give.

#include <stolarsky/assembly/tensor/weak_faces.hpp>

namespace stolarsky::detail::tensor {

template <int Dim, class Scalar>
class LinkAssembler {
 public:
  /// What the inputs refer to must outlive it.
  explicit LinkAssembler(const LinkInputs<Dim, Scalar>& inputs)
      : inputs_(inputs),
        coefficients_(inputs.coefficients),
        space_(coefficients_.space),
        shape_(space_.shape),
        layer_(inputs.layer),
        list_(space_.lattice, most_further_links()) {}

  [[gnu::noinline]] LinkList<Scalar> assemble() && {
    run(shape_.size(), &LinkAssembler::link_lattice);
    run(std::ssize(layer_.cells), &LinkAssembler::link_wall_cells);
    if (!inputs_.all_reachable || !coefficients_.is_uniform()) {
      weak_faces_ = weak_faces(inputs_, list_);
      list_.set_room(std::ssize(weak_faces_));
      run(std::ssize(weak_faces_), &LinkAssembler::link_weak_faces);
    }
    list_.set_room(0);
    return std::move(list_);
  }

 private:
  using Batch = LinkBatch<Dim, Scalar>;

  Index most_further_links() const {
    Index most = (LatticeStencil<Dim>::parities - 1) * shape_.size();
    for (const CellIndex cell : layer_.cells) most += std::ssize(layer_[cell].neighbours);
    return most;
  }

  void run(Index count, void (LinkAssembler::*task)(Index, Index, Batch&) const) {
    list_.collect(count, [&](Index begin, Index end, LinkBlock<Scalar>& block) {
      Batch batch(inputs_, list_, block);
      (this->*task)(begin, end, batch);
    });
  }

  // The links whose middles lie between a cell and the next ones.
  [[gnu::noinline]] void link_lattice(Index begin, Index end, Batch& batch) const {
    LatticeStencil<Dim> stencil;
    LocalTensor<Scalar> local;
    const bool regular =
        coefficients_.is_uniform() && !coefficients_.has_drift() && inputs_.all_reachable;
    if (regular) local = coefficients_.local(coefficients_.in_cells[0], {});
    for (int parity = 1; parity < stencil.parities; ++parity) {
      const Offset odd{parity & 1, parity >> 1 & 1, parity >> 2};
      const int axis = axis_of(odd);
      if (regular) coefficients_.decompose(local, {}, stencil, parity);
      const bool in_rows = regular && !(axis >= 0 && local.apart[axis]);
      batch.middles.clear();
      Offset at = shape_.place(begin);
      for (Index i = begin; i < end; ++i, shape_.advance(at)) {
        if (in_rows) {
          const Index done = link_row(batch, local, stencil[parity], at, end - i);
          i += done;
          at[0] += static_cast<int>(done);
        }
        if (shape_.cell(plus(at, odd)) < 0) continue;
        Offset& middle = batch.middles.emplace_back();
        for (int a = 0; a < Dim; ++a) middle[a] = 2 * at[a] + odd[a];
      }
      link_middles(batch, parity, axis, stencil);
    }
  }

  // The middles of the batch have one parity, which is that of `axis` or else it is -1.
  [[gnu::noinline]] void link_middles(Batch& batch, int parity, int axis,
                                      LatticeStencil<Dim>& stencil) const {
    batch.evaluate();
    const Neighbour& term = stencil[parity];
    for (std::size_t k = 0; k < batch.middles.size(); ++k) {
      const Offset& middle = batch.middles[k];
      const LocalTensor<Scalar>& local = batch.local_at(k);
      if (batch.is_new(k)) coefficients_.decompose(local, middle, stencil, parity);
      if (axis >= 0 && local.apart[axis]) {
        batch.add_plain_face(k, axis);
      } else if (term.weight > 0) {
        Offset at{};
        for (int a = 0; a < Dim; ++a) at[a] = (middle[a] - term.offset[a]) / 2;
        const CellIndex from = shape_.cell(at);
        const CellIndex to = shape_.cell(plus(at, term.offset));
        if (from < 0 || to < 0 || (layer_.is_near(from) && layer_.is_near(to))) continue;
        batch.add(k, local, at, term, {from, to}, LinkRole::facet);
      }
    }
    batch.write_rates();
  }

  // The fast way for a uniform tensor without drift or obstacles, away from the ends of the axes.
  // It takes fewer than `most` cells from a place on along the first axis, and says how many.
  Index link_row(Batch& batch, const LocalTensor<Scalar>& local, const Neighbour& term,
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
    while (count < most && !layer_.touches(from + count, to + count)) ++count;
    if (count > 0) batch.add_row(local, {start, term}, count);
    return count;
  }

  [[gnu::noinline]] void link_wall_cells(Index begin, Index end, Batch& batch) const {
    std::vector<PlacedTerm> candidates;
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
    link_all(batch, std::move(candidates), LinkRole::facet);
  }

  [[gnu::noinline]] void link_weak_faces(Index begin, Index end, Batch& batch) const {
    link_all(batch, {weak_faces_.begin() + begin, weak_faces_.begin() + end}, LinkRole::support);
  }

  [[gnu::noinline]] void link_all(Batch& batch, std::vector<PlacedTerm> candidates,
                                  LinkRole role) const {
    for (const auto& [at, term] : candidates)
      batch.middles.push_back(space_.middle(at, term.offset));
    batch.evaluate();
    for (std::size_t k = 0; k < candidates.size(); ++k) {
      const LocalTensor<Scalar>& local = batch.local_at(k);
      auto& [at, term] = candidates[k];
      bool leaves_plane = false;
      for (int a = 0; a < Dim; ++a) {
        leaves_plane = leaves_plane || (local.apart[a] && term.offset[a] != 0);
        if (role == LinkRole::support && term.offset[a] != 0) term.weight = 1 / local.metric[a][a];
      }
      if (leaves_plane) continue;
      batch.add(k, local, at, term, {shape_.cell(at), shape_.cell(plus(at, term.offset))}, role);
    }
    batch.write_rates();
  }

  LinkInputs<Dim, Scalar> inputs_;
  const TensorCoefficients<Dim, Scalar>& coefficients_;
  const IndexSpace<Dim, Scalar>& space_;
  const GridShape& shape_;
  const WallLayer<Dim, Scalar>& layer_;
  LinkList<Scalar> list_;
  std::vector<PlacedTerm> weak_faces_;
};

}  // namespace stolarsky::detail::tensor
