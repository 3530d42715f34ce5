#pragma once

// The caller's side of support/peer_system.hpp.

#include <unistd.h>

#include <filesystem>
#include <support/peer_system.hpp>

#include <Eigen/SparseCore>

namespace peer {

inline std::vector<double> to_std(const Eigen::VectorXd& values) {
  return {values.begin(), values.end()};
}

/// A system with no grid and no functional yet.
inline System system_of(Eigen::SparseMatrix<double, Eigen::RowMajor> matrix,
                        const Eigen::VectorXd& rhs) {
  matrix.makeCompressed();
  return {{},
          {matrix.outerIndexPtr(), matrix.outerIndexPtr() + matrix.rows() + 1},
          {matrix.innerIndexPtr(), matrix.innerIndexPtr() + matrix.nonZeros()},
          {matrix.valuePtr(), matrix.valuePtr() + matrix.nonZeros()},
          to_std(rhs)};
}

/// A file in the working directory, which is removed with this object.
class TemporaryFile {
 public:
  explicit TemporaryFile(const std::string& name)
      : path_(std::filesystem::absolute(std::to_string(getpid()) + '.' + name)) {}

  /// One that holds a system.
  TemporaryFile(const std::string& name, System system) : TemporaryFile(name) {
    system.save(path_);
  }

  TemporaryFile(const TemporaryFile&) = delete;
  TemporaryFile& operator=(const TemporaryFile&) = delete;

  ~TemporaryFile() {
    std::error_code ignored;
    std::filesystem::remove(path_, ignored);
  }

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

}  // namespace peer
