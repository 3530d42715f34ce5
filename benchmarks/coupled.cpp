// Coupled species: a sweep of a diode beside DEVSIM, and how a diode in three dimensions scales.
// DEVSIM_PYTHON names a python that has DEVSIM. Our times include assembly and the currents.

#include <stolarsky/coupled/sweep.hpp>

#include <support/cases.hpp>
#include <support/check.hpp>
#include <support/measure.hpp>
#include <support/process.hpp>
#include <support/silicon.hpp>

namespace st = stolarsky;

namespace {

using silicon::diode_length;

template <int Dim>
st::Coupled<Dim> diode(double bias) {
  return silicon::device<Dim>(silicon::abrupt_junction(diode_length / 2),
                              {{"anode", bias}, {"xmax", 0}});
}

void beside_devsim() {
  // The peer's tolerances are the loosest that give the last three currents to 1e-5.
  constexpr double agreement = 1e-4;
  const std::vector<double> biases{0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7};
  const auto mesh = silicon::with_half_anode(
      st::grid(silicon::diode_axis(50), st::nodes(0.0, diode_length, 101)));
  std::vector<st::CoupledState<>> states;
  const auto ours = [&](double tolerance) {
    return measure::timed(states, [&, tolerance] {
      return st::sweep(mesh, diode<2>, biases, {}, {.tolerance = tolerance});
    });
  };
  const double usual = st::CoupledOptions{}.tolerance;
  ours(usual)();
  const std::vector<st::CoupledState<>> exact = states;
  check::agree("the current at 0.7 V", exact.back().current("xmax"), 2.200176e-2, 1e-6);

  peer::Process devsim(peer::python_command("DEVSIM_PYTHON", "devsim_peer.py"));
  const auto theirs = [&](const std::string& setting) {
    const std::vector<double> numbers = devsim.ask(setting, biases.size());
    for (std::size_t k = 1; k < biases.size(); ++k)
      check::agree("DEVSIM's current", numbers[k], exact[k].current("xmax"), agreement);
    return numbers[0];
  };
  const std::string best = measure::fastest_setting(
      measure::long_job, "DEVSIM", devsim.read_words(),
      [&](const std::string& setting) { return measure::Trial{theirs(setting)}; });
  constexpr double loose = 1e-4;
  const auto times = measure::interleave(
      measure::long_job, {[&] { return measure::Sample{theirs(best)}; }, ours(usual), ours(loose)});
  devsim.finish();
  for (std::size_t k = 1; k < biases.size(); ++k)
    check::agree("a current at the loose tolerance", states[k].current("xmax"),
                 exact[k].current("xmax"), agreement / 10);
  for (const int k : {1, 2}) {
    report::row({{"Sweep of 101² nodes, our tolerance", report::scientific(k == 1 ? usual : loose)},
                 {"Ours", report::duration(times[k].seconds)},
                 {"DEVSIM", report::duration(times[0].seconds)},
                 {"Faster by", report::number(times[0].seconds / times[k].seconds)},
                 {"DEVSIM's setting", best},
                 measure::long_job.cell()});
  }
}

// The same diode in a cube, at 0.6 V and from no guess.
void in_three_dimensions() {
  double smaller = 0;
  for (const int half : {23, 50}) {
    const auto across = st::nodes(0.0, diode_length, 2 * half);
    const auto mesh = silicon::with_half_anode(st::grid(silicon::diode_axis(half), across, across));
    st::CoupledState<> state;
    const measure::Sample sample =
        measure::interleave(measure::long_job,
                            {measure::with_peak_memory(measure::timed(
                                state, [&] { return st::solve(mesh, diode<3>(0.6)); }))})
            .front();
    // Per centimetre of depth, that of the plane diode on 101² nodes.
    check::agree("the current", state.current("xmax") / diode_length, 5.958775e-4, 0.03);
    check::agree("the contacts", -state.current("anode"), state.current("xmax"), 1e-5);
    const auto cells = static_cast<double>(mesh.size());
    const double per_cell = sample.seconds / cells;
    report::row(
        {{"Cells", std::to_string(mesh.size())},
         {"Time", report::duration(sample.seconds)},
         {"Gummel's iterations", std::to_string(state.gummel_iterations)},
         {"Bytes per cell", report::number(sample.details.at("bytes") / cells)},
         {"Growth of the time per cell", smaller > 0 ? report::number(per_cell / smaller) : ""},
         measure::long_job.cell()});
    smaller = per_cell;
  }
}

}  // namespace

int main(int argc, char** argv) {
  return measure::run_cases(argc, argv,
                            {{"devsim", beside_devsim}, {"three_dimensions", in_three_dimensions}});
}
