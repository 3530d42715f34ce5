#pragma once

#include <bit>
#include <stolarsky/assembly/system.hpp>
#include <stolarsky/ext/distributed/mpi_communicator.hpp>
#include <tuple>

namespace stolarsky::detail::distributed {

/// Refuses ghosts that are not fixed at their owners' Dirichlet values.
inline void require_same_dirichlet_values(const System<double>& system,
                                          const MpiCommunicator& ranks) {
  // Two ranks may round a boundary value differently; a real mismatch is far larger.
  constexpr double rounding = 1e-13;
  Vector<double> given = filled(system.size(), infinity<double>());  // infinite where none is
  for (const auto& fixed : data_of(system).fixed) given[fixed.cell] = fixed.value;
  Vector<double> owners = given;
  ranks.update_ghosts(owners);
  ranks.run_collectively([&] {
    for (Index i = 0; i < given.size(); ++i) {
      if (given[i] == owners[i] || abs(given[i] / owners[i] - 1) < rounding) continue;
      fail("ghost cell ", i, " and its owner differ in a Dirichlet condition: ghosts need ",
           "their boundary faces, and all ranks the same problem");
    }
  });
}

/// Gives each link between two ranks the rates of the lower one. The two may have rounded them
/// differently, which would act as a source, and a barrier would amplify that.
inline Network<double> with_agreed_rates(const Network<double>& network,
                                         const MpiCommunicator& ranks) {
  // Both ranks sort their common links alike.
  struct Shared {
    double low_cell, high_cell;  // the owners' numbers of the cells on the lower and higher rank
    double up, down;             // the rates from the first and from the second
    Index link;
    bool starts_low;

    bool operator<(const Shared& other) const {
      return std::tie(low_cell, high_cell, up) <
             std::tie(other.low_cell, other.high_cell, other.up);
    }
  };
  Vector<double> owner = filled(network.size(), double(ranks.rank()));
  auto number = tabulated<double>(network.size(), [](Index i) { return double(i); });
  for (Vector<double>* values : {&owner, &number}) ranks.update_ghosts(*values);
  std::vector<std::vector<Shared>> shared(ranks.size());
  network.for_each_link([&](Index link, Index from, Index to) {
    if (owner[from] == owner[to] || !(ranks.owns(from) || ranks.owns(to))) return;
    const double there = network.forward()[link];
    const double back = network.backward()[link];
    shared[Index(owner[ranks.owns(from) ? to : from])].push_back(
        owner[from] < owner[to] ? Shared{number[from], number[to], there, back, link, true}
                                : Shared{number[to], number[from], back, there, link, false});
  });
  std::vector<std::vector<Index>> sent(ranks.size());
  for (int other = 0; other < ranks.size(); ++other) {
    std::sort(shared[other].begin(), shared[other].end());
    if (other < ranks.rank()) continue;
    for (const Shared& each : shared[other]) {
      for (const double rate : {each.up, each.down})
        sent[other].push_back(std::bit_cast<Index>(rate));
    }
  }
  const auto received = ranks.all_to_all(sent);
  Vector<double> forward = network.forward();
  Vector<double> backward = network.backward();
  ranks.run_collectively([&] {
    constexpr double rounding = 1e-6;  // with room for a user's parts, measured in float
    for (int other = 0; other < ranks.rank(); ++other) {
      if (received[other].size() != 2 * shared[other].size()) {
        fail("it has ", shared[other].size(), " faces with cells of rank ", other, ", which has ",
             received[other].size() / 2, " with it");
      }
      for (auto rate = received[other].begin(); const Shared& each : shared[other]) {
        const double up = std::bit_cast<double>(*rate++);
        const double down = std::bit_cast<double>(*rate++);
        if (abs(up - each.up) + abs(down - each.down) >
            rounding * (up + down) + std::numeric_limits<double>::min()) {
          fail("the face of cell ", Index(each.high_cell), " has other rates on rank ", other,
               ": all ranks need the same problem");
        }
        (each.starts_low ? forward : backward)[each.link] = up;
        (each.starts_low ? backward : forward)[each.link] = down;
      }
    }
  });
  NetworkData<double> data = data_of(network);
  data.forward = to_shared(std::move(forward));
  data.backward = to_shared(std::move(backward));
  return Network<double>(std::move(data));
}

/// A system that was assembled on one rank's part, with the owner's leak, load and volume in each
/// ghost. The assembly could not know these, since a ghost lacks some of its neighbours.
inline System<double> with_owners_terms(const System<double>& system,
                                        const MpiCommunicator& ranks) {
  if (ranks.size() == 1) return system;
  require_same_dirichlet_values(system, ranks);
  SystemData<double> data = data_of(system);
  Vector<double> leak = data.network.leak();
  for (Vector<double>* values : {&leak, &data.load, &data.volumes}) ranks.update_ghosts(*values);
  data.network = with_signed_leak(with_agreed_rates(data.network, ranks), std::move(leak));
  for (auto& term : data.boundary) {
    if (!ranks.owns(term.cell)) term = {.cell = term.cell};  // its owner counts the outflow
  }
  return System<double>(std::move(data));
}

}  // namespace stolarsky::detail::distributed
