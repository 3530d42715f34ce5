#pragma once

// The commands and the typesetting of Grace, whose format the .xvg files of GROMACS have.

#include <stolarsky/io/landscape/names.hpp>
#include <stolarsky/io/landscape/table.hpp>

namespace stolarsky::detail::landscape {

/// The Greek letter that the Symbol font has in the place of a Latin one.
inline char32_t symbol_letter(char32_t letter) {
  constexpr std::u32string_view small = U"αβχδεφγηιϕκλμνοπθρστυϖωξψζ";
  constexpr std::u32string_view capital = U"ΑΒΧΔΕΦΓΗΙϑΚΛΜΝΟΠΘΡΣΤΥςΩΞΨΖ";
  if (letter >= 'a' && letter <= 'z') return small[letter - 'a'];
  return letter >= 'A' && letter <= 'Z' ? capital[letter - 'A'] : letter;
}

/// A digit or sign as a superscript (`level` 1) or subscript (-1).
inline char32_t shifted_letter(char32_t letter, int level) {
  const std::size_t at = std::u32string_view(U"0123456789+-").find(letter);
  if (level == 0 || at == std::u32string_view::npos) return letter;
  return (level > 0 ? U"⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻" : U"₀₁₂₃₄₅₆₇₈₉₊₋")[at];
}

/// A label without its escapes: "\xx\f{} (nm\S-1\N)" becomes "ξ (nm⁻¹)".
inline std::string plain_label(std::string_view label) {
  const std::string text = as_utf8(label);
  std::string result;
  bool greek = false;
  bool upper_half = false;  // of Latin-1
  int level = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const auto letter = static_cast<unsigned char>(text[i]);
    const bool escapes = letter == '\\' && i + 1 < text.size();
    if (escapes) ++i;
    if (letter > 0x7F) {
      result += text[i];
    } else if (!escapes || text[i] == '\\') {
      append_utf8(result, upper_half ? char32_t{letter} + 0x80
                          : greek    ? symbol_letter(letter)
                                     : shifted_letter(letter, level));
    } else {
      const char command = text[i];
      std::string_view argument;
      if (i + 1 < text.size() && text[i + 1] == '{') {
        const std::size_t end = std::min(text.find('}', i), text.size());
        argument = std::string_view(text).substr(i + 2, end - i - 2);
        i = end;
      }
      if (command == 'x' || command == 'f' || is_digit(command)) {
        greek = command == 'x' || command == '8' || argument == "Symbol" || argument == "12";
      }
      if (command == 'c' || command == 'C') upper_half = command == 'c';
      if (command == 'S' || command == 's') level = command == 'S' ? 1 : -1;
      if (command == 'N') level = 0;
    }
  }
  return result;
}

inline void set_label(TableColumn& column, std::string_view label) {
  column.name = plain_label(label);
  column.alias = as_utf8(label);
}

/// Takes names from the lines `@ xaxis label "..."` and `@ s0 legend "..."`, and the meaning of a
/// third column from `@TYPE xydy`.
inline void apply_grace_line(Table& table, std::string_view line, std::size_t set) {
  const Words words = split(line.substr(1), ' ');
  auto& columns = table.columns;
  if (words.size() < 2) return;
  const std::string subject = lowercase(words[0]);
  if (subject == "type" && words[1] == "xydy" && columns.size() == 3) columns[2].name = "error";
  if (words.size() != 3 || words[2].empty()) return;
  if (words[1] == "label" && subject == "xaxis") set_label(columns[0], words[2]);
  if (words[1] == "label" && subject == "yaxis") {
    if (columns[1].name.empty()) set_label(columns[1], words[2]);
    const std::string unit = unit_in(plain_label(words[2]));
    for (std::size_t c = 1; c < columns.size(); ++c) columns[c].unit = unit;
  }
  if (words[1] != "legend" || !subject.starts_with('s')) return;
  const double column = to_number(subject.substr(1)).value_or(-1) + 1 - static_cast<double>(set);
  if (column >= 1 && column < static_cast<double>(columns.size())) {
    set_label(columns[static_cast<std::size_t>(column)], words[2]);
  }
}

}  // namespace stolarsky::detail::landscape
