// HighResolution beside Scharfetter-Gummel, where it wins and where it loses, and beside FiPy.
// FIPY_PYTHON names a python that has it. All our times include assembly.

#include <array>
#include <limits>
#include <numbers>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/stolarsky.hpp>
#include <utility>

#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/hard_problems.hpp>
#include <support/process.hpp>
#include <support/time_to_accuracy.hpp>

namespace st = stolarsky;

namespace {

using std::numbers::pi;

// The first two by differences of eighth order, the last by simulation, to ± 0.01.
constexpr double van_der_pol_mean_square = 2.10344;
constexpr double kramers_rate = 7.11517e-3;
constexpr double lorenz_mean_height = 24.06;

constexpr double unchecked = std::numeric_limits<double>::infinity();

template <int Dim>
double moment(const st::Grid<Dim>& mesh, const st::Vector<>& density, int axis, int power) {
  const st::Vector<> weight = st::sample(mesh, [=](auto x) { return std::pow(x[axis], power); });
  return st::total_mass(mesh, weight.cwiseProduct(density));
}

// The order of convergence along grids of which each has twice the side of the one before.
class ObservedOrder {
 public:
  // Takes the next error, and gives the text for a table.
  std::string after(double error) {
    const double coarser = std::exchange(error_, error);
    if (coarser == 0) return "";
    order_ = std::log2(coarser / error);
    return report::number(order_);
  }

  void require(double least) const { check::at_most("the shortfall in order", least - order_, 0); }

 private:
  double error_ = 0;
  double order_ = 0;
};

// Scharfetter-Gummel's, then HighResolution's.
using Orders = std::array<ObservedOrder, 2>;

struct Answer {
  double value = 0;
  int iterations = 0;  // one solve each, after that of Scharfetter-Gummel; modes do not tell them
};

// The jobs below are callables of a case and a scheme that give an Answer.
auto steady_moment(int axis, int power) {
  return [=](const auto& given, auto scheme) {
    const auto solution = st::solve(given.mesh, given.problem, scheme);
    check::at_most("the most negative density", -solution.density.minCoeff(), 0);
    Answer answer{moment(given.mesh, solution.density, axis, power)};
    if constexpr (std::same_as<decltype(scheme), st::HighResolution>) {
      answer.iterations = solution.nonlinear_iterations;
    }
    return answer;
  };
}

constexpr auto slowest_rate = []<class Scheme>(const hard::Case<2>& given, Scheme scheme) {
  if constexpr (std::same_as<Scheme, st::HighResolution>) {
    return Answer{st::slowest_modes(given.mesh, given.problem, 2, scheme).rates[1]};
  } else {
    return Answer{st::slowest_modes(st::assemble(given.mesh, given.problem, scheme), 2).rates[1]};
  }
};

// Prints the row of one problem. HighResolution must stay within `most_error`.
template <int Dim, class Job>
Orders both_schemes(const std::string& name, const hard::Case<Dim>& given, const Job& job,
                    double reference, double most_error, Orders orders = {}) {
  Answer linear;
  Answer sharp;
  const auto times = measure::interleave(
      measure::long_job,
      {measure::timed(linear, [&] { return job(given, st::ScharfetterGummel{}); }),
       measure::timed(sharp, [&] { return job(given, st::HighResolution{}); })});
  const double linear_error = check::relative_difference(linear.value, reference);
  const double sharp_error = check::relative_difference(sharp.value, reference);
  report::row({{"Problem", name},
               {"Grid", report::grid_size(given.mesh.axis(0).size(), Dim)},
               {"Scharfetter-Gummel: error", report::scientific(linear_error)},
               {"Order", orders[0].after(linear_error)},
               {"Time", report::duration(times[0].seconds)},
               {"HighResolution: error", report::scientific(sharp_error)},
               {"Order", orders[1].after(sharp_error)},
               {"Iterations", sharp.iterations > 0 ? std::to_string(sharp.iterations) : ""},
               {"Time", report::duration(times[1].seconds)},
               measure::long_job.cell()});
  check::finite("the error of Scharfetter-Gummel", linear_error);
  check::at_most("the error of HighResolution", sharp_error, most_error);
  return orders;
}

void harmonic_oscillator() {
  for (const double damping : {0.1, 0.01}) {
    both_schemes("Harmonic oscillator, γ = " + report::number(damping) + ": ⟨x²⟩",
                 hard::oscillator(100, damping), steady_moment(0, 2), 1, 1e-4);
  }
}

void van_der_pol() {
  Orders orders;
  for (const auto& [side, most_error] : {std::pair{50, unchecked}, {100, unchecked}, {200, 1e-3}}) {
    orders = both_schemes("Van der Pol: ⟨x²⟩", hard::van_der_pol(side), steady_moment(0, 2),
                          van_der_pol_mean_square, most_error, orders);
  }
  orders[1].require(1.9);
}

void kramers() {
  both_schemes("Kramers: slowest rate", hard::kramers(128), slowest_rate, kramers_rate, 1e-2);
}

void lorenz(int side) {
  both_schemes("Lorenz: ⟨z⟩", hard::lorenz(side), steady_moment(2, 1), lorenz_mean_height, 3e-3);
}

// Where the grid resolves the drift, Scharfetter-Gummel is of second order too, and cheaper. So
// Richardson's extrapolation of it, from two and four times the side, serves as the reference.
template <class MakeCase, class Job>
void weak_drift(const std::string& name, const MakeCase& make_case, int side, const Job& job,
                double most_error) {
  const double fine = job(make_case(2 * side), st::ScharfetterGummel{}).value;
  const double finest = job(make_case(4 * side), st::ScharfetterGummel{}).value;
  both_schemes(name, make_case(side), job, finest + (finest - fine) / 3, most_error);
}

// HighResolution loses time here, but must lose no accuracy: the bounds are the errors of
// Scharfetter-Gummel, rounded up.
void losses() {
  const auto speed_case = [](int n) {
    return hard::Case<2>{speed::box<2>(n), speed::problem<2>()};
  };
  weak_drift("Speed problem: mass", speed_case, 256, steady_moment(0, 0), 1e-4);
  const auto wells = [](int n) { return hard::double_well<2>(n, 10); };
  weak_drift("Double well of 10 kT: slowest rate", wells, 64, slowest_rate, 7e-3);
}

void to_accuracy(int side, double goal) {
  const auto given = hard::van_der_pol(side);
  st::AccurateSolution<2> result{given.mesh};
  const auto run = measure::timed(
      result, [&] { return st::solve_to_accuracy(given.mesh, given.problem, goal); });
  const double seconds = measure::interleave(measure::long_job, {run}).front().seconds;
  const double error = check::relative_difference(moment(result.mesh, result.density, 0, 2),
                                                  van_der_pol_mean_square);
  report::row({{"solve_to_accuracy", "Van der Pol from " + report::grid_size(side, 2)},
               {"Goal", report::scientific(goal)},
               {"Estimated L² error", report::scientific(result.error_estimate)},
               {"Error of ⟨x²⟩", report::scientific(error)},
               {"Most cells", std::to_string(result.cells_solved)},
               {"Time", report::duration(seconds)},
               measure::long_job.cell()});
  check::at_most("the error of ⟨x²⟩", error, goal);
}

// A Gaussian goes once round the origin without diffusion, and should come back as it left.
template <class Scheme>
ObservedOrder round_the_vortex(const std::string& name, const std::vector<int>& sides) {
  constexpr double width = 0.08;
  const auto gaussian = [](auto x) {
    const double variance = width * width;
    return std::exp(-(x - st::Point<2>(0.5, 0)).squaredNorm() / (2 * variance)) /
           (2 * pi * variance);
  };
  const st::Problem<2> problem{
      .diffusion = 0.0, .drift = [](const st::Point<2>& x) { return st::Point<2>(-x[1], x[0]); }};

  ObservedOrder order;
  for (const int side : sides) {
    const auto mesh = hard::box<2>(side, {-1, -1}, {1, 1});
    const st::Vector<> start = st::sample(mesh, gaussian);
    double least = start.minCoeff();
    const auto watch_least = [&](const st::Instant<>& now) {
      least = std::min(least, now.density.minCoeff());
      return true;
    };
    const double half_a_cell = 1.0 / side;
    const st::EvolveOptions<> options{
        .until = 2 * pi, .step = half_a_cell, .observer = watch_least};
    st::Vector<> end;
    const auto run = measure::timed(
        end, [&] { return st::evolve(mesh, problem, start, options, Scheme{}).density; });
    const double seconds = measure::interleave(measure::long_job, {run}).front().seconds;
    const double error = st::l1_norm(mesh, end - start);
    report::row({{"Once round a vortex", name},
                 {"Grid", report::grid_size(side, 2)},
                 {"L¹ error", report::scientific(error)},
                 {"Order", order.after(error)},
                 {"Least density ever", report::scientific(least)},
                 {"Time", report::duration(seconds)},
                 measure::long_job.cell()});
    check::at_most("the most negative density", -least, 0);
    check::agree("the mass", st::total_mass(mesh, end), st::total_mass(mesh, start), 1e-9);
  }
  return order;
}

void vortex(const std::vector<int>& sides) {
  round_the_vortex<st::ScharfetterGummel>("Scharfetter-Gummel", sides);
  round_the_vortex<st::HighResolution>("HighResolution", sides).require(1.8);
}

// The relative error in ⟨x²⟩ of the van der Pol oscillator that all entrants are to reach.
constexpr double common_goal = 1e-3;

// The finest grids that are tried: 320², on which FiPy takes seconds and the schemes of second
// order are far below the goal, and 1280², on which Scharfetter-Gummel takes seconds.
constexpr int finest_step = 3 * time_to_accuracy::steps_per_doubling;
constexpr int finest_linear_step = 5 * time_to_accuracy::steps_per_doubling;

measure::Sample van_der_pol_sample(double seconds, double mean_square, double least_density) {
  return {seconds,
          {{"error", check::relative_difference(mean_square, van_der_pol_mean_square)},
           {"least density", least_density}}};
}

template <class Scheme>
time_to_accuracy::Entrant our_entrant(const std::string& name, const Scheme& scheme, int finest) {
  const auto solve = [scheme](int side) {
    const auto given = hard::van_der_pol(side);
    measure::Stopwatch watch;
    const auto solution = st::solve(given.mesh, given.problem, scheme);
    const double seconds = watch.lap();
    return van_der_pol_sample(seconds, moment(given.mesh, solution.density, 0, 2),
                              solution.density.minCoeff());
  };
  return {name, solve, time_to_accuracy::deciding_grid(solve, finest, common_goal)};
}

// One convection term, with the linear solver that is fastest on its deciding grid. A solver may
// stray from the direct one by a twentieth of the goal.
time_to_accuracy::Entrant fipy_entrant(peer::Process& fipy, const std::vector<std::string>& offered,
                                       const std::string& term) {
  const auto solve_by = [&fipy](const std::string& setting) -> time_to_accuracy::Solve {
    return [&fipy, setting](int side) {
      const auto numbers = fipy.ask(setting + ' ' + std::to_string(side), 3);
      return van_der_pol_sample(numbers[0], numbers[1], numbers[2]);
    };
  };
  const auto direct = solve_by(term + ",LU");
  const auto grid = time_to_accuracy::deciding_grid(direct, finest_step, common_goal);
  const int side = time_to_accuracy::side(grid.step);
  const double error = direct(side).details.at("error");

  std::vector<std::string> settings = offered;
  std::erase_if(settings, [&](const std::string& name) { return !name.starts_with(term + ','); });
  const std::string best = measure::fastest_setting(
      measure::long_job, "FiPy on " + report::grid_size(side, 2), settings,
      [&](const std::string& setting) {
        const measure::Sample trial = solve_by(setting)(side);
        return measure::Trial{trial.seconds,
                              std::abs(trial.details.at("error") - error) <= common_goal / 20};
      });
  return {"FiPy: " + best, solve_by(best), grid};
}

void beside_fipy() {
  // FiPy's solver is tuned to the goal, so ours has a row in which it is too.
  std::vector entrants{
      our_entrant("HighResolution", st::HighResolution{}, finest_step),
      our_entrant("HighResolution, tolerance a tenth of the goal",
                  st::HighResolution{.tolerance = common_goal / 10}, finest_step),
      our_entrant("Scharfetter-Gummel", st::ScharfetterGummel{}, finest_linear_step)};
  if (!entrants.front().grid.reached) throw std::runtime_error("HighResolution misses the goal");

  peer::Process fipy(peer::python_command("FIPY_PYTHON", "fipy_oscillator_peer.py"));
  const std::vector<std::string> settings = fipy.read_words();
  for (const std::string& setting : settings) {
    if (!setting.ends_with(",LU")) continue;
    entrants.push_back(fipy_entrant(fipy, settings, setting.substr(0, setting.find(','))));
  }
  time_to_accuracy::compare(entrants, common_goal);
  fipy.finish();
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(argc, argv,
                            {{"accuracy/harmonic", harmonic_oscillator},
                             {"accuracy/van_der_pol", van_der_pol},
                             {"accuracy/kramers", kramers},
                             {"accuracy/losses", losses},
                             {"vortex", [] { vortex({64, 128, 256}); }},
                             {"time_to_accuracy", beside_fipy},
                             {"extra/lorenz", [] { lorenz(128); }},
                             {"extra/to_accuracy", [] { to_accuracy(50, 1e-5); }}});
}
