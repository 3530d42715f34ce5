// hypre's side of support/hypre.hpp, with the protocol of support/process.hpp. It times set-up and
// solve on a saved system. A symmetric one gets CG, with PFMG if it has a grid and else with
// BoomerAMG. Any other gets GMRES or BiCGSTAB, with BoomerAMG, AIR, ILU or PFMG. Copying the system
// into hypre's types is not timed.
//
// Usage: mpirun -n RANKS hypre_peer FILE [scan]
// Prints the names of its settings. It answers each line "NAME [TOLERANCE]" with the seconds, the
// system's functional and the iterations, which are -1 if they did not reach the tolerance. That is
// on the relative residual, and 1e-8 if left out.

#include <HYPRE.h>
#include <mpi.h>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <iostream>
#include <peers/hypre/settings.hpp>
#include <sstream>
#include <thread>

namespace {

constexpr double default_tolerance = 1e-8;

// Gives all ranks the first rank's number. MPI_Bcast would spin while it waits, and so take a core
// from the library's run, which goes on meanwhile.
int broadcast_asleep(int number) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibcast(&number, 1, MPI_INT, 0, MPI_COMM_WORLD, &request);
  for (int done = 0; done == 0; MPI_Test(&request, &done, MPI_STATUS_IGNORE)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  return number;
}

// Runs the settings that the input names, until it ends or names none of them.
template <class Setting>
void serve(const peer::System& system, const hypre_peer::Settings<Setting>& offer, bool scan) {
  const hypre_peer::OwnRows own(system);
  std::vector<Setting> settings = offer.usual;
  if (scan) settings.insert(settings.end(), offer.others.begin(), offer.others.end());
  if (own.rank == 0) {
    for (const Setting& setting : settings) std::printf("%s ", setting.name().c_str());
    std::printf("\n");
  }
  while (true) {
    std::fflush(stdout);
    std::string line;
    if (own.rank == 0) std::getline(std::cin, line);
    std::string name;
    double tolerance = default_tolerance;
    std::istringstream(line) >> name >> tolerance;
    const auto named = std::ranges::find(settings, name, &Setting::name);
    const int index = broadcast_asleep(static_cast<int>(named - settings.begin()));
    if (index == std::ssize(settings)) return;
    MPI_Bcast(&tolerance, 1, MPI_DOUBLE, 0, MPI_COMM_WORLD);
    const auto [seconds, functional, iterations] = run(system, own, settings[index], tolerance);
    if (own.rank == 0) std::printf("%g %.15g %d\n", seconds, functional, iterations);
  }
}

}  // namespace

int main(int argc, char** argv) {
  MPI_Init(&argc, &argv);
  HYPRE_Init();
  peer::System system;
  system.load(argc > 1 ? argv[1] : "");
  const bool scan = argc > 2;
  if (!system.moment.empty()) {
    serve(system, hypre_peer::nonsymmetric_settings(!system.extent.empty()), scan);
  } else if (system.extent.empty()) {
    serve(system, hypre_peer::boomeramg_settings(), scan);
  } else {
    serve(system, hypre_peer::pfmg_settings(), scan);
  }
  HYPRE_Finalize();
  MPI_Finalize();
}
