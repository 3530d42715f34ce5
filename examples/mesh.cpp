// Solves a steady problem on a Gmsh mesh, and writes the result for ParaView.
//
//     mesh device.msh --dirichlet anode=1 --dirichlet cathode=0 --diffusion oxide=0.01

#include <iomanip>
#include <iostream>
#include <numbers>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>

namespace st = stolarsky;

namespace {

struct Settings {
  std::string file;
  std::string output;
  std::vector<std::string> dirichlet, flux, robin, diffusion;
  std::optional<double> source;
  double slope = 0;
  bool axisymmetric = false;
};

/// The ring 1 < r < 2. From u = 1 inside to u = 0 outside, 2 pi / ln 2 = 9.06 flows through it.
st::GmshMesh<2> ring(const st::DualOptions& options) {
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
  return st::GmshMesh<2>({.simplices = mesh}, options);
}

/// The text before and after the last `mark`.
std::pair<std::string, std::string> split(const std::string& text, char mark,
                                          const std::string& usage) {
  const std::size_t at = text.rfind(mark);
  if (at == std::string::npos) throw std::invalid_argument("expected " + usage + ", not " + text);
  return {text.substr(0, at), text.substr(at + 1)};
}

template <int Dim>
void describe(const st::GmshMesh<Dim>& mesh) {
  std::vector<double> areas(mesh.boundary_names().size());
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    areas[mesh.boundary_face(f).boundary] += mesh.boundary_face(f).area;
  }
  std::cout << mesh.size() << " cells in " << Dim << " dimensions\nRegions:";
  for (const auto& name : mesh.region_names()) std::cout << ' ' << std::quoted(name);
  std::cout << "\nBoundaries, with their "
            << (Dim == 2 && !mesh.axisymmetric() ? "lengths" : "areas") << ":\n";
  for (std::size_t b = 0; b < areas.size(); ++b) {
    std::cout << "  " << std::setw(20) << mesh.boundary_names()[b] << ' ' << areas[b] << '\n';
  }
  if (mesh.periodic_pairings().empty()) return;
  std::cout << "Warning: the file's " << mesh.periodic_pairings().size()
            << " periodic pairings are not joined; paired sides are ordinary boundaries.\n";
  for (const auto& [dimension, entities, boundaries, vertices] : mesh.periodic_pairings()) {
    if (dimension != Dim - 1) continue;
    std::cout << "  " << entities[0] << " (boundary " << std::quoted(boundaries[0])
              << ") is a copy of " << entities[1] << " (boundary " << std::quoted(boundaries[1])
              << ")\n";
  }
}

template <int Dim>
st::Problem<Dim> problem_from(const Settings& settings, const st::GmshMesh<Dim>& mesh) {
  using examples::number;
  st::Problem<Dim> problem{.potential = [slope = settings.slope](auto x) { return slope * x[0]; },
                           .source = settings.source.value_or(0)};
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
  const auto& names = mesh.boundary_names();
  if (problem.boundary.empty() && names.size() > 1) {
    std::cout << "No boundary values given (see --help): u = 1 on " << std::quoted(names[0])
              << " and 0 on " << std::quoted(names[1]) << ".\n";
    problem.boundary = {{names[0], st::dirichlet(1.0)}, {names[1], st::dirichlet(0.0)}};
  } else if (problem.boundary.empty()) {
    std::cout << "No boundary values given (see --help): u = 0 there, with a source.\n";
    problem.boundary = {{st::all_sides, st::dirichlet(0.0)}};
    problem.source = settings.source.value_or(1);
  }

  typename st::Field<Dim>::Regions kappa;
  double elsewhere = 1;
  for (const auto& text : settings.diffusion) {
    if (text.find('=') == std::string::npos) {
      elsewhere = number(text, "--diffusion");
    } else {
      const auto [region, value] = split(text, '=', "--diffusion REGION=K");
      kappa.emplace_back(region, number(value, "--diffusion"));
    }
  }
  for (const auto& region : mesh.region_names()) {
    const auto is_given = [&](const auto& entry) { return entry.first == region; };
    if (std::ranges::none_of(kappa, is_given)) kappa.emplace_back(region, elsewhere);
  }
  problem.diffusion = st::by_region<Dim>(kappa);
  return problem;
}

template <int Dim>
void run(const st::GmshMesh<Dim>& mesh, const Settings& settings) {
  describe(mesh);
  const auto problem = problem_from(settings, mesh);
  const auto system = st::assemble(mesh, problem);
  const auto density = st::solve(system).density;
  const auto fluxes = st::fluxes(mesh, system, density);
  std::cout << "u runs from " << density.minCoeff() << " to " << density.maxCoeff()
            << "\nFlux out through each boundary:\n";
  for (const auto& name : mesh.boundary_names()) {
    std::cout << "  " << std::setw(20) << name << ' ' << st::steady_current(mesh, system, name)
              << '\n';
  }
  std::cout << st::diagnose(mesh, problem, density);
  st::write_vtk(settings.output, mesh,
                {{"density", density}, {"flux", st::flux_vectors(mesh, fluxes)}});
  std::cout << "Wrote " << settings.output << '\n';
}

}  // namespace

int main(int argc, char** argv) try {
  Settings settings;
  examples::parse(
      argc, argv,
      "Solves div J = f with J = -K (grad u + u grad V) on a mesh of triangles or tetrahedra.\n"
      "Boundaries without a value have no flux. The NAME '*' stands for all that are not named.",
      {{"FILE.msh", settings.file, "a Gmsh mesh (default: a ring of our own)"},
       {"--dirichlet NAME=U", settings.dirichlet, "u = U on a boundary"},
       {"--flux NAME=J", settings.flux, "the flux out through a boundary, per area"},
       {"--robin NAME=A,G", settings.robin, "the flux out through a boundary is A u - G"},
       {"--diffusion [REGION=]K", settings.diffusion,
        "in one region, or in all others (default 1)"},
       {"--source F", settings.source, "the source f, per volume"},
       {"--slope S", settings.slope, "the potential is V = S x"},
       {"--axisymmetric", settings.axisymmetric, "turn a flat mesh around its y axis"},
       {"--output FILE.vtu", settings.output, "(default: the mesh's name, in this directory)"}});
  if (settings.output.empty()) {
    settings.output =
        std::filesystem::path(settings.file.empty() ? "ring" : settings.file).stem().string() +
        ".vtu";
  }
  std::cout << std::left << std::setprecision(10);
  const st::DualOptions options{.axisymmetric = settings.axisymmetric};
  if (settings.file.empty()) {
    run(ring(options), settings);
  } else if (st::gmsh_dimension(settings.file) == 2) {
    run(st::read_gmsh<2>(settings.file, options), settings);
  } else {
    run(st::read_gmsh<3>(settings.file, options), settings);
  }
} catch (const std::exception& error) {
  return examples::report(error);
}
