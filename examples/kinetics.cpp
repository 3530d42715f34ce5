// From a free-energy surface to its basins, the rates between them and its slowest time scales.

#include <cstdio>
#include <iostream>
#include <optional>
#include <stolarsky/ext/spectra.hpp>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>
#include <support/landscape_picture.hpp>

namespace st = stolarsky;

namespace {

struct Settings {
  double kT = 1;
  double diffusion = 1;
  double min_depth = 1;
  std::size_t most_basins = 6;
};

st::Landscape<2> mueller_brown(double kT) {
  const auto grid = st::grid(st::nodes(-1.5, 1.2, 181), st::nodes(-0.5, 2.0, 168));
  st::Vector<> potential(grid.size());
  for (st::Index i = 0; i < grid.size(); ++i) {
    const auto term = [&](double height, double a, double b, double c, double x0, double y0) {
      const double x = grid.point(i)[0] - x0;
      const double y = grid.point(i)[1] - y0;
      return height / kT * std::exp(a * x * x + b * x * y + c * y * y);
    };
    potential[i] = term(-200, -1, 0, -10, 1, 0) + term(-100, -1, 0, -10, 0, 0.5) +
                   term(-170, -6.5, 11, -6.5, -0.5, 1.5) + term(15, 0.7, 0.6, 0.7, -1, 1);
  }
  return {grid, potential, {"x", "y"}, "Müller-Brown"};
}

void print_table(const char* title, const st::Matrix<>& table) {
  std::printf("\n%s\n  from", title);
  for (st::Index j = 0; j < table.cols(); ++j) std::printf("%11s%2td", "to", j + 1);
  for (st::Index i = 0; i < table.rows(); ++i) {
    std::printf("\n%6td", i + 1);
    for (st::Index j = 0; j < table.cols(); ++j) {
      i == j ? std::printf("%13s", "-") : std::printf("%13.3e", table(i, j));
    }
  }
  std::printf("\n");
}

template <int Dim>
void print_basins(const st::Landscape<Dim>& landscape, const std::vector<st::Basin<>>& basins,
                  double kT) {
  std::printf("\n basin  free energy / kT  in file units  population  depth / kT  minimum\n");
  for (std::size_t k = 0; k < basins.size(); ++k) {
    const st::Basin<>& basin = basins[k];
    std::printf("%6zu %#17.4g %#14.4g %#11.4g %#11.4g ", k + 1, basin.free_energy,
                basin.free_energy * kT, basin.population, basin.depth);
    for (int a = 0; a < Dim; ++a) {
      std::printf("%s %s = %.4g", a > 0 ? "," : "", landscape.axis_names[a].c_str(),
                  landscape.grid.point(basin.minimum)[a]);
    }
    std::printf("\n");
  }
}

template <int Dim>
void study(const st::Landscape<Dim>& landscape, const Settings& settings) {
  st::Problem<Dim> problem{.potential = landscape.potential, .diffusion = settings.diffusion};
  const auto system = st::assemble(landscape.grid, problem);
  const auto solver = st::Elimination{}.analyze(system.network());  // one ordering for all below

  auto basins = st::basins(system, {.min_depth = settings.min_depth});
  std::printf("%s on %td cells, kT = %g, D = %g: %zu basin%s at least %g kT deep.\n",
              landscape.value_name.c_str(), system.size(), settings.kT, settings.diffusion,
              basins.size(), basins.size() == 1 ? "" : "s", settings.min_depth);
  if (basins.size() > settings.most_basins) {
    basins.resize(settings.most_basins);
    std::printf("The %zu most populated are shown; see --basins.\n", basins.size());
  }
  std::printf(
      "D is in (unit of the coordinates)² per time unit, which sets the time unit below.\n");
  print_basins(landscape, basins, settings.kT);

  const auto count = std::ssize(basins);
  std::vector<st::Selection> cores;
  st::Matrix<> times(count, count);
  st::Vector<> to_first;
  for (st::Index j = 0; j < count; ++j) {
    cores.push_back(basins[j].core);
    const st::Vector<> time = st::mean_first_passage_time(system, cores[j], solver);
    for (st::Index i = 0; i < count; ++i) times(i, j) = time[basins[i].minimum];
    if (j == 0) to_first = time;
  }
  st::Vector<> committor = st::Vector<>::Constant(system.size(), NAN);
  if (count > 1) {
    print_table("Rates of direct transitions between the cores of the basins, per time unit:",
                st::transition_rates(system, cores, solver));
    print_table("Mean first passage times from a minimum to a core, in time units:", times);
    committor = st::committor(system, cores[0], cores[1], solver);
  }

  // Pieces that are cut off from the first basin would each add a steady state of their own.
  const auto connected = to_first.array().isFinite();
  problem.potential = st::Vector<>(connected.select(landscape.potential, to_first));
  const auto piece = st::assemble(landscape.grid, problem);
  const auto modes = st::slowest_modes(
      piece, std::min(connected.count(), std::max<st::Index>(count + 1, 5)), solver);
  std::printf("\nSlowest relaxation times, in time units:");
  for (const double rate : modes.rates.tail(modes.rates.size() - 1)) std::printf(" %.3e", 1 / rate);
  std::printf("\n\n");
  std::cout << st::diagnose(landscape.grid, problem, st::solve(piece).density) << std::flush;

  std::puts(examples::draw_landscape(landscape, basins, committor)
                ? "Wrote kinetics.png."
                : "No picture: gnuplot could not draw kinetics.gp.");
}

}  // namespace

int main(int argc, char** argv) try {
  std::string file;
  std::optional<double> kT;
  Settings settings;
  bool density = false;
  std::vector<double> periods;
  examples::parse(
      argc, argv, "Finds the basins of a landscape and the kinetics between them.",
      {{"FILE", file, "a PLUMED grid, .xvg file or table of 1 to 3 dimensions; else Müller-Brown"},
       {"--kT X", kT, "the thermal energy in the file's unit; 8 for Müller-Brown"},
       {"--diffusion D", settings.diffusion, "the diffusion coefficient"},
       {"--min-depth X", settings.min_depth, "merge minima shallower than this many kT"},
       {"--basins N", settings.most_basins, "the most basins to show"},
       {"--density", density, "the file holds a density g, such as g(r); the potential is -ln g"},
       {"--period P", periods, "the period of each axis in turn, 0 for none"}});
  if (!file.empty() && !kT && !density) {
    std::puts("No --kT was given, so the energies are taken to be in units of kT.");
  }
  settings.kT = kT.value_or(file.empty() ? 8 : 1);
  if (!(settings.kT > 0 && settings.diffusion > 0 && settings.most_basins > 0)) {
    throw std::invalid_argument("--kT, --diffusion and --basins must be positive");
  }
  if (file.empty()) {
    study(mueller_brown(settings.kT), settings);
    return 0;
  }
  const st::LandscapeOptions options{
      .kT = settings.kT,
      .quantity = density ? st::Tabulated::density : st::Tabulated::energy,
      .periods = periods};
  switch (const int dimension = st::landscape_dimension(file, options)) {
    case 1:
      study(st::read_landscape<1>(file, options), settings);
      break;
    case 2:
      study(st::read_landscape<2>(file, options), settings);
      break;
    case 3:
      study(st::read_landscape<3>(file, options), settings);
      break;
    default:
      throw std::invalid_argument(file + " has " + std::to_string(dimension) +
                                  " dimensions; this example takes 1 to 3");
  }
} catch (const std::exception& error) {
  return examples::report(error);
}
