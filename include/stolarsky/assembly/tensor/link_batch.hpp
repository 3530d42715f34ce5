#pragma once

// The rates of the links of a full tensor, w B(±rise), with the rise ΔV - step·D⁻¹b. Coefficients
// and the mean's weights are evaluated for many links at once.

#include <stolarsky/assembly/tensor/link_list.hpp>
#include <stolarsky/assembly/tensor/wall_layer.hpp>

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

/// What the links are made from.
template <int Dim, class Scalar>
struct LinkInputs {
  const TensorCoefficients<Dim, Scalar>& coefficients;
  const WallLayer<Dim, Scalar>& layer;
  const Vector<Scalar>& potential;
  bool all_reachable;
  const MeanWeights<Scalar>& write_weights;
};

/// A term of a decomposition, at the place where its link starts.
struct PlacedTerm {
  Offset at;
  Neighbour term;
};

/// A support runs beside a face, with the largest weight that the tensor has room for along it.
enum class LinkRole : std::uint8_t { facet, support };

/// Links on their way to a block. Set the `middles` and `evaluate`, then add links at any of them,
/// and then `write_rates`.
template <int Dim, class Scalar>
class LinkBatch {
 public:
  /// All arguments must outlive it. The rates of faces go straight to the list.
  LinkBatch(const LinkInputs<Dim, Scalar>& inputs, LinkList<Scalar>& list, LinkBlock<Scalar>& block)
      : coefficients_(inputs.coefficients),
        space_(coefficients_.space),
        shape_(space_.shape),
        layer_(inputs.layer),
        potential_(inputs.potential),
        all_reachable_(inputs.all_reachable),
        write_weights_(inputs.write_weights),
        list_(list),
        block_(block) {}

  std::vector<Offset> middles;

  void evaluate() {
    if (!coefficients_.is_uniform()) coefficients_.evaluate(middles, tensors_);
    if (coefficients_.has_drift()) coefficients_.evaluate_drift(middles, drifts_);
    // In a loop of their own, the divisions of one tensor overlap with those of the next.
    const std::size_t count =
        tensors_.empty() ? std::min<std::size_t>(middles.size(), 1) : middles.size();
    if (locals_.size() < count) locals_.resize(count);
    for (std::size_t k = 0; k < count; ++k)
      coefficients_.set_local(tensor_at(k), middles[k], locals_[k]);
  }

  /// The tensor at middle k.
  const LocalTensor<Scalar>& local_at(std::size_t k) const {
    return locals_[tensors_.empty() ? 0 : k];
  }

  /// Whether it may differ from that at the middle before.
  bool is_new(std::size_t k) const { return k == 0 || !tensors_.empty(); }

  /// A link with middle k, unless an obstacle is in its way.
  [[gnu::always_inline]] void add(std::size_t k, const LocalTensor<Scalar>& local, const Offset& at,
                                  const Neighbour& term, Link ends, LinkRole role) {
    const auto& [e, weight] = term;
    if (ends.from == ends.to) return;  // round a periodic axis
    if (!all_reachable_ && is_blocked(shape_, potential_, at, e)) {
      block_.deprived.push_back(ends.from);
      block_.deprived.push_back(ends.to);
      return;
    }
    const Scalar rise = potential_[ends.to] - potential_[ends.from];
    rises_.push_back(drifts_.empty() ? rise : with_drift(rise, k, local, {at, term}, ends));
    const int axis = role == LinkRole::facet ? axis_of(e) : -1;
    const Index number = axis >= 0 ? shape_.face_after(axis, at) : -1 - std::ssize(block_.links);
    if (axis < 0) {
      auto& link = block_.links.emplace_back();
      link.ends = ends;
      for (int a = 0; a < Dim; ++a) link.jump[a] = static_cast<std::int16_t>(e[a]);
    }
    numbers_.push_back(number);
    conductances_.push_back(static_cast<Scalar>(weight) * local.scale * local.volume);
    if (role == LinkRole::facet && layer_.touches(ends.from, ends.to)) {
      Triple area = times<Dim>(local.metric, e);
      for (double& component : area) component *= weight;
      block_.facets.push_back({number, ends.from, ends.to, area, weight});
    }
  }

  /// The same link from `count` consecutive cells. It needs no middles, and is only for links that
  /// meet no drift, obstacle, wall layer or periodic end.
  void add_row(const LocalTensor<Scalar>& local, const PlacedTerm& link, CellIndex count) {
    const auto& [e, weight] = link.term;
    const CellIndex from = shape_.cell(link.at);
    const CellIndex to = shape_.cell(plus(link.at, e));
    const std::size_t first = rises_.size();
    rises_.resize(first + count);
    numbers_.resize(first + count);
    conductances_.resize(first + count, static_cast<Scalar>(weight) * local.scale * local.volume);
    const int axis = axis_of(e);
    const Index further = std::ssize(block_.links);
    const Index face = axis >= 0 ? shape_.face_after(axis, link.at) : -1;
    if (axis < 0) block_.links.resize(further + count, {{}, to_jump(e), 0, 0});
    for (CellIndex k = 0; k < count; ++k) {
      rises_[first + k] = potential_[to + k] - potential_[from + k];
      numbers_[first + k] = axis >= 0 ? face + k : -1 - further - k;
      if (axis < 0) block_.links[further + k].ends = {from + k, to + k};
    }
  }

  /// The face at middle k, across an axis that is apart. Without diffusion it gets the upwind flux.
  [[gnu::noinline]] void add_plain_face(std::size_t k, int axis) {
    const Offset& middle = middles[k];
    const Offset at{middle[0] / 2, middle[1] / 2, middle[2] / 2};
    const Index face = shape_.face_after(axis, at);
    const Link ends{shape_.cell(at), shape_.cell(plus(at, unit_offset(axis)))};
    if (face < 0 || isinf(potential_[ends.from]) || isinf(potential_[ends.to])) return;
    Triple normal{};
    normal[axis] = shape_.face_area(axis, at);
    if (layer_.touches(ends.from, ends.to))
      block_.facets.push_back({face, ends.from, ends.to, normal, 1});
    auto area = static_cast<Scalar>(normal[axis]);
    for (int a = 0; a < Dim; ++a) area *= a == axis ? Scalar(1) : space_.spacing(a, middle);
    const Scalar kappa = tensor_at(k)(axis, axis);
    const Scalar velocity = drifts_.empty() ? Scalar(0) : drifts_[k][axis];
    Scalar rise = potential_[ends.to] - potential_[ends.from];
    if (velocity != 0) rise -= velocity * (space_.spacing(axis, middle) / kappa);
    X step = X::Zero();
    step[axis] = space_.spacing(axis, middle);
    if (kappa > 0) {
      rise += coefficients_.ito_correction(ends.from, ends.to, middle, tensor_at(k), step, axis);
    }
    if (kappa == 0 || !isfinite(rise)) {
      list_.rates.forward[face] = area * std::max<Scalar>(velocity, 0);
      list_.rates.backward[face] = area * std::max<Scalar>(-velocity, 0);
      return;
    }
    numbers_.push_back(face);
    conductances_.push_back(area / space_.spacing(axis, middle) * kappa);
    rises_.push_back(rise);
  }

  /// Of the links that were added since the last call.
  [[gnu::noinline]] void write_rates() {
    const std::size_t count = rises_.size();
    forward_.resize(count);
    backward_.resize(count);
    write_weights_(rises_.data(), std::ssize(rises_), forward_.data(), backward_.data());
    for (std::size_t k = 0; k < count; ++k) {
      const Index number = numbers_[k];
      auto* const further = number < 0 ? &block_.links[-1 - number] : nullptr;
      Scalar& forward = further ? further->forward : list_.rates.forward[number];
      Scalar& backward = further ? further->backward : list_.rates.backward[number];
      forward = conductances_[k] * forward_[k];
      backward = conductances_[k] * backward_[k];
      if (admits(Admit::non_negative, forward) && admits(Admit::non_negative, backward)) continue;
      const Link ends = further ? further->ends : list_.links[number];
      Coefficients<Dim, Scalar>::refuse_rates(
          message("the link between cells ", ends.from, " and ", ends.to, " from ",
                  space_.position(space_.middle(shape_.place(ends.from)))),
          rises_[k], forward, backward);
    }
    numbers_.clear();
    conductances_.clear();
    rises_.clear();
  }

 private:
  using Tensor = typename TensorField<Dim, Scalar>::Tensor;
  using X = Point<Dim, Scalar>;

  const Tensor& tensor_at(std::size_t k) const {
    return tensors_.empty() ? coefficients_.in_cells[0] : tensors_[k];
  }

  [[gnu::noinline]] Scalar with_drift(Scalar rise, std::size_t k, const LocalTensor<Scalar>& local,
                                      const PlacedTerm& link, Link ends) const {
    const Offset& e = link.term.offset;
    const X peclet = coefficients_.peclet_per_length(local, middles[k], drifts_[k]);
    X step;
    for (int a = 0; a < Dim; ++a) {
      step[a] = space_.coordinate(a, link.at[a] + e[a]) - space_.coordinate(a, link.at[a]);
      rise -= step[a] * peclet[a];
    }
    const int along = e[0] != 0 ? 0 : e[1] != 0 ? 1 : Dim - 1;
    return rise +
           coefficients_.ito_correction(ends.from, ends.to, middles[k], tensor_at(k), step, along);
  }

  const TensorCoefficients<Dim, Scalar>& coefficients_;
  const IndexSpace<Dim, Scalar>& space_;
  const GridShape& shape_;
  const WallLayer<Dim, Scalar>& layer_;
  const Vector<Scalar>& potential_;
  bool all_reachable_;
  const MeanWeights<Scalar>& write_weights_;
  LinkList<Scalar>& list_;
  LinkBlock<Scalar>& block_;
  std::vector<Tensor> tensors_;              // per middle, unless the tensor is uniform
  std::vector<LocalTensor<Scalar>> locals_;  // the same in index space, or one for all
  std::vector<X> drifts_;                    // per middle, if there is a drift
  std::vector<Index> numbers_;               // per link, as in the block's facets
  std::vector<Scalar> conductances_, rises_, forward_, backward_;
};

}  // namespace stolarsky::detail::tensor
