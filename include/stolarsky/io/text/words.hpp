#pragma once

#include <charconv>
#include <cmath>
#include <locale>
#include <optional>
#include <sstream>
#include <string>
#include <string_view>

namespace stolarsky::detail {

// Nothing here depends on the locale.

inline bool is_blank(char c) { return c == ' ' || (c >= '\t' && c <= '\r'); }

inline bool is_digit(char c) { return c >= '0' && c <= '9'; }

inline std::string_view trimmed(std::string_view text) {
  while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  return text;
}

inline std::string lowercase(std::string_view text) {
  std::string result(text);
  for (char& c : result) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return result;
}

#ifdef __cpp_lib_to_chars

/// The number that all of a word spells, as C or Fortran would print it. Beyond the range of
/// double it is infinite or zero.
inline std::optional<double> to_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  if (word.empty()) return {};
  double value = 0;
  const char* end = word.data() + word.size();
  const auto [stop, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  if (error == std::errc::invalid_argument) return {};
  if (stop == end && error == std::errc{}) return value;
  if (stop == end) {
    const std::size_t exponent = word.find_first_of("eE");
    if (exponent == std::string_view::npos) return {};
    return std::copysign(word[exponent + 1] == '-' ? 0.0 : HUGE_VAL, word[0] == '-' ? -1.0 : 1.0);
  }
  if (*stop != 'd' && *stop != 'D') return {};
  std::string respelled(word);
  respelled[stop - word.data()] = 'e';
  return to_number(respelled);
}

#else

/// The same, more slowly, for standard libraries whose from_chars reads only integers.
inline std::optional<double> to_number(std::string_view word) {
  std::string text = lowercase(word);
  const std::string name = text.substr(text.find_first_of("+-") == 0 ? 1 : 0);
  if (name == "inf" || name == "infinity") return text[0] == '-' ? -HUGE_VAL : HUGE_VAL;
  if (name == "nan" || name.starts_with("nan(")) return std::nan("");
  if (text.find_first_not_of("0123456789+-.de") != std::string::npos) return {};
  for (char& c : text) c = c == 'd' ? 'e' : c;
  std::istringstream in(text);
  in.imbue(std::locale::classic());
  double value = 0;
  in >> value;
  if (!in.eof() || (in.fail() && value == 0)) return {};
  return in.fail() && std::abs(value) > 1 ? std::copysign(HUGE_VAL, value) : value;
}

#endif

}  // namespace stolarsky::detail
