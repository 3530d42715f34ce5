#pragma once

#include <stolarsky/assembly/system.hpp>
#include <stolarsky/ext/distributed/mpi_communicator.hpp>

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

/// A system that was assembled on one rank's part, with the owner's leak, load and volume in each
/// ghost. The assembly could not know these, since a ghost lacks some of its neighbours.
inline System<double> with_owners_terms(const System<double>& system,
                                        const MpiCommunicator& ranks) {
  if (ranks.size() == 1) return system;
  require_same_dirichlet_values(system, ranks);
  SystemData<double> data = data_of(system);
  Vector<double> leak = data.network.leak();
  for (Vector<double>* values : {&leak, &data.load, &data.volumes}) ranks.update_ghosts(*values);
  data.network = with_signed_leak(data.network, std::move(leak));
  for (auto& term : data.boundary) {
    if (!ranks.owns(term.cell)) term = {.cell = term.cell};  // its owner counts the outflow
  }
  return System<double>(std::move(data));
}

}  // namespace stolarsky::detail::distributed
