#pragma once

// Beside an obstacle, or where the tensor jumps, a cell may be left with few links or none. That
// would make a false slow mode, so the faces of such cells get a support. So does any face between
// parts that no link joins.

#include <stolarsky/assembly/tensor/link_batch.hpp>
#include <stolarsky/core/graph/disjoint_sets.hpp>

namespace stolarsky::detail::tensor {

/// The faces that need a support beside the links of a list, as terms without a weight.
template <int Dim, class Scalar>
[[gnu::noinline]] std::vector<PlacedTerm> weak_faces(const LinkInputs<Dim, Scalar>& inputs,
                                                     const LinkList<Scalar>& list) {
  const TensorCoefficients<Dim, Scalar>& coefficients = inputs.coefficients;
  const GridShape& shape = coefficients.space.shape;
  const auto for_each_coupled_face = [&](const auto& visit) {
    for (int a = 0; a < Dim; ++a) {
      if (!coefficients.in_cells.coupled[a]) continue;
      for (Index f = shape.first_face[a]; f < shape.first_face[a + 1]; ++f) visit(a, f);
    }
  };
  const auto for_each_open_link = [&](const auto& visit) {
    const auto if_open = [&](int /*axis*/, Index link) {
      const Scalar rate = std::max(list.rates.forward[link], list.rates.backward[link]);
      if (rate != 0) visit(list.links[link], rate);
    };
    for_each_coupled_face(if_open);
    for (Index link = shape.face_count(); link < std::ssize(list.links); ++link) if_open(-1, link);
  };
  Vector<Scalar> total = filled(shape.size(), Scalar(0));
  DisjointSets parts(shape.size());
  // Neither pass can be divided, so they run side by side.
  parallel_for(2, 1, [&](Index pass, Index /*end*/) {
    if (pass == 0) {
      for_each_open_link(
          [&](Link ends, const Scalar& /*rate*/) { parts.join(ends.from, ends.to); });
    } else {
      for_each_open_link([&](Link ends, const Scalar& rate) {
        total[ends.from] += rate;
        total[ends.to] += rate;
      });
    }
  });

  std::vector<char> weak(shape.size());
  for (const CellIndex cell : list.deprived) weak[cell] = 1;
  // In an endless lattice, the weights of a cell add up to at least twice the least support.
  constexpr int tolerated_shortfall = 4;
  parallel_for(shape.size(), light_grain, [&](Index begin, Index end) {
    Offset at = shape.place(begin);
    for (Index i = begin; i < end; ++i, shape.advance(at)) {
      if (inputs.layer.is_near(i)) continue;
      const auto local =
          coefficients.local(coefficients.in_cells[i], coefficients.space.middle(at));
      const double most = std::max({local.metric[0][0], local.metric[1][1], local.metric[2][2]});
      if (static_cast<Scalar>(tolerated_shortfall * most) * total[i] <
          2 * local.scale * local.volume) {
        weak[i] = 1;
      }
    }
  });

  std::vector<PlacedTerm> found;
  Index sound = 0;
  while (sound < shape.size() && weak[sound] == 0 && parts.find(sound) == 0) ++sound;
  if (sound == shape.size()) return found;
  for_each_coupled_face([&](int axis, Index face) {
    const auto [from, to] = list.links[face];
    if (weak[from] == 0 && weak[to] == 0 && parts.find(from) == parts.find(to)) return;
    if (isinf(inputs.potential[from]) || isinf(inputs.potential[to])) return;
    found.push_back({shape.place(from), {unit_offset(axis), 0}});
  });
  return found;
}

}  // namespace stolarsky::detail::tensor
