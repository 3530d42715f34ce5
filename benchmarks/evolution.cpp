// Time stepping beside FiPy. FIPY_PYTHON names a python that has it.

#include <filesystem>
#include <fstream>
#include <numbers>
#include <stolarsky/analysis/norms.hpp>
#include <stolarsky/dynamics/evolve.hpp>
#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/process.hpp>
#include <support/speed_problem.hpp>

namespace st = stolarsky;

namespace {

using std::numbers::pi;

constexpr int steps = 100;
constexpr double step = 0.01;

// The Ornstein-Uhlenbeck process on [-6, 6]², by implicit Euler and Scharfetter-Gummel, which FiPy
// has too. peers/fipy_peer.py poses the same problem.
class OrnsteinUhlenbeck {
 public:
  explicit OrnsteinUhlenbeck(int side)
      : mesh_(st::grid(st::cells(-6.0, 6.0, side), st::cells(-6.0, 6.0, side))) {}

  st::Vector<> after(int step_count) const {
    const st::Problem<2> problem{.potential = [](auto x) { return x.squaredNorm() / 2; }};
    const st::EvolveOptions<> options{
        .until = step_count * step, .method = st::TimeMethod::implicit_euler, .step = step};
    return st::evolve(mesh_, problem, exact, options).density;
  }

  double distance(const st::Vector<>& a, const st::Vector<>& b) const {
    return st::l1_norm(mesh_, a - b);
  }

  // The L¹ error after all steps.
  double error(const st::Vector<>& density) const {
    return distance(density, st::sample(mesh_, exact, steps * step));
  }

 private:
  static constexpr auto exact = [](auto x, double t) {
    const double variance = 1 - 0.75 * std::exp(-2 * t);
    const st::Point<2> middle(2 * std::exp(-t), 0);
    return std::exp(-(x - middle).squaredNorm() / (2 * variance)) / (2 * pi * variance);
  };

  st::Grid<2> mesh_;
};

// The error is mostly that of implicit Euler, about half the step.
constexpr double most_error = step;

class Fipy {
 public:
  explicit Fipy(int side)
      : density(side * side), process_(command(side)), settings_(process_.read_words()) {}

  const std::vector<std::string>& settings() const { return settings_; }

  // Gives the time taken, and leaves the answer in `density`.
  double run(const std::string& setting, int step_count) {
    const double seconds = process_.ask(setting + ' ' + std::to_string(step_count), 1).front();
    std::ifstream file(density_file, std::ios::binary);
    file.read(reinterpret_cast<char*>(density.data()), density.size() * sizeof(double));
    if (!file) throw std::runtime_error("FiPy wrote no density");
    std::filesystem::remove(density_file);
    return seconds;
  }

  st::Vector<> density;

 private:
  static constexpr const char* density_file = "fipy_peer.density";

  static std::string command(int side) {
    return peer::python_command("FIPY_PYTHON", "fipy_peer.py") + ' ' + std::to_string(side) + ' ' +
           std::to_string(step) + ' ' + density_file;
  }

  peer::Process process_;
  std::vector<std::string> settings_;
};

void beside_fipy(int side) {
  const OrnsteinUhlenbeck process(side);
  Fipy fipy(side);

  // Equal accuracy: FiPy solves the same discrete equations, and its linear solver may stray from
  // our density by a twentieth of the discretisation error. A trial of a few steps gets their part
  // of that allowance. Our runs here also warm our side up.
  constexpr int trial_steps = 4;
  st::Vector<> density = process.after(steps);
  const double allowance = process.error(density) / 20;
  const st::Vector<> after_trial = process.after(trial_steps);
  const std::string best = measure::fastest_setting(
      measure::long_job, "FiPy (" + std::to_string(trial_steps) + " steps)", fipy.settings(),
      [&](const std::string& setting) {
        const double seconds = fipy.run(setting, trial_steps);
        const bool accurate =
            fipy.density.allFinite() &&
            process.distance(fipy.density, after_trial) <= allowance * trial_steps / steps;
        return measure::Trial{seconds, accurate};
      });

  const auto times = measure::interleave(
      measure::long_job, {measure::timed(density, [&] { return process.after(steps); }),
                          [&] { return measure::Sample{fipy.run(best, steps)}; }});

  const double distance = process.distance(fipy.density, density);
  check::at_most("the error", process.error(density), most_error);
  // The trial only predicts the error of the whole run, hence the factor.
  check::at_most("the distance from FiPy's density", distance, 2 * allowance);
  report::row({{"Grid", report::grid_size(side, 2)},
               {"Ours", report::duration(times[0].seconds)},
               {"FiPy", report::duration(times[1].seconds)},
               {"Faster by", report::number(times[1].seconds / times[0].seconds)},
               {"L¹ error: ours, FiPy", report::scientific(process.error(density)) + ", " +
                                            report::scientific(process.error(fipy.density))},
               {"FiPy's setting", best},
               measure::long_job.cell()});
  report::note({"FiPy's density differs from ours by ", report::scientific(distance), " in L¹"});
}

void print_alone(const std::string& name, double seconds, double error) {
  report::row({{"100 steps", name},
               {"Time", report::duration(seconds)},
               {"Relative L¹ error", report::scientific(error)},
               measure::long_job.cell()});
}

void implicit_euler(int side) {
  const OrnsteinUhlenbeck process(side);
  st::Vector<> density;
  const auto run = measure::timed(density, [&] { return process.after(steps); });
  const double seconds = measure::interleave(measure::long_job, {run}).front().seconds;
  check::at_most("the error", process.error(density), most_error);
  print_alone("Implicit Euler on " + report::grid_size(side, 2), seconds, process.error(density));
}

// The decay of the lowest mode of a cube, with the default method and solver.
void second_order(int side) {
  const auto mesh = speed::box<3>(side);
  const st::Problem<3> problem{.boundary = {{st::all_sides, st::dirichlet(0)}}};
  const auto mode = [](auto x, double t) {
    return std::exp(-3 * pi * pi * t) * (pi * x).array().sin().prod();
  };
  constexpr double end = 0.1;
  st::Evolution<> evolution;
  const auto run = measure::timed(evolution, [&] {
    return st::evolve(mesh, problem, mode, {.until = end, .step = end / steps});
  });
  const double seconds = measure::interleave(measure::long_job, {run}).front().seconds;

  const st::Vector<> exact = st::sample(mesh, mode, end);
  const double error = st::l1_norm(mesh, evolution.density - exact) / st::l1_norm(mesh, exact);
  // The grid's decay rate, near 3π², is too low by the fraction (πh)² / 12.
  const double grid_error = 3 * pi * pi * end * std::pow(pi / side, 2) / 12;
  check::at_most("the error", error, 2 * grid_error);
  print_alone("Second order on " + report::grid_size(side, 3), seconds, error);
  report::note({"The second-order steps were solved by ", evolution.solver});
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(argc, argv,
                            {{"beside_fipy", [] { beside_fipy(256); }},
                             {"implicit_euler", [] { implicit_euler(512); }},
                             {"second_order", [] { second_order(50); }},
                             {"extra/beside_fipy", [] { beside_fipy(512); }}});
}
