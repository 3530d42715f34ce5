#include <stolarsky/solvers/automatic.hpp>
#include <stolarsky/solvers/components/steady_state_solver.hpp>

namespace stolarsky::detail {

template std::unique_ptr<AnySolver<double>> make_any_solver<double>(const Automatic&);
template std::unique_ptr<AnySolver<double>> make_any_solver<double>(const AutomaticFor&);
template std::unique_ptr<AnySolver<double>> make_any_solver<double>(const Elimination&);
template std::unique_ptr<AnySolver<double>> make_any_solver<double>(const Multigrid&);

template class SteadyStateSolver<double>;

}  // namespace stolarsky::detail
