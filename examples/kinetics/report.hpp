#pragma once

// What `kinetics` prints.

#include <cstdio>
#include <kinetics/results.hpp>

namespace kinetics {

/// Prints the warnings from `first` on, and returns their number.
inline std::size_t print_warnings(const Surface& surface, std::size_t first) {
  for (std::size_t k = first; k < surface.warnings.size(); ++k) {
    const std::string& text = surface.warnings[k];
    std::printf("%sWarning: %s%s\n", k == first ? "\n" : "", text.c_str(),
                text.ends_with('.') ? "" : ".");
  }
  std::fflush(stdout);
  return surface.warnings.size();
}

/// What was understood of the files and the options.
inline void print_surface(const Surface& surface, const Options& options) {
  const auto row = [](const std::string& name, const std::string& text) {
    std::printf("  %-9s %s\n", name.c_str(), text.c_str());
  };
  std::printf("%s%s (%s)\n", surface.title.c_str(),
              options.files.empty() ? "" : (" from " + options.files[0]).c_str(),
              surface.format.c_str());
  for (const Coordinate& x : surface.coordinates) {
    row("Axis", message(x.label(), ": ", x.axis.size(), " points from ", x.axis.point(0), " to ",
                        x.axis.point(x.axis.size() - 1), ", ",
                        x.period() > 0 ? message("period ", x.period())
                        : surface.geometry == st::Geometry::spherical ? "a radius"
                                                                      : "not periodic"));
    row("", "D = " + x.diffusion);
  }
  const auto reachable = surface.potential.array().isFinite();
  const std::string unit = surface.energy_unit.empty() ? "in the file's unit" : surface.energy_unit;
  row("Energy",
      message(options.density ? "-kT ln of the values; "
              : options.bias  ? "from a bias; "
                              : "",
              options.jacobian ? "without -2 kT ln r; " : "",
              unit == "kT" && surface.kT == 1 ? "in kT" : message("kT = ", surface.kT, ' ', unit),
              surface.temperature ? message(" at ", *surface.temperature, " K") : "", "; it spans ",
              surface.span(), " kT"));
  const Index left_out = surface.potential.size() - reachable.count();
  row("Bins",
      message(surface.potential.size(), ", of which ", left_out > 0 ? message(left_out) : "none",
              left_out == 1 ? " is" : " are", " left out"));
  row("Errors", surface.replicas
                    ? message("from ", surface.replicas->count(), " replicas, whose mean is used")
                : surface.uncertainty.size() > 0 ? "from a column of uncertainties"
                                                 : "none given");
  if (surface.time_unit.empty()) {
    row("Time", "in the unit that D sets; give D with its unit for real times");
  }
}

inline void print_states(const Surface& surface, const Results& results, const Options& options) {
  const bool are_basins = options.states.empty() && !options.binding;
  if (are_basins) {
    std::printf("\n%zu basin%s at least %g kT deep.", results.all_states,
                results.all_states == 1 ? "" : "s", options.min_depth);
    if (results.states.size() < results.all_states)
      std::printf(" Shown: %zu; see --basins.", results.states.size());
  }
  const bool has_unit = !surface.energy_unit.empty() && surface.energy_unit != "kT";
  std::printf("\n%6s  free energy / kT %14s  population  depth / kT  minimum\n",
              are_basins ? "basin" : "state",
              has_unit ? surface.energy_unit.c_str() : "in file units");
  for (const auto& [name, basin, start] : results.states) {
    std::printf("%6s %#17.4g %#14.4g %#11.4g ", name.c_str(), basin.free_energy,
                basin.free_energy * surface.kT, basin.population);
    std::isfinite(basin.depth) ? std::printf("%#11.4g", basin.depth) : std::printf("%11s", "-");
    std::printf("  %s", surface.place(basin.minimum).c_str());
    are_basins ? std::printf("\n") : std::printf("; %td bins\n", basin.core.size());
  }
  if (results.saddles.empty()) return;
  std::printf("\nSaddles, with their heights above the two minima:\n%14s %19s %19s  place\n",
              "between", "barriers / kT", has_unit ? surface.energy_unit.c_str() : "in file units");
  for (const st::Saddle<>& saddle : results.saddles) {
    std::printf(
        "%14s %#9.4g %#9.4g %#9.4g %#9.4g  %s\n",
        (results.states[saddle.from].name + " and " + results.states[saddle.to].name).c_str(),
        saddle.forward_barrier, saddle.backward_barrier, saddle.forward_barrier * surface.kT,
        saddle.backward_barrier * surface.kT, surface.place(saddle.cell).c_str());
  }
}

inline void print_matrix(const std::string& title, const st::Matrix<>& table,
                         const std::vector<State>& states) {
  std::printf("\n%s:\n  from", title.c_str());
  for (const State& state : states) std::printf(" %12s", ("to " + state.name).c_str());
  for (Index i = 0; i < table.rows(); ++i) {
    std::printf("\n%6s", states[i].name.c_str());
    for (Index j = 0; j < table.cols(); ++j) {
      i == j ? std::printf("%13s", "-") : std::printf("%13.3e", table(i, j));
    }
  }
  std::printf("\n");
}

inline void print_estimate(const Estimate& estimate) {
  const auto range = [&](double error, const char* assumption) {
    std::printf("    %.3e to %.3e %s\n", estimate.value() * std::exp(-error),
                estimate.value() * std::exp(error), assumption);
  };
  std::printf("  %s = %.4e %s\n", estimate.name.c_str(), estimate.value(), estimate.unit.c_str());
  if (!std::isnan(estimate.of_replicas)) {
    range(estimate.of_replicas, "from the scatter of the replicas");
  } else if (estimate.of_bins) {
    range(estimate.of_bins->independent, "if the errors of the bins are independent");
    range(estimate.of_bins->correlated, "at worst, if they are correlated");
  }
  if (estimate.of_bins && estimate.of_bins->uncovered > 0.01) {
    std::printf("    That leaves out bins without an error, which have %.0f%% of the influence.\n",
                100 * estimate.of_bins->uncovered);
  }
  if (std::isnan(estimate.of_bin_width)) return;
  if (std::abs(estimate.of_bin_width) < 1e-4)
    return void(std::puts("    The bin width changes it by less than 0.01%."));
  std::printf("    The bin width makes it about %g%% too %s.\n",
              rounded(100 * std::abs(std::expm1(estimate.of_bin_width))),
              estimate.of_bin_width > 0 ? "high" : "low");
}

inline void print_results(const Surface& surface, const Results& results, const Options& options) {
  const std::string time = surface.time_unit.empty() ? "time units" : surface.time_unit;
  print_states(surface, results, options);
  if (results.transition) {
    const bool are_basins = options.states.empty();
    print_matrix(message("Rates of direct transitions between the ",
                         are_basins ? "cores of the basins" : "states", ", ",
                         surface.time_unit.empty() ? "" : "in ", per_time(surface)),
                 results.rates, results.states);
    print_matrix(
        message("Mean first passage times from ",
                are_basins ? "a minimum to a core" : "equilibrium in a state", ", in ", time),
        results.times, results.states);
  }
  if (!results.relaxation_times.empty()) {
    std::printf("\nSlowest relaxation times, in %s:", time.c_str());
    for (const double value : results.relaxation_times) std::printf(" %.3e", value);
    std::printf("\n");
  }
  if (results.estimates.empty()) {
    std::printf("\nOne state has no rates. See --min-depth, --basins and --state.\n");
    return;
  }
  if (const auto& transition = results.transition) {
    const auto top = std::ranges::max_element(transition->pathway, {},
                                              [&](Index i) { return surface.potential[i]; });
    std::printf("\nThe %s is between %s and %s.",
                transition->is_slowest ? "slowest process" : "transition examined",
                results.states[transition->from].name.c_str(),
                results.states[transition->to].name.c_str());
    if (top != transition->pathway.end())
      std::printf(" Its path of greatest flux peaks at %s.", surface.place(*top).c_str());
    std::printf("\nBy all routes together:");
  }
  if (const double bulk = results.estimates[0].bulk; !std::isnan(bulk)) {
    std::printf("\nThe bulk is at %.4g %s, %s.%s", bulk * surface.kT,
                surface.energy_unit.empty() ? "in the file's unit" : surface.energy_unit.c_str(),
                options.bulk               ? "as given"
                : options.half             ? "from the tenth of the profile farthest from zero"
                : options.permeability     ? "from a tenth of the profile at each end"
                : surface.dimension() == 1 ? "from the outer tenth of the profile"
                                           : "from the walls of the map",
                options.half ? " The membrane is mirrored at zero." : "");
  }
  std::printf("\n");
  for (const Estimate& estimate : results.estimates) print_estimate(estimate);
  if (results.estimates[0].of_bins) {
    std::printf(
        "A range is one standard error, to first order in the errors of the energies. It assumes\n"
        "that D and the states are exact%s.\n",
        surface.replicas ? ", and that the replicas are independent" : "");
  }
}

}  // namespace kinetics
