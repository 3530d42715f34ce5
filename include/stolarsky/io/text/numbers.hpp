#pragma once

// Floating-point numbers to and from text, with the same result in every locale and standard
// library. std::from_chars and std::to_chars define that result, but libc++ 19 cannot read a
// floating-point number with them, and rounds a long double to double before it writes it. The
// fallbacks here use the C library. They never hand it a decimal point, which depends on the
// locale.

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <limits>
#include <locale>
#include <numbers>
#include <optional>
#include <sstream>
#include <stolarsky/io/text/words.hpp>
#include <string>
#include <string_view>
#include <type_traits>

namespace stolarsky::detail {

/// The length of the "inf", "infinity", "nan" or "nan(...)" that starts a text, or 0.
inline std::size_t non_finite_length(std::string_view text) {
  const std::string name = lowercase(text);
  if (name.starts_with("inf")) return name.starts_with("infinity") ? 8 : 3;
  if (!name.starts_with("nan")) return 0;
  if (!name.starts_with("nan(")) return 3;
  const std::size_t end = name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789_", 4);
  return end != std::string::npos && name[end] == ')' ? end + 1 : 3;
}

/// What std::from_chars does for a double, by way of std::strtod.
inline std::from_chars_result read_double_fallback(std::string_view text, double& value) {
  const char* const first = text.data();
  const auto peek = [&](std::size_t i) { return i < text.size() ? text[i] : '\0'; };
  const double sign = peek(0) == '-' ? -1 : 1;
  std::size_t at = sign < 0 ? 1 : 0;
  std::string digits;  // the number is digits * 10^exponent
  long long exponent = 0;
  while (is_digit(peek(at))) digits += text[at++];
  if (peek(at) == '.') {
    for (++at; is_digit(peek(at)); --exponent) digits += text[at++];
  }
  if (digits.empty()) {
    at = sign < 0 ? 1 : 0;
    const std::size_t length = non_finite_length(text.substr(at));
    if (length == 0) return {first, std::errc::invalid_argument};
    value = std::copysign(text[at] == 'i' || text[at] == 'I' ? HUGE_VAL : std::nan(""), sign);
    return {first + at + length, std::errc{}};
  }
  const std::size_t power_start = at + (peek(at + 1) == '+' || peek(at + 1) == '-' ? 2 : 1);
  if ((peek(at) == 'e' || peek(at) == 'E') && is_digit(peek(power_start))) {
    constexpr long long saturated = 1'000'000'000'000'000;  // far out of range, yet no overflow
    long long power = 0;
    for (at = power_start; is_digit(peek(at)); ++at) {
      power = std::min(10 * power + (text[at] - '0'), saturated);
    }
    exponent += text[power_start - 1] == '-' ? -power : power;
  }
  const double magnitude = std::strtod((digits + 'e' + std::to_string(exponent)).c_str(), nullptr);
  const bool underflow = magnitude == 0 && digits.find_first_not_of('0') != std::string::npos;
  if (underflow || std::isinf(magnitude)) return {first + at, std::errc::result_out_of_range};
  value = std::copysign(magnitude, sign);
  return {first + at, std::errc{}};
}

/// Reads the double that starts a text, as std::from_chars does.
inline std::from_chars_result read_double(std::string_view text, double& value) {
#ifdef __cpp_lib_to_chars
  return std::from_chars(text.data(), text.data() + text.size(), value);
#else
  return read_double_fallback(text, value);
#endif
}

/// The number that all of a word spells, as C or Fortran would print it. Beyond the range of
/// double it is infinite or zero.
inline std::optional<double> to_number(std::string_view word) {
  if (word.starts_with('+') && !word.starts_with("+-")) word.remove_prefix(1);
  if (word.empty()) return {};
  double value = 0;
  const char* end = word.data() + word.size();
  const auto [stop, error] = read_double(word, value);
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

/// A finite number that may be a multiple of π: "1.5", "-pi", "2pi", "0.5*pi", "pi/2".
inline std::optional<double> number_with_pi(std::string_view word) {
  const std::string text = lowercase(word);
  const std::size_t at = text.find("pi");
  std::optional<double> value = to_number(text);
  if (at != std::string::npos) {
    std::string before = text.substr(0, at);
    const std::string after = text.substr(at + 2);
    if (before.ends_with('*')) before.pop_back();
    if (before.empty() || before == "-" || before == "+") before += '1';
    const auto factor = to_number(before);
    const auto other = after.empty() ? 1.0 : to_number(after.substr(1));
    if (factor && other && after.starts_with('/')) value = *factor * std::numbers::pi / *other;
    if (factor && other && (after.empty() || after[0] == '*')) {
      value = *factor * std::numbers::pi * *other;
    }
  }
  return value && std::isfinite(*value) ? value : std::nullopt;
}

/// A number that is not negative, as d.ddd * 10^exponent.
struct Decimal {
  std::string digits;
  int exponent = 0;

  long double value() const {
    const int last_place = exponent + 1 - static_cast<int>(digits.size());
    return std::strtold((digits + 'e' + std::to_string(last_place)).c_str(), nullptr);
  }
};

/// The decimal with the fewest digits that reads back as a finite `magnitude` >= 0.
inline Decimal shortest_decimal(long double magnitude) {
  using Limits = std::numeric_limits<long double>;
  // For a normal number, a shorter decimal shows as trailing zeros at digits10 digits.
  for (int count = magnitude < Limits::min() ? 1 : Limits::digits10;; ++count) {
    std::array<char, 64> printed{};
    std::snprintf(printed.data(), printed.size(), "%.*Le", count - 1, magnitude);
    Decimal result;
    const char* at = printed.data();
    for (; *at != 'e'; ++at) {
      if (is_digit(*at)) result.digits += *at;
    }
    result.exponent = static_cast<int>(std::strtol(at + 1, nullptr, 10));
    if (count < Limits::max_digits10 && result.value() != magnitude) {
      // At a power of two the rounding interval is wider above, so the next decimal up may fit.
      if (result.digits.back() == '9') continue;
      ++result.digits.back();
      if (result.value() != magnitude) continue;
    }
    while (result.digits.size() > 1 && result.digits.back() == '0') result.digits.pop_back();
    return result;
  }
}

/// What std::to_chars writes for a finite long double: the shorter of the fixed and the scientific
/// notation.
inline std::string long_double_text(long double number) {
  const auto [digits, exponent] = shortest_decimal(std::abs(number));
  const auto count = static_cast<int>(digits.size());
  std::string scientific = digits;
  if (count > 1) scientific.insert(1, ".");
  scientific.append(exponent < 0 ? "e-" : "e+").append(std::abs(exponent) < 10 ? "0" : "");
  scientific += std::to_string(std::abs(exponent));

  std::string fixed = digits;
  if (exponent < 0) {
    fixed.insert(0, "0." + std::string(-exponent - 1, '0'));
  } else if (exponent + 1 < count) {
    fixed.insert(exponent + 1, ".");
  } else {
    // A whole number has its true digits, not trailing zeros.
    std::array<char, 64> printed{};
    const bool fits = std::snprintf(printed.data(), printed.size(), "%.0Lf", std::abs(number)) < 64;
    fixed = fits ? printed.data() : scientific;
  }
  return (std::signbit(number) ? "-" : "") +
         (fixed.size() <= scientific.size() ? fixed : scientific);
}

/// Whether std::to_chars keeps all the digits of this type.
template <class Number>
inline constexpr bool has_exact_to_chars = std::is_arithmetic_v<Number>;
#ifdef _LIBCPP_VERSION
template <>
inline constexpr bool has_exact_to_chars<long double> = false;
#endif

/// Appends a text that reads back as the same number; for built-in types, the shortest.
template <class Number>
void append_number(std::string& text, const Number& number) {
  if constexpr (std::is_floating_point_v<Number>) {
    if (!std::isfinite(number)) {  // libc++ would write some NaNs as "-nan(ind)"
      text.append(std::signbit(number) ? "-" : "").append(std::isnan(number) ? "nan" : "inf");
      return;
    }
  }
  if constexpr (has_exact_to_chars<Number>) {
    std::array<char, 64> digits;
    text.append(digits.data(), std::to_chars(digits.data(), digits.data() + 64, number).ptr);
  } else if constexpr (std::is_same_v<Number, long double>) {
    text += long_double_text(number);
  } else {
    std::ostringstream out;
    out.imbue(std::locale::classic());
    out.precision(std::numeric_limits<Number>::max_digits10);
    out << number;
    text += out.str();
  }
}

}  // namespace stolarsky::detail
