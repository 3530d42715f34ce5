// Sensitivities in double, for the target stolarsky::compiled.

#include <stolarsky/dynamics/sensitivity.hpp>

namespace stolarsky::detail {

template class SteadyAdjoint<double>;
template RateGradient<double> density_gradient(const System<double>&, const Vector<double>&,
                                               const SolverFactory<double>&);
template RateGradient<double> passage_time_gradient(const System<double>&, const Selection&,
                                                    const std::vector<NamedSet>&,
                                                    const SolverFactory<double>&);
template RateGradient<double> transition_rate_gradient(const System<double>&,
                                                       const std::vector<NamedSet>&, int, int,
                                                       const SolverFactory<double>&);
template Capacity<double> capacity_gradient(const System<double>&, const std::vector<NamedSet>&,
                                            const double&, const SolverFactory<double>&);

template class ChainRule<Grid<1>, double>;
template class ChainRule<Grid<2>, double>;
template class ChainRule<Grid<3>, double>;

}  // namespace stolarsky::detail
