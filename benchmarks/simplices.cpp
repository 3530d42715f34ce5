// Reading a Gmsh file and making cells of its tetrahedra, with and without boundary layers. The
// program `gmsh` makes the files, which are kept in the working folder for the next run.

#include <filesystem>
#include <fstream>
#include <optional>
#include <sstream>
#include <stolarsky/io/gmsh.hpp>
#include <string>
#include <utility>
#include <vector>

#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/process.hpp>

#include <Eigen/Geometry>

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

// The unit sphere, in eight surfaces.
constexpr const char* sphere = R"(Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0}; Point(4) = {-1, 0, 0}; Point(5) = {0, -1, 0};
Point(6) = {0, 0, 1}; Point(7) = {0, 0, -1};
For k In {0:3}
  Circle(1 + k) = {2 + k, 1, 2 + (k + 1) % 4};
  Circle(5 + k) = {2 + k, 1, 6};
  Circle(9 + k) = {2 + k, 1, 7};
EndFor
For k In {0:3}
  Curve Loop(1 + k) = {1 + k, 5 + (k + 1) % 4, -(5 + k)};
  Curve Loop(5 + k) = {-(1 + k), 9 + k, -(9 + (k + 1) % 4)};
  Surface(1 + k) = {1 + k};
  Surface(5 + k) = {5 + k};
EndFor
)";

constexpr const char* square = R"(Point(1) = {0, 0, 0}; Point(2) = {3, 0, 0};
Point(3) = {3, 3, 0}; Point(4) = {0, 3, 0};
For k In {1:4}
  Line(k) = {k, k % 4 + 1};
EndFor
Curve Loop(1) = {1:4};
Plane Surface(1) = {1};
)";

constexpr const char* cylinder = R"(Point(1) = {1, 0, 0}; Point(2) = {1, 0, 4};
Line(1) = {1, 2};
Extrude{{0, 0, 1}, {0, 0, 0}, 2.5}{Line{1};}
)";

// The wall of a pipe of radius 1 and length 2, in four surfaces.
constexpr const char* pipe_wall = R"(Point(1) = {0, 0, 0}; Point(2) = {0, 0, 2};
For k In {0:3}
  Point(10 + k) = {Cos(k * Pi / 2), Sin(k * Pi / 2), 0};
  Point(20 + k) = {Cos(k * Pi / 2), Sin(k * Pi / 2), 2};
EndFor
For k In {0:3}
  Circle(10 + k) = {10 + k, 1, 10 + (k + 1) % 4};
  Circle(20 + k) = {20 + k, 2, 20 + (k + 1) % 4};
  Line(30 + k) = {10 + k, 20 + k};
EndFor
For k In {0:3}
  Curve Loop(1 + k) = {10 + k, 30 + (k + 1) % 4, -(20 + k), -(30 + k)};
  Surface(1 + k) = {1 + k};
EndFor
)";

// Fills the inside of layers that were grown inwards from it.
constexpr const char* bore = R"(For k In {0:3}
  rim[] = Boundary{Surface{made[6 * k]};};
  inlet[k] = rim[0];
  outlet[k] = rim[2];
EndFor
Curve Loop(1001) = inlet[]; Plane Surface(1001) = {1001};
Curve Loop(1002) = outlet[]; Plane Surface(1002) = {1002};
Surface Loop(1000) = {made[{0:18:6}], 1001, 1002};
Volume(1000) = {1000};
)";

// Fills the inside of layers that were grown inwards from the sphere.
constexpr const char* core = R"(Surface Loop(1000) = {made[{0:35:5}]};
Volume(1000) = {1000};
)";
// Without physical groups, each of Gmsh's volumes is a region.
constexpr const char* one_material = "Physical Volume(1) = {Volume{:}};\n";
constexpr const char* second_material = R"(Physical Volume("layers") = {made[{1:36:5}]};
Physical Volume("core") = {1000};
)";

std::string edge_length(double edge) {
  std::ostringstream script;
  script << "Mesh.CharacteristicLengthMin = " << edge
         << ";\nMesh.CharacteristicLengthMax = " << edge << ";\n";
  return script.str();
}

// The geometry in about so many tetrahedra.
std::string plain_script(int tetrahedra) {
  constexpr double tetrahedra_per_cubed_edge = 4.5;
  return geometry + edge_length(std::cbrt(tetrahedra_per_cubed_edge / tetrahedra));
}

// Layers of prisms on a wall, which Gmsh splits into tetrahedra. The first is `aspect` times as
// wide as thick, and a negative `aspect` grows them against the wall's normal.
std::string layer_script(const char* wall, int layers, double aspect, double growth) {
  constexpr double edge = 0.13;
  std::ostringstream script;
  script << wall << edge_length(edge) << "height = 0;\nFor k In {0:" << layers - 1 << "}\n"
         << "  height += " << edge / aspect << " * " << growth << "^k;\n"
         << "  heights[k] = height;\n  ones[k] = 1;\nEndFor\n"
         << "made[] = Extrude{Surface{:}; Layers{ones[], heights[]};};\n";
  return script.str();
}

// The name of the file holds a hash of Gmsh's input, and it only gets that name once it is
// complete, so a file that is found can be trusted.
std::string mesh_file(const std::string& script) {
  std::string path = "simplices_" + std::to_string(std::hash<std::string>{}(script)) + ".msh";
  if (!std::filesystem::exists(path)) {
    std::ofstream("simplices.geo") << script;
    peer::Process("gmsh -3 -nt 2 simplices.geo > simplices.log 2>&1").finish();
    std::filesystem::rename("simplices.msh", path);
  }
  return path;
}

double total_volume(const st::Simplices<3>& simplices) {
  double sum = 0;
  for (const auto& corners : simplices.elements) {
    const auto edge = [&](int k) -> st::Point<3> {
      return simplices.vertices[corners[k]] - simplices.vertices[corners[0]];
    };
    sum += std::abs(edge(1).cross(edge(2)).dot(edge(3))) / 6;
  }
  return sum;
}

void check_volume(const st::CellMesh<3>& mesh, const st::Simplices<3>& simplices) {
  double volume = 0;
  for (st::Index i = 0; i < mesh.size(); ++i) volume += mesh.volume(i);
  check::agree("the volume of cells and tetrahedra", volume, total_volume(simplices), 1e-10);
}

void read_gmsh(int tetrahedra, const measure::Repeats& repeats) {
  const std::string path = mesh_file(plain_script(tetrahedra));
  const st::Simplices<3> simplices = st::read_gmsh_simplices<3>(path).simplices;
  std::optional<st::GmshMesh<3>> mesh;
  const auto read = measure::timed(mesh, [&] { return st::read_gmsh<3>(path); });
  const double seconds = measure::interleave(repeats, {read}).front().seconds;

  check_volume(*mesh, simplices);
  const std::size_t count = simplices.elements.size();
  report::row({{"Tetrahedra", std::to_string(count)},
               {"Cells", std::to_string(mesh->size())},
               {"Time", report::duration(seconds)},
               {"Per tetrahedron", report::duration(seconds / static_cast<double>(count))},
               repeats.cell()});
}

// The time of `dual` alone for each vertex, on one thread, beside that of a mesh without layers.
void boundary_layers() {
  const std::vector<std::pair<std::string, std::string>> scripts{
      {"No layers", plain_script(50'000)},
      {"Flat wall, 15 layers from 1:10000", layer_script(square, 15, 1e4, 1.5)},
      {"In a sphere, 10 from 1:100", layer_script(sphere, 10, -100, 1.3) + core + one_material},
      {"In a sphere, 10 from 1:100, two materials",
       layer_script(sphere, 10, -100, 1.2) + core + second_material},
      {"In a sphere, 15 from 1:1000", layer_script(sphere, 15, -1000, 1.4) + core + one_material},
      {"In a sphere, 15 from 1:1000, nine regions", layer_script(sphere, 15, -1000, 1.4) + core},
      {"In a sphere, 20 from 1:100000", layer_script(sphere, 20, -1e5, 1.6) + core + one_material},
      {"On a sphere, 10 from 1:100", layer_script(sphere, 10, 100, 1.3) + one_material},
      {"On a sphere, 15 from 1:1000", layer_script(sphere, 15, 1000, 1.4) + one_material},
      {"On a sphere, 15 from 1:10000", layer_script(sphere, 15, 1e4, 1.5) + one_material},
      {"Cylinder, 10 from 1:100", layer_script(cylinder, 10, 100, 1.3)},
      {"Cylinder, 15 from 1:1000", layer_script(cylinder, 15, 1000, 1.4)},
      {"In a pipe, 10 from 1:100", layer_script(pipe_wall, 10, -100, 1.3) + bore + one_material},
      {"In a pipe, 15 from 1:1000", layer_script(pipe_wall, 15, -1000, 1.4) + bore + one_material}};
  const std::size_t count = scripts.size();
  std::vector<st::Simplices<3>> simplices(count);
  std::vector<std::optional<st::CellMesh<3>>> meshes(count);
  std::vector<measure::Contender> contenders(count);
  for (std::size_t k = 0; k < count; ++k) {
    simplices[k] = st::read_gmsh_simplices<3>(mesh_file(scripts[k].second)).simplices;
    contenders[k] = measure::on_one_thread(
        measure::timed(meshes[k], [&, k] { return st::dual(simplices[k]); }));
  }
  const auto samples = measure::interleave(measure::short_job, contenders);
  const auto per_vertex = [&](std::size_t k) {
    return samples[k].seconds / static_cast<double>(simplices[k].vertices.size());
  };
  for (std::size_t k = 0; k < count; ++k) {
    check_volume(*meshes[k], simplices[k]);
    report::row({{"Mesh", scripts[k].first},
                 {"Vertices", std::to_string(simplices[k].vertices.size())},
                 {"Cells", std::to_string(meshes[k]->size())},
                 {"Per vertex", report::duration(per_vertex(k))},
                 {"Times as long", report::number(per_vertex(k) / per_vertex(0))},
                 measure::short_job.cell()});
  }
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(argc, argv,
                            {{"read_gmsh", [] { read_gmsh(100'000, measure::short_job); }},
                             {"boundary_layers", boundary_layers},
                             {"extra/read_gmsh", [] { read_gmsh(1'000'000, measure::long_job); }}});
}
