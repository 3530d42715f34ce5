// The default solver on high barriers and strong drifts. The unit T is the default `solve` of the
// speed problem on as many cells, in the same run. Both include assembly.

#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/solvers/solve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/hard_problems.hpp>

namespace st = stolarsky;

namespace {

struct Answer {
  std::string solver{};  // with its iterations; a passage time does not tell them
  double value = 0;
};

// Each job makes its problem for a number of cells along each side, solves it and checks it.
using Job = std::function<Answer(st::Index)>;

// A steady state must balance in every cell that counts, and as a whole.
template <int Dim>
Answer steady(const hard::Case<Dim>& given) {
  const auto system = st::assemble(given.mesh, given.problem);
  const auto solution = st::solve(system);
  const double supply = system.load().sum();
  if (supply > 0) {
    check::agree("the outflow", system.network().leak().dot(solution.density), supply, 1e-6);
  } else {
    check::at_most("the residual", solution.residual, 1e-9);
  }
  const std::string iterations =
      solution.iterations > 0 ? ", " + std::to_string(solution.iterations) : "";
  return {solution.solver + iterations, st::total_mass(given.mesh, solution.density)};
}

// The mean time from the lowest cell of one well to the far side of the other.
template <int Dim>
Answer passage(st::Index count, double height) {
  const auto [mesh, problem] = hard::double_well<Dim>(count, height);
  const auto system = st::assemble(mesh, problem);
  const st::Vector<> times =
      st::mean_first_passage_time(system, st::select(mesh, [](auto x) { return x[0] > 1; }));
  st::Index start = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    if (i % count < count / 2 && system.potential()[i] < system.potential()[start]) start = i;
  }
  return {"", times[start]};
}

template <int Dim>
void in_units(const std::string& name, st::Index side, const Job& job, double expected = 0) {
  const auto mesh = speed::box<Dim>(side);
  st::Solution<> unit;
  Answer answer;
  const auto times = measure::interleave(
      measure::long_job,
      {measure::timed(unit, [&] { return st::solve(mesh, speed::problem<Dim>()); }),
       measure::with_peak_memory(measure::timed(answer, [&] { return job(side); }))});
  if (expected > 0) check::agree("the answer", answer.value, expected, 1e-6);
  report::row(
      {{"Problem", name + ", " + report::grid_size(side, Dim)},
       {"Time", report::duration(times[1].seconds)},
       {"In T", report::number(times[1].seconds / times[0].seconds)},
       {"Bytes per cell", report::number(times[1].details.at("bytes") / double(mesh.size()))},
       {"Solver, iterations", answer.solver},
       measure::long_job.cell()});
}

// From a tenth of the cells to all.
void growth(const std::string& name, int dimension, st::Index side, const Job& job) {
  const st::Index small = std::lround(double(side) * std::pow(0.1, 1.0 / dimension));
  std::array<Answer, 2> answers;
  const auto times = measure::interleave(measure::long_job,
                                         {measure::timed(answers[0], [&] { return job(small); }),
                                          measure::timed(answers[1], [&] { return job(side); })});
  const double more_cells = std::pow(double(side) / double(small), dimension);
  report::row(
      {{"Problem", name},
       {"Grids", report::grid_size(small, dimension) + ", " + report::grid_size(side, dimension)},
       {"Growth of the time per cell",
        report::number(times[1].seconds / times[0].seconds / more_cells)},
       {"Solvers, iterations", answers[0].solver + "; " + answers[1].solver},
       measure::long_job.cell()});
}

}  // namespace

int main(int argc, char** argv) {
  std::vector<measure::Case> units;
  std::vector<measure::Case> growths;
  const auto add = [&]<int Dim>(std::integral_constant<int, Dim>, const std::string& key,
                                const std::string& name, st::Index side, const Job& job,
                                double expected = 0) {
    units.push_back({"units/" + key, [=] { in_units<Dim>(name, side, job, expected); }});
    growths.push_back({"growth/" + key, [=] { growth(name, Dim, side, job); }});
  };
  constexpr std::integral_constant<int, 2> two;
  constexpr std::integral_constant<int, 3> three;
  constexpr std::integral_constant<int, 4> four;
  add(
      three, "well_60", "Passage over 60 kT", 128, [](auto n) { return passage<3>(n, 60); },
      2.570827e24);
  add(
      three, "well_200", "Passage over 200 kT", 128, [](auto n) { return passage<3>(n, 200); },
      4.735604e84);
  add(four, "well_4d", "Passage over 60 kT", 40, [](auto n) { return passage<4>(n, 60); });
  add(three, "many_wells", "216 wells", 128, [](auto n) { return steady(hard::many_wells(n)); });
  add(three, "lorenz", "Lorenz", 128, [](auto n) { return steady(hard::lorenz(n)); });
  add(two, "van_der_pol", "Van der Pol", 1024, [](auto n) { return steady(hard::van_der_pol(n)); });
  add(four, "rotating", "Rotating Gaussian", 32,
      [](auto n) { return steady(hard::rotating_gaussian(n)); });
  // These took no part in the tuning.
  add(three, "aside/rugged", "Random landscape", 128,
      [](auto n) { return steady(hard::rugged<3>(n, 20, 7)); });
  add(three, "aside/pockets", "Pockets behind walls", 128,
      [](auto n) { return steady(hard::walled_pockets<3>(n, 7)); });
  add(three, "aside/abc", "ABC flow", 128, [](auto n) { return steady(hard::abc_flow(n, 100)); });
  units.insert(units.end(), growths.begin(), growths.end());
  return measure::run_cases(argc, argv, units);
}
