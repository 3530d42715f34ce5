// Kinetics in double, for the target stolarsky::compiled.

#include <stolarsky/dynamics/basins.hpp>
#include <stolarsky/dynamics/committor.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/dynamics/pcca.hpp>
#include <stolarsky/dynamics/saddles.hpp>
#include <stolarsky/dynamics/transitions.hpp>

namespace stolarsky::detail {

template std::unique_ptr<KolmogorovSolver<double>> make_transposing_solver(const Network<double>&,
                                                                           const Elimination&);
template std::unique_ptr<KolmogorovSolver<double>> make_transposing_solver(const Network<double>&,
                                                                           const AutomaticFor&);
template std::unique_ptr<KolmogorovSolver<double>> make_symmetrizing_solver(
    const Network<double>&, const SolverFactory<double>&);

template std::vector<Vector<double>> absorption_time_moments(const System<double>&,
                                                             const std::vector<NamedSet>&, int,
                                                             const SolverFactory<double>&,
                                                             const HighResolutionProblem<double>*);
template Vector<double> compute_committor(const System<double>&, const Selection&, const Selection&,
                                          const SolverFactory<double>&);
template Vector<double> compute_backward_committor(const System<double>&, const Selection&,
                                                   const Selection&, const SolverFactory<double>&);
template TransitionPaths<double> compute_transition_paths(const System<double>&, const Selection&,
                                                          const Selection&,
                                                          const SolverFactory<double>&);
template Matrix<double> compute_transition_rates(const System<double>&,
                                                 const std::vector<Selection>&,
                                                 const SolverFactory<double>&);
template MetastableSets<double> compute_pcca(const System<double>&, const Modes<double>&, Index,
                                             const SolverFactory<double>&);

}  // namespace stolarsky::detail

template std::vector<stolarsky::Basin<double>> stolarsky::basins(const System<double>&,
                                                                 const BasinOptions&);
template std::vector<stolarsky::Saddle<double>> stolarsky::saddles(const System<double>&,
                                                                   const std::vector<Selection>&,
                                                                   double);
