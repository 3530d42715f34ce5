#pragma once

#include <functional>
#include <stolarsky/core/types.hpp>
#include <string>

namespace stolarsky {

/// A material and where it lies, for `with_regions`.
template <int Dim, class Scalar = double>
struct Region {
  std::string name;  ///< What `by_region` and membranes call it.
  /// Whether a point lies in it. Left out, it takes all that the regions before it do not.
  std::function<bool(const Point<Dim, Scalar>&)> contains{};
};

}  // namespace stolarsky
