#pragma once

// The states between which rates are found: basins, boxes that the user gives, or a bound state.

#include <kinetics/surface.hpp>
#include <map>
#include <stolarsky/dynamics/saddles.hpp>

namespace kinetics {

struct State {
  std::string name;
  st::Basin<> basin;    // its core is the set that counts for rates
  st::Selection start;  // of a passage time
};

/// The points of an axis in a range "A:B", of which either end may be left out, or nearest to "A".
inline std::vector<bool> points_in(const Coordinate& x, const std::string& range) {
  const st::Axis<>& axis = x.axis;
  const bool is_point = !range.empty() && range.find(':') == std::string::npos;
  const auto [low, high] = ends_of_range(range, axis, "--state");
  const double slack = 1e-6 * axis.step(0);
  const auto ahead = [&](double from, double to) {  // once round a ring at most
    const double way = to - from + slack;
    return x.period() > 0 && (way < 0 || way > x.period() + 2 * slack)
               ? way - x.period() * std::floor(way / x.period())
               : way;
  };
  std::vector<bool> inside(axis.size());
  for (Index i = 0; i < axis.size(); ++i) {
    const double way = is_point ? ahead(axis.edge(i), low) : ahead(low, axis.point(i));
    const bool is_last = i + 1 == axis.size() && x.period() == 0;
    const double length = is_point ? axis.edge(i + 1) - axis.edge(i) + (is_last ? 2 * slack : 0)
                                   : ahead(low, high) + slack;
    inside[i] = way >= 0 && way < length;
  }
  return inside;
}

/// The boxes of --state, with their names. Those of one name are joined.
inline std::vector<std::pair<std::string, st::Selection>> boxes(const Surface& surface,
                                                                const Options& options) {
  std::vector<std::pair<std::string, st::Selection>> result;
  for (const std::string& text : options.states) {
    const std::size_t equals = text.rfind('=');
    const bool is_named = equals != std::string::npos && equals > 0;
    const std::string name = is_named ? text.substr(0, equals) : std::to_string(result.size() + 1);
    const Texts ranges = split(text.substr(equals + 1), ',');
    if (std::ssize(ranges) != surface.dimension()) {
      refuse("the state \"", text, "\" needs a range for each of the ", surface.dimension(),
             " axes");
    }
    std::vector<std::vector<bool>> inside(ranges.size());
    for (int a = 0; a < surface.dimension(); ++a)
      inside[a] = points_in(surface.coordinates[a], ranges[a]);
    std::vector<Index> cells;
    for (Index i = 0; i < surface.potential.size(); ++i) {
      bool chosen = std::isfinite(surface.potential[i]);
      for (int a = 0; a < surface.dimension(); ++a)
        chosen = chosen && inside[a][surface.index(i, a)];
      if (chosen) cells.push_back(i);
    }
    if (cells.empty()) refuse("the state \"", text, "\" holds no bin that has an energy");
    const st::Selection box(surface.potential.size(), cells);
    bool is_new = true;
    for (auto& [other, set] : result) {
      if (other == name) {
        set = set | box;
        is_new = false;
      } else if ((set | box).size() < set.size() + box.size()) {
        refuse("the states \"", other, "\" and \"", name, "\" overlap");
      }
    }
    if (is_new) result.emplace_back(name, box);
  }
  return result;
}

inline Index lowest_cell(const Surface& surface, const st::Selection& cells) {
  return *std::ranges::min_element(cells, {}, [&](Index i) { return surface.potential[i]; });
}

/// Leaves out all but one connected piece: that of the first --state, or else the most populated.
inline void drop_islands(Surface& surface, const st::System<>& system, const Options& options) {
  auto pieces = st::basins(system, {.min_depth = infinity});
  if (pieces.size() == 1) return;
  const auto given = boxes(surface, options);
  const Index anchor = given.empty() ? pieces[0].minimum : lowest_cell(surface, given[0].second);
  const auto kept = std::ranges::find_if(pieces, [&](auto& p) { return p.cells.contains(anchor); });
  for (const auto& [name, box] : given) {
    if (std::ranges::any_of(box, [&](Index i) { return kept->cells.contains(i); })) continue;
    refuse("no way leads from the state \"", given[0].first, "\" to \"", name,
           "\": the bins between them have no energy");
  }
  pieces.erase(kept);
  Index bins = 0;
  double population = 0;
  for (const st::Basin<>& island : pieces) {
    bins += island.cells.size();
    population += island.population;
    for (const Index cell : island.cells) surface.potential[cell] = infinity;
  }
  surface.warn(message(pieces.size(), pieces.size() == 1 ? " island" : " islands", " with ", bins,
                       bins == 1 ? " bin" : " bins", " and ", rounded(100 * population),
                       "% of the population cannot be reached, and ",
                       pieces.size() == 1 ? "is" : "are", " left out. The most populated lies at ",
                       surface.place(pieces[0].minimum), "; a --state there examines it instead"));
}

/// A state that is a given set. Its free energy is relative to the whole landscape.
inline State state_of(const Surface& surface, const st::System<>& system, std::string name,
                      const st::Selection& cells) {
  const auto free_energy = [&](const auto& part, Index lowest) {
    double sum = 0;
    for (const Index i : part) {
      sum += system.volumes()[i] * std::exp(surface.potential[lowest] - surface.potential[i]);
    }
    return surface.potential[lowest] - std::log(sum);
  };
  Index deepest = 0;
  surface.potential.minCoeff(&deepest);
  const Index minimum = lowest_cell(surface, cells);
  const double excess = free_energy(cells, minimum) - free_energy(system.unknown_cells(), deepest);
  return {std::move(name), {minimum, NAN, std::exp(-excess), excess, cells, cells}, cells};
}

/// The cells at the far end of a radial profile, or on the walls of a box.
inline st::Selection outer_wall(const Surface& surface) {
  std::vector<Index> cells;
  for (Index i = 0; i < surface.potential.size(); ++i) {
    for (int a = 0; a < surface.dimension() && std::isfinite(surface.potential[i]); ++a) {
      const Index at = surface.index(i, a);
      if (at + 1 == surface.coordinates[a].axis.size() || (at == 0 && surface.dimension() > 1))
        cells.push_back(i);
    }
  }
  if (cells.empty())
    refuse("no bin at the outer edge can be reached, so there is no bulk to bind from");
  return {surface.potential.size(), cells};
}

/// The lowest well inside, up to half-way to the pass that leads out of it to the bulk.
inline State bound_state(const Surface& surface, const st::System<>& system, double min_depth) {
  const st::Selection wall = outer_wall(surface);
  auto wells = st::basins(system, {.min_depth = min_depth});
  std::ranges::sort(wells, {},
                    [&](const st::Basin<>& well) { return surface.potential[well.minimum]; });
  for (const st::Basin<>& well : wells) {
    if (wall.contains(well.minimum)) continue;
    const double depth =
        st::saddles(system, {{system.size(), {well.minimum}}, wall}).at(0).forward_barrier;
    if (depth < min_depth || depth == 0) continue;
    for (const auto& basin :
         st::basins(system, {.min_depth = depth / 2, .core_height = depth / 2})) {
      if (basin.minimum != well.minimum) continue;
      State state = state_of(surface, system, "bound", basin.core);
      state.basin.depth = depth;
      return state;
    }
  }
  refuse("no well is ", min_depth,
         " kT deep; give the bound state by --state, or lower --min-depth");
}

/// All states. Their free energies count from the first.
inline std::vector<State> find_states(const Surface& surface, const st::System<>& system,
                                      const Options& options) {
  std::vector<State> states;
  for (const auto& [name, box] : boxes(surface, options)) {
    states.push_back(state_of(surface, system, name, box));
  }
  if (states.empty() && options.binding)
    states.push_back(bound_state(surface, system, options.min_depth));
  if (states.empty()) {
    for (const st::Basin<>& basin : st::basins(system, {.min_depth = options.min_depth})) {
      states.push_back(
          {std::to_string(states.size() + 1), basin, {system.size(), {basin.minimum}}});
    }
  }
  const double first = states[0].basin.free_energy;
  for (State& state : states) state.basin.free_energy -= first;
  return states;
}

/// Warns of states that the user has put side by side.
inline void question_contact(Surface& surface, const st::System<>& system,
                             const std::vector<State>& states) {
  std::vector<const State*> owner(system.size());
  for (const State& state : states) {
    for (const Index cell : state.basin.core) owner[cell] = &state;
  }
  system.network().for_each_link([&](Index /*link*/, Index from, Index to) {
    if (owner[from] == nullptr || owner[to] == nullptr || owner[from] == owner[to]) return;
    const auto [a, b] = std::minmax(owner[from], owner[to]);
    surface.warn(message("the states ", a->name, " and ", b->name,
                         " touch, so their rates count every ",
                         "recrossing and depend on the bin width; leave a gap between them"));
  });
}

/// The lowest few saddles between each two states, without those that next to nothing crosses.
inline std::vector<st::Saddle<>> main_saddles(const st::System<>& system,
                                              const std::vector<st::Selection>& cores,
                                              double min_depth) {
  constexpr std::size_t most_per_pair = 4;
  constexpr double negligible = 5;  // kT above the lowest
  std::map<std::pair<int, int>, std::vector<double>> barriers;
  std::vector<st::Saddle<>> kept;
  for (const st::Saddle<>& saddle : st::saddles(system, cores, min_depth)) {
    std::vector<double>& of_pair = barriers[{saddle.from, saddle.to}];
    of_pair.push_back(saddle.forward_barrier);
    if (of_pair.size() <= most_per_pair && of_pair.back() - of_pair[0] < negligible)
      kept.push_back(saddle);
  }
  return kept;
}

inline int place_of(const std::vector<State>& states, const std::string& name) {
  const auto found = std::ranges::find(states, name, &State::name);
  if (found == states.end())
    refuse("none of the ", states.size(), " states is named \"", name, '"');
  return static_cast<int>(found - states.begin());
}

/// The names of the two states between which a mode carries the most, the earlier first.
inline Texts ends_of(const st::Vector<>& mode, const st::System<>& system,
                     const std::vector<State>& states) {
  std::vector<double> gain(states.size());
  for (std::size_t k = 0; k < states.size(); ++k) {
    for (const Index i : states[k].basin.cells) gain[k] += system.volumes()[i] * mode[i];
  }
  constexpr double tie = 1e-3;  // within which the earlier state wins, as in a symmetric landscape
  std::size_t least = 0;
  std::size_t most = 0;
  for (std::size_t k = 1; k < states.size(); ++k) {
    if (gain[k] < gain[least] - tie * std::abs(gain[least])) least = k;
    if (gain[k] > gain[most] + tie * std::abs(gain[most])) most = k;
  }
  return {states[std::min(least, most)].name, states[std::max({least, most, std::size_t{1}})].name};
}

/// Keeps the first `count` states, or as many of them as leave room for the `needed` ones.
inline void keep_states(std::vector<State>& states, std::size_t count, const Texts& needed) {
  std::size_t room = count - std::min(count, needed.size());
  std::vector<State> kept;
  for (State& state : states) {
    const bool is_needed = std::ranges::count(needed, state.name) > 0;
    if (!is_needed && room == 0) continue;
    if (!is_needed) --room;
    kept.push_back(std::move(state));
  }
  states = std::move(kept);
}

}  // namespace kinetics
