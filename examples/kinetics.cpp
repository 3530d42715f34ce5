// From a free-energy surface to its states, the rates between them, and how sure those are. The
// folder kinetics/ holds the options, the report, the files and the figure; docs/rates.md is the
// manual.

#include <kinetics/diffusion.hpp>
#include <kinetics/doubts.hpp>
#include <kinetics/figures.hpp>
#include <kinetics/files.hpp>
#include <kinetics/report.hpp>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/stolarsky.hpp>

#include <support/progress_bar.hpp>

namespace {

using namespace kinetics;
using Progress = std::function<void(double)>;

/// The rates and the passage times between all states.
void find_rates(const st::System<>& system, Results& results, const Progress& progress) {
  const Index count = std::ssize(results.states);
  results.rates = st::transition_rates(system, results.cores());
  results.times = st::Matrix<>::Zero(count, count);
  for (Index j = 0; j < count; ++j) {
    progress(double(j + 1) / double(count + 1));
    const st::Vector<> time = st::mean_first_passage_time(system, results.states[j].basin.core);
    for (Index i = 0; i < count; ++i) {
      const st::Selection& start = results.states[i].start;
      const st::Vector<> shares = st::detail::boltzmann_shares(system, {start, "a state"});
      for (const Index cell : start) results.times(i, j) += shares[cell] * time[cell];
    }
  }
}

/// The time scales, the rates between states, and the transition to examine, if there is one.
template <int Dim>
void find_kinetics(const st::Grid<Dim>& grid, const st::System<>& system, const Options& options,
                   Results& results, const Progress& progress) {
  std::vector<State>& states = results.states;
  const std::size_t shown =
      options.states.empty() ? std::min(states.size(), options.most_basins) : states.size();
  const Index count =
      std::min(std::ssize(system.unknown_cells()), std::max<Index>(Index(shown) + 1, 5));
  const auto modes = st::slowest_modes(
      system, count, st::Automatic{},
      {.tolerance = 1e-6, .progress = [&](double share) { progress(0.3 * share); }});
  for (Index k = 1; k < count; ++k) results.relaxation_times.push_back(1 / modes.rates[k]);
  Texts ends;
  if (shown > 1) ends = ends_of(modes.densities.col(1), system, states);
  if (!options.from.empty()) ends = {options.from, options.to};
  for (const std::string& name : ends) place_of(states, name);
  keep_states(states, shown, ends);
  if (ends.empty()) return;

  find_rates(system, results, [&](double share) { progress(0.3 + 0.4 * share); });
  const int from = place_of(states, ends[0]);
  const int to = place_of(states, ends[1]);
  const st::Selection& a = states[from].basin.core;
  const st::Selection& b = states[to].basin.core;
  const st::TransitionPaths<> paths = st::transition_paths(system, a, b);
  results.transition = {from, to, options.from.empty() && options.states.empty(), paths.committor,
                        st::dominant_pathway(grid, paths, a, b)};
}

template <int Dim>
void study(Surface surface, const Options& options) try {
  set_diffusion<Dim>(surface, options);
  const st::Grid<Dim> grid = surface.grid<Dim>();
  drop_islands(surface, st::assemble(grid, surface.problem<Dim>()), options);
  print_surface(surface, options);
  const std::size_t printed = print_warnings(surface, 0);

  constexpr Index large = 20000;  // bins, from which on there is a wait
  examples::ProgressBar bar("Computing");
  const Progress progress = [&](double share) {
    if (grid.size() >= large) bar(share);
  };
  const st::Problem<Dim> problem = surface.problem<Dim>();
  const st::System<> system = st::assemble(grid, problem);
  Results results{find_states(surface, system, options)};
  results.all_states = results.states.size();
  if (!options.states.empty()) question_contact(surface, system, results.states);
  const bool has_bulk = options.permeability || options.binding;
  if (!has_bulk) {
    find_kinetics(grid, system, options, results, progress);
  } else if (options.states.empty()) {
    keep_states(results.states, options.most_basins, {});
  }
  results.saddles = main_saddles(system, results.cores(), options.min_depth);
  progress(0.8);
  if (const auto& transition = results.transition) {
    results.estimates = estimates<Dim>(
        surface, {results.states[transition->from], results.states[transition->to]}, options);
  } else if (has_bulk) {
    results.estimates =
        estimates<Dim>(surface, options.binding ? results.states : std::vector<State>(), options);
    question_bulk(surface, results.estimates[0].bulk, options);
  }
  for (const st::Finding& finding : st::diagnose(grid, problem, st::solve(system).density)) {
    warn_of(finding, surface, options);
  }
  progress(1);

  print_results(surface, results, options);
  print_warnings(surface, printed);
  write_files(surface, results, options);
  Figure(surface, results).draw(options.output);
} catch (const st::SolveError& error) {
  constexpr double too_high = 600;  // kT, near the range of double
  if (surface.span() < too_high) throw;
  const std::string cause = error.what();
  refuse("the landscape spans ", surface.span(),
         " kT; check its unit and the temperature. The solver says: ",
         cause.substr(0, std::min(cause.find(". "), cause.find(';'))));
}

}  // namespace

int main(int argc, char** argv) try {
  const Options options = parse_options(argc, argv);
  if (options.files.empty()) {
    study<2>(surface_of(cropped(mueller_brown(options.kT.value_or(8)), options), options), options);
    return 0;
  }
  switch (const int dimension =
              st::landscape_dimension(options.files[0], reader_options(options))) {
    case 1:
      study<1>(read_surface<1>(options), options);
      break;
    case 2:
      study<2>(read_surface<2>(options), options);
      break;
    case 3:
      study<3>(read_surface<3>(options), options);
      break;
    default:
      refuse(options.files[0], " has ", dimension, " dimensions; this program takes 1 to 3");
  }
} catch (const std::exception& error) {
  return examples::report(std::runtime_error(with_flags(error.what())));
}
