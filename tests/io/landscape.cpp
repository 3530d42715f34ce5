#include <io/landscapes.hpp>

namespace landscape_tests {

using namespace testing::landscapes;

const std::string ring =
    "#! FIELDS phi fes der\n#! SET min_phi -pi\n#! SET max_phi pi\n#! SET nbins_phi 4\n"
    "#! SET periodic_phi true\n-3.14 1 0\n-1.57 inf nan\n0.00 3 0\n1.57 nan nan\n";

TEST_CASE("a PLUMED header gives the exact axis of rounded rows") {
  const auto landscape = read(ring, {.kT = 2});
  CHECK(landscape.grid.axis(0).kind() == st::AxisKind::periodic);
  for (int i = 0; i < 4; ++i)
    CHECK(std::abs(landscape.grid.point(i)[0] - (i - 2) * pi / 2) < 1e-15);
  CHECK(potential(landscape) == Numbers{0.5, inf, 1.5, inf});
  CHECK(landscape.axis_names[0] == "phi");
  CHECK(landscape.value_name == "fes");
  for (const char* spelling : {"+pi", "1*pi", "2pi/2", "PI", "3.14159"}) {
    CHECK(read(replaced(ring, "max_phi pi", std::string("max_phi ") + spelling)).grid.size() == 4);
  }
  CHECK(points(read(ring, {.periods = {0}}).grid.axis(0)) == Numbers{-3.14, -1.57, 0, 1.57});
}

TEST_CASE("nbins may count points or intervals") {
  const std::string head = "#! FIELDS d f\n#! SET min_d 0\n#! SET max_d 1\n#! SET nbins_d ";
  for (const char* bins : {"3", "4"}) {
    const auto landscape = read(head + bins + "\n0.00 1\n0.33 2\n0.67 3\n1.00 4\n");
    CHECK(points(landscape.grid.axis(0)) == Numbers{0, 1.0 / 3, 2.0 / 3, 1});
  }
  CHECK(points(read(head + "2\n0.25 1\n0.75 2\n").grid.axis(0)) == Numbers{0.25, 0.75});
}

TEST_CASE("a repeated end of a ring is dropped, if it agrees with the start") {
  CHECK(potential(read(ring + "3.14 1 0\n")) == potential(read(ring)));
  CHECK_THAT(refusal(ring + "3.14 7 0\n"), says("f.dat:10: this point is that of line 6"));
  const std::string degrees = "-180 1\n-60 2\n60 3\n";
  for (const auto& text : {degrees, degrees + "180 1\n"}) {
    const auto landscape = read(text, {.periods = {360}});
    CHECK(points(landscape.grid.axis(0)) == Numbers{-180, -60, 60});
    CHECK(landscape.grid.face_count() == 3);
  }
  CHECK_THAT(refusal("0 1\n0.1 2\n0.7 3\n", {.periods = {1}}), says("evenly spaced"));
  CHECK_THAT(refusal(degrees, {.periods = {2 * pi}}), says("within one period"));
}

TEST_CASE("rows may come in any order, on uneven axes") {
  testing::Random random(4);
  const Numbers x{-1, 0.5, 0.75, 4};
  const Numbers y{1e-9, 2e-9, 5e-9};
  std::vector<std::string> rows;
  rows.reserve(24);
  for (int k = 0; k < 24; ++k) {
    rows.push_back(st::detail::message(x[k % 4], ' ', y[k / 4 % 3], ' ', k / 12, ' ', k, " 7\n"));
  }
  for (int round = 0; round < 5; ++round) {
    std::string text;
    for (const auto& row : rows) text += row;
    const auto landscape = read<3>(text);
    CHECK(dimension(text) == 3);
    CHECK(points(landscape.grid.axis(0)) == x);
    CHECK(points(landscape.grid.axis(1)) == y);
    CHECK(landscape.potential == st::Vector<>::LinSpaced(24, 0, 23));
    for (auto& row : rows) std::swap(row, rows[random.below(24)]);
  }
  CHECK(potential(read("3 1\n1 2\n0 3\n")) == Numbers{3, 2, 1});
  CHECK(read<2>("0 0.3 1\n1 0.30000000000000004 2\n0 1 3\n1 1 4\n").grid.size() == 4);
}

TEST_CASE("a table reads the same however it was saved") {
  const std::string clean = "x,F\n-0.5,1.25\n0,inf\n1.5,-3\n";
  const std::string semicolons = replaced(clean, ",", ";");
  const std::string tabs = replaced(clean, ",", "\t");
  const testing::GermanNumbers locale;
  for (const std::string& text :
       std::vector<std::string>{clean,
                                semicolons,
                                tabs,
                                replaced(clean, ",", " , "),
                                replaced(clean, ",", "   "),
                                replaced(semicolons, ".", ","),
                                replaced(tabs, ".", ","),
                                "\xEF\xBB\xBF" + clean,
                                replaced(clean, "\n", "\r\n"),
                                replaced(clean, "\n", "\r"),
                                replaced(clean, "\n", "\n\n"),
                                replaced(clean, "\n", ",,\n"),
                                "\xFF\xFE" + testing::widened(clean, 2, false),
                                testing::widened(clean, 2, true),
                                testing::widened(clean, 4, false),
                                "Run 3 at 300 K\n\n" + clean + ",\n\x1A",
                                "sep=;\n" + semicolons,
                                "# " + tabs,
                                replaced(clean, "-", "\xE2\x88\x92"),
                                replaced(clean, "inf", ""),
                                replaced(clean, "inf", "NA"),
                                replaced(clean, "1.25", "+0.125D+01 # a remark"),
                                replaced(clean, "F\n", "F\n(nm),(kJ/mol)\n"),
                                "x,F\n-0.5,1.25\n0,1e999\n1.5,-3",
                                replaced(clean, "F\n", "F\nnm,kJ/mol\n"),
                                "\tx\tF\n0\t-0.5\t1.25\n1\t0\tinf\n2\t1.5\t-3\n",
                                ",x,F\n0,-0.5,1.25\n1,0,\n2,1.5,-3\n",
                                "\"x\",\"F\"\n\"-0,5\",\"1,25\"\n\"0\",\"Inf\"\n\"1,5\",\"-3\"\n",
                                "x,F,note\n-0.5,1.25,\"a, b\"\n0,nan,\n1.5,-3,c\n"}) {
    CAPTURE(text);
    const auto landscape = read(text);
    CHECK(points(landscape.grid.axis(0)) == Numbers{-0.5, 0, 1.5});
    CHECK(potential(landscape) == Numbers{1.25, inf, -3});
    CHECK(landscape.axis_names[0] + landscape.value_name == "xF");
    CHECK(dimension(text) == 1);
  }
  CHECK(read("r (\xC5) F\n0 1\n1 2\n").axis_names[0] == "r (\xC3\x85)");
}

TEST_CASE("columns and data sets are chosen by name or number") {
  const std::string text = "#a b c\n5 0 7\n6 1 8\n";
  CHECK(potential(read(text, {.values = "c"})) == Numbers{7, 8});
  CHECK(potential(read(text, {.coordinates = {2}})) == Numbers{7, 8});
  CHECK(potential(read(text, {.coordinates = {"b"}, .values = 1})) == Numbers{5, 6});
  CHECK_THAT(refusal(text, {.values = "d"}),
             says(R"(no column "d"; the columns are "a", "b", "c")"));
  CHECK_THAT(refusal(text, {.values = 4}), says("no column 4"));

  const std::string xvg =
      "@ xaxis label \"r (nm)\"\n@ s0 legend \"O-O\"\n@ s1 legend \"O-H\"\n"
      "0 0\n1 1\n&\n@target G0.S1\n0 1\n1 0\n&\n";
  CHECK_THAT(refusal(xvg), says("f.dat:8: the second of 2 data sets"));
  const auto last = read(xvg, {.kT = 9, .quantity = st::Tabulated::density, .data_set = -1});
  CHECK(potential(last) == Numbers{0, inf});
  CHECK(potential(read("@ s0 legend \"a\"\n@ s1 legend \"b\"\n0 5 7\n1 6 8\n")) == Numbers{5, 6});
  CHECK(last.axis_names[0] + last.value_name == "r (nm)O-H");
  CHECK(read(ring + replaced(ring, " 3 0", " 4 0"), {.data_set = 2}).potential[2] == 4);
  CHECK(read("x,F\n0,1\n1,2\nx,F\n0,3\n1,4\n", {.data_set = 2}).potential[0] == 3);
  CHECK_THAT(refusal(xvg, {.data_set = 3}), says("no data set 3"));
}

TEST_CASE("missing rows are unreachable only on request") {
  const std::string text = "x y F\n0 0 1\n1 0 2\n1 1 4\n";
  CHECK_THAT(refusal<2>(text), says("f.dat:4:") && says("no row has x = 0, y = 1"));
  CHECK(potential(read<2>(text, {.allow_missing_rows = true})) == Numbers{1, 2, inf, 4});
}

TEST_CASE("a bad table is refused with its line") {
  const std::vector<std::pair<std::string, std::string>> cases{
      {"", "f.dat:1: the file has no rows"},
      {"0 1\n1 2x\n", "f.dat:2: \"2x\" in column 2 is not a number"},
      {"0 1x\n1 2\n2 3\n", "f.dat:1: \"0 1x\" is no row of 2 numbers"},
      {"about 0\t1\n1\t2\n2\t3\n", "f.dat:1: \"about 0 1\" is no row"},
      {"0,1\n#REF!,2\n2,3\n", "f.dat:2: \"#REF!\" in column 1 is not a number"},
      {ring.substr(ring.find("#! SET")), "f.dat:1: the PLUMED header lacks its first line"},
      {"#! FIELDS time phi\n0 1\n1 2\n", "this is a trajectory"},
      {"0 1 5\n1 2\n", "f.dat:2: \"1 2\" has 2 columns"},
      {"0,1\n1,2\n2,", "f.dat:3: the file ends in the middle"},
      {"0 .1000\n1 .1000\n2 .1000\n3 .1000\n4 .1000\n5 .1000\n6 .1000\n7 .1000\n8 .1", "f.dat:9:"},
      {"0 1\nnan 2\n", "f.dat:2: the coordinate in column 1 is not finite"},
      {"0 1\n1 -inf\n", "f.dat:2: an energy of -inf"},
      {"0 inf\n1 nan\n", "no reachable point"},
      {"0 1\n", "two points or more"},
      {"0 0 1\n1 0 2\n0 1 3\n", "f.dat:3: column 1 = 0 was already in line 1"},
      {"5 0\n1 1\n1.1 2\n", "f.dat:3: column 1 is neither sorted nor evenly spaced"},
      {"1;1,250\n2;2,500\n", "may mark decimals or thousands"},
      {"1;1.5\n2;2,5\n", "f.dat:2: \"2,5\" has a comma"},
      {"\x1F\x8B\x08", "compressed"},
      {ring.substr(0, ring.rfind("1.57")), "f.dat:8: the table ends after 3 rows"},
      {replaced(ring, "0.00", "0.60"), "f.dat:8: phi = 0.6 is not on the header's grid"},
      {replaced(ring, "-pi", "-pie"), "f.dat:2: \"-pie\" is not a finite number"},
      {replaced(ring, " der", ""), "line 1 lists 2 fields"},
      {replaced(ring, "nbins_phi 4", "nbins_phi 2000000000"),
       "f.dat:4: the header has 2000000000 bins"},
      {replaced(ring, "nbins_phi 4", "nbins_phi 1e30"), "f.dat:4: no axis has 1e+30 bins"}};
  for (const auto& [text, message] : cases) CHECK_THAT(refusal(text), says(message));
  CHECK_THAT(refusal<2>(ring), says("dimension 1, but dimension 2"));
  CHECK_THAT(refusal("0 1\n1 -1\n", {.quantity = st::Tabulated::density}), says("f.dat:2:"));
  CHECK_THAT(testing::thrown([] { read(ring, {.kT = 0}); }), says("kT must be positive"));
  CHECK_THAT(testing::thrown([] { read(ring, {.values = 0}); }), says("count from 1"));
  CHECK_THAT(testing::thrown<st::FileError>([] { st::read_landscape<1>("absent.dat"); }),
             says("cannot read \"absent.dat\""));
}

TEST_CASE("real landscapes load") {
  const auto folder = testing::real_files("landscapes");
  if (folder.empty()) return;
  for (const char* name : {"one-dimensional.dat", "plain-columns.dat", "rdf.xvg"}) {
    CHECK(st::landscape_dimension(folder / name) == 1);
  }
  CHECK(st::landscape_dimension(folder / "with-inf.dat") == 2);
  CHECK(st::read_landscape<1>(folder / "one-dimensional.dat").potential[100] == 19.108061);

  const auto torus = st::read_landscape<2>(folder / "phi-psi.dat");
  CHECK(torus.grid.face_count() == 20000);
  CHECK(torus.potential[1] == 72.574351532);
  CHECK((torus.grid.point(1) - st::Point<2>(-3.078760801, -pi)).norm() < 1e-9);
  CHECK(st::read_landscape<2>(folder / "with-inf.dat").potential.array().isInf().count() == 1757);

  const auto wells = st::read_landscape<1>(folder / "plain-columns.dat");
  std::array<double, 2> mass{};
  for (st::Index i = 0; i < wells.grid.size(); ++i) {
    mass[wells.grid.point(i)[0] > 0 ? 1 : 0] +=
        wells.grid.volume(i) * std::exp(-wells.potential[i]);
  }
  CHECK(std::abs(std::log(mass[0] / mass[1]) - 3.31502) < 1e-4);
  CHECK(wells.value_name == "FES");

  const auto water =
      st::read_landscape<1>(folder / "rdf.xvg", {.quantity = st::Tabulated::density});
  CHECK(water.potential[47] == inf);
  CHECK(water.potential[55] == -std::log(2.80439));
  CHECK(water.axis_names[0] + water.value_name == "r (nm)g(r)");
}

}  // namespace landscape_tests
