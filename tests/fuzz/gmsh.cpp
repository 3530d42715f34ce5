// libFuzzer harness; docs/files.md has the commands. Any input must give sound simplices or a
// FileError.

#include <cstdint>
#include <cstdlib>
#include <stolarsky/io/gmsh/simplices.hpp>

namespace st = stolarsky;

namespace {

void require_place(int place, std::size_t size) {
  if (place < 0 || static_cast<std::size_t>(place) >= size) std::abort();
}

template <int Dim>
void read(const st::detail::Source& source) {
  try {
    const auto [mesh, pairings] = st::detail::gmsh::read_simplices<Dim>(source);
    for (const auto& element : mesh.elements) {
      for (const int vertex : element) require_place(vertex, mesh.vertices.size());
    }
    for (const int region : mesh.regions) require_place(region, mesh.region_names.size());
    for (const auto& facet : mesh.facets) {
      for (const int vertex : facet.vertices) require_place(vertex, mesh.vertices.size());
      require_place(facet.boundary, mesh.boundary_names.size());
    }
    for (const auto& whole : mesh.split_elements) {
      for (int k = 0; k < whole.corner_count; ++k)
        require_place(whole.corners[k], mesh.vertices.size());
      require_place(whole.first_simplex + whole.simplex_count - 1, mesh.elements.size());
    }
    require_place(mesh.curvature.vertex, mesh.vertices.size());
    for (const auto& pairing : pairings) {
      for (const auto& pair : pairing.vertices) {
        for (const int vertex : pair) require_place(vertex, mesh.vertices.size());
      }
    }
  } catch (const st::FileError& error) {
    if (!std::string_view(error.what()).starts_with("input:")) std::abort();
  }
}

}  // namespace

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  const st::detail::Source source{"input", {reinterpret_cast<const char*>(data), size}};
  read<1>(source);
  read<2>(source);
  read<3>(source);
  return 0;
}
