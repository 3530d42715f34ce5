#pragma once

// The units of molecular simulation. The constants are those of the SI of 2019, the thermochemical
// calorie, and the Bohr radius and Hartree energy of CODATA 2018.

#include <algorithm>
#include <array>
#include <numbers>
#include <optional>
#include <stolarsky/core/error.hpp>
#include <stolarsky/io/text/words.hpp>
#include <string>
#include <string_view>

namespace stolarsky {

/// The number of particles in a mole.
inline constexpr double avogadro = 6.02214076e23;

/// What a unit measures.
enum class Measure {
  energy,    ///< Per particle, in joules.
  length,    ///< In metres.
  angle,     ///< In radians.
  time,      ///< In seconds.
  diffusion  ///< A length or an angle, squared, per time.
};

/// A unit of measurement.
struct Unit {
  std::string name{};                 ///< Its usual spelling, such as "kJ/mol" or "cm²/s".
  Measure measure = Measure::energy;  ///< What it measures.
  double in_si = 0;                   ///< Its size. That of "kT" is left at zero.
  bool is_angular = false;            ///< Whether it is one of angles, or of their diffusion.
};

namespace detail {

/// A unit in lower case, without blanks and marks for products and powers, and with "/x" for x⁻¹.
inline std::string plain_spelling(std::string_view text) {
  std::string plain = lowercase(text);
  using Change = std::pair<std::string_view, std::string_view>;
  for (const auto& [from, to] : {Change{"²", "2"},
                                 {"⁻¹", "-1"},
                                 {"Å", "a"},
                                 {"\xE2\x84\xAB", "a"},
                                 {"å", "a"},
                                 {"ö", "o"},
                                 {"µ", "u"},
                                 {"μ", "u"},
                                 {"·", ""},
                                 {"°", "deg"},
                                 {"mole", "mol"}}) {
    for (auto at = plain.find(from); at != std::string::npos; at = plain.find(from)) {
      plain.replace(at, from.size(), to);
    }
  }
  std::erase_if(plain, [](char c) { return std::string_view(" ^*._{}$").find(c) < 8; });
  if (!plain.ends_with("-1")) return plain;
  plain.resize(plain.size() - 2);
  const std::size_t square = plain.find('2');
  const std::size_t divisor = square != std::string::npos ? square + 1 : plain.rfind("mol");
  if (divisor == std::string::npos) return {};
  return plain.substr(0, divisor).append("/").append(plain.substr(divisor));
}

inline std::optional<Unit> simple_unit(const std::string& plain) {
  struct Entry {
    const char* name;
    std::string_view spellings;
    Measure measure;
    double in_si;
  };
  static constexpr std::array<Entry, 22> known{{
      {"kT", " kt kbt rt ", Measure::energy, 0},
      {"kJ/mol", " kj/mol ", Measure::energy, 1e3 / avogadro},
      {"kcal/mol", " kcal/mol ", Measure::energy, 4184 / avogadro},
      {"J/mol", " j/mol ", Measure::energy, 1 / avogadro},
      {"eV", " ev ", Measure::energy, 1.602176634e-19},
      {"meV", " mev ", Measure::energy, 1.602176634e-22},
      {"hartree", " hartree ha eh ", Measure::energy, 4.3597447222071e-18},
      {"m", " m ", Measure::length, 1},
      {"cm", " cm ", Measure::length, 1e-2},
      {"µm", " um ", Measure::length, 1e-6},
      {"nm", " nm ", Measure::length, 1e-9},
      {"Å", " a ang angstrom angstroms ", Measure::length, 1e-10},
      {"pm", " pm ", Measure::length, 1e-12},
      {"bohr", " bohr ", Measure::length, 5.29177210903e-11},
      {"rad", " rad radian radians ", Measure::angle, 1},
      {"deg", " deg degree degrees ", Measure::angle, std::numbers::pi / 180},
      {"s", " s sec ", Measure::time, 1},
      {"ms", " ms ", Measure::time, 1e-3},
      {"µs", " us ", Measure::time, 1e-6},
      {"ns", " ns ", Measure::time, 1e-9},
      {"ps", " ps ", Measure::time, 1e-12},
      {"fs", " fs ", Measure::time, 1e-15},
  }};
  const std::string word = std::string(" ").append(plain).append(" ");
  for (const Entry& entry : known) {
    if (entry.spellings.find(word) == std::string_view::npos) continue;
    return Unit{entry.name, entry.measure, entry.in_si, entry.measure == Measure::angle};
  }
  return {};
}

}  // namespace detail

/// The unit that a text spells, such as "kcal mol^-1", "Angstrom" or "cm2/s"; or nothing.
inline std::optional<Unit> find_unit(std::string_view text) {
  const std::string plain = detail::plain_spelling(text);
  const std::size_t square = plain.find("2/");
  if (square == std::string::npos) return detail::simple_unit(plain);
  const auto step = detail::simple_unit(plain.substr(0, square));
  const auto time = detail::simple_unit(plain.substr(square + 2));
  if (!step || !time || time->measure != Measure::time) return {};
  if (step->measure != Measure::length && step->measure != Measure::angle) return {};
  return Unit{step->name + "²/" + time->name, Measure::diffusion,
              step->in_si * step->in_si / time->in_si, step->is_angular};
}

/// kT at a temperature in kelvin, in a unit of energy such as "kJ/mol".
inline double thermal_energy(double temperature, std::string_view energy_unit) {
  constexpr double boltzmann = 1.380649e-23;
  if (!(temperature > 0 && std::isfinite(temperature))) {
    detail::fail("the temperature must be positive and finite, but is ", temperature);
  }
  const auto unit = find_unit(energy_unit);
  if (!unit || unit->measure != Measure::energy) {
    detail::fail('"', energy_unit, "\" is no unit of energy; those are kJ/mol, kcal/mol, J/mol, ",
                 "eV, meV, hartree and kT");
  }
  return unit->in_si == 0 ? 1 : boltzmann * temperature / unit->in_si;
}

}  // namespace stolarsky
