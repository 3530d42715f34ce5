// An abrupt silicon diode, with 1e17 acceptors and 1e16 donors per cm³: in one dimension, or on a
// Gmsh mesh. support/silicon.hpp has the physics. Writes diode.csv, diode_profile.csv and
// diode.png, and for a mesh diode.vtu.
//
//     diode --ni 1e-10 --voltage 0.5
//     diode device.msh --unit 1e-4 --anode Base --cathode Emitter

#include <cstdio>
#include <stolarsky/stolarsky.hpp>

#include <support/arguments.hpp>
#include <support/diode_picture.hpp>
#include <support/progress_bar.hpp>
#include <support/silicon.hpp>

namespace st = stolarsky;

namespace {

struct Settings {
  std::string file;
  silicon::Material material;
  std::optional<double> voltage;
  std::optional<std::string> anode, cathode;
  double unit = 1;
};

template <int Dim>
struct Electrode {
  std::string name;
  double area = 0;
  st::Point<Dim> middle = st::Point<Dim>::Zero();
};

template <int Dim, class Mesh>
Electrode<Dim> electrode(const Mesh& mesh, const std::string& name) {
  Electrode<Dim> found{name};
  const std::vector<std::string>& names = mesh.boundary_names();
  for (st::Index f = 0; f < mesh.boundary_face_count(); ++f) {
    const auto face = mesh.boundary_face(f);
    if (names[face.boundary] != name) continue;
    found.area += face.area;
    found.middle += face.area * mesh.point(face.cell);
  }
  if (found.area == 0) {
    std::string known;
    for (const std::string& each : names) known += " \"" + each + '"';
    throw st::InputError("the mesh has no boundary \"" + name + "\", only" + known);
  }
  found.middle /= found.area;
  return found;
}

// The junction lies halfway between the contacts, across the axis on which they are furthest apart.
template <int Dim, class Mesh>
void run(const Mesh& mesh, const Settings& settings) {
  const auto anode = electrode<Dim>(mesh, *settings.anode);
  const auto cathode = electrode<Dim>(mesh, *settings.cathode);
  int axis = 0;
  if ((cathode.middle - anode.middle).cwiseAbs().maxCoeff(&axis) == 0)
    throw st::InputError("the anode and the cathode must lie apart");
  const double length = cathode.middle[axis] - anode.middle[axis];
  const auto depth = [&](const st::Point<Dim>& x) {
    return (x[axis] - anode.middle[axis]) / length;
  };
  const auto doping = [&](const st::Point<Dim>& x) {
    return silicon::abrupt_junction(0.5)(st::Point<1>(depth(x)));
  };
  const auto biased = [&](double voltage) {
    return silicon::device<Dim>(doping, {{anode.name, voltage}, {cathode.name, 0}},
                                settings.material);
  };

  std::vector<double> voltages;
  for (int step = -20; step <= 16; ++step) voltages.push_back(step / 20.0);
  if (settings.voltage) voltages = {*settings.voltage};
  const auto states =
      st::sweep(mesh, biased, voltages, {}, {.progress = examples::ProgressBar("Solving")});

  // Both count from the anode to the cathode.
  std::vector<double> entering;
  std::vector<double> leaving;
  std::printf("Voltage / V  Anode / (A/cm²)  Cathode / (A/cm²)\n");
  for (std::size_t k = 0; k < states.size(); ++k) {
    entering.push_back(-states[k].current(anode.name) / anode.area);
    leaving.push_back(states[k].current(cathode.name) / cathode.area);
    std::printf("%11g  %15.8e  %17.8e\n", voltages[k], entering[k], leaving[k]);
  }

  const st::CoupledState<>& last = states.back();
  const double micrometres = std::abs(length) * 1e4;
  const st::Vector<> depths =
      st::sample(mesh, [&](const st::Point<Dim>& x) { return micrometres * depth(x); });
  std::vector<st::NamedField> fields{{"depth", depths},
                                     {"potential", last.potential},
                                     {"electrons", last.density("electrons")},
                                     {"holes", last.density("holes")}};
  st::write_csv("diode.csv", {{"voltage", voltages}, {"anode", entering}, {"cathode", leaving}});
  st::write_csv("diode_profile.csv", fields);
  std::puts("\nWrote diode.csv and diode_profile.csv.");
  if constexpr (Dim > 1) {
    st::write_vtk("diode.vtu", mesh, fields);
    std::puts("Wrote diode.vtu.");
  }
  examples::draw_diode(voltages.back(), voltages.size() > 1, Dim == 1);
}

template <int Dim>
void run_on_file(Settings settings) {
  auto simplices = st::read_gmsh_simplices<Dim>(settings.file);
  for (st::Point<Dim>& vertex : simplices.simplices.vertices) vertex *= settings.unit;
  const st::GmshMesh<Dim> mesh(std::move(simplices), {});
  std::vector<std::string> named = mesh.boundary_names();
  std::erase(named, st::default_boundary);
  for (const auto& given : {settings.anode, settings.cathode})
    std::erase(named, given.value_or(""));
  for (auto* contact : {&settings.anode, &settings.cathode}) {
    if (*contact) continue;
    if (named.empty()) throw st::InputError("a diode needs two named boundaries as its contacts");
    *contact = named.front();
    named.erase(named.begin());
  }
  std::printf("%td cells; the anode is \"%s\" and the cathode \"%s\".\n", mesh.size(),
              settings.anode->c_str(), settings.cathode->c_str());
  run<Dim>(mesh, settings);
}

}  // namespace

int main(int argc, char** argv) try {
  Settings settings;
  examples::parse(
      argc, argv, "Finds the current of a silicon diode.",
      {{"FILE", settings.file, "a Gmsh mesh; without one, a line of 10 µm"},
       {"--ni X", settings.material.intrinsic_density, "the intrinsic density per cm³"},
       {"--voltage V", settings.voltage, "of the anode; without it, a sweep from -1 to 0.8 V"},
       {"--anode NAME", settings.anode, "the contact of the p side (default: the file's first)"},
       {"--cathode NAME", settings.cathode, "that of the n side (default: the next)"},
       {"--unit CM", settings.unit, "the file's unit of length, in cm"}});
  if (!(settings.material.intrinsic_density > 0 && settings.unit > 0))
    throw st::InputError("--ni and --unit must be positive");
  if (settings.file.empty()) {
    settings.anode = settings.anode.value_or("xmin");
    settings.cathode = settings.cathode.value_or("xmax");
    run<1>(st::grid(silicon::diode_axis(2000)), settings);
  } else if (st::gmsh_dimension(settings.file) == 2) {
    run_on_file<2>(settings);
  } else {
    run_on_file<3>(settings);
  }
} catch (const std::exception& error) {
  return examples::report(error);
}
