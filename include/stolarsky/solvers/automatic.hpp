#pragma once

#include <stolarsky/solvers/elimination.hpp>

namespace stolarsky {

/// The default solver.
struct Automatic : Elimination {};

}  // namespace stolarsky
