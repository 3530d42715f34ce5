#pragma once

// The results that get error bars: the rates of one transition, a permeability, or those of
// binding.

#include <kinetics/states.hpp>
#include <stolarsky/dynamics/binding.hpp>
#include <stolarsky/dynamics/permeability.hpp>

namespace kinetics {

struct Estimate {
  std::string name, symbol, unit;
  st::Sensitivity<> result;
  double factor = 1;  // from the units of the surface to `unit`
  double bulk = NAN;  // the level that it refers to, in kT
  // Errors of its logarithm.
  std::optional<st::PropagatedError<>> of_bins{};
  double of_replicas = NAN;
  double of_bin_width = NAN;  // by how much it is too high

  double value() const { return factor * result.value; }
};

inline std::string per_time(const Surface& surface) {
  return surface.time_unit.empty() ? "per time unit" : "1/" + surface.time_unit;
}

/// The size of a unit of length or time in the SI; NaN if it is unknown or of another kind.
inline double in_si(const std::string& name) {
  const auto unit = st::find_unit(name);
  return unit && !unit->is_angular ? unit->in_si : NAN;
}

/// The unit of the first axis, as a word.
inline std::string length_unit(const Surface& surface) {
  const Coordinate& x = surface.coordinates[0];
  return x.unit.empty() ? "(unit of " + x.name + ')' : x.unit;
}

inline std::optional<double> bulk_level(const Surface& surface, const Options& options) {
  if (!options.bulk) return {};
  return *options.bulk / surface.kT;
}

template <int Dim>
std::vector<Estimate> permeability(const Surface& surface, const Options& options) {
  if (surface.coordinates[0].period() > 0)
    refuse("a permeability needs two ends; set --period to 0");
  const auto result =
      st::permeability(surface.grid<Dim>(), surface.problem<Dim>(),
                       {.bulk = bulk_level(surface, options), .mirrored = options.half});
  Estimate estimate{"permeability",
                    "P",
                    "cm/s",
                    {result.value, result.potential, result.log_diffusion},
                    100 * in_si(surface.coordinates[0].unit) / in_si(surface.time_unit),
                    result.bulk};
  if (std::isnan(estimate.factor)) {
    estimate.factor = 1;
    estimate.unit = length_unit(surface) + " per " +
                    (surface.time_unit.empty() ? "time unit" : surface.time_unit);
  }
  return {estimate};
}

template <int Dim>
std::vector<Estimate> binding(Surface& surface, const st::Selection& bound,
                              const Options& options) {
  for (const Coordinate& x : surface.coordinates) {
    if (Dim != 2 && x.period() == 0 && x.unit == surface.coordinates[0].unit) continue;
    refuse(
        "--binding needs a radial profile, or a map of three lengths in one unit without periods");
  }
  const auto rates = st::binding_rates(surface.grid<Dim>(), surface.problem<Dim>(), bound,
                                       {.bulk = bulk_level(surface, options)});
  if (rates.open_fraction < 0.99) {
    surface.warn(
        message("the edge of the map is like the bulk in only ", rounded(100 * rates.open_fraction),
                "% of all directions; in the others it is unsampled, or far higher or lower"));
  }
  const double molar = 1000 * st::avogadro * std::pow(in_si(surface.coordinates[0].unit), 3);
  const double on_factor = molar / in_si(surface.time_unit);
  const std::string volume = length_unit(surface) + "³";
  const std::string time = surface.time_unit.empty() ? "time unit" : surface.time_unit;
  return {std::isnan(on_factor)
              ? Estimate{"k_on", "k_on", volume + " per " + time, rates.on, 1, rates.bulk}
              : Estimate{"k_on", "k_on", "1/(M s)", rates.on, on_factor, rates.bulk},
          {"k_off", "k_off", per_time(surface), rates.off},
          std::isnan(molar) ? Estimate{"K_a", "K_a", volume, rates.constant}
                            : Estimate{"K_a", "K_a", "1/M", rates.constant, molar}};
}

/// `states` are the two ends of the transition, or the bound state.
template <int Dim>
std::vector<Estimate> values_on(Surface& surface, const std::vector<State>& states,
                                const Options& options) {
  if (options.permeability) return permeability<Dim>(surface, options);
  if (options.binding) return binding<Dim>(surface, states[0].basin.core, options);
  std::vector<Estimate> rates;
  for (const int k : {0, 1}) {
    rates.push_back({"rate from " + states[k].name + " to " + states[1 - k].name, "k",
                     per_time(surface),
                     st::rate_sensitivity(surface.grid<Dim>(), surface.problem<Dim>(),
                                          states[k].basin.core, states[1 - k].basin.core)});
  }
  return rates;
}

/// The same with bins twice as wide; none if those are too few, or lose a state between them.
template <int Dim>
std::vector<Estimate> coarse_values(const Surface& surface, std::vector<State> states,
                                    const Options& options) {
  const st::Grid<Dim> fine = surface.grid<Dim>();
  const st::Grid<Dim> grid = st::coarsened(fine);
  Surface coarse = surface;
  for (int a = 0; a < Dim; ++a) {
    if (grid.axis(a).size() == fine.axis(a).size()) return {};
    coarse.coordinates[a].axis = grid.axis(a);
    coarse.diffusion[a] = st::resample(fine, surface.diffusion[a], grid);
  }
  coarse.potential = st::resample(fine, surface.potential, grid, {.degree = 3});
  for (State& state : states) {
    st::Vector<> share = st::Vector<>::Zero(fine.size());
    for (const Index cell : state.basin.core) share[cell] = 1;
    share = st::resample(fine, share, grid);
    std::vector<Index> cells;
    for (Index i = 0; i < grid.size(); ++i) {
      if (share[i] > 0.5 && std::isfinite(coarse.potential[i])) cells.push_back(i);
    }
    if (cells.empty()) {  // it fell between the points
      typename st::Grid<Dim>::Indices at = fine.indices(state.basin.minimum);
      for (Index& i : at) i /= 2;
      cells.push_back(grid.cell(at));
    }
    state.basin.core = {grid.size(), cells};
  }
  try {
    return values_on<Dim>(coarse, states, options);
  } catch (const st::InputError&) {
    return {};
  } catch (const st::SolveError&) {
    return {};
  }
}

/// The estimates with their errors. That of the bin width is by Richardson's rule for second order.
template <int Dim>
std::vector<Estimate> estimates(Surface& surface, const std::vector<State>& states,
                                const Options& options) {
  std::vector<Estimate> result = values_on<Dim>(surface, states, options);
  for (Estimate& estimate : result) {
    if (!(estimate.result.value > 0))
      refuse("the ", estimate.name, " is zero: no way leads across");
    if (surface.replicas) estimate.of_replicas = surface.replicas->error_of(estimate.result);
    if (surface.uncertainty.size() == 0) continue;
    estimate.of_bins = st::propagated_error(estimate.result, surface.uncertainty);
  }
  const std::vector<Estimate> coarse = coarse_values<Dim>(surface, states, options);
  if (coarse.empty() || !(coarse[0].value() > 0)) {
    surface.warn(
        "the error due to the bin width is unknown and may be large, since every second "
        "bin alone no longer shows the way between the states");
    return result;
  }
  constexpr double asymptotic = 0.1;  // the largest error for which the rule is trusted
  for (std::size_t k = 0; k < result.size(); ++k) {
    result[k].of_bin_width = std::log(coarse[k].value() / result[k].value()) / 3;
    if (std::abs(result[k].of_bin_width) <= asymptotic) continue;
    surface.warn(
        "the bins are so wide, or so noisy, that the error due to their width is only a rough "
        "guess");
  }
  return result;
}

}  // namespace kinetics
