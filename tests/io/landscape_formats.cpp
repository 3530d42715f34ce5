// The formats beside plain tables, and what the reader doubts.

#include <io/landscapes.hpp>
#include <stolarsky/io/units.hpp>

namespace landscape_format_tests {

using namespace testing::landscapes;
using st::detail::message;

std::string seed(const std::string& name) {
  return testing::contents(std::filesystem::path(STOLARSKY_SOURCE_DIR "/tests/fuzz/seeds") / name);
}

template <int Dim = 1>
std::string warnings(const std::string& text, const st::LandscapeOptions& options = {}) {
  std::string all;
  for (const std::string& warning : read<Dim>(text, options).warnings) all += warning;
  return all;
}

TEST_CASE("a Colvars header gives the axes and their periods") {
  const std::string text = seed("colvars_periodic.pmf");
  const auto ring = read(text);
  CHECK(ring.grid.axis(0).kind() == st::AxisKind::periodic);
  CHECK(ring.grid.axis(0).edge(0) == -180);
  CHECK(ring.grid.axis(0).edge(8) == 180);
  CHECK(ring.format == "Colvars grid");
  CHECK(ring.warnings.empty());
  const auto tube =
      read<2>("# 2\n# 0 1 2 0\n# 0 2 3 1\n\n.5 1 1\n.5 3 2\n.5 5 3\n\n1.5 1 4\n1.5 3 5\n1.5 5 6\n");
  CHECK(tube.grid.boundary_names() == std::vector<std::string>{"xmin", "xmax"});
  CHECK(potential(tube) == Numbers{1, 4, 2, 5, 3, 6});
  CHECK_THAT(refusal(replaced(text, "45 8 1", "45 9 1")), says("f.dat:"));
  CHECK_THAT(refusal(replaced(text, "45 8 1", "45 8 2")),
             says("f.dat:2:") && says("no axis of Colvars"));
}

TEST_CASE("WHAM's tables lose their padding and their unsampled bins, and keep their errors") {
  std::string text = "#Coor\t\tFree\t+/-\t\tProb\t\t+/-\n";
  for (int i = -1; i < 7; ++i)
    text += message(30 + 60 * i, '\t', (i + 6) % 6, "\t0.5\t0.1\t0.01\n");
  const auto ring = read(text + "#Window\t\tFree\t+/-\t\n#0\t0.0\t0.0\n", {.kT = 2});
  CHECK(potential(ring) == Numbers{0, 0.5, 1, 1.5, 2, 2.5});
  CHECK(ring.grid.axis(0).kind() == st::AxisKind::periodic);
  CHECK(ring.grid.axis(0).edge(6) == 360);
  CHECK(ring.uncertainty == st::Vector<>::Constant(6, 0.25));
  const auto plane = read<2>(seed("wham2d_masked.dat"));
  CHECK(plane.potential.array().isInf().count() == 2);
  CHECK_THAT(plane.warnings.at(0), says("f.dat:4: 9999999"));
  CHECK(read("#coord1    Free Energy    +/-\n0 0 0\n1 3 0\n").value_name == "Free Energy");
}

TEST_CASE("an xpm matrix of gmx sham has its top row first, and the edges of its bins") {
  // Made from samples in two clouds, 70% about (-1, 2) and the rest about (1, 3).
  const auto map = read<2>(seed("sham.xpm"), {.temperature = 298.15});
  st::Index lowest = 0;
  map.potential.minCoeff(&lowest);
  CHECK((map.grid.point(lowest) - st::Point<2>(-1.39893, 1.801375)).norm() < 1e-4);
  CHECK(std::abs(map.potential[map.grid.cell({3, 3})] - 2.04 / 2.47896) < 1e-5);
  CHECK(map.axis_names[0] + map.axis_names[1] + map.energy_unit == "PC1PC2kJ/mol");
  CHECK_THAT(map.warnings.at(0), says("12 levels"));
  CHECK_THAT(refusal<2>(replaced(seed("sham.xpm"), "GAAHLL", "GAAHL")), says("f.dat:27:"));
  CHECK_THAT(refusal<2>(replaced(seed("sham.xpm"), "GAAHLL", "GAAHLZ")), says("no colour"));
}

TEST_CASE("OpenDX and cube maps count their last axis fastest") {
  for (const char* name : {"map.dx", "map.cube"}) {
    CHECK(dimension(seed(name)) == 3);
    CHECK(potential(read<3>(seed(name))) ==
          Numbers{.1, .5, .9, .3, .7, 1.1, .2, .6, 1, .4, .8, 1.2});
    CHECK_THAT(refusal<3>(replaced(seed(name), " 1.2", "")), says("f.dat:") && says("12"));
  }
  const auto cube = read<3>(seed("map.cube"));
  CHECK(cube.grid.point(11) == st::Point<3>(0, 1, 4));
  CHECK(cube.axis_units[0] == "bohr");
  CHECK(read<3>(replaced(seed("map.cube"), " 3 0.5", " -3 0.5")).axis_units[0] == "Å");
  CHECK_THAT(refusal<3>(replaced(seed("map.dx"), "delta 1 0 0", "delta 1 1 0")), says("sheared"));
}

TEST_CASE("a header that declares more than its file holds is refused at once") {
  CHECK_THAT(refusal<3>(replaced(seed("map.dx"), "3 2 2", "90 90 90")), says("more than a file"));
  CHECK_THAT(refusal<3>(replaced(seed("map.cube"), " 3 0.5", " 2000000000 0.5")),
             says("more than a file"));
  CHECK_THAT(refusal<2>(replaced(seed("sham.xpm"), "\"6 5", "\"600 500")),
             says("more than a file"));
  CHECK_THAT(refusal(replaced(seed("colvars_periodic.pmf"), "45 8", "45 2000000000")),
             says("bins"));
}

template <int Dim>
void check_variants(const std::string& name) {
  const std::string clean = seed(name);
  const auto expected = read<Dim>(clean);
  const testing::GermanNumbers locale;
  for (const std::string& text :
       {"\xEF\xBB\xBF" + clean, replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"),
        replaced(clean, "\n", " \n\n"), "\xFF\xFE" + testing::widened(clean, 2, false),
        testing::widened(clean, 2, true), "My third run\n" + clean,
        clean.substr(0, clean.size() - 1)}) {
    CAPTURE(name, text);
    const auto landscape = read<Dim>(text);
    CHECK(potential(landscape) == potential(expected));
    CHECK(landscape.grid.face_count() == expected.grid.face_count());
    CHECK(landscape.grid.point(1) == expected.grid.point(1));
  }
}

TEST_CASE("every format reads the same however it was saved") {
  for (const char* name : {"colvars_periodic.pmf", "bins.dat"}) check_variants<1>(name);
  for (const char* name : {"sham.xpm", "wham2d_masked.dat"}) check_variants<2>(name);
  for (const char* name : {"map.dx", "map.cube"}) check_variants<3>(name);
}

TEST_CASE("bins may be given by their edges, and a matrix by its ranges") {
  const auto bins = read(seed("bins.dat"));
  CHECK(points(bins.grid.axis(0)) == Numbers{-1.5, -0.5, 0.5, 1.5});
  CHECK(potential(bins) == Numbers{0, 3, 3.1, 0.2});
  const std::string matrix = "1 2 3 4\n7 5 9 6\n8 0 1 2\n";
  CHECK_THAT(refusal(matrix), says("matrix"));
  const auto surface = read<2>(matrix, {.matrix = {{0, 1}, {4, 0, true}}});
  CHECK(points(surface.grid.axis(0)) == Numbers{0, 0.5, 1});
  CHECK(points(surface.grid.axis(1)) == Numbers{0.5, 1.5, 2.5, 3.5});
  CHECK(potential(surface) == Numbers{4, 6, 2, 3, 9, 1, 2, 5, 0, 1, 7, 8});
}

TEST_CASE("a column that is no energy is never read as one in silence") {
  const std::string bias = "#! FIELDS d m.bias\n0 1\n1 4\n";
  CHECK_THAT(refusal(bias), says("upside down") && says("quantity = bias"));
  CHECK_THAT(warnings(bias, {.values = 2}), says("upside down"));
  CHECK_THAT(warnings(bias, {.quantity = st::Tabulated::bias}), says("bias_factor"));
  CHECK(potential(read(bias, {.quantity = st::Tabulated::bias, .bias_factor = 2})) ==
        Numbers{-2, -8});
  for (const char* name : {"count", "Histogram", "bin_edge", "der_x", "G(err)", "N(counts)",
                           "V(bias)", "mean_potential_gradient"}) {
    CHECK_THAT(refusal(message("x ", name, "\n0 5\n1 2\n")), says("the option values"));
  }
  const std::string several = "x hist bias free_energy\n0 900 5 0\n1 100 3 2\n";
  CHECK(potential(read(several)) == Numbers{0, 2});
  CHECK_THAT(warnings(several), says("\"free_energy\" and not from \"hist\""));
  CHECK_THAT(refusal("\x93NUMPY\x01 1 2\n"), says("a NumPy array, an unknown format"));
}

TEST_CASE("energies under any usual name, and of any usual size, are read as they are") {
  for (const char* name :
       {"Potential of mean force (kJ/mol)", "G(r)", "G(r) (kJ/mol)", "F(sigma)", "w(density)"}) {
    CAPTURE(name);
    const auto landscape = read(message("bend_ang,", name, ",dG\n0,4,9\n1,2,9\n"), {.kT = 2});
    CHECK(potential(landscape) == Numbers{2, 1});
    CHECK((landscape.warnings.empty() && landscape.axis_units[0].empty()));
  }
  CHECK(potential(read("0 0\n1 10000\n2 0\n", {.kT = 2500})) == Numbers{0, 4, 0});
  const testing::Folder folder;
  CHECK(st::read_field<1>(folder.file("d.dat", "0 1000\n1 100\n2 1000\n")).values[0] == 1000);
  CHECK_THAT(testing::thrown<st::FileError>([&] {
               st::read_landscape<1>(folder.file("pmf.count", seed("colvars_periodic.pmf")));
             }),
             says("histogram"));
  CHECK(potential(read("0 1 7\n1 2 6\n2 3 5\n4 5 4\n5 6 3\n6 7 2\n")) == Numbers{7, 6, 5, 4, 3, 2});
  CHECK_THAT(refusal<2>(",0,1,2\n0,5,3,4\n1,2,7,1\n", {.matrix = {{0, 1}, {0, 1}}}),
             says("labels"));
  std::string wide;
  for (int x = 0; x < 40; ++x) wide += message(x * x, " 1 2 3 4 5 6 7 8\n");
  CHECK(read(wide).grid.size() == 40);
}

TEST_CASE("markers, caps and open rings get a warning with the remedy") {
  for (const char* marker : {"9999999", "1e30", "-999"}) {
    CHECK(read(message("0 0\n1 3\n2 1\n3 ", marker, '\n')).potential[3] == inf);
  }
  CHECK(read("0 0\n1 400\n2 700\n3 1000\n").potential[3] == 1000);
  const std::string capped = "0 0\n1 8.5\n2 8.5\n3 8.5\n4 1\n";
  CHECK_THAT(warnings(capped), says("cutoff to 8.5"));
  CHECK(potential(read(capped, {.kT = 2, .cutoff = 8.5})) == Numbers{0, inf, inf, inf, 0.5});
  const std::string ring = "-180 0\n-90 2\n0 4\n90 2\n180 0\n";
  CHECK_THAT(warnings(ring), says("periods to 360"));
  CHECK(warnings(ring, {.periods = {0}}).empty());
  CHECK(warnings("-180 0\n-90 2\n0 4\n90 6\n180 8\n").empty());
}

TEST_CASE("units come from the header, and give kT with a temperature") {
  const std::string xvg = R"x(@ xaxis label "\xx\f{} (nm)"
@ yaxis label "E (kcal mol\S-1\N)"
0 0
1 5
)x";
  const auto profile = read(xvg, {.temperature = 300});
  CHECK(profile.axis_names[0] + profile.axis_units[0] + profile.energy_unit == "ξ (nm)nmkcal/mol");
  CHECK(std::abs(profile.potential[1] - 5 / (300 * 1.987204e-3)) < 1e-5);
  CHECK_THAT(warnings(xvg), says("kT is taken as 1"));
  CHECK_THAT(refusal("0 0\n1 5\n", {.temperature = 300}), says("energy_unit"));
  CHECK(std::abs(st::thermal_energy(300, "kJ mol^-1") - 2.4943388) < 1e-7);
  CHECK(std::abs(st::thermal_energy(300, "eV") - 0.025852) < 1e-7);
  const auto size = [](const char* unit) { return st::find_unit(unit).value_or(st::Unit{}).in_si; };
  CHECK(testing::relative_error(size("A^2/ps"), size("cm² s⁻¹") * 1e-4) < 1e-14);
  CHECK(!st::find_unit("kJ2/s"));
}

TEST_CASE("any field is read as it stands") {
  const testing::Folder folder;
  const auto file = folder.file("d.csv", "z (A),F,D (cm2/s)\n2,1,3e-5\n0,5,-1\n1,0,nan\n");
  const auto field = st::read_field<1>(file, {.values = "D"});
  CHECK((field.values[0] == -1 && std::isnan(field.values[1]) && field.values[2] == 3e-5));
  CHECK(field.axis_units[0] + field.value_unit == "Åcm²/s");
}

TEST_CASE("real files of the other formats load") {
  const auto folder = testing::real_files("landscapes");
  if (folder.empty()) return;
  const auto refusal_of = [&](const char* name) {
    return testing::thrown<st::FileError>([&] { st::read_landscape<1>(folder / name); });
  };
  CHECK_THAT(refusal_of("bias.grid"), says("a bias"));
  CHECK_THAT(refusal_of("periodic-histogram.dat"), says("histogram"));
  CHECK(st::read_field<1>(folder / "periodic-histogram.dat").grid.face_count() == 72);
  CHECK(st::read_landscape<3>(folder / "fes.cube").grid.size() == 1331);
  CHECK(st::read_field<3>(folder / "density.dx").grid.point(0)[2] == -9.5);
  CHECK(st::read_landscape<2>(folder / "flat.pmf").format == "Colvars grid");
  CHECK_THAT(st::read_landscape<2>(folder / "capped.xvg", {.temperature = 300}).warnings.at(0),
             says("2500 of 3600"));
  CHECK(st::read_field<1>(folder / "membrane-diffusion.dat").values[32] == 3.30966e-05);
}

}  // namespace landscape_format_tests
