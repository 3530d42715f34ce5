#pragma once

// The time in which a scheme reaches an error, by one rule for all contenders: that of one solve on
// the coarsest grid of a common sequence from which on the error stays below the goal. A lucky
// cancellation on a coarser grid does not count, and neither does the search for the grid.

#include <algorithm>
#include <cmath>
#include <functional>
#include <stdexcept>
#include <string>
#include <support/measure.hpp>
#include <support/report.hpp>
#include <vector>

namespace time_to_accuracy {

/// The grids are square. Four steps to twice the side cost a contender at most 41% more cells than
/// it needs.
inline constexpr int steps_per_doubling = 4;

/// The cells a side of a grid of the sequence: 40, 48, 57, 67, 80, ...
inline int side(int step) {
  constexpr int coarsest = 40;
  return static_cast<int>(std::lround(coarsest * std::exp2(double(step) / steps_per_doubling)));
}

/// One solve on so many cells a side, with the details "error" and "least density".
using Solve = std::function<measure::Sample(int)>;

/// Where a scheme reaches the goal, or else the finest grid that was tried.
struct DecidingGrid {
  int step = 0;
  bool reached = false;
};

/// Goes down the sequence from `finest_step`, until the next grid would miss the goal.
inline DecidingGrid deciding_grid(const Solve& solve, int finest_step, double goal) {
  const auto reaches = [&](int step) { return solve(side(step)).details.at("error") < goal; };
  if (!reaches(finest_step)) return {finest_step, false};
  int step = finest_step;
  while (step > 0 && reaches(step - 1)) --step;
  return {step, true};
}

struct Entrant {
  std::string name;
  Solve solve;
  DecidingGrid grid;
};

/// The grid and the time that reach the goal.
struct Cost {
  double side = 0;
  double seconds = 0;
  std::string basis = "measured";
};

/// From two solves, of which `coarse` has half the side. It favours the entrant: its time grows
/// only like the cells, which no solver beats on large grids, and its grid is not rounded up.
inline Cost extrapolate(const measure::Sample& coarse, const measure::Sample& fine, int fine_side,
                        double goal) {
  const double order = std::log2(coarse.details.at("error") / fine.details.at("error"));
  if (!(order > 0)) throw std::runtime_error("an error that does not fall cannot be extrapolated");
  const double refinement = std::pow(fine.details.at("error") / goal, 1 / order);
  return {fine_side * refinement, fine.seconds * refinement * refinement,
          "extrapolated from " + report::duration(fine.seconds) + " on " +
              report::grid_size(fine_side, 2) + ", error ∝ h^" + report::number(order) +
              ", time ∝ cells (seen: cells^" +
              report::number(std::log2(fine.seconds / coarse.seconds) / 2) + ")"};
}

/// Times the entrants in turn, and prints a row for each, relative to the first.
inline void compare(const std::vector<Entrant>& entrants, double goal) {
  std::vector<measure::Contender> contenders;
  for (const Entrant& each : entrants) {
    contenders.emplace_back([&each] { return each.solve(side(each.grid.step)); });
    if (each.grid.reached) continue;
    contenders.emplace_back(
        [&each] { return each.solve(side(each.grid.step - steps_per_doubling)); });
  }
  const auto samples = measure::interleave(measure::long_job, contenders);

  auto next = samples.begin();
  for (const Entrant& each : entrants) {
    const measure::Sample& sample = *next++;
    const int solved_side = side(each.grid.step);
    const Cost cost = each.grid.reached ? Cost{double(solved_side), sample.seconds}
                                        : extrapolate(*next++, sample, solved_side, goal);
    report::row({{"Scheme", each.name},
                 {"Grid", report::grid_size(std::lround(cost.side), 2)},
                 {"Time to " + report::scientific(goal), report::duration(cost.seconds)},
                 {"Over the first", report::number(cost.seconds / samples.front().seconds)},
                 {"Basis", cost.basis},
                 {"Error of that solve", report::scientific(sample.details.at("error"))},
                 {"Its least density", report::scientific(sample.details.at("least density"))},
                 measure::long_job.cell()});
  }
}

}  // namespace time_to_accuracy
