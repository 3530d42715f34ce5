#pragma once

// What the name of a column says of its contents and of its unit.

#include <algorithm>
#include <stolarsky/io/text/words.hpp>
#include <stolarsky/io/units.hpp>
#include <string>
#include <vector>

namespace stolarsky::detail::landscape {

/// The runs of letters in a name, in lower case.
inline std::vector<std::string> words_of(std::string_view name) {
  std::vector<std::string> words;
  bool in_word = false;
  for (const char c : lowercase(name)) {
    const bool is_letter = c >= 'a' && c <= 'z';
    if (is_letter && !in_word) words.emplace_back();
    if (is_letter) words.back() += c;
    in_word = is_letter;
  }
  return words;
}

/// Whether a name has one of the words of a list such as " low lower ".
inline bool has_word(std::string_view name, std::string_view list) {
  return std::ranges::any_of(words_of(name), [&](const std::string& word) {
    return contains(list, std::string(" ").append(word).append(" "));
  });
}

/// A name as the quantity and its unit: "F (kJ/mol)", "r [nm]", "E / eV", "pmf_kcal/mol".
inline std::pair<std::string_view, std::string> split_unit(std::string_view name) {
  constexpr std::size_t longest_unit = 24;
  name = trimmed(name);
  for (std::size_t at = name.size() - std::min(name.size(), longest_unit); at < name.size(); ++at) {
    const bool bracket = name[at] == '(' || name[at] == '[';
    if (!bracket && !contains("/,_ ", name.substr(at, 1))) continue;
    std::string_view rest = name.substr(at + 1);
    if (bracket && (rest.ends_with(')') || rest.ends_with(']'))) rest.remove_suffix(1);
    const auto unit = find_unit(rest);
    // One letter, as in "F(s)" or "site_a", is no unit, unless in brackets that stand apart.
    const bool is_letter = trimmed(rest).size() == 1;
    if (!bracket && lowercase(rest) == "ang") continue;  // may be short for an angle
    if (!unit || (is_letter && !(bracket && (at == 0 || name[at - 1] == ' ')))) continue;
    return {trimmed(name.substr(0, at)), unit->name};
  }
  return {name, {}};
}

/// The unit in a name, in its usual spelling; empty if there is none.
inline std::string unit_in(std::string_view name) { return split_unit(name).second; }

inline std::string without_unit(std::string_view name) {
  return std::string(split_unit(name).first);
}

inline constexpr std::string_view lower_edge_words = " start begin left low lower lo min from ";
inline constexpr std::string_view upper_edge_words = " end stop right high upper hi max to ";

enum class Meaning { unknown, energy, density, bias, bin_edge, uncertainty, gradient };

/// A name without its unit and without the arguments of functions: "F(sigma) [eV]" gives "F".
inline std::string bare_name(std::string_view name) {
  std::string bare = without_unit(name);
  const std::size_t open = bare.find('(');
  const bool is_call =
      open != std::string::npos && open > 0 && bare[open - 1] != ' ' && bare.ends_with(')');
  if (!is_call || bare.find('(', open + 1) != std::string::npos) return bare;
  constexpr std::string_view never_coordinates =
      " uncertainty error errors err stderr std stdev stddev sd sem count counts hist histogram "
      "prob probability bias der grad gradient ";
  return has_word(bare.substr(open), never_coordinates) ? bare : bare.substr(0, open);
}

inline Meaning meaning_of(std::string_view name) {
  const std::string bare = bare_name(name);
  const std::string quantity = lowercase(bare);
  const auto says = [&](std::string_view list) { return has_word(bare, list); };
  if (contains(name, "+/-") || contains(name, "±") ||
      says(" uncertainty error errors err stderr std stdev stddev sd sem sigma ")) {
    return Meaning::uncertainty;
  }
  const bool is_pmf = says(" potential ") && says(" mean ") && says(" force ");
  if (says(" der derivative grad gradient ") || (says(" force ") && !is_pmf))
    return Meaning::gradient;
  if (quantity.ends_with(".bias") || quantity.ends_with(".rbias")) return Meaning::bias;
  if (says(" fes pmf free ln log ")) return Meaning::energy;
  if (says(" bias ")) return Meaning::bias;
  const auto unit = find_unit(unit_in(name));
  if (unit && unit->measure == Measure::energy) return Meaning::energy;
  if (bare == "g") return without_unit(name) == "g(r)" ? Meaning::density : Meaning::unknown;
  if (says(" energy potential ") || contains(" f g dg δg Δg ", " " + quantity + " "))
    return Meaning::energy;
  if (says(" count counts hist histo histogram samples pro prob probability density population "
           "frequency rdf pdf ")) {
    return Meaning::density;
  }
  const bool is_side = says(lower_edge_words) || says(upper_edge_words);
  return says(" edge edges ") || (says(" bin ") && is_side) ? Meaning::bin_edge : Meaning::unknown;
}

}  // namespace stolarsky::detail::landscape
