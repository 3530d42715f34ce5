#pragma once

#include <filesystem>
#include <stolarsky/io/named_field.hpp>
#include <stolarsky/io/vtk/elements.hpp>
#include <stolarsky/io/vtk/xml.hpp>
#include <string>
#include <vector>

namespace stolarsky {

/// Options of `write_vtk` and `VtkSeries`.
struct VtkOptions {
  /// For a mesh of `read_gmsh` or `dual`: draws the elements that it was made from, with the values
  /// at their vertices, instead of its cells. In 3-D the file is then far smaller.
  bool elements = false;
};

/// Writes a mesh of one to three dimensions and fields on its cells as a .vtu file, as in
/// `write_vtk("u.vtu", mesh, {{"density", solution.density}})`.
///
/// Cells have their true shapes; those of a mesh that has none are drawn as points. Curved grids
/// and their vectors are mapped into space. Where the file's cells may differ from the mesh's in
/// number or order, the array "cell_number" gives the cell that each belongs to.
template <Mesh M>
void write_vtk(const std::filesystem::path& path, const M& mesh,
               const std::vector<NamedField>& fields = {}, const VtkOptions& options = {}) {
  namespace vtk = detail::vtk;
  vtk::require_extension(path, ".vtu");
  vtk::write_drawing(path, options.elements ? vtk::draw_elements(mesh) : vtk::draw(mesh), fields);
}

/// Writes a .pvtu file that joins pieces from `write_vtk`, such as one from each MPI rank, into one
/// data set. The pieces need not exist yet; name them as they are given to `write_vtk`. Only the
/// names and kinds of the fields are used, so any rank can pass its own.
inline void write_vtk_index(const std::filesystem::path& path,
                            const std::vector<std::filesystem::path>& pieces,
                            const std::vector<NamedField>& fields = {}) {
  namespace vtk = detail::vtk;
  using detail::joined;
  vtk::require_extension(path, ".pvtu");
  vtk::check_field_names(fields);
  if (pieces.empty()) detail::fail("an index of VTK files needs at least one piece");
  std::string text = joined({vtk::file_header("PUnstructuredGrid"),
                             "<PUnstructuredGrid GhostLevel=\"0\">\n<PPoints>\n<PDataArray",
                             vtk::attributes("Float64", "Points", 3), "/>\n</PPoints>\n<PCellData",
                             vtk::active_fields(fields), ">\n"});
  for (const NamedField& field : fields) {
    text += joined(
        {"<PDataArray", vtk::attributes("Float64", field.name, vtk::components_of(field)), "/>\n"});
  }
  text += "</PCellData>\n";
  const auto folder = std::filesystem::absolute(path).lexically_normal().parent_path();
  for (const auto& piece : pieces) {
    vtk::require_extension(piece, ".vtu");
    const auto relative =
        std::filesystem::absolute(piece).lexically_normal().lexically_proximate(folder);
    text += joined({"<Piece Source=\"", vtk::escaped(relative.generic_string()), "\"/>\n"});
  }
  detail::OutputFile file(path);
  file.write(text + "</PUnstructuredGrid>\n</VTKFile>\n");
  file.commit();
}

/// A time series for ParaView: "run.pvd" lists "run_0000.vtu", "run_0001.vtu", ... beside it.
/// It is complete after every step, so it can be opened during a run or after a crash.
class VtkSeries {
 public:
  /// Computes the shapes of the cells once. Nothing is written before the first step.
  template <Mesh M>
  VtkSeries(std::filesystem::path path, const M& mesh, const VtkOptions& options = {})
      : path_(std::move(path)),
        drawing_(options.elements ? detail::vtk::draw_elements(mesh) : detail::vtk::draw(mesh)) {
    detail::vtk::require_extension(path_, ".pvd");
  }

  /// Adds the fields at a time later than the last. After a failure the step can be tried again.
  void write(double time, const std::vector<NamedField>& fields) {
    using detail::joined;
    if (!std::isfinite(time)) detail::fail(joined({"the time of a step is ", time}));
    if (size_ > 0 && time <= last_time_) {
      detail::fail(
          joined({"the times of a series must ascend, but ", time, " follows ", last_time_}));
    }
    std::string number = std::to_string(size_);
    if (number.size() < 4) number.insert(0, 4 - number.size(), '0');
    const std::string name = joined({path_.stem().string(), "_", number, ".vtu"});
    detail::vtk::write_drawing(path_.parent_path() / name, drawing_, fields);

    std::string entry = "<DataSet timestep=\"";
    detail::append_number(entry, time);
    entry += joined({"\" file=\"", detail::vtk::escaped(name), "\"/>\n"});
    detail::OutputFile file(path_);
    file.write(joined({detail::vtk::file_header("Collection"), "<Collection>\n", entries_, entry,
                       "</Collection>\n</VTKFile>\n"}));
    file.commit();
    entries_ += entry;
    last_time_ = time;
    ++size_;
  }

  /// The number of steps written.
  Index size() const { return size_; }

 private:
  std::filesystem::path path_;
  detail::vtk::Drawing drawing_;
  std::string entries_;
  double last_time_ = 0;
  Index size_ = 0;
};

}  // namespace stolarsky
