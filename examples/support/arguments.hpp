#pragma once

// The command line of the examples:
//
//     double kT = 1;
//     std::string file;
//     examples::parse(argc, argv, "Finds the basins of a landscape.",
//                     {{"FILE", file, "the landscape"}, {"--kT X", kT, "the thermal energy"}});

#include <algorithm>
#include <cstdlib>
#include <filesystem>
#include <functional>
#include <iostream>
#include <locale>
#include <optional>
#include <sstream>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

namespace examples {

/// The number that all of `text` spells. `what` names it in the error.
template <class Number = double>
Number number(const std::string& text, const std::string& what) {
  std::istringstream in(text);
  in.imbue(std::locale::classic());
  Number value{};
  const bool wraps = std::is_unsigned_v<Number> && text.find('-') != std::string::npos;
  if (wraps || !(in >> value) || !in.eof()) {
    const char* kind = std::is_integral_v<Number> ? " needs a whole number" : " needs a number";
    throw std::invalid_argument(what + kind + ", not \"" + text + '"');
  }
  return value;
}

/// One argument and the variable that receives it, whose present value is the default.
///
/// The usage is "FILE" for a positional argument, "--name X" for an option, or "--name" with a
/// bool for a switch. The variable is a number, a string, a std::optional of either, or a
/// std::vector of either for an argument that may be repeated.
struct Argument {
  template <class T>
  Argument(std::string spelling, T& variable, std::string description)
      : usage(std::move(spelling)),
        name(usage.substr(0, usage.find(' '))),
        help(std::move(description)),
        is_switch(std::is_same_v<T, bool>),
        repeats(!std::is_same_v<T, std::string> && requires { variable.begin(); }),
        store([&variable, what = name](const std::string& text) { assign(variable, text, what); }) {
    if constexpr (std::is_same_v<T, std::string> || std::is_arithmetic_v<T>) {
      std::ostringstream value;
      value << variable;
      if (!is_switch && !value.str().empty()) help += " (default " + value.str() + ')';
    }
  }

  std::string usage;
  std::string name;
  std::string help;
  bool is_switch;
  bool repeats;
  std::function<void(const std::string&)> store;

 private:
  template <class T>
  static void assign(T& variable, const std::string& text, const std::string& what) {
    if constexpr (std::is_same_v<T, bool>) {
      variable = true;
    } else if constexpr (std::is_same_v<T, std::string>) {
      variable = text;
    } else if constexpr (std::is_arithmetic_v<T>) {
      variable = number<T>(text, what);
    } else if constexpr (requires { variable.has_value(); }) {
      assign(variable.emplace(), text, what);
    } else {
      assign(variable.emplace_back(), text, what);
    }
  }
};

inline void print_help(const std::string& program, const std::string& summary,
                       const std::vector<Argument>& arguments) {
  std::size_t width = 6;
  std::cout << "Usage: " << program;
  for (const Argument& argument : arguments) {
    std::cout << " [" << argument.usage << (argument.repeats ? "]..." : "]");
    width = std::max(width, argument.usage.size());
  }
  std::cout << "\n\n" << summary << "\n\n";
  const auto row = [&](const std::string& usage, const std::string& help) {
    std::cout << "  " << usage << std::string(width + 2 - usage.size(), ' ') << help << '\n';
  };
  for (const Argument& argument : arguments) row(argument.usage, argument.help);
  row("--help", "print this text");
}

/// Fills the variables from the command line; options are `--name value` or `--name=value`.
/// Ends the program after `--help` (status 0) and after a mistake (status 2).
inline void parse(int argc, char** argv, const std::string& summary,
                  const std::vector<Argument>& arguments) try {
  auto positional = arguments.begin();
  for (int i = 1; i < argc; ++i) {
    const std::string word = argv[i];
    if (word == "--help" || word == "-h") {
      print_help(std::filesystem::path(argv[0]).filename().string(), summary, arguments);
      std::exit(0);
    }
    if (!word.starts_with("--")) {
      while (positional != arguments.end() && positional->name.starts_with("--")) ++positional;
      if (positional == arguments.end()) throw std::invalid_argument("unexpected \"" + word + '"');
      positional->store(word);
      if (!positional->repeats) ++positional;
      continue;
    }
    const std::string name = word.substr(0, word.find('='));
    const auto option = std::ranges::find(arguments, name, &Argument::name);
    if (option == arguments.end()) throw std::invalid_argument("unknown option " + name);
    if (option->is_switch) {
      if (name != word) throw std::invalid_argument(name + " takes no value");
      option->store("");
    } else {
      if (name == word && ++i == argc) throw std::invalid_argument(name + " needs a value");
      option->store(name == word ? argv[i] : word.substr(name.size() + 1));
    }
  }
} catch (const std::invalid_argument& mistake) {
  std::cerr << "error: " << mistake.what() << "; see --help\n";
  std::exit(2);
}

/// Prints an error and gives the exit status, as in
/// `int main(...) try { ... } catch (const std::exception& e) { return examples::report(e); }`.
inline int report(const std::exception& error) {
  std::cout.flush();
  std::cerr << "error: " << error.what() << '\n';
  return 1;
}

}  // namespace examples
