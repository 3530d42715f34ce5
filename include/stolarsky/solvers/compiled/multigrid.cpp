#include <stolarsky/solvers/multigrid/mixed_precision.hpp>

namespace stolarsky::detail::multigrid {

template std::unique_ptr<AggregationInverse> make_inverse<float>(Network<double>, bool, double);

}  // namespace stolarsky::detail::multigrid
