// The default solver beside hypre on two ranks, on closed systems with strong drifts: set-up plus
// solve. With HYPRE_SCAN set in the environment, hypre tries all its settings.
//
// hypre gets for free what only the answer tells: the densest cell, at which its system is pinned,
// and the loosest tolerance at which the second moment of its density agrees with ours. Our
// side runs twice: as by default, which proves every cell, and with the same favour of a tolerance.

#include <stolarsky/solvers/solve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/hard_problems.hpp>
#include <support/hypre.hpp>

namespace st = stolarsky;

namespace {

constexpr double moment_tolerance = 1e-6;

// The weights of the densities in ∫ |x|² u dx.
template <int Dim>
st::Vector<> second_moment_weights(const st::Grid<Dim>& mesh) {
  st::Vector<> weights(mesh.size());
  for (st::Index i = 0; i < mesh.size(); ++i) {
    weights[i] = mesh.point(i).squaredNorm() * mesh.volume(i);
  }
  return weights;
}

template <int Dim>
void beside_hypre(const std::string& problem_name, hard::Case<Dim> (*make)(st::Index),
                  st::Index side) {
  const std::string name = problem_name + ", " + report::grid_size(side, Dim);
  const auto [mesh, problem] = make(side);
  const auto system = st::assemble(mesh, problem);
  const st::Vector<> weights = second_moment_weights(mesh);

  // This warms our side up, as the trials do hypre.
  st::Solution<> solution = st::solve(system);
  check::at_most("the residual", solution.residual, 1e-9);
  const auto moment_of = [&](const st::Solution<>& found) {
    return weights.dot(found.density) / system.volumes().dot(found.density);
  };
  const peer::Expected moment{moment_of(solution), moment_tolerance};
  st::Multigrid rough{.tolerance = 0.1};
  while (rough.tolerance > 1e-12 && !moment.admits(moment_of(st::solve(system, rough))))
    rough.tolerance /= 10;
  st::Index densest = 0;
  solution.density.maxCoeff(&densest);
  // PFMG takes at most three dimensions.
  const std::vector<int> extent(Dim <= 3 ? Dim : 0, static_cast<int>(side));
  peer::Hypre hypre(peer::pinned_system(system, densest, weights, extent));
  const auto best = hypre.fastest_at_any_tolerance("hypre on " + name, moment);

  peer::HypreRun theirs;
  st::Solution<> rough_solution;
  std::vector contenders{measure::timed(solution, [&] { return st::solve(system); }),
                         measure::timed(rough_solution, [&] { return st::solve(system, rough); })};
  if (best) contenders.push_back(hypre.contender(*best, theirs));
  const auto times = measure::interleave(measure::long_job, contenders);
  hypre.finish();

  check::agree("our second moment", moment_of(rough_solution), moment.value, moment_tolerance);
  if (best) check::agree("the second moment", theirs.functional, moment.value, moment_tolerance);
  const std::string our_iterations =
      solution.iterations > 0 ? ", " + std::to_string(solution.iterations) : "";
  report::row(
      {{"Problem", name},
       {"Default", report::duration(times[0].seconds)},
       {"Multigrid, equally accurate", report::duration(times[1].seconds)},
       {"hypre", best ? report::duration(times[2].seconds) : "no setting is accurate"},
       {"Faster by: default, equally accurate",
        best ? report::number(times[2].seconds / times[0].seconds) + ", " +
                   report::number(times[2].seconds / times[1].seconds)
             : ""},
       {"Our solver, iterations", solution.solver + our_iterations},
       {"hypre's solver, iterations",
        best ? best->setting.substr(0, best->setting.find(',')) + ", " +
                   (theirs.converged() ? std::to_string(theirs.iterations) : "not converged")
             : ""},
       {"Tolerances: Multigrid, hypre",
        report::scientific(rough.tolerance) +
            (best ? ", " + report::scientific(best->tolerance) : "")},
       measure::long_job.cell()});
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<measure::Case> cases;
  // The small grids are for scanning hypre's settings.
  const auto add = [&](const std::string& key, const std::string& name, auto* make, st::Index side,
                       st::Index small_side) {
    cases.push_back({"hypre/" + key, [=] { beside_hypre(name, make, side); }});
    cases.push_back({"extra/small/" + key, [=] { beside_hypre(name, make, small_side); }});
  };
  add("lorenz", "Lorenz", hard::lorenz, 128, 64);
  add("van_der_pol", "Van der Pol", hard::van_der_pol, 1024, 400);
  add("rotating", "Rotating Gaussian", hard::rotating_gaussian, 32, 20);
  return measure::run_cases(argc, argv, cases);
}
