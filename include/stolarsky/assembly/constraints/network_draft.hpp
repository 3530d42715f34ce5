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

/// A network under construction. It owns its rates, so they may be changed, unlike a Network's.
template <class Scalar>
struct NetworkDraft {
  std::shared_ptr<const Topology> topology;
  Vector<Scalar> forward, backward, leak;
  std::shared_ptr<const Vector<Scalar>> potential, landscape;  // as in NetworkData

  static NetworkDraft copy_of(const Network<Scalar>& network) {
    const NetworkData<Scalar>& data = data_of(network);
    return {data.topology, *data.forward,  *data.backward,
            *data.leak,    data.potential, data.landscape};
  }

  /// Takes out every link of the marked cells. The rates into those cells become leaks of their
  /// neighbours, and their own leak becomes one, so that each has a row of the identity matrix.
  /// Links from a cell to itself are taken out too. Returns the links that had a non-zero rate.
  [[gnu::noinline]] std::vector<CutLink<Scalar>> cut_off(const std::vector<char>& marked) {
    std::vector<CutLink<Scalar>> cut;
    topology->for_each_link([&](Index link, Index from, Index to) {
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

  [[gnu::noinline]] Network<Scalar> finish() && {
    return Network<Scalar>({std::move(topology), to_shared(std::move(forward)),
                            to_shared(std::move(backward)), to_shared(std::move(leak)),
                            std::move(potential), std::move(landscape)});
  }
};

}  // namespace stolarsky::detail
