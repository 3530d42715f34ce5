#include <stolarsky/solvers/multiplicative/multiplicative_solver.hpp>

namespace stolarsky::detail::multiplicative {

template std::unique_ptr<PositiveSolver> make_positive_solver<void>(const Network<double>&,
                                                                    const Processes&);

}  // namespace stolarsky::detail::multiplicative
