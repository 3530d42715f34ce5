#pragma once

// The caller's side of peers/hypre_peer.cpp. The build defines HYPRE_PEER as the command that
// starts it on two ranks. With HYPRE_SCAN set in the environment, it offers all its settings.

#include <cstdlib>
#include <optional>
#include <stolarsky/assembly/system.hpp>
#include <support/check.hpp>
#include <support/measure.hpp>
#include <support/process.hpp>
#include <support/saved_system.hpp>

namespace peer {

/// The symmetric form, judged by its total mass. hypre takes PFMG if it is given the extent of a
/// grid, and BoomerAMG if that is empty.
inline System symmetric_system(const stolarsky::System<>& system, std::vector<int> extent = {}) {
  const auto [matrix, boltzmann] = system.symmetric_form();
  System result = system_of(matrix, system.load());
  result.extent = std::move(extent);
  result.mass = to_std(boltzmann.cwiseProduct(system.volumes()));
  return result;
}

/// A closed system made regular by a leak and a source in one cell. The two must cancel, so that
/// its solution is the steady state with a density of one there. It is judged by `moment`, which
/// has a weight for the density of each cell, over the total mass.
inline System pinned_system(const stolarsky::System<>& system, Eigen::Index cell,
                            const Eigen::VectorXd& moment, std::vector<int> extent) {
  stolarsky::SparseMatrix<> matrix = system.matrix();
  const double leak = matrix.coeff(cell, cell);
  matrix.coeffRef(cell, cell) += leak;
  System result = system_of(matrix, leak * Eigen::VectorXd::Unit(matrix.rows(), cell));
  result.extent = std::move(extent);
  result.mass = to_std(system.volumes());
  result.moment = to_std(moment);
  return result;
}

/// The value that a system's functional must have.
struct Expected {
  double value;
  double tolerance;  ///< Relative.

  double difference(double found) const { return check::relative_difference(found, value); }
  bool admits(double found) const { return difference(found) <= tolerance; }
};

/// One of hypre's settings, and the relative residual at which it stops.
struct HypreChoice {
  std::string setting;
  double tolerance;
};

struct HypreRun {
  double seconds = 0;  ///< Set-up plus solve.
  double functional = 0;
  long iterations = 0;

  /// False after a breakdown, or at the cap on the iterations.
  bool converged() const { return iterations >= 0; }
};

/// hypre on one system.
class Hypre {
 public:
  explicit Hypre(System system) : Hypre(TemporaryFile("hypre_peer.system", std::move(system))) {}

  HypreRun run(const HypreChoice& choice) {
    std::ostringstream request;
    request << choice.setting << ' ' << choice.tolerance;
    const std::vector<double> answer = process_.ask(request.str(), 3);
    return {answer[0], answer[1], std::lround(answer[2])};
  }

  /// A contender that leaves its run in `last`, to be checked.
  measure::Contender contender(const HypreChoice& choice, HypreRun& last) {
    return [this, choice, &last] {
      last = run(choice);
      return measure::Sample{last.seconds};
    };
  }

  /// The fastest setting that is accurate at this tolerance. Throws if there is none.
  HypreChoice fastest(const measure::Repeats& repeats, const std::string& name, double tolerance,
                      const Expected& expected) {
    const auto try_setting = [&](const std::string& setting) {
      const HypreRun trial = run({setting, tolerance});
      return measure::Trial{trial.seconds, expected.admits(trial.functional)};
    };
    return {measure::fastest_setting(repeats, name, settings_, try_setting), tolerance};
  }

  /// The fastest setting when each stops at the loosest tolerance that is accurate, if there is
  /// one. The tolerances are half a decade apart. Each search starts from that of the best setting
  /// so far, and ends early once it cannot beat that. All trials are listed below the tables.
  std::optional<HypreChoice> fastest_at_any_tolerance(const std::string& name,
                                                      const Expected& expected) {
    constexpr int loosest = 2, tightest = 26;  // in half decades below one
    // Stopping sooner does not make up for being this many times as slow as the best.
    constexpr double hopeless = 2;
    std::optional<HypreChoice> best;
    double best_seconds = std::numeric_limits<double>::infinity();
    int best_level = 10;
    for (const std::string& setting : settings_) {
      int direction = 0;
      for (int level = best_level; loosest <= level && level <= tightest; level += direction) {
        const HypreChoice choice{setting, std::pow(10.0, -0.5 * level)};
        const HypreRun trial = noted_trial(name, choice, expected);
        const bool accurate = expected.admits(trial.functional);
        if (accurate && trial.seconds < best_seconds) {
          best = choice;
          best_seconds = trial.seconds;
          best_level = level;
        }
        const int wanted = accurate ? -1 : 1;
        const bool promising = accurate ? trial.seconds < hopeless * best_seconds
                                        : trial.converged() && trial.seconds < best_seconds;
        if (!promising || wanted == -direction) break;
        direction = wanted;
      }
    }
    if (best) report::note({"Chosen for ", name, ": ", describe(*best)});
    return best;
  }

  /// Throws unless the peer ends well.
  void finish() { process_.finish(); }

 private:
  // The peer has read the file once it names its settings.
  explicit Hypre(const TemporaryFile& file)
      : process_(command(file.path())), settings_(process_.read_words()) {}

  static std::string command(const std::string& path) {
    // Open MPI's launcher refuses to start in the environment of one of its own ranks.
    const std::string leave_job =
        std::getenv("OMPI_COMM_WORLD_SIZE") != nullptr
            ? "unset $(env | grep -oE '^(OMPI|PMIX|PRTE)_[A-Za-z0-9_]+'); "
            : "";
    const bool scan = std::getenv("HYPRE_SCAN") != nullptr;
    return leave_job + HYPRE_PEER " " + shell_word(path) + (scan ? " scan" : "");
  }

  static std::string describe(const HypreChoice& choice) {
    return choice.setting + " to " + report::scientific(choice.tolerance);
  }

  HypreRun noted_trial(const std::string& name, const HypreChoice& choice,
                       const Expected& expected) {
    const HypreRun trial = run(choice);
    report::note(
        {"Trial of ", name, ", ", describe(choice), ": ", report::duration(trial.seconds), ", ",
         trial.converged() ? std::to_string(trial.iterations) + " iterations" : "not converged",
         ", differs by ", report::scientific(expected.difference(trial.functional)),
         expected.admits(trial.functional) ? "" : ", not accurate enough"});
    return trial;
  }

  Process process_;
  std::vector<std::string> settings_;
};

}  // namespace peer
