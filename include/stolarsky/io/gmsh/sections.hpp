#pragma once

// The sections of the MSH format of Gmsh: Geuzaine and Remacle (2009), "Gmsh: a three-dimensional
// finite element mesh generator with built-in pre- and post-processing facilities", Int. J. Numer.
// Methods Eng. 79. Nodes and elements differ by version, and are read in version2.hpp and
// version4.hpp.

#include <stolarsky/io/gmsh/periodic.hpp>
#include <stolarsky/io/gmsh/version2.hpp>
#include <stolarsky/io/gmsh/version4.hpp>
#include <stolarsky/io/text/encoding.hpp>

namespace stolarsky::detail::gmsh {

/// Makes a mesh file ready for a Cursor. Line ends are mended only where no binary data follow.
inline void decode_mesh_file(Source& source) {
  decode(source);
  if (source.bytes.find('\r') != std::string::npos &&
      source.bytes.find('\0') == std::string::npos) {
    normalize(source.bytes);
  }
}

/// Reads $MeshFormat, sets the cursor up for the file, and gives the major version.
inline int read_format(Cursor& in) {
  constexpr const char* advice = "; save it with Mesh.MshFileVersion = 4.1 (gmsh -format msh41)";
  std::string_view section = in.begin_section();
  if (section == "NOD") in.fail({"version 1 of the format is not supported", advice});
  for (; section == "Comments"; section = in.begin_section()) in.skip_section();
  if (section != "MeshFormat") {
    in.fail_at(0, {"this is no Gmsh mesh: it does not start with $MeshFormat. A geometry must be ",
                   "meshed first (gmsh -2 or gmsh -3)"});
  }
  const double version = in.real();
  if (!(version >= 2 && version < 3) && version != 4.1) {
    in.fail(
        {"version ", version, version == 4 ? ".0" : "", " of the format is not supported", advice});
  }
  const int type = in.integer();
  const int width = in.integer();
  if (type != 0 && type != 1) in.fail({"the file type must be 0 (text) or 1 (binary), not ", type});
  if (type == 1) {
    if (width != 8 && !(width == 4 && version > 4))
      in.fail({"a data size of ", width, " is not supported"});
    in.rest_of_line();
    in.binary = in.binary_file = true;
    in.size_width = version > 4 ? width : 4;
    const int one = in.integer();
    in.swapped = one == 0x01000000;
    if (one != 1 && !in.swapped) in.fail({"the mark of the byte order is damaged"});
  }
  in.end_section();
  return static_cast<int>(version);
}

inline void read_names(Cursor& in, Content& content) {
  for (Index i = in.count("names", 2); i > 0; --i) {
    std::array<int, 2> key{-1, read_group(in)};  // version 2.0 gives no dimension
    if (!in.next_is("\"")) key = {key[1], read_group(in)};
    content.names[key] = as_utf8(in.quoted());
  }
}

/// Reads a whole file of version 2 or 4.1, which must have elements other than points.
inline Content read_content(Cursor& in) {
  const int version = read_format(in);
  Content content{.version = version};
  Entities entities;
  bool has_elements = false;
  for (auto section = in.begin_section(); !section.empty(); section = in.begin_section()) {
    in.binary =
        in.binary_file && section != "PhysicalNames" && (section != "Periodic" || version == 4);
    if (section == "PhysicalNames") {
      read_names(in, content);
    } else if (version == 4 && (section == "Entities" || section == "PartitionedEntities")) {
      if (has_elements) in.fail({"the entities must come before the elements"});
      read_entities(in, entities, section != "Entities");
    } else if (section == "Nodes" || (version == 2 && section == "ParametricNodes")) {
      version == 4 ? read_nodes_4(in, content) : read_nodes_2(in, content, section != "Nodes");
      content.nodes.index(in);
    } else if (section == "Elements") {
      version == 4 ? read_elements_4(in, content, entities) : read_elements_2(in, content);
      has_elements = true;
    } else if (section == "Periodic") {
      read_periodic_links(in, content, version);
    } else {
      in.skip_section();
      continue;
    }
    in.end_section();
  }
  if (!has_elements) in.fail({"the file ends without a section $Elements"});
  if (is_one_of_several_partitions(content, in.file_name())) fail_on_split_file(in);
  if (content.dimension() == 0) {
    in.fail({"the file has no lines, surfaces or volumes; mesh with gmsh -1, -2 or -3, and put ",
             "the domain in a physical group", version == 2 ? "" : " or set Mesh.SaveAll = 1"});
  }
  return content;
}

}  // namespace stolarsky::detail::gmsh
