#include <stolarsky/solvers/fixed_point/high_resolution_steady_state.hpp>

namespace stolarsky::detail {

template NonlinearSolution<double> high_resolution_steady_state(
    reconstruction::Discretization<double>, const HighResolution&,
    std::unique_ptr<AnySolver<double>>);

namespace reconstruction {

template Discretization<double> discretize(const Grid<1>&, const Problem<1>&,
                                           const System<double>&);
template Discretization<double> discretize(const Grid<2>&, const Problem<2>&,
                                           const System<double>&);
template Discretization<double> discretize(const Grid<3>&, const Problem<3>&,
                                           const System<double>&);
template Discretization<double> discretize(const CellMesh<2>&, const Problem<2>&,
                                           const System<double>&);
template Discretization<double> discretize(const CellMesh<3>&, const Problem<3>&,
                                           const System<double>&);

}  // namespace reconstruction
}  // namespace stolarsky::detail
