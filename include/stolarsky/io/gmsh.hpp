#pragma once

#include <filesystem>
#include <stolarsky/io/gmsh/simplices.hpp>
#include <stolarsky/mesh/dual.hpp>
#include <utility>
#include <vector>

namespace stolarsky {

/// Options of `read_gmsh`.
struct GmshOptions {
  bool axisymmetric = false;  ///< As in DualOptions.
  Progress progress{};        ///< Told how far the work is.
  /// Joins the sides that the file declares periodic, by a translation or a rotation. Paired
  /// vertices then share a cell, and the sides are no boundaries.
  bool join_periodic = false;
};

namespace detail::gmsh {

template <int Dim>
CellTables<Dim> cell_tables(Simplices<Dim> simplices, const std::vector<PeriodicPairing>& pairings,
                            const GmshOptions& options) {
  std::vector<tiling::PairedSides> joined_sides;
  std::vector<OpenSeam> open;
  for (const auto& [dimension, entities, boundaries, vertices] : pairings) {
    if (dimension != Dim - 1) continue;
    const bool on_boundary = !boundaries[0].empty() && !boundaries[1].empty();
    if (options.join_periodic) {
      joined_sides.push_back({message(entities[0], " and ", entities[1]), vertices, on_boundary});
    } else if (on_boundary) {
      const Index last = std::max<Index>(std::ssize(simplices.vertices) - 1, 0);
      open.push_back(
          {boundaries, vertices.empty() ? 0 : std::clamp<Index>(vertices[0][0], 0, last)});
    }
  }
  CellTables<Dim> tables = tiling::dual_tables(
      std::move(simplices), {options.axisymmetric, options.progress}, joined_sides);
  tables.open_seams = std::move(open);
  return tables;
}

}  // namespace detail::gmsh

/// The CellMesh of a Gmsh file, with what the file declares periodic.
template <int Dim>
class GmshMesh : public CellMesh<Dim> {
 public:
  /// From the result of `read_gmsh_simplices`, which may have been scaled or renamed since, or have
  /// lost the pairings that are not to be joined.
  explicit GmshMesh(GmshSimplices<Dim> file, const GmshOptions& options = {})
      : CellMesh<Dim>(
            detail::gmsh::cell_tables(std::move(file.simplices), file.periodic_pairings, options)),
        pairings_(std::move(file.periodic_pairings)) {}

  /// The same with the options of `dual`.
  template <std::derived_from<DualOptions> Options>
  explicit GmshMesh(GmshSimplices<Dim> file, const Options& options)
      : GmshMesh(std::move(file), {options.axisymmetric, options.progress}) {}

  /// The pairings in the file, whether they were joined or not.
  const std::vector<PeriodicPairing>& periodic_pairings() const { return pairings_; }

  /// The cell of a vertex. The two have the same number unless periodic sides were joined.
  Index cell_of_vertex(Index vertex) const {
    const auto& vertices = tables_of(*this).elements->vertices;
    if (vertex < 0 || vertex >= std::ssize(vertices)) {
      detail::fail("there is no vertex ", vertex, " among ", vertices.size());
    }
    return vertices[vertex].cell;
  }

  /// The order of the elements in the file, and how far their edges were from straight.
  const DroppedCurvature& dropped_curvature() const { return tables_of(*this).curvature; }

 private:
  std::vector<PeriodicPairing> pairings_;
};

/// Reads the elements of a Gmsh file and splits them into simplices, without making cells of them.
template <int Dim>
GmshSimplices<Dim> read_gmsh_simplices(const std::filesystem::path& path) {
  return detail::gmsh::read_simplices<Dim>(detail::load(path));
}

/// Reads a Gmsh file of version 2 or 4.1, text or binary, as a finite-volume mesh; see `dual`.
/// Elements may have any shape, and those of higher order are read by their corners.
///
/// Boundaries and regions have the names of the physical groups. A group without a name is called
/// by its number ("7"), and elements without a group by their entity ("curve3", "surface1").
template <int Dim>
GmshMesh<Dim> read_gmsh(const std::filesystem::path& path, const GmshOptions& options = {}) {
  GmshSimplices<Dim> file = read_gmsh_simplices<Dim>(path);
  try {
    return GmshMesh<Dim>(std::move(file), options);
  } catch (const InputError& error) {
    detail::fail<FileError>(path.string() + ": " + error.what());
  }
}

/// The same with the options of `dual`.
template <int Dim, std::derived_from<DualOptions> Options>
GmshMesh<Dim> read_gmsh(const std::filesystem::path& path, const Options& options) {
  return read_gmsh<Dim>(path, {options.axisymmetric, options.progress});
}

/// The highest dimension of the elements in a Gmsh file: 1, 2 or 3.
inline int gmsh_dimension(const std::filesystem::path& path) {
  detail::Source source = detail::load(path);
  detail::gmsh::decode_mesh_file(source);
  detail::gmsh::Cursor in(source);
  return detail::gmsh::read_content(in).dimension();
}

}  // namespace stolarsky
