#pragma once

#include <HYPRE_utilities.h>
#include <mpi.h>

#include <cstdlib>
#include <mutex>
#include <stolarsky/core/error.hpp>

namespace stolarsky::detail::distributed {

inline bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

/// Starts hypre, and MPI unless the user has. What is started here ends with the program.
inline void start_session() {
  if (mpi_has_ended()) fail("hypre needs MPI, but MPI_Finalize has been called");
  static std::once_flag once;
  std::call_once(once, [] {
    int started = 0;
    MPI_Initialized(&started);
    if (started == 0) {
#ifdef OPEN_MPI
      // Without mpirun, Open MPI would otherwise start a daemon, and fail where ssh is missing.
      setenv("OMPI_MCA_ess_singleton_isolated", "1", 0);
#endif
      int provided = 0;
      MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
      std::atexit([] {
        if (mpi_has_ended()) return;
        HYPRE_Finalize();
        MPI_Finalize();
      });
    }
    HYPRE_Init();
  });
}

/// hypre keeps one error flag for the whole process, so one thread at a time may use it.
inline std::recursive_mutex& session_mutex() {
  static std::recursive_mutex mutex;
  return mutex;
}

}  // namespace stolarsky::detail::distributed
