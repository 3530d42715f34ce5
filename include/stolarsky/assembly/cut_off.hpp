#pragma once

#include <stolarsky/assembly/network.hpp>
#include <vector>

namespace stolarsky::detail {

/// A link that was taken out of a network, with the rates it had.
template <class Scalar>
struct CutLink {
  Index link, from, to;
  Scalar forward, backward;
};

/// Takes every link of the marked cells out of arrays that nothing else shares. The rates into
/// those cells become leaks of their neighbours, and their own leak becomes one, so that each is a
/// trivial equation. Links from a cell to itself go too.
template <class Scalar, class Marked>
std::vector<CutLink<Scalar>> cut_off(NetworkData<Scalar>& network, const Marked& marked) {
  Vector<Scalar>& forward = *network.forward;
  Vector<Scalar>& backward = *network.backward;
  Vector<Scalar>& leak = *network.leak;
  std::vector<CutLink<Scalar>> cut;
  network.topology->for_each_link([&](Index link, Index from, Index to) {
    if (!marked[from] && !marked[to] && from != to) return;
    if (forward[link] == 0 && backward[link] == 0) return;
    cut.push_back({link, from, to, forward[link], backward[link]});
    if (from != to) {
      leak[from] += forward[link];
      leak[to] += backward[link];
    }
    forward[link] = backward[link] = 0;
  });
  for (Index i = 0; i < leak.size(); ++i) {
    if (marked[i]) leak[i] = 1;
  }
  return cut;
}

}  // namespace stolarsky::detail
