// Solves a steady problem on a Gmsh mesh, writes the result for ParaView, and in 2-D draws it.
//
//     mesh device.msh --dirichlet anode=1 --dirichlet cathode=0 --diffusion oxide=0.01

#include <iomanip>
#include <iostream>
#include <numbers>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>
#include <support/mesh_picture.hpp>

namespace st = stolarsky;

namespace {

struct Settings {
  std::string file;
  std::string output;
  std::vector<std::string> dirichlet, flux, robin, diffusion, potential, membranes;
  std::optional<double> source;
  double slope = 0;
  bool axisymmetric = false;
  bool cells = false;
};

/// The ring 1 < r < 2. From u = 1 inside to u = 0 outside, 2 pi / ln 2 = 9.06 flows through it.
st::GmshSimplices<2> ring() {
  constexpr int spokes = 96;
  constexpr int layers = 12;
  const auto vertex = [](int layer, int spoke) { return layer * spokes + spoke % spokes; };
  st::Simplices<2> mesh{.boundary_names = {"inner", "outer"}};
  for (int i = 0; i <= layers; ++i) {
    for (int k = 0; k < spokes; ++k) {
      const double radius = std::pow(2.0, 1.0 * i / layers);
      const double angle = std::numbers::pi * (2 * k + i) / spokes;
      mesh.vertices.emplace_back(radius * std::cos(angle), radius * std::sin(angle));
      if (i % layers == 0) mesh.facets.push_back({{vertex(i, k), vertex(i, k + 1)}, i / layers});
      if (i == layers) continue;
      mesh.elements.push_back({vertex(i, k), vertex(i, k + 1), vertex(i + 1, k)});
      mesh.elements.push_back({vertex(i, k + 1), vertex(i + 1, k), vertex(i + 1, k + 1)});
    }
  }
  return {.simplices = mesh};
}

/// The text before and after the last `mark`.
std::pair<std::string, std::string> split(const std::string& text, char mark,
                                          const std::string& usage) {
  const std::size_t at = text.rfind(mark);
  if (at == std::string::npos) throw std::invalid_argument("expected " + usage + ", not " + text);
  return {text.substr(0, at), text.substr(at + 1)};
}

template <int Dim>
void describe(const st::CellMesh<Dim>& mesh) {
  std::vector<double> areas(mesh.boundary_names().size());
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    areas[mesh.boundary_face(f).boundary] += mesh.boundary_face(f).area;
  }
  std::cout << mesh.size() << " cells in " << Dim << (Dim == 1 ? " dimension" : " dimensions")
            << "\nRegions:";
  for (const auto& name : mesh.region_names()) std::cout << ' ' << std::quoted(name);
  std::cout << '\n';
  if (areas.empty()) return;
  std::cout << "Boundaries, with their " << (Dim == 2 && !mesh.axisymmetric() ? "lengths" : "areas")
            << ":\n";
  for (std::size_t b = 0; b < areas.size(); ++b) {
    std::cout << "  " << std::setw(20) << mesh.boundary_names()[b] << ' ' << areas[b] << '\n';
  }
}

template <int Dim>
st::Problem<Dim> with_conditions(const Settings& settings) {
  using examples::number;
  st::Problem<Dim> problem{.source = settings.source.value_or(0)};
  for (const auto& text : settings.dirichlet) {
    const auto [name, value] = split(text, '=', "--dirichlet NAME=U");
    problem.boundary.push_back({name, st::dirichlet(number(value, "--dirichlet"))});
  }
  for (const auto& text : settings.flux) {
    const auto [name, value] = split(text, '=', "--flux NAME=J");
    problem.boundary.push_back({name, st::given_flux(number(value, "--flux"))});
  }
  for (const auto& text : settings.robin) {
    const auto [name, values] = split(text, '=', "--robin NAME=A,G");
    const auto [a, g] = split(values, ',', "--robin NAME=A,G");
    problem.boundary.push_back({name, st::robin(number(a, "--robin"), number(g, "--robin"))});
  }
  for (const auto& text : settings.membranes) {
    const auto [regions, value] = split(text, '=', "--membrane A,B=P");
    const auto [from, to] = split(regions, ',', "--membrane A,B=P");
    problem.membranes.push_back({from, to, number(value, "--membrane")});
  }
  return problem;
}

/// Drops the periodic pairings of sides that have a condition. Returns whether any sides are left.
template <int Dim>
bool choose_pairings(st::GmshSimplices<Dim>& file, const st::Problem<Dim>& problem) {
  std::erase_if(file.periodic_pairings, [&](const st::PeriodicPairing& pairing) {
    const std::string& copy = pairing.boundaries[0];
    const std::string& original = pairing.boundaries[1];
    if (copy.empty() || original.empty()) return true;
    const bool apart = std::ranges::any_of(problem.boundary, [&](const auto& side) {
      return side.name == copy || side.name == original || side.name == st::all_sides;
    });
    std::cout << "The periodic sides " << pairing.entities[0] << " and " << pairing.entities[1]
              << " (in " << std::quoted(copy) << " and " << std::quoted(original) << ") "
              << (apart ? "have a condition, and stay apart.\n" : "are joined.\n");
    return apart;
  });
  return !file.periodic_pairings.empty();
}

template <int Dim>
void add_default_conditions(st::Problem<Dim>& problem, const std::vector<std::string>& names,
                            const Settings& settings) {
  if (names.empty()) {
    std::cout << "There is no boundary: each connected part gets the mass 1.\n";
  } else if (names.size() > 1) {
    std::cout << "No boundary values given (see --help): u = 1 on " << std::quoted(names[0])
              << " and 0 on " << std::quoted(names[1]) << ".\n";
    problem.boundary = {{names[0], st::dirichlet(1.0)}, {names[1], st::dirichlet(0.0)}};
  } else {
    std::cout << "No boundary values given (see --help): u = 0 there, with a source.\n";
    problem.boundary = {{st::all_sides, st::dirichlet(0.0)}};
    problem.source = settings.source.value_or(1);
  }
}

using RegionValues = std::vector<std::pair<std::string, double>>;

/// A number for each region, from arguments "REGION=X" and "X".
RegionValues region_values(const std::vector<std::string>& texts, const std::string& option,
                           double elsewhere, const std::vector<std::string>& regions) {
  RegionValues values;
  for (const auto& text : texts) {
    if (text.find('=') == std::string::npos) {
      elsewhere = examples::number(text, option);
    } else {
      const auto [region, value] = split(text, '=', option + " REGION=X");
      values.emplace_back(region, examples::number(value, option));
    }
  }
  for (const auto& region : regions) {
    const auto is_given = [&](const auto& entry) { return entry.first == region; };
    if (std::ranges::none_of(values, is_given)) values.emplace_back(region, elsewhere);
  }
  return values;
}

template <int Dim>
void add_materials(st::Problem<Dim>& problem, const std::vector<std::string>& regions,
                   const Settings& settings, bool is_periodic) {
  // V = S x would jump where periodic sides are joined. The drift -K S has the same force.
  const double slope = is_periodic ? 0 : settings.slope;
  typename st::Field<Dim>::Regions diffusion, drift, potential;
  for (const auto& [region, kappa] : region_values(settings.diffusion, "--diffusion", 1, regions)) {
    diffusion.emplace_back(region, kappa);
    drift.emplace_back(region, -kappa * settings.slope);
  }
  for (const auto& entry : region_values(settings.potential, "--potential", 0, regions)) {
    potential.emplace_back(entry.first, [=, v = entry.second](auto x) { return v + slope * x[0]; });
  }
  problem.diffusion = st::by_region<Dim>(diffusion);
  problem.potential =
      settings.potential.empty() ? potential[0].second : st::by_region<Dim>(potential);
  if (slope != settings.slope) problem.drift[0] = st::by_region<Dim>(drift);
}

template <int Dim>
st::CellMesh<Dim> cells_of(const st::GmshSimplices<Dim>& file, const Settings& settings) try {
  return st::GmshMesh<Dim>(file, {.axisymmetric = settings.axisymmetric, .join_periodic = true});
} catch (const st::InputError& error) {
  const char* advice =
      file.periodic_pairings.empty() ? "" : ". --flux NAME=0 keeps a periodic side apart";
  throw st::FileError(settings.file + ": " + error.what() + advice);
}

template <int Dim>
void run(st::GmshSimplices<Dim> file, const Settings& settings) {
  auto problem = with_conditions<Dim>(settings);
  const bool is_periodic = choose_pairings(file, problem);
  st::CellMesh<Dim> mesh = cells_of(file, settings);
  // Then each side of an interface has a value of its own.
  if (!problem.membranes.empty() || !settings.potential.empty()) mesh = st::split_cells(mesh);
  describe(mesh);
  if (problem.boundary.empty()) add_default_conditions(problem, mesh.boundary_names(), settings);
  add_materials(problem, mesh.region_names(), settings, is_periodic);

  const auto system = st::assemble(mesh, problem);
  const auto density = st::solve(system).density;
  const auto fluxes = st::fluxes(mesh, system, density);
  std::cout << "u runs from " << density.minCoeff() << " to " << density.maxCoeff() << '\n';
  if (!mesh.boundary_names().empty()) std::cout << "Flux out through each boundary:\n";
  for (const auto& name : mesh.boundary_names()) {
    std::cout << "  " << std::setw(20) << name << ' ' << st::steady_current(mesh, system, name)
              << '\n';
  }
  std::cout << st::diagnose(mesh, problem, density);
  st::write_vtk(settings.output, mesh,
                {{"density", density}, {"flux", st::flux_vectors(mesh, fluxes)}},
                {.elements = !settings.cells});
  std::cout << "Wrote " << settings.output << '\n';
  if constexpr (Dim == 2) examples::draw_density(settings.output, mesh, file.simplices, density);
}

}  // namespace

int main(int argc, char** argv) try {
  Settings settings;
  examples::parse(
      argc, argv,
      "Solves div J = f with J = -K (grad u + u grad V) on a Gmsh mesh in 1, 2 or 3 dimensions.\n"
      "Boundaries without a value have no flux. The NAME '*' stands for all that are not named.\n"
      "Periodic sides are joined, unless one of them is given a value.",
      {{"FILE.msh", settings.file, "a Gmsh mesh (default: a ring of our own)"},
       {"--dirichlet NAME=U", settings.dirichlet, "u = U on a boundary"},
       {"--flux NAME=J", settings.flux, "the flux out through a boundary, per area"},
       {"--robin NAME=A,G", settings.robin, "the flux out through a boundary is A u - G"},
       {"--diffusion [REGION=]K", settings.diffusion,
        "in one region, or in all others (default 1)"},
       {"--potential [REGION=]V", settings.potential,
        "in kT, in one region or in all others (default 0)"},
       {"--membrane A,B=P", settings.membranes, "the permeability between the regions A and B"},
       {"--source F", settings.source, "the source f, per volume"},
       {"--slope S", settings.slope, "adds S x to the potential"},
       {"--axisymmetric", settings.axisymmetric, "turn a flat mesh around its y axis"},
       {"--cells", settings.cells, "write the finite volumes, not the elements"},
       {"--output FILE.vtu", settings.output, "(default: the mesh's name, in this directory)"}});
  if (settings.output.empty()) {
    settings.output =
        std::filesystem::path(settings.file.empty() ? "ring" : settings.file).stem().string() +
        ".vtu";
  }
  std::cout << std::left << std::setprecision(10);
  const int dimension = settings.file.empty() ? 2 : st::gmsh_dimension(settings.file);
  if (dimension == 1) {
    run(st::read_gmsh_simplices<1>(settings.file), settings);
  } else if (dimension == 2) {
    run(settings.file.empty() ? ring() : st::read_gmsh_simplices<2>(settings.file), settings);
  } else {
    run(st::read_gmsh_simplices<3>(settings.file), settings);
  }
} catch (const std::exception& error) {
  return examples::report(error);
}
