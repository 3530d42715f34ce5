#pragma once

#include <kinetics/estimates.hpp>
#include <stolarsky/dynamics/transitions.hpp>

namespace kinetics {

/// The transition that is examined, between two states by their place.
struct Transition {
  int from, to;
  bool is_slowest;
  st::Vector<> committor;
  std::vector<Index> pathway;
};

/// All that was found. Energies are in kT, and times in the surface's unit.
struct Results {
  std::vector<State> states;
  std::size_t all_states = 0;  // of which those are shown
  std::vector<st::Saddle<>> saddles{};
  st::Matrix<> rates{}, times{};  // between the states; empty if there is no transition
  std::vector<double> relaxation_times{};
  std::optional<Transition> transition{};
  std::vector<Estimate> estimates{};

  std::vector<st::Selection> cores() const {
    std::vector<st::Selection> sets(states.size());
    std::ranges::transform(states, sets.begin(),
                           [](const State& state) { return state.basin.core; });
    return sets;
  }
};

}  // namespace kinetics
