#pragma once

#include <functional>
#include <stolarsky/mesh/grid.hpp>

namespace stolarsky {

/// An interval whose ends move continuously, for `first_passage`. They may meet, and end the
/// process.
template <class Scalar = double>
struct MovingBounds {
  std::function<Scalar(Scalar)> lower{};  ///< The position of "xmin" at each time.
  std::function<Scalar(Scalar)> upper{};  ///< That of "xmax".
  Index points = 1001;                    ///< Equidistant nodes, which move with the ends.

  /// The grid at a time, on which the densities of that time are given.
  Grid<1, Scalar> at(const Scalar& time) const {
    if (!lower || !upper) detail::fail("moving bounds need a `lower` and an `upper` function");
    const Scalar low = lower(time);
    const Scalar high = upper(time);
    if (!(low < high)) {
      detail::fail("at t = ", time, " the bounds are ", low, " and ", high,
                   ", and enclose nothing; ",
                   "a run between bounds that part must start a little after they do");
    }
    return grid(nodes(low, high, points));
  }
};

}  // namespace stolarsky
