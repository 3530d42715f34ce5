#pragma once

#include <stolarsky/assembly/network.hpp>

namespace stolarsky::detail {

/// The network whose matrix has `extra` added to its diagonal.
template <class Scalar>
[[gnu::noinline]] Network<Scalar> with_extra_leak(const Network<Scalar>& network,
                                                  const Vector<Scalar>& extra) {
  return with_signed_leak(network, tabulated<Scalar>(network.size(), [&](Index i) -> Scalar {
                            return network.leak()[i] + extra[i];
                          }));
}

}  // namespace stolarsky::detail
