#include <bit>
#include <io/files.hpp>
#include <map>
#include <stolarsky/io/gmsh.hpp>
#include <Eigen/Geometry>

namespace gmsh_tests {

using testing::replaced;
using testing::says;
using Measures = std::map<std::string, double>;

std::string fixture(const std::string& name) {
  return testing::contents(STOLARSKY_SOURCE_DIR "/tests/io/data/" + name + ".msh");
}

template <int Dim = 2>
st::GmshSimplices<Dim> read(const std::string& bytes) {
  return st::detail::gmsh::read_simplices<Dim>({"f.msh", bytes});
}

template <int Dim = 2>
std::string refusal(const std::string& bytes) {
  return testing::thrown<st::FileError>([&] { read<Dim>(bytes); });
}

/// The length, area or volume under each name, rounded to nine places.
template <int Dim>
Measures measures(const st::Simplices<Dim>& mesh) {
  Measures result;
  const auto add = [&]<std::size_t N>(const std::string& name, const std::array<int, N>& corners) {
    std::array<Eigen::Vector3d, 3> edges{Eigen::Vector3d::Zero(), Eigen::Vector3d::Zero(),
                                         Eigen::Vector3d::Zero()};
    for (std::size_t k = 1; k < N; ++k) {
      edges[k - 1].head<Dim>() = mesh.vertices[corners[k]] - mesh.vertices[corners[0]];
    }
    const Eigen::Vector3d normal = edges[0].cross(edges[1]);
    result[name] += N == 2   ? edges[0].norm()
                    : N == 3 ? normal.norm() / 2
                             : std::abs(normal.dot(edges[2])) / 6;
  };
  for (std::size_t e = 0; e < mesh.elements.size(); ++e)
    add(mesh.region_names[mesh.regions[e]], mesh.elements[e]);
  for (const auto& facet : mesh.facets) add(mesh.boundary_names[facet.boundary], facet.vertices);
  for (auto& entry : result) entry.second = std::round(entry.second * 1e9) / 1e9;
  CHECK(result.size() == mesh.region_names.size() + mesh.boundary_names.size());
  return result;
}

// A 3 x 4 rectangle with sparse node tags, an unused node, no groups, and its diagonal as a curve.
const std::string rectangle =
    "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n5\n"
    "900000000000 0 0 7\n5 9 9 9\n30 3 0 7\n20 3 4 7\n10 0 4 7\n$EndNodes\n$Elements\n4\n"
    "1 1 2 0 1 900000000000 30\n2 1 2 0 2 900000000000 20\n"
    "3 2 2 0 1 900000000000 30 20\n4 2 2 0 1 900000000000 20 10\n$EndElements\n";

TEST_CASE("every format gives the same mesh, names and pairings") {
  for (const char* format : {"22", "22-binary", "22-parts", "41", "41-binary", "41-parts"}) {
    CAPTURE(format);
    const auto [mesh, pairings] = read(fixture(std::string("layers-") + format));
    CHECK(measures(mesh) ==
          Measures{{"oxide", 1}, {"all_rest", 1}, {"left side", 1}, {"9", 1}, {"walls_rest", 4}});
    const auto sides = std::ranges::find(pairings, 1, &st::PeriodicPairing::dimension);
    REQUIRE(sides != pairings.end());
    CHECK(sides->entities == std::array<std::string, 2>{"curve3", "curve6"});
    CHECK(sides->boundaries == std::array<std::string, 2>{"9", "left side"});
    CHECK(sides->vertices.size() == 3);
    for (const auto& [copy, original] : sides->vertices) {
      CHECK((mesh.vertices[copy] - mesh.vertices[original] - st::Point<2>(2, 0)).norm() < 1e-11);
    }
  }
}

TEST_CASE("sides without elements stay out of a group called boundary") {
  CHECK(measures(read<3>(fixture("cube")).simplices) ==
        Measures{{"body", 1}, {"boundary", 2}, {"surface1", 1}, {"surface2", 1}, {"unnamed", 2}});
}

TEST_CASE("unused nodes and unnamed inner curves are left out") {
  const auto mesh = read(rectangle).simplices;
  CHECK(mesh.vertices == std::vector<st::Point<2>>{{0, 0}, {3, 0}, {3, 4}, {0, 4}});
  CHECK(measures(mesh) == Measures{{"surface1", 12}, {"curve1", 3}});
  CHECK(measures(read(replaced(rectangle, "2 1 2 0 2", "2 1 2 8 2")).simplices).at("8") == 5);
}

TEST_CASE("binary files are read in either byte order and either size of tags") {
  for (const bool swapped : {false, true}) {
    for (const int width : {4, 8}) {
      std::string bytes = "$MeshFormat\n4.1 1 " + std::to_string(width) + "\n";
      const auto put = [&]<class T>(std::initializer_list<T> values) {
        for (const T value : values) {
          auto raw = std::bit_cast<std::array<char, sizeof(T)>>(value);
          if (swapped) std::ranges::reverse(raw);
          bytes.append(raw.data(), raw.size());
        }
      };
      const auto sizes = [&](std::initializer_list<std::uint32_t> values) {
        for (const auto value : values) width == 4 ? put({value}) : put({std::uint64_t{value}});
      };
      put({1});
      bytes += "\n$EndMeshFormat\n$Nodes\n";
      sizes({1, 3, 10, 13});  // 10 and 13 are line ends in text
      put({2, 1, 0});
      sizes({3, 10, 13, 11});
      put({0.0, 0.0, 0.0, 3.0, 0.0, 0.0, 0.0, 5.0, 0.0});
      bytes += "\n$EndNodes\n$Elements\n";
      sizes({1, 1, 1, 1});
      put({2, 1, 2});
      sizes({1, 1, 10, 11, 13});
      CHECK(measures(read(bytes + "\n$EndElements\n").simplices) == Measures{{"surface1", 7.5}});
    }
  }
}

TEST_CASE("a text mesh reads the same however it was saved") {
  const std::string clean = fixture("layers-41");
  const auto expected = read(clean).simplices;
  const testing::GermanNumbers locale;
  for (const std::string& text :
       {replaced(clean, "\n", "\r\n"), replaced(clean, "\n", "\r"), replaced(clean, "\n", " \n\n"),
        "\xEF\xBB\xBF" + clean, "\xFF\xFE" + testing::widened(clean, 2, false), "A title\n" + clean,
        clean.substr(0, clean.size() - 1), clean + "$NodeData\n$Nodes\n$EndNodeData\n",
        replaced(clean, "\n", " "),
        replaced(replaced(clean, " ", "\n"), "left\nside", "left side")}) {
    const auto mesh = read(text).simplices;
    CHECK(mesh.vertices == expected.vertices);
    CHECK(mesh.elements == expected.elements);
    CHECK(mesh.boundary_names == expected.boundary_names);
  }
}

TEST_CASE("coordinates may share a line") {
  CHECK(measures(read(fixture("oneline")).simplices) == Measures{{"surface1", 0.5}});
}

TEST_CASE("a whole mesh of format 2 may be a single partition") {
  const std::string tagged =
      replaced(replaced(rectangle, "3 2 2 0 1", "3 2 4 0 1 1 1"), "4 2 2 0 1", "4 2 4 0 1 1 1");
  CHECK(measures(read(tagged).simplices) == measures(read(rectangle).simplices));
}

TEST_CASE("a mesh that is cut short anywhere is refused with its line") {
  for (const char* format : {"22", "22-binary", "41", "41-binary"}) {
    const std::string whole = fixture(std::string("layers-") + format);
    const std::size_t before_periodic = whole.find("$EndElements\n") + 12;
    for (std::size_t size = 0; size + 1 < whole.size(); size += 7) {
      if (size == before_periodic || size == before_periodic + 1) continue;
      const std::string message = refusal(whole.substr(0, size));
      CAPTURE(format, size, message);
      REQUIRE((message.starts_with("f.msh:") && st::detail::is_digit(message[6])));
    }
  }
}

TEST_CASE("what is not supported names the Gmsh option, and what is damaged the line") {
  const std::vector<std::array<std::string, 3>> cases{
      {"2.2 0", "4 0",
       "f.msh:2: version 4.0 of the format is not supported; save it with Mesh.Msh"},
      {"4 2 2 0", "4 34 2 0", "f.msh:17: elements of type 34 are not supported"},
      {"3 4 7", "3 4 8", "f.msh:16: the triangles do not lie in one plane"},
      {"3 2 2 0 1", "3 2 4 0 1 1 2", "Mesh.PartitionSplitMeshFiles = 0"},
      {"$MeshFormat", "Point(1) = {0, 0, 0};", "f.msh:3: \"$EndMeshFormat\" closes a section"},
      {"$Nodes\n5", "$Nodes\n2000000000", "f.msh:5: the file announces 2000000000 nodes"},
      {"$Nodes\n5", "$Nodes\n-5", "f.msh:5: expected a whole number"},
      {"$Nodes\n5", "$Nodes\n4", "f.msh:10: expected $EndNodes"},
      {"5 9 9 9", "5 9 9", "f.msh:7: expected a number in $Nodes, but found the end of the line"},
      {"5 9 9 9", "5 9 9 9 9", "f.msh:7: expected the end of the line"},
      {"5 9 9 9", "5 9 9,5 9", "f.msh:7: expected a number"},
      {"5 9 9 9", "5 9 nan 9", "f.msh:7: a coordinate is nan"},
      {"5 9 9 9", "20 9 9 9", "f.msh:9: node 20 is defined twice"},
      {"20 10\n", "20 11\n", "f.msh:17: node 11 is not among the nodes"},
      {"20 10\n", "20 20\n", "f.msh:17: an element has the same node twice"}};
  for (const auto& [from, to, message] : cases) {
    CHECK_THAT(refusal(replaced(rectangle, from, to)), says(message));
  }
  CHECK_THAT(refusal("Point(1) = {0, 0, 0};\n"), says("f.msh:1: this is no Gmsh mesh"));
  CHECK_THAT(refusal<3>(rectangle), says("Physical Volume"));
  CHECK_THAT(refusal<3>(rectangle), !says("SaveAll"));
  CHECK_THAT(refusal<3>(fixture("layers-41")), says("SaveAll"));
  CHECK_THAT(refusal<2>(fixture("cube")), says("read it in 3 dimensions"));
}

}  // namespace gmsh_tests
