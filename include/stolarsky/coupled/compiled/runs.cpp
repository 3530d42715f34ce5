#include <stolarsky/coupled/runs/steady_runs.hpp>
#include <stolarsky/coupled/runs/time_stepping.hpp>

namespace stolarsky::detail::coupled {

template CoupledState<double> solve_model(Model<double>, const CoupledOptions&);
template std::vector<CoupledState<double>> sweep_models(
    const std::function<Model<double>(const double&)>&, const std::vector<double>&, CoupledOptions);
template CoupledEvolution<double> evolve_model(const ModelInTime<double>&,
                                               const std::vector<InitialDensity<double>>&,
                                               const CoupledEvolveOptions<double>&);

}  // namespace stolarsky::detail::coupled
