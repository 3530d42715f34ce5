#pragma once

#include <algorithm>
#include <cstdio>
#include <string>
#include <utility>

#if __has_include(<unistd.h>)
#include <unistd.h>
#endif

namespace examples {

/// A `Progress` that draws a bar on the standard error: in place on a terminal, and as one line
/// that grows in a log.
class ProgressBar {
 public:
  explicit ProgressBar(std::string label) : label_(std::move(label)) {}

  void operator()(double share) {
    const int percent = static_cast<int>(100 * std::clamp(share, 0.0, 1.0));
    if (percent <= shown_) return;
    const int filled = percent * width / 100;
    if (on_terminal()) {
      const std::string bar = std::string(filled, '#') + std::string(width - filled, ' ');
      std::fprintf(stderr, "\r%s [%s] %3d%%", label_.c_str(), bar.c_str(), percent);
    } else {
      if (shown_ < 0) std::fprintf(stderr, "%s [", label_.c_str());
      std::fputs(std::string(filled - shown_ * width / 100, '#').c_str(), stderr);
      if (percent == 100) std::fputs("] 100%", stderr);
    }
    if (percent == 100) std::fputc('\n', stderr);
    shown_ = percent;
  }

 private:
  static constexpr int width = 40;

  static bool on_terminal() {
#ifdef STDERR_FILENO
    return isatty(STDERR_FILENO) != 0;
#else
    return false;
#endif
  }

  std::string label_;
  int shown_ = -1;
};

}  // namespace examples
