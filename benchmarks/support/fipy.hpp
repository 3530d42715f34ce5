#pragma once

// FiPy as a peer. FIPY_PYTHON names a python that has it.

#include <cstdlib>
#include <stdexcept>
#include <string>
#include <support/process.hpp>

namespace peer {

/// The shell command that runs this script of benchmarks/peers.
inline std::string fipy_command(const std::string& script) {
  const char* const python = std::getenv("FIPY_PYTHON");
  if (python == nullptr) throw std::runtime_error("set FIPY_PYTHON to a python that has FiPy");
  return shell_word(python) + ' ' + shell_word(STOLARSKY_SOURCE_DIR "/benchmarks/peers/" + script);
}

}  // namespace peer
