// What independent readers make of the files is checked in tests/readers.

#include <io/files.hpp>
#include <stolarsky/io/csv.hpp>
#include <stolarsky/io/landscape.hpp>
#include <stolarsky/io/matrix_market.hpp>
#include <stolarsky/io/vtk.hpp>

#ifdef __unix__
#include <sys/resource.h>

#include <csignal>
#endif

namespace writers_tests {

namespace fs = std::filesystem;
using testing::contents;
using testing::says;
using testing::thrown;

const auto line = st::grid(st::cells(0, 2, 2));
const st::Vector<> two{{1234.5, -0.1}};

TEST_CASE("CSV reads back exactly, in any locale") {
  const testing::Folder folder;
  const testing::GermanNumbers locale;
  const auto mesh = st::grid(st::nodes(-1e-9, 3e-9, 37), st::nodes(1000, 1001, 29));
  testing::Random random(1);
  st::Vector<> values = random.vector(mesh.size(), -700, 700).array().exp();
  values[5] = std::numeric_limits<double>::infinity();
  values[6] = std::numeric_limits<double>::denorm_min();
  st::write_csv(folder / "v.csv", mesh, {{"V", values}});
  const auto landscape = st::read_landscape<2>(folder / "v.csv");
  CHECK(landscape.potential == values);
  for (st::Index i = 0; i < mesh.size(); i += 19) CHECK(landscape.grid.point(i) == mesh.point(i));
}

TEST_CASE("names in CSV and XML stay text") {
  const testing::Folder folder;
  const std::vector<st::Point<1>> arrows{st::Point<1>(3.0), st::Point<1>(4.0)};
  st::write_csv(folder / "a.csv", line,
                {{"=1+1", two}, {"a,\"b\"", std::vector{true, false}}, {"J", arrows}});
  CHECK(contents(folder / "a.csv") ==
        "x,'=1+1,\"a,\"\"b\"\"\",J_x\n0.5,1234.5,1,3\n1.5,-0.1,0,4\n");
  st::write_vtk(folder / "a.vtu", line, {{"<u> & \"\xC5\"", two}});
  CHECK_THAT(contents(folder / "a.vtu"), says("Name=\"&lt;u&gt; &amp; &quot;\xC3\x85&quot;\""));
}

TEST_CASE("matrices give one row or one column per cell") {
  const testing::Folder folder;
  const Eigen::Matrix<float, 2, Eigen::Dynamic> columns{{1, 2, 3}, {4, 5, 6}};
  st::write_csv(folder / "a.csv", {{"a", columns}, {"b", columns.transpose()}});
  CHECK(contents(folder / "a.csv") == "a_0,a_1,b_0,b_1\n1,4,1,4\n2,5,2,5\n3,6,3,6\n");
}

TEST_CASE("Matrix Market counts from 1") {
  const testing::Folder folder;
  const testing::GermanNumbers locale;
  Eigen::SparseMatrix<double> matrix(2, 1001);
  matrix.insert(1, 1000) = 0.1;
  const std::string head = "%%MatrixMarket matrix coordinate real general\n";
  st::write_matrix_market(folder / "a.mtx", matrix);
  CHECK(contents(folder / "a.mtx") == head + "2 1001 1\n2 1001 0.1\n");
  st::write_matrix_market(folder / "a.mtx", matrix.transpose());
  CHECK(contents(folder / "a.mtx") == head + "1001 2 1\n1001 2 0.1\n");
  st::write_matrix_market(folder / "a.mtx", 2 * two);
  CHECK(contents(folder / "a.mtx") ==
        "%%MatrixMarket matrix array real general\n2 1\n2469\n-0.2\n");
}

TEST_CASE("a series is complete after each step, also after a failed one") {
  const testing::Folder folder;
  st::VtkSeries series(folder / "run.pvd", line);
  series.write(0.1, {{"u", two}});
  const std::string first = contents(folder / "run.pvd");
  CHECK_THAT(first, says("<DataSet timestep=\"0.1\" file=\"run_0000.vtu\"/>\n</Collection>"));
  CHECK_THAT(thrown([&] { series.write(0.1, {{"u", two}}); }), says("must ascend"));
  CHECK_THAT(thrown([&] { series.write(0.2, {{"u", two.head(1)}}); }),
             says("1 values for 2 cells"));
  CHECK(contents(folder / "run.pvd") == first);
  series.write(0.2, {{"u", two}});
  CHECK(contents(folder / "run_0001.vtu") == contents(folder / "run_0000.vtu"));
  CHECK(series.size() == 2);
  CHECK(folder.size() == 3);
}

TEST_CASE("bad names and paths are refused") {
  const testing::Folder folder;
  CHECK_THAT(thrown([&] { st::write_vtk(folder / "a.vtk", line); }), says("must end in .vtu"));
  CHECK_THAT(thrown([&] { st::write_vtk(folder / "a.vtu", line, {{"u", two}, {"u", two}}); }),
             says("\"u\" is used twice"));
  CHECK_THAT(thrown([&] { st::write_csv(folder / "a.csv", line, {{"x", two}}); }), says("twice"));
  CHECK_THAT(thrown([&] { st::write_csv(folder / "a.csv", {{"a\nb", two}}); }), says("control"));
  CHECK_THAT(thrown<st::FileError>([&] { st::write_vtk(folder / "absent/a.vtu", line); }),
             says("cannot write") && says("a.vtu"));
  CHECK_THROWS_AS(st::write_csv(folder / ".", line), st::FileError);
  CHECK(folder.size() == 0);
}

#ifdef __unix__
TEST_CASE("a failed write leaves the old file whole") {
  const testing::Folder folder;
  const auto path = folder.file("a.vtu", "old");
  // A limit on the size of files stands in for a full disk.
  rlimit old{};
  getrlimit(RLIMIT_FSIZE, &old);
  const rlimit small{100, old.rlim_max};
  const auto handler = std::signal(SIGXFSZ, SIG_IGN);
  setrlimit(RLIMIT_FSIZE, &small);
  const auto on_closing = thrown<st::FileError>([&] { st::write_vtk(path, line); });
  const auto on_writing =
      thrown<st::FileError>([&] { st::write_vtk(path, st::grid(st::cells(0, 1, 9999))); });
  setrlimit(RLIMIT_FSIZE, &old);
  std::signal(SIGXFSZ, handler);
  CHECK_THAT(on_closing, says("cannot write"));
  CHECK_THAT(on_writing, says("cannot write"));
  CHECK(contents(path) == "old");
  CHECK(folder.size() == 1);
}

TEST_CASE("writing keeps links and permissions") {
  const testing::Folder folder;
  const auto path = folder.file("a.csv", "old");
  const auto private_file = fs::perms::owner_read | fs::perms::owner_write;
  fs::permissions(path, private_file);
  fs::create_symlink(path, folder / "link.csv");
  st::write_csv(folder / "link.csv", line);
  CHECK(fs::is_symlink(folder / "link.csv"));
  CHECK(contents(path) == "x\n0.5\n1.5\n");
  CHECK(fs::status(path).permissions() == private_file);
}
#endif

}  // namespace writers_tests
