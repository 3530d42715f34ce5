#pragma once

// A peer in another process. It is started once and stays alive between our runs, so that it is
// timed as warm as we are, and without its start-up. It first prints a line with the names of its
// settings. Then it answers each line of its input with one run, which it times itself, and a line
// of numbers. It sleeps while it waits, and ends with its input.

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <iterator>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace peer {

/// One word of a shell command.
inline std::string shell_word(const std::string& text) {
  std::string word = "'";
  for (const char c : text) word += c == '\'' ? std::string("'\\''") : std::string(1, c);
  return word + "'";
}

/// The shell command that runs a script of benchmarks/peers, by the python that an environment
/// variable names.
inline std::string python_command(const std::string& variable, const std::string& script) {
  const char* const python = std::getenv(variable.c_str());
  if (python == nullptr) throw std::runtime_error("set " + variable + " to a python for " + script);
  return shell_word(python) + ' ' + shell_word(STOLARSKY_SOURCE_DIR "/benchmarks/peers/" + script);
}

/// A shell command with pipes to its input and from its output.
class Process {
 public:
  explicit Process(std::string command) : command_(std::move(command)) {
    std::signal(SIGPIPE, SIG_IGN);  // a peer that has died is to be an exception
    std::array<int, 2> input{};
    std::array<int, 2> output{};
    if (pipe2(input.data(), O_CLOEXEC) != 0 || pipe2(output.data(), O_CLOEXEC) != 0) {
      fail("no pipe");
    }
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, input[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO);
    std::string shell = "/bin/sh";
    std::string option = "-c";
    const std::array<char*, 4> words{shell.data(), option.data(), command_.data(), nullptr};
    const int error = posix_spawn(&id_, shell.c_str(), &actions, nullptr, words.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    close(input[0]);
    close(output[1]);
    to_peer_ = input[1];
    from_peer_ = output[0];
    if (error != 0) fail("no process");
  }

  Process(const Process&) = delete;
  Process& operator=(const Process&) = delete;

  ~Process() {
    if (id_ != 0) end();
  }

  /// The words of the next line that it prints.
  std::vector<std::string> read_words() {
    std::string line;
    for (char c = 0; c != '\n'; line += c) {
      if (read(from_peer_, &c, 1) != 1) fail("no answer");
    }
    std::istringstream words(line);
    return {std::istream_iterator<std::string>(words), {}};
  }

  /// Sends a line, and reads an answer of so many numbers.
  std::vector<double> ask(const std::string& request, std::size_t count) {
    const std::string line = request + '\n';
    if (write(to_peer_, line.data(), line.size()) != std::ssize(line)) fail("no answer");
    std::vector<double> numbers;
    for (const std::string& word : read_words()) numbers.push_back(std::stod(word));
    if (numbers.size() != count) fail("an answer of the wrong length");
    return numbers;
  }

  /// Ends its input and waits for it. Throws unless it succeeded.
  void finish() {
    if (end() != 0) fail("a failure");
  }

 private:
  [[noreturn]] void fail(const std::string& what) const {
    throw std::runtime_error(what + " from: " + command_);
  }

  int end() {
    close(to_peer_);
    int status = -1;
    waitpid(id_, &status, 0);
    close(from_peer_);
    id_ = 0;
    return status;
  }

  std::string command_;
  pid_t id_ = 0;
  int to_peer_ = -1;
  int from_peer_ = -1;
};

}  // namespace peer
