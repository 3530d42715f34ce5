// Committors, reactive flux, rate and the five slowest modes of a closed double well on 1024²
// cells, in units of one solve of the speed problem by Elimination. The cost of sensitivities, and
// the time of the program `kinetics` on 40³ bins.

#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/passage_time.hpp>
#include <stolarsky/dynamics/sensitivity.hpp>
#include <stolarsky/dynamics/transitions.hpp>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/io/csv.hpp>
#include <stolarsky/solvers/solve.hpp>

#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/process.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

struct Rates {
  double transition = 0;  // from one well to the other, by transition path theory
  double relaxation = 0;  // the lowest eigenvalue above zero
};

Rates find_rates(const st::Grid<2>& mesh, const st::System<>& wells) {
  const auto solver = st::Elimination{}.analyze(wells.network());
  const auto a = st::select(mesh, [](auto x) { return x[0] < 1.0 / 6; });
  const auto b = st::select(mesh, [](auto x) { return x[0] > 5.0 / 6; });
  return {st::transition_paths(wells, a, b, solver).rate,
          st::slowest_modes(wells, 5, solver).rates[1]};
}

void kinetics() {
  constexpr std::array barriers{15, 60};
  const auto mesh = speed::box<2>(1024);
  const auto open = st::assemble(mesh, speed::problem<2>());
  st::Solution<> solution;
  std::array<Rates, barriers.size()> rates;
  std::vector contenders{
      measure::timed(solution, [&] { return st::solve(open, st::Elimination{}); })};
  for (std::size_t k = 0; k < barriers.size(); ++k) {
    const auto wells = st::assemble(
        mesh, st::Problem<2>{.potential = speed::double_well<2>(barriers[k]).potential});
    contenders.push_back(
        measure::timed(rates[k], [&mesh, wells] { return find_rates(mesh, wells); }));
  }
  const auto times = measure::interleave(measure::long_job, contenders);

  check::agree("the mass", st::total_mass(mesh, solution.density), check::speed_mass_1024_squared,
               check::mass_tolerance);
  const double one_solve = times[0].seconds;
  for (std::size_t k = 0; k < barriers.size(); ++k) {
    // Two equal wells relax at twice the rate, up to terms of the order of e^-barrier.
    check::agree("the relaxation rate", rates[k].relaxation, 2 * rates[k].transition, 1e-3);
    report::row({{"Barrier / kT", std::to_string(barriers[k])},
                 {"Time", report::duration(times[k + 1].seconds)},
                 {"One solve", report::duration(one_solve)},
                 {"In solves", report::number(times[k + 1].seconds / one_solve)},
                 measure::long_job.cell()});
  }
}

void sensitivity() {
  const auto mesh = speed::box<2>(1024);
  const auto a = st::select(mesh, [](auto x) { return x[0] < 1.0 / 6; });
  const auto b = st::select(mesh, [](auto x) { return x[0] > 5.0 / 6; });
  for (const int barrier : {5, 60}) {
    const st::Problem<2> wells{.potential = speed::double_well<2>(barrier).potential};
    st::Matrix<> rates;
    st::Vector<> time;
    std::array<st::Sensitivity<>, 2> of;
    const auto times = measure::interleave(
        measure::long_job,
        {measure::timed(rates,
                        [&] { return st::transition_rates(st::assemble(mesh, wells), {a, b}); }),
         measure::timed(of[0], [&] { return st::rate_sensitivity(mesh, wells, a, b); }),
         measure::timed(time,
                        [&] { return st::mean_first_passage_time(st::assemble(mesh, wells), b); }),
         measure::timed(of[1], [&] { return st::passage_time_sensitivity(mesh, wells, a, b); })});
    // A rate is proportional to the diffusion, and a time to its inverse.
    check::agree("the rate", of[0].log_diffusion.sum(), rates(0, 1), 1e-7);
    check::agree("the time", -of[1].log_diffusion.sum(), of[1].value, 1e-7);
    report::row(
        {{"Barrier / kT", std::to_string(barrier)},
         {"Rate", report::duration(times[0].seconds)},
         {"With derivatives, in rates", report::number(times[1].seconds / times[0].seconds)},
         {"Passage time", report::duration(times[2].seconds)},
         {"With derivatives, in times", report::number(times[3].seconds / times[2].seconds)},
         measure::long_job.cell()});
  }
}

void program() {
  namespace fs = std::filesystem;
  const fs::path folder = fs::canonical("/proc/self/exe").parent_path();
  const auto run = [&](const char* name, const st::Axis<>& axis, const st::Field<3>& energy,
                       const char* flags) {
    const auto grid = st::grid(axis, axis, axis);
    const std::string table = (folder / "surface.csv").string();
    st::write_csv(table, grid, {{"F", st::sample(grid, energy)}});
    const std::string command = peer::shell_word((folder / "../examples/kinetics").string()) + ' ' +
                                peer::shell_word(table) + " --output " + peer::shell_word(table) +
                                flags + " >/dev/null 2>&1";
    int status = 0;
    const auto times = measure::interleave(measure::long_job, {measure::timed(status, [&] {
                                             return std::system(command.c_str());
                                           })});  // NOLINT(cert-env33-c)
    if (status != 0) throw std::runtime_error("this failed: " + command);
    report::row({{"Surface", name},
                 {"Time", report::duration(times[0].seconds)},
                 measure::long_job.cell()});
  };
  run(
      "Four wells between steep walls", st::nodes(-2.0, 2.0, 40),
      [](auto x) {
        return 8 * std::pow(x[0] * x[0] - 1, 2) + x[0] + 4 * std::pow(x[1] - x[0] / 2, 2) +
               3 * x[2] * x[2] + 2 * std::cos(3 * x[2]);
      },
      "");
  run(
      "Twelve wells on three rings", st::periodic(0.0, 2 * std::numbers::pi, 40),
      [](auto x) {
        return 15 * std::cos(2 * x[0]) + 8 * std::cos(3 * x[1] + 1) + 3 * std::cos(2 * x[2]) +
               std::sin(x[0] + x[1]) + std::cos(x[2] - x[0]);
      },
      " --period 2pi");
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(
      argc, argv, {{"kinetics", kinetics}, {"sensitivity", sensitivity}, {"program", program}});
}
