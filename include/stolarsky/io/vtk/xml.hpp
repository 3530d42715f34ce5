#pragma once

// VTK's XML format for unstructured grids (.vtu), with the arrays inline in base64.

#include <bit>
#include <cstring>
#include <stolarsky/io/named_field.hpp>
#include <stolarsky/io/text/output_file.hpp>
#include <stolarsky/io/vtk/drawing.hpp>

namespace stolarsky::detail::vtk {

/// Text as the value of an XML attribute.
inline std::string escaped(const std::string& text) {
  std::string result;
  for (const char c : as_utf8(text)) {
    result += c == '&'   ? "&amp;"
              : c == '<' ? "&lt;"
              : c == '>' ? "&gt;"
              : c == '"' ? "&quot;"
                         : std::string(1, c);
  }
  return result;
}

inline std::string file_header(const char* type) {
  return joined({"<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<VTKFile type=\"", type,
                 "\" version=\"1.0\" byte_order=\"",
                 std::endian::native == std::endian::big ? "BigEndian" : "LittleEndian",
                 "\" header_type=\"UInt64\">\n"});
}

inline void write_base64(OutputFile& file, std::string_view bytes) {
  constexpr const char* letters =
      "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  constexpr std::size_t block = 3 << 14;
  std::string text;
  for (std::size_t begin = 0; begin < bytes.size(); begin += block) {
    const std::string_view part = bytes.substr(begin, block);
    const std::size_t groups = (part.size() + 2) / 3;
    text.resize(4 * groups);
    char* out = text.data();
    const auto byte = [&](std::size_t i) {
      return i < part.size() ? static_cast<unsigned char>(part[i]) : 0U;
    };
    for (std::size_t i = 0; i < part.size(); i += 3) {
      const unsigned bits = byte(i) << 16 | byte(i + 1) << 8 | byte(i + 2);
      for (int shift = 18; shift >= 0; shift -= 6) *out++ = letters[bits >> shift & 63];
    }
    std::fill(out - (3 * groups - part.size()), out, '=');
    file.write(text);
  }
}

inline std::string attributes(const char* type, const std::string& name, Index components) {
  std::string text = joined({" type=\"", type, "\" Name=\"", escaped(name), "\""});
  return components == 1 ? text : joined({text, " NumberOfComponents=\"", components, "\""});
}

/// Binary, because it is exact, and keeps infinities that VTK's text reader may refuse.
template <class T>
void write_array(OutputFile& file, const char* type, const std::string& name,
                 const std::vector<T>& values, Index components = 1) {
  const std::string_view bytes(reinterpret_cast<const char*>(values.data()),
                               values.size() * sizeof(T));
  file.write(joined({"<DataArray", attributes(type, name, components), " format=\"binary\">"}));
  // The length and the data form one base64 stream. The first piece takes one byte of the data,
  // since nine bytes encode without padding.
  const std::uint64_t length = bytes.size();
  std::string head(sizeof length, 0);
  std::memcpy(head.data(), &length, sizeof length);
  write_base64(file, head.append(bytes.substr(0, 1)));
  write_base64(file, bytes.substr(head.size() - sizeof length));
  file.write("</DataArray>\n");
}

/// VTK draws arrows only for vectors of three components.
inline Index components_of(const NamedField& field) {
  return field.is_vector ? std::max<Index>(field.components, 3) : 1;
}

/// The attributes that make ParaView show the first scalar and the first vector.
inline std::string active_fields(const std::vector<NamedField>& fields) {
  std::string text;
  for (const Index components : {1, 3}) {
    const auto first = std::find_if(fields.begin(), fields.end(), [&](const NamedField& field) {
      return components_of(field) == components;
    });
    if (first == fields.end()) continue;
    text += joined({components == 1 ? " Scalars=\"" : " Vectors=\"", escaped(first->name), "\""});
  }
  return text;
}

inline void check_field_names(const std::vector<NamedField>& fields) {
  std::vector<std::string> names{"cell_number", "region_number"};
  for (const NamedField& field : fields) names.push_back(field.name);
  check_names(names);
}

/// A field's values for each drawn piece or point, with vectors in Cartesian components.
inline std::vector<double> drawn_values(const Drawing& drawing, const NamedField& field) {
  const Index width = components_of(field);
  const Index count = drawing.owners.empty() ? drawing.pieces() : std::ssize(drawing.owners);
  const bool is_spatial = field.is_vector && field.components == drawing.dimension;
  std::vector<double> values(count * width);
  for (Index k = 0; k < count; ++k) {
    const Index cell = drawing.owners.empty() ? k : drawing.owners[k];
    double* out = &values[k * width];
    std::copy_n(&field.values[cell * field.components], field.components, out);
    if (!is_spatial) continue;
    if (!drawing.middles.empty()) {
      const Triple vector =
          cartesian_components(drawing, drawing.middles[k], {out[0], out[1], out[2]});
      std::copy(vector.begin(), vector.end(), out);
    } else if (!drawing.point_rotations.empty() && drawing.point_rotations[k] != 0) {
      const Point<3> vector =
          turned(&drawing.rotations[drawing.point_rotations[k]], Point<3>(out[0], out[1], out[2]));
      std::copy(vector.begin(), vector.end(), out);
    }
  }
  return values;
}

inline void write_drawing(const std::filesystem::path& path, const Drawing& drawing,
                          const std::vector<NamedField>& fields) {
  check_field_names(fields);
  check_lengths(fields, drawing.cells);
  OutputFile file(path);
  file.write(
      joined({file_header("UnstructuredGrid"), "<UnstructuredGrid>\n<Piece NumberOfPoints=\"",
              drawing.points.size(), "\" NumberOfCells=\"", drawing.pieces(), "\">\n<Points>\n"}));
  write_array(file, "Float64", "Points", drawing.points, 3);
  file.write("</Points>\n<Cells>\n");
  write_array(file, "Int64", "connectivity", drawing.connectivity);
  write_array(file, "Int64", "offsets", drawing.offsets);
  write_array(file, "UInt8", "types",
              drawing.has_point_values()
                  ? drawing.element_shapes
                  : std::vector<std::uint8_t>(drawing.pieces(), drawing.shape));
  if (drawing.shape == polyhedron) {
    write_array(file, "Int64", "faces", drawing.faces);
    write_array(file, "Int64", "faceoffsets", drawing.face_offsets);
  }
  file.write(joined({"</Cells>\n", drawing.has_point_values() ? "<PointData" : "<CellData",
                     active_fields(fields), ">\n"}));
  for (const NamedField& field : fields) {
    write_array(file, "Float64", field.name, drawn_values(drawing, field), components_of(field));
  }
  if (!drawing.owners.empty()) write_array(file, "Int64", "cell_number", drawing.owners);
  if (drawing.has_point_values()) file.write("</PointData>\n<CellData>\n");
  if (!drawing.regions.empty()) write_array(file, "Int64", "region_number", drawing.regions);
  file.write("</CellData>\n</Piece>\n</UnstructuredGrid>\n</VTKFile>\n");
  file.commit();
}

/// ParaView picks its reader by the extension.
inline void require_extension(const std::filesystem::path& path, const char* extension) {
  if (path.extension() == extension) return;
  fail(joined(
      {"the name \"", path.string(), "\" must end in ", extension, " for ParaView to read it"}));
}

}  // namespace stolarsky::detail::vtk
