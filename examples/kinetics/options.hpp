#pragma once

// The command line of `kinetics`.

#include <optional>
#include <stolarsky/io/landscape.hpp>
#include <string>
#include <vector>

#include <support/arguments.hpp>

namespace kinetics {

namespace st = stolarsky;
using st::detail::message;
using Texts = std::vector<std::string>;

struct Options {
  Texts arguments, files;
  std::optional<double> temperature, kT, cutoff, bias_factor, bulk;
  std::string energy_unit, time_unit, diffusion_unit;
  Texts axis_units, periods, coordinates, matrix, diffusion, diffusion_columns, states, ranges;
  std::string values, uncertainties, from, to;
  std::optional<int> data_set;
  bool density = false, bias = false, matrix_edges = false, allow_missing_rows = false;
  bool permeability = false, half = false, binding = false, radial = false, jacobian = false;
  double min_depth = 1;
  std::size_t most_basins = 6;
  std::string output = "kinetics";
};

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts) {
  throw std::invalid_argument(message(parts...));
}

/// A number to two digits, for a sentence.
inline double rounded(double value) {
  const double unit = std::pow(10, std::floor(std::log10(std::abs(value))) - 1);
  return unit > 0 ? unit * std::round(value / unit) : value;
}

inline Texts split(const std::string& text, char separator) {
  Texts parts(1);
  for (const char c : text) c == separator ? void(parts.emplace_back()) : parts.back().push_back(c);
  return parts;
}

/// The items of an option that may be repeated, or be a list with commas.
inline Texts items(const Texts& given) {
  Texts result;
  for (const std::string& text : given) {
    std::error_code ignored;
    const bool is_file = std::filesystem::exists(text, ignored);
    for (const std::string& item : is_file ? Texts{text} : split(text, ',')) result.push_back(item);
  }
  return result;
}

/// The same with one item per axis, if there are any. A single one holds for all.
inline Texts per_axis(const Texts& given, int dimension, const char* flag) {
  Texts result = items(given);
  if (result.size() == 1) result.resize(dimension, std::string(result[0]));
  if (result.empty() || std::ssize(result) == dimension) return result;
  refuse(flag, " has ", result.size(), " values, but the landscape has ", dimension,
         dimension == 1 ? " axis" : " axes");
}

/// A number, or a multiple of pi.
inline double number(const std::string& text, const char* flag) {
  if (const auto value = st::detail::number_with_pi(text)) return *value;
  refuse(flag, " needs a number, such as 1.5 or 2pi, not \"", text, '"');
}

/// The ends of a range "A:B" on an axis, of which either may be left out. "A" is one point.
inline std::pair<double, double> ends_of_range(const std::string& range, const st::Axis<>& axis,
                                               const char* flag) {
  const Texts ends = split(range, ':');
  if (ends.size() > 2) refuse(flag, " needs ranges such as -1:0.5, not \"", range, '"');
  const double low = ends[0].empty() ? axis.edge(0) : number(ends[0], flag);
  const double high = ends.back().empty() ? axis.edge(axis.size()) : number(ends.back(), flag);
  if (high < low && axis.kind() != st::AxisKind::periodic && !ends[0].empty() &&
      !ends.back().empty()) {
    refuse("the range ", range, " of ", flag, " runs backwards, on an axis without a period");
  }
  return {low, high};
}

inline st::Column column(const std::string& text) {
  if (text.empty()) return {};
  if (text.find_first_not_of("0123456789") != std::string::npos) return text;
  return examples::number<int>(text, "a column");
}

/// How to read the landscape's files, but for the periods, which depend on their dimension.
inline st::LandscapeOptions reader_options(const Options& options) {
  st::LandscapeOptions reading{.kT = options.kT.value_or(1),
                               .quantity = options.density ? st::Tabulated::density
                                           : options.bias  ? st::Tabulated::bias
                                                           : st::Tabulated::energy,
                               .values = column(options.values),
                               .data_set = options.data_set.value_or(0),
                               .allow_missing_rows = options.allow_missing_rows,
                               .temperature = options.temperature,
                               .energy_unit = options.energy_unit,
                               .cutoff = options.cutoff,
                               .bias_factor = options.bias_factor,
                               .uncertainties = column(options.uncertainties)};
  for (const std::string& name : items(options.coordinates)) {
    reading.coordinates.push_back(column(name));
  }
  for (const std::string& range : per_axis(options.matrix, 2, "--matrix")) {
    const Texts ends = split(range, ':');
    if (ends.size() != 2) refuse("--matrix needs ranges such as -pi:pi,0:2, not \"", range, '"');
    reading.matrix.push_back(
        {number(ends[0], "--matrix"), number(ends[1], "--matrix"), options.matrix_edges});
  }
  return reading;
}

/// A message of the reader, with the flags in place of the library's options.
inline std::string with_flags(std::string text) {
  using Change = std::pair<std::string_view, std::string_view>;
  for (const auto& [option, flag] :
       {Change{"the options coordinates and values", "--coordinates and --values"},
        {"the option quantity = ", "--"},
        {"the option periods", "--period"},
        {"the option data_set", "--data-set"},
        {"the option energy_unit", "--energy-unit"},
        {"the option allow_missing_rows", "--allow-missing-rows"},
        {"the option bias_factor", "--bias-factor"},
        {"the option ", "--"}}) {
    for (auto at = text.find(option); at != std::string::npos; at = text.find(option)) {
      text = text.substr(0, at).append(flag).append(text.substr(at + option.size()));
    }
  }
  return text;
}

/// Refuses flags that contradict each other, or that would have no effect.
inline void check(const Options& o) {
  const auto require = [](bool holds, const char* rule) {
    if (!holds) refuse(rule);
  };
  require(o.kT.value_or(1) > 0 && o.most_basins > 0, "--kT and --basins must be positive");
  require(!o.kT || !o.temperature, "give either --kT or --temperature, not both");
  require(!o.density || !o.bias, "give either --density or --bias, not both");
  require(!o.permeability || !(o.binding || o.radial),
          "--permeability goes with neither --binding nor --radial");
  require(o.bias || !o.bias_factor, "--bias-factor needs --bias");
  require(!o.matrix.empty() || !o.matrix_edges, "--matrix-edges needs --matrix");
  require(o.permeability || !o.half, "--half needs --permeability");
  require(o.permeability || o.binding || !o.bulk, "--bulk needs --permeability or --binding");
  require(o.radial || o.binding || !o.jacobian, "--jacobian needs --radial or --binding");
  require(o.from.empty() == o.to.empty(), "--from and --to go together");
  require(o.from.empty() || o.from != o.to, "--from and --to must differ");
  require(o.from.empty() || !(o.permeability || o.binding),
          "--from and --to go with neither --permeability nor --binding");
  require(!o.binding || o.states.size() <= 1, "--binding takes one --state, the bound one");
  require(!o.files.empty() || (!o.temperature && o.energy_unit.empty()),
          "--temperature and --energy-unit need a FILE");
  const std::filesystem::path output(o.output);
  require(output.has_filename() &&
              std::ranges::none_of(o.output, [](unsigned char c) { return c < ' '; }),
          "--output needs a name for the files");
  if (output.has_parent_path() && !std::filesystem::is_directory(output.parent_path())) {
    refuse("there is no folder ", output.parent_path(), " for --output");
  }
}

inline Options parse_options(int argc, char** argv) {
  Options o;
  examples::parse(
      argc, argv,
      "Finds the states of a free-energy landscape, the rates between them, and how sure those "
      "are.\n"
      "An option for axes takes one value for all, or one for each, repeated or with commas.\n"
      "A column is given by its name or its number. See docs/rates.md.",
      {{"FILE", o.files,
        "a landscape of 1 to 3 dimensions, or several replicas; else Müller-Brown"},
       {"--temperature K", o.temperature, "in kelvin"},
       {"--kT X", o.kT, "or the thermal energy in the file's unit; 8 for Müller-Brown"},
       {"--energy-unit U", o.energy_unit, "kJ/mol, kcal/mol, eV or kT, if the header lacks it"},
       {"--axis-unit U", o.axis_units, "nm, A, rad or deg, if the header lacks it"},
       {"--period P", o.periods, "such as 2pi or 360; 0 for none"},
       {"--coordinates C", o.coordinates, "the columns of the axes"},
       {"--values C", o.values, "the column of the energies"},
       {"--uncertainties C", o.uncertainties, "the column of their standard errors"},
       {"--density", o.density, "the values are a histogram or g(r); the potential is -ln g"},
       {"--bias", o.bias, "the values are a bias of metadynamics"},
       {"--bias-factor X", o.bias_factor, "that of a well-tempered bias"},
       {"--cutoff E", o.cutoff, "leave out the bins of this energy or more"},
       {"--range A:B", o.ranges, "keep only this part of an axis"},
       {"--data-set N", o.data_set, "which of several in the file; -1 is the last"},
       {"--allow-missing-rows", o.allow_missing_rows, "leave out the bins that have no row"},
       {"--matrix A:B", o.matrix, "the file is a matrix: the ranges down its rows and along them"},
       {"--matrix-edges", o.matrix_edges,
        "those ranges are of the bins' edges, not of their middles"},
       {"--diffusion D", o.diffusion, "a number, perhaps with a unit as in 1e-5cm2/s, or a file"},
       {"--diffusion-column C", o.diffusion_columns,
        "the column of D in that file, or else in FILE"},
       {"--diffusion-unit U", o.diffusion_unit, "such as cm2/s, A2/ps or rad2/ps"},
       {"--time-unit U", o.time_unit, "that of the results; s if D has a unit"},
       {"--min-depth X", o.min_depth, "merge minima shallower than this many kT"},
       {"--basins N", o.most_basins, "the most basins to show"},
       {"--state NAME=A:B,C:D", o.states,
        "a state in place of the basins, by a range on each axis"},
       {"--from STATE", o.from, "the start of the transition to examine; else the slowest"},
       {"--to STATE", o.to, "its end"},
       {"--permeability", o.permeability, "find that of a membrane across the first axis"},
       {"--half", o.half, "the profile is half of a symmetric membrane, whose middle is at 0"},
       {"--binding", o.binding, "find k_on and k_off of a radial profile or a map in space"},
       {"--bulk E", o.bulk, "the energy in the bulk; else that of the outer tenth"},
       {"--radial", o.radial, "the axis is a distance in space, with volumes of 4 pi r^2 dr"},
       {"--jacobian", o.jacobian, "the energies include -2 kT ln r, which is then taken off"},
       {"--output NAME", o.output, "how the names of the files written begin"}});
  o.arguments.assign(argv + 1, argv + argc);
  check(o);
  return o;
}

}  // namespace kinetics
