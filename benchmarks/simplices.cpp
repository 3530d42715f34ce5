// Reading a Gmsh file and making cells of its tetrahedra, beside the time that Gmsh says it took
// to generate them (without writing the file). Needs the program `gmsh`.

#include <benchmark/benchmark.h>

#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <stolarsky/io/gmsh.hpp>
#include <string>

#include <support/measure.hpp>

namespace st = stolarsky;

namespace {

// A cube with a spherical hole and a ball of a second material.
constexpr const char* geometry = R"(SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 1, 1};
Sphere(2) = {0.3, 0.3, 0.3, 0.2};
Sphere(3) = {0.7, 0.7, 0.7, 0.2};
BooleanDifference(4) = {Volume{1}; Delete;}{Volume{2}; Delete;};
BooleanFragments{Volume{3, 4}; Delete;}{}
)";

// The sum of the wall times in lines such as "Done meshing 3D (Wall 1.2s, CPU 1.1s)".
double meshing_seconds(const std::filesystem::path& log) {
  std::ifstream file(log);
  double sum = 0;
  for (std::string line; std::getline(file, line);) {
    const auto wall = line.find("(Wall ");
    const bool stage =
        line.find("Done meshing") != line.npos || line.find("Done optimizing") != line.npos;
    if (stage && wall != line.npos) sum += std::stod(line.substr(wall + 6));
  }
  return sum;
}

void read_gmsh(benchmark::State& state) {
  const std::string stem = "simplices_" + std::to_string(state.range(0));
  const double size = std::cbrt(4.5 / static_cast<double>(state.range(0)));
  std::ofstream(stem + ".geo") << geometry << "Mesh.CharacteristicLengthMin = " << size
                               << ";\nMesh.CharacteristicLengthMax = " << size << ";\n";
  const std::string command = "gmsh -3 -nt 2 " + stem + ".geo > " + stem + ".log 2>&1";
  if (std::system(command.c_str()) != 0) return state.SkipWithError("gmsh is missing, or failed");
  const double gmsh = meshing_seconds(stem + ".log");
  const auto count = std::ssize(st::read_gmsh_simplices<3>(stem + ".msh").simplices.elements);
  for ([[maybe_unused]] auto iteration : state) {
    st::Index cells = 0;
    const double time = measure::seconds([&] { cells = st::read_gmsh<3>(stem + ".msh").size(); });
    measure::report(state, time, gmsh);
    state.counters["tetrahedra"] = static_cast<double>(count);
    state.counters["cells"] = static_cast<double>(cells);
    state.counters["us_per_tetrahedron"] = 1e6 * time / static_cast<double>(count);
  }
  for (const char* extension : {".geo", ".log", ".msh"}) std::filesystem::remove(stem + extension);
}

}  // namespace

BENCHMARK(read_gmsh)->Arg(100'000)->Arg(1'000'000)->Apply(measure::once);

BENCHMARK_MAIN();
