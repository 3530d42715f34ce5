#pragma once

// The caller's side of peers/pardiso_peer.py.

#include <cstdlib>
#include <fstream>
#include <support/process.hpp>
#include <support/saved_system.hpp>

namespace peer {

/// The seconds of each phase, and the answer.
struct PardisoRun {
  double ordering, factorisation, solve;
  Eigen::VectorXd solution;
};

/// MKL's PARDISO on one positive definite system.
class Pardiso {
 public:
#ifdef __x86_64__
  static constexpr bool exists_here = true;
#else
  static constexpr bool exists_here = false;
#endif

  Pardiso(const Eigen::SparseMatrix<double>& upper_triangle, const Eigen::VectorXd& rhs,
          int threads)
      : size_(rhs.size()),
        system_file_("pardiso_peer.system", system_of(upper_triangle, rhs)),
        process_("MKL_NUM_THREADS=" + std::to_string(threads) + ' ' + command() + ' ' +
                 shell_word(system_file_.path()) + ' ' + shell_word(solution_file_.path())),
        settings_(process_.read_words()) {}

  /// The version of MKL, and the kernels that it takes on this processor.
  static std::string describe() {
    std::string text;
    for (const std::string& word : Process(command()).read_words()) {
      text += (text.empty() ? "" : " ") + word;
    }
    return text;
  }

  const std::vector<std::string>& settings() const { return settings_; }

  PardisoRun run(const std::string& setting) {
    const std::vector<double> seconds = process_.ask(setting, 3);
    Eigen::VectorXd solution(size_);
    std::ifstream file(solution_file_.path(), std::ios::binary);
    file.read(reinterpret_cast<char*>(solution.data()), size_ * sizeof(double));
    if (!file) throw std::runtime_error("PARDISO wrote no solution");
    return {seconds[0], seconds[1], seconds[2], std::move(solution)};
  }

  /// Throws unless the peer ends well.
  void finish() { process_.finish(); }

 private:
  static std::string command() { return python_command("MKL_PYTHON", "pardiso_peer.py"); }

  Eigen::Index size_;
  TemporaryFile system_file_;
  TemporaryFile solution_file_{"pardiso_peer.solution"};
  Process process_;
  std::vector<std::string> settings_;
};

}  // namespace peer
