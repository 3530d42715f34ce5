// Writes every format into the current directory, for check.py to read with other libraries.
// Each mesh goes into a .vtu and a .csv file with the same fields.

#include <numbers>
#include <random>
#include <stolarsky/io/csv.hpp>
#include <stolarsky/io/gmsh.hpp>
#include <stolarsky/io/matrix_market.hpp>
#include <stolarsky/io/vtk.hpp>
#include <stolarsky/mesh/split_cells.hpp>
#include <stolarsky/mesh/voronoi.hpp>

namespace st = stolarsky;

namespace {

template <class M>
std::vector<st::NamedField> fields_of(const M& mesh) {
  using Point = decltype(mesh.point(0));
  st::Vector<> volume(mesh.size());
  st::Vector<> values(mesh.size());
  std::vector<Point> arrows;
  for (st::Index i = 0; i < mesh.size(); ++i) {
    volume[i] = mesh.volume(i);
    values[i] = i == 1 ? HUGE_VAL : static_cast<double>(i) / 7;
    arrows.push_back(Point::LinSpaced(1, static_cast<double>(Point{}.size())));
  }
  return {{"volume", volume}, {"<u> & \"\xC3\x85\", 1", values}, {"arrow", arrows}};
}

template <class M>
void write(const std::string& name, const M& mesh) {
  st::write_vtk(name + ".vtu", mesh, fields_of(mesh));
  st::write_csv(name + ".csv", mesh, fields_of(mesh));
}

template <int Dim>
st::GmshMesh<Dim> fixture(const std::string& name, bool join = false) {
  return st::read_gmsh<Dim>(STOLARSKY_SOURCE_DIR "/tests/io/data/" + name + ".msh",
                            {.join_periodic = join});
}

/// The fields are each cell's point, which a rotated seam must turn to that of the vertex.
template <int Dim>
void write_elements(const std::string& name, const st::CellMesh<Dim>& mesh) {
  std::vector<st::Point<Dim>> points(mesh.size());
  for (st::Index i = 0; i < mesh.size(); ++i) points[i] = mesh.point(i);
  std::vector<st::NamedField> fields = fields_of(mesh);
  fields.emplace_back("position", points);
  st::write_vtk(name + ".vtu", mesh, fields, {.elements = true});
  st::write_csv(name + ".csv", mesh, fields);
}

template <int Dim>
auto random_cells() {
  std::mt19937 engine(Dim);
  std::vector<st::Point<Dim>> points(60);
  for (auto& point : points) {
    for (double& x : point) x = static_cast<double>(engine()) * 0x1p-32;
  }
  return st::voronoi(points, st::Box<Dim>{st::Point<Dim>::Zero(), st::Point<Dim>::Ones()});
}

}  // namespace

int main() {
  using enum st::Geometry;
  const auto x = st::nodes(std::vector{1.0, 1.5, 3.0});
  const auto r = st::cells(0, 2, 3);
  const auto theta = st::cells(0, std::numbers::pi, 3);
  const auto phi = st::periodic(0, 2 * std::numbers::pi, 4);
  write("line", st::grid(x));
  write("rectangle", st::grid(x, r));
  write("box", st::grid(x, r, phi));
  write("cylinder", st::grid(cylindrical, r, x, phi));
  write("ball", st::grid(spherical, r, theta, phi));
  write("half_disc", st::grid(spherical, r, theta));
  write("voronoi2", random_cells<2>());
  write("voronoi3", random_cells<3>());
  write("layers", fixture<2>("layers-41"));
  write("cube", fixture<3>("cube"));
  write("joined", fixture<2>("sector", true));
  write_elements("rod", fixture<1>("rod"));
  write_elements("sector", fixture<2>("sector", true));
  write_elements("split", st::split_cells(fixture<2>("layers-41")));
  write_elements("mixed", fixture<3>("mixed"));

  const auto left = st::grid(st::cells(0, 1, 2), r);
  write("left", left);
  write("right", st::grid(st::cells(1, 3, 3), r));
  st::write_vtk_index("both.pvtu", {"left.vtu", "right.vtu"}, fields_of(left));

  st::VtkSeries series("a & b.pvd", left);
  for (int step = 0; step < 3; ++step) {
    series.write(step / 3.0, {{"u", st::Vector<>::Constant(left.size(), step)}});
  }

  Eigen::MatrixXd matrix = Eigen::MatrixXd::Zero(3, 4);
  matrix(0, 1) = 1.0 / 3;
  matrix(2, 0) = -1e-300;
  matrix(1, 3) = 1e22;
  st::write_matrix_market("dense.mtx", matrix);
  st::write_matrix_market("sparse.mtx", matrix.sparseView());
}
