// From a file to a solution.

#include <io/files.hpp>
#include <stolarsky/analysis/fluxes.hpp>
#include <stolarsky/io/gmsh.hpp>
#include <stolarsky/io/landscape.hpp>
#include <stolarsky/solvers/solve.hpp>

namespace solving_tests {

const std::filesystem::path fixtures = STOLARSKY_SOURCE_DIR "/tests/io/data";

/// The largest relative error of the equilibrium density, e^-V / Z.
template <int Dim>
double equilibrium_error(const st::Landscape<Dim>& landscape) {
  const auto density =
      st::solve(landscape.grid, st::Problem<Dim>{.potential = landscape.potential}).density;
  st::Vector<> exact = landscape.potential.unaryExpr([](double v) { return std::exp(-v); });
  double mass = 0;
  for (st::Index i = 0; i < exact.size(); ++i) mass += exact[i] * landscape.grid.volume(i);
  return testing::worst_relative_error(density, st::Vector<>(exact / mass));
}

TEST_CASE("the names in a mesh file carry coefficients and conditions") {
  const auto mesh = st::read_gmsh<2>(fixtures / "layers-41-binary.msh");
  const st::Problem<2> problem{
      .diffusion = st::by_region<2>({{"oxide", 0.25}, {"all_rest", 1.0}}),
      .boundary = {{"left side", st::dirichlet(1.0)}, {"9", st::dirichlet(0.0)}}};
  const auto system = st::assemble(mesh, problem, st::ScharfetterGummel{});
  const auto fluxes = st::fluxes(mesh, system, st::solve(system).density);
  CHECK(testing::relative_error(fluxes.through("9"), 1 / (1 / 0.25 + 1)) < 1e-10);
  CHECK(mesh.periodic_pairings().size() == 3);
}

TEST_CASE("a mesh that has no dual is refused with the file's name") {
  const testing::Folder folder;
  const auto path = folder.file(
      "flat.msh",
      "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n3\n1 0 0 0\n2 1 1 0\n3 2 2 0\n$EndNodes\n"
      "$Elements\n1\n1 2 0 1 2 3\n$EndElements\n");
  CHECK_THAT(testing::thrown<st::FileError>([&] { st::read_gmsh<2>(path); }),
             testing::says("flat.msh: "));
}

TEST_CASE("real landscapes give their Boltzmann density") {
  const auto folder = testing::real_files("landscapes");
  if (folder.empty()) return;
  CHECK(equilibrium_error(st::read_landscape<1>(folder / "one-dimensional.dat")) < 1e-10);
  CHECK(equilibrium_error(st::read_landscape<1>(folder / "plain-columns.dat")) < 1e-10);
  CHECK(equilibrium_error(st::read_landscape<1>(folder / "rdf.xvg",
                                                {.quantity = st::Tabulated::density})) < 1e-10);
  CHECK(equilibrium_error(st::read_landscape<2>(folder / "phi-psi.dat", {.kT = 2.494})) < 1e-10);

  // Unreachable cells cut this one into islands, each in equilibrium with a mass of its own.
  const auto islands = st::read_landscape<2>(folder / "with-inf.dat", {.kT = 2.494});
  const auto& v = islands.potential;
  const auto u = st::solve(islands.grid, st::Problem<2>{.potential = v}).density;
  CHECK(((u.array() == 0) == v.array().isInf()).all());
  double worst = 0;
  for (st::Index f = 0; f < islands.grid.face_count(); ++f) {
    const auto face = islands.grid.face(f);
    if (u[face.from] == 0 || u[face.to] == 0) continue;
    worst =
        std::max(worst, std::abs(std::log(u[face.from] / u[face.to]) + v[face.from] - v[face.to]));
  }
  CHECK(worst < 1e-10);
}

}  // namespace solving_tests
